"""The paper's estimator, with scikit-learn's interface."""

from hbsim.arrays import Floats
from hbsim.errors import check_flag, check_integer
from hbsim.estimators.base import DensityEstimator, Model
from hbsim.estimators.neighbours import weigh
from hbsim.estimators.selection import Selector, check_settings
from hbsim.wavelets.family import check_family, get_family


class WaveletDensity(DensityEstimator):
    """A wavelet estimate of √f, squared: never negative, and of mass one.

    The level and the threshold are chosen by Hellinger-Bhattacharyya cross-validation (Aya Moreno,
    Geenens and Penev). `rescale=False, ties="keep"` is the estimator of the paper's simulations.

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
        Merge repeated rows and spread rounded values, or give a repeated point weight zero.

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

    Examples
    --------
    >>> import hbsim
    >>> fit = hbsim.WaveletDensity(wavelet="db3", ties="keep").fit(hbsim.load_old_faithful())
    >>> fit.level_, fit.n_coefficients_, round(fit.bhattacharyya_, 4)
    (3, 162, 0.9138)
    """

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
    ) -> None:
        self.wavelet = wavelet
        self.criterion = criterion
        self.rule = rule
        self.delta_j = delta_j
        self.max_level = max_level
        self.neighbours = neighbours
        self.rescale = rescale
        self.ties = ties

    def _check_settings(self) -> None:
        super()._check_settings()
        if self.wavelet != "auto":
            check_family(self.wavelet)
        check_settings(self.criterion, self.rule, self.delta_j, self.max_level)
        check_integer("neighbours", self.neighbours, 1, 100)
        check_flag("rescale", self.rescale)

    def _outlier_gap(self) -> float | None:
        # A lone point's weight grows with its distance, so even a modest gap does harm.
        return 1.0 if self.rescale else None

    def _rescales(self) -> bool:
        return bool(self.rescale)

    def _fit_model(self, points: Floats) -> Model:
        dim, k = points.shape[1], int(self.neighbours)
        automatic = "sym4" if dim <= 4 else "db2" if dim == 5 else "haar"
        self.wavelet_ = automatic if self.wavelet == "auto" else self.wavelet
        settings = check_settings(self.criterion, self.rule, self.delta_j, self.max_level)
        (fit,) = Selector(weigh(points, k), get_family(self.wavelet_), k).fit([settings])
        self.level_, self.level_curve_ = fit.level, fit.level_curve
        self.threshold_curve_, self.bhattacharyya_ = fit.threshold_curve, fit.bhattacharyya
        self.n_coefficients_ = fit.coefficients
        return fit
