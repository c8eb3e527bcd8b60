"""A plain function as an estimator."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from hbsim.arrays import Floats
from hbsim.errors import InputError


def as_rows(X: ArrayLike, columns: int | None = None) -> Floats:
    """A matrix with one row per point. A vector is one column."""
    rows = np.array(X, dtype=float)
    rows = rows.reshape(-1, 1) if rows.ndim < 2 else rows
    if rows.ndim > 2 or columns not in (None, rows.shape[1]):
        raise InputError(f"X has shape {np.shape(X)}. It accepts a row per point.")
    return rows


def logarithms(densities: Any, count: int) -> Floats:
    """Of what a user's function returned. Negative values at the level of rounding are zeros."""
    values = np.ravel(np.asarray(densities, dtype=float))
    if len(values) != count:
        raise InputError(f"the estimate gave {len(values)} values for {count} points.")
    if np.any(values < -1e-12 * np.max(values, initial=1.0, where=np.isfinite(values))):
        raise InputError(f"the estimate is negative somewhere: {np.nanmin(values):.3g}.")
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(values, 0))


class FunctionEstimator:
    """An estimator made of one function.

    Parameters
    ----------
    fit : callable
        It takes the sample, and returns a function from points to densities. Both the sample and
        the points are matrices with one row per point.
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

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Call the function on the rows of X."""
        rows = as_rows(X)
        self.n_features_in_, self.density_ = rows.shape[1], self.function(rows, **self.settings)
        if not callable(self.density_):
            raise InputError(
                f"the function returned {type(self.density_).__name__}, and must return a "
                "function from points to densities."
            )
        return self

    def score_samples(self, X: ArrayLike) -> Floats:
        """The log density at the rows of X."""
        points = as_rows(X, self.n_features_in_)
        return logarithms(self.density_(points), len(points))

    def pdf(self, X: ArrayLike) -> Floats:
        """The density at the rows of X."""
        return np.exp(self.score_samples(X))
