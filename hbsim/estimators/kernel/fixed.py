"""The paper's baseline: a Gaussian product kernel with likelihood cross-validation."""

import warnings

import numpy as np

from hbsim.arrays import Floats
from hbsim.choices import MAX_KERNEL_ROWS
from hbsim.errors import check_choice
from hbsim.estimators.base import DensityEstimator, Model
from hbsim.estimators.kernel.mixture import KernelMixture, cross_validate_thoroughly
from hbsim.estimators.kernel.sums import place_kernels, spatial_order


class KernelEstimator(DensityEstimator):
    """What the two kernel estimators share."""

    max_rows = MAX_KERNEL_ROWS
    outliers: str

    def _check_settings(self) -> None:
        super()._check_settings()
        check_choice("outliers", self.outliers, ("isolate", "keep"))

    def _outlier_gap(self) -> float | None:
        return 3.0 if self.outliers == "isolate" else None


class CrossValidatedKDE(KernelEstimator):
    """A kernel estimate with one bandwidth per axis, which maximise the leave-one-out likelihood.

    Parameters
    ----------
    ties : {"spread", "keep"}
        Merge repeated rows and spread rounded values, or leave them.
    outliers : {"isolate", "keep"}
        Set rows aside that lie three ranges beyond the rest, or let them widen the bandwidths.
    solver : {"newton", "statsmodels"}
        "statsmodels" is `KDEMultivariate(bw="cv_ml")`: the same bandwidths, far more slowly.

    Attributes
    ----------
    bandwidth_ : ndarray of shape (d,)
        The kernel's standard deviations, in the data's units.
    """

    def __init__(
        self, *, ties: str = "spread", outliers: str = "isolate", solver: str = "newton"
    ) -> None:
        self.ties = ties
        self.outliers = outliers
        self.solver = solver

    def _check_settings(self) -> None:
        super()._check_settings()
        check_choice("solver", self.solver, ("newton", "statsmodels"))

    def _fit_model(self, points: Floats) -> Model:
        if self.solver == "newton":
            mixture = cross_validate_thoroughly(points)[0]
        else:
            kernels = place_kernels(points[spatial_order(points)])
            mixture = KernelMixture(kernels, statsmodels_bandwidths(points))
        self.bandwidth_ = mixture.bandwidths * self._scale
        return mixture


def statsmodels_bandwidths(points: Floats) -> Floats:
    from statsmodels.nonparametric.kernel_density import KDEMultivariate

    with warnings.catch_warnings():
        # Its search has no bounds: it tries negative bandwidths, and warns of their logarithms.
        warnings.simplefilter("ignore")
        return np.abs(KDEMultivariate(points, "c" * points.shape[1], bw="cv_ml").bw)
