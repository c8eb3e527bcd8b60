"""Functions held as values on the integer grid in one to three dimensions, linear in between."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from hbsim.arrays import Floats, grid_shape
from hbsim.jit import kernel

MAX_RASTER_DIMENSION = 3
_REFINEMENT = 3
"""Nodes of a marginal to each of the grid's."""


def interpolate(values: Floats, points: Floats) -> Floats:
    """The function at points. It is zero outside the grid."""
    origin = np.zeros((1, 3))
    return _interpolate(_as_volume(values), origin, origin, _as_triples(points)).ravel()


def resample(values: Floats, axes: Sequence[Floats], matrix: Floats, offset: Floats) -> Floats:
    """The function at matrix @ x + offset, for x on a tensor grid."""
    moves = [
        _as_triples(np.outer(axis, column)) for axis, column in zip(axes, matrix.T, strict=True)
    ]
    moves[0] += _as_triples(offset[None])
    moves = [np.zeros((1, 3))] * (3 - len(moves)) + moves
    return _interpolate(_as_volume(values), *moves).reshape(grid_shape(axes))


def deposit(points: Floats, weights: Floats, shape: tuple[int, ...]) -> Floats:
    """Share each weight among the nodes around its point: the adjoint of `interpolate`."""
    values = np.zeros(shape)
    _deposit(_as_volume(values), _as_triples(points), weights)
    return values


def integrate_square(values: Floats) -> float:
    """∫ g², exactly, through the hat functions' Gram matrix along each axis."""
    smoothed = values
    for axis in range(values.ndim):
        along = np.moveaxis(smoothed, axis, 0)
        result = np.zeros_like(along)
        result[:-1] += along[:-1] / 3 + along[1:] / 6
        result[1:] += along[:-1] / 6 + along[1:] / 3
        smoothed = np.moveaxis(result, 0, axis)
    return float(np.sum(values * smoothed))


def project_square(values: Floats, turn: Floats, kept: int) -> tuple[Floats, Floats, Floats]:
    """√∫ g² along the columns of the rotation `turn` after the first `kept`, by the midpoint rule.

    Returns it on a finer grid along those first columns, with that grid's start and spacing.
    """
    reach = turn * (np.array(values.shape) - 1)[:, None]
    # The outer nodes lie just inside, where rounding cannot put them off the grid.
    low, high = np.minimum(reach, 0).sum(axis=0) + 1e-9, np.maximum(reach, 0).sum(axis=0) - 1e-9
    cells = np.ceil(_REFINEMENT * (high - low)).astype(int)
    lines = [np.linspace(a, b, count + 1) for a, b, count in zip(low, high, cells, strict=True)]
    lines[kept:] = [(line[1:] + line[:-1]) / 2 for line in lines[kept:]]
    squares = resample(values, lines, turn, np.zeros(len(turn))) ** 2
    sums = squares.sum(axis=tuple(range(kept, values.ndim)))
    return np.sqrt(sums), low[:kept], ((high - low) / cells)[:kept]


def sample_square(values: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Exact draws from g² for g ≥ 0, by rejection under each cell's highest corner."""
    tops = ndimage.maximum_filter(values, 2)[(slice(1, None),) * values.ndim]
    shares = tops.ravel() ** 2 / np.sum(tops**2)
    points = np.empty((0, values.ndim))
    while len(points) < count:
        cells = rng.choice(tops.size, 2 * (count - len(points)) + 16, p=shares)
        corners = np.column_stack(np.unravel_index(cells, tops.shape))
        drawn = corners + rng.random(corners.shape)
        keep = rng.random(len(cells)) * tops.ravel()[cells] ** 2 < interpolate(values, drawn) ** 2
        points = np.concatenate([points, drawn[keep]])
    return points[:count]


def _as_volume(values: Floats) -> Floats:
    return np.require(values, float, ["C", "W"]).reshape((1,) * (3 - values.ndim) + values.shape)


def _as_triples(points: Floats) -> Floats:
    triples = np.zeros((len(points), 3))
    triples[:, 3 - points.shape[1] :] = points
    return triples


@kernel
def _interpolate(values: Floats, first: Floats, second: Floats, third: Floats) -> Floats:
    """The multilinear interpolant at first[i] + second[j] + third[k], for all i, j and k."""
    depth, height, width = values.shape
    out = np.zeros((len(first), len(second), len(third)))
    for i in range(len(first)):
        for j in range(len(second)):
            x0, y0 = first[i, 0] + second[j, 0], first[i, 1] + second[j, 1]
            z0 = first[i, 2] + second[j, 2]
            for k in range(len(third)):
                x, y, z = x0 + third[k, 0], y0 + third[k, 1], z0 + third[k, 2]
                if not (0 <= x <= depth - 1 and 0 <= y <= height - 1 and 0 <= z <= width - 1):
                    continue
                a, b, c = np.uint64(int(x)), np.uint64(int(y)), np.uint64(int(z))
                b1, c1 = (
                    np.uint64(min(int(y) + 1, height - 1)),
                    np.uint64(min(int(z) + 1, width - 1)),
                )
                u, v, w = x - int(x), y - int(y), z - int(z)
                total = 0.0
                for side in range(2 if u > 0 else 1):
                    plane = a + np.uint64(side)
                    near = (1 - w) * values[plane, b, c] + w * values[plane, b, c1]
                    far = (1 - w) * values[plane, b1, c] + w * values[plane, b1, c1]
                    total += (u if side else 1 - u) * ((1 - v) * near + v * far)
                out[i, j, k] = total
    return out


@kernel
def _deposit(values: Floats, points: Floats, weights: Floats) -> None:
    depth, height, width = values.shape
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        if not (0 <= x <= depth - 1 and 0 <= y <= height - 1 and 0 <= z <= width - 1):
            continue
        a, b, c = int(x), int(y), int(z)
        b1, c1 = min(b + 1, height - 1), min(c + 1, width - 1)
        u, v, w = x - a, y - b, z - c
        for side in range(2 if u > 0 else 1):
            share = weights[i] * (u if side else 1 - u)
            values[a + side, b, c] += share * (1 - v) * (1 - w)
            values[a + side, b, c1] += share * (1 - v) * w
            values[a + side, b1, c] += share * v * (1 - w)
            values[a + side, b1, c1] += share * v * w
