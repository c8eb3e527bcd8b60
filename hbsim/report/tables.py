"""The tables that any study gets: densities by methods, and the methods over all cells."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from hbsim.analysis.ranking import Block, table_of_blocks, too_few_replicates
from hbsim.base.arrays import Floats
from hbsim.base.limits import ROUNDING
from hbsim.report.footnotes import DOUBTS, FOOTNOTES, footnotes_in, with_footnotes
from hbsim.report.typesetting import Entry, Table
from hbsim.report.views import View
from hbsim.study.cells import competes, without_unused_params
from hbsim.text.numbers import (
    at_decimals,
    decimals_for,
    power_for,
    times,
    with_error,
)

WHERE = ["density", "density_params", "n"]


def general_tables(view: View) -> Iterator[Table]:
    if len(view.labels) > 1:
        yield ranks(view)
    yield by_statistic(view, "mean")
    yield by_statistic(view, "median")
    if view.baseline:
        yield _against_baseline(view.against_baseline)
        if view.lines["truth"].nunique() > 1:
            yield _scoreboard(view.against_baseline)


def frame_of(lines: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """The numbers of a table, with a line for each method in each cell."""
    return without_unused_params(lines.assign(method=lines["label"])[[*WHERE, "method", *columns]])


def grid_of(view: View, table: Table, lines: pd.DataFrame, entry: Callable[[Any], Entry]) -> Table:
    """A row per truth and n, and a column per method."""
    labels = [label for label in view.labels if label in set(lines["label"])]
    counts = view.lines.groupby("comparison")["used"].agg(["min", "max"])
    has_counts = counts["min"].min() != counts["max"].max()
    is_data = view.lines["dataset"].notna().all()
    names = [Entry("data" if is_data else "density"), Entry("n", math="$n$")]
    if has_counts:
        names.append(Entry("replicates"))
    table.header = [[*names, *map(Entry, labels)]]
    table.repeated_columns = len(names)

    # A truth with several sample sizes is a block of its own.
    has_blocks = lines.drop_duplicates("comparison")["truth"].duplicated().any()
    previous = None
    for number, cell in lines.groupby("comparison"):
        truth, n = cell[["truth", "n"]].iloc[0]
        if not table.blocks or (has_blocks and truth != previous):
            table.blocks.append([])
        row = [Entry("" if truth == previous else truth), Entry(str(n))]
        if has_counts:
            row.append(Entry("–".join(dict.fromkeys(map(str, counts.loc[number])))))
        entries = {line.label: entry(line) for line in cell.itertuples()}
        table.blocks[-1].append(row + [entries.get(label, Entry()) for label in labels])
        previous = truth
    return table


def by_statistic(view: View, statistic: str) -> Table:
    lines = view.lines.assign(is_best=view.lines[f"best_{statistic}"])
    is_mean = statistic == "mean"
    power = power_for(lines[statistic].to_numpy(float))
    has_rivals = len(view.labels) > 1

    def entry(line: Any) -> Entry:
        value = getattr(line, statistic) * 10.0**power
        error = getattr(line, f"{statistic}_se") * 10.0**power
        text, aside = with_error(value, error)
        if not is_mean and line.used > 1:
            decimals = decimals_for(value, error)
            quartiles = [at_decimals(q * 10.0**power, decimals) for q in (line.q1, line.q3)]
            aside = f"({', '.join(quartiles)})"
        is_a_failure = not is_mean and np.isinf(value) and 2 * line.failures >= line.used
        if is_a_failure or not line.successes:
            text = "failed"
            aside = ""
        return Entry(text, bold=line.is_best and has_rivals, aside=with_footnotes(aside, line))

    overlaps = any(fits.overlaps for fits in view.comparisons)
    notes = [f"In brackets: {'its standard error' if is_mean else 'the quartiles'}."]
    if has_rivals and (lines["needs"] == 0).any():
        test = "tests of the means" if is_mean or overlaps else "sign tests"
        notes.append(
            f"Bold: not told from the best by paired {test} at 5%, with Bonferroni's correction."
        )
    if is_mean and (lines["mean_se"] <= ROUNDING * lines["mean"].abs()).any():
        notes.append("A standard error of 0 says only that all replicates gave the same value.")
    notes.append(too_few_replicates(lines))
    if overlaps:
        notes.append("Errors and tests allow for the overlap of the splits.")
    notes.append(view.describe())
    notes += [f"{each.sign} gives the count of {each.counts}." for each in footnotes_in(lines)]
    if lines["failures"].any() and is_mean and view.failures == "worst":
        notes.append("A mean with † is over the successes, and is never bold.")
    unit = f", in {view.scale.unit}" if view.scale.unit else ""
    spread = ["mean_se"] if is_mean else ["median_se", "q1", "q3"]
    table = Table(
        f"{view.name}_{'means' if is_mean else 'errors'}",
        f"{statistic.title()} {view.scale.label}{times(power)}{unit}",
        " ".join(filter(None, notes)),
        frame=frame_of(lines, [statistic, *spread, "is_best", "replicates", "failures"]),
    )
    return grid_of(view, table, lines, entry)


def contrasts(view: View) -> pd.DataFrame:
    """The shown lines, with their contrast to the baseline as `low`, `middle` and `high`.

    The counts for footnotes are of both methods.
    """
    is_shown = view.lines["label"].isin(view.shown) & (view.lines["label"] != view.baseline)
    lines = view.lines[is_shown]
    counted = [each.column for each in FOOTNOTES]
    found = {}
    for line in lines.itertuples():
        fits = view.comparisons[line.comparison]
        if view.baseline in fits.labels:
            pair = [fits.labels.index(line.label), fits.labels.index(str(view.baseline))]
            counts = [fits.lines[column].iloc[pair].sum() for column in counted]
            found[line.Index] = [*fits.contrast(*pair), *counts]
    table = pd.DataFrame(found.values(), list(found), ["middle", "low", "high", *counted])
    return lines.drop(columns=counted).join(table, how="inner")


def _against_baseline(view: View) -> Table:
    lines = contrasts(view)
    scale = view.scale

    def entry(line: Any) -> Entry:
        text, aside = scale.with_interval(line.middle, line.low, line.high)
        is_clear = line.high < scale.parity or line.low > scale.parity
        return Entry(text, bold=is_clear, aside=with_footnotes(aside, line))

    title = f"{scale.words.statistic} {scale.symbol} {scale.words.to_baseline}"
    caption = f"With paired 95% intervals. Bold: the interval leaves out {scale.parity:.0f}. "
    caption += view.describe(view.lines[view.lines["label"].isin(view.shown)])
    for each in footnotes_in(lines):
        caption += f" {each.sign} gives the count of both methods' {each.counts}."
    frame = frame_of(lines, ["middle", "low", "high", "failures"])
    frame = frame.rename(columns={"middle": scale.words.contrast})
    table = Table(f"{view.name}_ratios", f"{title} that of {view.baseline}", caption, frame=frame)
    return grid_of(view, table, lines, entry)


def ranks(view: View) -> Table:
    words = view.scale.words
    names = ["method", "mean rank", "cells", "first", "among the best"]
    names += [f"typical {words.gap} to best", f"worst {words.gap}", "failed fits"]
    blocks = [_rows_of_ranks(view, block) for block in view.blocks]
    notes = ["A cell is one density at one n, and methods are ranked there by their median."]
    naming_columns = 1
    if len(blocks) > 1:
        parts = []
        for number, (block, rows) in enumerate(zip(view.blocks, blocks, strict=True), 1):
            parts.append(f"({number}) {view.name_of(block)}")
            for row in rows:
                row.insert(0, "")
            rows[0][0] = f"({number})"
        names.insert(0, "")
        naming_columns = 2
        notes.append(f"Ranks are averaged over cells with the same methods: {'; '.join(parts)}.")
    notes += [
        "Among the best: not told from the best median, at 5%.",
        too_few_replicates(view.lines),
        f"Typical: the {words.pooled} over the cells.",
        view.describe(),
        *(f"{each.sign} marks {each.counts}." for each in DOUBTS if view.lines[each.column].any()),
    ]
    return Table.of(
        f"{view.name}_ranks",
        f"Methods ranked by {view.scale.label}",
        " ".join(filter(None, notes)),
        names,
        blocks,
        naming_columns,
        table_of_blocks(view.blocks),
    )


def _rows_of_ranks(view: View, block: Block) -> list[list[object]]:
    can_tell = (block.lines["needs"] == 0).any()
    totals = block.lines.groupby("label")[[each.column for each in DOUBTS]].sum()
    rows: list[list[object]] = []
    for line, is_ranked in zip(
        block.ranks.itertuples(), competes(block.ranks["told"]), strict=True
    ):
        standing = ["–", line.cells, "–", "–"]
        if is_ranked:
            among_best = line.among_best if can_tell else "–"
            doubts = totals.loc[line.Index]
            signs = "".join(each.sign for each in DOUBTS if doubts[each.column])
            standing = [f"{line.mean_rank:.2f}{signs}", line.cells, line.firsts, among_best]
        gaps = [view.scale.text(line.typical), view.scale.text(line.worst)]
        rows.append([line.Index, *standing, *gaps, line.failures])
    return rows


def _scoreboard(view: View) -> Table:
    """Each method against the baseline, over the cells of each dimension."""
    scale = view.scale
    lines = view.lines.copy()
    lines["gap"] = gaps_to_baseline(view)
    lines["dim"] = [view.study.source(line)["dim"] for line in lines.itertuples()]
    is_rival = lines["label"].isin(view.shown) & (lines["label"] != view.baseline)
    blocks = []
    numbers = []
    for dim, group in lines[is_rival].dropna(subset="gap").groupby("dim"):
        rows: list[list[object]] = []
        for label, of_method in group.groupby("label", sort=False):
            gaps = of_method["gap"]
            typical = scale.pooled(gaps)
            worst = of_method.loc[gaps.idxmax()]
            counts = [len(gaps), (gaps < scale.parity).sum()]
            where = f"{worst['density']}, n = {worst['n']}"
            texts = [scale.text(typical), scale.text(gaps.max())]
            rows.append(["" if rows else f"{dim}-D", label, *counts, *texts, where])
            numbers.append([dim, label, *counts, typical, gaps.max(), where])
        blocks.append(rows)
    names = ["method", "cells", "ahead", scale.words.pooled, "worst", "worst cell"]
    title = f"Median {scale.symbol} against that of {view.baseline}, by dimension"
    frame = pd.DataFrame(numbers, columns=["dimension", *names])
    return Table.of(
        f"{view.name}_scoreboard", title, view.describe(), ["", *names], blocks, 2, frame
    )


def gaps_to_baseline(view: View) -> Floats:
    """One for each of the view's lines."""
    gaps = []
    for fits in view.comparisons:
        if view.baseline in fits.labels:
            gaps.append(fits.gaps(fits.labels.index(str(view.baseline))))
        else:
            gaps.append(np.full(len(fits.labels), np.nan))
    return np.concatenate(gaps)
