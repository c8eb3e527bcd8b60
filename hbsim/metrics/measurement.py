"""One estimate against one truth. Its metrics share the nodes, and the check of its mass."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hbsim.arrays import Floats
from hbsim.densities.base import Density
from hbsim.errors import InputError
from hbsim.integration import grid, line, plane, scatter, tensor
from hbsim.integration.nodes import Heights, Nodes, Value

_NO_DENSITY = 1.05
_BEYOND_DOUBT = 1000.0
"""However rough the nodes are, no density shows such a mass, and it would swamp any error."""
_NOTICEABLE = 1e-3
_UNRESOLVED = 0.1
"""A value whose numerical error is more than this share of it gets a warning."""


@dataclass(frozen=True)
class Integrand:
    """A function of f and g that is small where the two are close, which keeps the noise small."""

    name: str
    function: Callable[[Heights], Floats]
    per_stray_mass: float | None
    """What a unit of g's mass adds where f is zero. None if that depends on how it is spread."""
    per_missed_mass: float | None
    """The same for a unit of f's mass where g is negligible."""


@dataclass(eq=False)
class Measurement:
    truth: Density | None
    estimate: Any
    sample: Floats | None = None
    convention: str = "exact"
    held_out: Callable[[], Floats] | None = None
    stand_in: Density | None = None
    """For real data, a density that covers them, by which the estimate's mass is checked."""
    notes: list[str] = field(default_factory=list)
    mass: float | None = None
    """The estimate's mass, once it has been looked at."""

    def integral(self, integrand: Integrand) -> Value:
        """Of the estimate as it is if it has mass one or less, and normalised if it has more."""
        if integrand.name in self._on_grids:
            return self._on_grids[integrand.name]
        nodes, missing = self._nodes, self._missing
        scale = self.excess if missing or self.excess > 1 else self._mass.value
        stray, f, log_g = integrand.per_stray_mass, nodes.heights.f, nodes.heights.log_g
        f = f * ((1 - nodes.lost) / nodes.integrate(f).value)

        def values(true_factor: float = 1.0, factor: float = 1.0) -> Floats:
            heights = Heights(f * true_factor, log_g + np.log(factor / scale))
            with np.errstate(all="ignore"):
                return integrand.function(heights)

        value = nodes.integrate(plain := values()).value
        if stray is None and not nodes.square_integrable:
            return Value(np.inf if value > 1e-12 else 0.0, 0.0)
        if not np.isfinite(value):
            return self.infinite(integrand.name)
        # Both densities were scaled by masses from the same nodes, whose errors cancel in part.
        by_true, by_estimate = (
            (nodes.integrate(values(*factors)).value - value) / 1e-3
            for factors in ((1.001, 1.0), (1.0, 1.001))
        )
        by_estimate = (stray or 0.0) if missing else by_estimate
        with np.errstate(all="ignore"):
            linear = plain - by_true * f - by_estimate * nodes.heights.g / scale
        error = nodes.integrate(linear).error + 1e-6 * value
        for mass, rate in ((missing, stray), (nodes.lost, integrand.per_missed_mass)):
            value += (rate or 0.0) * mass
            error += np.inf if rate is None and abs(mass) > _NOTICEABLE else 0.0
        error += nodes.lost / 10
        if not error <= _UNRESOLVED * value + 1e-6:
            self.notes.append(f"{integrand.name} is not resolved: see its numerical error.")
        return Value(max(value, 0.0), error if error >= 0 else np.inf)

    def infinite(self, name: str) -> Value:
        """An estimate's zero cannot be told from a value that is too small for floating point."""
        self.notes.append(
            f"{name} is infinite, as when the estimate is zero where the truth is not. If its pdf "
            "only underflows there, give its logarithm, as the `score_samples` of a class."
        )
        return Value(np.inf, 0.0)

    @cached_property
    def excess(self) -> float:
        """The estimate's mass if that is clearly above one, which must never lower an error."""
        mass, error = self._mass
        if mass - error > _NO_DENSITY or mass > _BEYOND_DOUBT:
            raise InputError(f"the estimate is no density: its mass is {mass:.4g}.")
        if mass - error > 1 + _NOTICEABLE:
            self.notes.append(f"The estimate has mass {mass:.4g}, and was normalised.")
        elif mass + error < 1 - _NOTICEABLE and self.truth is not None:
            self.notes.append(
                f"Only {mass:.4g} of the estimate's mass was found. The rest is absent, far off, "
                "or in a spike, and counts as misplaced."
            )
        return mass if mass - error > 1 else 1.0

    @cached_property
    def _missing(self) -> float:
        mass, error = self._mass
        # A mass that the nodes leave in doubt is no divisor: it is then taken to be one.
        is_in_doubt = error > _NO_DENSITY - 1 and mass - error <= 1
        return 1 - mass if mass + error < 1 or mass < 0.5 or is_in_doubt else 0.0

    @cached_property
    def _mass(self) -> Value:
        found = self._nodes.integrate(self._nodes.heights.g)
        if not np.isfinite(found.value):
            raise InputError("the estimate is no density: its mass is infinite.")
        self.mass = self.mass or found.value
        self.notes += [self._nodes.note] if self._nodes.note else []
        return found

    @cached_property
    def _on_grids(self) -> dict[str, Value]:
        """The integrals that compiled sums over a tensor grid give, where those apply."""
        assert self.truth is not None
        if self.convention == "grid":
            found = grid.grid_errors(self.truth, self.estimate)
        else:
            found = tensor.settled_errors(self.truth, self.estimate, self.sample)
        if found:
            self.mass = found["mass"].value
        return found

    @cached_property
    def _nodes(self) -> Nodes:
        truth = self.truth or self.stand_in
        assert truth is not None
        if self.convention == "grid" and self.truth is not None:
            return grid.nodes_for(truth, self.estimate)
        if truth.dim == 1:
            return line.nodes_for(truth, self.estimate, self.sample)
        spikes = (
            None if self.sample is None else scatter.spikes_of(truth, self.estimate, self.sample)
        )
        if truth.dim == 2 and spikes is None and (found := plane.nodes_for(truth, self.estimate)):
            return found
        return scatter.nodes_for(truth, self.estimate, spikes, quick=self.truth is None)
