"""Reading stored rows back, in a fixed order and with one row per fit."""

import os
import re
import warnings
from collections.abc import Collection, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hbsim.base.arrays import Bools, Ints
from hbsim.base.errors import DataWarning, InputError
from hbsim.compatibility.columns import FIRST_METRICS
from hbsim.densities.splits import SPLIT
from hbsim.study.storage.files import Store
from hbsim.study.storage.records import MetricRecord
from hbsim.study.storage.run_log import RunLog, sources_of
from hbsim.study.storage.schema import (
    AT,
    BETTER,
    CELL_COLUMNS,
    CELL_SCHEMA,
    CURVE,
    METHOD_COLUMNS,
    PLOT_VALUES,
    RATIOS,
    VALUE_KEYS,
    WARM_SECONDS,
    is_curve,
    with_whole_numbers,
)
from hbsim.text.ordering import natural_order

Folder = str | os.PathLike[str]

_LEADING = ["density", "n", "replicate", "seed", *METHOD_COLUMNS, "hellinger"]
_LEADING += ["level", "coefficients", "h2", "error"]
_NUMBERED = ("density", "density_params", "params")
_READERS = 2
"""Threads. Hashing and decoding a file leave the interpreter free."""
_SPARSE = ["density_params", "dataset"]
"""Columns of cells that are left out where no cell has a value."""


@dataclass(frozen=True)
class Stored:
    """Rows without their cells' columns repeated, which keeps a large study small in memory."""

    cells: pd.DataFrame
    fits: pd.DataFrame
    """`position` is the row of the fit's cell in `cells`."""
    log: RunLog
    metrics: dict[str, MetricRecord]

    def flat(self) -> pd.DataFrame:
        described = self.cells.take(self.fits["position"].to_numpy()).reset_index(drop=True)
        sparse = [name for name in _SPARSE if self.cells[name].notna().any()]
        parts = [
            described.drop(columns=_SPARSE),
            self.fits.drop(columns="position"),
            described[sparse],
        ]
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
    names = {traits.column: name for name, traits in known.items()}

    @cache
    def is_wanted(column: str, is_list: bool) -> bool:
        if column in (*VALUE_KEYS[:3], "error"):
            return True
        if column.startswith((CURVE, AT)):
            return curves
        if column in CELL_COLUMNS or (name := _public_name(column, names)) is None:
            return False
        if columns is None:
            return curves or not is_list
        return bool({name, name.partition(".")[0], name.partition("@")[0]} & {*columns})

    def read(path: Path, also: Collection[str] = ()) -> pa.Table | None:
        return store.read(path, lambda f: f.name in also or is_wanted(f.name, is_curve(f.type)))

    def read_values(path: Path) -> pa.Table | None:
        return read(path, ("run", "sample"))

    # 1. The fixed columns. Those of a cell are read only from the first file that has it.
    positions: dict[str, int] = {}
    cells, fits, paths = [CELL_SCHEMA.empty_table()], [], store.files("rows")
    with ThreadPoolExecutor(_READERS) as pool:
        for path, table in zip(paths, pool.map(read, paths), strict=True):
            if table is None:
                continue
            keys = table["cell"].unique().to_pylist()
            if new := [k for k in keys if k not in positions and (only is None or k in only)]:
                if (whole := store.read(path, lambda field: field.name in CELL_COLUMNS)) is None:
                    continue
                positions |= {key: len(positions) + offset for offset, key in enumerate(new)}
                first = pc.index_in(pa.array(new), whole["cell"].combine_chunks())
                cells.append(whole.select(list(CELL_COLUMNS)).take(first).cast(CELL_SCHEMA))
            fits.append(table)
        if not positions:
            raise InputError(
                f"results: there are no rows in {store.results}. `hbsim run` makes them."
            )
        values = [table for table in pool.map(read_values, store.files("values")) if table]

    # 2. One row for each fit, in the order of the cells.
    described = _describe_cells(pa.concat_tables(cells), log)
    ordered = pa.array(described["cell"].tolist())
    limits = np.array([only[key] if only else 2**31 for key in described["cell"]])
    frame = _one_per_fit(_placed(pa.concat_tables(fits), ordered, limits))

    # 3. Its other values, the earliest run's first.
    values.sort(key=lambda table: table["run"][0].as_py())
    values = [table.drop_columns("run") for table in values]
    frame, known = _with_values(
        frame, [_placed(t, ordered, limits) for t in _joined_tables(values)], known
    )
    return Stored(described.reset_index(drop=True), frame, log, known)


def _public_name(column: str, names: Mapping[str, str]) -> str | None:
    """NAME for NAME@KEY, with any ending. None for a definition that is not the one wanted."""
    if not (found := re.fullmatch(r"([^@]+@[0-9a-f]+)(_error|\..+|)", column)):
        return column
    return names[found[1]] + found[2] if found[1] in names else None


def _joined_tables(tables: list[pa.Table]) -> list[pa.Table]:
    """One table, unless a diagnostic is text in some files and a number in others."""
    try:
        return [pa.concat_tables(tables, promote_options="permissive")] if tables else []
    except pa.ArrowException:
        return tables


def _placed(table: pa.Table, cells: pa.Array, limits: Ints) -> pa.Table:
    """The rows that are asked for, with the position of their cell in place of its key."""
    position = pc.index_in(table["cell"], cells).fill_null(-1).to_numpy()
    placed = table.drop_columns("cell").append_column("position", pa.array(position))
    is_asked = (position >= 0) & (table["replicate"].to_numpy() < limits[position])
    return (placed if is_asked.all() else placed.filter(is_asked)).replace_schema_metadata()


def _fit_numbers(table: Any) -> Ints:
    """They sort as position and replicate do."""
    return table["position"].to_numpy().astype(np.int64) << 32 | table["replicate"].to_numpy()


def _one_per_fit(fits: pa.Table) -> pd.DataFrame:
    """Of several rows for one fit, keep a success, or else the latest attempt."""
    numbers = _fit_numbers(fits)
    order = np.argsort(numbers, kind="stable")
    if np.any(np.diff(numbers[order]) == 0):
        failed = pc.is_valid(fits["error"]).to_numpy()
        order = np.lexsort([-fits["attempt"].to_numpy(), failed, numbers])
        order = order[np.r_[True, np.diff(numbers[order]) != 0]]
    return with_whole_numbers(fits.take(order).to_pandas())


def _with_values(
    fits: pd.DataFrame, tables: list[pa.Table], metrics: dict[str, MetricRecord]
) -> tuple[pd.DataFrame, dict[str, MetricRecord]]:
    """Add what values/ holds, and the metrics that are parts of others.

    Where it holds a value twice, the earlier one stays.
    """
    names = {traits.column: name for name, traits in metrics.items()}
    found: dict[str, Any] = {"warnings": pd.Series(index=fits.index, dtype=fits["error"].dtype)}
    values, was_tried = _by_fit(fits, tables, names)
    for column in sorted(values):
        if (given := values[column].dropna()).empty and column not in names:
            continue
        if len(given) > np.count_nonzero(np.bincount(given.index)):
            is_text = column == "warnings"
            given = (
                given.groupby(level=0).agg(_joined) if is_text else given[~given.index.duplicated()]
            )
        places = np.full(len(fits), -1)
        places[given.index] = np.arange(len(given))
        given = pd.Series(pd.api.extensions.take(given.values, places, allow_fill=True))
        if column in fits:
            fits[column] = fits[column].fillna(given)
        else:
            found[column] = given.infer_objects()
    if (warm := found.pop(WARM_SECONDS, None)) is not None:
        fits["seconds"], found["warmed_up"] = warm.fillna(fits["seconds"]), warm.notna()
    for column in [column for column in found if column in names or "@" in column]:
        found[_public_name(column, names) or column] = found.pop(column)

    # The direction of a metric goes into the rows, where no export or merge can lose it.
    metrics = {k: v for name in metrics for k, v in _parts(name, metrics[name], found).items()}
    for name, traits in metrics.items():
        if name in found and name not in FIRST_METRICS:
            tried = pd.Series(was_tried[traits.column])
            found[name + BETTER] = pd.Series(traits.better, fits.index).where(tried)
            if not traits.has_ratios:
                found[name + RATIOS] = pd.Series("no", fits.index).where(tried)
    return pd.concat([fits, pd.DataFrame(found)], axis=1), metrics


def _by_fit(
    fits: pd.DataFrame, tables: list[pa.Table], metrics: Collection[str]
) -> tuple[pd.DataFrame, dict[str, Bools]]:
    """The values, indexed by the row of their fit; and by metric, the fits that it was tried on."""
    was_tried = {column: np.zeros(len(fits), bool) for column in metrics}
    numbers, attempts, parts = _fit_numbers(fits), fits["attempt"].to_numpy(), []
    for table in tables if len(fits) else ():
        at = np.searchsorted(numbers, wanted := _fit_numbers(table)).clip(max=len(fits) - 1)
        belongs = (numbers[at] == wanted) & (attempts[at] == table["attempt"].to_numpy())
        table = table.drop_columns(["position", "replicate", "attempt"])
        table, at = table if belongs.all() else table.filter(belongs), at[belongs]
        for column in {*metrics} & {*table.column_names}:
            was_tried[column][at[table[column].is_valid().to_numpy()]] = True
        parts.append(table.to_pandas().set_axis(at))
    return _of_one_sample(pd.concat(parts) if parts else pd.DataFrame()), was_tried


def _parts(name: str, traits: MetricRecord, columns: dict[str, Any]) -> dict[str, MetricRecord]:
    """A metric with several numbers is several metrics. Its own column, a count, is dropped."""
    keys = [
        c.partition(".")[2] for c in columns if c.startswith(f"{name}.") and "@" in traits.column
    ]
    better = traits.better
    if not keys:
        return {name: replace(traits, better=None) if isinstance(better, dict) else traits}
    columns.pop(name, None)
    parts = {}
    for key in keys:
        way = better.get(key) if isinstance(better, dict) else better
        label = f"{name}.{key}" if traits.label == name else f"{traits.label} ({key})"
        parts[f"{name}.{key}"] = replace(traits, label=label, symbol=label, better=way)
    return parts


def _joined(texts: pd.Series) -> str:
    return " | ".join(dict.fromkeys(note for text in texts for note in text.split(" | ")))


def _of_one_sample(values: pd.DataFrame) -> pd.DataFrame:
    if "sample" not in values or np.bincount(values.index).max(initial=0) < 2:
        return values
    first = values["sample"].groupby(level=0).transform("first")
    if (differs := values["sample"].notna() & (values["sample"] != first)).any():
        warnings.warn(
            f"{differs.sum():,} value(s) that were added later are left out: the seed gave another "
            "sample then, as it can with another numpy. Run the study in a new results folder.",
            DataWarning,
            stacklevel=2,
        )
    return values[~differs]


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
    )


def measured_metrics(
    asked: Iterable[str], columns: Collection[str], rows: pd.DataFrame
) -> list[str]:
    """The columns of the metrics that were asked for, in that order, if they have values."""
    named = [column for name in asked for column in columns if column.partition(".")[0] == name]
    return [column for column in named if column in rows and rows[column].notna().any()]
