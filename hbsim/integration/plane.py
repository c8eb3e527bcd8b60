"""Stratified sampling on adaptive rectangles, which follows edges far better than scattered points.

Rectangles start as the cells of a k-d tree on draws, and are halved where a function bends: first
for the truth, once, and then for each estimate. The integral is taken on new random points in
mirrored pairs, so the choice of rectangles cannot bias it, and the pairs' spread gives its error.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from hbsim.arrays import Floats
from hbsim.integration.nodes import Heights, Nodes, Truth, Value, is_remote, log_density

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


class Cells(NamedTuple):
    low: Floats
    size: Floats
    values: Floats
    """Shape (cells, 3, 3, 2): on each one's lattice."""

    @classmethod
    def of(cls, low: Floats, size: Floats, evaluate: Evaluate) -> "Cells":
        u = low[:, None, None] + size[:, None, None] * _LATTICE
        distinct, index = np.unique(u.round(13).view(complex), return_inverse=True)
        return cls(low, size, evaluate(distinct.view(float).reshape(-1, 2))[index].reshape(u.shape))

    def halved(self, chosen: np.ndarray, axis: int, evaluate: Evaluate) -> "Cells":
        """The halves of some cells."""
        low, size = self.low[chosen], self.size[chosen] / (1 + np.eye(2)[axis])
        low, size = np.r_[low, low + size * np.eye(2)[axis]], np.r_[size, size]
        old = np.moveaxis(self.values[chosen], axis + 1, 1)
        middle = evaluate(low[:, None] + size[:, None] * _LATTICE.take(1, axis))
        lines = [np.r_[old[:, 0], old[:, 1]], middle, np.r_[old[:, 1], old[:, 2]]]
        return Cells(low, size, np.stack(lines, axis + 1))


class Prepared(NamedTuple):
    frame: Frame
    box: Floats
    cells: Cells


_prepared: WeakKeyDictionary[Truth, Prepared | None] = WeakKeyDictionary()


def prepare(truth: Truth) -> Prepared | None:
    """None if rectangles do not resolve the truth, as at poles and thin curves."""
    if truth not in _prepared:
        frame = Frame.on(draws := truth.sample(2**13, 0))
        evaluate = partial(_densities, truth, frame, lambda points: np.full(len(points), -np.inf))
        cells = Cells.of(*_first_cells(frame.draw_in(draws)), evaluate)
        cells = _refine(cells, evaluate, lambda f, g: [(f, 1e-4)], _MOST_FOR_TRUTH)
        u, integrate = _strata(cells, frame)
        mass, error = integrate(truth.pdf(frame.points(u)).reshape(u.shape[:-1]))
        known = Prepared(frame, np.column_stack([draws.min(axis=0), draws.max(axis=0)]), cells)
        _prepared[truth] = known if abs(mass - 1) + error < 4e-3 else None
    return _prepared[truth]


def nodes_for(truth: Truth, estimate: Any) -> Nodes | None:
    """None if the rectangles miss some of the estimate's mass, or leave H² in doubt."""
    if (known := prepare(truth)) is None:
        return None

    def log_g(points: Floats) -> Floats:
        return np.minimum(log_density(estimate, points, is_remote(points, known.box)), 345.0)

    def targets(f: Floats, g: Floats) -> list[tuple[Floats, float]]:
        return [((np.sqrt(f) - np.sqrt(g)) ** 2, 1e-3), (g, 2e-4)]

    evaluate = partial(_densities, truth, known.frame, log_g)
    cells = Cells.of(known.cells.low, known.cells.size, evaluate)
    u, integrate = _strata(_refine(cells, evaluate, targets, _MOST), known.frame)
    points, shape = known.frame.points(u), u.shape[:-1]
    heights = Heights(truth.pdf(points).reshape(shape), log_g(points).reshape(shape))
    distance, mass = integrate(targets(heights.f, heights.g)[0][0]), integrate(heights.g)
    is_found = abs(mass.value - 1) < 2e-3 + mass.error or mass.value > 1
    is_sure = distance.error <= 0.03 * distance.value + 1e-7 and mass.error < 0.01
    return Nodes(heights, integrate) if is_found and is_sure else None


def _densities(truth: Truth, frame: Frame, log_g: Callable[[Floats], Floats], u: Floats) -> Floats:
    points = frame.points(u)
    both = np.column_stack([np.minimum(truth.pdf(points), 1e100), np.exp(log_g(points))])
    return both.reshape(u.shape) * frame.slopes(u)[..., None]


def _first_cells(u: Floats) -> tuple[Floats, Floats]:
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
    cells: Cells,
    evaluate: Evaluate,
    targets: Callable[[Floats, Floats], list[tuple[Floats, float]]],
    most: int,
) -> Cells:
    """Halve the worst until each function's noise is within its relative tolerance."""
    while (room := most - len(cells.low)) > 0:
        area, blame = cells.size.prod(axis=1), np.zeros((2, len(cells.low)))
        for values, tolerance in targets(cells.values[..., 0], cells.values[..., 1]):
            allowed = tolerance * (area @ values.mean(axis=(1, 2)) + 1e-6)
            bends = np.array([np.abs(np.diff(values, 2, axis)).max(axis=(1, 2)) for axis in (1, 2)])
            # A mirrored pair strays by about a tenth of the second difference.
            blame = np.maximum(blame, (bends * area / 10 / allowed) ** 2)
        total = blame.sum(axis=0)
        if total.sum() <= 1:
            break
        order = np.argsort(-total)
        worst = order[
            : min(room, max(32, np.searchsorted(np.cumsum(total[order]), 0.8 * total.sum())))
        ]
        parts = [Cells(*(np.delete(column, worst, axis=0) for column in cells))]
        for axis in np.unique(axes := blame[:, worst].argmax(axis=0)).tolist():
            parts.append(cells.halved(worst[axes == axis], axis, evaluate))
        cells = Cells(*map(np.concatenate, zip(*parts, strict=True)))
    return cells


def _strata(cells: Cells, frame: Frame) -> tuple[Floats, Callable[[Floats], Value]]:
    """Points u of shape (cells, pairs, 2, 2), and the integral of a function of x from them."""
    within = np.random.default_rng(3).random((len(cells.low), _PAIRS, 2))
    u = cells.low[:, None, None] + cells.size[:, None, None] * np.stack(
        [within, 1 - within], axis=2
    )
    weights = frame.slopes(u) * cells.size.prod(axis=1)[:, None, None]

    def integrate(values: Floats) -> Value:
        with np.errstate(invalid="ignore", over="ignore"):
            pairs = (values * weights).mean(axis=2)
            variance = pairs.var(axis=1, ddof=1).sum() / _PAIRS
            return Value(float(pairs.mean(axis=1).sum()), 4 * float(np.sqrt(variance)))

    return u, integrate
