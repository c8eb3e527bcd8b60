"""Errors of conditional estimates, against closed forms and against plain sums over a grid."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, stats

import hbsim
from hbsim.densities.custom import as_density
from hbsim.densities.datasets import Dataset
from hbsim.densities.kinds.chain import Chain
from hbsim.densities.kinds.conditional import FromJoint, Regression
from hbsim.estimators.adapters.libraries import Histogram, ScipyKDE
from hbsim.metrics.choice import on_data, on_truth
from hbsim.metrics.definitions import METRICS

NORMAL = as_density(stats.norm())
Z, WEIGHTS = np.polynomial.hermite_e.hermegauss(80)
WEIGHTS = WEIGHTS / WEIGHTS.sum()


class Estimate:
    conditional = True

    def __init__(self, law, times=lambda X: 1.0):
        self.law, self.times, self.evaluations = law, times, 0

    def score_samples(self, X, y):
        self.evaluations += len(y)
        return self.law(X).logpdf(y) + np.log(self.times(X))


def regression(law, covariates=1):
    return Regression(Chain(NORMAL, covariates), law, {})


def measured(truth, estimate, name):
    return METRICS[name].measure(on_truth(truth, estimate))


def between_normals(gap, sd, other):
    """Each error of N(gap, other²) as an estimate of N(0, sd²)."""
    both = np.hypot(sd, other)
    mismatch = (sd**2 + gap**2) / (2 * other**2)
    reach = stats.norm.ppf(0.95) * other
    distance = gap * (2 * stats.norm.cdf(gap / both) - 1) + 2 * both * stats.norm.pdf(gap / both)
    return {
        "h2": 1 - np.sqrt(2 * sd * other) / both * np.exp(-(gap**2) / (4 * both**2)),
        "ise": (1 / sd + 1 / other) / (2 * np.sqrt(np.pi)) - 2 * stats.norm.pdf(gap, 0, both),
        "kl": np.log(other / sd) + mismatch - 0.5,
        "log_loss": np.log(other * np.sqrt(2 * np.pi)) + mismatch,
        "crps": distance - other / np.sqrt(np.pi),
        "coverage": stats.norm.cdf(gap + reach, 0, sd) - stats.norm.cdf(gap - reach, 0, sd),
    }


@pytest.mark.parametrize(
    ("covariates", "sd"),
    [(1, 1), (5, 1)]
    + [pytest.param(*each, marks=pytest.mark.slow) for each in [(1, 1e-4), (2, 1e6), (30, 0.01)]],
)
def test_errors_between_normal_laws_are_the_closed_forms(covariates, sd):
    slopes = np.random.default_rng(covariates).normal(size=covariates)
    slopes *= 0.3 * sd / np.linalg.norm(slopes)
    truth = regression(lambda X: stats.norm(np.sin(X[:, 0]), sd), covariates)
    estimate = Estimate(lambda X: stats.norm(np.sin(X[:, 0]) + X @ slopes + 0.1 * sd, 1.1 * sd))
    measurement = on_truth(truth, estimate)
    for name, values in between_normals((0.3 * Z + 0.1) * sd, sd, 1.1 * sd).items():
        value, error = METRICS[name].measure(measurement)
        assert abs(value - WEIGHTS @ values) <= min(error, 0.02 * abs(value)), name
    assert estimate.evaluations <= 2**17 and measurement.notes == []
    assert measurement.masses()["mass"] == pytest.approx(1, abs=1e-3)


def test_the_l1_error_of_a_shift():
    truth = regression(lambda X: stats.norm(X[:, 0]))
    value = hbsim.measure(truth, lambda X, y: stats.norm.pdf(y, X[:, 0] + 0.4), "l1")
    assert value == pytest.approx(4 * stats.norm.cdf(0.2) - 2, rel=0.005)


def test_the_ise_has_the_weight_of_x_and_not_its_square():
    truth = FromJoint(as_density(stats.multivariate_normal([0, 0], [[100, 6], [6, 1]])))
    independent = stats.multivariate_normal([3, 0], [[1, 0], [0, 1]])  # Its margin of x is wrong.
    exact = between_normals(0.6 * Z, 0.8, 1)
    for name in ("ise", "h2", "log_loss"):
        assert hbsim.measure(truth, independent, name) == pytest.approx(WEIGHTS @ exact[name], 0.01)
    assert truth.pdf([10, -5], [0.2, 0.2]) == pytest.approx(
        stats.norm.pdf(0.2, [0.6, -0.3], 0.8), 1e-4
    )


def literal_h2(truth, log_estimate):
    draws = truth.independent_draws(100_000, np.random.default_rng(0))
    low, high = draws[:, 1].min(), draws[:, 1].max()
    y = np.linspace(low - (high - low) / 4, high + (high - low) / 4, 2000)
    affinities = []
    for x in np.quantile(draws[:, 0], (np.arange(500) + 0.5) / 500):
        rows = np.c_[np.full(len(y), x), y]
        f, g = np.exp(truth.log_kernel(rows)), np.exp(log_estimate(rows))
        affinities.append(np.sqrt(f * g).sum() / np.sqrt(f.sum() * g.sum()) if g.any() else 0)
    return 1 - np.mean(affinities)


@pytest.mark.slow
@pytest.mark.parametrize("method", [ScipyKDE, Histogram])
@pytest.mark.parametrize("name", ["rothfuss_1", "rothfuss_3", "irregular_9", "irregular_12"])
def test_a_joint_estimate_is_normalised_over_y(name, method):
    truth = hbsim.get_density(name)
    truth = truth if truth.is_conditional else FromJoint(truth)
    fit = method().fit(truth.sample(150, 0))
    value, error = measured(truth, fit, "h2")
    exact = literal_h2(truth, fit.score_samples)
    assert abs(value - exact) <= error + 0.01 * exact
    assert method is Histogram or value == pytest.approx(exact, rel=0.025)


@pytest.mark.parametrize(
    ("law", "other"),
    [
        (stats.expon, stats.norm(1, 1)),
        (stats.gamma(0.6), stats.expon(0, 0.7)),
        (stats.cauchy, stats.t(2)),
        (stats.uniform, stats.uniform(0.1, 1)),
    ],
)
def test_jumps_poles_and_heavy_tails_along_y(law, other):
    class Moved:
        def __init__(self, law, X):
            self.law, self.x = law, X[:, 0]

        def logpdf(self, y):
            return self.law.logpdf(y - self.x)

        def rvs(self, size, random_state):
            return self.x + self.law.rvs(size=size, random_state=random_state)

    truth = regression(lambda X: Moved(law, X))
    value, error = measured(truth, Estimate(lambda X: Moved(other, X)), "h2")
    pieces = [(-np.inf, 0), (0, 0.1), (0.1, 1), (1, np.inf)]
    exact = 1 - sum(
        integrate.quad(lambda y: np.sqrt(law.pdf(y) * other.pdf(y)), *ends)[0] for ends in pieces
    )
    assert abs(value - exact) <= error and value == pytest.approx(exact, rel=0.03)


@pytest.mark.parametrize(
    ("law", "name"),
    [
        (lambda X: stats.gamma(0.4, X[:, 0]), "ise"),
        (lambda X: stats.cauchy(X[:, 0]), "kl"),
        (lambda X: stats.cauchy(X[:, 0]), "crps"),
    ],
)
def test_an_integral_that_diverges_is_not_resolved(law, name):
    truth = regression(law)
    found = measured(truth, Estimate(lambda X: stats.norm(X[:, 0], 2)), name)
    assert found.value == np.inf or not METRICS[name].is_resolved(found, truth)


def test_two_narrow_modes_of_a_joint_truth_are_both_found(law):
    parts = [{"mean": [0, y], "sd": [1, sd]} for y, sd in ((0, 1), (2.3, 2e-3))]
    truth = law(kind="conditional", of={"kind": "gaussian_mixture", "components": parts})
    assert truth.pdf([0.3], [0.0]) == pytest.approx(stats.norm.pdf(0) / 2, rel=1e-3)


SHIFTED = regression(lambda X: stats.norm(X[:, 0]))


@pytest.mark.parametrize("times", [lambda X: 1.2, lambda X: np.where(X[:, 0] > 2, 1.5, 1.0)])
def test_too_much_mass_at_some_x_is_a_failure(times):
    with pytest.raises(hbsim.InputError, match=r"no density: its mass is 1\.[25]"):
        on_truth(SHIFTED, Estimate(lambda X: stats.norm(X[:, 0]), times)).check_estimate()


@pytest.mark.parametrize("times", [lambda X: 0.9, lambda X: np.where(X[:, 0] > 1, 0.5, 1.0)])
def test_a_lack_of_mass_counts_against_an_estimate(times):
    measurement = on_truth(SHIFTED, Estimate(lambda X: stats.norm(X[:, 0]), times))
    masses = np.broadcast_to(times(stats.norm.ppf(np.arange(0.5, 9999) / 9999)[:, None]), 9999)
    assert METRICS["h2"].measure(measurement).value == pytest.approx(
        1 - np.sqrt(masses).mean(), 0.03
    )
    assert METRICS["kl"].measure(measurement).value == pytest.approx(-np.log(masses).mean(), 0.03)
    assert measurement.notes[0].startswith("Only 0.9")


def test_a_small_excess_gains_nothing():
    plain, more = (
        Estimate(lambda X: stats.norm(X[:, 0], 1.3), lambda X, t=t: t) for t in (1, 1.04)
    )
    for name in ("h2", "ise", "log_loss"):
        assert measured(SHIFTED, more, name).value == pytest.approx(
            measured(SHIFTED, plain, name).value, rel=0.01
        )


def test_a_signed_estimate_is_measured_as_it_is():
    def pdf(X, y):
        return 1.5 * stats.norm.pdf(y, X[:, 0]) - 0.5 * stats.norm.pdf(y, X[:, 0], 1.4)

    pdf.bona_fide = False
    assert hbsim.measure(SHIFTED, pdf) == pytest.approx(between_normals(0, 1, 1.4)["ise"] / 4, 0.01)


def test_rothfuss_laws_have_the_stated_densities():
    x, y = np.array([0.3, 1.1]), np.array([-0.05, 0.9])
    mean = 0.01 + 0.9 * x
    expected = [
        stats.norm.pdf(y, x**2, 1 + x),
        stats.skewnorm.pdf(y, -4 / (1 + np.exp(x)), 0.1 * x, 0.05 + 0.1 * x**2),
        0.95 * stats.norm.pdf(y, mean, 0.05) + 0.05 * stats.norm.pdf(y, mean - 0.3, 0.1),
    ]
    for number, values in enumerate(expected, 1):
        assert hbsim.get_density(f"rothfuss_{number}").pdf(x, y) == pytest.approx(values)
    jump = hbsim.get_density("rothfuss_3")
    series = jump.sample(50, 0)
    assert np.array_equal(series[1:, 0], series[:-1, 1])
    variance = (0.95 * 0.05**2 + 0.05 * 0.1**2 + 0.05 * 0.95 * 0.3**2) / (1 - 0.9**2)
    x = jump.independent_draws(40_000, np.random.default_rng(0))[:, 0]
    assert (x.mean(), x.var()) == pytest.approx((-0.05, variance), rel=0.08)


@pytest.mark.parametrize("is_joint", [False, True])
def test_scores_on_held_out_responses_are_the_closed_forms(is_joint):
    rows = np.random.default_rng(0).normal(size=(300, 3))
    rows[:, 2] = rows[:, 0] + 0.02 * rows[:, 2]
    data = Dataset(rows, 100, has_response=True)
    sample, held_out = data.split(np.random.default_rng(0))
    fit = estimate = Estimate(lambda X: stats.norm(X[:, 0], 0.025))
    if is_joint:
        fit = SimpleNamespace(
            score_samples=lambda X: estimate.score_samples(X[:, :2], X[:, 2]) - 3 * X[:, 1] ** 2
        )
    measurement = on_data(data, fit, sample, lambda: held_out)
    gaps = held_out[:, 2] - held_out[:, 0]
    exact = between_normals(gaps, 1e-12, 0.025)
    for name, slack in (("log_loss", 0.006), ("crps", 5e-5), ("coverage", 1e-9)):
        assert METRICS[name].measure(measurement).value == pytest.approx(
            exact[name].mean(), abs=slack
        )


def test_a_conditional_density_that_poses_as_a_joint_one_is_named():
    def fit(rows):
        return lambda at: stats.norm.pdf(at[:, 1], at[:, 0])

    truth = hbsim.get_density("wand_jones_2")
    sample = truth.sample(50, 0)
    with pytest.raises(hbsim.InputError, match="kind conditional") as caught:
        on_truth(truth, hbsim.FunctionEstimator(fit).fit(sample), sample).check_estimate()
    assert "bona_fide" not in str(caught.value)
