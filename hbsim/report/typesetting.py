"""A table of text, and its forms in Markdown and HTML."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import pandas as pd

from hbsim.text import escaping


@dataclass(frozen=True)
class Entry:
    text: str = ""
    bold: bool = False
    """It is in the set of the best."""
    small: bool = False
    span: int = 1
    math: str = ""
    """LaTeX to set in place of the text."""
    aside: str = ""
    """What follows the text, such as its standard error."""


def heading(words: str) -> Entry:
    """Of a column, in hbsim's own words. A journal starts them with a capital."""
    if words == "n":
        return Entry(words, math="$n$")
    return Entry(words, math=escaping.latex(words[:1].upper() + words[1:]) if words[1:] else "")


@dataclass(repr=False)
class Table:
    """It shows itself in a notebook. The terminal, LaTeX and the report render the same object."""

    name: str
    title: str
    caption: str
    """The notes that go with it."""
    header: list[list[Entry]] = field(default_factory=list)
    text_columns: int = 1
    """How many leading columns hold words, and are aligned left."""
    blocks: list[list[list[Entry]]] = field(default_factory=list)
    """Groups of rows. A row's leading blanks stand for what the row above has there."""
    repeated_columns: int = 0
    """How many leading columns name a row, if the others are alike. It can then be turned."""
    frame: pd.DataFrame | None = None
    """The numbers behind it, unrounded."""
    made_by: str = ""
    """For a comment in LaTeX and Markdown."""
    has_csv: bool = False
    """Its numbers are in no spreadsheet, so they get a file of their own."""
    is_users: bool = False
    """A user laid it out, so it is never turned, and its errors stay where they are."""
    latex_forms: Mapping[str, str] = field(default_factory=dict)
    """By their text, the LaTeX of the labels that may be in it."""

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
        return cls(name, title, caption, [[*map(heading, header)]], text_columns, entries, 0, frame)

    @property
    def names(self) -> list[str]:
        """One for each column."""
        spread = [[entry.text for entry in row for _ in range(entry.span)] for row in self.header]
        return [" ".join(parts).strip() for parts in zip(*spread, strict=True)]

    @property
    def rows(self) -> list[list[Entry]]:
        return [row for block in self.blocks for row in block]

    @property
    def stubs(self) -> int:
        """How many leading columns are repeated wherever the table is split."""
        return self.repeated_columns or self.text_columns

    @property
    def filled_rows(self) -> list[list[Entry]]:
        """The rows, each with all that names it."""
        found: list[list[Entry]] = []
        for row in self.rows:
            blanks = next((i for i in range(self.stubs) if row[i].text), self.stubs)
            found.append([*found[-1][:blanks], *row[blanks:]] if found else row)
        return found

    def to_frame(self) -> pd.DataFrame:
        """Its numbers, with a line for each entry, or else its text."""
        if self.frame is not None:
            return self.frame.reset_index(drop=True)
        texts = [[f"{e.text} {e.aside}".strip() for e in row] for row in self.filled_rows]
        return pd.DataFrame(texts, columns=self.names)

    def to_latex(self) -> str:
        """It compiles alone, and can be included without any package."""
        from hbsim.report.latex import document_of  # It rearranges tables, and so imports them.

        return document_of(self)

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

        def cell(tag: str, entry: Entry, content: str, is_stub: bool) -> str:
            if entry.span > 1:
                return f'<{tag} colspan="{entry.span}" class="group">{content}'
            return f'<{tag} class="stub">{content}' if is_stub else f"<{tag}>{content}"

        def line(tag: str, row: list[Entry]) -> str:
            cells = (cell(tag, e, text(e), index < self.stubs) for index, e in enumerate(row))
            return "<tr>" + "".join(cells)

        head = "".join(line("th", row) for row in self.header)
        body = "".join(
            "<tbody>" + "\n".join(line("td", row) for row in block) for block in self.blocks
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


def header_of(paths: Sequence[Sequence[Entry]]) -> list[list[Entry]]:
    """From each column's headings, top first. Neighbours that share the upper ones are spanned."""
    depth = len(paths[0])
    header = []
    for level in range(1, depth):
        row = []
        for shared, columns in groupby([tuple(path[:level]) for path in paths]):
            last = shared[-1]
            count = len(list(columns))
            row += [Entry(last.text, span=count, math=last.math)] if last.text else [last] * count
        header.append(row)
    return [*header, [path[-1] for path in paths]]


def without_repeats(rows: Sequence[Sequence[Entry]], stubs: int) -> list[list[Entry]]:
    """With blanks for the leading names that a row shares with the one above."""
    found = []
    above: Sequence[Entry] = ()
    for row in rows:
        shared = 0
        while above and shared < stubs - 1 and row[shared] == above[shared]:
            shared += 1
        found.append([*[Entry()] * shared, *row[shared:]])
        above = row
    return found
