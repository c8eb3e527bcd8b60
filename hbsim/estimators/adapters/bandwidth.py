"""An estimate that is given as the bandwidth matrix of a Gaussian kernel."""

import numpy as np
from numpy.typing import ArrayLike

from hbsim.base.arrays import Floats, Seed, as_generator
from hbsim.base.errors import InputError
from hbsim.estimators.kernel.mixture import KernelMixture
from hbsim.estimators.kernel.tree import place_kernels, spatial_order


class GaussianKernelSum:
    """The mean of the normal densities with covariance H that are centred on the sample's rows.

    A grid would be too coarse for heavy tails, and would end where the log loss needs a value.
    """

    def __init__(self, sample: Floats, H: ArrayLike) -> None:
        dim, matrix = sample.shape[1], np.asarray(H, float)
        if matrix.size != dim**2:
            raise InputError(f"H has {matrix.size} entries, and the sample has {dim} columns.")
        matrix = matrix.reshape(dim, dim)
        try:
            if not np.isfinite(matrix).all() or not np.allclose(matrix, matrix.T, atol=0):
                raise np.linalg.LinAlgError
            root = np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            raise InputError(
                f"H must be symmetric and positive definite, and is {matrix.tolist()}."
            ) from None
        self._centre, self._whitening = np.median(sample, axis=0), np.linalg.inv(root).T
        self._log_volume = np.log(np.diag(root)).sum()
        centres = self._whitened(sample)
        self._mixture = KernelMixture(place_kernels(centres[spatial_order(centres)]), np.ones(dim))

    def log_pdf(self, points: Floats) -> Floats:
        return self._mixture.log_pdf(self._whitened(points)) - self._log_volume

    def __call__(self, points: Floats) -> Floats:
        return np.exp(self.log_pdf(points))

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> Floats:
        whitened = self._mixture.sample(n_samples, as_generator(random_state))
        return self._centre + whitened @ np.linalg.inv(self._whitening)

    def _whitened(self, points: Floats) -> Floats:
        return (np.clip(points, -1e100, 1e100) - self._centre) @ self._whitening
