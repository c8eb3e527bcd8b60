"""Heat maps of each method's gap to the best, or to the baseline, in every cell."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import cm, colors, patches

from hbsim.analysis.ranking import too_few_replicates
from hbsim.report.figures import style
from hbsim.report.figures.style import Figure, Picture
from hbsim.report.footnotes import footnotes_in, footnotes_of, meaning_of_bold
from hbsim.report.tables import gaps_to_baseline
from hbsim.report.views import View
from hbsim.text.numbers import significant

_ROWS_PER_MAP = 60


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
            f"{view.statistic.title()} {view.scale.label} as a {view.scale.words.gap} to "
            f"{baseline or 'the best method'}; lower is better."
        ]
        notes.append(meaning_of_bold(view, shown))
        notes.append(too_few_replicates(shown))
        notes += [f"{each.sign} marks {each.counts}." for each in footnotes_in(shown)]
        notes.append(view.describe(shown))
        name = f"{view.name}_heat_map"
        if baseline:
            name += f"_to_{view.plain[baseline]}"
        if len(pages) > 1:
            name += f"_{index}"
        draw = partial(_heat_map, view, shown, labels, colours)
        yield Picture(name, " ".join(filter(None, notes)), draw)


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
    column = max(0.5, 0.23 * style.most_lines(heads))
    width = 0.8 + 0.062 * max(map(len, names)) + column * len(labels)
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
        weight = "bold" if line.is_best and line.has_rivals else "normal"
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
