"""Truths, and each method's fit beside them on the replicate with its median error."""

import base64
import math
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

from hbsim.analysis.pairing import PairedFits
from hbsim.base.arrays import Floats
from hbsim.report.figures import style
from hbsim.report.figures.drawings import DRAWINGS, ON_LINE, drawing_of
from hbsim.report.figures.style import Figure, Picture
from hbsim.report.views import View
from hbsim.study.cells import is_dataset
from hbsim.study.storage.pictures import REPLICATES, decode
from hbsim.study.storage.schema import PLOT_VALUES
from hbsim.text.numbers import significant

_ROWS_PER_PAGE = 7
_SPACE_BELOW = 0.17


class _Panel(NamedTuple):
    title: str
    source: dict[str, Any]
    fit: Floats | None = None
    heading: str = ""


def typical_fits(view: View) -> Iterator[Picture]:
    if PLOT_VALUES not in view.study.results.fits or view.scale.name == "seconds":
        return
    found = {}
    for truth, of_truth in groupby(view.comparisons, lambda fits: fits.lines["truth"].iloc[0]):
        largest_first = (_panels_of(view, fits) for fits in reversed(list(of_truth)))
        if panels := next(filter(None, largest_first), None):
            found[truth] = panels
    if not found:
        return
    most = max(map(len, found.values()))
    drawings = dict.fromkeys(drawing_of(panels[0].source) for panels in found.values())
    columns = math.ceil(most / math.ceil(most / min(each.most_columns for each in drawings)))
    per_page = max(1, _ROWS_PER_PAGE // math.ceil(most / columns))
    among = f" among the first {REPLICATES}" if view.lines["used"].max() > REPLICATES else ""
    has_data = view.lines["dataset"].notna().any()
    notes = [
        f"Each method's fit on the replicate with its median {view.scale.symbol}{among}, which is "
        "given."
    ]
    notes += [drawing.note for drawing in DRAWINGS.values() if drawing in drawings]
    if has_data and ON_LINE in drawings:
        notes[notes.index(ON_LINE.note)] = "The truth, or a histogram of the data, is grey."
    joint = [panels[0].source for panels in found.values() if "conditional" not in panels[0].source]
    if any(source["window"]["rest"] for source in joint):
        notes.append("In more dimensions a slice along the first two axes is shown.")
    caption = " ".join([*notes, view.describe(view.lines[view.lines["label"].isin(view.shown)])])
    for suffix, page in style.pages(list(found.values()), per_page):
        rows = [
            panels[start : start + columns]
            for panels in page
            for start in range(0, len(panels), columns)
        ]
        yield Picture(f"{view.name}_typical_fits{suffix}", caption, partial(_sheet, rows, columns))


def suite_figure(sources: list[dict[str, Any]]) -> Figure:
    """Each source has a `label`, and its problem's view."""
    columns = min(len(sources), 4)
    if len(sources) > 16:
        columns = 5
    elif len(sources) == 6:
        columns = 3
    panels = [_Panel(source["label"], source) for source in sources]
    return _sheet([panels[at : at + columns] for at in range(0, len(panels), columns)], columns)


def _panels_of(view: View, comparison: PairedFits) -> list[_Panel]:
    first = next(comparison.lines.itertuples())
    source = view.study.source(first)
    if "picture" not in source:
        return []
    metric = view.scale.name
    lines = comparison.lines.set_index("label").reindex(view.shown).dropna(subset="median")
    panels = []
    for line in lines.itertuples():
        fits = view.study.results.successes(line.cell)[[PLOT_VALUES, metric]].dropna()
        if len(fits):
            middle = fits.sort_values(metric, kind="stable").iloc[(len(fits) - 1) // 2]
            title = f"{line.Index}: {significant(middle[metric])}"
            panels.append(_Panel(title, source, decode(middle[PLOT_VALUES])))
    if not panels:
        return []
    if source["dim"] > 1:
        panels.insert(0, _Panel("data" if is_dataset(comparison.lines).any() else "truth", source))
    panels[0] = panels[0]._replace(heading=f"{first.truth}, n = {first.n}")
    return panels


class _Row(NamedTuple):
    """A row of panels, with its sizes in inches."""

    panels: list[_Panel]
    titles: list[str]
    space_above: float
    height: float

    @classmethod
    def of(cls, panels: list[_Panel], side: float) -> "_Row":
        titles = [style.wrapped(panel.title, int(side * 18)) for panel in panels]
        space = 0.1 + 0.12 * style.most_lines(titles)
        if panels[0].heading:
            space += 0.22
        return cls(panels, titles, space, side * drawing_of(panels[0].source).height)


def _sheet(panels: list[list[_Panel]], columns: int) -> Figure:
    """Laid out by hand, in inches, because a layout engine is slow on this many panels."""
    side = min(style.WIDTH / columns, 2.4)
    rows = [_Row.of(row, side) for row in panels]
    width = side * columns
    height = sum(row.space_above + row.height + _SPACE_BELOW for row in rows)
    figure = Figure(figsize=(width, height))
    figure.set_layout_engine("none")
    top = height
    for row in rows:
        if heading := row.panels[0].heading:
            heading = style.shortened(heading, int(width * 13))
            figure.text(0.05 / width, (top - 0.2) / height, heading, weight="bold")
        bottom = top - row.space_above - row.height
        for column, (panel, title) in enumerate(zip(row.panels, row.titles, strict=True)):
            margin = drawing_of(panel.source).margin
            across = (column + margin) / columns, (0.93 - margin) / columns
            ax = figure.add_axes((across[0], bottom / height, across[1], row.height / height))
            ax.set_title(title, size=7, y=1, pad=3)
            _draw(ax, panel)
        top = bottom - _SPACE_BELOW
    return figure


def _draw(ax: Any, panel: _Panel) -> None:
    truth = decode(base64.b64decode(panel.source["picture"]))
    ax.set_yticks([])
    ax.tick_params(labelsize=6, length=2, pad=1)
    ax.locator_params(axis="x", nbins=3)
    drawing_of(panel.source).draw(ax, truth, panel.fit, panel.source["window"])
