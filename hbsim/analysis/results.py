"""Stored values with their statuses. The commands, the report and the functions all read these."""

import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from hbsim.analysis.failures import FAILURES
from hbsim.analysis.pairing import PairedFits, pair
from hbsim.analysis.scales import Scale
from hbsim.analysis.summary import Column, summary_of
from hbsim.base.arrays import Bools, Ints
from hbsim.base.errors import DataWarning, InputError, check_choice
from hbsim.compatibility.columns import DIRECTIONS, FIRST_METRICS
from hbsim.metrics.names import BETTER, METRIC_NAMES
from hbsim.study.cells import labels_of, names_of, told_of
from hbsim.study.status import Status, Statuses, has_value
from hbsim.study.storage.flat_rows import stored_from
from hbsim.study.storage.reading import SPARSE, Folder, Stored, read_store
from hbsim.study.storage.records import Json, MetricRecord
from hbsim.study.storage.run_log import StudyRuns, sources_of
from hbsim.study.storage.schema import STATUS

_NO_OUTCOMES = ("replicate", "attempt", "position", "warmed_up", "error", "warnings")
_OF_OTHER_COLUMNS = {
    "seconds": MetricRecord("seconds", "time to fit", "time", unit="s"),
    "negative_mass": MetricRecord("negative_mass", "negative mass", "negative mass"),
    **{name: MetricRecord(name, name, name, better=way) for name, way in DIRECTIONS.items()},
}


@dataclass(frozen=True, eq=False)
class Results(Stored):
    """Some cells and their fits."""

    asked: Sequence[str] = ()
    """The metrics of the studies or runs that were chosen. Others may have added to their rows."""

    @classmethod
    def read(
        cls,
        folder: Folder,
        cells: Mapping[str, int] | None = None,
        metrics: Mapping[str, MetricRecord] | None = None,
        columns: Collection[str] | None = None,
        curves: bool = False,
    ) -> Self:
        """A whole store, or the first replicates of some `cells`, with these `metrics`."""
        stored = read_store(folder, cells, columns, curves, metrics)
        return cls(stored.cells, stored.fits, stored.log, stored.metrics, list(metrics or ()))

    @classmethod
    def of_studies(
        cls,
        folder: Folder,
        studies: Sequence[StudyRuns],
        columns: Collection[str] | None = None,
        curves: bool = False,
    ) -> Self:
        """Their cells, of which those are `current` that one of these studies holds so."""
        cells = most_replicates(study.cells for study in studies)
        metrics = {name: metric for study in studies for name, metric in study.metrics.items()}
        results = cls.read(folder, cells, metrics, columns, curves)
        current = {cell for study in studies for cell in study.current(results.cells)}
        results.cells["current"] = results.cells["cell"].isin(current)
        return results

    @classmethod
    def of_rows(cls, rows: pd.DataFrame) -> Self:
        """From a flat table, such as `load_results` gives."""
        stored = stored_from(rows)
        return cls(stored.cells, stored.fits, stored.log, stored.metrics)

    # Cells and fits.

    def where(self, is_kept: Any) -> Self:
        """Those of the cells that are flagged."""
        is_kept = np.asarray(is_kept, bool)
        if is_kept.all():
            return self
        positions = self.fits["position"].to_numpy()
        fits = self.fits[is_kept[positions]].reset_index(drop=True)
        fits["position"] = (np.cumsum(is_kept) - 1)[fits["position"].to_numpy()]
        return replace(self, cells=self.cells[is_kept].reset_index(drop=True), fits=fits)

    def current(self) -> Self:
        """Without the cells of definitions that have since been edited."""
        return self.where(self.cells["current"])

    def successes(self, cell: str) -> pd.DataFrame:
        """The fits of one cell that did not fail, indexed by replicate."""
        position = self._positions[cell]
        fits = self.fits.iloc[self._bounds[position] : self._bounds[position + 1]]
        return fits[fits["error"].isna()].set_index("replicate")

    @cached_property
    def sources(self) -> dict[str, Json]:
        """What the runs' records hold of each density and data set, by its name and key."""
        return sources_of(self.log.runs)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {cell: position for position, cell in enumerate(self.cells["cell"])}

    @cached_property
    def _bounds(self) -> Ints:
        return np.searchsorted(self.fits["position"].to_numpy(), np.arange(len(self.cells) + 1))

    # Columns.

    @cached_property
    def measured(self) -> list[str]:
        """The metrics that were asked for, in that order, if they have values."""
        parts = [part for name in self.asked for part in self.parts_of(name)]
        return [part for part in parts if self.has_values(part)]

    def parts_of(self, metric: str) -> list[str]:
        """The metric, or each of its numbers if it has several."""
        return [name for name in self.metrics if name.partition(".")[0] == metric]

    def has_values(self, name: str) -> bool:
        return name in self.fits and bool(self.fits[name].notna().any())

    def statuses(self, name: str) -> Statuses:
        """A metric has its own. Any other column is missing where a successful fit lacks it."""
        if name + STATUS in self.fits:
            return self.fits[name + STATUS].to_numpy()
        statuses = np.where(self.fits[name].notna(), Status.OK, Status.MISSING)
        return np.where(self.fits["error"].notna(), Status.FIT_FAILED, statuses).astype(np.int8)

    def column(self, name: str) -> Column:
        statuses = self.statuses(name)
        values = self.fits[name].to_numpy(float, na_value=np.nan)
        errors = np.full(len(values), np.nan)
        if f"{name}_error" in self.fits:
            errors = self.fits[f"{name}_error"].to_numpy(float, na_value=np.nan)
        values = np.where(has_value(statuses), values, np.nan)
        return Column(self._bounds, values, statuses, errors, self._has_warned(name))

    def scale(self, metric: str | None = None, better: str | None = None) -> Scale:
        """That of any numeric column. None stands for H², or else the first metric with values."""
        name = self._checked(self._default_metric() if metric is None else metric)
        record = self.metrics.get(name) or _OF_OTHER_COLUMNS.get(name)
        if record is None:
            record = MetricRecord(name, better=None)
        elif name in FIRST_METRICS and not record.label:  # Format 1 recorded its name alone.
            from hbsim.metrics.definitions import METRICS  # It loads the integrator.

            record = MetricRecord.of(METRICS[name])
        assert not isinstance(record.better, dict)
        return Scale(
            name,
            label=record.label or name,
            symbol=record.symbol or name,
            unit=record.unit,
            better=record.better if better is None else check_choice("better", better, BETTER),
            has_ratios=record.has_ratios and self._values_allow_ratios(name),
            needs_density=record.needs_density,
            is_metric=name in self.metrics,
        )

    # Statistics.

    def summary(self, metric: str | None = None) -> pd.DataFrame:
        """A line for each cell, with the statistics of the values that it has."""
        name = self._checked(self._default_metric() if metric is None else metric)
        table = summary_of(self.cells, self.column(name))
        unused = [column for column in SPARSE if table[column].isna().all()]
        return table.drop(columns=unused)

    def paired(
        self,
        scale: Scale,
        failures: str = "worst",
        across_densities: bool = True,
        marked: bool = True,
    ) -> list[PairedFits]:
        """The comparisons by one scale, under a convention for failures.

        Without `marked`, the labels lack their marks, for a table that has the column `told`.
        """
        check_choice("failures", failures, FAILURES)
        column = self.column(scale.name)
        lines = summary_of(self.cells, column)
        lines["label"] = (labels_of if marked else names_of)(lines, across_densities)
        lines["told"] = told_of(lines)
        return pair(lines, column, self.fits, scale, failures)

    def _default_metric(self) -> str:
        if self.measured:
            return "h2" if "h2" in self.measured else self.measured[0]
        names = [name for name in dict.fromkeys(["h2", *self.metrics]) if self.has_values(name)]
        if not names:
            return "h2"
        # A default that only some fits have would silently rest a conclusion on those. Real data
        # have a log loss alone, and are no part of a comparison by any other metric.
        others = [name for name in names[1:] if name != "log_loss"]
        instead = self.fits.loc[self.fits[names[0]].isna(), others].notna()
        if count := instead.any(axis=1).sum():
            warnings.warn(
                f"The metric is {names[0]} by default, but {count:,} fit(s) have "
                f"{instead.any().idxmax()} and no {names[0]}. Name the metric that you mean, or "
                "the study.",
                DataWarning,
                stacklevel=4,
            )
        return names[0]

    def _checked(self, name: str) -> str:
        numeric = [
            str(column)
            for column, kind in self.fits.dtypes.items()
            if kind.kind in "iuf" and column not in _NO_OUTCOMES and not column.endswith(STATUS)
        ]
        if parts := [column for column in numeric if column.startswith(f"{name}.")]:
            raise InputError(f"metric: {name} has several numbers. Name one: {', '.join(parts)}.")
        if name in (*METRIC_NAMES, *self.log.metrics) and name not in numeric:
            raise InputError(f"metric: no row has {name}. Run the study again with metric={name}.")
        return check_choice("metric", name, numeric)

    def _values_allow_ratios(self, name: str) -> bool:
        values = self.fits[name].to_numpy(float, na_value=np.nan)
        return not (np.any(values < 0) or np.sum(values == 0) > 0.05 * len(values))

    def _has_warned(self, name: str) -> Bools:
        """Whether each fit has a warning, other than those that speak of another metric alone."""
        if "warnings" not in self.fits:
            return np.zeros(len(self.fits), bool)
        others = {metric.partition(".")[0] for metric in (*METRIC_NAMES, *self.metrics)}
        others.discard(name.partition(".")[0])
        forms = ("{} is ", "{} could not be added", "metric {} failed")
        openings = tuple(form.format(metric) for metric in others for form in forms)
        counted = [
            text
            for text in self.fits["warnings"].dropna().unique()
            if not all(note.startswith(openings) for note in text.split(" | "))
        ]
        return self.fits["warnings"].isin(counted).to_numpy(bool)


def most_replicates(counts: Iterable[Mapping[str, int]]) -> dict[str, int]:
    """For each cell, the most replicates that any of several studies or runs has of it."""
    most: dict[str, int] = {}
    for of_one in counts:
        most |= {cell: max(count, most.get(cell, 0)) for cell, count in of_one.items()}
    return most
