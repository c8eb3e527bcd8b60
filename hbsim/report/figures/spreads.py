"""Box plots by method, and error against time."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hbsim.analysis.intervals import quantiles
from hbsim.analysis.pairing import PairedFits
from hbsim.base.arrays import Floats
from hbsim.report.figures import style
from hbsim.report.figures.style import Figure, Picture
from hbsim.report.views import View

_BOX = {"whislo": 0, "q1": 0.25, "med": 0.5, "q3": 0.75, "whishi": 1}


def box_plots(view: View) -> Iterator[Picture]:
    comparisons = view.comparisons
    labels = view.shown
    subject = f"The {view.scale.label} of each replicate"
    if len(comparisons) > style.PANELS_PER_PAGE:
        comparisons = list({fits.lines["truth"].iloc[0]: fits for fits in comparisons}.values())
        subject += ", at the largest n"
    per_page = 3 * max(2, min(5, 40 // len(labels)))
    for suffix, page in style.pages(comparisons, per_page):
        is_on_page = view.lines["comparison"].isin([view.comparisons.index(f) for f in page])
        lines = view.lines[is_on_page & view.lines["label"].isin(labels)]
        caption = f"{subject}: median, quartiles and range"
        if lines["failures"].any() or any(np.isinf(fits.values).any() for fits in page):
            caption += ", of the finite values. The others are counted beside each box"
        caption += f". {view.describe(lines)}"
        yield Picture(f"{view.name}_boxes{suffix}", caption, partial(_boxes, view, page))


def _boxes(view: View, page: list[PairedFits]) -> Figure:
    columns = min(len(page), 2 if len(page) == 4 else 3)
    figure, axes = style.panels(len(page), columns=columns, inches=0.6 + 0.17 * len(view.shown))
    for ax, fits in zip(axes, page, strict=True):
        _draw_comparison(ax, fits, view.shown)
        truth, n = fits.lines[["truth", "n"]].iloc[0]
        ax.set_title(style.wrapped(f"{truth}, n = {n}", 72 // columns))
    figure.supxlabel(style.wrapped(view.scale.axis, 80), size=8.5)
    return figure


def _draw_comparison(ax: Any, fits: PairedFits, labels: list[str]) -> None:
    """A row for each label, with a box of its finite values and a count of the others."""
    drawn = {}
    for row, label in enumerate(labels):
        if label not in fits.labels:
            continue
        method = fits.labels.index(label)
        values = fits.values[method]
        counts = {"failed": fits.lines["failures"][method], "infinite": np.isinf(values).sum()}
        if note := ", ".join(f"{count} {word}" for word, count in counts.items() if count):
            ax.text(
                1, row, note, transform=ax.get_yaxis_transform(), ha="right", va="center", size=6.5
            )
        if np.isfinite(values).any():
            drawn[row] = values[np.isfinite(values)]
    if drawn:
        _draw_boxes(ax, drawn)
        if fits.scale.has_ratios:
            style.log_axis(ax, "x")
    names = [""] * len(labels)
    if ax.get_subplotspec().is_first_col():
        names = [style.shortened(label, 34) for label in labels]
    ax.set_yticks(range(len(labels)), names, size=7.5)
    ax.set_ylim(len(labels) - 0.4, -0.6)


def _draw_boxes(ax: Any, by_row: dict[int, Floats]) -> None:
    shares = list(_BOX.values())
    ax.bxp(
        [dict(zip(_BOX, quantiles(values, shares), strict=True)) for values in by_row.values()],
        list(by_row),
        widths=0.62,
        patch_artist=True,
        showfliers=False,
        showcaps=False,
        manage_ticks=False,
        orientation="horizontal",
        boxprops={"facecolor": "#cfe3f1", "linewidth": 0.7},
        medianprops={"color": "black"},
        whiskerprops={"linewidth": 0.7},
    )


def against_time(view: View) -> Iterator[Picture]:
    scale = view.scale
    if scale.name == "seconds":
        return
    results = view.study.results
    lines = view.blocks[0].lines  # Only these can be averaged.
    lines = lines[lines["label"].isin(view.shown)].dropna(subset=view.statistic)
    seconds = results.fits.groupby("position")["seconds"].median().set_axis(results.cells["cell"])
    lines = lines.assign(seconds=lines["cell"].map(seconds))
    is_relative = len(view.labels) > 1 and lines["truth"].nunique() > 1
    if is_relative:
        errors = lines["gap"]
        axis = f"{scale.words.gap} to the best {view.statistic} {scale.symbol}"
        points_are = "averaged over the cells"
    else:
        errors = view.values[lines.index].fillna(np.inf)
        axis = f"{view.statistic} {scale.axis}"
        points_are = "with a point per n"
    is_never_infinite = ~np.isinf(errors).groupby(lines["label"]).transform("any")
    lines = lines.assign(y=scale.additive(errors))
    lines = lines[is_never_infinite & scale.can_draw(errors) & (lines["seconds"] > 0)]
    if lines.empty:
        return
    lines = lines.assign(x=np.log(lines["seconds"]))

    successes = results.fits[results.fits["error"].isna()]
    timing = "The times are rough: for a paper, run with warm_up=true."
    if "warmed_up" in successes and successes["warmed_up"].all():
        timing = "Each fit was timed alone, after a warm-up."
    caption = (
        f"Error against the median time of a fit, {points_are}. {timing} {view.describe(lines)}"
    )
    sizes = lines["n"].where(lines["dataset"].isna() & (not is_relative), 0)
    draw = partial(_against_time, view, lines.assign(point=sizes), axis)
    yield Picture(f"{view.name}_error_against_time", caption, draw)


def _against_time(view: View, lines: pd.DataFrame, axis: str) -> Figure:
    """A method's lines that have the same `point` are averaged."""
    figure, (ax,) = style.panels(1, height=0.7)
    looks = style.looks(view)
    for label in (label for label in view.shown if label in set(lines["label"])):
        points = lines[lines["label"] == label].groupby("point")[["x", "y"]].mean()
        y = view.scale.from_additive(points["y"])
        name = style.legend_text(label)
        ax.plot(np.exp(points["x"]), y, label=name, markersize=6, **looks[label])
    style.log_axis(ax, "x")
    if view.scale.has_ratios:
        style.log_axis(ax, "y")
    ax.set(xlabel="seconds to fit", ylabel=style.wrapped(axis, 44))
    style.shared_legend(figure)
    return figure
