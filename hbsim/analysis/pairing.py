"""The methods that ran on the same samples, side by side, under a convention for failures."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hbsim.analysis.contrasts import OF_STATISTIC
from hbsim.analysis.intervals import (
    Estimate,
    Interval,
    difference_interval,
    median_ratio_interval,
    pooled_interval,
    quantiles,
)
from hbsim.analysis.scales import Scale
from hbsim.analysis.summary import OF_MEANS, OF_ORDER, Column, statistics_of
from hbsim.base.arrays import Bools, Floats, Ints
from hbsim.base.errors import some_of
from hbsim.base.limits import ROUNDING
from hbsim.study import cells
from hbsim.study.status import Status, has_failed, has_value
from hbsim.text.numbers import counted

_MOST_NAMED = 8


@dataclass(eq=False)
class PairedFits:
    """One comparison. Its matrices have a row for each method, and a column for each replicate."""

    lines: pd.DataFrame
    """The summary, with each method's `label`, its `plain` name, and what it was `told`. Here
    `failures` counts the fits on which the method or the metric failed, and `missing` those that
    were never measured. It also counts the `successes`, `metric_failures`, `unresolved` values,
    `unverified` masses and fits `used`."""
    values: Floats
    """NaN where there is none that counts."""
    failed: Bools
    """The failures that count, each as a loss to every success."""
    tried: Bools
    """Where there is a value or a failure, whether or not it counts."""
    doubts: Floats
    """The numerical error of each unresolved value, which may be infinite. Zero for the others."""
    samples: Ints
    """A code for each value's sample, or −1 where that was not stored."""
    replicates: Ints
    scale: Scale
    unranked: list[str]
    """The methods that are left out here, because the metric failed on all their fits."""
    unmeasured: list[str]
    """Those that are left out, because the metric was never computed of their fits here."""

    @cached_property
    def overlaps(self) -> bool:
        return bool(cells.overlaps(self.lines).iloc[0])

    @property
    def labels(self) -> list[str]:
        return self.lines["label"].tolist()

    @cached_property
    def competes(self) -> Bools:
        return cells.competes(self.lines["told"]).to_numpy()

    @cached_property
    def fails_more_often_than_not(self) -> Bools:
        """For each method, whether it does so, whatever the convention makes of its failures."""
        tried = self.lines["replicates"] - self.lines["missing"]
        return (2 * self.lines["failures"] > tried).to_numpy()

    @cached_property
    def works(self) -> Bools:
        """Where failures are left out, a method with more than half of them is no candidate."""
        return ~self.fails_more_often_than_not | self.failed.any(axis=1)

    @cached_property
    def scores(self) -> Floats:
        """The values, with each failure infinitely far on the side that harms its method most.

        Where nothing is better or worse, failures are left out.
        """
        if not self.failed.any() or self.scale.better is None:
            return self.values
        upwards = np.where(self.failed, np.inf, self.values)
        downwards = np.where(self.failed, -np.inf, self.values)
        if self.scale.direction == "lower":
            return upwards
        if self.scale.direction == "higher":
            return downwards
        if_up, if_down = (
            [statistic_of(x, "median") for x in side] for side in (upwards, downwards)
        )
        is_up_worse = self.scale.loss(np.array(if_up)) >= self.scale.loss(np.array(if_down))
        return np.where(is_up_worse[:, None], upwards, downwards)

    def losses(self, statistic: str) -> Floats:
        """Lower is better. A mean with a failure in it is infinite, and so is one of nothing."""
        losses = self.scale.loss(self.lines[statistic].to_numpy(float))
        is_infinite = np.isnan(losses)
        if statistic == "mean":
            is_infinite |= self.failed.any(axis=1)
        return np.where(is_infinite, np.inf, losses)

    def pairwise_losses(self, statistic: str) -> Floats:
        """In row i and column j, method i's loss on the samples that j was tried on too.

        A method that lacks some values is thus never set against the others' luck with those.
        Two losses that differ by rounding alone are made equal.
        """
        found = np.tile(self.losses(statistic)[:, None], len(self.values))
        together = self.tried.astype(float) @ self.tried.T
        for i, j in np.argwhere((together > 0) & (together < together.diagonal()[:, None])):
            scores = self.scores[i, self.tried[j] & ~np.isnan(self.scores[i])]
            value = statistic_of(scores, statistic)
            found[i, j] = np.inf if np.isnan(value) else self.scale.loss(value)
        return np.where(are_level(found, found.T), np.minimum(found, found.T), found)

    @cached_property
    def mostly_failed(self) -> Bools:
        """The methods whose median is a failure."""
        counts = (~np.isnan(self.scores)).sum(axis=1)
        return 2 * self.failed.sum(axis=1) >= counts

    def ruled_out(self, statistic: str) -> Bools:
        """The methods whose mean or median is a failure."""
        if statistic == "mean":
            return self.mostly_failed | self.failed.any(axis=1)
        return self.mostly_failed

    def signs(self, statistic: str) -> Floats:
        """For each method, the factor that turns its values into losses."""
        return self.scale.signs(self.lines[statistic].to_numpy(float))

    def turned(self, statistic: str) -> Floats:
        """Each fit's loss, for comparing fits. A failure is behind even an infinite error."""
        losses = (self.values - (self.scale.target or 0.0)) * self.signs(statistic)[:, None]
        return np.where(self.failed, np.inf, losses.clip(-1e300, 1e300))

    def leaning(self, method: int, upwards: bool) -> "PairedFits":
        """With one method's unresolved values moved by their error, and the others' the other way.

        An unknown error only ever harms its method.
        """
        if not self.doubts.any():
            return self
        signs = np.full((len(self.values), 1), -1.0 if upwards else 1.0)
        signs[method] *= -1
        steps = signs * self.doubts
        if self.scale.better in ("lower", "higher"):
            steps[self.scale.loss(steps) == -np.inf] = 0
        values = self.values + steps
        if self.scale.has_ratios:
            values = values.clip(0)
        return replace(self, values=values)

    def shared(self, method: int) -> Bools:
        """For each method, the replicates in which it saw this one's sample, and both count."""
        own = self.samples[method]
        has_same_sample = (own == self.samples) | (own < 0) | (self.samples < 0)
        counts = ~np.isnan(self.scores)
        return has_same_sample & counts[method] & counts

    def gaps(self, statistic: str, reference: int | None = None) -> Floats:
        """Each mean or median against the best, as a ratio or a difference. Higher is worse.

        Against a `reference`, both are of the samples that the two share.
        """
        is_out = self.ruled_out(statistic)
        if reference is None:
            is_infinite = np.isinf(self.lines[statistic].to_numpy(float))
            if (is_out | is_infinite)[self.competes].all():
                return np.full(len(self.values), np.nan)
            losses = self.pairwise_losses(statistic)
            gaps = self.scale.gap(losses, losses.T)[:, self.competes].max(axis=1)
            return np.where(is_out, np.inf, gaps)
        found = [
            [statistic_of(scores[both], statistic) for scores in (own, self.scores[reference])]
            for own, both in zip(self.scores, self.shared(reference), strict=True)
        ]
        losses, base = self.scale.loss(np.array(found).T)
        return np.where(is_out & (base == np.inf), np.nan, self.scale.gap(losses, base))

    def successes(self, first: int, second: int) -> tuple[Floats, Floats]:
        """Two methods' values, on the samples where both have one."""
        both = self.shared(first)[second] & ~self.failed[first] & ~self.failed[second]
        return self.values[first, both], self.values[second, both]

    def estimate(self, statistic: str, own: Floats, other: Floats, used: Bools) -> Estimate:
        """The contrast of two sets of values, which are those of the replicates `used`."""
        value, terms = OF_STATISTIC[statistic](own, other, self.scale.has_ratios)
        return Estimate(value, terms, self.replicates[used], self._stream, self.overlaps)

    @cached_property
    def _stream(self) -> tuple[object, ...]:
        return tuple(self.lines[cells.SAME_RANDOM_NUMBERS].iloc[0])

    def ratio(self, first: int, second: int, statistic: str, level: float = 0.95) -> Interval:
        """Of the means or the medians. Where higher is better, a failure counts as zero."""
        found = self._with_doubts(first, lambda fits: fits._ratio(first, second, statistic, level))
        return found._replace(low=np.maximum(found.low, 0.0))

    def difference(self, first: int, second: int, statistic: str, level: float = 0.95) -> Interval:
        """That of the means is over the successes, and failures leave its interval open."""
        if statistic == "mean":
            return self._with_doubts(first, lambda fits: fits._of_means(first, second, level))
        plain = replace(self, scale=replace(self.scale, has_ratios=False))
        return plain._with_doubts(
            first, lambda fits: fits._interval(first, second, "median", level)
        )

    def contrast(self, first: int, second: int, statistic: str) -> Interval:
        """The ratio, or the difference where ratios mean nothing."""
        if self.scale.has_ratios:
            return self.ratio(first, second, statistic)
        return self.difference(first, second, statistic)

    def _with_doubts(self, method: int, contrast: Callable[["PairedFits"], Interval]) -> Interval:
        """A method's contrast to another, with an interval that allows for unresolved values."""
        found = contrast(self)
        if not self.doubts.any():
            return found
        lowest = contrast(self.leaning(method, upwards=False))
        highest = contrast(self.leaning(method, upwards=True))
        return found.widened(lowest, highest)

    def _ratio(self, first: int, second: int, statistic: str, level: float) -> Interval:
        x, y = self.scores[[first, second]][:, self.shared(first)[second]].clip(0)
        if not len(x) or not self.scale.has_ratios:
            return Interval(np.nan, np.nan, np.nan)
        if statistic == "median":
            return median_ratio_interval(x, y, level, self.overlaps)
        return Interval(*np.exp(self._interval(first, second, "mean", level)))

    def _interval(self, first: int, second: int, statistic: str, level: float) -> Interval:
        """Of the difference, or of the ratio's logarithm."""
        shared = self.shared(first)[second]
        if not shared.any():
            return Interval(np.nan, np.nan, np.nan)
        x, y = self.scores[[first, second]][:, shared]
        return pooled_interval([self.estimate(statistic, x, y, shared)], level)

    def _of_means(self, first: int, second: int, level: float) -> Interval:
        x, y = self.successes(first, second)
        mean, low, high = difference_interval(x, y, level, self.overlaps)
        shared = self.shared(first)[second]
        first_fails = self.failed[first, shared].any()
        second_fails = self.failed[second, shared].any()
        direction = self.scale.direction if first_fails or second_fails else None
        if direction and self.scale.target is not None:
            return Interval(mean, -np.inf, np.inf)
        if (first_fails and direction == "lower") or (second_fails and direction == "higher"):
            high = np.inf
        if (first_fails and direction == "higher") or (second_fails and direction == "lower"):
            low = -np.inf
        return Interval(mean, low, high)


def are_level(first: Floats, second: Floats) -> Bools:
    """Whether they differ by rounding alone, as the errors of two programs for one estimate do."""
    with np.errstate(invalid="ignore"):
        return np.abs(first - second) <= ROUNDING * np.minimum(np.abs(first), np.abs(second))


def statistic_of(values: Floats, statistic: str) -> float:
    """The mean or the median of the values that are not NaN."""
    values = values[~np.isnan(values)]
    if statistic == "mean" and len(values):
        with np.errstate(invalid="ignore"):
            return float(values.mean())
    return float(quantiles(values, 0.5))


def pair(
    lines: pd.DataFrame, column: Column, fits: pd.DataFrame, scale: Scale, failures: str
) -> list[PairedFits]:
    """The comparisons in which the column was measured. `lines` is its summary, with labels."""
    lines = lines.assign(
        failures=column.count(has_failed(column.statuses)),
        metric_failures=column.count(column.statuses == Status.METRIC_FAILED),
        missing=column.count(column.statuses == Status.MISSING),
        unresolved=column.count(column.statuses == Status.UNRESOLVED),
        unverified=column.count(column.has_unverified_mass),
        successes=column.count(has_value(column.statuses)),
    )
    # A metric that fails on every fit of a method, in all cells, does not apply to that method.
    of_method = lines.groupby("label")[["successes", "metric_failures"]].transform("sum")
    lines["is_unranked"] = (of_method["successes"] == 0) & (of_method["metric_failures"] > 0)
    # A fit that failed says nothing of whether the metric was asked of the others.
    was_tried = (lines["successes"] + lines["metric_failures"] > 0) | (lines["missing"] == 0)
    lines["is_unmeasured"] = ~was_tried & ~lines["is_unranked"]

    replicates = fits["replicate"].to_numpy()
    samples = np.full(len(fits), -1)
    if "sample" in fits:
        samples = pd.factorize(fits["sample"])[0]
    return [
        _under(failures, _side_by_side(part, column, replicates, samples, scale))
        for _, part in lines.groupby(cells.SAME_SAMPLES, sort=False)
        if part["successes"].any()
    ]


def what_is_left_out(comparisons: Sequence[PairedFits]) -> list[str]:
    """Sentences on the methods and the fits that these comparisons lack, failures aside."""
    notes = []
    if unpaired := sum(_replicates_with_several_samples(fits.samples) for fits in comparisons):
        notes.append(
            f"In {unpaired:,} replicate(s) the methods saw different samples, as they can after an "
            "upgrade of numpy. Such rows are not paired."
        )
    if not comparisons or not comparisons[0].scale.is_metric:
        return notes
    metric = comparisons[0].scale.name
    again = f"Run the study again with metric={metric.partition('.')[0]}."
    if unranked := [label for fits in comparisons for label in fits.unranked]:
        notes.append(f"Not ranked, because {metric} failed on all their fits: {_named(unranked)}.")
    if unmeasured := [label for fits in comparisons for label in fits.unmeasured]:
        notes.append(
            f"{_named(unmeasured)}: left out of {len(unmeasured):,} cell(s), where the rows have "
            f"no {metric}. {again}"
        )
    incomplete = [fits.lines for fits in comparisons if fits.lines["missing"].any()]
    if incomplete:
        lines = pd.concat(incomplete).query("missing > 0")
        notes.append(
            f"{lines['missing'].sum():,} fit(s) of {_named(lines['label'])} have no {metric}, so "
            f"those samples are left out of their pairs. {again}"
        )
    return notes


def of_doubts(unresolved: Any, unverified: Any) -> str:
    """Sentences on so many unresolved values and unverified masses, if there are any."""
    sentences = []
    if unresolved:
        sentences.append(
            f"The numerical error of {counted(unresolved, 'value')} is large or unknown, and a "
            "lead within that error is not counted as clear."
        )
    if unverified:
        sentences.append(
            f"The mass of {counted(unverified, 'estimate')} could not be verified. A mass above "
            "one would make a method look better than it is."
        )
    return " ".join(sentences)


def _named(labels: Iterable[str]) -> str:
    return some_of(list(dict.fromkeys(labels)), _MOST_NAMED)


def _side_by_side(
    lines: pd.DataFrame, column: Column, replicates: Ints, samples: Ints, scale: Scale
) -> PairedFits:
    """The comparison of some cells, whose positions are the index of `lines`."""
    unranked = lines["label"][lines["is_unranked"]].tolist()
    unmeasured = lines["label"][lines["is_unmeasured"]].tolist()
    if unranked or unmeasured:
        lines = lines[~lines["is_unranked"] & ~lines["is_unmeasured"]]
    parts = [np.arange(column.bounds[cell], column.bounds[cell + 1]) for cell in lines.index]
    at = np.concatenate(parts)
    methods = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    present, places = np.unique(replicates[at], return_inverse=True)

    def matrix(entries: np.ndarray, otherwise: object) -> np.ndarray:
        found = np.full((len(parts), len(present)), otherwise, entries.dtype)
        found[methods, places] = entries
        return found

    errors = np.nan_to_num(column.numerical_errors[at], nan=np.inf, posinf=np.inf)
    return PairedFits(
        lines=lines.reset_index(drop=True),
        values=matrix(column.values[at], np.nan),
        failed=matrix(has_failed(column.statuses[at]), False),
        tried=matrix(column.statuses[at] != Status.MISSING, False),
        doubts=matrix(np.where(column.statuses[at] == Status.UNRESOLVED, errors, 0.0), 0.0),
        samples=matrix(samples[at], -1),
        replicates=present,
        scale=scale,
        unranked=unranked,
        unmeasured=unmeasured,
    )


def _replicates_with_several_samples(samples: Ints) -> int:
    differs = (samples >= 0) & (samples != samples.max(axis=0))
    return int(differs.any(axis=0).sum())


def _under(failures: str, fits: PairedFits) -> PairedFits:
    """The comparison with the values, and the statistics, that a convention calls for."""
    if failures == "common":
        is_known = ~np.isnan(fits.values)
        # A method that never succeeds is last, and does not take the others' samples with it.
        is_common = is_known[is_known.any(axis=1) & fits.competes].all(axis=0)
        fits.values = np.where(is_common, fits.values, np.nan)
        fits.lines[OF_ORDER + OF_MEANS] = [statistics_of(x, fits.overlaps) for x in fits.values]
    if failures != "worst":
        fits.failed = np.zeros_like(fits.failed)
    elif fits.failed.any():
        found = [statistics_of(scores, fits.overlaps) for scores in fits.scores]
        fits.lines[OF_ORDER] = [statistics[: len(OF_ORDER)] for statistics in found]
    fits.lines["used"] = np.count_nonzero(~np.isnan(fits.scores), axis=1)
    return fits
