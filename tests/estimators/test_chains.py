"""Several Markov chains, in each of the layouts that samplers store them in."""

import numpy as np
import pytest
from scipy import signal

import hbsim
from hbsim.estimators.preparation import series

pytestmark = pytest.mark.filterwarnings("ignore:.*effective sample size")


def walkers(steps, count, rho=0.98):
    """By step, walker and column, as emcee's `get_chain` gives them."""
    shocks = np.random.default_rng(0).normal(size=(steps + 500, count, 2)) * (1 - rho**2) ** 0.5
    return signal.lfilter([1], [1, -rho], shocks, axis=0)[500:]


def test_every_layout_gives_the_fit_of_chains_that_follow_each_other():
    draws = walkers(300, 12)
    weights = np.random.default_rng(1).uniform(1, 2, draws.shape[:2])
    by_chain = draws.swapaxes(0, 1)
    expected = hbsim.AdaptiveKDE(order="series").fit(
        by_chain.reshape(-1, 2), None, weights.T.ravel()
    )
    assert expected.effective_size_ == pytest.approx(3600 / 99, rel=0.6)
    for X, given, order in [
        (draws.reshape(-1, 2), weights.ravel(), "series"),
        (draws, weights, "series"),
        (draws, weights.ravel(), "independent"),
        (by_chain, weights.T, "series"),
        (list(by_chain), weights.T, "series"),
    ]:
        fit = hbsim.AdaptiveKDE(order=order).fit(X, sample_weight=given)
        assert fit.effective_size_ == expected.effective_size_
        assert fit.pdf(draws[0]) == pytest.approx(expected.pdf(draws[0]))


def test_without_an_order_they_get_a_warning():
    with pytest.warns(hbsim.DataWarning, match="look like a series"):
        hbsim.AdaptiveKDE().fit(walkers(100, 8).reshape(-1, 2))


@pytest.mark.parametrize("rho", [0.7, 0.9, 0.995])
@pytest.mark.parametrize(("steps", "count"), [(500, 2), (300, 7), (2000, 32), (40, 200)])
def test_the_count_of_chains_is_found(steps, count, rho):
    assert series._count_of_chains(walkers(steps, count, rho).reshape(-1, 2)[:-1]) == count


def test_other_tables_are_not_taken_for_chains():
    rng = np.random.default_rng(0)
    months = np.sin(np.arange(1200) * np.pi / 6)[:, None] + 0.2 * walkers(1200, 1)[:, 0]
    design = np.c_[np.tile(np.arange(20.0), 50), np.repeat(np.arange(50.0), 20)]
    groups = np.tile([0, 5, 9], 300)[:, None] + rng.normal(size=(900, 1))
    alternating = walkers(3000, 1, -0.4)[:, 0]
    tables = [months, design, groups, alternating, walkers(3000, 1)[:, 0]]
    tables += [hbsim.load_old_faithful().to_numpy(float)]
    tables += [rng.standard_cauchy((n, 3)) for n in (40, 100, 1000) for _ in range(30)]
    assert [series._count_of_chains(rows) for rows in tables] == [1] * len(tables)
