"""The mass of an estimate that claims to be a density: what is known of it, and what follows.

Too much mass lowers most errors, so it must be found, or else be allowed for.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.base.errors import DECLARE_IT, FOR_THE_LINE, InputError
from hbsim.base.limits import MASS_EXCESS, MASS_SLACK
from hbsim.densities.base import Density
from hbsim.domains.space import SPACE
from hbsim.integration.annealing import Bounds
from hbsim.integration.nodes import Nodes, Value, values_of
from hbsim.integration.sections import Effort, Response, conditional_logs, integrate

NOTICEABLE = 1e-3
"""A share of the mass."""
_NO_DENSITY = "the estimate is no density"
_USUAL_CAUSE = (
    f"A constant factor may be missing, such as 1/n, a kernel's 1/h or a Jacobian. {DECLARE_IT}"
)
_BEYOND_DOUBT = 1000.0
"""By Markov's inequality, however rough the nodes are, a density hardly ever shows such a mass."""
_CAPS = (3.0, 10.0, 100.0, 1000.0)
"""Multiples of f at which g is cut off, so that no few nodes can decide its integral."""


@dataclass(frozen=True)
class Mass:
    found: float
    """On the nodes."""
    divisor: float = 1.0
    """The mass if that is clearly or noticeably above one, and else one."""
    most: float = 1.0
    """The largest mass that has not been ruled out."""
    missing: float = 0.0
    """What the nodes lack of a mass of one, unless chance explains it. In doubt, of either sign."""
    is_verified: bool = True
    is_short: bool = False
    """Whether the estimate may well be a density times a number that is noticeably below one."""

    def notes(self, has_truth: bool) -> list[str]:
        if not self.is_verified:
            bound = f"up to {self.most:.3g}" if self.most < np.inf else "of any size"
            return [f"The estimate's mass could not be verified, and may be {bound}."]
        if self.divisor > 1 + NOTICEABLE:
            return [f"The estimate has mass {self.found:.4g}, and was normalised."]
        # Nodes around real data miss a small spike more easily than those of a truth.
        if self.most < 1 - (NOTICEABLE if has_truth else MASS_SLACK):
            return [
                f"Only {self.found:.4g} of the estimate's mass was found. The rest is absent, far "
                f"off, or in a spike, and counts as misplaced. {DECLARE_IT}"
            ]
        return []


def mass_on(nodes: Nodes, second_opinion: Callable[[], Bounds] | None) -> Mass:
    """An estimate with too much mass raises an error. Random nodes need a `second_opinion`."""
    found, error = nodes.integrate(nodes.at_nodes.g)
    _refuse_if_clear(found, error)
    as_found = Mass(
        found,
        divisor=found if found - error > 1 or found > 1 + MASS_EXCESS else 1.0,
        most=found + error,
        missing=1 - found if found + error < 1 else 0.0,
        is_short=0 < found < 1 - max(error, NOTICEABLE),
    )
    is_precise = error <= MASS_SLACK
    if is_precise and (found + error >= 1 - MASS_SLACK or second_opinion is None):
        return as_found

    capped = _capped_mass(nodes)
    _refuse_if_excessive(capped.value - capped.error)
    low, high = second_opinion() if second_opinion else (0.0, 0.0)
    _refuse_if_excessive(low)
    agrees = is_precise and low <= found + error and high < np.inf
    if agrees and high <= 1 + MASS_SLACK:
        return as_found
    # Where neither has found all of a density, there is no telling how much more there is.
    most = max(found + error, high)
    divisor = max(capped.value, low, 1.0)
    return Mass(
        found,
        divisor,
        most=max(most, divisor) if most >= 1 - MASS_SLACK else np.inf,
        missing=1 - found / divisor,
        is_verified=False,
        is_short=agrees and as_found.is_short,
    )


def mass_on_draws(nodes: Nodes) -> Mass:
    """Draws in many dimensions can show that a mass is too large, but never that it is not."""
    found, error = nodes.integrate(nodes.at_nodes.g)
    _refuse_if_clear(found, error, "at least about ")
    capped = _capped_mass(nodes)
    least = max(capped.value - capped.error, found - error)
    _refuse_if_excessive(least)
    divisor = 1.0
    if least > 1:
        divisor = found if found - error > 1 else capped.value
    return Mass(found, divisor, most=np.inf, is_verified=False)


def _refuse_if_clear(found: float, error: float, prefix: str = "") -> None:
    if found - error > 1 + MASS_SLACK or not found <= _BEYOND_DOUBT:
        raise no_density(f"{prefix}{found:.4g}" if np.isfinite(found) else "infinite")


def _capped_mass(nodes: Nodes) -> Value:
    """A part of the mass that is known well, even where the whole is not."""
    values = nodes.at_nodes
    parts = [nodes.integrate(np.minimum(values.g, cap * values.f)) for cap in _CAPS]
    return max(parts, key=lambda part: part.value - part.error)


def _refuse_if_excessive(least: float) -> None:
    if least > 1 + MASS_SLACK:
        raise no_density(f"at least {least:.3g}")


def no_density(mass: str) -> InputError:
    return InputError(f"{_NO_DENSITY}: its mass is {mass}. {_USUAL_CAUSE}")


def ignored_column(estimate: Any, sample: Floats) -> InputError | None:
    """The error for an estimate that does not depend on some column, and so has no finite mass."""
    points = sample[:32]
    with suppress(Exception):
        values = values_of(estimate, points)
        for column in range(sample.shape[1]) if sample.shape[1] > 1 and np.ptp(values) else ():
            moved = points.copy()
            moved[:, column] = np.roll(points[:, column], 1)
            if np.array_equal(values_of(estimate, moved), values):
                return InputError(
                    f"the estimate seems to be for fewer dimensions than this sample's "
                    f"{sample.shape[1]}: it ignores column {column + 1}, and so is no density. "
                    f"{FOR_THE_LINE}"
                )
    return None


def other_domain(
    error: InputError, truth: Density | None, estimate: Any, sample: Floats
) -> InputError:
    """The error, or one with the likelier cause if the estimate seems to be for another domain."""
    if truth is None or not str(error).startswith(_NO_DENSITY):
        return error
    if not truth.domain.is_part_of_space:
        finding = str(error).removesuffix(_USUAL_CAUSE)
        where = truth.domain.in_words(truth.dim)
        meant = "another period" if truth.period else "ordinary space"
        return InputError(
            f"{finding}The truth is {where}. The method may be made for {meant}, or lack a "
            "constant factor."
        )
    if truth.domain == SPACE and truth.dim == 1:
        periods = filter(np.isfinite, {2 * np.pi, np.ptp(truth.support[0])})
        with suppress(Exception):
            if any(_has_period(estimate, sample[:8], period) for period in periods):
                return InputError(
                    "the estimate is periodic, and the truth is on the line. Put that on the "
                    "circle, with the kind wrapped or von_mises_fisher."
                )
    return error


def _has_period(estimate: Any, points: Floats, period: float) -> bool:
    """A very wide estimate is the same a period further on too, but so it is in between."""
    here, between, there = (values_of(estimate, points + part * period) for part in (0, 0.382, 1))
    return np.allclose(here, there, 1e-6, 0) and not np.allclose(here, between, 1e-3, 0)


def perhaps_conditional(error: InputError, estimate: Any, sample: Floats) -> InputError | None:
    """The error for an estimate that has too much mass because it is one of y given x."""
    if sample.shape[1] < 2 or not str(error).startswith(_NO_DENSITY):
        return None
    with suppress(Exception):
        response = Response.of(sample[:, -1])
        logs = conditional_logs(estimate, response)
        masses = integrate(logs, sample[:8, :-1], response, Effort(64, 64, 1e-3)).log_masses
        if np.abs(masses).max() < MASS_SLACK:
            return InputError(
                "the estimate is no joint density, but seems to be that of the last column given "
                "the others. Give the truth the kind conditional, or the data set a `response`."
            )
    return None
