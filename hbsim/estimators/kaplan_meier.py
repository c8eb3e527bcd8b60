"""The kernel estimate for a sample that is censored on the right."""

from numbers import Real
from typing import Any, Self

import numpy as np
from scipy import stats

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.estimators.kernel.mixture import KernelMixture
from hbsim.estimators.kernel.tree import place_kernels


class KaplanMeierKDE:
    """Gaussian kernels at the events, each with the jump of the Kaplan-Meier estimate there.

    If the largest time is censored, it gets the mass that is left, so that the estimate is a
    density. `bandwidth` defaults to Silverman's rule, with the weighted spread and the count of
    events. The kernels are reflected at each finite end of `bounds`.
    """

    version = 1
    max_dimension = 1
    domains = ("space",)
    _packages = ("numba",)

    def __init__(self, bandwidth: float | None = None, bounds: Any = None) -> None:
        if bandwidth is not None and not (isinstance(bandwidth, Real) and 0 < bandwidth < np.inf):
            raise InputError(
                f"bandwidth: got {bandwidth!r}. It accepts a positive number, or null."
            )
        self.bandwidth = bandwidth
        self.bounds = bounds

    def fit(self, X: Floats, event: Any = None) -> Self:
        is_event = np.ones(len(X), bool) if event is None else np.asarray(event, bool)
        if len(np.unique(X[is_event])) < 2:
            raise InputError("it needs events at two different times at least.")
        times, weights = kaplan_meier_weights(X[:, 0], is_event)
        self.bandwidth_ = self.bandwidth or _silverman(times, weights, int(is_event.sum()))
        kernels = place_kernels(times[:, None], None, weights * len(weights))
        self._mixture = KernelMixture(kernels, np.array([self.bandwidth_], float))
        low, high = (None, None) if self.bounds is None else np.ravel(self.bounds)
        self._ends = -np.inf if low is None else low, np.inf if high is None else high
        return self

    def score_samples(self, X: Floats) -> Floats:
        images = [X, *(2 * end - X for end in self._ends if np.isfinite(end))]
        logs = np.logaddexp.reduce([self._mixture.log_pdf(points) for points in images])
        return np.where((X[:, 0] >= self._ends[0]) & (X[:, 0] <= self._ends[1]), logs, -np.inf)

    def diagnostics(self) -> dict[str, float]:
        return {"bandwidth": self.bandwidth_}


def kaplan_meier_weights(times: Floats, is_event: Any) -> tuple[Floats, Floats]:
    """The times that have mass, in order, and their masses."""
    below = stats.ecdf(stats.CensoredData.right_censored(times, ~is_event)).cdf
    jumps = np.diff(np.r_[0, below.probabilities[:-1], 1])
    return below.quantiles[jumps > 0], jumps[jumps > 0]


def _silverman(times: Floats, weights: Floats, events: int) -> float:
    sd = np.sqrt(weights @ (times - weights @ times) ** 2)
    low, high = times[np.searchsorted(np.cumsum(weights), [0.25, 0.75])]
    return float(0.9 * min(sd, (high - low) / 1.34 or sd) * events**-0.2)
