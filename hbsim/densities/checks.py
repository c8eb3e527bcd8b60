"""Refusing a density whose mass is not one, or whose sampler contradicts its pdf."""

from itertools import combinations

import numpy as np
from scipy import optimize

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.densities.base import Density
from hbsim.domains.cube import Cube
from hbsim.domains.space import SPACE
from hbsim.integration import line, scatter

_TOLERANCE = 1e-3
_DRAWS = 20_000
_TRIAL_DRAWS = 64
_IGNORES_RNG = (
    "gave the same values for two seeds, so the replicates would be copies of each other."
)


def check_density(truth: Density) -> None:
    """Where samples are not drawn from the law itself, that law is checked."""
    if not np.array_equal(truth.sample(50, 1), truth.sample(50, 1)):
        raise InputError(
            f"{truth.sampler_name} gave two different samples for one seed. {truth.how_to_draw}"
        )
    law = truth.target
    if np.any(np.ptp(law.sample(50, 1), axis=0) == 0):
        raise InputError(
            f"{law.sampler_name} gives one and the same value, so there is no density."
        )
    if _ignores_the_seed(law):
        raise InputError(f"{law.sampler_name} {_IGNORES_RNG} {law.how_to_draw}")
    if truth is not law and _ignores_the_seed(truth):
        raise InputError(f"through: it {_IGNORES_RNG} {truth.how_to_draw}")
    # A law on another domain is of a kind that ships, and its ingredients have been checked.
    if law.domain == SPACE:
        (_check_on_line if law.dim == 1 else _check_in_space)(law)


def _ignores_the_seed(truth: Density) -> bool:
    """Whether two seeds give one sample, or share more of a column than rounding would explain."""
    samples = truth.sample(50, 1), truth.sample(50, 2)
    if np.array_equal(*samples):
        return True
    if isinstance(truth.domain, Cube):  # Ranks are the same values in every sample.
        return False
    for first, second in zip(samples[0].T, samples[1].T, strict=True):
        ties = sum(len(column) - len(np.unique(column)) for column in (first, second))
        if len(np.intersect1d(first, second)) > 8 + 2 * ties:
            return True
    return False


def trial_values(truth: Density) -> Floats:
    """Some draws, and the pdf there. A faithful copy of the truth gives the same."""
    draws = truth.sample(_TRIAL_DRAWS, 0)
    return np.r_[draws.ravel(), truth.pdf(draws), truth.support.ravel()]


def _refuse_mass(mass: float) -> InputError:
    return InputError(f"its mass is {mass:.4g}, and a density must have mass one.")


def _refuse_sampler(truth: Density, reason: str) -> InputError:
    return InputError(f"{truth.sampler_name} does not follow pdf: {reason}")


def _check_on_line(truth: Density) -> None:
    known = line.prepare(truth)
    panels, count = known.panels, len(known.draws)
    masses = panels.parts(panels.at_nodes.f)
    draws = np.diff(np.searchsorted(known.draws, np.r_[panels.x[:, 0], np.inf])) / count
    # Mass that lies nearer to a pole than floats can go shows in the draws alone.
    at_poles = draws[~panels.can_split].sum() if known.is_cut_short.any() else 0.0
    slack = _TOLERANCE + 5 * np.sqrt(at_poles / count)
    if not 1 - at_poles - slack <= masses.sum() <= 1 + slack:
        raise _refuse_mass(masses.sum())
    gaps = np.cumsum(draws - masses)
    if abs(gaps[worst := np.argmax(np.abs(gaps))]) > 2.7 / np.sqrt(count) + at_poles:
        raise _refuse_sampler(
            truth,
            f"the probability below {panels.x[worst, 4]:.4g} is "
            f"{masses[: worst + 1].sum():.3f}, and {draws[: worst + 1].sum():.3f} of the draws "
            "are.",
        )


def _check_in_space(truth: Density) -> None:
    known = scatter.prepare(truth)
    rng = np.random.default_rng(2)
    drawn = [truth.sample(_DRAWS, rng), known.envelope.sample(_DRAWS, rng)]
    sides = [known.at(truth, points) for points in drawn]
    if np.mean(sides[0].f == 0) > _TOLERANCE:
        raise _refuse_sampler(truth, "it draws points where pdf is zero.")

    batches = [known.batch(truth, index) for index in range(12)]
    f, envelope = np.array([[batch.f, batch.envelope] for batch in batches]).swapaxes(0, 1)

    def envelope_mass(log_mass: float) -> scatter.Value:
        """It is one if the draws follow f / mass."""
        q = scatter.TRUE_SHARE * f / np.exp(log_mass) + (1 - scatter.TRUE_SHARE) * envelope
        return scatter.average(q, envelope)

    def excess(log_mass: float) -> float:
        return envelope_mass(log_mass).value - 1

    slack = 1.5 * envelope_mass(0).error
    mass = np.exp(optimize.brentq(excess, -99, 99)) if excess(-99) < 0 < excess(99) else np.nan
    _check_regions(truth, sides, mass if np.isfinite(mass) else 1.0)
    if excess(-_TOLERANCE) > slack or excess(_TOLERANCE) < -slack:
        raise _refuse_mass(mass)


def _check_regions(truth: Density, sides: list[scatter.Batch], mass: float) -> None:
    """Draws from f and from the envelope e must agree on ∫ f e / (f + e) over each region."""
    cuts = np.quantile(sides[0].points, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)

    def terms(side: scatter.Batch, other: Floats) -> Floats:
        bins = (side.points[:, None] > cuts).sum(axis=1).T
        regions = [axis == k for axis in bins for k in range(6)]
        regions += [(a > 2) == (b > 2) for a, b in combinations(bins, 2)]
        return np.array(regions) * (other / (side.f / mass + side.envelope + 1e-300))

    first, second = terms(sides[0], sides[0].envelope), terms(sides[1], sides[1].f / mass)
    noise = np.sqrt((first.var(axis=1) + second.var(axis=1)) / _DRAWS)
    if np.any(np.abs(first.mean(axis=1) - second.mean(axis=1)) > 6 * noise + _TOLERANCE / 2):
        raise _refuse_sampler(truth, "some regions get too many of its draws.")
