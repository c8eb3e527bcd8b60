"""The look that all figures share."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.figure
import matplotlib.style
from matplotlib import ticker

from hbsim.report.views import View
from hbsim.text.escaping import plain_label

WIDTH = 7.0
"""Inches: a journal's text width."""
PANELS_PER_PAGE = 15
# Okabe and Ito's palette, which colour-blind readers can tell apart. Markers differ as well.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = ("o", "s", "^", "D", "v", "P", "*", "<", "h", ">", "p", "X")
_BASELINE = {"color": "black", "marker": "x", "linestyle": "--"}

_SETTINGS: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.titley": 1.0,  # Finding a place for each title takes a tenth of the time.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,
}


class Figure(matplotlib.figure.Figure):
    """It shows itself in a notebook, where pyplot has not been set up to show it."""

    caption = ""

    def _repr_png_(self) -> bytes:
        self.savefig(file := io.BytesIO(), format="png", dpi=110)
        return file.getvalue()


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    draw: Callable[[], Figure]
    """To be called in the `house_style`."""


@contextmanager
def house_style() -> Iterator[None]:
    """A context in which to draw and to save, whatever the user's own matplotlib settings are."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|.*constrained_layout not applied")
        yield


def colour_map(name: str) -> Any:
    return matplotlib.colormaps[name]


def line_style(index: int) -> dict[str, Any]:
    line = "-" if index < len(COLOURS) else "-."
    return {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index], "linestyle": line}


def looks(view: View) -> dict[str, dict[str, Any]]:
    """Each shown method's, the same in all figures."""
    rivals = [label for label in view.shown if label != view.baseline]
    return {
        label: line_style(rivals.index(label)) if label in rivals else _BASELINE
        for label in view.shown
    }


def wrapped(text: str, width: int) -> str:
    """Break before a method's settings, or else after a comma, where there are such."""
    parts = [text]
    if len(text) > width:
        name, opening, settings = text.partition(" (")
        fits = opening and max(len(name), len(settings) + 1) <= width
        parts = [name, f"({settings}"] if fits else text.replace(", ", ",\n", 1).split("\n")
    return plain_label(
        "\n".join(textwrap.fill(p, width, max_lines=2, placeholder="…") for p in parts)
    )


def most_lines(texts: list[str]) -> int:
    return max((text.count("\n") + 1 for text in texts), default=1)


def shortened(text: str, width: int) -> str:
    if len(text) > width:
        text = f"{text[: width // 2]}…{text[1 - width // 2 :]}"
    return plain_label(text)


def legend_text(label: str) -> str:
    """matplotlib would leave out a label that starts with an underscore."""
    return shortened(f" {label}" if label.startswith("_") else label, 60)


def pages(items: list[Any], most: int) -> Iterator[tuple[str, list[Any]]]:
    """Pages of about equal length, each with the suffix of its file."""
    count = math.ceil(len(items) / most)
    size = math.ceil(len(items) / max(count, 1))
    if most % 3 == 0:
        size += -size % 3  # Full rows of panels.
    for index, start in enumerate(range(0, len(items), max(size, 1)), 1):
        yield f"_{index}" if count > 1 else "", items[start : start + size]


def panels(
    count: int, height: float = 0.78, columns: int = 0, inches: float = 0
) -> tuple[Figure, list[Any]]:
    """A figure with `count` panels in rows. `height` is a panel's, as a fraction of its width."""
    columns = columns or (min(count, 2) if count <= 4 else 3)
    rows = math.ceil(count / columns)
    width = WIDTH if count > 1 else 0.7 * WIDTH
    figure = Figure(figsize=(width, rows * (inches or height * width / columns) + 0.45))
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def log_axis(ax: Any, name: str, limits: tuple[float, float] | None = None) -> None:
    """With ticks such as 0.02 and 500, and few enough to read."""
    ax.set(**{f"{name}scale": "log"})
    if limits:
        ax.set(**{f"{name}lim": limits})
    is_narrow = name == "x" and len(ax.figure.axes) > 2
    log_ticks(ax, name, 4 if is_narrow else 7)


def log_ticks(ax: Any, name: str, most: int) -> None:
    low, high = getattr(ax, f"get_{name}lim")()
    decades = math.log10(high / low)
    axis = getattr(ax, f"{name}axis")
    if decades <= 0.85:
        axis.set_major_locator(ticker.MaxNLocator(most - 1, steps=[1, 2, 5, 10]))
    elif 3 * decades <= most:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5), numticks=99))
    elif 2 * decades <= most:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 3), numticks=99))
    else:
        axis.set_major_locator(ticker.LogLocator(numticks=most))
    axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    axis.set_minor_locator(ticker.NullLocator())


def ticks_at(ax: Any, values: Sequence[float]) -> None:
    """At those of the sorted values that have room, on a log scale if they span much."""
    is_log = values[0] > 0 and values[-1] >= 4 * values[0]
    ax.set_xscale("log" if is_log else "linear")
    places = [math.log(v) if is_log else v for v in values]
    kept = [0]
    for index, place in enumerate(places):
        if place - places[kept[-1]] > 0.19 * (places[-1] - places[0]):
            kept.append(index)
    ax.set_xticks([values[i] for i in kept], [f"{values[i]:.8g}" for i in kept])
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def shared_legend(figure: Figure) -> None:
    entries = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if entries:
        columns = max(1, int(figure.get_figwidth() * 15 // (max(map(len, entries)) + 8)))
        figure.legend(entries.values(), list(entries), loc="outside upper center", ncols=columns)
