"""Densities made of other densities: mixed, in other coordinates, or confined to bounds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Protocol

import numpy as np

from hbsim.base.arrays import Axes, Bools, Floats, grid_shape
from hbsim.estimators.maps import Map, backward, forward, log_jacobian


class Model(Protocol):
    """A density of mass one."""

    def log_pdf(self, points: Floats) -> Floats: ...
    def pdf_on_grid(self, axes: Axes) -> Floats: ...
    def sample(self, count: int, rng: np.random.Generator) -> Floats: ...
    def marginal(self, columns: list[int]) -> "Model":
        """The density of some of the columns, but not all, given in increasing order."""


@dataclass(frozen=True, eq=False)
class WeightedSum:
    """A mixture. The shares add up to one."""

    shares: Sequence[float]
    parts: Sequence[Model]

    def log_pdf(self, points: Floats) -> Floats:
        terms = (np.log(share) + part.log_pdf(points) for share, part in self._pairs())
        total = next(terms)
        for term in terms:
            total = np.logaddexp(total, term)
        return total

    def pdf_on_grid(self, axes: Axes) -> Floats:
        if len(self.parts) == 1:
            return self.parts[0].pdf_on_grid(axes)
        terms = (share * part.pdf_on_grid(axes) for share, part in self._pairs())
        return sum(terms, next(terms))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        chosen = rng.choice(len(self.parts), count, p=self.shares)
        counts = np.bincount(chosen, minlength=len(self.parts))
        draws = [part.sample(int(counts[k]), rng) for k, part in enumerate(self.parts)]
        points = np.empty((count, draws[0].shape[1]))
        points[np.argsort(chosen, kind="stable")] = np.concatenate(draws)
        return points

    def marginal(self, columns: list[int]) -> "WeightedSum":
        return WeightedSum(self.shares, [part.marginal(columns) for part in self.parts])

    def _pairs(self) -> Iterator[tuple[float, Model]]:
        return zip(self.shares, self.parts, strict=True)


@dataclass(frozen=True, eq=False)
class Mapped:
    """The density of x, where `inner` is that of the maps' values at x."""

    maps: Sequence[Map]
    inner: Model

    def log_pdf(self, points: Floats) -> Floats:
        return self.inner.log_pdf(forward(self.maps, points)) + log_jacobian(self.maps, points)

    def pdf_on_grid(self, axes: Axes) -> Floats:
        pairs = list(zip(self.maps, axes, strict=True))
        log_slopes: Floats | float = 0.0
        for axis, (each, x) in enumerate(pairs):
            along = each.log_slope(x)
            if not isinstance(along, float):
                along = along[:1] if np.all(along == along[:1]) else along  # Spares a grid of exp.
                along = along.reshape((-1,) + (1,) * (len(axes) - 1 - axis))
            log_slopes = log_slopes + along
        values = _on_any_grid(self.inner, [each.forward(x) for each, x in pairs])
        return values * np.exp(np.minimum(log_slopes, 709))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return backward(self.maps, self.inner.sample(count, rng))

    def marginal(self, columns: list[int]) -> "Mapped":
        return Mapped([self.maps[a] for a in columns], self.inner.marginal(columns))


class Confined:
    """`inner`, with what lies behind a boundary reflected in it, or wrapped round to the other.

    `boundaries` has shape (d, 2). Between two of them, what one such move leaves outside is cut
    off. That trace is measured on fixed draws, and the rest is scaled up by it. A model can end or
    have a pole on a boundary, so a point just there takes the value at `nearest`, a little within.
    """

    def __init__(self, inner: Model, boundaries: Floats, nearest: Floats, wraps: Bools) -> None:
        self.inner, self.boundaries, self.nearest, self.wraps = inner, boundaries, nearest, wraps
        self.mass = 1.0
        if np.isfinite(boundaries).all(axis=1).any():
            self.mass = len(self._move_in(inner.sample(20_000, np.random.default_rng(0)))) / 20_000

    def log_pdf(self, points: Floats) -> Floats:
        inside = self._contains(points)
        values, total = np.full(len(points), -np.inf), np.full(np.count_nonzero(inside), -np.inf)
        for images in product(
            *map(_images, points[inside].T, self.boundaries, self.nearest, self.wraps)
        ):
            total = np.logaddexp(total, self.inner.log_pdf(np.column_stack(images)))
        values[inside] = total - np.log(self.mass)
        return values

    def pdf_on_grid(self, axes: Axes) -> Floats:
        total = np.zeros(grid_shape(axes))
        for images in product(*map(_images, axes, self.boundaries, self.nearest, self.wraps)):
            total += _on_any_grid(self.inner, images)
        for axis, (x, (low, high)) in enumerate(zip(axes, self.boundaries, strict=True)):
            np.moveaxis(total, axis, 0)[(x < low) | (x > high)] = 0
        return total / self.mass

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        points = np.empty((0, len(self.boundaries)))
        while len(points) < count:
            points = np.r_[points, self._move_in(self.inner.sample(count - len(points), rng))]
        return points

    def marginal(self, columns: list[int]) -> "Confined":
        ends: list[Any] = [self.boundaries, self.nearest, self.wraps]
        return Confined(self.inner.marginal(columns), *(each[columns] for each in ends))

    def _contains(self, points: Floats) -> Bools:
        return np.all((points >= self.boundaries[:, 0]) & (points <= self.boundaries[:, 1]), axis=1)

    def _move_in(self, points: Floats) -> Floats:
        low, high = self.boundaries.T
        clipped = np.clip(points, low, high)
        turns = np.sign(clipped - points) * np.where(self.wraps, high - low, 0)
        points = np.where(self.wraps, points + turns, 2 * clipped - points)
        return points[self._contains(points)]


def _images(x: Floats, ends: Floats, nearest: Floats, wraps: bool) -> list[Floats]:
    """All that one move brings to x, and x itself."""
    if wraps:
        return [x, x - np.ptp(ends), x + np.ptp(ends)]
    x = np.select([x == ends[0], x == ends[1]], list(nearest), x)
    return [x, *(2 * end - x for end in ends[np.isfinite(ends)])]


def _on_any_grid(model: Model, axes: Axes) -> Floats:
    """`pdf_on_grid`, for axes that need not increase."""
    if all((x[1:] >= x[:-1]).all() for x in axes):
        return model.pdf_on_grid(axes)
    orders = [np.argsort(x, kind="stable") for x in axes]
    values = model.pdf_on_grid([x[order] for x, order in zip(axes, orders, strict=True)])
    return values[np.ix_(*map(np.argsort, orders))]


def select(model: Model, columns: list[int], dim: int) -> Model:
    """The density of any of a model's `dim` columns, in any order."""
    ordered = sorted(columns)
    model = model.marginal(ordered) if len(columns) < dim else model
    return model if columns == ordered else _Reordered(model, list(map(ordered.index, columns)))


@dataclass(frozen=True, eq=False)
class _Reordered:
    """Column a is column order[a] of `inner`."""

    inner: Model
    order: list[int]

    def log_pdf(self, points: Floats) -> Floats:
        return self.inner.log_pdf(np.ascontiguousarray(points[:, np.argsort(self.order)]))

    def pdf_on_grid(self, axes: Axes) -> Floats:
        values = self.inner.pdf_on_grid([axes[a] for a in np.argsort(self.order)])
        return values.transpose(self.order)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self.inner.sample(count, rng)[:, self.order]

    def marginal(self, columns: list[int]) -> Model:
        return select(self.inner, [self.order[a] for a in columns], len(self.order))
