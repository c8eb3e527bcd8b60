"""Estimators that hang, crash, print or warn, and trouble that is no estimator's fault."""

import os
import signal
from pathlib import Path

import psutil
import pytest

import hbsim
from hbsim.base.errors import StudyError
from hbsim.study.execution import supervisor

UNRULY = """
    import ctypes, errno, os, signal, subprocess, time, warnings
    from pathlib import Path
    from scipy import stats

    class Unruly:
        def __init__(self, how="well"):
            self.how = how

        def fit(self, X):
            if self.how == "hangs":
                Path("child").write_text(str(subprocess.Popen(["sleep", "600"]).pid))
                time.sleep(float(os.environ.get("NAP", 600)))
            elif self.how == "exits":
                os._exit(0)
            elif self.how == "segfaults":
                ctypes.string_at(0)
            elif self.how == "once" and not Path("once").exists():
                Path("once").touch()
                os.kill(os.getpid(), signal.SIGKILL)
            elif self.how == "terminated":
                os.kill(os.getpid(), signal.SIGTERM)
            elif self.how == "no_room" and not Path("room").exists():
                raise OSError(errno.ENOSPC, "No space left on device")
            elif self.how == "prints":
                ctypes.CDLL(None).puts(b"from compiled code")
            elif self.how == "warns":
                warnings.warn("did not converge")
            elif self.how == "slow_start" and not hasattr(Unruly, "started"):
                Unruly.started = time.sleep(1)
            self.law = stats.norm(X.mean(), X.std())

        def score_samples(self, X):
            return self.law.logpdf(X[:, 0])

        def diagnostics(self):
            return {"sd": self.law.std(), "n": 7, "kind": "normal", "path": [1, 2]}
"""
LINE = "run density=marron_wand_1 n=30 replicates=2 method=unruly methods.unruly.how="


@pytest.fixture(autouse=True)
def unruly(project):
    project("unruly.py", UNRULY)
    project("methods/unruly.yaml", "_target_: unruly.Unruly")


def by_fault(column):
    rows = hbsim.load_results()
    return rows.groupby(rows.params.str.split('"').str[3])[column].agg(list).to_dict()


def test_a_fit_that_hangs_is_a_failed_row_until_it_is_given_more_time(cli, monkeypatch):
    assert cli(f"{LINE}[hangs,well] timeout=0.5").status == 1
    assert by_fault("error")["hangs"] == ["timed out in fit (timeout=0.5)"] * 2
    assert all(value > 0 for value in by_fault("h2")["well"])
    child = int(Path("child").read_text())
    assert not psutil.pid_exists(child) or psutil.Process(child).status() == psutil.STATUS_ZOMBIE
    assert "0 to compute" in cli(f"{LINE}[hangs,well] timeout=0.5").err
    monkeypatch.setenv("NAP", "0")
    assert cli(f"{LINE}[hangs,well] timeout=60").status == 0


@pytest.mark.parametrize("how", ["jobs=1", "jobs=2", "jobs=1 backend=dask"])
def test_only_a_fit_that_crashes_alone_is_stored_as_a_crash(cli, how):
    assert cli(f"{LINE}[exits,once,segfaults,well] {how}").status == 1
    assert hbsim.load_results().h2.count() == 4
    errors = by_fault("error")
    assert all("exit status 0" in error for error in errors["exits"])
    assert all("SIGSEGV" in error for error in errors["segfaults"])


@pytest.mark.slow
def test_workers_where_there_is_no_fork(cli, monkeypatch):
    monkeypatch.setattr(supervisor, "CAN_FORK", False)
    assert cli(f"{LINE}well").table[["replicates", "failures"]].values.tolist() == [[2, 0]]


@pytest.mark.parametrize(
    ("how", "cause"), [("no_room", "No space left"), ("terminated", "outside")]
)
def test_trouble_with_the_machine_ends_the_run_and_leaves_the_rows_missing(cli, how, cause):
    outcome = cli(LINE + how)
    assert (outcome.status, cause in outcome.err) == (1, True)
    assert cli(f"{LINE}{how} --dry-run").table.to_compute.tolist() == [2]


def test_what_compiled_code_prints_stays_out_of_the_csv(project, capfd):
    from hbsim.cli.main import main

    main(f"{LINE}prints jobs=1".split())
    main([*f"{LINE}prints replicate=0".replace("run", "replay", 1).split()])
    out, err = capfd.readouterr()
    assert ("compiled" in out, err.count("from compiled code")) == (False, 5)


@pytest.mark.parametrize("jobs", [1, 2])
def test_warnings_and_diagnostics_are_stored(cli, jobs):
    outcome = cli(f"{LINE}[warns,well] jobs={jobs}")
    assert outcome.table.warnings.tolist() == [2, 0]
    assert by_fault("warnings")["warns"] == ["UserWarning: did not converge"] * 2
    row = hbsim.load_results(curves=True).iloc[0]
    assert (row.n, row.diagnostic_n, row.kind, list(row.path)) == (30, 7, "normal", [1, 2])
    assert cli("summary --metric sd").table["median"].between(0.5, 1.5).all()


@pytest.mark.slow
def test_warm_up_replaces_a_time_that_included_starting(cli):
    cli(f"{LINE}slow_start")
    cold = hbsim.load_results()
    assert "2 are stored, and lack a value" in cli(f"{LINE}slow_start warm_up=true").err
    warm = hbsim.load_results()
    assert cold.seconds[0] >= 1 > warm.seconds[0]
    assert (warm.warmed_up.all(), warm.h2.tolist()) == (True, cold.h2.tolist())


def test_a_sampler_that_breaks_blames_no_method(project):
    class Brittle:
        dim = 1

        def pdf(self, X):
            return 1.0 * (abs(X[:, 0] - 0.5) <= 0.5)

        def sample(self, n, rng):
            return rng.random((n, 1)) if n != 33 else os.kill(os.getpid(), signal.SIGKILL)

    with pytest.raises(StudyError, match="sampling"):
        hbsim.run(densities={"brittle": Brittle()}, n=33, method="histogram", jobs=1)
