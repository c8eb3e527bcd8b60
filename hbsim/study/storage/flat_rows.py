"""Fits as one flat table, which is how they enter and leave the public functions."""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from hbsim.base.errors import InputError
from hbsim.compatibility.columns import FIRST_METRICS
from hbsim.metrics.names import BETTER as DIRECTIONS
from hbsim.metrics.names import target_of
from hbsim.study.cells import METHOD_COLUMNS
from hbsim.study.status import STATUS_TEXTS, Status, Statuses, has_value, is_methods_failure
from hbsim.study.storage import older_formats
from hbsim.study.storage.reading import SPARSE, Stored
from hbsim.study.storage.records import MetricRecord
from hbsim.study.storage.run_log import RunLog
from hbsim.study.storage.schema import (
    BETTER,
    CELL_COLUMNS,
    FIT,
    NOTES,
    RATIOS,
    RULES,
    STATUS,
    STATUS_ENDING,
    with_whole_numbers,
)

LEADING = ["density", "n", "replicate", "seed", *METHOD_COLUMNS, "hellinger"]
LEADING += ["level", "coefficients", "h2", "error"]
_OF_CELLS = [*CELL_COLUMNS, "current", *SPARSE]


def flat(stored: Stored) -> pd.DataFrame:
    """A row for each fit, with its cell's columns."""
    fits = stored.fits
    described = stored.cells.take(fits["position"].to_numpy()).reset_index(drop=True)
    sparse = [name for name in SPARSE if stored.cells[name].notna().any()]
    internal = [column for column in fits if column.endswith((STATUS, NOTES, RULES))]
    parts = [
        described.drop(columns=SPARSE),
        fits.drop(columns=["position", *internal]),
        _directions(stored),
        described[sparse],
    ]
    texts = pd.Series(STATUS_TEXTS)
    for name in stored.metrics:
        # A metric or a diagnostic of the user's keeps its name.
        ending = STATUS if name + STATUS_ENDING in fits else STATUS_ENDING
        parts.append(texts.take(fits[name + STATUS]).reset_index(drop=True).rename(name + ending))
    rows = pd.concat(parts, axis=1)
    rows = rows[[*(c for c in LEADING if c in rows), *(c for c in rows if c not in LEADING)]]
    rows.attrs["metrics"] = {name: asdict(metric) for name, metric in stored.metrics.items()}
    return rows


def _directions(stored: Stored) -> pd.DataFrame:
    """How each metric is read, as columns, which no export or merge of tables can lose."""
    fits = stored.fits
    found = pd.DataFrame(index=fits.index)
    for name, metric in stored.metrics.items():
        if name in FIRST_METRICS:
            continue
        was_tried = fits["error"].isna() & (fits[name + STATUS] != Status.MISSING)
        found[name + BETTER] = pd.Series(metric.better, fits.index).where(was_tried)
        if not metric.has_ratios:
            found[name + RATIOS] = pd.Series("no", fits.index).where(was_tried)
    return found


def stored_from(rows: pd.DataFrame) -> Stored:
    """The reverse of `flat`. The rows may have been through a file, or come from several stores."""
    for name in (*CELL_COLUMNS, "replicate", "error"):
        if name not in getattr(rows, "columns", ()):
            raise InputError(f"rows: {name} is not among its columns. Use `run` or `load_results`.")
    attached = rows.attrs.get("metrics", {})
    known = {name: MetricRecord(**{"column": name} | each) for name, each in attached.items()}
    rows = pd.DataFrame(rows, copy=False)
    rows.attrs = {}  # pandas would copy them at every step.
    # Rows from two stores can hold one fit twice. As in one store, a success then counts.
    if rows.duplicated(["cell", "replicate"]).any():
        rows = rows.sort_values("error", key=pd.notna, kind="stable")
        rows = rows.drop_duplicates(["cell", "replicate"])

    cells = rows.drop_duplicates("cell").reindex(columns=_OF_CELLS).reset_index(drop=True)
    # In a CSV file a key or a name can look like a number.
    texts = dict.fromkeys(["density", "method", "density_key", "method_key"], str)
    cells = with_whole_numbers(cells.astype(texts))
    cells["current"] = ~cells["current"].astype(object).isin([False])

    fits = rows.drop(columns=_OF_CELLS, errors="ignore")
    fits["position"] = pd.factorize(rows["cell"])[0]
    fits = fits.sort_values(["position", "replicate"], ignore_index=True)
    metrics = _metrics_in(fits, known)
    for name in metrics:
        fits[name + STATUS] = _statuses_in(fits, name)
    if "warnings" in fits:
        fits[FIT + NOTES] = fits["warnings"]
    return Stored(cells, fits, RunLog(), metrics)


def _metrics_in(fits: pd.DataFrame, known: dict[str, MetricRecord]) -> dict[str, MetricRecord]:
    """The columns that are metrics. What the rows say of one overrides what is `known` of it."""
    described = [str(c).removesuffix(BETTER) for c in fits if str(c).endswith(BETTER)]
    metrics = {}
    for name in dict.fromkeys([*known, *FIRST_METRICS, *described]):
        if name not in fits or not pd.api.types.is_numeric_dtype(fits[name]):
            continue
        metric = known.get(name, MetricRecord(name, better=None))
        if name in described and (ways := set(fits[name + BETTER].dropna())):
            way, *others = map(str, ways)
            is_clear = not others and (way in DIRECTIONS or target_of(way) is not None)
            metric = replace(metric, better=way if is_clear else None)
        if name + RATIOS in fits and fits[name + RATIOS].notna().any():
            metric = replace(metric, has_ratios=False)
        metrics[name] = metric
    return metrics


def _statuses_in(fits: pd.DataFrame, name: str) -> Statuses:
    """A metric's statuses. Where a user has edited a value or an error since, the edit holds."""
    was_tried = np.zeros(len(fits), bool)
    if name + BETTER in fits:
        was_tried = fits[name + BETTER].notna().to_numpy()
    statuses = older_formats.statuses_of_rows(fits, name, was_tried)
    is_unasked = np.zeros(len(fits), bool)
    for column in (name + STATUS_ENDING, name + STATUS):
        if column in fits:
            codes = pd.Index(STATUS_TEXTS, dtype=object).get_indexer(fits[column].astype(object))
            statuses[codes >= 0] = codes[codes >= 0]
            is_unasked = codes == Status.MISSING
    is_given = fits[name].notna().to_numpy()
    statuses[is_given & ~has_value(statuses)] = Status.OK
    statuses[~is_given & has_value(statuses)] = Status.MISSING
    has_failed = fits["error"].notna().to_numpy() & ~is_unasked
    statuses[has_failed & ~is_methods_failure(statuses)] = Status.FIT_FAILED
    return statuses
