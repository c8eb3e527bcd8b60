"""Any continuous law of scipy.stats: frozen, multivariate, or of its newer kind."""

from typing import Any

import numpy as np
from scipy import stats

from hbsim.arrays import Floats
from hbsim.densities.base import Density, numbers, read_box
from hbsim.errors import InputError, check_choice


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
            self.support = (
                np.pi * np.array([[-1.0, 1]])
                if "vonmises" in kinds and np.isinf(ends[0])
                else ends[None]
            )
        elif self._on_simplex:  # The last coordinate follows from the others.
            self.support = np.tile([0.0, 1.0], (len(law.alpha) - 1, 1))
        elif "multivariate_normal_frozen" in kinds or "multivariate_t_frozen" in kinds:
            self.support = read_box("support", None, law.dim)
        else:
            raise InputError(
                f"{kinds.split()[0]} is no law with a density in ordinary space. Of scipy's "
                "multivariate laws, multivariate_normal, multivariate_t and dirichlet are."
            )

    def _pdf(self, points: Floats) -> Floats:
        if not self._on_simplex:
            return np.ravel(self.law.pdf(points[:, 0] if self.dim == 1 else points))
        whole = np.column_stack([points, 1 - points.sum(axis=1)])
        values, inside = np.zeros(len(points)), np.all(whole > 0, axis=1)
        values[inside] = self.law.pdf(whole[inside].T) if inside.any() else 0
        return values

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        law = self.law
        drawn = law.sample(n, rng=rng) if self._is_newer else law.rvs(size=n, random_state=rng)
        return np.reshape(drawn, (n, self.dim + self._on_simplex))[:, : self.dim]

    def cdf(self, x: Floats) -> Floats:
        return self.law.cdf(x)

    def ppf(self, q: Floats) -> Floats:
        return self.law.icdf(q) if self._is_newer else self.law.ppf(q)


def build(law: str, **parameters: Any) -> ScipyLaw:
    names = [
        name
        for name in stats.__all__
        if is_scipy_law(getattr(stats, name)) or hasattr(getattr(stats, name), "icdf")
    ]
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
