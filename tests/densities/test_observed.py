"""Samples that are not drawn from the law that is estimated."""

import numpy as np
import pytest
from scipy import stats

import hbsim

N = 20_000
TWO = "{kind: mixture, weights: [3, 1], of: [berlinet_devroye_1, {kind: scipy, law: norm, loc: 9}]}"


@pytest.fixture
def observed(project):
    def make(through, of="marron_wand_1"):
        project("densities/seen.yaml", f"kind: observed\nof: {of}\nthrough: {through}")
        return hbsim.get_density("seen")

    return make


def follows(values, law):
    return stats.kstest(np.ravel(values), law.cdf).pvalue > 0.001


def test_noise_has_its_law_and_its_standard_deviation(observed):
    assert follows(observed("noise\nsd: 0.75").sample(N, 0), stats.norm(0, 1.25))
    narrow = "{kind: scipy, law: norm, scale: 1e-6}"
    assert follows(
        observed("noise\nsd: 2\nlaw: laplace", narrow).sample(N, 0), stats.laplace(0, 2**0.5)
    )


def test_rounding_and_contamination(observed):
    plain = hbsim.get_density("marron_wand_1").sample(50, 0)
    assert np.array_equal(observed("rounding\nstep: 0.5").sample(50, 0), np.round(plain * 2) / 2)
    far = (
        observed("contamination\nshare: 0.1\nby: {kind: scipy, law: norm, loc: 50}").sample(200, 0)
        > 25
    )
    assert far.sum() == 20 and not far[-20:].all()


def test_length_bias_of_a_gamma_law_is_the_next_one(observed):
    assert follows(
        observed("length_bias", "{kind: scipy, law: gamma, a: 0.5}").sample(N, 0), stats.gamma(1.5)
    )


def test_a_series_is_stationary_with_autoregressive_scores(observed):
    truth = observed("autocorrelation\nrho: 0.8", "{kind: scipy, law: expon}")
    scores = stats.norm.ppf(stats.expon.cdf(truth.sample(N, 0)[:, 0]))
    assert follows((scores[1:] - 0.8 * scores[:-1]) / 0.6, stats.norm)
    assert follows([truth.sample(2, seed)[0] for seed in range(1000)], stats.expon)
    plane = observed(
        "autocorrelation\nrho: 0.5",
        "{kind: copula, correlation: 0.6, of: [marron_wand_1, marron_wand_1]}",
    )
    X = plane.sample(N, 0)
    assert np.corrcoef([X[1:, 0], X[1:, 1], X[:-1, 0]])[0, 1:] == pytest.approx(
        [0.6, 0.5], abs=0.03
    )


def test_fixed_counts_are_exact_and_right_on_average(observed):
    truth = observed("fixed_counts", TWO)
    assert {np.sum(truth.sample(200, seed) > 1.5) for seed in range(20)} == {50}
    counts = [np.sum(truth.sample(10, seed) > 1.5) for seed in range(400)]
    assert set(counts) == {2, 3} and np.mean(counts) == pytest.approx(2.5, abs=0.08)
    claw = observed("fixed_counts", "marron_wand_10")
    assert follows(claw.sample(N, 0), claw)


@pytest.mark.parametrize(
    ("through", "of", "words"),
    [
        ("noise", "marron_wand_1", "'sd' is missing"),
        ("noise\nsd: 1\nstep: 1", "marron_wand_1", "unknown key 'step'"),
        ("noice\nsd: 1", "marron_wand_1", "Did you mean 'noise'"),
        ("length_bias", "marron_wand_1", "no negative values"),
        ("length_bias", "{kind: scipy, law: pareto, b: 1}", "finite mean"),
        ("autocorrelation\nrho: 1", "marron_wand_1", "between"),
        ("autocorrelation\nrho: 0.5", "claw", "a series needs"),
        ("fixed_counts", "{kind: scipy, law: norm}", "needs a mixture"),
    ],
)
def test_a_way_that_cannot_be_is_refused(observed, through, of, words):
    with pytest.raises(hbsim.InputError, match=words):
        observed(through, of)


def test_errors_are_against_the_law_underneath_and_settings_are_swept(cli, project):
    project(
        "mine.py",
        "from scipy import stats\ndef shifted(truth, n, rng, by): return truth.sample(n, rng) * "
        "0.01 + by\ndef fit(X): return stats.norm(round(X.mean())).pdf",
    )
    project(
        "densities/seen.yaml", "kind: observed\nof: marron_wand_1\nthrough: mine.shifted\nby: 0"
    )
    project("methods/mine.yaml", "_target_: mine.fit")
    cli(
        "run density=seen densities.seen.by=[0,2] method=mine metric=[h2,log_loss] n=50 "
        "replicates=1"
    )
    rows = hbsim.load_results()
    assert rows.h2.tolist() == pytest.approx([0, 1 - np.exp(-0.5)], abs=1e-5)
    assert rows.log_loss.tolist() == pytest.approx(
        stats.norm.entropy() + np.array([0, 2]), abs=0.07
    )
