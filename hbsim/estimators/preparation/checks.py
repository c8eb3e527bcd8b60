"""Turning what users pass into an array, or into an error that names the column or the cause."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.base.limits import FEWEST_DISTINCT_ROWS, MAX_LOW_DIMENSION


def as_table(X: Any, columns: int = 1) -> Any:
    """X with two dimensions. A vector is one column, or a numeric DataFrame stays one."""
    if isinstance(X, pd.Series):
        X = X.to_frame() if isinstance(X.name, str) else X.to_frame(0)
    if isinstance(X, pd.DataFrame):
        for position, (name, dtype) in enumerate(X.dtypes.items()):
            if dtype.kind in "mM":
                raise InputError(
                    f"column {name!r} is not numeric: it holds dates or times. Convert them to "
                    "numbers, such as days since the first."
                )
            if not _holds_numbers(X.iloc[:, position]):
                raise InputError(f"column {name!r} is not numeric: its type is {dtype}.")
        return X.mask(X.isna(), np.nan).infer_objects() if X.isna().any(axis=None) else X
    if sparse.issparse(X):
        return X
    X = np.ma.filled(X.astype(float), np.nan) if np.ma.isMaskedArray(X) else np.asarray(X)
    if X.dtype.kind in "mM":
        raise InputError("X holds dates or times. Convert them to numbers.")
    if X.ndim == 0 and X.dtype.kind in "iuf":
        X = X.reshape(1)
    if X.ndim == 1 and columns > 1:
        raise InputError(
            f"X is a vector, and the fit has {columns} columns. Reshape your data: one point is "
            f"a row of shape (1, {columns})."
        )
    return X[:, None] if X.ndim == 1 else X


def _holds_numbers(column: pd.Series) -> bool:
    kinds = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}
    return pd.api.types.infer_dtype(column) in kinds


def check_finite(points: Floats, names: list[str]) -> None:
    for found, what in ((np.isnan(points), "NaN"), (np.isinf(points), "infinity")):
        if found.any():
            row, column = np.argwhere(found)[0]
            raise InputError(
                f"column {names[column]} contains {what}, first in row {row} (counting from 0). "
                "Drop or fill in those rows."
            )


def check_size(shape: tuple[int, ...], max_rows: int) -> None:
    n, dim = shape
    if n > max_rows:
        raise InputError(f"the data have {n:,} rows, and this estimator's limit is {max_rows:,}.")
    if dim > MAX_LOW_DIMENSION:
        raise InputError(f"the data have {dim} columns, and the limit is {MAX_LOW_DIMENSION}.")


def check_spread(ordered: Floats, names: list[str]) -> None:
    """Refuse data, given with equal rows together, that have no density in their dimension."""
    n, dim = ordered.shape
    distinct = 1 + np.count_nonzero(np.any(ordered[1:] != ordered[:-1], axis=1))
    if distinct < (needed := max(FEWEST_DISTINCT_ROWS, dim + 2)):
        raise InputError(
            f"too few distinct rows: {distinct} among {n} sample(s), and {needed} are needed."
        )
    with np.errstate(over="ignore"):
        ranges, sizes = np.ptp(ordered, axis=0), np.abs(ordered).max(axis=0)
    precision = np.spacing(sizes)
    for name, extent, least in zip(names, ranges, precision, strict=True):
        if extent <= 4 * least:
            raise InputError(f"column {name} is constant, so it has no density. Leave it out.")
        if not 1e-290 < extent < 1e290:
            raise InputError(f"column {name} has a range of {extent:.0e}. Change its units.")
    unit = (ordered - ordered[0]) / ranges
    unit = (unit - unit.mean(axis=0)) / unit.std(axis=0)
    _, singular, directions = np.linalg.svd(np.linalg.qr(unit, mode="r") / np.sqrt(n))
    if dim > 1 and singular[-1] < 1e-10 + 4 * np.max(precision / ranges):
        involved = [
            name for name, part in zip(names, directions[-1], strict=True) if part**2 > 1e-8
        ]
        raise InputError(
            f"columns {', '.join(involved)} are collinear: one is a linear function of the rest, "
            "so together they have no density. Leave one out."
        )
