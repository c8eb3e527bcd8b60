"""The paper's baseline: a Gaussian product kernel with likelihood cross-validation."""

import warnings

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError, check_choice
from hbsim.base.limits import MAX_KERNEL_ROWS
from hbsim.estimators.base import DensityEstimator
from hbsim.estimators.composition import Model
from hbsim.estimators.kernel.mixture import KernelMixture, cross_validate_thoroughly
from hbsim.estimators.kernel.tree import place_kernels, spatial_order
from hbsim.estimators.preparation.domain import Bounds, Scale
from hbsim.estimators.preparation.periods import Period
from hbsim.estimators.preparation.pipeline import Needs, PreparedSample
from hbsim.user_code.noting import note_packages


class KernelEstimator(DensityEstimator):
    """What the two kernel estimators share."""

    max_rows = MAX_KERNEL_ROWS
    outliers: str

    def _check_settings(self) -> None:
        super()._check_settings()
        check_choice("outliers", self.outliers, ("isolate", "keep"))

    def _needs(self) -> Needs:
        return Needs() if self.outliers == "isolate" else Needs(outlier_gap=None)


class CrossValidatedKDE(KernelEstimator):
    """A kernel estimate with one bandwidth per axis, which maximise the leave-one-out likelihood.

    Parameters
    ----------
    ties : {"spread", "keep"}
        Turn repeated rows into weights, spread rounded values and keep atoms, or do none of it.
    outliers : {"isolate", "keep"}
        Set rows aside that lie three ranges beyond the rest, or let them widen the bandwidths.
    solver : {"newton", "statsmodels"}
        "statsmodels" is `KDEMultivariate(bw="cv_ml")`: the same bandwidths, far more slowly.
        It takes no weights.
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
        The kernel's standard deviations, in the data's units, or in their logarithm's.

    References
    ----------
    Duin, R. P. W. (1976). On the choice of smoothing parameters for Parzen estimators of
    probability density functions. IEEE Transactions on Computers, C-25, 1175-1179.

    Examples
    --------
    >>> import hbsim
    >>> fit = hbsim.CrossValidatedKDE(ties="keep").fit(hbsim.load_old_faithful())
    >>> fit.bandwidth_.round(2).tolist()
    [0.15, 2.93]
    """

    def __init__(
        self,
        *,
        ties: str = "spread",
        outliers: str = "isolate",
        solver: str = "newton",
        bounds: Bounds = None,
        scale: Scale = None,
        period: Period = None,
        order: str = "independent",
    ) -> None:
        super().__init__(ties=ties, bounds=bounds, scale=scale, period=period, order=order)
        self.outliers, self.solver = outliers, solver

    def _check_settings(self) -> None:
        super()._check_settings()
        check_choice("solver", self.solver, ("newton", "statsmodels"))
        if self.solver == "statsmodels":
            note_packages(["statsmodels"])

    def _fit_model(self, data: PreparedSample) -> Model:
        points, weights = data.points, data.weights
        if self.solver == "newton":
            mixture = cross_validate_thoroughly(points, weights)[0]
        elif weights is not None:
            raise InputError(
                "solver: statsmodels takes no weights, and repeated rows are weights too. "
                "Use solver='newton'."
            )
        else:
            kernels = place_kernels(points[spatial_order(points)])
            mixture = KernelMixture(kernels, statsmodels_bandwidths(points))
        self.bandwidth_ = mixture.bandwidths * self._units
        return mixture


def statsmodels_bandwidths(points: Floats) -> Floats:
    from statsmodels.nonparametric.kernel_density import KDEMultivariate

    with warnings.catch_warnings():
        # Its search has no bounds: it tries negative bandwidths, and warns of their logarithms.
        warnings.simplefilter("ignore")
        return np.abs(KDEMultivariate(points, "c" * points.shape[1], bw="cv_ml").bw)
