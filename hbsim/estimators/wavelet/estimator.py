"""The paper's estimator, with scikit-learn's interface."""

import pickle
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError, check_flag, check_integer
from hbsim.estimators.base import DensityEstimator
from hbsim.estimators.composition import Model
from hbsim.estimators.preparation.domain import Bounds, Scale
from hbsim.estimators.preparation.periods import Period
from hbsim.estimators.preparation.pipeline import Needs, PreparedSample
from hbsim.estimators.preparation.recalibration import empirical_cdf
from hbsim.estimators.wavelet.neighbours import WeightedSample, weigh
from hbsim.estimators.wavelet.selection import Fitter, Settings, WaveletFit, check_settings
from hbsim.wavelets.expansion import Expansion
from hbsim.wavelets.family import check_family, get_family

_MOST_NODES = 2**21
_CLOSE_CALL = 0.05
"""In the criterion of two levels. On rounded mixtures the finer one helped below 0.04, and did
harm at 0.1."""


class WaveletDensity(DensityEstimator):
    """A wavelet estimate of √f, squared: never negative, and of mass one.

    The level and the threshold are chosen by Hellinger-Bhattacharyya cross-validation.
    `rescale=False, ties="keep"` is the estimator of the paper's simulations.

    Parameters
    ----------
    wavelet : str
        A PyWavelets family, orthogonal or biorthogonal. "auto" is sym4 up to four dimensions,
        db2 in five and haar above, because the cost grows as (2 · filter length)^d.
    criterion : {"normalised", "unnormalised"}
    rule : {"jackknife", "universal", "level_dependent", "level_increasing", "none"}
        How details are ranked. "none" keeps the linear estimate of the chosen level.
    delta_j : int
        How many levels of details are thresholded.
    max_level : int or None
        Evaluate every level up to this one and take the best. By default the search goes up from
        level 0, and stops at the first level that the next one does not beat.
    neighbours : int
        The k of the neighbour weights.
    rescale : bool
        Set far outliers aside, and map each column to [0, 1] by its range.
    ties : {"spread", "keep"}
        Turn repeated rows into weights, spread rounded values and keep atoms. With "keep", as in
        the paper, a repeated point has no room around it, and so counts for nothing.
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
    level_ : int
    level_curve_ : ndarray
        The criterion at levels 0, 1, …
    threshold_curve_ : ndarray
        The criterion with 1, 2, … details kept.
    bhattacharyya_ : float
        The criterion of the final estimate.
    n_coefficients_ : int
    wavelet_ : str
        The family that was used.

    References
    ----------
    Aya Moreno, Geenens and Penev. Hellinger-Bhattacharyya cross-validation for shape-preserving
    multivariate wavelet thresholding.

    Examples
    --------
    >>> import hbsim
    >>> fit = hbsim.WaveletDensity(wavelet="db3", ties="keep").fit(hbsim.load_old_faithful())
    >>> fit.level_, fit.n_coefficients_, round(fit.bhattacharyya_, 4)
    (3, 162, 0.9138)
    """

    _packages = ("numba", "pywt")
    wavelet_: str
    level_: int
    level_curve_: Floats
    threshold_curve_: Floats
    bhattacharyya_: float
    n_coefficients_: int
    _root: Expansion
    _linear_fits: list[Callable[[], WaveletFit]]

    def __init__(
        self,
        *,
        wavelet: str = "auto",
        criterion: str = "normalised",
        rule: str = "jackknife",
        delta_j: int = 2,
        max_level: int | None = None,
        neighbours: int = 1,
        rescale: bool = True,
        ties: str = "spread",
        bounds: Bounds = None,
        scale: Scale = None,
        period: Period = None,
        order: str = "independent",
    ) -> None:
        super().__init__(ties=ties, bounds=bounds, scale=scale, period=period, order=order)
        self.wavelet, self.criterion, self.rule, self.delta_j = wavelet, criterion, rule, delta_j
        self.max_level, self.neighbours, self.rescale = max_level, neighbours, rescale

    def _check_settings(self) -> None:
        super()._check_settings()
        if self.wavelet != "auto":
            check_family(self.wavelet)
        self._settings()
        check_integer("neighbours", self.neighbours, 1, 100)
        check_flag("rescale", self.rescale)

    def _needs(self) -> Needs:
        # A lone point's weight grows with its distance, so even a modest gap does harm.
        return Needs(outlier_gap=1.0) if self.rescale else Needs(outlier_gap=None, rescale=False)

    def _settings(self) -> Settings:
        return check_settings(self.criterion, self.rule, self.delta_j, self.max_level)

    def _rough_gaps(self, data: PreparedSample) -> Iterator[float]:
        """Draws from its marginals cost more than the fit, so a grid serves where it can."""
        low, high = data.points.min(axis=0), data.points.max(axis=0)
        counts = np.ceil((high - low) * 2.0 ** (self.level_ + 3)).clip(32)  # Four to a cube.
        is_alone = data.stride == 1 and not data.outlier_share
        if counts.prod() > _MOST_NODES or not is_alone or np.isfinite(data.boundaries).any():
            yield from super()._rough_gaps(data)
            return
        edges = [
            np.linspace(1.5 * a - b / 2, 1.5 * b - a / 2, int(count) + 1)
            for a, b, count in zip(low, high, counts, strict=True)
        ]
        root = self._root.on_grid([(line[1:] + line[:-1]) / 2 for line in edges])
        masses = root**2 * np.prod(2 * (high - low) / counts)
        if abs(missing := 1 - masses.sum()) > 0.02:
            yield from super()._rough_gaps(data)
            return
        for axis, line in enumerate(edges):
            below = np.cumsum(np.moveaxis(masses, axis, 0).reshape(len(line) - 1, -1).sum(axis=1))
            places, shares = empirical_cdf(data.points[:, axis], data.weights)
            yield np.abs(np.interp(places, line, np.r_[0, below] + missing / 2) - shares).max()

    def _fit_model(self, data: PreparedSample) -> Model:
        return _fit_together([self], data)[0]

    @classmethod
    def fit_many(
        cls, estimators: Sequence[Self], X: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> None:
        """Fit each of `estimators` to X, as `fit` would, and do what they have in common once."""
        alike: dict[object, list[Self]] = defaultdict(list)
        for each in estimators:
            each._check_settings()
            domain = pickle.dumps((each.bounds, each.scale, each.period))
            alike[each.rescale, each.ties, each.order, domain].append(each)
        for group in alike.values():
            data = group[0]._prepare(X, None, sample_weight)
            for other in group[1:]:
                other._begin_as(group[0])
            if data.stride == 1:
                fits: Sequence[Model] = _fit_together(group, data)
            else:
                fits = [each._fit_sample(data) for each in group]
            for estimator, fit in zip(group, fits, strict=True):
                estimator._adopt(data, fit)

    def _begin_as(self, other: Self) -> None:
        """As `_begin`, without checking the same rows again."""
        for name in ("_model", "_table", "_model_jumps", "n_features_in_", "feature_names_in_"):
            self.__dict__.pop(name, None)
            if name in vars(other):
                setattr(self, name, getattr(other, name))

    def diagnostics(self) -> dict[str, Any]:
        """What a study stores with the row."""
        return {
            "level": self.level_,
            "coefficients": self.n_coefficients_,
            "bhattacharyya": self.bhattacharyya_,
            "level_curve": self.level_curve_,
        }

    def linear_fits(self) -> list[WaveletFit]:
        """The linear estimate of each level, where all were tried on the data as they are."""
        return [make() for make in self._linear_fits if self._is_plain]

    def same_estimate(self) -> object:
        """Equal for two fits of one `fit_many` that are the very same density."""
        return self._root


def _fit_together(estimators: Sequence[WaveletDensity], data: PreparedSample) -> list[WaveletFit]:
    dim = data.points.shape[1]
    automatic = "sym4" if dim <= 4 else "db2" if dim == 5 else "haar"
    weighted: Callable[[int], WeightedSample] = cache(
        partial(weigh, data.points, masses=data.weights)
    )
    sharing: dict[tuple[str, int], list[WaveletDensity]] = defaultdict(list)
    for each in estimators:
        each.wavelet_ = automatic if each.wavelet == "auto" else each.wavelet
        sharing[each.wavelet_, int(each.neighbours)].append(each)
    fits = {}
    for (wavelet, k), group in sharing.items():
        fitter = Fitter(weighted(k), get_family(wavelet), k)
        for each, fit in zip(group, fitter.fit([e._settings() for e in group]), strict=True):
            is_close = each.max_level is None and np.ptp(fit.level_curve[-2:]) < _CLOSE_CALL
            if is_close and data.needs_recalibration(fit):
                # It may be too smooth, and recalibration would then displace its narrow peaks.
                with suppress(InputError):
                    fit = fitter.finer(each._settings(), fit)
            fits[id(each)], each._root = fit, fit.root
            each.level_, each.level_curve_ = fit.level, fit.level_curve
            each.threshold_curve_, each.bhattacharyya_ = fit.threshold_curve, fit.bhattacharyya
            each.n_coefficients_ = fit.coefficients
            tried_all = each.rule == "none" and each.max_level is not None
            levels = len(fit.level_curve) if tried_all and not each.rescale else 0
            each._linear_fits = [
                partial(fitter.linear_fit, level, fit.level_curve) for level in range(levels)
            ]
    return [fits[id(each)] for each in estimators]
