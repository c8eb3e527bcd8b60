"""Margins on the line, joined by a Gaussian copula."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from hbsim.arrays import Floats
from hbsim.densities.base import Density, numbers
from hbsim.densities.kinds.product import Product
from hbsim.errors import InputError


class Copula(Product):
    """`correlation` is the matrix of the normal scores, or one number for every pair."""

    def __init__(self, of: list[Density], correlation: Any) -> None:
        super().__init__(of)
        if self.dim != len(of):
            raise InputError("of: the margins of a copula must have one dimension each.")
        for margin in of:
            margin.cdf(np.zeros(1))
        given, unit = numbers("correlation", correlation), np.eye(self.dim)
        matrix = given if given.ndim else unit + given * (1 - unit)
        is_valid = matrix.shape == unit.shape and np.array_equal(matrix, matrix.T)
        if not (is_valid and np.all(np.diag(matrix) == 1) and np.linalg.eigvalsh(matrix)[0] > 0):
            raise InputError(
                f"correlation: got {correlation!r}. It accepts one number or a {self.dim} × "
                f"{self.dim} matrix, which must make a positive definite correlation matrix."
            )
        self._factor, self._excess = np.linalg.cholesky(matrix), np.linalg.inv(matrix) - unit

    def _pdf(self, points: Floats) -> Floats:
        shares = [margin.cdf(x) for margin, x in zip(self.parts, points.T, strict=True)]
        scores = ndtri(np.clip(shares, 1e-16, 1 - 1e-16)).T
        exponent = -0.5 * np.sum(scores @ self._excess * scores, axis=1)
        # Beyond the scores that floats can tell apart lies a mass of 1e-16.
        resolved = np.all(np.abs(scores) < 8.2, axis=1)
        return resolved * super()._pdf(points) * np.exp(exponent) / np.diag(self._factor).prod()

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        shares = ndtr(rng.standard_normal((n, self.dim)) @ self._factor.T)
        return np.column_stack([m.ppf(q) for m, q in zip(self.parts, shares.T, strict=True)])


KIND, NESTED = Copula, {"of": list}
