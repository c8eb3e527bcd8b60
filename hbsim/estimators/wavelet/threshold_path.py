"""The sums behind both criteria, as details are added one at a time along a ranking.

After step t the normalised criterion needs Σ_i w_i |G_i| / √(C_t + E_i), where C_t = Σ S_c S̃_c is
common to all points. A step changes G_i and E_i in a few tiles only, but C_t everywhere. So a tile
contributes the moments Σ w_i |G_i| E_i^k of the binomial series about C_t, which stay as they are
until a step touches that tile again. Six terms are used where every |E_i| ≤ C_t / 32, for a
relative error below 2.3e-10. Elsewhere the sum is taken directly.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from hbsim.arrays import Floats, Ints
from hbsim.estimators.wavelet.leave_one_out import (
    Basis,
    Tile,
    close_tile,
    fill_tile,
    new_tile,
    open_tile,
)
from hbsim.estimators.wavelet.neighbours import WeightedSample
from hbsim.jit import inner, kernel

_BINOMIAL_SERIES = np.array([1, -1 / 2, 3 / 8, -5 / 16, 35 / 128, -63 / 256])
_SERIES_RADIUS = 1 / 32
# Columns of a path's accumulator. The first six are the steps' changes to the series' moments.
_ABSOLUTE, _DIRECT = 6, 7
_BITS = 32


class Path(NamedTuple):
    """The sums after each of the steps 0 … T. Step 0 has the fathers alone."""

    absolute: Floats
    """Σ_i w_i |G_i|"""
    normalised: Floats
    """Σ_i w_i |G_i| / √N_i, which is not finite where some N_i ≤ 0"""
    mean_norm: Floats
    """mean_i N_i"""


class _Walks(NamedTuple):
    """The rankings, one to a row, and room for the work on a tile."""

    position: Ints
    """Of each function in the ranking, or −1."""
    fathers: Ints
    steps: Ints
    common: Floats
    reach: Floats
    changes: Floats
    """The accumulators."""
    marks: Ints
    """A bit for each position, by which a tile's functions are put in order."""
    row_at: Ints
    met: Ints
    fits: Floats
    excesses: Floats
    held: Floats


def follow_rankings(
    sample: WeightedSample, basis: Basis, sums: Floats, rankings: list[tuple[Ints, Ints]]
) -> list[Path]:
    """The path of each ranking, which is a pair: the fathers, and the details in order."""
    products, count = sums[0] * sums[1], sums.shape[1]
    fathers, details = (np.array([len(pair[k]) for pair in rankings], np.int64) for k in (0, 1))
    shape = len(rankings), details.max() + 1
    walks = _Walks(
        np.full((len(rankings), count), -1, np.int64),
        fathers,
        details + 1,
        *(np.zeros(each) for each in (shape, shape, (*shape, _DIRECT + 1))),
        *(np.zeros(each, np.int64) for each in (count // _BITS + 1, count, count)),
        *(np.zeros(each) for each in (basis.tile_points, basis.tile_points, _ABSOLUTE + 1)),
    )
    for r, ranking in enumerate(rankings):
        walks.position[r, np.concatenate(ranking)] = np.arange(fathers[r] + details[r])
        path = _running_total(products, *ranking)
        walks.common[r, : len(path)] = path
        # With two families C_t can fall, so the series must hold for its least value from t on.
        walks.reach[r, : len(path)] = _SERIES_RADIUS * np.minimum.accumulate(path[::-1])[::-1]

    excess = np.zeros(count)
    _walk_tiles(sample, basis, sums, new_tile(basis), walks, excess)

    paths = []
    for r, ranking in enumerate(rankings):
        changes, common = walks.changes[r, : walks.steps[r]], walks.common[r, : walks.steps[r]]
        mean_excess = _running_total(excess, *ranking) / len(sample.points)
        paths.append(Path(*_sum_series(changes, common), common + mean_excess))
    return paths


def _running_total(values: Floats, fathers: Ints, details: Ints) -> Floats:
    return np.cumsum(np.concatenate([[values[fathers].sum()], values[details]]))


def _sum_series(changes: Floats, common: Floats) -> tuple[Floats, Floats]:
    """Σ w_i |G_i|, and Σ_k binom(−½, k) · moment_k / C^(k + ½) plus the direct sums, per step."""
    running, series = np.cumsum(changes, axis=0).T, np.zeros(len(common))
    inverse = np.divide(1, common, out=np.zeros_like(common), where=common > 0)
    for k in reversed(range(_ABSOLUTE)):
        series = series * inverse + _BINOMIAL_SERIES[k] * running[k]
    return running[_ABSOLUTE].copy(), changes[:, _DIRECT] + series * np.sqrt(inverse)


@kernel
def _walk_tiles(
    sample: WeightedSample, basis: Basis, sums: Floats, tile: Tile, walks: _Walks, excess: Floats
) -> None:
    """Fill every ranking's accumulator, and `excess` with Σ_i of each function's term in E_i.

    A function's terms in G_i and E_i are (S_c + D_ic) ψ̃_c(X_i) and (S_c + D_ic)(S̃_c + D̃_ic) −
    S_c S̃_c. A tilde marks the reconstruction functions, and `sums` has the two rows S and S̃.
    """
    columns, values = basis.tile_points, np.empty(0)
    for first in range(0, len(sample.points), columns):
        rows = open_tile(sample, basis, first, tile)
        size = rows * columns
        if len(values) < (4 if basis.is_biorthogonal else 2) * size:
            values = np.empty((5 if basis.is_biorthogonal else 3) * size)
        terms, other = values[: 2 * size], values[2 * size : 4 * size]
        fill_tile(sample, basis, basis.reconstruction, first, tile, terms)
        if basis.is_biorthogonal:
            fill_tile(sample, basis, basis.decomposition, first, tile, other)
        weights = sample.weights[first : first + columns]
        for row in range(rows):
            c, start, total = tile.functions[row], row * columns, 0.0
            own, dual = sums[0, c], sums[1, c]
            psi, rest = terms[start:size], terms[size + start :]
            for p in range(len(weights)):
                change = dual_change = rest[p] - weights[p] * psi[p]
                if basis.is_biorthogonal:
                    at = np.uint64(start + p)
                    change = other[np.uint64(size) + at] - weights[p] * other[at]
                psi[p] *= own + change
                rest[p] = term = (own + change) * dual_change + dual * change
                total += term
            excess[c] += total
        for r in range(len(walks.steps)):
            met = _positions_met(walks, r, tile.functions[:rows])
            _walk(walks, r, met, weights, terms)
        close_tile(tile, rows, basis.stencil.orientations)


@inner
def _positions_met(walks: _Walks, r: int, functions: Ints) -> int:
    """Write the positions of a tile's functions in a ranking, in order. Returns their count."""
    for row in range(len(functions)):
        position = walks.position[r, np.uint64(functions[row])]
        if position >= 0:
            walks.marks[np.uint64(position) // np.uint64(_BITS)] |= 1 << (position & _BITS - 1)
            walks.row_at[np.uint64(position)] = row
    count = 0
    for word in range((walks.fathers[r] + walks.steps[r] - 2) // _BITS + 1):
        bits, walks.marks[word] = walks.marks[word], 0
        while bits:
            bit: int = trailing_zeros(bits)  # type: ignore[call-arg]
            walks.met[np.uint64(count)] = word * _BITS + bit
            count, bits = count + 1, bits & (bits - 1)
    return count


@inner
def _walk(walks: _Walks, r: int, met: int, weights: Floats, terms: Floats) -> None:
    """Add one tile's share of one path to its accumulator."""
    fits, excesses, held, changes = walks.fits, walks.excesses, walks.held, walks.changes[r]
    fathers, half = walks.fathers[r], len(terms) // 2
    for p in range(len(fits)):
        fits[p] = excesses[p] = 0.0
    for k in range(len(held)):
        held[k] = 0.0
    for index in range(met):
        position = walks.met[index]
        start = walks.row_at[np.uint64(position)] * len(fits)
        step = np.uint64(position + 1 - fathers if position >= fathers else 0)

        m0 = m1 = m2 = m3 = m4 = m5 = 0.0
        beyond, radius = 0, walks.reach[r, step]
        for p in range(len(weights)):
            g = fits[p] + terms[np.uint64(start + p)]
            e = excesses[p] + terms[np.uint64(half + start + p)]
            fits[p], excesses[p] = g, e
            term, square = weights[p] * abs(g), e * e
            m0 += term
            m1 += term * e
            m2 += term * square
            m3 += term * e * square
            m4 += term * square * square
            m5 += term * e * square * square
            beyond += abs(e) >= radius

        absolute = m0
        if beyond:
            m0 = m1 = m2 = m3 = m4 = m5 = 0.0
            until = walks.met[index + 1] + 1 - fathers if index + 1 < met else walks.steps[r]
            for t in range(np.int64(step), until):
                direct, common = 0.0, walks.common[r, t]
                for p in range(len(weights)):
                    direct += weights[p] * abs(fits[p]) / np.sqrt(common + excesses[p])
                changes[t, _DIRECT] += direct
        for k, moment in enumerate((m0, m1, m2, m3, m4, m5, absolute)):
            changes[step, k] += moment - held[k]
            held[k] = moment
