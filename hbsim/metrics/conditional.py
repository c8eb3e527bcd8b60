"""Measuring an estimate of the law of y given x. Each error is averaged over the true law of x."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from hbsim.base.arrays import Bools, Floats, subsample
from hbsim.base.errors import DECLARE_IT, InputError
from hbsim.base.limits import MASS_SLACK
from hbsim.densities.kinds.conditional import Conditional
from hbsim.integration import covariates
from hbsim.integration.covariates import Batch
from hbsim.integration.lattice import Lattice, fewest_nodes, lattices_of
from hbsim.integration.nodes import Nodes, NodeValues, Quadrature, Value, count_infinite
from hbsim.integration.remainder import remainder
from hbsim.integration.sections import by_row, is_pointwise, running
from hbsim.metrics.base import KULLBACK_LEIBLER, BaseMeasurement, Integrand
from hbsim.metrics.given_x import GivenX
from hbsim.metrics.mass import NOTICEABLE, Mass, no_density

LEVELS = np.array([0.05, 0.95])
"""The ends of the predictive interval whose coverage is measured."""
_MOST_NODES = 2**17 - 2**13
"""The rest of 2¹⁷ evaluations are for the checks of the estimate, and for its picture."""
_FEWEST_BATCHES = 8
_PRECISION = 0.02
_BATCHES_OF_TRUTH = 24
"""Those for the part of a score that is the truth's own, and so the same for every estimate."""
_CLEARLY_SHORT = 0.85
"""A mass at one x. Chance does not explain it, even where an estimate has jumps."""

AtEachX = Callable[[Lattice], Floats]


class ConditionalMeasurement(BaseMeasurement):
    """What is the same on a truth and on real data."""

    estimate: GivenX

    @abstractmethod
    def crps(self, name: str) -> Value: ...

    @abstractmethod
    def coverage(self, name: str) -> Value: ...

    @property
    def claims_mass_one(self) -> bool:
        return not (self.estimate.is_joint_ or self.is_signed)

    def divisor(self, as_density: bool) -> float:
        """Each x has its own, which the nodes have had."""
        return 1.0

    def count_infinite(self) -> int:
        assert self.sample is not None
        return count_infinite(self.estimate.on_rows_, subsample(self.sample, 1024), None)

    def _check_pointwise(self) -> None:
        """The nodes are no typical rows, so a dependence on the others would change every error."""
        if self.sample is not None and not is_pointwise(
            lambda rows: self.estimate.logs_and_signs_(rows)[0], self.sample
        ):
            raise InputError(
                "its value at a row depends on the other rows that it is asked for, as when X is "
                "standardised anew. Keep the centre and the scale from the fit."
            )

    def _refuse_excess(self, x: Floats, masses: Floats) -> None:
        """These masses are known closely."""
        if masses.max() > 1 + MASS_SLACK:
            where = ", ".join(f"{value:.3g}" for value in x[np.argmax(masses), :4])
            more = ", …" if x.shape[1] > 4 else ""
            raise no_density(f"{masses.max():.4g} over y, at x = ({where}{more})")

    def _note_mass(self, found: float, missing: float, roughness: float, empty: float) -> None:
        """Each is a mean over x. `empty` is the share of x at which there is no mass at all."""
        is_verified = roughness <= MASS_SLACK
        self.mass = Mass(found, 1.0, 1.0 if is_verified else np.inf, missing, is_verified)
        if not is_verified:
            self.notes.append("The estimate is too rough along y for its mass to be verified.")
        if empty and not self.claims_mass_one:
            self.notes.append(
                f"At {empty:.2%} of the x the estimate is zero for all y, which counts against it."
            )
        elif missing > NOTICEABLE:
            self.notes.append(
                f"Only {1 - missing:.4g} of the estimate's mass over y was found, on average. The "
                f"rest counts as misplaced. {DECLARE_IT}"
            )

    def _without_a_law(self, name: str) -> Value:
        self.notes.append(f"{name} is infinite: at some x the estimate has no mass over y.")
        return Value(np.inf, 0.0)


class OnConditionalTruth(ConditionalMeasurement):
    truth: Conditional

    def integral(self, name: str, integrand: Integrand, region: Floats | None = None) -> Value:
        assert region is None
        self.check_estimate()
        takes_signs = self.is_signed and not integrand.needs_density

        def at_each_x(lattice: Lattice) -> Floats:
            if takes_signs:
                return lattice.integral(integrand.at(self._as_it_is(lattice)))
            found = lattice.integral(integrand.at(lattice.as_density))
            if not (is_short := self._is_short[lattice.places]).any():
                return found
            # Shrinking an estimate can lower its error, so one that lacks mass gets the worse.
            kept = self._scaled(lattice)
            missing = 1 - lattice.integral(kept.g)
            stray = (integrand.per_stray_mass or 0.0) * missing
            unscaled = lattice.integral(integrand.at(kept)) + stray
            return np.where(is_short, np.maximum(found, unscaled), found)

        value, error = self._average(at_each_x)
        if not np.isfinite(value):
            return self.infinite(name)
        if integrand.per_missed_mass is None:  # Then it is not bounded beside f + |g|.
            values = self.nodes.at_nodes
            values = values if takes_signs else values.positive_part()
            error += remainder(self.nodes, integrand.at(values), values.f + np.abs(values.g))
            error += np.inf if self._lost > NOTICEABLE else 0.0
        if integrand.per_stray_mass is None and self.claims_mass_one and self.missing > NOTICEABLE:
            error = np.inf  # What was not found may be a spike.
        return Value(max(value, 0.0), error + (integrand.per_missed_mass or 0.0) * self._lost)

    def log_loss(self, name: str) -> Value:
        """The truth's entropy, plus the Kullback-Leibler divergence."""
        return self._with_truths(lambda batch: batch.entropy, self.integral(name, KULLBACK_LEIBLER))

    def crps(self, name: str) -> Value:
        """The truth's own, plus ∫ (F − G)²."""
        self.check_estimate()
        if self._is_empty.any():
            return self._without_a_law(name)

        def at_each_x(lattice: Lattice) -> Floats:
            return lattice.integral(lattice.below(lattice.f - lattice.as_density.g) ** 2)

        value, error = self._with_truths(lambda batch: batch.least_crps, self._average(at_each_x))
        # It is infinite if the truth has no mean. A few far nodes then hold much of the sum.
        nodes = self.nodes
        distances = np.abs(nodes.quadrature().points[:, -1] - self.estimate.response_.centre)
        error += remainder(nodes, distances * nodes.at_nodes.f, nodes.at_nodes.f)
        return Value(value, np.inf if self.missing > NOTICEABLE else error)

    def coverage(self, name: str) -> Value:
        self.check_estimate()

        def at_each_x(lattice: Lattice) -> Floats:
            # In normal scores, one distribution function is nearly linear in the other.
            true, estimated = (
                ndtri(running(values * lattice.widths).clip(1e-15, 1 - 1e-15))
                for values in (lattice.f, lattice.as_density.g)
            )
            return np.diff(ndtr(by_row(ndtri(LEVELS), estimated, true)))[:, 0]

        value, error = self._average(at_each_x)
        return Value(value, error + self._lost + self.missing * self.claims_mass_one)

    def check_estimate(self) -> None:
        if self.mass is not None:
            return
        self._check_pointwise()
        masses = self._masses
        if self.claims_mass_one:
            # The masses of a rough estimate are noisy, so the highest is looked at closely.
            x = np.concatenate([batch.x for batch in self._batches])[[np.argmax(masses)]]
            if masses.max() > 1 + MASS_SLACK:
                closer = self.estimate.sections_(np.c_[x, self.estimate.response_.centre])
                self._refuse_excess(x, np.exp(closer.log_masses) * (1 - closer.errors.clip(0, 1)))
            mean, error = self._mean(masses)
            if not mean - error <= 1 + MASS_SLACK:
                raise no_density(f"{mean:.4g} over y, on average")
        if self._is_empty.all() and not self.claims_mass_one:
            raise InputError("the estimate has no positive mass.")
        self._note_mass(
            found=self._weighted(masses),
            missing=self._weighted(np.where(self._is_short, 1 - masses.clip(0, 1), 0.0)),
            roughness=self._weighted(self._gathered(lambda lattice: lattice.roughness)),
            empty=self._weighted(self._is_empty),
        )

    def masses(self) -> dict[str, float | None]:
        """Means over x. A joint estimate has no mass of its own here."""
        if self.mass is None or self.estimate.is_joint_:
            return {"mass": None}
        if not self.is_signed:
            return {"mass": self.mass.found}
        values = self.nodes.at_nodes.g
        negative = self.nodes.integrate(np.maximum(-values, 0)).value
        return {"mass": self.nodes.integrate(values).value, "negative_mass": negative}

    @property
    def rules(self) -> set[str]:
        return {"lattice"} if self.mass else set()

    @cached_property
    def nodes(self) -> Nodes:
        """All of them in one row, with weights that have those of their x in them."""
        self.check_estimate()
        lattices = self._lattices
        owners = np.concatenate([np.repeat(each.places, each.y.shape[1]) for each in lattices])

        def flat(of: Callable[[Lattice], Floats | float]) -> Floats:
            return np.concatenate([np.broadcast_to(of(x), x.y.shape).ravel() for x in lattices])

        scaled = self._as_it_is if self.is_signed else self._scaled
        values = NodeValues(
            flat(lambda each: each.f),
            flat(lambda each: scaled(each).log_g),
            flat(lambda each: each.sign),
        )
        weights = flat(lambda each: each.widths) * self._weights[owners]

        def quadrature() -> Quadrature:
            x = np.concatenate([batch.x for batch in self._batches])
            batch = owners // len(self._batches[0].x)
            points = np.c_[x[owners], flat(lambda each: each.y)]
            return Quadrature(points, weights, weights * (1 - 2 * (batch % 2)), batch // 2)

        return Nodes("lattice", values, lambda at: Value(float(weights @ at), 0.0), quadrature)

    @cached_property
    def _lattices(self) -> list[Lattice]:
        """Pairs of batches are added until H² is known to 2%, or the evaluations run out."""
        known = covariates.prepare(self.truth)
        size = len(known.batch(self.truth, 0).x)
        lattices: list[Lattice] = []
        left = _MOST_NODES
        count = 0
        while True:
            for index in (count, count + 1):
                allowed = left // max(_FEWEST_BATCHES - index, count + 2 - index)
                added = lattices_of(
                    self.truth, self.estimate.logs_and_signs_, index, allowed, self.claims_mass_one
                )
                left -= sum(each.y.size for each in added)
                lattices += added
            count += 2
            if any((each.log_g == np.inf).any() for each in lattices):
                raise InputError("the estimate is infinite somewhere.")
            cost = max((_MOST_NODES - left) / count, size * fewest_nodes(self.truth))
            if count >= _FEWEST_BATCHES and (left < 2 * cost or self._is_sure(lattices, count)):
                return lattices

    def _is_sure(self, lattices: list[Lattice], count: int) -> bool:
        if count % _FEWEST_BATCHES:  # Each look is a chance to stop on a spread that is too low.
            return False
        batches = covariates.prepare(self.truth).batches[:count]
        distances = _gather(lattices, lambda each: each.integral(each.as_density.squared_root_gap))
        lean = _gather(lattices, _lean)
        found = covariates.average(batches, distances.reshape(count, -1), lean.reshape(count, -1))
        return found.error <= _PRECISION * found.value + 1e-7

    @cached_property
    def _batches(self) -> list[Batch]:
        known = covariates.prepare(self.truth)
        count = sum(len(each.places) for each in self._lattices) // len(known.batches[0].x)
        return known.batches[:count]

    @cached_property
    def _weights(self) -> Floats:
        return np.concatenate([batch.weights for batch in self._batches]) / len(self._batches)

    @cached_property
    def _lost(self) -> float:
        return self._weighted(np.concatenate([batch.lost for batch in self._batches]))

    @cached_property
    def _is_empty(self) -> Bools:
        return self._gathered(lambda each: each.log_mass(each.log_positive)) == -np.inf

    @cached_property
    def _masses(self) -> Floats:
        """Of the estimate at each x, as it is measured unless it has too much."""
        if not self.claims_mass_one:
            return np.where(self._is_empty, 0.0, 1.0)
        return np.exp(self._gathered(lambda each: each.log_mass(each.log_g)).clip(max=300))

    @cached_property
    def _is_short(self) -> Bools:
        """Where the estimate lacks mass, and chance does not explain it."""
        mean, error = self._mean(self._masses)
        if mean + error < 1 - NOTICEABLE:
            return self._masses < 1
        return self._masses < _CLEARLY_SHORT

    def _scaled(self, lattice: Lattice) -> NodeValues:
        """The estimate as a density, but with no more mass than it has where it is short."""
        masses = np.where(self._is_short, self._masses, 1.0)[lattice.places]
        with np.errstate(divide="ignore"):
            return NodeValues(lattice.f, lattice.as_density.log_g + np.log(masses)[:, None])

    def _as_it_is(self, lattice: Lattice) -> NodeValues:
        return NodeValues(lattice.f, lattice.log_g, lattice.sign)

    def _gathered(self, at_each_x: AtEachX) -> Floats:
        return _gather(self._lattices, at_each_x)

    @cached_property
    def _leans(self) -> Floats:
        return self._gathered(_lean).reshape(len(self._batches), -1)

    def _weighted(self, values: Floats | Bools) -> float:
        return float(np.sum(self._weights * values))

    def _mean(self, values: Floats) -> Value:
        return covariates.average(self._batches, values.reshape(self._leans.shape), self._leans)

    def _average(self, at_each_x: AtEachX) -> Value:
        """Its error has the noise of the nodes, and any bias that half of them along y show."""
        values = self._gathered(at_each_x)
        value, error = self._mean(values)
        rougher = self._gathered(lambda lattice: at_each_x(lattice.halved))
        with np.errstate(invalid="ignore"):
            bias = abs(self._weighted(np.nan_to_num(rougher - values, posinf=0.0, neginf=0.0)))
        assert self.mass is not None
        return Value(value, error + bias + 1e-6 * abs(value) if self.mass.is_verified else np.inf)

    def _with_truths(self, of_batch: Callable[[Batch], Floats], excess: Value) -> Value:
        known = covariates.prepare(self.truth)
        batches = [known.batch(self.truth, index) for index in range(_BATCHES_OF_TRUTH)]
        values = np.array(list(map(of_batch, batches)))
        own = covariates.average(batches, values, values)
        return Value(own.value + excess.value, own.error + excess.error)


def _gather(lattices: list[Lattice], at_each_x: AtEachX) -> Floats:
    """In the order of the x."""
    places = np.concatenate([lattice.places for lattice in lattices])
    return np.concatenate(list(map(at_each_x, lattices)))[np.argsort(places)]


def _lean(lattice: Lattice) -> Floats:
    """The chance that a draw from the estimate lies below one from the truth."""
    return lattice.integral(lattice.f * lattice.below(lattice.as_density.g))
