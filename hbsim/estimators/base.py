"""What the four estimators share: real data's defects, the data's own units, and the public API."""

import warnings
from collections.abc import Sequence
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from hbsim.arrays import Axes, Floats, Seed, as_generator, grid_points, grid_shape
from hbsim.choices import MAX_ROWS
from hbsim.errors import DataWarning, InputError, check_choice, check_integer
from hbsim.estimators.preparation.checks import as_table, check_finite, check_size, check_spread
from hbsim.estimators.preparation.outliers import cover_outliers, find_outliers, outlier_mass
from hbsim.estimators.preparation.ties import Ties, spread_ties

SCORE_FLOOR = 1e-6
"""`score` counts a point as at least this many times the uniform density on the data's box."""


class Model(Protocol):
    """A density of mass one, in the coordinates that the estimator was fitted in."""

    def log_pdf(self, points: Floats) -> Floats: ...
    def pdf_on_grid(self, axes: Axes) -> Floats: ...
    def sample(self, count: int, rng: np.random.Generator) -> Floats: ...


class DensityEstimator(DensityMixin, BaseEstimator):
    """The base of hbsim's estimators.

    Attributes
    ----------
    merged_rows_ : int
        How many rows were dropped as copies of others.
    rounding_ : ndarray of shape (d,)
        The width over which each column's tied values were spread, or 0.
    outliers_ : ndarray of shape (m, d)
        The far rows that were kept out of the fit. Each has a kernel of its own.
    bounds_ : ndarray of shape (d, 2)
        The range of each column, without those rows.
    """

    version: ClassVar[int] = 1
    """Raised whenever the results change, so that stored rows are not reused."""
    max_rows: ClassVar[int] = MAX_ROWS
    ties: str

    @property
    def version_on_data(self) -> int | None:
        """Raised whenever results change on real data alone, as when ties are treated anew."""
        return None

    def _check_settings(self) -> None:
        check_choice("ties", self.ties, ("spread", "keep"))

    def _outlier_gap(self) -> float | None:
        """How many ranges of empty space make a row an outlier, or None to keep every row."""
        raise NotImplementedError

    def _rescales(self) -> bool:
        return True

    def _fit_model(self, points: Floats) -> Model:
        raise NotImplementedError

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Estimate the density of the rows of X, of shape (n, d) or (n,). `y` is ignored."""
        unit = self._prepare(X, y)
        return self._adopt(self._fit_model(unit))

    def _prepare(self, X: ArrayLike, y: object = None) -> Floats:
        """Check and clean the data. Returns the points to fit, in the model's coordinates."""
        self._check_settings()
        self._parts: list[tuple[float, Model]] = []  # A failed fit must not leave the last one.
        if y is not None and getattr(X, "ndim", 2) == 1:
            raise InputError("fit(x, y) would ignore y. Pass a 2D array with one column for each.")
        points = self._read(X, reset=True)
        check_size(points.shape, self.max_rows)
        points = points[np.lexsort(points.T[::-1])]

        gap = self._outlier_gap()
        far = np.zeros(len(points), bool) if gap is None else find_outliers(points, gap)
        # Column by column in memory, which makes the many column-wise checks several times as fast.
        self.outliers_, core = points[far], np.asfortranarray(points[~far])
        check_spread(core, self._column_names())
        ties = Ties(0, np.zeros(core.shape[1]))
        if self.ties == "spread":
            core, ties = spread_ties(core)
        self.merged_rows_, self.rounding_ = ties.merged_rows, ties.rounding
        self.bounds_ = np.column_stack([core.min(axis=0), core.max(axis=0)])

        self._origin, self._scale = np.zeros(core.shape[1]), np.ones(core.shape[1])
        if self._rescales():
            self._origin, self._scale = self.bounds_[:, 0], np.ptp(core, axis=0)
        unit, share = self._to_unit(core), outlier_mass(len(self.outliers_), len(points))
        self._set_aside: list[tuple[float, Model]] = []
        if share:
            self._set_aside.append((share, cover_outliers(self._to_unit(self.outliers_), unit)))
        return unit

    def _adopt(self, model: Model) -> Self:
        """Finish a fit, with the model of the points that `_prepare` returned."""
        self._parts = [(1 - sum(share for share, _ in self._set_aside), model), *self._set_aside]
        for note in self._notes():
            warnings.warn(note, DataWarning, stacklevel=3)
        return self

    def score_samples(self, X: ArrayLike) -> Floats:
        """The log density at the rows of X. It is −∞ where the estimate is zero."""
        check_is_fitted(self)
        return self._log_pdf(self._read(X, reset=False))

    def pdf(self, X: ArrayLike) -> Floats:
        """The density at the rows of X."""
        return np.exp(self.score_samples(X))

    def score(self, X: ArrayLike, y: object = None) -> float:
        """The total log likelihood of X, with a floor under each point's density.

        The floor is 1e-6 over the volume of the training data's box. It is the same for all
        settings, so one held-out point where the estimate is zero cannot wreck a cross-validation.
        """
        log_densities = self.score_samples(X)
        floor = np.log(SCORE_FLOOR) - np.log(np.ptp(self.bounds_, axis=1)).sum()
        return float(np.maximum(log_densities, floor).sum())

    def pdf_on_grid(self, axes: Sequence[ArrayLike]) -> Floats:
        """The density on the tensor grid of one increasing array per column. Faster than `pdf`."""
        check_is_fitted(self)
        lines = [np.array(axis, dtype=float) for axis in axes]
        if len(lines) != self.n_features_in_ or not all(map(_is_increasing, lines)):
            raise InputError(f"axes: it accepts {self.n_features_in_} finite, increasing array(s).")
        if any(
            getattr(type(self), name) is not getattr(DensityEstimator, name) for name in _VALUES
        ):
            return self.pdf(grid_points(lines)).reshape(grid_shape(lines))  # A subclass's own.
        unit = [(x - a) / b for x, a, b in zip(lines, self._origin, self._scale, strict=True)]
        terms = [model.pdf_on_grid(unit) * (w / self._scale.prod()) for w, model in self._parts]
        return sum(terms[1:], terms[0])

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> Floats:
        """Exact draws from the fitted density, as an array of shape (n_samples, d)."""
        check_is_fitted(self)
        count, rng = check_integer("n_samples", n_samples, 0, 10**9), as_generator(random_state)
        chosen = rng.choice(len(self._parts), count, p=[share for share, _ in self._parts])
        unit = np.empty((count, self.n_features_in_))
        for index, (_, model) in enumerate(self._parts):
            unit[chosen == index] = model.sample(int(np.sum(chosen == index)), rng)
        return self._origin + self._scale * unit

    def hdr_levels(
        self, probabilities: ArrayLike = (0.5, 0.9), n_samples: int = 50_000, random_state: Seed = 0
    ) -> Floats:
        """For each p, the level c whose highest-density region {f̂ ≥ c} has probability p.

        It is a quantile of f̂ over draws from f̂, so p is met to about 0.5 / √n_samples.
        """
        shares = np.asarray(probabilities, dtype=float)
        if not np.all((shares > 0) & (shares < 1)):
            raise InputError(f"probabilities: got {shares}. It accepts values in (0, 1).")
        return np.quantile(np.exp(self._log_pdf(self.sample(n_samples, random_state))), 1 - shares)

    def mode(self) -> Floats:
        """The highest point of the estimate, by local searches from the best of 5,000 draws."""
        draws, size = self.sample(5000, 0), np.ptp(self.bounds_, axis=1)
        draws = draws[np.argsort(-self._log_pdf(draws))[:1000]]
        peaks: list[tuple[float, Floats]] = []
        while len(draws) and len(peaks) < 5:
            start, simplex = draws[0], 0.01 * np.eye(len(size) + 1, len(size), -1)
            found = optimize.minimize(
                lambda step, start=start: min(-self._log_pdf(start + size * step[None])[0], 1e300),
                simplex[0],
                method="Nelder-Mead",
                options={"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-9},
            )
            peaks.append((found.fun, start + size * found.x))
            draws = draws[np.abs((draws - start) / size).max(axis=1) > 0.03]
        return min(peaks, key=lambda peak: peak[0])[1]

    def plot(self, data: ArrayLike | None = None, ax: Any = None) -> Any:
        """Draw the estimate, with `data` on it if given, and return matplotlib's Axes.

        One column gives a curve, and two give highest-density regions. More give an array of Axes
        with the marginals of each column and each pair.
        """
        from hbsim.estimators.plotting import plot_estimate

        check_is_fitted(self)
        points = None if data is None else self._read(data, reset=False)
        default = [f"column {index}" for index in range(self.n_features_in_)]
        return plot_estimate(self, list(getattr(self, "feature_names_in_", default)), points, ax)

    def __sklearn_is_fitted__(self) -> bool:
        return bool(getattr(self, "_parts", None))

    def _read(self, X: ArrayLike, reset: bool) -> Floats:
        table = as_table(X, 1 if reset else self.n_features_in_)
        with warnings.catch_warnings():
            # Columns in another order are an error. A plain array after a DataFrame is no cause.
            warnings.filterwarnings("ignore", ".*feature names", UserWarning)
            points: Floats = validate_data(
                self,
                table,
                reset=reset,
                dtype=np.float64,
                ensure_all_finite=False,
                ensure_min_samples=int(reset),
            )
        check_finite(points, self._column_names())
        return points

    def _column_names(self) -> list[str]:
        if hasattr(self, "feature_names_in_"):
            return [repr(str(name)) for name in self.feature_names_in_]
        return [str(index) for index in range(self.n_features_in_)]

    def _to_unit(self, points: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.ascontiguousarray(np.clip((points - self._origin) / self._scale, -1e99, 1e99))

    def _log_pdf(self, points: Floats) -> Floats:
        unit = self._to_unit(points)
        terms = [np.log(share) + model.log_pdf(unit) for share, model in self._parts]
        return np.logaddexp.reduce(terms, axis=0) - np.log(self._scale).sum()

    def _notes(self) -> list[str]:
        """What was done to the data, in sentences."""
        notes = []
        if self.merged_rows_:
            notes.append(f"{self.merged_rows_:,} row(s) repeat others, and were merged with them.")
        columns = zip(self._column_names(), self.rounding_, strict=True)
        if spread := [f"{width:.3g} in column {name}" for name, width in columns if width]:
            notes.append(f"Tied values were spread over cells of width {', '.join(spread)}.")
        if len(self.outliers_):
            notes.append(
                f"{len(self.outliers_):,} far outlier(s) were kept out of the fit, and given "
                f"kernels of their own with {self._parts[1][0]:.2g} of the mass."
            )
        return notes


_VALUES = ("pdf", "score_samples")


def _is_increasing(axis: Floats) -> bool:
    is_line = axis.ndim == 1 and len(axis) > 0
    return is_line and bool(np.isfinite(axis).all() and np.all(axis[1:] >= axis[:-1]))
