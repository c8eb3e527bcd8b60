"""Single fits that are made in order to be compared, and are not stored."""

import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hbsim.base.limits import ROUNDING
from hbsim.compatibility.columns import ATTRIBUTES
from hbsim.densities.base import Density
from hbsim.metrics.definitions import Metric
from hbsim.study.design.plan import Design
from hbsim.study.design.tasks import Row, Task, warnings_of
from hbsim.study.execution.backends import run_tasks
from hbsim.study.execution.job import Job
from hbsim.study.storage.schema import OF_PARTS, PART_ERROR, STATUS, is_about

LONGEST_FIT = 5.0
"""In seconds. A method that takes longer is not tried."""
NOT_REPRODUCIBLE = (
    "is not reproducible: it gives other numbers for the same seed. Draw from numpy's or torch's "
    "global generator, or from an argument `random_state`."
)
DIAGNOSTICS = ["level", "coefficients", *ATTRIBUTES]


def trial_job(design: Design, timeout: float, repeats: bool) -> Job:
    return replace(Job.of(design), timeout=timeout, warm_up=False, is_trial=True, repeats=repeats)


def run_trials(job: Job, tasks: list[Task], design: Design) -> list[Row]:
    """A row for each task, which has one cell, in their order. New workers make them."""
    if not tasks:
        return []
    with closing(run_tasks(job, iter(tasks), design.options)) as results:
        found = {(row["cell"], row["replicate"]): row for rows in results for row in rows}
    return [found[cell, task.replicate] for task in tasks for cell in task.wanted]


def under_public_names(row: Row, design: Design) -> Row:
    """As `load_results` would name its values."""
    named = row | {"warnings": warnings_of(row) or None}
    for name, metric in design.metrics.items():
        parts = {
            k.replace(metric.column, name, 1): v
            for k, v in row.items()
            if is_about(k, metric.column)
        }
        named |= parts
    return named


class Outcome(NamedTuple):
    """How a fit that was made again compares with the stored one."""

    compared: set[str]
    """The columns that tell something of the estimate. If there is none, nothing was checked."""
    differing: dict[str, tuple[Any, Any]]
    """By column, the stored value and the new one."""


def compare_fits(
    then: Mapping[str, Any],
    now: Mapping[str, Any],
    metrics: Mapping[str, Metric],
    truth: Density | None,
    tolerance: float,
) -> Outcome:
    """`metrics` are those that were computed again, by their name in both rows."""
    samples = then.get("sample"), now.get("sample")
    if pd.notna(samples[0]) and pd.notna(samples[1]) and samples[0] != samples[1]:
        return Outcome({"sample"}, {"sample": samples})
    errors = then.get("error"), now.get("error")
    if pd.notna(errors[0]) != pd.notna(errors[1]):
        return Outcome({"error"}, {"error": errors})
    if pd.notna(errors[0]):
        return Outcome({"error"}, {})

    found = Outcome(set(), {})
    for column, stored in then.items():
        name = column.partition(".")[0]
        is_value = name in metrics and _holds_a_value(column, now)
        if not (is_value or column in DIAGNOSTICS) or isinstance(stored, str) or pd.isna(stored):
            continue
        # A level or a count can stay the same when the estimate does not.
        if is_value or column in ATTRIBUTES:
            found.compared.add(name)
        value = now.get(column, np.nan)
        if math.isclose(stored, value, rel_tol=tolerance):
            continue
        slack = ROUNDING * metrics[name].size_on(truth) if is_value else 0.0
        # An error of another size means other nodes, which move a value within that error.
        error = now.get(f"{column}_error", 0.0)
        if not math.isclose(error, then.get(f"{column}_error", np.nan), rel_tol=0.01):
            slack += min(error, abs(value) / 100)
        if not abs(stored - value) <= slack:
            found.differing[column] = stored, value
    return found


def _holds_a_value(column: str, row: Mapping[str, Any]) -> bool:
    """Whether a metric's column holds a value, and not the status or numerical error of one."""
    if column.endswith((STATUS, *OF_PARTS)):
        return False
    # Older rows have the error of a part as `metric.part_error`, which can also name a part.
    return column + PART_ERROR in row or column.removesuffix("_error") + PART_ERROR not in row
