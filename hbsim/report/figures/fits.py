"""Truths, and each method's fit beside them on the replicate with its median error."""

import base64
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hbsim.analysis.pairing import PairedFits
from hbsim.base.arrays import Floats
from hbsim.report.figures import style
from hbsim.report.figures.style import Figure, Picture
from hbsim.report.views import View
from hbsim.study.execution.plot_values import REPLICATES, decode
from hbsim.study.storage.schema import PLOT_VALUES
from hbsim.text.numbers import significant

_MOST_COLUMNS, _ROWS_PER_PAGE = 6, 7


class _Panel(NamedTuple):
    title: str
    source: dict[str, Any]
    fit: Floats | None = None
    heading: str = ""


def typical_fits(view: View) -> Iterator[Picture]:
    if PLOT_VALUES not in view.study.results.fits or view.scale.name == "seconds":
        return
    found = {
        c.lines["truth"].iloc[0]: panels
        for c in view.comparisons
        if (panels := _panels_of(view, c))
    }
    if not found:
        return
    most = max(map(len, found.values()))
    columns = math.ceil(most / math.ceil(most / _MOST_COLUMNS))
    per_page = max(1, _ROWS_PER_PAGE // math.ceil(most / columns))
    among = f" among the first {REPLICATES}" if view.lines["used"].max() > REPLICATES else ""
    caption = (
        f"Each method's fit on the replicate with its median {view.scale.symbol}{among}, which is "
        "given. "
        "On the line the truth, or a histogram of the data, is grey. In the plane darker is "
        "higher, on one square-root scale for each truth. In more dimensions a slice along the "
        "first two axes is shown. "
        f"{view.describe(view.lines[view.lines['label'].isin(view.shown)])}"
    )
    for suffix, page in style.pages(list(found.values()), per_page):
        rows = [
            panels[start : start + columns]
            for panels in page
            for start in range(0, len(panels), columns)
        ]
        yield Picture(f"{view.name}_typical_fits{suffix}", caption, _sheet(rows, columns))


def suite_figure(sources: list[dict[str, Any]]) -> Figure:
    """Each source has a `label`, and what `view_of` gives."""
    columns = min(len(sources), 5 if len(sources) > 16 else 4 if len(sources) != 6 else 3)
    panels = [_Panel(source["label"], source) for source in sources]
    return _sheet([panels[at : at + columns] for at in range(0, len(panels), columns)], columns)


def _panels_of(view: View, comparison: PairedFits) -> list[_Panel]:
    first, panels = next(comparison.lines.itertuples()), []
    if "picture" not in (source := view.study.source(first)):
        return []
    for line in (
        comparison.lines.set_index("label").reindex(view.shown).dropna(subset="median").itertuples()
    ):
        fits = view.study.results.successes(line.cell).dropna(subset=[PLOT_VALUES, view.scale.name])
        if len(fits):
            ordered = fits.sort_values(view.scale.name, kind="stable")
            middle = ordered.iloc[(len(ordered) - 1) // 2]
            title = f"{line.Index}: {significant(middle[view.scale.name])}"
            panels.append(_Panel(title, source, decode(middle[PLOT_VALUES])))
    if panels and source["dim"] > 1:
        panels.insert(0, _Panel("data" if comparison.overlaps else "truth", source))
    return (
        [panels[0]._replace(heading=f"{first.truth}, n = {first.n}"), *panels[1:]] if panels else []
    )


def _sheet(rows: list[list[_Panel]], columns: int) -> Figure:
    """Laid out by hand, in inches, because a layout engine is slow on this many panels."""
    side = min(style.WIDTH / columns, 2.4)
    width, chars = side * columns, int(side * 18)
    titles = [[style.wrapped(panel.title, chars) for panel in row] for row in rows]
    above = [
        0.1 + 0.12 * max(t.count("\n") + 1 for t in texts) + (0.22 if row[0].heading else 0)
        for texts, row in zip(titles, rows, strict=True)
    ]
    tall = [side * (0.6 if len(row[0].source["window"]["box"]) == 1 else 0.85) for row in rows]
    height = top = sum(above) + sum(tall) + 0.17 * len(rows)
    (figure := Figure(figsize=(width, height))).set_layout_engine("none")
    for row, texts, space, inches in zip(rows, titles, above, tall, strict=True):
        if row[0].heading:
            figure.text(
                0.05 / width,
                (top - 0.2) / height,
                style.shortened(row[0].heading, int(width * 13)),
                weight="bold",
            )
        top -= space + inches
        for column, (panel, title) in enumerate(zip(row, texts, strict=True)):
            ax = figure.add_axes(
                ((column + 0.07) * side / width, top / height, 0.86 * side / width, inches / height)
            )
            ax.set_title(title, size=7, y=1, pad=3)
            _draw(ax, panel)
        top -= 0.17
    return figure


def _draw(ax: Any, panel: _Panel) -> None:
    truth, box = decode(base64.b64decode(panel.source["picture"])), panel.source["window"]["box"]
    ax.set_yticks([])
    ax.tick_params(labelsize=6, length=2, pad=1)
    ax.locator_params(axis="x", nbins=3)
    if truth.ndim == 2:
        shown, top = truth if panel.fit is None else panel.fit, np.sqrt(truth.max()) or 1
        ax.imshow(
            np.sqrt(shown).T,
            style.colour_map("Blues"),
            origin="lower",
            extent=np.ravel(box),
            aspect="auto",
            vmin=0,
            vmax=top,
            interpolation="none",
        )
        ax.spines[:].set_visible(True)
        return
    x = np.linspace(box[0][0], box[0][1], len(truth))
    # A pole would flatten all else.
    top = min(truth.max(), 4 * np.quantile(truth[truth > 0], 0.98)) if truth.any() else 1.0
    ax.fill_between(x, truth, color="0.8", linewidth=0)
    ax.plot(
        x,
        truth if panel.fit is None else panel.fit,
        color="black" if panel.fit is None else style.COLOURS[0],
        linewidth=0.9,
    )
    ax.set(xlim=box[0], ylim=(0, 1.3 * top))
    ax.spines["left"].set_visible(False)
