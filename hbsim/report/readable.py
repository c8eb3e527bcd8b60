"""Any rows as a table for people: no hashes, no empty columns, and no digits that are noise."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from hbsim.report.typesetting import Entry, Table, heading
from hbsim.study import shorthand
from hbsim.study.cells import NAMING, in_order_of_settings, parsed
from hbsim.study.labels import Labels
from hbsim.study.status import Status
from hbsim.study.storage.schema import BETTER, RATIOS, STATUS_ENDING
from hbsim.text.numbers import counted, significant, with_error, with_interval

_HIDDEN = ["cell", "density_key", "method_key", "run", "sample", "dataset", "attempt", "machine"]
_HIDDEN += ["numerical_error", "on_nodes", "adds_up"]
_IF_THEY_DIFFER = ["seed", "hellinger", "current"]
_IF_ANY = ["failures", "warnings", "missing", "left_out"]
_HEADINGS = {"first_wins": "share won by first"}
_NAMES = ("density", "n", "method", "first", "second", "replicate", "at", "column")


def readable(
    frame: pd.DataFrame,
    name: str = "",
    title: str = "",
    caption: str = "",
    labels: Labels | None = None,
) -> Table:
    """A standard error or an interval goes beside its value."""
    shown = _with_labels(frame.reset_index(drop=True), labels or Labels()).dropna(axis=1, how="all")
    idle = [c for c in _IF_THEY_DIFFER if c in shown and shown[c].nunique() < 2]
    idle += [c for c in _IF_ANY if c in shown and not shown[c].fillna(0).astype(bool).any()]
    idle += [c for c in shown if str(c).endswith((BETTER, RATIOS))]
    idle += [f"{c}_error" for c in shown]
    statuses = [f"{c}{STATUS_ENDING}" for c in frame if f"{c}{STATUS_ENDING}" in shown]
    plain = [Status.OK.text, Status.MISSING.text]  # The value's own column shows as much.
    idle += [c for c in statuses if shown[c].isin(plain).all()]
    if "replicates" in shown and "stored" not in shown and shown["replicates"].nunique() == 1:
        idle.append("replicates")
        caption += f" Based on {counted(shown['replicates'].iloc[0], 'replicate')}."
    shown = shown.drop(columns=[*_HIDDEN, *idle], errors="ignore")
    beside = [f"{c}_{end}" for c in shown for end in ("se", "low", "high") if f"{c}_{end}" in shown]
    columns = [column for column in shown if column not in beside]
    # The columns that name a line come first, and are repeated wherever the table is split.
    leading = [column for column in columns if column in _NAMES]
    columns = leading + [column for column in columns if column not in leading]
    numbers = shown.select_dtypes("float").replace([np.inf, -np.inf], np.nan).fillna(0)
    counts = {
        column for column in numbers if (numbers[column] % 1 == 0).all() and column != "mean_rank"
    }
    rows = [[_entry(line, c, c in counts) for c in columns] for line in shown.to_dict("records")]
    notes = [caption]
    if any(column.endswith("_se") for column in beside):
        notes.append("A single number in parentheses is a standard error.")
    if any(column.endswith("_low") for column in beside):
        notes.append("Two numbers in parentheses are a 95% interval.")
    header = [[heading(_HEADINGS.get(column, str(column).replace("_", " "))) for column in columns]]
    return Table(
        name, title, " ".join(notes).strip(), header, len(leading), [rows], len(leading), frame
    )


def _with_labels(frame: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """The settings of a method or a density join its name, where they tell lines apart."""
    settings = [*shorthand.KEYS, "params"]
    if "params" in frame and len(frame):
        cells = frame.reindex(columns=[*NAMING, "method_key", "density_key"])
        names = labels.of_methods(
            cells.astype(object).fillna({"method_key": "", "density_key": ""})
        )
        frame = frame.assign(method=names).drop(columns=settings, errors="ignore")
        frame = frame.iloc[in_order_of_settings(cells)]
    if "density" in frame:
        params = frame.get("density_params", [None] * len(frame))
        pairs = zip(frame["density"], params, strict=True)
        truths = [labels.of_truth(name, parsed(settings)) for name, settings in pairs]
        frame = frame.assign(density=truths).drop(columns="density_params", errors="ignore")
    return frame


def _entry(line: dict[Any, Any], column: str, is_count: bool) -> Entry:
    value = line[column]
    if np.ndim(value) == 0 and pd.isna(value):
        return Entry()
    if isinstance(value, bool | np.bool_):
        return Entry("yes" if value else "no")
    if not isinstance(value, Real) or isinstance(value, int):
        return Entry(str(value))
    number = float(value)
    if f"{column}_low" in line:
        text, aside = with_interval(number, line[f"{column}_low"], line[f"{column}_high"])
    elif f"{column}_se" in line:
        text, aside = with_error(number, line[f"{column}_se"])
    elif column in ("stored", "recomputed", "at", "best_setting", "published_best"):
        return Entry(f"{number:.10g}")
    elif is_count and abs(number) < 1e9:
        return Entry(f"{number:.0f}")
    else:
        return Entry(significant(number, 3))
    return Entry(text, aside=aside)
