"""The values w_i ψ_c(X_i) and the leave-one-out changes D_ic, a *tile* of points at a time.

Both matrices are sparse, but neighbouring points meet nearly the same functions. A tile is 32
consecutive points, and only the functions that those meet. Each function is a product of one *line*
per axis, so a tile holds just the lines' values. It stays in the cache, and does not grow with n.
"""

from typing import NamedTuple

import numpy as np

from hbsim.base.arrays import Floats, Ints
from hbsim.compiling.jit import inner
from hbsim.compiling.simd import LANES, Vector, aligned, load, store
from hbsim.estimators.wavelet.neighbours import GROUPS, Terms
from hbsim.wavelets.basis import LevelCover
from hbsim.wavelets.family import Family
from hbsim.wavelets.sites import SiteNumbers


class Basis(NamedTuple):
    """The functions of one or more levels that meet a sample, numbered level after level."""

    points: Floats
    tables: tuple[Floats, Floats]
    """Of the decomposition functions, and of the reconstruction functions."""
    is_biorthogonal: bool
    kinds: int
    """Of lines: φ, or φ and ψ."""
    bits: int
    """How many of the lowest bits of a function's number are its orientation."""
    scales: Floats
    cube_of_point: SiteNumbers
    sites_of_cube: SiteNumbers
    lines_of_site: Ints
    """Shape (sites, d). Along an axis, consecutive translations have consecutive numbers."""
    lines: int

    @property
    def size(self) -> int:
        return len(self.lines_of_site) << self.bits


def stack_levels(points: Floats, family: Family, covers: list[LevelCover], details: bool) -> Basis:
    cube_of_point, sites_of_cube, lines_of_site, cubes, sites, lines = [], [], [], 0, 0, 0
    for level in covers:
        cube_of_point.append(level.cube_of_point + cubes)
        sites_of_cube.append(level.sites_of_cube + sites)
        lines_of_site.append(np.empty_like(level.sites))
        for a, along in enumerate(level.coordinates):
            lines_of_site[-1][:, a] = lines + along.searchsorted(level.sites[:, a])
            lines += len(along)
        cubes += len(level.sites_of_cube)
        sites += len(level.sites)
    return Basis(
        points=points,
        tables=(family.decomposition.table, family.reconstruction.table),
        is_biorthogonal=family.is_biorthogonal,
        kinds=2 if details else 1,
        bits=points.shape[1] if details else 0,
        scales=np.array([2.0**level.level for level in covers]),
        cube_of_point=np.array(cube_of_point),
        sites_of_cube=np.concatenate(sites_of_cube),
        lines_of_site=np.concatenate(lines_of_site),
        lines=lines,
    )


class Tile(NamedTuple):
    """Room for one tile after another."""

    functions: Ints
    values: Floats
    """For each family a row of ones, a spare row, and one per line and kind. A column is a term."""
    start_of_line: Ints
    last_with_cube: Ints
    """The first group of the last tile that met each cube."""
    last_with_site: Ints
    last_with_line: Ints


def new_tile(terms: Terms, basis: Basis) -> Tile:
    columns = LANES * terms.most_in_a_tile
    per_column = len(basis.scales) * basis.points.shape[1] * basis.tables[0].shape[2] // 2
    rows = 2 + basis.kinds * min(basis.lines, columns * per_column)
    counts = len(basis.sites_of_cube), len(basis.lines_of_site), basis.lines
    return Tile(
        np.empty(basis.size, np.int64),
        aligned(2 if basis.is_biorthogonal else 1, rows * columns),
        np.empty(basis.lines, np.int64),
        *(np.full(count, -1, np.int64) for count in counts),
    )


@inner
def open_tile(terms: Terms, basis: Basis, first: int, tile: Tile) -> int:
    """List the functions that the tile from group `first` on meets. Returns their count."""
    begin, end = LANES * terms.start[first], LANES * terms.start[first + GROUPS]
    count, used = 0, 2 * (end - begin)
    for level in range(len(basis.scales)):
        for e in range(np.uint64(begin), np.uint64(end)):
            cube = np.uint64(basis.cube_of_point[level, np.uint64(terms.source[e])])
            if tile.last_with_cube[cube] == first:
                continue
            tile.last_with_cube[cube] = first
            for o in range(basis.sites_of_cube.shape[1]):
                site = np.uint64(basis.sites_of_cube[cube, o])
                if tile.last_with_site[site] == first:
                    continue
                tile.last_with_site[site] = first
                for q in range(1 << basis.bits):
                    tile.functions[np.uint64(count + q)] = (np.int64(site) << basis.bits) + q
                count += 1 << basis.bits
                for a in range(basis.points.shape[1]):
                    line = np.uint64(basis.lines_of_site[site, a])
                    if tile.last_with_line[line] != first:
                        tile.last_with_line[line], tile.start_of_line[line] = first, used
                        used += basis.kinds * (end - begin)
    for family in range(len(tile.values)):
        values, table = tile.values[family], basis.tables[1] if family else basis.tables[0]
        for at in range(0, used, LANES):
            store(values, at, 1.0 if at < end - begin else 0.0)
        for level in range(len(basis.scales)):
            for e in range(begin, end):
                if terms.change[np.uint64(e)]:
                    _write_lines(terms, basis, level, table, e, end - begin, tile, values, begin)
    return count


@inner
def _write_lines(
    terms: Terms,
    basis: Basis,
    level: int,
    table: Floats,
    e: int,
    columns: int,
    tile: Tile,
    values: Floats,
    begin: int,
) -> None:
    """The column of term e. The lines of the first axis carry its weight."""
    point, scale = np.uint64(terms.source[np.uint64(e)]), basis.scales[level]
    steps, width = len(table), table.shape[2] // 2
    corner = np.uint64(basis.sites_of_cube[np.uint64(basis.cube_of_point[level, point]), 0])
    for a in range(basis.points.shape[1]):
        position = scale * basis.points[point, a]
        fine = (position - np.floor(position)) * steps
        step = np.uint64(min(int(fine), steps - 1))
        weight = np.sqrt(scale) * (1.0 if a else terms.change[np.uint64(e)])
        for o in range(width):
            to = tile.start_of_line[np.uint64(basis.lines_of_site[corner, a] - o)] + e - begin
            value = table[step, 0, o] + (fine - step) * table[step, 1, o]
            values[np.uint64(to)] = weight * value
            if basis.kinds == 2:
                k = np.uint64(width + o)
                value = table[step, 0, k] + (fine - step) * table[step, 1, k]
                values[np.uint64(to + columns)] = weight * value


@inner
def two_factors(terms: Terms, basis: Basis, first: int, tile: Tile, c: int) -> tuple[int, int]:
    """Where two rows start whose product is function c, as if they began at the sample's term 0."""
    begin, dim = LANES * terms.start[first], basis.points.shape[1]
    columns = LANES * terms.start[np.uint64(first + GROUPS)] - begin
    site, orientation, one, other = np.uint64(c >> basis.bits), c & (1 << basis.bits) - 1, 0, 0
    for a in range(dim):
        if a >= 2:
            for family in range(len(tile.values)):
                values = tile.values[family]
                for at in range(0, columns, LANES):
                    store(values, columns + at, load(values, one + at) * load(values, other + at))
        one = columns if a >= 2 else other
        other = tile.start_of_line[np.uint64(basis.lines_of_site[site, a])]
        other += (orientation >> (dim - 1 - a) & 1) * columns
    return one - begin, other - begin


@inner
def of_group(
    terms: Terms, tile: Tile, rows: tuple[int, int], group: int, family: int
) -> tuple[Vector, Vector]:
    """−w_i ψ_c(X_i) and D_ic at a group's points, from the function's `two_factors`."""
    one, other = rows[0] + family * tile.values.shape[1], rows[1] + family * tile.values.shape[1]
    first, end = terms.start[np.uint64(group)], terms.start[np.uint64(group + 1)]
    values = tile.values
    first_term = change = load(values, one + LANES * first) * load(values, other + LANES * first)
    for vector in range(first + 1, end):
        change += load(values, one + LANES * vector) * load(values, other + LANES * vector)
    return first_term, change
