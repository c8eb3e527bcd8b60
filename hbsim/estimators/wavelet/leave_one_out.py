"""Kernels for the sums S_c and their leave-one-out changes D_ic. Nothing is ever refitted.

The matrices ψ_c(X_i) and D_ic are sparse, but neighbouring points meet nearly the same functions.
So they are built one *tile* at a time: a few consecutive points, and only the functions that those
meet. A tile is small and dense, its rows vectorise, and memory does not grow with n.
"""

from typing import NamedTuple

import numpy as np

from hbsim.arrays import Floats, Ints
from hbsim.estimators.wavelet.neighbours import WeightedSample
from hbsim.jit import inner, kernel
from hbsim.wavelets.basis import LevelCover, Stencil, get_stencil, tensor_factors
from hbsim.wavelets.family import Family
from hbsim.wavelets.sites import SiteNumbers

_TILE_POINTS = 32
_TILE_VALUES = 2**19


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


class Tile(NamedTuple):
    """What kernels keep from one tile to the next."""

    functions: Ints
    """The function in each row."""
    slot_of: Ints
    """The first row of each site, and −1 outside the tile."""
    site_start: Ints
    head: Floats
    line: Floats


def new_tile(basis: Basis) -> Tile:
    stencil = basis.stencil
    return Tile(
        np.empty(basis.sites * stencil.orientations, np.int64),
        np.full(basis.sites, -1, np.int64),
        np.empty(len(stencil.offsets), np.int64),
        np.empty(len(stencil.offset_of) // stencil.factors),
        np.empty(stencil.factors),
    )


def weighted_sums(sample: WeightedSample, basis: Basis, table: Floats) -> Floats:
    """S_c = Σ_i w_i ψ_c(X_i), for the functions in `table`."""
    tile = new_tile(basis)
    head, line = tile.head, tile.line
    sums, block = np.zeros(len(tile.functions)), np.zeros((len(head), len(line)))
    _add_weighted(sample, basis, table, head, line, block, sums)
    return sums


@kernel
def _add_weighted(
    sample: WeightedSample,
    basis: Basis,
    table: Floats,
    head: Floats,
    line: Floats,
    block: Floats,
    sums: Floats,
) -> None:
    stencil, n = basis.stencil, len(sample.points)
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
                for r in range(len(head)):
                    for k in range(len(line)):
                        f = r * len(line) + k
                        site = basis.sites_of_cell[cell_of[i], stencil.offset_of[f]]
                        sums[site * stencil.orientations + stencil.orientation_of[f]] += block[r, k]
                        block[r, k] = 0.0


@inner
def open_tile(sample: WeightedSample, basis: Basis, first: int, tile: Tile) -> int:
    """Give a row to each function that the tile from point `first` on meets. Returns the count."""
    orientations, slot_of, functions = basis.stencil.orientations, tile.slot_of, tile.functions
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


@inner
def close_tile(tile: Tile, rows: int, orientations: int) -> None:
    for row in range(0, rows, orientations):
        tile.slot_of[tile.functions[row] // orientations] = -1


@inner
def fill_tile(
    sample: WeightedSample, basis: Basis, table: Floats, first: int, tile: Tile, out: Floats
) -> None:
    """Write ψ_c(X_i) to the first half of `out`, and D_ic + w_i ψ_c(X_i) to the second.

    Each has a row per function and a column per point of the tile.
    """
    stencil, columns, head, line = basis.stencil, basis.tile_points, tile.head, tile.line
    width, last = stencil.factors // 2, min(first + columns, len(sample.points))
    size, cell = len(out) // 2, -1
    for at in range(len(out)):
        out[at] = 0.0
    for level in range(len(basis.scales)):
        for i in range(first, last):
            for e in range(sample.start[i], sample.start[i + 1]):
                m, scale = sample.source[e], basis.scales[level]
                if basis.cell_of_point[level, m] != cell:
                    cell = basis.cell_of_point[level, m]
                    for o in range(len(tile.site_start)):
                        site = np.uint64(basis.sites_of_cell[cell, o])
                        tile.site_start[o] = tile.slot_of[site] * columns
                tensor_factors(table, stencil.factors, sample.points, m, scale, head, line)
                weight, half = (1.0, 0) if m == i else (sample.change[e], size)
                for r in range(len(head)):
                    factor, f = weight * head[r], np.uint64(r * stencil.factors)
                    offset = stencil.offset_of[f]
                    shift = half + stencil.orientation_of[f] * columns + i - first
                    for o in range(width):
                        to = tile.site_start[np.uint64(offset + o)] + shift
                        out[np.uint64(to)] += factor * line[o]
                        out[np.uint64(to + columns)] += factor * line[np.uint64(width + o)]


def jackknife_deviations(sample: WeightedSample, basis: Basis) -> Floats:
    """sd_i(D_ic) over all n points, for every function c."""
    tile = new_tile(basis)
    moments = np.zeros((2, len(tile.functions)))
    _add_moments(sample, basis, tile, moments)
    mean, mean_square = moments / len(sample.points)
    return np.sqrt(np.maximum(mean_square - mean**2, 0.0))


@kernel
def _add_moments(sample: WeightedSample, basis: Basis, tile: Tile, moments: Floats) -> None:
    columns, values = basis.tile_points, np.empty(0)
    for first in range(0, len(sample.points), columns):
        rows = open_tile(sample, basis, first, tile)
        if len(values) < 2 * rows * columns:
            values = np.empty(3 * rows * columns)
        fill_tile(sample, basis, basis.decomposition, first, tile, values[: 2 * rows * columns])
        weights = sample.weights[first : first + columns]
        for row in range(rows):
            total = square = 0.0
            for p in range(len(weights)):
                psi = values[np.uint64(row * columns + p)]
                change = values[np.uint64((rows + row) * columns + p)] - weights[p] * psi
                total, square = total + change, square + change * change
            moments[0, tile.functions[row]] += total
            moments[1, tile.functions[row]] += square
        close_tile(tile, rows, basis.stencil.orientations)
