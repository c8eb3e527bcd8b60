"""Integrals on the circle, the sphere and the cube of copulas, against closed forms."""

from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import i0

import hbsim
from hbsim.estimators.adapters.function import FunctionEstimator
from hbsim.metrics.definitions import METRICS
from hbsim.metrics.measurement import Measurement

TURN = 2 * np.pi


def measured(truth, pdf, sample=None, bona_fide=True):
    estimate = FunctionEstimator(lambda _: pdf)
    estimate.bona_fide = bona_fide
    return Measurement(truth, estimate.fit(np.zeros((1, truth.dim))), sample)


def check(measurement, **exact):
    """Each is right within 1%, and is resolved."""
    for name, value in exact.items():
        found = METRICS[name].measure(measurement)
        assert found.value == pytest.approx(value, rel=0.01), name
        assert found.error < 0.05 * value, name
    assert measurement.notes == []


def exact_errors(normaliser, first, second, mean_first):
    """Between two laws exp(θ·x) / C(|θ|). `mean_first` is E x under the first."""

    def log_c(theta):
        return normaliser(np.linalg.norm(theta))

    def overlap(a, b):
        return np.exp(log_c(a + b) - log_c(a) - log_c(b))

    return {
        "h2": 1 - np.exp(log_c((first + second) / 2) - (log_c(first) + log_c(second)) / 2),
        "ise": overlap(first, first) + overlap(second, second) - 2 * overlap(first, second),
        "kl": (first - second) @ mean_first - log_c(first) + log_c(second),
    }


@pytest.mark.parametrize("mean", [0, TURN - 1e-3, 2])
@pytest.mark.parametrize("kappa", [0.5, 300])
def test_on_the_circle(law, mean, kappa):
    truth = law(kind="von_mises_fisher", mean=mean, kappa=kappa)
    other = mean - 0.3 / np.sqrt(kappa), 0.8 * kappa
    first, second = (k * np.array([np.cos(m), np.sin(m)]) for m, k in [(mean, kappa), other])
    length = stats.vonmises(kappa).expect(np.cos, lb=-np.pi, ub=np.pi, points=[0])
    exact = exact_errors(lambda k: np.log(TURN * i0(k)), first, second, length * first / kappa)
    measurement = measured(truth, stats.vonmises(other[1], other[0]).pdf)
    check(measurement, **exact)
    assert measurement.masses()["mass"] == pytest.approx(1, abs=1e-4)
    assert METRICS["modes"].measure(measurement).value == 0


def test_a_mode_at_the_seam_is_one_mode(law):
    truth = law(kind="von_mises_fisher", mean=3, kappa=2)
    assert hbsim.measure(truth, stats.vonmises(2), "modes") == 0
    assert hbsim.measure(truth, hbsim.get_density("oliveira_14"), "modes") == 3


def test_what_lies_outside_the_turn_counts_against_an_estimate(law):
    truth = law(kind="von_mises_fisher", kappa=0, period=1)
    measurement = measured(truth, stats.uniform(0.1, 1).pdf)
    check(measurement, h2=0.1, l1=0.2, ise=0.2)
    assert measurement.masses()["mass"] == pytest.approx(0.9, abs=1e-3)

    normal = stats.norm(0.3, 0.25)
    inside = integrate.quad(lambda x: np.sqrt(normal.pdf(x)), 0, 1)[0]
    squares = 1 - 2 * (normal.cdf(1) - normal.cdf(0)) + 1 / (0.5 * np.sqrt(np.pi))
    check(measured(truth, normal.pdf), h2=1 - inside, ise=squares)


def test_a_periodic_estimate_is_held_to_mass_one_on_a_turn(law):
    truth = law(kind="von_mises_fisher", kappa=2)
    with pytest.raises(hbsim.InputError, match="its mass is 2"):
        measured(truth, lambda x: 2 * truth.pdf(x)).check_estimate()
    half = measured(truth, lambda x: truth.pdf(x) / 2)
    assert METRICS["h2"].measure(half).value == pytest.approx(1 - np.sqrt(0.5), rel=0.01)
    assert "Only 0.5 of the estimate's mass" in half.notes[0]

    series = measured(truth, lambda x: (1 + 1.4 * np.cos(x)) / TURN, bona_fide=False)
    exact = integrate.quad(
        lambda x: (truth.pdf([x])[0] - series.estimate.pdf([x])[0]) ** 2, 0, TURN
    )
    assert METRICS["ise"].measure(series).value == pytest.approx(exact[0], rel=0.01)


@pytest.mark.parametrize("mean", [[0, 0, 1], [0, 0, -1], [1, 1, 0], [-1, 1, 1], [0.3, -0.5, 0.2]])
@pytest.mark.parametrize("kappa", [1, 3000])
def test_on_the_sphere_no_direction_is_special(law, mean, kappa):
    truth = law(kind="von_mises_fisher", mean=mean, kappa=kappa)
    moved = truth.mean + 0.4 * np.cross(truth.mean, [0.6, 0.8, 0]) / np.sqrt(kappa)
    moved /= np.linalg.norm(moved)

    def log_c(k):
        return k + np.log(-TURN * np.expm1(-2 * k) / k)

    length = 1 / np.tanh(kappa) - 1 / kappa
    exact = exact_errors(log_c, kappa * truth.mean, 0.8 * kappa * moved, length * truth.mean)
    check(measured(truth, stats.vonmises_fisher(moved, 0.8 * kappa).pdf), **exact)
    flat = measured(truth, lambda x: np.full(len(x), 1 / (2 * TURN)))
    check(flat, ise=(kappa / np.tanh(kappa) - 1) / (2 * TURN))


def test_spikes_on_the_sphere_are_found(law):
    truth = law(kind="von_mises_fisher", mean=[0, 0, 1], kappa=0)
    sample = truth.sample(20, 0)
    kernels = [stats.vonmises_fisher(point, 1e6) for point in sample]
    spiky = measured(truth, lambda x: np.mean([k.pdf(x) for k in kernels], axis=0), sample)
    check(spiky, ise=(1e6 / 20 - 1) / (2 * TURN))


def flat(points):
    return np.ones(len(points))


@pytest.mark.parametrize("rho", [0.3, 0.9, -0.9, 0.95])
def test_a_gaussian_copula_is_right_into_its_corners(law, rho):
    truth = law(kind="copula", correlation=rho)
    root = (1 - rho**2) ** 0.25 / np.sqrt(1 - rho**2 / 4)
    check(measured(truth, flat), ise=rho**2 / (1 - rho**2), h2=1 - root, kl=-np.log(1 - rho**2) / 2)

    other = 0.95 * rho
    squares = 1 / (1 - rho**2) + 1 / (1 - other**2) - 2 / (1 - rho * other)
    check(measured(truth, law(kind="copula", correlation=other).pdf), ise=squares)


@pytest.mark.parametrize(
    "keys",
    [{"family": "clayton"}, {"family": "gumbel"}, {"family": "student", "df": 4}],
    ids=lambda keys: keys["family"],
)
@pytest.mark.parametrize("tau", [0.1, 0.7])
def test_tail_dependence_makes_the_squared_error_infinite(law, keys, tau):
    heavy = law(kind="copula", tau=tau, **keys)
    light = law(kind="copula", tau=tau, family="frank")
    assert hbsim.measure(heavy, flat) == hbsim.measure(light, heavy.pdf) == np.inf
    assert hbsim.measure(heavy, heavy) == 0

    # A plain grid in the normal scores serves for what is finite.
    z = np.linspace(-6, 6, 801)
    scores = np.stack(np.meshgrid(z, z), axis=-1).reshape(-1, 2)
    weights = stats.norm.pdf(scores).prod(axis=1) * (z[1] - z[0]) ** 2
    f, g = (each.pdf(stats.norm.cdf(scores)) for each in (heavy, light))
    check(measured(heavy, light.pdf), l1=weights @ abs(f - g), h2=1 - weights @ np.sqrt(f * g))
    inside = np.all(np.abs(scores) < z[532] + (z[1] - z[0]) / 2, axis=1)
    low = stats.norm.cdf(-z[532] - (z[1] - z[0]) / 2)
    found = hbsim.measure(heavy, light, region=[[low, 1 - low]] * 2)
    assert found == pytest.approx(weights @ (inside * (f - g) ** 2), rel=0.01)


def test_a_square_that_cannot_be_told_from_infinite_is_not_resolved(law):
    truth = law(kind="copula", tau=0.5, family="frank")
    for keys in ({"correlation": 0.997}, {"tau": 0.6, "family": "student", "df": 25}):
        found = METRICS["ise"].measure(measured(truth, law(kind="copula", **keys).pdf))
        assert found.value == np.inf or not METRICS["ise"].is_resolved(found, truth)


def test_what_lies_outside_the_square_counts_against_an_estimate(law):
    normal = stats.norm(0.5, 0.3)
    inside = (normal.cdf(1) - normal.cdf(0)) ** 2
    root = integrate.quad(lambda x: np.sqrt(normal.pdf(x)), 0, 1)[0]
    measurement = measured(law(kind="copula", tau=0), lambda x: normal.pdf(x).prod(axis=1))
    check(measurement, h2=1 - root**2, ise=1 - 2 * inside + 1 / (4 * np.pi * 0.09))
    assert measurement.masses()["mass"] == pytest.approx(inside, abs=3e-3)


def test_a_copula_in_three_dimensions(law):
    uniform = {"kind": "scipy", "law": "uniform"}
    truth = law(kind="copula", correlation=0.5, of=[uniform] * 3)
    found = METRICS["kl"].measure(measured(truth, flat))
    assert found.value == pytest.approx(-np.log(2 * 0.25) / 2, abs=found.error)
    assert found.error < 0.02
    assert (
        hbsim.measure(law(kind="copula", family="clayton", tau=0.3, of=[uniform] * 3), flat)
        == np.inf
    )


@pytest.mark.parametrize(
    ("keys", "line", "cause"),
    [
        ({"mean": 1}, "metric=ks", "ks makes no sense for law, which is on the circle"),
        ({"mean": 1}, "metric=wasserstein", "makes no sense"),
        ({"mean": 1}, "metric=part", "its region must lie within [0, 6.28319]"),
        ({"mean": 1}, "hellinger=grid", "law is on the circle"),
        ({"mean": 1}, "at=[-1]", "is no point of law"),
        ({"mean": [0, 0, 1]}, "metric=part", "a box is no region for law"),
        ({"mean": [0, 0, 1]}, "metric=sup", "on the line alone"),
        ({"mean": [0, 0, 1]}, "curves=true", "not made for law"),
        ({"mean": [0, 0, 1]}, "figures=[bias_and_variance]", "not made for law"),
        ({"mean": [0, 0, 1]}, "at=[[1,1,1]]", "is no point of law"),
    ],
)
def test_what_makes_no_sense_is_refused_before_any_work(cli, project, law, keys, line, cause):
    law(kind="von_mises_fisher", kappa=2, **keys)
    project("metrics/part.yaml", "of: ise\nregion: [[-1, 1]]")
    outcome = cli(f"run density=law method=directional_kde {line}")
    assert outcome.status == 2 and cause in outcome.err and not Path("results").exists()


def test_a_very_wide_estimate_is_not_taken_for_a_periodic_one(law):
    truth, wide = law(kind="scipy", law="norm", scale=1e8), stats.norm(0, 1e8)
    with pytest.raises(hbsim.InputError, match="its mass is 2"):
        measured(truth, lambda x: 2 * wide.pdf(x), truth.sample(9, 0)).check_estimate()


def test_an_estimate_for_another_domain_is_told_so(law):
    on_line = law(kind="scipy", law="vonmises", kappa=2)
    with pytest.raises(hbsim.InputError, match="periodic, and the truth is on the line"):
        measured(on_line, stats.vonmises(2).pdf, on_line.sample(9, 0)).check_estimate()
    ball = law(kind="von_mises_fisher", kappa=2, mean=[0, 0, 1])
    with pytest.raises(hbsim.InputError, match="may be made for ordinary space"):
        measured(ball, flat, ball.sample(9, 0)).check_estimate()


@pytest.mark.parametrize("kappa", [1, 200])
def test_on_the_torus_with_the_mass_where_both_seams_meet(law, kappa):
    circle = {"kind": "von_mises_fisher", "kappa": kappa}
    truth = law(kind="product", of=[circle, circle | {"period": 24}])
    assert truth.period == [TURN, 24]
    affinity = i0(kappa / 2) / np.sqrt(i0(kappa))
    squares = (i0(2 * kappa) / i0(kappa) ** 2) ** 2
    level = measured(truth, lambda x: flat(x) / (24 * TURN))
    check(level, h2=1 - affinity**2, ise=(squares - 1) / (24 * TURN))
    assert level.masses()["mass"] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "infinite"),
    [
        ({"family": "clayton"}, [True, False]),
        ({"family": "gumbel"}, [False, True]),
        ({"family": "student", "df": 40}, [True, True]),
        ({"family": "frank"}, [False, False]),
    ],
)
def test_the_weakest_tail_dependence_makes_the_ise_of_its_corner_infinite(law, keys, infinite):
    flat = {"kind": "copula", "tau": 0}
    truth = law(kind="mixture", of=[flat, flat | keys | {"tau": 0.02}], weights=[99, 1])
    corners = [[[0, 0.1]] * 2, [[0.9, 1]] * 2]
    found = [hbsim.measure(truth, law(**flat), "ise", region=box) for box in corners]
    assert np.isinf(found).tolist() == infinite
