"""Holding each column of a fit to its own sample.

A monotone map of a column moves mass along it, and keeps the total and the dependence between
columns. One with a few straight pieces gives each atom its share, and closes any gap between the
distribution functions that chance cannot explain.
"""

import numpy as np

from hbsim.arrays import Floats
from hbsim.estimators.distribution import Distribution
from hbsim.estimators.maps import Polyline
from hbsim.estimators.preparation.weights import Weights

_MOST_KNOTS = 200


def allowed_gap(size: float) -> float:
    """The largest gap that a sound fit has: 0.04 for smoothing, and the rest for chance."""
    return 0.04 + size**-0.5


def steps(column: Floats, weights: Weights) -> tuple[Floats, Floats]:
    """The points midway between a column's values, and the share of the sample below each."""
    values, index = np.unique(column, return_inverse=True)
    totals = np.cumsum(np.bincount(index, weights))
    return values[:-1] / 2 + values[1:] / 2, totals[:-1] / totals[-1]


def hold_margin(
    fitted: Distribution,
    sample: tuple[Floats, Floats],
    pins: tuple[Floats, Floats],
    walls: Floats,
    size: float,
) -> tuple[Polyline | None, bool]:
    """The map under which `fitted` meets the pins and stays near the sample.

    Both are places, each with the share that belongs below it. Also says whether the pins alone
    were not enough.
    """
    places, shares = sample
    knots, targets = pins
    tolerance, left = 0.85 * allowed_gap(size), 0.0
    for added in range(_MOST_KNOTS):
        line = _through(fitted, knots, targets, walls, size)
        gaps = fitted.cdf(places if line is None else line.forward(places)) - shares
        gaps[np.isin(places, knots)] = 0
        worst = np.abs(gaps).argmax()
        if abs(gaps[worst]) <= tolerance:
            break
        if not added:
            # Moving mass displaces sound features too. So a fit that is barely off is barely
            # moved, and only one that is far off is brought close.
            closeness = tolerance / abs(gaps[worst])
            left, tolerance = 0.9 * tolerance * closeness**2, tolerance * max(closeness, 0.5)
        knots = np.r_[knots, places[worst]]
        targets = np.r_[targets, shares[worst] + np.copysign(left, gaps[worst])]
    return line, added > 0


def _through(
    fitted: Distribution, knots: Floats, targets: Floats, walls: Floats, size: float
) -> Polyline | None:
    order = np.argsort(knots, kind="stable")
    order = order[(knots[order] > walls[0]) & (knots[order] < walls[1])]
    if not len(order):
        return None
    knots, targets = knots[order], targets[order]
    # Cells that touch have two knots at one place, but for rounding error.
    apart = np.r_[True, np.diff(knots) > 1e-9 * np.abs(knots[1:])]
    # A stretch with no rows keeps a tenth of one row's mass, so that the density stays positive.
    masses = np.maximum(np.diff(np.r_[0, targets[apart], 1]), max(0.1 / size, 1e-6))
    images = fitted.ppf(np.cumsum(masses)[:-1] / masses.sum())
    low, high = walls[:1][np.isfinite(walls[:1])], walls[1:][np.isfinite(walls[1:])]
    return Polyline(np.r_[low, knots[apart], high], np.r_[low, images, high])
