"""Rows far from all the others. They are kept out of the fit, and get kernels of their own."""

import numpy as np
from scipy.spatial import cKDTree

from hbsim.base.arrays import Bools, Floats
from hbsim.base.limits import FEWEST_DISTINCT_ROWS
from hbsim.estimators.kernel.mixture import KernelMixture
from hbsim.estimators.kernel.tree import place_kernels, spatial_order
from hbsim.estimators.preparation.weights import Weights

_LEAST_WIDTH = 0.01
_FEWEST_FOR_ANY_GAP, _WIDE_GAP = 12, 3.0


def find_outliers(points: Floats, gap: float | None) -> Bools:
    """The rows that, in some column, lie beyond an empty stretch of `gap` times the rest's range.

    The rest starts as the central 90% of the column, and takes in whatever is within that reach.
    """
    n = len(points)
    far = np.zeros(n, bool)
    trimmed = min(max(5, n // 20), n // 5)
    if gap is None:
        return far
    for column in points.T:
        ordered = np.sort(column)
        low, high, taken = ordered[trimmed], ordered[n - 1 - trimmed], 0
        if len(np.unique(ordered[trimmed : n - trimmed])) < 3:
            continue  # So few values give no scale to judge by.
        while True:
            with np.errstate(over="ignore"):
                reach = gap * (high - low)
            near = ordered[(ordered >= low - reach) & (ordered <= high + reach)]
            if len(near) == taken:
                break
            low, high, taken = near[0], near[-1], len(near)
        far |= (column < low) | (column > high)
    count, rest = np.count_nonzero(far), points[~far] if far.any() else points
    if 0 < count <= n // 4 and len(rest) < _FEWEST_FOR_ANY_GAP:
        # So few rows leave modest gaps by chance, and must still have a density of their own.
        if gap < _WIDE_GAP:
            return find_outliers(points, _WIDE_GAP)
        extents = np.maximum(np.ptp(rest, axis=0), 1e-300)
        is_flat = np.linalg.matrix_rank((rest - rest[0]) / extents) < rest.shape[1]
        if is_flat or len(np.unique(rest, axis=0)) < rest.shape[1] + FEWEST_DISTINCT_ROWS:
            return np.zeros(n, bool)
    return far if count <= n // 4 else np.zeros(n, bool)


def outlier_mass(share: float, n: int) -> float:
    """The mass that far rows keep: all of it if they are many, and a tenth if they are a few.

    A few are poor evidence of where the next will fall, so their full share would be wasted. But in
    up to 20 rows, one is too much of the sample to discount.
    """
    return share if n <= 20 or share > max(10 / n, 0.01) else share / 10


def outlier_kernels(outliers: Floats, weights: Weights, others: Floats) -> KernelMixture:
    """A kernel on each outlier, a quarter as wide as the way to its nearest other row."""
    outliers = np.clip(outliers, -1e90, 1e90)
    order = spatial_order(outliers)
    outliers, weights = outliers[order], None if weights is None else weights[order]
    everything = np.concatenate([np.unique(outliers, axis=0), others])
    nearest = cKDTree(everything).query(outliers, [2])[0].ravel()
    widths = np.maximum(nearest / 4, _LEAST_WIDTH)
    return KernelMixture(place_kernels(outliers, widths, weights), np.ones(outliers.shape[1]))
