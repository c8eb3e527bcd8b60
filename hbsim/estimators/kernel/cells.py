"""Merging close rows of a large sample, so that choosing bandwidths takes time linear in n."""

import numpy as np

from hbsim.arrays import Floats
from hbsim.estimators.kernel.sums import Kernels, place_kernels, spatial_order
from hbsim.estimators.preparation.weights import Weights
from hbsim.wavelets.basis import locate_cells

EXACT_ROWS = 10_000
"""Up to this many rows, none are merged."""
_CELLS_PER_BANDWIDTH, _FEWEST_PER_BANDWIDTH = 5.0, 3.5


class Cells:
    """The rows in each cell of a fine grid, as one at their centre of mass.

    `points` come in `spatial_order`, and `of_row` is the cell of each.
    """

    def __init__(self, points: Floats, weights: Weights, bandwidths: Floats) -> None:
        n, masses = len(points), np.ones(len(points)) if weights is None else weights
        self._width = bandwidths / _CELLS_PER_BANDWIDTH * (n > EXACT_ROWS)
        self.centres, self.masses, self.of_row, self._shared = (
            points,
            masses,
            np.arange(n),
            0 * masses,
        )
        if n > EXACT_ROWS:
            cell = locate_cells((points - np.median(points, axis=0)) / self._width, 0)[1]
            totals = np.bincount(cell, masses)
            centres = np.array([np.bincount(cell, masses * x) / totals for x in points.T]).T
            order = spatial_order(centres / bandwidths)
            shared = 1 - np.bincount(cell, (masses / totals[cell]) ** 2)
            self.centres, self.of_row = (
                np.ascontiguousarray(centres[order]),
                np.argsort(order)[cell],
            )
            self.masses, self._shared = totals[order] / totals.mean(), np.maximum(shared[order], 0)

    def kernels(self, factors: Floats | None = None) -> Kernels:
        return place_kernels(self.centres, factors, self.masses)._replace(shared=self._shared)

    def are_fine_for(self, bandwidths: Floats) -> bool:
        return bool(np.all(self._width * _FEWEST_PER_BANDWIDTH <= bandwidths))
