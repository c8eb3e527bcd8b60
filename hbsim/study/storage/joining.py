"""Joining rows/ and values/ into one row per fit, in which each measured value has its status.

Columns keep their stored names here. A *line* is a row of values/, and a fit can have several.
"""

import warnings
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hbsim.base.arrays import Bools, Ints
from hbsim.base.errors import DataWarning
from hbsim.base.limits import SEARCH_TOLERANCE
from hbsim.study.design.tasks import name_of
from hbsim.study.status import STATUS_TEXTS, Status, has_value
from hbsim.study.storage import older_formats
from hbsim.study.storage.files import Store
from hbsim.study.storage.schema import (
    CELL_COLUMNS,
    CELL_SCHEMA,
    FIT,
    FIT_SCHEMA,
    ROW_RUN,
    STATUS,
    TIME_LIMIT,
    UNRESOLVED_KEY,
    VALUE_KEYS,
    WARM_SECONDS,
    is_about,
    is_curve,
    joined_notes,
    with_whole_numbers,
)

RUN = "@run"
"""The ending of the column with the run that computed a measured value."""
_ALWAYS_READ = {*VALUE_KEYS, ROW_RUN, "error", "sample", "warnings", FIT + STATUS, FIT + TIME_LIMIT}
_IN_DOUBT = "row@in_doubt"
_READERS = 2
"""Threads. Hashing and decoding a file leave the interpreter free."""


class Snapshot:
    """The files that a store has at one moment, with the columns that are wanted of them."""

    def __init__(
        self, store: Store, is_wanted: Callable[[str, bool], bool], repair: bool = False
    ) -> None:
        """`is_wanted` gets a column's name, and whether it holds lists or pictures."""

        def is_read(field: pa.Field) -> bool:
            if field.name in _ALWAYS_READ:
                return True
            return field.name not in CELL_COLUMNS and is_wanted(field.name, is_curve(field.type))

        def read(kind: str) -> dict[Path, pa.Table]:
            paths = store.files(kind)
            tables = pool.map(lambda path: store.read(path, is_read, repair), paths)
            pairs = zip(paths, tables, strict=True)
            return {path: table for path, table in pairs if table is not None}

        self._store = store
        # A run writes its values before its rows, so in this order no row lacks its values.
        with ThreadPoolExecutor(_READERS) as pool:
            self._rows = read("rows")
            self._lines = read("values")
        self.paths = {*self._rows, *self._lines}
        self.columns = {name for table in self._lines.values() for name in table.column_names}
        """Those that were read of values/."""

    def runs(self) -> set[str]:
        """The names of those that stored something."""
        tables = [*self._rows.values(), *self._lines.values()]
        return {name for table in tables for name in table["run"].unique().to_pylist()}

    def cells(self, only: Collection[str] | None = None) -> pa.Table:
        """The columns of each cell that has rows, from the first file that has it."""
        seen: set[str] = set()
        parts = [CELL_SCHEMA.empty_table()]
        for path, table in self._rows.items():
            keys = [key for key in table["cell"].unique().to_pylist() if key not in seen]
            keys = [key for key in keys if only is None or key in only]
            whole = (
                self._store.read(path, lambda field: field.name in CELL_COLUMNS) if keys else None
            )
            if whole is not None:
                seen.update(keys)
                firsts = pc.index_in(pa.array(keys), whole["cell"].combine_chunks())
                parts.append(whole.select(list(CELL_COLUMNS)).take(firsts).cast(CELL_SCHEMA))
        return pa.concat_tables(parts)

    def fits(
        self, replicates: Mapping[str, int], measured: Collection[str], with_runs: bool = False
    ) -> pd.DataFrame:
        """The first so many replicates of some cells. `position` is a cell's place among those.

        Each `measured` column is there with its status and its time limit, and so is FIT's. It
        takes the snapshot's tables, so it can be called once.
        """
        rows = _placed(_all_rows(self._rows), replicates)
        chosen = _one_per_fit(rows)
        lines = _lines_of(chosen, rows, self._lines, replicates, measured)
        in_other_rows = {}
        if len(rows) > len(chosen):  # After a merge, each of a fit's rows may have other metrics.
            for column in {*measured} & {*rows.column_names}:
                values = pd.Series(rows[column], _fit_numbers(rows))
                _warn_of_conflicts(column, values)
                earliest = values.iloc[pc.sort_indices(rows["run"])].groupby(level=0).first()
                in_other_rows[column] = earliest.to_numpy(float)
        del rows
        fits = with_whole_numbers(chosen.to_pandas())
        del chosen

        found = _failures(fits, lines)
        for column in measured:
            found |= _measured(column, fits, lines, found, with_runs)
            if column in in_other_rows:
                is_elsewhere = has_value(found[column + STATUS]) & found[column].isna()
                found[column] = found[column].mask(is_elsewhere, in_other_rows[column])
            if column in fits:  # A line can outlive the row that held its value.
                is_lost = has_value(found[column + STATUS]) & found[column].isna().to_numpy()
                found[column + STATUS][is_lost] = Status.MISSING
        for column in lines.columns.difference([*found, *VALUE_KEYS]):
            if not column.endswith((STATUS, TIME_LIMIT)) and lines[column].notna().any():
                found[column] = _first_given(lines[column], len(fits))
        for column in [column for column in found if column in fits]:
            later = found.pop(column)
            fits[column] = later if column in measured else fits[column].fillna(later)
        fits = fits.drop(columns=_IN_DOUBT, errors="ignore")
        return pd.concat([fits, pd.DataFrame(found, copy=False)], axis=1)


def _all_rows(tables: dict[Path, pa.Table]) -> pa.Table:
    parts = []
    while tables:
        table = tables.pop(next(iter(tables)))
        if UNRESOLVED_KEY in table.schema.metadata:
            table = table.append_column(_IN_DOUBT, pa.repeat(True, len(table)))
        parts.append(table)
    if not parts:
        keys = [FIT_SCHEMA.field(name) for name in (*VALUE_KEYS[1:], "error")]
        return pa.schema([CELL_SCHEMA.field("cell"), *keys]).empty_table()
    return pa.concat_tables(parts, promote_options="default")


def _placed(table: pa.Table, replicates: Mapping[str, int]) -> pa.Table:
    """The rows that are asked for, with the position of their cell in place of its key."""
    keys = pa.array(list(replicates), pa.string())
    position = pc.index_in(table["cell"], keys).fill_null(-1).to_numpy()
    limits = np.array([*replicates.values(), 0])  # The last is that of any other cell.
    is_asked = table["replicate"].to_numpy() < limits[position]
    placed = table.drop_columns("cell").append_column("position", pa.array(position))
    return (placed if is_asked.all() else placed.filter(is_asked)).replace_schema_metadata()


def _fit_numbers(table: pa.Table) -> Ints:
    """A number for each fit. They sort as position and replicate do."""
    return table["position"].to_numpy().astype(np.int64) << 32 | table["replicate"].to_numpy()


def _one_per_fit(rows: pa.Table) -> pa.Table:
    """Of several rows for one fit, keep a success, or else the latest attempt."""
    numbers = _fit_numbers(rows)
    order = np.argsort(numbers, kind="stable")
    if np.any(np.diff(numbers[order]) == 0):
        failed = pc.is_valid(rows["error"]).to_numpy()
        age = pc.rank(rows["run"].combine_chunks()).to_numpy()
        order = np.lexsort([age, -rows["attempt"].to_numpy(), failed, numbers])
        order = order[np.r_[True, np.diff(numbers[order]) != 0]]
    return rows.take(order)


def _lines_of(
    chosen: pa.Table,
    rows: pa.Table,
    tables: dict[Path, pa.Table],
    replicates: Mapping[str, int],
    measured: Collection[str],
) -> pd.DataFrame:
    """The lines of the `chosen` rows, indexed by their row, with the earliest run's first."""
    in_order = sorted(tables.values(), key=lambda table: table["run"][0].as_py())
    tables.clear()
    if not in_order or not len(chosen):
        return pd.DataFrame(index=pd.Index([], dtype=int))
    # They stay apart where a diagnostic is text in some files and a number in others.
    with suppress(pa.ArrowException):
        in_order = [pa.concat_tables(in_order, promote_options="permissive")]
    numbers = _fit_numbers(chosen)
    parts = []
    while in_order:
        lines = _placed(in_order.pop(0), replicates)
        wanted = _fit_numbers(lines)
        at = np.searchsorted(numbers, wanted).clip(max=len(chosen) - 1)
        belongs = (numbers[at] == wanted) & _is_of_stored_row(lines, at, chosen, rows)
        if not belongs.all():
            lines = lines.filter(belongs)
        parts.append(_with_status_codes(lines, measured).set_axis(at[belongs]))
    return _of_one_sample(pd.concat(parts))


def _is_of_stored_row(lines: pa.Table, at: Ints, chosen: pa.Table, rows: pa.Table) -> Bools:
    """Whether each line was written for the chosen row of its fit, or for another success."""
    has_same_attempt = lines["attempt"].to_numpy() == chosen["attempt"].to_numpy()[at]
    if ROW_RUN not in lines.column_names:
        return has_same_attempt
    has_same_run = pc.equal(lines[ROW_RUN], chosen["run"].take(at))
    belongs = has_same_attempt & has_same_run.fill_null(True).to_numpy()
    if len(rows) > len(chosen) and not belongs.all():  # As after a merge.
        successes = rows.filter(rows["error"].is_null())
        stored = pd.MultiIndex.from_arrays([_fit_numbers(successes), successes["run"].to_pandas()])
        named = pd.MultiIndex.from_arrays([_fit_numbers(lines), lines[ROW_RUN].to_pandas()])
        belongs |= named.isin(stored)
    return belongs


def _with_status_codes(lines: pa.Table, measured: Collection[str]) -> pd.DataFrame:
    """The lines, with a number in place of each status, and with those of older formats."""
    is_older = np.ones(len(lines), bool)
    if ROW_RUN in lines.column_names:
        is_older = lines[ROW_RUN].is_null().to_numpy()
    texts = [column + STATUS for column in (FIT, *measured)]
    keys = ["position", "replicate", "attempt", ROW_RUN]
    frame = lines.select([c for c in lines.column_names if c not in (*texts, *keys)]).to_pandas()
    for column in (FIT, *measured):
        codes = np.full(len(lines), Status.MISSING, np.int8)
        if column + STATUS in lines.column_names:
            codes[:] = pc.index_in(lines[column + STATUS], pa.array(STATUS_TEXTS)).fill_null(0)
        if is_older.any() and column != FIT:
            inferred, limits = older_formats.statuses_of_lines(lines, column)
            codes[is_older] = inferred[is_older]
            if (ran_out := is_older & (inferred == Status.TIMEOUT)).any():
                stored = frame.get(column + TIME_LIMIT, np.nan)
                frame[column + TIME_LIMIT] = np.where(ran_out, limits, stored)
        frame[column + STATUS] = codes
    return frame


def _of_one_sample(lines: pd.DataFrame) -> pd.DataFrame:
    if "sample" not in lines or np.bincount(lines.index).max(initial=0) < 2:
        return lines
    first = lines["sample"].groupby(level=0).transform("first")
    differs = lines["sample"].notna() & (lines["sample"] != first)
    if differs.any():
        _warn(
            f"{differs.sum():,} value(s) that were added later are left out: the seed gave another "
            "sample then, as it can with another numpy. Run the study in a new results folder."
        )
    return lines[~differs]


def _holding_lines(column: str, lines: pd.DataFrame, count: int) -> Ints:
    """For each fit, the line that says what became of a value, or −1 if none does.

    That is the one with the last status, then with the longest time limit, and then the earliest.
    """
    holding = np.full(count, -1)
    if column + STATUS not in lines:
        return holding
    statuses = lines[column + STATUS].to_numpy()
    at = lines.index.to_numpy()
    telling = np.flatnonzero(statuses != Status.MISSING)
    if np.bincount(at[telling]).max(initial=0) > 1:
        limits = np.zeros(len(lines))
        if column + TIME_LIMIT in lines:
            limits = lines[column + TIME_LIMIT].to_numpy(float, na_value=0)
        telling = telling[np.lexsort([-limits[telling], -statuses[telling]])]
        telling = telling[np.unique(at[telling], return_index=True)[1]]
        if column in lines and pd.api.types.is_float_dtype(lines[column]):
            _warn_of_conflicts(column, lines[column])
    holding[at[telling]] = telling
    return holding


def _taken(lines: pd.DataFrame, column: str, places: Ints, otherwise: Any = np.nan) -> Any:
    """A column's values on some lines, with `otherwise` for the place −1."""
    if column not in lines:
        return np.full(len(places), otherwise)
    values = lines[column].values
    return pd.api.extensions.take(values, places, allow_fill=True, fill_value=otherwise)


def _failures(fits: pd.DataFrame, lines: pd.DataFrame) -> dict[str, Any]:
    """The status and the time limit of each fit itself."""
    holding = _holding_lines(FIT, lines, len(fits))
    statuses = _taken(lines, FIT + STATUS, holding, np.int8(Status.MISSING))
    limits = _taken(lines, FIT + TIME_LIMIT, holding).astype(float)
    failed = fits["error"].notna().to_numpy()
    if (is_untold := failed & (holding < 0)).any():
        statuses[is_untold] = older_formats.statuses_of_errors(fits["error"][is_untold])
        limits[is_untold] = older_formats.time_limits(fits["error"][is_untold])
    statuses[~failed] = Status.OK
    return {FIT + STATUS: statuses, FIT + TIME_LIMIT: limits}


def _measured(
    column: str, fits: pd.DataFrame, lines: pd.DataFrame, of_fit: dict[str, Any], with_runs: bool
) -> dict[str, Any]:
    """A measured column and all that is known of it. For each fit they come from one line."""
    holding = _holding_lines(column, lines, len(fits))
    statuses = _taken(lines, column + STATUS, holding, np.int8(Status.MISSING))
    names = [column, *(name for name in lines if is_about(name, column))]
    found = {name: _taken(lines, name, holding) for name in names}
    if with_runs:
        found[column + RUN] = pd.Series(_taken(lines, "run", holding), dtype=object)

    if column in fits:  # It is one of the columns of rows/.
        is_in_row = fits[column].notna().to_numpy().copy()
        if _IN_DOUBT in fits:  # Without its line, such a value may or may not be resolved.
            is_in_row &= has_value(statuses) | fits[_IN_DOUBT].isna().to_numpy()
        statuses[is_in_row & ~has_value(statuses)] = Status.OK
        found[column] = np.where(is_in_row, fits[column], found[column].astype(float))

    failed = of_fit[FIT + STATUS] != Status.OK
    statuses[failed] = of_fit[FIT + STATUS][failed]
    found[column] = pd.Series(found[column]).where(has_value(statuses))
    found[column + STATUS] = statuses
    return found


def _first_given(values: pd.Series, count: int) -> pd.Series:
    """For each fit, the first value on its lines; or all of its warnings."""
    given = values.dropna()
    if np.bincount(given.index).max() > 1:
        if values.name == "warnings":
            given = given.groupby(level=0).agg(joined_notes)
        else:
            given = given[~given.index.duplicated()]
    places = np.full(count, -1)
    places[given.index] = np.arange(len(given))
    return pd.Series(pd.api.extensions.take(given.values, places, allow_fill=True)).infer_objects()


def _warn_of_conflicts(column: str, values: pd.Series) -> None:
    """`values` are indexed by their fit. Times differ whenever they are taken."""
    ends = values.astype(float).groupby(level=0).agg(["min", "max"]).dropna()
    count = np.count_nonzero(~np.isclose(ends["min"], ends["max"], SEARCH_TOLERANCE, 0))
    if count and column != WARM_SECONDS:
        _warn(
            f"{count:,} fit(s) are stored twice, with different values of {name_of(column)}, as "
            "when stores are merged whose code read different files. The earlier value is used. "
            "Verifying the rows shows whether today's code gives it."
        )


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=2)
