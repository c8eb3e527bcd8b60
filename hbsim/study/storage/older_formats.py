"""What formats 1 and 2 did not store, from the traces that they left.

This is the only place where a status is inferred, or the words of a warning are read.
"""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hbsim.base.arrays import Bools, Floats
from hbsim.base.limits import MASS_SLACK
from hbsim.study.cells import is_dataset
from hbsim.study.design.tasks import name_of
from hbsim.study.status import Status, Statuses
from hbsim.study.storage.run_log import RunLog

_EARLIER = re.compile(r"0\.[0-4]\.|$")
_TIMED_OUT = r"(?:^|could not be added: )timed out [^|]* \(timeout=([^)]+)\)"


def time_limits(texts: pd.Series) -> Floats:
    """The `timeout` that each error or warning says was run out of, and else NaN."""
    limits = {}
    for text in texts.dropna().unique():
        if found := re.findall(_TIMED_OUT, text):
            limits[text] = max(map(float, found))
    return texts.astype(object).map(limits).to_numpy(float)


def statuses_of_errors(errors: pd.Series) -> Statuses:
    """Of fits that have failed."""
    has_limit = ~np.isnan(time_limits(errors))
    return np.where(has_limit, Status.TIMEOUT, Status.FIT_FAILED).astype(np.int8)


def statuses_of_lines(lines: pa.Table, column: str) -> tuple[Statuses, Floats]:
    """A measured column's status and time limit, on each line of values/.

    A value that was tried in vain is NaN there, or an empty curve. One that was not tried is null.
    """
    was_tried = _is_given(lines, column)
    is_known = _is_given(lines, f"{column}_error")
    if was_tried.any() and pa.types.is_list(lines[column].type):
        is_known |= pc.list_value_length(lines[column]).fill_null(0).to_numpy() > 0
    elif was_tried.any() and pa.types.is_floating(lines[column].type):
        is_known |= ~np.isnan(lines[column].to_numpy())
    else:  # It is a diagnostic, from before a metric took its name.
        was_tried[:] = False
    notes = pd.Series(index=range(len(lines)), dtype=object)
    if "warnings" in lines.column_names:
        notes = lines["warnings"].to_pandas()
    statuses = _from_traces(name_of(column), is_known, was_tried, notes)
    return statuses, time_limits(notes)


def statuses_of_rows(rows: pd.DataFrame, name: str, was_tried: Bools) -> Statuses:
    """A column's statuses in flat rows that have none, such as an earlier release's export."""
    is_known = rows[name].notna().to_numpy()
    notes = rows["warnings"] if "warnings" in rows else pd.Series(index=rows.index, dtype=object)
    metric = name.partition(".")[0]
    was_tried = was_tried | _says(notes, rf"metric {re.escape(metric)} failed")
    was_tried |= _says(notes, rf"{re.escape(metric)}\b[^|]*could not be added")
    return _from_traces(metric, is_known, was_tried, notes)


def has_unverified_mass(fits: pd.DataFrame, cells: pd.DataFrame, log: RunLog) -> Bools:
    """Whether each fit is an earlier release's, which took a mass far from one to be one.

    A mass that is too low casts doubt on real data alone, where nothing else places the nodes.
    """
    if "mass" not in fits:
        return np.zeros(len(fits), bool)
    mass = fits["mass"].to_numpy(float, na_value=np.nan)
    position = fits["position"].to_numpy()
    is_doubted = (mass > 1 + 2 * MASS_SLACK) & (cells["hellinger"] != "grid").to_numpy()[position]
    is_doubted |= (mass < 1 - 2 * MASS_SLACK) & is_dataset(cells).to_numpy()[position]
    if not is_doubted.any():
        return is_doubted
    if "negative_mass" in fits:  # Such an estimate never claimed to be a density.
        is_doubted &= fits["negative_mass"].isna().to_numpy()
    earlier = [run for run, release in log.releases.items() if _EARLIER.match(release or "")]
    return is_doubted & fits["run"].isin(earlier).to_numpy()


def concern(warnings: pd.Series, column: str, metrics: Iterable[str]) -> Bools:
    """Whether each fit has a warning that is not about another of the metrics alone.

    These formats kept a metric's warnings among those of the fit, and flat rows still do.
    """
    others = {metric.partition(".")[0] for metric in metrics} - {column.partition(".")[0]}
    forms = ("{} is ", "{} could not be added", "metric {} failed")
    openings = tuple(form.format(metric) for metric in others for form in forms)
    texts = [
        text
        for text in warnings.dropna().unique()
        if not all(note.startswith(openings) for note in text.split(" | "))
    ]
    return warnings.isin(texts).to_numpy(bool)


def _from_traces(metric: str, is_known: Bools, was_tried: Bools, notes: pd.Series) -> Statuses:
    statuses = np.full(len(notes), Status.MISSING, np.int8)
    statuses[was_tried] = Status.METRIC_FAILED
    statuses[was_tried & _says(notes, r"[^|]*could not be added")] = Status.FIT_FAILED
    statuses[was_tried & _says(notes, r"[^|]*could not be added: timed out")] = Status.TIMEOUT
    statuses[is_known] = Status.OK
    statuses[is_known & _says(notes, rf"{re.escape(metric)} is not resolved")] = Status.UNRESOLVED
    return statuses


def _is_given(lines: pa.Table, column: str) -> Bools:
    if column not in lines.column_names:
        return np.zeros(len(lines), bool)
    return np.array(lines[column].is_valid())


def _says(notes: pd.Series, opening: str) -> Bools:
    """Whether one of the warnings in each text starts so."""
    texts = [text for text in notes.dropna().unique() if re.search(rf"(^| \| ){opening}", text)]
    return notes.isin(texts).to_numpy(bool) if texts else np.zeros(len(notes), bool)
