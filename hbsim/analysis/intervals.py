"""Monte Carlo errors and intervals. With `overlap`, the values come from splits of one data set."""

import warnings
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy.special import betainc

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.study.standard_error import half_width, mean_standard_error, variance_factor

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
    value: float
    error: float
    freedom: int
    """The degrees of freedom of the standard error."""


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
    """The mean, with Student's interval."""
    with np.errstate(invalid="ignore"):
        mean = float(np.mean(values)) if len(values) else np.nan
    half = float(half_width(mean_standard_error(values, overlap), len(values) - 1, level))
    return Interval(mean, mean - half, mean + half)


def pooled_interval(estimates: Sequence[Estimate], level: float = 0.95) -> Interval:
    """The mean of independent estimates, with Welch's interval."""
    values, errors, freedom = np.array(estimates, float).T
    with np.errstate(all="ignore"):
        mean = float(values.mean())
        variance = np.sum(errors**2)
        degrees = variance**2 / np.sum(errors**4 / freedom)
        half = float(half_width(np.sqrt(variance) / len(values), degrees, level))
    return Interval(mean, mean - half, mean + half)


def share_interval(flags: Any, level: float = 0.95) -> Interval:
    """The share of true values, with Wilson's interval."""
    test = scipy.stats.binomtest(int(np.sum(flags)), len(flags))
    return Interval(float(np.mean(flags)), *test.proportion_ci(level, "wilson"))


def median_ratio_interval(
    first: Floats, second: Floats, level: float = 0.95, overlap: bool = False
) -> Interval:
    """The ratio of the medians, with a percentile interval from resampling the pairs."""

    def ratio(a: Floats, b: Floats, axis: int = -1) -> Any:
        return _median(a, axis) / _median(b, axis)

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


def _median(values: Floats, axis: int) -> Any:
    """Sorting short rows is several times as fast as numpy's own way."""
    ordered = np.sort(values, axis)
    count = values.shape[axis]
    return (ordered.take((count - 1) // 2, axis) + ordered.take(count // 2, axis)) / 2


def ratio_of_means(
    first: Floats, second: Floats, level: float = 0.95, overlap: bool = False
) -> Interval:
    """Of paired positive values, with the delta method's interval on the log scale."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = first.mean() / second.mean()
        _, _, half = mean_interval(first / first.mean() - second / second.mean(), level, overlap)
    return Interval(float(ratio), float(ratio * np.exp(-half)), float(ratio * np.exp(half)))
