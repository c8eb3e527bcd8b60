"""A kernel estimate with Abramson's square-root law."""

from typing import NamedTuple

import numpy as np

from hbsim.arrays import Floats
from hbsim.estimators.base import Model
from hbsim.estimators.kernel.fixed import KernelEstimator
from hbsim.estimators.kernel.mixture import (
    KernelMixture,
    cross_validate_thoroughly,
    maximise_likelihood,
)
from hbsim.estimators.kernel.sums import place_kernels

_PILOT_WIDTHS = (2.0, 4.0)
_CAPS = (1.3, 3.0, np.inf)


class Candidate(NamedTuple):
    mixture: KernelMixture
    likelihood: float
    pilot_width: float
    cap: float


def fit_abramson(points: Floats) -> Candidate:
    """The best of several adaptive estimates and the fixed one, by leave-one-out likelihood."""
    fixed, likelihood = cross_validate_thoroughly(points)
    centres = np.array(fixed.kernels.columns.T, order="C")
    tried: list[Candidate] = []
    caps: tuple[float, ...] = _CAPS
    for width in _PILOT_WIDTHS:
        pilot = KernelMixture(fixed.kernels, width * fixed.bandwidths).log_pdf(centres)
        factors = np.exp((pilot.mean() - pilot) / 2)
        for cap in caps:
            start = tried[-1].mixture.bandwidths if tried else fixed.bandwidths
            kernels = place_kernels(centres, np.minimum(factors, cap))
            tried.append(Candidate(*maximise_likelihood(kernels, start), width, cap))
            if cap >= factors.max():
                break
        caps = (max(tried, key=lambda c: c.likelihood).cap,)
    return max([*tried, Candidate(fixed, likelihood, np.inf, 1.0)], key=lambda c: c.likelihood)


class AdaptiveKDE(KernelEstimator):
    """Each point's kernel is λ_i = min(√(G / pilot(X_i)), cap) times as wide as the bandwidths.

    G is the geometric mean of the pilot over the sample. Leave-one-out likelihood chooses the
    bandwidths, the cap, and the width of the pilot. An infinitely wide pilot is a candidate too,
    and gives the fixed KDE.

    Parameters
    ----------
    ties, outliers : str
        As in `CrossValidatedKDE`.

    Attributes
    ----------
    bandwidth_ : ndarray of shape (d,)
        The standard deviations of a kernel with λ = 1, in the data's units.
    pilot_width_ : float
        The pilot's bandwidths, as a multiple of the fixed KDE's.
    cap_ : float
    """

    def __init__(self, *, ties: str = "spread", outliers: str = "isolate") -> None:
        self.ties = ties
        self.outliers = outliers

    def _fit_model(self, points: Floats) -> Model:
        mixture, _, self.pilot_width_, self.cap_ = fit_abramson(points)
        self.bandwidth_ = mixture.bandwidths * self._scale
        return mixture
