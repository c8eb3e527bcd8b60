"""The averaged wavelet estimate as a member of the stack."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hbsim.base.arrays import Bools, Floats
from hbsim.base.errors import InputError
from hbsim.estimators.averaged.shrinkage import GridDensity, Recipe, plan_grid
from hbsim.estimators.composition import Mapped, Model, WeightedSum
from hbsim.estimators.maps import forward, log_jacobian
from hbsim.estimators.preparation.boundaries import find_jumps
from hbsim.estimators.preparation.weights import normalise
from hbsim.estimators.stacked.coordinates import Coordinates
from hbsim.estimators.stacked.folds import FOLDS, LEAST_LOG, Folds, ShuffledRows

MOST_COLUMNS = 2
_WHOLE, _IN_A_FOLD = Recipe(copies=6), Recipe(copies=3, passes=3)
"""Fewer placements than the estimator has alone, as the stack averages over systems too."""
_MOST_THINNINGS = 3
_FEWEST_ROWS = 40


@dataclass(frozen=True, eq=False)
class WaveletMember:
    system: Coordinates
    fits: list[GridDensity]
    """One, or one for each thinning of a series."""
    held_out: Floats
    sample: ShuffledRows

    @property
    def model(self) -> Model:
        shares = [1 / len(self.fits)] * len(self.fits)
        return Mapped(self.system.maps, WeightedSum(shares, self.fits))

    @property
    def ends(self) -> list[Floats]:
        """Per column, where it can jump to zero."""
        edges = np.hstack([fit.edges for fit in self.fits])
        pairs = zip(self.system.maps, edges, strict=True)
        return [each.backward(places[np.isfinite(places)]) for each, places in pairs]

    def refit(self, sample: ShuffledRows) -> Self:
        if sample is self.sample:
            return self
        system = sample.adapt(self.system)[0]
        found = _fit(system, sample, [])
        # Where more rows show features too fine for a grid, the fit to fewer stands.
        return replace(self, system=system, fits=found[0], sample=sample) if found else self

    def describe(self, names: list[str]) -> str:
        return f"averaged wavelets, {self.system.describe(names)}"


def wavelet_members(systems: list[Folds]) -> list[WaveletMember]:
    """One for each system in which a grid resolves the rows."""
    members = []
    for folds in systems:
        system, sample = folds.system, folds.sample
        if found := _fit(system, sample, [sample.fold == fold for fold in range(FOLDS)]):
            # The maps have seen the held-out rows, which is worth about a nat for each parameter.
            logs = found[1] - system.parameters / sample.masses.sum()
            members.append(WaveletMember(system, found[0], np.maximum(logs, LEAST_LOG), sample))
    return members


def _fit(
    system: Coordinates, sample: ShuffledRows, folds: list[Bools]
) -> tuple[list[GridDensity], Floats] | None:
    """The estimates, and the log density at each fold's rows without them, on the same grid."""
    points, jumps = forward(system.maps, sample.points), np.tile([-np.inf, np.inf], (1, 1))
    if system.is_plain:
        jumps = find_jumps(sample.points, sample.masses, sample.bounds)
        jumps = np.where(np.isfinite(jumps), forward(system.maps, jumps.T).T, jumps)
    thinnings = min(sample.stride, _MOST_THINNINGS)
    phase = np.zeros(len(points)) if sample.times is None else sample.times % sample.stride
    fits, densities = [], np.zeros(len(points))
    for start in np.arange(thinnings) * sample.stride // thinnings:
        rows = phase == start
        if np.count_nonzero(rows) < _FEWEST_ROWS or not np.ptp(points[rows], axis=0).all():
            return None
        try:
            plan = plan_grid(points[rows], normalise(sample.masses[rows]), _WHOLE, jumps)
        except InputError:  # Ties that were kept leave the pilot no bandwidth.
            return None
        if plan is None:
            return None
        fits.append(plan.fit(_WHOLE))
        for held in folds:
            fit = plan.without(held[rows]).fit(_IN_A_FOLD)
            densities[held] += np.exp(fit.log_pdf(points[held])) / thinnings
    with np.errstate(divide="ignore"):
        logs = np.log(densities) + log_jacobian(system.maps, sample.points)
    return fits, logs
