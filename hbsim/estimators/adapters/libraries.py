"""The usual rivals from Python's libraries, each as its own manual advises."""

from functools import cache, cached_property, partial
from importlib import metadata, util
from typing import Any, Self

import numpy as np
import scipy
import sklearn
from scipy.stats import gaussian_kde, gmean, iqr, norm

from hbsim.base.arrays import Floats, Seed, as_generator, with_wide_tails
from hbsim.base.errors import check_choice, missing_extra
from hbsim.estimators.adapters.bandwidth import GaussianKernelSum
from hbsim.estimators.adapters.forms import log_of_kde

_ORDINARY = 10
"""The factor within which a spread is near enough to one, or to another."""


class ScipyKDE:
    """`scipy.stats.gaussian_kde`: Scott's rule, with the sample's covariance."""

    version = f"1, scipy {scipy.__version__}"

    def __init__(self, bw_method: str | float | None = None) -> None:
        self.bw_method = bw_method

    def fit(self, X: Floats) -> Self:
        self.estimator_ = gaussian_kde(X.T, self.bw_method)
        return self

    def score_samples(self, X: Floats) -> Floats:
        return log_of_kde(self.estimator_, X)

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> Floats:
        return self.estimator_.resample(n_samples, as_generator(random_state)).T


class ScikitLearnKDE:
    """`KernelDensity`, with the best of 13 bandwidths by five-fold likelihood.

    They run from 1/16 to 4 times Scott's rule for the columns' mean standard deviation.
    """

    _packages = ("sklearn",)

    def __init__(self, kernel: str = "gaussian") -> None:
        self.kernel = kernel
        self._is_compact = kernel not in ("gaussian", "exponential")
        self.version = f"{2 if self._is_compact else 1}, scikit-learn {sklearn.__version__}"

    def fit(self, X: Floats) -> Self:
        from sklearn.model_selection import GridSearchCV
        from sklearn.neighbors import KernelDensity

        scott = X.std(axis=0).mean() * len(X) ** (-1 / (X.shape[1] + 4))
        widths, scoring = scott * np.geomspace(1 / 16, 4, 13), None
        if self._is_compact:
            # Its bandwidth is a radius, √(d + 4) standard deviations for Epanechnikov's kernel.
            widths, scoring = widths * np.sqrt(X.shape[1] + 4), partial(_with_floor, X)
        search = GridSearchCV(
            KernelDensity(kernel=self.kernel), {"bandwidth": widths}, scoring=scoring, cv=5
        )
        self.estimator_ = search.fit(X).best_estimator_
        return self

    def score_samples(self, X: Floats) -> Floats:
        return self.estimator_.score_samples(X)

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> Floats:
        """scikit-learn draws from the Gaussian and the flat kernel alone."""
        seed = int(as_generator(random_state).integers(2**32))
        return self.estimator_.sample(n_samples, seed)

    def diagnostics(self) -> dict[str, float]:
        return {"bandwidth": self.estimator_.bandwidth}


def _with_floor(sample: Floats, fit: Any, held_out: Floats) -> float:
    """One row beyond a compact kernel's reach would score −∞ for every bandwidth alike."""
    return float(with_wide_tails(fit.score_samples(held_out), held_out, sample).sum())


class GaussianMixtureByBIC:
    """scikit-learn's `GaussianMixture`, with the number of components that has the lowest BIC.

    Its floor on variances is absolute, so data in very small or large units are rescaled.
    """

    _packages = ("sklearn",)
    version = f"2, scikit-learn {sklearn.__version__}"

    def __init__(self, max_components: int = 9, random_state: int | None = None) -> None:
        self.max_components, self.random_state = max_components, random_state

    def fit(self, X: Floats) -> Self:
        from sklearn.mixture import GaussianMixture

        counts = range(1, min(self.max_components, len(X) // 2) + 1)
        self._units = _units_of(X)
        scaled = X / self._units
        fits = [GaussianMixture(k, random_state=self.random_state).fit(scaled) for k in counts]
        self.estimator_ = min(fits, key=lambda fit: fit.bic(scaled))
        return self

    def score_samples(self, X: Floats) -> Floats:
        return self.estimator_.score_samples(X / self._units) - np.log(self._units).sum()

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> Floats:
        """scikit-learn's own gives the same rows every time, sorted by their component."""
        rng = as_generator(random_state)
        fit = self.estimator_
        chosen = rng.choice(fit.n_components, n_samples, p=fit.weights_)
        noise = rng.normal(size=(n_samples, fit.n_features_in_, 1))
        scaled = fit.means_[chosen] + (np.linalg.cholesky(fit.covariances_)[chosen] @ noise)[..., 0]
        return self._units * scaled

    def diagnostics(self) -> dict[str, int]:
        return {"components": self.estimator_.n_components}


def _units_of(X: Floats) -> Floats:
    """One for each column. Data of an ordinary size keep theirs, and alike columns share one."""
    spreads = iqr(X, axis=0, scale="normal")  # Heavy tails would inflate a standard deviation.
    spreads = np.where(spreads > 0, spreads, X.std(axis=0))
    spreads = np.where(spreads > 0, spreads, 1.0)
    if spreads.max() > _ORDINARY * spreads.min():
        return spreads
    common = gmean(spreads)
    return np.full(len(spreads), 1.0 if 1 / _ORDINARY < common < _ORDINARY else common)


class Histogram:
    """`numpy.histogramdd`, with the edges of `numpy.histogram_bin_edges` along each axis."""

    def __init__(self, bins: str | int | list[float] = "auto") -> None:
        self.bins = bins
        self.version = f"{2 if np.ndim(bins) else 1}, numpy {np.__version__}"

    def fit(self, X: Floats) -> Self:
        self.edges_ = [np.histogram_bin_edges(column, self.bins) for column in X.T]
        # Only the bins with a point in them are kept: in many dimensions nearly all are empty.
        self._taken, first, self._counts = np.unique(self._bins_of(X), True, return_counts=True)
        # A point beyond given edges is in a bin without end, so its share of the mass is lost.
        pairs = zip(self.edges_, self._numbers(X[first]).T, strict=True)
        widths = [np.r_[np.inf, np.diff(edges), np.inf][numbers] for edges, numbers in pairs]
        self._log_densities = np.log(self._counts / len(X)) - np.log(widths).sum(axis=0)
        return self

    def score_samples(self, X: Floats) -> Floats:
        bins = self._bins_of(X)
        at = np.searchsorted(self._taken, bins).clip(max=len(self._taken) - 1)
        return np.where(self._taken[at] == bins, self._log_densities[at], -np.inf)

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> Floats:
        rng = as_generator(random_state)
        chosen = self._inner_bins[rng.integers(len(self._inner_bins), size=n_samples)]
        pairs = zip(self.edges_, chosen.T, strict=True)
        return np.column_stack([rng.uniform(edges[at - 1], edges[at]) for edges, at in pairs])

    @cached_property
    def _inner_bins(self) -> np.ndarray:
        """The bin numbers of each of the sample's points that lies within the edges."""
        numbers = self._taken.view(np.int32).reshape(len(self._taken), -1)
        is_inner = np.isfinite(self._log_densities)
        return np.repeat(numbers[is_inner], self._counts[is_inner], axis=0)

    def _numbers(self, X: Floats) -> np.ndarray:
        pairs = zip(self.edges_, X.T, strict=True)
        # The last bin is closed on the right.
        inside = [
            np.where(x == e[-1], len(e) - 1, np.searchsorted(e, x, "right")) for e, x in pairs
        ]
        return np.column_stack(inside).astype(np.int32)

    def _bins_of(self, X: Floats) -> np.ndarray:
        """Each point's bin numbers, as one string of bytes."""
        return self._numbers(X).view(f"S{4 * X.shape[1]}").ravel()


class ImprovedSheatherJones:
    """The Gaussian KDE, with KDEpy's bandwidth by the rule of Botev, Grotowski and Kroese."""

    _packages = ("KDEpy",)
    max_dimension = 1

    def __init__(self) -> None:
        self.version = f"2, KDEpy {_installed('KDEpy')}"

    def fit(self, X: Floats) -> Self:
        self.bandwidth_ = _kdepy_bandwidth(X) * _kdepy_correction()
        self.estimator_ = GaussianKernelSum(X, self.bandwidth_**2)
        return self

    def score_samples(self, X: Floats) -> Floats:
        return self.estimator_.log_pdf(X)

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> Floats:
        return self.estimator_.sample(n_samples, random_state)

    def diagnostics(self) -> dict[str, float]:
        return {"bandwidth": self.bandwidth_}


def _kdepy_bandwidth(X: Floats) -> float:
    """KDEpy pads its grid by half the range, or by 6 units if that is more.

    So that the data's units do not matter, it is given a range of 12.
    """
    from KDEpy.bw_selection import improved_sheather_jones

    unit = np.ptp(X) / 12
    return float(improved_sheather_jones((X - X.min()) / unit) * unit)


@cache
def _kdepy_correction() -> int:
    """2 for the versions that scale the bandwidth by the sample's range, not by the grid's.

    They give half the rule's value: https://github.com/tommyod/KDEpy/issues/199. A normal law,
    whose best bandwidth is known, tells them from a version without the fault.
    """
    n = 10_000
    found = _kdepy_bandwidth(norm.ppf((np.arange(n)[:, None] + 0.5) / n))
    return 2 if found < 0.75 * (4 / (3 * n)) ** 0.2 else 1


class Vine:
    """pyvinecopulib's local-polynomial margins, joined by its vine copula.

    `bounds` has a (low, high) for each column, which the margins then respect. Each pair's copula
    is chosen among the "nonparametric" `families`, or among "all", which is the library's default.
    """

    _packages = ("pyvinecopulib",)

    def __init__(
        self,
        bounds: list[tuple[float | None, float | None]] | None = None,
        families: str = "nonparametric",
    ) -> None:
        self.bounds = bounds
        self.families = check_choice("families", families, ("nonparametric", "all"))
        self.version = f"1, pyvinecopulib {_installed('pyvinecopulib')}"

    def fit(self, X: Floats) -> Self:
        import pyvinecopulib as pv

        self.margins_ = []
        ends = np.array(self.bounds or (None, None), float)
        for x, pair in zip(X.T, np.broadcast_to(ends, (X.shape[1], 2)), strict=True):
            given = zip(("xmin", "xmax"), pair, strict=True)
            margin = pv.core.Kde1d(**{name: end for name, end in given if np.isfinite(end)})
            margin.fit(np.ascontiguousarray(x))
            self.margins_.append(margin)
        if X.shape[1] > 1:
            controls = pv.FitControlsVinecop()
            if self.families == "nonparametric":
                controls.family_set = [pv.families.tll, pv.families.indep]
            self.copula_ = pv.Vinecop.from_data(self._shares(X), controls=controls)
        return self

    def score_samples(self, X: Floats) -> Floats:
        pairs = zip(self.margins_, np.ascontiguousarray(X.T), strict=True)
        factors = [margin.pdf(x) for margin, x in pairs]
        factors += [self.copula_.pdf(self._shares(X))] if X.shape[1] > 1 else []
        with np.errstate(divide="ignore"):
            return np.log(factors).sum(axis=0)

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> Floats:
        shares = as_generator(random_state).random((n_samples, len(self.margins_)))
        if len(self.margins_) > 1:
            shares = self.copula_.inverse_rosenblatt(np.asfortranarray(shares))
        pairs = zip(self.margins_, np.ascontiguousarray(shares.T), strict=True)
        return np.column_stack([margin.icdf(u) for margin, u in pairs])

    def _shares(self, X: Floats) -> Floats:
        """In Fortran order, and strictly inside the unit cube, as the library wants them."""
        pairs = zip(self.margins_, np.ascontiguousarray(X.T), strict=True)
        return np.array([margin.cdf(x) for margin, x in pairs]).clip(1e-10, 1 - 1e-10).T


def _installed(package: str) -> str:
    if util.find_spec(package) is None:
        raise missing_extra(f"its library, {package},", "rivals")
    return metadata.version(package)
