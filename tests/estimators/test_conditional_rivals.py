"""The rivals for conditional densities, against their libraries, and the flow."""

import subprocess
import sys

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import hbsim
from hbsim.estimators.conditional import ConditionalKDE, LinearNormal

ROWS = hbsim.get_density("sparse_2").sample(40, 0)[:, [0, 1, -1]]
ROWS = (ROWS - ROWS.mean(axis=0)) / ROWS.std(axis=0)
X, Y = ROWS[:, :2], ROWS[:, 2]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("rule", ["cv_ml", "normal_reference"])
def test_the_conditional_kde_is_that_of_statsmodels(rule):
    theirs = sm.nonparametric.KDEMultivariateConditional(Y, X, "c", "cc", rule)
    ours = ConditionalKDE(rule).fit(X, Y)
    assert ours.bandwidths_ == pytest.approx(theirs.bw, rel=1e-6)
    x, y = X[[0, 0, 1, 2, 2]] + 0.1, Y[:5]
    assert ours.pdf(x, y) == pytest.approx(theirs.pdf(y, x), rel=1e-5)


def test_the_linear_model_is_least_squares():
    theirs = sm.OLS(Y, sm.add_constant(X)).fit()
    expected = stats.norm.pdf(Y, theirs.fittedvalues, np.sqrt(theirs.scale))
    assert LinearNormal().fit(X * [1e-9, 1e9], Y).pdf(X * [1e-9, 1e9], Y) == pytest.approx(expected)


@pytest.mark.slow
def test_a_study_without_the_flow_imports_no_torch(project):
    code = "import hbsim, sys; hbsim.run(n=30, replicates=1, jobs=1); print('torch' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout == "False\n"


def test_without_its_extra_the_flow_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    monkeypatch.delitem(sys.modules, "hbsim.estimators.flow", raising=False)
    outcome = cli("run method=flow")
    assert outcome.status == 2 and '".[neural]"' in outcome.err


@pytest.mark.slow
def test_the_flow_repeats_itself_from_its_seed_alone(library):
    library("zuko")
    import torch

    from hbsim.estimators.flow import SplineFlow

    state = torch.get_rng_state()
    first, other = (SplineFlow(random_state=seed).fit(ROWS).pdf(ROWS) for seed in (1, 2))
    assert torch.equal(state, torch.get_rng_state())
    torch.manual_seed(5)
    assert np.array_equal(SplineFlow(random_state=1).fit(ROWS).pdf(ROWS), first)
    assert not np.allclose(first, other)


@pytest.mark.slow
def test_the_flow_learns_joint_and_conditional_laws(project, library):
    library("zuko")
    rows = hbsim.run(
        density=["irregular_9", "rothfuss_2"],
        method=["flow", "scipy_kde", "linear_normal"],
        n=1000,
        metric="h2",
        replicates=1,
        jobs=1,
    )
    errors = rows.pivot(index="density", columns="method", values="h2")
    ring, conditional = errors.loc["irregular_9"], errors.loc["rothfuss_2"]
    assert ring["flow"] < ring["scipy_kde"] / 2
    # With one covariate, the flow is only level with the kernel estimate.
    assert conditional["flow"] < conditional["linear_normal"] / 2
    assert rows.query("method == 'flow'").mass.tolist() == pytest.approx([1, 1], abs=0.01)


@pytest.mark.slow
def test_the_flows_draws_follow_its_density(library):
    library("zuko")
    from hbsim.estimators.flow import SplineFlow

    fit = SplineFlow(random_state=0).fit(np.random.default_rng(0).gamma(2, 50, (200, 1)))
    x = np.linspace(-2000, 4000, 30_001)
    cdf = np.cumsum(fit.pdf(x[:, None])) * (x[1] - x[0])
    assert stats.kstest(fit.sample(5000, 0)[:, 0], lambda t: np.interp(t, x, cdf)).pvalue > 0.01
