"""Whole commands: the thresholding study, a large store, and start-up."""

import cProfile
import pstats
import tempfile
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from hbsim.study.schema import ROW_SCHEMA
from hbsim.study.store import Store

import hbsim
from benchmarks.estimators import statsmodels_fit
from benchmarks.measuring import Check, Usage, run_hbsim

# Where the time goes: a name for each stage, and the file and function that do it.
_STAGES = {
    "KDE bandwidths": ("kde.py", "_fit_model"),
    "threshold paths": ("threshold_path.py", "follow_rankings"),
    "level curves": ("selection.py", "level_curve"),
    "rankings and jackknife": ("selection.py", "_rank"),
    "Hellinger distances": ("distances.py", "measure"),
    "neighbours": ("neighbours.py", "weigh"),
}


def whole_study() -> Iterator[Check]:
    with tempfile.TemporaryDirectory() as folder:

        def study(results: str, *keys: str) -> Usage:
            return run_hbsim("run", "experiment=thresholding", f"results={folder}/{results}", *keys)

        study("compiled", "replicates=1", "n=250")
        short, whole = study("short", "jobs=2", "replicates=10"), study("whole", "jobs=2")
        again, tables = study("whole"), run_hbsim("tables", "--results", f"{folder}/whole")
        alone = study("alone", "jobs=1")
        _print_profile(f"{folder}/profiled")
    yield Check("thresholding study on two cores: seconds", whole.seconds, at_most=300)
    yield Check(
        "the same, as a fraction of one statsmodels fit",
        whole.seconds / statsmodels_fit()[0],
        at_most=1,
    )
    yield Check("the same: MB, all processes", whole.total_mb, at_most=2000)
    yield Check(
        "two workers against one: times as fast", alone.seconds / whole.seconds, at_least=1.8
    )
    yield Check("parent's memory, 100 replicates against 10", whole.parent_mb / short.parent_mb)
    yield Check("a finished `make tables` again: seconds", again.seconds + tables.seconds)


def _print_profile(results: str) -> None:
    hbsim.run("thresholding", replicates=1, jobs=1, results=results)
    with cProfile.Profile() as profile:
        hbsim.run("thresholding", replicates=6, jobs=1, results=results)
    timings = vars(pstats.Stats(profile))["stats"]

    def total(file: str, function: str) -> float:
        return sum(
            t[3]
            for (path, _, name), t in timings.items()
            if path.endswith(file) and name == function
        )

    shares = {
        stage: total(*where) / total("worker.py", "run_task") for stage, where in _STAGES.items()
    }
    print("\n| stage | share of the workers' time |\n| --- | ---: |")
    for stage, share in (shares | {"all else": 1 - sum(shares.values())}).items():
        print(f"| {stage} | {share:.0%} |")


def large_store() -> Iterator[Check]:
    """Real rows, repeated as new replicates up to a million, in files of a run's usual size."""
    with tempfile.TemporaryDirectory() as folder:
        hbsim.run("thresholding", replicates=1, results=folder)
        store = Store(folder)
        rows = pa.concat_tables(
            [store.read_rows(name, ROW_SCHEMA.names) for name in store.row_files()] * 2
        )
        column, rng = ROW_SCHEMA.get_field_index, np.random.default_rng(0)
        for first in range(1, 1_000_000 // (len(rows) // 2) + 1, 2):
            table = rows.set_column(
                column("replicate"), "replicate", [np.repeat([first, first + 1], len(rows) // 2)]
            )
            store.write_rows(table.set_column(column("h2"), "h2", [rng.random(len(rows))]))
        usage = run_hbsim("summary", "--results", folder)
    yield Check("`hbsim summary` on a million rows: seconds", usage.seconds, at_most=10)
    yield Check("the same: MB", usage.total_mb, at_most=2000)


def startup() -> Iterator[Check]:
    for command in ("--help", "list"):
        times = [run_hbsim(command).seconds for _ in range(5)]
        yield Check(f"`hbsim {command}`: seconds", float(np.median(times)), at_most=0.5)
