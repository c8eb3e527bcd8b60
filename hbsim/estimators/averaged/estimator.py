"""The averaged wavelet estimator, with scikit-learn's interface."""

import numpy as np

from hbsim.arrays import Floats
from hbsim.choices import MAX_KERNEL_ROWS
from hbsim.errors import InputError
from hbsim.estimators.averaged.shrinkage import Recipe, fit_averaged
from hbsim.estimators.base import DensityEstimator, Model
from hbsim.estimators.kernel.adaptive import fit_abramson


class AveragedWaveletDensity(DensityEstimator):
    """An average of shrunk wavelet estimates of √f, squared. There is nothing to tune.

    It works on a grid, in one to three dimensions. With more columns, or with features too fine
    for the largest grid, it gives the estimate of `AdaptiveKDE` instead, and warns that it did.

    Parameters
    ----------
    ties : {"spread", "keep"}
        Merge repeated rows and spread rounded values, or leave them.

    Attributes
    ----------
    edges_ : ndarray of shape (d, 2)
        Where the density was found to end abruptly along each column, and ±∞ where it fades.
    used_wavelets_ : bool
        False if the adaptive kernel estimate stood in.
    """

    _recipe = Recipe()

    def __init__(self, *, ties: str = "spread") -> None:
        self.ties = ties

    @property
    def jumps_(self) -> list[Floats]:
        """Per column, where the estimate jumps. Quadrature puts the ends of its panels there."""
        return [ends[np.isfinite(ends)] for ends in self.edges_]

    def _outlier_gap(self) -> float | None:
        return 2.0

    def _fit_model(self, points: Floats) -> Model:
        model = fit_averaged(points, self._recipe)
        self.used_wavelets_ = model is not None
        self.edges_ = np.tile([-np.inf, np.inf], (points.shape[1], 1))
        if model is not None:
            self.edges_ = self._origin[:, None] + self._scale[:, None] * model.edges
            return model
        if len(points) > MAX_KERNEL_ROWS:
            raise InputError(
                f"no grid resolves these data, and the kernel estimate that stands in then has a "
                f"limit of {MAX_KERNEL_ROWS:,} rows. Use WaveletDensity."
            )
        return fit_abramson(points).mixture

    def _notes(self) -> list[str]:
        if self.used_wavelets_:
            return super()._notes()
        cause = "more than three columns" if self.n_features_in_ > 3 else "very fine features"
        return [
            *super()._notes(),
            f"The data have {cause}, so the adaptive KDE was fitted instead.",
        ]
