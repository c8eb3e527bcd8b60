"""A study as one metric shows it. Every general table and figure is made from such a view."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from hbsim.analysis.failures import FAILURES
from hbsim.analysis.labels import MARKS, Selector, by_size, select, settings_of
from hbsim.analysis.pairing import PairedFits, paired_fits
from hbsim.analysis.ranking import Block, blocks_of, ranked_lines
from hbsim.analysis.scales import Scale, scale_of
from hbsim.base.errors import InputError, listed
from hbsim.metrics.names import USUAL_METRICS
from hbsim.report.studies import Study
from hbsim.study import shorthand
from hbsim.study.design.config import defaults
from hbsim.text.escaping import file_name
from hbsim.text.numbers import counted, in_words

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


@dataclass(eq=False)
class View:
    study: Study
    scale: Scale
    name: str
    """What its files' names start with."""
    wanted_baseline: Selector | None
    failures: str = "worst"
    wanted_proposed: Sequence[str] = ()

    @cached_property
    def comparisons(self) -> list[PairedFits]:
        summary, rows = self.study.simulated.set_index("cell"), self.study.rows
        order = {cell: index for index, cell in enumerate(summary.index)}
        found = list(paired_fits(rows[rows["cell"].isin(order)], self.scale, self.failures))
        for fits in found:
            fits.lines["truth"] = fits.lines["cell"].map(summary["truth"])
            fits.lines["label"] += fits.lines["told"].map(MARKS)
        return sorted(found, key=lambda fits: order[fits.lines["cell"].iloc[0]])

    @cached_property
    def lines(self) -> pd.DataFrame:
        return ranked_lines(self.comparisons)

    @cached_property
    def blocks(self) -> list[Block]:
        return blocks_of(self.lines, self.scale.has_ratios)

    @cached_property
    def ranked(self) -> list[str]:
        """The labels, with the best of the first block first."""
        return list(dict.fromkeys(label for block in self.blocks for label in block.ranks.index))

    @cached_property
    def labels(self) -> list[str]:
        """In the order in which the methods were asked for, and their settings by size."""
        asked = [name for run in self.study.index.runs for name in run.methods]
        names = self.lines.drop_duplicates("label").set_index("label")["method"]
        return sorted(
            names.index,
            key=lambda k: ([*asked, names[k]].index(names[k]), names[k], by_size(self.settings[k])),
        )

    @cached_property
    def settings(self) -> dict[str, dict[str, object]]:
        lines = self.lines.drop_duplicates("label")
        return dict(zip(lines["label"], settings_of(lines), strict=True))

    @cached_property
    def baseline(self) -> str | None:
        """Its label. Of several settings that match, the first."""
        try:
            found = select(self.lines, self.wanted_baseline or "")["label"].unique()
        except InputError:
            return None
        return str(found[0]) if len(self.labels) > 1 else None

    @cached_property
    def proposed(self) -> list[str]:
        """The labels of those to set against the best of the rest. Zero leaves no best mean."""
        names = self.lines.drop_duplicates("label").set_index("label")["method"]
        wanted = self.wanted_proposed if self.scale.better in ("lower", "higher") else ()
        return [label for name in wanted for label in self.labels if names[label] == name]

    @cached_property
    def shown(self) -> list[str]:
        """Few enough for a figure: those with typical settings, and of them the best."""
        typical = shorthand.typical(self.settings, MOST_METHODS)
        chosen = self.leaders([label for label in self.ranked if label in typical])
        return [label for label in self.labels if label in chosen]

    def leaders(self, ranked: list[str]) -> list[str]:
        """The first of these, and the baseline."""
        chosen = list(dict.fromkeys([*filter(None, [self.baseline]), *ranked]))[:MOST_METHODS]
        return [label for label in dict.fromkeys([*ranked, *self.ranked]) if label in chosen]

    def name_of(self, block: Block) -> str:
        """Such as "8 cells in 2-D, without r_logspline"."""
        cells = block.lines.drop_duplicates("comparison")
        dims = sorted({self.study.source(line)["dim"] for line in cells.itertuples()} - {0})
        text = counted(len(cells), "cell")
        if dims and len(self.blocks) > 1:
            text += (
                f" in {dims[0]}-D" if len(dims) == 1 else f" in {dims[0]} to {dims[-1]} dimensions"
            )
        if len(", ".join(block.absent)) > 40:
            return f"{text}, without {len(block.absent)} of the methods"
        return f"{text}, without {in_words(block.absent)}" if block.absent else text

    def describe(self, lines: pd.DataFrame | None = None) -> str:
        """What is behind some of the lines, and what is left out."""
        lines = self.lines if lines is None else lines
        parts = [self.study.describe(lines, failures=False)]
        if (lost := lines["lost"].sum()) or self.failures != "worst":
            parts.append(
                f"{counted(lost, 'fit')} failed; {FAILURES[self.failures]} "
                f"(failures={self.failures})."
            )
        if absent := (lines["missing"] + lines["failures"] - lines["lost"]).sum():
            parts.append(f"{absent} fit(s) have no value of this metric.")
        if signed := self._signed(lines):
            parts.append(
                f"Of {in_words(signed)}, the positive part is measured, rescaled to mass one."
            )
        if (lines["told"] == "pdf").any():
            parts.append("An oracle was given the true density, and never counts as the best.")
        if (count := lines["label"].nunique()) < len(self.labels) and self.shown != self.labels:
            parts.append(f"{count} of the {len(self.labels)} methods and settings are shown.")
        return " ".join(parts)

    def _signed(self, lines: pd.DataFrame) -> list[str]:
        """The methods that this metric does not take as they are."""
        rows = self.study.rows
        if not self.scale.needs_density or "negative_mass" not in rows:
            return []
        cells = rows.loc[rows["negative_mass"].notna(), "cell"].unique()
        return lines.loc[lines["cell"].isin(cells), "method"].unique().tolist()


def views_of(study: Study, reading: Reading | None = None) -> list[View]:
    """By default, one per metric that was asked for. Of the usual three, the first alone."""
    rows, measured, reading = study.rows, study.measured, reading or Reading()
    usual = [name for name in measured if name in USUAL_METRICS]
    named = [m for run in study.index.runs for m in listed("metric", run.config.get("metric"))]
    names = [name for name in measured if name not in usual[1:] or name in named]
    if (metric := reading.metric) is not None:
        names = [metric] if metric in rows and rows[metric].notna().any() else []
    baseline = reading.baseline or study.index.config.get("baseline", defaults()["baseline"])
    proposed = reading.proposed or study.index.config.get("proposed")
    proposed = listed("proposed", proposed) if proposed else []
    found = []
    for name in names:
        scale = scale_of(rows, name, study.metrics, reading.better if metric else None)
        prefix = study.name if [name] == measured[:1] else file_name(f"{study.name}_{name}")
        if scale.better is not None or metric is not None:
            found.append(View(study, scale, prefix, baseline, reading.failures, proposed))
    return [view for view in found if view.comparisons]
