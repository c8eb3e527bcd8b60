"""Recomputing a share of the stored rows, to see whether they still come out the same."""

import copy
import math
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hbsim import __version__
from hbsim.choices import FACTORS, SEARCH_TOLERANCE
from hbsim.errors import InputError
from hbsim.study.compatibility import searches_bandwidths
from hbsim.study.design.config import Config, defaults
from hbsim.study.design.plan import Design, Given, build_design
from hbsim.study.design.tasks import Task, limit_in
from hbsim.study.execution.backends import run_tasks
from hbsim.study.execution.job import Job
from hbsim.study.progress import progress, say
from hbsim.study.runner import cell_table
from hbsim.study.storage.catalogue import IDENTITY, Record
from hbsim.study.storage.results import Folder, read_store

_NAMING = ["density", "n", "replicate", "seed", "method", *FACTORS, "params"]
_COMPARED = ["level", "coefficients", "bhattacharyya"]


def recompute(
    results: Folder,
    share: float,
    tolerance: float,
    seed: int | None,
    project: Folder | None,
    given: Given,
) -> pd.DataFrame:
    """A line for each value that differs."""
    if not 0 < share <= 1:
        raise InputError(f"share: got {share}. It accepts a number above 0, and up to 1.")
    if not 0 <= tolerance < 1:
        raise InputError(f"tolerance: got {tolerance}. It accepts a number from 0 to below 1.")
    stored = read_store(results)
    rows = stored.flat()
    rows = rows[rows["current"] & (rows["error"].fillna("").map(limit_in) == np.inf)]
    seed = int(np.random.default_rng().integers(10**6)) if seed is None else seed
    left = rows.sample(math.ceil(share * len(rows)), random_state=seed).sort_index()
    chosen, lines, reasons = len(left), [], dict[str, None]()
    metrics = [name for name in stored.metrics if name in rows and rows[name].notna().any()]
    releases = {run["run"]: run.get("versions", {}).get("hbsim") for run in stored.records}
    of_other_releases, rough = {run for run, own in releases.items() if own != __version__}, 0
    with progress(chosen) as bar:
        for run in reversed(stored.records):
            own = left[left["cell"].isin(run.get("cells", ()))]
            config = _config(run, project) if len(own) else {}
            for design, part in _designs(config, own, metrics, given, reasons):
                methods = (pair for group in design.groups for pair in group.methods.items())
                searching = {
                    cell for cell, method in methods if searches_bandwidths(method.prototype)
                }
                for row, again in _recomputed(design, part):
                    is_rough = row["run"] in of_other_releases and again["cell"] in searching
                    allowed = max(tolerance, SEARCH_TOLERANCE * is_rough)
                    lines += _differences(row, again, design, allowed)
                    rough += allowed > tolerance
                    left = left.drop(row.name)
                    bar.update(1)
    if len(left):
        say(f"{len(left):,} row(s) could not be checked. {' '.join(list(reasons)[:3])}".strip())
    if len(left) == chosen:
        raise InputError(
            "no row could be checked. For Python objects, call hbsim.verify with them."
        )
    table = pd.DataFrame(lines, columns=[*_NAMING, "column", "stored", "recomputed"])
    say(
        f"Checked {chosen - len(left):,} of {len(rows):,} rows (--seed {seed}), to a relative "
        f"{tolerance:g}: {len(table.drop_duplicates(_NAMING)):,} differ."
    )
    if rough:
        say(
            f"{rough:,} of them come from another release's search for bandwidths, and were "
            f"checked to {SEARCH_TOLERANCE:g}, which is the tolerance of that search."
        )
    return table


def _config(run: Record, project: Folder | None) -> Config:
    config = copy.deepcopy(defaults() | run["config"])
    for name, own in config["per_density"].items():
        # In format 1, only a null key left room for a density's own value.
        kept = [key for key in own if key != "method" and ("study" in run or config[key] is None)]
        config["per_density"][name] = {key: own[key] for key in kept}
    recorded = Path(config["project"])
    folder = project or (recorded if recorded.is_dir() else ".")
    here = {"backend": "loky", "scheduler": None, "jobs": None, "warm_up": False, "baseline": None}
    return config | here | {"project": str(folder), "exclude": []}


def _designs(
    config: Config, rows: pd.DataFrame, metrics: list[str], given: Given, reasons: dict[str, None]
) -> Iterator[tuple[Design, pd.DataFrame]]:
    """A design per density, or per method too where some cannot be built here."""
    for density, own in rows.groupby("density", sort=False):
        is_data = "dataset" in own and own["dataset"].notna().any()
        asked = {"density": None if is_data else density, "dataset": density if is_data else None}
        asked["densities"] = {k: v for k, v in config["densities"].items() if k == density}
        asked["metric"] = [name for name in metrics if own[name].notna().any()] or None
        waiting = [own]
        while waiting:
            part = waiting.pop()
            names = part["method"].unique().tolist()
            try:
                yield build_design(config | asked | {"method": names}, given), part
            except InputError as error:
                if len(names) > 1:
                    waiting += [group for _, group in part.groupby("method")]
                else:
                    reasons[str(error)] = None


def _identity(row: Any) -> tuple[Any, ...]:
    values = (row.get(key) for key in (*IDENTITY, "n"))
    return tuple(None if pd.isna(value) else str(value) for value in values)


def _recomputed(design: Design, rows: pd.DataFrame) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Rows are matched by what was asked for, because it is their keys that are in doubt."""
    cells = {_identity(c): i for i, c in enumerate(cell_table(design).to_dict("records"))}
    groups = {cell: number for number, g in enumerate(design.groups) for cell in g.methods}
    tasks: dict[tuple[int, int], Task] = {}
    stored: dict[tuple[int, int], list[Any]] = {}
    for _, row in rows.iterrows():
        if (cell := cells.get(_identity(row))) is not None:
            key = groups[cell], int(row["replicate"])
            tasks.setdefault(key, Task(*key, {})).wanted[cell] = design.groups[key[0]].columns
            stored.setdefault((cell, key[1]), []).append(row)
    with closing(run_tasks(Job.of(design), iter(tasks.values()), design.options)) as results:
        for again in (row for found in results for row in found):
            yield from ((row, again) for row in stored[again["cell"], again["replicate"]])


def _differences(
    row: Any, again: dict[str, Any], design: Design, tolerance: float
) -> list[list[Any]]:
    found = []
    if pd.notna(row["error"]) or "error" in again:
        if pd.notna(row["error"]) != ("error" in again):
            found.append(["error", row["error"], again.get("error")])
    elif pd.notna(row.get("sample")) and row["sample"] != again["sample"]:
        found.append(["sample", row["sample"], again["sample"]])
    else:
        columns = {metric.name: metric.column for metric in design.metrics}
        for name, column in (columns | {name: name for name in _COMPARED}).items():
            if pd.isna(then := row.get(name)):
                continue
            now, error = again.get(column, np.nan), again.get(f"{column}_error", 0.0)
            # An error of another size means other nodes, which move a value within that error.
            stored_error = row.get(f"{name}_error", np.nan)
            slack = (
                0.0
                if math.isclose(error, stored_error, rel_tol=0.01)
                else min(error, abs(now) / 100)
            )
            if not math.isclose(then, now, rel_tol=tolerance, abs_tol=1e-12 + slack):
                found.append([name, then, now])
    return [[*row[_NAMING], *line] for line in found]
