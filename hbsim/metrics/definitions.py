"""The metrics that ship. f is the truth and g the estimate."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from hbsim.arrays import Floats
from hbsim.choices import CONVENTIONS
from hbsim.densities.custom import as_density
from hbsim.densities.kinds.scipy import is_scipy_law
from hbsim.errors import DataWarning, check_choice
from hbsim.integration.nodes import Heights, Value, log_density
from hbsim.metrics.measurement import Integrand, Measurement


@dataclass(frozen=True)
class Metric:
    name: str
    label: str
    measure: Callable[[Measurement], Value]
    symbol: str = ""
    """A short name, for an axis."""
    key: str = ""
    """A hash of a user's definition."""
    unit: str = ""
    better: str = "lower"
    has_ratios: bool = True
    """False if zero means nothing, so that only differences do."""
    needs_truth: bool = True

    @property
    def column(self) -> str:
        """Its name in the store, where each definition of a user's has a column of its own."""
        return f"{self.name}@{self.key}" if self.key else self.name


def _integral(
    name: str,
    label: str,
    symbol: str,
    function: Callable[[Heights], Floats],
    *strays: float | None,
) -> Metric:
    integrand = Integrand(name, function, *strays)
    return Metric(name, label, partial(Measurement.integral, integrand=integrand), symbol)


def _hellinger(h: Heights) -> Floats:
    return (np.sqrt(h.f) - np.sqrt(h.g)) ** 2 / 2


def _squared(h: Heights) -> Floats:
    return (h.f - h.g) ** 2


def _absolute(h: Heights) -> Floats:
    return np.abs(h.f - h.g)


def _divergence(h: Heights) -> Floats:
    # Where f is all but zero, a g of exactly zero is more likely underflow than the estimate's end.
    counts = (h.f > 0) & ((h.log_g > -np.inf) | (h.f > 1e-12 * np.median(h.f[h.f > 0])))
    return np.where(counts, h.f * (np.log(h.f) - h.log_g) - h.f + h.g, h.g)


def _log_loss(measurement: Measurement) -> Value:
    """On real data, each estimate is mixed with the same wide Cauchy law, at the weight of one
    more row. One stray row then costs a finite amount, and no other loses more than 1 / n."""
    assert measurement.sample is not None and measurement.held_out is not None
    sample, rows = measurement.sample, measurement.held_out()
    remote = np.any((rows < sample.min(axis=0)) | (rows > sample.max(axis=0)), axis=1)
    own = log_density(measurement.estimate, rows, remote) - np.log(measurement.excess)
    if measurement.truth is None:
        low, centre, high = np.quantile(sample, [0.1, 0.5, 0.9], axis=0)
        width = np.where(high > low, high - low, np.ptp(sample, axis=0)) / 2
        wide, share = stats.cauchy.logpdf(rows, centre, width).sum(axis=1), 1 / (len(sample) + 1)
        own = np.logaddexp(own + np.log1p(-share), wide + np.log(share))
    elif np.isneginf(own).any():
        return measurement.infinite("log_loss")
    return Value(-float(np.mean(own)), 0.0)


METRICS = {
    metric.name: metric
    for metric in [
        _integral("h2", "squared Hellinger distance", "H²", _hellinger, 0.5, 0.5),
        _integral("ise", "integrated squared error", "ISE", _squared, None, None),
        _integral("l1", "L1 error", "L1 error", _absolute, 1.0, 1.0),
        _integral("kl", "Kullback-Leibler divergence", "KL", _divergence, 1.0, None),
        Metric(
            "log_loss",
            "held-out log loss",
            _log_loss,
            "log loss",
            unit="nats",
            has_ratios=False,
            needs_truth=False,
        ),
    ]
}


def squared_hellinger(truth: Any, estimate: Any, convention: str = "exact") -> float:
    """The squared Hellinger distance 1 − ∫ √(f f̂) from an estimate to a true density.

    Parameters
    ----------
    truth : density
        From `get_density`, a law of scipy's, or an object with `dim`, `pdf` and `sample`.
    estimate : fitted estimator or density
        It has `score_samples(X)` or `pdf(X)`. Mass above one is normalised, with a warning.
    convention : {"exact", "grid"}
        "grid" takes 128 points per axis of the unit cube, and rescales both to mean one.

    Returns
    -------
    float

    Examples
    --------
    >>> import hbsim
    >>> from scipy import stats
    >>> round(hbsim.squared_hellinger(stats.norm(), stats.norm(0.4)), 4)
    0.0198
    """
    check_choice("hellinger", convention, CONVENTIONS)
    other = as_density(estimate) if is_scipy_law(estimate) else estimate
    measurement = Measurement(as_density(truth), other, convention=convention)
    value = METRICS["h2"].measure(measurement).value
    for note in measurement.notes:
        warnings.warn(note, DataWarning, stacklevel=2)
    return float(value)
