"""A table as LaTeX for a journal: horizontal rules, numbers aligned on the point, no package.

The type is never made smaller. A table that is too wide is rearranged, or goes on under the same
number. Widths are estimated, in ems of that type.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, product, takewhile

from hbsim.report.arranging import can_turn, paths_of, turned, with_columns, with_errors_below
from hbsim.report.boxes import width_of
from hbsim.report.tabular import LEAST_GAP, Tabular
from hbsim.report.typesetting import Table
from hbsim.text import escaping

_COLUMN = 20.0
"""A column of `article` under twocolumn, at 12 points. A wider table spans both."""
_USUAL_PAGE = 35.5
"""The text of `article` at any size, and of `amsart` up to 11 points."""
_NARROW_PAGE = 32.8
"""That of `amsart` at 12 points. There the columns move closer together."""
_WIDE_PAGE = 50.0
"""That of `article` under twocolumn, or with margins of an inch."""
_LONGEST_TEXTS = (26.0, 16.0, 12.5, 9.0)
"""The widths at which entries may be wrapped."""
_LINES = 39
"""On a page of `article` at 12 points."""
_MOST_WAITING = 12
"""Floats. LaTeX fails if too many wait for a page."""
_SHORTEST_IN_TEXT = 3
"""A label of fewer letters, such as A, may be a word of a sentence."""

# \usepackage and \documentclass have the same meaning only after \begin{document}.
_OPENING = r"""% Compile this file as it is, or \input it. It needs no packages.
\ifx\documentclass\usepackage\def\hbsimend{}\else
\documentclass{article}\usepackage[a4paper,margin=15mm]{geometry}\pagestyle{empty}
\def\hbsimend{\end{document}}\begin{document}\fi"""
_RULES = r"""\providecommand{\toprule}{\noalign{\hrule height.08em\vskip.65ex}}
\providecommand{\midrule}{\noalign{\vskip.4ex\hrule height.05em\vskip.65ex}}
\providecommand{\bottomrule}{\noalign{\vskip.4ex\hrule height.08em}}
\providecommand{\addlinespace}{\noalign{\vskip.5em}}"""
# Bold digits of the series b are as wide as plain ones, so that the points stay in line.
_TYPE = r"\centering\small\renewcommand{\bfdefault}{b}"


def document_of(table: Table) -> str:
    narrow = _arranged(table, _fits_usual_pages)
    lines = _floats(table, narrow)
    # Only LaTeX knows how wide the page is, and so whether the table has to be split.
    wide = _arranged(table, lambda part: part.width <= _WIDE_PAGE) if len(narrow) > 1 else narrow
    if len(wide) < len(narrow) and len(wide) <= 2:
        lines = [
            rf"\small\ifdim\textwidth>{max(part.width for part in wide):.1f}em % On a wide page:",
            *_floats(table, wide),
            r"\else % Otherwise the same numbers, in more parts:",
            *lines,
            r"\fi",
        ]
    return framed(table.made_by, [r"\begingroup", _RULES, *lines, r"\endgroup"])


def framed(made_by: str, lines: Sequence[str]) -> str:
    """A file with these lines, which compiles alone too."""
    comment = [f"% {made_by}"] if made_by else []
    return "\n".join([*comment, _OPENING, *lines, r"\hbsimend", ""])


def caption_of(table: Table, is_continued: bool) -> str:
    if is_continued:
        return r"\addtocounter{table}{-1}\caption{(continued)}"
    ending = "" if table.title.endswith((".", "?", "!")) else "."
    plain = escaping.latex(table.title) + ending
    rich = in_text(table.title, table.latex_forms) + ending
    short = f"[{{{plain}}}]" if rich != plain else ""
    return rf"\caption{short}{{{rich}}}\label{{tab:{re.sub(r'[^A-Za-z0-9_.-]', '-', table.name)}}}"


def in_text(text: str, forms: Mapping[str, str]) -> str:
    """Sentences, with each label that they name in its LaTeX form."""
    if text in forms:
        return forms[text]
    labels = [label for label in forms if len(label) >= _SHORTEST_IN_TEXT and label in text]
    if not labels:
        return escaping.latex(text)
    longest_first = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    pieces = re.split(rf"((?<![\w-])(?:{longest_first})(?![\w-])| )", text)
    return "".join(forms[p] if p in labels else escaping.latex(p) or p for p in pieces)


def _fits_usual_pages(part: Tabular) -> bool:
    return part.width <= _USUAL_PAGE and part.least_width <= _NARROW_PAGE


def _arranged(table: Table, fits: Callable[[Tabular], bool]) -> list[Tabular]:
    """The first arrangement that fits, or else the one that has the fewest parts."""
    tables = [table, turned(table)] if can_turn(table) else [table]
    compact = [] if table.is_users else list(map(with_errors_below, tables))
    whole = [Tabular(table), Tabular(table, has_row_headings=True), *map(_tight, tables + compact)]
    if (fitting := next(filter(fits, whole), None)) is not None:
        return _loosened([fitting], fits) if fitting.has_short_headings else [fitting]
    return _loosened(min((_split(each, fits) for each in tables + compact), key=len), fits)


def _tight(table: Table) -> Tabular:
    return Tabular(table, True, has_short_headings=True, longest_text=_LONGEST_TEXTS[-1])


def _loosened(parts: list[Tabular], fits: Callable[[Tabular], bool]) -> list[Tabular]:
    """With no more wrapping than they need. That of entries costs more lines than a heading's."""
    for longest, is_short in product(_LONGEST_TEXTS, (False, True)):
        looser = (replace(p, has_short_headings=is_short, longest_text=longest) for p in parts)
        if len(found := list(takewhile(fits, looser))) == len(parts):
            return found
    return parts


def _split(table: Table, fits: Callable[[Tabular], bool]) -> list[Tabular]:
    """Columns under one heading stay together if they can, and else have parts to themselves."""
    paths = paths_of(table)

    def part(columns: Sequence[int]) -> Tabular:
        return _tight(with_columns(table, [*range(table.stubs), *columns]))

    def has_room(columns: Sequence[int]) -> bool:
        return fits(part(columns))

    numbers = range(table.stubs, len(paths))
    groups = [list(group) for _, group in groupby(numbers, lambda index: paths[index][0])]
    if all(len(group) == 1 or has_room(group) for group in groups):
        return list(map(part, _packed(groups, has_room)))
    singly = ([[index] for index in group] for group in groups)
    return [part(columns) for units in singly for columns in _packed(units, has_room)]


def _packed(units: list[list[int]], has_room: Callable[[list[int]], bool]) -> list[list[int]]:
    """Into as few parts as can be, of about equal length."""

    def filled(most: int) -> list[list[int]]:
        parts: list[list[int]] = [[]]
        for unit in units:
            joined = parts[-1] + unit
            if parts[-1] and not (len(joined) <= most and has_room(joined)):
                parts.append([])
            parts[-1] += unit
        return parts

    count = sum(map(len, units))
    parts = filled(count)
    even = filled(math.ceil(count / len(parts)))
    return even if len(even) == len(parts) else parts


def _floats(table: Table, parts: Sequence[Tabular]) -> list[str]:
    """One for each page of each part. The notes go with the first."""
    widest = max(part.width for part in parts)
    kind = "table" if widest <= _COLUMN else "table*"
    of_notes = max(parts[0].width, 28.0)
    line = _COLUMN if kind == "table" else min(of_notes, _NARROW_PAGE)
    text_lines = 1.1 * (1.2 * width_of(table.title) + width_of(table.caption)) / line + 3
    pages = [
        [_spacing(part), *page]
        for part in parts
        for page in part.pages(_LINES - (text_lines if part is parts[0] else 2), _LINES - 2)
    ]

    lines = []
    for index, page in enumerate(pages):
        lines += [rf"\begin{{{kind}}}[htbp]", caption_of(table, index > 0), _TYPE + r"\smallskip"]
        lines += page
        if table.caption and not index:
            lines += [
                rf"\par\smallskip\dimen0={of_notes:.1f}em "
                r"\ifdim\dimen0>\linewidth\dimen0=\linewidth\fi",
                rf"\parbox{{\dimen0}}{{\raggedright {in_text(table.caption, table.latex_forms)}}}",
            ]
        lines.append(rf"\end{{{kind}}}")
        if index % _MOST_WAITING == _MOST_WAITING - 1:
            lines.append(r"\clearpage")
    return lines


def _spacing(part: Tabular) -> str:
    usual = rf"\setlength{{\tabcolsep}}{{{part.gap / 2:g}em}}"
    if not _NARROW_PAGE < part.width <= _USUAL_PAGE:
        return usual
    least = rf"\setlength{{\tabcolsep}}{{{LEAST_GAP / 2:g}em}}"
    return rf"{usual}\ifdim\textwidth<{part.width:.1f}em{least}\fi"
