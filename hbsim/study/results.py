"""Reading stored rows back, in a fixed order and with one row per fit."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hbsim.choices import natural_order
from hbsim.errors import InputError
from hbsim.study.schema import (
    CELL_COLUMNS,
    CELL_SCHEMA,
    CURVE_COLUMNS,
    FIT_COLUMNS,
    WAVELET_FACTORS,
)
from hbsim.study.store import Store

Folder = str | os.PathLike[str]

_LEADING = ["density", "n", "replicate", "seed", "method", *WAVELET_FACTORS, "hellinger"]
_LEADING += ["level", "coefficients", "h2", "error"]
_SELF_EXPLAINING = ("wavelet", "criterion", "rule")
_NUMBERED = ("density", "params")
_OPTIONAL_INTEGERS = ("delta_j", "level", "coefficients", "oracle_level")


@dataclass(frozen=True)
class Stored:
    """Rows without their cells' columns repeated, which keeps a large study small in memory."""

    cells: pd.DataFrame
    fits: pd.DataFrame
    """`position` is the row of the fit's cell in `cells`."""
    runs: list[dict[str, Any]]

    def flat(self) -> pd.DataFrame:
        described = self.cells.take(self.fits["position"].to_numpy()).reset_index(drop=True)
        rows = pd.concat([described, self.fits.drop(columns=["position", "failed"])], axis=1)
        return rows[[*_LEADING, *(column for column in rows if column not in _LEADING)]]


def load_results(results: Folder = "results", curves: bool = False) -> pd.DataFrame:
    """One row per fit, as `hbsim export` prints them. `curves` adds the columns that hold lists."""
    return read_store(results, [*FIT_COLUMNS, *(CURVE_COLUMNS if curves else ())]).flat()


def read_store(
    results: Folder, columns: Sequence[str], only: Mapping[str, int] | None = None
) -> Stored:
    """The given columns of every fit, or `only` of the first replicates of some cells."""
    store = Store(results)
    columns = list(dict.fromkeys(["replicate", *columns]))
    known: dict[str, int] = {}
    cells, fits = [CELL_SCHEMA.empty_table()], []
    for name in store.row_files():
        table = store.read_rows(
            name, [*dict.fromkeys([*CELL_COLUMNS, "attempt", "error", *columns])]
        )
        if table is None:
            continue
        encoded = table["cell"].combine_chunks().dictionary_encode()
        keys, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
        limits = np.array([np.inf if only is None else only.get(key, 0) for key in keys])
        if new := [code for code, key in enumerate(keys) if limits[code] and key not in known]:
            known |= {keys[code]: len(known) + offset for offset, code in enumerate(new)}
            first_rows = np.unique(codes, return_index=True)[1]
            cells.append(table.select(list(CELL_COLUMNS)).take(first_rows[new]).cast(CELL_SCHEMA))
        extra = {
            "position": np.array([known.get(key, -1) for key in keys], np.int32)[codes],
            "failed": table["error"].is_valid(),
            "tried": table["attempt"].cast(pa.int16()),
        }
        part = pa.table({column: table[column] for column in columns} | extra)
        fits.append(part.filter(table["replicate"].to_numpy() < limits[codes]))
    if not known:
        raise InputError(f"results: there are no rows in {store.results}. `hbsim run` makes them.")

    runs = store.read_runs()
    described = _describe_cells(pa.concat_tables(cells), runs)
    position = np.argsort(described.index.to_numpy()).astype(np.int32)
    return Stored(
        described.reset_index(drop=True), _one_per_fit(pa.concat_tables(fits), position), runs
    )


def _one_per_fit(fits: pa.Table, position_of: np.ndarray) -> pd.DataFrame:
    """Sort the rows. Of several for one fit, keep a success, or else the latest attempt."""
    position, replicate = position_of[fits["position"].to_numpy()], fits["replicate"].to_numpy()
    order = np.lexsort([-fits["tried"].to_numpy(), fits["failed"].to_numpy(), replicate, position])
    position, replicate = position[order], replicate[order]
    first = np.r_[True, (np.diff(position) != 0) | (np.diff(replicate) != 0)][: len(order)]
    frame = _to_pandas(fits.drop_columns(["position", "tried"]).take(order[first]))
    frame["position"] = position[first]
    return frame


def _describe_cells(table: pa.Table, runs: list[dict[str, Any]]) -> pd.DataFrame:
    cells = _to_pandas(table)
    densities = {name: d["key"] for run in runs for name, d in run["densities"].items()}
    methods = {name: key for run in runs for name, key in run["methods"].items()}
    rows = zip(cells.density, cells.density_key, cells.method, cells.method_key, strict=True)
    cells["current"] = [densities.get(d, a) == a and methods.get(m, b) == b for d, a, m, b in rows]
    return cells.sort_values(
        list(CELL_COLUMNS)[1:],
        key=lambda column: column.map(natural_order) if column.name in _NUMBERED else column,
    )


def _to_pandas(table: pa.Table) -> pd.DataFrame:
    frame = table.to_pandas()
    return frame.astype({column: "Int64" for column in _OPTIONAL_INTEGERS if column in frame})


def variant_labels(cells: pd.DataFrame) -> list[str]:
    """A name for each row's method, with the settings that tell it from its namesakes."""
    settings = [
        {key: row[key] for key in WAVELET_FACTORS if pd.notna(row[key])}
        | (json.loads(row["params"]) if pd.notna(row["params"]) else {})
        for row in cells[[*WAVELET_FACTORS, "params"]].to_dict("records")
    ]
    seen: dict[str, set[str]] = {}
    keys = sorted({key for own in settings for key in own} - {*WAVELET_FACTORS})
    keys = [*WAVELET_FACTORS, *keys]
    for method, own in zip(cells["method"], settings, strict=True):
        for key in keys:
            seen.setdefault(f"{method} {key}", set()).add(repr(own.get(key)))

    def label(method: str, own: dict[str, Any]) -> str:
        telling = [key for key in keys if key in own and len(seen[f"{method} {key}"]) > 1]
        words = [own[key] if key in _SELF_EXPLAINING else f"{key}={own[key]}" for key in telling]
        return " ".join([method, *words])

    return list(map(label, cells["method"], settings))
