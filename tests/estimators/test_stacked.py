"""The stacked estimator, and each of its parts against a literal twin."""

import json
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import hbsim
from hbsim.estimators.composition import Mapped
from hbsim.estimators.stacked import em, selection
from hbsim.estimators.stacked.coordinates import choose_systems
from hbsim.estimators.stacked.elementary_maps import MixtureScores
from hbsim.estimators.stacked.folds import FOLDS, Folds, ShuffledRows
from hbsim.estimators.stacked.independent import MixedSources, unmix
from hbsim.estimators.stacked.members import cross_validate
from hbsim.estimators.stacked.mixture import EllipticalMixture, Form, MixtureFitter
from hbsim.estimators.stacked.stacking_weights import best_weights
from hbsim.estimators.stacked.transformations import KINDS, Spacings, fit_transformation

pytestmark = pytest.mark.usefixtures("quiet")
OPEN = np.array([[-np.inf, np.inf]])


def terms(X, shares, means, scatters, df):
    laws = [
        stats.multivariate_t(mean, scatter, df) if df else stats.multivariate_normal(mean, scatter)
        for mean, scatter in zip(means, scatters, strict=True)
    ]
    return shares[:, None] * [law.pdf(X) for law in laws]


def literal_step(X, w, shares, means, scatters, form):
    """One step, as the docstrings of `em.expect` and `em._maximise` state it."""
    d, densities = X.shape[1], terms(X, shares, means, scatters, form.df)
    r = w * densities / densities.sum(axis=0)
    q = np.einsum("kia,kab,kib->ki", gaps := X - means[:, None], np.linalg.inv(scatters), gaps)
    ru = r * ((form.df + d) / (form.df + q) if form.df else 1)
    means = ru @ X / ru.sum(axis=1)[:, None]
    S = np.einsum("ki,kia,kib->kab", ru, gaps := X - means[:, None], gaps)
    S = S * np.eye(d) if form.diagonal else S
    m = np.maximum(r.sum(axis=1) - 1, 1)[:, None, None]

    def volume(matrices):
        return np.linalg.det(matrices)[..., None, None] ** (1 / d)

    A = np.sum(S / volume(scatters), axis=0)
    A /= volume(A)
    new = {
        em.SHARED: 0 * S + S.sum(axis=0) / m.sum(),
        em.PROPORTIONAL: A * np.einsum("ab,kba->k", np.linalg.inv(A), S)[:, None, None] / (d * m),
        em.FREE: (S + d * volume(scatters) * A) / (m + d),
    }[form.tie]
    ratio = np.exp(np.average(np.log(volume(new)), weights=m)) / volume(new)
    new *= ratio ** (1 / (2 * d * m + 2)) + ratio / (2 * m ** (3 if d == 1 else 2))
    return r.sum(axis=1) / r.sum(), means, new


@pytest.mark.parametrize("dim", [1, 2, 5])
@pytest.mark.parametrize("tie", [em.FREE, em.PROPORTIONAL, em.SHARED])
@pytest.mark.parametrize(("diagonal", "df"), [(False, 0), (True, 0), (False, 4)])
def test_the_compiled_em_is_the_literal_one(rng, dim, tie, diagonal, df):
    X, w = rng.gamma(3, size=(301, dim)), rng.uniform(0.2, 2, 301)
    factors = np.tril(rng.uniform(-0.3, 0.3, (3, dim, dim))) + 2 * np.eye(dim)
    form, start = (
        Form(tie, diagonal, df),
        EllipticalMixture(np.array([0.5, 0.3, 0.2]), X[:3], factors, df),
    )
    state = start.shares, start.means, factors @ factors.transpose(0, 2, 1)
    assert start.pdf(X) == pytest.approx(terms(X, *state, df).sum(axis=0), rel=1e-7)
    for _ in range(em.STEPS_PER_CHECK):
        value = w @ np.log(terms(X, *state, df).sum(axis=0))
        state = literal_step(X, w, *state, form)
    found, found_value = MixtureFitter(X, w).refine(start, form, checks=1)
    scatters = found.factors @ found.factors.transpose(0, 2, 1)
    for got, expected in zip((found.shares, found.means, scatters), state, strict=True):
        assert got == pytest.approx(expected, rel=1e-6, abs=1e-8)
    assert found_value == pytest.approx(value, rel=1e-8)


def test_a_normal_component_keeps_its_bound_and_then_ends():
    bell = EllipticalMixture(np.ones(1), np.zeros((1, 1)), np.ones((1, 1, 1)), 0)
    for q, bound in ((np.linspace(0, 60, 999), 1e-9), (np.linspace(60, 580, 999), 2e-3)):
        x = np.sqrt(q)
        assert bell.pdf(x[:, None]) == pytest.approx(stats.norm.pdf(x), rel=bound, abs=0)
    assert not bell.pdf(np.array([[24.5], [-1e200], [np.inf]])).any()


def test_the_weights_maximise_the_likelihood(rng):
    x, masses = rng.standard_t(3, 400), rng.uniform(0.5, 1.5, 400)
    logs = np.array([stats.norm(0, sd).logpdf(x) for sd in (0.3, 1, 1, 1.1, 2, 5, 80)])
    weights = best_weights(logs, masses)
    # At the maximum, a step towards any one member gains nothing.
    slopes = np.exp(logs) / (weights @ np.exp(logs)) @ masses / masses.sum()
    assert weights.min() >= 0 and weights.sum() == pytest.approx(1)
    assert slopes.max() < 1 + 1e-3
    assert weights[-1] < 1e-4


@pytest.mark.parametrize("kind", [*KINDS, None], ids=lambda kind: kind.name if kind else "scores")
def test_each_map_has_its_inverse_and_its_slope(rng, kind):
    x = np.sort(rng.gamma(2, size=500))
    transform = MixtureScores(np.array([0.7, 0.3]), np.array([1.0, 5]), np.array([0.5, 2]))
    transform = (
        fit_transformation(kind, Spacings(x, np.ones(500), OPEN[0]))[0] if kind else transform
    )
    assert transform.backward(transform.forward(x)) == pytest.approx(x, rel=1e-7)
    slopes = (transform.forward(x + 1e-6) - transform.forward(x - 1e-6)) / 2e-6
    assert np.exp(transform.log_slope(x)) == pytest.approx(slopes, rel=1e-3)
    mapped = Mapped(
        [transform], EllipticalMixture(np.ones(1), np.zeros((1, 1)), np.ones((1, 1, 1)), 0)
    )
    u = np.linspace(-2, 2, 4001)
    at = transform.backward(u)
    mass = integrate.trapezoid(np.exp(mapped.log_pdf(at[:, None])), at)
    assert mass == pytest.approx(np.diff(special.ndtr(u[[0, -1]]))[0], rel=1e-4)


def test_a_row_has_no_say_in_the_fits_that_judge_its_fold(rng):
    X, masses = rng.gamma(2, size=(200, 1)), np.ones(200)
    plain = choose_systems(X, masses, OPEN, rng)[0]
    moved = np.r_[X[FOLDS : FOLDS + 1] + 1e-3, X[1:]]
    first, second = (
        cross_validate(
            [Folds(plain, ShuffledRows(rows, masses, OPEN))], [], np.random.default_rng(0)
        )[:4]
        for rows in (X, moved)
    )
    for one, other in zip(first, second, strict=True):
        assert np.array_equal(one.held_out[FOLDS::FOLDS], other.held_out[FOLDS::FOLDS])
        assert not np.array_equal(one.held_out[1::FOLDS], other.held_out[1::FOLDS])


def test_a_small_normal_mixture_is_found_and_named(rng):
    X = np.r_[rng.normal(0, 1, (600, 2)) @ [[1, 0.7], [0, 0.7]], rng.normal(4, [1, 0.3], (400, 2))]
    fit = hbsim.StackedDensity().fit(X)
    assert fit.members_["2 normal laws, on the data as they are"] > 0.6
    assert sum(fit.members_.values()) == pytest.approx(1)
    assert list(fit.members_.values()) == sorted(fit.members_.values(), reverse=True)
    assert fit.diagnostics()["first_member"] == "2 normal laws, on the data as they are"
    assert np.array_equal(hbsim.StackedDensity().fit(rng.permutation(X)).pdf(X), fit.pdf(X))


@pytest.mark.parametrize("law", [stats.gamma(0.4), stats.t(0.8), stats.lognorm(3)])
def test_poles_and_heavy_tails_need_no_advice(rng, law):
    """A true model with p parameters would err by about p / 8n. This allows for 25."""
    fit = hbsim.StackedDensity().fit(law.rvs(1000, random_state=rng))
    assert hbsim.squared_hellinger(law, fit) < 25 / 8000
    assert stats.kstest(fit.sample(5000, 0)[:, 0], fit.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("dim", "nodes", "bins"),
    [(1, 20_000, 100), (2, 500, 10), pytest.param(3, 150, 5, marks=pytest.mark.slow)],
)
def test_mass_is_one_and_draws_follow_the_estimate(rng, dim, nodes, bins):
    humps = rng.normal(size=300) + 5 * (rng.random(300) < 0.4)
    X = np.c_[rng.exponential(size=300), humps, humps + rng.gamma(9, size=300)][:, :dim]
    fit = hbsim.StackedDensity().fit(X)
    # Any increasing edges would do. Quantiles follow the ends, and even steps fill the valleys.
    shares = special.ndtr(np.linspace(-4.3, 4.3, nodes // 2))
    even = np.linspace(X.min(axis=0) - 2, X.max(axis=0) + 2, nodes // 2 + 1).T
    edges = [np.sort(np.r_[fit.marginal(a).ppf(shares), even[a]]) for a in range(dim)]
    masses = fit.pdf_on_grid([(e[1:] + e[:-1]) / 2 for e in edges])
    masses *= reduce(np.multiply.outer, map(np.diff, edges))
    assert masses.sum() == pytest.approx(1, abs=1e-4 if dim == 1 else 2e-3)
    masses = masses.reshape((bins, nodes // bins) * dim).sum(axis=(1, 3, 5)[:dim]).ravel()
    found = np.histogramdd(fit.sample(20_000, 0), [e[:: nodes // bins] for e in edges])[0].ravel()
    full = masses > 5e-4
    pooled = [np.r_[c[full][1:], 20_000 - c[full][1:].sum()] for c in (found, 20_000 * masses)]
    assert stats.chisquare(*pooled).pvalue > 1e-3


def test_ten_columns_with_mass_one(rng):
    def draw(n):
        X = rng.normal(size=(n, 10))
        X[:, 1] = X[:, 0] + 1e-3 * X[:, 1]
        X[:, 2] = np.exp(X[:, 2])
        return X

    def log_truth(X):
        steps = stats.norm(0, 1e-3).logpdf(X[:, 1] - X[:, 0]) + stats.lognorm(1).logpdf(X[:, 2])
        return steps + stats.norm.logpdf(np.delete(X, [1, 2], axis=1)).sum(axis=1)

    fit = hbsim.StackedDensity().fit(draw(600))
    fresh, drawn = draw(20_000), fit.sample(20_000, 0)
    # Both are ∫ √(f f̂), and they agree only if the draws follow the density and its mass is one.
    from_truth = np.mean(np.exp((fit.score_samples(fresh) - log_truth(fresh)) / 2))
    from_fit = np.mean(np.exp((log_truth(drawn) - fit.score_samples(drawn)) / 2))
    assert from_truth == pytest.approx(from_fit, abs=0.01)
    assert from_truth > 0.97


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: rng.normal(size=5),
        lambda rng: rng.normal(size=(8, 6)),
        lambda rng: np.c_[rng.normal(size=60), np.arange(60) == 3],
        lambda rng: rng.poisson([0.3, 2], (100, 2)),
    ],
    ids=["five rows", "few rows", "constant in a fold", "counts"],
)
def test_degenerate_samples_still_give_a_density(rng, make):
    fit = hbsim.StackedDensity(ties="keep").fit(X := make(rng))
    assert np.isfinite(fit.score_samples(X)).all() and np.isfinite(fit.sample(100, 0)).all()


def test_the_command_tells_the_members(cli, rng):
    pd.DataFrame({"wait": rng.exponential(size=200)}).to_csv("d.csv", index=False)
    members = json.loads(cli("fit d.csv --method stacked --json").out)["members"]
    words, weight = next(iter(members.items()))
    assert "after a transformation" in words and sum(members.values()) == pytest.approx(1)
    assert f"{weight:.1%}  {words}\n" in cli("fit d.csv --method stacked").out


def weight_of(fit, word):
    return sum(weight for words, weight in fit.members_.items() if word in words)


def test_wavelets_take_over_on_a_chequered_law(rng):
    corners = np.array([[0, 0], [0, 2], [1, 1], [2, 0], [2, 2]])
    fit = hbsim.StackedDensity().fit(corners[rng.integers(5, size=1000)] + rng.random((1000, 2)))
    assert weight_of(fit, "wavelets") > 0.7
    across, along = np.linspace(-6, 9, 6001), np.array([0.5, 1.5, 2.5])
    expected = integrate.trapezoid(fit.pdf_on_grid([along, across]), across, axis=1)
    assert fit.marginal(0).pdf(along) == pytest.approx(expected, rel=0.01)


MIXING = np.array([[1, 0.6, -0.4], [-0.5, 1, 0.3], [0.4, 0.5, 1]])


def three_sources(rng, n):
    return np.c_[rng.exponential(size=n), rng.uniform(0, 3, n), rng.laplace(size=n)] @ MIXING.T


def test_unmixing_finds_the_sources(rng):
    found = np.abs(unmix(three_sources(rng, 2000), np.ones(2000), rng).matrix @ MIXING)
    assert sorted(found.argmax(axis=1)) == [0, 1, 2]
    assert np.sort(found / found.max(axis=1)[:, None])[:, :2].max() < 0.08


def test_slanted_sources_have_their_member_with_true_draws_and_marginals(rng):
    fit = hbsim.StackedDensity().fit(three_sources(rng, 1000))
    assert weight_of(fit, "independent sources") > 0.8
    across, along = np.linspace(-25, 25, 10_001), np.array([0.5, 1.5])
    expected = integrate.trapezoid(fit.pdf_on_grid([along, across, along]), across, axis=1)
    assert fit.marginal([0, 2]).pdf_on_grid([along, along]) == pytest.approx(expected, rel=0.01)
    for axis, draws in enumerate(fit.sample(5000, 0).T):
        assert stats.kstest(draws, fit.marginal(axis).cdf).pvalue > 1e-3


@pytest.mark.parametrize(("dim", "bound"), [(2, 0.002), (3, 0.01), (8, 0.04)])
def test_a_marginal_of_sources_is_near_the_exact_one(rng, dim, bound):
    """Sources that are normal mixtures make one, with a component for each choice of theirs."""
    shares, means, widths = np.array([0.7, 0.3]), np.array([-0.4, 1.0]), np.array([0.4, 1.0])
    law = EllipticalMixture(shares, means[:, None], widths[:, None, None], 0)
    mixing, picks = rng.normal(size=(dim, dim)), np.indices((2,) * dim).reshape(dim, -1).T
    sources = MixedSources(np.zeros(dim), mixing, [law] * dim)
    factors = mixing * widths[picks][:, None]
    exact = EllipticalMixture(shares[picks].prod(axis=1), means[picks] @ mixing.T, factors, 0)
    for columns in ([0], [0, 1])[: dim - 1]:
        twin = exact.marginal(columns)
        points = twin.sample(500, rng)
        errors = sources.marginal(columns).log_pdf(points) - twin.log_pdf(points)
        assert np.quantile(np.abs(errors), 0.9) < bound


def test_a_large_sample_is_chosen_on_a_part_and_fitted_on_all(rng, monkeypatch):
    monkeypatch.setattr(selection, "_ROWS_FOR_CHOOSING", 300)
    law = stats.gamma(2)
    x = law.rvs(9000, random_state=rng)
    fit = hbsim.StackedDensity().fit(x)
    # A true model with p parameters would err by p / 8n: on the part alone, by at least 2 / 2400.
    assert hbsim.squared_hellinger(law, fit) < 1 / 2400
    assert sum(fit.members_.values()) == pytest.approx(1)
    sources = hbsim.StackedDensity().fit(X := three_sources(rng, 3000))
    assert weight_of(sources, "independent sources") > 0.8
    assert np.isfinite(sources.score_samples(X)).all()


def test_known_bounds_are_the_ends_of_a_transformation(rng):
    law = stats.beta(0.5, 0.5)
    x = law.rvs(2000, random_state=rng)
    told, untold = hbsim.StackedDensity(bounds=[(0, 1)]).fit(x), hbsim.StackedDensity().fit(x)
    assert weight_of(told, "its bounds") > 0.5
    assert hbsim.squared_hellinger(law, told) < hbsim.squared_hellinger(law, untold)
