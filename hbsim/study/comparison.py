"""Paired comparisons of methods, and rates of convergence, with Monte Carlo intervals."""

import json
from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from hbsim.arrays import Floats
from hbsim.choices import METRICS
from hbsim.errors import InputError, check_choice
from hbsim.study.results import variant_labels
from hbsim.study.schema import WAVELET_FACTORS
from hbsim.study.summary import summarise

Selector = str | Mapping[str, Any]

_SAME_SAMPLES = ["density", "n", "seed", "hellinger", "density_key"]
_RESAMPLES = 2000


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float


def mean_interval(values: Floats, level: float = 0.95) -> Interval:
    """The mean, with Student's interval."""
    if (count := len(values)) < 2:
        return Interval(float(values[0]) if count else np.nan, np.nan, np.nan)
    mean = float(np.mean(values))
    half = float(stdtrit(count - 1, (1 + level) / 2) * np.std(values, ddof=1) / np.sqrt(count))
    return Interval(mean, mean - half, mean + half)


def median_ratio_interval(first: Floats, second: Floats, level: float = 0.95) -> Interval:
    """The ratio of the medians, with a percentile interval from resampling the pairs."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = float(np.median(first) / np.median(second))
        if len(first) < 5:
            return Interval(ratio, np.nan, np.nan)
        rng = np.random.default_rng(0)
        ratios = []
        for batch in np.array_split(np.arange(_RESAMPLES), 1 + len(first) // 1000):
            picks = rng.integers(len(first), size=(len(batch), len(first)))
            ratios.append(np.median(first[picks], axis=1) / np.median(second[picks], axis=1))
        low, high = np.quantile(np.concatenate(ratios), [(1 - level) / 2, (1 + level) / 2])
    return Interval(ratio, float(low), float(high))


def compare(
    rows: pd.DataFrame, first: Selector, second: Selector, metric: str = "h2", level: float = 0.95
) -> pd.DataFrame:
    """Two methods on the same samples, with a line per density and n.

    A method is a name, or a mapping such as {"method": "wavelet", "rule": "jackknife"}. If that
    matches several settings, each gets its own lines. `difference` is the mean of first − second,
    and `ratio` is the ratio of their medians. Failed and outdated rows are left out.
    """
    _check(metric, level)
    rows = _labelled(rows[rows["current"]]).reset_index(drop=True)
    sides = [_select(rows, selector).dropna(subset=metric) for selector in (first, second)]
    theirs = dict(list(sides[1].groupby(_SAME_SAMPLES, sort=False)))
    lines = []
    for key, mine in sides[0].groupby(_SAME_SAMPLES, sort=False):
        variants = [part.groupby("label", sort=False) for part in (mine, theirs.get(key, mine[:0]))]
        for (name, a), (other, b) in product(*variants):
            pairs = a[["replicate", metric]].merge(b[["replicate", metric]], on="replicate")
            if name == other or pairs.empty:
                continue
            x, y = pairs.iloc[:, 1:].to_numpy(float).T
            intervals = [*mean_interval(x - y, level), *median_ratio_interval(x, y, level)]
            lines.append([*key[:4], name, other, len(x), *intervals, float(np.mean(x < y))])
    if not lines:
        raise InputError(f"{first} and {second} have no samples in common to be compared on.")
    statistics = [name + end for name in ("difference", "ratio") for end in ("", "_low", "_high")]
    columns = [*_SAME_SAMPLES[:4], "first", "second", "pairs", *statistics, "first_wins"]
    return pd.DataFrame(lines, columns=columns)


def convergence_slopes(rows: pd.DataFrame, metric: str = "h2", level: float = 0.95) -> pd.DataFrame:
    """The least-squares slope of log median error on log n, per density and method.

    The interval is the Monte Carlo error of the medians. It does not say that the line is straight.
    """
    _check(metric, level)
    cells = _labelled(summarise(rows[rows["current"]], metric))
    keys, lines = ["density", "label", "seed", "hellinger"], []
    for key, series in cells[cells["median"] > 0].groupby(keys, sort=False):
        if len(series) > 1:
            centred = np.log(series["n"]) - np.log(series["n"]).mean()
            weights = centred / np.sum(centred**2)
            slope = float(np.sum(weights * np.log(series["median"])))
            error = float(np.linalg.norm(weights * series["median_se"] / series["median"]))
            half = ndtri((1 + level) / 2) * error
            lines.append([*key, len(series), slope, error, slope - half, slope + half])
    if not lines:
        raise InputError("a slope needs one method at two sample sizes or more.")
    names = [
        "density",
        "method",
        *keys[2:],
        "sizes",
        "slope",
        "slope_se",
        "slope_low",
        "slope_high",
    ]
    return pd.DataFrame(lines, columns=names)


def _check(metric: str, level: float) -> None:
    check_choice("metric", metric, METRICS)
    if not 0 < level < 1:
        raise InputError(f"level: got {level}. It accepts a number between 0 and 1, such as 0.95.")


def _labelled(rows: pd.DataFrame) -> pd.DataFrame:
    cells = rows.drop_duplicates("cell")
    labels = dict(zip(cells["cell"], variant_labels(cells), strict=True))
    return rows.assign(label=rows["cell"].map(labels))


def _select(rows: pd.DataFrame, selector: Selector) -> pd.DataFrame:
    wanted = {"method": selector} if isinstance(selector, str) else dict(selector)
    settings = {text: json.loads(text) for text in rows["params"].dropna().unique()}
    names = ["method", *WAVELET_FACTORS, *sorted({key for own in settings.values() for key in own})]
    for key, value in wanted.items():
        if check_choice("setting", key, names) in names[:5]:
            column = rows[key].dropna().astype(str)
        else:
            column = rows["params"].map({t: str(s[key]) for t, s in settings.items() if key in s})
        check_choice(key, str(value), column.dropna().unique())
        rows = rows.loc[column.index[column == str(value)]]
    return rows
