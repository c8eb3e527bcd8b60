"""From a user's rows to points that any estimator can fit, and from its fit back to the rows."""

from functools import cached_property

import numpy as np

from hbsim.arrays import Bools, Floats
from hbsim.errors import InputError
from hbsim.estimators.distribution import Distribution
from hbsim.estimators.maps import Affine, Chain, Logarithm, forward
from hbsim.estimators.models import Blend, Folded, Model
from hbsim.estimators.preparation.atoms import NO_ATOMS, find_atoms, open_spikes
from hbsim.estimators.preparation.checks import check_spread
from hbsim.estimators.preparation.domain import are_walls, mirror_some
from hbsim.estimators.preparation.margins import Margin, hold_margin, steps
from hbsim.estimators.preparation.outliers import cover_outliers, find_outliers, outlier_mass
from hbsim.estimators.preparation.ties import Tally, spread_ties, tally
from hbsim.estimators.preparation.weights import Weights, effective_size, normalise

_NEGLIGIBLE = 1e-12
"""A row with less than this times the largest weight counts as absent, as one of weight zero."""
_FEWEST_EFFECTIVE_ROWS = 2


class Prepared:
    """A sample that is ready to fit. `points` and `weights` are in the model's coordinates."""

    def __init__(
        self,
        rows: Floats,
        weights: Weights,
        domain: tuple[Floats, Bools],
        names: list[str],
        *,
        spread: bool,
        outlier_gap: float | None,
        rescale: bool,
    ) -> None:
        self.limits, is_log = domain
        rows, weights = _in_order(rows, weights)
        self._rows, self._row_weights, dim = rows, weights, rows.shape[1]
        self.is_weighted = weights is not None
        self.maps = [Chain((Logarithm(),) if logged else ()) for logged in is_log]

        scaled = forward(self.maps, rows) if is_log.any() else rows
        far = np.zeros(len(rows), bool)
        if outlier_gap is not None:
            far = find_outliers(scaled, outlier_gap)
        self.outliers = rows[far]
        # Column by column in memory, which makes the many column-wise checks several times as fast.
        check_spread(scaled.T.compress(~far, axis=1).T, names)
        core = rows.T.compress(~far, axis=1).T
        masses = None if weights is None else weights[~far]
        far_masses = np.ones(len(self.outliers)) if weights is None else weights[far]

        self.atoms, self.rounding = [NO_ATOMS] * dim, np.zeros(dim)
        self.has_ties, given = False, len(core)
        if spread and (found := tally(core, masses)):
            self._open_atoms(found, far_masses)
            core, masses, self.rounding = spread_ties(found, self.atoms, self.limits, given)
            # A table that is merely doubled gives exactly the plain one's estimate.
            is_uneven = normalise(found.masses) is not None
            has_atoms = any(len(each.values) for each in self.atoms)
            self.has_ties = bool(self.rounding.any()) or is_uneven or has_atoms
        self.merged_rows = max(given - len(core), 0)
        self.weights = normalise(masses)
        self.effective_size = effective_size(self.weights, len(core)) + len(self.outliers)
        if weights is not None and self.effective_size < _FEWEST_EFFECTIVE_ROWS:
            raise InputError(
                "nearly all the weight is on one row: the effective sample size is "
                f"{self.effective_size:.2f}."
            )
        self.ranges = np.column_stack([core.min(axis=0), core.max(axis=0)])

        origins, self.units = np.zeros(dim), np.ones(dim)
        if rescale:
            origins, tops = forward(self.maps, self.ranges.T)
            self.units = tops - origins
        units = map(Affine, origins, self.units)
        self.maps = [each.then(unit) for each, unit in zip(self.maps, units, strict=True)]
        self.points = forward(self.maps, core)
        mapped = forward(self.maps, self.limits.T).T
        self.walls = np.where(are_walls(self.limits, is_log), mapped, [-np.inf, np.inf])

        self.outlier_share, self._cover = 0.0, None
        if len(self.outliers):
            share = far_masses.sum() / (len(rows) if weights is None else weights.sum())
            distinct = len(core) + len(np.unique(self.outliers, axis=0))
            self.outlier_share = outlier_mass(share, distinct)
            strays = forward(self.maps, self.outliers)
            self._cover = cover_outliers(strays, normalise(far_masses), self.points)
        if np.isfinite(self.walls).any():
            self.points = mirror_some(self.points, self.weights, self.walls)

    def _open_atoms(self, found: Tally, far_masses: Floats) -> None:
        # A code such as 99999 can be an outlier and an atom at once.
        rows, masses = np.r_[found.rows, self.outliers], np.r_[found.masses, far_masses]
        per_row = min(found.counts.sum() / (len(self._rows) - len(far_masses)), 1)
        counts = np.r_[found.counts, np.full(len(far_masses), per_row)]
        for axis, (column, scale) in enumerate(zip(rows.T, self.maps, strict=True)):
            self.atoms[axis] = atoms = find_atoms(column, counts, masses, self.limits[axis])
            self.maps[axis] = scale.then(open_spikes(atoms, column, masses, scale))

    def finish(self, fitted: Model) -> tuple[list[Chain], Model, list[int]]:
        """The whole estimate as maps and a model, and the columns that had to be mended."""
        model: Model = Blend([1.0], [fitted])
        if self._cover is not None:
            model = Blend([1 - self.outlier_share, self.outlier_share], [fitted, self._cover])
        if np.isfinite(self.walls).any():
            model = Folded(model, self.walls)
        maps, mended = list(self.maps), []
        size = effective_size(self._row_weights, len(self._rows))
        size = max(size, self.effective_size)  # Frequencies stand for more rows than they have.
        for axis, column in enumerate(self._rows.T if self.has_ties else ()):
            line = model.marginal([axis]) if len(maps) > 1 else model
            places, shares = self.steps(axis)
            ends = self.atoms[axis].cells.ravel()
            pins = maps[axis].forward(ends), self._shares_at_cells(axis)
            table = Distribution(line, maps[axis].forward(self.outliers[:, axis]))
            values, places = map(maps[axis].forward, (np.unique(column), places))
            sample = Margin(values, places, shares, size)
            mending, was_off = hold_margin(table, sample, pins, self.walls[axis])
            maps[axis] = maps[axis].then(*mending)
            mended += [axis] * was_off
        return maps, model, mended

    def steps(self, axis: int) -> tuple[Floats, Floats]:
        return steps(self._rows[:, axis], self._row_weights)

    def strays(self, fitted: Model) -> bool:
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

    def _shares_at_cells(self, axis: int) -> Floats:
        """The share of the sample below each end of each atom's cell."""
        atoms, column = self.atoms[axis], self._rows[:, axis]
        below = [np.average(column < low, weights=self._row_weights) for low in atoms.cells[:, 0]]
        return np.c_[below, below + atoms.shares].ravel()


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
