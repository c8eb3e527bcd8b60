"""The marks on a number: bold, and the signs that say where some values behind it are not plain."""

from typing import Any, NamedTuple

import pandas as pd

from hbsim.report.views import View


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


def meaning_of_bold(view: View, lines: pd.DataFrame) -> str:
    """A sentence for any table or figure of these lines, if one of them is bold."""
    if not (lines["is_best"] & lines["has_rivals"]).any():
        return ""
    return f"Bold: not significantly worse than the best method, by {tests_of(view)}."


def tests_of(view: View) -> str:
    """Those behind the set of the best."""
    has_splits = any(fits.overlaps for fits in view.comparisons)
    tests = "sign tests" if view.statistic == "median" else "paired tests"
    if has_splits and view.statistic == "median":
        tests = "sign tests (on real data, paired tests of the means)"
    has_many = any(fits.competes.sum() > 2 for fits in view.comparisons)
    return f"one-sided {tests} at the 5% level" + " with Bonferroni's correction" * has_many
