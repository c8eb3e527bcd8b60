"""Stored values with their statuses. The commands, the report and the functions all read these."""

import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from hbsim.analysis.deriving import with_derived
from hbsim.analysis.failures import FAILURES
from hbsim.analysis.pairing import PairedFits, pair, what_is_left_out
from hbsim.analysis.scales import Scale, values_allow_ratios
from hbsim.analysis.summary import Column, needed_replicates, summary_of
from hbsim.base.arrays import Bools, Ints
from hbsim.base.errors import DataWarning, InputError, check_choice, some_of
from hbsim.compatibility.columns import DIRECTIONS, FIRST_METRICS
from hbsim.metrics.names import METRIC_NAMES, STATISTICS, read_better
from hbsim.study.cells import (
    NAMING,
    SAME_SAMPLES,
    competes,
    is_dataset,
    is_real,
    parsed,
    told_of,
)
from hbsim.study.labels import PLAIN, Labels
from hbsim.study.presentation import Presentation
from hbsim.study.standard_error import is_relative
from hbsim.study.status import Status, Statuses, has_failed, has_value, is_methods_failure
from hbsim.study.storage import older_formats
from hbsim.study.storage.flat_rows import flat, stored_from
from hbsim.study.storage.reading import SPARSE, Folder, Stored, read_store
from hbsim.study.storage.records import Json, MetricRecord
from hbsim.study.storage.run_log import StudyRuns, most_replicates, sources_of
from hbsim.study.storage.schema import FIT, MASS_AT_MOST, NOTES, STATUS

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
    presentation: Presentation = field(default_factory=Presentation)
    statistic: str | None = None
    """The one that the study or the caller names, if any."""
    labels: Labels = PLAIN

    @classmethod
    def read(
        cls,
        folder: Folder,
        studies: Sequence[StudyRuns] | None = None,
        columns: Collection[str] | None = None,
        curves: bool = False,
    ) -> Self:
        """A whole store, or the cells and replicates of some `studies`, with their metrics."""
        cells = None if studies is None else most_replicates(study.cells for study in studies)
        metrics = {name: m for study in studies or () for name, m in study.metrics.items()}
        stored = read_store(folder, cells, columns, curves, metrics)
        shown = Presentation.shared_by(
            Presentation.of(study.runs, Path(folder)) for study in studies or stored.log.studies
        )
        stored = with_derived(stored, shown.derived)
        asked = list(dict.fromkeys(name for study in studies or () for name in study.asked))
        return cls(
            stored.cells, stored.fits, stored.log, stored.metrics, asked, shown, shown.statistic
        )

    @classmethod
    def of_store(
        cls, folder: Folder, columns: Collection[str] | None = None, curves: bool = False
    ) -> Self:
        """Every stored fit, whichever study it is of."""
        results = cls.read(folder, columns=columns, curves=curves)
        results.warn_if_unfinished(results.log.studies)
        return results

    @classmethod
    def of_studies(
        cls,
        folder: Folder,
        studies: Sequence[StudyRuns],
        columns: Collection[str] | None = None,
        curves: bool = False,
    ) -> Self:
        """Their cells, of which those are `current` that one of these studies holds so."""
        results = cls.read(folder, studies, columns, curves)
        current = {cell for study in studies for cell in study.current(results.cells)}
        results.cells["current"] = results.cells["cell"].isin(current)
        results.warn_if_unfinished(studies)
        return results

    @classmethod
    def of_rows(cls, rows: pd.DataFrame) -> Self:
        """From a flat table, such as `load_results` gives."""
        stored = stored_from(rows)
        statistic = rows.attrs.get("statistic")
        return cls(stored.cells, stored.fits, stored.log, stored.metrics, statistic=statistic)

    def as_rows(self) -> pd.DataFrame:
        """The reverse of `of_rows`."""
        rows = flat(self)
        if self.statistic:
            rows.attrs["statistic"] = self.statistic
        return rows

    def by(self, statistic: str | None) -> Self:
        """With the statistic that a caller names, in place of the study's."""
        if statistic is None:
            return self
        return replace(self, statistic=check_choice("statistic", statistic, STATISTICS))

    def with_labels(self) -> Self:
        """With the names that people read, in place of those that programs do."""
        labels = self.presentation.labels
        pairs = zip(self.cells["method"], self.cells["params"], strict=True)
        taking_one = {method for method, params in pairs if "label" in parsed(params)}
        of_entries = {k: v for k, v in labels.of_entries.items() if k not in taking_one}
        return replace(self, labels=replace(labels, of_entries=of_entries))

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
        """Without the cells of definitions that have since been edited.

        A warning names those that have not been computed again.
        """
        is_current = self.cells["current"]
        if not is_current.all():
            alike = is_current.groupby([self.cells[key] for key in NAMING], dropna=False)
            lost = self.cells[~alike.transform("any")]
            places = [f"{x.method} on {x.density} at n = {x.n}" for x in lost.itertuples()]
            if places:
                warnings.warn(
                    "Rows from before a density or method was edited are left out, and have not "
                    f"been computed again: {some_of(list(dict.fromkeys(places)), 4)}.",
                    DataWarning,
                    stacklevel=3,
                )
        return self.where(is_current)

    def with_values(self, scale: Scale) -> Self:
        """Itself, if any fit has a value on that scale. Otherwise an error says why none has."""
        statuses = self.statuses(scale.name)
        if has_value(statuses).any():
            return self
        cause = "It was not computed, or is lost. Run the study again."
        if has_failed(statuses).any():
            reasons = self.fits["error"].fillna(self.fits.get("warnings", "")).dropna().tolist()
            cause = f"The fits failed, or the metric did: {some_of(reasons[:1], 1)}"
        raise InputError(f"metric: no fit has a value of {scale.name}. {cause}")

    def successes(self, cell: str) -> pd.DataFrame:
        """The fits of one cell that did not fail, indexed by replicate."""
        position = self._positions[cell]
        fits, bounds = self._successes
        return fits.iloc[bounds[position] : bounds[position + 1]]

    def failures_of(self, cell: str, column: str) -> int:
        """The count of a cell's fits that have no value in a column, because they failed."""
        return int(has_failed(self._fits_of(cell)[column + STATUS].to_numpy()).sum())

    def shortfall(self, study: StudyRuns) -> str:
        """A sentence on the fits that a study asks for and lacks, if there are such."""
        if not study.runs[-1].cells:  # Its records are lost, so there is no telling.
            return ""
        wanted = study.wanted(self.cells)
        limits = self.cells["cell"].map(wanted).fillna(0).to_numpy(int)
        is_wanted = self.fits["replicate"].to_numpy() < np.repeat(limits, np.diff(self._bounds))
        total = sum(wanted.values())
        if not (lacking := total - np.count_nonzero(is_wanted)):
            return ""
        stored = self.fits["replicate"].to_numpy()[is_wanted]
        return (
            f"{study.name} is unfinished: {lacking:,} of its {total:,} fits are not stored. "
            f"{study.how_to_finish(wanted, stored)}"
        )

    def warn_if_unfinished(self, studies: Iterable[StudyRuns]) -> None:
        for sentence in filter(None, map(self.shortfall, studies)):
            warnings.warn(sentence, DataWarning, stacklevel=4)

    def _fits_of(self, cell: str) -> pd.DataFrame:
        position = self._positions[cell]
        return self.fits.iloc[self._bounds[position] : self._bounds[position + 1]]

    @cached_property
    def sources(self) -> dict[str, Json]:
        """What the runs' records hold of each density and data set, by its name and key."""
        return sources_of(self.log.runs)

    @cached_property
    def _names(self) -> dict[tuple[bool, bool], dict[str, pd.Series]]:
        """The columns that name the cells, which are the same for every metric."""
        return {}

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {cell: position for position, cell in enumerate(self.cells["cell"])}

    @cached_property
    def _bounds(self) -> Ints:
        return self._bounds_in(self.fits)

    @cached_property
    def _successes(self) -> tuple[pd.DataFrame, Ints]:
        """Those of all cells, and where each cell's begin."""
        fits = self.fits[self.fits["error"].isna()].set_index("replicate")
        return fits, self._bounds_in(fits)

    def _bounds_in(self, fits: pd.DataFrame) -> Ints:
        return np.searchsorted(fits["position"].to_numpy(), np.arange(len(self.cells) + 1))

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
        failed = is_methods_failure(statuses) | self.fits["error"].notna().to_numpy()
        is_unverified = self.has_unverified_mass(name)
        if is_unverified.any():
            is_unbounded = self.fits[MASS_AT_MOST].to_numpy(float, na_value=np.nan) == np.inf
            errors = np.where(is_unbounded & (statuses == Status.UNRESOLVED), np.inf, errors)
        has_warned = self._has_warned(name)
        return Column(self._bounds, values, statuses, errors, has_warned, failed, is_unverified)

    def has_unverified_mass(self, name: str) -> Bools:
        """Whether each value of a metric is of an estimate whose mass could not be verified."""
        if MASS_AT_MOST not in self.fits or name not in self.metrics:
            return np.zeros(len(self.fits), bool)
        return self.fits[MASS_AT_MOST].notna().to_numpy() & has_value(self.statuses(name))

    def scale(
        self, metric: str | None = None, better: str | None = None, against: Any = None
    ) -> Scale:
        """That of any numeric column. None stands for H², or else the first metric with values.

        `against` flags the cells that others are set against: by default, all that compete. Only
        their zeros can turn ratios into differences.
        """
        name = self._checked(self._default_metric() if metric is None else metric)
        record = self.record(name)
        if against is None:
            against = competes(told_of(self.cells))
        values = self.fits[name].to_numpy(float, na_value=np.nan)
        divisors = values[np.repeat(np.asarray(against, bool), np.diff(self._bounds))]
        assert not isinstance(record.better, dict)
        return Scale(
            name,
            label=self.labels.of(name, record.label),
            symbol=self.labels.of(name, record.symbol),
            unit=record.unit,
            better=record.better if better is None else read_better("better", better),
            has_ratios=record.has_ratios and values_allow_ratios(values, divisors),
            needs_density=record.needs_density,
            is_metric=name in self.metrics,
        )

    def record(self, name: str) -> MetricRecord:
        """How a column is read, as its definition says."""
        record = self.metrics.get(name) or _OF_OTHER_COLUMNS.get(name)
        if record is None:
            return MetricRecord(name, better=None)
        if name in FIRST_METRICS and not record.label:  # Format 1 recorded its name alone.
            from hbsim.metrics.definitions import METRICS  # It loads the integrator.

            return MetricRecord.of(METRICS[name])
        return record

    # Statistics.

    def summary(self, metric: str | None = None) -> pd.DataFrame:
        """A line for each cell, with the statistics of the values that it has."""
        name = self._checked(self._default_metric() if metric is None else metric)
        table = summary_of(self.cells, self.column(name))
        unused = [column for column in SPARSE if table[column].isna().all()]
        return table.drop(columns=unused)

    def needed_replicates(
        self, metric: str | None, precision: float, level: float = 0.95
    ) -> pd.DataFrame:
        """For each cell with a mean, the precision so far and the count that `precision` needs."""
        name = self.scale(metric).name
        column = self.column(name)
        has_ratios = self.record(name).has_ratios
        relative = [is_relative(values, has_ratios) for values in column.by_cell()]
        tried = column.count(column.statuses != Status.MISSING)
        lines = summary_of(self.cells, column).assign(is_relative=relative, replicates=tried)
        lines["successes"] = column.count(has_value(column.statuses))
        return needed_replicates(lines, precision, level)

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
        if (across_densities, marked) not in self._names:
            self._names[across_densities, marked] = {
                "label": self.labels.of_methods(self.cells, across_densities, marked),
                "plain": PLAIN.of_methods(self.cells, across_densities, marked),
                "told": told_of(self.cells),
            }
        lines = lines.assign(**self._names[across_densities, marked])
        comparisons = pair(lines, column, self.fits, scale, failures)
        for note in filter(None, [*what_is_left_out(comparisons), self.without_values(scale)]):
            warnings.warn(note, DataWarning, stacklevel=4)
        return comparisons

    def without_values(self, scale: Scale) -> str:
        """A sentence on the comparisons in which no fit has a metric, if there are such."""
        counts = np.bincount(
            self.fits["position"], has_value(self.statuses(scale.name)), len(self.cells)
        )
        has_values = pd.Series(counts > 0)
        in_comparison = has_values.groupby([self.cells[key] for key in SAME_SAMPLES])
        # Real data and true densities have different metrics.
        in_kind = has_values.groupby([is_dataset(self.cells), is_real(self.cells)])
        lacking = self.cells[~in_comparison.transform("any") & in_kind.transform("any")]
        if lacking.empty or not scale.is_metric:
            return ""
        places = [
            f"{self.labels.of(line.density)} at n = {line.n}"
            for line in lacking.drop_duplicates(SAME_SAMPLES).itertuples()
        ]
        return (
            f"{len(places):,} cell(s) have no {scale.name} for any method, because it was not "
            f"computed or every fit failed, and are left out: {some_of(places, 4)}."
        )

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
            if kind.kind in "iuf"
            and column not in _NO_OUTCOMES
            and not column.endswith((STATUS, NOTES))
        ]
        if parts := [column for column in numeric if column.startswith(f"{name}.")]:
            raise InputError(f"metric: {name} has several numbers. Name one: {', '.join(parts)}.")
        if name in (*METRIC_NAMES, *self.log.metrics) and name not in numeric:
            raise InputError(f"metric: no row has {name}. Run the study again with metric={name}.")
        return check_choice("metric", name, numeric)

    def _has_warned(self, name: str) -> Bools:
        """Whether each fit has a warning of its own, or one about this column."""
        has_warned = np.zeros(len(self.fits), bool)
        if name + NOTES in self.fits:
            has_warned |= self.fits[name + NOTES].notna().to_numpy()
        if FIT + NOTES in self.fits:
            known = [*METRIC_NAMES, *self.metrics, *self.log.metrics]
            has_warned |= older_formats.concern(self.fits[FIT + NOTES], name, known)
        return has_warned
