"""A study's results beside published ones, cell by cell."""

from collections import defaultdict
from collections.abc import Callable
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from hbsim.analysis.intervals import median_standard_error, quantiles
from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.study.cells import METHOD_COLUMNS, is_same_setting, overlaps, parsed, settings_of
from hbsim.study.standard_error import mean_standard_error
from hbsim.study.storage.schema import with_whole_numbers

Record = dict[Any, Any]

SIGNIFICANCE = 0.01
_REQUIRED = ["density", "n", "method"]
_STATISTICS = ["mean", "median"]
_NO_SETTINGS = {*_REQUIRED, *_STATISTICS, "se", "q1", "q3", "replicates", "metric"}


class _Ours(NamedTuple):
    value: float
    error: float
    replicates: int


class Agreement(NamedTuple):
    lines: pd.DataFrame
    unmatched: list[str]
    """The published cells that are not set beside one of ours."""
    total: int
    """Of all the published cells."""
    unused: list[str]
    """The published columns that name no setting, as a misspelt one does."""


def check_published(table: pd.DataFrame) -> None:
    if lacking := [name for name in _REQUIRED if name not in table]:
        raise InputError(f"it needs a column {lacking[0]!r}, and has {', '.join(table)}.")
    if not {*_STATISTICS} & {*table}:
        raise InputError(f"it needs a column 'mean' or 'median', and has {', '.join(table)}.")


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
    parts = _parts_of_mise(split)
    rounding = _rounding(published["median"].dropna()) if "median" in published else 0.0
    lines = []
    unmatched = []
    for record in published.to_dict("records"):
        theirs = {key: value for key, value in record.items() if pd.notna(value) and value != ""}
        wanted = {name: value for name, value in theirs.items() if name not in _NO_SETTINGS}
        density = str(theirs.get("density")).casefold()
        method = str(theirs.get("method")).casefold()
        namesakes = ours.get((density, theirs.get("n"), method), [])
        found = [cell for cell in namesakes if _has_settings(cell["settings"], wanted)]
        name = str(theirs.get("metric", metric))
        matched = []
        if len(found) == 1:
            (cell,) = found
            if (cell["cell"], name) not in parts:
                matched = _of_values(theirs, cell, values_of(cell["cell"], name), name, rounding)
            elif "mean" in theirs:
                matched = [_line(theirs, cell, name, "mean", parts[cell["cell"], name])]
        lines += matched
        if not matched:
            settings = {key: value for key, value in wanted.items() if key in settable}
            unmatched.append(_why_unmatched(theirs, settings, len(found), name))
    unused = [str(name) for name in published if name not in _NO_SETTINGS | settable]
    return Agreement(with_whole_numbers(pd.DataFrame(lines)), unmatched, len(published), unused)


def _by_names(cells: pd.DataFrame) -> dict[tuple[str, Any, str], list[Record]]:
    """Our cells with their `settings`, under each density, n and method that may name them."""
    ours = defaultdict(list)
    cells = cells.assign(overlaps=overlaps(cells))
    for cell, settings in zip(cells.to_dict("records"), settings_of(cells), strict=True):
        known = {"hellinger": cell["hellinger"]} | parsed(cell["density_params"]) | settings
        cell["settings"] = {key.casefold(): value for key, value in known.items()}
        for density in {cell["density"].casefold(), cell["truth"].casefold()}:
            for method in {cell[key].casefold() for key in ("method", "name", "label")}:
                ours[density, cell["n"], method].append(cell)
    return ours


def _parts_of_mise(split: pd.DataFrame | None) -> dict[tuple[str, str], _Ours]:
    """By cell, and by `isb` or `iv`."""
    if split is None:
        return {}
    return {
        (line["cell"], name): _Ours(line[name], line[f"{name}_se"], line["replicates"])
        for line in split[split["adds_up"]].to_dict("records")
        for name in ("isb", "iv")
    }


def _why_unmatched(theirs: Record, settings: Record, matches: int, metric: str) -> str:
    n = f"{theirs['n']:.0f}" if "n" in theirs else "?"
    text = f"{theirs.get('method')} on {theirs.get('density')} at n = {n}"
    text += "".join(f", {key}={value}" for key, value in settings.items())
    if matches > 1:
        return f"{text} (it fits {matches} settings)"
    if matches == 1:
        return f"{text} (no {metric} to compare)"
    return text


def _has_settings(settings: dict[str, Any], wanted: dict[str, Any]) -> bool:
    return all(is_same_setting(settings[key], wanted[key]) for key in {*settings} & {*wanted})


def _of_values(
    theirs: Record, cell: Record, values: Floats, metric: str, rounding: float
) -> list[Record]:
    """A line for each statistic that is published."""
    if not len(values):
        return []
    overlap = cell["overlaps"]
    lines = []
    if "mean" in theirs:
        mean = _Ours(values.mean(), mean_standard_error(values, overlap), len(values))
        lines.append(_line(theirs, cell, metric, "mean", mean))
    if "median" in theirs:
        error = median_standard_error(values, overlap)
        median = _Ours(float(quantiles(values, 0.5)), error, len(values))
        line = _line(theirs, cell, metric, "median", median)
        if "replicates" in theirs and not overlap:
            count = int(theirs["replicates"])
            line["p"] = median_p_value(values, theirs["median"], count, rounding)
        lines.append(line | {name: theirs[name] for name in ("q1", "q3") if name in theirs})
    return lines


def _line(theirs: Record, cell: Record, metric: str, statistic: str, found: _Ours) -> Record:
    ours, error, replicates = found
    published = theirs[statistic]
    given = theirs.get("se", np.nan)
    if statistic == "median" and "mean" in theirs:  # Then the standard error is the mean's.
        given = np.nan
    their_error = given
    if np.isnan(given):
        their_error = error * np.sqrt(replicates / (theirs.get("replicates") or np.inf))
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.divide(ours - published, np.hypot(error, their_error))
        ratio = np.divide(ours, published)
    names = {
        name: cell[name]
        for name in ("density", "n", *METHOD_COLUMNS, "params", "truth", "label", "cell")
    }
    return names | {
        "metric": metric,
        "statistic": statistic,
        "published": published,
        "published_se": given,
        "ours": ours,
        "ours_se": error,
        "ratio": ratio,
        "z": z,
        "p": 2 * scipy.special.ndtr(-abs(z)),
        "replicates": replicates,
        "failures": cell["failures"],
    }


def _rounding(values: pd.Series) -> float:
    """Half a unit of the last decimal that a column is printed with."""
    exponents = [Decimal(repr(float(value))).as_tuple().exponent for value in values]
    return 0.5 * 10.0 ** min((each for each in exponents if isinstance(each, int)), default=0)


def median_p_value(values: Floats, published: float, replicates: int, rounding: float = 0) -> float:
    """How likely another run's median is to lie this far out among `values`, on either side.

    If both runs draw from one distribution, the count of our values below the other's median is
    beta-binomial, whatever that distribution is. That matters where the errors fall into two
    groups, as when a chosen level is about to switch, and a standard error says little.
    """
    counts = [np.sum(values <= published + rounding), np.sum(values >= published - rounding)]
    return float(min(1, *2 * _cumulative(len(values), replicates)[counts]))


@cache
def _cumulative(count: int, replicates: int) -> Floats:
    middle = (replicates + 1) / 2
    return np.cumsum(scipy.stats.betabinom.pmf(np.arange(count + 1), count, middle, middle))
