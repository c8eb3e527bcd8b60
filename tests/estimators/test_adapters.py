"""Other people's estimators give what their packages give when called directly."""

import os
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy import stats
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import KernelDensity

import hbsim
from hbsim.estimators.adapters import libraries
from hbsim.estimators.adapters.r import estimator as r
from hbsim.estimators.adapters.r.session import close_session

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
        (r.ks, 1, "predict(ks::kde(x[, 1]), x = at[, 1])"),
        (r.ks, 2, "predict(ks::kde(x), x = at)"),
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


def test_r_is_seeded_and_its_troubles_go_into_the_row(with_r, project, cli):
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
