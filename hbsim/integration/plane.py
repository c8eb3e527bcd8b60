"""Stratified sampling on adaptive rectangles, which follows edges far better than scattered points.

Rectangles start as the leaves of a k-d tree on draws, and are halved where a function curves: first
for the truth, once, and then for each estimate. The integral is taken on new random points in
mirrored pairs, so the choice of rectangles cannot bias it, and the pairs' spread gives its error.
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
    Value,
    is_remote,
    is_signed,
    logs_and_signs,
)

_HALVINGS, _PAIRS = 8, 3
_MOST_FOR_TRUTH, _MOST = 2600, 4400
"""Rectangles. With the second, an estimate is evaluated at fewer than 2¹⁶ points."""
_LATTICE = np.stack(np.meshgrid(*[[0, 0.5, 1]] * 2, indexing="ij"), axis=-1)

Evaluate = Callable[[Floats], Floats]
"""From points u to an array with a last axis of two: f and g, as densities of u."""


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


class Rectangles(NamedTuple):
    low: Floats
    size: Floats
    values: Floats
    """Shape (rectangles, 3, 3, 2): on each one's lattice."""

    @classmethod
    def of(cls, low: Floats, size: Floats, evaluate: Evaluate) -> "Rectangles":
        u = low[:, None, None] + size[:, None, None] * _LATTICE
        distinct, index = np.unique(u.round(13).view(complex), return_inverse=True)
        return cls(low, size, evaluate(distinct.view(float).reshape(-1, 2))[index].reshape(u.shape))

    def halved(self, chosen: np.ndarray, axis: int, evaluate: Evaluate) -> "Rectangles":
        """The halves of some rectangles."""
        low, size = self.low[chosen], self.size[chosen] / (1 + np.eye(2)[axis])
        low, size = np.r_[low, low + size * np.eye(2)[axis]], np.r_[size, size]
        old = np.moveaxis(self.values[chosen], axis + 1, 1)
        middle = evaluate(low[:, None] + size[:, None] * _LATTICE.take(1, axis))
        lines = [np.r_[old[:, 0], old[:, 1]], middle, np.r_[old[:, 1], old[:, 2]]]
        return Rectangles(low, size, np.stack(lines, axis + 1))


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
        rectangles = _refine(rectangles, evaluate, lambda f, g: [(f, 1e-4)], _MOST_FOR_TRUTH)
        u, _, integrate = _strata(rectangles, frame)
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
    u, weights, integrate = _strata(_refine(rectangles, evaluate, targets, _MOST), known.frame)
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


def _refine(
    rectangles: Rectangles,
    evaluate: Evaluate,
    targets: Callable[[Floats, Floats], list[tuple[Floats, float]]],
    most: int,
) -> Rectangles:
    """Halve the worst until each function's noise is within its relative tolerance."""
    while (room := most - len(rectangles.low)) > 0:
        area, blame = rectangles.size.prod(axis=1), np.zeros((2, len(rectangles.low)))
        for values, tolerance in targets(rectangles.values[..., 0], rectangles.values[..., 1]):
            allowed = tolerance * (area @ values.mean(axis=(1, 2)) + 1e-6)
            curvature = np.array(
                [np.abs(np.diff(values, 2, axis)).max(axis=(1, 2)) for axis in (1, 2)]
            )
            # A mirrored pair strays by about a tenth of the second difference.
            blame = np.maximum(blame, (curvature * area / 10 / allowed) ** 2)
        total = blame.sum(axis=0)
        if total.sum() <= 1:
            break
        order = np.argsort(-total)
        worst = order[
            : min(room, max(32, np.searchsorted(np.cumsum(total[order]), 0.8 * total.sum())))
        ]
        parts = [Rectangles(*(np.delete(column, worst, axis=0) for column in rectangles))]
        for axis in np.unique(axes := blame[:, worst].argmax(axis=0)).tolist():
            parts.append(rectangles.halved(worst[axes == axis], axis, evaluate))
        rectangles = Rectangles(*map(np.concatenate, zip(*parts, strict=True)))
    return rectangles


def _strata(
    rectangles: Rectangles, frame: Frame
) -> tuple[Floats, Floats, Callable[[Floats], Value]]:
    """Points u of shape (rectangles, pairs, 2, 2), their weights, and the integral from them."""
    within = np.random.default_rng(3).random((len(rectangles.low), _PAIRS, 2))
    u = rectangles.low[:, None, None] + rectangles.size[:, None, None] * np.stack(
        [within, 1 - within], axis=2
    )
    weights = frame.slopes(u) * rectangles.size.prod(axis=1)[:, None, None]

    def integrate(values: Floats) -> Value:
        with np.errstate(invalid="ignore", over="ignore"):
            pairs = (values * weights).mean(axis=2)
            variance = pairs.var(axis=1, ddof=1).sum() / _PAIRS
            return Value(float(pairs.mean(axis=1).sum()), 4 * float(np.sqrt(variance)))

    return u, weights / (2 * _PAIRS), integrate
