"""The set of the best: the methods that are not significantly worse than any other."""

import math
import warnings
from functools import cache
from itertools import product

import numpy as np
from scipy.special import bdtrc, stdtr, stdtrit

from hbsim.analysis.intervals import skew_allowance
from hbsim.analysis.pairing import PairedFits, are_level
from hbsim.base.arrays import Bools, Floats, Ints
from hbsim.study.standard_error import row_standard_errors

_EXACT_UP_TO = 12
"""Replicates. On so few, skewed errors can keep Student's test from seeing even a wide gap."""
_UNBOUNDED = 1e290
"""A gap beyond this comes from an infinite value."""


def replicates_to_tell(fits: PairedFits, level: float = 0.95) -> int:
    """With fewer, a method that loses on every sample could still have lost by chance."""
    rivals = np.count_nonzero(fits.competes) - 1
    return math.floor(math.log2(rivals / (1 - level))) + 1 if rivals > 0 else 0


def has_too_few(fits: PairedFits, level: float = 0.95) -> bool:
    counts = (~np.isnan(fits.scores[fits.competes & fits.works])).sum(axis=1)
    return bool(np.any(counts < replicates_to_tell(fits, level)))


def best_set(
    fits: PairedFits, statistic: str, level: float = 0.95, among: Bools | None = None
) -> Bools:
    """The methods that no other beats, by one-sided paired tests with Bonferroni's correction.

    The true best is left out only if one of its k − 1 tests errs, so it is in at `level`. The set
    is empty where there are too few replicates to tell anything apart. With `among`, only those
    methods take part, in the very same tests.
    """
    losses = fits.losses(statistic)
    kept = np.zeros(len(losses), bool)
    if has_too_few(fits, level):
        return kept
    eligible = fits.competes & fits.works & ~fits.ruled_out(statistic)
    if among is not None:
        eligible &= among
    # An infinite error is out if any other is finite.
    if np.any(eligible & (losses < np.inf)):
        eligible &= losses < np.inf
    else:
        eligible &= ~fits.failed.any(axis=1)
    allowed = (1 - level) / max(int(fits.competes.sum()) - 1, 1)
    turned = fits.turned(statistic)
    pairwise = fits.pairwise_losses(statistic)
    for method in np.flatnonzero(eligible).tolist():
        ahead = eligible & (pairwise[:, method] < pairwise[method])
        if fits.doubts.any():  # A lead that lies within the numerical error is no lead.
            is_higher_better = fits.signs(statistic)[method] < 0
            turned = fits.leaning(method, upwards=is_higher_better).turned(statistic)
        with np.errstate(invalid="ignore"):
            gaps = np.where(are_level(turned[method], turned), 0.0, turned[method] - turned)
        gaps = np.where(fits.shared(method), gaps, np.nan)[ahead]
        kept[method] = not np.any(_p_values(gaps, statistic, fits.overlaps, allowed) < allowed)
    return kept


def standing(fits: PairedFits, method: int, rivals: Ints, statistic: str) -> str:
    """A method is "better" than all these rivals, "worse" than one, "level", or "untested".

    It is read from the set of the best, so it agrees with the marks in a table.
    """
    among = np.isin(np.arange(len(fits.values)), [method, *rivals])
    is_best = best_set(fits, statistic, among=among)
    if not len(rivals) or not fits.competes[method] or not is_best.any():
        return "untested"
    if not is_best[method]:
        return "worse"
    return "level" if is_best[rivals].any() else "better"


def _p_values(gaps: Floats, statistic: str, overlap: bool, level: float) -> Floats:
    """For each row of paired differences, the chance of being so far behind among equals."""
    behind = np.sum(gaps > 0, axis=1)
    ahead = np.sum(gaps < 0, axis=1)
    count = np.sum(~np.isnan(gaps), axis=1)
    of_signs = bdtrc(behind - 1, behind + ahead, 0.5)
    if statistic == "median" and not overlap:
        return of_signs
    is_unbounded = np.any(np.abs(gaps) > _UNBOUNDED, axis=1)
    if statistic == "mean":  # A mean that may be infinite leads no other.
        of_signs = np.where(np.any(gaps < -_UNBOUNDED, axis=1), 1.0, of_signs)
    gaps = np.where(is_unbounded[:, None], 0.0, gaps)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        error = row_standard_errors(gaps, overlap)
        # A rival with rare large errors often looks better than it is.
        skew = np.nansum(((gaps.T - np.nanmean(gaps, axis=1)) / (error * count)) ** 3, axis=0)
        allowance = error * skew_allowance(-skew, stdtrit(count - 1, 1 - level))
        gaps = gaps - np.nan_to_num(allowance)[:, None]
        of_means = stdtr(count - 1, -np.nanmean(gaps, axis=1) / error)
    if gaps.shape[1] <= _EXACT_UP_TO and not overlap:
        known = np.nan_to_num(gaps)
        flipped = known @ _sign_patterns(gaps.shape[1])
        slack = 1e-12 * np.abs(known).sum(axis=1)
        of_means = np.mean(flipped >= (known.sum(axis=1) - slack)[:, None], axis=1)
    if not overlap:  # One huge error must not save a method that loses on every sample.
        of_means = np.where(ahead == 0, np.fmin(of_means, of_signs), of_means)
    return np.where(is_unbounded, of_signs, of_means)


@cache
def _sign_patterns(count: int) -> Floats:
    return np.array(list(product([-1.0, 1.0], repeat=count))).T
