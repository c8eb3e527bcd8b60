"""A user's density class, wrapped."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.base.errors import FAULTY_TRUTH, InputError, check_integer
from hbsim.base.limits import MAX_DIMENSION
from hbsim.densities.base import Density, box_in_words, read_box
from hbsim.densities.kinds.scipy import ScipyLaw, is_scipy_law
from hbsim.user_code.wording import code_in_words, formula_of, with_formula, with_settings


def as_density(given: Any, settings: Mapping[str, Any] | None = None) -> Density:
    """A density from one of hbsim's, a law of scipy's, or a user's object.

    `settings` are the arguments that the object was made with.
    """
    if isinstance(given, Density):
        return given
    return ScipyLaw(given) if is_scipy_law(given) else CustomDensity(given, settings)


@contextmanager
def blamed_on(truth: Density) -> Iterator[None]:
    """The nodes follow the estimate, so an error in a truth would look like one method's."""
    try:
        yield
    except Exception as error:
        setattr(error, FAULTY_TRUTH, truth.name or "a part of a truth")
        raise


class CustomDensity(Density):
    """Any object with `dim`, `pdf(X)` and `sample(n, rng)`; perhaps `support` and `logpdf(X)`."""

    def __init__(self, inner: Any, settings: Mapping[str, Any] | None = None) -> None:
        for needed in ("dim", "pdf", "sample"):
            if not hasattr(inner, needed):
                raise InputError(
                    f"{type(inner).__name__} has no '{needed}'. "
                    "A density needs dim, pdf(X) and sample(n, rng)."
                )
        self.inner = inner
        self._settings = dict(settings or {})
        dim = check_integer("dim", inner.dim, 1, MAX_DIMENSION)
        self.support = read_box("support", getattr(inner, "support", None), dim)

    def __getattr__(self, name: str) -> Any:
        """A user's metric can ask for whatever else their density has."""
        if name.startswith("_") or name == "inner":
            raise AttributeError(name)
        return getattr(self.inner, name)

    def in_words(self) -> str:
        text = f"the density of {self._code_in_words()}"
        if np.isfinite(self.support).any():
            text += f". It is zero outside {box_in_words(self.support)}"
        return text

    def _code_in_words(self) -> str:
        text = with_formula(code_in_words(self.inner), "pdf", formula_of(self.inner.pdf))
        return with_settings(text, self._settings)

    def _pdf(self, points: Floats) -> Floats:
        with blamed_on(self):
            return self._checked_pdf(points)

    def _log_pdf(self, points: Floats) -> Floats:
        if not hasattr(self.inner, "logpdf"):
            return super()._log_pdf(points)
        with blamed_on(self):
            return np.asarray(self.inner.logpdf(points), dtype=float).reshape(len(points))

    def _checked_pdf(self, points: Floats) -> Floats:
        values = np.asarray(self.inner.pdf(points), dtype=float)
        if values.size != len(points):
            raise InputError(f"pdf returned shape {values.shape} for {len(points)} points.")
        values = values.ravel()
        if (bad := np.flatnonzero(values < 0)).size:
            raise InputError(
                f"pdf returned {values[bad[0]]} at {points[bad[0]].tolist()}. "
                "If the density is zero there, say so with 'support'."
            )
        return values

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        points = np.array(self.inner.sample(n, rng), dtype=float)
        if points.shape != (n, self.dim) and (self.dim, points.shape) != (1, (n,)):
            raise InputError(
                f"{self.sampler_name} returned shape {points.shape}, and not ({n}, {self.dim})."
            )
        points = points.reshape(n, self.dim)
        if not self.contains(points).all():
            raise InputError(
                f"{self.sampler_name} returned points that are not finite, or outside 'support'."
            )
        return points

    def _cdf(self, x: Floats) -> Floats:
        return np.ravel(self.inner.cdf(x)) if hasattr(self.inner, "cdf") else super()._cdf(x)
