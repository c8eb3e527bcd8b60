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
from hbsim.study.storage.pictures import IN_PLANE, ON_LINE, REPLICATES, encode

_SMALL_STUDY = 2000
_MOST_METHODS = 12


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
        count = ON_LINE if len(self.box) == 1 else IN_PLANE
        return [np.linspace(low, high, count) for low, high in self.box]

    def of_fit(self, estimate: Any) -> bytes:
        if hook(estimate, "pdf_on_grid"):
            return encode(estimate.pdf_on_grid([*self.axes, *np.reshape(self.rest, (-1, 1))]))
        return self.of_function(lambda points: np.exp(log_density(estimate, points)))

    def of_function(self, pdf: Callable[[Floats], Floats]) -> bytes:
        return encode(pdf(grid_points([*self.axes, *np.reshape(self.rest, (-1, 1))])))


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
        picture = encode(np.kron(density, np.ones([len(a) // bins for a in window.axes])))
    return {"window": vars(window), "picture": base64.b64encode(picture).decode()}


def cells_to_plot(design: Design) -> set[int]:
    """All of a small study. Of a large one, the largest n, and few settings of each method."""
    groups = [group for group in design.groups if group.source.kind != "whole"]
    if sum(min(g.replicates, REPLICATES) * len(g.methods) for g in groups) > _SMALL_STUDY:
        groups = list({g.source.key: g for g in sorted(groups, key=lambda g: g.n)}.values())
    return {cell for group in groups for cell in _featured(group.methods)}


def _featured(methods: dict[int, Method]) -> list[int]:
    settings = {cell: method.settings for cell, method in methods.items()}
    return shorthand.typical(settings, _MOST_METHODS)[: 2 * _MOST_METHODS]
