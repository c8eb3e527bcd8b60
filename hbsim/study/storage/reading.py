"""Reading stored fits back, in a fixed order and under the names that users know."""

import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Any

import pandas as pd
import pyarrow as pa

from hbsim.base.errors import InputError
from hbsim.base.limits import MAX_REPLICATES
from hbsim.compatibility.columns import FIRST_METRICS
from hbsim.densities.splits import SPLIT
from hbsim.metrics.names import USUAL_METRICS
from hbsim.study.status import STATUS_TEXTS, Status, has_value
from hbsim.study.storage.files import Store
from hbsim.study.storage.joining import Snapshot
from hbsim.study.storage.records import MetricRecord
from hbsim.study.storage.run_log import RunLog, sources_of
from hbsim.study.storage.schema import (
    AT,
    BETTER,
    CELL_COLUMNS,
    CURVE,
    FIT_SCHEMA,
    METHOD_COLUMNS,
    NOTES,
    PLOT_VALUES,
    RATIOS,
    STATUS,
    STATUS_ENDING,
    TIME_LIMIT,
    WARM_SECONDS,
    is_about,
    with_whole_numbers,
)
from hbsim.text.ordering import natural_order

Folder = str | os.PathLike[str]

_LEADING = ["density", "n", "replicate", "seed", *METHOD_COLUMNS, "hellinger"]
_LEADING += ["level", "coefficients", "h2", "error"]
_NUMBERED = ("density", "density_params", "params")
_SPARSE = ["density_params", "dataset"]
"""Columns of cells that are left out where no cell has a value."""


@dataclass(frozen=True)
class Stored:
    """Rows without their cells' columns repeated, which keeps a large study small in memory."""

    cells: pd.DataFrame
    fits: pd.DataFrame
    """`position` is the row of the fit's cell in `cells`. NAME@status has a metric's `Status`."""
    log: RunLog
    metrics: dict[str, MetricRecord]

    def flat(self) -> pd.DataFrame:
        described = self.cells.take(self.fits["position"].to_numpy()).reset_index(drop=True)
        sparse = [name for name in _SPARSE if self.cells[name].notna().any()]
        statuses = [column for column in self.fits if column.endswith(STATUS)]
        parts = [
            described.drop(columns=_SPARSE),
            self.fits.drop(columns=["position", *statuses]),
            described[sparse],
        ]
        texts = pd.Series(STATUS_TEXTS)
        for column in statuses:
            # A metric or a diagnostic of the user's keeps its name.
            usual = column.removesuffix(STATUS) + STATUS_ENDING
            written = texts.take(self.fits[column]).reset_index(drop=True)
            parts.append(written.rename(column if usual in self.fits else usual))
        rows = pd.concat(parts, axis=1)
        rows = rows[[*(c for c in _LEADING if c in rows), *(c for c in rows if c not in _LEADING)]]
        rows.attrs["metrics"] = {name: asdict(m) for name, m in self.metrics.items()}
        return rows


def load_results(results: Folder = "results", curves: bool = False) -> pd.DataFrame:
    """Every stored fit, as `hbsim export` prints them.

    Parameters
    ----------
    results : path
        The results folder.
    curves : bool
        Add the columns that hold lists, and the estimates' values at the points `at`.

    Returns
    -------
    DataFrame
        One row per fit, with a column per metric.

    Examples
    --------
    >>> import hbsim
    >>> _ = hbsim.run(n=50, method="kde", replicates=3, results="trial")
    >>> len(hbsim.load_results("trial"))
    3
    """
    rows = read_store(results, curves=curves).flat()
    return rows.drop(columns=PLOT_VALUES, errors="ignore")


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
        if any(is_about(column, metric.column) for metric in known.values()):
            return True
        if column.startswith((CURVE, AT)):
            return curves
        if is_about(column, WARM_SECONDS):
            column = "seconds"
        if "@" in column:  # It is another definition's.
            return False
        return (curves or not is_list) if columns is None else column in columns

    snapshot = Snapshot(store, is_wanted)
    cells = _describe_cells(snapshot.cells(only), log)
    if cells.empty:
        raise InputError(f"results: there are no rows in {store.results}. `hbsim run` makes them.")
    replicates = {cell: MAX_REPLICATES if only is None else only[cell] for cell in cells["cell"]}
    others = [
        column
        for column in snapshot.columns
        if column.count("@") == 1 and column.startswith((CURVE, AT, WARM_SECONDS))
    ]
    fits = snapshot.fits(replicates, [*(metric.column for metric in known.values()), *others])
    fits, known = _under_public_names(fits, known)
    return Stored(cells, fits, log, known)


def _under_public_names(
    fits: pd.DataFrame, metrics: dict[str, MetricRecord]
) -> tuple[pd.DataFrame, dict[str, MetricRecord]]:
    """The fits with NAME for NAME@KEY, and the metrics, with each number of a dict as one."""
    fixed = fits[[c for c in fits if c in FIT_SCHEMA.names or c == "position"]]
    free = {column: fits[column] for column in sorted(fits) if column not in fixed}
    found = {"warnings": _all_warnings(fits)}
    of_metrics = {metric.column for metric in metrics.values()}
    plain = [c for c in free if "@" not in c and c not in ("warnings", *of_metrics)]
    found |= {column: free[column] for column in plain}
    if WARM_SECONDS in free and free[WARM_SECONDS].notna().any():
        fixed = fixed.assign(seconds=free[WARM_SECONDS].fillna(fixed["seconds"]))
        found["warmed_up"] = free[WARM_SECONDS].notna()
    for column, values in free.items():
        if column in found or column.endswith((STATUS, TIME_LIMIT, NOTES)):
            continue
        owners = [name for name, metric in metrics.items() if is_about(column, metric.column)]
        if owners:
            found[column.replace(metrics[owners[0]].column, owners[0], 1)] = values
        elif column != WARM_SECONDS:
            found[column] = values

    metrics = {k: v for name in metrics for k, v in _parts(name, metrics[name], found).items()}
    for name, metric in metrics.items():
        statuses = free[metric.column + STATUS].to_numpy().copy()
        if name not in FIRST_METRICS:
            # A dict can lack one of its numbers, or have NaN for it.
            statuses[has_value(statuses) & found[name].isna().to_numpy()] = Status.METRIC_FAILED
            # The direction goes into the rows, where no export or merge can lose it.
            was_tried = fixed["error"].isna() & (statuses != Status.MISSING)
            found[name + BETTER] = pd.Series(metric.better, fits.index).where(was_tried)
            if not metric.has_ratios:
                found[name + RATIOS] = pd.Series("no", fits.index).where(was_tried)
        found[name + STATUS] = statuses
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
    cells, sources = with_whole_numbers(table.to_pandas()), sources_of(log.runs)
    keys = cells["density"] + " " + cells["density_key"]
    params = [sources.get(key, {}).get("params") or None for key in keys]
    cells["density_params"] = pd.Series(params, dtype=cells["params"].dtype)
    cells["dataset"] = cells["density"].where(cells["density_key"].str.startswith(SPLIT))
    cells.insert(len(CELL_COLUMNS), "current", log.are_current(cells))
    return cells.sort_values(
        ["density", "density_params", *list(CELL_COLUMNS)[2:]],
        key=lambda column: column.map(natural_order) if column.name in _NUMBERED else column,
        ignore_index=True,
    )


def measured_metrics(
    asked: Iterable[str], columns: Collection[str], rows: pd.DataFrame
) -> list[str]:
    """The columns of the metrics that were asked for, in that order, if they have values."""
    named = [column for name in asked for column in columns if column.partition(".")[0] == name]
    return [column for column in named if column in rows and rows[column].notna().any()]
