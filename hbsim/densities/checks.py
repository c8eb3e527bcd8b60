"""Refusing a density whose mass is not one, or whose sampler contradicts its pdf."""

from itertools import combinations, product

import numpy as np
from scipy import optimize, stats

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.base.limits import MASS_SLACK
from hbsim.densities.base import Density
from hbsim.densities.kinds.conditional import Conditional
from hbsim.densities.kinds.gaussian_mixture import normal_like
from hbsim.domains.cube import Cube
from hbsim.domains.space import SPACE
from hbsim.integration import covariates, line, scatter
from hbsim.integration.sections import is_pointwise

_TOLERANCE = 1e-3
_DRAWS = 20_000
_LARGE_DRAWS = 1000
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
    if isinstance(law, Conditional):
        _check_conditional(law)
    elif law.is_large:
        _check_large(law)
    # A law on another domain is of a kind that ships, and its ingredients have been checked.
    elif law.domain == SPACE:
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


def _check_conditional(truth: Conditional) -> None:
    draws = truth.independent_draws(2048, np.random.default_rng(2))
    if np.mean(truth.log_kernel(draws) == -np.inf) > _TOLERANCE:
        raise _refuse_sampler(truth, "it draws points where pdf is zero.")
    if not is_pointwise(truth.log_kernel, draws):
        raise InputError("y: the law that it gives a row depends on the other rows of X.")
    known = covariates.prepare(truth)
    if not truth.is_normalised:
        return  # Its joint law has been checked.
    draws = draws[:: 4 if known.first_cells > 1024 else 1]
    sections = known.sections(truth, draws[:, :-1])
    masses = np.exp(sections.log_masses)
    # Mass that lies nearer to a pole than floats can go is lost.
    if masses.max() > 1 + MASS_SLACK or np.median(masses) < 1 - MASS_SLACK:
        raise _refuse_mass(masses[np.argmax(np.abs(masses - 1))])
    if stats.kstest(sections.cdf(draws[:, -1:])[:, 0], "uniform").pvalue < 1e-7:
        raise _refuse_sampler(truth, "given x, some ranges of y get too many of its draws.")


def _check_large(truth: Density) -> None:
    """Only gross faults can be found. The kinds that ship have none, if their parts have none."""
    draws = truth.sample(_LARGE_DRAWS, 2)
    logs = truth.log_pdf(draws)
    if not np.isfinite(logs).all():
        raise InputError(
            "its pdf is zero or infinite at some of its own draws. If it only leaves the range of "
            "floating point, give the class a method logpdf(X)."
        )
    if type(truth).__module__.startswith("hbsim.densities.kinds"):
        return
    normal = normal_like(truth.sample(8 * _LARGE_DRAWS, 3))
    others = normal.sample(_LARGE_DRAWS, 4)
    # The means of these ratios are at most the mass, and at most its inverse.
    for sign, ratios in (
        (1, truth.log_pdf(others) - normal.log_pdf(others)),
        (-1, normal.log_pdf(draws) - logs),
    ):
        capped = np.exp(np.minimum(ratios, np.quantile(ratios, 0.99)).clip(max=300))
        if (least := capped.mean() - 6 * stats.sem(capped)) > 1 + MASS_SLACK:
            bound = f"at least {least:.3g}" if sign > 0 else f"at most {1 / least:.3g}"
            raise InputError(f"its mass is {bound}, and a density must have mass one.")
    _check_moves(truth, draws, logs)


def _check_moves(truth: Density, draws: Floats, logs: Floats) -> None:
    """Metropolis's rule accepts a move from a law's own draws as often as it does the move back."""
    centre = draws.mean(axis=0)
    each = np.eye(truth.dim)
    every = np.full((1, truth.dim), truth.dim**-0.5)
    for sizes, is_shift in product([*each, *every], (True, False)):
        accepted = []
        for sign in (1, -1):
            if is_shift:
                moved = draws + sign * sizes * draws.std(axis=0) / 2
            else:
                moved = centre + (draws - centre) * np.exp(sign * sizes / 2)
            log_volume = 0.0 if is_shift else sign * sizes.sum() / 2
            accepted.append(np.exp(np.minimum(truth.log_pdf(moved) + log_volume - logs, 0)))
        gaps = accepted[0] - accepted[1]
        if abs(gaps.mean()) > 6 * stats.sem(gaps) + _TOLERANCE:
            raise _refuse_sampler(truth, "its draws have another centre or spread.")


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
