"""Increasing maps of one column, from the data's units to those that a model is fitted in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hbsim.arrays import Floats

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

    def corners(self) -> Floats:
        """Where the slope jumps."""
        found = [
            Chain(self.steps[:done]).backward(step.knots)
            for done, step in enumerate(self.steps)
            if isinstance(step, Polyline)
        ]
        return np.concatenate([np.empty(0), *found])
