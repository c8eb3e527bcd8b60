"""Running what is missing of a study."""

import time
from contextlib import closing

import pandas as pd

from hbsim.errors import StudyError
from hbsim.study.backends import Results, run_locally
from hbsim.study.cluster import check_dask, run_on_dask
from hbsim.study.design import Design
from hbsim.study.ledger import Ledger, Recorder
from hbsim.study.progress import progress, say
from hbsim.study.provenance import run_record
from hbsim.study.schema import WAVELET_FACTORS
from hbsim.study.store import Store
from hbsim.study.tasks import Row

_FAILURES_SHOWN = 20
_MASS_SLACK = 0.05


def plan(design: Design) -> pd.DataFrame:
    """Per cell, how many replicates are stored and how many a run would compute."""
    ledger = Ledger(design, Store(design.options.results), repair=False)
    columns = ["density", "n", "method", *WAVELET_FACTORS, "params"]
    table = pd.DataFrame(design.cells).reindex(columns=columns).astype({"delta_j": "Int64"})
    table["replicates"] = list(design.replicates_by_cell.values())
    table["stored"] = table["replicates"] - ledger.missing_by_cell()
    table["to_compute"] = table["replicates"] - table["stored"]
    say(
        f"Dry run: {table['stored'].sum():,} fits stored, {table['to_compute'].sum():,} to compute."
    )
    return table


def run_design(design: Design) -> None:
    """Compute and store the missing rows. With `fail_fast`, a failure raises StudyError."""
    options, store = design.options, Store(design.options.results)
    if options.backend == "dask":
        check_dask()
    store.prepare()
    ledger, record = Ledger(design, store, repair=True), run_record(design)
    store.write_run(record)
    total, missing = len(ledger.missing), int(ledger.missing.sum())
    say(
        f"{design.config['name']}: {total:,} fits, {total - missing:,} reused, "
        f"{missing:,} to compute."
    )

    if missing:
        started, watch = time.monotonic(), _Watch(design)
        with (
            Recorder(ledger, record["run"]) as recorder,
            progress(missing) as bar,
            closing(_results(ledger, store)) as results,
        ):
            for rows in results:
                recorder.add(rows)
                bar.update(len(rows))
                watch.look_at(rows)
        say(f"Computed {watch.fits:,} fits in {time.monotonic() - started:.1f} s.")
    if ledger.failures:
        say(
            f"{ledger.failures:,} of {total:,} fits failed. `hbsim replay` shows a traceback, and "
            "retry_failed=true tries them again."
        )


def _results(ledger: Ledger, store: Store) -> Results:
    options = ledger.design.options
    if options.backend == "dask":
        return run_on_dask(ledger.tasks(), options.jobs, options.scheduler, store.folder)
    return run_locally(ledger.tasks(), options.jobs)


class _Watch:
    """Reports failures, and estimates whose mass is not one, as they come in."""

    def __init__(self, design: Design) -> None:
        self.design, self.fits, self._failures = design, 0, 0
        self._doubted: set[str] = set()

    def look_at(self, rows: list[Row]) -> None:
        self.fits += len(rows)
        for row in rows:
            cell = self.design.cells[row["cell"]]
            if "error" in row:
                self._report_failure(row, cell)
            elif self.design.convention == "exact":
                self._check_mass(row.get("mass", 1), cell)

    def _check_mass(self, mass: float, cell: Row) -> None:
        if abs(mass - 1) > _MASS_SLACK and cell["method"] not in self._doubted:
            self._doubted.add(cell["method"])
            say(
                f"Warning: an estimate of {cell['method']} has mass {mass:.3g} around "
                f"{cell['density']}. Its errors are right only if its whole mass is one."
            )

    def _report_failure(self, row: Row, cell: Row) -> None:
        keys = ["density", "n", "method", *WAVELET_FACTORS, "seed"]
        where = " ".join(f"{key}={cell[key]}" for key in keys if key in cell)
        message = f"{where} replicate={row['replicate']}: {row['error']}"
        if self.design.options.fail_fast:
            raise StudyError(f"stopped at the first failure: {message}")
        self._failures += 1
        if self._failures <= _FAILURES_SHOWN:
            say(f"Failed: {message}")
        if self._failures == _FAILURES_SHOWN:
            say("Further failures are stored and counted, and not shown.")
