"""Two rivals for conditional densities: a linear normal model, and statsmodels' kernel estimate."""

import warnings
from importlib import metadata
from typing import Any, Self

import numpy as np
from scipy import stats

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError, check_choice
from hbsim.estimators.adapters.bandwidth import GaussianKernelSum

_PAIRS_AT_ONCE = 2**21


class LinearNormal:
    """y given x is normal, with a mean by least squares, and one unbiased variance."""

    conditional = True
    version = 1

    def fit(self, X: Floats, y: Floats) -> Self:
        self._centre = X.mean(axis=0)
        centred = X - self._centre
        self._units = np.where(X.std(axis=0) > 0, X.std(axis=0), 1.0)
        slopes, _, rank, _ = np.linalg.lstsq(centred / self._units, y - y.mean(), rcond=None)
        if len(y) <= rank + 1:
            raise InputError(f"{len(y)} rows are too few for {X.shape[1]} covariates.")
        self.slopes_ = slopes / self._units
        self._level = y.mean()
        self.sd_ = np.sqrt(np.sum((y - self._mean(X)) ** 2) / (len(y) - rank - 1))
        return self

    def score_samples(self, X: Floats, y: Floats) -> Floats:
        return stats.norm.logpdf(y, self._mean(X), self.sd_)

    def pdf(self, X: Floats, y: Floats) -> Floats:
        return np.exp(self.score_samples(X, y))

    def _mean(self, X: Floats) -> Floats:
        return self._level + (X - self._centre) @ self.slopes_


class ConditionalKDE:
    """statsmodels' `KDEMultivariateConditional`: the ratio of two Gaussian product-kernel sums.

    `bw` is "cv_ml" or "normal_reference", as there. The library's own loops take one point at a
    time, so its likelihood and its density are summed here. Its start and its search are kept.
    """

    conditional = True
    _packages = ("statsmodels", "numba")

    def __init__(self, bw: str = "cv_ml") -> None:
        self.bw = check_choice("bw", bw, ("cv_ml", "normal_reference"))
        self.version = f"1, statsmodels {metadata.version('statsmodels')}"

    def fit(self, X: Floats, y: Floats) -> Self:
        rows = np.c_[y, X]
        units = rows.std(axis=0)  # The search's tolerance is absolute.
        if not units.all():
            raise InputError("a column of the sample is constant.")
        scaled = (rows - rows.mean(axis=0)) / units
        self.bandwidths_ = _bandwidths(scaled, self.bw) * units
        self._joint = GaussianKernelSum(rows, np.diag(self.bandwidths_**2))
        self._marginal = GaussianKernelSum(X, np.diag(self.bandwidths_[1:] ** 2))
        return self

    def score_samples(self, X: Floats, y: Floats) -> Floats:
        is_new = np.r_[True, np.any(X[1:] != X[:-1], axis=1)]  # An x comes with many y.
        of_x = self._marginal.log_pdf(X[is_new])[np.cumsum(is_new) - 1]
        return self._joint.log_pdf(np.c_[y, X]) - of_x

    def pdf(self, X: Floats, y: Floats) -> Floats:
        return np.exp(self.score_samples(X, y))

    def diagnostics(self) -> dict[str, Any]:
        return {"bandwidth": self.bandwidths_[0], "covariate_bandwidths": self.bandwidths_[1:]}


def _bandwidths(rows: Floats, rule: str) -> Floats:
    """For rows with y first, and in that order."""
    from statsmodels.nonparametric.kernel_density import KDEMultivariateConditional

    class Quicker(KDEMultivariateConditional):
        def loo_likelihood(self, bw: Floats, func: object = None) -> float:
            return leave_one_out_loss(bw, rows)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # Of a generator that is not used here.
        return Quicker(rows[:, 0], rows[:, 1:], "c", "c" * (rows.shape[1] - 1), rule).bw


def leave_one_out_loss(bandwidths: Floats, rows: Floats) -> float:
    """−Σᵢ log f̂₋ᵢ(yᵢ | xᵢ), for rows with y first."""
    if bandwidths.min() <= 0:
        return np.inf
    y = rows[:, 0] / bandwidths[0]
    x = rows[:, 1:] / bandwidths[1:]
    halves = np.sum(x**2, axis=1) / 2
    total = 0.0
    step = max(_PAIRS_AT_ONCE // len(rows), 1)
    for start in range(0, len(rows), step):
        own = np.arange(start, min(start + step, len(rows)))
        of_x = x[own] @ x.T - halves  # A term in the row's own x cancels in the ratio.
        of_x[np.arange(len(own)), own] = -np.inf
        total += np.sum(_log_sums(of_x - (y[own, None] - y) ** 2 / 2) - _log_sums(of_x))
    return len(rows) * np.log(bandwidths[0] * np.sqrt(2 * np.pi)) - total


def _log_sums(logs: Floats) -> Floats:
    """As scipy's logsumexp along each row, which takes several times as long."""
    highest = logs.max(axis=1)
    # Far below the highest, exp is slow, and adds nothing.
    return highest + np.log(np.exp(np.maximum(logs - highest[:, None], -60.0)).sum(axis=1))
