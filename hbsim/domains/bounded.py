"""What the domains share that fill a box: an estimate need not know where the box ends.

One that has all its mass in the box is taken there alone, as a periodic one must be. Of one that
has not, the rest is looked for outside, where the truth is zero, and so counts against it.
"""

from functools import cached_property
from typing import Any

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.base.limits import MASS_SLACK
from hbsim.domains.space import Integrator
from hbsim.integration import charts, outside
from hbsim.integration.nodes import Nodes, Value, is_inside, is_signed, logs_and_signs

_NOTICEABLE = 2e-4
"""A share of the mass."""


class Confined:
    """An estimate that is zero outside a box."""

    def __init__(self, estimate: Any, box: Floats) -> None:
        self._estimate = estimate
        self._box = box
        self.bona_fide = not is_signed(estimate)

    def score_samples(self, X: Floats) -> Floats:
        return self._logs_and_signs(X)[0]

    def pdf(self, X: Floats) -> Floats:
        logs, signs = self._logs_and_signs(X)
        return signs * np.exp(logs)

    def _logs_and_signs(self, points: Floats) -> tuple[Floats, Floats]:
        logs = np.full(len(points), -np.inf)
        signs = np.ones(len(points))
        if (inside := is_inside(points, self._box)).any():
            logs[inside], signs[inside] = logs_and_signs(self._estimate, points[inside])
        return logs, signs


class InBox(Integrator):
    """Unless a subclass says otherwise, the box has two dimensions, and is its own chart."""

    _spilt: Nodes | None = None

    @cached_property
    def sums(self) -> None:
        return None

    def nodes_for(self, power: int, region: Floats | None) -> Nodes:
        return self.nodes if region is None else self._noted(self._nodes_within(region))

    @property
    def has_second_opinion(self) -> bool:
        return False

    @property
    def counted(self) -> Any:
        return self.estimate if self.mass_outside else self._confined

    @property
    def mass_outside(self) -> float:
        self.nodes  # noqa: B018  They decide it.
        return self._spilt.integrate(self._spilt.at_nodes.g).value if self._spilt else 0.0

    @cached_property
    def _confined(self) -> Confined:
        return Confined(self.estimate, self.truth.support)

    def _place_nodes(self) -> Nodes:
        inside = self._nodes_within(None)
        if not self._elsewhere(inside.integrate(inside.at_nodes.g)):
            return inside
        self._spilt = self._outside
        assert self._spilt is not None
        return inside.joined(self._noted(self._spilt))

    def _nodes_within(self, region: Floats | None) -> Nodes:
        chart = charts.Chart(self.truth.support if region is None else region)
        return self._on_chart(chart, region)

    def _on_chart(
        self, chart: charts.Chart, region: Floats | None, has_squares: bool = True
    ) -> Nodes:
        # Nothing is known of the mass in a region, so none is looked for.
        elsewhere = self._elsewhere if region is None else lambda found: 1.0
        return charts.nodes_for(
            chart, self.truth, self.estimate, self.sample, elsewhere, has_squares
        )

    def _elsewhere(self, inside: Value) -> float:
        """The mass outside the box, if the estimate needs that to have a mass of one.

        One that can be negative may need it even though it has more than one inside.
        """
        is_whole = inside.value >= 1 - _NOTICEABLE and not is_signed(self.estimate)
        if is_whole or (nodes := self._outside) is None:
            return 0.0
        if not nodes.integrate(np.abs(nodes.at_nodes.g)).value <= outside.MOST_MASS:
            return 0.0
        mass = nodes.integrate(nodes.at_nodes.g).value
        allowed = MASS_SLACK + (abs(inside.value - 1) if is_signed(self.estimate) else 0.0)
        return mass if inside.value + mass <= 1 + allowed else 0.0

    @cached_property
    def _outside(self) -> Nodes | None:
        try:
            return outside.nodes_for(self.truth.support, self.estimate)
        except (MemoryError, OSError):
            raise
        except Exception:  # An estimate need not be defined there.
            return None
