"""The methods that ran on the same samples, side by side, under a convention for failures."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hbsim.analysis.failures import FAILURES
from hbsim.analysis.intervals import Interval, mean_interval, median_ratio_interval, quantiles
from hbsim.analysis.labels import method_labels, told_of_truth
from hbsim.analysis.scales import Scale
from hbsim.analysis.summary import as_stored, statistics_of, summarise_stored
from hbsim.base.arrays import Bools, Floats, Ints
from hbsim.base.errors import DataWarning, check_choice
from hbsim.densities.splits import SPLIT
from hbsim.study.storage.schema import BETTER

SAME_SAMPLES = ["density", "density_key", "n", "seed", "hellinger"]
_OF_ORDER, _OF_MEANS = ["q1", "median", "q3", "median_se"], ["mean", "mean_se"]


@dataclass(eq=False)
class PairedFits:
    """One truth at one sample size. Matrices have a row per method, a column per replicate."""

    lines: pd.DataFrame
    """The summary, with each method's `label`, what it was `told`, and how many fits it `lost`."""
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
        return bool(self.lines["density_key"].iloc[0].startswith(SPLIT))

    @property
    def labels(self) -> list[str]:
        return self.lines["label"].tolist()

    @cached_property
    def competes(self) -> Bools:
        """An oracle is shown, and is no one's rival."""
        return (self.lines["told"] != "pdf").to_numpy()

    @cached_property
    def scores(self) -> Floats:
        """The values, with each failure infinitely far on the side that harms its method most."""
        if not self.failed.any():
            return self.values
        up, down = (np.where(self.failed, end, self.values) for end in (np.inf, -np.inf))
        if self.scale.direction != "zero":
            return up if self.scale.direction == "lower" else down
        is_up_worse = [abs(_median(a)) >= abs(_median(b)) for a, b in zip(up, down, strict=True)]
        return np.where(np.array(is_up_worse)[:, None], up, down)

    def losses(self, statistic: str = "median") -> Floats:
        """Lower is better. A mean with a failure in it is infinite, and so is one of nothing."""
        losses = self.scale.loss(self.lines[statistic].to_numpy(float))
        is_spoilt = self.failed.any(axis=1) if statistic == "mean" else False
        return np.where(np.isnan(losses) | is_spoilt, np.inf, losses)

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
        mine, theirs, counts = self.samples[method], self.samples, ~np.isnan(self.scores)
        return ((mine == theirs) | (mine < 0) | (theirs < 0)) & counts[method] & counts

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
        failed = [self.failed[side, self.shared(first)[second]].any() for side in (first, second)]
        if any(failed):
            is_up, is_down = failed[::-1] if self.scale.direction == "higher" else failed
            is_either = self.scale.direction == "zero"
            low, high = (
                -np.inf if is_down or is_either else low,
                np.inf if is_up or is_either else high,
            )
        return Interval(mean, low, high)

    def contrast(self, first: int, second: int) -> Interval:
        """The ratio, or the difference where ratios mean nothing."""
        return (self.ratio if self.scale.has_ratios else self.difference)(first, second)


def _median(values: Floats) -> float:
    return float(quantiles(values[~np.isnan(values)], 0.5))


def paired_fits(
    rows: pd.DataFrame, scale: Scale, failures: str = "worst", across_densities: bool = True
) -> Iterator[PairedFits]:
    """One per density, definition, n, seed and convention where the metric was asked for."""
    check_choice("failures", failures, FAILURES)
    stored = as_stored(rows)
    fits, lines = stored.fits, summarise_stored(stored, scale.name, dense=True)
    lines["label"], lines["told"] = method_labels(lines, across_densities), told_of_truth(lines)
    bounds = np.searchsorted(fits["position"].to_numpy(), np.arange(len(lines) + 1))
    value = fits[scale.name].astype(float).where(fits["error"].isna()).to_numpy()
    has_failed = _failures(fits, scale, np.isnan(value))
    sample = pd.factorize(fits["sample"])[0] if "sample" in fits else np.full(len(fits), -1)
    lines["lost"] = np.add.reduceat(has_failed.astype(int), bounds[:-1])

    has_values = lines["missing"] + lines["failures"] < lines["replicates"]
    was_asked = (
        has_values
        | (lines["lost"] > lines["failures"])
        | (lines["failures"] == lines["replicates"])
    )
    is_measured = has_values.groupby([lines[key] for key in SAME_SAMPLES]).transform("any")
    if scale.is_metric and (lacking := lines.loc[is_measured & ~was_asked, "label"]).size:
        _warn(
            f"{', '.join(lacking.unique())}: left out of {len(lacking):,} cell(s), where the rows "
            f"have no {scale.name}. Run the study again with metric={scale.name}."
        )
    unpaired = 0
    for _, cell in lines[was_asked & is_measured].groupby(SAME_SAMPLES, sort=False):
        parts = [np.arange(bounds[i], bounds[i + 1]) for i in cell.index]
        at, methods = np.concatenate(parts), np.repeat(np.arange(len(cell)), list(map(len, parts)))
        replicates, places = np.unique(fits["replicate"].to_numpy()[at], return_inverse=True)
        shape = len(cell), len(replicates)
        values, failed, samples = np.full(shape, np.nan), np.zeros(shape, bool), np.full(shape, -1)
        for matrix, column in ((values, value), (failed, has_failed), (samples, sample)):
            matrix[methods, places] = column[at]
        unpaired += int(np.any((samples >= 0) & (samples != samples.max(axis=0)), axis=0).sum())
        yield _under(
            failures,
            PairedFits(cell.reset_index(drop=True), values, failed, samples, replicates, scale),
        )
    if unpaired:
        _warn(
            f"In {unpaired:,} replicate(s) the methods saw different samples, as they can after an "
            "upgrade of numpy. Such rows are not paired."
        )


def _failures(fits: pd.DataFrame, scale: Scale, is_empty: Bools) -> Bools:
    """The fits that failed, or on which the metric did. Sorted by cell and replicate.

    A metric that was added later can be absent from a cell's last replicates. That is no failure.
    """
    was_tried = fits["error"].notna().to_numpy().copy()
    if scale.name + BETTER in fits:
        was_tried |= fits[scale.name + BETTER].notna().to_numpy()
    if "warnings" in fits and is_empty.any():
        name = scale.name.partition(".")[0]
        notes = fits.loc[is_empty, "warnings"].dropna().unique()
        telling = [t for t in notes if f"metric {name} failed" in t or "could not be added" in t]
        was_tried |= fits["warnings"].isin(telling).to_numpy()
    has_later = pd.Series(~is_empty)[::-1].groupby(fits["position"].to_numpy()[::-1]).cummax()
    return is_empty & (was_tried | has_later.sort_index().to_numpy())


def _under(failures: str, fits: PairedFits) -> PairedFits:
    """With the values, and the statistics of its lines, that the convention calls for."""
    if failures == "common":
        has_value = ~np.isnan(fits.values)
        # A method that never succeeds is last, and does not take the others' samples with it.
        common = has_value[has_value.any(axis=1) & fits.competes].all(axis=0)
        fits.values = np.where(common, fits.values, np.nan)
        found = [statistics_of(x[~np.isnan(x)], fits.overlaps) for x in fits.values]
        fits.lines[_OF_ORDER + _OF_MEANS] = found
    if failures != "worst":
        fits.failed = np.zeros_like(fits.failed)
    elif fits.failed.any():
        found = [statistics_of(x[~np.isnan(x)], fits.overlaps)[:4] for x in fits.scores]
        fits.lines[_OF_ORDER] = found
    return fits


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)
