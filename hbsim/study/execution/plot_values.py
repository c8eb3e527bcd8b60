"""Truths and fits on coarse grids, stored so that no report needs to run a user's code."""

import base64
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hbsim.base.arrays import Axes, Floats, grid_points
from hbsim.base.protocol import hook
from hbsim.densities.base import Density
from hbsim.integration.nodes import log_density
from hbsim.study import shorthand
from hbsim.study.design.methods import Method
from hbsim.study.design.plan import Design

REPLICATES = 101
"""The replicates from which the one with the median error is chosen."""
_SMALL_STUDY = 2000
_MOST_METHODS = 12
_ON_LINE = 512
_IN_PLANE = 96


@dataclass(frozen=True)
class Window:
    box: list[list[float]]
    """The range of the first axis, or of the first two."""
    rest: list[float]
    """Where any further coordinates are held."""

    @classmethod
    def on(cls, points: Floats, centre: Floats) -> "Window":
        least, low, high, most = np.quantile(points[:, :2], [0.001, 0.15, 0.85, 0.999], axis=0)
        ends = np.maximum(least, low - 2 * (high - low)), np.minimum(most, high + 2 * (high - low))
        margin = 0.08 * (ends[1] - ends[0])
        return cls(np.c_[ends[0] - margin, ends[1] + margin].tolist(), centre[2:].tolist())

    @property
    def axes(self) -> Axes:
        count = _ON_LINE if len(self.box) == 1 else _IN_PLANE
        return [np.linspace(low, high, count) for low, high in self.box]

    def of_fit(self, estimate: Any) -> bytes:
        if hook(estimate, "pdf_on_grid"):
            return _encode(estimate.pdf_on_grid([*self.axes, *np.reshape(self.rest, (-1, 1))]))
        return self.of_function(lambda points: np.exp(log_density(estimate, points)))

    def of_function(self, pdf: Callable[[Floats], Floats]) -> bytes:
        return _encode(pdf(grid_points([*self.axes, *np.reshape(self.rest, (-1, 1))])))


def view_of(truth: Any) -> dict[str, Any]:
    """The window on a density or a data set, and the picture of it: for data, a histogram."""
    if isinstance(truth, Density):
        points = truth.target.sample(4000, 0)
        window = Window.on(points, points[np.argmax(truth.pdf(points))])
        picture = window.of_function(truth.pdf)
    else:
        points = truth.split(np.random.default_rng(0))[0]
        window = Window.on(points, np.median(points, axis=0))
        bins = 32 if len(window.box) == 1 else 24
        counts = np.histogramdd(points[:, :2], bins, [(a, b) for a, b in window.box])[0]
        density = counts / len(points) / np.prod(np.ptp(window.box, axis=1) / bins)
        picture = _encode(np.kron(density, np.ones([len(a) // bins for a in window.axes])))
    return {"window": vars(window), "picture": base64.b64encode(picture).decode()}


def _encode(values: Floats) -> bytes:
    """Square roots, as shares of the highest: in two bytes on the line, and one in the plane."""
    roots = np.sqrt(np.nan_to_num(np.ravel(values), posinf=0.0).clip(0))
    kind = np.dtype("<u2" if len(roots) == _ON_LINE else "u1")
    step = np.float64(roots.max() / np.iinfo(kind).max or 1.0)
    return step.astype("<f8").tobytes() + np.round(roots / step).astype(kind).tobytes()


def decode(picture: bytes) -> Floats:
    step = np.frombuffer(picture[:8], "<f8")[0]
    is_line = len(picture) == 8 + 2 * _ON_LINE
    values = (np.frombuffer(picture[8:], "<u2" if is_line else "u1") * step) ** 2
    return values if is_line else values.reshape(_IN_PLANE, _IN_PLANE)


def cells_to_plot(design: Design) -> set[int]:
    """All of a small study. Of a large one, the largest n, and few settings of each method."""
    groups = [group for group in design.groups if group.source.kind != "whole"]
    if sum(min(g.replicates, REPLICATES) * len(g.methods) for g in groups) > _SMALL_STUDY:
        groups = list({g.source.key: g for g in sorted(groups, key=lambda g: g.n)}.values())
    return {cell for group in groups for cell in _featured(group.methods)}


def _featured(methods: dict[int, Method]) -> list[int]:
    settings = {cell: method.settings for cell, method in methods.items()}
    return shorthand.typical(settings, _MOST_METHODS)[: 2 * _MOST_METHODS]
