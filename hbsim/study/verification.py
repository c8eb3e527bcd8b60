"""Recomputing a share of the stored rows, to see whether they still come out the same."""

import copy
import math
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hbsim.base.errors import InputError
from hbsim.base.limits import SEARCH_TOLERANCE
from hbsim.compatibility.keys import tolerance_for
from hbsim.study.cells import IDENTITY, METHOD_COLUMNS
from hbsim.study.design.config import Config, defaults
from hbsim.study.design.plan import Design, Given, build_design
from hbsim.study.design.tasks import Task
from hbsim.study.execution.backends import run_tasks
from hbsim.study.execution.job import Job
from hbsim.study.progress import progress, say
from hbsim.study.runner import cell_table
from hbsim.study.status import Status
from hbsim.study.storage.flat_rows import flat
from hbsim.study.storage.reading import Folder, read_store
from hbsim.study.storage.records import Run
from hbsim.study.storage.schema import STATUS
from hbsim.study.trials import differences, under_public_names

_NAMING = ["density", "n", "replicate", "seed", *METHOD_COLUMNS, "params"]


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
    rows = flat(stored)
    rows.attrs = {}  # pandas would copy them at every step.
    # Whether a fit runs out of time depends on the machine.
    timed_out = rows["error"].notna() & (stored.fits["h2" + STATUS] == Status.TIMEOUT)
    rows = rows[rows["current"] & ~timed_out]
    seed = int(np.random.default_rng().integers(10**6)) if seed is None else seed
    left = rows.sample(math.ceil(share * len(rows)), random_state=seed).sort_index()
    chosen, lines, reasons = len(left), [], dict[str, None]()
    measured = [name for name in stored.metrics if name in rows and rows[name].notna().any()]
    releases = stored.log.releases
    rough, checked = 0, []
    with progress(chosen) as bar:
        for run in reversed(stored.log.runs):
            of_run = left[left["cell"].isin(run.cells)]
            config = _config(run, project) if len(of_run) else {}
            for design, part in _designs(config, of_run, measured, given, reasons):
                methods = {cell: m for group in design.groups for cell, m in group.methods.items()}
                for row, again in _recomputed(design, part):
                    prototype, release = methods[again["cell"]].prototype, releases.get(row["run"])
                    allowed = max(tolerance, tolerance_for(prototype, release))
                    now = under_public_names(again, design)
                    for column, values in differences(
                        row, now, list(design.metrics), allowed
                    ).items():
                        lines.append([*(row[key] for key in _NAMING), column, *values])
                    rough += 1 if allowed > tolerance else 0
                    checked.append(row["index"])
                    bar.update(1)
            left = left[~left.index.isin(checked)] if len(of_run) else left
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


def _config(run: Run, project: Folder | None) -> Config:
    config = copy.deepcopy(defaults() | run.config)
    for keys in config["per_density"].values():
        keys.pop("method", None)  # The methods are those of the rows.
    recorded = Path(config["project"])
    folder = project or (recorded if recorded.is_dir() else ".")
    here = {"backend": "loky", "scheduler": None, "jobs": None, "warm_up": False}
    here |= {"baseline": None, "proposed": None}
    return config | here | {"project": str(folder), "exclude": [], "curves": False, "at": []}


def _designs(
    config: Config, rows: pd.DataFrame, metrics: list[str], given: Given, reasons: dict[str, None]
) -> Iterator[tuple[Design, pd.DataFrame]]:
    """A design per density, or per method too where some cannot be built here."""
    for density, of_density in rows.groupby("density", sort=False):
        is_data = "dataset" in of_density and of_density["dataset"].notna().any()
        asked = {"density": None if is_data else density, "dataset": density if is_data else None}
        asked["densities"] = {k: v for k, v in config["densities"].items() if k == density}
        present = [name.partition(".")[0] for name in metrics if of_density[name].notna().any()]
        asked["metric"] = list(dict.fromkeys(present)) or None
        waiting = [of_density]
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
    for row in rows.assign(index=rows.index).to_dict("records"):
        if (cell := cells.get(_identity(row))) is not None:
            key = groups[cell], int(row["replicate"])
            tasks.setdefault(key, Task(*key, {})).wanted[cell] = design.columns(
                design.groups[key[0]]
            )
            stored.setdefault((cell, key[1]), []).append(row)
    with closing(run_tasks(Job.of(design), iter(tasks.values()), design.options)) as results:
        for again in (row for found in results for row in found):
            yield from ((row, again) for row in stored[again["cell"], again["replicate"]])
