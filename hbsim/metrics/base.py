"""What the measurements of all kinds of problem offer to the metrics, and to a fit's row."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from hbsim.base.arrays import Floats, with_wide_tails
from hbsim.densities.base import Density
from hbsim.integration.nodes import (
    GridSums,
    Nodes,
    NodeValues,
    Value,
    count_infinite,
    is_signed,
    log_density,
)
from hbsim.metrics.mass import Mass

_MOST_CARRIED = 0.2
"""A share of the held-out rows, which can no longer be called outlying."""


@dataclass(frozen=True)
class Integrand:
    """A function of f and g that is small where the two are close, which keeps the noise small."""

    function: Callable[[NodeValues], Floats]
    power: int = 1
    """It grows as this power of g, where g is far above f."""
    per_stray_mass: float | None = None
    """What a unit of g's mass adds where f is zero. None if that depends on how it is spread."""
    per_missed_mass: float | None = None
    """The same for a unit of f's mass where g is negligible."""
    needs_density: bool = False
    """Of an estimate that is no density, it takes the positive part, rescaled to mass one."""
    from_sums: Callable[[GridSums], Value | None] = lambda sums: None

    def at(self, values: NodeValues) -> Floats:
        with np.errstate(all="ignore"):
            return self.function(values)


def _divergence(h: NodeValues) -> Floats:
    # Where f is all but zero, a g of exactly zero is more likely underflow than the estimate's end.
    counts = (h.f > 0) & ((h.log_g > -np.inf) | (h.f > 1e-12 * np.median(h.f[h.f > 0])))
    return np.where(counts, h.f * (np.log(h.f) - h.log_g) - h.f + h.g, h.g)


HELLINGER = Integrand(
    lambda h: h.squared_root_gap / 2,
    per_stray_mass=0.5,
    per_missed_mass=0.5,
    needs_density=True,
    from_sums=attrgetter("squared_root_gap"),
)
SQUARED = Integrand(lambda h: (h.f - h.g) ** 2, power=2, from_sums=attrgetter("squared_gap"))
ABSOLUTE = Integrand(
    lambda h: np.abs(h.f - h.g),
    per_stray_mass=1.0,
    per_missed_mass=1.0,
    from_sums=attrgetter("absolute_gap"),
)
KULLBACK_LEIBLER = Integrand(_divergence, per_stray_mass=1.0, needs_density=True)


@dataclass(eq=False)
class BaseMeasurement(ABC):
    """One estimate against one truth. Its metrics share the nodes, and the check of its mass."""

    truth: Density | None
    estimate: Any
    sample: Floats | None = None
    convention: str = "exact"
    held_out: Callable[[], Floats] | None = None
    stand_in: Density | None = None
    """For real data, a density that covers them, by which the estimate's mass is checked."""
    notes: list[str] = field(default_factory=list)
    mass: Mass | None = None
    """That of an estimate that claims to be a density, once it has been looked at."""
    held_out_losses: Floats | None = None
    """Each held-out row's, once the log loss has been taken on real data."""

    @cached_property
    def is_signed(self) -> bool:
        return is_signed(self.estimate)

    @abstractmethod
    def integral(self, name: str, integrand: Integrand, region: Floats | None = None) -> Value: ...

    @abstractmethod
    def check_estimate(self) -> None:
        """Raise an error if the estimate cannot be evaluated, or wrongly claims to be a density."""

    @abstractmethod
    def divisor(self, as_density: bool) -> float:
        """What the estimate is divided by. An excess of mass must never lower an error."""

    @abstractmethod
    def masses(self) -> dict[str, float | None]:
        """For the fit's row."""

    @property
    @abstractmethod
    def nodes(self) -> Nodes: ...

    @property
    @abstractmethod
    def rules(self) -> set[str]:
        """Those of integration that have been used, each by the name of its module."""

    @property
    def missing(self) -> float:
        """The mass that a density lacks."""
        return 0.0 if self.mass is None else self.mass.missing

    def unseen_excess(self) -> float:
        """The largest factor by which the estimate may still be too high, after its division."""
        return 1.0

    def rescaled(self) -> "BaseMeasurement | None":
        """That of the estimate divided by its mass, if that may have larger errors."""
        return None

    def count_infinite(self) -> int:
        """At how many of the sample's points the estimate is infinite."""
        assert self.sample is not None
        return count_infinite(self.estimate, self.sample, self.truth)

    def log_loss(self, name: str) -> Value:
        """On real data, each estimate is mixed with the same wide law."""
        assert self.sample is not None and self.held_out is not None
        rows = self.held_out()
        is_beyond = (rows < self.sample.min(axis=0)) | (rows > self.sample.max(axis=0))
        if (divisor := self.divisor(as_density=True)) == np.inf:
            return self.does_not_exist(name)
        logs = log_density(self.estimate, rows, is_beyond.any(axis=1)) - np.log(divisor)
        error = float(np.log(self.unseen_excess()))
        if self.truth is None:
            return self._with_wide_tails(logs, rows, self.sample, error)
        if np.isneginf(logs).any():
            return self.infinite(name)
        return Value(-float(np.mean(logs)), error)

    def _with_wide_tails(self, logs: Floats, rows: Floats, sample: Floats, error: float) -> Value:
        """The log loss. Where the wide law carries many rows, that only bounds the method's own."""
        self.held_out_losses = -with_wide_tails(logs, rows, sample)
        is_carried = -self.held_out_losses > logs + np.log(2)
        if is_carried.sum() > max(_MOST_CARRIED * len(rows), 2):
            self.notes.append(
                f"At {is_carried.mean():.0%} of the held-out rows the estimate is below the wide "
                "law that guards against outlying rows. Its own log loss is higher than is stated."
            )
            error = np.inf
        return Value(float(self.held_out_losses.mean()), error)

    def infinite(self, name: str) -> Value:
        """An estimate's zero cannot be told from a value that is too small for floating point."""
        self.notes.append(
            f"{name} is infinite, as when the estimate is zero where the truth is not. If its pdf "
            "only underflows there, give its logarithm: by `score_samples`, by returning a law of "
            "scipy's, or in R by an argument `log`."
        )
        return Value(np.inf, 0.0)

    def does_not_exist(self, name: str) -> Value:
        self.notes.append(
            f"{name} is infinite: an integral behind it diverges, in a tail or at a pole."
        )
        return Value(np.inf, 0.0)
