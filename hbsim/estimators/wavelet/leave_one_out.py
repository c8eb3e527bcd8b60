"""Kernels for the sums S_c and their leave-one-out changes D_ic. Nothing is ever refitted.

The matrices ψ_c(X_i) and D_ic are sparse, but neighbouring points meet nearly the same functions.
So they are built one *tile* at a time: a few consecutive points, and only the functions that those
meet. A tile is small and dense, its rows vectorise, and memory does not grow with n.
"""

from typing import NamedTuple

import numpy as np

from hbsim.arrays import Floats, Ints
from hbsim.estimators.wavelet.neighbours import WeightedSample
from hbsim.jit import kernel
from hbsim.wavelets.basis import LevelCover, Stencil, get_stencil, tensor_factors
from hbsim.wavelets.family import Family
from hbsim.wavelets.sites import SiteNumbers

_TILE_POINTS = 32
_TILE_VALUES = 2**17


class Basis(NamedTuple):
    """The functions of one or more levels that meet a sample, numbered level after level."""

    decomposition: Floats
    reconstruction: Floats
    is_biorthogonal: bool
    stencil: Stencil
    scales: Floats
    cell_of_point: SiteNumbers
    sites_of_cell: SiteNumbers
    sites: int
    tile_points: int


def stack_levels(family: Family, covers: list[LevelCover], details: bool) -> Basis:
    stencil = get_stencil(family.width, covers[0].sites.shape[1], details)
    cell_of_point, sites_of_cell, cells, sites = [], [], 0, 0
    for level in covers:
        cell_of_point.append(level.cell_of_point + cells)
        sites_of_cell.append(level.sites_of_cell + sites)
        cells += len(level.sites_of_cell)
        sites += len(level.sites)
    return Basis(
        decomposition=family.decomposition.table,
        reconstruction=family.reconstruction.table,
        is_biorthogonal=family.is_biorthogonal,
        stencil=stencil,
        scales=np.array([2.0**level.level for level in covers]),
        cell_of_point=np.stack(cell_of_point),
        sites_of_cell=np.concatenate(sites_of_cell),
        sites=sites,
        tile_points=min(max(_TILE_VALUES // len(stencil.offset_of), 2), _TILE_POINTS),
    )


@kernel
def weighted_sums(sample: WeightedSample, basis: Basis, table: Floats) -> Floats:
    """S_c = Σ_i w_i ψ_c(X_i), for the functions in `table`."""
    stencil = basis.stencil
    n, size = len(sample.points), len(stencil.offset_of)
    sums = np.zeros(basis.sites * stencil.orientations)
    head, line = np.empty(size // stencil.factors), np.empty(stencil.factors)
    in_cell = np.zeros(size)
    block = in_cell.reshape(len(head), len(line))
    for level in range(len(basis.scales)):
        cell_of = basis.cell_of_point[level]
        for i in range(n):
            scale, weight = basis.scales[level], sample.weights[i]
            tensor_factors(table, stencil.factors, sample.points, i, scale, head, line)
            for r in range(len(head)):
                factor = weight * head[r]
                for k in range(len(line)):
                    block[r, k] += factor * line[k]
            if i == n - 1 or cell_of[i + 1] != cell_of[i]:
                for f in range(size):
                    site = basis.sites_of_cell[cell_of[i], stencil.offset_of[f]]
                    sums[site * stencil.orientations + stencil.orientation_of[f]] += in_cell[f]
                    in_cell[f] = 0.0
    return sums


@kernel
def open_tile(
    sample: WeightedSample, basis: Basis, first: int, slot_of: Ints, functions: Ints, before: int
) -> int:
    """Give a row to each function that the tile from point `first` on meets. Returns the count.

    functions[row] is the function in each row. A site's rows start at slot_of[site], which is −1
    outside the tile. `before` is the count of the previous tile, whose rows are released.
    """
    orientations = basis.stencil.orientations
    for row in range(0, before, orientations):
        slot_of[functions[row] // orientations] = -1
    last = min(first + basis.tile_points, len(sample.points))
    rows, cell = 0, -1
    for level in range(len(basis.scales)):
        for e in range(sample.start[first], sample.start[last]):
            if basis.cell_of_point[level, sample.source[e]] == cell:
                continue
            cell = basis.cell_of_point[level, sample.source[e]]
            for site in basis.sites_of_cell[cell]:
                if slot_of[site] < 0:
                    slot_of[site] = rows
                    for q in range(orientations):
                        functions[rows + q] = site * orientations + q
                    rows += orientations
    return rows


@kernel
def fill_tile(
    sample: WeightedSample, basis: Basis, table: Floats, first: int, slot_of: Ints, rows: int
) -> tuple[Floats, Floats]:
    """ψ_c(X_i) and D_ic, with a row per function and a column per point of the tile."""
    stencil, columns = basis.stencil, basis.tile_points
    width, last = table.shape[2] // 2, min(first + columns, len(sample.points))
    tile = np.zeros(2 * rows * columns)
    head, line = np.empty(len(stencil.offset_of) // stencil.factors), np.empty(stencil.factors)
    site_start = np.empty(len(stencil.offsets), np.uint64)
    cell = -1
    for level in range(len(basis.scales)):
        for i in range(first, last):
            for e in range(sample.start[i], sample.start[i + 1]):
                m, scale = sample.source[e], basis.scales[level]
                if basis.cell_of_point[level, m] != cell:
                    cell = basis.cell_of_point[level, m]
                    for o in range(len(site_start)):
                        site_start[o] = slot_of[np.uint64(basis.sites_of_cell[cell, o])] * columns
                tensor_factors(table, stencil.factors, sample.points, m, scale, head, line)
                # X_i itself fills ψ, in the first half. Its term in D is added below.
                weight, half = (1.0, 0) if m == i else (sample.change[e], rows)
                for r in range(len(head)):
                    factor, f = weight * head[r], r * stencil.factors
                    offset = np.uint64(stencil.offset_of[f])
                    shift = np.uint64((half + stencil.orientation_of[f]) * columns + i - first)
                    for o in range(np.uint64(width)):
                        at = site_start[offset + o] + shift
                        tile[at] += factor * line[o]
                        if stencil.orientations > 1:
                            tile[at + np.uint64(columns)] += factor * line[np.uint64(width) + o]
    both, weights = tile.reshape(2, rows, columns), sample.weights[first:last]
    psi, changes = both[0], both[1]
    for row in range(rows):
        for p in range(last - first):
            changes[row, p] -= weights[p] * psi[row, p]
    return psi, changes


@kernel
def criterion_terms(
    sample: WeightedSample, basis: Basis, sums: Floats, first: int, slot_of: Ints, functions: Ints
) -> tuple[Floats, Floats]:
    """Each function's terms in G_i and in the excess E_i = N_i − Σ S_c S̃_c, on one tile.

    They are (S_c + D_ic) ψ̃_c(X_i) and (S_c + D_ic)(S̃_c + D̃_ic) − S_c S̃_c. A tilde marks the
    reconstruction functions, and `sums` has the two rows S and S̃.
    """
    rows = len(functions)
    fit, excess = fill_tile(sample, basis, basis.reconstruction, first, slot_of, rows)
    if basis.is_biorthogonal:
        changes = fill_tile(sample, basis, basis.decomposition, first, slot_of, rows)[1]
        for row in range(rows):
            total, dual = sums[0, functions[row]], sums[1, functions[row]]
            for p in range(basis.tile_points):
                fit[row, p] *= total + changes[row, p]
                excess[row, p] = (total + changes[row, p]) * excess[row, p] + dual * changes[row, p]
    else:
        for row in range(rows):
            total = sums[0, functions[row]]
            for p in range(basis.tile_points):
                fit[row, p] *= total + excess[row, p]
                excess[row, p] *= 2 * total + excess[row, p]
    return fit, excess


@kernel
def jackknife_deviations(sample: WeightedSample, basis: Basis) -> Floats:
    """sd_i(D_ic) over all n points, for every function c."""
    n, count = len(sample.points), basis.sites * basis.stencil.orientations
    totals, squares = np.zeros(count), np.zeros(count)
    slot_of, functions, rows = np.full(basis.sites, -1), np.empty(count, np.int64), 0
    for first in range(0, n, basis.tile_points):
        rows = open_tile(sample, basis, first, slot_of, functions, rows)
        changes = fill_tile(sample, basis, basis.decomposition, first, slot_of, rows)[1]
        for row in range(rows):
            total = square = 0.0
            for p in range(basis.tile_points):
                total += changes[row, p]
                square += changes[row, p] ** 2
            totals[functions[row]] += total
            squares[functions[row]] += square
    for c in range(count):
        squares[c] = np.sqrt(max(squares[c] / n - (totals[c] / n) ** 2, 0.0))
    return squares
