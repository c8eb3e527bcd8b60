"""Cutting text into fields, with the delimiter that the file itself shows."""

import csv
import re
from collections import Counter

from hbsim.base.errors import InputError
from hbsim.readers.numbers import is_number
from hbsim.readers.options import Fields, ReadOptions, UnclearFileError

WHITESPACE, NONE = " ", ""
_NAMED = {"tab": "\t", r"\t": "\t", "space": WHITESPACE, "whitespace": WHITESPACE, "none": NONE}
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_SAMPLE_LINES = 400


def split_text(text: str, options: ReadOptions) -> Fields:
    lines = re.split("\r*\n|\r", text)
    first = options.skip + 1
    lines = lines[options.skip :]
    delimiter = _NAMED.get(options.delimiter or "", options.delimiter)
    if delimiter is not None and len(delimiter) > 1:
        raise InputError(
            f"--delimiter: got {delimiter!r}. It accepts a character, tab, space or none."
        )
    if lines and (hint := re.fullmatch(r'"?sep=(.)"?\1*', lines[0], re.IGNORECASE)):  # Excel's.
        delimiter, lines[0] = hint[1] if delimiter is None else delimiter, ""
    if delimiter is None:
        delimiter = _find_delimiter(lines, first, options.decimal)
    return _split(lines, first, delimiter)


def _split(lines: list[str], first: int, delimiter: str) -> Fields:
    rows, numbers = [], []
    if delimiter in (WHITESPACE, NONE):
        for number, line in enumerate(lines, first):
            if delimiter:
                rows.append([quoted or bare for quoted, bare in _WORD.findall(line)])
            else:
                rows.append([line.strip().strip('"')])
            numbers.append(number)
    else:
        ended = (line + "\n" for line in lines)
        reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
        start = first
        try:
            for row in reader:
                if first + reader.line_num > start + 1:
                    _check_quotes(row, start, delimiter)
                rows.append(row)
                numbers.append(start)
                start = first + reader.line_num
        except csv.Error:
            raise _unclosed_quote(start) from None
    stripped = ([field.strip() for field in row] for row in rows)
    kept = [(row, number) for row, number in zip(stripped, numbers, strict=True) if any(row)]
    return Fields([row for row, _ in kept], [number for _, number in kept], delimiter)


def _try_split(lines: list[str], first: int, delimiter: str) -> Fields:
    try:
        return _split(lines, first, delimiter)
    except InputError:
        return Fields([], [], delimiter)


def _check_quotes(row: list[str], line: int, delimiter: str) -> None:
    """A field may hold line breaks, but one that holds whole rows of numbers has lost a quote."""
    for field in row:
        for inner in field.split("\n")[1:]:
            parts = inner.split(delimiter)
            if len(parts) >= len(row) and any(is_number(part.strip()) for part in parts):
                raise _unclosed_quote(line)


def _unclosed_quote(line: int) -> InputError:
    return InputError(
        f"line {line}: a quote opens here, and swallows the lines after it. Close it."
    )


def _find_delimiter(lines: list[str], first: int, decimal: str | None) -> str:
    # A quote that is left open must not hide the lines after it.
    sample = [x.replace('"', "") if x.count('"') % 2 else x for x in lines[:_SAMPLE_LINES]]
    readings = {d: _try_split(sample, first, d) for d in ("\t", ";", "|", ",", WHITESPACE, NONE)}
    share = {delimiter: _share_read(fields) for delimiter, fields in readings.items()}
    best = max(share.values())
    for delimiter in ("\t", ";", "|"):  # These never occur inside a number.
        if _width(readings[delimiter]) > 1 and share[delimiter] >= 0.9 * best:
            return delimiter
    rivals = [d for d in (",", WHITESPACE) if _width(readings[d]) > 1]
    if "," in rivals and any("," in row for row in _data_rows(readings[WHITESPACE])):
        return ","  # A comma between spaces is no part of a number.
    split = max(rivals, key=share.__getitem__, default=None)
    if split is None or share[split] < 0.9 * share[NONE]:
        return NONE
    return split if share[NONE] < 0.9 * share[split] else _split_or_not(readings[split], decimal)


def _data_rows(fields: Fields) -> list[list[str]]:
    return [row for row in fields.rows if any(map(is_number, row))]


def _width(fields: Fields) -> int:
    widths = Counter(map(len, _data_rows(fields))).most_common(1)
    return widths[0][0] if widths else 0


def _share_read(fields: Fields) -> float:
    """The share of the digits that end up in numbers."""
    digits = [
        (sum(map(str.isdigit, field)), is_number(field)) for row in fields.rows for field in row
    ]
    return sum(count for count, read in digits if read) / max(sum(count for count, _ in digits), 1)


def _split_or_not(fields: Fields, decimal: str | None) -> str:
    """Whether lines such as 12,5 or 1 234 are two numbers or one."""
    rows = _data_rows(fields)
    start = fields.rows.index(rows[0])
    header = fields.rows[start - 1] if start else []
    later = [field for row in rows for field in row[1:]]
    if fields.delimiter == decimal:
        return NONE
    # Whole numbers have no leading zeros, while one in ten groups of digits has.
    has_leading_zeros = any(re.match(r"0\d", field) for field in later)
    if len(header) == _width(fields) and not (has_leading_zeros and fields.delimiter == WHITESPACE):
        return fields.delimiter
    if has_leading_zeros:
        return NONE
    if sum(len(field) > 1 for field in later) >= 100:
        return fields.delimiter
    if len(header) == 1:
        return NONE
    raise UnclearFileError(
        f"line {fields.lines[start]}, column 1: {fields.delimiter.join(rows[0])!r} may be one "
        "number or several.",
        f"For several set --delimiter {fields.delimiter.strip() or 'space'} "
        "and for one set --delimiter none.",
    )
