"""A proposed method against whichever of the others has the best mean or median in each cell.

The lowest of several noisy means is too low, so a rival that is chosen with hindsight looks better
than the truly best one. A rival that is chosen on half of the samples, and scored on the other
half, has no such luck, but is at times not the best. In expectation the truth lies between the two,
so an interval spans both (van Hasselt 2013, arXiv:1302.7175).
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hbsim.analysis.contrasts import between
from hbsim.analysis.intervals import Estimate, Interval, medians_along, pooled_interval
from hbsim.analysis.pairing import PairedFits, statistic_of
from hbsim.analysis.scales import Scale
from hbsim.base.arrays import Bools, Floats, Ints

_MOST_SPLITS = 100
_CONTENDER = 0.02
"""A rival that this share of the halves chooses may well be the best."""
_MOST_WEIGHTS = 10**6


class AgainstBest(NamedTuple):
    """One cell. A contrast is the logarithm of a ratio, or else a difference."""

    rival: int
    """The best one over all samples."""
    split: Estimate
    hindsight: Estimate
    lowest: Estimate
    highest: Estimate
    """The contrast with hindsight, as far as the errors of unresolved values can move it."""
    pairs: int
    is_beaten_by_excluded: bool
    """A rival that its failures rule out is better on its successes."""
    is_final: bool
    """The method's mean or median is a failure, or is infinite."""


def against_best(fits: PairedFits, method: int, rivals: Ints, statistic: str) -> AgainstBest | None:
    """None if no rival has a finite mean, or median.

    Under `worst`, one failure leaves a rival without a mean. It must always fit half its samples.
    """
    shared = fits.shared(method)[rivals]
    scores = np.where(shared, fits.scores[rivals], np.nan)
    losses = fits.scale.loss(np.array([statistic_of(x, statistic) for x in scores]))
    is_out = fits.fails_more_often_than_not[rivals] | ~np.isfinite(losses)
    if statistic == "mean":
        is_out |= fits.failed[rivals].any(axis=1)
    if is_out.all():
        return None
    best = int(np.where(is_out, np.inf, losses).argmin())
    rival = int(rivals[best])

    # The contrasts are paired, so they keep to the samples that the best rival has.
    paired = shared[best]
    own = fits.scores[method, paired]
    theirs = scores[~is_out][:, paired]
    theirs = theirs[~np.isnan(theirs).any(axis=1)]
    split = contrast_to_chosen(own, theirs, fits, paired, statistic)
    hindsight = lowest = highest = fits.estimate(statistic, own, scores[best, paired], paired)
    if fits.doubts.any():
        moved = (fits.leaning(method, upwards).scores[:, paired] for upwards in (False, True))
        lowest, highest = (fits.estimate(statistic, x[method], x[rival], paired) for x in moved)

    successes = np.where(shared, fits.values[rivals], np.nan)[is_out]
    is_beaten = any(fits.scale.loss(statistic_of(x, statistic)) < losses[best] for x in successes)
    is_final = not np.isfinite(statistic_of(own, statistic))
    return AgainstBest(rival, split, hindsight, lowest, highest, len(own), is_beaten, is_final)


def contrast_to_chosen(
    own: Floats, theirs: Floats, fits: PairedFits, used: Bools, statistic: str
) -> Estimate:
    """To the rival that each half of the samples chooses, on the other half.

    Averaging over the splits hides the noise of the choice. So the Monte Carlo error is taken to be
    that of the noisiest contender, where that is larger.
    """
    to_chosen = _to_chosen_mean if statistic == "mean" else _to_chosen_median
    found, shares = to_chosen(own, theirs, fits, used)
    contenders = theirs[shares >= _CONTENDER]
    terms = [found.terms, *(fits.estimate(statistic, own, x, used).terms for x in contenders)]
    with np.errstate(invalid="ignore"):
        return found._replace(terms=terms[np.argmax(np.var(terms, axis=1))])


def _to_chosen_mean(
    own: Floats, theirs: Floats, fits: PairedFits, used: Bools
) -> tuple[Estimate, Floats]:
    """The contrast, and the share of the halves that choose each rival."""
    losses = fits.scale.loss(theirs)
    choices = np.eye(len(theirs))[:, losses.argmin(axis=0)]
    if len(own) > 1:
        halves = np.vstack(_halves(len(own)))
        chosen = np.eye(len(theirs))[(halves @ losses.T).argmin(axis=1)]
        # For each rival and sample, how often a half without that sample chooses that rival.
        choices = chosen.T @ ~halves / (len(halves) / 2)
    found = fits.estimate("mean", own, np.sum(choices * theirs, axis=0), used)
    return found, choices.mean(axis=1)


def _to_chosen_median(
    own: Floats, theirs: Floats, fits: PairedFits, used: Bools
) -> tuple[Estimate, Floats]:
    """The contrast with hindsight, less the luck of the best rival; and the same shares."""
    best = fits.scale.loss(medians_along(theirs, 1)).argmin()
    found = fits.estimate("median", own, theirs[best], used)
    if len(own) < 2:
        return found, np.eye(len(theirs))[best]
    members = (np.nonzero(side)[1].reshape(len(side), -1) for side in _halves(len(own)))
    first, second = (medians_along(theirs[:, each], 2).T for each in members)
    chosen = fits.scale.loss(np.vstack([first, second])).argmin(axis=1)
    held_out = np.vstack([second, first])
    of_chosen = held_out[np.arange(len(chosen)), chosen]
    luck = between(of_chosen, held_out[:, best], fits.scale.has_ratios)
    luck = np.nan_to_num(luck, nan=0.0, posinf=0.0, neginf=0.0)  # A half's median can be a failure.
    shares = np.bincount(chosen, minlength=len(theirs)) / len(chosen)
    return found._replace(value=found.value - luck.mean()), shares


@lru_cache(maxsize=4)
def _halves(count: int) -> tuple[Bools, Bools]:
    """Random splits of so many samples: a row for each split, in each of two matrices."""
    splits = np.clip(_MOST_WEIGHTS // count, 1, _MOST_SPLITS)
    halves = np.tile(np.arange(count) < count // 2, (splits, 1))
    halves = np.random.default_rng(0).permuted(halves, axis=1)
    return halves, ~halves


def pooled(cells: Sequence[AgainstBest], scale: Scale) -> tuple[Interval, float]:
    """The mean over the cells, which is geometric for ratios; and the same with hindsight."""
    split = pooled_interval([cell.split for cell in cells])
    hindsight = pooled_interval([cell.hindsight for cell in cells])
    lowest = highest = hindsight
    if any(cell.lowest is not cell.highest for cell in cells):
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
