"""The cells of an xlsx workbook, as the fields of a table."""

import io
import warnings
from typing import Any

from hbsim.base.errors import InputError, check_choice
from hbsim.readers.numbers import is_number
from hbsim.readers.options import Fields, ReadOptions, UnclearFileError


def read_workbook(content: bytes, options: ReadOptions) -> Fields:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It warns of styles that it does not know.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {sheet.title: _fields(sheet, options.skip) for sheet in book.worksheets}
    except Exception as error:
        raise InputError(f"it is not a readable xlsx workbook ({error}). Save it as CSV.") from None
    if options.sheet is not None:
        return sheets[check_choice("--sheet", options.sheet, sheets)]
    with_data = [
        name
        for name, fields in sheets.items()
        if sum(any(map(is_number, row)) for row in fields.rows[:100]) >= 5
    ]
    if len(with_data) > 1:
        raise UnclearFileError(
            f"the sheets {', '.join(with_data)} all hold numbers.", "Choose with --sheet."
        )
    return sheets[(with_data or list(sheets))[0]]


def _fields(sheet: Any, skip: int) -> Fields:
    sheet.reset_dimensions()  # Some programs state a wrong size, and rows would be lost.
    rows, lines = [], []
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > skip and any(row := [_as_text(value) for value in values]):
            rows.append(row)
            lines.append(line)
    return Fields(rows, lines, "\t")


def _as_text(value: object) -> str:
    if isinstance(value, float):
        # With an exponent, 1.234 cannot be taken for a number in the thousands.
        return str(int(value)) if value.is_integer() else f"{value:.17e}"
    return "" if value is None else str(value).strip()
