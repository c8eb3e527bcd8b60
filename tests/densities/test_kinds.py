from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hbsim
from hbsim.base.arrays import grid_points
from hbsim.base.errors import InputError
from hbsim.densities.checks import check_density
from hbsim.densities.kinds.gaussian_mixture import GaussianMixture
from hbsim.user_code.project import reserved_names, shipped_root, suites

NAMES = reserved_names("densities")
MEMBERS = [m for k, own in suites(shipped_root()).items() if k != "marron_wand" for m in own]


def midpoints(low, high, count):
    return low + (np.arange(count) + 0.5) * (high - low) / count


def test_values_match_the_reference():
    for name, x, y, value in pd.read_csv(
        Path(__file__).parents[1] / "reference/density_values.csv"
    ).values:
        assert hbsim.get_density(name).pdf([[x, y]])[0] == pytest.approx(value, rel=1e-6, abs=0)


@pytest.mark.parametrize("name", NAMES)
def test_mass_is_one_and_the_sampler_follows_the_pdf(name):
    truth, size = hbsim.get_density(name), 100_000
    low, high, nodes, bins = {1: (-8, 8, 32000, 800), 2: (0, 1, 1024, 32), 3: (0, 1, 96, 8)}[
        truth.dim
    ]
    masses = truth.pdf(grid_points([midpoints(low, high, nodes)] * truth.dim))
    masses *= ((high - low) / nodes) ** truth.dim
    assert masses.sum() == pytest.approx(1, abs=1e-4)

    expected = masses.reshape((bins, nodes // bins) * truth.dim).sum(axis=(1, 3, 5)[: truth.dim])
    expected = size * expected.ravel() / expected.sum()
    found = np.histogramdd(truth.sample(size, 0), bins, [(low, high)] * truth.dim)[0].ravel()
    full = expected > 10
    pooled = [np.r_[c[full][1:], c[~full].sum() + c[full][0]] for c in (found, expected)]
    assert stats.chisquare(*pooled).pvalue > 1e-3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("def pdf(self, X): return 2 * super().pdf(X)", "mass is 2"),
        ("def pdf(self, X): return super().pdf(X) - 0.01", "pdf returned -"),
        ("def sample(self, n, rng): return 1.3 * super().sample(n, rng)", "does not follow pdf"),
        ("def sample(self, n, rng): return np.random.normal(size=(n, 1))", "Draw with 'rng'"),
        ("def pdf(self, X): return 1 / 0", "ZeroDivisionError"),
    ],
)
def test_a_wrong_density_class_is_refused(project, change, message):
    project("densities/mine.yaml", "_target_: own.Wrong")
    project(
        "own.py",
        f"""
        import numpy as np
        class Normal:
            dim = 1
            def pdf(self, X): return np.exp(-X[:, 0] ** 2 / 2) / np.sqrt(2 * np.pi)
            def sample(self, n, rng): return rng.normal(size=(n, 1))
        class Wrong(Normal):
            {change}
        """,
    )
    with pytest.raises(InputError, match=message):
        hbsim.get_density("mine")


@pytest.mark.parametrize(
    ("components", "message"),
    [
        ("[{mean: [0, 0], covariance: [[1, 2], [2, 1]]}]", "positive definite"),
        ("[{mean: 0, sd: 1, wieght: 2}]", "Did you mean 'weight'"),
        ("[{mean: 0, sd: 1, weight: -1}]", "positive"),
        ("[{mean: 0, sd: one}]", "sd: got 'one'"),
        ("[{mean: 0, sd: 1}, {mean: [0, 0], sd: 1}]", "same length"),
        ("[{mean: 0", "YAML"),
    ],
)
def test_a_wrong_definition_is_refused(project, components, message):
    project("densities/mine.yaml", f"kind: gaussian_mixture\ncomponents: {components}")
    with pytest.raises(InputError, match=message):
        hbsim.get_density("mine")


@pytest.mark.parametrize("name", MEMBERS)
@pytest.mark.slow
def test_a_suite_member_has_mass_one_and_a_sampler_that_follows_its_pdf(name):
    truth = hbsim.get_density(name)
    check_density(truth)
    assert truth.sample(3, 0).shape == (3, truth.dim)


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("kind: scipy\nlaw: t\ndf: 5\nscale: 1e-1", stats.t(5, scale=0.1)),
        ("kind: affine\nscale: -2\nshift: 1\nof: marron_wand_1", stats.norm(1, 2)),
        ("kind: transformed\nby: exp\nof: marron_wand_1", stats.lognorm(1)),
        ("kind: product\nof: [marron_wand_1, marron_wand_1]", stats.multivariate_normal([0, 0])),
        (
            "kind: copula\ncorrelation: 0.6\nof: [marron_wand_1, {kind: scipy, law: norm}]",
            stats.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]]),
        ),
        (
            "kind: mixture\nweights: [1, 3]\nof: [{kind: scipy, law: uniform}, "
            "{kind: scipy, law: uniform, loc: 1, scale: 3}]",
            stats.uniform(0, 4),
        ),
    ],
)
def test_kinds_give_the_laws_that_they_describe(project, text, law):
    project("densities/mine.yaml", text)
    truth = hbsim.get_density("mine")
    X = truth.sample(200, 0)
    assert truth.pdf(X) == pytest.approx(law.pdf(X).ravel(), rel=1e-6)
    check_density(truth)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="scipy has no laws of the newer kind")
def test_scipys_newer_laws():
    found = hbsim.squared_hellinger(stats.Normal(mu=0, sigma=1), stats.norm(0.4))
    assert found == pytest.approx(1 - np.exp(-0.02), rel=1e-5)


def test_a_discrete_law_is_refused(project):
    with pytest.raises(InputError, match="discrete"):
        hbsim.run(densities={"counts": stats.poisson(3)})


def test_exponents_reach_a_users_class_as_numbers(project):
    project("densities/mine.yaml", "_target_: scipy.stats.norm\nscale: 1e-1")
    assert hbsim.get_density("mine").pdf([0]) == pytest.approx(stats.norm.pdf(0, 0, 0.1))


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("is_cut", [False, True])
def test_a_normal_mixture_on_a_grid_is_its_density_at_the_nodes(dim, is_cut):
    rng = np.random.default_rng(dim)
    covariances = [np.atleast_2d(np.cov(rng.normal(size=(dim, 6)))) for _ in range(3)]
    components = [{"mean": rng.normal(size=dim), "covariance": each} for each in covariances]
    truth = GaussianMixture(components, [[-1, 2]] * dim if is_cut else None)
    axes = [np.r_[-1e300, -1, np.linspace(0, 3, 7 + 3 * a), np.inf] for a in range(dim)]
    expected = truth.pdf(grid_points(axes))
    assert truth.pdf_on_grid(axes).ravel() == pytest.approx(expected, rel=1e-10, abs=1e-28)
    for wrong in ([*axes[1:], [0, np.nan]], [*axes, [0]]):
        with pytest.raises(InputError):
            truth.pdf_on_grid(wrong)
