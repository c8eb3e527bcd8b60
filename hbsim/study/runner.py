"""Running what is missing of a study."""

import re
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from hbsim.base.errors import StudyError, some_of
from hbsim.study import precision
from hbsim.study.cells import METHOD_COLUMNS
from hbsim.study.design.plan import Design, Group
from hbsim.study.design.tasks import Row, warnings_of
from hbsim.study.execution.backends import RunTasks, workers_for
from hbsim.study.execution.cluster import check_dask
from hbsim.study.execution.job import Job
from hbsim.study.execution.plot_values import Window, cells_to_plot, view_of
from hbsim.study.membership import place
from hbsim.study.progress import has_bar, progress, say
from hbsim.study.recheck import Findings, recheck
from hbsim.study.status import Status, is_methods_failure
from hbsim.study.storage.completion import Completion
from hbsim.study.storage.files import Store
from hbsim.study.storage.provenance import metric_records, numerical_versions, run_record
from hbsim.study.storage.reading import read_store
from hbsim.study.storage.recorder import Recorder
from hbsim.study.storage.records import Json, Membership, Run
from hbsim.study.storage.schema import STATUS, with_whole_numbers
from hbsim.study.worker_check import check_workers
from hbsim.user_code.loading import output_to_stderr, unpack

_REASONS_SHOWN = 8


def as_far_as_stored(design: Design) -> tuple[Design, Completion]:
    """The design under its latest keys, with the replicates that its stored rows call for."""
    store = Store(design.options.results)
    design = design.with_keys(store.read_log().successors)
    while not (completion := Completion(design, store, repair=False)).missing.any():
        if (counts := precision.look(design).counts) == [g.replicates for g in design.groups]:
            break
        design = design.with_replicates(counts)
    return design, completion


def plan(design: Design) -> pd.DataFrame:
    """Per cell, how many replicates are stored and how many a run would compute."""
    design, completion = as_far_as_stored(design)
    table = cell_table(design)
    table["replicates"] = list(design.replicates_by_cell.values())
    table["stored"] = table["replicates"] - completion.missing_by_cell()
    table["to_compute"] = table["replicates"] - table["stored"]
    for note in design.left_out:
        say(note)
    stored, missing = table[["stored", "to_compute"]].sum()
    more = (
        " More follow until the cells are precise." if missing and design.options.precision else ""
    )
    say(f"Dry run: {stored:,} fits stored, {missing:,} to compute.{more}")
    return table


def cell_table(design: Design) -> pd.DataFrame:
    columns = ["density", "n", *METHOD_COLUMNS, "params"]
    table = with_whole_numbers(pd.DataFrame(design.cells).reindex(columns=columns))
    if any(params := [g.source.params or None for g in design.groups for _ in g.methods]):
        table["density_params"] = params
    return table


def record_runs(designs: Sequence[Design], command: str) -> list[tuple[Design, Run]]:
    """Check and record the runs that make up one study, before any of their work is done."""
    store = Store(designs[0].options.results)
    store.prepare()
    log = store.read_log()
    keys = dict(log.successors)
    checked = []
    for design in designs:
        findings = Findings()
        if design.options.recheck:
            check_workers(design)
            findings = recheck(design, log, keys)
        keys |= findings.outdated
        checked.append(findings)
    designs = [design.with_keys(keys) for design in designs]
    groups = {g.source.key: g for d in designs for g in d.groups if g.source.kind != "whole"}
    with output_to_stderr():
        views = {key: _view(group) for key, group in groups.items()}
    found = []
    with store.lock():
        study = place(designs, store.read_log())
        for design, findings in zip(designs, checked, strict=True):
            record = run_record(design, study, command, views)
            record = replace(record, outdated=findings.outdated, confirmed=findings.confirmed)
            store.write_record(record)
            found.append((design, record))
            if study.mode == "resets":  # The rest of a sweep adds to what its first run defined.
                study = Membership(study.name, "adds", study.signature)
    if study.name != str(designs[0].config["name"]) and study.mode != "inside":
        say(f"This differs from the experiment, so its outputs are named {study.name}.")
    return found


def _view(group: Group) -> Json:
    """What reports need to know of a source."""
    truth = group.source.truth
    return view_of(unpack(group.source.payload)) | (group.curves.for_record(truth) if truth else {})


def run_design(design: Design, command: str) -> tuple[Design, Run]:
    """Compute and store the missing rows. With `fail_fast`, a failure raises StudyError.

    It returns the design with the keys and the replicates that it ended with, and its record.
    """
    if design.options.backend == "dask":
        check_dask()
    ((design, record),) = record_runs([design], command)
    store, started = Store(design.options.results), time.monotonic()
    completion = Completion(design, store, repair=True)
    _announce(completion)
    watch = _Watch(design)
    with ExitStack() as stack:
        stack.callback(watch.sum_up)

        @cache
        def start() -> tuple[RunTasks, Any]:
            """Neither workers nor a bar are needed until something is missing."""
            job = Job.of(design, _windows(design, record))
            run = stack.enter_context(workers_for(job, design.options))
            return run, stack.enter_context(progress(int(completion.missing.sum())))

        # One round for each look at the precision, and a single one without it.
        while True:
            if missing := int(completion.missing.sum()):
                run, bar = start()
                bar.total = watch.fits + missing
                with (
                    Recorder(completion, record.name) as recorder,
                    closing(run(completion.tasks())) as results,
                ):
                    for rows in results:
                        recorder.add(rows)
                        watch.look_at(rows)
                        bar.set_postfix_str(watch.remark, refresh=False)
                        bar.update(len(rows))
            outlook = precision.look(design)
            unfinished = sum(
                c > g.replicates for c, g in zip(outlook.counts, design.groups, strict=True)
            )
            if not unfinished:
                break
            watch.count_cells(len(design.groups) - unfinished, is_busy=missing > 0)
            earlier, design = completion, design.with_replicates(outlook.counts)
            record = replace(record, cells=design.replicates_by_cell)
            store.write_record(record)
            completion = Completion(design, store, repair=True, after=earlier)
    if watch.fits:
        say(f"Computed {watch.fits:,} fits in {time.monotonic() - started:.1f} s.")
    if design.options.precision is not None:
        at_cap = [_where(group) for group in outlook.at_cap]
        record = replace(record, at_cap=at_cap, stopped_by=outlook.stopped_by)
        store.write_record(record)
        _tell_of_precision(design, record.at_cap)
    _tell_of_failures(design)
    return design, record


def _tell_of_failures(design: Design) -> None:
    """Count those of all the design's fits, whether they were computed now or reused."""
    metrics = metric_records(design)
    stored = read_store(design.options.results, design.replicates_by_cell, metrics, metrics=metrics)
    failed = stored.fits["error"].notna().to_numpy()
    notes = []
    for name in stored.metrics:
        statuses = stored.fits[name + STATUS].to_numpy()
        failed = failed | is_methods_failure(statuses)
        if count := np.count_nonzero(statuses == Status.METRIC_FAILED):
            notes.append(f"The metric {name} failed on {count:,} of {len(failed):,} fits.")
    if failed.any():
        notes.insert(0, f"{failed.sum():,} of {len(failed):,} fits failed.")
    if notes:
        say(f"{' '.join(notes)} `hbsim replay` shows why, and retry_failed=true tries them again.")


def _announce(completion: Completion) -> None:
    design, total, missing = completion.design, len(completion.missing), completion.missing.sum()
    text = (
        f"{design.config['name']}: {total:,} fits, {total - missing:,} reused, {missing:,} to "
        "compute."
    )
    if completion.to_fill_in:
        text += f" Of those, {completion.to_fill_in:,} are stored, and lack a value."
    if design.options.precision is not None:
        text += " More follow until the cells are precise."
    for note in (text, *design.left_out):
        say(note)
    now = numerical_versions()
    other = {
        f"{package} {version}"
        for run in completion.store.read_log().runs
        if run.name in completion.runs
        for package, version in run.versions.items()
        if package != "hbsim" and now.get(package, version) != version
    }
    if other:
        say(f"Some stored rows come from {', '.join(sorted(other))}. `hbsim verify` checks them.")


def _where(group: Group) -> str:
    return " ".join(filter(None, [group.source.name, group.source.params, f"at n = {group.n}"]))


def _tell_of_precision(design: Design, at_cap: list[str]) -> None:
    counts, options = sorted({group.replicates for group in design.groups}), design.options
    span = f"{counts[0]:,}" if len(counts) == 1 else f"{counts[0]:,} to {counts[-1]:,}"
    done = len(design.groups) - len(at_cap)
    say(
        f"{done} of {len(design.groups)} cells reached precision={options.precision:g}. "
        f"Replicates: {span}."
    )
    if at_cap:
        say(f"These stopped at max_replicates={options.max_replicates}: {some_of(at_cap, 6)}.")


def _windows(design: Design, record: Run) -> dict[int, Window]:
    known = {s["key"]: Window(**s["window"]) for s in record.sources if "window" in s}
    return {cell: known[design.cells[cell]["density_key"]] for cell in cells_to_plot(design)}


class _Watch:
    """Counts failures and warnings, and gives one message for each reason."""

    def __init__(self, design: Design) -> None:
        self.design, self.fits, self._cells_done = design, 0, ""
        self._counts, self._examples = Counter[tuple[str, ...]](), dict[tuple[str, ...], str]()
        self._failures = 0

    @property
    def remark(self) -> str:
        failed = f"{self._failures:,} failed" if self._failures else ""
        return ", ".join(filter(None, [self._cells_done, failed]))

    def count_cells(self, done: int, is_busy: bool) -> None:
        text = f"{done} of {len(self.design.groups)} cells done"
        if text != self._cells_done and is_busy and not has_bar():
            say(f"{text}.")
        self._cells_done = text

    def look_at(self, rows: list[Row]) -> None:
        self.fits += len(rows)
        for row in rows:
            cell = self.design.cells[row["cell"]]
            if "error" in row:
                keys = ["density", "n", *METHOD_COLUMNS, "seed"]
                where = " ".join(f"{key}={cell[key]}" for key in keys if key in cell)
                example = f"{where} replicate={row['replicate']}: {row['error']}"
                if self.design.options.fail_fast:
                    raise StudyError(f"stopped at the first failure: {example}")
                self._failures += 1
                # The numbers in a message differ from fit to fit, and its reason does not.
                self._note(
                    ("failed", cell["method"], re.sub(r"[-+\d.e]*\d", "", row["error"])), example
                )
            elif warned := warnings_of(row):
                self._note(("warned", cell["method"]), f"on {cell['density']}: {warned}")

    def sum_up(self) -> None:
        for kind in ("failed", "warned"):
            reasons = [pair for pair in self._counts.most_common() if pair[0][0] == kind]
            for reason, count in reasons[:_REASONS_SHOWN]:
                example = self._examples[reason]
                if kind == "failed":
                    alike = f" ({count:,} fits of {reason[1]} failed so)" if count > 1 else ""
                    say(f"Failed: {example}{alike}")
                else:
                    say(f"Warning: {count:,} fit(s) of {reason[1]} have warnings, as {example}")
            if rest := sum(count for _, count in reasons[_REASONS_SHOWN:]):
                say(f"{rest:,} more fit(s) {kind}. `hbsim export` shows why.")

    def _note(self, reason: tuple[str, ...], example: str) -> None:
        self._counts[reason] += 1
        self._examples.setdefault(reason, example)
