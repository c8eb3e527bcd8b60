"""Repeats, atoms, weights, bounds and scales, in every estimator."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from sklearn.base import clone

import hbsim
from hbsim.base.arrays import grid_points
from hbsim.estimators.maps import Steepening
from hbsim.estimators.names import ESTIMATORS

pytestmark = pytest.mark.usefixtures("quiet")


def hellinger(fit, law):
    """1 − ∫ √(f f̂), by the midpoint rule on the law's quantiles. Mass above one would lower it."""
    x = law.ppf((np.arange(20_000) + 0.5) / 20_000)
    ratios = fit.pdf(x) / law.pdf(x)
    assert np.mean(ratios) < 1.005
    return 1 - np.mean(np.sqrt(ratios))


def largest_gap(draws, column):
    values = np.unique(column)
    middles = (values[1:] + values[:-1]) / 2
    shares = [np.searchsorted(np.sort(x), middles) / len(x) for x in (draws, column)]
    return np.abs(shares[0] - shares[1]).max()


@pytest.mark.parametrize("decimals", [0, 2])
def test_zeros_keep_their_share_beside_another_column(estimator, rng, decimals):
    spent = np.where(rng.random(800) < 0.4, 0, rng.gamma(4, 50, 800).round(decimals))
    share = np.mean(spent == 0)
    for X in (spent[:, None], np.c_[spent, rng.normal(spent / 100)]):
        fit = estimator.fit(X)
        assert fit.atoms_[0] == {0: pytest.approx(share)}
        assert np.diff(fit.marginal(0).cdf([-0.5, 0.5])) == pytest.approx(share, abs=0.005)
        draws, interval = fit.sample(4000, 0), 10.0**-decimals
        at_zero = np.abs(draws[:, 0]) <= interval / 2
        assert np.mean(at_zero) == pytest.approx(share, abs=0.025)
        assert fit.marginal(0).pdf(np.linspace(-0.49, 0.49, 99) * interval).mean() == pytest.approx(
            share / interval, rel=0.05
        )
    # The other column has a mean of 0 where nothing was spent, and of 2 elsewhere.
    assert [draws[at_zero, 1].mean(), draws[~at_zero, 1].mean()] == pytest.approx([0, 2], abs=0.3)


def test_heaps_on_a_narrow_peak_are_not_atoms_and_a_top_code_among_heaps_is(rng):
    x = np.minimum(np.r_[rng.normal(300, 100, 2400), rng.normal(600, 15, 1200), [999] * 400], 800)
    x = np.where(rng.random(4000) < 0.5, np.round(x / 20) * 20, np.round(x / 2) * 2)
    assert hbsim.CrossValidatedKDE().fit(x).atoms_ == [{800: pytest.approx(0.1)}]


def test_counts_heaps_and_top_codes_agree_with_their_sample(estimator, rng):
    """On draws, and so not on the `cdf` by which a fit is recalibrated."""
    visits = rng.negative_binomial(0.3, 0.2, 700)
    wage = np.minimum(rng.lognormal(6, 0.7, 700), 1000).round(2)
    wage[::2] = np.round(wage[::2], -2)
    X = np.c_[visits, wage]
    for table in (X, X[:, :1], X[:, 1:]):
        draws = estimator.fit(table).sample(10_000, 0)
        assert max(map(largest_gap, draws.T, table.T)) < 0.04 + 700**-0.5


def test_importance_weights_reach_their_target(estimator, rng):
    x, target = rng.normal(0, 2, 3000), stats.norm(0.5, 0.8)  # Without weights, H² is 0.18.
    weights = target.pdf(x) / stats.norm(0, 2).pdf(x)
    with pytest.warns(hbsim.DataWarning, match="effective sample size"):
        estimator.fit(x, sample_weight=weights)
    assert hellinger(estimator, target) < 0.02
    assert estimator.effective_size_ == pytest.approx(weights.sum() ** 2 / np.sum(weights**2))


def test_repeating_a_row_is_the_same_as_weighing_it(estimator, rng):
    x = rng.normal(size=1000)
    counts = np.ceil(4 * stats.norm.cdf(x) * rng.random(1000) * 2).astype(int)
    with pytest.warns(hbsim.DataWarning, match="became their weight"):
        repeated = clone(estimator).fit(np.repeat(x, counts))
    weighted = estimator.fit(x, sample_weight=counts)
    assert repeated.effective_size_ == weighted.effective_size_
    assert repeated.cdf(0) == pytest.approx(np.average(x < 0, weights=counts), abs=0.04)
    assert repeated.pdf(x) == pytest.approx(weighted.pdf(x), rel=1e-6)
    shares = (x[:, None] >= x) @ counts / counts.sum()
    assert repeated.cdf(x) == pytest.approx(shares, abs=0.04 + counts.sum() ** -0.5)


def test_equal_weights_change_nothing_and_zero_drops_a_row(estimator, rng):
    x = rng.normal(size=200)
    expected = clone(estimator).fit(x).pdf(x)
    fit = estimator.fit(np.r_[x, 3, 4], sample_weight=np.r_[np.full(200, 0.3), 0, 0])
    assert np.array_equal(fit.pdf(x), expected)


def test_bounds_hold_all_the_mass_with_no_dip(estimator, rng):
    X = np.c_[rng.exponential(size=1500), rng.random(1500)]
    fit = estimator.set_params(bounds=[(0, None), (0, 1)]).fit(X)
    assert np.all(fit.pdf([[-1e-9, 0.5], [1, -1e-9], [1, 1 + 1e-9]]) == 0)
    # Cutting a smooth estimate off at the bounds would leave half the height there.
    assert fit.marginal(0).pdf(0)[0] > 0.7 and fit.marginal(1).pdf([0, 1]).min() > 0.7
    assert fit.marginal(0).cdf(0.1) == pytest.approx(stats.expon.cdf(0.1), rel=0.2)
    assert fit.marginal(1).cdf([0.05, 0.95]) == pytest.approx([0.05, 0.95], abs=0.015)
    axes = [(np.arange(1500) + 0.5) / 100, (np.arange(200) + 0.5) / 200]
    assert fit.pdf_on_grid(axes).sum() / 100 / 200 == pytest.approx(1, abs=2e-3)
    draws = fit.sample(2000, 0)  # Strictly inside: `sample` clips, which would hide a leak.
    assert draws.min() > 0 and draws[:, 1].max() < 1


def test_the_log_scale_fits_a_very_skewed_law(estimator, rng):
    law = stats.lognorm(3)
    fit = estimator.set_params(scale="log").fit(law.rvs(2000, random_state=rng))
    assert hellinger(fit, law) < 0.006
    assert fit.pdf(-1)[0] == 0
    assert fit.cdf([1e-30, 0.01, 100]) == pytest.approx(law.cdf([1e-30, 0.01, 100]), abs=0.04)
    assert fit.ppf(0.5) == pytest.approx(1, abs=0.3)


def test_mass_below_zero_is_pointed_out(rng):
    with warnings.catch_warnings():
        warnings.simplefilter("error", hbsim.DataWarning)
        hbsim.CrossValidatedKDE().fit(rng.gamma(9, size=300))
    with pytest.warns(hbsim.DataWarning, match="below zero.*bounds.*scale"):
        hbsim.CrossValidatedKDE().fit(rng.lognormal(0, 3, 300))


@pytest.mark.parametrize(
    "estimator",
    [getattr(hbsim, name)() for name in ESTIMATORS.values()]
    + [hbsim.WaveletDensity(wavelet="bior2.6"), hbsim.WaveletDensity(rule="none")],
)
def test_a_marginal_is_the_integral_of_the_fit(estimator, rng):
    X = rng.normal(size=(300, 2)) @ [[1, 0.6], [0, 1]]
    fit = estimator.fit(pd.DataFrame(X, columns=["a", "b"]))
    along, across = np.linspace(-2, 2, 9), np.linspace(-40, 40, 8001)
    line = fit.marginal("b")
    expected = integrate.trapezoid(fit.pdf_on_grid([across, along]), across, axis=0)
    assert line.pdf(along) == pytest.approx(expected, rel=0.01)
    areas = integrate.cumulative_trapezoid(line.pdf(across), across)
    assert line.cdf(across[1:]) == pytest.approx(areas, abs=1e-3)
    assert line.cdf(line.ppf([0.01, 0.5, 0.9])) == pytest.approx([0.01, 0.5, 0.9])
    assert stats.kstest(line.sample(3000, 0)[:, 0], line.cdf).pvalue > 1e-3
    assert fit.marginal([1, 0]).pdf(X[:, ::-1]) == pytest.approx(fit.pdf(X))


def test_a_pair_of_three_columns(estimator, rng):
    fit = estimator.fit(rng.normal(size=(200, 3)) @ [[1, 0.5, 0.3], [0, 1, 0.5], [0, 0, 1]])
    a, b, c = np.array([-1.0, 0]), np.linspace(-30, 30, 3001), np.array([-0.5, 0.2, 1])
    expected = integrate.trapezoid(fit.pdf_on_grid([a, b, c]), b, axis=1).T
    assert fit.marginal([2, 0]).pdf(grid_points([c, a])) == pytest.approx(
        expected.ravel(), rel=0.02
    )


X = np.random.default_rng(1).normal(size=(30, 2))


@pytest.mark.parametrize(
    ("settings", "weights", "message"),
    [
        ({}, np.ones(29), "30 rows"),
        ({}, np.r_[-1, np.ones(29)], "weight of row 0"),
        ({}, np.r_[np.ones(29), np.nan], "weight of row 29"),
        ({}, np.r_[1, np.full(29, 1e-6)], "effective sample size"),
        ({"bounds": [(0, None), None]}, None, "column 0 has .* outside"),
        ({"bounds": [(1, 0)]}, None, "lower bound must be below"),
        ({"bounds": [(-9, 9)] * 3}, None, "3 entries"),
        ({"bounds": "positive"}, None, "a pair"),
        ({"scale": "log"}, None, "no logarithm"),
        ({"scale": "lg"}, None, "Did you mean 'log'"),
    ],
)
def test_bad_weights_bounds_and_scales_are_refused(settings, weights, message):
    with pytest.raises(hbsim.InputError, match=message):
        hbsim.CrossValidatedKDE(**settings).fit(X, sample_weight=weights)


def test_bad_questions_are_refused():
    fit = hbsim.CrossValidatedKDE().fit(X)
    for ask, message in [
        (lambda: fit.cdf(0), "Use marginal"),
        (lambda: fit.marginal([2]), "columns: got 2"),
        (lambda: fit.marginal([0, 0]), "only once"),
        (lambda: fit.marginal(0).ppf(1.5), "from 0 to 1"),
    ]:
        with pytest.raises(hbsim.InputError, match=message):
            ask()


def test_a_long_tail_of_counts_keeps_its_mean(estimator, rng):
    visits = np.floor(rng.pareto(1.6, 3000) * 0.8).clip(max=150)
    fit = estimator.fit(visits)
    assert fit.sample(200_000, 0).mean() == pytest.approx(visits.mean(), abs=0.3)


def test_a_steepened_tail_is_a_change_of_variable():
    x = np.linspace(-9, 9, 37)
    for step in (Steepening(2.0, 1.5), Steepening(-1.0, -0.5)):
        assert step.backward(step.forward(x)) == pytest.approx(x)
        slope = (step.forward(x + 1e-6) - step.forward(x - 1e-6)) / 2e-6
        assert np.exp(step.log_slope(x)) == pytest.approx(slope, rel=1e-5)
        assert np.sum(step.forward(x) != x) in (14, 16)


def test_the_years_of_a_panel_are_no_copies(estimator):
    years = np.repeat(np.arange(1982.0, 1989), 48)
    fit = estimator.fit(years)
    assert fit.merged_rows_ == 0
    assert largest_gap(fit.sample(10_000, 0)[:, 0], years) < 0.04 + len(years) ** -0.5


def test_an_atom_among_untied_values_keeps_its_share(estimator, rng):
    X = np.c_[rng.normal(1, 0.6, 1000).clip(0), rng.normal(size=1000)]
    interval = np.median(np.diff(np.unique(X[:, 0]))) / 2
    held = np.diff(estimator.fit(X).marginal(0).cdf([-interval, interval]))
    assert held == pytest.approx(np.mean(X[:, 0] == 0), abs=0.002)


def notes_of(estimator, X):
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        estimator.fit(X)
    return " ".join(str(note.message) for note in notes)


def test_a_fit_that_contradicts_its_sample_says_so(rng):
    assert "contradicts" in notes_of(hbsim.CrossValidatedKDE(), rng.standard_t(0.6, 400))
    assert notes_of(hbsim.CrossValidatedKDE(), rng.normal(size=400)) == ""


@pytest.mark.parametrize(("n", "dim"), [(100, 2), (500, 2), (100, 3)])
@pytest.mark.parametrize("law", [stats.lognorm(1), stats.beta(0.3, 0.3), stats.norm()])
def test_the_wavelets_rough_gaps_are_near_the_exact_ones(law, n, dim, rng):
    X = np.c_[law.rvs(n, random_state=rng), rng.normal(size=(n, dim - 1))] * 3 + 7
    fit = hbsim.WaveletDensity()
    data = fit._prepare(X, None, None)
    for axis, rough in enumerate(fit.fit(X)._rough_gaps(data)):
        places, shares = data.empirical_cdf(axis)
        exact = np.abs(fit.marginal(axis).cdf(places) - shares).max()
        assert rough == pytest.approx(exact, abs=0.03)


def test_the_interval_of_zero_is_no_mass_below_zero(rng):
    spent = np.r_[np.zeros(400), rng.gamma(4, 50, 600).round()]
    assert "below zero" not in notes_of(hbsim.AdaptiveKDE(), spent)


def test_the_mode_is_not_a_pole_beyond_the_data(rng):
    x = rng.uniform(size=400)
    assert x.min() <= hbsim.StackedDensity().fit(x).mode()[0] <= x.max()
