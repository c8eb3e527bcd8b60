"""Each value against a closed form or a one-dimensional reference, and within its stated error."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, special, stats

import hbsim
from hbsim.base.arrays import grid_points
from hbsim.base.errors import InputError
from hbsim.densities.custom import as_density
from hbsim.densities.kinds.gaussian_mixture import GaussianMixture
from hbsim.densities.kinds.product import Product
from hbsim.estimators.adapters.libraries import Histogram
from hbsim.metrics.definitions import METRICS
from hbsim.metrics.measurement import Measurement
from hbsim.study.seeds import sample_stream


class Estimate:
    def __init__(self, pdf):
        self.pdf = lambda X: np.ravel(pdf(X))


def measure(metric, truth, estimate, sample=None):
    return METRICS[metric].measure(Measurement(as_density(truth), estimate, sample))


def check(found, expected, tolerance):
    assert found.value == pytest.approx(expected, rel=tolerance)
    assert abs(found.value - expected) <= found.error + 1e-9
    assert found.error < 5 * tolerance * expected


def midpoints(low, high, count):
    return low + (np.arange(count) + 0.5) * (high - low) / count


def affinity(f, g, *ends):
    parts = pairwise(ends)
    return sum(integrate.quad(lambda x: np.sqrt(f(x) * g(x)), a, b, limit=200)[0] for a, b in parts)


def power(law, dim):
    return Product([as_density(law)] * dim)


def leaking(width):
    """The uniform density, smoothed by a normal kernel."""
    return lambda x: special.ndtr(x / width) - special.ndtr((x - 1) / width)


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
    assert measure("ise", f, g).value == pytest.approx(np.dot(overlap, [1, 1, -2]), rel=0.01)


def test_l1_error_of_shifted_normals():
    assert measure("l1", normal([0], 1), normal([1], 1)).value == pytest.approx(
        4 * stats.norm.cdf(0.5) - 2, rel=1e-3
    )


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


def test_two_coarse_rules_that_agree_by_chance_do_not_end_the_integration():
    truth = hbsim.get_density("mixture_2")
    fit = hbsim.AveragedWaveletDensity().fit(
        truth.sample(250, sample_stream(1, "mixture_2", 250, 28))
    )
    axes = [midpoints(0, 1, 1024)] * 2
    expected = 1 - np.sqrt(truth.pdf(grid_points(axes)) * fit.pdf_on_grid(axes).ravel()).mean()
    assert hbsim.squared_hellinger(truth, fit) == pytest.approx(expected, rel=0.005)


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
    ("truth", "other", "ends"),
    [
        (stats.beta(0.5, 0.5), stats.beta(0.6, 0.7).pdf, (0, 0.5, 1)),
        (stats.cauchy(), stats.t(2, 0.1, 1.2).pdf, (-np.inf, 0, np.inf)),
        (stats.pareto(0.5), stats.pareto(0.6).pdf, (1, 10, np.inf)),
        (stats.uniform(), leaking(0.01), (0, 0.1, 0.9, 1)),
        (stats.uniform(), leaking(0.05), (0, 0.5, 1)),
    ],
    ids=["poles", "cauchy", "pareto", "small leak", "leak"],
)
@pytest.mark.parametrize(("dim", "tolerance"), [(1, 1e-3), (2, 0.01), (4, 0.02)])
def test_poles_tails_and_leaks(truth, other, ends, dim, tolerance):
    estimate = Estimate(lambda X: other(X).prod(axis=1))
    expected = 1 - affinity(truth.pdf, other, *ends) ** dim
    check(measure("h2", power(truth, dim), estimate), expected, tolerance)


@pytest.mark.parametrize("dim", [1, 2, 3, 5, 10])
@pytest.mark.slow
def test_normals_in_any_dimension(dim):
    truth = stats.multivariate_normal(np.zeros(dim))
    estimate = Estimate(stats.multivariate_normal(np.full(dim, 0.1), 1.2).pdf)
    one = np.sqrt(2 * 1.2**0.5 / 2.2) * np.exp(-0.01 / 4 / 2.2)
    check(measure("h2", truth, estimate), 1 - one**dim, 0.01 if dim < 3 else 0.02)
    divergence = dim * (1.01 / 1.2 - 1 + np.log(1.2)) / 2
    check(measure("kl", truth, estimate), divergence, 0.03)


@pytest.mark.parametrize(
    "parts",
    [
        [([0, 0], np.eye(2)), ([100, 100], np.eye(2))],
        [([0, 0], np.array([[1, 0.99999], [0.99999, 1]]))],
    ],
    ids=["far clusters", "thin ridge"],
)
def test_far_clusters_and_thin_ridges(parts):
    def mixture(factor):
        return GaussianMixture([{"mean": m, "covariance": (factor * c).tolist()} for m, c in parts])

    found = measure("h2", mixture(1), Estimate(mixture(1.3).pdf))
    check(found, 1 - 2 * 1.3**0.5 / 2.3, 0.01)


def test_a_cauchy_law_in_the_plane():
    def radial(scale):
        return lambda r: r * scale / (r**2 + scale**2) ** 1.5

    truth, other = (stats.multivariate_t([0, 0], scale**2, df=1) for scale in (1, 1.3))
    expected = 1 - affinity(radial(1), radial(1.3), 0, 5, np.inf)
    check(measure("h2", truth, Estimate(other.pdf)), expected, 0.01)


@pytest.mark.parametrize("dim", [1, 2])
def test_a_histogram(dim):
    X = np.random.default_rng(0).normal(size=(500, dim))
    fit = Histogram().fit(X)
    heights, _ = np.histogramdd(X, fit.edges_, density=True)
    along = [
        np.diff(stats.norm.cdf(edges, 0, 2**0.5)) * (8 * np.pi) ** 0.25 for edges in fit.edges_
    ]
    expected = 1 - np.sqrt(heights).ravel() @ grid_points(along).prod(axis=1)
    check(measure("h2", power(stats.norm(), dim), fit, X), expected, 0.01)


@pytest.mark.parametrize("dim", [1, 2])
def test_excess_mass_never_lowers_an_error(dim):
    truth, law = normal([0] * dim, 1), stats.multivariate_normal([0.4, 0][:dim])
    with pytest.warns(hbsim.DataWarning, match="normalised"):
        found = hbsim.squared_hellinger(truth, Estimate(lambda X: 1.04 * law.pdf(X)))
    assert found == pytest.approx(1 - np.exp(-0.02), rel=0.01)
    with pytest.raises(InputError, match="no density"):
        hbsim.squared_hellinger(truth, Estimate(lambda X: 1.2 * law.pdf(X)))


def test_missing_mass_counts_as_misplaced():
    with pytest.warns(hbsim.DataWarning, match="Only 0.9 "):
        found = hbsim.squared_hellinger(stats.norm(), Estimate(lambda X: 0.9 * stats.norm.pdf(X)))
    assert found == pytest.approx(1 - 0.9**0.5, rel=1e-4)


@pytest.mark.parametrize("dim", [1, 2])
def test_a_spike_is_found_at_a_sample_point_and_flagged_elsewhere(dim):
    truth, width = normal([0] * dim, 1), 1e-5
    X = truth.sample(100, 0)
    spike = stats.multivariate_normal(X[7], width**2)
    estimate = Estimate(lambda at: 0.98 * truth.pdf(at) + 0.02 * spike.pdf(at))
    expected = 0.02**2 / (2 * np.sqrt(np.pi) * width) ** dim
    assert measure("ise", truth, estimate, X).value == pytest.approx(expected, rel=0.05)
    blind = Measurement(truth, estimate, X[:5])
    value, error = METRICS["ise"].measure(blind)
    assert abs(value - expected) < error + 0.01
    assert any("not resolved" in note for note in blind.notes) == (error == np.inf) == (dim == 2)


def test_a_spike_too_light_to_be_missed_is_found_at_a_sample_point():
    truth, width, share = normal([0], 1), 1e-8, 4e-4
    X = truth.sample(100, 0)
    spike = stats.multivariate_normal(X[7], width**2)
    estimate = Estimate(lambda at: (1 - share) * truth.pdf(at) + share * spike.pdf(at))
    expected = share**2 / (2 * np.sqrt(np.pi) * width)
    assert measure("ise", truth, estimate, X).value == pytest.approx(expected, rel=0.01)


def test_a_light_spike_is_found_in_an_estimate_that_is_fast_on_grids():
    truth, width, share = hbsim.get_density("marron_wand_1"), 1e-8, 4e-4
    X = truth.sample(100, 0)
    spike = stats.multivariate_normal(X[7], width**2)
    estimate = Estimate(lambda at: (1 - share) * truth.pdf(at) + share * spike.pdf(at))
    estimate.pdf_on_grid = lambda axes: estimate.pdf(axes[0][:, None])
    expected = share**2 / (2 * np.sqrt(np.pi) * width)
    assert measure("ise", truth, estimate, X).value == pytest.approx(expected, rel=0.01)


def test_infinite_errors_are_infinite():
    assert measure("kl", stats.norm(), Estimate(stats.uniform(-3, 6).pdf)).value == np.inf
    assert measure("ise", stats.beta(0.5, 0.5), Estimate(stats.uniform().pdf)).value == np.inf


def test_mean_ise_of_a_fixed_kde_is_marron_and_wands_formula(project):
    n, width, names = 50, 0.3, [f"marron_wand_{k}" for k in range(1, 16)]

    def kde(X):
        return lambda at: (
            np.exp(-(((at - X.T) / width) ** 2) / 2).mean(1) / (width * (2 * np.pi) ** 0.5)
        )

    rows = hbsim.run(estimators={"fixed": kde}, density=names, n=n, replicates=24, jobs=1)
    scores = []
    for line in hbsim.summarise(rows, "ise").itertuples():
        truth = hbsim.get_density(line.density)
        mean, variance = truth.means.ravel(), truth.covariances.ravel()
        spreads = (np.sqrt(a * width**2 + variance[:, None] + variance) for a in (0, 1, 2))
        u = [
            truth.weights @ stats.norm.pdf(mean[:, None], mean, s) @ truth.weights for s in spreads
        ]
        exact = 1 / (2 * np.sqrt(np.pi) * n * width) + (1 - 1 / n) * u[2] - 2 * u[1] + u[0]
        scores.append((line.mean - exact) / line.mean_se)
    assert np.abs(scores).max() < 4
    assert abs(np.mean(scores)) < 0.8


def blown_up(distance, share=1.0):
    """N(0.4, 1), whose logarithm is noise of up to ±600 beyond that distance."""

    def log_pdf(X):
        x = X[:, 0]
        return np.where(
            abs(x) < distance, stats.norm.logpdf(x, 0.4) + np.log(share), 600 * np.sin(x**3)
        )

    return SimpleNamespace(score_samples=log_pdf)


def test_a_formula_that_blows_up_far_away_keeps_its_error():
    with pytest.warns(hbsim.DataWarning, match="far away, which was left out"):
        found = hbsim.squared_hellinger(stats.norm(), blown_up(1e4))
    assert found == pytest.approx(1 - np.exp(-0.02), rel=1e-4)


@pytest.mark.parametrize("distance, share", [(20, 1.0), (1e4, 0.5)])
def test_a_huge_mass_that_cannot_be_resolved_is_no_density(distance, share):
    with pytest.raises(hbsim.InputError, match="no density"):
        hbsim.squared_hellinger(stats.norm(), blown_up(distance, share))
