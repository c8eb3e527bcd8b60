"""From a function to a verdict: the forms that people write, and the suggested commands."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from sklearn.neighbors import KernelDensity

import hbsim

pytestmark = pytest.mark.filterwarnings("ignore::hbsim.DataWarning")
H = 0.4


def kernels(x, at):
    return stats.norm.pdf(np.subtract.outer(at, x), scale=H).mean(axis=1)


def on_matrices(X, points):
    return stats.norm.pdf(points[:, [0]], X[:, 0], H).mean(axis=1)


def from_sorted(x, grid):
    """On a matrix this goes wrong without an error."""
    return (
        stats.norm.pdf(grid[:, None], np.sort(x)[:], H).mean(axis=1)
        * (np.diff(np.sort(x)) >= 0).all()
    )


def rescaled(x, grid):
    values = 7 * kernels(x, grid)
    return values / (values.sum() * (grid[1] - grid[0]))


FORMS = {
    "values at points": kernels,
    "on matrices": on_matrices,
    "sorted": from_sorted,
    "rescaled over its grid": rescaled,
    "gaussian_kde of a vector": lambda x: stats.gaussian_kde(x, H / x.std(ddof=1)),
    "gaussian_kde": lambda X: stats.gaussian_kde(X.T, H / X.std(ddof=1)),
    "its pdf": lambda X: stats.gaussian_kde(X.T, H / X.std(ddof=1)).pdf,
    "a function of a vector": lambda X: lambda t: stats.gaussian_kde(X.T, H / X.std(ddof=1))(t),
    "scikit-learn": lambda X: KernelDensity(bandwidth=H).fit(X),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_the_same_estimate(form):
    x = np.random.default_rng(0).normal(size=7)
    fit = hbsim.FunctionEstimator(FORMS[form]).fit(x)
    for at in (np.array([0.3, -1, 0.1, 0.9, 0.8, 0.2, 0]), np.array([0.5])):
        assert fit.pdf(at) == pytest.approx(kernels(x, at), rel=1e-4)


def test_laws_and_histograms():
    X = np.random.default_rng(0).normal(size=(50, 2))
    line = hbsim.FunctionEstimator(lambda x: stats.norm(x.mean(), 2)).fit(X[:, 0])
    assert line.score_samples([99]) == pytest.approx(stats.norm(X[:, 0].mean(), 2).logpdf(99))
    plane = hbsim.FunctionEstimator(lambda X: stats.multivariate_normal(X.mean(0))).fit(X)
    assert plane.pdf(X[:2]) == pytest.approx(stats.multivariate_normal(X.mean(0)).pdf(X[:2]))
    steps = hbsim.FunctionEstimator(lambda x: np.histogram(x, [0, 1, 3], density=True))
    assert steps.fit([0.5, 2]).pdf([-1, 0, 1, 3, 4]).tolist() == [0, 0.5, 0.25, 0.25, 0]


def test_a_random_function_of_points_is_one_estimate_and_gets_no_second_chance():
    fit = hbsim.FunctionEstimator(lambda x, at: stats.norm.pdf(at, np.random.rand())).fit([0, 1, 2])
    assert fit.pdf([0.3, 1])[0] == fit.pdf([0.3])[0]
    draws = []

    def unlucky(x):
        draws.append(np.random.rand())
        raise ValueError("a bad shape")

    with pytest.raises(ValueError, match="a bad shape"):
        hbsim.FunctionEstimator(unlucky).fit([0, 1, 2])
    assert draws[0] == draws[1]


def test_r_may_return_a_histogram_or_values_at_points(project, program):
    program("Rscript")
    x = np.random.default_rng(0).normal(size=30)
    at = np.array([0.3, -1, 0.1])
    project("h.R", "estimate <- function(x) hist(x, breaks = c(-5, 0, 5))")
    assert hbsim.REstimator("h.R").fit(x).pdf([-1, 6]) == pytest.approx([np.mean(x <= 0) / 5, 0])
    assert not Path("Rplots.pdf").exists()
    for body in (
        "sapply(grid, function(t) mean(dnorm(t, x, 0.4)))",
        "density(x, 0.4, from = min(grid), to = max(grid), n = length(grid))$y",
    ):
        project("g.R", f"estimate <- function(x, grid) {body}")
        assert hbsim.REstimator("g.R").fit(x).pdf(at) == pytest.approx(kernels(x, at), rel=2e-3)


def test_measure_has_the_closed_forms(project):
    ise = (1 - np.exp(-0.04)) / np.sqrt(np.pi)
    for estimate in (stats.norm(0.4), stats.norm(0.4).pdf):
        assert hbsim.measure(stats.norm(), estimate) == pytest.approx(ise, rel=1e-5)
    assert hbsim.measure(stats.norm(), stats.norm(0.4), "kl") == pytest.approx(0.08, rel=1e-5)
    kde = stats.gaussian_kde([-1.0, 0.2, 0.9])
    assert hbsim.measure(stats.norm(), kde) == pytest.approx(hbsim.measure(stats.norm(), kde.pdf))
    half = hbsim.measure("marron_wand_1", stats.norm(0.4), region=[[0.2, None]])
    assert half == pytest.approx(ise / 2, rel=1e-4)
    project("metrics/distance.yaml", "of: h2\ntimes: 2\npower: 0.5")
    distance = hbsim.measure(stats.norm(), stats.norm(0.4), "distance")
    assert distance == pytest.approx(np.sqrt(2 * (1 - np.exp(-0.02))), rel=1e-5)
    for arguments, words in (
        ((stats.norm(), "log_loss"), "needs a sample"),
        ((stats.norm(), "isee"), "Did you mean 'ise'"),
        ((3,), "estimate: got int"),
        ((stats.multivariate_normal([0, 0]),), "2 dimension"),
    ):
        with pytest.raises(hbsim.InputError, match=words):
            hbsim.measure(stats.norm(), *arguments)


CODE = """
from scipy import stats

def ignoring(X):
    return lambda at: stats.norm.pdf(at[:, 0], X[:, 0].mean(), X[:, 0].std())

def flattening(x, h=1):
    return stats.norm(x.mean(), h * x.std())

def raising(x):
    return stats.gaussian_kde(x)
"""


def suggested(outcome):
    return [
        shlex.split(line)[1:] for line in re.findall(r"`(hbsim [^`]*)`", outcome.out + outcome.err)
    ]


@pytest.mark.parametrize("name", ["ignoring", "flattening", "raising"])
def test_a_function_for_the_line_is_told_so_and_the_suggested_command_runs(project, cli, name):
    project("mine.py", CODE)
    outcome = cli(f"run method=mine.{name} n=30 replicates=1", "results=my results")
    assert "for one dimension" in outcome.err and "bona_fide" not in outcome.err
    (words,) = suggested(outcome)
    replayed = cli(*words)
    assert (replayed.status, "Traceback" in replayed.err) == (1, True)
    assert replayed.table.method.tolist() == [f"mine.{name}"]


@pytest.mark.slow
def test_try_ends_with_a_verdict_and_a_command_that_reuses_every_fit(project, cli):
    project("my code/mine.py", CODE)
    outcome = cli("try", "my code/mine.py:flattening", "methods.mine.flattening.h=1.1")
    text = " ".join(outcome.out.split())
    assert (outcome.status, "works in 1-D." in outcome.err) == (0, True)
    assert "mine.flattening is ahead of the best rival in" in text and "It is behind on" in text
    assert outcome.out.count("──\n") == len(list(Path("results/figures").iterdir())) == 1
    rows = hbsim.load_results()
    assert rows.query("method == 'mine.flattening'").params.unique().tolist() == ['{"h": 1.1}']
    words = shlex.split(outcome.out.splitlines()[-1])
    plan = cli(*words[1:], "--dry-run").table
    assert plan.stored.sum() == len(rows) < plan.to_compute.sum()


@pytest.mark.slow
def test_try_method_finds_the_dimensions(project, capsys):
    def in_the_plane(X):
        x, y = X.T
        return stats.multivariate_normal([x.mean(), y.mean()], np.cov(x, y))

    study = hbsim.try_method(in_the_plane, replicates=5, method="scipy_kde")
    assert {hbsim.get_density(name).dim for name in study.rows.density} == {2}
    assert study.rows.error.isna().all() and "By mean H², in_the_plane" in capsys.readouterr().out
    assert hbsim.open_study().name == study.name


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ("absent.py:f", "there is no file absent.py"),
        ("mine.py", "as in mine.py:ignoring or mine.py:flattening"),
        ("mine.py:absent", "has no class or function 'absent'"),
        ("lazy.py", "It may lack a `return`"),
    ],
)
def test_try_names_what_is_wrong(project, cli, target, words):
    project("mine.py", CODE)
    project("lazy.py", "def f(x): pass")
    outcome = cli("try", target, "jobs=1")
    assert (outcome.status, words in outcome.err) == (2, True), outcome.err
    assert not Path("results").exists()


def test_code_for_vectors_that_goes_wrong_on_a_column_is_stopped(project):
    def trimmed(x):
        return stats.norm(0, np.sort(x)[5:-5].std())

    def pairwise(X):
        return stats.norm(0, 0.1 + np.abs(X - X.T).mean())

    def first_half(x):
        return stats.norm(0, x[:20].std())

    keys = {"density": "marron_wand_1", "n": 40, "replicates": 1, "jobs": 1}
    with pytest.raises(hbsim.InputError, match=r"trimmed seems to be written for a vector"):
        hbsim.run(estimators={"trimmed": trimmed}, **keys)
    sound = {"pairwise": pairwise, "half": first_half, "kde_class": stats.gaussian_kde}
    assert hbsim.run(estimators=sound, **keys).h2.max() < 0.1


@pytest.mark.slow
def test_try_stops_where_the_function_cannot_serve_the_truths_that_are_given(project, cli):
    project("mine.py", CODE)
    outcome = cli("try mine.py:raising dataset=old_faithful")
    assert (outcome.status, "for one dimension" in outcome.err) == (2, True)
    (words,) = suggested(outcome)
    assert "in raising" in cli(*words).err
