"""Series, periods, far rows in small samples, and slopes at bounds, in every estimator."""

import io
import json
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from sklearn.base import clone

import hbsim
from hbsim.estimators import progress
from hbsim.estimators.maps import Flattening
from hbsim.estimators.preparation.series import autocorrelation_time, looks_like_a_series

pytestmark = pytest.mark.usefixtures("quiet")


def metropolis(seed, n=5000, step=0.15):
    """A random walk for the standard normal law in the plane."""
    rng = np.random.default_rng(seed)
    chain = [rng.normal(size=2)]
    for move, uniform in zip(rng.normal(0, step, (n, 2)), rng.random(n), strict=True):
        x, y = chain[-1], chain[-1] + move
        chain.append(y if np.log(uniform) < (x @ x - y @ y) / 2 else x)
    return np.array(chain[1:])


def autoregression(rng, rho, n):
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=n))[:, None]


@pytest.mark.slow
def test_a_whole_chain_does_as_well_as_a_thinned_one(estimator):
    law, errors = stats.multivariate_normal([0, 0]), []
    for chain in map(metropolis, range(6)):
        whole = clone(estimator).set_params(order="series").fit(chain)
        errors.append(
            [hbsim.squared_hellinger(law, f) for f in (whole, estimator.fit(chain[::50]))]
        )
    assert np.less(*np.mean(errors, axis=0))


def test_a_series_is_smoothed_for_what_it_tells(estimator):
    law, chain = stats.multivariate_normal([0, 0]), metropolis(0, 2000, 0.2)
    with pytest.warns(hbsim.DataWarning, match="look like a series.*order='series'"):
        rough = clone(estimator).fit(chain)
    with pytest.warns(hbsim.DataWarning, match="As a series"):
        fit = estimator.set_params(order="series").fit(chain)
    assert 8 < fit.effective_size_ < 80
    assert hbsim.squared_hellinger(law, fit) < hbsim.squared_hellinger(law, rough)


def test_independent_rows_lose_nothing_as_a_series(rng):
    x = rng.normal(size=2000)
    fits = [hbsim.CrossValidatedKDE(order=order).fit(x) for order in ("series", "independent")]
    assert fits[0].pdf(x) == pytest.approx(fits[1].pdf(x), rel=0.02)


def test_a_chain_that_seldom_changes_its_mode_keeps_their_detail(rng):
    x = rng.normal(size=4000) + 30 * (np.arange(4000) // 500 % 2)
    fit = hbsim.CrossValidatedKDE(order="series").fit(x)
    assert fit.effective_size_ < 50
    assert fit.pdf([0, 30]) == pytest.approx([0.2, 0.2], abs=0.03)


def test_a_rounded_series_keeps_its_order(rng):
    fit = hbsim.CrossValidatedKDE(order="series").fit(autoregression(rng, 0.9, 5000).round(1))
    assert fit.effective_size_ == pytest.approx(5000 / 19, rel=0.4)


@pytest.mark.parametrize("rho", [0, 0.5, 0.95])
def test_the_autocorrelation_time_of_an_autoregression(rng, rho):
    found = autocorrelation_time(autoregression(rng, rho, 100_000))
    assert found == pytest.approx((1 + rho) / (1 - rho), rel=0.15)


def test_sorted_and_grouped_rows_are_no_series(rng):
    X = rng.normal(size=(900, 2)) @ [[1, 0.99], [0, 0.1]]
    grouped = X + np.repeat([0, 500, 9], 300)[:, None]
    by_key = X[np.argsort(X[:, 0])]
    sorted_in_groups = np.r_[by_key[::2], by_key[1::2] - 9]
    tables = X, grouped, by_key, by_key[::-1], X[np.argsort(X.sum(axis=1))], sorted_in_groups
    assert not any(map(looks_like_a_series, (*tables, X.repeat(6, axis=0), by_key.round())))
    assert looks_like_a_series(metropolis(0, 500)) and looks_like_a_series(metropolis(0, 2000, 1))


def test_a_periodic_density_is_smooth_and_takes_any_turn(estimator, rng):
    law = stats.vonmises(1)
    x = np.degrees(law.rvs(1000, random_state=rng))
    fit = estimator.set_params(period=360).fit(x + 360 * rng.integers(-3, 3, 1000))
    nodes = (np.arange(7200) + 0.5) / 20
    values = fit.pdf(nodes)
    assert values.sum() / 20 == pytest.approx(1, abs=1e-3)
    assert np.abs(values - np.roll(values, 1)).max() < 0.005 * values.max()
    assert 1 - np.sqrt(values * np.radians(law.pdf(np.radians(nodes)))).sum() / 20 < 0.005
    assert fit.pdf(nodes - 720) == pytest.approx(values)
    assert fit.pdf_on_grid([nodes + 200]) == pytest.approx(fit.pdf(nodes + 200), rel=1e-6)
    assert fit.cdf(nodes) == pytest.approx(np.cumsum(values) / 20, abs=2e-3)
    assert fit.cdf(fit.ppf([0.01, 0.5, 0.99])) == pytest.approx([0.01, 0.5, 0.99])
    assert stats.kstest(fit.sample(3000, 0)[:, 0], fit.cdf).pvalue > 1e-3


def test_hours_around_midnight_beside_another_column(estimator, rng):
    hours = rng.normal(0, 1.5, 600)
    X = np.c_[hours.round(1) % 24, hours + rng.normal(size=600)]
    fit = estimator.set_params(period=[24, None], bounds=[(-12, 12), None]).fit(X)
    draws = fit.sample(4000, 0)
    assert len(fit.outliers_) == 0 and np.abs(draws[:, 0]).max() <= 12
    assert np.corrcoef(draws.T)[0, 1] == pytest.approx(0.83, abs=0.12)
    shares = np.mean(hours[:, None] < [-1.5, 0, 1.5], axis=0)
    assert fit.marginal(0).cdf([-1.5, 0, 1.5]) == pytest.approx(shares, abs=0.04 + 600**-0.5)
    assert fit.pdf([[23.5, 0]]) == pytest.approx(fit.pdf([[-0.5, 0]]))


def test_an_atom_on_a_circle_is_named_in_the_first_turn(rng):
    x = np.r_[np.full(200, 360.0), rng.uniform(0, 360, 800)]
    assert hbsim.AdaptiveKDE(period=360).fit(x).atoms_ == [{0: pytest.approx(0.2)}]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"period": 0}, "positive number"),
        ({"period": "day"}, "positive number"),
        ({"period": [True]}, "positive number"),
        ({"period": [1, 2]}, "2 entries"),
        ({"period": 1e-12}, "lost to rounding"),
        ({"period": 24, "bounds": [(0, 12)]}, "that far apart"),
        ({"period": 24, "scale": "log"}, "log scale"),
        ({"order": "serie"}, "Did you mean 'series'"),
    ],
)
def test_bad_periods_and_orders_are_refused(rng, settings, message):
    with pytest.raises(hbsim.InputError, match=message):
        hbsim.CrossValidatedKDE(**settings).fit(rng.uniform(1, 9, 30))


def test_the_command_takes_a_period_and_an_order(cli, rng):
    walk = autoregression(rng, 0.9, 1500)[:, 0]
    pd.DataFrame({"hour": (2 * walk) % 24}).to_csv("d.csv", index=False)
    assert "--order series" in cli("fit d.csv").err
    outcome = cli("fit d.csv --period hour=24 --order series --json")
    summary = json.loads(outcome.out)
    assert summary["effective_size"] < 200 and abs((summary["mode"][0] + 12) % 24 - 12) < 1.5
    assert "contradicts" not in outcome.err
    assert cli("fit d.csv --period day").status == cli("fit d.csv --order time").status == 2


def test_one_far_row_in_a_small_sample_keeps_its_share_and_no_more(estimator, rng):
    with pytest.warns(hbsim.DataWarning, match="1 far outlier"):
        fit = estimator.set_params(bounds=[(0, 100)]).fit(np.r_[0.3, rng.uniform(91, 100, 10)])
    assert fit.cdf(50) == pytest.approx(1 / 11, abs=0.02)
    assert fit.cdf(90) < 0.2


def test_a_known_bound_keeps_the_slope_and_does_no_harm(estimator, rng):
    law, at_bound, errors = stats.expon(), [], []
    for x in rng.exponential(size=(5, 1000)):
        told = clone(estimator).set_params(bounds=[(0, None)]).fit(x)
        at_bound.append(told.pdf(0)[0])
        errors.append([hbsim.squared_hellinger(law, fit) for fit in (told, estimator.fit(x))])
    assert np.mean(at_bound) == pytest.approx(1, abs=0.14)  # Mere reflection gives 0.78 to 0.86.
    assert np.less(*np.mean(errors, axis=0))


@pytest.mark.parametrize("step", [Flattening(1.0, 0.5, 2.0), Flattening(1.0, -3.0, -2 / 3)])
def test_flattening_is_a_change_of_variable(step):
    x = np.linspace(-30, 30, 100)
    assert step.backward(step.forward(x)) == pytest.approx(x)
    slope = (step.forward(x + 1e-6) - step.forward(x - 1e-6)) / 2e-6
    assert np.exp(step.log_slope(x)) == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_only_at_a_terminal(estimator, rng, monkeypatch, is_terminal):
    stream = type("Stream", (io.StringIO,), {"isatty": lambda self: is_terminal})()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_DELAY", 0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        estimator.fit(rng.normal(size=100))
    assert (type(estimator).__name__ in stream.getvalue()) == is_terminal
