"""A table of text, and its forms in LaTeX and Markdown."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from hbsim import escaping

_ROWS_PER_PAGE = 54
_CHARACTERS_PER_LINE = 112
_LONG = 34
"""Text with more characters is wrapped in LaTeX."""
# \usepackage and \documentclass have the same meaning only after \begin{document}.
_OPENING = r"""% Compile this file as it is, or \input it. It needs no packages.
\ifx\documentclass\usepackage\def\hbsimend{}\else
\documentclass{article}\usepackage[a4paper,margin=15mm]{geometry}\pagestyle{empty}
\def\hbsimend{\end{document}}\begin{document}\fi"""


@dataclass(frozen=True)
class Cell:
    text: str = ""
    bold: bool = False
    small: bool = False
    span: int = 1
    math: str = ""
    """LaTeX to set in place of the text."""
    aside: str = ""
    """What follows the text in small type, such as its standard error."""


@dataclass
class Table:
    name: str
    title: str
    caption: str
    header: list[list[Cell]] = field(default_factory=list)
    text_columns: int = 1
    """How many leading columns hold words, and are aligned left."""
    blocks: list[list[list[Cell]]] = field(default_factory=list)
    """Groups of rows, with a rule after each."""
    repeated_columns: int = 0
    """If set, LaTeX splits a table that is too wide, and each part starts with these."""

    @classmethod
    def of(
        cls,
        name: str,
        title: str,
        caption: str,
        header: Sequence[str],
        blocks: Sequence[Sequence[Sequence[object]]],
        text_columns: int = 1,
    ) -> "Table":
        """From plain values."""
        cells = [[[Cell(str(value)) for value in row] for row in block] for block in blocks]
        return cls(name, title, caption, [[*map(Cell, header)]], text_columns, cells)


def to_markdown(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return f"| {' | '.join(cells)} |"

    def text(cell: Cell) -> str:
        main = f"**{escaping.markdown(cell.text)}**" if cell.bold else escaping.markdown(cell.text)
        return f"{main} {escaping.markdown(cell.aside)}" if cell.aside else main

    spread = [
        [escaping.markdown(c.text) for c in row for _ in range(c.span)] for row in table.header
    ]
    names = [" ".join(parts).strip() for parts in zip(*spread, strict=True)]
    rule = ["---"] * table.text_columns + ["---:"] * (len(names) - table.text_columns)
    body = [line([text(cell) for cell in row]) for block in table.blocks for row in block]
    heading = [f"## {escaping.markdown(table.title)}", "", escaping.markdown(table.caption), ""]
    return "\n".join([*heading, line(names), line(rule), *body, ""])


def to_latex(table: Table) -> str:
    parts = enumerate(_narrow_enough(table))
    return "\n".join(
        [_OPENING, *(s for i, own in parts for s in _floats(own, i > 0)), r"\hbsimend", ""]
    )


def _narrow_enough(table: Table) -> Iterator[Table]:
    if not (fixed := table.repeated_columns):
        yield table
        return
    rows = [table.header[0], *(row for block in table.blocks for row in block)]
    widths = [
        3 + max(min(len(cell.text), _LONG) + 0.8 * len(cell.aside) for cell in column)
        for column in zip(*rows, strict=True)
    ]
    room = _CHARACTERS_PER_LINE - sum(widths[:fixed])
    parts: list[list[int]] = [[]]
    for index in range(fixed, len(widths)):
        if parts[-1] and sum(widths[i] for i in (*parts[-1], index)) > room:
            parts.append([])
        parts[-1].append(index)
    for part in parts:
        kept = [*range(fixed), *part]
        blocks = [
            [[row[i] for i in kept] for row in block] for block in (table.header, *table.blocks)
        ]
        yield replace(table, header=blocks[0], blocks=blocks[1:])


def _floats(table: Table, is_continued: bool) -> list[str]:
    columns = sum(cell.span for cell in table.header[0])
    words = [row[: table.text_columns] for block in table.blocks for row in block]
    is_long = [
        max(len(cell.text) for cell in column) > _LONG for column in zip(*words, strict=True)
    ]
    layout = "|" + "".join("p{42mm}|" if long else "l|" for long in is_long)
    layout += "r|" * (columns - len(is_long))
    header = [_latex_row(row, heading=True) for row in table.header]
    lines, padding = list[str](), 4 if columns <= 13 else 1.5
    # A table that is wider than the text then reaches into both margins alike.
    opening, closing = (r"\makebox[\linewidth]{", "}") if table.repeated_columns else ("", "")
    for index, page in enumerate(_pages(table.blocks), is_continued):
        caption = f"{table.title} (continued)." if index else f"{table.title}. {table.caption}"
        lines += [
            r"\begin{table}[p]\centering",
            rf"\fontsize{{7}}{{10}}\selectfont\setlength{{\tabcolsep}}{{{padding}pt}}",
        ]
        lines += [rf"{opening}\begin{{tabular}}{{{layout}}}\hline", *header, r"\hline"]
        for block in page:
            lines += [*map(_latex_row, block), r"\hline"]
        lines += [r"\end{tabular}" + closing, rf"\caption{{{escaping.latex(caption)}}}"]
        lines += [r"\end{table}"]
    return lines


def _pages(blocks: list[list[list[Cell]]]) -> list[list[list[list[Cell]]]]:
    pages: list[list[list[list[Cell]]]] = [[]]
    for block in blocks:
        for start in range(0, len(block), _ROWS_PER_PAGE):
            part = block[start : start + _ROWS_PER_PAGE]
            if sum(map(len, pages[-1])) + len(part) > _ROWS_PER_PAGE:
                pages.append([])
            pages[-1].append(part)
    return pages


def _latex_row(row: list[Cell], heading: bool = False) -> str:
    cells = []
    for index, cell in enumerate(row):
        text = cell.math or escaping.latex(cell.text)
        text = rf"\textbf{{{text}}}" if cell.bold else rf"{{\tiny {text}}}" if cell.small else text
        text += rf" {{\tiny {escaping.latex(cell.aside)}}}" * bool(cell.aside)
        if len(cell.text) > _LONG:
            pieces = map(escaping.latex, re.findall(r"\S{1,20}|\s+", cell.text))
            text = r"\rightskip 0pt plus 1fil " + r"\allowbreak{}".join(p or " " for p in pieces)
        if heading:
            align = "p{45mm}" if len(cell.text) > _LONG else "c"
            text = rf"\multicolumn{{{cell.span}}}{{{'' if index else '|'}{align}|}}{{{text}}}"
        cells.append(text)
    return " & ".join(cells) + r" \\"
