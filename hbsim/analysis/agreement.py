"""A study's results beside published ones, cell by cell."""

from collections import defaultdict
from collections.abc import Callable
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy.special import ndtri

from hbsim.analysis.intervals import (
    Estimate,
    Spread,
    median_standard_error,
    quantiles,
    spread_of_sum,
)
from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.base.limits import ROUNDING
from hbsim.readers.table import DIGITS
from hbsim.study.cells import METHOD_COLUMNS, is_same_setting, overlaps, parsed, settings_of
from hbsim.study.standard_error import mean_standard_error
from hbsim.study.storage.schema import with_whole_numbers

Record = dict[Any, Any]

SIGNIFICANCE = 0.01
LARGEST_Z = -float(ndtri(SIGNIFICANCE / 2))
"""That of a difference within Monte Carlo error."""
_LEAST_P = 1e-300
_AS_IF_EXACT = 1e6
"""The replicates behind a median of which nothing else is published."""
_REQUIRED = ["density", "n", "method"]
_STATISTICS = ["mean", "median"]
_NAMES_OF_TRUTH = ["density", "plain_truth", "truth", "bare_truth"]
_NAMES_OF_METHOD = ["method", "name", "plain", "label", "bare_label"]
"""Columns of the cells. A bare label has no settings."""
_NO_SETTINGS = {*_REQUIRED, *_STATISTICS, "se", "q1", "q3", "replicates", "metric"}


class _Ours(NamedTuple):
    value: float
    error: float
    values: Floats
    """Those of the replicates. For a part of the MISE, which is skewed as they are, the ISEs."""
    overlap: bool = False


class _Theirs(NamedTuple):
    value: float
    rounding: float
    error: float
    """NaN if it is not published, and so for the `replicates`."""
    replicates: float


class Agreement(NamedTuple):
    lines: pd.DataFrame
    unmatched: list[str]
    """The published cells that are not set beside one of ours."""
    total: int
    """Of all the published cells."""
    unused: list[str]
    """The published columns that name no setting, as a misspelt one does."""

    @property
    def is_beyond(self) -> pd.Series:
        """Whether each line's difference is beyond Monte Carlo error."""
        return self.lines["p"] < SIGNIFICANCE


def check_published(table: pd.DataFrame) -> None:
    names = ", ".join(name for name in table if not name.endswith(DIGITS))
    if lacking := [name for name in _REQUIRED if name not in table]:
        raise InputError(f"it needs a column {lacking[0]!r}, and has {names}.")
    if not {*_STATISTICS} & {*table}:
        raise InputError(f"it needs a column 'mean' or 'median', and has {names}.")


def agreement(
    published: pd.DataFrame,
    cells: pd.DataFrame,
    values_of: Callable[[str, str], Floats],
    metric: str,
    split: pd.DataFrame | None = None,
) -> Agreement:
    """`values_of` gives a cell's values of a metric. `metric` serves where the table names none.

    `split` is the study's decomposition, for lines whose metric is `isb` or `iv`.
    A further column that has the name of a setting, such as h, picks among a method's settings.
    """
    ours = _by_names(cells)
    settable = {key for found in ours.values() for cell in found for key in cell["settings"]}
    settable |= {*METHOD_COLUMNS}
    parts = _parts_of_mise(split, values_of)
    if "metric" not in published:
        published = published.assign(metric=metric)
    published = published.assign(metric=published["metric"].fillna(metric).astype(str))
    rounding = {name: _rounding(published, name) for name in _STATISTICS if name in published}
    published = published.drop(columns=[name for name in published if name.endswith(DIGITS)])
    lines = []
    unmatched = []
    for number, record in enumerate(published.to_dict("records")):
        theirs = {key: value for key, value in record.items() if pd.notna(value) and value != ""}
        wanted = {key: value for key, value in theirs.items() if key in settable - _NO_SETTINGS}
        density = str(theirs.get("density")).casefold()
        method = str(theirs.get("method")).casefold()
        namesakes = ours.get((density, theirs.get("n"), method), [])
        found = [cell for cell in namesakes if _has_settings(cell["settings"], wanted)]
        figures = {}
        if len(found) == 1:
            key = found[0]["cell"], record["metric"]
            figures = parts.get(key) or _statistics_of(values_of(*key), found[0]["overlaps"])
        if statistics := [name for name in figures if name in theirs]:
            lines += [
                _line(theirs, found[0], name, figures[name], rounding[name][number])
                for name in statistics
            ]
        else:
            unmatched.append(_why_unmatched(theirs, wanted, namesakes, len(found)))
    unused = [str(name) for name in published if name not in _NO_SETTINGS | settable]
    return Agreement(with_whole_numbers(pd.DataFrame(lines)), unmatched, len(published), unused)


def _by_names(cells: pd.DataFrame) -> dict[tuple[str, Any, str], list[Record]]:
    """Our cells with their `settings`, under each density, n and method that may name them."""
    ours = defaultdict(list)
    cells = cells.assign(overlaps=overlaps(cells))
    for cell, settings in zip(cells.to_dict("records"), settings_of(cells), strict=True):
        known = {"hellinger": cell["hellinger"]} | parsed(cell["density_params"]) | settings
        cell["settings"] = {key.casefold(): value for key, value in known.items()}
        for density in {cell[key].casefold() for key in _NAMES_OF_TRUTH}:
            for method in {cell[key].casefold() for key in _NAMES_OF_METHOD}:
                ours[density, cell["n"], method].append(cell)
    return ours


def _parts_of_mise(
    split: pd.DataFrame | None, values_of: Callable[[str, str], Floats]
) -> dict[tuple[str, str], dict[str, _Ours]]:
    """By cell, and by `isb` or `iv`."""
    found = {}
    for line in [] if split is None else split[split["adds_up"]].to_dict("records"):
        values = values_of(line["cell"], "ise")[: line["replicates"]]
        for name in ("isb", "iv"):
            found[line["cell"], name] = {"mean": _Ours(line[name], line[f"{name}_se"], values)}
    return found


def _statistics_of(values: Floats, overlap: bool) -> dict[str, _Ours]:
    if not len(values):
        return {}
    median = float(quantiles(values, 0.5))
    return {
        "mean": _Ours(values.mean(), mean_standard_error(values, overlap), values, overlap),
        "median": _Ours(median, median_standard_error(values, overlap), values, overlap),
    }


def _why_unmatched(theirs: Record, settings: Record, namesakes: list[Record], matches: int) -> str:
    n = f"{theirs['n']:.0f}" if "n" in theirs else "?"
    text = f"{theirs.get('method')} on {theirs.get('density')} at n = {n}"
    text += "".join(f", {key}={value}" for key, value in settings.items())
    if matches > 1:
        return f"{text} (it fits {matches} settings)"
    if matches == 1:
        return f"{text} (no {theirs.get('metric')} to compare)"
    lacking = [key for key in settings if all(key not in cell["settings"] for cell in namesakes)]
    if namesakes and lacking:
        return f"{text} (here it has no setting {lacking[0]})"
    return text


def _has_settings(settings: dict[str, Any], wanted: dict[str, Any]) -> bool:
    return all(key in settings and is_same_setting(settings[key], wanted[key]) for key in wanted)


def _line(theirs: Record, cell: Record, statistic: str, ours: _Ours, rounding: float) -> Record:
    published = theirs[statistic]
    their_error = theirs.get("se", np.nan)
    if statistic == "median" and "mean" in theirs:  # Then the standard error is the mean's.
        their_error = np.nan
    other = _Theirs(published, rounding, their_error, theirs.get("replicates") or np.nan)
    is_by_ranks = statistic == "median" and not ours.overlap
    p = _p_of_median(ours, other) if is_by_ranks else _p_of_mean(ours, other)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.divide(ours.value, published)
    names = {
        name: cell[name]
        for name in ("density", "n", *METHOD_COLUMNS, "params", "truth", "label", "cell")
    }
    quartiles = {q: theirs[q] for q in ("q1", "q3") if q in theirs and statistic == "median"}
    return names | {
        "metric": theirs["metric"],
        "statistic": statistic,
        "published": published,
        "published_se": their_error,
        "ours": ours.value,
        "ours_se": ours.error,
        "ratio": ratio,
        "z": np.sign(published - ours.value) * ndtri(np.maximum(p, _LEAST_P) / 2) + 0.0,
        "p": p,
        "replicates": len(ours.values),
        "failures": cell["failures"],
        **quartiles,
        "published_rounding": rounding,
    }


def _rounding(published: pd.DataFrame, statistic: str) -> Floats:
    """Half a unit of each value's last digit, as it was written."""
    values = published[statistic].to_numpy(float)
    digits = published.get(statistic + DIGITS, published[statistic].map(_significant_digits))
    leading = np.floor(np.log10(np.where(values == 0, 1, np.abs(values))))
    is_exact = (values == 0) & (digits == 1)  # Unlike 0.000, a bare 0 does not look rounded.
    return np.where(is_exact, 0.0, 5 * 10.0 ** (leading - digits.to_numpy(float)))


def _significant_digits(value: float) -> int:
    return len(Decimal(repr(value)).as_tuple().digits)


def _p_of_mean(ours: _Ours, theirs: _Theirs) -> float:
    """By Welch's test, with the intervals' allowance for skew. Equal values allow no test."""
    gap = theirs.value - ours.value
    gap = np.sign(gap) * max(abs(gap) - theirs.rounding, 0)
    if gap == 0:
        return 1.0
    own = spread_of_sum([Estimate.of_mean(ours.values)])
    if not (own.error > 0 and ours.error > 0):
        return np.nan
    count = len(ours.values)
    their_error = theirs.error
    freedom = own.freedom
    skew = own.skew
    if not their_error > ROUNDING * abs(theirs.value):
        their_error = ours.error * np.sqrt(np.nan_to_num(count / theirs.replicates))
    else:
        # Their mean is skewed as ours is, which moves the difference the other way.
        their_count = max(np.nan_to_num(theirs.replicates, nan=count), 2)
        share = their_error**2 / (their_error**2 + ours.error**2)
        freedom = 1 / ((1 - share) ** 2 / freedom + share**2 / (their_count - 1))
        if gap * skew < 0:
            skew *= -np.sqrt(count / their_count) * share**1.5
    error = float(np.hypot(ours.error, their_error))
    return Spread(error, freedom, skew, own.skew_error).p_value(gap)


def _p_of_median(ours: _Ours, theirs: _Theirs) -> float:
    """A published standard error stands for the count of replicates that would give it."""
    replicates = theirs.replicates
    if np.isnan(replicates) and theirs.error > 0:
        replicates = max(len(ours.values) * (ours.error / theirs.error) ** 2, 1)
    replicates = np.fmin(replicates, _AS_IF_EXACT)
    return median_p_value(ours.values, theirs.value, replicates, theirs.rounding)


def median_p_value(
    values: Floats, published: float, replicates: float, rounding: float = 0
) -> float:
    """How likely another run's median is to lie this far out among `values`, on either side.

    If both runs draw from one distribution, the count of our values below the other's median is
    beta-binomial, whatever that distribution is. That matters where the errors fall into two
    groups, as when a chosen level is about to switch, and a standard error says little.
    """
    counts = [np.sum(values <= published + rounding), np.sum(values >= published - rounding)]
    return float(min(1, *2 * _cumulative(len(values), replicates)[counts]))


@cache
def _cumulative(count: int, replicates: float) -> Floats:
    middle = (replicates + 1) / 2
    return np.cumsum(scipy.stats.betabinom.pmf(np.arange(count + 1), count, middle, middle))
