"""Increasing maps of one column, from the data's units to those that a model is fitted in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hbsim.base.arrays import Floats

FARTHEST = 1e99
"""Coordinates end here, so that their squares stay finite."""


class Map(Protocol):
    def forward(self, x: Floats) -> Floats: ...
    def backward(self, u: Floats) -> Floats: ...
    def log_slope(self, x: Floats) -> Floats | float: ...


def forward(maps: Sequence[Map], points: Floats) -> Floats:
    return np.column_stack([each.forward(x) for each, x in zip(maps, points.T, strict=True)])


def backward(maps: Sequence[Map], points: Floats) -> Floats:
    return np.column_stack([each.backward(u) for each, u in zip(maps, points.T, strict=True)])


def log_jacobian(maps: Sequence[Map], points: Floats) -> Floats | float:
    return sum((each.log_slope(x) for each, x in zip(maps, points.T, strict=True)), 0.0)


@dataclass(frozen=True)
class Rescaling:
    origin: float
    unit: float

    def forward(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.maximum(np.minimum((x - self.origin) / self.unit, FARTHEST), -FARTHEST)

    def backward(self, u: Floats) -> Floats:
        return self.origin + self.unit * u

    def log_slope(self, x: Floats) -> float:
        return -float(np.log(self.unit))


class Logarithm:
    """What is not positive goes to the far left, with a slope of zero."""

    def forward(self, x: Floats) -> Floats:
        return np.log(x, out=np.full(x.shape, -FARTHEST), where=x > 0)

    def backward(self, u: Floats) -> Floats:
        return np.exp(np.clip(u, -744, 709))

    def log_slope(self, x: Floats) -> Floats:
        return np.where(x > 0, -self.forward(x), -np.inf)


@dataclass(frozen=True, eq=False)
class Polyline:
    """Straight between the knots, which go to `images`, and of slope one beyond them."""

    knots: Floats
    images: Floats

    def forward(self, x: Floats) -> Floats:
        return np.interp(x, self.knots, self.images) + (x - np.clip(x, *self.knots[[0, -1]]))

    def backward(self, u: Floats) -> Floats:
        return Polyline(self.images, self.knots).forward(u)

    def log_slope(self, x: Floats) -> Floats:
        slopes = np.r_[1, np.diff(self.images) / np.diff(self.knots), 1]
        # Both outer knots belong to the pieces within, because a bound may lie on them.
        return np.log(slopes)[np.where(x == self.knots[0], 1, np.searchsorted(self.knots, x))]


@dataclass(frozen=True)
class Steepening:
    """The identity up to `start`, and a sinh beyond it, which makes a power tail exponential.

    A negative `length` steepens the side below `start`.
    """

    start: float
    length: float

    def forward(self, x: Floats) -> Floats:
        beyond = self._beyond(x)
        steep = self.start + self.length * np.sinh(np.minimum(beyond, 200))
        return np.where(beyond > 0, steep, x)

    def backward(self, u: Floats) -> Floats:
        beyond = self._beyond(u)
        return np.where(beyond > 0, self.start + self.length * np.arcsinh(beyond), u)

    def log_slope(self, x: Floats) -> Floats:
        beyond = self._beyond(x)
        return np.where(beyond < 200, np.log(np.cosh(np.minimum(beyond, 200))), -np.inf)

    def _beyond(self, x: Floats) -> Floats:
        return np.maximum((x - self.start) / self.length, 0)


@dataclass(frozen=True)
class Flattening:
    """x + excess · length · t / (1 + t), with t = (x − bound) / length, and straight where t < 0.

    Its slope is 1 + excess at the bound, and tends to one. An upper bound has a negative `length`.
    """

    bound: float
    length: float
    excess: float

    def forward(self, x: Floats) -> Floats:
        t = self._lengths(x)
        return self.bound + self.length * (t + self.excess * t / (1 + np.maximum(t, 0)))

    def backward(self, u: Floats) -> Floats:
        s = self._lengths(u)
        half = (1 + self.excess - s) / 2  # t solves t² + 2 · half · t = s.
        root = np.hypot(half, np.sqrt(np.maximum(s, 0))) + np.abs(half)
        t = np.where(s < 0, s / (1 + self.excess), np.where(half > 0, s / root, root))
        return self.bound + self.length * t

    def log_slope(self, x: Floats) -> Floats:
        return np.log1p(self.excess * (1 + np.maximum(self._lengths(x), 0)) ** -2)

    def _lengths(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.clip((x - self.bound) / self.length, -FARTHEST, FARTHEST)


@dataclass(frozen=True)
class Turn:
    """From any turn of a circle to the one that begins at `cut`, and back to that from `start`.

    It is the one map that does not increase throughout.
    """

    start: float
    cut: float
    period: float

    def forward(self, x: Floats) -> Floats:
        return self._from(self.cut, x)

    def backward(self, u: Floats) -> Floats:
        return self._from(self.start, u)

    def log_slope(self, x: Floats) -> float:
        return 0.0

    def _from(self, low: float, x: Floats) -> Floats:
        x = np.clip(x, -FARTHEST, FARTHEST)
        return np.clip(x - self.period * np.floor((x - low) / self.period), low, low + self.period)


@dataclass(frozen=True)
class Chain:
    """One map after another."""

    steps: tuple[Map, ...] = ()

    def then(self, *more: Map | None) -> "Chain":
        return Chain((*self.steps, *(step for step in more if step is not None)))

    def forward(self, x: Floats) -> Floats:
        for step in self.steps:
            x = step.forward(x)
        return x

    def backward(self, u: Floats) -> Floats:
        for step in reversed(self.steps):
            u = step.backward(u)
        return u

    def log_slope(self, x: Floats) -> Floats | float:
        total: Floats | float = 0.0
        for done, step in enumerate(self.steps, 1):
            total = total + step.log_slope(x)
            x = step.forward(x) if done < len(self.steps) else x
        return total

    @property
    def is_periodic(self) -> bool:
        return any(isinstance(step, Turn) for step in self.steps)

    def corners(self) -> Floats:
        """Where the slope jumps."""
        found = [
            Chain(self.steps[:done]).backward(step.knots)
            for done, step in enumerate(self.steps)
            if isinstance(step, Polyline)
        ]
        return np.concatenate([np.empty(0), *found])
