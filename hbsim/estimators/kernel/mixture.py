"""A mixture of Gaussian product kernels, and the choice of its bandwidths."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from hbsim.base.arrays import Axes, Floats
from hbsim.base.errors import InputError
from hbsim.estimators import progress
from hbsim.estimators.kernel.binning import Bins
from hbsim.estimators.kernel.grid_sums import sums_on_grid
from hbsim.estimators.kernel.sums import log_sums, log_sums_at_centres
from hbsim.estimators.kernel.tree import Kernels, place_kernels, spatial_order
from hbsim.estimators.preparation.weights import Weights, effective_size, take_some

_FEW_ROWS = 600
_LAST_STEP = 0.02
"""Newton's method converges quadratically, so the error after a step this short is about 4e-4."""


@dataclass(frozen=True, eq=False)
class KernelMixture:
    kernels: Kernels
    bandwidths: Floats

    def log_pdf(self, points: Floats) -> Floats:
        # The bound keeps squared distances finite.
        near = np.clip(points, -1e100, 1e100)
        return log_sums(self.kernels, self.bandwidths, near) - self._log_constant()

    def pdf_on_grid(self, axes: Axes) -> Floats:
        return sums_on_grid(self.kernels, self.bandwidths, axes) * np.exp(-self._log_constant())

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        weights = self.kernels.weights
        chosen = rng.choice(
            len(weights), count, p=weights / weights.sum() if np.ptp(weights) else None
        )
        widths = self.bandwidths / np.sqrt(self.kernels.precision[chosen, None])
        return rng.normal(self.kernels.columns.T[chosen], widths)

    def marginal(self, columns: list[int]) -> "KernelMixture":
        centres, bandwidths = self.kernels.columns[columns].T, self.bandwidths[columns]
        order = spatial_order(centres / bandwidths)
        factors, weights = self.kernels.precision[order] ** -0.5, self.kernels.weights[order]
        return KernelMixture(place_kernels(centres[order], factors, weights), bandwidths)

    def leave_one_out(self) -> tuple[Floats, Floats, Floats]:
        """log f̂₋ᵢ(X_i) for each i, and the gradient and Hessian of their weighted mean in log h."""
        n = len(self.kernels.weights)
        with np.errstate(divide="ignore"):
            diagonal = self.kernels.penalty - np.log(self.kernels.shared)
        sums, moments = log_sums_at_centres(self.kernels, self.bandwidths, diagonal)
        means = moments[-1] / n
        hessian = moments[:-1] / n - 2 * np.diag(means)
        others = np.maximum(n - self.kernels.weights * (1 - self.kernels.shared), 1e-12)
        return sums - self._log_constant() + np.log(n / others), means - 1, hessian

    def _log_constant(self) -> float:
        volume = np.log(np.sqrt(2 * np.pi) * self.bandwidths).sum()
        return float(np.log(len(self.kernels.precision)) + volume)


def maximise_likelihood(kernels: Kernels, start: Floats) -> tuple[KernelMixture, float]:
    """Newton's method on the log bandwidths. Also returns the mean leave-one-out log density."""
    smallest = 1e-12 * np.ptp(kernels.columns, axis=1)
    best, best_value, step = start, -np.inf, np.zeros(len(start))
    for _ in range(200):
        bandwidths = best * np.exp(step)
        if np.any(bandwidths < smallest):
            break
        progress.step()
        terms, gradient, hessian = KernelMixture(kernels, bandwidths).leave_one_out()
        value = float(np.mean(terms * kernels.weights))
        if value < best_value:
            step /= 3
            if np.abs(step).max() < 1e-4:
                return KernelMixture(kernels, best), best_value
            continue
        best, best_value = bandwidths, value
        # Taking the curvatures' sizes makes every step go uphill.
        curvatures, directions = np.linalg.eigh(hessian)
        step = directions @ (directions.T @ gradient / np.maximum(np.abs(curvatures), 1e-4))
        longest = np.abs(step).max()
        if longest < _LAST_STEP and curvatures[-1] < 0:
            return KernelMixture(kernels, best * np.exp(step)), value + float(gradient @ step) / 2
        step /= max(1.0, longest / 0.7)
    raise InputError(
        "the leave-one-out likelihood has no maximum: tied values drive a bandwidth to zero. "
        "Use ties='spread'."
    )


def cross_validate(points: Floats, weights: Weights = None) -> tuple[KernelMixture, float]:
    """The mixture with one bandwidth per axis that maximises the leave-one-out likelihood."""
    n, dim = points.shape
    start = 1.06 * points.std(axis=0) * effective_size(weights, n) ** (-1 / (dim + 4))
    if n > _FEW_ROWS:
        # A quarter of the rows costs a tenth as much, and its answer is a good start.
        part, its_weights = take_some(points, weights, n // 4)
        if np.all(np.ptp(part, axis=0) > 0):
            with suppress(InputError):
                start = cross_validate(part, its_weights)[0].bandwidths * 4 ** (-1 / (dim + 4))
    order = spatial_order(points / start)
    points, weights = points[order], None if weights is None else weights[order]
    while True:
        bins = Bins(points, weights, start)
        found, likelihood = maximise_likelihood(bins.kernels(), start)
        if bins.are_fine_for(start := found.bandwidths):
            return KernelMixture(*bins.restore(found.kernels, start)), likelihood


def cross_validate_thoroughly(
    points: Floats, weights: Weights = None
) -> tuple[KernelMixture, float]:
    """As `cross_validate`, with more starts for few rows.

    Their likelihood can have a maximum for each axis that is the narrow one.
    """
    n, dim = points.shape
    first = best = cross_validate(points, weights)
    for axis in range(dim if dim > 1 and n <= _FEW_ROWS else 0):
        start = np.exp(np.log(first[0].bandwidths / points.std(axis=0)).mean()) * points.std(axis=0)
        with suppress(InputError):
            other = maximise_likelihood(
                first[0].kernels, start * np.where(np.arange(dim) == axis, 0.5, 2)
            )
            best = other if other[1] > best[1] + 1e-5 else best
    return best
