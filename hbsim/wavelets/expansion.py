"""A finite wavelet series g = Σ a_c ψ_c: its values at points and on grids, and its L² norm."""

import operator
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from hbsim.base.arrays import Axes, Floats, Ints, apply_along_axes, grid_points, grid_shape
from hbsim.base.errors import InputError
from hbsim.compiling.jit import kernel
from hbsim.wavelets.basis import (
    Stencil,
    axis_values,
    distinct_columns,
    get_stencil,
    locate_cubes,
    tensor_factors,
)
from hbsim.wavelets.family import Family, Pair
from hbsim.wavelets.sites import SiteNumbers, find_sites, hash_rows

_MAX_DENSE = 2**26
_LOOKUPS_AT_ONCE = 2**23


class Lattice:
    """The sites of one level, with the look-ups that every series on them shares."""

    def __init__(self, family: Family, level: int, sites: Ints, details: bool) -> None:
        self.family, self.level, self.sites = family, level, sites
        self.kinds = 2 if details else 1
        self.stencil = get_stencil(family.width, sites.shape[1], details)
        self._last_grid: tuple[list[bytes], list[Floats]] = ([], [])

    @property
    def pair(self) -> Pair:
        return self.family.reconstruction

    @cached_property
    def buckets(self) -> SiteNumbers:
        return hash_rows(self.sites, len(self.sites))

    @cached_property
    def coordinates(self) -> list[Ints]:
        """The distinct translations along each axis."""
        return distinct_columns(self.sites)

    @cached_property
    def dense_shape(self) -> tuple[int, ...]:
        return tuple(self.kinds * len(along) for along in self.coordinates)

    @cached_property
    def has_dense_form(self) -> bool:
        return bool(np.prod(self.dense_shape, dtype=float) <= _MAX_DENSE)

    @cached_property
    def _dense_index(self) -> Ints:
        dim = self.sites.shape[1]
        kinds = np.indices((self.kinds,) * dim).reshape(dim, -1)
        index = np.zeros((len(self.sites), 1), np.int64)
        for column, along, kind in zip(self.sites.T, self.coordinates, kinds, strict=True):
            rank = np.searchsorted(along, column)[:, None]
            index = index * (self.kinds * len(along)) + kind * len(along) + rank
        return index

    def dense(self, coefficients: Floats) -> Floats:
        """The coefficients as a tensor, each of whose axes lists the φs and then the ψs."""
        tensor = np.zeros(self.dense_shape)
        tensor.reshape(-1)[self._dense_index] = coefficients
        return tensor

    def axis_values(self, axes: Axes) -> list[Floats]:
        """Per axis, the matrix of the functions of `dense` at the grid's coordinates."""
        key = [axis.tobytes() for axis in axes]
        known_key, matrices = self._last_grid
        if key != known_key:
            scale = 2.0**self.level
            matrices = [
                axis_values(self.pair.table, self.kinds, along, scale, np.array(axis, float))
                for along, axis in zip(self.coordinates, axes, strict=True)
            ]
            self._last_grid = (key, matrices)
        return matrices

    def evaluate(self, coefficients: Floats, points: Floats, table: Floats) -> Floats:
        """Σ a_c f_c(x), where f_c are the tensor products of the functions in `table`."""
        values = np.empty(len(points))
        chunk = max(1, _LOOKUPS_AT_ONCE // len(self.stencil.offsets))
        for start in range(0, len(points), chunk):
            part = points[start : start + chunk]
            cubes, cube_of = locate_cubes(part, self.level)
            sites_of = find_sites(cubes, self.stencil.offsets, self.sites, self.buckets)
            order = _group_by(cube_of, len(cubes))
            values[start : start + chunk] = evaluate_in_cubes(
                table, self.stencil, 2.0**self.level, coefficients, part, cube_of, sites_of, order
            )
        return values


@dataclass(frozen=True, eq=False)
class Expansion:
    """A series in the reconstruction functions of `family`."""

    family: Family
    lattices: list[Lattice]
    coefficients: list[Floats]
    """Per lattice, shape (sites, orientations)."""

    def terms(self) -> list[tuple[Lattice, Floats]]:
        return list(zip(self.lattices, self.coefficients, strict=True))

    def at(self, points: Floats) -> Floats:
        table = self.family.reconstruction.table
        points = np.require(points, float, ["C", "W"])
        return np.sum([lattice.evaluate(a, points, table) for lattice, a in self.terms()], axis=0)

    def on_grid(self, axes: Axes) -> Floats:
        """The values on a tensor grid, by one matrix product per level and axis."""
        if not all(lattice.has_dense_form for lattice in self.lattices):
            return self.at(grid_points(axes)).reshape(grid_shape(axes))
        levels = (apply_along_axes(at.dense(a), at.axis_values(axes)) for at, a in self.terms())
        return reduce(operator.iadd, levels)

    def squared_norm(self) -> float:
        """∫ g²: Σ a_c² in an orthonormal family, and from the Gram matrices otherwise."""
        if self.family.is_orthonormal:
            return float(sum(np.vdot(a, a) for a in self.coefficients))
        if not all(lattice.has_dense_form for lattice in self.lattices):
            raise InputError(
                f"wavelet: the norm of a {self.family.name} estimate on these data needs more than "
                f"{_MAX_DENSE:,} coefficients in one array. Use an orthogonal family, such as sym4."
            )
        total = 0.0
        for index, (coarse, a) in enumerate(self.terms()):
            for fine, b in self.terms()[index:]:
                gram = [_axis_gram(coarse, fine, axis) for axis in range(coarse.sites.shape[1])]
                product = float(np.vdot(apply_along_axes(coarse.dense(a), gram), fine.dense(b)))
                total += product if fine is coarse else 2 * product
        return total


def _axis_gram(coarse: Lattice, fine: Lattice, axis: int) -> Floats:
    """The inner products of two lattices' functions along one axis.

    Both are written in the fathers of one level, whose inner products are the autocorrelation.
    """
    top = fine.level + fine.kinds - 1
    half = fine.pair.autocorrelation
    blocks = []
    for first in _as_fathers(coarse, top):
        smeared = np.convolve(first, np.r_[half[:0:-1], half])
        row = []
        for second in _as_fathers(fine, top):
            by_lag = np.r_[0.0, np.correlate(smeared, second, "full"), 0.0]
            lag = (fine.coordinates[axis] << (top - fine.level)) - (
                coarse.coordinates[axis][:, None] << (top - coarse.level)
            )
            row.append(by_lag[np.clip(lag + len(half) + len(second) - 1, 0, len(by_lag) - 1)])
        blocks.append(row)
    return np.block(blocks)


def _as_fathers(lattice: Lattice, top: int) -> list[Floats]:
    """The coefficients of the lattice's φ (and ψ) at z = 0 in the fathers of level `top`."""
    if top == lattice.level:
        return [np.ones(1)]
    series = [lattice.pair.low_pass, lattice.pair.high_pass][: lattice.kinds]
    for _ in range(top - lattice.level - 1):
        series = [np.convolve(np.kron(a, [1, 0])[:-1], lattice.pair.low_pass) for a in series]
    return series


@kernel
def _group_by(labels: SiteNumbers, count: int) -> Ints:
    """An order that puts equal labels together, by counting sort."""
    start = np.zeros(count + 1, np.int64)
    for label in labels:
        start[label + 1] += 1
    for label in range(count):
        start[label + 1] += start[label]
    order = np.empty(len(labels), np.int64)
    for i in range(len(labels)):
        order[start[labels[i]]] = i
        start[labels[i]] += 1
    return order


@kernel
def evaluate_in_cubes(
    table: Floats,
    stencil: Stencil,
    scale: float,
    coefficients: Floats,
    points: Floats,
    cube_of: SiteNumbers,
    sites_of: SiteNumbers,
    order: Ints,
) -> Floats:
    """Σ_c a_c f_c(x) at each point. The points of a cube share one gathering of the a_c."""
    size = len(stencil.offset_of)
    head, line = np.empty(size // stencil.factors), np.empty(stencil.factors)
    local = np.empty(size)
    block = local.reshape(len(head), len(line))
    out = np.zeros(len(points))
    cube, touched = -1, False
    for i in order:
        if cube_of[i] != cube:
            cube, touched = cube_of[i], False
            for f in range(size):
                site = sites_of[cube, stencil.offset_of[f]]
                local[f] = coefficients[site, stencil.orientation_of[f]] if site >= 0 else 0.0
                touched |= site >= 0
        if touched:
            tensor_factors(table, stencil.factors, points, i, scale, head, line)
            total = 0.0
            for r in range(len(head)):
                along = 0.0
                for k in range(len(line)):
                    along += block[r, k] * line[k]
                total += head[r] * along
            out[i] = total
    return out
