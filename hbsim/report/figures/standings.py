"""Figures of how the methods stand against each other, over all cells."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colors, patches
from matplotlib.figure import Figure

from hbsim.escaping import file_name
from hbsim.report.figures import style
from hbsim.report.figures.style import Picture
from hbsim.report.numbers import ratio, significant
from hbsim.report.tables import against_baseline
from hbsim.report.views import MOST_METHODS, View

_ROWS_PER_MAP = 60


def _leaders(view: View) -> list[str]:
    """The best, and the baseline."""
    chosen = [*dict.fromkeys([*filter(None, [view.baseline]), *view.league.index])][:MOST_METHODS]
    return [label for label in view.league.index if label in chosen]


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
    return (
        f"best median {symbol} over own"
        if view.scale.better == "higher"
        else f"median {symbol} over the best method's"
    )


def _far_end(view: View, shortfalls: Any) -> float:
    """Where an axis of shortfalls is cut, so that a few wild ones do not flatten the rest."""
    finite = np.asarray(shortfalls)[np.isfinite(shortfalls)]
    if view.scale.has_ratios:
        return float(np.clip(finite.max(initial=1), 1.1, 100))
    positive = finite[finite > 0]
    return float(min(positive.max(), 3 * np.quantile(positive, 0.9))) if len(positive) else 1.0


def overview(view: View) -> Iterator[Picture]:
    if len(view.labels) < 2:
        return
    labels, has_ratios = _leaders(view), view.scale.has_ratios
    lines = view.lines[view.lines["label"].isin(labels)]
    (figure, ax), end = _rows_of_methods(labels), _far_end(view, lines["shortfall"])
    for row, label in enumerate(labels):
        gaps = lines.loc[lines["label"] == label, "shortfall"].dropna().to_numpy()
        height = row + (0.5 * ((0.618 * np.arange(len(gaps)) + 0.5) % 1) - 0.25)
        for marker, chosen in (("o", gaps <= end), (">", gaps > end)):
            ax.plot(
                np.minimum(gaps, end)[chosen],
                height[chosen],
                marker,
                color=style.COLOURS[0],
                alpha=0.45,
                markeredgewidth=0,
            )
        typical = view.league["typical"][label]
        ax.plot(min(typical, end), row, "D", color="black", markeredgecolor="white", markersize=6.5)
        text = "failed" if np.isnan(typical) else (ratio if has_ratios else significant)(typical)
        ax.text(1.02, row, text, transform=ax.get_yaxis_transform(), va="center", weight="bold")
    if has_ratios:
        style.log_axis(ax, "x", (1 / end**0.04, end**1.04))
    ax.set_xlabel(style.wrapped(_to_best(view), 44))
    caption = (
        "Each dot is one density at one n, and further left is better. The diamond and the number "
        f"give the {'geometric ' * has_ratios}mean. {view.describe(lines)}"
    )
    yield Picture(f"{view.name}_overview", caption, figure)


def mean_ranks(view: View) -> Iterator[Picture]:
    if len(view.labels) < 2 or len(view.contests) < 2:
        return
    labels = _leaders(view)
    (figure, ax), lines = _rows_of_methods(labels), view.lines[view.lines["label"].isin(labels)]
    for row, label in enumerate(labels):
        ranks = lines.loc[lines["label"] == label, "rank"]
        ax.plot(
            ranks.quantile([0.25, 0.75]), [row, row], color=style.COLOURS[0], linewidth=4, alpha=0.4
        )
        ax.plot(ranks.mean(), row, "o", color="black", markersize=5)
        ax.text(1.02, row, f"{ranks.mean():.2f}", transform=ax.get_yaxis_transform(), va="center")
    ax.set_xlim(left=0.8)
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.set_xlabel(style.wrapped(f"rank by median {view.scale.symbol}", 44))
    caption = f"Mean ranks over the cells, with a bar between the quartiles. {view.describe(lines)}"
    yield Picture(f"{view.name}_ranks", caption, figure)


def performance_profile(view: View) -> Iterator[Picture]:
    if len(view.labels) < 2 or len(view.contests) < 2:
        return
    lines, looks = view.lines[view.lines["label"].isin(view.shown)], style.looks(view)
    figure, (ax,) = style.panels(1, height=0.7)
    start, end = float(view.scale.has_ratios), _far_end(view, lines["shortfall"])
    end = end**1.05 if view.scale.has_ratios else 1.05 * end
    for index, label in enumerate(view.shown):
        gaps = np.sort(lines.loc[lines["label"] == label, "shortfall"].fillna(np.inf))
        marks = (np.geomspace if start else np.linspace)(start, end, 61)[2 + index % 10 :: 10]
        x = np.unique(np.r_[start, gaps[gaps < end], marks, end])
        shares = 100 * np.searchsorted(gaps, x, "right") / len(gaps)
        every = np.searchsorted(x, marks).tolist()
        ax.step(
            x, shares, where="post", markevery=every, label=style.legend_text(label), **looks[label]
        )
    if view.scale.has_ratios:
        style.log_axis(ax, "x", (1, end))
    ax.set(
        xlabel=style.wrapped(_to_best(view), 60), ylabel="% of cells within that", ylim=(-2, 102)
    )
    style.shared_legend(figure)
    caption = (
        "Performance profile: the share of its cells in which a method comes this close to the "
        f"best. Higher is better. {view.describe(lines)}"
    )
    yield Picture(f"{view.name}_profile", caption, figure)


def heat_maps(view: View) -> Iterator[Picture]:
    if len(view.labels) < 2:
        return
    labels, kinds = _leaders(view), {"": view.lines["shortfall"]}
    if view.baseline:
        kinds[view.baseline] = np.concatenate([against_baseline(view, c) for c in view.contests])
    for base, gaps in kinds.items():
        lines = view.lines.assign(gap=gaps)[view.lines["label"].isin(labels)]
        pages = np.array_split(
            numbers := lines["contest"].unique(), -(-len(numbers) // _ROWS_PER_MAP)
        )
        for index, page in enumerate(pages, 1):
            own = lines[lines["contest"].isin(page)]
            name = (
                f"{view.name}_heat_map{f'_to_{base}' * bool(base)}{f'_{index}' * (len(pages) > 1)}"
            )
            caption = (
                f"Median {view.scale.label} as a {'ratio' if view.scale.has_ratios else 'gap'} to "
                f"{base or 'the best method'}; lower is better. Bold: not told from the best. "
                f"†: some fits failed. {view.describe(own)}"
            )
            yield Picture(file_name(name), caption, _heat_map(view, own, labels, bool(base)))


def _heat_map(view: View, lines: pd.DataFrame, labels: list[str], is_signed: bool) -> Figure:
    has_ratios, rows = view.scale.has_ratios, lines.drop_duplicates("contest")
    one_n = rows["n"].nunique() == 1 or rows["dataset"].notna().all()
    names = [style.shortened(r.truth, 38) + f", n = {r.n}" * (not one_n) for r in rows.itertuples()]
    heads = [style.wrapped(label, 22) for label in labels]
    width = 0.8 + 0.062 * max(map(len, names)) + 0.5 * len(labels)
    figure = Figure(figsize=(max(width, 3.5), 1.2 + 0.17 * len(rows)))
    ax, at = figure.add_subplot(), {number: row for row, number in enumerate(rows["contest"])}
    reach = np.log(8) if has_ratios else _far_end(view, lines["gap"].abs())
    shade = style.colour_map("RdBu_r" if is_signed else "YlOrBr")
    norm = colors.Normalize(-reach * is_signed, reach, clip=True)
    for line in lines.itertuples():
        x, y = labels.index(line.label), at[line.contest]
        with np.errstate(divide="ignore"):
            level = norm(np.log(line.gap) if has_ratios else line.gap)
        colour = (
            (0.85, 0.85, 0.85)
            if np.isnan(line.gap)
            else shade(0.5 + (level - 0.5) * 0.85 if is_signed else 0.85 * level)
        )
        ax.add_artist(
            patches.Rectangle(
                (x - 0.5, y - 0.5), 1, 1, facecolor=colour, edgecolor="white", in_layout=False
            )
        )
        text = (ratio if has_ratios else significant)(line.gap) + "†" * bool(line.failures)
        ink = "white" if np.dot(colour[:3], [0.3, 0.59, 0.11]) < 0.5 else "black"
        weight = "bold" if line.is_best else "normal"
        ax.text(
            x, y, text, ha="center", va="center", size=7, color=ink, weight=weight, in_layout=False
        )
    ax.set(xlim=(-0.5, len(labels) - 0.5), ylim=(len(rows) - 0.5, -0.5))
    ax.xaxis.tick_top()
    ax.set_xticks(
        range(len(labels)), heads, rotation=40, ha="left", rotation_mode="anchor", size=7.5
    )
    ax.set_yticks(range(len(rows)), names, size=7.5)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return figure
