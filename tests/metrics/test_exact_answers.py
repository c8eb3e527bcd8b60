"""Random problems whose errors are known exactly, against each value and its stated error.

A truth and an estimate are products of laws on the line, under one linear map, in any units.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import hbsim
from hbsim.densities.custom import as_density
from hbsim.densities.datasets import Dataset
from hbsim.densities.kinds.affine import Affine
from hbsim.densities.kinds.copula import Copula
from hbsim.densities.kinds.product import Product
from hbsim.metrics.definitions import METRICS
from hbsim.metrics.measurement import Measurement
from hbsim.metrics.registry import get_metric

INF = np.inf
# The truth, the estimate, the ends of the pieces on which both are smooth, and what diverges.
FACTORS = {
    "shifted": (stats.norm(), stats.norm(0.3, 1.2), (-INF, 0, INF), ()),
    "narrow": (stats.norm(), stats.norm(0, 0.7), (-INF, 0, INF), ()),
    "wide": (stats.norm(), stats.t(2), (-INF, 0, INF), ()),
    "light tails": (stats.t(3), stats.norm(0, 1.5), (-INF, 0, INF), ()),
    "far too light": (stats.cauchy(), stats.norm(0, 3), (-INF, 0, INF), ("kl",)),
    "heavy tails": (stats.cauchy(), stats.t(2, 0.1, 1.2), (-INF, 0, INF), ()),
    "edge": (stats.expon(), stats.gamma(1.5, 0, 0.8), (0, 1, INF), ()),
    "leak": (stats.uniform(), stats.norm(0.5, 0.3), (-INF, 0, 1, INF), ()),
    "mild pole": (stats.beta(0.8, 1), stats.uniform(), (0, 0.5, 1), ()),
    "steep pole": (stats.beta(0.55, 1), stats.uniform(), (0, 0.5, 1), ()),
    "too steep": (stats.beta(0.4, 1), stats.uniform(), (0, 0.5, 1), ("ff",)),
    "estimate's pole": (stats.uniform(), stats.beta(0.6, 1), (0, 0.5, 1), ()),
    "estimate too steep": (stats.uniform(), stats.beta(0.45, 1), (0, 0.5, 1), ("gg",)),
}
INTEGRANDS = {
    "affinity": lambda log_f, log_g: np.exp((log_f + log_g) / 2),
    "kl": lambda log_f, log_g: np.exp(log_f) * (log_f - log_g) if log_f > -INF else 0.0,
    "ff": lambda log_f, log_g: np.exp(2 * log_f),
    "fg": lambda log_f, log_g: np.exp(log_f + log_g),
    "gg": lambda log_f, log_g: np.exp(2 * log_g),
}


@cache
def on_line(factor, what):
    f, g, ends, diverging = FACTORS[factor]
    if what in diverging:
        return INF

    def integrand(x):
        return INTEGRANDS[what](f.logpdf(x), g.logpdf(x))

    return sum(integrate.quad(integrand, a, b, limit=200)[0] for a, b in pairwise(ends))


@dataclass
class Problem:
    factors: list
    matrix: np.ndarray
    shift: np.ndarray

    @classmethod
    def random(cls, rng, dim):
        # Several poles or heavy tails at once would leave hardly a value resolved.
        factors = [rng.choice(list(FACTORS)), *rng.choice(list(FACTORS)[:3], dim - 1)]
        matrix = np.diag(10.0 ** rng.uniform(-1, 1, dim))
        if dim > 1 and rng.random() < 0.5:
            matrix = stats.ortho_group.rvs(dim, random_state=rng) @ matrix
        unit = 10.0 ** rng.choice([-6, 0, 6])
        shift = unit * rng.choice([0, 3, 1000]) * rng.normal(size=dim)
        return cls([str(name) for name in factors], unit * matrix, shift)

    def __post_init__(self):
        laws = [as_density(FACTORS[name][0]) for name in self.factors]
        self.truth = Affine(Product(laws), self.matrix, self.shift)
        self.log_volume = np.linalg.slogdet(self.matrix)[1]

    def estimate(self, times=1.0, ignored=0):
        """Without its last factors it is improper, as a conditional density is."""

        def log_pdf(X):
            columns = np.linalg.solve(self.matrix, (X - self.shift).T)
            kept = self.factors[: len(self.factors) - ignored]
            logs = [FACTORS[name][1].logpdf(x) for name, x in zip(kept, columns, strict=False)]
            return np.sum(logs, axis=0) - self.log_volume + np.log(times)

        return SimpleNamespace(score_samples=log_pdf)

    def measurement(self, estimate):
        sample = self.truth.sample(200, 1)
        return Measurement(self.truth, estimate, sample, held_out=lambda: self.truth.sample(500, 2))

    def exact(self, metric):
        def product(what):
            return np.prod([on_line(name, what) for name in self.factors])

        if metric == "h2":
            return 1 - product("affinity")
        if metric == "kl":
            return sum(on_line(name, "kl") for name in self.factors)
        return (product("ff") - 2 * product("fg") + product("gg")) / np.exp(self.log_volume)


def outcomes(seed, dimensions):
    rng, found = np.random.default_rng(seed), []
    for dim in dimensions:
        problem = Problem.random(rng, dim)
        measurement = problem.measurement(problem.estimate())
        for name in ("h2", "kl", "ise"):
            value = METRICS[name].measure(measurement)
            is_resolved = METRICS[name].is_resolved(value, problem.truth)
            line = problem.factors[0], dim, name, *value, problem.exact(name), is_resolved
            found.append(line)
    return pd.DataFrame(
        found, columns=["first", "dim", "metric", "value", "error", "exact", "is_resolved"]
    )


def check_errors(found):
    with np.errstate(invalid="ignore"):
        gap = (found.value - found.exact).abs().where(found.value != found.exact, 0.0)
    is_covered = gap <= found.error
    assert is_covered.groupby(found.metric).mean().min() >= 0.95, found[~is_covered]
    # What passes for resolved is never far off, and that is not had by resolving nothing.
    is_far_off = found.is_resolved & ~(gap <= 0.15 * found.value)
    assert not is_far_off.any(), found[is_far_off]
    assert found.is_resolved[found.exact < INF].mean() > 2 / 3


def test_stated_errors_cover_the_true_ones():
    check_errors(outcomes(0, [1] * 14 + [2] * 5 + [3, 4]))


@pytest.mark.slow
@pytest.mark.parametrize("dim", [1, 2, 3, 5])
def test_stated_errors_cover_the_true_ones_in_each_dimension(dim):
    check_errors(outcomes(dim, [dim] * 60))


def values_of_multiples(problem, metrics, multiples):
    """A failed fit has an infinite error."""
    for times in multiples:
        measurement = problem.measurement(problem.estimate(times))
        try:
            measurement.check_estimate()
        except hbsim.InputError as error:
            assert times > 1.05 and "no density" in str(error)
        else:
            yield times, [metric.measure(measurement) for metric in metrics]


@pytest.mark.parametrize(
    ("seed", "dim"),
    [(0, 1), (1, 1), (2, 1), (3, 2)]
    + [pytest.param(seed, 1 + seed % 4, marks=pytest.mark.slow) for seed in range(4, 28)],
)
def test_no_multiple_of_a_density_scores_better_than_it(seed, dim, tmp_path):
    problem = Problem.random(np.random.default_rng(seed), dim)
    box = np.quantile(problem.truth.sample(1000, 0), [0.3, 0.7], axis=0).T.tolist()
    given = {f"{name}_near": {"of": name, "region": box} for name in ("h2", "ise", "l1", "kl")}
    metrics = [metric for metric in METRICS.values() if dim == 1 or not metric.is_for_the_line]
    metrics = [metric for metric in metrics if metric.domains != ("conditional",)]
    metrics = [metric for metric in metrics if metric.better == "lower"]
    metrics += [get_metric(name, tmp_path, given) for name in given]
    found = dict(values_of_multiples(problem, metrics, [1, 0.5, 0.9, 1.03, 1.5, 500]))
    assert 500 not in found
    for times, values in found.items():
        for metric, value, plain in zip(metrics, values, found[1], strict=True):
            # It is rescaled by a mass that has a numerical error itself, and may gain by that.
            gain = 0.0 if value.value == INF else plain.value - value.value
            assert gain <= plain.error + value.error + 1e-9 * plain.value, (times, metric.name)
            if metric.is_resolved(plain, problem.truth) and metric.takes_region:
                assert gain <= 0.1 * plain.value + plain.error, (times, metric.name)


@pytest.mark.parametrize(
    ("seed", "dim"),
    [(0, 2), (1, 3)]
    + [pytest.param(seed, 2 + seed % 4, marks=pytest.mark.slow) for seed in range(2, 26)],
)
def test_an_improper_estimate_fails(seed, dim):
    problem = Problem.random(np.random.default_rng(seed), dim)
    with pytest.raises(hbsim.InputError, match="no density"):
        problem.measurement(problem.estimate(ignored=1)).check_estimate()


def test_an_estimate_that_ignores_a_column_fails_on_every_sample():
    truth = hbsim.get_density("wand_jones_1")
    for seed in range(5):
        X = truth.sample(200, seed)
        law = stats.t(*stats.t.fit(X[:, 0]))
        estimate = SimpleNamespace(pdf=lambda at, law=law: law.pdf(at[:, 0]))
        with pytest.raises(hbsim.InputError, match="no density"):
            Measurement(truth, estimate, X).check_estimate()


class Clayton:
    dim = 2

    def pdf(self, U):
        with np.errstate(all="ignore"):
            values = 3 * U.prod(axis=1) ** -3 * ((U**-2).sum(axis=1) - 1) ** -2.5
        return np.where(np.all((U > 1e-50) & (U < 1), axis=1), values, 0.0)

    def sample(self, n, rng):
        return (1 + rng.exponential(size=(n, 2)) / rng.gamma(0.5, size=(n, 1))) ** -0.5


def gaussian_copula(rho):
    return Copula([as_density(stats.uniform())] * 2, rho)


@pytest.mark.parametrize(
    ("truth", "exact"),
    [(gaussian_copula(rho), rho**2 / (1 - rho**2)) for rho in (0.3, 0.5, 0.7, 0.9)]
    + [(as_density(Clayton()), INF)],
)
def test_the_ise_of_a_flat_estimate_of_a_copula(truth, exact):
    value = METRICS["ise"].measure(Measurement(truth, gaussian_copula(0.0)))
    assert value.error >= abs(value.value - exact)
    assert METRICS["ise"].is_resolved(value, truth) or exact > 0.5


def test_kl_over_a_region_is_the_divergence_between_two_measures(tmp_path):
    f, g = stats.norm(), stats.norm(0.5)
    metric = get_metric("part", tmp_path, {"part": {"of": "kl", "region": [[0, 1]]}})
    plain = integrate.quad(lambda x: f.pdf(x) * (f.logpdf(x) - g.logpdf(x)), 0, 1)[0]
    exact = plain - np.diff(f.cdf([0, 1]))[0] + np.diff(g.cdf([0, 1]))[0]
    value = metric.measure(Measurement(as_density(f), as_density(g))).value
    assert value == pytest.approx(exact, rel=1e-4)
    assert "generalised" in metric.label


def curved(Z):
    return np.c_[np.sin(2 * Z[:, 0]), Z[:, 1] ** 2, Z[:, 2] * Z[:, 3], np.tanh(Z[:, 3:5])]


def thin_table(noise):
    """Ten columns, of which five are close functions of the others."""
    Z, errors = np.random.default_rng(0).normal(size=(2, 1000, 5))
    return np.c_[Z, curved(Z) + noise * errors]


def thin_law(noise, times):
    def log_pdf(X):
        given = stats.norm.logpdf(X[:, 5:], curved(X[:, :5]), noise)
        return (stats.norm.logpdf(X[:, :5]) + given).sum(axis=1) + np.log(times)

    return SimpleNamespace(score_samples=log_pdf)


@pytest.mark.parametrize("noise", [0.05, pytest.param(0.002, marks=pytest.mark.slow)])
def test_a_mass_near_a_thin_surface_is_found_or_allowed_for(noise):
    data = Dataset.of("thin", pd.DataFrame(thin_table(noise)))
    sample, held_out = data.split(np.random.default_rng(0))

    def measurement(times):
        estimate = thin_law(noise, times)
        return Measurement(None, estimate, sample, held_out=lambda: held_out, stand_in=data.cover)

    true = METRICS["log_loss"].measure(honest := measurement(1))
    exact = -thin_law(noise, 1).score_samples(held_out).mean()
    assert true.value == pytest.approx(exact, abs=0.01)
    assert not honest.mass.is_verified
    slightly_more = METRICS["log_loss"].measure(measurement(1.2))
    assert slightly_more.value + slightly_more.error > true.value
    assert not METRICS["log_loss"].is_resolved(slightly_more, None)
    for times in (20, 500):
        with pytest.raises(hbsim.InputError, match="no density: its mass is at least"):
            measurement(times).check_estimate()


@pytest.mark.parametrize("unit", [1, pytest.param(1e-4, marks=pytest.mark.slow)])
def test_a_conditional_density_near_a_thin_plane_is_refused_or_in_doubt(unit):
    rng = np.random.default_rng(0)
    free, noise = rng.normal(size=(2, 1000, 5))
    table = np.c_[free, free @ rng.normal(size=(5, 5)) + 0.01 * noise]
    joint = stats.multivariate_normal(table.mean(axis=0), np.cov(table.T))
    first = stats.norm(table[:, 0].mean(), table[:, 0].std(ddof=1))
    units = np.r_[unit, np.ones(9)]
    estimate = SimpleNamespace(
        score_samples=lambda X: joint.logpdf(X / units) - first.logpdf(X[:, 0] / unit)
    )
    cover = Dataset.of("thin", pd.DataFrame(table * units)).cover
    measurement = Measurement(None, estimate, table * units, stand_in=cover)
    if unit == 1:
        with pytest.raises(hbsim.InputError, match="no density"):
            measurement.check_estimate()
    else:
        measurement.check_estimate()
        assert not measurement.mass.is_verified and measurement.mass.most == INF


def test_missing_mass_is_noted_on_real_data_too():
    table = np.random.default_rng(0).normal(size=(200, 1))
    half = SimpleNamespace(pdf=lambda X: stats.norm.pdf(X[:, 0]) / 2)
    cover = Dataset.of("plain", pd.DataFrame(table)).cover
    (measurement := Measurement(None, half, table, stand_in=cover)).check_estimate()
    assert measurement.notes[0].startswith("Only 0.5 of the estimate's mass")


def test_the_truth_itself_has_no_error_at_a_pole_that_floats_cannot_reach(project):
    law = stats.beta(2, 0.2)
    rows = hbsim.run(
        estimators={"true": lambda X: law.pdf},
        densities={"pole": law},
        n=2000,
        replicates=2,
        jobs=1,
    )
    assert rows.error.isna().all()
    assert (rows.h2 <= rows.h2_error).all() and (rows.l1 <= rows.l1_error).all()
