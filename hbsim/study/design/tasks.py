"""The unit of work: one sample, and what is still to be measured of the methods on it."""

import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

Row = dict[str, Any]
"""The values of one fit. `cell` is the index of its cell in the design."""


class Task(NamedTuple):
    group: int
    replicate: int
    wanted: dict[int, tuple[str, ...]]
    """By the index of a cell, its columns."""

    def only(self, cells: Iterable[int]) -> "Task":
        return self._replace(wanted={cell: self.wanted[cell] for cell in cells})

    def failed(self, reason: str) -> list[Row]:
        return [{"cell": c, "replicate": self.replicate, "error": reason} for c in self.wanted]


def timed_out(timeout: float, doing: str) -> str:
    return f"timed out {doing} (timeout={timeout})"


def limit_in(error: str) -> float:
    """The timeout that a failure is owed to. Infinite for any other failure."""
    found = re.fullmatch(r"timed out .* \(timeout=(\S+)\)", error)
    return float(found[1]) if found else math.inf
