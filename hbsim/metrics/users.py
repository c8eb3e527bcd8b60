"""Calling a user's metric: what it gets, and what it may return."""

import inspect
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.integration.nodes import Value, log_density, values_of
from hbsim.metrics.base import BaseMeasurement
from hbsim.metrics.measurement import Measurement
from hbsim.metrics.on_line import distribution_function

HELD_OUT = "held_out"
"""The argument by which a metric asks for rows that the fit has not seen."""


class _Completed:
    """Stands in for a fitted estimator, and adds what it lacks of pdf, score_samples and cdf."""

    def __init__(self, measurement: BaseMeasurement, dim: int) -> None:
        self._measurement, self._dim = measurement, dim

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._measurement.estimate)  # So that isinstance sees the estimator.

    def __getattr__(self, name: str) -> Any:
        if name in ("_measurement", "_dim"):
            raise AttributeError(name)
        estimate = self._measurement.estimate
        if name in _added(self._dim) and not hasattr(estimate, name):
            return getattr(self, f"_{name}")
        return getattr(estimate, name)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._measurement.estimate(*arguments, **named)

    def _pdf(self, X: ArrayLike) -> Floats:
        return values_of(self._measurement.estimate, self._rows(X))

    def _score_samples(self, X: ArrayLike) -> Floats:
        return log_density(self._measurement.estimate, self._rows(X))

    def _cdf(self, x: ArrayLike) -> Any:
        values = self._running_integral(np.ravel(x).astype(float))
        return values if np.ndim(x) else float(values[0])

    @cached_property
    def _running_integral(self) -> Callable[[Floats], Floats]:
        assert isinstance(self._measurement, Measurement)
        return distribution_function(self._measurement)

    def _rows(self, X: ArrayLike) -> Floats:
        return np.asarray(X, dtype=float).reshape(-1, self._dim)


def _added(dim: int) -> tuple[str, ...]:
    return ("pdf", "score_samples", "cdf") if dim == 1 else ("pdf", "score_samples")


def call_users(
    function: Callable[..., Any], measurement: BaseMeasurement, name: str
) -> Value | dict[str, Value]:
    assert measurement.sample is not None and measurement.held_out is not None
    estimate, dim = measurement.estimate, measurement.sample.shape[1]
    if not all(hasattr(estimate, method) for method in _added(dim)):
        estimate = _Completed(measurement, dim)
    taken = list(inspect.signature(function).parameters)
    rows = measurement.held_out() if taken[2:3] == [HELD_OUT] else measurement.sample
    further = {HELD_OUT: measurement.held_out().copy()} if HELD_OUT in taken[3:] else {}
    found = function(measurement.truth, estimate, rows.copy(), **further)
    if not isinstance(found, Mapping):
        return Value(_one_number(found), 0.0)
    check_names(found)
    return {key: Value(_one_number(value), 0.0) for key, value in found.items()}


def check_names(found: Mapping[Any, Any]) -> None:
    """Those of a metric's several numbers."""
    if not found or not all(isinstance(key, str) and key and "@" not in key for key in found):
        raise InputError(f"it returned the keys {list(found)!r:.60}, which must be names.")


def _one_number(found: Any) -> float:
    if np.size(found) != 1 or np.asarray(found).dtype.kind not in "biuf":
        raise InputError(f"it returned {found!r:.60}, which is not one number, or a dict of them.")
    return float(np.ravel(found)[0])
