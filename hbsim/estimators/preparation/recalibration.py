"""Recalibrating each margin of a fit, so that it agrees with the sample.

A monotone map of a column moves mass along it, and keeps the total and the dependence between
columns. One with a few straight pieces gives each atom its share, and closes any gap between the
distribution functions that chance cannot explain. A little mass far out shows in no such gap and
yet can double the mean, so each tail is held to the sample's as well.
"""

from typing import NamedTuple

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.estimators.cdf_table import CdfTable
from hbsim.estimators.maps import Map, Polyline, Steepening
from hbsim.estimators.preparation.weights import Weights

_MOST_KNOTS = 200
_TAIL = 0.1
_TAIL_SHARES = np.geomspace(1e-7, 1, 400)


class EmpiricalMargin(NamedTuple):
    """A column of the sample, in the coordinates of the fit."""

    values: Floats
    places: Floats
    """Midway between the values."""
    shares: Floats
    """Of the sample, below each place."""
    size: float


def allowed_gap(size: float) -> float:
    """The largest gap that a sound fit has: 0.04 for smoothing, and the rest for chance."""
    return 0.04 + size**-0.5


def empirical_cdf(column: Floats, weights: Weights) -> tuple[Floats, Floats]:
    """The points midway between a column's values, and the share of the sample below each."""
    values, index = np.unique(column, return_inverse=True)
    totals = np.cumsum(np.bincount(index, weights))
    return values[:-1] / 2 + values[1:] / 2, totals[:-1] / totals[-1]


def recalibrate_margin(
    fitted: CdfTable,
    sample: EmpiricalMargin,
    constraints: tuple[Floats, Floats],
    boundaries: Floats,
) -> tuple[list[Map | None], bool]:
    """The maps under which `fitted` meets the constraints and stays near the sample.

    The constraints are places, each with the share that belongs below it. Also says whether they
    alone were not enough.
    """
    line, knots, targets = _close_gaps(fitted, sample, *constraints, boundaries)
    steepenings: list[Map | None] = []
    for side, boundary in zip((-1, 1), boundaries, strict=True):
        beyond = (sample.shares if side < 0 else 1 - sample.shares)[::side]
        first = min(int(np.count_nonzero(beyond > _TAIL)), len(beyond) - 1)
        start = sample.places[::side][first]
        if not _is_too_long(fitted, line, sample, start, side):
            continue
        # The places with about 1, 4, 16, … rows beyond them.
        wanted = 4.0 ** np.arange(20) / sample.size
        held = np.unique(np.clip(np.searchsorted(-beyond, -wanted), first, len(beyond) - 1))
        knots = np.r_[knots, sample.places[::side][held]]
        targets = np.r_[targets, sample.shares[::side][held]]
        line, knots, targets = _close_gaps(fitted, sample, knots, targets, boundaries)
        if np.isinf(boundary):
            last, before = sample.values[::side][-1], sample.places[::side][-1]
            steepenings.append(Steepening(2 * last - before, (last - start) / 4))
    return [*steepenings, line], len(knots) > len(constraints[0])


def _is_too_long(
    fitted: CdfTable, line: Polyline | None, sample: EmpiricalMargin, start: float, side: int
) -> bool:
    """Whether the fit's mean excess over `start` is above the sample's by a tenth, and by two
    standard errors of the column's mean."""
    far = fitted.ppf(_TAIL_SHARES if side < 0 else 1 - _TAIL_SHARES)
    beyond = np.maximum(side * ((far if line is None else line.backward(far)) - start), 0)
    masses = np.diff(np.r_[0, sample.shares, 1])
    excess = masses @ np.maximum(side * (sample.values - start), 0)
    variance = masses @ (sample.values - masses @ sample.values) ** 2
    limit = 1.1 * excess + 2 * np.sqrt(variance / sample.size)
    return bool(np.diff(_TAIL_SHARES) @ (beyond[1:] + beyond[:-1]) / 2 > limit)


def _close_gaps(
    fitted: CdfTable, sample: EmpiricalMargin, knots: Floats, targets: Floats, boundaries: Floats
) -> tuple[Polyline | None, Floats, Floats]:
    """The map, and the knots and targets with those that had to be added."""
    _, places, shares, size = sample
    tolerance, left = 0.85 * allowed_gap(size), 0.0
    for added in range(_MOST_KNOTS):
        line = _through(fitted, knots, targets, boundaries, size)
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
    return line, knots, targets


def _through(
    fitted: CdfTable, knots: Floats, targets: Floats, boundaries: Floats, size: float
) -> Polyline | None:
    order = np.argsort(knots, kind="stable")
    order = order[(knots[order] > boundaries[0]) & (knots[order] < boundaries[1])]
    if not len(order):
        return None
    knots, targets = knots[order], targets[order]
    # Intervals that touch have two knots at one place, but for rounding error.
    apart = np.r_[True, np.diff(knots) > 1e-9 * np.abs(knots[1:])]
    # A stretch with no rows keeps a tenth of one row's mass, so that the density stays positive.
    masses = np.maximum(np.diff(np.r_[0, targets[apart], 1]), max(0.1 / size, 1e-6))
    images = fitted.ppf(np.cumsum(masses)[:-1] / masses.sum())
    low, high = (
        boundaries[:1][np.isfinite(boundaries[:1])],
        boundaries[1:][np.isfinite(boundaries[1:])],
    )
    return Polyline(np.r_[low, knots[apart], high], np.r_[low, images, high])
