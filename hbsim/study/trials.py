"""Single fits that are made in order to be compared, and are not stored."""

import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hbsim.compatibility.columns import ATTRIBUTES
from hbsim.study.design.plan import Design
from hbsim.study.design.tasks import Row, Task, warnings_of
from hbsim.study.execution.backends import run_tasks
from hbsim.study.execution.job import Job
from hbsim.study.storage.schema import is_about

LONGEST_FIT = 5.0
"""In seconds. A method that takes longer is not tried."""
_DIAGNOSTICS = ["level", "coefficients", *ATTRIBUTES]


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


def differences(
    then: Mapping[str, Any], now: Mapping[str, Any], metrics: list[str], tolerance: float
) -> dict[str, tuple[Any, Any]]:
    """By column, the two values of those that differ. What `then` lacks is not compared."""
    has_failed = [pd.notna(row.get("error")) for row in (then, now)]
    samples = then.get("sample"), now.get("sample")
    if pd.notna(samples[0]) and pd.notna(samples[1]) and samples[0] != samples[1]:
        return {"sample": samples}
    if any(has_failed):
        return {} if all(has_failed) else {"error": (then.get("error"), now.get("error"))}
    found = {}
    for name in (key for key in then if key.partition(".")[0] in metrics or key in _DIAGNOSTICS):
        if isinstance(then[name], str) or pd.isna(then[name]):
            continue
        value, error = now.get(name, np.nan), now.get(f"{name}_error", 0.0)
        # An error of another size means other nodes, which move a value within that error.
        has_same_nodes = math.isclose(error, then.get(f"{name}_error", np.nan), rel_tol=0.01)
        slack = 0.0 if has_same_nodes else min(error, abs(value) / 100)
        if not math.isclose(
            then[name], value, rel_tol=tolerance, abs_tol=1e-12 + np.nan_to_num(slack)
        ):
            found[name] = then[name], value
    return found
