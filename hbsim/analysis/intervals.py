"""Monte Carlo errors and intervals. With `overlap`, the values come from splits of one data set.

Every interval of a mean, or of a smooth function of means, is Student's with an allowance for skew.
Errors are skewed, and a few of them show a small spread just when their mean is too low. So each
end moves out by the first term of the Cornish-Fisher expansion of the t statistic, where that term
points outwards. docs/statistics.md has the coverage.
"""

import warnings
from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy.special import betainc, stdtr, stdtrit

from hbsim.base.arrays import Floats, Ints
from hbsim.base.errors import InputError
from hbsim.study.standard_error import has_spread, unseen_share, variance_factor

_RESAMPLES = 1000


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float

    def widened(self, lowest: "Interval", highest: "Interval") -> "Interval":
        """Out to the far ends of two others. Where one of those has no end, it is left open."""
        low = -np.inf if np.isnan(lowest.low) else lowest.low
        high = np.inf if np.isnan(highest.high) else highest.high
        return Interval(self.estimate, np.minimum(self.low, low), np.maximum(self.high, high))

    def named(self, name: str) -> dict[str, float]:
        """As the columns of a table."""
        return {name: self.estimate, f"{name}_low": self.low, f"{name}_high": self.high}


class Estimate(NamedTuple):
    """A figure whose Monte Carlo error is that of the mean of some terms, one per replicate."""

    value: float
    terms: Floats
    replicates: Ints
    stream: Hashable = None
    """Estimates of one stream share their random numbers, replicate by replicate."""
    overlap: bool = False

    @classmethod
    def of_mean(cls, values: Floats, overlap: bool = False) -> "Estimate":
        with np.errstate(invalid="ignore"):
            mean = float(np.mean(values)) if len(values) else np.nan
        return cls(mean, values, np.arange(len(values)), overlap=overlap)


class Spread(NamedTuple):
    """How an estimate varies from one seed to another."""

    error: float
    """The standard error. NaN if it is not known, as when the replicates are all equal."""
    freedom: float
    skew: float = 0.0
    skew_error: float = 0.0
    """The skew is taken to be this much larger on either side, because few replicates hide it."""

    def interval(self, value: float, level: float) -> Interval:
        t = stdtrit(self.freedom, (1 + level) / 2)
        below = t + skew_allowance(self.skew_error - self.skew, t)
        above = t + skew_allowance(self.skew_error + self.skew, t)
        return Interval(value, float(value - below * self.error), float(value + above * self.error))

    def p_value(self, gap: float) -> float:
        """One less the level at which the interval reaches so far above the estimate."""
        least = skew_allowance(self.skew_error + np.sign(gap) * self.skew, 0.0)
        excess = np.maximum(abs(gap) / self.error - least, 0)
        # The root of t + 2 · least · t² = excess.
        t = 2 * excess / (1 + np.sqrt(1 + 8 * least * excess))
        return float(2 * stdtr(self.freedom, -t))


def skew_allowance(skew: Any, t: Any) -> Any:
    """How many standard errors an end moves beyond Student's t, if the skew points towards it."""
    return np.maximum(skew, 0) * (2 * t**2 + 1) / 6


_UNKNOWN = Spread(np.nan, np.nan)


def spread_of_sum(estimates: Sequence[Estimate]) -> Spread:
    """Terms are added within a stream. Streams are independent, with Welch's degrees of freedom."""
    if any(len(each.terms) < 2 or not np.isfinite(each.terms).all() for each in estimates):
        return _UNKNOWN
    streams = defaultdict(list)
    for each in estimates:
        if has_spread(each.terms):
            streams[each.stream].append(each)
    sums = list(map(_by_replicate, streams.values()))
    largest = max((np.abs(terms).max() for terms in sums), default=0.0)
    if not largest:
        return _UNKNOWN
    variances = np.array([np.sum((terms / largest) ** 2) for terms in sums])
    cubes = sum(np.sum((terms / largest) ** 3) for terms in sums)
    counts = np.array([min(len(each.terms) for each in stream) for stream in streams.values()])
    variance = variances.sum()
    return Spread(
        error=float(largest * np.sqrt(variance)),
        freedom=variance**2 / np.sum(variances**2 / (counts - 1)),
        skew=cubes / variance**1.5,
        skew_error=np.sqrt(6 * np.sum((variances / variance) ** 3 / counts**2)),
    )


def _by_replicate(stream: Sequence[Estimate]) -> Floats:
    """What each replicate adds to the sum. Their squares add up to its variance."""
    parts = []
    for each in stream:
        count = len(each.terms)
        factor = np.sqrt(variance_factor(count, each.overlap) / (count - 1))
        parts.append(factor * (each.terms - each.terms.mean()))
    places = np.unique(np.concatenate([each.replicates for each in stream]), return_inverse=True)[1]
    return np.asarray(np.bincount(places, np.concatenate(parts)), float)


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"level: got {level}. It accepts a number between 0 and 1, such as 0.95.")


def quantiles(values: Floats, shares: Any) -> Floats:
    """As numpy's, but an infinite value does not turn its neighbours into NaN."""
    if not len(values):
        return np.full(np.shape(shares), np.nan)
    with np.errstate(invalid="ignore"):
        found = np.quantile(values, shares)
    if np.isfinite(values).all():
        return found
    low, high = (np.quantile(values, shares, method=m) for m in ("lower", "higher"))
    return np.where(np.isnan(found), np.where(np.isinf(low), low, high), found)


def median_standard_error(values: Floats, overlap: bool = False) -> float:
    """Maritz and Jarrett's (1978) estimate.

    For an odd count that is the median's exact bootstrap standard deviation. For an even count the
    same formula is a smooth approximation to it, and somewhat larger.
    """
    finite = values[np.isfinite(values)]
    if len(finite) < max(2, 0.75 * len(values)):
        return np.nan
    ordered = np.sort(values).clip(finite.min(), finite.max())
    weights = _median_weights(len(values))
    variance = np.sum(weights * (ordered - np.sum(weights * ordered)) ** 2)
    return float(np.sqrt(variance * len(values) * variance_factor(len(values), overlap)))


@lru_cache(maxsize=64)
def _median_weights(count: int) -> Floats:
    middle = (count + 1) / 2
    return np.diff(betainc(middle, middle, np.arange(count + 1) / count))


def mean_interval(values: Floats, level: float = 0.95, overlap: bool = False) -> Interval:
    return pooled_interval([Estimate.of_mean(values, overlap)], level)


def difference_interval(
    first: Floats, second: Floats, level: float = 0.95, overlap: bool = False
) -> Interval:
    """Of the means of paired values.

    If one method's are all equal and the other's have ties, the metric is discrete, as a coverage
    is. The first method may then have another value too, which was too rare to be seen.
    """
    with np.errstate(invalid="ignore"):
        mean, low, high = mean_interval(first - second, level, overlap)
    if np.isfinite(low):
        varying = [values for values in (first, second) if has_spread(values)]
        if len(varying) == 1 and 2 * len(np.unique(varying[0])) <= len(first):
            unseen = unseen_share(len(first), level) * np.ptp(varying[0])
            low -= unseen
            high += unseen
    return Interval(mean, low, high)


def pooled_interval(estimates: Sequence[Estimate], level: float = 0.95) -> Interval:
    """The mean of the estimates."""
    with np.errstate(invalid="ignore"):
        total = float(np.sum([each.value for each in estimates]))
    ends = spread_of_sum(estimates).interval(total, level)
    return Interval(*(each / len(estimates) for each in ends))


def share_interval(flags: Any, level: float = 0.95) -> Interval:
    """The share of true values, with Clopper and Pearson's exact interval."""
    test = scipy.stats.binomtest(int(np.sum(flags)), len(flags))
    return Interval(float(np.mean(flags)), *test.proportion_ci(level))


def median_interval(values: Floats, level: float = 0.95) -> Interval:
    """Between two order statistics, which holds for any law. With too few values it has no ends."""
    low, high = scipy.stats.quantile_test(values).confidence_interval(level)
    return Interval(float(np.median(values)), float(low), float(high))


def median_ratio_interval(
    first: Floats, second: Floats, level: float = 0.95, overlap: bool = False
) -> Interval:
    """The ratio of the medians, with a percentile interval from resampling the pairs."""

    def ratio(a: Floats, b: Floats, axis: int = -1) -> Any:
        return medians_along(a, axis) / medians_along(b, axis)

    with np.errstate(divide="ignore", invalid="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Equal values leave nothing to resample.
        estimate = float(ratio(first, second))
        if len(first) < 5 or overlap:
            return Interval(estimate, np.nan, np.nan)
        found = scipy.stats.bootstrap(
            (first, second),
            ratio,
            n_resamples=_RESAMPLES,
            batch=max(1, 2_000_000 // len(first)),
            paired=True,
            confidence_level=level,
            method="percentile",
            random_state=np.random.default_rng(0),
        )
    # A resample in which both medians are infinite has no ratio, and counts against either end.
    ratios = found.bootstrap_distribution
    low = quantiles(np.where(np.isnan(ratios), -np.inf, ratios), (1 - level) / 2)
    high = quantiles(np.where(np.isnan(ratios), np.inf, ratios), (1 + level) / 2)
    return Interval(estimate, max(float(low), 0.0), float(high))


def medians_along(values: Floats, axis: int) -> Any:
    """Sorting short rows is several times as fast as numpy's own way."""
    ordered = np.sort(values, axis)
    count = values.shape[axis]
    with np.errstate(invalid="ignore"):
        return (ordered.take((count - 1) // 2, axis) + ordered.take(count // 2, axis)) / 2
