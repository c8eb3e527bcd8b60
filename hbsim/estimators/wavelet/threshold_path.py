"""The sums behind both criteria, as details are added one at a time along a ranking.

After step t the normalised criterion needs Σ_i w_i |G_i| / √(C_t + E_i), where C_t = Σ S_c S̃_c is
common to all points. A step changes G_i and E_i in a few tiles only, but C_t everywhere. So a tile
contributes the moments Σ w_i |G_i| E_i^k of the binomial series about C_t, which stay as they are
until a step touches that tile again. Six terms are used where every |E_i| ≤ C_t / 32, for a
relative error below 2.3e-10. Elsewhere the sum is taken directly.
"""

from typing import NamedTuple

import numpy as np

from hbsim.arrays import Floats, Ints
from hbsim.estimators.wavelet.leave_one_out import Basis, criterion_terms, open_tile
from hbsim.estimators.wavelet.neighbours import WeightedSample
from hbsim.jit import kernel

_BINOMIAL_SERIES = np.array([1, -1 / 2, 3 / 8, -5 / 16, 35 / 128, -63 / 256])
_SERIES_RADIUS = 1 / 32
# Columns of a path's accumulator. The first six are the steps' changes to the series' moments.
_ABSOLUTE, _DIRECT = 6, 7


class Path(NamedTuple):
    """The sums after each of the steps 0 … T. Step 0 has the fathers alone."""

    absolute: Floats
    """Σ_i w_i |G_i|"""
    normalised: Floats
    """Σ_i w_i |G_i| / √N_i, which is not finite where some N_i ≤ 0"""
    mean_norm: Floats
    """mean_i N_i"""


def follow_rankings(
    sample: WeightedSample, basis: Basis, sums: Floats, rankings: list[tuple[Ints, Ints]]
) -> list[Path]:
    """The path of each ranking, which is a pair: the fathers, and the details in order."""
    products = sums[0] * sums[1]
    longest = max(len(fathers) + len(details) for fathers, details in rankings)
    order = np.zeros((len(rankings), longest), np.int64)
    position = np.full((len(rankings), sums.shape[1]), -1, np.int64)
    sizes = np.array([(len(fathers), len(details)) for fathers, details in rankings], np.int64)
    common, reach = np.zeros((2, len(rankings), longest + 1))
    for r, (fathers, details) in enumerate(rankings):
        ranked = np.concatenate([fathers, details])
        order[r, : len(ranked)] = ranked
        position[r, ranked] = np.arange(len(ranked))
        path = _running_total(products, fathers, details)
        common[r, : len(path)] = path
        # With two families C_t can fall, so the series must hold for its least value from t on.
        reach[r, : len(path)] = _SERIES_RADIUS * np.minimum.accumulate(path[::-1])[::-1]

    changes, excess = _walk_tiles(sample, basis, sums, order, position, sizes, common, reach)

    paths = []
    for r, (fathers, details) in enumerate(rankings):
        steps = len(details) + 1
        mean_excess = _running_total(excess, fathers, details) / len(sample.points)
        absolute, normalised = _sum_series(changes[r, :steps], common[r, :steps])
        paths.append(Path(absolute, normalised, common[r, :steps] + mean_excess))
    return paths


def _running_total(values: Floats, fathers: Ints, details: Ints) -> Floats:
    return np.cumsum(np.concatenate([[values[fathers].sum()], values[details]]))


@kernel
def _sum_series(changes: Floats, common: Floats) -> tuple[Floats, Floats]:
    """Σ w_i |G_i|, and Σ_k binom(−½, k) · moment_k / C^(k + ½) plus the direct sums, per step."""
    absolute, normalised = np.empty(len(common)), np.empty(len(common))
    running = np.zeros(_ABSOLUTE + 1)
    for t in range(len(common)):
        for k in range(_ABSOLUTE + 1):
            running[k] += changes[t, k]
        absolute[t], normalised[t] = running[_ABSOLUTE], changes[t, _DIRECT]
        if common[t] > 0:
            series = 0.0
            for k in range(_ABSOLUTE - 1, -1, -1):
                series = series / common[t] + _BINOMIAL_SERIES[k] * running[k]
            normalised[t] += series / np.sqrt(common[t])
    return absolute, normalised


@kernel
def _walk_tiles(
    sample: WeightedSample,
    basis: Basis,
    sums: Floats,
    order: Ints,
    position: Ints,
    sizes: Ints,
    common: Floats,
    reach: Floats,
) -> tuple[Floats, Floats]:
    """Every ranking's accumulator, and Σ_i of each function's term in E_i."""
    n, count = len(sample.points), sums.shape[1]
    changes = np.zeros((len(order), common.shape[1], _DIRECT + 1))
    total_excess = np.zeros(count)
    slot_of, functions, rows = np.full(basis.sites, -1), np.empty(count, np.int64), 0
    row_of, met = np.full(count, -1), np.empty(count + 1, np.int64)
    for first in range(0, n, basis.tile_points):
        rows = open_tile(sample, basis, first, slot_of, functions, rows)
        fit, excess = criterion_terms(sample, basis, sums, first, slot_of, functions[:rows])
        for row in range(rows):
            row_of[functions[row]] = row
            total = 0.0
            for p in range(basis.tile_points):
                total += excess[row, p]
            total_excess[functions[row]] += total
        weights = sample.weights[first : first + basis.tile_points]
        for r in range(len(order)):
            fathers, details = sizes[r, 0], sizes[r, 1]
            ranked = order[r, : fathers + details]
            found = _positions_met(ranked, position[r], row_of, functions[:rows], met)
            steps = common[r, : details + 1]
            _walk(weights, fit, excess, found, ranked, row_of, steps, reach[r], changes[r])
        for row in range(rows):
            row_of[functions[row]] = -1
    return changes, total_excess


@kernel
def _positions_met(ranked: Ints, position: Ints, row_of: Ints, functions: Ints, out: Ints) -> Ints:
    """The positions in a ranking of a tile's functions, in order."""
    count = 0
    if len(ranked) < 40 * len(functions):
        for p in range(len(ranked)):
            out[count] = p
            count += row_of[np.uint64(ranked[p])] >= 0
    else:  # A scan of a long ranking for every tile would make the time quadratic in n.
        for function in functions:
            out[count] = position[function]
            count += position[function] >= 0
        out[:count].sort()
    return out[:count]


@kernel
def _walk(
    weights: Floats,
    fit: Floats,
    excess: Floats,
    positions: Ints,
    ranked: Ints,
    row_of: Ints,
    common: Floats,
    reach: Floats,
    changes: Floats,
) -> None:
    """Add one tile's share of one path to `changes`."""
    fathers = len(ranked) + 1 - len(common)
    fits, excesses = np.zeros(len(weights)), np.zeros(len(weights))
    held = np.zeros(_ABSOLUTE + 1)
    for index in range(len(positions)):
        row = row_of[ranked[positions[index]]]
        step = max(positions[index] + 1 - fathers, 0)
        until = len(common)
        if index + 1 < len(positions):
            until = max(positions[index + 1] + 1 - fathers, 0)

        m0 = m1 = m2 = m3 = m4 = m5 = 0.0
        beyond, radius = 0, reach[step]
        for p in range(len(weights)):
            g, e = fits[p] + fit[row, p], excesses[p] + excess[row, p]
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
            for t in range(step, until):
                direct = 0.0
                for p in range(len(weights)):
                    direct += weights[p] * abs(fits[p]) / np.sqrt(common[t] + excesses[p])
                changes[t, _DIRECT] += direct
        for k, moment in enumerate((m0, m1, m2, m3, m4, m5, absolute)):
            changes[step, k] += moment - held[k]
            held[k] = moment
