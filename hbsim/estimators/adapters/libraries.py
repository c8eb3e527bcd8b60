"""The usual rivals from Python's libraries, each with its library's own defaults."""

from typing import Self

import numpy as np
import scipy
import sklearn
from scipy.stats import gaussian_kde

from hbsim.arrays import Floats


class ScipyKDE:
    """`scipy.stats.gaussian_kde`: Scott's rule, with the sample's covariance."""

    version = f"1, scipy {scipy.__version__}"

    def __init__(self, bw_method: str | float | None = None) -> None:
        self.bw_method = bw_method

    def fit(self, X: Floats) -> Self:
        self.estimator_ = gaussian_kde(X.T, self.bw_method)
        return self

    def score_samples(self, X: Floats) -> Floats:
        # The plain values take a fraction of the time, so the logarithms are for where they vanish.
        with np.errstate(divide="ignore"):
            values = np.log(self.estimator_(X.T))
        if (far := values < -600).any():
            values[far] = self.estimator_.logpdf(X[far].T)
        return values


class ScikitLearnKDE:
    """`KernelDensity`, with the best of 13 bandwidths by five-fold likelihood.

    They run from 1/16 to 4 times Scott's rule for the columns' mean standard deviation.
    """

    version = f"1, scikit-learn {sklearn.__version__}"

    def __init__(self, kernel: str = "gaussian") -> None:
        self.kernel = kernel

    def fit(self, X: Floats) -> Self:
        from sklearn.model_selection import GridSearchCV
        from sklearn.neighbors import KernelDensity

        scott = X.std(axis=0).mean() * len(X) ** (-1 / (X.shape[1] + 4))
        grid = {"bandwidth": scott * np.geomspace(1 / 16, 4, 13)}
        search = GridSearchCV(KernelDensity(kernel=self.kernel), grid, cv=5)
        self.estimator_ = search.fit(X).best_estimator_
        return self

    def score_samples(self, X: Floats) -> Floats:
        return self.estimator_.score_samples(X)

    def diagnostics(self) -> dict[str, float]:
        return {"bandwidth": self.estimator_.bandwidth}


class GaussianMixtureByBIC:
    """scikit-learn's `GaussianMixture`, with the number of components that has the lowest BIC."""

    version = f"1, scikit-learn {sklearn.__version__}"

    def __init__(self, max_components: int = 9, random_state: int | None = None) -> None:
        self.max_components, self.random_state = max_components, random_state

    def fit(self, X: Floats) -> Self:
        from sklearn.mixture import GaussianMixture

        counts = range(1, min(self.max_components, len(X) // 2) + 1)
        fits = [GaussianMixture(k, random_state=self.random_state).fit(X) for k in counts]
        self.estimator_ = min(fits, key=lambda fit: fit.bic(X))
        return self

    def score_samples(self, X: Floats) -> Floats:
        return self.estimator_.score_samples(X)

    def diagnostics(self) -> dict[str, int]:
        return {"components": self.estimator_.n_components}


class Histogram:
    """`numpy.histogramdd`, with the edges of `numpy.histogram_bin_edges` along each axis."""

    version = f"1, numpy {np.__version__}"

    def __init__(self, bins: str | int = "auto") -> None:
        self.bins = bins

    def fit(self, X: Floats) -> Self:
        self.edges_ = [np.histogram_bin_edges(column, self.bins) for column in X.T]
        # Only the bins with a point in them are kept: in many dimensions nearly all are empty.
        self._taken, counts = np.unique(self._bins_of(X), return_counts=True)
        volume = np.prod([edges[1] - edges[0] for edges in self.edges_])
        self._log_heights = np.log(counts / len(X) / volume)
        return self

    def score_samples(self, X: Floats) -> Floats:
        bins = self._bins_of(X)
        at = np.searchsorted(self._taken, bins).clip(max=len(self._taken) - 1)
        return np.where(self._taken[at] == bins, self._log_heights[at], -np.inf)

    def _bins_of(self, X: Floats) -> np.ndarray:
        """Each point's bin numbers, as one string of bytes."""
        pairs = zip(self.edges_, X.T, strict=True)
        numbers = [np.searchsorted(edges, x, "right") - (x == edges[-1]) for edges, x in pairs]
        return np.column_stack(numbers).astype(np.int32).view(f"S{4 * len(numbers)}").ravel()
