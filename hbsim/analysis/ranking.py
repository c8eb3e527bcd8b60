"""Methods against each other over many cells."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbsim.analysis.best_set import best_set, has_too_few, replicates_to_tell
from hbsim.analysis.intervals import check_level
from hbsim.analysis.pairing import PairedFits
from hbsim.analysis.results import Results
from hbsim.analysis.scales import Scale
from hbsim.base.arrays import Floats
from hbsim.base.errors import DataWarning, some_of
from hbsim.compatibility.columns import UNNAMED
from hbsim.study.cells import DEFINITION, PLACE, competes, with_definitions


class Block(NamedTuple):
    """Cells that have the very same methods, so that mean ranks can be compared."""

    lines: pd.DataFrame
    ranks: pd.DataFrame
    absent: list[str]
    """The methods of the other blocks that it lacks."""


def ranked_lines(
    comparisons: Sequence[PairedFits], statistic: str, level: float = 0.95
) -> pd.DataFrame:
    """Every cell's lines, each with its `rank`, its `gap` to the best, and whether it `is_best`.

    `needs` is the count of replicates that a cell needs for its set of the best, or 0 if it has
    enough.
    """
    sizes = [len(fits.lines) for fits in comparisons]
    needs = [replicates_to_tell(f, level) if has_too_few(f, level) else 0 for f in comparisons]
    return unranked_lines(comparisons).assign(
        rank=ranks_in(comparisons, statistic),
        gap=np.concatenate([fits.gaps(statistic) for fits in comparisons]),
        is_best=np.concatenate([best_set(fits, statistic, level) for fits in comparisons]),
        needs=np.repeat(needs, sizes),
    )


def unranked_lines(comparisons: Sequence[PairedFits]) -> pd.DataFrame:
    """The same columns, for a quantity of which no value is better, such as a bandwidth."""
    lines = pd.concat([fits.lines for fits in comparisons], ignore_index=True)
    numbers = np.repeat(np.arange(len(comparisons)), [len(fits.lines) for fits in comparisons])
    lines["has_rivals"] = competes(lines["told"]).groupby(numbers).transform("sum") > 1
    return lines.assign(comparison=numbers, rank=np.nan, gap=np.nan, is_best=False, needs=0)


def ranks_in(comparisons: Sequence[PairedFits], statistic: str) -> Floats:
    """The rank of each line of `ranked_lines`."""
    return np.concatenate([_ranks(fits, statistic) for fits in comparisons])


def _ranks(fits: PairedFits, statistic: str) -> Floats:
    """Of two that are level, the one with fewer failures is ahead. An oracle has no rank."""
    counts = (~np.isnan(fits.scores)).sum(axis=1)
    failed = np.where(counts > 0, fits.failed.sum(axis=1) / np.maximum(counts, 1), 1.0)
    losses = fits.pairwise_losses(statistic)
    # For each pair: 1 if the row's method is behind the column's, 0 if level, and −1 if ahead.
    by_failures = np.sign(failed[:, None] - failed)
    behind = np.select([losses > losses.T, losses < losses.T], [1.0, -1.0], by_failures)
    ranks = (1 + fits.competes.sum() + behind[:, fits.competes].sum(axis=1)) / 2
    return np.where(fits.competes, ranks, np.nan)


def blocks_of(lines: pd.DataFrame, scale: Scale) -> list[Block]:
    """The one with the most methods comes first."""
    rivals = lines[competes(lines["told"])]
    sets = rivals.groupby("comparison")["label"].agg(frozenset).to_dict()
    members: dict[frozenset[str], list[int]] = {}
    for number in lines["comparison"].unique():
        members.setdefault(sets.get(number, frozenset()), []).append(number)
    blocks = []
    for methods, numbers in members.items():
        part = lines[lines["comparison"].isin(numbers)]
        absent = [label for label in rivals["label"].unique() if label not in methods]
        blocks.append(Block(part, _table_of_ranks(part, scale), absent))

    def order(block: Block) -> tuple[object, ...]:
        return len(block.absent), -block.lines["comparison"].nunique(), block.lines["density"].min()

    return sorted(blocks, key=order)


def _table_of_ranks(lines: pd.DataFrame, scale: Scale) -> pd.DataFrame:
    """A line per method, with the best first."""
    gaps = scale.additive(lines["gap"])
    is_first = lines["rank"] == lines.groupby("comparison")["rank"].transform("min")
    by_method = lines.assign(spread=gaps, is_first=is_first).groupby("label", sort=False)
    table = by_method.agg(
        mean_rank=("rank", "mean"),
        cells=("rank", "size"),
        firsts=("is_first", "sum"),
        among_best=("is_best", "sum"),
        typical=("spread", "mean"),
        worst=("gap", "max"),
        failures=("failures", "sum"),
        told=("told", "first"),
        ignores=("ignores", "first"),
    )
    table["typical"] = scale.from_additive(table["typical"])
    return table.rename_axis("method").sort_values(["mean_rank", "typical", "method"])


def too_few_replicates(lines: pd.DataFrame) -> str:
    """A sentence on the cells in which nothing is marked, if there are such."""
    cells = lines.drop_duplicates("comparison")
    short = cells[cells["needs"] > 0]
    if short.empty:
        return ""
    where = "" if len(short) == len(cells) else f" in {len(short)} of the {len(cells)} cells"
    cause = "there are too few replicates for a test"
    rivals = lines[(lines["needs"] > 0) & competes(lines["told"])]
    if (has_few := rivals["used"] < rivals["needs"]).any() and not has_few.all():
        named = some_of(rivals["label"][has_few].unique().tolist(), 4)
        cause = f"there are too few values of {named} to test them against the others"
    needs = short["needs"].max()
    return f"No method is marked as best{where}: {cause}. That needs at least {needs}."


def mean_ranks(
    results: Results,
    scale: Scale,
    failures: str = "worst",
    apart: bool = False,
    level: float = 0.95,
) -> pd.DataFrame:
    """The table of `hbsim.rank`."""
    check_level(level)
    comparisons = results.with_values(scale).paired(scale, failures, marked=False)
    lines = ranked_lines(comparisons, results.statistic or UNNAMED["rank"], level)
    blocks = blocks_of(lines, scale)
    if apart or blocks[0].absent:
        table = table_of_blocks(blocks)
    else:
        table = blocks[0].ranks.reset_index()
        lines = blocks[0].lines
        if rest := sum(block.lines["comparison"].nunique() for block in blocks[1:]):
            absent = dict.fromkeys(label for block in blocks for label in block.absent)
            _warn(
                f"{rest} cell(s) lack {' or '.join(absent)}, and are not in these ranks. --apart, "
                "or apart=True, ranks them too."
            )
    _warn(too_few_replicates(lines))
    contrast = scale.words.contrast
    names = {"typical": f"{contrast}_to_best", "worst": f"worst_{contrast}"}
    return _with_told(table).rename(columns=names)


def table_of_blocks(blocks: Sequence[Block]) -> pd.DataFrame:
    """The ranks of all blocks, with the methods that each is `without`."""
    parts = [block.ranks.assign(without=", ".join(block.absent)) for block in blocks]
    return pd.concat(parts).reset_index()


def best_methods(
    results: Results, scale: Scale, failures: str = "worst", level: float = 0.95
) -> pd.DataFrame:
    """The table of `hbsim.best_methods`."""
    check_level(level)
    comparisons = results.with_values(scale).paired(scale, failures, marked=False)
    lines = ranked_lines(comparisons, results.statistic or UNNAMED["is_best"], level)
    _warn(too_few_replicates(lines))
    lines["rank"] = ranks_in(comparisons, results.statistic or UNNAMED["rank"])
    lines["method"] = lines["label"]
    statistics = ["rank", "is_best", "median", "mean", "mean_se", "replicates", "failures"]
    if lines["missing"].any():
        statistics.append("missing")
    return _with_told(
        with_definitions(lines[[*PLACE, "method", *statistics, *DEFINITION, "told", "ignores"]])
    )


def _with_told(table: pd.DataFrame) -> pd.DataFrame:
    is_used = {"told": (table["told"] != "").any(), "ignores": table["ignores"].notna().any()}
    return table.drop(columns=[name for name, used in is_used.items() if not used])


def _warn(message: str) -> None:
    if message:
        warnings.warn(message, DataWarning, stacklevel=4)
