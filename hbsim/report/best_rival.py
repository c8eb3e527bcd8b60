"""The tables and the sentence that set a study's `proposed` methods against their best rivals."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from hbsim.analysis.best_rival import against_best, pooled
from hbsim.report.numbers import counted, in_words, with_interval
from hbsim.report.tables import WHERE, grid_of
from hbsim.report.typesetting import Entry, Table
from hbsim.report.views import View

_NUMBERS = ["middle", "low", "high", "hindsight"]


@lru_cache(maxsize=8)
def cells_of(view: View) -> pd.DataFrame:
    """The proposed methods' lines, each with its best `rival` and its contrast to that."""
    found = {}
    for number, lines in view.lines.groupby("comparison"):
        fits = view.comparisons[number]
        is_proposed = lines["label"].isin(view.proposed).to_numpy()
        rivals = np.flatnonzero(fits.competes & ~is_proposed)
        for method in np.flatnonzero(is_proposed).tolist():
            if (cell := against_best(fits, method, rivals)) is not None:
                interval, hindsight = pooled([cell], view.scale)
                found[lines.index[method]] = [cell, fits.labels[cell.rival], *interval, hindsight]
    table = pd.DataFrame(found.values(), list(found), ["contrast", "rival", *_NUMBERS])
    return view.lines.join(table, how="inner")


def _groups(view: View, cells: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each suite, followed by its parts in one, two and more dimensions; and then all cells."""
    sources = pd.DataFrame(map(view.study.source, cells.itertuples()), cells.index)
    is_data = cells["dataset"].notna()
    suites = sources.reindex(columns=["suite"])["suite"].fillna("").astype(str)
    rest = "other densities" if (suites != "").any() else "densities"
    suites = suites.replace("", rest).mask(is_data, "real data")
    for suite, part in cells.groupby(suites, sort=False):
        yield str(suite), part
        dims = sources["dim"][part.index]
        if dims.clip(upper=3).nunique() > 1 and not is_data[part.index].any():
            for _, band in dims.groupby(dims.clip(upper=3)):
                span = dict.fromkeys(f"{dim}-D" for dim in (band.min(), band.max()))
                yield f"{suite}, {' to '.join(span)}", part.loc[band.index]
    if suites.nunique() > 1:
        yield "all", cells


@lru_cache(maxsize=8)
def groups_of(view: View) -> pd.DataFrame:
    """A line for each proposed method and group of cells. `each` has the cells' own contrasts."""
    lines, scale, cells = [], view.scale, cells_of(view)
    for label in view.proposed:
        own = cells[cells["label"] == label]
        for name, part in _groups(view, own) if len(own) else ():
            interval, hindsight = pooled(part["contrast"].tolist(), scale)
            ends, parity = scale.loss(part[["low", "high"]]), scale.loss(scale.parity)
            worst = part.iloc[np.argmax(scale.loss(part["middle"].to_numpy()))]
            lines.append(
                {"method": label, "cases": name, "cells": len(part)}
                | dict(zip(_NUMBERS, [*interval, hindsight], strict=True))
                | {
                    "ahead": int((ends < parity).all(axis=1).sum()),
                    "behind": int((ends > parity).all(axis=1).sum()),
                    "worst": worst["middle"],
                    "worst_cell": f"{worst['truth']}, n = {worst['n']}",
                    "failures": part["lost"].sum(),
                    "each": part["middle"].to_numpy(),
                }
            )
    return pd.DataFrame(lines)


def quantity(view: View) -> str:
    return (
        f"mean {view.scale.symbol} {'over' if view.scale.has_ratios else 'minus'} the best rival's"
    )


def how_it_is_found(view: View) -> str:
    lines, cells = view.lines, cells_of(view)
    is_rival = ~lines["label"].isin(view.proposed) & (lines["told"] != "pdf")
    rivals = [label for label in view.labels if label in set(lines.loc[is_rival, "label"])]
    named = in_words(rivals) if len(rivals) <= 15 else f"{len(rivals)} methods and settings"
    notes = [
        f"{'Higher' if view.scale.better == 'higher' else 'Lower'} is better. The rivals are "
        f"{named}. In each cell the best of them is chosen on half of the replicates and scored on "
        "the other half, for many random halves, so that it gains nothing from luck. The 95% "
        "intervals also cover a choice with hindsight. They give the Monte Carlo error on these "
        "cases, and do not speak for others.",
        view.describe(),
    ]
    if lines["lost"].any() and view.failures == "worst":
        notes.append("A method with a failed fit has no finite mean in that cell.")
    if lacking := lines["label"].isin(view.proposed).sum() - len(cells):
        notes.append(
            f"{counted(lacking, 'comparison')} had no rival with a mean, and are left out."
        )
    return " ".join(notes)


def _entry(view: View, line: Any) -> Entry:
    text, aside = with_interval(line.middle, line.low, line.high)
    is_clear = line.high < view.scale.parity or line.low > view.scale.parity
    return Entry(text, bold=is_clear, aside=aside)


def best_rival_tables(view: View) -> Iterator[Table]:
    if (groups := groups_of(view)).empty:
        return
    scale, title = view.scale, quantity(view)[0].upper() + quantity(view)[1:]
    kind, bold = "ratio" if scale.has_ratios else "difference", "Bold: the interval leaves out"
    caption = (
        f"The {'geometric mean' if scale.has_ratios else 'mean'} over the cells. {bold} "
        f"{scale.parity:.0f}. Ahead and behind count the cells whose own interval does so. "
        f"{how_it_is_found(view)}"
    )
    names = ["method", "cases", "cells", kind, "with hindsight", "ahead", "behind", "worst cell"]
    table = Table(f"{view.name}_best_rival", title, caption, [[*map(Entry, names)]], 2)
    for _, lines in groups.groupby("method", sort=False):
        table.blocks.append([])
        for line in lines.itertuples():
            words = ["" if table.blocks[-1] else line.method, line.cases, line.cells]
            hindsight, worst = (
                with_interval(x, line.low, line.high)[0] for x in (line.hindsight, line.worst)
            )
            rest = [Entry(str(x)) for x in (hindsight, line.ahead, line.behind, worst)]
            table.blocks[-1].append([*(Entry(str(x)) for x in words), _entry(view, line), *rest])
    table.frame = groups.drop(columns="each").rename(columns={"middle": kind})
    yield table

    cells = cells_of(view)
    caption = f"{bold} {scale.parity:.0f}. {how_it_is_found(view)}"
    table = Table(f"{view.name}_best_rival_cells", f"{title}, in each cell", caption)
    frame = cells.assign(method=cells["label"])[
        [*WHERE, "method", "rival", *_NUMBERS, "replicates"]
    ]
    table.frame = frame.rename(columns={"middle": kind}).dropna(axis=1, how="all")
    grid_of(view, table, cells, lambda line: _entry(view, line))
    table.header[0].append(Entry("best rival"))
    for row, (_, cell) in zip(table.rows, cells.groupby("comparison"), strict=True):
        row.append(Entry(" or ".join(cell["rival"].unique())))
    yield table


def best_rival_sentence(view: View) -> str:
    """On the first proposed method."""
    if (groups := groups_of(view)).empty:
        return ""
    groups = groups[groups["method"] == groups["method"].iloc[0]]
    whole = groups.iloc[groups["cells"].argmax()]
    value, ends = with_interval(*whole[["middle", "low", "high"]])
    sure = f" (95% interval: {ends.strip('()').replace(',', ' to')})" if ends else ""
    text = (
        f"Over {counted(whole['cells'], 'cell')}, the {quantity(view)} is {value} for "
        f"{whole['method']}{sure}."
    )
    if whole["cells"] > 1 and ends:
        text += (
            f" It is clearly ahead in {whole['ahead']}, and clearly behind in {whole['behind']}."
        )
    return text
