"""A study as one metric shows it. Every general table and figure is made from such a view."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hbsim.analysis.failures import FAILURES
from hbsim.analysis.pairing import PairedFits, of_doubts, what_is_left_out
from hbsim.analysis.ranking import Block, blocks_of, ranked_lines, unranked_lines
from hbsim.analysis.scales import Scale
from hbsim.base.errors import DataWarning, InputError, check_choice, listed
from hbsim.metrics.names import STATISTICS, USUAL_METRICS
from hbsim.report.places import place_of, places_in_words
from hbsim.report.studies import Study
from hbsim.study import shorthand
from hbsim.study.cells import (
    MARKS,
    Selector,
    by_size,
    competes,
    ignores_censoring,
    select,
    settings_of,
)
from hbsim.text.escaping import file_name
from hbsim.text.numbers import counted, in_words
from hbsim.user_code.project import defaults

MOST_METHODS = 12
"""In one panel of a figure."""


@dataclass(frozen=True)
class Reading:
    """How the user wants a study read. None leaves it to the study."""

    metric: str | None = None
    baseline: Selector | None = None
    failures: str = "worst"
    better: str | None = None
    proposed: str | list[str] | None = None
    statistic: str | None = None


@dataclass(eq=False)
class View:
    study: Study
    scale: Scale
    reading: Reading

    @property
    def name(self) -> str:
        """What its files' names start with. The first metric's have the study's alone."""
        if [self.scale.name] == self.study.results.measured[:1]:
            return self.study.name
        return file_name(f"{self.study.name}_{self.scale.name}")

    @property
    def failures(self) -> str:
        return self.reading.failures

    @property
    def named_statistic(self) -> str | None:
        return self.study.results.by(self.reading.statistic).statistic

    @cached_property
    def statistic(self) -> str:
        return self.named_statistic or "mean"

    def by(self, statistic: str) -> "View":
        if statistic == self.statistic:
            return self
        return replace(self, reading=replace(self.reading, statistic=statistic))

    @cached_property
    def comparisons(self) -> list[PairedFits]:
        key = self.scale, self.failures
        if key not in self.study.computed:
            self.study.computed[key] = self._compared()
        return list(self.study.computed[key])

    def _compared(self) -> list[PairedFits]:
        summary = self.study.simulated.set_index("cell")
        order = {cell: index for index, cell in enumerate(summary.index)}
        results = self.study.results
        found = results.where(results.cells["cell"].isin(order)).paired(self.scale, self.failures)
        for fits in found:
            fits.lines["truth"] = fits.lines["cell"].map(summary["truth"])
        return sorted(found, key=lambda fits: order[fits.lines["cell"].iloc[0]])

    @cached_property
    def lines(self) -> pd.DataFrame:
        key = self.scale, self.failures, self.statistic
        if key not in self.study.computed and self.scale.better is None:
            self.study.computed[key] = unranked_lines(self.comparisons)
        elif key not in self.study.computed:
            self.study.computed[key] = ranked_lines(self.comparisons, self.statistic)
        return self.study.computed[key]

    @cached_property
    def values(self) -> pd.Series:
        """Each line's mean or median, or NaN where that is a failure."""
        is_out = np.concatenate([fits.ruled_out(self.statistic) for fits in self.comparisons])
        return self.lines[self.statistic].mask(is_out)

    @cached_property
    def plain(self) -> dict[str, str]:
        """By its label, each method's name in files and in their names."""
        return dict(zip(self.lines["label"], self.lines["plain"], strict=True))

    @cached_property
    def blocks(self) -> list[Block]:
        return blocks_of(self.lines, self.scale)

    @cached_property
    def ranked(self) -> list[str]:
        """The labels, with the best of the first block first."""
        return list(dict.fromkeys(label for block in self.blocks for label in block.ranks.index))

    @cached_property
    def labels(self) -> list[str]:
        """In the order in which the methods were asked for, and their settings by size."""
        asked = [name for run in self.study.index.runs for name in run.methods]
        names = self.lines.drop_duplicates("label").set_index("label")["method"]

        def order(label: str) -> tuple[object, ...]:
            name = names[label]
            place = asked.index(name) if name in asked else len(asked)
            return place, name, by_size(self.settings[label])

        return sorted(names.index, key=order)

    @cached_property
    def competing(self) -> list[str]:
        """The labels, without those of oracles."""
        labels = set(self.lines.loc[competes(self.lines["told"]), "label"])
        return [label for label in self.labels if label in labels]

    @cached_property
    def settings(self) -> dict[str, dict[str, object]]:
        lines = self.lines.drop_duplicates("label")
        return dict(zip(lines["label"], settings_of(lines), strict=True))

    @cached_property
    def baseline(self) -> str | None:
        """Its label. Of several settings that match, the first."""
        config = self.study.index.config
        wanted = self.reading.baseline or config.get("baseline", defaults()["baseline"])
        try:
            found = select(self.lines, wanted or "")["label"].unique()
        except InputError:
            return None
        return str(found[0]) if len(self.labels) > 1 else None

    @cached_property
    def against_baseline(self) -> "View":
        return self.against(self.cells_of(str(self.baseline)))

    def cells_of(self, label: str) -> pd.Series:
        return self.lines.loc[self.lines["label"] == label, "cell"]

    def against(self, cells: pd.Series) -> "View":
        """The view for contrasts to these cells, which has ratios whatever zeros others have."""
        results = self.study.results
        scale = results.scale(self.scale.name, self.scale.better, results.cells["cell"].isin(cells))
        return self if scale == self.scale else replace(self, scale=scale)

    @cached_property
    def wanted_proposed(self) -> list[str]:
        names = self.reading.proposed or self.study.index.config.get("proposed")
        return listed("proposed", names) if names else []

    @cached_property
    def proposed(self) -> list[str]:
        """The labels of those to set against the best of the rest."""
        names = self.lines.drop_duplicates("label").set_index("label")["method"]
        return [
            label for name in self.wanted_proposed for label in self.labels if names[label] == name
        ]

    @cached_property
    def shown(self) -> list[str]:
        """Few enough for a figure: those with typical settings, and of them the best."""
        typical = shorthand.typical(self.settings, MOST_METHODS)
        chosen = self.leaders([label for label in self.ranked if label in typical])
        return [label for label in self.labels if label in chosen]

    def leaders(self, ranked: list[str]) -> list[str]:
        """The first of these, the baseline, and those that are proposed if they are few."""
        proposed = self.proposed if len(self.proposed) < MOST_METHODS / 2 else []
        kept = [*filter(None, [self.baseline]), *proposed, *ranked]
        chosen = list(dict.fromkeys(kept))[:MOST_METHODS]
        return [label for label in dict.fromkeys([*ranked, *self.ranked]) if label in chosen]

    def name_of(self, block: Block) -> str:
        """Such as "8 cells in 2-D, without r_logspline"."""
        cells = block.lines.drop_duplicates("comparison")
        own = {place_of(self.study.source(line)) for line in cells.itertuples()} - {0}
        text = counted(len(cells), "cell")
        has_others = any(place_of(source) not in own for source in self.study.sources.values())
        if own and has_others and len(self.blocks) > 1:
            text += f" {places_in_words(own)}"
        if len(", ".join(block.absent)) > 40:
            return f"{text}, with {len(block.ranks)} of the methods"
        return f"{text}, without {in_words(block.absent)}" if block.absent else text

    def describe(self, lines: pd.DataFrame | None = None) -> str:
        """Sentences on what is behind some of the lines, and on what is left out."""
        lines = self.lines if lines is None else lines
        parts = [self.study.describe(lines, lines["used"], self.scale.name)]
        if failures := lines["failures"].sum():
            fate = FAILURES[self.failures] if self.scale.better else "those are left out"
            parts.append(f"{counted(failures, 'fit')} failed; {fate}.")
        if metric_failures := lines["metric_failures"].sum():
            parts.append(f"In {metric_failures:,} of them, it was the metric that failed.")
        parts.append(of_doubts(lines["unresolved"].sum(), lines["unverified"].sum()))
        parts += what_is_left_out([self.comparisons[i] for i in lines["comparison"].unique()])
        parts.append(self._without_values)
        if signed := self._signed(lines):
            parts.append(
                f"Of {in_words(signed)}, the positive part is measured, rescaled to mass one."
            )
        parts += [mark.note for told, mark in MARKS.items() if (lines["told"] == told).any()]
        if ignores_censoring(lines).any():
            parts.append("A method that ignores censoring takes every time for an event's.")
        count = lines["label"].nunique()
        if count < len(self.labels) and self.scale.better and self.shown != self.labels:
            parts.append(f"{count} of the {len(self.labels)} methods and settings are shown.")
        return " ".join(filter(None, parts))

    @cached_property
    def _without_values(self) -> str:
        return self.study.results.without_values(self.scale)

    def _signed(self, lines: pd.DataFrame) -> list[str]:
        """The methods that this metric does not take as they are."""
        results = self.study.results
        if not self.scale.needs_density or "negative_mass" not in results.fits:
            return []
        positions = results.fits.loc[results.fits["negative_mass"].notna(), "position"].unique()
        is_signed = lines["cell"].isin(results.cells["cell"].iloc[positions])
        return list(map(self.study.labels.of_method, lines.loc[is_signed, "method"].unique()))


def views_of(study: Study, reading: Reading | None = None) -> list[View]:
    """By default, one per metric that was asked for. Of the usual three, the first alone."""
    reading = reading or Reading()
    views = [View(study, scale, reading) for scale in _scales(study, reading)]
    return [view for view in views if view.comparisons]


def _scales(study: Study, reading: Reading) -> list[Scale]:
    results = study.results
    if reading.metric is not None:
        if not results.has_values(reading.metric):
            return []
        return [results.scale(reading.metric, reading.better)]
    for name in results.asked:
        if not any(map(results.has_values, results.parts_of(name))) and len(study.simulated):
            message = f"{study.name}: no fit has a value of {name}, so nothing shows it."
            warnings.warn(message, DataWarning, stacklevel=4)
    usual = [name for name in results.measured if name in USUAL_METRICS]
    named = [m for run in study.index.runs for m in listed("metric", run.config.get("metric"))]
    shown = [name for name in results.measured if name not in usual[1:] or name in named]
    scales = [results.scale(name) for name in shown]
    return [scale for scale in scales if scale.better is not None]


def read_studies(studies: list[Study], reading: Reading) -> dict[Study, list[View]]:
    """Those that have the metric, if one is named, each with its views."""
    if reading.statistic is not None:
        check_choice("statistic", reading.statistic, STATISTICS)
    found = {study: views_of(study, reading) for study in studies}
    if reading.metric and not any(found.values()):
        studies[-1].results.scale(reading.metric)  # It refuses a name that is no column's.
        raise InputError(f"metric: no row has {reading.metric}. Run with metric={reading.metric}.")
    if reading.baseline and not any(view.baseline for views in found.values() for view in views):
        select(studies[-1].summary, reading.baseline)  # It says what is wrong with the name.
    if reading.proposed:
        methods = dict.fromkeys(method for study in studies for method in study.summary["method"])
        for name in listed("proposed", reading.proposed):
            check_choice("proposed", name, methods)
    return {study: views for study, views in found.items() if views or not reading.metric}
