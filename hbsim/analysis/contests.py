"""The methods that ran on the same samples, side by side, and the set of the best."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from hbsim.analysis.intervals import OVERLAP
from hbsim.analysis.labels import method_labels
from hbsim.analysis.scales import Scale
from hbsim.analysis.summary import as_stored, summarise_stored
from hbsim.arrays import Bools, Floats, Ints
from hbsim.choices import SPLIT
from hbsim.errors import DataWarning

SAME_SAMPLES = ["density", "density_key", "n", "seed", "hellinger"]


@dataclass(eq=False)
class Contest:
    lines: pd.DataFrame
    """The summary, with a line and a `label` per method."""
    values: Floats
    """Shape (methods, replicates). NaN where there is none."""
    samples: Ints
    """A code for each value's sample, or −1 where that was not stored."""
    scale: Scale

    @cached_property
    def overlaps(self) -> bool:
        return bool(self.lines["density_key"].iloc[0].startswith(SPLIT))

    @cached_property
    def labels(self) -> list[str]:
        return self.lines["label"].tolist()

    def paired(self, first: int, second: int) -> tuple[Floats, Floats]:
        """Two methods' values, on the samples where both have one."""
        both = self._pairs(first)[second]
        return self.values[first, both], self.values[second, both]

    def losses(self, statistic: str = "median") -> Floats:
        """A method that always failed comes last."""
        losses = self.scale.loss(self.lines[statistic].to_numpy(float))
        return np.where(np.isnan(losses), np.inf, losses)

    def shortfalls(self, reference: int | None = None) -> Floats:
        """Each median against the best: a ratio or a difference. Higher is worse.

        Against a `reference`, both medians are of the samples on which both have a value.
        """
        losses = self.scale.loss(self.lines["median"].to_numpy(float))
        base = losses[np.argmin(self.losses())]
        if reference is not None:
            pairs = [self.paired(own, reference) for own in range(len(losses))]
            medians = [[np.median(x) if len(x) else np.nan for x in pair] for pair in pairs]
            losses, base = self.scale.loss(np.array(medians).T)
        with np.errstate(divide="ignore", invalid="ignore"):
            if not self.scale.has_ratios:
                return np.where(losses == base, 0.0, losses - base)
            ratios = base / losses if self.scale.better == "higher" else losses / base
            return np.where(losses == base, 1.0, ratios)

    def best_set(self, statistic: str = "mean", level: float = 0.95) -> Bools:
        """The methods that no other beats, by one-sided paired tests with Bonferroni's correction.

        The true best is left out only if one of its k − 1 tests errs, so it is in at `level`.
        Means take Student's test, and medians and infinite values the sign test. A method that
        mostly fails, or whose loss is infinite, is out if there is any other.
        """
        losses = self.losses(statistic)
        signs = self.scale.signs(self.lines[statistic].to_numpy(float))
        turned, kept = self.values * signs[:, None], np.zeros(len(losses), bool)
        works = (self.lines["failures"] <= self.lines["replicates"] / 2).to_numpy()
        is_sound = works & (losses < np.inf)
        competes = is_sound if is_sound.any() else self.lines[statistic].notna().to_numpy()
        for own in np.flatnonzero(competes).tolist():
            with np.errstate(invalid="ignore"):
                gaps = np.where(self._pairs(own), turned[own] - turned, np.nan)
            p = _chance_of_being_so_far_behind(gaps, statistic == "median", self.overlaps)
            ahead = competes & (losses < losses[own])
            kept[own] = not np.any(p[ahead] < (1 - level) / max(len(losses) - 1, 1))
        return kept

    def _pairs(self, own: int) -> Bools:
        mine, theirs = self.samples[own], self.samples
        agree = (mine == theirs) | (mine < 0) | (theirs < 0)
        return agree & ~np.isnan(self.values[own]) & ~np.isnan(self.values)


def _chance_of_being_so_far_behind(gaps: Floats, by_signs: bool, overlap: bool) -> Floats:
    """A p-value for each row of paired differences, or NaN where there are too few."""
    behind, ahead, count = (gaps > 0).sum(1), (gaps < 0).sum(1), (~np.isnan(gaps)).sum(1)
    of_signs = scipy.stats.binom.sf(behind - 1, behind + ahead, 0.5)
    if by_signs and not overlap:
        return of_signs
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        error = np.nanstd(gaps, axis=1, ddof=1) * np.sqrt(1 / count + OVERLAP * overlap)
        of_means = scipy.stats.t.sf(np.nanmean(gaps, axis=1) / error, count - 1)
    return np.where(np.isinf(gaps).any(axis=1), of_signs, of_means)


def contests_of(
    rows: pd.DataFrame, scale: Scale, across_densities: bool = True
) -> Iterator[Contest]:
    """One per density, definition, n, seed and convention where the metric was asked for."""
    stored = as_stored(rows)
    lines = summarise_stored(stored, scale.name, dense=True)
    lines["label"] = method_labels(lines, across_densities)
    fits = stored.fits
    bounds = np.searchsorted(fits["position"].to_numpy(), np.arange(len(lines) + 1))
    replicate = fits["replicate"].to_numpy()
    value = fits[scale.name].astype(float).where(fits["error"].isna()).to_numpy()
    sample = pd.factorize(fits["sample"])[0] if "sample" in fits else np.full(len(fits), -1)
    was_asked = lines["median"].notna() | (lines["failures"] == lines["replicates"])
    has_values = lines.groupby(SAME_SAMPLES)["median"].transform("count") > 0
    if scale.is_metric and (lacking := lines.loc[has_values & ~was_asked, "label"]).size:
        warnings.warn(
            f"{', '.join(lacking.unique())}: left out of {len(lacking):,} cell(s), where the rows "
            f"have no {scale.name}. Run the study again with metric={scale.name}.",
            DataWarning,
            stacklevel=2,
        )
    unpaired = 0
    for _, own in lines[was_asked].groupby(SAME_SAMPLES, sort=False):
        if own["median"].isna().all():
            continue
        parts = [slice(bounds[i], bounds[i + 1]) for i in own.index]
        values = np.full((len(own), 1 + max(replicate[part].max() for part in parts)), np.nan)
        samples = np.full(values.shape, -1)
        for row, part in enumerate(parts):
            values[row, replicate[part]], samples[row, replicate[part]] = value[part], sample[part]
        unpaired += int(np.any((samples >= 0) & (samples != samples.max(axis=0)), axis=0).sum())
        yield Contest(own.reset_index(drop=True), values, samples, scale)
    if unpaired:
        warnings.warn(
            f"In {unpaired:,} replicate(s) the methods saw different samples, as they can after an "
            "upgrade of numpy. Such rows are not paired.",
            DataWarning,
            stacklevel=2,
        )
