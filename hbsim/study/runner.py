"""Running what is missing of a study."""

import time
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import pandas as pd

from hbsim.choices import FACTORS
from hbsim.errors import StudyError
from hbsim.study.design.plan import Design
from hbsim.study.design.tasks import Row
from hbsim.study.execution.backends import run_tasks
from hbsim.study.execution.cluster import check_dask
from hbsim.study.execution.job import Job
from hbsim.study.execution.portraits import Window, cells_to_portray, view_of
from hbsim.study.membership import place
from hbsim.study.progress import progress, say
from hbsim.study.storage.catalogue import Record
from hbsim.study.storage.ledger import Ledger, Recorder
from hbsim.study.storage.provenance import numerical_versions, run_record
from hbsim.study.storage.store import Store
from hbsim.user_code.loading import output_to_stderr, unpack

_FAILURES_SHOWN, _WARNINGS_SHOWN = 20, 8


def plan(design: Design) -> pd.DataFrame:
    """Per cell, how many replicates are stored and how many a run would compute."""
    ledger = Ledger(design, Store(design.options.results), repair=False)
    table = cell_table(design)
    table["replicates"] = list(design.replicates_by_cell.values())
    table["stored"] = table["replicates"] - ledger.missing_by_cell()
    table["to_compute"] = table["replicates"] - table["stored"]
    for note in design.left_out:
        say(note)
    say(
        f"Dry run: {table['stored'].sum():,} fits stored, {table['to_compute'].sum():,} to compute."
    )
    return table


def cell_table(design: Design) -> pd.DataFrame:
    columns = ["density", "n", "method", *FACTORS, "params"]
    table = pd.DataFrame(design.cells).reindex(columns=columns).astype({"delta_j": "Int64"})
    if any(params := [g.source.params or None for g in design.groups for _ in g.methods]):
        table["density_params"] = params
    return table


def enrol(designs: Sequence[Design], command: str) -> list[Record]:
    """Record runs that make up one study, before any of their work is done."""
    store, records = Store(designs[0].options.results), []
    store.prepare()
    sources = {
        g.source.key: g.source for d in designs for g in d.groups if g.source.kind != "whole"
    }
    with output_to_stderr():
        views = {key: view_of(unpack(source.payload)) for key, source in sources.items()}
    with store.lock():
        study = place(designs, store.read_records())
        for design in designs:
            records.append(run_record(design, study, command, views))
            store.write_record(records[-1])
            study = study | {"mode": "adds"} if study["mode"] == "resets" else study
    if study["name"] != str(designs[0].config["name"]) and study["mode"] != "inside":
        say(f"This differs from the experiment, so its outputs are named {study['name']}.")
    return records


def run_design(design: Design, command: str) -> None:
    """Compute and store the missing rows. With `fail_fast`, a failure raises StudyError."""
    options, store = design.options, Store(design.options.results)
    if options.backend == "dask":
        check_dask()
    (record,) = enrol([design], command)
    ledger = Ledger(design, store, repair=True)
    total, missing = len(ledger.missing), int(ledger.missing.sum())
    again = f" Of those, {ledger.to_fill_in:,} are stored, and lack a value." * bool(
        ledger.to_fill_in
    )
    say(
        f"{design.config['name']}: {total:,} fits, {total - missing:,} reused, "
        f"{missing:,} to compute.{again}"
    )
    for note in (*design.left_out, *_other_versions(store, ledger.runs)):
        say(note)

    if missing:
        started, watch, job = (
            time.monotonic(),
            _Watch(design),
            Job.of(design, _windows(design, record)),
        )
        with (
            Recorder(ledger, record["run"]) as recorder,
            progress(missing) as bar,
            closing(run_tasks(job, ledger.tasks(), options)) as results,
        ):
            for rows in results:
                recorder.add(rows)
                bar.update(len(rows))
                watch.look_at(rows)
        say(f"Computed {watch.fits:,} fits in {time.monotonic() - started:.1f} s.")
        watch.tell_of_warnings()
    if ledger.failures:
        say(
            f"{ledger.failures:,} of {total:,} fits failed. `hbsim replay` shows a traceback, and "
            "retry_failed=true tries them again."
        )


def _windows(design: Design, record: Record) -> dict[int, Window]:
    known = {s["key"]: Window(**s["window"]) for s in record["sources"] if "window" in s}
    return {cell: known[design.cells[cell]["density_key"]] for cell in cells_to_portray(design)}


def _other_versions(store: Store, runs: set[str]) -> list[str]:
    now = numerical_versions()
    then = [record["versions"] for record in store.read_records() if record["run"] in runs]
    other = {
        f"{k} {own[k]}"
        for own in then
        for k in now
        if k != "hbsim" and own.get(k, now[k]) != now[k]
    }
    note = f"Some stored rows come from {', '.join(sorted(other))}. `hbsim verify` checks them."
    return [note] * bool(other)


class _Watch:
    """Reports failures as they come in, and sums up warnings."""

    def __init__(self, design: Design) -> None:
        self.design, self.fits, self._failures = design, 0, 0
        self._warned, self._examples = Counter[str](), dict[str, str]()

    def look_at(self, rows: list[Row]) -> None:
        self.fits += len(rows)
        for row in rows:
            cell = self.design.cells[row["cell"]]
            if "error" in row:
                self._report_failure(row, cell)
            elif "warnings" in row:
                self._warned[cell["method"]] += 1
                self._examples.setdefault(
                    cell["method"], f"on {cell['density']}: {row['warnings']}"
                )

    def tell_of_warnings(self) -> None:
        for method, count in self._warned.most_common(_WARNINGS_SHOWN):
            say(f"Warning: {count:,} fit(s) of {method} have warnings, as {self._examples[method]}")

    def _report_failure(self, row: Row, cell: dict[str, Any]) -> None:
        keys = ["density", "n", "method", *FACTORS, "seed"]
        where = " ".join(f"{key}={cell[key]}" for key in keys if key in cell)
        message = f"{where} replicate={row['replicate']}: {row['error']}"
        if self.design.options.fail_fast:
            raise StudyError(f"stopped at the first failure: {message}")
        self._failures += 1
        if self._failures <= _FAILURES_SHOWN:
            say(f"Failed: {message}")
        if self._failures == _FAILURES_SHOWN:
            say("Further failures are stored and counted, and not shown.")
