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
from hbsim.base.arrays import Bools, Floats, Ints
from hbsim.base.limits import ROUNDING

_MOST_SPLITS = 100
_CONTENDER = 0.02
"""A rival that this share of the halves chooses may well be the best."""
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
    is_final: bool
    """The method has a failure or an infinite error, which no more samples can undo."""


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
    split = contrast_to_chosen(own, theirs, fits, paired)
    hindsight = contrast_of_means(own, values[best, paired], fits, paired)
    rival = int(rivals[best])
    extremes = []
    for upwards in (False, True):
        moved = fits.leaning(method, upwards)
        both = moved.scores[method, paired], moved.values[rival, paired]
        extremes.append(contrast_of_means(*both, fits, paired))
    lowest, highest = extremes
    is_beaten = any(means < means[best])
    is_final = not np.isfinite(own).all()
    return AgainstBest(rival, split, hindsight, lowest, highest, len(own), is_beaten, is_final)


def contrast_to_chosen(own: Floats, theirs: Floats, fits: PairedFits, used: Bools) -> Estimate:
    """To the rival that each half of the samples chooses, on the other half.

    Averaging over the splits hides the noise of the choice. So the Monte Carlo error is taken to be
    that of the noisiest contender, where that is larger.
    """
    choices = _held_out_choices(fits.scale.loss(theirs))
    found = contrast_of_means(own, np.sum(choices * theirs, axis=0), fits, used)
    contenders = theirs[choices.mean(axis=1) >= _CONTENDER]
    terms = [found.terms, *(contrast_of_means(own, x, fits, used).terms for x in contenders)]
    with np.errstate(invalid="ignore"):
        return found._replace(terms=terms[np.argmax(np.var(terms, axis=1))])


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


def contrast_of_means(own: Floats, other: Floats, fits: PairedFits, used: Bools) -> Estimate:
    """Of values in the replicates `used`. A ratio's terms are the jackknife's pseudo-values."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if not fits.scale.has_ratios:
            return fits.estimate(own.mean() - other.mean(), own - other, used)
        value = np.log(max(own.mean(), 0) / other.mean())
        without_each = np.log((own.sum() - own) / (other.sum() - other))
    if np.isfinite(without_each).all() and np.ptp(without_each) < ROUNDING:
        without_each = np.zeros(len(own))  # The two are proportional.
    return fits.estimate(value, -(len(own) - 1) * without_each, used)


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
    if np.isinf(split.estimate) and any(cell.is_final for cell in cells):
        values[1:3] = split.estimate
    *interval, with_hindsight = scale.from_additive(values).tolist()
    return Interval(*interval), with_hindsight
