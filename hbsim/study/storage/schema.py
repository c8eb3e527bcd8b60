"""The columns of the store. docs/results.md describes them for other readers.

rows/ has a fixed schema. Whatever else is known of a fit is a column in values/.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pyarrow as pa

from hbsim.compatibility.columns import ATTRIBUTES, LIST_COLUMNS, NUMBER_COLUMNS
from hbsim.study import shorthand

FORMAT_VERSION = 3
FORMAT_KEY = b"hbsim_format"
UNRESOLVED_KEY = b"hbsim_unresolved"
"""In the metadata of a file of rows/ that has unresolved values. Only values/ says which."""

_TEXT = pa.string()
_INTEGER = pa.int64()
_NUMBER = pa.float64()

CELL_COLUMNS = {
    "cell": _TEXT,
    "density": _TEXT,
    "n": _INTEGER,
    "method": _TEXT,
    **{name: pa.type_for_alias(kind) for name, kind in shorthand.TYPES.items()},
    "params": _TEXT,
    "seed": _INTEGER,
    "hellinger": _TEXT,
    "density_key": _TEXT,
    "method_key": _TEXT,
}
"""What a cell's replicates have in common. `cell` is a hash of all the others."""

FIT_COLUMNS = {
    "replicate": _INTEGER,
    "level": _INTEGER,
    "coefficients": _INTEGER,
    "h2": _NUMBER,
    "error": _TEXT,
    "ise": _NUMBER,
    "l1": _NUMBER,
    "mass": _NUMBER,
    **{name: pa.type_for_alias(kind) for name, kind in NUMBER_COLUMNS.items()},
    "seconds": _NUMBER,
    "attempt": _INTEGER,
    "run": _TEXT,
}

_LISTS = dict.fromkeys(LIST_COLUMNS, pa.list_(_NUMBER))

CELL_SCHEMA = pa.schema(CELL_COLUMNS)
FIT_SCHEMA = pa.schema(FIT_COLUMNS | _LISTS)
ROW_SCHEMA = pa.schema([*CELL_SCHEMA, *FIT_SCHEMA])
VALUE_KEYS = ("cell", "replicate", "attempt", "run")
"""The row that some values belong to, and the run that computed them."""
ROW_RUN = "row@run"
"""The column of values/ with the run that made the row. It tells a lost row's values from those of
the row that took its place."""
FIT = "fit"
STATUS, TIME_LIMIT, NOTES = "@status", "@timeout", "@warnings"
"""The endings of the columns that say what became of a value, or of the FIT if that failed: its
status, the `timeout` that it ran out of, and the warnings that concern it alone."""
PART_ERROR, PART_UNRESOLVED = OF_PARTS = "@error", "@unresolved"
"""The endings of the columns with the numerical error of one of a metric's several numbers, and
with 1 where that is too large."""
CURVE, AT = "curve@", "at@"
"""How the columns of an estimate's values start: at fixed nodes, and at one point."""
BETTER, RATIOS, STATUS_ENDING = "_better", "_ratios", "_status"
"""The endings of the exported columns that say how a metric is read, and each value's status."""
WARM_SECONDS = "seconds@warm"
"""The column of the time that a fit took after a first one that was not timed."""
MASS_AT_MOST = "mass@at_most"
"""The column of the largest mass that an estimate may have. Only one that is unverified has it."""
CENSORED_SHARE = "censored_share"
TEST_ERROR = "log_loss_test_se"
"""The column of a log loss's standard error over the rows of a test file."""
RULES = "fit@rules"
"""The column of the rules by which a fit's integrals were taken, with spaces between them."""
PLOT_VALUES = "portrait"
"""The column of a fit's values on a grid, for figures."""
DERIVED_COLUMNS = ("current", "density_params", "dataset", "warmed_up", "position", "label")
TAKEN = {*ROW_SCHEMA.names, *DERIVED_COLUMNS, "warnings", "sample", PLOT_VALUES, "machine"}
"""No metric may have one of these names."""


def is_about(column: str, measured: str) -> bool:
    """Whether a column holds a measured value, one of its parts, or what is known of it."""
    if not column.startswith(measured):
        return False
    ending = column.removeprefix(measured)
    has_parts = "@" in measured
    return ending in ("", "_error", STATUS, TIME_LIMIT, NOTES) or (has_parts and ending[0] == ".")


def joined_notes(notes: Iterable[str]) -> str:
    """Warnings as one text, without repeats."""
    return " | ".join(dict.fromkeys(note for text in notes for note in text.split(" | ")))


def is_curve(kind: pa.DataType) -> bool:
    return bool(pa.types.is_list(kind) or pa.types.is_binary(kind))


def fits_schema(name: str, value: Any) -> bool:
    """Whether an estimator's diagnostic can be stored under its own name."""
    if name not in TAKEN:
        return True
    wanted = {"level": int, "coefficients": int} | dict.fromkeys(ATTRIBUTES, float)
    return isinstance(value, wanted.get(name, list if name in _LISTS else ()))


def with_whole_numbers(table: Any) -> Any:
    """A DataFrame whose integer columns stay integers where some lines have no value."""
    optional = {field.name for field in ROW_SCHEMA if field.type == _INTEGER}
    optional -= {"n", "seed", "replicate", "attempt"}
    return table.astype({name: "Int64" for name in optional if name in table})


def free_table(rows: Sequence[Mapping[str, Any]]) -> pa.Table:
    """A column for every key of any row. One whose values differ in kind becomes text."""
    columns = {}
    for name in dict.fromkeys(key for row in rows for key in row):
        values = [row.get(name) for row in rows]
        try:
            columns[name] = pa.array(values)
        except (pa.ArrowException, OverflowError):
            columns[name] = pa.array([None if value is None else str(value) for value in values])
    return pa.table(columns)
