"""A plain function as an estimator."""

import copy
import inspect
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from hbsim.base.arrays import Axes, Floats, with_response
from hbsim.base.errors import DECLARE_IT, InputError
from hbsim.base.generators import seeded
from hbsim.estimators.adapters import forms
from hbsim.estimators.adapters.conditional import fit_conditional, takes_a_response
from hbsim.estimators.adapters.grid import InterpolatedDensity, StepDensity

_OURS = forms.Fitted, InterpolatedDensity, StepDensity
"""These take matrices, whatever a user's own function takes."""


def as_rows(X: ArrayLike, columns: int | None = None) -> Floats:
    """A matrix with one row per point. A vector is one column."""
    rows = np.array(X, dtype=float)
    rows = rows.reshape(-1, 1) if rows.ndim < 2 else rows
    if rows.ndim > 2 or columns not in (None, rows.shape[1]):
        raise InputError(f"X has shape {np.shape(X)}. It accepts a row per point.")
    return rows


class Adapter:
    """What the adapters share: from the values of a fit to `pdf` and `score_samples`."""

    bona_fide: Any
    n_features_in_: int
    density_: Any

    @property
    def conditional(self) -> bool:
        raise NotImplementedError

    @property
    def mass_(self) -> float | None:
        is_known = isinstance(self.density_, InterpolatedDensity | StepDensity)
        return self.density_.mass if is_known else None

    @property
    def jumps_(self) -> Axes | None:
        return [self.density_.edges] if isinstance(self.density_, StepDensity) else None

    @property
    def sample(self) -> Callable[..., Floats]:
        """That of the fit, where it has one."""
        return self.density_.sample

    def pdf(self, X: ArrayLike, y: ArrayLike | None = None) -> Floats:
        """The density at the rows of X, or that of y given them."""
        values = self._values(self._points(X, y))
        if not self.bona_fide:
            return values
        # Negative values at the level of rounding are zeros.
        if np.any(values < -1e-12 * np.max(values, initial=1.0, where=np.isfinite(values))):
            lowest = np.nanmin(values)
            share = np.mean(values < 0)
            if share > 0.9 or (share > 0.5 and lowest < -10):
                raise InputError(
                    f"the estimate is negative at most points, down to {lowest:.3g}. If that is a "
                    "log density, return the density itself."
                )
            raise InputError(f"the estimate is negative somewhere: {lowest:.3g}. {DECLARE_IT}")
        return np.maximum(values, 0)

    def score_samples(self, X: ArrayLike, y: ArrayLike | None = None) -> Floats:
        """The logarithm of `pdf`. It is −∞ where the estimate is not positive."""
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(self.pdf(self._points(X, y)), 0))

    def _points(self, X: ArrayLike, y: ArrayLike | None) -> Floats:
        return as_rows(with_response(X, y), self.n_features_in_)

    def _sample_of(self, X: ArrayLike, y: Any) -> Floats:
        """With the response last, if the method is conditional. Any other ignores y."""
        if not self.conditional:
            return as_rows(X)
        if y is None:
            raise InputError("y is missing, and the method estimates the law of y given X.")
        return with_response(X, y)

    def _values(self, points: Floats) -> Floats:
        return forms.counted_values(self.density_(points), points)


class FunctionEstimator(Adapter):
    """An estimator made of one function.

    Parameters
    ----------
    fit : callable
        It takes the sample, and returns a function from points to densities. Both the sample and
        the points are matrices with one row per point. It can also return a frozen law of scipy's,
        a `gaussian_kde`, a fitted estimator with `score_samples` or `pdf`, `(grid, values)`, or
        `([x, y], values)` with `values[i, j]` at `(x[i], y[j])`. If its second argument is called
        `grid`, `at` or `points`, it returns the estimate's values there. If it is called `y`, the
        function gets covariates and responses, and returns the conditional density `pdf(X, y)`. If
        the estimate can be negative, or have a mass other than one, set `fit.bona_fide = False`.
    max_dimension : int, optional
        A study leaves the method out where the data have more columns.
    **settings
        Further arguments of `fit`. A study can sweep them.

    Examples
    --------
    >>> import hbsim
    >>> from scipy import stats
    >>> def normal(X):
    ...     return stats.norm(X.mean(), X.std()).pdf
    >>> hbsim.FunctionEstimator(normal).fit([-1, 1]).pdf([0]).round(3)
    array([0.399])
    """

    version = 1

    def __init__(
        self, fit: Callable[..., Any], max_dimension: int | None = None, **settings: Any
    ) -> None:
        if not callable(fit):
            raise InputError(f"fit: got {fit!r}. It accepts a function of the sample.")
        self.function, self.max_dimension, self.settings = fit, max_dimension, settings

    @cached_property
    def bona_fide(self) -> Any:
        function = self.function
        while isinstance(function, partial) and not hasattr(function, "bona_fide"):
            function = function.func
        return getattr(function, "bona_fide", True)

    @property
    def conditional(self) -> bool:
        return takes_a_response(self.function, self.settings)

    def with_defaults(self, settings: dict[str, Any]) -> Self:
        other = copy.copy(self)
        other.settings = settings | self.settings
        return other

    def fit(self, X: ArrayLike, y: object = None, **extras: Any) -> Self:
        """Call the function on the rows of X, with any further columns by their names."""
        rows = self._sample_of(X, y)
        function = partial(self.function, **self.settings, **extras)
        self.takes_vectors_ = False
        self._diagnostics = None
        argument = self._argument_for_points(extras)
        self._is_adapted = argument is not None or self.conditional
        if self.conditional:
            found, self.density_ = fit_conditional(function, rows)
            self._diagnostics = getattr(found, "diagnostics", None)
        elif argument is not None:
            self.density_ = forms.density_at_points(partial(_with_points, function, argument), rows)
        else:
            with forms.missing_argument_explained():
                found, self.takes_vectors_ = forms.as_matrix_or_vector(function, rows.copy())
            self._diagnostics = getattr(found, "diagnostics", None)
            self.density_ = forms.density_of(found, rows)
            self._is_adapted = isinstance(self.density_, _OURS)
        self.n_features_in_ = rows.shape[1]
        return self

    def score_samples(self, X: ArrayLike, y: ArrayLike | None = None) -> Floats:
        """The logarithm of `pdf`. It is −∞ where the estimate is not positive."""
        points = self._points(X, y)
        if not isinstance(self.density_, forms.Fitted):
            return super().score_samples(points)
        return forms.counted_values(self.density_.log_pdf(points), points)

    def diagnostics(self) -> Any:
        """The attribute of that name, of what the function returned."""
        return self._diagnostics

    def is_misled_by_matrix(self, X: Floats, seed: int) -> bool:
        """Whether the function is for vectors, and runs on one column all the same, but wrongly.

        numpy sorts the last axis, and so leaves such a matrix as it is. The estimate then depends
        on the order of the rows, which that from a vector does not. It was fitted with this seed.
        """
        if X.shape[1] > 1 or self.takes_vectors_ or self._argument_for_points(()):
            return False
        on_vectors = copy.copy(self)
        on_vectors.function = lambda rows, **settings: self.function(rows[:, 0], **settings)
        points = np.quantile(X, [0.1, 0.3, 0.5, 0.7, 0.9], axis=0)

        def values(estimator: "FunctionEstimator", rows: Floats) -> Floats:
            return seeded(seed, lambda: copy.copy(estimator).fit(rows)).pdf(points)

        with suppress(Exception):  # Code for matrices mostly fails on a vector.
            of_matrix = self.pdf(points)
            if np.allclose(of_vector := values(on_vectors, X), of_matrix, 1e-6, 0):
                return False
            in_order = np.sort(X, axis=0)
            is_vector_steady = np.allclose(values(on_vectors, in_order), of_vector, 1e-6, 0)
            return is_vector_steady and not np.allclose(values(self, in_order), of_matrix, 1e-3, 0)
        return False

    def _values(self, points: Floats) -> Floats:
        def evaluate(at: Floats) -> Floats:
            return forms.counted_values(self.density_(at), points)

        if self._is_adapted:
            return evaluate(points)
        if self.takes_vectors_:
            return evaluate(points[:, 0])
        values, self.takes_vectors_ = forms.as_matrix_or_vector(evaluate, points)
        return np.asarray(values)

    def _argument_for_points(self, extras: Collection[str]) -> inspect.Parameter | None:
        """Its second, further columns aside, if that asks for the points of the estimate."""
        try:
            _, *others = inspect.signature(self.function).parameters.values()
            second = next(each for each in others if each.name not in extras)
        except (TypeError, ValueError, StopIteration):
            return None
        is_open = second.default is second.empty and second.name not in self.settings
        return second if is_open and second.name in forms.GRID_ARGUMENTS else None


def _with_points(
    function: Callable[..., Any], argument: inspect.Parameter, rows: Floats, points: Floats
) -> Any:
    if argument.kind is argument.POSITIONAL_ONLY:
        return function(rows, points)
    return function(rows, **{argument.name: points})
