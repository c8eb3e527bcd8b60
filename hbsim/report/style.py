"""The look that all figures share, and the forms in which they are saved."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib.style
from matplotlib import ticker
from matplotlib.figure import Figure

WIDTH = 7.0
"""Inches: the paper's text width."""
# Okabe and Ito's palette, which colour-blind readers can tell apart. Markers differ as well.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = ("o", "s", "^", "D", "v", "P")
BASELINE = {"color": "black", "marker": "x", "linestyle": "--"}
COLOUR_MAP = "viridis"

_SETTINGS: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,
}


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    figure: Figure

    def as_pdf(self) -> bytes:
        file = io.BytesIO()
        self.figure.savefig(file, format="pdf", dpi=200, metadata={"CreationDate": None})
        return file.getvalue()

    def as_png(self) -> bytes:
        file = io.BytesIO()
        self.figure.savefig(file, format="png", dpi=150, pil_kwargs={"compress_level": 9})
        return file.getvalue()


def house_style() -> Any:
    """A context in which to draw and to save, whatever the user's own matplotlib settings are."""
    return matplotlib.style.context(["default", _SETTINGS])


def line_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index], "marker": MARKERS[index]}


def panels(count: int, height: float = 0.78) -> tuple[Figure, list[Any]]:
    """A figure with `count` panels in rows. `height` is a panel's, as a fraction of its width."""
    columns = min(count, 2) if count <= 4 else 3
    rows, width = math.ceil(count / columns), WIDTH if count > 1 else 0.7 * WIDTH
    figure = Figure(figsize=(width, rows * height * width / columns + 0.45))
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def plain_log_axis(axis: Any) -> None:
    """Ticks such as 0.02 and 500, and few enough to read."""
    low, high = axis.get_view_interval()
    decades = math.log10(high / low)
    steps = (1, 2, 5) if decades < 2.4 else (1,)
    axis.set_major_locator(
        ticker.LogLocator(subs=steps)
        if decades > 0.85
        else ticker.MaxNLocator(6, steps=[1, 2, 5, 10])
    )
    axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    axis.set_minor_locator(ticker.NullLocator())


def sample_size_axis(ax: Any, sizes: Sequence[int]) -> None:
    ax.set_xscale("log")
    ticks = [min(sizes)]
    for n in sorted(sizes):
        if math.log(n / ticks[-1]) > 0.19 * math.log(max(sizes) / min(sizes)):
            ticks.append(n)
    ax.set_xticks(ticks, [str(n) for n in ticks])
    ax.xaxis.set_minor_locator(ticker.NullLocator())
    ax.set_xlabel("sample size $n$")


def shared_legend(figure: Figure) -> None:
    entries = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if entries:
        columns = max(1, int(figure.get_figwidth() * 15 // (max(map(len, entries)) + 8)))
        figure.legend(entries.values(), list(entries), loc="outside upper center", ncols=columns)
