"""Methods against each other over many cells."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from hbsim.analysis.comparison import current, with_definitions
from hbsim.analysis.contests import Contest, contests_of
from hbsim.analysis.intervals import Interval, check_level, mean_standard_error
from hbsim.analysis.scales import scale_of
from hbsim.errors import InputError


def standings(contests: Sequence[Contest], level: float = 0.95) -> pd.DataFrame:
    """Every cell's summary, with its `rank`, its `shortfall`, and whether it `is_best`."""
    if not contests:
        raise InputError("metric: no fit has a value of it.")
    parts = [
        contest.lines.assign(
            contest=number,
            # One that always failed is behind even an infinite error.
            rank=scipy.stats.rankdata(
                np.minimum(contest.losses(), 1e300) + 1e300 * contest.lines["median"].isna()
            ),
            shortfall=contest.shortfalls(),
            is_best=contest.best_set("mean", level),
        )
        for number, contest in enumerate(contests)
    ]
    return pd.concat(parts, ignore_index=True)


def league(lines: pd.DataFrame, has_ratios: bool) -> pd.DataFrame:
    """A line per method of `standings`, with the best first."""
    with np.errstate(divide="ignore"):
        gaps = np.log(lines["shortfall"]) if has_ratios else lines["shortfall"]
    lowest = lines["rank"] == lines.groupby("contest")["rank"].transform("min")
    table = (
        lines.assign(gap=gaps, lowest=lowest)
        .groupby("label", sort=False)
        .agg(
            mean_rank=("rank", "mean"),
            cells=("rank", "size"),
            firsts=("lowest", "sum"),
            among_best=("is_best", "sum"),
            typical=("gap", "mean"),
            worst=("shortfall", "max"),
            failures=("failures", "sum"),
        )
    )
    table["typical"] = np.exp(table["typical"]) if has_ratios else table["typical"]
    return table.rename_axis("method").sort_values(["mean_rank", "typical"]).reset_index()


def rank(rows: pd.DataFrame, metric: str | None = None, level: float = 0.95) -> pd.DataFrame:
    """Rank the methods by their median in each cell, and average over the cells.

    Parameters
    ----------
    rows : DataFrame
        From `run` or `load_results`. Outdated rows are left out.
    metric : str, optional
    level : float

    Returns
    -------
    DataFrame
        A line per method, with the best first: its `mean_rank`; the `cells` that it ran in; in
        how many it is first, and `among_best` as in `best_methods`; its typical and its worst
        ratio, or difference, to the best; and its `failures`. Ties share their ranks, and a
        method that always fails in a cell is last there.

    Examples
    --------
    >>> import hbsim
    >>> rows = hbsim.run(density="marron_wand_1", n=200, method=["histogram", "scipy_kde"])
    >>> hbsim.rank(rows)[["method", "mean_rank"]]
          method  mean_rank
    0  scipy_kde        1.0
    1  histogram        2.0
    """
    check_level(level)
    scale = scale_of(rows := current(rows), metric)
    table = league(standings(list(contests_of(rows, scale)), level), scale.has_ratios)
    kind = "ratio" if scale.has_ratios else "difference"
    return table.rename(columns={"typical": f"{kind}_to_best", "worst": f"worst_{kind}"})


def best_methods(
    rows: pd.DataFrame, metric: str | None = None, level: float = 0.95
) -> pd.DataFrame:
    """For each cell, the methods that cannot be told from the best.

    Parameters
    ----------
    rows : DataFrame
        From `run` or `load_results`.
    metric : str, optional
    level : float
        The chance that the set holds the method whose true mean is the best.

    Returns
    -------
    DataFrame
        A line per cell and method. `is_best` is false if another method beats it in a one-sided
        paired t-test, at (1 − level) / (methods − 1).

    Examples
    --------
    >>> import hbsim
    >>> rows = hbsim.run(density="marron_wand_1", n=200, method=["histogram", "scipy_kde"])
    >>> hbsim.best_methods(rows).query("is_best")["method"].tolist()
    ['scipy_kde']

    References
    ----------
    S. S. Gupta (1965), On some multiple decision (selection and ranking) rules, Technometrics 7,
    225-245.
    """
    check_level(level)
    lines = standings(list(contests_of(rows := current(rows), scale_of(rows, metric))), level)
    shown = ["density", "n", "seed", "hellinger", "method", "rank", "is_best", "median", "mean"]
    shown += ["mean_se", "replicates", "failures", "density_params", "density_key"]
    return with_definitions(lines.assign(method=lines["label"])[shown])


class Margin(NamedTuple):
    interval: Interval
    cells: int


def margin(contests: Sequence[Contest], first: str, second: str, level: float = 0.95) -> Margin:
    """Over all shared samples: the mean of first − second, or the ratio's geometric mean."""
    means, errors, freedom = [], [], []
    for contest in (c for c in contests if {first, second} <= {*c.labels}):
        x, y = contest.paired(contest.labels.index(first), contest.labels.index(second))
        with np.errstate(all="ignore"):
            gaps = np.log(x / y) if contest.scale.has_ratios else x - y
        if len(gaps) and np.isfinite(gaps).all():
            means.append(gaps.mean())
            errors.append(mean_standard_error(gaps, contest.overlaps))
            freedom.append(len(gaps) - 1)
    if not means:
        return Margin(Interval(np.nan, np.nan, np.nan), 0)
    variances = np.square(errors)
    with np.errstate(all="ignore"):  # Welch's degrees of freedom.
        degrees = variances.sum() ** 2 / np.sum(variances**2 / np.array(freedom, float))
        half = scipy.stats.t.ppf((1 + level) / 2, degrees) * np.sqrt(variances.sum()) / len(means)
    ends = np.mean(means) + np.array([0, -half, half])
    return Margin(Interval(*(np.exp(ends) if contests[0].scale.has_ratios else ends)), len(means))
