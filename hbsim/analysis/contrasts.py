"""Two methods' paired values, set against each other by their means or by their medians.

Each function returns the contrast, and a term for each pair. The Monte Carlo error of the contrast
is that of the mean of its terms. A ratio is given as its logarithm.
"""

from functools import lru_cache

import numpy as np

from hbsim.analysis.intervals import medians_along
from hbsim.base.arrays import Floats, Ints
from hbsim.base.limits import ROUNDING

_MOST_RESAMPLES = 400
_MOST_DRAWS = 10**6


def of_means(own: Floats, other: Floats, as_ratio: bool) -> tuple[float, Floats]:
    """A ratio's terms are the jackknife's pseudo-values."""
    with np.errstate(divide="ignore", invalid="ignore"):
        value = float(between(own.mean(), other.mean(), as_ratio))
        if not as_ratio:
            return value, own - other
        without_each = np.log((own.sum() - own) / (other.sum() - other))
    if np.isfinite(without_each).all() and np.ptp(without_each) < ROUNDING:
        without_each = np.zeros(len(own))  # The two are proportional.
    return value, -(len(own) - 1) * without_each


def of_medians(own: Floats, other: Floats, as_ratio: bool) -> tuple[float, Floats]:
    """The jackknife fails for a median, so the pairs are resampled.

    A pair's term is how far the contrast moves in the resamples that hold it. The terms are scaled
    to give the variance of the resampled contrasts.
    """
    count = len(own)
    value = float(between(medians_along(own, 0), medians_along(other, 0), as_ratio))
    picks = _resamples(count)
    draws = between(medians_along(own[picks], 1), medians_along(other[picks], 1), as_ratio)
    if count < 2 or not np.isfinite(draws).all():
        return value, np.full(count, np.nan)
    if np.ptp(draws) <= ROUNDING * max(abs(value), float(as_ratio)):
        return value, np.zeros(count)
    terms = np.bincount(picks.ravel(), np.repeat(draws - draws.mean(), count), count)
    return value, terms * np.sqrt(count) * draws.std() / terms.std()


def between(own: Floats | float, other: Floats | float, as_ratio: bool) -> Floats:
    """Of two statistics. A failure is −∞ where higher is better, and in a ratio counts as zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if as_ratio:
            return np.log(np.maximum(own, 0) / np.maximum(other, 0))
        return np.subtract(own, other)


@lru_cache(maxsize=4)
def _resamples(count: int) -> Ints:
    rows = np.clip(_MOST_DRAWS // count, 50, _MOST_RESAMPLES)
    return np.random.default_rng(0).integers(count, size=(rows, count))


OF_STATISTIC = {"mean": of_means, "median": of_medians}
