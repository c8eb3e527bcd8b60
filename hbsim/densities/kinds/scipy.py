"""Any continuous law of scipy.stats: frozen, multivariate, or of its newer kind."""

import warnings
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats.sampling import NumericalInversePolynomial

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError, check_choice
from hbsim.densities.base import Density, numbers, read_box
from hbsim.text.escaping import code, markdown
from hbsim.text.numbers import in_words, parameter
from hbsim.user_code.wording import code_in_words

_MULTIVARIATE = {
    "dirichlet": ["alpha"],
    "multivariate_normal": ["mean", "cov"],
    "multivariate_t": ["loc", "shape", "df"],
}
"""The parameters of each."""


def is_scipy_law(value: Any) -> bool:
    return any(kind.__module__.startswith("scipy.stats") for kind in type(value).__mro__)


class ScipyLaw(Density):
    def __init__(self, law: Any) -> None:
        kinds = " ".join(kind.__name__ for kind in type(getattr(law, "dist", law)).__mro__)
        self._is_newer = hasattr(law, "icdf")
        if "discrete" in kinds.lower() or (
            hasattr(law, "pmf") and "continuous" not in kinds and not self._is_newer
        ):
            raise InputError(
                "it is a discrete law. Its mass sits on single points, so it has no density that "
                "an estimate could be measured against."
            )
        if isinstance(law, stats.rv_continuous) and law.numargs:
            raise InputError(f"{law.name} needs its parameters: {law.shapes}.")
        self.law, self._on_simplex = law, "dirichlet_frozen" in kinds
        if hasattr(law, "support"):
            ends = np.array(law.support(), dtype=float)
            if ends.shape != (2,) or np.isnan(ends).any():
                raise InputError("its parameters are not valid, or are not single numbers.")
            self.support = ends[None]
            if "vonmises" in kinds and np.isinf(ends[0]):  # It is periodic: one turn is taken.
                self.support = np.pi * self._parameters[2] * np.array([[-1.0, 1]])
        elif self._on_simplex:  # The last coordinate follows from the others.
            self.support = np.tile([0.0, 1.0], (len(law.alpha) - 1, 1))
        elif "multivariate_normal_frozen" in kinds or "multivariate_t_frozen" in kinds:
            self.support = read_box("support", None, law.dim)
        else:
            raise InputError(
                f"{kinds.split()[0]} is no law with a density in ordinary space. Of scipy's "
                "multivariate laws, multivariate_normal, multivariate_t and dirichlet are."
            )

    def in_words(self) -> str:
        if not type(getattr(self.law, "dist", self.law)).__module__.startswith("scipy."):
            return f"the law of {code_in_words(getattr(self.law, 'dist', self.law))}"
        name, values = self._name_and_values()
        named = [f"{markdown(key)} = {parameter(value)}" for key, value in values.items()]
        settings = f" with {in_words(named)}" if named else ""
        return f"the law {code(f'scipy.stats.{name}')}{settings}"

    def _name_and_values(self) -> tuple[str, dict[str, Any]]:
        if self._family is not None:
            shapes, loc, scale = self._parameters
            values = dict(zip(self._shape_names, shapes, strict=True))
            if (loc, scale) != (0, 1):
                values |= {"loc": loc, "scale": scale}
            return self._family.name, values
        if self._is_newer:
            return str(self.law), {}
        name = type(self.law).__name__.removesuffix("_frozen")
        return name, {key: getattr(self.law, key) for key in _MULTIVARIATE.get(name, ())}

    def _pdf(self, points: Floats) -> Floats:
        return self._evaluate(self.law.pdf, points, 0.0)

    def _log_pdf(self, points: Floats) -> Floats:
        return self._evaluate(self.law.logpdf, points, -np.inf)

    def _evaluate(self, method: Any, points: Floats, otherwise: float) -> Floats:
        if not self._on_simplex:
            return np.ravel(method(points[:, 0] if self.dim == 1 else points))
        whole = np.column_stack([points, 1 - points.sum(axis=1)])
        values = np.full(len(points), otherwise)
        if (inside := np.all(whole > 0, axis=1)).any():
            values[inside] = method(whole[inside].T)
        return values

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        if self._is_newer:
            return np.reshape(self.law.sample(n, rng=rng), (n, 1))
        if self._lacks("_rvs") and self._inverse is not None:
            return self.ppf(rng.uniform(size=n))[:, None]  # As scipy draws, and far sooner.
        if self._family is None:
            drawn = self.law.rvs(size=n, random_state=rng)
            columns = self.dim + 1 if self._on_simplex else self.dim
            return np.reshape(drawn, (n, columns))[:, : self.dim]
        # scipy wraps the draws of circular laws after it has moved them, so they are moved here.
        shapes, loc, scale = self._parameters
        if self._is_periodic:
            return scale * self._family.rvs(*shapes, loc / scale, size=(n, 1), random_state=rng)
        return np.reshape(self._family.rvs(*shapes, size=n, random_state=rng), (n, 1)) * scale + loc

    def _cdf(self, x: Floats) -> Floats:
        if self._is_periodic:
            return self.law.cdf(x.clip(*self.support[0])) - self.law.cdf(self.support[0, 0])
        if self._lacks("_cdf") and self._inverse is not None:
            return self._inverse.cdf(x)
        return self.law.cdf(x)

    def ppf(self, q: Floats) -> Floats:
        if self._inverse is not None:
            return self._inverse.ppf(q)
        if self._lacks("_ppf"):
            return super().ppf(q)
        return self.law.icdf(q) if self._is_newer else self.law.ppf(q)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_inverse"}

    @property
    def _family(self) -> Any:
        """The family behind a law of the older kind on the line."""
        family = getattr(self.law, "dist", self.law)
        return family if isinstance(family, stats.rv_continuous) else None

    @property
    def _shape_names(self) -> list[str]:
        return str(self._family.shapes or "").replace(",", " ").split()

    @property
    def _parameters(self) -> tuple[list[Any], Any, Any]:
        """The shapes, the location and the scale."""
        shapes = self._shape_names
        given = dict(zip([*shapes, "loc", "scale"], getattr(self.law, "args", ()), strict=False))
        given |= getattr(self.law, "kwds", {})
        return [given[name] for name in shapes], given.get("loc", 0), given.get("scale", 1)

    @property
    def _is_periodic(self) -> bool:
        return self._family is not None and self._family.name == "vonmises"

    def _lacks(self, method: str) -> bool:
        """Whether scipy falls back on a search or a quadrature for each single point."""
        generic = getattr(stats.rv_continuous, method)
        return self._family is not None and getattr(type(self._family), method) is generic

    @cached_property
    def _inverse(self) -> Any:
        """A table of the quantile function, to 1e-10, for a law without a quick one."""
        if not self._lacks("_ppf"):
            return None
        centre = self.law.ppf(0.5) if not self._is_periodic else np.median(self.sample(99, 0))
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("error")  # It warns where its table is in doubt.
                law = SimpleNamespace(pdf=lambda x: float(self.law.pdf(x)))
                table = NumericalInversePolynomial(law, center=centre, domain=self.support[0])
        except (RuntimeError, Warning, ValueError):
            return None
        # It stops at a gap in the density, and does not notice.
        ends = table.ppf([1e-6, 1 - 1e-6])
        return table if abs(np.diff(self.law.cdf(ends))[0] - 1) < 1e-4 else None


def build(law: str, **parameters: Any) -> ScipyLaw:
    names = [
        name
        for name in stats.__all__
        if is_scipy_law(getattr(stats, name)) or hasattr(getattr(stats, name), "icdf")
    ]
    law = str(law).lower() if law not in names and str(law).lower() in names else law
    make = getattr(stats, check_choice("law", law, names, "a name from scipy.stats, such as t"))
    given = {key: numbers(key, value, finite=False)[()] for key, value in parameters.items()}
    try:
        return ScipyLaw(make(**given))
    except InputError:
        raise
    except (TypeError, ValueError, np.linalg.LinAlgError) as error:
        takes = ", ".join(filter(None, [getattr(make, "shapes", ""), "loc, scale"]))
        cause = f"It takes {takes}." if hasattr(make, "shapes") else str(error)
        raise InputError(f"law: {law} cannot be made from {parameters}. {cause}") from None


KIND = build
