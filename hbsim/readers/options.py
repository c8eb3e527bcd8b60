"""The options that settle an ambiguous file, and what reading one gives."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from hbsim.base.errors import InputError


class UnclearFileError(InputError):
    """The advice names flags of `hbsim fit`, so other commands give the cause alone."""

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(f"{cause} {advice}".strip())
        self.cause = cause


@dataclass(frozen=True)
class ReadOptions:
    columns: tuple[str, ...] = ()
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip: int = 0
    na: tuple[str, ...] = ()
    sheet: str | None = None
    weights: str | None = None
    """A column that is read whatever `columns` says, and comes last."""


class Fields(NamedTuple):
    """A file's text, cut into fields."""

    rows: list[list[str]]
    lines: list[int]
    """Each row's line in the file, from 1."""
    delimiter: str


class Data(NamedTuple):
    values: pd.DataFrame
    notes: list[str]
    """What was left out or assumed, in sentences."""
