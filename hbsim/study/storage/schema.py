"""The columns of the store. docs/results.md describes them for other readers.

rows/ has a fixed schema. Whatever else is known of a fit is a column in values/.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from hbsim.choices import FACTORS

FORMAT_VERSION = 2
FORMAT_KEY = b"hbsim_format"

_TEXT, _INTEGER, _NUMBER = pa.string(), pa.int64(), pa.float64()

CELL_COLUMNS = {
    "cell": _TEXT,
    "density": _TEXT,
    "n": _INTEGER,
    "method": _TEXT,
    **{name: _INTEGER if name == "delta_j" else _TEXT for name in FACTORS},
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
    "bhattacharyya": _NUMBER,
    "oracle_level": _INTEGER,
    "seconds": _NUMBER,
    "attempt": _INTEGER,
    "run": _TEXT,
}

CURVE_COLUMNS = dict.fromkeys(
    (
        "level_curve",
        "error_curve",
        "unnormalised_error_curve",
        "threshold_curve",
        "surface",
        "surface_bounds",
    ),
    pa.list_(_NUMBER),
)

CELL_SCHEMA = pa.schema(CELL_COLUMNS)
FIT_SCHEMA = pa.schema(FIT_COLUMNS | CURVE_COLUMNS)
ROW_SCHEMA = pa.schema([*CELL_SCHEMA, *FIT_SCHEMA])
VALUE_KEYS = ("cell", "replicate", "attempt", "run")
"""The row that some values belong to, and the run that computed them."""
DERIVED_COLUMNS = ("current", "density_params", "dataset", "warmed_up", "position", "label")
TAKEN = {*ROW_SCHEMA.names, *DERIVED_COLUMNS, "warnings", "sample", "portrait", "machine"}
"""No metric may have one of these names."""


def is_curve(kind: pa.DataType) -> bool:
    return bool(pa.types.is_list(kind) or pa.types.is_binary(kind))


def fits_schema(name: str, value: Any) -> bool:
    """Whether an estimator's diagnostic can be stored under its own name."""
    if name not in TAKEN:
        return True
    wanted = {"level": int, "coefficients": int, "bhattacharyya": float}
    return isinstance(value, wanted.get(name, list if name in CURVE_COLUMNS else ()))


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
