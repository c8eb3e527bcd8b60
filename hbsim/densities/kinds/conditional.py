"""The law of a response y given covariates x. A sample has x first, and y in its last column."""

import inspect
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from hbsim.base.arrays import Floats, with_response
from hbsim.base.errors import InputError, check_choice
from hbsim.densities.base import (
    Density,
    check_keys,
    one_number,
    parts_in_words,
    read_box,
    signature_keys,
)
from hbsim.densities.custom import blamed_on
from hbsim.densities.responses import RESPONSES
from hbsim.domains.conditional import CONDITIONAL
from hbsim.integration import covariates
from hbsim.text.numbers import parameter
from hbsim.user_code.wording import code_in_words, formula_of, with_formula, with_settings

_BURN_IN = 500
_CHAINS = 2048
_THINNING = 20
"""Steps between two draws that are taken from one chain."""


class Conditional(Density):
    """Its `pdf` is f(y | x). It takes x and y apart, or as the columns of one matrix."""

    domain = CONDITIONAL
    is_normalised = False
    """Whether `log_kernel` is log f(y | x) itself."""

    def pdf(self, X: ArrayLike, y: ArrayLike | None = None) -> Floats:
        return super().pdf(with_response(X, y))

    def log_pdf(self, X: ArrayLike, y: ArrayLike | None = None) -> Floats:
        return super().log_pdf(with_response(X, y))

    def log_kernel(self, points: Floats) -> Floats:
        """log f(y | x), up to a term in x alone."""
        return self.log_pdf(points)

    def independent_draws(self, n: int, rng: np.random.Generator) -> Floats:
        return self.sample(n, rng)

    def typical_height(self) -> float:
        return float(np.exp(-covariates.prepare(self).batch(self, 0).entropy.mean()))

    def typical_width(self) -> float:
        """That of the response."""
        return covariates.prepare(self).response.width

    def _pdf(self, points: Floats) -> Floats:
        return np.exp(self._log_pdf(points))

    @abstractmethod
    def _log_pdf(self, points: Floats) -> Floats: ...


class FromJoint(Conditional):
    def __init__(self, joint: Density) -> None:
        if joint.dim < 2:
            raise InputError("of: it needs two columns or more. The last is the response.")
        self.joint = joint
        self.support = joint.support

    def in_words(self) -> str:
        return f"the law of the last column given the others, in {parts_in_words([self.joint])}"

    def log_kernel(self, points: Floats) -> Floats:
        return self.joint.log_pdf(points)

    def from_scores(self, scores: Floats) -> Floats:
        return self.joint.from_scores(scores)

    def _log_pdf(self, points: Floats) -> Floats:
        x, owners = np.unique(points[:, :-1], axis=0, return_inverse=True)
        log_masses = covariates.prepare(self).sections(self, x).log_masses
        return self.log_kernel(points) - log_masses[owners.ravel()]

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        return self.joint.sample(n, rng)


class _WithResponse(Conditional):
    """`y` is a function of the covariates that returns a law for each of their rows."""

    sampler_name = "y"
    how_to_draw = "It must draw nothing itself."
    is_normalised = True

    def __init__(self, y: Any, settings: dict[str, Any]) -> None:
        accepts = f"{', '.join(RESPONSES)}, or a function's name such as my_module.law"
        self._name = None if callable(y) else check_choice("y", y, RESPONSES, accepts)
        self._function: Callable[..., Any] = y if callable(y) else RESPONSES[y].law
        parameters = list(inspect.signature(self._function).parameters.values())[1:]
        check_keys(settings, *signature_keys(parameters, settings))
        self._settings = settings

    def _response_in_words(self) -> str:
        if self._name is not None:
            return RESPONSES[self._name].in_words
        name = getattr(self._function, "__name__", "")
        text = with_formula(code_in_words(self._function), name, formula_of(self._function))
        return f"the law from {with_settings(text, self._settings)}"

    def _law(self, x: Floats) -> Any:
        law = self._function(x.copy(), **self._settings)
        if not (hasattr(law, "logpdf") and hasattr(law, "rvs")):
            raise InputError(
                f"y: it returned {type(law).__name__}. It must return a frozen, continuous law of "
                "scipy's, or another object with logpdf(y) and rvs(size, random_state)."
            )
        values = [*getattr(law, "args", ()), *getattr(law, "kwds", {}).values()]
        if wrong := [np.shape(v) for v in values if np.shape(v) not in [(), (1,), (len(x),)]]:
            raise InputError(
                f"y: for {len(x)} rows, its law has a parameter of shape {wrong[0]}. Each must be "
                "a number or a vector. X is a matrix, so write X[:, 0] for its first column."
            )
        return law

    def _log_pdf(self, points: Floats) -> Floats:
        with blamed_on(self):
            return np.reshape(self._law(points[:, :-1]).logpdf(points[:, -1]), len(points))

    def _responses(self, x: Floats, rng: np.random.Generator) -> Floats:
        y = np.reshape(self._law(x).rvs(size=len(x), random_state=rng), len(x))
        if not np.isfinite(y).all():
            raise InputError("y: its law gave a draw that is not finite.")
        return y


class Regression(_WithResponse):
    def __init__(self, x: Density, y: Any, settings: dict[str, Any]) -> None:
        super().__init__(y, settings)
        self.covariates = x
        self.support = np.r_[x.support, [[-np.inf, np.inf]]]
        if self._name is not None and x.dim < (needed := RESPONSES[self._name].covariates):
            raise InputError(f"x: {self._name} needs {needed} covariates or more.")

    def in_words(self) -> str:
        return (
            f"covariates $x$ with {parts_in_words([self.covariates])}. Given those, $y$ has "
            f"{self._response_in_words()}"
        )

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        x = self.covariates.sample(n, rng)
        return np.c_[x, self._responses(x, rng)]


class Autoregression(_WithResponse):
    """The covariate is the response of the row before, so a sample is one stretch of a series."""

    def __init__(self, start: float, y: Any, settings: dict[str, Any]) -> None:
        super().__init__(y, settings)
        self._start = start
        self.support = read_box("support", None, 2)

    def in_words(self) -> str:
        return (
            f"a series, in which $x$ is the previous value of $y$. It starts at "
            f"{parameter(self._start)}, and its first {_BURN_IN} steps are dropped. Given $x$, "
            f"$y$ has {self._response_in_words()}"
        )

    def independent_draws(self, n: int, rng: np.random.Generator) -> Floats:
        """Nearly so: they are far apart in many chains."""
        paths = self._paths(_CHAINS, _BURN_IN + _THINNING * -(-n // _CHAINS), rng)
        if stats.ks_2samp(paths[_BURN_IN // 4], paths[_BURN_IN]).pvalue < 1e-8:
            raise InputError(f"y: the series does not settle to one law in {_BURN_IN // 4} steps.")
        x = paths[_BURN_IN::_THINNING].reshape(-1, 1)[:n]
        return np.c_[x, self._responses(x, rng)]

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        path = self._paths(1, _BURN_IN + n, rng)[_BURN_IN:, 0]
        return np.c_[path[:-1], path[1:]]

    def _paths(self, chains: int, steps: int, rng: np.random.Generator) -> Floats:
        paths = np.full((steps + 1, chains), self._start)
        for step in range(steps):
            paths[step + 1] = self._responses(paths[step, :, None], rng)
        return paths


def build(
    of: Density | None = None,
    x: Density | None = None,
    y: Any = None,
    series_from: Any = None,
    **settings: Any,
) -> Conditional:
    if of is not None and x is None and y is None and series_from is None:
        check_keys(settings, [], ["of"])
        return FromJoint(of)
    if of is None and y is not None and (x is None) != (series_from is None):
        if x is None:
            return Autoregression(one_number("series_from", series_from), y, settings)
        if not isinstance(x, Density):
            raise InputError("x: it accepts one density. For several covariates, take a product.")
        return Regression(x, y, settings)
    raise InputError(
        "the kind conditional needs 'of', a joint law; or 'y', a function, with either 'x', the "
        "law of the covariates, or 'series_from', the first value of a series."
    )


KIND, NESTED, CODE = build, {"of": Density, "x": Density}, ("y",)
