"""Errors in more than ten dimensions, against closed forms."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import hbsim
from hbsim.densities.custom import as_density
from hbsim.densities.registry import given_density
from hbsim.metrics.choice import on_truth
from hbsim.metrics.definitions import METRICS

NORMAL = {"kind": "scipy", "law": "norm"}


def normal(dim, unit=1.0):
    return as_density(stats.multivariate_normal(np.zeros(dim), unit**2))


def shifted(dim, distance, unit=1.0, times=1.0):
    law = stats.multivariate_normal(np.full(dim, unit * distance / np.sqrt(dim)), unit**2)
    return SimpleNamespace(score_samples=lambda X: law.logpdf(X) + np.log(times))


@pytest.mark.parametrize(
    ("dim", "distance", "unit"),
    [(11, 1, 1), (100, 3, 1e6), pytest.param(100, 0.3, 1e-6, marks=pytest.mark.slow)],
)
def test_errors_between_normal_laws_are_the_closed_forms(dim, distance, unit):
    truth = normal(dim, unit)
    measurement = on_truth(
        truth,
        shifted(dim, distance, unit),
        truth.sample(9, 0),
        held_out=lambda: truth.sample(9999, 1),
    )
    exact = {"h2": -np.expm1(-(distance**2) / 8), "kl": distance**2 / 2}
    exact["l1"] = 4 * stats.norm.cdf(distance / 2) - 2
    for name, expected in exact.items():
        value, error = METRICS[name].measure(measurement)
        assert abs(value - expected) <= min(error, 0.02 * expected), name
    entropy = dim * stats.norm(0, unit).entropy()
    loss = METRICS["log_loss"].measure(measurement).value
    assert loss == pytest.approx(entropy + exact["kl"], abs=3 * np.sqrt(dim / 9999))
    assert not measurement.mass.is_verified


def test_mass_far_from_the_truth_counts_against_an_estimate():
    assert hbsim.measure(normal(20), shifted(20, 0, times=0.81), "h2") == pytest.approx(0.1)


@pytest.mark.parametrize(("distance", "times"), [(0.5, 1.2), (3, 1e5)])
def test_a_mass_that_the_draws_show_to_be_too_large_is_a_failure(distance, times):
    with pytest.raises(hbsim.InputError, match="no density"):
        on_truth(normal(20), shifted(20, distance, times=times)).check_estimate()


def test_a_pdf_that_underflows_is_no_error_of_one():
    law = stats.multivariate_normal(np.zeros(100), 1e8)
    with pytest.raises(hbsim.InputError, match="Give its logarithm"):
        hbsim.measure(law, SimpleNamespace(pdf=law.pdf), "h2")


@pytest.mark.parametrize("metric", ["ise", "sup", "crps"])
def test_what_cannot_be_had_is_refused(metric):
    with pytest.raises(hbsim.InputError, match=f"metric: {metric} "):
        hbsim.measure(normal(11), shifted(11, 1), metric)


@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "gaussian_mixture", "components": [{"mean": [0, k], "sd": 2} for k in (0, 1)]},
        {"kind": "product", "of": [NORMAL, "marron_wand_3"]},
        {"kind": "mixture", "of": ["wand_jones_2", "irregular_9"], "weights": [1, 3]},
        {"kind": "affine", "of": "wand_jones_2", "scale": [[1, 2], [0, 3]]},
        {"kind": "transformed", "of": "wand_jones_2", "power": 3},
        {"kind": "copula", "of": [NORMAL, NORMAL], "family": "clayton", "tau": 0.3},
        {"kind": "scipy", "law": "dirichlet", "alpha": [1, 2, 3]},
    ],
    ids=lambda keys: keys["kind"],
)
def test_a_truths_logarithm_is_that_of_its_pdf(law, keys):
    truth = law(**keys)
    points = np.r_[truth.sample(20, 0), [[-1.0, 2.0]]]
    assert np.exp(truth.log_pdf(points)) == pytest.approx(truth.pdf(points), rel=1e-9)


def test_a_normal_chain_is_a_normal_law():
    truth = hbsim.get_density("chain_1", dimension=30)
    factor = np.tril(0.6 ** np.subtract.outer(np.arange(30), np.arange(30)).clip(0))
    points = truth.sample(20_000, 0)
    assert np.cov(points.T) == pytest.approx(factor @ factor.T, abs=0.07)
    law = stats.multivariate_normal(cov=factor @ factor.T)
    assert truth.log_pdf(points[:9]) == pytest.approx(law.logpdf(points[:9]))


@pytest.mark.parametrize("name", ["chain_2", "chain_3"])
def test_a_chain_in_few_dimensions_passes_the_checks_of_any_truth(name):
    assert hbsim.get_density(name, dimension=3).dim == 3


class Independent:
    dim = 12

    def __init__(self, times=1.0, width=1.0, unit=1.0):
        self.times, self.width, self.unit = times, width, unit

    def pdf(self, X):
        return self.times * stats.logistic.pdf(X, 0, self.unit).prod(axis=1)

    def sample(self, n, rng):
        return rng.logistic(size=(n, self.dim)) * self.unit * np.r_[self.width, np.ones(11)]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"times": 2}, "mass is at least"),
        ({"times": 0.5}, "mass is at most"),
        ({"width": 0.7}, "does not follow pdf"),
        ({"unit": 1e30}, "logpdf"),
    ],
)
def test_gross_faults_of_a_users_truth_are_found(settings, message):
    given_density("sound", Independent())
    with pytest.raises(hbsim.InputError, match=message):
        given_density("faulty", Independent(**settings))
