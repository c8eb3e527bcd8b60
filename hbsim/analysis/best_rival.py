"""A proposed method against whichever of the others has the best mean in each cell.

The lowest of several noisy means is too low, so a rival that is chosen with hindsight looks better
than the truly best one. A rival that is chosen on half of the samples, and scored on the other
half, has no such luck, but is at times not the best. In expectation the truth lies between the two,
so an interval spans both (van Hasselt 2013, arXiv:1302.7175).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hbsim.analysis.intervals import Estimate, Interval, pooled_interval
from hbsim.analysis.pairing import PairedFits
from hbsim.analysis.scales import Scale
from hbsim.base.arrays import Floats, Ints
from hbsim.study.standard_error import mean_standard_error

_MOST_SPLITS = 100
_MOST_WEIGHTS = 10**6


class AgainstBest(NamedTuple):
    """One cell. A contrast is the logarithm of a ratio of means, or else their difference."""

    rival: int
    """The one with the best mean over all samples."""
    split: Estimate
    hindsight: Estimate
    lowest: Estimate
    highest: Estimate
    """The contrast with hindsight, as far as the errors of unresolved values can move it."""
    pairs: int
    is_beaten_by_excluded: bool
    """A rival that its failures rule out has a better mean on its successes."""


def against_best(fits: PairedFits, method: int, rivals: Ints) -> AgainstBest | None:
    """None if no rival has a finite mean.

    Under `worst`, one failure leaves a rival without. Otherwise it must fit half of its samples.
    """
    shared = fits.shared(method)[rivals]
    with np.errstate(invalid="ignore"):
        values = np.where(shared, fits.values[rivals], np.nan)
        means = fits.scale.loss(np.nansum(values, axis=1) / np.sum(~np.isnan(values), axis=1))
    is_out = fits.failed[rivals].any(axis=1) | fits.fails_more_often_than_not[rivals]
    is_eligible = np.isfinite(means) & ~is_out
    if not is_eligible.any():
        return None
    best = int(np.where(is_eligible, means, np.inf).argmin())
    # The contrasts are paired, so they keep to the samples that the best rival has.
    paired = shared[best]
    own = fits.scores[method, paired]
    theirs = values[is_eligible][:, paired]
    theirs = theirs[~np.isnan(theirs).any(axis=1)]
    held_out = np.sum(_held_out_choices(fits.scale.loss(theirs)) * theirs, axis=0)
    split = _contrast(own, held_out, fits)
    hindsight = _contrast(own, values[best, paired], fits)
    rival = int(rivals[best])
    extremes = []
    for upwards in (False, True):
        moved = fits.leaning(method, upwards)
        extremes.append(_contrast(moved.scores[method, paired], moved.values[rival, paired], fits))
    lowest, highest = extremes
    is_beaten = any(means < means[best])
    return AgainstBest(rival, split, hindsight, lowest, highest, len(own), is_beaten)


def _held_out_choices(losses: Floats) -> Floats:
    """For each rival and sample, how often a half without that sample chooses that rival."""
    rivals, count = losses.shape
    if count < 2:
        return np.eye(rivals)[:, losses.argmin(axis=0)]
    splits = np.clip(_MOST_WEIGHTS // count, 1, _MOST_SPLITS)
    halves = np.tile(np.arange(count) < count // 2, (splits, 1))
    halves = np.random.default_rng(0).permuted(halves, axis=1)
    halves = np.vstack([halves, ~halves])
    chosen = np.eye(rivals)[(halves @ losses.T).argmin(axis=1)]
    return chosen.T @ ~halves / splits


def _contrast(own: Floats, other: Floats, fits: PairedFits) -> Estimate:
    """A ratio's standard error is the jackknife's, which covers better than the delta method's."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if fits.scale.has_ratios:
            value = np.log(max(own.mean(), 0) / other.mean())
            terms = (len(own) - 1) * np.log((own.sum() - own) / (other.sum() - other))
        else:
            value = own.mean() - other.mean()
            terms = own - other
    return Estimate(float(value), mean_standard_error(terms, fits.overlaps), len(own) - 1)


def pooled(cells: Sequence[AgainstBest], scale: Scale) -> tuple[Interval, float]:
    """The mean over the cells, which is geometric for ratios; and the same with hindsight."""
    split = pooled_interval([cell.split for cell in cells])
    hindsight = pooled_interval([cell.hindsight for cell in cells])
    lowest = pooled_interval([cell.lowest for cell in cells])
    highest = pooled_interval([cell.highest for cell in cells])
    hindsight = hindsight.widened(lowest, highest)
    low = np.minimum(split.low, hindsight.low)
    high = np.maximum(split.high, hindsight.high)
    values = np.array([split.estimate, low, high, hindsight.estimate])
    if np.isinf(split.estimate):  # A failure, or an infinite error: no more samples can undo it.
        values[1:3] = split.estimate
    *interval, with_hindsight = scale.from_additive(values).tolist()
    return Interval(*interval), with_hindsight
