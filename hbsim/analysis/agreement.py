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

SIGNIFICANCE = 0.01
_REQUIRED, _STATISTICS = ["density", "n", "method"], ["mean", "median"]
_NO_SETTINGS = {*_REQUIRED, *_STATISTICS, "se", "q1", "q3", "replicates", "metric"}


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
    ours = defaultdict(list)
    cells = cells.assign(overlaps=overlaps(cells))
    for line, settings in zip(cells.to_dict("records"), settings_of(cells), strict=True):
        swept = parsed(line["density_params"])
        known = {"hellinger": line["hellinger"]} | swept | settings
        line["settings"] = {key.casefold(): value for key, value in known.items()}
        for density in {line["density"].casefold(), line["truth"].casefold()}:
            for method in {line[key].casefold() for key in ("method", "name", "label")}:
                ours[density, line["n"], method].append(line)
    parts = {
        (line["cell"], name): (line[name], line[f"{name}_se"], line["replicates"])
        for line in ([] if split is None else split[split["adds_up"]].to_dict("records"))
        for name in ("isb", "iv")
    }
    settable = {key for found in ours.values() for line in found for key in line["settings"]}
    settable |= {*METHOD_COLUMNS}
    lines, unmatched = [], []
    for theirs in published.to_dict("records"):
        theirs = {key: value for key, value in theirs.items() if pd.notna(value) and value != ""}
        key = (
            str(theirs.get("density")).casefold(),
            theirs.get("n"),
            str(theirs.get("method")).casefold(),
        )
        wanted = {name: value for name, value in theirs.items() if name not in _NO_SETTINGS}
        found = [line for line in ours.get(key, ()) if _has_settings(line["settings"], wanted)]
        name = str(theirs.get("metric", metric))
        statistics = [statistic for statistic in _STATISTICS if statistic in theirs]
        matched = []
        if len(found) == 1 and (cell := found[0]["cell"], name) in parts:
            matched = (
                [_line(theirs, found[0], name, "mean", *parts[cell, name])]
                if "mean" in theirs
                else []
            )
        elif len(found) == 1 and len(values := values_of(found[0]["cell"], name)):
            matched = [_of_values(theirs, found[0], values, name, s, published) for s in statistics]
        if matched:
            lines += matched
            continue
        cause = f" (it fits {len(found)} settings)" if len(found) > 1 else ""
        cause = f" (no {name} to compare)" if len(found) == 1 else cause
        n = f"{theirs['n']:.0f}" if "n" in theirs else "?"
        setting = "".join(f", {key}={value}" for key, value in wanted.items() if key in settable)
        unmatched.append(
            f"{theirs.get('method')} on {theirs.get('density')} at n = {n}{setting}{cause}"
        )
    unused = [str(name) for name in published if name not in _NO_SETTINGS | settable]
    return Agreement(with_whole_numbers(pd.DataFrame(lines)), unmatched, len(published), unused)


def _has_settings(settings: dict[str, Any], wanted: dict[str, Any]) -> bool:
    return all(is_same_setting(settings[key], wanted[key]) for key in {*settings} & {*wanted})


def _of_values(
    theirs: dict[str, Any],
    cell: dict[str, Any],
    values: Floats,
    metric: str,
    statistic: str,
    table: pd.DataFrame,
) -> dict[str, Any]:
    overlap = cell["overlaps"]
    if statistic == "mean":
        return _line(
            theirs,
            cell,
            metric,
            statistic,
            values.mean(),
            mean_standard_error(values, overlap),
            len(values),
        )
    median, error = float(quantiles(values, 0.5)), median_standard_error(values, overlap)
    line = _line(theirs, cell, metric, statistic, median, error, len(values))
    if "replicates" in theirs and not overlap:
        rounding = _rounding(tuple(table["median"].dropna()))
        line["p"] = median_p_value(values, theirs["median"], int(theirs["replicates"]), rounding)
    return line | {name: theirs[name] for name in ("q1", "q3") if name in theirs}


def _line(
    theirs: dict[str, Any],
    cell: dict[str, Any],
    metric: str,
    statistic: str,
    ours: float,
    error: float,
    replicates: int,
) -> dict[str, Any]:
    published = theirs[statistic]
    # Where a table has both statistics, its standard error is the mean's.
    given = theirs.get("se", np.nan) if statistic == "mean" or "mean" not in theirs else np.nan
    count = theirs.get("replicates")
    inferred = error * np.sqrt(replicates / count) if count else 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.divide(ours - published, np.hypot(error, inferred if np.isnan(given) else given))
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


@cache
def _rounding(values: tuple[float, ...]) -> float:
    """Half a unit of the last decimal that a column is printed with."""
    exponents = [Decimal(repr(float(value))).as_tuple().exponent for value in values]
    return 0.5 * 10.0 ** min(exponent for exponent in exponents if isinstance(exponent, int))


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
