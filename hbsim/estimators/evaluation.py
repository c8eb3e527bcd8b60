"""A fitted model's values and draws, in the data's own units."""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import validate_data

from hbsim.base.arrays import Floats, Seed, as_generator, grid_points, grid_shape
from hbsim.base.errors import InputError, check_integer
from hbsim.estimators.composition import Mapped, Model
from hbsim.estimators.maps import Chain
from hbsim.estimators.preparation.checks import as_table, check_finite
from hbsim.estimators.preparation.weights import check_weights

SCORE_FLOOR = 1e-6
"""`score` counts a point as at least this many times the uniform density on the data's box."""


class PointwiseDensity(DensityMixin, BaseEstimator):
    """A model behind a map of each column, with scikit-learn's checks of its input."""

    bounds_: Floats
    _limits: Floats
    _maps: list[Chain]
    _model: Model | None = None
    _model_jumps: list[Floats]

    def pdf(self, X: ArrayLike) -> Floats:
        """The density. At an atom it is the atom's share over the width of its interval.

        Parameters
        ----------
        X : array-like of shape (m, d)
            The points. With one column, a vector or a single number will do.

        Returns
        -------
        ndarray of shape (m,)

        Examples
        --------
        >>> import hbsim
        >>> fit = hbsim.CrossValidatedKDE().fit(hbsim.load_old_faithful()["waiting"])
        >>> fit.pdf(80).round(2).tolist()
        [0.04]
        """
        return np.exp(self.score_samples(X))

    def score_samples(self, X: ArrayLike) -> Floats:
        """The logarithm of `pdf`.

        Parameters
        ----------
        X : array-like of shape (m, d)

        Returns
        -------
        ndarray of shape (m,)
            It is −∞ where the estimate is zero.

        Examples
        --------
        >>> import hbsim
        >>> fit = hbsim.CrossValidatedKDE().fit(hbsim.load_old_faithful())
        >>> fit.score_samples([[4.4, 80]]).round().tolist()
        [-3.0]
        """
        return self._density().log_pdf(self._read(X, reset=False))

    def score(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """The total log likelihood, with a floor under each point's density.

        The floor is 1e-6 over the volume of the training data's box. It is the same for all
        settings, so one held-out point where the estimate is zero cannot wreck a cross-validation.

        Parameters
        ----------
        X : array-like of shape (m, d)
        y : ignored
        sample_weight : array-like of shape (m,), optional
            A factor on each row's term.

        Returns
        -------
        float

        Examples
        --------
        >>> import hbsim
        >>> geyser = hbsim.load_old_faithful()
        >>> round(hbsim.CrossValidatedKDE().fit(geyser[:200]).score(geyser[200:]) / 72)
        -4
        """
        terms = self.score_samples(X)
        terms = np.maximum(terms, np.log(SCORE_FLOOR) - np.log(np.ptp(self.bounds_, axis=1)).sum())
        if sample_weight is not None:
            terms *= check_weights(sample_weight, len(terms))
        return float(terms.sum())

    def pdf_on_grid(self, axes: Sequence[ArrayLike]) -> Floats:
        """The density on a tensor grid. It is faster than `pdf`.

        Parameters
        ----------
        axes : sequence of d increasing arrays

        Returns
        -------
        ndarray with one axis per column

        Examples
        --------
        >>> import hbsim
        >>> fit = hbsim.CrossValidatedKDE().fit(hbsim.load_old_faithful())
        >>> fit.pdf_on_grid([[2, 3, 4], [50, 80]]).shape
        (3, 2)
        """
        density = self._density()
        lines = [np.array(axis, dtype=float) for axis in axes]
        if len(lines) != self.n_features_in_ or not all(map(_is_increasing, lines)):
            raise InputError(f"axes: it accepts {self.n_features_in_} finite, increasing array(s).")
        if any(
            getattr(type(self), name) is not getattr(PointwiseDensity, name) for name in _VALUES
        ):
            return self.pdf(grid_points(lines)).reshape(grid_shape(lines))  # A subclass's own.
        return density.pdf_on_grid(lines)

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> Floats:
        """Exact draws from the density.

        Parameters
        ----------
        n_samples : int
        random_state : int, Generator or RandomState, optional

        Returns
        -------
        ndarray of shape (n_samples, d)

        Examples
        --------
        >>> import hbsim
        >>> hbsim.CrossValidatedKDE().fit(hbsim.load_old_faithful()).sample(5, 0).shape
        (5, 2)
        """
        density = self._density()
        count, rng = check_integer("n_samples", n_samples, 0, 10**9), as_generator(random_state)
        return np.clip(density.sample(count, rng), *self._limits.T)  # Against rounding error.

    @property
    def jumps_(self) -> list[Floats]:
        """Per column, where the estimate is known to jump. Quadrature ends its panels there."""
        jumps = []
        for each, inner, limits in zip(self._maps, self._model_jumps, self._limits, strict=True):
            places = np.r_[each.backward(inner[np.isfinite(inner)]), each.corners(), limits]
            places = np.unique(np.clip(places, *limits))
            jumps.append(places[np.isfinite(places)])
        return jumps

    def __sklearn_is_fitted__(self) -> bool:
        return self._model is not None

    def _density(self) -> Mapped:
        if self._model is None:
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return Mapped(self._maps, self._model)

    def _read(self, X: ArrayLike, reset: bool) -> Floats:
        table = as_table(X, 1 if reset else self.n_features_in_)
        # Converting is half of what scikit-learn's check costs, and most arrays need none.
        is_ready = type(table) is np.ndarray and table.dtype == float and table.ndim == 2
        with warnings.catch_warnings():
            # Columns in another order are an error. A plain array after a DataFrame is no cause.
            warnings.filterwarnings("ignore", ".*feature names", UserWarning)
            points: Floats = validate_data(
                self,
                table,
                reset=reset,
                skip_check_array=is_ready and table.size > 0,
                dtype=np.float64,
                ensure_all_finite=False,
                ensure_min_samples=1 if reset else 0,
            )
        check_finite(points, self._column_names())
        return points

    def _column_names(self) -> list[str]:
        if hasattr(self, "feature_names_in_"):
            return [repr(str(name)) for name in self.feature_names_in_]
        return [str(index) for index in range(self.n_features_in_)]


_VALUES = ("pdf", "score_samples")


def _is_increasing(axis: Floats) -> bool:
    has_ends = axis.ndim == 1 and len(axis) > 0 and -np.inf < axis[0] and axis[-1] < np.inf
    return bool(has_ends and (axis[1:] >= axis[:-1]).all())
