"""Known bounds at which the density jumps. Mass beyond any bound is reflected in it afterwards."""

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.estimators.maps import Chain, Flattening
from hbsim.estimators.preparation.weights import Weights, effective_size, quantiles

_FADING = 1.7
"""The first tenth of the rows takes this many times the room of the second where a density rises
from zero as x^0.5 does. Behind a jump the two take the same."""
_STEEPEST = 3.0
"""The most by which flattening stretches or shrinks a column."""


def find_jumps(points: Floats, weights: Weights, boundaries: Floats) -> Floats:
    """The boundaries, of shape (d, 2), with ±∞ for those towards which the density fades."""
    jumps = np.tile([-np.inf, np.inf], (len(boundaries), 1))
    for axis, side in np.argwhere(np.isfinite(boundaries)):
        distance = np.abs(points[:, axis] - boundaries[axis, side])
        first, second = quantiles(distance, weights, [0.1, 0.2])
        if first < _FADING * (second - first):
            jumps[axis, side] = boundaries[axis, side]
    return jumps


def just_within(points: Floats, boundaries: Floats, jumps: Floats, has_poles: bool) -> Floats:
    """The places whose density stands for that on the boundaries.

    Where a fit can have a pole, its last values before a jump are extrapolated from no rows at
    all. The place is then that of the nearest hundredth of the rows.
    """
    inside = boundaries + np.array([1e-9, -1e-9]) * np.clip(np.abs(boundaries), 1, 1e6)
    if not has_poles:
        return inside
    return np.where(np.isfinite(jumps), np.quantile(points, [0.01, 0.99], axis=0).T, inside)


def flatten(column: Floats, weights: Weights, jumps: Floats) -> Chain:
    """A map under which the density has no slope at the jumps, as a reflection takes it to have.

    The idea is Marron and Ruppert's (1994). The slope of the log density is fitted to the nearest
    rows, and shrunk towards zero by its standard error.
    """
    size, chain = effective_size(weights, len(column)), Chain()
    share = min(2 * size**-0.2, 0.6)
    for jump, inwards in zip(jumps, (1, -1), strict=True):
        if np.isinf(jump):
            continue
        place = float(chain.forward(np.array([jump]))[0])
        distance = inwards * (chain.forward(column) - place)
        reach = quantiles(distance, weights, [share])[0]
        near = distance < reach
        if not near.any():
            continue
        # Under exp(−b t) on [0, 1], the mean of t is about 1/2 − b/12, and its variance 1/12.
        mean = np.average(distance[near], weights=None if weights is None else weights[near])
        decay, variance = 12 * (0.5 - mean / reach), 12 / (share * size)
        if decay**2 > 2 * variance:
            decay *= (1 - (2 * variance / decay**2) ** 2) / reach
            excess = (_STEEPEST if decay > 0 else 1 / _STEEPEST) - 1
            chain = chain.then(
                Flattening(place, inwards * 2 * excess / (1 + excess) / decay, excess)
            )
    return chain


def reflect_some(points: Floats, weights: Weights, jumps: Floats) -> Floats:
    """Reflect some rows in each jump: half of those next to it, and fewer further in.

    The moved sample has a density with no jump, which any estimator can fit, and which folds back
    to the data's. No row is added, so cross-validation stays honest.
    """
    moved, rng = points.copy(), np.random.default_rng(1)
    for axis, side in np.argwhere(np.isfinite(jumps)):
        distance = np.abs(points[:, axis] - jumps[axis, side])
        median = quantiles(distance, weights, [0.5])[0]
        chance = (1 - np.sin(np.pi / 2 * np.minimum(distance / median, 1))) / 2
        chosen = rng.random(len(points)) < chance
        moved[chosen, axis] = 2 * jumps[axis, side] - points[chosen, axis]
    return moved
