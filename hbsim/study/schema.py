"""The columns of a stored row. docs/results.md describes them for other readers."""

import pyarrow as pa

FORMAT_VERSION = 1
FORMAT_KEY = b"hbsim_format"

WAVELET_FACTORS = ("wavelet", "criterion", "delta_j", "rule")

_TEXT, _INTEGER, _NUMBER = pa.string(), pa.int64(), pa.float64()

CELL_COLUMNS = {
    "cell": _TEXT,
    "density": _TEXT,
    "n": _INTEGER,
    "method": _TEXT,
    "wavelet": _TEXT,
    "criterion": _TEXT,
    "delta_j": _INTEGER,
    "rule": _TEXT,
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
VALUE_SCHEMA = pa.schema(FIT_COLUMNS | CURVE_COLUMNS)
ROW_SCHEMA = pa.schema([*CELL_SCHEMA, *VALUE_SCHEMA], {FORMAT_KEY: str(FORMAT_VERSION)})
