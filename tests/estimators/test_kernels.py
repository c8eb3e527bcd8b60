"""Kernel sums and multilinear functions against their literal twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, stats
from scipy.special import logsumexp

import hbsim
from hbsim.base.arrays import grid_points
from hbsim.estimators.averaged import multilinear
from hbsim.estimators.averaged.shrinkage import _shrink
from hbsim.estimators.averaged.tails import TailMap, find_edges
from hbsim.estimators.kernel import binning
from hbsim.estimators.kernel.fixed import statsmodels_bandwidths
from hbsim.estimators.kernel.mixture import KernelMixture
from hbsim.estimators.kernel.tree import LEAF, place_kernels, spatial_order


def log_terms(points, centres, widths):
    return stats.norm.logpdf(points[:, None], centres, widths).sum(axis=2)


def leave_one_out(X, widths):
    terms = log_terms(X, X, widths)
    np.fill_diagonal(terms, -np.inf)
    return logsumexp(terms, axis=1) - np.log(len(X) - 1)


@pytest.mark.parametrize("n", [1, 16, 17, 100, 1000])
@pytest.mark.parametrize("distinct", [1, 3, 10**6])
def test_the_spatial_order_parts_every_node_along_an_axis(n, distinct):
    X = np.random.default_rng(n).integers(distinct, size=(n, 3)).astype(float)
    order = spatial_order(X)
    assert sorted(order) == list(range(n))
    for half in LEAF * 2 ** np.arange(7):
        for first in range(0, n - half, 2 * half):
            left, right = np.split(X[order[first : first + 2 * half]], [half])
            assert np.any(left.max(axis=0) <= right.min(axis=0))


@given(st.integers(0, 999), st.integers(1, 3), st.sampled_from([0.003, 0.1, 2]), st.booleans())
def test_kernel_sums_equal_the_full_sums(seed, dim, bandwidth, is_adaptive):
    rng = np.random.default_rng(seed)
    X = rng.standard_t(3, (200, dim))
    X = X[spatial_order(X)]
    factors, h = rng.lognormal(0, 0.7 * is_adaptive, 200), bandwidth * rng.uniform(1, 2, dim)
    mixture, widths = KernelMixture(place_kernels(X, factors), h), factors[:, None] * h

    points = np.r_[X[:20] + bandwidth, rng.normal(0, 50, (5, dim))]
    expected = logsumexp(log_terms(points, X, widths), axis=1) - np.log(200)
    assert mixture.log_pdf(points) == pytest.approx(expected, rel=1e-9, abs=1e-9)
    assert mixture.leave_one_out()[0] == pytest.approx(leave_one_out(X, widths), rel=1e-5, abs=1e-3)
    axes = [np.sort(np.r_[rng.normal(size=5 + a), X[0, a]]) for a in range(dim)]
    expected = np.exp(log_terms(grid_points(axes), X, widths)).mean(axis=1)
    assert mixture.pdf_on_grid(axes).ravel() == pytest.approx(expected, abs=1e-9 * expected.max())


@pytest.mark.parametrize("far, tolerance", [(0, 2e-5), (1e8, 1e-6)], ids=["singles", "doubles"])
def test_gradient_and_hessian_equal_finite_differences(far, tolerance):
    X, h = np.random.default_rng(0).normal(size=(40, 3)), np.array([0.5, 0.7, 0.9])
    X[:10] += far
    _, gradient, hessian = KernelMixture(place_kernels(X), h).leave_one_out()

    def difference(function, at=0):
        moves = np.eye(3) * 3e-4
        return np.array([(function(at + m) - function(at - m)) / 6e-4 for m in moves])

    def likelihood(move):
        return leave_one_out(X, h * np.exp(move)).mean()

    assert gradient == pytest.approx(difference(likelihood), abs=tolerance)
    expected = difference(lambda move: difference(likelihood, move))
    assert hessian == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("n", [60, 250])
@pytest.mark.parametrize(
    "name", ["claw", "mixture_2", "pyramids", "marron_wand_3", "gaussian_mix_3d"]
)
def test_bandwidths_match_statsmodels_or_beat_them(name, n):
    X = hbsim.get_density(name).sample(n, 1)
    ours, theirs = (
        hbsim.CrossValidatedKDE(outliers="keep").fit(X).bandwidth_,
        statsmodels_bandwidths(X),
    )
    is_better = leave_one_out(X, ours).sum() > leave_one_out(X, theirs).sum()
    assert is_better or ours == pytest.approx(theirs, rel=0.01)


def test_the_start_from_a_subsample_ends_at_the_maximum():
    X = hbsim.get_density("kurtotic_mixture").sample(900, 0)
    found = hbsim.CrossValidatedKDE().fit(X).bandwidth_
    nearby = [found * (1 + 0.004 * move) for move in np.r_[np.eye(2), -np.eye(2)]]
    assert leave_one_out(X, found).sum() > max(leave_one_out(X, h).sum() for h in nearby)


@pytest.mark.parametrize("shape", [(7,), (5, 6), (4, 3, 5)])
def test_multilinear_functions(shape):
    rng, dim = np.random.default_rng(0), len(shape)
    values, points = rng.random(shape), rng.uniform(-0.5, np.add(shape, -0.5), (300, dim))
    expected = ndimage.map_coordinates(values, points.T, order=1)
    assert multilinear.interpolate(values, points) == pytest.approx(expected)
    weights = rng.random(300)
    assert np.vdot(multilinear.bin_linearly(points, weights, shape), values) == pytest.approx(
        weights @ expected
    )

    axes, matrix = [np.linspace(0, 3, 4 + a) for a in range(dim)], rng.random((dim, dim))
    expected = ndimage.map_coordinates(values, (grid_points(axes) @ matrix.T + 0.1).T, order=1)
    assert multilinear.resample(values, axes, matrix, np.full(dim, 0.1)).ravel() == pytest.approx(
        expected
    )

    gauss = [
        np.add.outer(np.arange(m - 1), 0.5 + np.array([-1, 1]) / 12**0.5).ravel() for m in shape
    ]
    integral = np.sum(multilinear.interpolate(values, grid_points(gauss)) ** 2) / 2**dim
    assert multilinear.integrate_square(values) == pytest.approx(integral)


def test_edges_are_found_where_the_density_jumps():
    rng = np.random.default_rng(0)
    edges = find_edges(np.c_[rng.random(2000), rng.exponential(size=2000), rng.normal(size=2000)])
    assert edges.ravel() == pytest.approx([0, 1, 0, np.inf, -np.inf, np.inf], abs=0.003)


def test_the_tail_map_inverts_and_has_its_slope():
    tail_map, x = TailMap(-1, 2, 0.5, 3), np.linspace(-30, 30, 101)
    assert tail_map.backward(tail_map.forward(x)) == pytest.approx(x)
    assert tail_map.slope(x) == pytest.approx(
        (tail_map.forward(x + 1e-6) - tail_map.forward(x - 1e-6)) / 2e-6
    )


@pytest.mark.parametrize(("name", "n", "seed"), [("claw", 30, 11), ("gaussian_mix_2", 250, 11)])
def test_the_higher_of_two_maxima_is_found(name, n, seed):
    X = hbsim.get_density(name).sample(n, seed)
    ours = hbsim.CrossValidatedKDE().fit(X).bandwidth_
    assert ours == pytest.approx(statsmodels_bandwidths(X), rel=0.01)


@pytest.mark.parametrize("make", [hbsim.CrossValidatedKDE, hbsim.AdaptiveKDE])
@pytest.mark.parametrize("dim, is_weighted", [(1, False), (1, True), (2, False)])
def test_merging_close_rows_keeps_the_bandwidths(monkeypatch, make, dim, is_weighted):
    rng = np.random.default_rng(dim)
    X, weights = rng.standard_t(6, (2500, dim)), rng.uniform(1, 3, 2500) if is_weighted else None
    exact = make().fit(X, sample_weight=weights)
    monkeypatch.setattr(binning, "EXACT_ROWS", 1000)
    merged = make().fit(X, sample_weight=weights)
    assert 0 < np.abs(merged.bandwidth_ / exact.bandwidth_ - 1).max() < 0.01
    assert merged.pdf(X) == pytest.approx(exact.pdf(X), rel=0.05)


@pytest.mark.parametrize("count", [1, 3, 100])
def test_the_log_density_is_right_however_far_away(count):
    rng = np.random.default_rng(count)
    X, factors, h = rng.normal(size=(count, 1)), rng.lognormal(0, 0.5, count), np.array([0.37])
    points = np.geomspace(1, 1e60, 3000)[:, None]
    expected = logsumexp(log_terms(points, X, factors[:, None] * h), axis=1) - np.log(count)
    assert KernelMixture(place_kernels(X, factors), h).log_pdf(points) == pytest.approx(expected)


def test_a_coefficient_shrinks_by_its_pilots_gain():
    sums, pilot = np.random.default_rng(0).normal(size=(2, 101))
    pilot[0] = 0
    expected = (sums + pilot) * (1 - 0.3 / (pilot**2 + 0.3))
    _shrink(sums, pilot, 0.3)
    assert sums == pytest.approx(expected, rel=1e-12, abs=1e-14)
