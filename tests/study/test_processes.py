"""Real processes: workers, launchers, a Dask cluster on loopback, and things that get killed."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest

import hbsim
from hbsim.study.execution import cluster
from hbsim.study.seeds import sample_stream
from hbsim.study.storage.recorder import Recorder

COLUMNS = ["density", "n", "replicate", "method", "level", "coefficients", "h2", "error"]
STUDY = "run n=[80,120] replicates=12 hellinger=grid method=[wavelet,kde,slow]"
SLOW = """
    import os, time
    import numpy as np
    import hbsim

    class Slow(hbsim.CrossValidatedKDE):
        def __init__(self, crash=False, random_state=None):
            super().__init__()
            self.crash, self.random_state = crash, random_state

        def fit(self, X):
            if self.crash:
                os._exit(9)
            time.sleep(float(os.environ.get("PAUSE", 0)))
            return super().fit(np.random.default_rng(self.random_state).permutation(X)[:50])
"""
ORDINARY = {
    "methods/ordinary.yaml": "_target_: ordinary.Ordinary\ntable: data/width.txt",
    "metrics/top.yaml": "_target_: ordinary.top",
    "data/width.txt": "1.5",
    "lib/helper.py": "import functools\n@functools.lru_cache\ndef half(x): return x / 2",
    "late.py": "SHIFT = 0.1",
    "ordinary.py": """
        from functools import cached_property
        from scipy import stats
        import lib.helper

        class Ordinary:
            def __init__(self, table):
                self.table = table

            @cached_property
            def width(self):
                return lib.helper.half(float(open(self.table).read()))

            def fit(self, X):
                import late
                self.law = stats.norm(X.mean() + late.SHIFT, self.width)

            def score_samples(self, X):
                return self.law.logpdf(X[:, 0])

        def top(truth, estimate, sample):
            return estimate.score_samples(sample).max()
    """,
}


@pytest.fixture
def start(project):
    """Start a command in its own process group. All that is left is killed afterwards."""
    project("slow.py", SLOW)
    project("methods/slow.yaml", "_target_: slow.Slow")
    started = []

    def begin(line, pause=0, command=("hbsim",), **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        environment = os.environ | {"PAUSE": str(pause)}
        started.append(
            subprocess.Popen(
                [*command, *line.split()],
                env=environment,
                start_new_session=True,
                # A shell's background job ignores Ctrl-C, and its children would too.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
                **pipes,
            )
        )
        return started[-1]

    yield begin
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


@pytest.fixture
def expected(start, cli):
    cli(f"{STUDY} results=serial")
    return hbsim.load_results("serial")[COLUMNS]


def finish(process, status=0):
    out, err = process.communicate(timeout=240)
    assert process.returncode == status, err
    assert "Traceback" not in err
    return out, err


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def wait_for_more_rows():
    before = set(Path("results/store/rows").glob("*.parquet"))
    wait_until(lambda: set(Path("results/store/rows").glob("*.parquet")) - before)


def check_rows(expected):
    pd.testing.assert_frame_equal(hbsim.load_results()[COLUMNS], expected, check_exact=True)
    assert len(pd.read_parquet("results/store/rows")) == len(expected)


@pytest.mark.parametrize(
    "how",
    [
        "jobs=2",
        "jobs=2 backend=dask",
        "-m n=80,120 hydra/launcher=joblib",
        "-m n=80,120 hydra/launcher=submitit_local jobs=1",
    ],
)
@pytest.mark.slow
def test_every_way_of_running_gives_the_same_bits(start, expected, how):
    out, _ = finish(start(f"{STUDY.replace('n=[80,120]', '') if '-m' in how else STUDY} {how}"))
    check_rows(expected)
    assert out.startswith("density,n,") and out.count("\n") == 7
    assert sorted(os.listdir()) == ["methods", "results", "serial", "slow.py"]


@pytest.mark.slow
def test_runs_that_share_a_folder_double_no_row(start, expected):
    for process in [start(f"{STUDY} jobs=1", pause=0.1) for _ in range(2)]:
        finish(process)
    check_rows(expected)


@pytest.mark.slow
def test_a_study_outlives_ctrl_c_a_killed_parent_and_a_killed_worker(start, expected):
    process = start(f"{STUDY} jobs=2", pause=1)
    wait_for_more_rows()
    os.killpg(process.pid, signal.SIGINT)
    finish(process, 130)

    process = start(f"{STUDY} jobs=2", pause=1)
    wait_for_more_rows()
    children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    wait_until(lambda: not any(map(is_alive, children)))

    process = start(f"{STUDY} jobs=2", pause=0.6)
    wait_for_more_rows()
    next(c for c in psutil.Process(process.pid).children(True) if not c.children()).kill()
    assert "A worker died" in finish(process)[1]
    check_rows(expected)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.slow
def test_a_launchers_signal_ends_the_run_and_blames_no_fit(start, expected):
    code = "import signal, sys; from hbsim.cli.main import main; "
    code += "signal.signal(signal.SIGUSR2, lambda *_: sys.exit(144)); main()"
    process = start(f"{STUDY} jobs=1", pause=0.3, command=(sys.executable, "-c", code))
    wait_for_more_rows()
    for each in [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]:
        each.send_signal(signal.SIGUSR2)
    finish(process, 144)
    rows = hbsim.load_results()
    assert (len(rows) < len(expected), rows.error.notna().any()) == (True, False)


@pytest.mark.slow
def test_dask_works_from_a_script_with_no_guard(start, project):
    script = "import hbsim\nrows = hbsim.run(backend='dask', jobs=2, n=50, replicates=2, "
    project("script.py", script + "method='histogram', density='marron_wand_1')\nprint(len(rows))")
    assert finish(start("script.py", command=(sys.executable,)))[0] == "2\n"


def test_csv_is_utf_8_whatever_the_pipe_says(start, cli, monkeypatch):
    estimators = {"Δkde": hbsim.CrossValidatedKDE}
    hbsim.run(estimators=estimators, density="marron_wand_1", n=30, replicates=1, jobs=1)
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    assert "Δkde" in finish(start("export", encoding="utf-8"))[0]


@pytest.mark.slow
def test_a_real_dask_cluster_that_loses_a_worker(start, expected, cli, project, tmp_path_factory):
    elsewhere = tmp_path_factory.mktemp("cluster")  # The workers never see the project's files.
    dask = {"command": ("dask",), "cwd": elsewhere, "stderr": subprocess.DEVNULL}
    local = (
        "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file at.json"
    )
    start(f"scheduler --port 0 {local}", **dask)
    workers = [
        start(f"worker --nthreads 1 --no-nanny --local-directory . {local}", 0.5, **dask)
        for _ in "ab"
    ]
    wait_until(lambda: (elsewhere / "at.json").exists() and (elsewhere / "at.json").stat().st_size)
    address = json.loads((elsewhere / "at.json").read_text())["address"]

    process = start(f"{STUDY} backend=dask scheduler={address}")
    wait_for_more_rows()
    workers[0].kill()
    assert len(hbsim.load_results()) < len(expected)
    finish(process)
    check_rows(expected)
    assert hbsim.load_results().machine.str.contains(socket.gethostname()).all()

    for name, text in ORDINARY.items():
        project(name, text)
    line = "run n=40 replicates=2 density=marron_wand_1 method=[ordinary,slow] metric=[h2,top]"
    line += " methods.slow.crash=true"
    cli(f"{line} results=here")
    process = start(f"{line} results=there backend=dask scheduler={address}", pause=0)
    finish(process, 1)
    here, there = (hbsim.load_results(folder)[[*COLUMNS, "top"]] for folder in ("here", "there"))
    pd.testing.assert_frame_equal(here, there, check_exact=True)
    assert there.groupby("method").h2.count().to_dict() == {"ordinary": 2, "slow": 0}


def test_a_worker_with_other_packages_is_refused():
    with pytest.raises(hbsim.InputError, match=r"numpy \S+, not 0.1"):
        cluster._run_task("", b"", b"", {"numpy": "0.1"})


def test_the_slurm_config_composes(cli):
    plan = cli("run -m hydra/launcher=slurm hydra.launcher.partition=short n=50,60 --dry-run")
    assert plan.table.to_compute.sum() == 40


def test_a_closed_pipe_is_no_error(start, expected):
    process = start("export --results serial")
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == ("", 0)


def test_help_and_list_import_no_heavy_library():
    code = "import sys, hbsim.cli.main as m; m.main(['list']); "
    code += "print({'numpy', 'hydra'} & {*sys.modules})"
    out = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "marron_wand_15" in out and out.endswith("set()\n")


def test_kernels_compile_once_where_the_package_cannot_be_written(tmp_path):
    package = shutil.copytree(
        Path(hbsim.__file__).parent,
        tmp_path / "hbsim",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    (package / "__pycache__").write_text("A file blocks the folder even for root.")
    code = (
        "from hbsim.wavelets.sites import _insert as f, hash_rows, np; "
        "hash_rows(np.eye(2, dtype=int), 2); "
        "print(len(f.stats.cache_hits), len(f.stats.cache_misses))"
    )
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}

    def hits_and_misses():
        return subprocess.check_output(
            [sys.executable, "-c", code], cwd=tmp_path, env=environment
        ).split()

    assert (hits_and_misses(), hits_and_misses()) == ([b"0", b"1"], [b"1", b"0"])
    assert list((tmp_path / "cache").rglob("*.nbc"))


@pytest.mark.slow
def test_a_run_says_when_it_compiles_however_briefly_and_not_when_it_loads(tmp_path):
    command = [sys.executable, "-m", "hbsim", "run", "method=kde", "n=50", "replicates=2"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    first, second = (
        subprocess.run(
            [*command, f"results={name}"], cwd=tmp_path, env=environment, capture_output=True
        )
        for name in "ab"
    )
    assert (first.returncode, second.returncode) == (0, 0)
    assert (first.stderr.count(b"Compiling"), second.stderr.count(b"Compiling")) == (1, 0)


def test_switching_numba_off_spares_the_kernels(tmp_path):
    """People do so to measure the coverage of their own code."""
    code = "import hbsim, numba; print(*hbsim.get_density('claw').pdf_on_grid([[0.4], [0.5]])[0]); "
    code += "assert numba.njit(own := lambda: 1) is own"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DISABLE_JIT": "1"}
    height = float(subprocess.check_output([sys.executable, "-c", code], env=environment))
    assert height == pytest.approx(hbsim.get_density("claw").pdf([[0.4, 0.5]])[0])
    assert list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize(
    "trouble",
    [
        "resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))",
        "fcntl.flock = mock.Mock(side_effect=OSError(errno.ENOLCK, 'No locks available'))",
    ],
)
def test_a_cache_that_cannot_be_written_or_locked_costs_no_fit(tmp_path, trouble):
    code = "import errno, fcntl, resource; from unittest import mock; "
    code += f"from hbsim.wavelets.sites import hash_rows, np; {trouble}; "
    code += "print(hash_rows(np.eye(2, dtype=int), 2).max())"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment) == b"1\n"


@pytest.mark.slow
def test_rivals_truths_and_data_give_the_same_bits_however_they_run(cli, program):
    program("Rscript")
    line = "run n=60 replicates=2 density=berlinet_devroye_11 dataset=old_faithful"
    line += " method=[histogram,r_logspline,gaussian_mixture]"
    found = []
    for k, how in enumerate(["jobs=1", "jobs=2", "jobs=2 backend=dask", "-m seed=1,1"]):
        assert cli(f"{line} {how} results=in_{k}").status == 0
        found.append(hbsim.load_results(f"in_{k}")[[*COLUMNS, "log_loss"]])
        pd.testing.assert_frame_equal(found[-1], found[0], check_exact=True)
    assert found[0].h2.count() == 6 and found[0].log_loss.count() == 4


def test_a_crash_among_quick_fits_costs_its_own_row_alone(project):
    """Quick tasks travel in bunches, whose finished rows die with the worker."""

    class Fragile:
        def fit(self, X):
            if X[0, 0] > 2.2:
                os._exit(1)

        def score_samples(self, X): ...

    keys = {"density": "marron_wand_1", "n": 20, "replicates": 400, "jobs": 1, "metric": "first"}
    keys["metrics"] = {"first": lambda truth, estimate, sample: sample[0, 0]}
    rows = hbsim.run(estimators={"fragile": Fragile()}, **keys)
    firsts = [sample_stream(1, "marron_wand_1", 20, k) for k in range(400)]
    firsts = pd.Series([hbsim.get_density("marron_wand_1").sample(20, r)[0, 0] for r in firsts])
    assert rows.replicate.tolist() == list(range(400)) and (firsts > 2.2).any()
    assert rows.error.notna().tolist() == (firsts > 2.2).tolist()
    assert rows["first"].dropna().tolist() == firsts[firsts <= 2.2].tolist()


def test_quick_fits_that_turn_slow_are_not_held_back(project, monkeypatch):
    class Tiring:
        def fit(self, X):
            with Path("fits").open("a") as file:
                file.write(".")
                self.is_slow = 300 < file.tell() <= 310
            time.sleep(0.15 * self.is_slow)

        def score_samples(self, X): ...

    answers, add = [], Recorder.add
    monkeypatch.setattr(Recorder, "add", lambda *both: (answers.append(both[1]), add(*both)))
    keys = {"density": "marron_wand_1", "n": 20, "replicates": 312, "jobs": 1, "metric": "one"}
    rows = hbsim.run(
        estimators={"tiring": Tiring()}, metrics={"one": lambda *_: 1}, recheck=False, **keys
    )
    assert rows.replicate.tolist() == list(range(312)) and len(Path("fits").read_text()) == 312
    assert max(sum(row["seconds"] >= 0.15 for row in answer) for answer in answers) == 1
