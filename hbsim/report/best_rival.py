"""The tables that set a study's `proposed` methods against their best rivals."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from hbsim.analysis.best_rival import against_best, pooled
from hbsim.analysis.best_set import standing
from hbsim.analysis.pairing import PairedFits
from hbsim.base.arrays import Ints
from hbsim.base.errors import DataWarning
from hbsim.report.footnotes import meaning_of_bold, tests_of
from hbsim.report.layouts import frame_of, grid_of
from hbsim.report.typesetting import Entry, Table, heading, without_repeats
from hbsim.report.views import View
from hbsim.study.cells import source_keys
from hbsim.study.design.layouts import Layout
from hbsim.text.numbers import counted, in_words

_NUMBERS = ["middle", "low", "high", "hindsight"]


@lru_cache(maxsize=8)
def standings_of(view: View) -> pd.DataFrame:
    """The proposed methods' lines, each with its `standing` against its rivals."""
    found = {
        index: standing(fits, method, rivals, view.statistic)
        for index, fits, method, rivals in _proposed(view)
    }
    return view.lines.loc[list(found)].assign(standing=list(found.values()))


@lru_cache(maxsize=8)
def cells_of(view: View) -> pd.DataFrame:
    """Those that have a best `rival`, with their contrast to it. None has, if zero is best."""
    found = {}
    for index, fits, method, rivals in _proposed(view) if view.scale.target is None else ():
        if (cell := against_best(fits, method, rivals, view.statistic)) is not None:
            interval, hindsight = pooled([cell], view.scale)
            found[index] = [cell, fits.labels[cell.rival], *interval, hindsight, cell.pairs]
    table = pd.DataFrame(found.values(), list(found), ["contrast", "rival", *_NUMBERS, "pairs"])
    return standings_of(view).join(table, how="inner")


def _proposed(view: View) -> Iterator[tuple[int, PairedFits, int, Ints]]:
    """Each proposed line's index, its comparison, its place there, and those of its rivals."""
    for number, lines in view.lines.groupby("comparison") if view.proposed else ():
        fits = view.comparisons[number]
        is_proposed = lines["label"].isin(view.proposed).to_numpy()
        rivals = np.flatnonzero(fits.competes & ~is_proposed)
        for method in np.flatnonzero(is_proposed).tolist():
            yield lines.index[method], fits, method, rivals


def _groups(view: View, cells: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Each suite, followed by its parts by dimension and by domain; and then all cells.

    A group has a name, and what follows that.
    """
    sources = pd.DataFrame(map(view.study.source, cells.itertuples()), cells.index)
    is_data = cells["dataset"].notna()
    suites = sources.reindex(columns=["suite"])["suite"].astype(object).fillna("").astype(str)
    places = sources.reindex(columns=["place"])["place"].astype(object)
    rest = "other densities" if (suites != "").any() else "densities"
    suites = suites.replace("", rest).mask(is_data, "real data")
    for suite, part in cells.groupby(suites, sort=False):
        yield str(suite), "", part
        dims = sources["dim"][part.index]
        bands = places[part.index].fillna(dims.clip(upper=3).astype(str))
        if bands.nunique() > 1 and not is_data[part.index].any():
            for name, band in dims.groupby(bands):
                span = " to ".join(dict.fromkeys(f"{dim}-D" for dim in (band.min(), band.max())))
                yield str(suite), f", {span if str(name).isdigit() else name}", part.loc[band.index]
    if suites.nunique() > 1:
        yield "all", "", cells


@lru_cache(maxsize=8)
def groups_of(view: View) -> pd.DataFrame:
    """A line for each proposed method and group of cells. `each` has the cells' own contrasts.

    `ahead` and `behind` count cells by their intervals, and `tested_ahead` and `tested_behind` by
    the tests behind the set of the best.
    """
    scale = view.scale
    cells = cells_of(view)
    plain_truths = view.study.summary.set_index("cell")["plain_truth"]
    lines = []
    for label in view.proposed:
        own = cells[cells["label"] == label]
        for name, ending, part in _groups(view, own) if len(own) else ():
            interval, hindsight = pooled(part["contrast"].tolist(), scale)
            ends = scale.loss(part[["low", "high"]])
            parity = scale.loss(scale.parity)
            worst = part.iloc[np.argmax(scale.loss(part["middle"].to_numpy()))]
            lines.append(
                {"method": view.plain[label], "cases": name + ending, "cells": len(part)}
                | dict(zip(_NUMBERS, [*interval, hindsight], strict=True))
                | {
                    "ahead": int((ends < parity).all(axis=1).sum()),
                    "behind": int((ends > parity).all(axis=1).sum()),
                    "worst": worst["middle"],
                    "worst_cell": f"{plain_truths[worst['cell']]}, n = {worst['n']}",
                    "tested_ahead": int((part["standing"] == "better").sum()),
                    "tested_behind": int((part["standing"] == "worse").sum()),
                    "label": label,
                    "group": view.study.labels.of(name) + ending,
                    "each": part["middle"].to_numpy(),
                }
            )
    return pd.DataFrame(lines)


def quantity(view: View) -> str:
    return f"{view.statistic} {view.scale.symbol} {view.scale.words.operation} the best rival's"


def _rivals(view: View) -> list[str]:
    return [label for label in view.competing if label not in view.proposed]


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
        notes.append("The 95% intervals are for the Monte Carlo error on these cases.")
    if cells["pairs"].min() == 1:
        notes.append("A cell with a single pair of fits has no interval, nor has its group.")
    elif cells["low"].isna().any():
        notes.append("A cell has no interval if its values vary too little to give one.")
    return " ".join(filter(None, [*notes, view.describe(), effects_of_failures(view)]))


def effects_of_failures(view: View) -> str:
    cells = cells_of(view)
    notes = []
    is_flattered = [cell.is_beaten_by_excluded for cell in cells["contrast"]]
    if count := cells.loc[is_flattered, "comparison"].nunique():
        notes.append(
            f"In {counted(count, 'cell')}, the rival that is best on its successes is ruled "
            "out by its failed fits, so the comparison is with a weaker one."
        )
    proposed = view.lines[view.lines["label"].isin(view.proposed)]
    if count := proposed.drop(cells.index)["comparison"].nunique():
        notes.append(
            f"Left out: {counted(count, 'cell')} with no pair of {view.statistic}s to compare."
        )
    return " ".join(notes)


def with_ends(view: View, line: Any) -> tuple[str, str]:
    return view.scale.with_interval(line.middle, line.low, line.high)


def _entry(view: View, line: Any, bold: bool = False) -> Entry:
    text, aside = with_ends(view, line)
    return Entry(text, bold=bold, aside=aside)


def _like(view: View, value: float, line: Any) -> str:
    """With the digits of the line's own figure."""
    return view.scale.with_interval(value, line.low, line.high)[0]


def _why_there_is_none(view: View) -> str:
    if not view.lines["method"].isin(view.wanted_proposed).any():
        return f"no proposed method has a value of {view.scale.name}"
    if view.scale.target is not None:
        return "its best values are those nearest to zero, and no ratio suits that"
    if not _rivals(view):
        return "every method is proposed, so there is no rival"
    return (
        f"in no cell do a proposed method and a rival both have a {view.statistic}. See --failures"
    )


def _for_a_file(view: View, numbers: pd.DataFrame) -> pd.DataFrame:
    named = numbers.rename(columns={"middle": view.scale.words.contrast})
    return named.assign(failures_convention=view.failures, statistic=view.statistic)


def best_rival_tables(view: View) -> Iterator[Table]:
    if (groups := groups_of(view)).empty:
        if view.study.summary["method"].isin(view.wanted_proposed).any():
            message = (
                f"{view.name} has no table against the best rival: {_why_there_is_none(view)}."
            )
            warnings.warn(message, DataWarning, stacklevel=2)
        return
    yield _by_group(view, groups)
    yield _by_cell(view, cells_of(view))


def _by_group(view: View, groups: pd.DataFrame) -> Table:
    scale = view.scale
    caption = (
        f"Each line has the {scale.words.pooled} of its cells, and a cell is one density at one n. "
        f"Ahead and behind count the cells with a significant difference, by {tests_of(view)}. "
        f"{how_it_is_found(view)}"
    )
    names = ["method", "cases", "cells", scale.words.contrast, "with hindsight", "ahead", "behind"]
    header = [[*map(heading, [*names, "worst cell"])]]
    table = Table(f"{view.name}_best_rival", "M" + quantity(view)[1:], caption, header, 2)
    for label, lines in groups.groupby("label", sort=False):
        rows = []
        for line in lines.itertuples():
            counts = [line.tested_ahead, line.tested_behind]
            rest = [_like(view, line.hindsight, line), *counts, scale.text(line.worst)]
            before = [Entry(str(x)) for x in (label, line.group, line.cells)]
            rows.append([*before, _entry(view, line), *(Entry(str(x)) for x in rest)])
        table.blocks.append(without_repeats(rows, 2))
    frame = _for_a_file(view, groups.drop(columns=["label", "group", "each"]))
    return replace(table, frame=frame, has_csv=True)


def _by_cell(view: View, cells: pd.DataFrame) -> Table:
    notes = [
        f"The last two columns have the rival with the best {view.statistic} on all replicates, "
        f"and the plain {view.scale.words.contrast} to that one.",
        meaning_of_bold(view, cells),
        how_it_is_found(view),
    ]
    title = f"M{quantity(view)[1:]}, in each cell"
    table = Table(f"{view.name}_best_rival_cells", title, " ".join(filter(None, notes)))
    entries = [_entry(view, line, line.is_best) for line in cells.itertuples()]
    grid_of(view, cells.assign(metric=view.scale.name, scale=view.scale), entries, Layout(), table)
    table.header[0] += [heading("best rival"), heading("with hindsight")]
    places = list(view.study.sources)
    by_cell = sorted(
        (cell for _, cell in cells.groupby("comparison")),
        key=lambda cell: (places.index(source_keys(cell).iloc[0]), cell["n"].iloc[0]),
    )
    for row, cell in zip(table.rows, by_cell, strict=True):
        lines = cell.iloc[np.argsort([view.labels.index(label) for label in cell["label"]])]
        plain = [_like(view, line.hindsight, line) for line in lines.itertuples()]
        row += [Entry(" or ".join(lines["rival"].unique())), Entry(", ".join(plain))]
    named = cells.assign(rival=cells["rival"].map(view.plain))
    frame = _for_a_file(view, frame_of(named, ["rival", *_NUMBERS, "pairs"]))
    return replace(table, frame=frame, has_csv=True)
