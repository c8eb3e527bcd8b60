"""The tensor-product functions of one level that a set of points meets.

A function is a site z and an orientation q, whose bits say which axes take ψ and not φ, the first
axis highest. Orientation 0 is the father. Its number is site · orientations + q.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from hbsim.base.arrays import Floats, Ints
from hbsim.compiling.jit import inner, kernel
from hbsim.wavelets.sites import SiteNumbers, distinct_rows, number_sites

FARTHEST_CUBE = 2.0**62


class Stencil(NamedTuple):
    """Which function each of the values from `tensor_factors` belongs to."""

    offsets: Ints
    """Shape (width^d, d): a point in cube c meets the sites c − offsets."""
    offset_of: Ints
    orientation_of: Ints
    factors: int
    """The number of values along one axis: width, or twice that with details."""
    orientations: int


@cache
def get_stencil(width: int, dim: int, details: bool) -> Stencil:
    factors = 2 * width if details else width
    kind, offset = np.divmod(np.indices((factors,) * dim).reshape(dim, -1), width)
    return Stencil(
        offsets=np.ascontiguousarray(np.indices((width,) * dim).reshape(dim, -1).T),
        offset_of=np.ravel_multi_index(tuple(offset), (width,) * dim).astype(np.int64),
        orientation_of=np.ravel_multi_index(tuple(kind), (2,) * dim).astype(np.int64),
        factors=factors,
        orientations=2**dim if details else 1,
    )


@inner
def tensor_factors(
    table: Floats, factors: int, points: Floats, i: int, scale: float, head: Floats, line: Floats
) -> None:
    """The values ∏_a √scale · f_a(scale · x_a − z_a) of all functions that meet x = points[i].

    Value r · factors + k is head[r] · line[k]: `line` is the last axis, and `head` the product of
    the others. Callers multiply them as they go, which saves a pass over all the values.
    """
    steps, dim = len(table), points.shape[1]
    root = np.sqrt(scale)
    head[0], size = 1.0, 1
    for a in range(dim):
        position = scale * points[i, a]
        fine = (position - np.floor(position)) * steps
        step = np.uint64(min(int(fine), steps - 1))
        for k in range(factors):
            line[k] = root * (table[step, 0, k] + (fine - step) * table[step, 1, k])
        if a < dim - 1:
            # Backwards, so that no value is overwritten before it is used.
            for r in range(size - 1, -1, -1):
                earlier, start = head[r], np.uint64(r * factors)
                for k in range(factors):
                    head[start + np.uint64(k)] = earlier * line[k]
            size *= factors


def axis_values(table: Floats, kinds: int, along: Ints, scale: float, axis: Floats) -> Floats:
    """√scale · f(scale · x − z), with a row per kind of f and z in `along`, and a column per x."""
    out, points = np.zeros((kinds * len(along), len(axis))), axis.reshape(-1, 1)
    ends = along.searchsorted(scale * axis, "right")
    _write_columns(table, along, ends, points, scale, np.empty(1 + table.shape[2]), out)
    return out


@kernel
def _write_columns(
    table: Floats, along: Ints, ends: Ints, points: Floats, scale: float, work: Floats, out: Floats
) -> None:
    width, line = table.shape[2] // 2, work[1:]
    for i in range(len(points)):
        position = scale * points[i, 0]
        if not along[0] <= position < along[-1] + width:
            continue
        tensor_factors(table, len(line), points, i, scale, work, line)
        for rank in range(ends[i] - 1, -1, -1):
            offset = np.int64(np.floor(position)) - along[rank]
            if offset >= width:
                break
            for kind in range(len(out) // len(along)):
                out[kind * len(along) + rank, i] = line[kind * width + offset]


def locate_cubes(points: Floats, level: int) -> tuple[Ints, SiteNumbers]:
    """The distinct cubes ⌊2^level · x⌋ that hold points, and each point's number among them."""
    reach = FARTHEST_CUBE * 2.0**-level
    return distinct_rows(np.floor(points.clip(-reach, reach) * 2.0**level).astype(np.int64))


def distinct_columns(sites: Ints) -> list[Ints]:
    ordered = np.sort(sites.T)
    is_new = np.ones(ordered.shape, bool)
    np.not_equal(ordered[:, 1:], ordered[:, :-1], out=is_new[:, 1:])
    return [column[chosen] for column, chosen in zip(ordered, is_new, strict=True)]


@dataclass(frozen=True, eq=False)
class LevelCover:
    """The sites of one level that meet some point."""

    level: int
    sites: Ints
    """Shape (sites, d): the translations z."""
    cube_of_point: SiteNumbers
    sites_of_cube: SiteNumbers
    coordinates: list[Ints]
    """The distinct translations along each axis."""


def cover(points: Floats, level: int, width: int) -> LevelCover:
    cubes, cube_of_point = locate_cubes(points, level)
    offsets = get_stencil(width, points.shape[1], False).offsets
    sites, sites_of_cube = number_sites(cubes, offsets)
    return LevelCover(level, sites, cube_of_point, sites_of_cube, distinct_columns(sites))
