"""Paired comparisons of two methods, and rates of convergence, with Monte Carlo intervals."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hbsim.analysis.contests import contests_of
from hbsim.analysis.intervals import Interval, check_level, mean_interval, median_ratio_interval
from hbsim.analysis.labels import Selector, method_labels, select
from hbsim.analysis.scales import scale_of
from hbsim.analysis.summary import summarise
from hbsim.errors import InputError

_WHERE = ["density", "n", "seed", "hellinger"]


def current(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["current"]] if "current" in getattr(rows, "columns", ()) else rows


def with_definitions(table: pd.DataFrame) -> pd.DataFrame:
    """Keep `density_params` and `density_key` only where they tell lines apart."""
    namesakes = table.groupby(["density", "density_params"], dropna=False)["density_key"].nunique()
    idle = {
        "density_params": table["density_params"].isna().all(),
        "density_key": namesakes.max() < 2,
    }
    return table.drop(columns=[name for name, is_idle in idle.items() if is_idle])


def compare(
    rows: pd.DataFrame,
    first: Selector,
    second: Selector,
    metric: str | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Compare two methods on the same samples.

    Parameters
    ----------
    rows : DataFrame
        From `run` or `load_results`. Failed and outdated rows are left out.
    first, second : str or mapping
        A method's name, or a mapping such as {"method": "wavelet", "rule": "jackknife"}. If that
        matches several settings or definitions, each gets its own lines.
    metric : str, optional
    level : float

    Returns
    -------
    DataFrame
        A line per density and n. `difference` is the mean of first − second, and `ratio` is the
        ratio of their medians, where ratios mean something. Each has an interval.

    Examples
    --------
    >>> import hbsim
    >>> rows = hbsim.run(n=100, method=["wavelet", "kde"], replicates=5)
    >>> hbsim.compare(rows, "wavelet", "kde")["pairs"].item()
    5

    References
    ----------
    C. Nadeau and Y. Bengio (2003), Inference for the generalization error, Machine Learning 52,
    239-281. Their correction widens the intervals on a data set, whose splits overlap.
    """
    check_level(level)
    rows, lines = current(rows), []
    scale = scale_of(rows, metric)
    sides = [set(select(rows.drop_duplicates("cell"), own)["cell"]) for own in (first, second)]
    for contest in contests_of(rows, scale, across_densities=False):
        where = contest.lines.iloc[0]
        signs = scale.signs(contest.lines["median"].to_numpy(float))
        for a, b in product(
            *(np.flatnonzero(contest.lines["cell"].isin(s)).tolist() for s in sides)
        ):
            x, y = contest.paired(a, b)
            if a == b or not len(x):
                continue
            ratio = Interval(np.nan, np.nan, np.nan)
            if scale.has_ratios:
                ratio = median_ratio_interval(x, y, level, contest.overlaps)
            with np.errstate(invalid="ignore"):
                intervals = [*mean_interval(x - y, level, contest.overlaps), *ratio]
            names, wins = (
                [contest.labels[a], contest.labels[b]],
                np.mean(x * signs[a] < y * signs[b]),
            )
            unpaired = int(contest.lines["replicates"].iloc[[a, b]].min()) - len(x)
            rest = [wins, unpaired, *where[["density_params", "density_key"]]]
            lines.append([*where[_WHERE], *names, len(x), *intervals, *rest])
    if not lines:
        raise InputError(f"{first} and {second} have no samples in common to be compared on.")
    statistics = [name + end for name in ("difference", "ratio") for end in ("", "_low", "_high")]
    columns = [*_WHERE, "first", "second", "pairs", *statistics, "first_wins", "left_out"]
    return with_definitions(
        pd.DataFrame(lines, columns=[*columns, "density_params", "density_key"])
    )


def convergence_slopes(
    rows: pd.DataFrame, metric: str | None = None, level: float = 0.95
) -> pd.DataFrame:
    """The least-squares slope of log median error on log n.

    Parameters
    ----------
    rows : DataFrame
        From `run` or `load_results`.
    metric : str, optional
    level : float

    Returns
    -------
    DataFrame
        A line per density and method. The interval is the Monte Carlo error of the medians. It
        does not say that the line is straight.

    Examples
    --------
    >>> import hbsim
    >>> rows = hbsim.run(n=[50, 400], method="kde", replicates=5)
    >>> bool(hbsim.convergence_slopes(rows)["slope"].item() < 0)
    True
    """
    check_level(level)
    cells = summarise(current(rows), metric)
    cells = cells.assign(method=method_labels(cells), density_params=cells.get("density_params"))
    keys, lines = ["density", "method", "seed", "hellinger", "density_params", "density_key"], []
    usable = cells[(cells["median"] > 0) & np.isfinite(cells["median"])]
    for key, series in usable.groupby(keys, sort=False, dropna=False):
        if len(series) > 1:
            centred = np.log(series["n"]) - np.log(series["n"]).mean()
            weights = centred / np.sum(centred**2)
            slope = float(np.sum(weights * np.log(series["median"])))
            error = float(np.linalg.norm(weights * series["median_se"] / series["median"]))
            half = ndtri((1 + level) / 2) * error
            lines.append(
                [*key[:4], len(series), slope, error, slope - half, slope + half, *key[4:]]
            )
    if not lines:
        raise InputError(
            "a slope needs one method with positive errors at two sample sizes or more."
        )
    names = ["sizes", "slope", "slope_se", "slope_low", "slope_high"]
    return with_definitions(pd.DataFrame(lines, columns=[*keys[:4], *names, *keys[4:]]))
