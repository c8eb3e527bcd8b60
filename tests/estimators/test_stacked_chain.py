"""The stacked estimator's chain of conditional densities, against laws that are such chains."""

import numpy as np
import pytest
from scipy import integrate, stats

import hbsim
from hbsim.estimators.stacked import selection
from hbsim.estimators.stacked.chain import Chained, Link, Links
from hbsim.estimators.stacked.mixture import EllipticalMixture
from hbsim.estimators.stacked.regression import Regression, Splines

pytestmark = pytest.mark.usefixtures("quiet")


def centre(x):
    return 1.5 * np.sin(2 * x)


def width(x):
    return 0.25 + 0.15 * np.tanh(x)


def chain_of(dim, n, rng):
    columns = [rng.normal(size=n)]
    for noise in rng.normal(size=(dim - 1, n)):
        columns.append(centre(columns[-1]) + width(columns[-1]) * noise)
    return np.column_stack(columns)


def true_logs(X):
    x, y = X[:, :-1], X[:, 1:]
    return stats.norm.logpdf(X[:, 0]) + stats.norm.logpdf(y, centre(x), width(x)).sum(axis=1)


def weight_of_chain(fit):
    return sum(weight for words, weight in fit.members_.items() if "a chain" in words)


def test_a_regression_finds_the_centre_and_the_width_despite_far_rows(rng):
    x, y = chain_of(2, 4000, rng).T
    y[:20] += 1000
    at = np.linspace(-1.5, 1.5, 13)
    found, log_width = Regression.fit(x, y, np.ones(4000), 5).at(at)
    assert found == pytest.approx(centre(at), abs=0.06)
    assert np.ptp(log_width - np.log(width(at))) < 0.25


def test_the_order_is_found_among_shuffled_columns(rng):
    chain = Links.find(chain_of(4, 1000, rng)[:, [2, 0, 3, 1]], np.ones(1000))
    assert [(link.parent, link.column) for link in chain.links] == [(1, 3), (3, 0), (0, 2)]


@pytest.mark.parametrize(("dim", "bound"), [(2, 0.005), (4, 0.02), (8, 0.03)])
def test_a_chain_of_straight_lines_has_the_marginals_of_its_normal_law(rng, dim, bound):
    splines = Splines(0.0, 1.0, np.arange(-5.0, 6))
    line = Regression(splines, np.r_[np.zeros(7), 0.8], np.r_[np.full(7, np.log(0.6)), 0])
    noise = EllipticalMixture(np.ones(1), np.zeros((1, 1)), np.ones((1, 1, 1)), 0)
    links = Links(0, [Link(a + 1, a, line) for a in range(dim - 1)])
    model = Chained(links, [noise] * dim, list(range(dim)))
    covariance = 0.8 ** np.abs(np.subtract.outer(range(dim), range(dim)))
    for columns in (list(range(dim)), [dim - 1], [dim - 1, 0]):
        exact = stats.multivariate_normal(cov=covariance[np.ix_(columns, columns)])
        points = exact.rvs(500, random_state=rng).reshape(500, -1)
        errors = model.marginal(columns).log_pdf(points) - exact.logpdf(points)
        assert np.quantile(np.abs(errors), 0.9) < bound


def test_a_fit_has_mass_one_and_true_draws_and_marginals(rng):
    fit = hbsim.StackedDensity().fit(chain_of(2, 600, rng))
    assert weight_of_chain(fit) > 0.5
    axis = np.linspace(-8, 8, 801)
    margin = integrate.trapezoid(fit.pdf_on_grid([axis, axis]), axis, axis=0)
    assert integrate.trapezoid(margin, axis) == pytest.approx(1, abs=0.003)
    assert fit.marginal(1).pdf(axis[350:451:25]) == pytest.approx(margin[350:451:25], rel=0.01)
    for column, draws in enumerate(fit.sample(5000, 0).T):
        assert stats.kstest(draws, fit.marginal(column).cdf).pvalue > 1e-3


def test_it_lowers_the_error_also_when_it_is_chosen_on_a_part(rng, monkeypatch):
    monkeypatch.setattr(selection, "_ROWS_FOR_CHOOSING", 300)
    X, new = chain_of(3, 1500, rng), chain_of(3, 5000, rng)
    with_chain = hbsim.StackedDensity().fit(X)
    monkeypatch.setattr(selection, "chain_members", lambda *_: [])
    without = hbsim.StackedDensity().fit(X)
    losses = [np.mean(true_logs(new) - fit.score_samples(new)) for fit in (with_chain, without)]
    assert 0 < losses[0] < losses[1] / 2


def test_a_normal_law_gets_no_chain(rng):
    X = rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 500)
    assert weight_of_chain(hbsim.StackedDensity().fit(X)) == 0
