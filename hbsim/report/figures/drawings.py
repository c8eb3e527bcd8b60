"""One panel with a truth, and perhaps a fit, in the way that suits its domain."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.patches import Ellipse
from matplotlib.ticker import MaxNLocator

from hbsim.base.arrays import Floats
from hbsim.report.figures import style
from hbsim.study.storage.pictures import SLICE_LEVELS
from hbsim.text.numbers import significant

Window = dict[str, Any]
"""As a run's record has it."""

_RING = 0.45
"""The radius of the circle, as a share of the highest density's."""
_SLICE_HEIGHT = 0.8
"""That of the truth, as a share of the space between two slices."""
_LEVELS = np.array([0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5])
"""Of a copula with normal margins. Without dependence, its peak is 0.16."""


class Drawing(NamedTuple):
    draw: Callable[[Any, Floats, Floats | None, Window], None]
    height: float
    """As a share of the width."""
    note: str
    """For the caption."""
    margin: float = 0.07
    """On the left, as a share of the width."""
    most_columns: int = 6


def drawing_of(source: dict[str, Any]) -> Drawing:
    window = source["window"]
    plain = "line" if len(window["box"]) == 1 else "plane"
    return DRAWINGS.get(window.get("drawing", plain), DRAWINGS[plain])


def _top(truth: Floats) -> float:
    """A pole would flatten all else."""
    return float(min(truth.max(), 4 * np.quantile(truth[truth > 0], 0.98))) if truth.any() else 1.0


def _on_line(ax: Any, truth: Floats, fit: Floats | None, window: Window) -> None:
    box = window["box"]
    x = np.linspace(box[0][0], box[0][1], len(truth))
    ax.fill_between(x, truth, color="0.8", linewidth=0)
    if fit is None:
        ax.plot(x, truth, color="black", linewidth=0.9)
    else:
        ax.plot(x, fit, color=style.COLOURS[0], linewidth=0.9)
    ax.set(xlim=box[0], ylim=(0, 1.3 * _top(truth)))
    ax.spines["left"].set_visible(False)


def _in_plane(ax: Any, truth: Floats, fit: Floats | None, window: Window) -> Any:
    box = window["box"]
    ax.spines[:].set_visible(True)
    return ax.imshow(
        np.sqrt(truth if fit is None else fit).T,
        style.colour_map("Blues"),
        origin="lower",
        extent=np.ravel(box),
        aspect="auto",
        vmin=0,
        vmax=np.sqrt(truth.max()) or 1,
        interpolation="none",
    )


def _polar(ax: Any, truth: Floats, fit: Floats | None, window: Window) -> None:
    box = window["box"]
    angles = np.linspace(0, 2 * np.pi, len(truth))
    directions = np.array([np.cos(angles), np.sin(angles)])

    def outline(values: Floats) -> Floats:
        return (_RING + (1 - _RING) * np.minimum(values / _top(truth), 1.35)) * directions

    ax.fill(*outline(truth), color="0.8", linewidth=0)
    ax.fill(*_RING * directions, facecolor="white", edgecolor="0.4", linewidth=0.5)
    colour = "black" if fit is None else style.COLOURS[0]
    ax.plot(*outline(truth if fit is None else fit), color=colour, linewidth=0.9)
    turn = box[0][1]
    labels = ["0", "π/2"] if np.isclose(turn, 2 * np.pi) else ["0", f"{turn / 4:g}"]
    ax.text(0.92 * _RING, 0, labels[0], size=6, ha="right", va="center")
    ax.text(0, 0.9 * _RING, labels[1], size=6, ha="center", va="top")
    ax.set(xlim=(-1.22, 1.22), ylim=(-1.22, 1.22), aspect="equal")
    ax.set_axis_off()


def _on_map(ax: Any, truth: Floats, fit: Floats | None, window: Window) -> None:
    box = window["box"]
    width, height = np.ptp(box, axis=1)
    image = _in_plane(ax, truth, fit, window)
    image.set_interpolation("bilinear")
    edge = Ellipse((0, 0), width, height, fill=False, edgecolor="0.3", linewidth=0.5, clip_on=False)
    image.set_clip_path(ax.add_patch(edge))
    latitudes = np.linspace(-np.pi / 2, np.pi / 2, 61)
    lines = [(np.full(61, at), latitudes) for at in np.radians([-120, -60, 0, 60, 120])]
    lines += [(2 * latitudes, np.full(61, at)) for at in np.radians([-60, -30, 0, 30, 60])]
    for longitude, latitude in lines:
        scale = np.sqrt(2 / (1 + np.cos(latitude) * np.cos(longitude / 2)))
        x = 2 * scale * np.cos(latitude) * np.sin(longitude / 2)
        ax.plot(x, scale * np.sin(latitude), color="0.5", linewidth=0.2)
    ax.set_aspect("equal")
    ax.set_axis_off()


def _contours(ax: Any, truth: Floats, fit: Floats | None, window: Window) -> None:
    box = window["box"]
    x, y = (np.linspace(low, high, len(truth)) for low, high in box)
    layers = [(truth, "black")] if fit is None else [(truth, "0.7"), (fit, style.COLOURS[0])]
    for values, colour in layers:
        if levels := [level for level in _LEVELS if values.min() < level < values.max()]:
            ax.contour(x, y, values.T, levels, colors=[colour], linewidths=0.7)
    ax.set(xlim=box[0], ylim=box[1], xticks=[-2, 0, 2], aspect="equal")
    ax.spines[:].set_visible(True)


def _slices(ax: Any, truth: Floats, fit: Floats | None, window: Window) -> None:
    box = window["box"]
    truths = truth.reshape(len(box), -1)
    reach = _SLICE_HEIGHT / _top(truth)
    for place, (ends, true) in enumerate(zip(box, truths, strict=True)):
        y = np.linspace(ends[0], ends[1], len(true))
        shown = true if fit is None else fit.reshape(truths.shape)[place]
        ax.fill_betweenx(y, place, place + reach * true, color="0.8", linewidth=0)
        colour = "black" if fit is None else style.COLOURS[0]
        ax.plot(place + reach * shown, y, color=colour, linewidth=0.9)
    has_one_covariate = len(window["rest"]) == len(box)
    for corner, name in (((1.0, -0.015), "x" if has_one_covariate else "ŷ"), ((-0.04, 1.1), "y")):
        ax.text(*corner, name, size=7, ha="right", va="top", style="italic", transform=ax.transAxes)
    labels = [f"{level:.0%}" for level in SLICE_LEVELS]
    if has_one_covariate:
        labels = [significant(x) for x in window["rest"]]
    ax.set_xticks(range(len(box)), labels)
    ax.set(xlim=(-0.1, len(box) + 0.2), ylim=(np.min(box), np.max(box)))
    ax.yaxis.set_major_locator(MaxNLocator(3))


ON_LINE = Drawing(_on_line, 0.6, "The truth is grey.")
DRAWINGS = {
    "line": ON_LINE,
    "plane": Drawing(
        _in_plane, 0.85, "In the plane darker is higher, on one square-root scale for each truth."
    ),
    "polar": Drawing(
        _polar,
        0.86,
        "On the circle the density is drawn outwards from the ring, with the truth in grey.",
    ),
    "map": Drawing(
        _on_map,
        0.45,
        "The sphere is in Hammer's equal-area map, with (1, 0, 0) at the centre and (0, 0, 1) at "
        "the top. Darker is higher, on one square-root scale for each truth.",
    ),
    "slices": Drawing(
        _slices,
        0.86,
        "Of a conditional law, the density of y is drawn sideways at four values of x, with the "
        "truth in grey. With several covariates, those are points whose predicted responses ŷ lie "
        "at the given quantiles. For real data, grey is a histogram of the fifth of the rows that "
        "are nearest in that order, less their linear trend.",
        margin=0.2,
        most_columns=4,
    ),
    "contours": Drawing(
        _contours,
        0.86,
        "A copula is shown with standard normal margins, by contours from 0.01 to 0.5, with the "
        "truth's in grey beside a fit's. Any further coordinates are held at their medians.",
    ),
}
