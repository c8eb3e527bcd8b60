"""The signs that follow a number, where some of the values behind it are not plain."""

from typing import Any, NamedTuple

import pandas as pd


class Footnote(NamedTuple):
    column: str
    """That of the lines which has the count."""
    sign: str
    counts: str


DOUBTS = [
    Footnote("unresolved", "‡", "values whose numerical error is large or unknown"),
    Footnote("unverified", "§", "estimates whose mass could not be verified"),
]
FOOTNOTES = [Footnote("failures", "†", "failed fits"), *DOUBTS]


def footnotes_of(line: Any) -> list[Footnote]:
    return [each for each in FOOTNOTES if getattr(line, each.column)]


def footnotes_in(lines: pd.DataFrame) -> list[Footnote]:
    return [each for each in FOOTNOTES if lines[each.column].any()]


def with_footnotes(text: str, line: Any) -> str:
    """The text, followed by each sign that applies to the line, with its count."""
    signs = [f"{each.sign}{getattr(line, each.column)}" for each in footnotes_of(line)]
    return " ".join([text, *signs]).strip()
