"""The methods that ran on the same samples, side by side, under a convention for failures."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hbsim.analysis.intervals import Interval, mean_interval, median_ratio_interval, quantiles
from hbsim.analysis.scales import Scale
from hbsim.analysis.summary import OF_MEANS, OF_ORDER, Column, statistics_of
from hbsim.base.arrays import Bools, Floats, Ints
from hbsim.base.errors import DataWarning
from hbsim.study import cells
from hbsim.study.status import Status, has_failed, has_value


@dataclass(eq=False)
class PairedFits:
    """One comparison. Its matrices have a row for each method, and a column for each replicate."""

    lines: pd.DataFrame
    """The summary, with each method's `label` and what it was `told`. Here `failures` counts the
    fits on which the method or the metric failed, and `missing` those that were never measured."""
    values: Floats
    """NaN where there is none that counts."""
    failed: Bools
    """The failures that count, each as a loss to every success."""
    samples: Ints
    """A code for each value's sample, or −1 where that was not stored."""
    replicates: Ints
    scale: Scale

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
    def scores(self) -> Floats:
        """The values, with each failure infinitely far on the side that harms its method most."""
        if not self.failed.any():
            return self.values
        upwards = np.where(self.failed, np.inf, self.values)
        downwards = np.where(self.failed, -np.inf, self.values)
        if self.scale.direction == "lower":
            return upwards
        if self.scale.direction == "higher":
            return downwards
        pairs = zip(upwards, downwards, strict=True)
        is_up_worse = np.array([abs(_median(up)) >= abs(_median(down)) for up, down in pairs])
        return np.where(is_up_worse[:, None], upwards, downwards)

    def losses(self, statistic: str = "median") -> Floats:
        """Lower is better. A mean with a failure in it is infinite, and so is one of nothing."""
        losses = self.scale.loss(self.lines[statistic].to_numpy(float))
        is_infinite = np.isnan(losses)
        if statistic == "mean":
            is_infinite |= self.failed.any(axis=1)
        return np.where(is_infinite, np.inf, losses)

    @cached_property
    def mostly_failed(self) -> Bools:
        """The methods whose median is a failure."""
        counts = (~np.isnan(self.scores)).sum(axis=1)
        return 2 * self.failed.sum(axis=1) >= counts

    def turned(self, statistic: str = "median") -> Floats:
        """Each fit's loss, for comparing fits. A failure is behind even an infinite error."""
        signs = self.scale.signs(self.lines[statistic].to_numpy(float))
        return np.where(self.failed, np.inf, (self.values * signs[:, None]).clip(-1e300, 1e300))

    def shared(self, method: int) -> Bools:
        """For each method, the replicates in which it saw this one's sample, and both count."""
        own = self.samples[method]
        has_same_sample = (own == self.samples) | (own < 0) | (self.samples < 0)
        counts = ~np.isnan(self.scores)
        return has_same_sample & counts[method] & counts

    def gaps(self, reference: int | None = None) -> Floats:
        """Each median against the best, as a ratio or a difference. Higher is worse.

        Against a `reference`, both medians are of the samples that the two share.
        """
        if reference is None:
            losses = self.losses()
            gaps = self.scale.gap(losses, losses[self.competes].min(initial=np.inf))
            if self.mostly_failed[self.competes].all():
                return np.full(len(gaps), np.nan)
            return np.where(self.mostly_failed, np.inf, gaps)
        pairs = zip(self.scores, self.shared(reference), strict=True)
        medians = [[_median(x[both]), _median(self.scores[reference, both])] for x, both in pairs]
        losses, base = self.scale.loss(np.array(medians).T)
        is_open = self.mostly_failed & (base == np.inf)
        return np.where(is_open, np.nan, self.scale.gap(losses, base))

    def successes(self, first: int, second: int) -> tuple[Floats, Floats]:
        """Two methods' values, on the samples where both have one."""
        both = self.shared(first)[second] & ~self.failed[first] & ~self.failed[second]
        return self.values[first, both], self.values[second, both]

    def ratio(self, first: int, second: int, level: float = 0.95) -> Interval:
        """Of the medians. Where higher is better, a failure counts as zero."""
        x, y = self.scores[[first, second]][:, self.shared(first)[second]].clip(0)
        if not len(x) or not self.scale.has_ratios:
            return Interval(np.nan, np.nan, np.nan)
        return median_ratio_interval(x, y, level, self.overlaps)

    def difference(self, first: int, second: int, level: float = 0.95) -> Interval:
        """The mean over the successes. Failures leave its interval open on their side."""
        x, y = self.successes(first, second)
        with np.errstate(invalid="ignore"):
            mean, low, high = mean_interval(x - y, level, self.overlaps)
        shared = self.shared(first)[second]
        first_fails = self.failed[first, shared].any()
        second_fails = self.failed[second, shared].any()
        direction = self.scale.direction if first_fails or second_fails else None
        if direction == "zero":
            return Interval(mean, -np.inf, np.inf)
        if (first_fails and direction == "lower") or (second_fails and direction == "higher"):
            high = np.inf
        if (first_fails and direction == "higher") or (second_fails and direction == "lower"):
            low = -np.inf
        return Interval(mean, low, high)

    def contrast(self, first: int, second: int) -> Interval:
        """The ratio, or the difference where ratios mean nothing."""
        if self.scale.has_ratios:
            return self.ratio(first, second)
        return self.difference(first, second)


def _median(values: Floats) -> float:
    return float(quantiles(values[~np.isnan(values)], 0.5))


def pair(
    lines: pd.DataFrame, column: Column, fits: pd.DataFrame, scale: Scale, failures: str
) -> list[PairedFits]:
    """The comparisons in which the column was measured. `lines` is its summary, with labels."""
    lines = lines.assign(
        failures=column.count(has_failed(column.statuses)),
        missing=column.count(column.statuses == Status.MISSING),
    )
    replicates = fits["replicate"].to_numpy()
    samples = np.full(len(fits), -1)
    if "sample" in fits:
        samples = pd.factorize(fits["sample"])[0]
    compared = lines[_is_compared(lines, column, scale)]
    found = [
        _side_by_side(part, column, replicates, samples, scale)
        for _, part in compared.groupby(cells.SAME_SAMPLES, sort=False)
    ]
    if unpaired := sum(_replicates_with_several_samples(each.samples) for each in found):
        _warn(
            f"In {unpaired:,} replicate(s) the methods saw different samples, as they can after an "
            "upgrade of numpy. Such rows are not paired."
        )
    return [_under(failures, each) for each in found]


def _is_compared(lines: pd.DataFrame, column: Column, scale: Scale) -> pd.Series:
    """Whether each cell enters its comparison. One that does not is named in a warning."""
    has_values = pd.Series(column.count(has_value(column.statuses)) > 0, lines.index)
    is_measured = has_values.groupby([lines[key] for key in cells.SAME_SAMPLES]).transform("any")
    # A fit that failed says nothing of whether the metric was asked of the others.
    was_asked = has_values | (lines["missing"] == 0)
    was_asked |= column.count(column.statuses == Status.METRIC_FAILED) > 0
    lacking = lines.loc[is_measured & ~was_asked, "label"]
    if scale.is_metric and len(lacking):
        _warn(
            f"{', '.join(lacking.unique())}: left out of {len(lacking):,} cell(s), where the rows "
            f"have no {scale.name}. Run the study again with metric={scale.name}."
        )
    return is_measured & was_asked


def _side_by_side(
    lines: pd.DataFrame, column: Column, replicates: Ints, samples: Ints, scale: Scale
) -> PairedFits:
    """The comparison of some cells, whose positions are the index of `lines`."""
    parts = [np.arange(column.bounds[cell], column.bounds[cell + 1]) for cell in lines.index]
    at = np.concatenate(parts)
    methods = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    present, places = np.unique(replicates[at], return_inverse=True)

    def matrix(entries: np.ndarray, otherwise: object) -> np.ndarray:
        found = np.full((len(parts), len(present)), otherwise, entries.dtype)
        found[methods, places] = entries
        return found

    return PairedFits(
        lines=lines.reset_index(drop=True),
        values=matrix(column.values[at], np.nan),
        failed=matrix(has_failed(column.statuses[at]), False),
        samples=matrix(samples[at], -1),
        replicates=present,
        scale=scale,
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
    return fits


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=5)
