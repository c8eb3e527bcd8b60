"""The functions that take the rows of a study, and give a table of statistics."""

import pandas as pd

from hbsim.analysis import comparison, oracles, ranking
from hbsim.analysis.results import Results
from hbsim.study.cells import Selector
from hbsim.study.storage.reading import Folder
from hbsim.study.storage.schema import PLOT_VALUES


def load_results(results: Folder = "results", curves: bool = False) -> pd.DataFrame:
    """Every stored fit, as `hbsim export` prints them.

    Parameters
    ----------
    results : path
        The results folder.
    curves : bool
        Add the columns that hold lists, and the estimates' values at the points `at`.

    Returns
    -------
    DataFrame
        One row per fit, with a column per metric.

    Examples
    --------
    >>> import hbsim
    >>> _ = hbsim.run(n=50, method="kde", replicates=3, results="trial")
    >>> len(hbsim.load_results("trial"))
    3
    """
    rows = Results.of_store(results, curves=curves).as_rows()
    return rows.drop(columns=PLOT_VALUES, errors="ignore")


def summarise(rows: pd.DataFrame, metric: str | None = None) -> pd.DataFrame:
    """Sum up each cell, as `hbsim summary` does.

    Parameters
    ----------
    rows : DataFrame
        From `run` or `load_results`.
    metric : str, optional
        Any numeric column. By default H², or else the first metric that was measured.

    Returns
    -------
    DataFrame
        One line per cell, with different definitions kept apart. `replicates` counts all its
        rows, and `failures`, `warnings` and `missing` count those that failed, that warned, and
        that lack the metric. The quartiles, the mean and their standard errors are of the rest.

    Examples
    --------
    >>> import hbsim
    >>> rows = hbsim.run(n=50, method="kde", replicates=3)
    >>> hbsim.summarise(rows)[["method", "replicates", "failures"]]
      method  replicates  failures
    0    kde           3         0
    """
    return Results.of_rows(rows).summary(metric)


def replicates_needed(
    rows: pd.DataFrame, precision: float = 0.05, metric: str | None = None, level: float = 0.95
) -> pd.DataFrame:
    """How many replicates each cell needs for its mean to be known to a given precision.

    Parameters
    ----------
    rows : DataFrame
        From `run` or `load_results`. Their spread stands for that of further replicates.
        Outdated rows are left out.
    precision : float
        Half the width of the mean's interval, as a share of the mean. For a metric without
        ratios, such as log loss, or in a cell with negative values, it is in the metric's own unit.
    metric : str, optional
    level : float

    Returns
    -------
    DataFrame
        Per cell, the `precision` so far and the count that is `needed`, failures allowed for.
        That is infinite where more splits of one data set cannot give the precision.

    Examples
    --------
    >>> import hbsim
    >>> rows = hbsim.run(n=50, method="kde", replicates=5)
    >>> bool(hbsim.replicates_needed(rows, 0.01)["needed"].item() > 5)
    True
    """
    return Results.of_rows(rows).current().needed_replicates(metric, precision, level)


def compare(
    rows: pd.DataFrame,
    first: Selector,
    second: Selector,
    metric: str | None = None,
    level: float = 0.95,
    failures: str = "worst",
    better: str | None = None,
    statistic: str | None = None,
) -> pd.DataFrame:
    """Compare two methods on the same samples.

    Parameters
    ----------
    rows : DataFrame
        From `run` or `load_results`. Outdated rows are left out.
    first, second : str or mapping
        A method's name, or a mapping such as {"method": "wavelet", "rule": "jackknife"}. If that
        matches several settings or definitions, each gets its own lines.
    metric : str, optional
    level : float
    failures : {"worst", "common", "omit"}
        A failed fit loses to every other; or only the samples that all methods fitted count; or
        each method's own successes do. A fit on which the metric failed is a failed fit.
    better : {"lower", "higher", "zero"}, optional
        Which way the metric points, for rows that do not say.
    statistic : {"mean", "median"}, optional
        What the methods are judged by. By default it is the study's. If that names none either,
        the difference is of the means, and the ratio of the medians.

    Returns
    -------
    DataFrame
        A line per density and n, with the `difference` first − second, and their `ratio` where
        ratios mean something. Each has an interval. `first_wins` is a share of the `pairs`. No
        mean can hold a failure, so a difference of means is over the successes: `left_out` counts
        the rest, and they leave its interval open on their side.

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
    results = Results.of_rows(rows).current().by(statistic)
    scale = results.scale(metric, better)
    return comparison.compare(results, first, second, scale, failures, level)


def convergence_slopes(
    rows: pd.DataFrame,
    metric: str | None = None,
    level: float = 0.95,
    failures: str = "worst",
    better: str | None = None,
    statistic: str | None = None,
) -> pd.DataFrame:
    """The least-squares slope of log error on log n.

    Parameters
    ----------
    rows : DataFrame
        From `run` or `load_results`.
    metric : str, optional
    level : float
    failures : {"worst", "common", "omit"}
        A failed fit loses to every other; or only the samples that all methods fitted count; or
        each method's own successes do. A fit on which the metric failed is a failed fit.
    better : {"lower", "higher", "zero"}, optional
        Which way the metric points, for rows that do not say.
    statistic : {"mean", "median"}, optional
        What the methods are judged by. By default it is the study's. If that names none either,
        it is the median.

    Returns
    -------
    DataFrame
        A line per density and method. The interval is the Monte Carlo error. It does not say that
        the line is straight.

    Examples
    --------
    >>> import hbsim
    >>> rows = hbsim.run(n=[50, 400], method="kde", replicates=5)
    >>> bool(hbsim.convergence_slopes(rows)["slope"].item() < 0)
    True
    """
    results = Results.of_rows(rows).current().by(statistic)
    return comparison.slopes(results, results.scale(metric, better), failures, level)


def rank(
    rows: pd.DataFrame,
    metric: str | None = None,
    level: float = 0.95,
    failures: str = "worst",
    better: str | None = None,
    apart: bool = False,
    statistic: str | None = None,
) -> pd.DataFrame:
    """Rank the methods in each cell, and average over the cells that all share.

    Parameters
    ----------
    rows : DataFrame
        From `run` or `load_results`. Outdated rows are left out.
    metric : str, optional
    level : float
    failures : {"worst", "common", "omit"}
        A failed fit loses to every other; or only the samples that all methods fitted count; or
        each method's own successes do. A fit on which the metric failed is a failed fit.
    better : {"lower", "higher", "zero"}, optional
        Which way the metric points, for rows that do not say.
    apart : bool
        Also rank the cells that lack some methods, each set of methods apart. The column
        `without` then names those that are absent. So it does if no cell has all the methods.
    statistic : {"mean", "median"}, optional
        What the methods are judged by. By default it is the study's. If that names none either,
        it is the median.

    Returns
    -------
    DataFrame
        A line per method, with the best first: its `mean_rank` over so many `cells`; in how many it
        is first, and `among_best` by a paired test; its typical and its worst ratio, or
        difference, to the best; and its `failures`. Ties share their ranks. An oracle has none.

    Examples
    --------
    >>> import hbsim
    >>> rows = hbsim.run(density="marron_wand_1", n=200, method=["histogram", "scipy_kde"])
    >>> hbsim.rank(rows)[["method", "mean_rank"]]
          method  mean_rank
    0  scipy_kde        1.0
    1  histogram        2.0
    """
    results = Results.of_rows(rows).current().by(statistic)
    return ranking.mean_ranks(results, results.scale(metric, better), failures, apart, level)


def best_methods(
    rows: pd.DataFrame,
    metric: str | None = None,
    level: float = 0.95,
    failures: str = "worst",
    better: str | None = None,
    statistic: str | None = None,
) -> pd.DataFrame:
    """For each cell, the methods that are not significantly worse than the best.

    Parameters
    ----------
    rows : DataFrame
        From `run` or `load_results`. Outdated rows are left out.
    metric : str, optional
    level : float
        The chance that the set holds the method that is truly the best.
    failures : {"worst", "common", "omit"}
        A failed fit loses to every other; or only the samples that all methods fitted count; or
        each method's own successes do. A fit on which the metric failed is a failed fit.
    better : {"lower", "higher", "zero"}, optional
        Which way the metric points, for rows that do not say.
    statistic : {"mean", "median"}, optional
        What the methods are judged by. By default it is the study's. If that names none either,
        `is_best` is by the means, and `rank` by the medians.

    Returns
    -------
    DataFrame
        A line per cell and method. `is_best` is false if another method beats it in a one-sided
        paired test, at (1 − level) / (methods − 1). It is false for all where there are too few
        replicates to tell. The column `mean` is of the successes.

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
    results = Results.of_rows(rows).current().by(statistic)
    return ranking.best_methods(results, results.scale(metric, better), failures, level)


def oracle(
    rows: pd.DataFrame,
    method: Selector,
    metric: str | None = None,
    show: str = "cells",
    failures: str = "worst",
    better: str | None = None,
) -> pd.DataFrame:
    """The best setting of a swept method, as `hbsim oracle` gives it.

    Parameters
    ----------
    rows : DataFrame
        From `run` or `load_results`. Outdated rows are left out.
    method : str or mapping
        Its name, or a mapping that also holds some settings fixed.
    metric : str, optional
    show : {"cells", "samples", "efficiency"}
        A line for each cell, for each sample, or for each other method in each cell.
    failures : {"worst", "common", "omit"}
        A failed fit loses to every other; or only the samples that all methods fitted count; or
        each method's own successes do. A fit on which the metric failed is a failed fit.
    better : {"lower", "higher", "zero"}, optional
        Which way the metric points, for rows that do not say.

    Returns
    -------
    DataFrame
        For a cell: the `best_setting`; `cell_oracle`, which is that setting's mean error; and
        `sample_oracle`, the mean of each sample's least error. An efficiency is an oracle's mean
        error over the method's, with a paired 95% interval.

    Examples
    --------
    >>> import hbsim
    >>> swept = {"scipy_kde": {"bw_method": [0.02, 0.4, 3]}}
    >>> rows = hbsim.run(density="marron_wand_1", n=100, method="scipy_kde", methods=swept)
    >>> hbsim.oracle(rows, "scipy_kde")["best_setting"].item()
    0.4
    """
    results = Results.of_rows(rows).current()
    return oracles.oracle(results, method, results.scale(metric, better), show, failures)
