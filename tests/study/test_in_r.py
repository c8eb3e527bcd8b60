"""Truths, metrics and diagnostics in R get the checks, seeds, keys and messages of Python's."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import hbsim
from hbsim.study.seeds import sample_stream

GAMMA = """
dimension <- 1
pdf <- function(at, shape = 3) dgamma(at[, 1], shape)
draw <- function(n, shape = 3) matrix(rgamma(n, shape))
support <- rbind(c(0, Inf))
"""
ISE = "measure <- function(at, weight, f, g, x) sum(weight * (f - g)^2)"
NORMAL = """
estimate <- function(x) {
  density <- function(at) dnorm(at[, 1], mean(x), sd(x))
  structure(density, diagnostics = list(centre = mean(x), rule = "moments", converged = TRUE))
}
"""
LINE = "run n=30 replicates=3 method=histogram"
pytestmark = pytest.mark.filterwarnings("ignore::hbsim.DataWarning")


@pytest.fixture(autouse=True)
def needs_r(project, program):
    program("Rscript")


def test_a_truth_is_rs_own_law_with_rs_own_draws(project):
    project("densities/skewed.R", GAMMA)
    truth = hbsim.get_density("skewed", shape=2)
    assert truth.pdf([-1, 0.5, 4]) == pytest.approx(stats.gamma(2).pdf([-1, 0.5, 4]))
    seed = np.random.default_rng(5).integers(2**31 - 1)
    program = f"set.seed({seed}); cat(format(rgamma(4, 2), digits = 17))"
    drawn = subprocess.check_output(["Rscript", "-e", program]).split()
    assert truth.sample(4, 5).ravel().tolist() == list(map(float, drawn))


def test_columns_keep_their_order(project):
    project(
        "densities/two.R",
        """
        dimension <- 2
        support <- rbind(c(0, Inf), c(2, 3))
        pdf <- function(at) dexp(at[, 1])
        draw <- function(n) data.frame(a = rexp(n), b = runif(n, 2, 3))
        """,
    )
    truth = hbsim.get_density("two")
    assert truth.pdf([[1, 2.5], [2.5, 1]]) == pytest.approx([np.exp(-1), 0])
    assert truth.sample(50, 0)[:, 1].min() > 2


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("dgamma(at", "2 * dgamma(at", "its mass is 2"),
        ("rgamma(n, shape)", "rgamma(n, 4)", "draw does not follow pdf"),
        ("matrix(rgamma(n, shape))", "{set.seed(1); rgamma(n, 3)}", "do not call set.seed"),
        ("matrix(rgamma(n, shape))", "t(rgamma(n, 3))", "draw returned shape (1, 50)"),
        (
            "at[, 1]",
            "at[, 2]",
            "subscript out of bounds, in dgamma(at[, 2], shape) [bad.R, line 3]",
        ),
        ("dgamma(at[, 1], shape)", "'a'", "pdf must return numbers"),
        ("dimension <- 1", "", "as in: dimension <- 1"),
        ("draw <-", "sample <-", "it must define draw <- function(n)"),
        ("dimension <- 1", "library(absentpackage)", "needs R's absentpackage"),
        ("dimension <- 1", "dimension <- (", "R cannot load"),
    ],
)
def test_a_bad_truth_is_refused_before_any_work(cli, project, old, new, cause):
    project("densities/bad.R", GAMMA.replace(old, new))
    outcome = cli(f"{LINE} density=bad")
    assert outcome.status == 2 and cause in outcome.err and not Path("results").exists()


def test_edits_outdate_rows_and_so_does_a_file_that_is_read(cli, project):
    project("shape.txt", "3")
    project(
        "densities/own.R", GAMMA.replace("shape = 3", "shape = scan('shape.txt', quiet = TRUE)")
    )
    project("metrics/mine.R", ISE)
    line = f"{LINE} density=own metric=mine"
    assert "3 to compute" in cli(line).err and "3 reused" in cli(line).err
    project("metrics/mine.R", ISE.replace("sum(", "2 * sum("))
    assert "3 are stored, and lack a value" in cli(line).err
    project("shape.txt", "4")
    assert "rows of the density own are outdated" in cli(line).err
    assert "Did you mean 'shape'" in cli(f"{line} densities.own.shap=2").err
    assert cli("verify --share 1").status == 0


def test_an_oracle_in_r_can_call_a_truth_in_r(project):
    project("densities/own.R", GAMMA)
    project("methods/told.R", "estimate <- function(x, truth) function(at) truth(at)")
    keys = {"methods": {"told": {"truth": "truth.pdf"}}, "n": 30, "replicates": 1, "jobs": 1}
    assert hbsim.run(density="own", method="told", **keys)["h2"].item() < 1e-6


@pytest.mark.parametrize("truth", ["marron_wand_10", "wand_jones_5", "gaussian_mix_3d"])
def test_a_metric_agrees_with_the_shipped_one_and_states_an_error_like_it(project, truth):
    project("metrics/mine.R", ISE)
    keys = {"n": 40, "replicates": 3, "method": "scipy_kde", "jobs": 1}
    rows = hbsim.run(density=truth, metric=["ise", "mine"], **keys)
    assert (rows["mine_status"] == "ok").all()
    assert (abs(rows["mine"] - rows["ise"]) <= rows["mine_error"] + rows["ise_error"]).all()
    assert (rows["mine_error"] / rows["ise_error"]).between(0.02, 50).all()


def test_a_sum_whose_integral_diverges_is_unresolved(project):
    project("metrics/squared.R", ISE)
    project("metrics/moment.R", "measure <- function(at, weight, f, ...) sum(weight * f * at^2)")
    laws = {"pole": stats.beta(0.5, 1), "tail": stats.t(2), "tame": stats.t(8)}
    keys = {"n": 40, "replicates": 1, "method": "histogram", "jobs": 1}
    rows = hbsim.run(densities=laws, metric=["squared", "moment"], **keys).set_index("density")
    assert rows["squared_status"].to_dict() == {"pole": "unresolved", "tail": "ok", "tame": "ok"}
    assert rows["moment_status"].to_dict() == {"pole": "ok", "tail": "unresolved", "tame": "ok"}
    assert rows.loc["tame", "moment"] == pytest.approx(8 / 6, 1e-3)


def test_each_of_several_numbers_has_its_own_error_and_status(cli, project):
    code = "c(ise = sum(weight * (f - g)^2), l1 = sum(weight * abs(f - g)))"
    project("metrics/both.R", f"measure <- function(at, weight, f, g, x) {code}")
    project("densities/pole.yaml", "{kind: scipy, law: gamma, a: 0.4}")
    line = f"{LINE} density=pole metric=[both,l1]"
    cli(line)
    rows = hbsim.load_results()
    assert set(rows["both.ise_status"]) == {"unresolved"} and set(rows["both.l1_status"]) == {"ok"}
    assert (abs(rows["both.l1"] - rows["l1"]) < rows["both.l1_error"]).all()
    assert "3 reused" in cli(line).err and cli("verify --share 1").status == 0


def test_a_metric_has_traits_settings_several_numbers_and_a_stream_of_its_own(cli, project):
    project(
        "metrics/script.R",
        """
        better <- "higher"
        measure <- function(at, weight, f, g, x, k = 1) list(first = k * x[1], noise = runif(1))
        """,
    )
    project("metrics/twice.yaml", "script: metrics/script.R\nk: 2")
    keys = {"density": "marron_wand_1", "n": 30, "replicates": 2, "method": "histogram", "jobs": 1}
    rows = hbsim.run(metric=["script", "twice"], **keys)
    first = hbsim.get_density("marron_wand_1").sample(30, sample_stream(1, "marron_wand_1", 30, 0))
    assert rows.loc[0, ["script.first", "twice.first"]].tolist() == [first[0, 0], 2 * first[0, 0]]
    assert set(rows["twice.first_better"]) == {"higher"} and rows["script.noise"].nunique() == 2
    assert hbsim.run(metric="script", results="other", **keys)["script.noise"].equals(
        rows["script.noise"]
    )


def test_no_excess_of_mass_gains_by_a_metric_in_r(project):
    project("metrics/mine.R", ISE)
    estimators = {"double": lambda X: lambda at: 2 * stats.norm.pdf(at)}
    estimators["half"] = lambda X: lambda at: stats.norm.pdf(at) / 2
    keys = {"density": "marron_wand_1", "n": 30, "replicates": 1, "jobs": 1}
    rows = hbsim.run(estimators=estimators, metric="mine", **keys).set_index("method")
    assert rows["mine_status"].to_dict() == {"double": "fit_failed", "half": "unresolved"}


def test_diagnostics_are_stored_and_tabulated_with_nothing_in_bold(cli, project):
    project("methods/normal.R", NORMAL)
    project(
        "methods/grid.R",
        "estimate <- function(x) `attr<-`(density(x), 'diagnostics', c(centre = 7))",
    )
    cli("run density=marron_wand_1 n=30 replicates=8 method=[normal,grid,histogram]")
    rows = hbsim.load_results().query("method == 'normal'")
    truth = hbsim.get_density("marron_wand_1")
    means = [truth.sample(30, sample_stream(1, "marron_wand_1", 30, r)).mean() for r in range(8)]
    assert rows["centre"].tolist() == pytest.approx(means)
    assert set(rows["rule"].dropna()) == set() and set(rows["diagnostic_rule"]) == {"moments"}
    assert cli("tables --metric centre").status == 0
    table = hbsim.open_study().table("means", metric="centre")
    assert table.to_frame()["mean"].tolist() == pytest.approx([7, np.mean(means)])
    assert "**" not in table.to_markdown()
    assert "nothing says which way" in cli("rank --metric centre").err


def test_replay_shows_rs_calls(cli, project):
    project(
        "methods/broken.R",
        """
        inverse <- function(m) solve(m)
        estimate <- function(x) {
          inverse(matrix(0))
        }
        """,
    )
    project("metrics/odd.R", "measure <- function(at, weight, f, g, x) log(no_such_name)")
    project(
        "densities/rare.R", GAMMA.replace("matrix(rg", "if (n == 31) stop('odd n') else matrix(rg")
    )
    cli("run density=marron_wand_1 n=30 replicates=1 method=broken")
    said = cli("replay").err
    assert "inverse(matrix(0)) [broken.R, line 4]\n  solve(m) [broken.R, line 2]" in said
    assert "Error in R: Lapack routine" in said and "Traceback" not in said
    said = cli("replay density=marron_wand_1 n=30 method=histogram metric=odd replicate=0").err
    assert "measure(at, weight, f, g, x)" in said and "'no_such_name' not found" in said
    outcome = cli("replay density=rare n=31 method=histogram replicate=0")
    assert outcome.status == 1 and 'stop("odd n") [rare.R, line 4]' in outcome.err
    assert "the sampler of rare failed at replicate 0" in outcome.err


def test_a_script_of_helpers_hides_nothing_that_ships(cli, project):
    project("densities/claw.R", "plot(1)")
    project("metrics/ise.R", "plot(1)")
    project("densities/own.R", GAMMA)
    assert cli("run density=claw metric=ise n=30 replicates=1 method=scipy_kde").status == 0
    assert "  own\n" in cli("list").out
