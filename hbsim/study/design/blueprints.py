"""How a worker makes a new estimator for each fit."""

import copy
import inspect
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hbsim.base.protocol import OF_TRUTH, TRUE_PDF, TRUE_PERIOD
from hbsim.densities.base import Density


@dataclass(frozen=True)
class Blueprint:
    """A call to make later, whose arguments may be blueprints too."""

    make: Any
    arguments: dict[str, Any]
    bona_fide: bool | None = None
    """What the method's entry declares, in place of the estimator."""

    def build(self, seed: int, truth: Density | None) -> Any:
        """A new object. If it has a `random_state` that the user left open, that is `seed`."""
        arguments = {name: _build(value, seed, truth) for name, value in self.arguments.items()}
        if self.accepts_seed and arguments.get("random_state") is None:
            arguments["random_state"] = seed
        made = self.make(**arguments)
        if self.bona_fide is not None:
            made.bona_fide = self.bona_fide
        return made

    @cached_property
    def accepts_seed(self) -> bool:
        return "random_state" in parameters_of(self.make)


@dataclass(frozen=True)
class Copier:
    """Makes fresh copies of an estimator that was given ready-made."""

    original: Any

    def __call__(self, random_state: int, **told: Any) -> Any:
        estimator = self.copy()
        if getattr(estimator, "random_state", 0) is None:
            estimator.random_state = random_state
        for name, value in told.items():
            if name in _settings_of(estimator):
                estimator.settings = estimator.settings | {name: value}
            else:
                setattr(estimator, name, value)
        return estimator

    def copy(self) -> Any:
        return copy.deepcopy(self.original)


def parameters_of(make: Any) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(make).parameters)
    except (TypeError, ValueError):
        return {}


def asked_of_truth(given: Any) -> dict[str, str]:
    """The defaults of a class or function, or an instance's attributes, that name the truth."""
    if inspect.isclass(given) or not hasattr(given, "fit"):
        values = {name: parameter.default for name, parameter in parameters_of(given).items()}
    else:
        values = getattr(given, "__dict__", {}) | _settings_of(given)
    return {name: value for name, value in values.items() if _names_the_truth(value)}


def _settings_of(estimator: Any) -> dict[str, Any]:
    """The adapters for functions and for R keep their further arguments in one dict."""
    settings = getattr(estimator, "settings", None)
    return settings if isinstance(settings, dict) else {}


def _names_the_truth(value: Any) -> bool:
    return isinstance(value, str) and value in OF_TRUTH


def _build(value: Any, seed: int, truth: Density | None) -> Any:
    if isinstance(value, list):
        return [_build(item, seed, truth) for item in value]
    if isinstance(value, dict):
        return {key: _build(item, seed, truth) for key, item in value.items()}
    if _names_the_truth(value):
        if value == TRUE_PERIOD:
            return None if truth is None else truth.period
        assert truth is not None  # Such a method is left out on real data.
        return truth.pdf if value == TRUE_PDF else [(a, b) for a, b in truth.support.tolist()]
    return value.build(seed, truth) if isinstance(value, Blueprint) else value
