"""What runs in a worker is what the user gave, or else the study stops."""

import copy
import warnings
from functools import partial, update_wrapper, wraps
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import hbsim
from hbsim.study.execution import supervisor
from hbsim.user_code.fingerprints import describe

KEYS = {"n": 50, "replicates": 2, "jobs": 1}
needs_newer_laws = pytest.mark.skipif(not hasattr(stats, "Mixture"), reason="scipy is too old")


class Forgetful:
    """Pickling, and so copying, takes its centre back to zero."""

    dim = 1

    def __init__(self, centre=0.0):
        self.centre = centre

    def __reduce__(self):
        return Forgetful, ()

    def pdf(self, X):
        return stats.norm.pdf(X[:, 0], self.centre)

    def sample(self, n, rng):
        return rng.normal(self.centre, 1, (n, 1))


class ForgetfulFit(Forgetful):
    def __reduce__(self):
        return ForgetfulFit, ()

    def fit(self, X):
        self.is_fitted = True


class ForgetfulMetric(Forgetful):
    def __reduce__(self):
        return ForgetfulMetric, ()

    def __call__(self, truth, estimate, sample):
        return self.centre


def fixed(law):
    return lambda X: lambda points: law.pdf(points[:, 0])


@needs_newer_laws
def test_scipys_normal_keeps_its_parameters_wherever_it_is(project):
    normal, old = stats.Normal(mu=5, sigma=2), stats.norm(5, 2)
    project("densities/in_yaml.yaml", "kind: scipy\nlaw: Normal\nmu: 5\nsigma: 2")
    truths = {"plain": normal, "mixed": stats.Mixture([normal, normal]), "old": old}
    methods = {
        "old": fixed(old),
        "new": fixed(normal),
        "copied": hbsim.FunctionEstimator(lambda X, law: fixed(law)(X), law=normal),
    }
    rows = hbsim.run(densities=truths, density=[*truths, "in_yaml"], estimators=methods, **KEYS)
    assert len(rows) == 24 and rows.h2.max() < 1e-9
    lognormal = {"densities": {"exp": stats.exp(stats.Normal(mu=1, sigma=0.5))}}
    rows = hbsim.run(
        estimators={"true": fixed(stats.lognorm(0.5, scale=np.e))}, **lognormal, **KEYS
    )
    assert rows.h2.max() < 1e-9


@pytest.mark.parametrize("backend", ["loky", pytest.param("dask", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("parts", "name"),
    [
        ({"densities": {"odd": Forgetful(3)}, "method": "histogram"}, "the density odd"),
        ({"estimators": {"odd": ForgetfulFit(3)}}, "the method odd"),
        ({"metrics": {"odd": ForgetfulMetric(3)}, "method": "histogram"}, "the metric odd"),
    ],
)
def test_a_part_that_changes_on_its_way_stops_the_study(project, parts, name, backend):
    keys = {} if "densities" in parts else {"density": "marron_wand_1"}
    with pytest.raises(hbsim.StudyError, match=f"{name} is not the same in a worker"):
        hbsim.run(**parts, **keys, **KEYS, backend=backend)
    assert not list(Path("results/store/rows").iterdir())


def test_a_state_of_this_process_that_a_worker_lacks_is_found(project, monkeypatch):
    def fit(X):
        return stats.norm(getattr(stats, "centre", 0)).pdf

    monkeypatch.setattr(stats, "centre", 3, raising=False)
    with pytest.raises(hbsim.StudyError, match="the method mine"):
        hbsim.run(estimators={"mine": fit}, density="marron_wand_1", **KEYS)


@pytest.mark.parametrize("can_fork", [True, False])
@pytest.mark.slow
def test_the_trial_leaves_the_users_object_alone(project, monkeypatch, can_fork):
    monkeypatch.setattr(supervisor, "CAN_FORK", can_fork and supervisor.CAN_FORK)
    given, keys = ForgetfulFit(), {"density": "marron_wand_1", **KEYS}
    assert hbsim.run(estimators={"mine": given}, **keys).h2.max() < 1e-9
    assert vars(given) == {"centre": 0.0}
    if not can_fork:  # The path that Windows and macOS take.
        with pytest.raises(hbsim.StudyError, match="the method mine"):
            hbsim.run(estimators={"mine": ForgetfulFit(3)}, **keys)


def kernel_fit(X, h):
    return stats.gaussian_kde(X.T, h).pdf


@needs_newer_laws
def test_different_things_have_different_keys():
    def decorated(shift):
        return wraps(np.mean)(lambda X: X + 1) if shift else wraps(np.mean)(lambda X: X + 2)

    def with_attribute(value):
        function = copy.copy(partial(kernel_fit))
        function.h = value
        return function

    parts = [stats.Normal(mu=0, sigma=1), stats.Normal(mu=3, sigma=1)]
    things = [update_wrapper(partial(kernel_fit, h=h), kernel_fit) for h in (0.3, 3)]
    things += [stats.make_distribution(family) for family in (stats.t, stats.chi2)]
    things += [stats.Mixture(parts, weights=[w, 1 - w]) for w in (0.05, 0.06)]
    things += [decorated(True), decorated(False), with_attribute(1), with_attribute(2)]
    assert len(set(map(describe, things))) == len(things)
    assert describe(stats.make_distribution(stats.t)) == describe(things[2])


def test_a_module_that_is_loaded_by_its_path_is_in_the_key(cli, project):
    code = "import runpy\nfrom scipy import stats\nshift = runpy.run_path('lib/rule.py')['SHIFT']\n"
    project("mine.py", code + "def fit(X):\n    return stats.norm(shift).pdf")
    project("methods/mine.yaml", "_target_: mine.fit")
    for shift in (1, 2):
        project("lib/rule.py", f"SHIFT = {shift}")
        line = "run density=marron_wand_1 n=30 replicates=1 method=mine recheck=false"
        assert cli(line).table["median"].item() == pytest.approx(1 - np.exp(-(shift**2) / 8), 1e-4)


HIDDEN = """
    import os, time
    import numpy as np
    from scipy import stats

    def read(name):
        with open(os.path.join(".", name + ".txt")) as file:
            return float(file.read())

    def fit(X):
        with open("calls", "a") as file:
            file.write(".")
        return stats.norm(read("method")).pdf

    def unseeded(X):
        return stats.norm(np.random.default_rng().normal()).pdf

    def score(truth, estimate, sample):
        return read("metric")

    class Truth:
        dim = 1
        def pdf(self, X): return stats.norm.pdf(X[:, 0], 0, read("density"))
        def sample(self, n, rng): return rng.normal(0, read("density"), (n, 1))
"""
LINE = "run density=[marron_wand_1,own] n=30 replicates=3 method=[mine,histogram] metric=[h2,score]"


@pytest.fixture
def hidden(project):
    """A method, a metric and a truth, each of which reads a file that no key can see."""
    project("hidden.py", HIDDEN)
    for file, target in (
        ("methods/mine", "fit"),
        ("methods/unseeded", "unseeded"),
        ("metrics/score", "score"),
        ("densities/own", "Truth"),
    ):
        project(f"{file}.yaml", f"_target_: hidden.{target}")
    for name in ("method", "metric", "density"):
        project(f"{name}.txt", "1")


@pytest.mark.parametrize(
    ("kind", "name", "counts"),
    [
        ("method", "mine", "6 reused, 6"),
        ("metric", "score", "0 reused, 12"),
        ("density", "own", "6 reused, 6"),
    ],
)
@pytest.mark.slow
def test_rows_whose_hidden_input_changed_are_computed_again(
    cli, project, hidden, kind, name, counts
):
    cli(LINE)
    project(f"{kind}.txt", "2")
    outcome = cli(LINE)
    assert outcome.err.count("are outdated") == 1
    assert f"rows of the {kind} {name} are outdated" in outcome.err and counts in outcome.err
    cli(f"{LINE} results=fresh")
    found, fresh = (
        hbsim.open_study(results=folder).rows[["h2", "score"]] for folder in ("results", "fresh")
    )
    assert found.equals(fresh)
    again = cli(LINE).err
    assert "12 reused, 0 to compute" in again and "outdated" not in again


def test_the_recheck_costs_one_fit_for_each_size_and_can_be_turned_off(cli, project, hidden):
    line = "run density=marron_wand_1 n=[30,40] replicates=5 method=mine"
    for keys, calls in (
        ("", 14),  # A new method is first tried twice, and each time on a vector too.
        ("", 16),
        ("replicates=6", 20),
        ("replicates=6", 22),
        ("recheck=false", 22),
        ("--dry-run", 22),
    ):
        cli(f"{line} {keys}")
        assert len(Path("calls").read_text()) == calls


def test_rows_from_before_a_change_are_found_behind_newer_ones(cli, project, hidden):
    line = "run density=marron_wand_1 replicates=1 method=mine"
    cli(f"{line} n=400")
    project("method.txt", "2")
    cli(f"{line} n=30")
    assert cli(f"{line} n=[30,400]").table["median"].tolist() == pytest.approx(
        [1 - np.exp(-0.5)] * 2, 1e-4
    )


def test_a_method_that_is_not_reproducible_warns_once_and_is_not_recomputed(cli, hidden):
    line = "run density=marron_wand_1 n=30 replicates=3 method=unseeded"
    cli(line)
    for _ in range(2):
        said = cli(line).err
        assert said.count("not reproducible") == 1 and "3 reused, 0 to compute" in said


def test_a_slow_method_is_not_rechecked_and_that_is_said(cli, project, hidden, monkeypatch):
    cli(line := "run density=marron_wand_1 n=30 replicates=1 method=mine")
    monkeypatch.setattr("hbsim.study.recheck.LONGEST_FIT", 1e-9)
    assert "without a recheck" in cli(line).err and len(Path("calls").read_text()) == 4 + 1


def test_shipped_parts_start_no_worker_to_be_reused(cli, monkeypatch):
    cli(line := "run density=marron_wand_1 n=30 replicates=1 method=histogram")
    monkeypatch.setattr("hbsim.study.execution.sandbox.start_worker", None)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert cli(line).status == 0


@pytest.mark.parametrize("edited", [30, 40])
def test_a_constant_that_is_read_for_one_sample_size_is_seen(cli, project, edited):
    code = "return stats.norm(0, float(open(f'{len(X)}.txt').read())).pdf"
    project("sized.py", f"from scipy import stats\ndef fit(X):\n    {code}")
    line = "run density=marron_wand_1 n=[30,40] replicates=2 method=a methods.a._target_=sized.fit"
    project("30.txt", "2"), project("40.txt", "2")
    cli(line)
    project(f"{edited}.txt", "3")
    assert "0 reused, 4 to compute" in cli(line).err


@pytest.mark.parametrize("first", ["ise", "at_zero"])
def test_a_change_is_seen_by_a_run_that_asks_for_another_metric(cli, project, hidden, first):
    project("heights.py", "def at_zero(truth, estimate, sample): return estimate.pdf([[0.0]])")
    project("metrics/at_zero.yaml", "_target_: heights.at_zero")
    line = "run density=marron_wand_1 n=30 method=mine"
    cli(f"{line} replicates=2 metric={first}")
    project("method.txt", "2")
    assert "method mine are outdated" in cli(f"{line} replicates=3 metric=kl").err
    both = f"{line} replicates=3 metric=[{first},kl]"
    assert cli(both).table["mean"].item() == cli(f"{both} results=fresh").table["mean"].item()


def test_a_check_that_compared_nothing_has_not_passed(project, capsys, quiet):
    project("width.txt", "1")
    keys = {"density": "marron_wand_1", "n": 30, "jobs": 1}

    def mine(X):
        return stats.norm(0, float(Path("width").with_suffix(".txt").read_text())).pdf

    keys["estimators"] = {"mine": mine}
    own = {"metrics": {"top": lambda truth, estimate, sample: estimate.pdf([[0.0]])}}
    hbsim.run(replicates=2, metric="top", **keys, **own)
    project("width.txt", "2")
    hbsim.run(replicates=3, metric="kl", **keys)
    assert "method mine are reused without a recheck" in capsys.readouterr().err
    rows = hbsim.run(replicates=3, metric=["top", "kl"], **keys, **own)
    assert rows.top.tolist() == pytest.approx([stats.norm(0, 2).pdf(0)] * 3)


def test_verify_does_not_count_a_row_that_has_nothing_to_compare(cli, project):
    project("broken.py", "def metric(truth, estimate, sample): return 1 / 0")
    project("metrics/broken.yaml", "_target_: broken.metric")
    cli("run density=marron_wand_1 n=30 replicates=2 method=histogram metric=broken")
    outcome = cli("verify --share 1")
    assert (outcome.status, "no value to compare" in outcome.err) == (2, True)


@pytest.mark.parametrize("other", ["n=40", "density=own"])
def test_a_studys_earlier_cells_are_rechecked_too(cli, project, hidden, other):
    line = "run density=marron_wand_1 n=30 replicates=1 method=mine"
    cli(line)
    project("method.txt", "2")
    assert "method mine are outdated" in cli(f"{line} {other}").err
    with pytest.warns(hbsim.DataWarning, match="1 row.* left out"):
        assert len(hbsim.open_study().rows) == 1


def test_that_costs_one_fit_however_many_runs_the_study_has(cli, hidden):
    for n in range(30, 35):
        cli(f"run density=marron_wand_1 n={n} replicates=1 method=mine")
    assert len(Path("calls").read_text()) == 4 + 5 + 4
