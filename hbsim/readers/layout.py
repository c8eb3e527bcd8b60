"""Finding the table among a file's rows: titles above it, its header, and notes below it."""

import re
from collections import Counter

import pandas as pd

from hbsim.base.errors import InputError
from hbsim.readers.delimited import WHITESPACE
from hbsim.readers.numbers import MISSING, TextColumn, is_number
from hbsim.readers.options import Fields, ReadOptions, UnclearFileError

_TOTALS = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)
_UNIT = re.compile(r"[(\[].*[)\]]|\W+|\w+/\w+|°\w")
_SAMPLE_ROWS = 500


def find_columns(fields: Fields, options: ReadOptions, notes: list[str]) -> list[TextColumn]:
    """The table's columns. One without a name in the file has the name ''."""
    rows, lines = _without_comments(fields, notes)
    sample = [row for row in rows[:_SAMPLE_ROWS] if any(map(is_number, row))]
    if not sample:
        raise UnclearFileError(
            "it holds no numbers.", "If it does, set --delimiter, --skip or --encoding."
        )
    width = _usual_width(sample)
    filled = [
        [row[a] for row in sample if a < len(row) and not _is_gap(row[a])] for a in range(width)
    ]
    numeric = [
        a
        for a, texts in enumerate(filled)
        if texts and sum(map(is_number, texts)) >= len(texts) / 2
    ]

    start = _first_data_row(rows, lines, numeric, options, notes)
    header, titles = _header(rows[:start], lines, sample, fields.delimiter, options)
    if titles:
        notes.append(f"Skipped {len(titles)} line(s) above the table, from line {titles[0]}.")
    if start == len(rows):
        raise InputError("it has no rows below its header.")
    end = _end_of_data(rows, start, width)
    if end < len(rows):
        notes.append(f"Skipped {len(rows) - end} line(s) below the table, from line {lines[end]}.")

    width = max(width, len(header))
    body = _rectangle(rows[start:end], lines[start:end], width, fields.delimiter)
    names = header + [""] * (width - len(header))
    return [
        TextColumn(name, pd.Series(column, lines[start:end], dtype="string[pyarrow]"), options.na)
        for name, column in zip(names, zip(*body, strict=True), strict=True)
        if name or any(column)
    ]


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0]


def _is_gap(field: str) -> bool:
    return field.lower() in MISSING


def _without_comments(fields: Fields, notes: list[str]) -> tuple[list[list[str]], list[int]]:
    """Drop the # lines among the data. Those above it may hold the header, as numpy writes it."""
    rows, lines, in_data, dropped = [], [], False, 0
    for row, line in zip(fields.rows, fields.lines, strict=True):
        if row[0] == "#" or row[0].startswith("# "):
            words = [row[0][1:].strip(), *row[1:]]
            row = words[1:] if fields.delimiter == WHITESPACE else words
            if in_data or any(map(is_number, row)) or not any(row):
                dropped += 1
                continue
        in_data = in_data or any(map(is_number, row))
        rows.append(row)
        lines.append(line)
    if dropped:
        notes.append(f"Skipped {dropped} comment line(s) that start with #.")
    return rows, lines


def _first_data_row(
    rows: list[list[str]],
    lines: list[int],
    numeric: list[int],
    options: ReadOptions,
    notes: list[str],
) -> int:
    def at_numeric(row: list[str]) -> list[str]:
        return [row[a] if a < len(row) else "" for a in numeric]

    def is_words(row: list[str]) -> bool:
        given = [field for field in row if not _is_gap(field) and field not in options.na]
        return bool(given) and not any(map(is_number, at_numeric(row)))

    head = rows[:_SAMPLE_ROWS]
    counts = [sum(map(is_number, at_numeric(row))) for row in head]
    full = counts.index(max(counts))
    worded = [i for i in range(full) if is_words(head[i])]
    # A row of words with nothing but gaps where the numbers are is data, unless it comes first.
    named = [i for i in worded if not all(map(_is_gap, at_numeric(head[i])))] or worded[:1]
    if options.header is False:
        return 0
    if named:
        last = named[-1]
        if last and all(len(row) == len(row[0].split()) == 1 for row in head[last - 1 : last + 1]):
            raise UnclearFileError(
                f"line {lines[last]}, column 1: {head[last][0]!r} may be the column's name or a "
                "value.",
                f"For a name set --skip {lines[last] - 1}, and for a gap --na WORD.",
            )
        return last + 1
    if options.header:
        return 1
    first = at_numeric(head[0])
    if any(
        not is_number(field) and not _is_gap(field) and field not in options.na for field in first
    ):
        raise UnclearFileError(
            f"line {lines[0]} has both numbers and words: {', '.join(head[0])}.",
            "If it holds names, set --header yes. If a word means a missing value, add --na WORD.",
        )
    return int(_has_numbers_for_names([at_numeric(row) for row in head], head[0], lines[0], notes))


def _has_numbers_for_names(
    rows: list[list[str]], whole: list[str], line: int, notes: list[str]
) -> bool:
    """pandas names columns 0, 1, … by default, and people name them after years."""
    names = rows[0]
    if "" in whole[:1] and names[:1] == [""]:  # An index column comes first.
        rows = [row[1:] for row in rows]
        names = rows[0]
    if not names or not all(name.isdecimal() for name in names):
        return False
    below = [field for row in rows[1:] for field in row if is_number(field)]
    fractional = sum(not field.lstrip("-").isdecimal() for field in below) / max(len(below), 1)
    counts_up = names == [str(a) for a in range(len(names))]
    if counts_up and fractional > 0.5 and len(whole) > 1:
        notes.append(f"Line {line} was read as column names. If it is data, set --header no.")
        return True
    unlike = not any(field in names for field in below)
    if (counts_up and unlike) or (fractional > 0.98 and all(len(name) == 4 for name in names)):
        raise UnclearFileError(
            f"line {line}, column 1: {', '.join(names)} may be names or data.",
            "Set --header yes or --header no.",
        )
    return False


def _header(
    above: list[list[str]],
    lines: list[int],
    sample: list[list[str]],
    delimiter: str,
    options: ReadOptions,
) -> tuple[list[str], list[int]]:
    """The names, and the lines above the data that are not the header."""
    width, index = _usual_width(sample), len(above) - 1
    firsts = [row[0] for row in sample]
    has_row_names = len(set(firsts)) == len(firsts) and not any(
        is_number(c) and not c.isdecimal() for c in firsts
    )
    if index > 0 and _holds_units(above[index], above[index - 1]):
        index -= 1
    names = [" ".join(name.split()) for name in above[index]] if above else []
    while names and not names[-1] and len(names) > width:
        names.pop()
    if len(names) == width - 1 and has_row_names:  # R's write.table gives those no name.
        names.insert(0, "")
    is_title = width > 1 and not any(names[1:])
    if (is_title and not options.header) or (delimiter == WHITESPACE and len(names) != width):
        names, index = [], -1
    return names, [line for i, line in enumerate(lines[: len(above)]) if i != index]


def _holds_units(row: list[str], above: list[str]) -> bool:
    given = [field for field in row if field]
    looks_so = len(set(given)) < len(given) or any(map(_UNIT.fullmatch, given))
    return looks_so and len(above) == len(row) > 1 and sum(map(bool, above)) >= len(given)


def _end_of_data(rows: list[list[str]], start: int, width: int) -> int:
    end = len(rows)
    while end > start + 1:
        given = [field for field in rows[end - 1] if not _is_gap(field)]
        is_note = width > 1 and len(given) == 1 and not (given[0].isalnum() or is_number(given[0]))
        is_total = bool(given) and _TOTALS.fullmatch(given[0]) and rows[start][0] != given[0]
        if not (is_note or is_total):
            break
        end -= 1
    return end


def _rectangle(
    rows: list[list[str]], lines: list[int], width: int, delimiter: str
) -> list[list[str]]:
    body = []
    for row, line in zip(rows, lines, strict=True):
        if len(row) != width:
            if any(row[width:]):
                raise UnclearFileError(
                    f"line {line}, column {width + 1}: this line has {len(row)} fields, and the "
                    f"table has {width}.",
                    "Correct it, or set --delimiter or --decimal.",
                )
            # Between spaces nothing shows which value is the absent one.
            row = [""] * width if delimiter == WHITESPACE else (row + [""] * width)[:width]
        body.append(row)
    return body
