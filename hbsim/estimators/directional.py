"""The kernel estimate for directions: angles on the circle, or unit vectors on the sphere."""

from collections.abc import Callable
from numbers import Real
from typing import Self

import numpy as np
from scipy import optimize
from scipy.spatial.distance import cdist
from scipy.special import ive

from hbsim.base.arrays import Floats, subsample
from hbsim.base.directions import log_peak
from hbsim.base.errors import InputError
from hbsim.estimators.adapters.bandwidth import GaussianKernelSum

_RULES = ("lcv", "rule_of_thumb")
_LEAST, _MOST = 1e-3, 1e7
"""Concentrations. At the first, the estimate is uniform to a thousandth."""
_MOST_PAIRS = 2**23
"""Of rows in the likelihood. In a large sample, only some rows are left out in turn."""


class DirectionalKDE:
    """The mean of von Mises-Fisher densities that are centred on the sample's points.

    `concentration` is the kernel's κ. "lcv" maximises the leave-one-out likelihood, and
    "rule_of_thumb" minimises the asymptotic MISE of a von Mises-Fisher law fitted to the sample.
    """

    version = 1
    domains = ("circle", "sphere")
    _packages = ("numba",)

    def __init__(self, concentration: float | str = "lcv", period: float | None = None) -> None:
        is_number = isinstance(concentration, Real) and not isinstance(concentration, bool)
        if concentration not in _RULES and not (is_number and 0 < float(concentration) < np.inf):
            raise InputError(
                f"concentration: got {concentration!r}. It accepts a positive number, lcv or "
                "rule_of_thumb."
            )
        self.concentration = concentration
        self.period = period

    def fit(self, X: Floats) -> Self:
        vectors = self._vectors(X)
        if self.concentration == "lcv":
            self.concentration_ = _by_likelihood(vectors)
        elif self.concentration == "rule_of_thumb":
            self.concentration_ = _by_rule_of_thumb(vectors)
        else:
            self.concentration_ = float(self.concentration)
        # Between unit vectors, exp κ(x·y − 1) is the Gaussian kernel exp −κ |x − y|² / 2.
        kappa, columns = self.concentration_, vectors.shape[1]
        self._sum = GaussianKernelSum(vectors, np.eye(columns) / kappa)
        self._log_factor = log_peak(kappa, columns) + columns / 2 * np.log(2 * np.pi / kappa)
        if columns == 2:
            self._log_factor += np.log(self._in_radians)
        return self

    def score_samples(self, X: Floats) -> Floats:
        return self._sum.log_pdf(self._vectors(X)) + self._log_factor

    def diagnostics(self) -> dict[str, float]:
        return {"concentration": self.concentration_}

    @property
    def _in_radians(self) -> float:
        return 2 * np.pi / (self.period or 2 * np.pi)

    def _vectors(self, X: Floats) -> Floats:
        if X.shape[1] == 1:
            return np.column_stack([np.cos(self._in_radians * X), np.sin(self._in_radians * X)])
        if X.shape[1] != 3:
            raise InputError("X must have one column of angles, or three for unit vectors.")
        return X


def _by_likelihood(vectors: Floats) -> float:
    """A row is left out with its copies, which would otherwise draw the kernel to a point."""
    left_out = subsample(vectors, max(_MOST_PAIRS // len(vectors), 200))
    gaps = cdist(left_out, vectors, "sqeuclidean") / 2
    gaps[gaps == 0] = np.inf
    nearest = gaps.min(axis=1, keepdims=True)
    if np.isinf(nearest).any():
        raise InputError("all points of the sample are the same.")
    gaps -= nearest

    def loss(log_kappa: float) -> float:
        kappa = np.exp(log_kappa)
        sums = np.log(np.exp(-kappa * gaps).sum(axis=1)) - kappa * nearest[:, 0]
        return float(-log_peak(kappa, vectors.shape[1]) - sums.mean())

    return float(np.exp(_minimum(loss, np.log(_LEAST), np.log(_MOST))))


def _minimum(loss: Callable[[float], float], low: float, high: float) -> float:
    """The likelihood can have several peaks, so a grid comes before the search."""
    grid = np.linspace(low, high, 24)
    best = int(np.argmin([loss(x) for x in grid]))
    around = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(optimize.minimize_scalar(loss, bounds=around, options={"xatol": 1e-4}).x)


def _by_rule_of_thumb(vectors: Floats) -> float:
    n, columns = vectors.shape
    length = np.linalg.norm(vectors.mean(axis=0))

    def excess(log_kappa: float) -> float:
        kappa = np.exp(log_kappa)
        return float(ive(columns / 2, kappa) / ive(columns / 2 - 1, kappa) - length)

    ends = np.log([_LEAST, _MOST])
    if excess(ends[0]) >= 0 or excess(ends[1]) <= 0:
        return _LEAST if excess(ends[0]) >= 0 else _MOST
    kappa = np.exp(optimize.brentq(excess, *ends))
    if columns == 2:  # Taylor's, as R's NPCirc has it.
        power = 3 * n * kappa**2 * ive(2, 2 * kappa) / (4 * np.sqrt(np.pi) * ive(0, kappa) ** 2)
        return float(np.clip(power**0.4, _LEAST, _MOST))
    # The asymptotic MISE is ∫ (Δf)² / (4 ν²) + ν / (4π n), and sinh and cosh are over e^κ.
    decay = np.exp(-4 * kappa)
    bending = kappa * ((1 + 4 * kappa**2) * (1 - decay) - 2 * kappa * (1 + decay))
    power = n * bending / (4 * np.expm1(-2 * kappa) ** 2)
    return float(np.clip(np.cbrt(power), _LEAST, _MOST))
