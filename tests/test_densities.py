from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hbsim.densities.distances import measure
from hbsim.densities.gaussian_mixture import GaussianMixture
from hbsim.densities.quadrature import Rule
from scipy import stats

import hbsim
from hbsim.arrays import grid_points
from hbsim.densities import distances
from hbsim.errors import InputError
from hbsim.project import definition_files, shipped_root

NAMES = list(definition_files("densities", shipped_root()))


def midpoints(low, high, count):
    return low + (np.arange(count) + 0.5) * (high - low) / count


def test_values_match_the_reference():
    for name, x, y, value in pd.read_csv(
        Path(__file__).parent / "reference/density_values.csv"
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


def normal(mean, covariance):
    return GaussianMixture([{"mean": mean, "covariance": covariance}])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (([0], 1), ([0.3], 2)),
        (([0], 1), ([2], 0.01)),
        (([0, 0], [[1, 0.5], [0.5, 1]]), ([0.2, -0.1], [0.5, 2])),
        (([0, 0], 1), ([0, 0], 1.01)),
        (([0, 0], 1), ([1, 0], [0.02, 30])),
        (([0, 0, 0], 1), ([0.3, 0, 0.1], [0.8, 1, 1.5])),
    ],
)
def test_exact_errors_match_the_closed_forms_for_normals(first, second):
    f, g = normal(*first), normal(*second)
    a, b, gap = f.covariances[0], g.covariances[0], f.means[0] - g.means[0]
    det, middle = np.linalg.det, (a + b) / 2
    affinity = (det(a) * det(b) / det(middle) ** 2) ** 0.25 * np.exp(
        -gap @ np.linalg.solve(middle, gap) / 8
    )
    assert hbsim.squared_hellinger(f, g) == pytest.approx(1 - affinity, abs=1e-6)
    overlap = [
        stats.multivariate_normal.pdf(x, cov=c)
        for x, c in ((0 * gap, 2 * a), (0 * gap, 2 * b), (gap, a + b))
    ]
    assert measure(f, g, "exact").ise == pytest.approx(np.dot(overlap, [1, 1, -2]), rel=0.01)


def test_l1_error_of_shifted_normals():
    errors = measure(normal([0], 1), normal([1], 1), "exact")
    assert errors.l1 == pytest.approx(4 * stats.norm.cdf(0.5) - 2, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "wavelet", "n"),
    [
        ("claw", "sym3", 6000),
        ("mixture_2", "db4", 250),
        ("pyramids", "sym4", 4000),
        ("gaussian_mix_1", "haar", 2000),
        ("marron_wand_11", "db2", 20000),
        ("marron_wand_14", "sym4", 4000),
    ],
)
def test_exact_hellinger_matches_a_much_finer_quadrature(name, wavelet, n):
    truth = hbsim.get_density(name)
    fit = hbsim.WaveletDensity(wavelet=wavelet, rescale=False).fit(truth.sample(n, 0))
    axes = [midpoints(0, 1, 2048)] * 2 if truth.dim == 2 else [midpoints(-8, 8, 2**20)]
    roots = np.sqrt(truth.pdf(grid_points(axes)) * fit.pdf_on_grid(axes).ravel())
    expected = 1 - roots.mean() * (1 if truth.dim == 2 else 16)
    assert hbsim.squared_hellinger(truth, fit) == pytest.approx(expected, rel=0.005)


def test_an_estimate_in_step_with_the_panels_is_integrated(monkeypatch):
    class Scalloped:
        """Linear between 33 nodes, as the averaged estimator is on its grid."""

        def pdf(self, X):
            nodes = np.linspace(0, 1, 33)
            return np.interp(X[:, 0], nodes, 1 + 0.2 * (-1) ** np.arange(33), 0, 0)

    truth = GaussianMixture([{"mean": 0.5, "sd": 1}], support=[0, 1])
    x = midpoints(0, 1, 2**16)[:, None]
    expected = 1 - np.sqrt(truth.pdf(x) * Scalloped().pdf(x)).mean()
    monkeypatch.setattr(distances, "_MAX_NODES", 256)
    monkeypatch.setattr(distances, "_CHEAP_NODES", 0)
    rules = []
    monkeypatch.setattr(
        Rule, "out_of_step", lambda rule: rules.append(rule) or Rule.on_panels(rule.panels, 96)
    )
    assert hbsim.squared_hellinger(truth, Scalloped()) == pytest.approx(expected, rel=1e-3)
    assert len(rules) == 1
    monkeypatch.setattr(distances, "_MAX_NODES", 128)
    with pytest.raises(InputError, match="did not settle"):
        hbsim.squared_hellinger(truth, Scalloped())


def test_the_grid_convention_is_its_definition():
    truth, other = hbsim.get_density("claw"), normal([0.5, 0.5], 0.1)
    f, g = (d.pdf(grid_points([np.linspace(0, 1, 128)] * 2)) for d in (truth, other))
    expected = np.mean((np.sqrt(f / f.mean()) - np.sqrt(g / g.mean())) ** 2) / 2
    assert hbsim.squared_hellinger(truth, other, "grid") == pytest.approx(expected, rel=1e-12)
    with pytest.raises(InputError, match="unit cube"):
        hbsim.squared_hellinger(normal([0, 0], 1), other, "grid")


class Line:
    dim = 1

    def __init__(self, law):
        self.law = law

    def pdf(self, X):
        return self.law.pdf(X[:, 0])

    def sample(self, n, rng):
        return self.law.rvs(n, random_state=rng)


def test_users_densities_with_edges_and_heavy_tails():
    assert hbsim.squared_hellinger(Line(stats.expon()), Line(stats.expon(0, 4))) == pytest.approx(
        0.2, abs=1e-6
    )
    assert hbsim.squared_hellinger(Line(stats.cauchy()), Line(stats.cauchy())) < 1e-6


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
