"""Recomputing a share of the stored rows, to see whether they still come out the same."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hbsim.base.errors import InputError
from hbsim.base.limits import SEARCH_TOLERANCE
from hbsim.compatibility.keys import tolerance_for
from hbsim.study.cells import IDENTITY, METHOD_COLUMNS
from hbsim.study.design.config import Config, config_for_trials
from hbsim.study.design.plan import Design, Given, build_design
from hbsim.study.design.tasks import Task
from hbsim.study.execution.backends import run_tasks
from hbsim.study.execution.job import Job
from hbsim.study.progress import progress, say
from hbsim.study.runner import cell_table
from hbsim.study.status import Status
from hbsim.study.storage.flat_rows import flat
from hbsim.study.storage.reading import Folder, Stored, read_store
from hbsim.study.storage.records import Run
from hbsim.study.storage.run_log import RunLog
from hbsim.study.storage.schema import STATUS
from hbsim.study.trials import compare_fits, under_public_names

_NAMING = ["density", "n", "replicate", "seed", *METHOD_COLUMNS, "params"]
_LONGEST_SPOT_CHECK = 60.0
"""Seconds for one fit."""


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
    rows = _checkable_rows(stored)
    if seed is None:
        seed = int(np.random.default_rng().integers(10**6))
    chosen = rows.sample(math.ceil(share * len(rows)), random_state=seed).sort_index()
    check = _check_rows(stored, chosen, tolerance, project, given)
    left = chosen.index.difference(list(check.checked))

    reasons = " ".join(list(check.reasons)[:3])
    if len(left):
        say(f"{len(left):,} row(s) could not be checked. {reasons}".strip())
    if not check.checked:
        raise InputError(
            "no row could be checked. For Python objects, call hbsim.verify with them."
        )
    table = pd.DataFrame(check.lines, columns=[*_NAMING, "column", "stored", "recomputed"])
    say(
        f"Checked {len(check.checked):,} of {len(rows):,} rows (--seed {seed}), to a relative "
        f"{tolerance:g}: {len(check.differing):,} differ."
    )
    if check.rough:
        say(
            f"{check.rough:,} of them come from another release's search for bandwidths, and were "
            f"checked to {SEARCH_TOLERANCE:g}, which is the tolerance of that search."
        )
    return table


def spot_check(results: Folder) -> str:
    """Make the quickest fit of each truth again, and of each method in each run.

    It returns a sentence on the first value that differs, or nothing.
    """
    stored = read_store(results)
    rows = _checkable_rows(stored)
    rows = rows[rows["error"].isna() & (rows["seconds"] <= _LONGEST_SPOT_CHECK)]
    rows = rows.sort_values("seconds")
    is_chosen = ~rows.duplicated("density_key") | ~rows.duplicated(["method", "run"])
    check = _check_rows(stored, rows[is_chosen].sort_index(), SEARCH_TOLERANCE, None, Given())
    for *naming, column, then, now in check.lines:
        fit = dict(zip(_NAMING, naming, strict=True))
        outcome = f"fails with {now}" if column == "error" else f"has {column} {now}, for {then}"
        return f"the fit of {fit['method']} on {fit['density']} now {outcome}."
    return ""


def _checkable_rows(stored: Stored) -> pd.DataFrame:
    rows = flat(stored)
    rows.attrs = {}  # pandas would copy them at every step.
    # Whether a fit runs out of time depends on the machine.
    timed_out = rows["error"].notna() & (stored.fits["h2" + STATUS] == Status.TIMEOUT)
    return rows[rows["current"] & ~timed_out]


def _check_rows(
    stored: Stored, rows: pd.DataFrame, tolerance: float, project: Folder | None, given: Given
) -> "_Check":
    with progress(len(rows)) as bar:
        check = _Check(tolerance, stored.log, bar)
        for run in reversed(stored.log.runs):
            of_run = rows[rows["cell"].isin(run.cells) & ~rows.index.isin(check.checked)]
            if of_run.empty:
                continue
            config = config_of(run, project)
            for design, part in _designs(config, of_run, [*stored.metrics], given, check.reasons):
                check.compare(design, part)
    return check


@dataclass
class _Check:
    """What has been found so far. Rows are known by their index."""

    tolerance: float
    log: RunLog
    bar: Any
    checked: set[int] = field(default_factory=set)
    differing: set[int] = field(default_factory=set)
    lines: list[list[Any]] = field(default_factory=list)
    """One for each value that differs."""
    rough: int = 0
    """The count of rows that could be checked only to a wider tolerance."""
    reasons: dict[str, None] = field(default_factory=dict)
    """Why rows could not be checked."""

    def compare(self, design: Design, rows: pd.DataFrame) -> None:
        groups = {cell: group for group in design.groups for cell in group.methods}
        for row, again in _recomputed(design, rows):
            group = groups[again["cell"]]
            release = self.log.releases.get(row["run"])
            needed = tolerance_for(group.methods[again["cell"]].prototype, release)
            metrics = {name: design.metrics[name] for name in group.metrics}
            now = under_public_names(again, design)
            found = compare_fits(row, now, metrics, group.source.truth, max(self.tolerance, needed))
            if not (found.compared or found.differing):
                self.reasons["Some have no value to compare."] = None
                continue
            self.checked.add(row["index"])
            self.rough += needed > self.tolerance
            self.bar.update(1)
            for column, values in found.differing.items():
                self.differing.add(row["index"])
                self.lines.append([*(row[key] for key in _NAMING), column, *values])


def config_of(run: Run, project: Folder | None) -> Config:
    recorded = Path(run.config.get("project", "."))
    return config_for_trials(run.config, project or (recorded if recorded.is_dir() else "."))


def keys_for(config: Config, density: str, is_data: bool) -> Config:
    """Those that narrow a config to one density or data set."""
    keys: Config = {"density": None, "dataset": None}
    keys["dataset" if is_data else "density"] = density
    return keys | {"densities": {k: v for k, v in config["densities"].items() if k == density}}


def _designs(
    config: Config, rows: pd.DataFrame, metrics: list[str], given: Given, reasons: dict[str, None]
) -> Iterator[tuple[Design, pd.DataFrame]]:
    """A design per density, or per method too where some cannot be built here."""
    for density, of_density in rows.groupby("density", sort=False):
        is_data = "dataset" in of_density and of_density["dataset"].notna().any()
        asked = keys_for(config, str(density), is_data)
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


def identity_of(row: Any) -> tuple[Any, ...]:
    values = (row.get(key) for key in (*IDENTITY, "n"))
    return tuple(None if pd.isna(value) else str(value) for value in values)


def _recomputed(design: Design, rows: pd.DataFrame) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Rows are matched by what was asked for, because it is their keys that are in doubt."""
    cells = {identity_of(c): i for i, c in enumerate(cell_table(design).to_dict("records"))}
    groups = {cell: number for number, g in enumerate(design.groups) for cell in g.methods}
    tasks: dict[tuple[int, int], Task] = {}
    stored: dict[tuple[int, int], list[Any]] = {}
    for row in rows.assign(index=rows.index).to_dict("records"):
        if (cell := cells.get(identity_of(row))) is not None:
            key = groups[cell], int(row["replicate"])
            task = tasks.setdefault(key, Task(*key, {}))
            task.wanted[cell] = design.columns(design.groups[task.group])
            stored.setdefault((cell, task.replicate), []).append(row)
    with closing(run_tasks(Job.of(design), iter(tasks.values()), design.options)) as results:
        for again in (row for found in results for row in found):
            yield from ((row, again) for row in stored[again["cell"], again["replicate"]])
