"""Stratified sampling on rectangles that are halved where a function curves.

The integral is taken on new random points in mirrored pairs, so the choice of rectangles cannot
bias it, and the pairs' spread gives its error.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.integration.nodes import Value

_PAIRS = 3
_LATTICE = np.stack(np.meshgrid(*[[0, 0.5, 1]] * 2, indexing="ij"), axis=-1)

Evaluate = Callable[[Floats], Floats]
"""From points u to an array with a last axis for f and g, as densities of u, and any more."""


class Rectangles(NamedTuple):
    low: Floats
    size: Floats
    values: Floats
    """Shape (rectangles, 3, 3, functions): on each one's lattice."""

    @classmethod
    def of(cls, low: Floats, size: Floats, evaluate: Evaluate) -> "Rectangles":
        u = low[:, None, None] + size[:, None, None] * _LATTICE
        distinct, index = np.unique(u.round(13).view(complex), return_inverse=True)
        values = evaluate(distinct.view(float).reshape(-1, 2))[index]
        return cls(low, size, values.reshape(*u.shape[:-1], -1))

    def halved(self, chosen: np.ndarray, axis: int, evaluate: Evaluate) -> "Rectangles":
        """The halves of some rectangles."""
        low, size = self.low[chosen], self.size[chosen] / (1 + np.eye(2)[axis])
        low, size = np.r_[low, low + size * np.eye(2)[axis]], np.r_[size, size]
        old = np.moveaxis(self.values[chosen], axis + 1, 1)
        middle = evaluate(low[:, None] + size[:, None] * _LATTICE.take(1, axis))
        lines = [np.r_[old[:, 0], old[:, 1]], middle, np.r_[old[:, 1], old[:, 2]]]
        return Rectangles(low, size, np.stack(lines, axis + 1))


def refine(
    rectangles: Rectangles,
    evaluate: Evaluate,
    targets: Callable[..., list[tuple[Floats, float]]],
    most: int,
) -> Rectangles:
    """Halve the worst until each function's noise is within its relative tolerance."""
    while (room := most - len(rectangles.low)) > 0:
        area, blame = rectangles.size.prod(axis=1), np.zeros((2, len(rectangles.low)))
        for values, tolerance in targets(*np.moveaxis(rectangles.values, -1, 0)):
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


def strata(
    rectangles: Rectangles, slopes: Callable[[Floats], Floats]
) -> tuple[Floats, Floats, Callable[[Floats], Value]]:
    """Points u of shape (rectangles, pairs, 2, 2), their weights, and the integral from them."""
    within = np.random.default_rng(3).random((len(rectangles.low), _PAIRS, 2))
    u = rectangles.low[:, None, None] + rectangles.size[:, None, None] * np.stack(
        [within, 1 - within], axis=2
    )
    weights = slopes(u) * rectangles.size.prod(axis=1)[:, None, None]

    def integrate(values: Floats) -> Value:
        with np.errstate(invalid="ignore", over="ignore"):
            pairs = (values * weights).mean(axis=2)
            variance = pairs.var(axis=1, ddof=1).sum() / _PAIRS
            return Value(float(pairs.mean(axis=1).sum()), 4 * float(np.sqrt(variance)))

    return u, weights / (2 * _PAIRS), integrate
