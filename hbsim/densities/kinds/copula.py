"""Margins on the line, joined by a copula. With uniform margins it is the copula's own density."""

import copy
from typing import Any

import numpy as np
from scipy import stats

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError, check_choice
from hbsim.densities import copula_families as families
from hbsim.densities.base import Density, numbers, one_number, parts_in_words, symmetrised
from hbsim.densities.kinds.product import Product
from hbsim.densities.kinds.scipy import ScipyLaw
from hbsim.domains.cube import Cube
from hbsim.text.numbers import parameter

_ARCHIMEDEAN: dict[str, Any] = {
    "clayton": families.Clayton,
    "gumbel": families.Gumbel,
    "frank": families.Frank,
}
_TINY, _ALMOST_ONE = 1e-300, 1 - 2.0**-53


class Copula(Product):
    """`correlation` is the matrix of the normal or Student scores, or one number for every pair."""

    def __init__(
        self,
        of: list[Density] | None = None,
        correlation: Any = None,
        family: str = "gaussian",
        tau: Any = None,
        df: Any = None,
    ) -> None:
        super().__init__(of or _uniform_margins(2))
        if self.dim != len(self.parts):
            raise InputError("of: the margins of a copula must have one dimension each.")
        self.tau = None if tau is None else one_number("tau", tau)
        self.copula = _family(str(family).lower(), self.dim, correlation, self.tau, df)
        if self.dim > 1 and all(map(_is_uniform, self.parts)):
            self._drop_margins()

    def of_ranks(self) -> "Copula":
        """The copula alone, which is all that ranks can tell of."""
        pure = copy.copy(self)
        pure._drop_margins()
        return pure

    def in_words(self) -> str:
        text = self.copula.in_words()
        if self.tau:
            text += rf", so that Kendall's $\tau$ is {parameter(self.tau)}"
        if self._is_pure:
            return f"the density of {text}"
        return f"{text}, and the margins {parts_in_words(self.parts)}"

    def from_scores(self, scores: Floats) -> Floats:
        if not isinstance(self.copula, families.Gaussian):
            raise InputError("a series needs a Gaussian copula, as its normal scores are AR(1).")
        return self._inside(super().from_scores(scores @ self.copula.factor.T))

    @property
    def _is_pure(self) -> bool:
        return isinstance(self.domain, Cube)

    def _drop_margins(self) -> None:
        self.parts = _uniform_margins(self.dim)
        self.support = np.tile([0.0, 1.0], (self.dim, 1))
        self.domain = Cube(self.dim)
        self.square_poles = self.copula.square_poles

    def _pdf(self, points: Floats) -> Floats:
        of_margins = 1.0 if self._is_pure else super()._pdf(points)
        return of_margins * np.exp(self._log_copula(points))

    def _log_pdf(self, points: Floats) -> Floats:
        return super()._log_pdf(points) + self._log_copula(points)

    def _log_copula(self, points: Floats) -> Floats:
        if self._is_pure:
            is_inside = np.all((points > 0) & (points < 1), axis=1)
            return np.where(is_inside, self.copula.log_pdf(self._inside(points)), -np.inf)
        pairs = zip(self.parts, points.T, strict=True)
        shares = np.clip([margin.cdf(x) for margin, x in pairs], 1e-16, 1 - 1e-16).T
        # Beyond the shares that floats can tell apart lies a mass of 1e-16.
        resolved = np.all(np.minimum(shares, 1 - shares) > 1.2e-16, axis=1)
        return np.where(resolved, self.copula.log_pdf(shares), -np.inf)

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        if isinstance(self.copula, families.Gaussian):
            return self.from_scores(rng.standard_normal((n, self.dim)))
        shares = self.copula.sample(n, rng).clip(_TINY, _ALMOST_ONE)
        pairs = zip(self.parts, shares.T, strict=True)
        return np.column_stack([margin.ppf(share) for margin, share in pairs])

    def _inside(self, points: Floats) -> Floats:
        return points.clip(_TINY, _ALMOST_ONE) if self._is_pure else points


def _family(name: str, dim: int, correlation: Any, tau: float | None, df: Any) -> families.Family:
    check_choice("family", name, ["gaussian", "student", *_ARCHIMEDEAN])
    if (df is None) == (name == "student"):
        raise InputError("df: the family student needs it, and no other takes it.")
    if (tau is None) == (correlation is None) or (tau is None and name in _ARCHIMEDEAN):
        accepts = "tau" if name in _ARCHIMEDEAN else "either tau or correlation"
        raise InputError(f"the family {name} needs {accepts}, and nothing in its place.")
    if tau is not None and not -1 < tau < 1:
        raise InputError(f"tau: got {tau:g}. It accepts a number between −1 and 1.")
    if name in _ARCHIMEDEAN and tau:
        return _ARCHIMEDEAN[name](tau, dim)
    matrix = _read_correlation(correlation if tau is None else np.sin(np.pi * tau / 2), dim)
    if name != "student":
        return families.Gaussian(matrix)
    if (freedom := one_number("df", df)) < 0.5:
        raise InputError(f"df: got {df!r}. It accepts a number from 0.5 on.")
    return families.Student(matrix, freedom)


def _read_correlation(correlation: Any, dim: int) -> Floats:
    given = numbers("correlation", correlation)
    unit = np.eye(dim)
    matrix: Any = given if given.ndim else unit + given * (1 - unit)
    is_square = matrix.shape == unit.shape and np.allclose(np.diag(matrix), 1, 0, 1e-10)
    matrix = symmetrised(np.where(unit, 1.0, matrix)) if is_square else None
    if matrix is None or np.linalg.eigvalsh(matrix)[0] <= 0:
        raise InputError(
            f"correlation: got {correlation!r}. It accepts one number or a {dim} × {dim} matrix, "
            "which must make a positive definite correlation matrix."
        )
    return matrix


def _uniform_margins(count: int) -> list[Density]:
    return [ScipyLaw(stats.uniform())] * count


def _is_uniform(margin: Density) -> bool:
    is_unit = margin.support.tolist() == [[0, 1]]
    return is_unit and np.allclose(margin.pdf(np.linspace(0, 1, 1001)[1:-1]), 1, 0, 1e-12)


KIND, NESTED = Copula, {"of": list}
