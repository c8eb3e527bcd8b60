"""The unit of work: one sample, and what is still to be measured of the methods on it."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from hbsim.study.status import Status
from hbsim.study.storage.schema import FIT, NOTES, STATUS, TIME_LIMIT, joined_notes

Row = dict[str, Any]
"""The values of one fit. `cell` is the index of its cell in the design."""
OPENED_FILES = "files@opened"
"""The key of a row with the project's files that its fit read. They go into the run's record."""


class Task(NamedTuple):
    group: int
    replicate: int
    wanted: dict[int, tuple[str, ...]]
    """By the index of a cell, its columns."""

    def only(self, cells: Iterable[int]) -> "Task":
        return self._replace(wanted={cell: self.wanted[cell] for cell in cells})

    def without(self, cell: int, column: str) -> "Task":
        columns = tuple(other for other in self.wanted[cell] if other != column)
        return self._replace(wanted=self.wanted | {cell: columns})

    def failed(self, reason: str, time_limit: float | None = None) -> list[Row]:
        """The rows of fits that failed, or that ran out of the `time_limit`."""
        status = Status.FIT_FAILED if time_limit is None else Status.TIMEOUT
        outcome = {"error": reason, FIT + STATUS: status.text, FIT + TIME_LIMIT: time_limit}
        return [{"cell": cell, "replicate": self.replicate} | outcome for cell in self.wanted]


class Phase(NamedTuple):
    """What a worker is doing, which decides who is blamed if it hangs or crashes."""

    name: str
    cells: list[int]
    column: str | None = None
    """That of the one value which it is computing, if it is."""


def name_of(column: str) -> str:
    """The name by which a user knows a measured column."""
    return column.partition("@")[0]


def failed_metric(column: str, reason: str, time_limit: float | None = None) -> Row:
    """What a fit's row holds in place of a value whose metric failed."""
    return {
        column + STATUS: Status.METRIC_FAILED.text,
        column + TIME_LIMIT: time_limit,
        column + NOTES: f"metric {name_of(column)} failed: {reason}",
    }


def warnings_of(row: Row) -> str:
    """Those of the fit, and those of each of its values."""
    of_values = [text for column, text in row.items() if column.endswith(NOTES)]
    return joined_notes(filter(None, [row.get("warnings"), *of_values]))
