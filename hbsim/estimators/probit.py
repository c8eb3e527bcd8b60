"""The transformation estimate of a copula density."""

from numbers import Real
from typing import Self

import numpy as np
from scipy.special import ndtri

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.estimators.adapters.bandwidth import GaussianKernelSum


class ProbitKDE:
    """A Gaussian kernel estimate of the normal scores, divided by their normal densities.

    Its bandwidth matrix is that of the normal reference rule, times the square of `width`.
    """

    version = 1
    domains = ("copula",)
    _packages = ("numba",)

    def __init__(self, width: float = 1.0) -> None:
        if not isinstance(width, Real) or not 0 < width < np.inf:
            raise InputError(f"width: got {width!r}. It accepts a positive number.")
        self.width: float = width

    def fit(self, X: Floats) -> Self:
        if not np.all((X > 0) & (X < 1)):
            raise InputError("the sample must lie strictly inside the unit cube, as ranks do.")
        n, dim = X.shape
        scores = ndtri(X)
        self.factor_ = self.width * (4 / ((dim + 2) * n)) ** (1 / (dim + 4))
        self._sum = GaussianKernelSum(scores, self.factor_**2 * np.cov(scores.T))
        return self

    def score_samples(self, X: Floats) -> Floats:
        logs = np.full(len(X), -np.inf)
        if (inside := np.all((X > 0) & (X < 1), axis=1)).any():
            scores = ndtri(X[inside])
            log_normals = -np.sum(scores**2 + np.log(2 * np.pi), axis=1) / 2
            logs[inside] = self._sum.log_pdf(scores) - log_normals
        return logs

    def diagnostics(self) -> dict[str, float]:
        return {"bandwidth": self.factor_}
