"""The true error of the linear estimate at every level, and the oracle's choice of level."""

from typing import Any

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.densities.base import Density
from hbsim.estimators.wavelet.estimator import WaveletDensity
from hbsim.integration.nodes import density_on_grid
from hbsim.metrics.definitions import METRICS
from hbsim.metrics.measurement import Measurement

_SURFACE_NODES, _SURFACE_MARGIN = 256, 0.2


def probe(
    estimator: Any, truth: Density | None, sample: Floats, convention: str, known: dict[Any, Any]
) -> dict[str, Any]:
    """Further columns of a fit's row. `known` lasts for one sample."""
    if truth is None:
        return _of_whole_data(estimator, sample)
    if not isinstance(estimator, WaveletDensity) or estimator.rule != "none" or truth.period:
        return {}
    key = estimator.wavelet_, estimator.neighbours, estimator.ties, estimator.max_level
    if not known.get(key):
        known[key] = [_errors(linear, truth, convention) for linear in estimator.linear_fits()]
    if not known[key] or estimator.rescale:
        return {}
    normalised, unnormalised = np.array(known[key]).T
    errors = normalised if estimator.criterion == "normalised" else unnormalised
    return {
        "error_curve": normalised.tolist(),
        "unnormalised_error_curve": unnormalised.tolist(),
        "oracle_level": int(np.argmin(errors)),
    }


def _errors(linear: Any, truth: Density, convention: str) -> tuple[float, float]:
    measurement = Measurement(truth, linear, convention=convention)
    h2 = METRICS["h2"].measure(measurement).value
    # ½ ∫ (|g̊| − √f)², where g̊ = norm · ĝ and ∫ |ĝ| √f = 1 − H². `grid` sees its cube alone.
    norm = linear.norm
    if convention == "grid" and measurement.mass:
        norm *= np.sqrt(measurement.mass.found)
    return h2, (norm**2 + 1) / 2 - norm * (1 - h2)


def _of_whole_data(estimator: Any, sample: Floats) -> dict[str, Any]:
    """There is nothing to measure against, so the estimate itself is stored for its figure."""
    margin = _SURFACE_MARGIN * np.ptp(sample, axis=0)
    bounds = np.column_stack([sample.min(axis=0) - margin, sample.max(axis=0) + margin])
    surface = density_on_grid(estimator, [np.linspace(a, b, _SURFACE_NODES) for a, b in bounds])
    found = {"surface": surface.ravel().tolist(), "surface_bounds": bounds.ravel().tolist()}
    if isinstance(estimator, WaveletDensity):
        found["threshold_curve"] = estimator.threshold_curve_.tolist()
    return found
