"""The true error of the linear estimate at every level, and the oracle's choice of level."""

from typing import Any

import numpy as np

from hbsim.densities.base import Density
from hbsim.estimators.wavelet.estimator import WaveletDensity
from hbsim.metrics.definitions import METRICS
from hbsim.metrics.measurement import Measurement


def probe(
    estimator: Any, truth: Density | None, convention: str, known: dict[Any, Any]
) -> dict[str, Any]:
    """Further columns of a fit's row. `known` lasts for one sample."""
    if not isinstance(estimator, WaveletDensity):
        return {}
    if truth is None:  # It is too long to store with every row of a simulation.
        return {"threshold_curve": estimator.threshold_curve_.tolist()}
    if estimator.rule != "none":
        return {}
    key = estimator.wavelet_, estimator.neighbours, estimator.ties, estimator.max_level
    if not known.get(key):
        known[key] = [_errors(linear, truth, convention) for linear in estimator.linear_fits()]
    if not known[key] or estimator.rescale:
        return {}
    normalised, unnormalised = np.array(known[key]).T
    own = normalised if estimator.criterion == "normalised" else unnormalised
    return {
        "error_curve": normalised.tolist(),
        "unnormalised_error_curve": unnormalised.tolist(),
        "oracle_level": int(np.argmin(own)),
    }


def _errors(linear: Any, truth: Density, convention: str) -> tuple[float, float]:
    measurement = Measurement(truth, linear, convention=convention)
    h2 = METRICS["h2"].measure(measurement).value
    # ½ ∫ (|g̊| − √f)², where g̊ = norm · ĝ and ∫ |ĝ| √f = 1 − H². `grid` sees its cube alone.
    norm = linear.norm * (np.sqrt(measurement.mass or 1) if convention == "grid" else 1)
    return h2, (norm**2 + 1) / 2 - norm * (1 - h2)
