"""The Monte Carlo error of a mean. Stopping rules, intervals and tests all take it from here."""

import warnings
from typing import Any

import numpy as np
from scipy.special import stdtrit

from hbsim.base.arrays import Floats
from hbsim.base.limits import ROUNDING
from hbsim.densities.splits import HELD_OUT

_OVERLAP = HELD_OUT / (1 - HELD_OUT)


def variance_factor(count: Any, overlap: Any = False) -> Any:
    """The variance of a mean of so many values, over that of one value.

    With `overlap` they come from splits of one data set, which leaves a share that no count of
    splits removes (Nadeau and Bengio 2003).
    """
    return 1 / count + _OVERLAP * overlap


def mean_standard_error(values: Floats, overlap: bool = False) -> float:
    """NaN for fewer than two values, or where one is not finite."""
    if len(values) < 2 or not np.isfinite(values).all():
        return np.nan
    return float(row_standard_errors(np.reshape(values, (1, -1)), overlap)[0])


def row_standard_errors(values: Floats, overlap: bool = False) -> Floats:
    """The standard error of each row's mean. NaN stands for a value that is absent."""
    counts = np.count_nonzero(~np.isnan(values), axis=1)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # A row with one value gets NaN.
        return np.nanstd(values, axis=1, ddof=1) * np.sqrt(variance_factor(counts, overlap))


def half_width(error: Any, freedom: Any, level: float = 0.95) -> Any:
    """Half of Student's interval, for a standard error with so many degrees of freedom."""
    return stdtrit(freedom, (1 + level) / 2) * error


def has_spread(values: Floats) -> bool:
    """Whether finite values differ by more than rounding. Equal ones say nothing of precision."""
    return bool(len(values) > 1 and np.ptp(values) > ROUNDING * np.abs(values).max())


def unseen_share(count: Any, level: float = 0.95) -> Any:
    """The share of other values that so many equal ones do not rule out: about 3 / count."""
    return -np.log(1 - level) / count


def is_relative(values: Floats, has_ratios: bool) -> bool:
    """Whether a cell's precision is a share of its mean, or else is in the metric's own unit."""
    return has_ratios and not np.any(values < 0)
