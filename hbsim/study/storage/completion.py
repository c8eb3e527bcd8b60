"""Which of a study's values are stored, and the adding of new ones without doubling any."""

from collections.abc import Iterator
from functools import cache
from itertools import compress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hbsim.base.arrays import Bools, Ints
from hbsim.study.design.plan import Design
from hbsim.study.design.tasks import Row, Task, name_of
from hbsim.study.shards import WHOLE
from hbsim.study.status import Status, has_failed, has_value
from hbsim.study.storage.files import Store
from hbsim.study.storage.joining import Snapshot
from hbsim.study.storage.schema import (
    CELL_SCHEMA,
    FIT,
    FIT_SCHEMA,
    NOTES,
    ROW_RUN,
    ROW_SCHEMA,
    STATUS,
    TIME_LIMIT,
    UNRESOLVED_KEY,
    VALUE_KEYS,
    free_table,
    is_about,
)

_FIXED = {*ROW_SCHEMA.names}


class Completion:
    """A few bytes per fit of the design: whether it has a row, and which values it still needs."""

    def __init__(
        self, design: Design, store: Store, repair: bool, after: "Completion | None" = None
    ) -> None:
        """`after` is that of this run's last round, whose fits are not tried again."""
        self.design = design
        self.store = store
        self._repair = repair
        self._cells = pa.Table.from_pylist(design.cells, CELL_SCHEMA)
        self._replicates = np.array(list(design.replicates_by_cell.values()))
        self._start = np.r_[0, np.cumsum(self._replicates)]
        self._of_groups = [design.columns(group) for group in design.groups]
        self._columns = list(dict.fromkeys(c for columns in self._of_groups for c in columns))

        count = self._start[-1]
        self.attempts = np.zeros(count, np.int16)
        """The attempt that made each fit's row, or 0 if it has none."""
        self._row_runs = np.full(count, None, object)
        replicates = np.arange(count) - np.repeat(self._start[:-1], self._replicates)
        self.is_asked = (design.options.shard or WHOLE).holds(replicates)
        """Whether each fit is in the run's shard."""
        self._has_succeeded = np.zeros(count, bool)
        self._needs_fit = np.ones(count, bool)
        self._needs_value = np.repeat(self._columns_by_cell(), self._replicates, axis=0)
        self._read(after)

    @property
    def missing(self) -> Bools:
        return self._lacks(slice(None))

    @property
    def to_fill_in(self) -> int:
        """The count of fits that have succeeded, and lack a value."""
        return int(np.count_nonzero(self.missing & self._has_succeeded))

    @property
    def runs(self) -> set[str]:
        """Those that made the stored rows."""
        return set(self._row_runs) - {None}

    def count_by_cell(self, flags: Bools) -> Ints:
        return np.add.reduceat(flags, self._start[:-1], dtype=int)

    def tasks(self) -> Iterator[Task]:
        """What is missing, replicate after replicate, so that a study cut short is balanced."""
        groups = self.design.groups
        starts = [self._start[list(group.methods)] for group in groups]
        for replicate in range(int(self._replicates.max())):
            for number, group in enumerate(groups):
                if replicate >= group.replicates:
                    continue
                index = starts[number] + replicate
                wanted = {}
                for cell, at, lacks in zip(group.methods, index, self._lacks(index), strict=True):
                    if lacks and self._has_succeeded[at]:
                        wanted[cell] = self._needed_values(at)
                    elif lacks:
                        wanted[cell] = self._of_groups[number]
                if wanted:
                    yield Task(number, replicate, wanted)

    def add(self, rows: list[Row], run: str) -> None:
        """Store what no other run has stored in the meantime."""
        with self.store.lock():
            self._catch_up()
            by_index = {int(self._start[row["cell"]]) + row["replicate"]: row for row in rows}
            index = np.array(list(by_index))
            new_rows = []
            lines = []
            for at in index[self._lacks(index)].tolist():
                row = by_index[at]
                if self._has_succeeded[at]:
                    line = {"attempt": int(self.attempts[at]), ROW_RUN: self._row_runs[at]}
                    line |= self._filling(row, self._needed_values(at))
                else:
                    attempt = int(self.attempts[at]) + 1
                    new_rows.append(row | {"attempt": attempt, "run": run})
                    line = {"attempt": attempt, ROW_RUN: run}
                    line |= {name: value for name, value in row.items() if name not in _FIXED}
                cell = self.design.cells[row["cell"]]["cell"]
                lines.append({"cell": cell, "replicate": row["replicate"], "run": run} | line)
            if lines:  # These first, so that no row is ever there without its values.
                self.store.write("values", free_table(lines))
            if new_rows:
                self.store.write("rows", self._table_of(new_rows))
            self._catch_up()

    def _columns_by_cell(self) -> Bools:
        """Whether each cell is to have each of the columns."""
        needs = []
        for group, columns in zip(self.design.groups, self._of_groups, strict=True):
            needs += [[column in columns for column in self._columns]] * len(group.methods)
        return np.array(needs, bool).reshape(len(needs), -1)

    def _read(self, after: "Completion | None") -> None:
        """Take in what the store holds when the round begins."""

        def is_wanted(column: str, is_list: bool) -> bool:
            return any(is_about(column, measured) for measured in self._columns)

        snapshot = Snapshot(self.store, cache(is_wanted), self._repair)
        self._seen = set(snapshot.paths)
        fits = snapshot.fits(self.design.replicates_by_cell, self._columns)
        position = fits["position"].to_numpy()
        replicate = fits["replicate"].to_numpy()
        at = self._start[position] + replicate
        is_of_this_run = np.zeros(len(fits), bool)
        if after is not None:
            is_of_this_run = replicate < after._replicates[position]

        self.attempts[at] = fits["attempt"]
        self._take_runs(at, fits["run"])
        self._has_succeeded[at] = fits["error"].isna()
        self._needs_fit[at] = ~self._is_settled(fits, FIT, is_of_this_run)
        for number, column in enumerate(self._columns):
            is_settled = self._is_settled(fits, column, is_of_this_run) & self._has_succeeded[at]
            self._needs_value[at[is_settled], number] = False

    def _is_settled(self, fits: pd.DataFrame, column: str, is_of_this_run: Bools) -> Bools:
        """A failure stands, unless failures are to be retried, or it had less time than now."""
        options = self.design.options
        statuses = fits[column + STATUS].to_numpy()
        is_retried = np.full(len(fits), options.retry_failed)
        if column + TIME_LIMIT in fits:
            limits = fits[column + TIME_LIMIT].to_numpy(float, na_value=np.nan)
            is_retried |= limits < (options.timeout or np.inf)
        return has_value(statuses) | (has_failed(statuses) & (is_of_this_run | ~is_retried))

    def _catch_up(self) -> None:
        """Take in the files that this run or another has written since. None of it is retried."""
        wanted = {*VALUE_KEYS, "error", *(column + STATUS for column in self._columns)}
        for path in [*self.store.files("rows"), *self.store.files("values")]:
            if path in self._seen:
                continue
            table = self.store.read(path, lambda field: field.name in wanted, self._repair)
            if table is None:
                continue
            self._seen.add(path)
            cell = pc.index_in(table["cell"], self._cells["cell"]).fill_null(-1).to_numpy()
            replicate = table["replicate"].to_numpy()
            is_ours = (cell >= 0) & (replicate < self._replicates[cell])
            index = (self._start[cell] + replicate)[is_ours]
            if path.parent.name == "rows":
                self._take_rows(table.filter(is_ours).to_pandas(), index)
            else:
                self._take_lines(table.filter(is_ours), index)

    def _take_rows(self, rows: pd.DataFrame, index: Ints) -> None:
        is_new = ~self._has_succeeded[index]
        rows = rows[is_new]
        at = index[is_new]
        self.attempts[at] = rows["attempt"]
        self._take_runs(at, rows["run"])
        self._has_succeeded[at] = rows["error"].isna()
        self._needs_fit[at] = False

    def _take_runs(self, at: Ints, runs: pd.Series) -> None:
        codes, names = pd.factorize(runs)  # So that the fits of a run share one string.
        self._row_runs[at] = np.array(names, object)[codes]

    def _take_lines(self, lines: pa.Table, index: Ints) -> None:
        for number, column in enumerate(self._columns):
            if column + STATUS in lines.column_names:
                was_tried = lines[column + STATUS].is_valid().to_numpy()
                self._needs_value[index[was_tried], number] = False

    def _filling(self, row: Row, columns: tuple[str, ...]) -> Row:
        """What a fit that was made again adds to its stored row."""
        if "error" not in row:
            kept = {"mass", *columns}
            return {
                name: value for name, value in row.items() if name in kept or name not in _FIXED
            }
        filling = {}
        for column in columns:
            filling[column + STATUS] = row[FIT + STATUS]
            filling[column + TIME_LIMIT] = row[FIT + TIME_LIMIT]
            filling[column + NOTES] = f"{name_of(column)} could not be added: {row['error']}"
        return filling

    def _table_of(self, rows: list[Row]) -> pa.Table:
        described = self._cells.take([row["cell"] for row in rows])
        fits = pa.Table.from_pylist(rows, FIT_SCHEMA)
        table = pa.table(described.columns + fits.columns, schema=ROW_SCHEMA)
        statuses = [column + STATUS for column in self._columns if column in _FIXED]
        if any(row.get(name) == Status.UNRESOLVED.text for row in rows for name in statuses):
            return table.replace_schema_metadata({UNRESOLVED_KEY: "yes"})
        return table

    def _needed_values(self, at: int) -> tuple[str, ...]:
        return tuple(compress(self._columns, self._needs_value[at]))

    def _lacks(self, index: np.ndarray | slice) -> Bools:
        lacks_value = self._needs_value[index].any(axis=1)
        lacks = np.where(self._has_succeeded[index], lacks_value, self._needs_fit[index])
        return lacks & self.is_asked[index]
