"""Which of a study's rows are stored, and the adding of new ones without doubling any."""

import threading
from collections.abc import Iterator
from types import TracebackType
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hbsim.arrays import Bools
from hbsim.errors import StudyError
from hbsim.study.design import Design
from hbsim.study.schema import CELL_SCHEMA, ROW_SCHEMA, VALUE_SCHEMA
from hbsim.study.store import Store
from hbsim.study.tasks import Row, Task

FLUSH_SECONDS = 2.0


class Ledger:
    """A few bytes per row of the design: how often it was tried, and whether it succeeded."""

    def __init__(self, design: Design, store: Store, repair: bool) -> None:
        self.design, self.store, self._repair = design, store, repair
        self.cells = pa.Table.from_pylist(design.cells, CELL_SCHEMA)
        self._replicates = np.array(list(design.replicates_by_cell.values()))
        self._start = np.r_[0, np.cumsum(self._replicates)]
        self.attempts = np.zeros(self._start[-1], np.int16)
        self.succeeded = np.zeros(self._start[-1], bool)
        self._seen: set[str] = set()
        self.catch_up()
        # A failure counts as done unless it is to be retried, and then only once in this run.
        self._before = self.attempts.copy() if design.options.retry_failed else 0 * self.attempts

    @property
    def missing(self) -> Bools:
        return self._is_missing(slice(None))

    @property
    def failures(self) -> int:
        return int(np.count_nonzero((self.attempts > 0) & ~self.succeeded))

    def missing_by_cell(self) -> list[int]:
        return [int(part.sum()) for part in np.split(self.missing, self._start[1:-1])]

    def catch_up(self) -> None:
        """Take in the files that have appeared, such as those of other runs."""
        for name in self.store.row_files():
            if name in self._seen:
                continue
            columns = ["cell", "replicate", "attempt", "error"]
            if (table := self.store.read_rows(name, columns, self._repair)) is None:
                continue
            self._seen.add(name)
            cell = pc.index_in(table["cell"], self.cells["cell"]).fill_null(-1).to_numpy()
            replicate = table["replicate"].to_numpy()
            ours = (cell >= 0) & (replicate < self._replicates[cell])
            index = (self._start[cell] + replicate)[ours]
            np.maximum.at(self.attempts, index, table["attempt"].to_numpy()[ours])
            self.succeeded[index[table["error"].is_null().to_numpy()[ours]]] = True

    def tasks(self) -> Iterator[Task]:
        """What is missing, replicate after replicate, so that a study cut short is balanced."""
        design = self.design
        for replicate in range(int(self._replicates.max())):
            for group in (group for group in design.groups if replicate < group.replicates):
                cells = np.arange(len(group.methods)) + group.first_cell
                wanted = cells[self._is_missing(self._start[cells] + replicate)].tolist()
                if methods := {cell: group.methods[cell - group.first_cell] for cell in wanted}:
                    source, n = group.source, group.n
                    yield Task(source, n, replicate, design.seed, design.convention, methods)

    def add(self, rows: list[Row], run: str) -> None:
        """Store the rows that no other run has stored in the meantime."""
        with self.store.lock():
            self.catch_up()
            by_index = {int(self._start[row["cell"]]) + row["replicate"]: row for row in rows}
            index = np.array(list(by_index))
            new = [
                by_index[i] | {"attempt": int(self.attempts[i]) + 1, "run": run}
                for i in index[self._is_missing(index)]
            ]
            if new:
                described = self.cells.take([row["cell"] for row in new])
                values = pa.Table.from_pylist(new, VALUE_SCHEMA)
                self.store.write_rows(
                    pa.table(described.columns + values.columns, schema=ROW_SCHEMA)
                )
                self.catch_up()

    def _is_missing(self, index: np.ndarray | slice) -> Bools:
        return ~self.succeeded[index] & (self.attempts[index] <= self._before[index])


class Recorder:
    """Stores finished rows every few seconds from a thread, however long the next fit takes."""

    def __init__(self, ledger: Ledger, run: str) -> None:
        self._ledger, self._run = ledger, run
        self._rows: list[Row] = []
        self._error: Exception | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_flushing)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def add(self, rows: list[Row]) -> None:
        self._raise_if_broken()
        self._rows.extend(rows)

    def __exit__(
        self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None
    ) -> None:
        self._closing.set()
        self._thread.join()
        if kind is None:
            self._raise_if_broken()

    def _keep_flushing(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(FLUSH_SECONDS)
            if rows := self._rows[:]:
                try:
                    self._ledger.add(rows, self._run)
                except Exception as error:
                    self._error = error
                    return
                del self._rows[: len(rows)]

    def _raise_if_broken(self) -> None:
        if isinstance(self._error, OSError):
            raise StudyError(
                f"cannot write to {self._ledger.store.results}: {self._error.strerror}. The rows "
                "stored so far are safe. Make room, and run the same command to go on."
            )
        if self._error is not None:
            raise self._error
