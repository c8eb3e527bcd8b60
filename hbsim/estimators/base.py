"""What hbsim's estimators share: `fit`, and telling the user what it did to the data."""

import warnings
from collections.abc import Iterator
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from hbsim.base.arrays import Floats
from hbsim.base.errors import DataWarning, InputError, check_choice
from hbsim.base.limits import MAX_LOW_DIMENSION, MAX_ROWS
from hbsim.estimators import progress
from hbsim.estimators.composition import Model, WeightedSum, select
from hbsim.estimators.maps import backward
from hbsim.estimators.preparation import series
from hbsim.estimators.preparation.checks import check_size
from hbsim.estimators.preparation.domain import Bounds, Scale, check_domain, read_bounds, read_scale
from hbsim.estimators.preparation.periods import Period, read_period
from hbsim.estimators.preparation.pipeline import Needs, PreparedSample
from hbsim.estimators.preparation.recalibration import allowed_gap
from hbsim.estimators.preparation.weights import check_weights
from hbsim.estimators.summaries import FittedDensity

_MUCH_BELOW_ZERO = 0.05
_DRAWS = 2000
"""For a rough check of each column, which costs far less than its `cdf` would."""
_LIKE_A_SERIES = (
    "The rows look like a series, such as a Markov chain: each lies close to the one before it in "
    "its chain. They were taken as independent, so the fit may be far too rough. If they are in "
    "time order, use order='series' (or --order series)."
)


class DensityEstimator(FittedDensity):
    """The base of hbsim's estimators.

    Attributes
    ----------
    effective_size_ : float
        How many equal rows the weighted ones are worth: (Σ w)² / Σ w², with copies as one row.
        A series is worth fewer, by its autocorrelation time.
    merged_rows_ : int
        How many rows were copies of others, and became their weight.
    rounding_ : ndarray of shape (d,)
        The width over which each column's tied values were spread, or 0.
    atoms_ : list of d dicts
        For each column, the values that kept a share of their own, and those shares.
    outliers_ : ndarray of shape (m, d)
        The far rows that were kept out of the fit. Each has a kernel of its own.
    bounds_ : ndarray of shape (d, 2)
        The range of each column, without those rows.
    """

    _packages: tuple[str, ...] = ("numba",)
    """Those that it computes with, beside numpy and scipy. A study's description lists them."""
    version: ClassVar[int] = 1
    """Raised when results change beyond their tolerances, so that stored rows are not reused."""
    max_rows: ClassVar[int] = MAX_ROWS
    max_dimension: int | None = MAX_LOW_DIMENSION
    ties: str
    bounds: Bounds = None
    scale: Scale = None
    period: Period = None
    order: str = "independent"

    def __init__(
        self,
        *,
        ties: str = "spread",
        bounds: Bounds = None,
        scale: Scale = None,
        period: Period = None,
        order: str = "independent",
    ) -> None:
        self.ties, self.bounds, self.scale = ties, bounds, scale
        self.period, self.order = period, order

    def fit(self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Estimate the density of the rows of X.

        Parameters
        ----------
        X : array-like of shape (n, d) or (n,)
            Or the draws of several Markov chains, of shape (steps, chains, d) or
            (chains, steps, d), which are fitted as a series.
        y : ignored
        sample_weight : array-like of shape (n,), optional
            Importance weights, survey weights or frequencies. A row of weight zero is left out.

        Returns
        -------
        self

        Examples
        --------
        >>> import hbsim, numpy as np
        >>> x = np.random.default_rng(0).normal(0, 2, 2000)
        >>> fit = hbsim.AdaptiveKDE().fit(x, sample_weight=np.exp(-((x - 1) ** 2)))
        >>> round(fit.ppf(0.5))
        1
        """
        with progress.showing(type(self).__name__):
            data = self._prepare(X, y, sample_weight)
            model = self._fit_sample(data)
        return self._adopt(data, model)

    def _check_settings(self) -> None:
        check_choice("ties", self.ties, ("spread", "keep"))
        check_choice("order", self.order, ("independent", "series"))
        if self.bounds is not None or self.scale is not None or self.period is not None:
            read_bounds(self.bounds)
            read_scale(self.scale)
            read_period(self.period)

    def _needs(self) -> Needs:
        return Needs()

    def _fit_sample(self, data: PreparedSample) -> Model:
        """A series gets the mean of the fits to its thinnings."""
        fits = [self._fit_model(part) for part in data.thinnings()]
        return fits[0] if len(fits) == 1 else WeightedSum([1 / len(fits)] * len(fits), fits)

    def _fit_model(self, data: PreparedSample) -> Model:
        raise NotImplementedError

    def _begin(self, X: ArrayLike) -> Floats:
        """Forget the last fit, which a failed one must not leave behind, and read the rows."""
        self._model, self._table = None, None
        rows = self._read(X, reset=True)
        self._model_jumps = [np.empty(0)] * rows.shape[1]
        return rows

    def _prepare(self, X: ArrayLike, y: object, sample_weight: ArrayLike | None) -> PreparedSample:
        self._model = None
        self._check_settings()
        if y is not None and getattr(X, "ndim", 2) == 1:
            raise InputError(
                "fit(x, y) would ignore y. Pass a 2D array with one column for each, or name the "
                "argument sample_weight if y holds weights."
            )
        is_series = self.order == "series"
        if series.has_three_axes(X):
            X, sample_weight = series.from_three_axes(X, sample_weight)
            is_series = True
        rows, names = self._begin(X), self._column_names()
        weights = None if sample_weight is None else check_weights(sample_weight, len(rows))
        check_size(rows.shape, self.max_rows)
        if is_series:
            order = series.chain_by_chain(rows)
            rows = rows[order]
            weights = None if weights is None else weights[order]
        counted = rows if weights is None else rows[weights > 0]
        domain = check_domain(counted, self.bounds, self.scale, self.period, names)
        spread = self.ties == "spread"
        data = PreparedSample(
            rows, weights, domain, names, self._needs(), spread=spread, is_series=is_series
        )
        if not is_series and series.looks_like_a_series(counted):
            warnings.warn(_LIKE_A_SERIES, DataWarning, stacklevel=3)
        self._units = data.units
        return data

    def _adopt(self, data: PreparedSample, fitted: Model) -> Self:
        """Finish a fit, with the model of the prepared points."""
        self._maps, model, recalibrated = data.finish(fitted)
        self._limits, self.outliers_ = data.domain.limits, backward(data.turns, data.outliers)
        self.bounds_ = np.where(data.domain.is_periodic[:, None], self._limits, data.ranges)
        self.merged_rows_, self.rounding_ = data.merged_rows, data.rounding
        self.effective_size_ = data.effective_size
        self.atoms_ = [
            dict(zip(turn.backward(each.values).tolist(), each.shares.tolist(), strict=True))
            for turn, each in zip(data.turns, data.atoms, strict=True)
        ]
        has_maps = any(len(each.steps) > 1 for each in self._maps)
        self._is_plain = not (has_maps or data.stride > 1 or np.isfinite(data.boundaries).any())
        self._model = model
        for note in self._notes(data, recalibrated):
            warnings.warn(note, DataWarning, stacklevel=3)
        return self

    def _notes(self, data: PreparedSample, recalibrated: list[int]) -> list[str]:
        """What was done to the data, and what the user might do, in sentences."""
        notes, names = [], self._column_names()
        if data.is_series:
            notes.append(
                f"As a series, the rows have an effective sample size of {data.effective_size:,.0f}"
                f", and were smoothed as if those {data.stride:,} apart were independent."
            )
        elif data.merged_rows:
            notes.append(
                f"{data.merged_rows:,} row(s) repeat others, and became their weight. "
                f"The effective sample size is {data.effective_size:,.0f}."
            )
        elif data.is_weighted:
            notes.append(
                f"The weights give an effective sample size of {data.effective_size:,.0f}."
            )
        columns = zip(names, data.rounding, strict=True)
        if spread := [f"{width:.3g} in column {name}" for name, width in columns if width]:
            notes.append(f"Tied values were spread over intervals of width {', '.join(spread)}.")
        for name, atoms in zip(names, self.atoms_, strict=True):
            if atoms:
                listed = ", ".join(f"{value:g} ({share:.0%})" for value, share in atoms.items())
                notes.append(f"In column {name}, these values keep their own share: {listed}.")
        if len(data.outliers):
            notes.append(
                f"{len(data.outliers):,} far outlier(s) were kept out of the fit, and given "
                f"kernels of their own with {data.outlier_share:.2g} of the mass."
            )
        if listed := ", ".join(names[a] for a in recalibrated):
            notes.append(
                f"The fit strayed from the sample in column {listed}, and that margin was "
                "recalibrated to agree."
            )
        return notes + self._contradictions(data, names) + self._leaks(data)

    def _rough_gaps(self, data: PreparedSample) -> Iterator[float]:
        """In each column, between the distribution functions of the fit and of the sample."""
        density, rng, dim = self._density(), np.random.default_rng(0), data.points.shape[1]
        for axis in range(dim):
            draws = select(density, [axis], dim).sample(_DRAWS, rng)
            places, shares = data.empirical_cdf(axis)
            ordered = np.sort(data.turns[axis].forward(draws[:, 0]))
            yield np.abs(np.searchsorted(ordered, places) / _DRAWS - shares).max()

    def _contradictions(self, data: PreparedSample, names: list[str]) -> list[str]:
        """For the columns that are far off. Only data with ties have been recalibrated."""
        if self.ties == "keep" or data.has_ties:
            return []
        notes = []
        for name, gap in zip(names, self._rough_gaps(data), strict=True):
            if gap > (allowed := allowed_gap(data.effective_size)) + 2 / np.sqrt(_DRAWS):
                notes.append(
                    f"The fit contradicts its sample in column {name}: their distribution "
                    f"functions differ by about {gap:.2f}, and a sound fit stays within "
                    f"{allowed:.2f}. Try scale='log', bounds, or StackedDensity."
                )
        return notes

    def _leaks(self, data: PreparedSample) -> list[str]:
        """Advice for the columns with no negative value, where the fit has many."""
        notes, shares = [], {}
        for a in data.crowded_at_zero:  # A tied zero's rounding interval may reach below zero.
            edge = data.atoms[a].intervals.min(initial=-data.rounding[a] / 2)
            shares[a] = self.marginal(a).cdf(edge)
        for axis in (a for a in shares if shares[a] > _MUCH_BELOW_ZERO):
            notes.append(
                f"Column {self._column_names()[axis]} has no negative value, but about "
                f"{shares[axis]:.0%} of the fit lies below zero. Give it a lower bound of 0 "
                "(bounds=[(0, None)], or --bounds 0:), or, if it is positive and skewed, the log "
                "scale (scale='log', or --scale log)."
            )
        return notes
