"""Scoring an estimate of the law of y given x, on held-out rows of real data."""

from functools import cached_property

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.integration.nodes import Nodes, Value
from hbsim.metrics.base import Integrand
from hbsim.metrics.conditional import LEVELS, ConditionalMeasurement
from hbsim.metrics.mass import NOTICEABLE

_ROWS_AT_ONCE = 4096


class OnResponses(ConditionalMeasurement):
    """The estimate is integrated over y at the x of each held-out row."""

    def log_loss(self, name: str) -> Value:
        """Each estimate is mixed with the same wide law of y."""
        assert self.sample is not None
        self.check_estimate()
        log_masses = self._at_rows["log_masses"]
        logs, signs = self.estimate.logs_and_signs_(self._rows)
        log_divisors = log_masses.clip(0) if self.claims_mass_one else log_masses
        with np.errstate(invalid="ignore"):
            logs = np.where((signs > 0) & (log_divisors > -np.inf), logs - log_divisors, -np.inf)
        error = float(np.log1p(self._errors).mean())
        return self._with_wide_tails(logs, self._rows[:, -1:], self.sample[:, -1:], error)

    def crps(self, name: str) -> Value:
        self.check_estimate()
        if np.isneginf(self._at_rows["log_masses"]).any():
            return self._without_a_law(name)
        value = float(self._at_rows["crps"].mean())
        # The nodes along y leave up to about this share, on a smooth estimate.
        error = float(np.mean(self._at_rows["crps"] * (self._errors + 0.003)))
        return Value(value, np.inf if self.missing > 10 * NOTICEABLE else error)

    def coverage(self, name: str) -> Value:
        self.check_estimate()
        levels = self._at_rows["levels"]
        is_covered = (levels >= LEVELS[0]) & (levels <= LEVELS[1])
        is_open = np.abs(levels[:, None] - LEVELS).min(axis=1) < self._errors
        error = is_open.mean() + self.missing * self.claims_mass_one
        return Value(float(is_covered.mean()), float(error))

    def check_estimate(self) -> None:
        if self.mass is not None:
            return
        self._check_pointwise()
        log_masses = self._at_rows["log_masses"]
        errors = self._errors.clip(0, 1)
        is_empty = log_masses == -np.inf
        masses = 1.0 - is_empty
        if self.claims_mass_one:
            masses = np.exp(log_masses.clip(max=300))
            # Two rounds can agree by chance on an estimate with jumps, so some more is allowed.
            self._refuse_excess(self._rows[:, :-1], masses * (1 - errors) / 1.05)
        missing = np.maximum(1 - masses * (1 + errors) - 10 * NOTICEABLE, 0.0)
        self._note_mass(masses.mean(), missing.mean(), errors.mean(), is_empty.mean())

    def masses(self) -> dict[str, float | None]:
        return {"mass": self.mass.found if self.mass and self.claims_mass_one else None}

    def integral(self, name: str, integrand: Integrand, region: Floats | None = None) -> Value:
        raise InputError(f"{name} needs a true density, which real data lack.")

    @property
    def nodes(self) -> Nodes:
        raise InputError("a data set with a response has no nodes for a metric in R.")

    @property
    def rules(self) -> set[str]:
        return {"sections"} if self.mass else set()

    @cached_property
    def _rows(self) -> Floats:
        assert self.held_out is not None
        return self.held_out()

    @property
    def _errors(self) -> Floats:
        return self._at_rows["errors"]

    @cached_property
    def _at_rows(self) -> dict[str, Floats]:
        """What is needed of each row's section, which itself would take too much memory."""
        starts = range(0, len(self._rows), _ROWS_AT_ONCE)
        parts = [self._of_rows(self._rows[start : start + _ROWS_AT_ONCE]) for start in starts]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _of_rows(self, rows: Floats) -> dict[str, Floats]:
        sections = self.estimate.sections_(rows)
        y = rows[:, -1:]
        shares = sections.shares
        below = np.cumsum(shares, axis=1) - shares / 2
        return {
            "log_masses": sections.log_masses,
            "errors": sections.errors,
            "levels": sections.cdf(y)[:, 0],
            # Twice the mean quantile loss, over all levels.
            "crps": 2 * np.sum(shares * ((sections.y > y) - below) * (sections.y - y), axis=1),
        }
