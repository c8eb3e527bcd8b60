"""Rows on standard output: a table for a person, and CSV for a program."""

import json
import sys
from typing import Any

import numpy as np
import pandas as pd

from hbsim.study.labels import Labels
from hbsim.text.escaping import write_csv

_MOST_LINES = 200
"""At a terminal, unless a table was asked for by name."""


def format_of(asked: str | None) -> str:
    return asked or ("table" if sys.stdout.isatty() else "csv")


def is_for_people(asked: str | None) -> bool:
    return format_of(asked) in ("table", "markdown")


def print_rows(
    rows: pd.DataFrame,
    asked: str | None,
    title: str = "",
    caption: str = "",
    labels: Labels | None = None,
) -> None:
    if (form := format_of(asked)) == "csv":
        write_csv(rows, sys.stdout)
    elif form == "json":
        lines = [
            {key: _for_json(value) for key, value in line.items()}
            for line in rows.to_dict("records")
        ]
        print("[" + ",\n".join(json.dumps(line, ensure_ascii=False) for line in lines) + "]")
    elif rows.empty:
        print("There is no line to show.")
    else:
        from hbsim.report.readable import readable

        if asked is None and len(rows) > _MOST_LINES:
            caption += (
                f" These are the first {_MOST_LINES} of {len(rows):,} lines. --format csv gives "
                "them all."
            )
            rows = rows[:_MOST_LINES]
        print_table(readable(rows, "", title, caption.strip(), labels), form)


def print_table(table: Any, form: str, *after: str) -> None:
    if form == "markdown":
        from hbsim.text.escaping import markdown

        # A command is indented, as code.
        texts = [f"  {text}" if text.startswith("  ") else markdown(text) for text in after]
        print(table.to_markdown(), *(f"{text}\n" for text in texts), sep="\n", end="")
    else:
        from hbsim.report.terminal import show

        show(table, *after)


def _for_json(value: Any) -> Any:
    """JSON has no infinity, so that is text."""
    if pd.isna(value):
        return None
    value = value.item() if isinstance(value, np.generic) else value
    return str(value) if isinstance(value, float) and np.isinf(value) else value
