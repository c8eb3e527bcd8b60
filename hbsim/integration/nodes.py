"""What every rule of integration takes and gives."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.special import stdtrit

from hbsim.base.arrays import Axes, Bools, Floats, Ints, Seed, grid_points, grid_shape, subsample
from hbsim.base.errors import DECLARE_IT, InputError
from hbsim.base.protocol import hook

LARGEST_LOG = 345.0
"""Of a density at a node, so that its square is still a float."""
SAMPLE_POINTS = 8192
"""How many of the sample's points are looked at for spikes."""
COVERAGE = 0.997
"""That of a numerical error which is estimated from random nodes."""
_IS_NAN = (
    "the estimate is NaN at some points. An interpolation such as R's approxfun is so outside its "
    f"grid: return the grid itself. The log of a negative estimate is so too. {DECLARE_IT}"
)


class Truth(Protocol):
    support: Floats

    @property
    def period(self) -> Any:
        """A number on the circle, where the line ends with one turn."""

    @property
    def dim(self) -> int: ...
    def pdf(self, X: Floats) -> Floats: ...
    def log_pdf(self, X: Floats) -> Floats: ...
    def pdf_on_grid(self, axes: Axes) -> Floats: ...
    def sample(self, n: int, rng: Seed = None) -> Floats: ...
    def panels(self) -> list[Floats] | None: ...


class Value(NamedTuple):
    value: float
    error: float
    """A bound on the numerical error, itself estimated from the nodes."""


def mean_of_batches(means: Floats) -> Value:
    """From the results of independent batches of random nodes."""
    factor = stdtrit(len(means) - 1, (1 + COVERAGE) / 2) / np.sqrt(len(means))
    return Value(float(means.mean()), float(factor * means.std(ddof=1)))


Elsewhere = Callable[[Value], float]
"""From the mass that a rule has found to that which the estimate has outside its domain."""


def nowhere(found: Value) -> float:
    return 0.0


class GridSums(NamedTuple):
    """What a compiled sum over a tensor grid gives at once. None if that one has not settled."""

    squared_root_gap: Value | None
    """½ ∫ (√f − √g)²"""
    squared_gap: Value | None
    """∫ (f − g)²"""
    absolute_gap: Value | None
    """∫ |f − g|"""
    mass: float


@dataclass(frozen=True)
class NodeValues:
    """The truth f and the estimate g at the nodes. The logarithm keeps g's far tails."""

    f: Floats
    log_g: Floats
    """Of |g|."""
    sign: Floats | float = 1.0

    @cached_property
    def g(self) -> Floats:
        return self.sign * np.exp(self.log_g)

    @property
    def squared_root_gap(self) -> Floats:
        return (np.sqrt(self.f) - np.sqrt(np.maximum(self.g, 0))) ** 2

    @property
    def flat(self) -> list[Floats]:
        return [np.broadcast_to(x, self.f.shape).ravel() for x in (self.f, self.log_g, self.sign)]

    def positive_part(self) -> "NodeValues":
        return NodeValues(self.f, np.where(self.sign < 0, -np.inf, self.log_g))

    def scaled(self, true_factor: float, factor: float) -> "NodeValues":
        return NodeValues(self.f * true_factor, self.log_g + np.log(factor), self.sign)


class Quadrature(NamedTuple):
    """A rule spelt out, with a row for each node, for code that takes the sums itself."""

    points: Floats
    weights: Floats
    contrast: Floats
    """Added to a group's weights or taken from them, it gives another rule, which is rougher."""
    groups: Ints
    """The errors of two groups of nodes are independent."""

    @classmethod
    def of_rows(cls, points: Floats, weights: Floats, contrast: Floats) -> "Quadrature":
        """From arrays with a first axis for the groups."""
        groups = np.repeat(np.arange(len(weights)), weights[0].size)
        return cls(points.reshape(len(groups), -1), weights.ravel(), contrast.ravel(), groups)

    @classmethod
    def of_repeats(cls, points: Floats, weights: Floats) -> "Quadrature":
        """For random nodes, whose weights have a second axis of independent repeats."""
        contrast = np.zeros(weights.shape)
        contrast[:, 0] = weights[:, 0]
        contrast[:, 1] = -weights[:, 1]
        return cls.of_rows(points, weights, contrast)

    @classmethod
    def of_batches(cls, points: Floats | list[Floats], q: Floats) -> "Quadrature":
        """For batches of draws with the density q. A group is two batches."""
        weights = np.divide(1, q * q.size, out=np.zeros(q.shape), where=q > 0)
        return cls.of_repeats(np.asarray(points), weights.reshape(len(q) // 2, 2, -1))


@dataclass(frozen=True)
class Nodes:
    rule: str
    """The name of its module."""
    at_nodes: NodeValues
    integrate: Callable[[Floats], Value]
    """From a function's values at the nodes to its integral."""
    quadrature: Callable[[], Quadrature]
    lost: float = 0.0
    """The truth's mass that lies nearer to a pole than floats can go."""
    square_integrable: bool = True
    note: str | None = None
    remainder: Callable[[Floats], float] | None = None
    """From a function's values to a bound on its integral beyond the nodes, if the rule has one."""

    def joined(self, other: "Nodes") -> "Nodes":
        """With the nodes of another part of space."""
        first, second = self.at_nodes, other.at_nodes

        def in_parts(values: Floats) -> tuple[Floats, Floats]:
            own, others = np.split(values, [first.f.size])
            return own.reshape(first.f.shape), others.reshape(second.f.shape)

        def integrate(values: Floats) -> Value:
            own, others = in_parts(values)
            return Value(*np.add(self.integrate(own), other.integrate(others)))

        def quadrature() -> Quadrature:
            own, others = self.quadrature(), other.quadrature()
            others = others._replace(groups=others.groups + own.groups[-1] + 1)
            return Quadrature._make(np.r_[a, b] for a, b in zip(own, others, strict=True))

        beyond = self.remainder
        return replace(
            self,
            at_nodes=NodeValues(
                *(np.r_[a, b] for a, b in zip(first.flat, second.flat, strict=True))
            ),
            integrate=integrate,
            quadrature=quadrature,
            remainder=beyond and (lambda values: beyond(in_parts(values)[0])),
        )


def is_signed(estimate: Any) -> bool:
    """Whether the estimate has declared that it need not be a density."""
    return not hook(estimate, "bona_fide")


def logs_and_signs(
    estimate: Any, points: Floats, remote: Bools | None = None
) -> tuple[Floats, Floats]:
    """log |g| and the sign of g. At `remote` points, far from all data, NaN means zero."""
    with np.errstate(all="ignore"):
        if hook(estimate, "score_samples") and not is_signed(estimate):
            logs = np.array(estimate.score_samples(points.copy()), dtype=float).ravel()
            signs = np.ones(len(logs))
        else:
            values = np.asarray(estimate.pdf(points.copy()), dtype=float).ravel()
            logs = np.log(np.abs(values) if is_signed(estimate) else values)
            signs = np.where(values < 0, -1.0, 1.0)
    if len(logs) != len(points):
        raise InputError(f"the estimate gave {len(logs)} values for {len(points)} points.")
    if remote is not None:
        logs[remote & ~(logs < np.inf)] = -np.inf
    if np.isnan(logs).any():
        raise InputError("the estimate is NaN at some points." if is_signed(estimate) else _IS_NAN)
    return logs, signs


def count_infinite(estimate: Any, sample: Floats, truth: Truth | None) -> int:
    """Of the sample's points, but for those that rounding has put on a pole of the truth."""
    points = subsample(sample, SAMPLE_POINTS)
    points = points[logs_and_signs(estimate, points)[0] == np.inf]
    if truth is None or not len(points):
        return len(points)
    return int(np.count_nonzero(truth.pdf(points) < np.inf))


def log_density(estimate: Any, points: Floats, remote: Bools | None = None) -> Floats:
    """The logarithm of an estimate's positive part."""
    logs, signs = logs_and_signs(estimate, points, remote)
    return np.where(signs < 0, -np.inf, logs)


def values_of(estimate: Any, points: Floats, remote: Bools | None = None) -> Floats:
    logs, signs = logs_and_signs(estimate, points, remote)
    return signs * np.exp(logs)


def density_on_grid(estimate: Any, axes: Axes) -> Floats:
    """An estimate's values on a tensor grid. Those that it may not have are refused."""
    if on_grid := hook(estimate, "pdf_on_grid"):
        values = on_grid(axes)
    else:
        values = values_of(estimate, grid_points(axes))
    values = np.require(values, float, ["C", "W"]).reshape(grid_shape(axes))
    lowest, highest = values.min(), values.max()
    if np.isnan(lowest):
        raise InputError(_IS_NAN)
    if highest == np.inf:
        raise InputError("the estimate is infinite somewhere.")
    if lowest < 0 and not is_signed(estimate):
        raise InputError(f"the estimate is negative somewhere. {DECLARE_IT}")
    return values


def is_inside(points: Floats, box: Floats) -> Bools:
    return np.all((points >= box[:, 0]) & (points <= box[:, 1]), axis=-1)


def is_remote(points: Floats, box: Floats) -> Bools:
    """Whether points lie outside a box by more than half its width."""
    return np.any(np.abs(points - box.mean(axis=1)) > np.ptp(box, axis=1), axis=1)
