"""Rows with weights. Throughout, weights have a mean of one, and None stands for equal ones."""

import numpy as np
from numpy.typing import ArrayLike

from hbsim.base.arrays import Floats, subsample
from hbsim.base.errors import InputError

Weights = Floats | None


def check_weights(sample_weight: ArrayLike, n: int) -> Floats:
    try:
        weights = np.asarray(sample_weight, dtype=float)
    except (TypeError, ValueError):
        raise InputError("the weights must be numbers, and none may be missing.") from None
    weights = np.full(n, weights) if weights.ndim == 0 else weights
    if weights.shape != (n,):
        raise InputError(f"the weights have shape {weights.shape}, and the data have {n:,} rows.")
    if (bad := np.flatnonzero(~np.isfinite(weights) | (weights < 0))).size:
        raise InputError(
            f"the weight of row {bad[0]} (counting from 0) is {weights[bad[0]]:g}. "
            "Weights must be finite, and not negative."
        )
    if not weights.any():
        raise InputError("every weight is zero.")
    return weights


def normalise(weights: Weights) -> Weights:
    if weights is None or np.ptp(weights) <= 1e-12 * weights.max():
        return None
    return weights / weights.mean()


def effective_size(weights: Weights, n: int) -> float:
    """Kish's (Σ w)² / Σ w²: so many equal rows would give a mean as precise."""
    return float(n if weights is None else weights.sum() ** 2 / np.sum(weights**2))


def take_some(points: Floats, weights: Weights, count: int) -> tuple[Floats, Weights]:
    """At most `count` of the rows, the same every time, with their weights."""
    some = None if weights is None else normalise(subsample(weights, count))
    return subsample(points, count), some


def quantiles(column: Floats, weights: Weights, shares: ArrayLike) -> Floats:
    order = np.argsort(column, kind="stable")
    masses = np.ones(len(column)) if weights is None else weights[order]
    below = (np.cumsum(masses) - masses / 2) / masses.sum()
    return np.interp(np.asarray(shares, dtype=float), below, column[order])
