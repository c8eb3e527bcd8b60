"""Margins on the line, joined by a Gaussian copula."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.densities.base import Density, numbers, parts_in_words, symmetrised
from hbsim.densities.kinds.product import Product
from hbsim.text.numbers import parameter


class Copula(Product):
    """`correlation` is the matrix of the normal scores, or one number for every pair."""

    def __init__(self, of: list[Density], correlation: Any) -> None:
        super().__init__(of)
        if self.dim != len(of):
            raise InputError("of: the margins of a copula must have one dimension each.")
        given, unit = numbers("correlation", correlation), np.eye(self.dim)
        matrix: Any = given if given.ndim else unit + given * (1 - unit)
        is_square = matrix.shape == unit.shape and np.allclose(np.diag(matrix), 1, 0, 1e-10)
        matrix = symmetrised(np.where(unit, 1.0, matrix)) if is_square else None
        if matrix is None or np.linalg.eigvalsh(matrix)[0] <= 0:
            raise InputError(
                f"correlation: got {correlation!r}. It accepts one number or a {self.dim} × "
                f"{self.dim} matrix, which must make a positive definite correlation matrix."
            )
        self._factor, self._excess = np.linalg.cholesky(matrix), np.linalg.inv(matrix) - unit

    def in_words(self) -> str:
        matrix = self._factor @ self._factor.T
        correlation = f"correlation matrix {parameter(matrix.round(14))}"
        if self.dim == 2:
            correlation = f"correlation {parameter(matrix[0, 1])}"
        return (
            f"the Gaussian copula with the {correlation}, and the margins "
            f"{parts_in_words(self.parts)}"
        )

    def _pdf(self, points: Floats) -> Floats:
        shares = [margin.cdf(x) for margin, x in zip(self.parts, points.T, strict=True)]
        scores = ndtri(np.clip(shares, 1e-16, 1 - 1e-16)).T
        exponent = -0.5 * np.sum(scores @ self._excess * scores, axis=1)
        # Beyond the scores that floats can tell apart lies a mass of 1e-16.
        resolved = np.all(np.abs(scores) < 8.2, axis=1)
        values = super()._pdf(points) * np.exp(exponent) / np.diag(self._factor).prod()
        return np.where(resolved, values, 0.0)

    def from_scores(self, scores: Floats) -> Floats:
        return super().from_scores(scores @ self._factor.T)

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        return self.from_scores(rng.standard_normal((n, self.dim)))


KIND, NESTED = Copula, {"of": list}
