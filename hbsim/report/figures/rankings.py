"""Figures of how the methods stand against each other, over all cells."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import cm, colors, patches

from hbsim.analysis.ranking import Block, too_few_replicates
from hbsim.base.arrays import Floats
from hbsim.report import best_rival
from hbsim.report.figures import style
from hbsim.report.figures.style import Figure, Picture
from hbsim.report.footnotes import footnotes_in, footnotes_of
from hbsim.report.tables import gaps_to_baseline
from hbsim.report.views import MOST_METHODS, View
from hbsim.study.cells import competes
from hbsim.text.numbers import significant

_ROWS_PER_MAP = 60
_MOST_BLOCKS = 4


def _blocks(view: View) -> Iterator[tuple[str, str, Block]]:
    """Those that set methods against each other, each with its file's ending and a sentence."""
    for number, block in enumerate(view.blocks[:_MOST_BLOCKS], 1):
        if len(block.ranks) > 1:
            where = f"These are the {view.name_of(block)}. " if len(view.blocks) > 1 else ""
            ending = f"_{number}" if number > 1 else ""
            yield ending, where, block


def _leaders(view: View, block: Block) -> list[str]:
    return [label for label in view.leaders(list(block.ranks.index)) if label in block.ranks.index]


def _rows_of_methods(labels: list[str]) -> tuple[Figure, Any]:
    names = [style.wrapped(label, 26) for label in labels]
    figure = Figure(figsize=(4.4, 0.75 + (0.34 if "\n" in "".join(names) else 0.26) * len(labels)))
    ax = figure.add_subplot()
    ax.set_yticks(range(len(labels)), names)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="x", color="0.9")
    ax.set_axisbelow(True)
    return figure, ax


def _to_best(view: View) -> str:
    symbol = view.scale.symbol
    if not view.scale.has_ratios:
        return f"gap to the best median {view.scale.axis}"
    if view.scale.better == "higher":
        return f"best median {symbol} over own"
    return f"median {symbol} over the best method's"


def _far_end(view: View, gaps: Any) -> float:
    """Where an axis of gaps is cut, so that a few wild ones do not flatten the rest."""
    finite = np.asarray(gaps)[np.isfinite(gaps)]
    if view.scale.has_ratios:
        return float(np.clip(finite.max(initial=1), 1.1, 100))
    positive = finite[finite > 0]
    return float(min(positive.max(), 3 * np.quantile(positive, 0.9))) if len(positive) else 1.0


def _dots(ax: Any, row: int, values: Floats, end: float, start: float = -np.inf) -> None:
    """Scattered about their row. Those beyond the axis become arrowheads at its ends."""
    height = row + (0.5 * ((0.618 * np.arange(len(values)) + 0.5) % 1) - 0.25)
    look = {"color": style.COLOURS[0], "alpha": 0.45, "markeredgewidth": 0}
    markers = np.select([values > end, values < start], [">", "<"], "o")
    for marker in np.unique(markers):
        ax.plot(
            values.clip(start, end)[markers == marker], height[markers == marker], marker, **look
        )


def against_best_rival(view: View) -> Iterator[Picture]:
    scale = view.scale
    groups = best_rival.groups_of(view)
    if groups.empty:
        return
    for label in groups["method"].unique()[:MOST_METHODS]:
        lines = groups[groups["method"] == label]
        figure, ax = _rows_of_methods(lines["cases"].tolist())
        figure.set_figwidth(6)
        shown = np.concatenate([*lines["each"], lines["low"], lines["high"]])
        shown = shown[scale.can_draw(shown)]
        # The axis goes well past parity on both sides, so that no arrowhead looks like a tie.
        reach = np.abs(shown).max() / 4 if shown.any() else 1
        ends = np.r_[shown, (1 / 2, 2) if scale.has_ratios else (-reach, reach)]
        start = ends.min()
        end = ends.max()
        for row, line in enumerate(lines.itertuples()):
            _dots(ax, row, line.each, end, start)
            ax.plot([line.low, line.high], [row, row], color="black", linewidth=1.6)
            ax.plot(line.middle, row, "D", color="black", markeredgecolor="white", markersize=5)
            text = " ".join(best_rival.with_ends(view, line))
            ax.text(1.02, row, text, transform=ax.get_yaxis_transform(), va="center")
        ax.axvline(scale.parity, color="0.3", linewidth=0.8, zorder=1)
        ax.update_datalim([(start, 0), (end, 0)])
        if scale.has_ratios:
            style.log_axis(ax, "x", (start / 1.1, end * 1.1))
        ax.set_xlabel(style.wrapped(f"{label}: {best_rival.quantity(view)}", 60))
        caption = (
            "Each dot is one case at one n, and an arrowhead is beyond the axis. The diamond is "
            f"their {scale.words.pooled}, with its interval. "
            f"{best_rival.how_it_is_found(view)}"
        )
        yield Picture(f"{view.name}_best_rival_{label}", caption, figure)


def overview(view: View) -> Iterator[Picture]:
    for suffix, where, block in _blocks(view):
        labels = _leaders(view, block)
        lines = block.lines[block.lines["label"].isin(labels)]
        figure, ax = _rows_of_methods(labels)
        end = _far_end(view, lines["gap"])
        for row, label in enumerate(labels):
            _dots(ax, row, lines.loc[lines["label"] == label, "gap"].dropna().to_numpy(), end)
            typical = block.ranks["typical"][label]
            ax.plot(
                min(typical, end), row, "D", color="black", markeredgecolor="white", markersize=6.5
            )
            text = view.scale.text(typical)
            ax.text(1.02, row, text, transform=ax.get_yaxis_transform(), va="center")
        if view.scale.has_ratios:
            start = lines.loc[lines["gap"] > 0, "gap"].to_numpy().min(initial=1)
            style.log_axis(ax, "x", (start / end**0.04, end**1.04))
        ax.set_xlabel(style.wrapped(_to_best(view), 44))
        caption = (
            f"{where}Each dot is one density at one n, and further left is better. The diamond and "
            f"the number give the {view.scale.words.pooled}. "
            f"{view.describe(lines)}"
        )
        yield Picture(f"{view.name}_overview{suffix}", caption, figure)


def mean_ranks(view: View) -> Iterator[Picture]:
    for suffix, where, block in _blocks(view):
        is_ranked = competes(block.ranks["told"])
        labels = [label for label in _leaders(view, block) if is_ranked[label]]
        if block.lines["comparison"].nunique() < 2 or len(labels) < 2:
            continue
        figure, ax = _rows_of_methods(labels)
        lines = block.lines[block.lines["label"].isin(labels)]
        for row, label in enumerate(labels):
            ranks = lines.loc[lines["label"] == label, "rank"]
            ax.plot(
                ranks.quantile([0.25, 0.75]),
                [row, row],
                color=style.COLOURS[0],
                linewidth=4,
                alpha=0.4,
            )
            ax.plot(ranks.mean(), row, "o", color="black", markersize=5)
            ax.text(
                1.02, row, f"{ranks.mean():.2f}", transform=ax.get_yaxis_transform(), va="center"
            )
        ax.set_xlim(left=0.8)
        ax.xaxis.get_major_locator().set_params(integer=True)
        ax.set_xlabel(style.wrapped(f"rank by median {view.scale.symbol}", 44))
        caption = (
            f"{where}Mean ranks over the cells, with a bar between the quartiles. "
            f"{view.describe(lines)}"
        )
        yield Picture(f"{view.name}_ranks{suffix}", caption, figure)


def performance_profile(view: View) -> Iterator[Picture]:
    looks = style.looks(view)
    start = view.scale.parity
    for suffix, where, block in _blocks(view):
        labels = [label for label in view.shown if label in block.ranks.index]
        if block.lines["comparison"].nunique() < 2 or not labels:
            continue
        lines = block.lines[block.lines["label"].isin(labels)]
        figure, (ax,) = style.panels(1, height=0.7)
        end = _far_end(view, lines["gap"])
        end = view.scale.from_additive(1.05 * view.scale.additive(end))
        low, high = view.scale.additive([start, end])
        places = view.scale.from_additive(np.linspace(low, high, 61))
        for index, label in enumerate(labels):
            gaps = np.sort(lines.loc[lines["label"] == label, "gap"].fillna(np.inf))
            marks = places[2 + index % 10 :: 10]  # So that no two lines' markers coincide.
            x = np.unique(np.r_[start, gaps[(gaps > start) & (gaps < end)], marks, end])
            shares = 100 * np.searchsorted(gaps, x, "right") / len(gaps)
            every = np.searchsorted(x, marks).tolist()
            ax.step(
                x,
                shares,
                where="post",
                markevery=every,
                label=style.legend_text(label),
                **looks[label],
            )
        if view.scale.has_ratios:
            style.log_axis(ax, "x", (1, end))
        ax.set(
            xlabel=style.wrapped(_to_best(view), 60),
            ylabel="% of cells within that",
            ylim=(-2, 102),
        )
        style.shared_legend(figure)
        caption = (
            f"{where}Performance profile: the share of the cells in which a method comes this "
            f"close to the best. Higher is better. {view.describe(lines)}"
        )
        yield Picture(f"{view.name}_profile{suffix}", caption, figure)


def heat_maps(view: View) -> Iterator[Picture]:
    if len(view.labels) < 2:
        return
    labels = view.leaders(view.ranked)
    yield from _heat_map_pages(view, view.lines, labels, None)
    if view.baseline:
        view = view.against_baseline
        lines = view.lines.assign(gap=gaps_to_baseline(view))
        yield from _heat_map_pages(view, lines, labels, view.baseline)


def _heat_map_pages(
    view: View, lines: pd.DataFrame, labels: list[str], baseline: str | None
) -> Iterator[Picture]:
    """The lines' gaps are to the `baseline`, or else to the best method."""
    lines = lines[lines["label"].isin(labels)]
    colours = _colour_scale(view, lines["gap"].to_numpy(), is_signed=baseline is not None)
    numbers = lines["comparison"].unique()
    pages = np.array_split(numbers, math.ceil(len(numbers) / _ROWS_PER_MAP))
    for index, page in enumerate(pages, 1):
        shown = lines[lines["comparison"].isin(page)]
        notes = [
            f"Median {view.scale.label} as a {view.scale.words.gap} to "
            f"{baseline or 'the best method'}; lower is better."
        ]
        if (shown["needs"] == 0).any():
            notes.append("Bold: not told from the best median.")
        notes.append(too_few_replicates(shown))
        notes += [f"{each.sign} marks {each.counts}." for each in footnotes_in(shown)]
        notes.append(view.describe(shown))
        name = f"{view.name}_heat_map"
        if baseline:
            name += f"_to_{baseline}"
        if len(pages) > 1:
            name += f"_{index}"
        figure = _heat_map(view, shown, labels, colours)
        yield Picture(name, " ".join(filter(None, notes)), figure)


def _colour_scale(view: View, gaps: np.ndarray, is_signed: bool) -> cm.ScalarMappable:
    """Logarithmic, and as wide as the data. Both maps are safe for the colour-blind."""
    finite = gaps[np.isfinite(gaps)]
    colour_map = "RdBu_r" if is_signed else "viridis_r"
    if view.scale.has_ratios:
        finite = finite[finite > 0]
        high = max(finite.max(initial=1), 1.25)
        low = 1.0
        if is_signed:
            high = max(high, 1 / finite.min(initial=1))
            low = 1 / high
        return cm.ScalarMappable(colors.LogNorm(low, high, clip=True), colour_map)
    sizes = np.abs(finite[finite != 0]) if finite.any() else np.ones(1)
    low = -sizes.max() if is_signed else 0
    norm = colors.SymLogNorm(np.median(sizes), vmin=low, vmax=sizes.max(), clip=True)
    return cm.ScalarMappable(norm, colour_map)


def _heat_map(view: View, lines: pd.DataFrame, labels: list[str], colours: Any) -> Figure:
    rows = lines.drop_duplicates("comparison")
    one_n = rows["n"].nunique() == 1 or rows["dataset"].notna().all()
    names = [
        style.shortened(r.truth, 38) + ("" if one_n else f", n = {r.n}") for r in rows.itertuples()
    ]
    heads = [style.wrapped(label, 22) for label in labels]
    width = 0.8 + 0.062 * max(map(len, names)) + 0.5 * len(labels)
    height = (
        0.95
        + 0.036 * max(len(line) for head in heads for line in head.splitlines())
        + 0.18 * len(rows)
    )
    figure = Figure(figsize=(max(width, 3.5), height))
    ax, bar = figure.subplots(2, height_ratios=[len(rows), 0.45])
    at = {number: row for row, number in enumerate(rows["comparison"])}
    for line in lines.itertuples():
        x = labels.index(line.label)
        y = at[line.comparison]
        within = np.clip(line.gap, colours.norm.vmin, colours.norm.vmax)
        colour = (0.85, 0.85, 0.85) if np.isnan(line.gap) else colours.to_rgba(within)
        corner = x - 0.5, y - 0.5
        ax.add_artist(
            patches.Rectangle(corner, 1, 1, facecolor=colour, edgecolor="white", in_layout=False)
        )
        text = view.scale.text(line.gap) + "".join(each.sign for each in footnotes_of(line))
        ink = "white" if np.dot(colour[:3], [0.3, 0.59, 0.11]) < 0.5 else "black"
        weight = "bold" if line.best_median else "normal"
        ax.text(
            x, y, text, ha="center", va="center", size=7, color=ink, weight=weight, in_layout=False
        )
    figure.colorbar(colours, cax=bar, orientation="horizontal").outline.set_visible(False)
    bar.tick_params(labelsize=7, length=2)
    if view.scale.has_ratios:
        style.log_ticks(bar, "x", 4)
    else:
        bar.set_xticks(ends := [colours.norm.vmin, colours.norm.vmax], list(map(significant, ends)))
        bar.minorticks_off()
    ax.set(xlim=(-0.5, len(labels) - 0.5), ylim=(len(rows) - 0.5, -0.5))
    ax.xaxis.tick_top()
    ax.set_xticks(
        range(len(labels)), heads, rotation=40, ha="left", rotation_mode="anchor", size=7.5
    )
    ax.set_yticks(range(len(rows)), names, size=7.5)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return figure
