"""No stale row is reused, and `verify` finds those that no key could."""

import importlib
import shutil
import sys
from importlib import util
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from sklearn.model_selection import GridSearchCV

import hbsim
from hbsim.compatibility.keys import key_additions
from hbsim.estimators.names import ESTIMATORS
from hbsim.study.seeds import sample_digest
from hbsim.user_code.fingerprints import describe

KEYS = {"density": "marron_wand_1", "n": 40, "replicates": 2}
NORMAL = """
    import functools, os
    from scipy import stats
    from sklearn.base import BaseEstimator

    @functools.lru_cache
    def shift():
        return %s

    class Normal(BaseEstimator):
        def __init__(self, width=1.0, table=None):
            self.width, self.table = width, table

        def fit(self, X, y=None):
            import inner
            more = float(open(self.table).read()) if self.table else 0
            self.centre_ = shift() + inner.SHIFT + more + float(os.environ.get("SHIFT", 0))
            return self

        def score_samples(self, X):
            return stats.norm.logpdf(X[:, 0], self.centre_, self.width)

        def score(self, X, y=None):
            return self.score_samples(X).sum()
"""
LINE = "run density=marron_wand_1 n=40 replicates=2 method=normal"


def h2_of(shift):
    return pytest.approx([1 - np.exp(-(shift**2) / 8)] * 2, rel=1e-4)


@pytest.fixture
def normal(project, monkeypatch):
    project("normal.py", NORMAL % 0.1)
    project("inner.py", "SHIFT = 0")
    project("methods/normal.yaml", "_target_: normal.Normal")
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    for name in ("normal", "inner"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize("jobs", [1, 2])
def test_edits_between_two_calls_of_one_process_reach_the_workers(normal, project, jobs):
    def study():
        return hbsim.run(method="normal", jobs=jobs, **KEYS).h2.tolist()

    assert study() == h2_of(0.1)
    project("inner.py", "SHIFT = 1")
    assert study() == h2_of(1.1)
    project("normal.py", NORMAL % 0.5)
    assert study() == h2_of(1.5)


def test_a_class_inside_a_grid_search_is_in_the_key(normal, project):
    def study():
        module = importlib.reload(importlib.import_module("normal"))
        search = GridSearchCV(module.Normal(), {"width": [1.0]}, cv=2)
        return hbsim.run(estimators={"searched": search}, jobs=1, **KEYS).h2.tolist()

    assert study() == h2_of(0.1)
    project("normal.py", NORMAL % 2.0)
    assert study() == h2_of(2)


def test_a_file_that_an_argument_names_is_in_the_key(normal, project, cli):
    for shift in (1, 2):
        project("shift.txt", str(shift))
        assert cli(f"{LINE} methods.normal.table=shift.txt").table["median"].tolist() * 2 == h2_of(
            shift + 0.1
        )
    assert hbsim.load_results().current.sum() == 2


def test_the_version_of_an_estimators_package_is_in_the_key(project, cli, monkeypatch):
    monkeypatch.syspath_prepend(Path("site-packages").resolve())
    line = f"{LINE} methods.normal._target_=theirs.Normal --dry-run"
    project("site-packages/inner.py", "SHIFT = 0")
    project("site-packages/theirs.py", NORMAL % 0.1 + "\n    __version__ = '1'")
    importlib.invalidate_caches()
    cli(line.removesuffix("--dry-run"))
    assert cli(line).table.stored.item() == 2
    monkeypatch.setattr(sys.modules.pop("theirs"), "__version__", "1")
    project("site-packages/theirs.py", NORMAL % 0.1 + "\n    __version__ = '22'")
    assert cli(line).table.stored.item() == 0
    del sys.modules["theirs"]


def test_keys_cover_functions_closures_and_arrays():
    def closure(values):
        return lambda X: values

    large = np.zeros(5000)
    other = large.copy()
    other[2500] = 1e-12
    things = [closure(large), closure(other), closure(1), closure(2), lambda X: 1, lambda X: 2]
    things += [stats.gamma(3), stats.gamma(3.001), hbsim.FunctionEstimator(closure(1), width=2)]
    assert len(set(map(describe, things))) == len(things)
    assert describe(closure(large)) == describe(closure(large.copy()))


@pytest.mark.parametrize("file", ["site-packages/rules.py", "elsewhere/rules.py"])
def test_keys_tell_apart_the_lambdas_of_a_module_loaded_by_path(project, monkeypatch, file):
    project(file, "rules = [lambda X: 1, lambda X: 2]")
    spec = util.spec_from_file_location("loaded.rules", file)
    monkeypatch.setitem(sys.modules, spec.name, module := util.module_from_spec(spec))
    spec.loader.exec_module(module)
    assert describe(module.rules[0]) != describe(module.rules[1])


def test_a_samples_digest_tells_streams_apart_and_not_last_bits():
    first, second = np.random.default_rng(0).normal(1e6, 1, (2, 50, 2))
    assert sample_digest(first) == sample_digest(np.nextafter(first, 0)) != sample_digest(second)


def test_verify_names_the_rows_that_differ(normal, cli, monkeypatch):
    cli(f"{LINE} method=[normal,histogram] metric=[h2,kl]")
    assert cli("verify --share 1").status == 0
    assert "Checked 2 of 4 rows" in cli("verify --share 0.5").err
    monkeypatch.setenv("SHIFT", "0.0001")
    outcome = cli("verify --share 1")
    assert outcome.status == 1
    assert outcome.table.groupby(["method", "column"]).size().to_dict() == {
        ("normal", "h2"): 2,
        ("normal", "kl"): 2,
    }
    assert cli("verify --share 1 --tolerance 0.01").status == 0
    assert cli("verify --share 2").status == 2


def test_verify_takes_python_objects_and_format_1(cli):
    parts = {"densities": {"mine": stats.gamma(3)}}
    hbsim.run(method="histogram", n=40, replicates=2, jobs=1, **parts)
    assert (cli("verify").status, hbsim.verify(share=1, **parts).empty) == (2, True)
    assert set(hbsim.verify(share=1, densities={"mine": stats.gamma(4)}).column) == {"sample"}
    shutil.copytree(Path(__file__).parents[1] / "reference/store_format_1", "old")
    outcome = cli("verify --results old --share 1")
    assert (outcome.status, "Checked 20 of 24 rows" in outcome.err) == (0, True)
    assert "12 of them come from another release's search" in outcome.err
    hbsim.run(method="kde", n=40, replicates=2, jobs=1, results="new")
    outcome = cli("verify --results new --share 1")
    assert (outcome.status, "another release" in outcome.err) == (0, False)


def test_a_module_that_a_notebooks_function_imports_is_in_the_key(project):
    sys.path.insert(0, str(Path.cwd()))
    scope, keys = {"__name__": "__main__"}, set()
    exec("def fit(X):\n    import late_helper", scope)
    for text in ("SHIFT = 1", "SHIFT = 22"):
        project("late_helper.py", text)
        keys.add(describe(scope["fit"]))
    assert len(keys) == 2


def test_kernel_rows_of_format_1_are_not_reused_where_rows_are_now_merged(project):
    rows = hbsim.run(
        density="marron_wand_1", method="kde", n=[50, 10_000, 10_001], replicates=1, jobs=1
    )
    small, exact, merged = rows.sort_values("n").method_key
    assert small == exact != merged


@pytest.mark.parametrize("name", ESTIMATORS.values())
def test_rows_of_format_1_on_tied_data_are_not_reused(name):
    estimator = getattr(hbsim, name)()
    assert key_additions(estimator, 100, on_data=True) == [2]
    assert key_additions(estimator.set_params(ties="keep"), 100, on_data=True) == []


@pytest.mark.parametrize(
    ("estimator", "n", "has_changed"),
    [
        (hbsim.AdaptiveKDE(bounds=[(0, 1)]), 500, True),
        (hbsim.AveragedWaveletDensity(), 20, True),
        (hbsim.AveragedWaveletDensity(), 500, False),
        (hbsim.CrossValidatedKDE(outliers="keep"), 20, False),
        (hbsim.WaveletDensity(rescale=False), 20, False),
    ],
)
def test_only_estimates_that_a_release_changed_get_new_keys(estimator, n, has_changed):
    assert bool(key_additions(estimator, n, on_data=False)) == has_changed
