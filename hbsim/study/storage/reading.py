"""Reading stored fits back, in a fixed order and under the names that users know."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hbsim.base.arrays import Bools, Ints
from hbsim.base.errors import InputError
from hbsim.base.limits import MAX_REPLICATES
from hbsim.compatibility.columns import FIRST_METRICS
from hbsim.metrics.names import USUAL_METRICS
from hbsim.study.cells import is_dataset, source_keys
from hbsim.study.status import Status, Statuses, has_value, is_methods_failure
from hbsim.study.storage import older_formats
from hbsim.study.storage.files import Store
from hbsim.study.storage.joining import Snapshot
from hbsim.study.storage.records import MetricRecord
from hbsim.study.storage.run_log import RunLog, sources_of
from hbsim.study.storage.schema import (
    AT,
    CELL_COLUMNS,
    CURVE,
    FIT,
    FIT_SCHEMA,
    MASS_AT_MOST,
    NOTES,
    OF_PARTS,
    PART_ERROR,
    PART_UNRESOLVED,
    RULES,
    STATUS,
    TIME_LIMIT,
    WARM_SECONDS,
    is_about,
    with_whole_numbers,
)
from hbsim.text.ordering import natural_order

Folder = str | os.PathLike[str]

_NUMBERED = ("density", "density_params", "params")
_OF_MASS = ("mass", "negative_mass", MASS_AT_MOST)
SPARSE = ["density_params", "dataset", "ignores"]
"""Columns of cells that are left out where no cell has a value."""


class NoRowsError(InputError):
    """None of the cells that were asked for is stored."""


@dataclass(frozen=True, eq=False)
class Stored:
    """Rows without their cells' columns repeated, which keeps a large study small in memory."""

    cells: pd.DataFrame
    fits: pd.DataFrame
    """`position` is the row of the fit's cell in `cells`. NAME@status has a metric's `Status`.
    `warnings` joins those of the fit itself, in fit@warnings, and those of each NAME@warnings."""
    log: RunLog
    metrics: dict[str, MetricRecord]

    def method_has_failed(self) -> Bools:
        """Whether each fit failed: at first, or when it was made again for another metric."""
        failed = self.fits["error"].notna().to_numpy()
        for name in self.metrics:
            failed = failed | is_methods_failure(self.fits[name + STATUS].to_numpy())
        return failed


def read_store(
    results: Folder,
    only: Mapping[str, int] | None = None,
    columns: Collection[str] | None = None,
    curves: bool = False,
    metrics: Mapping[str, MetricRecord] | None = None,
) -> Stored:
    """Every fit, or `only` the first replicates of some cells; every column, or some.

    A user's metric is given as it was last defined, or as in `metrics`.
    """
    store = Store(results)
    log = store.read_log()
    known = log.metrics | dict(metrics or {})
    known |= {name: MetricRecord(name) for name in USUAL_METRICS if name not in known}
    if columns is not None:
        known = {name: metric for name, metric in known.items() if name in columns}

    @cache
    def is_wanted(column: str, is_list: bool) -> bool:
        if column in _OF_MASS or any(is_about(column, metric.column) for metric in known.values()):
            return True
        if column.startswith((CURVE, AT)) or column == RULES:
            return curves
        if is_about(column, WARM_SECONDS):
            column = "seconds"
        if "@" in column:  # It is another definition's.
            return False
        return (curves or not is_list) if columns is None else column in columns

    snapshot = Snapshot(store, is_wanted)
    cells = _describe_cells(snapshot.cells(only), log)
    if cells.empty:
        raise NoRowsError(f"results: there are no rows in {store.results}. `hbsim run` makes them.")
    replicates = {cell: MAX_REPLICATES if only is None else only[cell] for cell in cells["cell"]}
    others = [
        column
        for column in snapshot.columns
        if column.count("@") == 1 and column.startswith((CURVE, AT, WARM_SECONDS))
    ]
    measured = [*(metric.column for metric in known.values()), *others]
    fits = snapshot.fits(replicates, measured)
    if fits["error"].notna().any():
        for column in measured:
            asked = cells["cell"].map(log.replicates_with(column)).fillna(MAX_REPLICATES)
            fits[column + STATUS] = _as_far_as_asked(fits, column, asked.to_numpy(int))
    if (is_doubted := older_formats.has_unverified_mass(fits, cells, log)).any():
        fits.loc[is_doubted, MASS_AT_MOST] = np.inf
        for column in (metric.column + STATUS for metric in known.values()):
            fits.loc[is_doubted & (fits[column] == Status.OK), column] = np.int8(Status.UNRESOLVED)
    fits, known = _under_public_names(fits, known)
    # A run that was stopped can leave a cell with later replicates alone.
    has_fits = np.bincount(fits["position"], minlength=len(cells)) > 0
    fits["position"] = (np.cumsum(has_fits) - 1)[fits["position"]]
    return Stored(cells[has_fits].reset_index(drop=True), fits, log, known)


def _as_far_as_asked(fits: pd.DataFrame, column: str, asked: Ints) -> Statuses:
    """A column's statuses, which are `missing` beyond the replicates `asked` of each cell.

    Otherwise the few replicates that have a metric would be set beside the failures of all.
    """
    statuses = fits[column + STATUS].to_numpy()
    position = fits["position"].to_numpy()
    replicate = fits["replicate"].to_numpy()
    has_failed = fits["error"].notna().to_numpy()
    # The record of a run that asked for more may be lost.
    was_measured = ~has_failed & (statuses != Status.MISSING)
    limits = asked.copy()
    np.maximum.at(limits, position[was_measured], replicate[was_measured] + 1)
    return np.where(replicate < limits[position], statuses, np.int8(Status.MISSING))


def _under_public_names(
    fits: pd.DataFrame, metrics: dict[str, MetricRecord]
) -> tuple[pd.DataFrame, dict[str, MetricRecord]]:
    """The fits with NAME for NAME@KEY, and the metrics, with each number of a dict as one."""
    fixed = fits[[c for c in fits if c in FIT_SCHEMA.names or c == "position"]]
    free = {column: fits[column] for column in sorted(fits) if column not in fixed}

    # 1. Diagnostics, and the time of a fit that was warmed up.
    found = {"warnings": _all_warnings(fits)}
    of_metrics = {metric.column for metric in metrics.values()}
    plain = [c for c in free if "@" not in c and c not in ("warnings", *of_metrics)]
    found |= {column: free[column] for column in plain}
    if WARM_SECONDS in free and free[WARM_SECONDS].notna().any():
        fixed = fixed.assign(seconds=free[WARM_SECONDS].fillna(fixed["seconds"]))
        found["warmed_up"] = free[WARM_SECONDS].notna()

    # 2. The values of metrics and curves.
    for column, values in free.items():
        if column in found or column.endswith((STATUS, TIME_LIMIT, NOTES)):
            continue
        owners = [name for name, metric in metrics.items() if is_about(column, metric.column)]
        if owners:
            found[column.replace(metrics[owners[0]].column, owners[0], 1)] = values
        elif column != WARM_SECONDS:
            found[column] = values

    # 3. What is known of each value.
    found |= {c: free[c] for c in free if c.startswith((CURVE, AT)) and c.endswith(STATUS)}
    metrics = {k: v for name in metrics for k, v in _parts(name, metrics[name], found).items()}
    for name, metric in metrics.items():
        statuses = free[metric.column + STATUS].to_numpy().copy()
        if name not in FIRST_METRICS:
            # A dict can lack one of its numbers, or have NaN for it.
            statuses[has_value(statuses) & found[name].isna().to_numpy()] = Status.METRIC_FAILED
        if "." in name:  # Each of several numbers is resolved or not by itself.
            is_unresolved = pd.notna(found.pop(name + PART_UNRESOLVED, np.nan))
            statuses[(statuses == Status.UNRESOLVED) & np.logical_not(is_unresolved)] = Status.OK
            if name + PART_ERROR in found:
                found.setdefault(f"{name}_error", found.pop(name + PART_ERROR))
        found[name + STATUS] = statuses
        if metric.column + NOTES in free:
            found[name + NOTES] = free[metric.column + NOTES]
    if "warnings" in free:
        found[FIT + NOTES] = free["warnings"]
    return pd.concat([fixed, pd.DataFrame(found, copy=False)], axis=1), metrics


def _all_warnings(fits: pd.DataFrame) -> pd.Series:
    """Those of each fit, and those of its values."""
    joined = pd.Series(index=fits.index, dtype=fits["error"].dtype)
    columns = [c for c in fits if c == "warnings"] + [c for c in fits if c.endswith(NOTES)]
    for column in columns:
        notes = fits[column].astype(joined.dtype)
        both = joined.notna() & notes.notna()
        joined = joined.where(joined.notna(), notes)
        joined[both] = joined[both] + " | " + notes[both]
    return joined


def _parts(name: str, metric: MetricRecord, columns: dict[str, Any]) -> dict[str, MetricRecord]:
    """A metric with several numbers is several metrics. Its own column, a count, is dropped."""
    parts = [c for c in columns if c.startswith(f"{name}.") and "@" in metric.column]
    parts = [column for column in parts if not column.endswith(OF_PARTS)]
    if not parts:
        return {name: replace(metric, better=None) if isinstance(metric.better, dict) else metric}
    del columns[name]
    found = {}
    for part in parts:
        key = part.removeprefix(f"{name}.")
        better = metric.better.get(key) if isinstance(metric.better, dict) else metric.better
        label = part if metric.label == name else f"{metric.label} ({key})"
        found[part] = replace(metric, label=label, symbol=label, better=better)
    return found


def _describe_cells(table: pa.Table, log: RunLog) -> pd.DataFrame:
    """The cells in their usual order, with what the log knows of them."""
    cells = with_whole_numbers(table.to_pandas())
    sources = sources_of(log.runs)
    params = [sources.get(key, {}).get("params") or None for key in source_keys(cells)]
    cells["density_params"] = pd.Series(params, dtype=cells["params"].dtype)
    cells["dataset"] = cells["density"].where(is_dataset(cells))
    ignored = {cell: " ".join(names) for run in log.runs for cell, names in run.ignored.items()}
    cells["ignores"] = pd.Series(list(map(ignored.get, cells["cell"])), dtype=cells["params"].dtype)
    cells.insert(len(CELL_COLUMNS), "current", log.are_current(cells))
    return cells.sort_values(
        ["density", "density_params", *list(CELL_COLUMNS)[2:]],
        key=lambda column: column.map(natural_order) if column.name in _NUMBERED else column,
        ignore_index=True,
    )
