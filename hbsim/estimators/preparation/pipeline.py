"""From a user's rows to points that any estimator can fit, and from its fit back to the rows."""

from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hbsim.base.arrays import Bools, Floats, Ints
from hbsim.base.errors import InputError
from hbsim.estimators.cdf_table import CdfTable
from hbsim.estimators.composition import Confined, Model, WeightedSum
from hbsim.estimators.maps import Chain, Logarithm, Rescaling, forward
from hbsim.estimators.preparation import series
from hbsim.estimators.preparation.atoms import NO_ATOMS, find_atoms, stretch_spikes
from hbsim.estimators.preparation.boundaries import find_jumps, flatten, just_within, reflect_some
from hbsim.estimators.preparation.checks import check_spread
from hbsim.estimators.preparation.domain import Domain
from hbsim.estimators.preparation.outliers import find_outliers, outlier_kernels, outlier_mass
from hbsim.estimators.preparation.periods import cut_circle, shift_some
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


class Needs(NamedTuple):
    """What an estimator asks of the preparation."""

    outlier_gap: float | None = 3.0
    """How many ranges of empty space make a row an outlier, or None to keep every row."""
    rescale: bool = True
    flatten: bool = True
    """Whether it cannot follow a slope at a bound by itself."""
    reflect: bool = True
    """Whether it cannot follow a jump there."""
    has_poles: bool = False
    """Whether its fit can tend to zero or infinity in the last stretch before a bound."""


class PreparedSample:
    """A sample that is ready to fit. `points` and `weights` are in the model's coordinates."""

    def __init__(
        self,
        rows: Floats,
        weights: Weights,
        domain: Domain,
        names: list[str],
        needs: Needs,
        *,
        spread: bool,
        is_series: bool,
    ) -> None:
        self.domain, self.limits = domain, domain.limits.copy()
        # The steps are those of the manual's "The order of the steps".
        # 1. Cut circles, take logarithms, and sort.
        self.maps = [Chain((Logarithm(),) if logged else ()) for logged in domain.is_log]
        rows = self._cut_circles(rows, weights)
        self._rows, self._row_weights, times = _in_order(rows, weights)
        self.is_weighted = self._row_weights is not None
        scaled = forward(self.maps, self._rows) if domain.is_log.any() else self._rows
        # 2. Set outliers aside.
        far = find_outliers(scaled, needs.outlier_gap)
        check_spread(_take(scaled, ~far), names)
        core, self.outliers = _take(self._rows, ~far), self._rows[far]
        masses = np.ones(len(far)) if self._row_weights is None else self._row_weights
        # 3. Merge copies, spread rounded values and stretch atoms.
        core, sources = self._treat_ties(core, masses[~far], masses[far], spread)
        self.ranges = np.column_stack([core.min(axis=0), core.max(axis=0)])
        # 4. Flatten the density at its bounds, and map each column to the unit interval.
        if needs.flatten and domain.is_boundary.any():
            points = forward(self.maps, core)
            flat = map(flatten, points.T, [self.weights] * len(names), self._jumps(points))
            self.maps = [each.then(*more.steps) for each, more in zip(self.maps, flat, strict=True)]
        self._rescale(needs.rescale)
        self.points, self.boundaries = forward(self.maps, core), self._boundaries()
        # 5. Give the outliers their kernels.
        self._place_outliers(masses[far], masses.sum())
        # 6. Put a series back in time order, and find how far apart its rows are independent.
        self.is_series, self.stride = is_series, 1
        if is_series:
            self._order_in_time(times[~far][sources])
        # 7. Move some rows across the bounds and the cuts.
        self.jumps = self._jumps(self.points)
        self._nearest = just_within(self.points, self.boundaries, self.jumps, needs.has_poles)
        if needs.reflect and np.isfinite(self.jumps).any():
            self.points = reflect_some(self.points, self.weights, self.jumps)
        for axis in np.flatnonzero(domain.is_periodic):
            column, rng = self.points[:, axis], np.random.default_rng(2 + axis)
            self.points[:, axis] = shift_some(column, self.weights, self.boundaries[axis], rng)

    def _cut_circles(self, rows: Floats, weights: Weights) -> Floats:
        """From here on, a periodic column and its `limits` lie in the turn from its cut."""
        self.turns = [Chain()] * len(self.maps)
        for axis in np.flatnonzero(self.domain.is_periodic):
            column = rows[:, axis] if weights is None else rows[weights > 0, axis]
            turn = cut_circle(column, self.limits[axis, 0], np.ptp(self.limits[axis]))
            self.turns[axis], self.limits[axis] = Chain((turn,)), (turn.cut, turn.cut + turn.period)
        return forward(self.turns, rows) if self.domain.is_periodic.any() else rows

    def _treat_ties(
        self, core: Floats, masses: Floats, far_masses: Floats, spread: bool
    ) -> tuple[Floats, Ints]:
        """Points without ties, and the row of each. Also sets their weights and effective size."""
        (given, dim), sources = core.shape, np.arange(len(core))
        self.atoms, self.rounding, self.has_ties = [NO_ATOMS] * dim, np.zeros(dim), False
        if spread and (found := count_distinct(core, masses if self.is_weighted else None)):
            self._stretch_atoms(found, far_masses)
            core, masses, self.rounding, sources = spread_ties(found, self.atoms, self.limits)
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
        return core, sources

    def _boundaries(self) -> Floats:
        mapped = forward(self.maps, self.limits.T).T
        return np.where(self.domain.is_boundary, mapped, [-np.inf, np.inf])

    def _jumps(self, points: Floats) -> Floats:
        ends = np.where(self.domain.is_periodic[:, None], [-np.inf, np.inf], self._boundaries())
        return find_jumps(points, self.weights, ends)

    def _rescale(self, rescale: bool) -> None:
        unit_box = np.repeat([[0.0], [1.0]], len(self.maps), axis=1)
        origins, tops = forward(self.maps, self.ranges.T) if rescale else unit_box
        self.units = tops - origins
        self.maps = list(map(Chain.then, self.maps, map(Rescaling, origins, self.units)))

    def _order_in_time(self, times: Ints) -> None:
        order, n = np.argsort(times, kind="stable"), len(times)
        self.points = self.points[order]
        self.weights = None if self.weights is None else self.weights[order]
        time = series.autocorrelation_time(self.points)
        self.stride = series.choose_stride(self.points, self.weights, time)
        # Uneven weights and dependence each add to the variance of a mean.
        self.effective_size = n / (n / self.effective_size + time - 1)

    def thinnings(self) -> list["PreparedSample"]:
        """Samples of nearly independent rows. Only a series has more than itself."""
        parts = []
        for points, weights in series.thin(self.points, self.weights, self.stride):
            parts.append(part := copy(self))
            part.points, part.weights = points, weights
            part.has_ties = False  # Only the mean of their fits is held to the sample.
        return parts if self.stride > 1 else [self]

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
            model = Confined(model, self.boundaries, self._nearest, self.domain.is_periodic)
        maps, recalibrated = list(self.maps), []
        size = self.effective_size
        if not self.is_series:
            size = max(size, _rows_observed(self._row_weights, len(self._rows)))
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
        whole = [turn.then(*each.steps) for turn, each in zip(self.turns, maps, strict=True)]
        return whole, model, recalibrated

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
            and not self.domain.is_periodic[axis]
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


def _in_order(rows: Floats, weights: Weights) -> tuple[Floats, Weights, Ints]:
    """The rows that count, sorted so that their order has no effect, and where each stood."""
    if weights is not None:
        counted = weights > _NEGLIGIBLE * weights.max()
        rows, weights = rows[counted], weights[counted]
        if not 1e-100 < weights.max() < 1e100:
            weights = weights / weights.max()
    if weights is not None and np.ptp(weights) > 0:
        order = np.lexsort([weights, *rows.T[::-1]])
        return rows[order], weights[order], order
    order = rows[:, 0].argsort()  # Far quicker, where no tie spoils it.
    ordered = rows.take(order, axis=0)
    if (ordered[1:, 0] == ordered[:-1, 0]).any():
        order = np.lexsort(rows.T[::-1])
        ordered = rows[order]
    return ordered, None, order
