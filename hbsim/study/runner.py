"""Running what is missing of a study."""

import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cache
from typing import Any

import pandas as pd

from hbsim.study import messages, precision
from hbsim.study.cells import METHOD_COLUMNS
from hbsim.study.design.plan import Design, Group
from hbsim.study.execution.backends import RunTasks, workers_for
from hbsim.study.execution.cluster import check_dask
from hbsim.study.execution.job import Job
from hbsim.study.execution.plot_values import cells_to_plot
from hbsim.study.membership import place
from hbsim.study.progress import progress, say
from hbsim.study.recheck import Findings, recheck, users_parts
from hbsim.study.slices import window_of
from hbsim.study.storage.completion import Completion
from hbsim.study.storage.files import Store
from hbsim.study.storage.provenance import run_record, with_opened_files
from hbsim.study.storage.recorder import Recorder
from hbsim.study.storage.records import Json, Membership, Run
from hbsim.study.storage.run_log import RunLog
from hbsim.study.storage.schema import with_whole_numbers
from hbsim.study.windows import Window
from hbsim.study.worker_check import check_workers
from hbsim.user_code.loading import output_to_stderr


def as_far_as_stored(design: Design) -> tuple[Design, Completion]:
    """The design under its latest keys, with the replicates that its stored rows call for."""
    store = Store(design.options.results)
    design = design.with_keys(store.read_log().successors)
    while True:
        completion = Completion(design, store, repair=False)
        if completion.missing.any():
            return design, completion
        counts = precision.look(design).counts
        if counts == [group.replicates for group in design.groups]:
            return design, completion
        design = design.with_replicates(counts)


def plan(design: Design) -> pd.DataFrame:
    """Per cell, how many replicates are stored and how many a run would compute."""
    design, completion = as_far_as_stored(design)
    table = cell_table(design)
    table["replicates"] = completion.count_by_cell(completion.is_asked)
    table["stored"] = table["replicates"] - completion.count_by_cell(completion.missing)
    table["to_compute"] = table["replicates"] - table["stored"]
    messages.announce_dry_run(completion)
    return table


def cell_table(design: Design) -> pd.DataFrame:
    columns = ["density", "n", *METHOD_COLUMNS, "params"]
    table = with_whole_numbers(pd.DataFrame(design.cells).reindex(columns=columns))
    if any(params := [g.source.params or None for g in design.groups for _ in g.methods]):
        table["density_params"] = params
    return table


def record_runs(designs: Sequence[Design], command: str) -> list[tuple[Design, Run]]:
    """Check and record the runs that make up one study, before any of their work is done."""
    store = _store_of(designs[0])
    store.prepare()
    log = store.read_log()
    checked = _check_users_parts(designs, log)
    keys = log.successors | {old: new for each in checked for old, new in each.outdated.items()}
    designs = [design.with_keys(keys) for design in designs]
    groups = {g.source.key: g for d in designs for g in d.groups}
    with output_to_stderr():
        views = {key: _view(group) for key, group in groups.items()}
    found = []
    with store.lock():
        study = place(designs, store.read_log())
        for design, findings in zip(designs, checked, strict=True):
            record = run_record(design, study, command, views, log)
            record = replace(record, outdated=findings.outdated, confirmed=findings.confirmed)
            store.write_record(record)
            found.append((design, record))
            if study.mode == "resets":  # The rest of a sweep adds to what its first run defined.
                study = Membership(study.name, "adds", study.signature)
    if study.name != str(designs[0].config["name"]) and study.mode != "inside":
        say(f"This differs from the experiment, so its outputs are named {study.name}.")
    return found


def _store_of(design: Design) -> Store:
    return Store(design.options.results, has_lock=design.options.shard is None)


def _check_users_parts(designs: Sequence[Design], log: RunLog) -> list[Findings]:
    """For each design, what the recheck found."""
    checked = [Findings() for _ in designs]
    if not any(design.options.recheck and users_parts(design) for design in designs):
        return checked
    keys = dict(log.successors)
    tried = {key for run in log.runs for key in run.keys}
    membership = place([design.with_keys(keys) for design in designs], log)
    for number, design in enumerate(designs):
        if design.options.recheck and users_parts(design):
            check_workers(design.with_keys(keys), tried)
            tried |= {part.key for part in users_parts(design.with_keys(keys))}
            checked[number] = recheck(design, log, _staying(design, membership, log), keys)
            keys |= checked[number].outdated
    return checked


def _staying(design: Design, membership: Membership, log: RunLog) -> list[Run]:
    """The earlier runs that the design's study will still have after this one."""
    own = membership.name, design.seed, design.convention
    runs = [run for s in log.studies if (s.name, s.seed, s.convention) == own for run in s.runs]
    return [run for run in runs if run.name not in membership.replaces]


def _view(group: Group) -> Json:
    """What reports need to know of a source."""
    truth = group.problem.truth
    return group.problem.view() | (group.curves.for_record(truth) if truth else {})


def run_design(design: Design, command: str) -> tuple[Design, Run]:
    """Compute and store the missing rows. With `fail_fast`, a failure raises StudyError.

    It returns the design with the keys and the replicates that it ended with, and its record.
    """
    if design.options.backend == "dask":
        check_dask()
    ((design, record),) = record_runs([design], command)
    store = _store_of(design)
    started = time.monotonic()
    completion = Completion(design, store, repair=True)
    messages.announce(completion)
    tally = messages.Tally(design)
    with ExitStack() as stack:
        stack.callback(tally.sum_up)

        @cache
        def start() -> tuple[RunTasks, Any]:
            """Neither workers nor a bar are needed until something is missing."""
            job = Job.of(design, _windows(design, record))
            run = stack.enter_context(workers_for(job, design.options))
            return run, stack.enter_context(progress(int(completion.missing.sum())))

        # One round for each look at the precision, and a single one without it.
        while True:
            is_busy = completion.missing.any()
            if is_busy:
                record = _compute(completion, record, tally, *start())
            outlook = precision.look(design)
            pairs = zip(outlook.counts, design.groups, strict=True)
            done = sum(count == group.replicates for count, group in pairs)
            if done == len(design.groups):
                break
            tally.count_cells(done, bool(is_busy))
            design = design.with_replicates(outlook.counts)
            record = record.revised(cells=design.replicates_by_cell)
            store.write_record(record)
            completion = Completion(design, store, repair=True, after=completion)
    if tally.fits:
        seconds = time.monotonic() - started
        say(f"Computed {tally.fits:,} fits in {seconds:.1f} s.")
        record = record.revised(seconds_per_fit=seconds / tally.fits)
        store.write_record(record)
    if design.options.precision is not None:
        record = record.revised(
            at_cap=list(map(_where, outlook.at_cap)),
            without_mean=list(map(_where, outlook.without_mean)),
            stopped_by=outlook.stopped_by,
        )
        store.write_record(record)
        messages.tell_of_precision(design, record)
    if completion.is_asked.any():
        messages.tell_of_failures(design)
    if design.options.shard is not None:
        messages.tell_of_shard(design, record.study.name)
    return design, record


def _compute(
    completion: Completion, record: Run, tally: messages.Tally, run: RunTasks, bar: Any
) -> Run:
    """Compute and store what is missing in one round. It returns the record as it then is."""
    bar.total = tally.fits + int(completion.missing.sum())
    with Recorder(completion, record.name) as recorder, closing(run(completion.tasks())) as results:
        for rows in results:
            if (revised := with_opened_files(record, completion.design, rows)) is not record:
                record = revised
                completion.store.write_record(record)
            recorder.add(rows)
            tally.add(rows)
            bar.set_postfix_str(tally.remark, refresh=False)
            bar.update(len(rows))
    return record


def _where(group: Group) -> str:
    return " ".join(filter(None, [group.source.name, group.source.params, f"at n = {group.n}"]))


def _windows(design: Design, record: Run) -> dict[int, Window]:
    known = {s["key"]: window_of(s["window"]) for s in record.sources if "window" in s}
    keys = {cell: design.cells[cell]["density_key"] for cell in cells_to_plot(design)}
    return {cell: known[key] for cell, key in keys.items() if key in known}
