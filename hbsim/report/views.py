"""A study as one metric shows it. Every general table and figure is made from such a view."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from hbsim.analysis.contests import Contest, contests_of
from hbsim.analysis.labels import Selector, select
from hbsim.analysis.ranking import league, standings
from hbsim.analysis.scales import Scale, scale_of
from hbsim.choices import FACTORS, USUAL_METRICS
from hbsim.errors import InputError
from hbsim.escaping import file_name
from hbsim.report.studies import Study
from hbsim.study.design.config import defaults

MOST_METHODS = 12
"""In one panel of a figure."""


@dataclass(eq=False)
class View:
    study: Study
    scale: Scale
    name: str
    """What its files' names start with."""
    wanted_baseline: Selector | None

    @cached_property
    def contests(self) -> list[Contest]:
        summary = self.study.simulated.set_index("cell")
        order = {cell: index for index, cell in enumerate(summary.index)}
        found = list(contests_of(self.study.rows[self.study.rows["cell"].isin(order)], self.scale))
        for contest in found:
            contest.lines["truth"] = contest.lines["cell"].map(summary["truth"])
        return sorted(found, key=lambda contest: order[contest.lines["cell"].iloc[0]])

    @cached_property
    def lines(self) -> pd.DataFrame:
        """A line per cell, as `standings` gives them."""
        return standings(self.contests)

    @cached_property
    def league(self) -> pd.DataFrame:
        return league(self.lines, self.scale.has_ratios).set_index("method")

    @cached_property
    def labels(self) -> list[str]:
        """In the order in which the methods were asked for."""
        asked = [name for run in self.study.entry.runs for name in run["methods"]]
        names = self.lines.drop_duplicates("label").set_index("label")["method"]
        return sorted(names.index, key=lambda label: [*asked, names[label]].index(names[label]))

    @cached_property
    def baseline(self) -> str | None:
        """Its label. Of several settings that match, the first."""
        try:
            found = select(self.lines, self.wanted_baseline or "")["label"].unique()
        except InputError:
            return None
        return str(found[0]) if len(self.labels) > 1 else None

    @cached_property
    def shown(self) -> list[str]:
        """Few enough for a figure: those with the factors' usual values, and of them the best."""
        lines = self.lines
        for factor in FACTORS[1:]:
            kept = lines[lines[factor].isna() | (lines[factor] == defaults()[factor]).fillna(False)]
            if lines["label"].nunique() > MOST_METHODS and kept[factor].notna().any():
                lines = kept
        best = [label for label in self.league.index if label in set(lines["label"])]
        chosen = list(dict.fromkeys([*filter(None, [self.baseline]), *best]))[:MOST_METHODS]
        return [label for label in self.labels if label in chosen]

    def describe(self, lines: pd.DataFrame | None = None) -> str:
        """What is behind some of the lines, and what is left out."""
        lines = self.lines if lines is None else lines
        text = self.study.describe(lines)
        if missing := lines["missing"].sum():
            text += f" {missing} fit(s) have no value of this metric."
        if (count := lines["label"].nunique()) < len(self.labels) and self.shown != self.labels:
            text += f" {count} of the {len(self.labels)} methods and settings are shown."
        return text


def views_of(
    study: Study, metric: str | None = None, baseline: Selector | None = None
) -> list[View]:
    """By default, one per metric that was asked for. Of the usual three, the first alone."""
    rows, config = study.rows, study.entry.config
    measured = [m for m in study.entry.metrics if m in rows and rows[m].notna().any()]
    usual = [name for name in measured if name in USUAL_METRICS]
    named = [m for run in study.entry.runs for m in _listed(run["config"].get("metric"))]
    names = [name for name in measured if name not in usual[1:] or name in named]
    if metric is not None:
        names = [metric] if metric in rows and rows[metric].notna().any() else []
    baseline = baseline or config.get("baseline", defaults()["baseline"])
    found = [
        View(
            study,
            scale_of(rows, name, study.metrics),
            study.name if [name] == measured[:1] else file_name(f"{study.name}_{name}"),
            baseline,
        )
        for name in names
    ]
    return [view for view in found if view.contests]


def _listed(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]
