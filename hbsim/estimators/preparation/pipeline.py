"""From a user's rows to points that any estimator can fit, and from its fit back to the rows."""

from functools import cached_property

import numpy as np

from hbsim.arrays import Bools, Floats
from hbsim.errors import InputError
from hbsim.estimators.cdf_table import CdfTable
from hbsim.estimators.composition import Model, Reflected, WeightedSum
from hbsim.estimators.maps import Chain, Logarithm, Rescaling, forward
from hbsim.estimators.preparation.atoms import NO_ATOMS, find_atoms, stretch_spikes
from hbsim.estimators.preparation.checks import check_spread
from hbsim.estimators.preparation.domain import need_reflection, reflect_some
from hbsim.estimators.preparation.outliers import find_outliers, outlier_kernels, outlier_mass
from hbsim.estimators.preparation.recalibration import (
    EmpiricalMargin,
    empirical_cdf,
    recalibrate_margin,
)
from hbsim.estimators.preparation.ties import DistinctRows, count_distinct, spread_ties
from hbsim.estimators.preparation.weights import Weights, effective_size, normalise

_NEGLIGIBLE = 1e-12
"""A row with less than this times the largest weight counts as absent, as one of weight zero."""
_FEWEST_EFFECTIVE_ROWS = 2


class PreparedSample:
    """A sample that is ready to fit. `points` and `weights` are in the model's coordinates."""

    def __init__(
        self,
        rows: Floats,
        weights: Weights,
        domain: tuple[Floats, Bools],
        names: list[str],
        ties: str,
        outlier_gap: float | None,
        rescale: bool,
    ) -> None:
        self.limits, is_log = domain
        self._rows, self._row_weights = _in_order(rows, weights)
        self.is_weighted = self._row_weights is not None
        # The steps are those of the manual's "What a fit does to the data".
        # 1. Take logarithms.
        self.maps = [Chain((Logarithm(),) if logged else ()) for logged in is_log]
        scaled = forward(self.maps, self._rows) if is_log.any() else self._rows
        # 2. Set outliers aside.
        far = find_outliers(scaled, outlier_gap)
        check_spread(_take(scaled, ~far), names)
        core, self.outliers = _take(self._rows, ~far), self._rows[far]
        masses = np.ones(len(far)) if self._row_weights is None else self._row_weights
        # 3. Merge copies, spread rounded values and stretch atoms.
        core = self._treat_ties(core, masses[~far], masses[far], ties == "spread")
        # 4. Map each column to the unit interval.
        self.ranges = np.column_stack([core.min(axis=0), core.max(axis=0)])
        self._rescale(rescale)
        self.points = forward(self.maps, core)
        # 5. Give the outliers their kernels.
        self._place_outliers(masses[far], masses.sum())
        # 6. Reflect some rows in the bounds.
        mapped = forward(self.maps, self.limits.T).T
        self.boundaries = np.where(need_reflection(self.limits, is_log), mapped, [-np.inf, np.inf])
        if np.isfinite(self.boundaries).any():
            self.points = reflect_some(self.points, self.weights, self.boundaries)

    def _treat_ties(self, core: Floats, masses: Floats, far_masses: Floats, spread: bool) -> Floats:
        """The rows without ties. Also sets their weights and their effective number."""
        given, dim = core.shape
        self.atoms, self.rounding, self.has_ties = [NO_ATOMS] * dim, np.zeros(dim), False
        if spread and (found := count_distinct(core, masses if self.is_weighted else None)):
            self._stretch_atoms(found, far_masses)
            core, masses, self.rounding = spread_ties(found, self.atoms, self.limits, given)
            # A table that is merely doubled gives exactly the plain one's estimate.
            is_uneven = normalise(found.masses) is not None
            has_atoms = any(len(each.values) for each in self.atoms)
            self.has_ties = bool(self.rounding.any()) or is_uneven or has_atoms
        self.merged_rows, self.weights = max(given - len(core), 0), normalise(masses)
        self.effective_size = effective_size(self.weights, len(core)) + len(self.outliers)
        if self.is_weighted and self.effective_size < _FEWEST_EFFECTIVE_ROWS:
            raise InputError(
                "nearly all the weight is on one row: the effective sample size is "
                f"{self.effective_size:.2f}."
            )
        return core

    def _rescale(self, rescale: bool) -> None:
        unit_box = np.repeat([[0.0], [1.0]], len(self.maps), axis=1)
        origins, tops = forward(self.maps, self.ranges.T) if rescale else unit_box
        self.units = tops - origins
        self.maps = list(map(Chain.then, self.maps, map(Rescaling, origins, self.units)))

    def _place_outliers(self, far_masses: Floats, total: float) -> None:
        self.outlier_share, self._kernels = 0.0, None
        if len(self.outliers):
            distinct = len(self.points) + len(np.unique(self.outliers, axis=0))
            self.outlier_share = outlier_mass(far_masses.sum() / total, distinct)
            centres = forward(self.maps, self.outliers)
            self._kernels = outlier_kernels(centres, normalise(far_masses), self.points)

    def _stretch_atoms(self, found: DistinctRows, far_masses: Floats) -> None:
        # A code such as 99999 can be an outlier and an atom at once.
        rows, masses = np.r_[found.rows, self.outliers], np.r_[found.masses, far_masses]
        per_row = min(found.counts.sum() / (len(self._rows) - len(far_masses)), 1)
        counts = np.r_[found.counts, np.full(len(far_masses), per_row)]
        for axis, (column, scale) in enumerate(zip(rows.T, self.maps, strict=True)):
            self.atoms[axis] = atoms = find_atoms(column, counts, masses, self.limits[axis])
            self.maps[axis] = scale.then(stretch_spikes(atoms, column, masses, scale))

    def finish(self, fitted: Model) -> tuple[list[Chain], Model, list[int]]:
        """The whole estimate as maps and a model, and the columns that had to be recalibrated."""
        model: Model = WeightedSum([1.0], [fitted])
        if self._kernels is not None:
            model = WeightedSum(
                [1 - self.outlier_share, self.outlier_share], [fitted, self._kernels]
            )
        if np.isfinite(self.boundaries).any():
            model = Reflected(model, self.boundaries)
        maps, recalibrated = list(self.maps), []
        size = max(_rows_observed(self._row_weights, len(self._rows)), self.effective_size)
        for axis, column in enumerate(self._rows.T if self.has_ties else ()):
            line = model.marginal([axis]) if len(maps) > 1 else model
            places, shares = self.empirical_cdf(axis)
            ends = self.atoms[axis].intervals.ravel()
            constraints = maps[axis].forward(ends), self._shares_at_intervals(axis)
            table = CdfTable(line, maps[axis].forward(self.outliers[:, axis]))
            values, places = map(maps[axis].forward, (np.unique(column), places))
            sample = EmpiricalMargin(values, places, shares, size)
            recalibration, was_off = recalibrate_margin(
                table, sample, constraints, self.boundaries[axis]
            )
            maps[axis] = maps[axis].then(*recalibration)
            if was_off:
                recalibrated.append(axis)
        return maps, model, recalibrated

    def empirical_cdf(self, axis: int) -> tuple[Floats, Floats]:
        return empirical_cdf(self._rows[:, axis], self._row_weights)

    def needs_recalibration(self, fitted: Model) -> bool:
        return self.has_ties and bool(self.finish(fitted)[2])

    @cached_property
    def crowded_at_zero(self) -> list[int]:
        """The unbounded columns with no negative value, and a tenth of their rows close to zero."""
        return [
            axis
            for axis, column in enumerate(self._rows.T)
            if self.limits[axis, 0] < 0 <= column.min()
            and np.mean(column <= column.mean() / 5) > 0.1
        ]

    def _shares_at_intervals(self, axis: int) -> Floats:
        """The share of the sample below each end of each atom's interval."""
        atoms, column = self.atoms[axis], self._rows[:, axis]
        below = [
            np.average(column < low, weights=self._row_weights) for low in atoms.intervals[:, 0]
        ]
        return np.c_[below, below + atoms.shares].ravel()


def _rows_observed(weights: Weights, n: int) -> float:
    """Whole weights from one up are frequencies, and count as the repeated rows would."""
    if weights is not None and weights.min() == 1 and np.all(weights == np.round(weights)):
        return float(weights.sum())
    return effective_size(weights, n)


def _take(rows: Floats, chosen: Bools) -> Floats:
    """Column by column in memory, which makes the many column-wise checks several times as fast."""
    return rows.T.compress(chosen, axis=1).T


def _in_order(rows: Floats, weights: Weights) -> tuple[Floats, Weights]:
    """The rows that count, sorted, so that the order in which they came has no effect."""
    if weights is not None:
        counted = weights > _NEGLIGIBLE * weights.max()
        rows, weights = rows[counted], weights[counted]
        if not 1e-100 < weights.max() < 1e100:
            weights = weights / weights.max()
    if weights is None or np.ptp(weights) == 0:
        ordered = rows.take(rows[:, 0].argsort(), axis=0)  # Far quicker, where no tie spoils it.
        is_tied = (ordered[1:, 0] == ordered[:-1, 0]).any()
        return rows[np.lexsort(rows.T[::-1])] if is_tied else ordered, None
    order = np.lexsort([weights, *rows.T[::-1]])
    return rows[order], weights[order]
