"""A table of text, and its forms in LaTeX and Markdown."""

import math
import re
from dataclasses import dataclass, field

import pandas as pd

from hbsim import escaping

_ROWS_PER_PAGE = 54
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


@dataclass
class Table:
    name: str
    title: str
    caption: str
    header: list[list[Cell]]
    text_columns: int
    """How many leading columns hold words, and are aligned left."""
    blocks: list[list[list[Cell]]] = field(default_factory=list)
    """Groups of rows, with a rule after each."""


def number(value: float, decimals: int = 4) -> str:
    """Fixed decimals, as in the paper, but never fewer than two significant digits."""
    if pd.isna(value) or math.isinf(value):
        return "–"
    if value and abs(value) < 10.0 ** (1 - decimals) and decimals >= 4:
        decimals = min(1 - math.floor(math.log10(abs(value))), 9)
    text = f"{value:.{decimals}f}"
    return text.lstrip("-") if float(text) == 0 else text


def to_markdown(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return f"| {' | '.join(cells)} |"

    def text(cell: Cell) -> str:
        return f"**{escaping.markdown(cell.text)}**" if cell.bold else escaping.markdown(cell.text)

    spread = [
        [escaping.markdown(c.text) for c in row for _ in range(c.span)] for row in table.header
    ]
    names = [" ".join(parts).strip() for parts in zip(*spread, strict=True)]
    rule = ["---"] * table.text_columns + ["---:"] * (len(names) - table.text_columns)
    body = [line([text(cell) for cell in row]) for block in table.blocks for row in block]
    heading = [f"## {escaping.markdown(table.title)}", "", escaping.markdown(table.caption), ""]
    return "\n".join([*heading, line(names), line(rule), *body, ""])


def to_latex(table: Table) -> str:
    columns = sum(cell.span for cell in table.header[0])
    words = [row[: table.text_columns] for block in table.blocks for row in block]
    is_long = [
        max(len(cell.text) for cell in column) > _LONG for column in zip(*words, strict=True)
    ]
    layout = "|" + "".join("p{42mm}|" if long else "l|" for long in is_long)
    layout += "r|" * (columns - len(is_long))
    header = [_latex_row(row, heading=True) for row in table.header]
    lines, padding = [_OPENING], 4 if columns <= 13 else 1.5
    for index, page in enumerate(_pages(table.blocks)):
        caption = f"{table.title} (continued)." if index else f"{table.title}. {table.caption}"
        lines += [
            r"\begin{table}[p]\centering",
            rf"\fontsize{{7}}{{10}}\selectfont\setlength{{\tabcolsep}}{{{padding}pt}}",
        ]
        lines += [rf"\begin{{tabular}}{{{layout}}}\hline", *header, r"\hline"]
        for block in page:
            lines += [*map(_latex_row, block), r"\hline"]
        lines += [r"\end{tabular}", rf"\caption{{{escaping.latex(caption)}}}", r"\end{table}"]
    return "\n".join([*lines, r"\hbsimend", ""])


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
        if len(cell.text) > _LONG:
            pieces = map(escaping.latex, re.findall(r"\S{1,20}|\s+", cell.text))
            text = r"\rightskip 0pt plus 1fil " + r"\allowbreak{}".join(p or " " for p in pieces)
        if heading:
            align = "p{45mm}" if len(cell.text) > _LONG else "c"
            text = rf"\multicolumn{{{cell.span}}}{{{'' if index else '|'}{align}|}}{{{text}}}"
        cells.append(text)
    return " & ".join(cells) + r" \\"
