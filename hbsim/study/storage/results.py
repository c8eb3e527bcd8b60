"""Reading stored rows back, in a fixed order and with one row per fit."""

import os
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hbsim.choices import FACTORS, SPLIT, WARM_SECONDS, natural_order
from hbsim.errors import DataWarning, InputError
from hbsim.study.storage.catalogue import Record, are_current, metrics_of, sources_of
from hbsim.study.storage.schema import CELL_COLUMNS, CELL_SCHEMA, VALUE_KEYS, is_curve
from hbsim.study.storage.store import Store

Folder = str | os.PathLike[str]

_LEADING = ["density", "n", "replicate", "seed", "method", *FACTORS, "hellinger"]
_LEADING += ["level", "coefficients", "h2", "error"]
_NUMBERED = ("density", "density_params", "params")
_OPTIONAL_INTEGERS = ("delta_j", "level", "coefficients", "oracle_level")
_SPARSE = ["density_params", "dataset"]
"""Columns of cells that are left out where no cell has a value."""


@dataclass(frozen=True)
class Stored:
    """Rows without their cells' columns repeated, which keeps a large study small in memory."""

    cells: pd.DataFrame
    fits: pd.DataFrame
    """`position` is the row of the fit's cell in `cells`."""
    records: list[Record]
    metrics: dict[str, Record]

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
        rows.attrs["metrics"] = self.metrics
        return rows


def load_results(results: Folder = "results", curves: bool = False) -> pd.DataFrame:
    """Every stored fit, as `hbsim export` prints them.

    Parameters
    ----------
    results : path
        The results folder.
    curves : bool
        Add the columns that hold lists.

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
    return rows.drop(columns="portrait", errors="ignore")


def read_store(
    results: Folder,
    only: Mapping[str, int] | None = None,
    columns: Collection[str] | None = None,
    curves: bool = False,
    metrics: Mapping[str, Record] | None = None,
) -> Stored:
    """Every fit, or `only` the first replicates of some cells; every column, or some.

    A user's metric is given as it was last defined, or as in `metrics`.
    """
    store = Store(results)
    records = store.read_records()
    runs = [record for record in records if "forget" not in record]
    known = {name: own for run in runs for name, own in metrics_of(run).items()} | dict(
        metrics or {}
    )
    names = {own["column"]: name for name, own in known.items()} | {WARM_SECONDS: WARM_SECONDS}

    def is_wanted(field: pa.Field) -> bool:
        if field.name in (*VALUE_KEYS[:3], *CELL_COLUMNS, "error"):
            return True
        if "@" in field.name and field.name not in names:
            return False
        name = names.get(field.name, field.name).partition("@")[0]
        return (curves or not is_curve(field.type)) if columns is None else name in columns

    positions: dict[str, int] = {}
    cells, fits = [CELL_SCHEMA.empty_table()], []
    for path in store.files("rows"):
        if (table := store.read(path, is_wanted)) is None:
            continue
        keys, first = np.unique(table["cell"].to_numpy(), return_index=True)
        asked = [
            i for i, k in enumerate(keys) if k not in positions and (only is None or k in only)
        ]
        positions |= {keys[i]: len(positions) + offset for offset, i in enumerate(asked)}
        cells.append(table.select(list(CELL_COLUMNS)).take(first[asked]).cast(CELL_SCHEMA))
        fits.append(_placed(table, positions, only).drop_columns(list(CELL_COLUMNS)))
    if not positions:
        raise InputError(f"results: there are no rows in {store.results}. `hbsim run` makes them.")

    def is_wanted_value(field: pa.Field) -> bool:
        return field.name in ("run", "sample") or is_wanted(field)

    tables = (store.read(path, is_wanted_value) for path in store.files("values"))
    values = [_placed(t, positions, only).drop_columns("cell") for t in tables if t is not None]
    frame = _with_values(_one_per_fit(pa.concat_tables(fits)), values, names)
    described = _describe_cells(pa.concat_tables(cells), runs, records)
    frame["position"] = np.argsort(described.index.to_numpy()).astype(np.int32)[frame["position"]]
    frame = frame.sort_values(["position", "replicate"], ignore_index=True)
    return Stored(described.reset_index(drop=True), frame, records, known)


def _placed(table: pa.Table, positions: dict[str, int], only: Mapping[str, int] | None) -> pa.Table:
    """The rows that are asked for, with the position of their cell."""
    encoded = table["cell"].combine_chunks().dictionary_encode()
    keys, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    position = np.array([positions.get(key, -1) for key in keys], np.int32)[codes]
    limit = np.inf if only is None else np.array([only.get(key, 0) for key in keys])[codes]
    placed = table.append_column("position", pa.array(position)).replace_schema_metadata()
    return placed.filter((position >= 0) & (table["replicate"].to_numpy() < limit))


def _one_per_fit(fits: pa.Table) -> pd.DataFrame:
    """Of several rows for one fit, keep a success, or else the latest attempt."""
    position, replicate = fits["position"].to_numpy(), fits["replicate"].to_numpy()
    failed = pc.is_valid(fits["error"]).to_numpy()
    order = np.lexsort([-fits["attempt"].to_numpy(), failed, replicate, position])
    changes = (np.diff(position[order]) != 0) | (np.diff(replicate[order]) != 0)
    return _to_pandas(fits.take(order[np.r_[True, changes][: len(order)]]))


def _with_values(fits: pd.DataFrame, tables: list[pa.Table], names: dict[str, str]) -> pd.DataFrame:
    """Add what values/ holds. Where it holds a value twice, the earlier one stays."""
    keys = ["position", "replicate", "attempt"]
    extra: dict[str, Any] = {"warnings": pd.Series(index=fits.index, dtype=fits["error"].dtype)}
    if tables := [table for table in tables if len(table)]:
        values = pd.concat([t.to_pandas() for t in tables], ignore_index=True)
        values = values.sort_values("run", kind="stable").drop(columns="run")
        at = pd.MultiIndex.from_frame(fits[keys]).get_indexer(
            pd.MultiIndex.from_frame(values[keys])
        )
        values = _of_one_sample(values.drop(columns=keys).set_index(at)[at >= 0])
        for column in sorted(values):
            if (own := values[column].dropna()).empty and column not in names:
                continue
            if column == "warnings" and own.index.has_duplicates:
                own = own.groupby(level=0).agg(_joined)
            own = own[~own.index.duplicated()].reindex(fits.index)
            if column in fits:
                fits[column] = fits[column].fillna(own)
            else:
                extra[column] = own
    if (warm := extra.pop(WARM_SECONDS, None)) is not None:
        fits["seconds"], extra["warmed_up"] = warm.fillna(fits["seconds"]), warm.notna()
    extra |= {names[column]: extra.pop(column) for column in list(extra) if column in names}
    return pd.concat([fits, pd.DataFrame(extra)], axis=1)


def _joined(texts: pd.Series) -> str:
    return " | ".join(dict.fromkeys(note for text in texts for note in text.split(" | ")))


def _of_one_sample(values: pd.DataFrame) -> pd.DataFrame:
    if "sample" not in values or not values.index.has_duplicates:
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


def _describe_cells(table: pa.Table, runs: list[Record], records: list[Record]) -> pd.DataFrame:
    cells, sources = _to_pandas(table), sources_of(runs)
    keys = cells["density"] + " " + cells["density_key"]
    params = [sources.get(key, {}).get("params") or None for key in keys]
    cells["density_params"] = pd.Series(params, dtype=cells["params"].dtype)
    cells["dataset"] = cells["density"].where(cells["density_key"].str.startswith(SPLIT))
    cells.insert(len(CELL_COLUMNS), "current", are_current(cells, records))
    return cells.sort_values(
        ["density", "density_params", *list(CELL_COLUMNS)[2:]],
        key=lambda column: column.map(natural_order) if column.name in _NUMBERED else column,
    )


def _to_pandas(table: pa.Table) -> pd.DataFrame:
    frame = table.to_pandas()
    return frame.astype({column: "Int64" for column in _OPTIONAL_INTEGERS if column in frame})
