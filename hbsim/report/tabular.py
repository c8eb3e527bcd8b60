"""One LaTeX `tabular`, with estimates of its width and height. Widths are in ems."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from hbsim.report.boxes import Box, width_of, wrapped
from hbsim.report.typesetting import Entry, Table
from hbsim.text import escaping

LEAST_GAP = 0.35
"""Between two columns."""
_NUMBER = re.compile(r"(\(?[−+-]?\d[\d,]*)((?:\.\d+)?(?:e−?\d+)?[%)†‡§\d ]*)")
"""What comes before the point, and the rest."""


@dataclass(eq=False)
class Tabular:
    table: Table
    has_row_headings: bool = False
    """The name of a block of rows then stands above it."""
    has_short_headings: bool = False
    """Those of the columns are then wrapped to the width of their numbers."""
    longest_text: float = 26.0
    """An entry that is wider is wrapped."""

    @property
    def gap(self) -> float:
        return 0.8 if self.has_short_headings else 1.0

    @cached_property
    def width(self) -> float:
        return sum(self._widths) + self.gap * (len(self._widths) - 1)

    @property
    def least_width(self) -> float:
        """With the least gaps. A heading that spans columns may keep those within it open."""
        return self.width - (self.gap - LEAST_GAP) * (len(self.table.header[0]) - self._first - 1)

    def pages(self, first: float, later: float) -> list[list[str]]:
        """The lines of a tabular for each page, given the lines of text that there is room for."""
        head = list(self._head())
        taken = 2 + sum(height for _, height in head)
        pages: list[list[str]] = [[]]
        room = first - taken
        for block in self._blocks():
            is_wanted_whole = room < self._height(block) + 1.5 <= later - taken
            for row in block:
                is_opening = row == block[0]
                is_full = room < self._height([row]) + (2.5 if is_opening else 1)
                if pages[-1] and not _has_errors(self._rows[row]):
                    if is_full or (is_opening and is_wanted_whole):
                        pages.append([])
                        room = later - taken
                    elif is_opening:
                        pages[-1].append(r"\addlinespace")
                        room -= 0.5
                for line, height in self._row(row, is_first=not pages[-1]):
                    pages[-1].append(line)
                    room -= height
        columns = "".join("c" if numbers else "l" for numbers in self._are_numbers)
        opening = [rf"\begin{{tabular}}{{@{{}}{columns}@{{}}}}", r"\toprule"]
        opening += [*(line for line, _ in head), r"\midrule"]
        return [[*opening, *page, r"\bottomrule", r"\end{tabular}"] for page in pages]

    # Columns.

    @cached_property
    def _first(self) -> int:
        """1 if the first column is set as headings above its rows, and else 0."""
        names = [row[0].text for row in self._rows if not _has_errors(row)]
        is_shared = len(names) == 1 or not all(names)
        return int(self.has_row_headings and self.table.stubs > 1 and is_shared)

    @cached_property
    def _rows(self) -> list[list[Entry]]:
        return self.table.rows

    @cached_property
    def _columns(self) -> list[list[Entry]]:
        count = sum(entry.span for entry in self.table.header[0])
        return [[row[index] for row in self._rows] for index in range(self._first, count)]

    @cached_property
    def _are_numbers(self) -> list[bool]:
        found = []
        for index, column in enumerate(self._columns, self._first):
            words = [e.text for e in column if not e.small and not _NUMBER.fullmatch(e.text)]
            longest = 0 if index < self.table.text_columns else len("failed")
            found.append(max(map(len, words), default=0) <= longest)
        return found

    @cached_property
    def _pads(self) -> list[list[Counter[str]]]:
        """For each column, enough characters to cover each of a number's three pieces."""
        found = []
        for column in self._columns:
            pads = [Counter[str]() for _ in range(3)]
            for pieces in {tuple(map(_shape, each)) for each in filter(None, map(_pieces, column))}:
                pads = [pad | Counter(piece) for pad, piece in zip(pads, pieces, strict=True)]
            found.append(pads)
        return found

    @cached_property
    def _bodies(self) -> list[float]:
        """The width of each column's entries."""
        found = []
        for index, column in enumerate(self._columns):
            entries = {
                entry for entry in column if not (self._are_numbers[index] and _pieces(entry))
            }
            width = max((self._set(entry, index).width for entry in entries), default=0.0)
            if self._are_numbers[index]:
                width = max(width, sum(width_of("".join(p.elements())) for p in self._pads[index]))
            found.append(width)
        return found

    @cached_property
    def _widths(self) -> list[float]:
        """With their headings. TeX gives what a spanning one lacks to its last column."""
        widths = list(self._bodies)
        for row in reversed(self.table.header):
            for start, entry in self._placed(row):
                end = start + entry.span
                room = sum(widths[start:end]) + self.gap * (entry.span - 1)
                widths[end - 1] += max(self._heading(entry, start, room).width - room, 0)
        return widths

    def _placed(self, row: list[Entry]) -> Iterator[tuple[int, Entry]]:
        start = 0
        for entry in row[self._first :]:
            yield start, entry
            start += entry.span

    # Entries.

    def _set(self, entry: Entry, column: int) -> Box:
        if self._are_numbers[column] and (pieces := _pieces(entry)):
            left, right, aside = (
                _phantom(pad - Counter(_shape(piece)))
                for pad, piece in zip(self._pads[column], pieces, strict=True)
            )
            number = _bold(escaping.latex(entry.text.replace("-", "−")), entry)
            after = f" {escaping.latex(entry.aside)}" if entry.aside else ""
            return Box(f"{left}{number}{right}{after}{aside}", 0.0)
        text = self._text(entry, self.longest_text, "t", r"\raggedright")
        return text._replace(latex=_bold(text.latex, entry))

    def _heading(self, entry: Entry, column: int, room: float) -> Box:
        is_centred = self._are_numbers[column] or entry.span > 1
        least = 2.5 if self.has_short_headings else 9
        return self._text(
            entry, max(room, least), "b", r"\centering" if is_centred else r"\raggedright"
        )

    def _text(self, entry: Entry, most: float, place: str, alignment: str) -> Box:
        text = f"{entry.text} {entry.aside}".strip()
        form = entry.math or self.table.latex_forms.get(text, "")
        return wrapped(text, form, most, place, alignment)

    # Rows.

    def _head(self) -> Iterator[tuple[str, float]]:
        for level, row in enumerate(self.table.header, 1):
            cells = []
            rules = []
            lines = 1
            for start, entry in self._placed(row):
                room = sum(self._widths[start : start + entry.span]) + self.gap * (entry.span - 1)
                heading = self._heading(entry, start, room)
                lines = max(lines, heading.lines)
                cells.append(self._spanning(heading.latex, start, entry.span))
                rules.append(self._spanning(r"\hrulefill" if entry.text else "", start, entry.span))
            if level < len(self.table.header):
                yield " & ".join(cells) + r" \\[-1.7ex]", lines
                yield " & ".join(rules) + r" \\", 0.4
            else:
                yield " & ".join(cells) + r" \\", lines

    def _spanning(self, latex: str, start: int, span: int) -> str:
        if span == 1:
            return latex
        edge = "@{}" if start + span == len(self._columns) else ""
        return rf"\multicolumn{{{span}}}{{c{edge}}}{{{latex}}}"

    def _blocks(self) -> Iterator[range]:
        start = 0
        for block in filter(None, self.table.blocks):
            yield range(start, start + len(block))
            start += len(block)

    def _row(self, number: int, is_first: bool) -> Iterator[tuple[str, float]]:
        """At the top of a page, a row has all that names it."""
        row = self._filled[number] if is_first else self._rows[number]
        if self._first and row[0].text:
            heading = self._text(row[0], max(self.width, 12), "t", r"\raggedright")
            span = len(self._columns)
            yield (
                rf"\multicolumn{{{span}}}{{@{{}}l@{{}}}}{{\itshape {heading.latex}}} \\",
                heading.lines,
            )
        cells = [self._set(entry, index) for index, entry in enumerate(row[self._first :])]
        yield " & ".join(cell.latex for cell in cells) + r" \\", max(cell.lines for cell in cells)

    @cached_property
    def _filled(self) -> list[list[Entry]]:
        return self.table.filled_rows

    def _height(self, rows: Sequence[int]) -> float:
        return sum(self._heights[row] for row in rows)

    @cached_property
    def _heights(self) -> list[float]:
        texts = [index for index, numbers in enumerate(self._are_numbers) if not numbers]
        found = []
        for row in self._rows:
            lines = (self._set(row[self._first + index], index).lines for index in texts)
            found.append(max(lines, default=1) + float(bool(self._first and row[0].text)))
        return found


def _has_errors(row: list[Entry]) -> bool:
    """Whether a row holds the errors of the one above it."""
    return row[0].small


def _pieces(entry: Entry) -> tuple[str, str, str] | None:
    """Of a number: what is before its point, the rest, and what follows it."""
    if not (found := _NUMBER.fullmatch(entry.text)):
        return None
    return found[1].replace("-", "−"), found[2], f" {entry.aside}" if entry.aside else ""


def _shape(text: str) -> str:
    """All digits have one width."""
    return re.sub(r"\d", "0", text)


def _phantom(characters: Counter[str]) -> str:
    latex = "".join(escaping.latex(each) or "~" for each in sorted(characters.elements()))
    return rf"\phantom{{{latex}}}" if latex else ""


def _bold(latex: str, entry: Entry) -> str:
    return rf"\textbf{{{latex}}}" if entry.bold else latex
