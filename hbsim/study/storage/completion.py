"""Which of a study's values are stored, and the adding of new ones without doubling any."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hbsim.base.arrays import Bools, Ints
from hbsim.study.design.plan import Design
from hbsim.study.design.tasks import Row, Task, limit_in
from hbsim.study.storage.files import Store
from hbsim.study.storage.schema import (
    CELL_SCHEMA,
    CURVE,
    FIT_SCHEMA,
    ROW_SCHEMA,
    VALUE_KEYS,
    free_table,
)

_BESIDE_METRICS = ("sample", "warnings", "mass", "negative_mass")
_ABSENT, _TRIED, _KNOWN = range(3)


class Completion:
    """A few bytes per row of the design: how often it was tried, and which values it has."""

    def __init__(
        self, design: Design, store: Store, repair: bool, after: "Completion | None" = None
    ) -> None:
        """`after` is that of this run's last round, whose rows are not tried again."""
        self.design, self.store, self._repair = design, store, repair
        self.cells = pa.Table.from_pylist(design.cells, CELL_SCHEMA)
        self._replicates = np.array(list(design.replicates_by_cell.values()))
        self._start = np.r_[0, np.cumsum(self._replicates)]
        self.attempts = np.zeros(self._start[-1], np.int16)
        self._success = np.zeros_like(self.attempts)
        """The attempt that succeeded, or 0."""
        self._was_rushed = np.zeros(len(self.attempts), bool)
        """The last attempt ran out of a time limit that has since been raised."""
        self.runs: set[str] = set()

        self._of_groups = [design.columns(group) for group in design.groups]
        self._columns = list(dict.fromkeys(c for columns in self._of_groups for c in columns))
        pairs = zip(design.groups, self._of_groups, strict=True)
        needs = [[c in columns for c in self._columns] for g, columns in pairs for _ in g.methods]
        needed = np.array(needs, bool).reshape(len(needs), -1)
        self._state = np.repeat(
            np.where(needed, _ABSENT, _KNOWN).astype(np.int8), self._replicates, 0
        )
        self._seen: set[str] = set()
        self.catch_up()
        # A failure counts as done unless it is to be retried, and then only once in this run.
        retry = design.options.retry_failed
        self._before = np.where(retry | self._was_rushed, self.attempts, 0)
        is_earlier = np.zeros(len(self.attempts), bool)
        for start, count in zip(self._start, after._replicates if after else (), strict=False):
            is_earlier[start : start + count] = True
        self._before[is_earlier] = 0
        if retry:
            self._state[(self._state == _TRIED) & ~is_earlier[:, None]] = _ABSENT

    @property
    def missing(self) -> Bools:
        return self._lacks(slice(None))

    @property
    def failures(self) -> int:
        return int(np.count_nonzero((self.attempts > 0) & (self._success == 0)))

    @property
    def to_fill_in(self) -> int:
        return int(np.count_nonzero(self.missing & (self._success > 0)))

    def missing_by_cell(self) -> list[int]:
        return [int(part.sum()) for part in np.split(self.missing, self._start[1:-1])]

    def catch_up(self) -> None:
        """Take in the files that have appeared, such as those of other runs."""
        wanted = {*VALUE_KEYS, "error", *self._columns}
        for path in [*self.store.files("rows"), *self.store.files("values")]:
            if path.name in self._seen:
                continue
            table = self.store.read(path, lambda field: field.name in wanted, self._repair)
            if table is None:
                continue
            self._seen.add(path.name)
            cell = pc.index_in(table["cell"], self.cells["cell"]).fill_null(-1).to_numpy()
            replicate = table["replicate"].to_numpy()
            ours = (cell >= 0) & (replicate < self._replicates[cell])
            self._take_in(table.filter(ours), (self._start[cell] + replicate)[ours])

    def _take_in(self, table: pa.Table, index: Ints) -> None:
        if "error" in table.column_names:
            attempt, is_good = table["attempt"].to_numpy(), table["error"].is_null().to_numpy()
            np.maximum.at(self.attempts, index, attempt)
            self._success[index[is_good]] = attempt[is_good]
            self.runs.update(table["run"].unique().to_pylist())
            is_last = ~is_good & (attempt == self.attempts[index])
            limits = np.array([*map(limit_in, table["error"].filter(is_last).to_pylist())])
            self._was_rushed[index[is_last]] = limits < (self.design.options.timeout or np.inf)
        for position, name in enumerate(self._columns):
            if name not in table.column_names:
                continue
            if pa.types.is_floating(table[name].type):
                is_known = ~np.isnan(table[name].to_numpy())
            elif pa.types.is_list(table[name].type):
                is_known = pc.list_value_length(table[name]).fill_null(0).to_numpy() > 0
            else:
                continue
            state = np.select(
                [is_known, table[name].is_valid().to_numpy()], [_KNOWN, _TRIED], _ABSENT
            )
            np.maximum.at(self._state[:, position], index, state.astype(np.int8))

    def tasks(self) -> Iterator[Task]:
        """What is missing, replicate after replicate, so that a study cut short is balanced."""
        groups = list(enumerate(self.design.groups))
        starts = [self._start[list(group.methods)] for _, group in groups]
        for replicate in range(int(self._replicates.max())):
            for number, group in (pair for pair in groups if replicate < pair[1].replicates):
                index = starts[number] + replicate
                wanted = {
                    cell: self._absent(at) if self._success[at] else self._of_groups[number]
                    for cell, at, lacks in zip(
                        group.methods, index, self._lacks(index), strict=True
                    )
                    if lacks
                }
                if wanted:
                    yield Task(number, replicate, wanted)

    def add(self, rows: list[Row], run: str) -> None:
        """Store what no other run has stored in the meantime."""
        with self.store.lock():
            self.catch_up()
            by_index = {int(self._start[row["cell"]]) + row["replicate"]: row for row in rows}
            index = np.array(list(by_index))
            new, values = [], []
            for at in index[self._lacks(index)].tolist():
                row = by_index[at]
                if self._success[at]:
                    attempt, more = self._success[at], self._filling(row, self._absent(at))
                else:
                    attempt = self.attempts[at] + 1
                    new.append(row | {"attempt": int(attempt), "run": run})
                    more = {name: value for name, value in row.items() if name not in _FIXED}
                keys = self.design.cells[row["cell"]]["cell"], row["replicate"], int(attempt), run
                values.append(dict(zip(VALUE_KEYS, keys, strict=True)) | more)
            if values:  # These first, so that no row is ever there without its values.
                self.store.write("values", free_table(values))
            if new:
                described = self.cells.take([row["cell"] for row in new])
                fits = pa.Table.from_pylist(new, FIT_SCHEMA)
                self.store.write(
                    "rows", pa.table(described.columns + fits.columns, schema=ROW_SCHEMA)
                )
            self.catch_up()

    @staticmethod
    def _filling(row: Row, columns: tuple[str, ...]) -> dict[str, Any]:
        """What is added to a stored row. NaN stands for a value that could not be had."""
        names = {*columns, *(f"{name}_error" for name in columns), *_BESIDE_METRICS}
        filling: Row = {
            c: np.empty(0, np.float32) if c.startswith(CURVE) else np.nan for c in columns
        }
        parts = tuple(f"{name}." for name in columns)
        filling |= {k: v for k, v in row.items() if k in names or k.startswith(parts)}
        if "error" in row:
            filling["warnings"] = f"{', '.join(columns)} could not be added: {row['error']}"
        return filling

    def _absent(self, at: int) -> tuple[str, ...]:
        states = zip(self._columns, self._state[at], strict=True)
        return tuple(name for name, state in states if state == _ABSENT)

    def _lacks(self, index: np.ndarray | slice) -> Bools:
        is_untried = self.attempts[index] <= self._before[index]
        return np.where(
            self._success[index], (self._state[index] == _ABSENT).any(axis=1), is_untried
        )


_FIXED = {*ROW_SCHEMA.names}
