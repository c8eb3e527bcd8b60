"""The sums behind both criteria, as details are added one at a time along a ranking.

After step t the normalised criterion needs Σ_i w_i |G_i| / √(C_t + E_i), where C_t = Σ S_c S̃_c is
common to all points. A step changes G_i and E_i in a few tiles only, but C_t everywhere. So a tile
contributes the moments Σ w_i |G_i| E_i^k of the binomial series about C_t, which stay as they are
until a step touches that tile again. Six terms are used where every |E_i| ≤ C_t / 32, for a
relative error below 2.3e-10. Elsewhere the sum is taken directly.
"""

from typing import NamedTuple

import numpy as np

from hbsim.base.arrays import Floats, Ints
from hbsim.compiling.jit import inner, kernel
from hbsim.compiling.simd import (
    LANES,
    aligned,
    greater,
    greatest,
    load,
    root,
    spread,
    store,
    total,
    totals,
    trailing_zeros,
)
from hbsim.estimators.wavelet.leave_one_out import Sums
from hbsim.estimators.wavelet.neighbours import GROUPS, Terms
from hbsim.estimators.wavelet.tiles import Basis, Tile, new_tile, of_group, open_tile, two_factors

_BINOMIAL_SERIES = np.array([1, -1 / 2, 3 / 8, -5 / 16, 35 / 128, -63 / 256])
_SERIES_RADIUS = 1 / 32
# Columns of a path's accumulator. The first six are the steps' changes to the series' moments.
_ABSOLUTE, _DIRECT = 6, 7
_BITS = 64
_MOST_KEPT = 2**13
"""Rankings share the terms of a tile with up to this many functions: 4 MB."""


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

    step_of: Ints
    """The step that adds each function, or −1."""
    steps: Ints
    sums: Sums
    common: Floats
    reach: Floats
    changes: Floats
    """The accumulators."""
    marks: Ints
    """A bit for each step, by which a tile's functions are put in order."""
    row_at: Ints
    met: Ints
    kept: Floats
    """Per function of the tile, its terms in −w_i G_i and in E_i."""
    state: Floats
    """Their sums so far."""
    kept_for: Ints
    """The tile whose terms each row of `kept` has."""


def follow_rankings(
    terms: Terms, basis: Basis, sums: Sums, rankings: list[tuple[Ints, Ints]]
) -> list[Path]:
    """The path of each ranking, which is a pair: the fathers, and the details in order."""
    count, steps = basis.size, [len(details) + 1 for _, details in rankings]
    step_of, shape = np.full((len(steps), count), -1, np.int64), (len(steps), max(steps))
    for row, (fathers, details) in zip(step_of, rankings, strict=True):
        row[fathers], row[details] = 0, np.arange(1, len(details) + 1)
    walks = _Walks(
        step_of=step_of,
        steps=np.array(steps, np.int64),
        sums=sums,
        common=np.zeros(shape),
        reach=np.empty(shape),
        changes=aligned(*shape, LANES),
        marks=np.zeros(max(steps) // _BITS + 1, np.int64),
        row_at=np.empty(max(steps), np.int64),
        met=np.empty((count + 1, 2), np.int64),
        kept=aligned(min(count, _MOST_KEPT) if len(steps) > 1 else 1, GROUPS, 2, LANES),
        state=aligned(GROUPS, 2, LANES),
        kept_for=np.full(count, -1, np.int64),
    )
    paths = np.zeros((len(steps), len(Path._fields), max(steps)))
    _walk_tiles(terms, basis, new_tile(terms, basis), walks, _SERIES_RADIUS, paths)
    return [Path(*path[:, :length]) for path, length in zip(paths, steps, strict=True)]


@inner
def _sum_norms(walks: _Walks, r: int, radius: float, norms: Floats) -> None:
    """Write a ranking's C_t, the reach of its series, and mean_i N_i."""
    common, least = walks.common[r], np.inf
    for c in range(walks.step_of.shape[1]):
        if walks.step_of[r, c] >= 0:
            step = np.uint64(walks.step_of[r, c])
            common[step] += walks.sums.primal[c] * walks.sums.dual[c]
            norms[step] += walks.sums.excess[c]
    for t in range(len(common) - 1):
        common[t + 1], norms[t + 1] = common[t] + common[t + 1], norms[t] + norms[t + 1]
    for t in range(len(common) - 1, -1, -1):
        # With two families C_t can fall, so the series must hold for its least value from t on.
        least = common[t] if common[t] < least else least
        walks.reach[r, t], norms[t] = radius * least, norms[t] + common[t]


@inner
def _sum_series(changes: Floats, common: Floats, path: Floats) -> None:
    """Σ w_i |G_i|, and Σ_k binom(−½, k) · moment_k / C^(k + ½) plus the direct sums, per step."""
    running = spread(load(changes, 0), 0)
    for t in range(len(common)):
        running, direct = running + load(changes, t * LANES), changes[t, _DIRECT]
        store(changes, t * LANES, running)
        series, inverse = 0.0, 1 / common[t] if common[t] > 0 else 0.0
        for k in range(_ABSOLUTE - 1, -1, -1):
            series = series * inverse + _BINOMIAL_SERIES[k] * changes[t, k]
        path[0, t], path[1, t] = changes[t, _ABSOLUTE], direct + series * np.sqrt(inverse)


@kernel
def _walk_tiles(
    terms: Terms, basis: Basis, tile: Tile, walks: _Walks, radius: float, paths: Floats
) -> None:
    """Add each tile's share of each path to its accumulator, and write the paths."""
    zero, state, kept = spread(load(walks.state, 0), 0), walks.state, walks.kept
    for r in range(len(paths)):
        _sum_norms(walks, r, radius, paths[r, 2])
    for first in range(0, len(terms.start) - 1, GROUPS):
        functions = tile.functions[: open_tile(terms, basis, first, tile)]
        keeps = len(functions) <= len(kept)
        for r in range(len(walks.steps)):
            changes, held = walks.changes[r], zero
            for k in range(2 * GROUPS):
                store(state, k * LANES, zero)
            for index in range(_put_in_order(walks, r, functions)):
                row, step, until = walks.met[index, 0], walks.met[index, 1], walks.met[index + 1, 1]
                at = state.size * row if keeps else 0
                if not keeps or walks.kept_for[np.uint64(row)] != first:
                    _write_terms(terms, basis, first, tile, functions[np.uint64(row)], walks, at)
                    walks.kept_for[np.uint64(row)] = first
                if until == step:
                    for k in range(0, state.size, LANES):
                        store(state, k, load(state, k) + load(kept, at + k))
                    continue

                m0 = m1 = m2 = m3 = m4 = m5 = largest = zero
                # Were the count a constant, LLVM would unroll this and run out of registers.
                for group in range(len(state)):
                    k = 2 * LANES * group
                    g = load(state, k) + load(kept, at + k)
                    e = load(state, k + LANES) + load(kept, at + k + LANES)
                    store(state, k, g)
                    store(state, k + LANES, e)
                    term, square = abs(g), e * e
                    m0, m1, term = m0 + term, m1 + term * e, term * square
                    m2, m3, term = m2 + term, m3 + term * e, term * square
                    m4, m5, largest = m4 + term, m5 + term * e, greater(largest, square)
                reach = walks.reach[r, np.uint64(step)]
                if reach > 0 and greatest(largest) < reach * reach:
                    moments = totals(m0, m1, m2, m3, m4, m5, m0, zero)
                else:
                    moments = totals(zero, zero, zero, zero, zero, zero, m0, zero)
                    for t in range(np.uint64(step), np.uint64(until)):
                        direct = zero
                        for k in range(0, state.size, 2 * LANES):
                            norms = load(state, k + LANES) + walks.common[r, t]
                            direct += abs(load(state, k)) / root(norms)
                        changes[t, _DIRECT] += total(direct)
                store(changes, step * LANES, load(changes, step * LANES) + (moments - held))
                held = moments
    for r in range(len(paths)):
        _sum_series(walks.changes[r], walks.common[r], paths[r])


@inner
def _write_terms(
    terms: Terms, basis: Basis, first: int, tile: Tile, c: int, walks: _Walks, at: int
) -> None:
    """Those in G_i and E_i are (S_c + D_ic) ψ̃_c(X_i) and (S_c + D_ic)(S̃_c + D̃_ic) − S_c S̃_c."""
    rows = two_factors(terms, basis, first, tile, c)
    primal, dual = walks.sums.primal[np.uint64(c)], walks.sums.dual[np.uint64(c)]
    for k in range(GROUPS):
        psi, change = of_group(terms, tile, rows, first + k, 0)
        dual_change = change
        if basis.is_biorthogonal:
            psi, dual_change = of_group(terms, tile, rows, first + k, 1)
        store(walks.kept, at + 2 * k * LANES, (primal + change) * psi)
        store(walks.kept, at + (2 * k + 1) * LANES, (primal + change) * dual_change + dual * change)


@inner
def _put_in_order(walks: _Walks, r: int, functions: Ints) -> int:
    """Write the row and step of each function that a ranking has, and an end. Returns the count."""
    count, met = 0, walks.met
    for row in range(len(functions)):
        step = walks.step_of[r, np.uint64(functions[row])]
        if step > 0:
            walks.marks[np.uint64(step) // np.uint64(_BITS)] |= 1 << (step & _BITS - 1)
            walks.row_at[np.uint64(step)] = row
        elif step == 0:
            met[np.uint64(count), 0], met[np.uint64(count), 1] = row, 0
            count += 1
    for word in range((walks.steps[r] - 1) // _BITS + 1):
        bits, walks.marks[word] = walks.marks[word], 0
        while bits:
            step = word * _BITS + trailing_zeros(bits)
            met[np.uint64(count), 0], met[np.uint64(count), 1] = walks.row_at[np.uint64(step)], step
            count, bits = count + 1, bits & (bits - 1)
    met[count, 1] = walks.steps[r]
    return count
