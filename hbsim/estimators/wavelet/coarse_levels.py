"""The jackknife and the threshold path where each point meets most of the functions.

That is so at coarse levels in three or more dimensions, where a tile would outgrow the processor's
cache. Here the functions are taken one at a time, each at all the points.
"""

from typing import NamedTuple

import numpy as np

from hbsim.arrays import Floats, Ints
from hbsim.estimators.wavelet.neighbours import WeightedSample
from hbsim.estimators.wavelet.threshold_path import Path
from hbsim.jit import inner, kernel
from hbsim.wavelets.basis import LevelCover
from hbsim.wavelets.expansion import axis_values
from hbsim.wavelets.family import Family

_LEAST_SHARE_MET = 1 / 5


def is_coarse(finest: LevelCover) -> bool:
    share = finest.sites_of_cell.shape[1] / len(finest.sites)
    return finest.sites.shape[1] >= 3 and share >= _LEAST_SHARE_MET


class Factors(NamedTuple):
    """Function c at the points is the product of the rows `rows_of[c]` of a table."""

    decomposition: Floats
    reconstruction: Floats
    is_biorthogonal: bool
    rows_of: Ints
    weights: Floats
    left_out: Ints
    """With `source` and `change`, the terms of the D_i other than the points' own."""
    source: Ints
    change: Floats


def factorise(sample: WeightedSample, family: Family, covers: list[LevelCover]) -> Factors:
    n, dim = sample.points.shape
    kinds, tables, rows_of, rows = np.indices((2,) * dim).reshape(dim, -1), [], [], 0
    for level in covers:
        rows_of.append(np.empty((len(level.sites), 2**dim, dim), np.int64))
        for a, x in enumerate(sample.points.T):
            along, rank = np.unique(level.sites[:, a], return_inverse=True)
            rows_of[-1][:, :, a] = rows + kinds[a] * len(along) + rank[:, None]
            pairs = family.decomposition, family.reconstruction
            tables.append([axis_values(p.table, 2, along, 2.0**level.level, x) for p in pairs])
            rows += 2 * len(along)
    left_out = np.repeat(np.arange(n), np.diff(sample.start))
    others = np.flatnonzero(sample.source != left_out)
    others = others[np.argsort(sample.source[others], kind="stable")]
    decomposition, reconstruction = np.concatenate(tables, axis=1)
    return Factors(
        decomposition,
        reconstruction,
        family.is_biorthogonal,
        np.concatenate(rows_of).reshape(-1, dim),
        sample.weights,
        left_out[others],
        sample.source[others],
        sample.change[others],
    )


def coarse_deviations(factors: Factors) -> Floats:
    """sd_i(D_ic) over all n points, for every function c."""
    variances = np.empty(len(factors.rows_of))
    _write_variances(factors, np.empty((2, len(factors.weights))), variances)
    return np.sqrt(np.maximum(variances, 0.0))


def coarse_path(factors: Factors, sums: Floats, fathers: Ints, details: Ints) -> Path:
    ranked = np.concatenate([fathers, details])
    out = np.empty((3, len(ranked)))
    _walk(factors, sums, ranked, np.zeros((6, len(factors.weights))), out)
    return Path(*out[:, len(fathers) - 1 :])


@inner
def _evaluate(factors: Factors, table: Floats, c: int, psi: Floats, changes: Floats) -> None:
    """Write ψ_c(X_i) and D_ic."""
    rows = factors.rows_of[c]
    first, second, third = table[rows[0]], table[rows[1]], table[rows[2]]
    for i in range(len(psi)):
        psi[i] = first[i] * second[i] * third[i]
    for a in range(3, len(rows)):
        further = table[rows[a]]
        for i in range(len(psi)):
            psi[i] *= further[i]
    for i in range(len(psi)):
        changes[i] = -factors.weights[i] * psi[i]
    for e in range(len(factors.source)):
        term = factors.change[e] * psi[np.uint64(factors.source[e])]
        changes[np.uint64(factors.left_out[e])] += term


@kernel
def _write_variances(factors: Factors, work: Floats, out: Floats) -> None:
    changes = work[1]
    for c in range(len(out)):
        _evaluate(factors, factors.decomposition, c, work[0], changes)
        total = square = 0.0
        for i in range(len(changes)):
            total, square = total + changes[i], square + changes[i] * changes[i]
        out[c] = square / len(changes) - (total / len(changes)) ** 2


@kernel
def _walk(factors: Factors, sums: Floats, ranked: Ints, work: Floats, out: Floats) -> None:
    """The three sums of a `Path` after each function."""
    fits, excesses, psi, dual_changes = work[0], work[1], work[2], work[3]
    changes, common = work[4] if factors.is_biorthogonal else dual_changes, 0.0
    for t in range(len(ranked)):
        own, dual = sums[0, ranked[t]], sums[1, ranked[t]]
        _evaluate(factors, factors.reconstruction, ranked[t], psi, dual_changes)
        if factors.is_biorthogonal:
            _evaluate(factors, factors.decomposition, ranked[t], work[5], changes)
        common += own * dual
        absolute = normalised = excess = 0.0
        for i in range(len(fits)):
            g = fits[i] + (own + changes[i]) * psi[i]
            e = excesses[i] + (own + changes[i]) * dual_changes[i] + dual * changes[i]
            fits[i], excesses[i], term = g, e, factors.weights[i] * abs(g)
            absolute, excess = absolute + term, excess + e
            normalised += term / np.sqrt(common + e)
        out[0, t], out[1, t], out[2, t] = absolute, normalised, common + excess / len(fits)
