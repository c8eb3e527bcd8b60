"""Measuring a density in up to ten dimensions, where nodes can search all of its domain."""

import copy
from functools import cached_property

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.base.limits import ROUNDING
from hbsim.base.protocol import hook
from hbsim.densities.base import Density
from hbsim.domains.space import Integrator, OnGrid
from hbsim.integration import divergence
from hbsim.integration.line import Line
from hbsim.integration.nodes import GridSums, Nodes, NodeValues, Value
from hbsim.metrics.base import BaseMeasurement, Integrand
from hbsim.metrics.mass import (
    NOTICEABLE,
    Mass,
    ignored_column,
    mass_on,
    other_domain,
    perhaps_conditional,
)

_STEP = 1e-3
"""Of the differences by which an integral's slope in a mass is found."""
_MOSTLY_ELSEWHERE = 0.3
"""More mass outside the domain than a kernel spills suggests angles in another range."""


def check_convention(convention: str, truth: Density) -> None:
    if convention == "grid" and not truth.domain.is_part_of_space:
        raise InputError(
            f"hellinger: grid is a grid on the unit cube, and {truth.name or 'the density'} is "
            f"{truth.domain.in_words(truth.dim)}. Use hellinger=exact."
        )


class Measurement(BaseMeasurement):
    def integral(self, name: str, integrand: Integrand, region: Floats | None = None) -> Value:
        """The steps are those of "From nodes to a value" in docs/measuring.md."""
        # 1. Take a compiled sum over a grid, where one applies.
        if region is None and self._sums and (found := integrand.from_sums(self._sums)):
            return found

        # 2. See whether the integral exists.
        if self.is_signed and self._diverges(integrand, region):
            return self.does_not_exist(name)
        nodes = self.integrator.nodes_for(integrand.power, region)
        values = nodes.at_nodes.positive_part() if integrand.needs_density else nodes.at_nodes

        # 3. Scale the estimate as its mass demands, and sum over the nodes.
        if region is None and (integrand.needs_density or not self.is_signed):
            value, error = self._between_densities(nodes, values, integrand)
        else:
            value, error = self._as_scaled(nodes, values, integrand)
        if integrand.power == 2 and not nodes.square_integrable:
            assert self.truth is not None
            is_the_truth = value <= ROUNDING * self.truth.typical_height()
            return Value(0.0 if is_the_truth else np.inf, 0.0)
        if not np.isfinite(value):
            return self.infinite(name)

        # 4. Count the mass that the nodes did not find as misplaced.
        if region is None:
            missing = 0.0 if self.is_signed else self._mass_on_nodes.missing
        else:
            missing = self.missing if self.missing > NOTICEABLE else 0.0
        if (exact := hook(self.estimate, "mass_")) and integrand.per_stray_mass is None:
            missing = max(missing - (1 - exact), 0.0) if missing else 0.0
        unseen = (missing, integrand.per_stray_mass), (nodes.lost, integrand.per_missed_mass)
        for mass, rate in unseen:
            if rate is None:
                error += np.inf if abs(mass) > NOTICEABLE else 0.0
            elif region is None:
                value += rate * mass
            else:  # It may lie in the region, or not.
                error += rate * mass
        if region is None and nodes.lost and integrand.per_stray_mass:
            # What both lack may lie at the same pole, and not be misplaced at all.
            rates = integrand.per_stray_mass + (integrand.per_missed_mass or 0.0)
            error += rates * np.clip(missing, 0, nodes.lost)

        # 5. Allow for what may lie beyond the nodes, and for a mass that is in doubt.
        if integrand.per_missed_mass is None:  # Then it is not bounded beside f + |g|.
            sizes = values.f + np.abs(values.g)
            error += self.integrator.remainder(nodes, integrand.at(values), sizes)
        error += self._if_mass_is_largest(nodes, values, integrand, region)
        if self.is_signed and integrand.power == 1 and region is None:
            error += divergence.remainder(
                self.integrator.extremes.sizes(1)[self.integrator.extremes.is_tail]
            )
        return Value(max(value, 0.0), error + 1e-6 * abs(value) + nodes.lost / 10)

    def divisor(self, as_density: bool) -> float:
        if self.is_signed:
            return self._positive_mass.value if as_density else 1.0
        return self._mass.divisor

    def unseen_excess(self) -> float:
        if self.is_signed:
            return 1 + self._positive_mass.error / self._positive_mass.value
        return max(self._mass.most / self._mass.divisor, 1.0)

    def check_estimate(self) -> None:
        try:
            self.divisor(as_density=False)
        except InputError as error:
            if self.sample is None:
                raise
            cause = perhaps_conditional(error, self.estimate, self.sample)
            cause = cause or ignored_column(self.estimate, self.sample)
            raise cause or other_domain(error, self.truth, self.estimate, self.sample) from None

    def rescaled(self) -> "Measurement | None":
        if self.mass is None or not self.mass.is_short:
            return None
        other = copy.copy(self)
        found = self.mass.found
        other._mass = other._mass_on_nodes = Mass(found, divisor=found, most=found)
        return other

    def masses(self) -> dict[str, float | None]:
        """What lies outside the domain is no part of them."""
        if not self.is_signed:
            return {"mass": self.mass.found - self.integrator.mass_outside if self.mass else None}
        positive, negative = self._mass_of_sign(1).value, self._mass_of_sign(-1).value
        return {
            "mass": np.inf
            if positive == np.inf
            else positive - negative - self.integrator.mass_outside,
            "negative_mass": negative,
        }

    @property
    def missing(self) -> float:
        return 0.0 if self.is_signed else self._mass.missing

    @cached_property
    def integrator(self) -> Integrator:
        if self.truth is None:
            assert self.stand_in is not None
            return Integrator(self.stand_in, self.estimate, self.sample, is_stand_in=True)
        kind = OnGrid if self.convention == "grid" else self.truth.domain.integrator
        return kind(self.truth, self.estimate, self.sample)

    @property
    def rules(self) -> set[str]:
        return self.integrator.rules

    @property
    def line(self) -> Line:
        return self.integrator.line

    @property
    def nodes(self) -> Nodes:
        return self.integrator.nodes

    def _between_densities(self, nodes: Nodes, values: NodeValues, integrand: Integrand) -> Value:
        """Both are scaled by their masses on the same nodes, so that errors cancel in part."""
        if self.is_signed:
            divisor, missing = self._positive_mass.value, 0.0
        else:
            mass = self._mass_on_nodes
            missing = mass.missing
            divisor = mass.divisor if missing else mass.found
        values = values.scaled((1 - nodes.lost) / nodes.integrate(values.f).value, 1 / divisor)
        plain = integrand.at(values)
        if not np.isfinite(value := nodes.integrate(plain).value):
            return Value(value, 0.0)

        def slope(true_factor: float, factor: float) -> float:
            moved = integrand.at(values.scaled(true_factor, factor))
            return (nodes.integrate(moved).value - value) / _STEP

        in_estimate = (integrand.per_stray_mass or 0.0) if missing else slope(1, 1 + _STEP)
        with np.errstate(all="ignore"):
            uncancelled = plain - slope(1 + _STEP, 1) * values.f - in_estimate * values.g
        return Value(value, nodes.integrate(uncancelled).error)

    def _as_scaled(self, nodes: Nodes, values: NodeValues, integrand: Integrand) -> Value:
        divisor = self.divisor(integrand.needs_density)
        value, error = nodes.integrate(integrand.at(values.scaled(1, 1 / divisor)))
        if self.is_signed and integrand.needs_density:
            other = values.scaled(1, 1 / (divisor + self._positive_mass.error))
            error += abs(nodes.integrate(integrand.at(other)).value - value)
        return Value(value, error)

    def _if_mass_is_largest(
        self, nodes: Nodes, values: NodeValues, integrand: Integrand, region: Floats | None
    ) -> float:
        """How far the integral moves, if the mass is as large as it may be.

        Over all of space, a verified mass is found on the same nodes, and is in their error.
        """
        if self.is_signed or self.unseen_excess() == 1:
            return 0.0
        if self._mass.is_verified and region is None:
            return 0.0
        if self._mass.most == np.inf:
            return np.inf

        def with_mass(mass: float) -> float:
            scaled = values.scaled(1, 1 / mass)
            rate = (integrand.per_stray_mass or 0.0) if region is None else 0.0
            return nodes.integrate(integrand.at(scaled) - rate * scaled.g).value

        return abs(with_mass(self._mass.most) - with_mass(self._mass.divisor))

    def _diverges(self, integrand: Integrand, region: Floats | None) -> bool:
        if integrand.needs_density:
            return self._positive_mass.value == np.inf
        return bool(self.integrator.extremes.diverging(integrand.power, region).any())

    def _mass_of_sign(self, sign: int) -> Value:
        diverging = self.integrator.extremes.diverging(1)
        if np.any(diverging & (self.integrator.extremes.signs == sign)):
            return Value(np.inf, 0.0)
        if np.any(
            diverging & ~self.integrator.extremes.is_tail
        ):  # Refinement would chase the poles.
            return Value(np.nan, np.inf)
        return self.nodes.integrate(np.maximum(sign * self.nodes.at_nodes.g, 0))

    @cached_property
    def _positive_mass(self) -> Value:
        if not (found := self._mass_of_sign(1)).value > 0:
            raise InputError("the estimate has no positive mass.")
        return found

    @cached_property
    def _mass(self) -> Mass:
        return Mass(self._sums.mass) if self._sums else self._mass_on_nodes

    @cached_property
    def _mass_on_nodes(self) -> Mass:
        integrator = self.integrator
        mass = mass_on(
            self.nodes, integrator.second_opinion if integrator.has_second_opinion else None
        )
        self.mass = self.mass or mass
        self.notes += filter(None, [self.nodes.note, *mass.notes(self.truth is not None)])
        if integrator.mass_outside > _MOSTLY_ELSEWHERE:
            self.notes.append(
                f"The estimate has {integrator.mass_outside:.0%} of its mass outside the truth's "
                "domain, which counts against it. An estimate on a circle should be periodic."
            )
        return mass

    @cached_property
    def _sums(self) -> GridSums | None:
        if self.truth is None or self.is_signed:
            return None
        if found := self.integrator.sums:
            self.mass = Mass(found.mass)
        return found
