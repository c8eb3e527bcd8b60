"""Estimates that are no densities, regions, and the metrics of the line, against closed forms."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, stats

import hbsim
from hbsim.densities.custom import as_density
from hbsim.metrics.definitions import METRICS
from hbsim.metrics.measurement import Measurement

phi, Phi = stats.norm.pdf, stats.norm.cdf


def measure(metric, truth, pdf, bona_fide=True, region=None, sample=None):
    estimate = SimpleNamespace(
        pdf=lambda X: pdf(X[:, 0] if X.shape[1] == 1 else X), bona_fide=bona_fide
    )
    regions = None if region is None else {"": np.array(region, float)}
    return replace(METRICS[metric], regions=regions).measure(
        Measurement(as_density(truth), estimate, sample)
    )


def check(found, expected, tolerance=1e-3):
    assert found.value == pytest.approx(expected, rel=tolerance)
    assert abs(found.value - expected) <= found.error + 1e-9 < 5 * tolerance * expected


def quad(function, low=-12, high=12):
    return integrate.quad(function, low, high, points=[-(3**0.5), 3**0.5], limit=200)[0]


def fourth_order(x):
    return (3 - x**2) * phi(x) / 2


def test_a_signed_estimate_is_measured_as_it_is_or_by_its_positive_part():
    check(measure("ise", stats.norm(), fourth_order, False), 3 / 32 / np.sqrt(np.pi))
    check(measure("l1", stats.norm(), fourth_order, False), 2 * phi(1))
    check(measure("sup", stats.norm(), fourth_order, False), phi(0) / 2)
    positive = quad(lambda x: max(fourth_order(x), 0))
    affinity = quad(lambda x: np.sqrt(phi(x) * max(fourth_order(x), 0) / positive))
    check(measure("h2", stats.norm(), fourth_order, False), 1 - affinity)
    assert measure("kl", stats.norm(), fourth_order, False).value == np.inf
    with pytest.raises(hbsim.InputError, match="bona_fide = False"):
        measure("ise", stats.norm(), fourth_order)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("mass", [0.97, 2])
def test_an_ise_needs_no_mass_of_one(dim, mass):
    law = stats.multivariate_normal(np.zeros(dim))
    found = measure("ise", law, lambda x: mass * law.pdf(x), False)
    check(found, (mass - 1) ** 2 / (4 * np.pi) ** (dim / 2), 0.01)
    assert measure("h2", law, lambda x: mass * law.pdf(x), False).value < 1e-4


@pytest.mark.parametrize("dim", [1, 2])
def test_an_error_that_does_not_exist_is_infinite(dim):
    law = stats.multivariate_normal(np.zeros(dim))

    def slow(x):
        return law.pdf(x) + 0.1 / (1 + np.sum(np.reshape(x, (-1, dim)) ** 2, axis=1)) ** (dim / 2)

    check(measure("ise", law, slow, False), 0.01 * np.pi, 0.02)
    assert [measure(name, law, slow, False).value for name in ("l1", "h2", "kl")] == [np.inf] * 3
    assert np.isfinite(measure("l1", law, slow, False, [[-1, 1]] * dim).value)


def test_one_far_row_does_not_turn_a_kernel_into_a_pole():
    X = np.r_[np.random.default_rng(0).normal(size=99), 1e9][:, None]
    check(measure("ise", stats.norm(), fourth_order, False, sample=X), 3 / 32 / np.sqrt(np.pi))
    check(measure("l1", stats.norm(), fourth_order, False, sample=X), 2 * phi(1))


def test_nearest_neighbours_have_an_ise_unless_they_have_poles():
    X = np.random.default_rng(0).normal(size=(100, 1))

    def neighbours(k):
        return lambda x: k / 200 / np.sort(abs(x[:, None] - X.T), axis=1)[:, k - 1]

    x = np.sinh(np.linspace(-16, 16, 200_001))
    expected = integrate.trapezoid((neighbours(10)(x) - phi(x)) ** 2, x)
    check(measure("ise", stats.norm(), neighbours(10), False, sample=X), expected)
    assert measure("ise", stats.norm(), neighbours(1), False, sample=X).value == np.inf


@pytest.mark.parametrize(
    ("metric", "truth", "other", "expected"),
    [
        ("ks", stats.norm(), stats.norm(0.3), 2 * Phi(0.15) - 1),
        ("ks", stats.uniform(), stats.uniform(0, 2), 0.5),
        ("ks", stats.cauchy(), stats.cauchy(1), 2 * np.arctan(0.5) / np.pi),
        ("wasserstein", stats.norm(), stats.norm(0.3), 0.3),
        ("wasserstein", stats.norm(), stats.norm(0, 2), np.sqrt(2 / np.pi)),
        ("wasserstein", stats.expon(), stats.expon(0, 1.5), 0.5),
        ("wasserstein", stats.t(2), stats.t(2, 0.5), 0.5),
        ("sup", stats.norm(), stats.norm(0, 2), phi(0) / 2),
        ("sup", stats.expon(), stats.norm(), 1 - phi(0)),
        ("sup", stats.uniform(), stats.uniform(0, 2), 0.5),
        ("sup", stats.norm(1e6, 1e-3), stats.norm(1e6, 2e-3), 500 * phi(0)),
    ],
)
def test_distances_on_the_line(metric, truth, other, expected):
    check(measure(metric, truth, other.pdf), expected)


def test_distances_that_are_infinite():
    assert measure("wasserstein", stats.cauchy(), phi).value == np.inf
    for pole in (stats.gamma(0.5), stats.beta(2, 0.5), hbsim.get_density("berlinet_devroye_15")):
        assert measure("sup", pole, phi).value == np.inf
    check(
        measure("sup", stats.gamma(0.5), stats.uniform(9).pdf, region=[[1, 2]]),
        stats.gamma.pdf(1, 0.5),
    )


@pytest.mark.parametrize("number", range(1, 16))
def test_modes_are_those_of_a_far_finer_grid(number):
    truth = hbsim.get_density(f"marron_wand_{number}")
    fine = truth.pdf(np.linspace(-4, 4, 400_001))
    modes = np.sum((fine[1:-1] > fine[:-2]) & (fine[1:-1] >= fine[2:]))
    assert measure("modes", truth, phi) == (1 - modes, 0)
    assert measure("modes", stats.norm(), truth.pdf).value == modes - 1


def test_a_plateau_and_a_pole_are_one_mode_each():
    steps = stats.rv_histogram(([1, 3, 3, 1, 2, 0, 1], np.arange(8.0)), density=False)
    for truth, excess in ((stats.uniform(), 2), (stats.beta(0.5, 0.5), 1), (stats.dgamma(0.5), 2)):
        assert measure("modes", truth, steps.pdf).value == excess
    assert measure("modes", stats.uniform(), steps.pdf, region=[[4, 9]]).value == 2


def test_regions_on_the_line():
    f, g = stats.expon(), stats.norm(1)
    for name, function in {
        "ise": lambda x: (f.pdf(x) - g.pdf(x)) ** 2,
        "l1": lambda x: abs(f.pdf(x) - g.pdf(x)),
        "h2": lambda x: (np.sqrt(f.pdf(x)) - np.sqrt(g.pdf(x))) ** 2 / 2,
        "wasserstein": lambda x: abs(f.cdf(x) - g.cdf(x)),
    }.items():
        for low, high in ((0, 0.5), (-3, -1), (2, np.inf)):
            check(
                measure(name, f, g.pdf, region=[[low, high]]),
                integrate.quad(function, low, high)[0],
                2e-3,
            )
    check(
        measure("ise", stats.gamma(0.5), stats.uniform(9).pdf, region=[[1, 2]]),
        integrate.quad(lambda x: stats.gamma.pdf(x, 0.5) ** 2, 1, 2)[0],
    )


@pytest.mark.parametrize(
    "box",
    [[[0, 0.5], [-1, 2]], [[2.5, 3], [2.5, 3]], [[0, np.inf], [-np.inf, np.inf]], [[0, 1]] * 3],
)
def test_regions_in_space(box):
    f, g = (stats.multivariate_normal(np.zeros(len(box)), variance) for variance in (1, 2))

    def product(a, b):
        return np.prod(
            [integrate.quad(lambda x: phi(x, 0, a) * phi(x, 0, b), *ends)[0] for ends in box]
        )

    expected = product(1, 1) - 2 * product(1, 2**0.5) + product(2**0.5, 2**0.5)
    check(measure("ise", f, g.pdf, region=box), expected, 0.01)
