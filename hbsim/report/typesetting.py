"""A table of text, and its forms in LaTeX, Markdown and HTML."""

import html
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from hbsim.text import escaping

_ROWS_PER_PAGE = 49
_CHARACTERS_PER_LINE = 112
_CAPTION_PER_ROW = 55
"""So many characters of a caption take the height of one row."""
_LONG = 34
"""Text with more characters is wrapped in LaTeX."""
# \usepackage and \documentclass have the same meaning only after \begin{document}.
_OPENING = r"""% Compile this file as it is, or \input it. It needs no packages.
\ifx\documentclass\usepackage\def\hbsimend{}\else
\documentclass{article}\usepackage[a4paper,margin=15mm]{geometry}\pagestyle{empty}
\def\hbsimend{\end{document}}\begin{document}\fi"""


@dataclass(frozen=True)
class Entry:
    text: str = ""
    bold: bool = False
    small: bool = False
    span: int = 1
    math: str = ""
    """LaTeX to set in place of the text."""
    aside: str = ""
    """What follows the text in small type, such as its standard error."""


@dataclass(repr=False)
class Table:
    """It shows itself in a notebook. The terminal, LaTeX and the report render the same object."""

    name: str
    title: str
    caption: str
    header: list[list[Entry]] = field(default_factory=list)
    text_columns: int = 1
    """How many leading columns hold words, and are aligned left."""
    blocks: list[list[list[Entry]]] = field(default_factory=list)
    """Groups of rows, with a rule after each."""
    repeated_columns: int = 0
    """If set, LaTeX splits a table that is too wide, and each part starts with these."""
    frame: pd.DataFrame | None = None
    """The numbers behind it, unrounded."""
    made_by: str = ""
    """For a comment in LaTeX and Markdown."""
    has_csv: bool = False
    """Its numbers are in no spreadsheet, so they get a file of their own."""

    @classmethod
    def of(
        cls,
        name: str,
        title: str,
        caption: str,
        header: Sequence[str],
        blocks: Sequence[Sequence[Sequence[object]]],
        text_columns: int = 1,
        frame: pd.DataFrame | None = None,
    ) -> "Table":
        """From plain values."""
        entries = [[[Entry(str(value)) for value in row] for row in block] for block in blocks]
        return cls(name, title, caption, [[*map(Entry, header)]], text_columns, entries, 0, frame)

    @property
    def names(self) -> list[str]:
        """One for each column."""
        spread = [[entry.text for entry in row for _ in range(entry.span)] for row in self.header]
        return [" ".join(parts).strip() for parts in zip(*spread, strict=True)]

    @property
    def rows(self) -> list[list[Entry]]:
        return [row for block in self.blocks for row in block]

    def to_frame(self) -> pd.DataFrame:
        """Its numbers, with a line for each entry, or else its text."""
        if self.frame is not None:
            return self.frame.reset_index(drop=True)
        texts = [[f"{entry.text} {entry.aside}".strip() for entry in row] for row in self.rows]
        return pd.DataFrame(texts, columns=self.names)

    def to_latex(self) -> str:
        """It compiles alone, and can be included without any package."""
        parts = enumerate(_narrow_enough(self))
        floats = (line for index, part in parts for line in _floats(part, index > 0))
        comment = [f"% {self.made_by}"] if self.made_by else []
        return "\n".join([*comment, _OPENING, *floats, r"\hbsimend", ""])

    def to_markdown(self) -> str:
        def text(entry: Entry) -> str:
            main = escaping.markdown(entry.text)
            if entry.bold:
                main = f"**{main}**"
            return f"{main} {escaping.markdown(entry.aside)}".strip()

        names = list(map(escaping.markdown, self.names))
        rule = ["---"] * self.text_columns + ["---:"] * (len(names) - self.text_columns)
        lines = [
            f"| {' | '.join(row)} |" for row in (names, rule, *(map(text, r) for r in self.rows))
        ]
        words = [
            f"## {escaping.markdown(self.title)}" if self.title else "",
            escaping.markdown(self.caption),
        ]
        comment = self.made_by and f"<!-- {self.made_by} -->"
        return "\n\n".join(filter(None, [*words, "\n".join(lines), comment])) + "\n"

    def to_html(self) -> str:
        """Without its title and its caption."""

        def text(entry: Entry) -> str:
            main = html.escape(entry.text)
            if entry.bold:
                main = f"<b>{main}</b>"
            elif entry.small:
                main = f"<small>{main}</small>"
            if entry.aside:
                main += f" <small>{html.escape(entry.aside)}</small>"
            return main

        def heading(entry: Entry) -> str:
            span = f' colspan="{entry.span}" class="group"' if entry.span > 1 else ""
            return f"<th{span}>{html.escape(entry.text)}"

        head = "".join("<tr>" + "".join(map(heading, row)) for row in self.header)
        body = "".join(
            "<tbody>" + "\n".join("<tr>" + "".join(f"<td>{text(e)}" for e in row) for row in block)
            for block in self.blocks
        )
        return f'<table class="words-{self.text_columns}"><thead>{head}</thead>{body}</table>'

    def _repr_html_(self) -> str:
        title = html.escape(self.title)
        caption = html.escape(self.caption)
        # The classes keep a notebook from reading dollar signs as formulas.
        opening = '<div class="tex2jax_ignore mathjax_ignore">'
        return (
            f"{opening}<p><b>{title}</b></p>{self.to_html()}<p><small>{caption}</small></p></div>"
        )

    def __repr__(self) -> str:
        return self.to_markdown()


def _narrow_enough(table: Table) -> Iterator[Table]:
    if not (fixed := table.repeated_columns):
        yield table
        return
    rows = [table.header[0], *(row for block in table.blocks for row in block)]
    widths = [
        3 + max(min(len(entry.text), _LONG) + 0.8 * len(entry.aside) for entry in column)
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
    columns = sum(entry.span for entry in table.header[0])
    words = [row[: table.text_columns] for block in table.blocks for row in block]
    is_long = [
        max(len(entry.text) for entry in column) > _LONG for column in zip(*words, strict=True)
    ]
    layout = "|" + "".join("p{42mm}|" if long else "l|" for long in is_long)
    layout += "r|" * (columns - len(is_long))
    header = [_latex_row(row, heading=True) for row in table.header]
    lines = list[str]()
    padding = 4 if columns <= 13 else 1.5
    # One that is wider than the text shrinks if graphicx is loaded, or else fills both margins.
    placed = r"\makebox[\linewidth]{\usebox0}" if table.repeated_columns else r"\usebox0"
    closing = r"}\ifdim\wd0>\linewidth\ifdefined\resizebox"
    closing += r"\setbox0\hbox{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi" + placed
    for index, page in enumerate(_pages(table, is_continued), 1 if is_continued else 0):
        caption = f"{table.title} (continued)." if index else f"{table.title}. {table.caption}"
        lines += [
            r"\begin{table}[htbp]\centering",
            rf"\fontsize{{7}}{{10}}\selectfont\setlength{{\tabcolsep}}{{{padding}pt}}",
        ]
        lines += [rf"\setbox0\hbox{{\begin{{tabular}}{{{layout}}}\hline", *header, r"\hline"]
        for block in page:
            lines += [*map(_latex_row, block), r"\hline"]
        lines += [r"\end{tabular}" + closing, rf"\caption{{{escaping.latex(caption)}}}"]
        if table.name and not index:
            lines += [rf"\label{{tab:{re.sub(r'[^A-Za-z0-9_.-]', '-', table.name)}}}"]
        lines += [r"\end{table}"]
    return lines


def _pages(table: Table, is_continued: bool) -> list[list[list[list[Entry]]]]:
    """A block is only split if no page holds it. The first page makes room for a long caption."""

    def height(row: list[Entry]) -> int:
        return 2 if any(len(entry.text) > 0.8 * _LONG for entry in row) else 1  # It may wrap.

    caption = 0 if is_continued else len(table.title + table.caption) // _CAPTION_PER_ROW - 4
    pages: list[list[list[list[Entry]]]] = [[]]
    room = _ROWS_PER_PAGE - max(caption, 0)
    for block in table.blocks:
        is_wanted_whole = room < sum(map(height, block)) <= _ROWS_PER_PAGE and bool(pages[-1])
        for index, row in enumerate(block):
            if (height(row) > room and pages[-1]) or (is_wanted_whole and not index):
                pages.append([])
                room = _ROWS_PER_PAGE
            if not index or not pages[-1]:
                pages[-1].append([])
            pages[-1][-1].append(row)
            room -= height(row)
    return pages


def _latex_row(row: list[Entry], heading: bool = False) -> str:
    entries = []
    for index, entry in enumerate(row):
        text = entry.math or escaping.latex(entry.text)
        if entry.bold:
            text = rf"\textbf{{{text}}}"
        elif entry.small:
            text = rf"{{\tiny {text}}}"
        if entry.aside:
            text += rf" {{\tiny {escaping.latex(entry.aside)}}}"
        if len(entry.text) > _LONG:
            pieces = map(escaping.latex, re.findall(r"\S{1,20}|\s+", entry.text))
            text = r"\rightskip 0pt plus 1fil " + r"\allowbreak{}".join(p or " " for p in pieces)
        if heading:
            align = "p{45mm}" if len(entry.text) > _LONG else "c"
            text = rf"\multicolumn{{{entry.span}}}{{{'' if index else '|'}{align}|}}{{{text}}}"
        entries.append(text)
    return " & ".join(entries) + r" \\"
