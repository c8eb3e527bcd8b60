"""Methods against each other over many cells."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from hbsim.analysis.best_set import best_set, has_too_few, replicates_to_tell
from hbsim.analysis.comparison import with_definitions
from hbsim.analysis.intervals import (
    Estimate,
    Interval,
    check_level,
    mean_standard_error,
    pooled_interval,
)
from hbsim.analysis.pairing import PairedFits, paired_fits
from hbsim.analysis.scales import scale_of
from hbsim.analysis.summary import current
from hbsim.base.arrays import Floats
from hbsim.base.errors import DataWarning, InputError, check_choice


class Block(NamedTuple):
    """Cells that have the very same methods, so that mean ranks can be compared."""

    lines: pd.DataFrame
    ranks: pd.DataFrame
    absent: list[str]
    """The methods of the other blocks that it lacks."""


def ranked_lines(comparisons: Sequence[PairedFits], level: float = 0.95) -> pd.DataFrame:
    """Every cell's lines, each with its `rank` and its `gap` to the best, both by the median.

    `best_mean` and `best_median` mark the sets of the best. `needs` is the count of replicates that
    a cell needs for them, or 0 if it has enough.
    """
    if not comparisons:
        raise InputError("metric: no fit has a value of it.")
    parts = [
        fits.lines.assign(
            comparison=number,
            rank=_ranks(fits, "median"),
            gap=fits.gaps(),
            best_mean=best_set(fits, "mean", level),
            best_median=best_set(fits, "median", level),
            needs=replicates_to_tell(fits, level) if has_too_few(fits, level) else 0,
        )
        for number, fits in enumerate(comparisons)
    ]
    return pd.concat(parts, ignore_index=True)


def _ranks(fits: PairedFits, statistic: str) -> Floats:
    """Of two that are level, the one with fewer failures is ahead. An oracle has no rank."""
    counts = (~np.isnan(fits.scores)).sum(axis=1)
    failed = np.where(counts > 0, fits.failed.sum(axis=1) / np.maximum(counts, 1), 1.0)
    places = [np.unique(key, return_inverse=True)[1] for key in (fits.losses(statistic), failed)]
    ranks = np.full(len(counts), np.nan)
    ranks[fits.competes] = scipy.stats.rankdata(
        (places[0] * len(counts) + places[1])[fits.competes]
    )
    return ranks


def blocks_of(lines: pd.DataFrame, has_ratios: bool) -> list[Block]:
    """The one with the most methods comes first."""
    rivals = lines[lines["told"] != "pdf"]
    sets = rivals.groupby("comparison")["label"].agg(frozenset).to_dict()
    members: dict[frozenset[str], list[int]] = {}
    for number in lines["comparison"].unique():
        members.setdefault(sets.get(number, frozenset()), []).append(number)
    blocks = []
    for methods, numbers in members.items():
        part = lines[lines["comparison"].isin(numbers)]
        absent = [label for label in rivals["label"].unique() if label not in methods]
        blocks.append(Block(part, _table_of_ranks(part, has_ratios), absent))

    def order(block: Block) -> tuple[object, ...]:
        return len(block.absent), -block.lines["comparison"].nunique(), block.lines["density"].min()

    return sorted(blocks, key=order)


def _table_of_ranks(lines: pd.DataFrame, has_ratios: bool) -> pd.DataFrame:
    """A line per method, with the best first."""
    with np.errstate(divide="ignore"):
        gaps = np.log(lines["gap"]) if has_ratios else lines["gap"]
    is_first = lines["rank"] == lines.groupby("comparison")["rank"].transform("min")
    by_method = lines.assign(spread=gaps, is_first=is_first).groupby("label", sort=False)
    table = by_method.agg(
        mean_rank=("rank", "mean"),
        cells=("rank", "size"),
        firsts=("is_first", "sum"),
        among_best=("best_median", "sum"),
        typical=("spread", "mean"),
        worst=("gap", "max"),
        failures=("lost", "sum"),
        told=("told", "first"),
    )
    table["typical"] = np.exp(table["typical"]) if has_ratios else table["typical"]
    return table.rename_axis("method").sort_values(["mean_rank", "typical", "method"])


def too_few_replicates(lines: pd.DataFrame) -> str:
    """A sentence on the cells in which nothing is marked, if there are such."""
    cells = lines.drop_duplicates("comparison")
    if not (short := cells[cells["needs"] > 0]).size:
        return ""
    where = "" if len(short) == len(cells) else f" in {len(short)} of the {len(cells)} cells"
    return (
        f"No method is marked as best{where}: there are too few replicates to tell any apart. That "
        f"needs at least {short['needs'].max()}."
    )


def rank(
    rows: pd.DataFrame,
    metric: str | None = None,
    level: float = 0.95,
    failures: str = "worst",
    better: str | None = None,
    apart: bool = False,
) -> pd.DataFrame:
    """Rank the methods by their median in each cell, and average over the cells that all share.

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

    Returns
    -------
    DataFrame
        A line per method, with the best first: its `mean_rank` over so many `cells`; in how many it
        is first, and `among_best` by a test of medians; its typical and its worst ratio, or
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
    check_level(level)
    scale = scale_of(rows := current(rows), metric, better=better)
    lines = ranked_lines(list(paired_fits(rows, scale, failures)), level)
    blocks = blocks_of(lines, scale.has_ratios)
    if apart or blocks[0].absent:
        parts = [block.ranks.assign(without=", ".join(block.absent)) for block in blocks]
        table = pd.concat(parts).reset_index()
    else:
        table, lines = blocks[0].ranks.reset_index(), blocks[0].lines
        if rest := sum(block.lines["comparison"].nunique() for block in blocks[1:]):
            absent = dict.fromkeys(label for block in blocks for label in block.absent)
            _warn(
                f"{rest} cell(s) lack {' or '.join(absent)}, and are not in these ranks. --apart, "
                "or apart=True, ranks them too."
            )
    _warn(too_few_replicates(lines))
    kind = "ratio" if scale.has_ratios else "difference"
    return _with_told(table).rename(
        columns={"typical": f"{kind}_to_best", "worst": f"worst_{kind}"}
    )


def _with_told(table: pd.DataFrame) -> pd.DataFrame:
    return table if (table["told"] != "").any() else table.drop(columns="told")


def _warn(message: str) -> None:
    if message:
        warnings.warn(message, DataWarning, stacklevel=3)


def best_methods(
    rows: pd.DataFrame,
    metric: str | None = None,
    level: float = 0.95,
    failures: str = "worst",
    better: str | None = None,
    statistic: str = "mean",
) -> pd.DataFrame:
    """For each cell, the methods that cannot be told from the best.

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
    statistic : {"mean", "median"}
        What the methods are judged by.

    Returns
    -------
    DataFrame
        A line per cell and method. `is_best` is false if another method beats it in a one-sided
        paired test, at (1 − level) / (methods − 1). It is false for all where there are too few
        replicates to tell. `rank` is that of the median, and the mean is of the successes.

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
    check_choice("statistic", statistic, ("mean", "median"))
    scale = scale_of(rows := current(rows), metric, better=better)
    lines = ranked_lines(list(paired_fits(rows, scale, failures)), level)
    _warn(too_few_replicates(lines))
    lines = lines.assign(
        method=lines["label"], is_best=lines[f"best_{statistic}"], failures=lines["lost"]
    )
    shown = ["density", "n", "seed", "hellinger", "method", "rank", "is_best", "median", "mean"]
    shown += ["mean_se", "replicates", "failures", "density_params", "density_key", "told"]
    return _with_told(with_definitions(lines[shown]))


def pooled_contrast(
    comparisons: Sequence[PairedFits], first: str, second: str, level: float = 0.95
) -> Interval | None:
    """Over all shared samples: the mean of first − second, or the ratio's geometric mean.

    None if it would have to leave out a failure that counts, or an infinite value.
    """
    estimates = []
    for fits in (fits for fits in comparisons if {first, second} <= {*fits.labels}):
        a, b = fits.labels.index(first), fits.labels.index(second)
        x, y = fits.scores[[a, b]][:, fits.shared(a)[b]]
        with np.errstate(all="ignore"):
            gaps = np.log(x / y) if fits.scale.has_ratios else x - y
        if not len(gaps) or not np.isfinite(gaps).all():
            return None
        error = mean_standard_error(gaps, fits.overlaps)
        estimates.append(Estimate(gaps.mean(), error, len(gaps) - 1))
    if not estimates:
        return None
    ends = pooled_interval(estimates, level)
    return Interval(*(np.exp(ends) if comparisons[0].scale.has_ratios else ends))
