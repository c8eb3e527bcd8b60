"""The rule for the plane: adaptive rectangles, which follow edges far better than scattered points.

Rectangles start as the leaves of a k-d tree on draws. They are refined first for the truth, once,
and then for each estimate.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.integration.nodes import (
    Nodes,
    NodeValues,
    Quadrature,
    Truth,
    is_remote,
    is_signed,
    logs_and_signs,
)
from hbsim.integration.rectangles import Rectangles, refine, strata

_HALVINGS = 8
_MOST_FOR_TRUTH, _MOST = 2600, 4400
"""Rectangles. With the second, an estimate is evaluated at fewer than 2¹⁶ points."""


@dataclass(frozen=True)
class Frame:
    """Coordinates u that draw in the tails, along the axes or along a ridge."""

    centre: Floats
    axes: Floats

    @classmethod
    def on(cls, draws: Floats) -> "Frame":
        low, centre, high = np.quantile(draws, [0.1, 0.5, 0.9], axis=0)
        unit = (draws - centre) / (high - low)
        near = unit[np.abs(unit).max(axis=1) < 2]
        turn = (
            np.linalg.eigh(np.cov(near.T))[1].T
            if abs(np.corrcoef(near.T)[0, 1]) > 0.98
            else np.eye(2)
        )
        widths = np.ptp(np.quantile(unit @ turn.T, [0.1, 0.9], axis=0), axis=0)
        return cls(centre, widths[:, None] * turn * (high - low))

    def draw_in(self, points: Floats) -> Floats:
        return np.arcsinh((points - self.centre) @ np.linalg.inv(self.axes))

    def points(self, u: Floats) -> Floats:
        return self.centre + np.sinh(u).reshape(-1, 2) @ self.axes

    def slopes(self, u: Floats) -> Floats:
        return np.cosh(u).prod(axis=-1) * abs(np.linalg.det(self.axes))


class TrueRectangles(NamedTuple):
    frame: Frame
    box: Floats
    rectangles: Rectangles


_prepared: WeakKeyDictionary[Truth, TrueRectangles | None] = WeakKeyDictionary()


def prepare(truth: Truth) -> TrueRectangles | None:
    """None if rectangles do not resolve the truth, as at poles and thin curves."""
    if truth not in _prepared:
        frame = Frame.on(draws := truth.sample(2**13, 0))
        evaluate = partial(_densities, truth, frame, lambda points: [np.full(len(points), -np.inf)])
        rectangles = Rectangles.of(*_first_rectangles(frame.draw_in(draws)), evaluate)
        rectangles = refine(rectangles, evaluate, lambda f, g: [(f, 1e-4)], _MOST_FOR_TRUTH)
        u, _, integrate = strata(rectangles, frame.slopes)
        mass, error = integrate(truth.pdf(frame.points(u)).reshape(u.shape[:-1]))
        known = TrueRectangles(
            frame, np.column_stack([draws.min(axis=0), draws.max(axis=0)]), rectangles
        )
        _prepared[truth] = known if abs(mass - 1) + error < 4e-3 else None
    return _prepared[truth]


def nodes_for(truth: Truth, estimate: Any) -> Nodes | None:
    """None if the rectangles miss some of the estimate's mass, or leave H² in doubt."""
    if (known := prepare(truth)) is None:
        return None

    def of_estimate(points: Floats) -> tuple[Floats, Floats]:
        logs, signs = logs_and_signs(estimate, points, is_remote(points, known.box))
        return np.minimum(logs, 345.0), signs

    def targets(f: Floats, g: Floats) -> list[tuple[Floats, float]]:
        return [((np.sqrt(f) - np.sqrt(np.maximum(g, 0))) ** 2, 1e-3), (abs(g), 2e-4)]

    evaluate = partial(_densities, truth, known.frame, of_estimate)
    rectangles = Rectangles.of(known.rectangles.low, known.rectangles.size, evaluate)
    u, weights, integrate = strata(refine(rectangles, evaluate, targets, _MOST), known.frame.slopes)
    points, shape = known.frame.points(u), u.shape[:-1]
    at_nodes = NodeValues(*(v.reshape(shape) for v in (truth.pdf(points), *of_estimate(points))))
    distance, mass = integrate(at_nodes.squared_root_gap), integrate(at_nodes.g)
    is_found = abs(mass.value - 1) < 2e-3 + mass.error or mass.value > 1 or is_signed(estimate)
    is_sure = distance.error <= 0.03 * distance.value + 1e-7 and mass.error < 0.01 * max(
        mass.value, 1
    )
    quadrature = partial(Quadrature.of_repeats, points, weights)
    return Nodes("plane", at_nodes, integrate, quadrature) if is_found and is_sure else None


def _densities(
    truth: Truth, frame: Frame, of_estimate: Callable[[Floats], Any], u: Floats
) -> Floats:
    points = frame.points(u)
    found = NodeValues(np.minimum(truth.pdf(points), 1e100), *of_estimate(points))
    return np.column_stack([found.f, found.g]).reshape(u.shape) * frame.slopes(u)[..., None]


def _first_rectangles(u: Floats) -> tuple[Floats, Floats]:
    """The lower corners and sizes: a k-d tree over the draws, inside frames that widen outwards."""
    low, high, parts = u.min(axis=0)[None], u.max(axis=0)[None], u[None]
    for step in range(_HALVINGS):
        axis, half = step % 2, parts.shape[1] // 2
        parts = np.take_along_axis(parts, np.argsort(parts[..., axis], axis=1)[..., None], axis=1)
        lower, upper = high.copy(), low.copy()
        lower[:, axis] = upper[:, axis] = parts[:, half, axis]
        low, high, parts = (
            np.r_[low, upper],
            np.r_[lower, high],
            np.r_[parts[:, :half], parts[:, half:]],
        )
    widths = np.array([0.02, 0.1, 0.3, 0.8, 2, 4, 8])
    lines = [
        np.r_[a - widths[::-1], np.linspace(a, b, 5), b + widths]
        for a, b in zip(u.min(axis=0), u.max(axis=0), strict=True)
    ]
    index = np.indices((len(lines[0]) - 1,) * 2).reshape(2, -1).T
    index = index[np.any((index < len(widths)) | (index >= len(widths) + 4), axis=1)]
    outer = [np.column_stack([lines[a][index[:, a] + end] for a in (0, 1)]) for end in (0, 1)]
    return np.r_[low, outer[0]], np.r_[high - low, outer[1] - outer[0]]
