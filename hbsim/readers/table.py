"""Reading a data file into numeric columns."""

import gzip
import io
import re
import unicodedata
import zlib
from collections.abc import Callable, Collection
from contextlib import suppress
from tokenize import TokenError

import numpy as np
import pandas as pd

from hbsim.base.errors import InputError, suggestion
from hbsim.readers.delimited import split_text
from hbsim.readers.layout import find_columns
from hbsim.readers.numbers import TextColumn, dates_error
from hbsim.readers.options import Data, Fields, ReadOptions
from hbsim.readers.workbook import read_workbook
from hbsim.text.decoding import decode

DIGITS = "@digits"
_PARQUET = b"PAR1\x15"
_NUMPY = b"\x93NUMPY"
_INDEX_NAME = re.compile(r"|unnamed: ?\d+(\.\d+)?|\.\.\.1|index|row\.?names|__index_level_\d+__|id")


def read_data(content: bytes, options: ReadOptions) -> Data:
    """The chosen columns, or all the numeric ones, without the rows that have a missing value."""
    notes: list[str] = []
    if (content := _unpacked(content)).startswith(_PARQUET):
        table = _from_parquet(content, options, notes)
    elif content.startswith(_NUMPY):
        table = _from_numpy(content, options, notes)
    else:
        table = _from_fields(_fields_of(content, options, notes), options, notes)

    if (infinite := np.argwhere(np.isinf(table.to_numpy()))).size:
        row, column = infinite[0]
        raise InputError(
            f"line {table.index[row]}, column {table.columns[column]!r}: it is infinite."
        )
    complete = table.dropna()
    if dropped := len(table) - len(complete):
        notes.append(f"Dropped {dropped:,} of {len(table):,} row(s) with missing values.")
    if complete.empty:
        raise InputError("every row has a missing value. Choose fuller columns with --columns.")
    return Data(complete.reset_index(drop=True), notes)


def read_labelled(
    content: bytes, numbers: Collection[str], counts: Collection[str]
) -> pd.DataFrame:
    """A table with words in it, under names in lower case. Some columns must hold numbers.

    Where those are text, the column NAME@digits counts the significant digits as written.
    """
    options, notes = ReadOptions(), list[str]()
    if (content := _unpacked(content)).startswith(_PARQUET):
        return pd.read_parquet(io.BytesIO(content)).rename(columns=_fold)
    fields = _fields_of(content, options, notes)
    columns = [column for column in find_columns(fields, options, notes) if column.name]
    if not columns:
        raise InputError("it needs a first line with the names of its columns.")
    table: dict[str, pd.Series] = {}
    for column in columns:
        if (name := _fold(column.name)) in table:
            raise InputError(f"it has two columns called {name!r}.")
        is_grouped = column.text.str.fullmatch(r"\d{1,3}([.,' ]\d{3})+|\d+") | column.missing
        if name in counts and is_grouped.all():  # So 1,000 and 1.000 have one meaning.
            digits = column.text.mask(column.missing).str.replace(r"\D", "", regex=True)
            table[name] = digits.astype("Float64").astype(float)
        elif name in (*numbers, *counts):
            table[name] = _numbers_in(column, columns, fields.delimiter, options, notes)
            digits = column.text.str.replace(r"[eEdD].*|\D", "", regex=True)
            significant = digits.str.replace(r"^0+([1-9])", r"\1", regex=True)
            table[name + DIGITS] = significant.str.len().where(table[name].notna())
        else:
            table[name] = column.fields.astype(object)
            if column.is_numeric:
                with suppress(InputError):
                    table[name] = _numbers_in(column, columns, fields.delimiter, options, notes)
    return pd.DataFrame(table).replace("", np.nan).dropna(how="all")


def _unpacked(content: bytes) -> bytes:
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.decompress(content)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"it is a damaged gzip file ({error}).") from None
    if not content or content.isspace():
        raise InputError("it is empty.")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or encrypted Excel file. Save it as xlsx or CSV.")
    return content


def _fields_of(content: bytes, options: ReadOptions, notes: list[str]) -> Fields:
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(content, options)
    return split_text(decode(content, options.encoding, notes), options)


def _numbers_in(
    column: TextColumn,
    columns: list[TextColumn],
    delimiter: str,
    options: ReadOptions,
    notes: list[str],
) -> pd.Series:
    """Where its own fields leave the decimal mark open, the other columns may settle it."""
    proven = {other.proven_mark for other in columns if other.is_numeric} - {None}
    in_file = next(iter(proven)) if len(proven) == 1 else None
    mark = options.decimal or column.proven_mark or column.usual_mark(delimiter, in_file, notes)
    return column.parse(mark)


def _from_parquet(content: bytes, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        table = pq.ParquetFile(io.BytesIO(content)).read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"it is a damaged Parquet file ({error}).") from None
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    numeric = [any(is_kind(column.type) for is_kind in kinds) for column in table.columns]

    def values(position: int) -> pd.Series:
        if not numeric[position]:
            name, kind = table.column_names[position], table[position].type
            if pa.types.is_temporal(kind):
                raise dates_error(name)
            raise InputError(f"column {name!r} is not numeric: its type is {kind}.")
        column = table[position].cast(pa.float64(), safe=False).to_numpy()
        return pd.Series(column, pd.RangeIndex(1, len(column) + 1))

    return _choose(table.column_names, numeric, values, options, notes)


def _from_numpy(content: bytes, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    try:
        array = np.load(io.BytesIO(content), allow_pickle=False)
    except (ValueError, EOFError, MemoryError, SyntaxError, TokenError) as error:
        raise InputError(f"it is a damaged .npy file, or one of objects ({error}).") from None
    names = list(array.dtype.names or ())
    if array.ndim not in ([1] if names else [1, 2]) or not array.size:
        raise InputError(f"its array has shape {array.shape}. It must have a row for each point.")
    columns = [array[name] for name in names] or list(array.reshape(len(array), -1).T)
    numeric = [column.dtype.kind in "biuf" and column.ndim == 1 for column in columns]

    def values(position: int) -> pd.Series:
        if not numeric[position]:
            raise InputError(f"column {position + 1} has the type {columns[position].dtype}.")
        return pd.Series(columns[position].astype(float), pd.RangeIndex(1, len(array) + 1))

    return _choose(names or [""] * len(columns), numeric, values, options, notes)


def _from_fields(fields: Fields, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    columns = find_columns(fields, options, notes)
    names = [column.name for column in columns]

    def values(position: int) -> pd.Series:
        column: TextColumn = columns[position]
        column.name = column.name or str(position + 1)
        if column.unit:
            notes.append(f"Column {column.name!r} was read without its {column.unit} sign.")
        return _numbers_in(column, columns, fields.delimiter, options, notes)

    return _choose(names, [column.is_numeric for column in columns], values, options, notes)


def _choose(
    names: list[str],
    numeric: list[bool],
    values: Callable[[int], pd.Series],
    options: ReadOptions,
    notes: list[str],
) -> pd.DataFrame:
    shown = [name or f"column {position + 1}" for position, name in enumerate(names)]
    shown = [f"{s} ({a + 1})" if shown.count(s) > 1 else s for a, s in enumerate(shown)]
    last = (
        [] if options.weights is None else [find_column("--weights", options.weights, names, shown)]
    )
    if options.columns:
        positions = [find_column("--columns", wanted, names, shown) for wanted in options.columns]
        if len(set(positions)) < len(positions):
            raise InputError("--columns: it names a column twice.")
        if set(last) & set(positions):
            raise InputError(f"--weights: {shown[last[0]]!r} is among --columns too.")
        return pd.DataFrame({shown[position]: values(position) for position in positions + last})

    weights = {position: values(position) for position in last}
    if others := [repr(name) for name, kept in zip(shown, numeric, strict=True) if not kept]:
        notes.append(f"Left out, because not numeric: {', '.join(others)}.")
    chosen = {a: values(a) for a in range(len(names)) if numeric[a] and a not in last}
    for position in [a for a, column in chosen.items() if _is_date(names[a], column)]:
        notes.append(f"Left out {shown[position]!r}, which holds dates. --columns brings it back.")
        del chosen[position]
    leading = 0
    for position in list(chosen):
        if len(chosen) > 1 and _is_index(
            names[position], chosen[position], position == leading, any(names)
        ):
            notes.append(
                f"Left out {shown[position]!r}, which numbers the rows. --columns brings it back."
            )
            del chosen[position]
            leading += 1
    if weights and not chosen:
        raise InputError("--weights: no other column is numeric.")
    if not chosen:
        raise InputError(f"none of its columns is numeric: {', '.join(shown)}.")
    return pd.DataFrame(
        {shown[position]: column for position, column in (chosen | weights).items()}
    )


def _is_date(name: str, column: pd.Series) -> bool:
    """A spreadsheet's day numbers, or digits such as 20240131, in a column named as dates are."""
    given = column.dropna()
    is_named_so = re.search(r"(^|[\W_])(date|datum|fecha|datetime|timestamp)($|[\W_])", _fold(name))
    return bool(is_named_so and (given.between(2e4, 8e4).all() or given.between(18e6, 22e6).all()))


def _is_index(name: str, column: pd.Series, is_leading: bool, has_header: bool) -> bool:
    given = column.dropna().to_numpy()
    if np.any(given != np.round(given)):
        return False
    if name.startswith("__index_level_"):
        return True
    steps = np.diff(given)
    counts_up = (
        len(given) > 1 and given[0] in (0, 1) and np.mean(steps == 1) > 0.9 and steps.min() >= 1
    )
    # The index of a filtered, shuffled or stacked table does not count up, so its name must tell.
    is_called_so = has_header and bool(_INDEX_NAME.fullmatch(_fold(name)))
    return is_leading and bool(
        counts_up or (is_called_so and (not name or len(np.unique(given)) == len(given)))
    )


def _fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def find_column(flag: str, wanted: str, names: list[str], shown: list[str]) -> int:
    """The position of the column that a flag names, in any letter case or by its number."""
    exact = [a for a, name in enumerate(shown) if name == wanted]
    matches = exact or [a for a, name in enumerate(names) if name and _fold(name) == _fold(wanted)]
    if len(matches) > 1:
        numbers = " or ".join(str(a + 1) for a in matches)
        raise InputError(
            f"{flag}: several columns are called {wanted!r}. Give its number: {numbers}."
        )
    if matches:
        return matches[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(
        f"{flag}: there is no column {wanted!r}.{suggestion(wanted, shown)} "
        f"The columns are {', '.join(shown)}."
    )
