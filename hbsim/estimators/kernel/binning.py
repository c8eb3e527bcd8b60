"""Merging close rows of a large sample, so that choosing bandwidths takes time linear in n."""

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.estimators.kernel.tree import Kernels, place_kernels, spatial_order
from hbsim.estimators.preparation.weights import Weights
from hbsim.wavelets.basis import locate_cubes

EXACT_ROWS = 10_000
"""Up to this many rows, none are merged."""
_BINS_PER_BANDWIDTH, _FEWEST_PER_BANDWIDTH = 5.0, 3.5


class Bins:
    """The rows in each bin of a fine grid, as one at their centre of mass.

    `points` come in `spatial_order`, and `of_row` is the bin of each.
    """

    def __init__(self, points: Floats, weights: Weights, bandwidths: Floats) -> None:
        n, masses = len(points), np.ones(len(points)) if weights is None else weights
        self.centres, self.masses, self.of_row = points, masses, np.arange(n)
        self._width, self._shared = np.zeros_like(bandwidths), np.zeros(n)
        self._rows, self._row_masses = points, masses
        if n <= EXACT_ROWS:
            return
        self._width = bandwidths / _BINS_PER_BANDWIDTH
        number = locate_cubes((points - np.median(points, axis=0)) / self._width, 0)[1]
        totals = np.bincount(number, masses)
        centres = np.array([np.bincount(number, masses * x) / totals for x in points.T]).T
        order = spatial_order(centres / bandwidths)
        self.centres, self.of_row = np.ascontiguousarray(centres[order]), np.argsort(order)[number]
        self.masses = totals[order] / totals.mean()
        self._shared = np.maximum(1 - np.bincount(number, (masses / totals[number]) ** 2), 0)[order]

    def restore(self, kernels: Kernels, bandwidths: Floats) -> tuple[Kernels, Floats]:
        """A mixture on the bins as one on the rows.

        Merging took the spread within bins from both ends of each pair, and this gives it back.
        """
        if not self._width.any():
            return kernels, bandwidths
        precision = kernels.precision[self.of_row]
        gaps = self._rows - self.centres[self.of_row]
        spread = (self._row_masses * precision) @ gaps**2 / len(gaps)
        restored = place_kernels(self._rows, precision**-0.5, self._row_masses)
        return restored, np.sqrt(bandwidths**2 + 2 * spread)

    def kernels(self, factors: Floats | None = None) -> Kernels:
        return place_kernels(self.centres, factors, self.masses)._replace(shared=self._shared)

    def are_fine_for(self, bandwidths: Floats) -> bool:
        return bool(np.all(self._width * _FEWEST_PER_BANDWIDTH <= bandwidths))
