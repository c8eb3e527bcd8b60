"""Figures of how the methods stand against each other, over all cells."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hbsim.analysis.ranking import Block
from hbsim.base.arrays import Floats
from hbsim.report import best_rival
from hbsim.report.figures import style
from hbsim.report.figures.style import Figure, Picture
from hbsim.report.footnotes import tests_of
from hbsim.report.views import MOST_METHODS, View

_MOST_ROWS = 30
_MOST_BLOCKS = 4
_STANDINGS = {
    "better": ("ahead", style.COLOURS[0], "o"),
    "worse": ("behind", style.COLOURS[1], "s"),
    "level": ("no significant difference", "0.4", "D"),
    "untested": ("not tested", "0.7", "D"),
    "": ("", "black", "D"),
}
"""Each one's name, colour and marker. A group of cells has none."""


def _blocks(view: View) -> Iterator[tuple[str, str, Block]]:
    """Those that set methods against each other, each with its file's ending and a sentence."""
    for number, block in enumerate(view.blocks[:_MOST_BLOCKS], 1):
        if len(block.ranks) > 1:
            where = f"These are the {view.name_of(block)}. " if len(view.blocks) > 1 else ""
            ending = f"_{number}" if number > 1 else ""
            yield ending, where, block


def _leaders(view: View, block: Block) -> list[str]:
    return [label for label in view.leaders(list(block.ranks.index)) if label in block.ranks.index]


def _rows_of_methods(labels: list[str], width: int = 26) -> tuple[Figure, Any]:
    names = [style.wrapped(label, width) for label in labels]
    row = max(0.26, 0.17 * style.most_lines(names))
    figure = Figure(figsize=(4.4, 0.75 + row * len(labels)))
    ax = figure.add_subplot()
    ax.set_yticks(range(len(labels)), names)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="x", color="0.9")
    ax.set_axisbelow(True)
    return figure, ax


def _to_best(view: View) -> str:
    quantity = f"{view.statistic} {view.scale.symbol}"
    if not view.scale.has_ratios:
        return f"gap to the best {view.statistic} {view.scale.axis}"
    if view.scale.better == "higher":
        return f"best {quantity} over own"
    return f"{quantity} over the best method's"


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
    groups = best_rival.groups_of(view)
    if groups.empty:
        return
    caption = (
        "Each dot is one case at one n, and an arrowhead is beyond the axis. The diamond is "
        f"their {view.scale.words.pooled}, with its interval. {best_rival.how_it_is_found(view)}"
    )
    for label in groups["label"].unique()[:MOST_METHODS]:
        lines = groups[groups["label"] == label]
        draw = partial(_contrasts, view, label, lines, lines["group"].tolist())
        yield Picture(f"{view.name}_best_rival_{view.plain[label]}", caption, draw)


def cells_against_best_rival(view: View) -> Iterator[Picture]:
    """For a study whose cells are few enough to have a row each."""
    cells = best_rival.cells_of(view)
    for label in cells["label"].unique()[:MOST_METHODS]:
        lines = cells[cells["label"] == label]
        if not 1 < len(lines) <= _MOST_ROWS:
            continue
        caption = (
            f"Each cell's {view.scale.words.contrast}. Ahead and behind are by {tests_of(view)}, "
            f"against each rival in turn. {best_rival.how_it_is_found(view)}"
        )
        names = [f"{line.truth}, n = {line.n}" for line in lines.itertuples()]
        draw = partial(_contrasts, view, label, lines.assign(each=[()] * len(lines)), names)
        yield Picture(f"{view.name}_cells_of_{view.plain[label]}", caption, draw)


def _contrasts(view: View, label: str, lines: pd.DataFrame, names: list[str]) -> Figure:
    """A row for each line, with its `middle` between `low` and `high`, and a dot for `each`."""
    scale = view.scale
    figure, ax = _rows_of_methods(names, 48)
    figure.set_figwidth(5 + 0.04 * min(max(map(len, names)), 48))
    figure.set_figheight(figure.get_figheight() + 0.25 * ("standing" in lines))
    shown = np.concatenate([*lines["each"], lines["low"], lines["middle"], lines["high"]])
    shown = shown[scale.can_draw(shown)]
    # The axis goes well past parity on both sides, so that no arrowhead looks like a tie.
    reach = np.abs(shown).max() / 4 if shown.any() else 1
    ends = np.r_[shown, (1 / 2, 2) if scale.has_ratios else (-reach, reach)]
    start = ends.min()
    end = ends.max()
    for row, line in enumerate(lines.itertuples()):
        _dots(ax, row, np.array(line.each), end, start)
        ax.plot(
            np.clip([line.low, line.high], start, end), [row, row], color="black", linewidth=1.6
        )
        name, colour, marker = _STANDINGS[getattr(line, "standing", "")]
        if not start <= line.middle <= end:
            marker = ">" if line.middle > end else "<"
        look = {"color": colour, "markeredgecolor": "white", "markersize": 6.5, "label": name}
        ax.plot(np.clip(line.middle, start, end), row, marker, **look)
        text = " ".join(best_rival.with_ends(view, line))
        ax.text(1.02, row, text, transform=ax.get_yaxis_transform(), va="center")
    ax.axvline(scale.parity, color="0.3", linewidth=0.8, zorder=1)
    ax.update_datalim([(start, 0), (end, 0)])
    if scale.has_ratios:
        style.log_axis(ax, "x", (start / 1.1, end * 1.1))
    ax.set_xlabel(style.wrapped(f"{label}: {best_rival.quantity(view)}", 54))
    style.shared_legend(figure)
    return figure


def overview(view: View) -> Iterator[Picture]:
    for suffix, where, block in _blocks(view):
        labels = _leaders(view, block)
        caption = (
            f"{where}Each dot is one density at one n, and further left is better. The diamond and "
            f"the number give the {view.scale.words.pooled}. "
            f"{view.describe(block.lines[block.lines['label'].isin(labels)])}"
        )
        yield Picture(f"{view.name}_overview{suffix}", caption, partial(_gaps, view, block, labels))


def _gaps(view: View, block: Block, labels: list[str]) -> Figure:
    lines = block.lines[block.lines["label"].isin(labels)]
    figure, ax = _rows_of_methods(labels)
    end = _far_end(view, lines["gap"])
    for row, label in enumerate(labels):
        _dots(ax, row, lines.loc[lines["label"] == label, "gap"].dropna().to_numpy(), end)
        typical = block.ranks["typical"][label]
        ax.plot(min(typical, end), row, "D", color="black", markeredgecolor="white", markersize=6.5)
        ax.text(
            1.02, row, view.scale.text(typical), transform=ax.get_yaxis_transform(), va="center"
        )
    if view.scale.has_ratios:
        start = lines.loc[lines["gap"] > 0, "gap"].to_numpy().min(initial=1)
        style.log_axis(ax, "x", (start / end**0.04, end**1.04))
    ax.set_xlabel(style.wrapped(_to_best(view), 44))
    return figure


def mean_ranks(view: View) -> Iterator[Picture]:
    for suffix, where, block in _blocks(view):
        labels = [label for label in _leaders(view, block) if label in view.competing]
        if block.lines["comparison"].nunique() < 2 or len(labels) < 2:
            continue
        lines = block.lines[block.lines["label"].isin(labels)]
        caption = (
            f"{where}Mean ranks over the cells, with a bar between the quartiles. "
            f"{view.describe(lines)}"
        )
        yield Picture(f"{view.name}_ranks{suffix}", caption, partial(_ranks, view, lines, labels))


def _ranks(view: View, lines: pd.DataFrame, labels: list[str]) -> Figure:
    figure, ax = _rows_of_methods(labels)
    for row, label in enumerate(labels):
        ranks = lines.loc[lines["label"] == label, "rank"]
        quartiles = ranks.quantile([0.25, 0.75])
        ax.plot(quartiles, [row, row], color=style.COLOURS[0], linewidth=4, alpha=0.4)
        ax.plot(ranks.mean(), row, "o", color="black", markersize=5)
        ax.text(1.02, row, f"{ranks.mean():.2f}", transform=ax.get_yaxis_transform(), va="center")
    ax.set_xlim(left=0.8)
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.set_xlabel(style.wrapped(f"rank by {view.statistic} {view.scale.symbol}", 44))
    return figure


def performance_profile(view: View) -> Iterator[Picture]:
    for suffix, where, block in _blocks(view):
        labels = [label for label in view.shown if label in block.ranks.index]
        if block.lines["comparison"].nunique() < 2 or not labels:
            continue
        lines = block.lines[block.lines["label"].isin(labels)]
        caption = (
            f"{where}Performance profile: the share of the cells in which a method comes this "
            f"close to the best. Higher is better. {view.describe(lines)}"
        )
        draw = partial(_profile, view, lines, labels)
        yield Picture(f"{view.name}_profile{suffix}", caption, draw)


def _profile(view: View, lines: pd.DataFrame, labels: list[str]) -> Figure:
    looks = style.looks(view)
    figure, (ax,) = style.panels(1, height=0.7)
    start = view.scale.parity
    end = view.scale.from_additive(1.05 * view.scale.additive(_far_end(view, lines["gap"])))
    low, high = view.scale.additive([start, end])
    places = view.scale.from_additive(np.linspace(low, high, 61))
    for index, label in enumerate(labels):
        gaps = np.sort(lines.loc[lines["label"] == label, "gap"].fillna(np.inf))
        marks = places[2 + index % 10 :: 10]  # So that no two lines' markers coincide.
        x = np.unique(np.r_[start, gaps[(gaps > start) & (gaps < end)], marks, end])
        shares = 100 * np.searchsorted(gaps, x, "right") / len(gaps)
        every = np.searchsorted(x, marks).tolist()
        name = style.legend_text(label)
        ax.step(x, shares, where="post", markevery=every, label=name, **looks[label])
    if view.scale.has_ratios:
        style.log_axis(ax, "x", (1, end))
    ax.set_xlabel(style.wrapped(_to_best(view), 60))
    ax.set(ylabel="% of cells within that", ylim=(-2, 102))
    style.shared_legend(figure)
    return figure
