"""Measuring a density in more than ten dimensions, from draws of the truth.

Such draws see only the mass that an estimate has near the truth. So each value is that of an
estimate whose mass is one, as it claims, and its row says that the claim was not verified.
"""

from functools import cached_property

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.base.limits import MASS_SLACK, MAX_LOW_DIMENSION
from hbsim.integration import draws
from hbsim.integration.nodes import Nodes, Value
from hbsim.integration.remainder import remainder
from hbsim.metrics.base import BaseMeasurement, Integrand
from hbsim.metrics.mass import NOTICEABLE, mass_on_draws


class LargeMeasurement(BaseMeasurement):
    def integral(self, name: str, integrand: Integrand, region: Floats | None = None) -> Value:
        assert region is None and integrand.per_stray_mass is not None
        nodes = self.nodes
        values = nodes.at_nodes.scaled(1, 1 / self.divisor(as_density=True))
        terms = integrand.at(values)
        if not np.isfinite(terms).all():
            return self.infinite(name)
        rate = integrand.per_stray_mass
        beyond = 0.0
        if integrand.per_missed_mass is None:
            beyond = remainder(nodes, terms, values.f + values.g)

        # All the mass that the draws do not find counts as misplaced. That is unbiased.
        whole = nodes.integrate(terms + rate * (1 - values.g))
        found = nodes.integrate(terms)
        missing = nodes.integrate(1 - values.g)
        # Close to the truth nearly all its noise is that of the mass. So, as in few dimensions, a
        # lack that chance explains is left out of the value. Here it stays in the error.
        if abs(missing.value) <= missing.error <= MASS_SLACK and 2 * found.error < whole.error:
            whole = Value(found.value, found.error + rate * (missing.value + missing.error))
        return Value(max(whole.value, 0.0), whole.error + beyond)

    def check_estimate(self) -> None:
        self.divisor(as_density=True)

    def divisor(self, as_density: bool) -> float:
        if self.is_signed:
            raise InputError(
                f"above {MAX_LOW_DIMENSION} dimensions the mass of an estimate cannot be found, so "
                "it must be a density."
            )
        if self.mass is None:
            self.mass = mass_on_draws(self.nodes)
            if self.mass.divisor > 1 + NOTICEABLE:
                self.notes.append(
                    f"The estimate has a mass of at least {self.mass.divisor:.4g}, and was divided "
                    "by that."
                )
        return self.mass.divisor

    def masses(self) -> dict[str, float | None]:
        return {"mass": None}

    @cached_property
    def nodes(self) -> Nodes:
        law = self.truth or self.stand_in
        assert law is not None
        return draws.nodes_for(law, self.estimate, is_stand_in=self.truth is None)

    @property
    def rules(self) -> set[str]:
        return {"draws"} if self.mass else set()
