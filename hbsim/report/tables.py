"""The tables that any study gets: densities by methods, and the methods over all cells."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hbsim.analysis.ranking import Block, blocks_of, table_of_blocks, too_few_replicates
from hbsim.base.arrays import Floats
from hbsim.report.footnotes import DOUBTS, tests_of
from hbsim.report.layouts import laid_out
from hbsim.report.places import place_of
from hbsim.report.typesetting import Table
from hbsim.report.views import View
from hbsim.study.cells import competes
from hbsim.study.design.layouts import Layout
from hbsim.text.numbers import power_for


def general_tables(view: View) -> Iterator[Table]:
    if len(view.labels) > 1:
        yield ranks(view)
    for statistic in dict.fromkeys([view.statistic, "mean", "median"]):
        yield of_statistic(view.by(statistic))
    if view.baseline:
        layout = Layout(relative_to=view.baseline)
        yield laid_out(f"{view.name}_ratios", layout, [view], view.shown)
        if view.lines["truth"].nunique() > 1:
            yield _scoreboard(view.against_baseline)


def of_statistic(view: View, rows: tuple[str, ...] | None = None) -> Table:
    """Means with their standard errors, or medians with the quartiles."""
    layout = Layout(rows=rows, scale=10.0 ** power_for(view.lines[view.statistic].to_numpy(float)))
    if view.statistic == "mean":
        return laid_out(f"{view.name}_means", layout, [view])
    return laid_out(f"{view.name}_errors", replace(layout, errors="quartiles"), [view])


def ranks(view: View) -> Table:
    words = view.scale.words
    names = ["method", "mean rank", "cells", "first", "among the best"]
    names += [f"typical {words.gap} to best", f"worst {words.gap}"]
    has_failures = view.lines["failures"].any()
    names += ["failed fits"] * int(has_failures)
    blocks = [[row[: len(names)] for row in _rows_of_ranks(view, each)] for each in view.blocks]
    notes = ["A cell is one density at one n."]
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
        f"Among the best: not significantly worse than the best method, by {tests_of(view)}.",
        too_few_replicates(view.lines),
        f"Typical: the {words.pooled} over the cells.",
        view.describe(),
        *(f"{each.sign} marks {each.counts}." for each in DOUBTS if view.lines[each.column].any()),
    ]
    plain = blocks_of(view.lines.assign(label=view.lines["plain"]), view.scale)
    return Table.of(
        f"{view.name}_ranks",
        f"Methods ranked by {view.statistic} {view.scale.label}",
        " ".join(filter(None, notes)),
        names,
        blocks,
        naming_columns,
        table_of_blocks(plain).assign(statistic=view.statistic),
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
    """Each method against the baseline, over the cells of each dimension or other domain."""
    scale = view.scale
    lines = view.lines.copy()
    lines["gap"] = gaps_to_baseline(view)
    lines["place"] = [place_of(view.study.source(line)) for line in lines.itertuples()]
    is_rival = lines["label"].isin(view.shown) & (lines["label"] != view.baseline)
    blocks = []
    numbers = []
    for place, group in lines[is_rival].dropna(subset="gap").groupby("place"):
        heading = place if isinstance(place, str) else f"{place}-D"
        rows: list[list[object]] = []
        for label, of_method in group.groupby("label", sort=False):
            gaps = of_method["gap"]
            typical = scale.pooled(gaps)
            worst = of_method.loc[gaps.idxmax()]
            counts = [len(gaps), (gaps < scale.parity).sum()]
            where = f"{worst['truth']}, n = {worst['n']}"
            texts = [scale.text(typical), scale.text(gaps.max())]
            rows.append(["" if rows else heading, label, *counts, *texts, where])
            plain = f"{worst['density']}, n = {worst['n']}"
            numbers.append([place, view.plain[label], *counts, typical, gaps.max(), plain])
        blocks.append(rows)
    names = ["method", "cells", "ahead", scale.words.pooled, "worst", "worst cell"]
    frame = pd.DataFrame(numbers, columns=["dimension", *names]).assign(statistic=view.statistic)
    names[2] = f"better {view.statistic}"
    title = f"{view.statistic.title()} {scale.symbol} against that of {view.baseline}, by dimension"
    caption = f"A cell is one density at one n, and a lower {scale.words.gap} is better. "
    caption += view.describe()
    return Table.of(f"{view.name}_scoreboard", title, caption, ["", *names], blocks, 2, frame)


def gaps_to_baseline(view: View) -> Floats:
    """One for each of the view's lines."""
    gaps = []
    for fits in view.comparisons:
        if view.baseline in fits.labels:
            gaps.append(fits.gaps(view.statistic, fits.labels.index(str(view.baseline))))
        else:
            gaps.append(np.full(len(fits.labels), np.nan))
    return np.concatenate(gaps)
