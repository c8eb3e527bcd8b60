"""The tables and the sentences that set a study's `proposed` methods against their best rivals."""

import warnings
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from hbsim.analysis.best_rival import against_best, pooled
from hbsim.base.errors import DataWarning
from hbsim.report.tables import frame_of, grid_of
from hbsim.report.typesetting import Entry, Table
from hbsim.report.views import View
from hbsim.study.cells import competes
from hbsim.text.numbers import counted, in_words

_NUMBERS = ["middle", "low", "high", "hindsight"]
_MOST_NAMED = 3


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
                rival = fits.labels[cell.rival]
                found[lines.index[method]] = [cell, rival, *interval, hindsight, cell.pairs]
    table = pd.DataFrame(found.values(), list(found), ["contrast", "rival", *_NUMBERS, "pairs"])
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
    scale = view.scale
    cells = cells_of(view)
    lines = []
    for label in view.proposed:
        own = cells[cells["label"] == label]
        for name, part in _groups(view, own) if len(own) else ():
            interval, hindsight = pooled(part["contrast"].tolist(), scale)
            ends = scale.loss(part[["low", "high"]])
            parity = scale.loss(scale.parity)
            worst = part.iloc[np.argmax(scale.loss(part["middle"].to_numpy()))]
            lines.append(
                {"method": label, "cases": name, "cells": len(part)}
                | dict(zip(_NUMBERS, [*interval, hindsight], strict=True))
                | {
                    "ahead": int((ends < parity).all(axis=1).sum()),
                    "behind": int((ends > parity).all(axis=1).sum()),
                    "worst": worst["middle"],
                    "worst_cell": f"{worst['truth']}, n = {worst['n']}",
                    "each": part["middle"].to_numpy(),
                }
            )
    return pd.DataFrame(lines)


def quantity(view: View) -> str:
    return f"mean {view.scale.symbol} {view.scale.words.operation} the best rival's"


def _rivals(view: View) -> list[str]:
    competing = set(view.lines.loc[competes(view.lines["told"]), "label"]) - {*view.proposed}
    return [label for label in view.labels if label in competing]


def how_it_is_found(view: View) -> str:
    rivals = _rivals(view)
    cells = cells_of(view)
    named = in_words(rivals) if len(rivals) <= 15 else f"{len(rivals)} methods and settings"
    notes = [f"{'Higher' if view.scale.better == 'higher' else 'Lower'} is better."]
    if len(rivals) == 1:
        notes.append(f"The only rival is {named}.")
    elif cells["pairs"].max() == 1:
        notes.append(f"The rivals are {named}.")
    else:
        notes.append(
            f"The rivals are {named}. In each cell the best of them is chosen on half of the "
            "replicates and scored on the other half, so that it gains nothing from luck. The "
            "intervals also cover a choice with hindsight."
        )
    if cells["pairs"].max() > 1:
        notes.append("In brackets: 95% intervals for the Monte Carlo error on these cases.")
    if cells["pairs"].min() == 1:
        notes.append("A cell with a single pair of fits has no interval, nor has its group.")
    elif cells["low"].isna().any():
        notes.append("A cell has no interval if its values vary too little to give one.")
    return " ".join(filter(None, [*notes, view.describe(), _effects_of_failures(view)]))


def _effects_of_failures(view: View) -> str:
    cells = cells_of(view)
    notes = []
    is_flattered = [cell.is_beaten_by_excluded for cell in cells["contrast"]]
    if count := cells.loc[is_flattered, "comparison"].nunique():
        notes.append(
            f"In {counted(count, 'cell')}, the rival with the best mean on its successes is ruled "
            "out by its failed fits, so the comparison is with a weaker one."
        )
    proposed = view.lines[view.lines["label"].isin(view.proposed)]
    if count := proposed.drop(cells.index)["comparison"].nunique():
        notes.append(f"Left out: {counted(count, 'cell')} with no pair of means to compare.")
    return " ".join(notes)


def with_ends(view: View, line: Any) -> tuple[str, str]:
    return view.scale.with_interval(line.middle, line.low, line.high)


def _entry(view: View, line: Any) -> Entry:
    text, aside = with_ends(view, line)
    loss = view.scale.loss
    is_ahead = np.all(loss(np.array([line.low, line.high])) < loss(view.scale.parity))
    return Entry(text, bold=bool(is_ahead), aside=aside)


def _like(view: View, value: float, line: Any) -> str:
    """With the digits of the line's own figure."""
    return view.scale.with_interval(value, line.low, line.high)[0]


def _why_there_is_none(view: View) -> str:
    if not view.lines["method"].isin(view.wanted_proposed).any():
        return f"no proposed method has a value of {view.scale.name}"
    if not view.proposed:
        return "its best values are those nearest to zero, and no ratio of means suits that"
    if not _rivals(view):
        return "every method is proposed, so there is no rival"
    return "in no cell do a proposed method and a rival both have a mean. See --failures"


def _for_a_file(view: View, numbers: pd.DataFrame) -> pd.DataFrame:
    named = numbers.rename(columns={"middle": view.scale.words.contrast})
    return named.assign(failures_convention=view.failures)


def best_rival_tables(view: View) -> Iterator[Table]:
    if (groups := groups_of(view)).empty:
        if view.study.summary["method"].isin(view.wanted_proposed).any():
            message = (
                f"{view.name} has no table against the best rival: {_why_there_is_none(view)}."
            )
            warnings.warn(message, DataWarning, stacklevel=2)
        return
    scale = view.scale
    title = "M" + quantity(view)[1:]
    kind = scale.words.contrast
    bold = "Bold: clearly ahead."
    caption = (
        f"Each line has the {scale.words.pooled} of its cells. "
        f"{bold} Ahead and behind count the cells whose own interval leaves out "
        f"{scale.parity:.0f}. {how_it_is_found(view)}"
    )
    names = ["method", "cases", "cells", kind, "with hindsight", "ahead", "behind", "worst cell"]
    table = Table(
        f"{view.name}_best_rival", title, caption, [[*map(Entry, names)]], 2, has_csv=True
    )
    for _, lines in groups.groupby("method", sort=False):
        table.blocks.append([])
        for line in lines.itertuples():
            words = ["" if table.blocks[-1] else line.method, line.cases, line.cells]
            worst = scale.text(line.worst)
            rest = [_like(view, line.hindsight, line), line.ahead, line.behind, worst]
            before, after = ([Entry(str(x)) for x in part] for part in (words, rest))
            table.blocks[-1].append([*before, _entry(view, line), *after])
    table.frame = _for_a_file(view, groups.drop(columns="each"))
    yield table

    cells = cells_of(view)
    caption = (
        f"{bold} The last two columns have the rival with the best mean on all replicates, and the "
        f"plain {kind} to that one. {how_it_is_found(view)}"
    )
    table = Table(f"{view.name}_best_rival_cells", f"{title}, in each cell", caption, has_csv=True)
    table.frame = _for_a_file(view, frame_of(cells, ["rival", *_NUMBERS, "pairs"]))
    grid_of(view, table, cells, lambda line: _entry(view, line))
    table.header[0] += [Entry("best rival"), Entry("with hindsight")]
    for row, (_, cell) in zip(table.rows, cells.groupby("comparison"), strict=True):
        lines = cell.iloc[np.argsort([view.labels.index(label) for label in cell["label"]])]
        plain = [_like(view, line.hindsight, line) for line in lines.itertuples()]
        row += [Entry(" or ".join(lines["rival"].unique())), Entry(", ".join(plain))]
    yield table


def best_rival_sentences(view: View) -> str:
    if (groups := groups_of(view)).empty:
        return ""
    wholes = groups.loc[groups.groupby("method", sort=False)["cells"].idxmax()]
    found = []
    for line in wholes[:_MOST_NAMED].itertuples():
        value, ends = with_ends(view, line)
        sure = f" (95% interval: {ends.strip('()').replace(',', ' to')})" if ends else ""
        text = f"For {line.method}, the {quantity(view)} is {value}{sure}"
        if line.cells > 1:
            text += f" across {line.cells} cells"
            if ends:
                text += f", with a clear lead in {line.ahead} and a clear loss in {line.behind}"
        found.append(f"{text}.")
    if len(wholes) > _MOST_NAMED:
        found.append(f"The table best_rival has {len(wholes) - _MOST_NAMED} more.")
    return " ".join(filter(None, [*found, _effects_of_failures(view)]))
