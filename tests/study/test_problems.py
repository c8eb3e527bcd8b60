"""Whole studies on the circle and the sphere, of copulas, and of samples with further columns."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import ive, ndtri

import hbsim
from hbsim.estimators.directional import DirectionalKDE
from hbsim.estimators.kaplan_meier import KaplanMeierKDE, kaplan_meier_weights
from hbsim.estimators.probit import ProbitKDE

TURN = 2 * np.pi
CENSORED = """
kind: observed
through: censoring
of: {kind: scipy, law: gamma, a: 4}
by: {kind: scipy, law: expon, scale: 8}
"""
CODE = """
import numpy as np
from scipy import stats

def of_events(X, event):
    return stats.norm(X[event].mean(), 2)

def on_grid(x, event, grid):
    return stats.norm.pdf(grid, x[event].mean(), 2)

class OfEvents:
    def fit(self, X, event=None):
        self.pdf = of_events(X, event).pdf
    def pdf(self, X): ...

def plain(X):
    return stats.norm(X.mean(), 2)

def weigh(truth, n, rng):
    X = truth.sample(n, rng)
    return X, {"weight": np.exp(X[:, 0] / 4)}

def weighted(X, weight):
    return stats.norm(np.average(X[:, 0], weights=weight), 1)
"""
IN_R = "estimate <- function(x, event) function(at) dnorm(at, mean(x[event]), 2)"


def exact_mise(truth, concentration, n):
    angles = np.linspace(0, TURN, 4097)[:-1]
    squares = np.abs(np.fft.rfft(truth.pdf(angles))[1:] * TURN / len(angles)) ** 2
    shrinkage = ive(np.arange(1, len(squares) + 1), concentration) / ive(0, concentration)
    return np.sum(squares * (1 - shrinkage) ** 2 + (1 - squares) * shrinkage**2 / n) / np.pi


@pytest.mark.slow
def test_the_directional_kde_has_its_exact_mise_on_all_twenty_models(project):
    keys = {"methods.directional_kde.concentration": 25, "n": 100, "replicates": 100, "jobs": 2}
    rows = hbsim.run(density="oliveira", method="directional_kde", metric="ise", **keys)
    found = rows.groupby("density")["ise"].agg(["mean", "sem"])
    exact = [exact_mise(hbsim.get_density(name), 25, 100) for name in found.index]
    scores = (found["mean"] - exact) / found["sem"]
    assert len(scores) == 20 and scores.abs().max() < 3.5 and abs(scores.mean()) < 0.7


@pytest.mark.parametrize("columns", [1, 3])
def test_the_directional_kde_is_its_literal_twin(columns):
    rng = np.random.default_rng(0)
    if columns == 1:
        X, at = rng.vonmises(0, 3, (2, 40, 1)) % TURN
    else:
        X, at = stats.vonmises_fisher([0, 0, 1], 5).rvs((2, 40), rng)

    def kernels(points, kappa):
        if columns == 1:
            return stats.vonmises.pdf(points, kappa, X.T)
        return np.column_stack([stats.vonmises_fisher(x, kappa).pdf(points) for x in X])

    def loss(log_kappa):
        return -np.log((kernels(X, np.exp(log_kappa)) * (1 - np.eye(40))).sum(axis=1)).sum()

    fit = DirectionalKDE().fit(X)
    best = np.exp(optimize.minimize_scalar(loss, bounds=(0, 6)).x)
    assert fit.concentration_ == pytest.approx(best, rel=1e-3)
    assert np.exp(fit.score_samples(at)) == pytest.approx(kernels(at, best).mean(axis=1), rel=2e-3)


def test_the_rule_of_thumb_on_the_sphere_minimises_the_asymptotic_mise():
    X = stats.vonmises_fisher([0, 0, 1], 3).rvs(500, 0)
    kappa = stats.vonmises_fisher.fit(X)[1]
    z = np.linspace(-1, 1, 20_001)
    f = kappa * np.exp(kappa * z) / (2 * TURN * np.sinh(kappa))
    bending = TURN * 2 * np.mean((f * (kappa**2 * (1 - z**2) - 2 * kappa * z)) ** 2)
    best = optimize.minimize_scalar(
        lambda v: bending / (4 * v**2) + v / (2 * TURN * 500), (1, 50)
    ).x
    assert DirectionalKDE("rule_of_thumb").fit(X).concentration_ == pytest.approx(best, rel=1e-3)


def test_the_probit_kde_is_its_literal_twin():
    X, at = np.random.default_rng(0).beta(2, 2, (2, 50, 2))
    expected = stats.gaussian_kde(ndtri(X).T, "silverman")(ndtri(at).T)
    expected /= stats.norm.pdf(ndtri(at)).prod(axis=1)
    assert np.exp(ProbitKDE().fit(X).score_samples(at)) == pytest.approx(expected, rel=1e-5)


def test_the_kaplan_meier_kde_is_its_literal_twin():
    X = np.array([[3.0], [1], [2], [5], [4]])
    event = np.array([True, True, False, False, True])
    times, weights = kaplan_meier_weights(X[:, 0], event)
    assert times.tolist() == [1, 3, 4, 5] and weights == pytest.approx([0.2, *[0.8 / 3] * 3])
    at = np.array([[-0.1], [0.2], [3.3]])
    kernels = stats.norm.pdf(at, times, 0.7)
    for bounds, images in [
        (None, kernels),
        ([(0, np.inf)], kernels + stats.norm.pdf(-at, times, 0.7)),
    ]:
        found = np.exp(KaplanMeierKDE(0.7, bounds).fit(X, event).score_samples(at))
        assert found == pytest.approx(images @ weights * ((at[:, 0] > 0) | (not bounds)), rel=1e-5)


def test_methods_take_the_indicator_by_name_and_one_that_does_not_is_marked(cli, project, program):
    program("Rscript")
    project("mine.py", CODE)
    project("methods/in_r.R", IN_R)
    project("densities/lives.yaml", CENSORED)
    methods = "[mine.of_events,mine.on_grid,mine.OfEvents,in_r,mine.plain]"
    outcome = cli(f"run density=[lives,marron_wand_1] method={methods} n=40 replicates=2 metric=l1")
    assert "mine.of_events needs the column event, and is left out on marron_wand_1" in outcome.err
    rows = hbsim.load_results().query("density == 'lives'")
    errors = rows.pivot(index="replicate", columns="method", values="l1")
    for name in ("mine.on_grid", "mine.OfEvents", "in_r"):
        assert errors[name].tolist() == pytest.approx(errors["mine.of_events"].tolist())
    assert rows.query("ignores == 'event'")["method"].unique().tolist() == ["mine.plain"]

    cli("replay density=lives method=mine.plain n=40 replicate=1 --save-sample sample.csv")
    share = 1 - pd.read_csv("sample.csv")["event"].mean()
    assert 0 < share < 1 and set(rows.query("replicate == 1")["censored_share"]) == {share}
    table = hbsim.open_study().table("means").to_markdown()
    assert table.count("(ignores censoring)") == 1 and "mine.plain (ignores censoring)" in table
    text = cli("describe").out
    assert text.count("It ignored the indicator of censoring.") == 1
    assert f"{rows['censored_share'].mean():.0%} of a sample was censored" in text


def test_a_users_own_columns_reach_a_method(cli, project):
    project("mine.py", CODE)
    project("densities/own.yaml", "{kind: observed, through: mine.weigh, of: marron_wand_1}")
    cli("replay density=own method=mine.weighted n=40 replicate=0 --save-sample sample.csv")
    x, weight = pd.read_csv("sample.csv").to_numpy().T
    found = cli("run density=own method=mine.weighted n=40 replicates=1 metric=kl").table["mean"]
    assert found.item() == pytest.approx(np.average(x, weights=weight) ** 2 / 2, rel=0.01)


def test_any_setting_of_any_ingredient_is_swept(cli, project):
    project("densities/tails.yaml", "{kind: scipy, law: t, df: 5}")
    project("densities/pair.yaml", "{kind: mixture, of: [marron_wand_1, tails]}")
    project("densities/noisy.yaml", "{kind: observed, through: noise, sd: 0.1, of: pair}")
    project("densities/joined.yaml", "{kind: copula, family: gumbel, tau: 0.5}")
    project("densities/ranked.yaml", "{kind: observed, through: ranks, of: joined}")
    project("densities/ball.yaml", "{kind: von_mises_fisher, kappa: 2, mean: [0, 0, 1]}")
    project("densities/balls.yaml", "{kind: mixture, of: [ball, ball]}")
    sweeps = "densities.noisy.of.of.1.df=[2,20] densities.ranked.of.tau=[0.3,0.7]"
    sweeps += " densities.balls.of.0.mean=[1,0,0]"
    plan = cli(f"run density=[noisy,ranked,balls] {sweeps} method=scipy_kde --dry-run").table
    assert plan["density_params"].tolist() == [
        '{"of.of.1.df": 2}',
        '{"of.of.1.df": 20}',
        '{"of.tau": 0.3}',
        '{"of.tau": 0.7}',
        '{"of.0.mean": [1, 0, 0]}',
    ]
    swept = hbsim.get_density("noisy", **{"of.of.1.df": 2})
    assert swept.pdf([3]) == pytest.approx((stats.norm.pdf(3) + stats.t.pdf(3, 2)) / 2)
    assert "Did you mean 'tau'" in cli("run density=ranked densities.ranked.of.taux=0.3").err


@pytest.mark.slow
def test_hbsims_own_estimators_take_the_period(project):
    project("densities/hours.yaml", "{kind: von_mises_fisher, mean: 0, kappa: 3, period: 24}")
    names = ["stacked", "averaged", "adaptive_kde", "kde"]
    methods = {name: {"period": "truth.period"} for name in names}
    methods["own"] = {"_target_": "hbsim.WaveletDensity", "period": "truth.period"}
    rows = hbsim.run(
        density="hours", method=[*methods, "directional_kde", "scipy_kde"], methods=methods, n=300
    )
    found = rows.groupby("method")[["h2", "mass"]].mean()
    assert rows["error"].isna().all()
    assert set(rows["method"][rows["warnings"].str.contains("mass")]) == {"scipy_kde"}
    periodic = found.drop("scipy_kde")
    assert periodic["mass"].between(0.999, 1.001).all() and periodic["h2"].max() < 0.03
    assert found.loc["scipy_kde", "mass"] < 0.8 and found.loc["scipy_kde", "h2"] > 0.1


def test_a_study_of_several_domains_says_what_is_so(cli, project):
    sphere = "{kind: von_mises_fisher, mean: [0, 0, 1], kappa: 20}"
    project("densities/globe.yaml", f"{{kind: observed, through: noise, sd: 0.01, of: {sphere}}}")
    project("densities/tails.yaml", "{kind: copula, family: clayton, tau: 0.5}")
    project("methods/periodic.yaml", "{_target_: hbsim.CrossValidatedKDE, period: truth.period}")
    said = cli(
        "run density=[oliveira_2,globe,tails] dataset=old_faithful n=40 replicates=2 metric=ise "
        "method=[directional_kde,periodic,scipy_kde]"
    ).err
    assert "directional_kde is only for the domain circle or sphere" in said
    assert "The method may be made for ordinary space" in said and "bona_fide" not in said
    study = hbsim.open_study()
    assert "needs the true density" not in study.describe()
    assert "and each point is then projected onto the sphere" in study.describe()
    ranks = study.table("ranks")
    assert "2 cells on the circle and on the sphere" in ranks.caption
    # On Clayton's copula every error is infinite, so no ratio has a value.
    assert ranks.frame["typical"].isna().sum() == 2
    rows = hbsim.load_results().query("method == 'periodic' and density == 'old_faithful'")
    assert rows["log_loss"].notna().sum() == 2


def test_domains_are_summed_up_apart_from_the_line(project):
    truths = ["marron_wand_1", "marron_wand_2", "oliveira_2", "oliveira_3"]
    keys = {"baseline": "scipy_kde", "proposed": "histogram", "n": 40, "replicates": 2, "jobs": 1}
    hbsim.run(density=truths, method=["scipy_kde", "histogram"], **keys)
    found = hbsim.open_study().table("scoreboard").frame
    assert found[["dimension", "cells"]].to_numpy().tolist() == [[1, 2], ["on the circle", 2]]
    hbsim.run(density=truths[1:3], method=["scipy_kde", "histogram"], name="mixed", **keys)
    cases = hbsim.open_study("mixed").table("best_rival").frame["cases"].tolist()
    assert cases == ["densities", "densities, 1-D", "densities, on the circle"]
