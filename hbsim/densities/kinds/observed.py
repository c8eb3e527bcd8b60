"""A law that is not observed as it is: its samples are noisy, dependent, selected or censored.

Errors are measured against the law underneath, which is the `target`.
"""

import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
from scipy.signal import lfilter
from scipy.stats import rankdata

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError, check_choice
from hbsim.base.protocol import EVENT
from hbsim.densities.base import (
    Density,
    Extras,
    check_keys,
    numbers,
    one_number,
    parts_in_words,
    signature_keys,
)
from hbsim.densities.kinds.copula import Copula
from hbsim.domains.cube import Cube
from hbsim.domains.space import SPACE
from hbsim.integration import line
from hbsim.integration.cumulative import Cumulative
from hbsim.text.numbers import parameter
from hbsim.user_code.wording import code_in_words, with_settings

Rng = np.random.Generator

_TAKEN = ("y", "grid", "at", "points", "random_state")
"""A method's arguments of these names mean something else."""


class Observed(Density):
    """`through` is a name in this module, or a user's function of (truth, n, rng)."""

    def __init__(self, of: Density, through: Any, **settings: Any) -> None:
        self.inner = of
        self._settings = settings
        accepts = f"{', '.join(_WAYS)}, or a function's name such as my_module.observe"
        self._through = (
            through
            if callable(through)
            else _WAYS[check_choice("through", through, _WAYS, accepts)]
        )
        if self._through in (length_bias, autocorrelation, fixed_counts) and of.target is not of:
            raise InputError(f"of: {through} must come first, before any other way of observing.")
        parameters = list(inspect.signature(self._through).parameters.values())[3:]
        check_keys(settings, *signature_keys(parameters, settings))
        if isinstance(of, Observed) and of.observe(2, np.random.default_rng(0))[1]:
            raise InputError("of: its further columns would be lost. Observe those last.")
        self._target = _copula_of(of.target) if self._through is ranks else of.target
        self.support = self._target.support
        self.domain = self._target.domain

    def in_words(self) -> str:
        way = getattr(self._through, "__name__", "")
        if _WAYS.get(way) is not self._through:
            how = with_settings(f"is drawn by {code_in_words(self._through)}", self._written())
        else:
            values = {"law": "normal"} | self._written()
            how = _IN_WORDS[way].format(**values)
        can_leave = self._through in (noise, rounding) or self._through not in _WAYS.values()
        if can_leave and self.domain.reduction:
            how += f", and each point is then {self.domain.reduction}"
        is_changed = self._target is not self.inner.target and self.inner.target is self.inner
        return f"{(self._target if is_changed else self.inner).in_words()}. The sample {how}"

    def _written(self) -> dict[str, str]:
        written = {}
        for key, value in self._settings.items():
            if isinstance(value, Density):
                written[key] = parts_in_words([value])
            elif key in ("sd", "step", "share", "rho") and self._through in _WAYS.values():
                written[key] = parameter(numbers(key, value))
            else:
                written[key] = str(value)
        return written

    @property
    def target(self) -> Density:
        return self._target

    def _pdf(self, points: Floats) -> Floats:
        return self.target.pdf(points)

    def _log_pdf(self, points: Floats) -> Floats:
        return self.target.log_pdf(points)

    def _cdf(self, x: Floats) -> Floats:
        return self.target.cdf(x)

    def _sample(self, n: int, rng: Rng) -> Floats:
        return self.observe(n, rng)[0]

    def observe(self, n: int, rng: Rng) -> tuple[Floats, Extras]:
        found = self._through(self.inner, n, rng, **self._settings)
        has_extras = isinstance(found, tuple) and len(found) == 2 and isinstance(found[1], Mapping)
        points = np.array(found[0] if has_extras else found, dtype=float)
        if points.shape != (n, self.dim) and (self.dim, points.shape) != (1, (n,)):
            raise InputError(f"through: it gave shape {points.shape}, and not ({n}, {self.dim}).")
        if not np.isfinite(points).all():
            raise InputError("through: it gave points that are not finite.")
        extras = _checked_extras(found[1], n) if has_extras else {}
        return self.domain.reduce(points.reshape(n, self.dim)), extras


def _checked_extras(given: Mapping[Any, Any], n: int) -> Extras:
    extras = {name: np.array(values) for name, values in given.items()}
    for name, values in extras.items():
        if not str(name).isidentifier() or name in _TAKEN:
            raise InputError(
                f"through: a further column's name must be one for an argument, and none of "
                f"{', '.join(_TAKEN)}. It gave {name!r}."
            )
        if values.shape[:1] != (n,) or values.dtype.kind not in "biufU":
            raise InputError(
                f"through: {name} must have a number or a text for each of the {n} rows."
            )
    if EVENT in extras:
        if extras[EVENT].ndim > 1 or not np.isin(extras[EVENT], [0, 1]).all():
            raise InputError(f"through: {EVENT} must be a vector, true where a time was observed.")
        extras[EVENT] = extras[EVENT].astype(bool)
    return extras


def _copula_of(law: Density) -> Density:
    if isinstance(law, Copula):
        return law if isinstance(law.domain, Cube) else law.of_ranks()
    if not isinstance(law.domain, Cube):
        raise InputError(
            "of: ranks tell only of a copula, so it must be of the kind copula, or a mixture of "
            "such with uniform margins. For independence, give tau: 0."
        )
    return law


def ranks(truth: Density, n: int, rng: Rng) -> Floats:
    return rankdata(truth.sample(n, rng), axis=0) / (n + 1)


def censoring(truth: Density, n: int, rng: Rng, by: Density) -> tuple[Floats, Extras]:
    if not isinstance(by, Density) or {(law.dim, law.domain) for law in (truth, by)} != {
        (1, SPACE)
    }:
        raise InputError("censoring needs a law on the line under 'of', and another under 'by'.")
    times = truth.sample(n, rng)
    ends = by.sample(n, rng)
    return np.minimum(times, ends), {EVENT: (times <= ends)[:, 0]}


def noise(truth: Density, n: int, rng: Rng, sd: Any, law: str = "normal") -> Floats:
    sd, drawn = _per_axis("sd", sd, truth), truth.sample(n, rng)
    if check_choice("law", law, ("normal", "laplace")) == "normal":
        return drawn + sd * rng.standard_normal(drawn.shape)
    return drawn + sd * rng.laplace(scale=np.sqrt(0.5), size=drawn.shape)


def rounding(truth: Density, n: int, rng: Rng, step: Any) -> Floats:
    step, drawn = _per_axis("step", step, truth), truth.sample(n, rng)
    return np.where(step > 0, np.round(drawn / np.where(step > 0, step, 1)) * step, drawn)


def contamination(truth: Density, n: int, rng: Rng, share: Any, by: Density) -> Floats:
    if not 0 <= (share := one_number("share", share)) <= 1:
        raise InputError(f"share: got {share:g}. It accepts a number from 0 to 1.")
    if not isinstance(by, Density) or by.dim != truth.dim:
        raise InputError(f"by: it accepts a density in {truth.dim} dimension(s).")
    if by.domain != truth.domain and not truth.domain.is_part_of_space:
        raise InputError(f"by: it accepts a density {truth.domain.in_words(truth.dim)}.")
    return _in_shares(np.array([1 - share, share]), [truth, by], n, rng)


def fixed_counts(truth: Density, n: int, rng: Rng) -> Floats:
    if (components := truth.components()) is None:
        raise InputError("of: fixed_counts needs a mixture, and this law has no parts.")
    return _in_shares(*components, n, rng)


def length_bias(truth: Density, n: int, rng: Rng) -> Floats:
    return _length_biased(truth).sample(n, rng)


def autocorrelation(truth: Density, n: int, rng: Rng, rho: Any) -> Floats:
    if not -1 < (rho := one_number("rho", rho)) < 1:
        raise InputError(f"rho: got {rho:g}. It accepts a number between −1 and 1.")
    shocks = rng.standard_normal((n, truth.dim))
    shocks[1:] *= np.sqrt(1 - rho**2)
    return truth.from_scores(lfilter([1], [1, -rho], shocks, axis=0))


_WAYS: dict[str, Callable[..., Any]] = {
    "noise": noise,
    "rounding": rounding,
    "contamination": contamination,
    "length_bias": length_bias,
    "autocorrelation": autocorrelation,
    "fixed_counts": fixed_counts,
    "ranks": ranks,
    "censoring": censoring,
}
_IN_WORDS = {
    "noise": "is observed with independent {law} noise of standard deviation {sd}",
    "rounding": "is rounded to multiples of {step}",
    "contamination": "has a share of {share} of its points from {by}",
    "length_bias": "is length-biased: it is drawn from the density proportional to $x f(x)$",
    "autocorrelation": "is a stationary series with that law, whose normal scores follow an AR(1) "
    "process with the coefficient {rho}",
    "fixed_counts": "has a fixed count of points from each component, in proportion to its weight",
    "ranks": "is seen only through its ranks in each column, divided by $n + 1$",
    "censoring": "is censored on the right, at independent times with {by}. Of each point, the "
    "smaller time is seen, and whether that is the event's",
}


def _per_axis(key: str, value: Any, truth: Density) -> Floats:
    if (array := numbers(key, value)).shape not in [(), (truth.dim,)] or np.any(array < 0):
        raise InputError(f"{key}: got {value!r}. It accepts a number from 0 on, or one per axis.")
    return array


def _in_shares(shares: Floats, parts: list[Density], n: int, rng: Rng) -> Floats:
    """In random order. Each count is n · share, rounded up or down so as to be right on average."""
    ends = np.floor(np.round(n * np.cumsum(shares), 9) + rng.random()).astype(int).clip(max=n)
    counts = np.diff(np.r_[0, ends[:-1], n])
    drawn = [part.sample(count, rng) for part, count in zip(parts, counts, strict=True) if count]
    return rng.permutation(np.concatenate([np.empty((0, parts[0].dim)), *drawn]))


class _LengthBiased(Density):
    """x f(x) / E X, which is drawn from by inverting its integral."""

    def __init__(self, truth: Density) -> None:
        if truth.dim > 1 or truth.support[0, 0] < 0 or truth.period:
            raise InputError("of: length_bias needs a law on the line with no negative values.")
        self._truth, self.support = truth, truth.support
        panels = line.prepare(truth).panels

        def evaluate(x: Floats) -> Floats:
            f = np.nan_to_num(truth.pdf(x.reshape(-1, 1)).reshape(x.shape), posinf=0.0)
            return np.stack([f, np.full(x.shape, -np.inf), np.ones(x.shape)], axis=-1)

        panels = line.refine(panels, evaluate, lambda x, h: [(x * h.f, 1e-8)], 100)
        self._moment = Cumulative(panels.x, panels.x * panels.at_nodes.f)
        if self._moment.above(panels.x[-1:, 4] / 256)[0] > 1e-3 * self._moment.total:
            raise InputError("of: length_bias needs a finite mean, and this tail is too heavy.")

    def _pdf(self, points: Floats) -> Floats:
        return points[:, 0] * self._truth.pdf(points) / self._moment.total

    def _cdf(self, x: Floats) -> Floats:
        return self._moment.below(x) / self._moment.total

    def _sample(self, n: int, rng: Rng) -> Floats:
        return self.ppf(rng.random(n))[:, None]


_length_biased = cache(_LengthBiased)

KIND, NESTED, CODE = Observed, {"of": Density, "by": Density}, ("through",)
TAKES_ANY_DOMAIN = True
