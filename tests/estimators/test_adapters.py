"""Other people's estimators give what their packages give when called directly."""

import os
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from scipy import special, stats
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import KernelDensity

import hbsim
from hbsim.estimators.adapters import libraries
from hbsim.estimators.adapters.bandwidth import GaussianKernelSum
from hbsim.estimators.adapters.libraries import (
    Histogram,
    ImprovedSheatherJones,
    ScikitLearnKDE,
    Vine,
)
from hbsim.estimators.adapters.r import estimator as r
from hbsim.estimators.adapters.r.estimator import density
from hbsim.r.session import close_session

NORMAL = """
    estimate <- function(x, width = 1) {
      cat("chatter\\n")
      function(at) dnorm(at[, 1], mean(x), width * sd(x))
    }
"""
LINE = "run density=marron_wand_2 n=50 replicates=2"


def data(dim):
    rng = np.random.default_rng(dim)
    X = rng.normal(size=(150, dim)) + 4 * (rng.random((150, 1)) < 0.4)
    return X, X[:20] + 0.05


@pytest.fixture
def with_r(program):
    program("Rscript")
    for package in ("ks", "mclust", "logspline") if not os.environ.get("CI") else ():
        if subprocess.run(
            ["Rscript", "-e", f"stopifnot(nzchar(system.file(package='{package}')))"]
        ).returncode:
            pytest.skip(f"R's {package} is not installed")


@pytest.mark.parametrize("dim", [1, 3])
def test_pythons_rivals(dim):
    X, at = data(dim)
    at = np.r_[at, at[:1] + 100]
    assert libraries.ScipyKDE().fit(X).score_samples(at) == pytest.approx(
        stats.gaussian_kde(X.T).logpdf(at.T)
    )

    fit = libraries.ScikitLearnKDE().fit(X)
    direct = KernelDensity(bandwidth=fit.diagnostics()["bandwidth"]).fit(X)
    assert fit.score_samples(at) == pytest.approx(direct.score_samples(at))
    assert 0.2 < direct.bandwidth < 1

    fit = libraries.GaussianMixtureByBIC(random_state=0).fit(X)
    assert fit.score_samples(at) == pytest.approx(
        GaussianMixture(2, random_state=0).fit(X).score_samples(at)
    )

    heights, edges = np.histogramdd(
        X, [np.histogram_bin_edges(x, "auto") for x in X.T], density=True
    )
    fit = libraries.Histogram().fit(X)
    centres = np.stack(np.meshgrid(*[(e[1:] + e[:-1]) / 2 for e in edges], indexing="ij"), -1)
    assert np.exp(fit.score_samples(centres.reshape(-1, dim))) == pytest.approx(heights.ravel())
    assert (np.isfinite(fit.score_samples(X)).all(), fit.score_samples(at)[-1]) == (True, -np.inf)


def test_rs_rivals(with_r, project):
    calls = [
        (r.ks, 1, "ks::kde(x[, 1], eval.points = at[, 1], binned = FALSE)$estimate"),
        (r.ks, 2, "ks::kde(x, eval.points = at, binned = FALSE)$estimate"),
        (r.mclust, 2, "predict(densityMclust(x, verbose = FALSE, plot = FALSE), at)"),
        (r.logspline, 1, "logspline::dlogspline(at[, 1], logspline::logspline(x[, 1]))"),
    ]
    script = ["library(mclust)", "read <- function(f) as.matrix(read.table(f))"]
    for index, (_, dim, call) in enumerate(calls):
        for name, rows in zip(("x", "at"), data(dim), strict=True):
            np.savetxt(f"{name}{dim}", rows)
            script.append(f"{name} <- read('{name}{dim}')")
        script.append(f"writeLines(sprintf('%.17g', {call}), 'direct{index}')")
    project("direct.R", "\n".join(script))
    subprocess.run(["Rscript", "direct.R"], check=True, capture_output=True)
    for index, (make, dim, _) in enumerate(calls):
        X, at = data(dim)
        assert make(0).fit(X).pdf(at) == pytest.approx(np.loadtxt(f"direct{index}"), rel=1e-9)


@pytest.mark.parametrize("truth", ["marron_wand_10", "wand_jones_6", "gaussian_mix_3d"])
@pytest.mark.slow
def test_rs_rivals_are_densities(with_r, cli, truth):
    assert (
        cli(f"run density={truth} n=100 replicates=1 method=[r_ks,r_mclust,r_logspline]").status
        == 0
    )
    assert hbsim.load_results().mass.to_numpy() == pytest.approx(1, abs=0.02)


def test_a_function_and_a_script_give_the_same_rows(with_r, project, cli):
    project("methods/in_r.R", NORMAL)
    project("methods/in_python.yaml", "_target_: own.normal")
    code = "from scipy import stats\ndef normal(X, width=1):\n"
    project("own.py", code + "    return stats.norm(X.mean(), width * X.std(ddof=1)).pdf")
    line = f"{LINE} method=[in_r,in_python] methods.in_r.width=2 methods.in_python.width=2"
    assert cli(f"{line} jobs=2").status == 0
    rows = hbsim.load_results().set_index("method")[["h2", "ise", "l1"]]
    assert rows.loc["in_r"].values == pytest.approx(rows.loc["in_python"].values, rel=1e-9)
    project("methods/in_r.R", NORMAL.replace("mean", "median"))
    assert "2 reused, 2 to compute" in cli(line).err


def test_r_is_seeded_and_its_errors_and_warnings_go_into_the_row(with_r, project, cli):
    project(
        "methods/odd.R",
        """
        estimate <- function(x, how) {
          cat(Sys.getpid(), "\\n", file = "processes", append = TRUE)
          switch(how, stops = stop("no fit"), warns = warning("poor fit"), hangs = Sys.sleep(600),
                 dies = quit(status = 3))
          centre <- runif(1)
          function(at) dnorm(at[, 1], centre)
        }
        """,
    )
    line = f"{LINE} replicates=1 method=odd timeout=2 methods.odd.how="
    assert cli(f"{line}[dies,hangs,stops,warns]").status == 1
    dies, hangs, stops, warns = hbsim.load_results().itertuples()
    assert ("R process ended" in dies.error, "timed out" in hangs.error) == (True, True)
    assert ("no fit" in stops.error, "poor fit" in warns.warnings) == (True, True)
    assert cli(f"{line}warns results=again").table["median"].item() == warns.h2
    for pid in map(int, Path("processes").read_text().split()):
        assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_a_method_is_left_out_where_it_cannot_serve(with_r, cli):
    outcome = cli(f"{LINE} density=[marron_wand_1,claw] method=[r_logspline,kde] --dry-run")
    assert outcome.table.groupby("method").size().to_dict() == {"kde": 2, "r_logspline": 1}
    assert "is left out on claw" in outcome.err


def test_a_missing_package_is_refused_with_the_command_that_installs_it(with_r, project, cli):
    project("methods/needy.R", "estimate <- function(x) nosuchpackage::fit(x)")
    outcome = cli(f"{LINE} method=needy")
    assert (outcome.status, 'install.packages(c("nosuchpackage")' in outcome.err) == (2, True)


def test_without_r_the_run_is_refused_at_once(cli, monkeypatch):
    close_session()
    monkeypatch.setenv("PATH", "")
    outcome = cli(f"{LINE} method=r_ks")
    assert (outcome.status, "apt-get install r-base-core" in outcome.err) == (2, True)
    assert not list(Path().iterdir())


SKEWED = stats.multivariate_normal([0, 3], [[1, 0.3], [0.3, 0.25]])


def on_grid(grid, values, X=None):
    return hbsim.FunctionEstimator(lambda X: (grid, values)).fit(
        np.zeros((5, 1)) if X is None else X
    )


def test_a_grid_is_linear_between_its_nodes_and_zero_outside():
    assert on_grid([0, 1, 2], [0.2, 0.8, 0.2]).pdf([-0.1, 0.5, 2, 2.1]).tolist() == pytest.approx(
        [0, 0.5, 0.2, 0]
    )
    axes = [np.linspace(0, 1, count) for count in (2, 3, 4)]
    values = np.einsum("i,j,k->ijk", axes[0], 1 + axes[1], 2 - axes[2])
    fit = on_grid(axes, values, np.zeros((5, 3)))
    assert fit.pdf([[0.3, 0.4, 0.5], [0.3, 0.4, 1.5]]).tolist() == pytest.approx(
        [0.3 * 1.4 * 1.5, 0]
    )


@pytest.mark.parametrize(
    ("grid", "values", "dim", "words"),
    [
        ([0, 2, 1], [1, 1, 1], 1, "not sorted"),
        ([0, np.nan, 1], [1, 1, 1], 1, "no NaN"),
        ([0, 1, 2], [1, np.nan, 1], 1, "are NaN"),
        ([0, 1, 2], [1, 1], 1, r"shape \(2,\), and the grid \(3,\)"),
        ([0, 1, 2], [1, 1, 1], 2, "one axis"),
        ([[0, 1], [0, 1, 2]], np.ones((3, 2)), 2, "transposed"),
        ([[0, 1]] * 4, np.ones((2,) * 4), 4, "up to 3 axes"),
    ],
)
def test_a_wrong_grid_is_named(grid, values, dim, words):
    with pytest.raises(hbsim.InputError, match=words):
        on_grid(grid, values, np.zeros((5, dim)))


def test_kdepys_grids_are_taken_as_they_are_and_a_transposed_square_is_pointed_out():
    from KDEpy import FFTKDE

    X = SKEWED.rvs(2000, random_state=0)
    fit = hbsim.FunctionEstimator(lambda X: FFTKDE(bw=0.15).fit(X).evaluate(128)).fit(X)
    assert hbsim.squared_hellinger(SKEWED, fit) < 0.01
    with pytest.warns(hbsim.DataWarning, match="transposed"):
        on_grid(fit.density_.axes, fit.density_.values.T, X)
    line = hbsim.FunctionEstimator(lambda X: FFTKDE(bw=0.2).fit(X).evaluate()).fit(X[:, :1])
    assert hbsim.squared_hellinger(stats.norm(), line) < 0.003


def test_r_can_return_grids_be_negative_and_get_matrices_and_the_truth(project, program):
    program("Rscript")
    project("plane.R", "estimate <- function(x) KernSmooth::bkde2D(x, c(0.3, 0.15), c(81, 81))")
    project("line.R", "estimate <- function(x) density(x[, 1])")
    project(
        "signed.R",
        "bona_fide <- FALSE\nestimate <- function(x) function(at) (3 - at^2) * dnorm(at) / 2",
    )
    project(
        "told.R",
        "estimate <- function(x, pdf, ends) "
        "{ stopifnot(ends[2, 1] == -Inf); function(at) pdf(at) }",
    )
    project("corner.R", "estimate <- function(x, m) function(at) dnorm(at[, 1], m[1, 3] - m[2, 1])")
    keys = {"n": 2000, "replicates": 1, "jobs": 1}
    told = hbsim.REstimator("told.R", pdf="truth.pdf", ends="truth.support")
    rows = hbsim.run(
        estimators={"plane": "plane.R", "told": told}, densities={"skewed": SKEWED}, **keys
    )
    assert rows.h2[0] < 0.01 and rows.ise_error[0] < 0.1 * rows.ise[0] and rows.h2[1] < 1e-9
    rows = hbsim.run(
        estimators={"line": "line.R", "signed": "signed.R"}, density="marron_wand_1", **keys
    )
    assert rows.h2[0] < 0.003 and rows.ise[1] == pytest.approx(3 / 32 / np.sqrt(np.pi), 1e-3)
    fit = hbsim.REstimator("corner.R", m=[[1, 2, 9], [4, 5, 6]]).fit([0.0, 1.0])
    assert fit.pdf([5])[0] == pytest.approx(stats.norm.pdf(0))


@pytest.mark.parametrize(
    "line",
    [
        "library(logspline, quietly = TRUE)",
        "suppressWarnings(require(warn.conflicts = FALSE, package = 'logspline'))",
        "for (p in c('logspline')) library(p, character.only = TRUE)",
        "invisible(lapply(c('logspline'), library, character.only = TRUE))",
    ],
)
def test_a_package_is_in_the_key_however_a_script_loads_it(project, program, line):
    program("Rscript")
    project("fit.R", f"{line}\nestimate <- function(x, unused) function(at) dnorm(at[, 1])")
    assert [name.split()[0] for name in hbsim.REstimator("fit.R").software()] == ["R", "logspline"]


def test_the_new_rivals_give_their_librarys_estimates(project, program):
    program("Rscript")
    X = stats.gamma(3).rvs((400, 1), random_state=0)
    for bw in ("SJ", "nrd0", "nrd", "ucv", "bcv"):
        project("theirs.R", "estimate <- function(x, bw) density(x[, 1], bw = bw, n = 4096)")
        assert density(bw).fit(X).pdf(X) == pytest.approx(
            hbsim.REstimator("theirs.R", bw=bw).fit(X).pdf(X), 2e-3
        )
    skewed = SKEWED.rvs(1000, random_state=0)
    assert hbsim.squared_hellinger(SKEWED, Vine().fit(skewed)) < 0.01
    bounded = Vine([(0, np.inf)]).fit(stats.expon.rvs(size=(1000, 1), random_state=0))
    assert np.exp(bounded.score_samples(np.array([[-0.01], [0.02]]))) == pytest.approx(
        [0, 1], abs=0.25
    )


@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
def test_isj_finds_the_best_bandwidth_of_a_normal_law_in_any_unit(unit):
    samples = unit * np.random.default_rng(0).normal(size=(5, 2000, 1))
    found = np.median([ImprovedSheatherJones().fit(X).bandwidth_ for X in samples])
    assert found == pytest.approx(unit * (4 / 3 / 2000) ** 0.2, rel=0.1)


@pytest.mark.parametrize("dim", [1, 2, 5])
def test_a_bandwidth_matrix_gives_the_literal_sum(dim):
    rng = np.random.default_rng(dim)
    X, at, root = (
        1e6 + rng.standard_cauchy((80, dim)),
        rng.normal(1e6, 9, (50, dim)),
        rng.random((dim, dim)),
    )
    H = root @ root.T + 0.1 * np.eye(dim)
    terms = [stats.multivariate_normal(row, H).logpdf(at) for row in X]
    literal = special.logsumexp(terms, axis=0) - np.log(len(X))
    assert GaussianKernelSum(X, H).log_pdf(at) == pytest.approx(literal, rel=1e-8)


@pytest.mark.parametrize("H", [0.5, [[1, 2], [2, 1]], [[1, 0.5], [0, 1]], [[np.nan, 0], [0, 1]]])
def test_a_matrix_that_is_no_bandwidth_is_refused(H):
    with pytest.raises(hbsim.InputError, match=r"^H "):
        GaussianKernelSum(np.eye(2), H)


@pytest.mark.parametrize("make", [r.ks, r.density])
def test_rs_kernel_estimates_do_not_suffer_from_their_bins_on_heavy_tails(with_r, make):
    X = stats.cauchy.rvs(size=(2000, 1), random_state=0)
    assert np.ptp(X) > 1000
    assert hbsim.squared_hellinger(stats.cauchy(), make().fit(X)) < 0.02


def test_mclust_may_have_more_than_nine_components(with_r):
    X = 10 * np.repeat(np.arange(12), 50) + np.random.default_rng(0).normal(size=600)
    at = np.linspace(-5, 115, 2000)
    truth = stats.norm.pdf(at[:, None], 10 * np.arange(12)).mean(axis=1)
    assert np.abs(r.mclust().fit(X).pdf(at) - truth).mean() * np.ptp(at) < 0.2


def test_a_rival_without_its_library_is_refused_with_the_command(cli, monkeypatch):
    monkeypatch.setattr(
        "hbsim.estimators.adapters.libraries.util", SimpleNamespace(find_spec=lambda name: None)
    )
    outcome = cli("run method=vine")
    assert (outcome.status, 'pip install ".[rivals]"' in outcome.err) == (2, True)


@pytest.mark.parametrize("kernel", ["epanechnikov", "tophat"])
def test_a_compact_kernel_does_not_lose_through_one_stray_row(kernel):
    truth, errors = stats.t(3), []
    for seed in range(4):
        X = truth.rvs((300, 1), random_state=seed)
        errors.append(
            [hbsim.squared_hellinger(truth, ScikitLearnKDE(k).fit(X)) for k in (kernel, "gaussian")]
        )
    assert np.mean(errors, axis=0)[0] < 1.5 * np.mean(errors, axis=0)[1]


def test_a_histogram_with_unequal_edges_is_numpys():
    X, edges = np.random.default_rng(0).random((200, 2)), [0, 0.1, 0.5, 1]
    expected = np.histogramdd(X, [edges] * 2, density=True)[0]
    middles = np.array([[a, b] for a in (0.05, 0.3, 1) for b in (0.05, 0.3, 1)])
    assert np.exp(Histogram(edges).fit(X).score_samples(middles)) == pytest.approx(expected.ravel())
    partial = Histogram([0, 0.1, 0.5]).fit(X[:, :1]).score_samples(np.array([[0.3], [0.7]]))
    assert np.exp(partial) == pytest.approx([np.mean((X[:, 0] >= 0.1) & (X[:, 0] <= 0.5)) / 0.4, 0])


@pytest.mark.parametrize(
    ("make", "dim"),
    [
        *((make, 2) for make in (libraries.ScipyKDE, libraries.GaussianMixtureByBIC)),
        *((make, 2) for make in (ScikitLearnKDE, Histogram, Vine, r.ks)),
        (ImprovedSheatherJones, 1),
    ],
)
def test_a_rival_draws_from_its_own_estimate(make, dim, program):
    if make is r.ks:
        program("Rscript")
    X = data(dim)[0] * [1, 3][:dim]
    fit = make().fit(X)
    draws = fit.sample(20_000, 0)
    assert draws.shape == (20_000, dim) and np.array_equal(fit.sample(5, 1), fit.sample(5, 1))
    # The share of the draws in a box is the integral over it.
    low, high = np.quantile(X, [0.3, 0.65], axis=0)
    points = low + (high - low) * stats.qmc.Sobol(dim, seed=0).random(2**13)
    mass = np.exp(fit.score_samples(points)).mean() * np.prod(high - low)
    assert np.all((draws > low) & (draws < high), axis=1).mean() == pytest.approx(mass, abs=0.01)
