"""The averaged wavelet estimator, with scikit-learn's interface."""

from typing import Any

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.base.limits import MAX_KERNEL_ROWS
from hbsim.estimators.averaged.shrinkage import Recipe, plan_grid
from hbsim.estimators.base import DensityEstimator
from hbsim.estimators.composition import Model
from hbsim.estimators.kernel.adaptive import fit_abramson
from hbsim.estimators.maps import backward
from hbsim.estimators.preparation.boundaries import reflect_some
from hbsim.estimators.preparation.pipeline import Needs, PreparedSample


class AveragedWaveletDensity(DensityEstimator):
    """An average of shrunk wavelet estimates of √f, squared. There is nothing to tune.

    It works on a grid, in one to three dimensions. With more columns, or with features too fine
    for the largest grid, it gives the estimate of `AdaptiveKDE` instead, and warns that it did.

    Parameters
    ----------
    ties : {"spread", "keep"}
        Turn repeated rows into weights, spread rounded values and keep atoms, or do none of it.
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
    edges_ : ndarray of shape (d, 2)
        Where the density was found to end abruptly along each column, and ±∞ where it fades.
    used_wavelets_ : bool
        False if the adaptive kernel estimate stood in.

    Examples
    --------
    >>> import hbsim, numpy as np
    >>> waits = np.random.default_rng(0).exponential(size=1000)
    >>> fit = hbsim.AveragedWaveletDensity(bounds=[(0, None)]).fit(waits)
    >>> fit.pdf([-0.1, 0.1]).round().tolist()
    [0.0, 1.0]
    """

    _packages = ("numba", "pywt")
    _recipe = Recipe()

    @property
    def edges_(self) -> Floats:
        found = np.where(
            np.isfinite(self._edges), backward(self._maps, self._edges.T).T, self._edges
        )
        return np.clip(found, self._limits[:, :1], self._limits[:, 1:])

    def diagnostics(self) -> dict[str, Any]:
        """What a study stores with the row."""
        return {"used_wavelets": 1 if self.used_wavelets_ else 0}

    def _needs(self) -> Needs:
        return Needs(outlier_gap=2.0, reflect=False)

    def _fit_model(self, data: PreparedSample) -> Model:
        points, weights = data.points, data.weights
        plan = plan_grid(points, weights, self._recipe, data.jumps)
        self.used_wavelets_ = plan is not None
        self._edges = np.tile([-np.inf, np.inf], (points.shape[1], 1))
        if plan is not None:
            self._edges = plan.edges
            self._model_jumps = list(map(np.union1d, self._model_jumps, plan.edges))
            return plan.fit(self._recipe)
        if len(points) > MAX_KERNEL_ROWS:
            raise InputError(
                f"no grid resolves these data, and the kernel estimate that stands in then has a "
                f"limit of {MAX_KERNEL_ROWS:,} rows. Use WaveletDensity."
            )
        return fit_abramson(reflect_some(points, weights, data.jumps), weights).mixture

    def _notes(self, data: PreparedSample, recalibrated: list[int]) -> list[str]:
        if self.used_wavelets_:
            return super()._notes(data, recalibrated)
        cause = "more than three columns" if self.n_features_in_ > 3 else "very fine features"
        return [
            *super()._notes(data, recalibrated),
            f"The data have {cause}, so the adaptive KDE was fitted instead.",
        ]
