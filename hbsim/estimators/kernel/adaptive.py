"""A kernel estimate with Abramson's square-root law."""

from typing import NamedTuple

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.estimators.composition import Model
from hbsim.estimators.kernel.binning import Bins
from hbsim.estimators.kernel.fixed import KernelEstimator
from hbsim.estimators.kernel.mixture import (
    KernelMixture,
    cross_validate_thoroughly,
    maximise_likelihood,
)
from hbsim.estimators.kernel.sums import log_sums
from hbsim.estimators.preparation.domain import Bounds, Scale
from hbsim.estimators.preparation.periods import Period
from hbsim.estimators.preparation.pipeline import PreparedSample
from hbsim.estimators.preparation.weights import Weights

_PILOT_WIDTHS = (2.0, 4.0)
_CAPS = (1.3, 3.0, np.inf)


class Candidate(NamedTuple):
    mixture: KernelMixture
    likelihood: float
    pilot_width: float
    cap: float


def fit_abramson(points: Floats, weights: Weights = None) -> Candidate:
    """The best of several adaptive estimates and the fixed one, by leave-one-out likelihood."""
    fixed, likelihood = cross_validate_thoroughly(points, weights)
    rows, masses = np.array(fixed.kernels.columns.T, order="C"), fixed.kernels.weights
    pilots = {
        width: KernelMixture(Bins(rows, masses, wide := width * fixed.bandwidths).kernels(), wide)
        for width in _PILOT_WIDTHS
    }
    narrowest = 0.8 * fixed.bandwidths
    while True:
        bins = Bins(rows, masses, narrowest)
        best = _best_adaptive(bins, pilots, fixed.bandwidths)
        kernels, bandwidths = best.mixture.kernels, best.mixture.bandwidths
        if bins.are_fine_for(narrowest := bandwidths / np.sqrt(kernels.precision.max())):
            break
    if len(bins.centres) < len(rows):  # Likelihoods compare closely only on the same bins.
        likelihood = maximise_likelihood(bins.kernels(), fixed.bandwidths)[1]
    if likelihood > best.likelihood:
        return Candidate(fixed, likelihood, np.inf, 1.0)
    return best._replace(mixture=KernelMixture(*bins.restore(kernels, bandwidths)))


def _best_adaptive(bins: Bins, pilots: dict[float, KernelMixture], start: Floats) -> Candidate:
    tried: list[Candidate] = []
    caps: tuple[float, ...] = _CAPS
    for width, mixture in pilots.items():
        pilot = log_sums(mixture.kernels, mixture.bandwidths, bins.centres, roughly=True)
        factors = np.exp((np.mean(pilot * bins.masses) - pilot) / 2)
        for cap in caps:
            kernels = bins.kernels(np.minimum(factors, cap))
            tried.append(Candidate(*maximise_likelihood(kernels, start), width, cap))
            start = tried[-1].mixture.bandwidths
            if cap >= factors.max():
                break
        caps = (max(tried, key=lambda c: c.likelihood).cap,)
    return max(tried, key=lambda c: c.likelihood)


class AdaptiveKDE(KernelEstimator):
    """Each point's kernel is λ_i = min(√(G / pilot(X_i)), cap) times as wide as the bandwidths.

    G is the geometric mean of the pilot over the sample. Leave-one-out likelihood chooses the
    bandwidths, the cap, and the width of the pilot. An infinitely wide pilot is a candidate too,
    and gives the fixed KDE.

    Parameters
    ----------
    ties : {"spread", "keep"}
        Turn repeated rows into weights, spread rounded values and keep atoms, or do none of it.
    outliers : {"isolate", "keep"}
        Set rows aside that lie three ranges beyond the rest, or let them widen the bandwidths.
    bounds : list of (low, high), optional
        Where each column can lie, with None for no bound. One pair stands for all columns.
    scale : {"linear", "log"} or a list of them, optional
        Fit a column's logarithm. Results stay in the data's units.
    period : float or a list of them, optional
        That of each column that is an angle or a time of day, with None for the others.
    order : {"independent", "series"}
        With "series" the rows are in time order, and neighbours may depend on each other.

    Attributes
    ----------
    bandwidth_ : ndarray of shape (d,)
        The standard deviations of a kernel with λ = 1, in the data's units or their logarithm's.
    pilot_width_ : float
        The pilot's bandwidths, as a multiple of the fixed KDE's.
    cap_ : float
        The largest λ.

    References
    ----------
    Abramson, I. S. (1982). On bandwidth variation in kernel estimates: a square root law. The
    Annals of Statistics, 10, 1217-1223.

    Examples
    --------
    >>> import hbsim, numpy as np
    >>> incomes = np.random.default_rng(0).lognormal(10, 1, 500)
    >>> fit = hbsim.AdaptiveKDE(scale="log").fit(incomes)
    >>> float(fit.cdf(0))
    0.0
    """

    def __init__(
        self,
        *,
        ties: str = "spread",
        outliers: str = "isolate",
        bounds: Bounds = None,
        scale: Scale = None,
        period: Period = None,
        order: str = "independent",
    ) -> None:
        super().__init__(ties=ties, bounds=bounds, scale=scale, period=period, order=order)
        self.outliers = outliers

    def _fit_model(self, data: PreparedSample) -> Model:
        mixture, _, self.pilot_width_, self.cap_ = fit_abramson(data.points, data.weights)
        self.bandwidth_ = mixture.bandwidths * self._units
        return mixture
