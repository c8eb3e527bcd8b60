"""Pictures of a fitted estimator."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, Protocol

import numpy as np
from matplotlib import colormaps
from matplotlib.patches import Patch
from scipy import ndimage

from hbsim.base.arrays import Axes, Floats, subsample
from hbsim.text.escaping import plain_label

_REGIONS = (0.99, 0.9, 0.75, 0.5, 0.25)
_COLOURS = colormaps["Blues"](np.linspace(0.15, 0.85, len(_REGIONS)))
_MOST_POINTS = 3000


class Fitted(Protocol):
    bounds_: Floats

    def pdf_on_grid(self, axes: Axes) -> Floats: ...
    def hdr_levels(self, probabilities: Sequence[float]) -> Floats: ...
    def sample(self, n_samples: int, random_state: int) -> Floats: ...


def view_axes(fit: Fitted, count: int) -> list[Floats]:
    """A grid over the data's range, with a margin. Of a very long tail, only the start is shown."""
    central = np.quantile(fit.sample(2000, 0), [0.02, 0.98], axis=0).T
    is_long = np.ptp(fit.bounds_, axis=1) > 5 * np.ptp(central, axis=1)
    ends = np.where(is_long[:, None], central, fit.bounds_)
    return [np.linspace(a - 0.15 * (b - a), b + 0.15 * (b - a), count) for a, b in ends]


def plot_estimate(fit: Fitted, names: list[str], data: Floats | None, ax: Any) -> Any:
    dim = len(names)
    if ax is None:
        from matplotlib import pyplot

        size, side = ((6.4, 4.8), 1) if dim < 3 else ((2.2 * dim, 2.2 * dim), dim)
        ax = pyplot.subplots(side, side, figsize=size, layout="constrained")[1]
    if data is not None:
        data = subsample(data, _MOST_POINTS)
    names = list(map(plain_label, names))
    if dim == 1:
        axes = view_axes(fit, 1024)
        _curve(ax, axes[0], fit.pdf_on_grid(axes), None if data is None else data[:, 0])
        ax.set(xlabel=names[0], ylabel="density")
    elif dim == 2:
        axes = view_axes(fit, 384)
        _regions(ax, axes, fit.pdf_on_grid(axes), fit.hdr_levels(_REGIONS), data)
        ax.set(xlabel=names[0], ylabel=names[1])
        _legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    else:
        _marginals(ax, fit, names, data)
    return ax


def _curve(ax: Any, axis: Floats, values: Floats, data: Floats | None) -> None:
    ax.fill_between(axis, values, color=_COLOURS[0])
    ax.plot(axis, values, color=_COLOURS[-1])
    if data is not None:
        ax.plot(data, np.zeros(len(data)), "|", color="black", alpha=0.3, markersize=10)
    ax.set(xlim=axis[[0, -1]], ylim=(0, None))


def _regions(ax: Any, axes: Axes, values: Floats, levels: Floats, data: Floats | None) -> None:
    # A flat estimate can give equal levels, which contourf refuses.
    levels = (np.r_[levels, max(values.max(), levels[-1])] + 1e-12 * values.max()) * (
        1 + 1e-9 * np.arange(len(levels) + 1)
    )
    ax.contourf(*axes, values.T, levels, colors=_COLOURS)
    if data is not None:
        ax.plot(*data.T, ".", color="black", alpha=0.5, markersize=min(4, 60 / np.sqrt(len(data))))
    ax.set(xlim=axes[0][[0, -1]], ylim=axes[1][[0, -1]])


def _legend(ax: Any, **placement: Any) -> None:
    patches = [Patch(color=c, label=f"{p:.0%}") for c, p in zip(_COLOURS, _REGIONS, strict=True)]
    ax.legend(handles=patches[::-1], title="probability", frameon=False, **placement)


def _marginals(grid: Any, fit: Fitted, names: list[str], data: Floats | None) -> None:
    """Lightly smoothed histograms of exact draws from the estimate."""
    draws, edges = fit.sample(100_000 if len(names) == 3 else 20_000, 0), view_axes(fit, 65)
    centres = [(axis[1:] + axis[:-1]) / 2 for axis in edges]
    for a, name in enumerate(names):
        densities = np.histogram(draws[:, a], edges[a])[0] / len(draws) / np.diff(edges[a])
        rug = None if data is None else data[:, a]
        _curve(grid[a, a], centres[a], ndimage.gaussian_filter(densities, 0.8), rug)
        grid[-1, a].set_xlabel(name)
        grid[a, 0].set_ylabel(name if a else "density")
    for a, b in combinations(range(len(names)), 2):
        counts = np.histogram2d(draws[:, a], draws[:, b], [edges[a], edges[b]])[0]
        points = None if data is None else data[:, [a, b]]
        shares = ndimage.gaussian_filter(counts, 1.2) / len(draws)
        ordered = np.sort(shares.ravel())[::-1]
        levels = ordered[np.searchsorted(np.cumsum(ordered)[:-1], _REGIONS)]
        _regions(grid[b, a], [centres[a], centres[b]], shares, levels, points)
        grid[a, b].set_axis_off()
    _legend(grid[0, -1], loc="center")
