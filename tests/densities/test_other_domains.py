"""Laws on the circle and the sphere, copulas, ranks and censoring: their values and their draws."""

import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import stats

import hbsim
from hbsim.densities.checks import _check_on_line

TURN = 2 * np.pi
ANGLES = np.linspace(0, TURN, 257)[:-1]
GAMMA = {"kind": "scipy", "law": "gamma", "a": 3}


def test_wrapped_laws_have_their_closed_forms():
    turned = ANGLES - np.pi
    cauchy = (1 - 0.8**2) / (1 + 0.8**2 - 1.6 * np.cos(turned)) / TURN
    normal = (1 + 2 * sum(0.9 ** (k * k) * np.cos(k * turned) for k in range(1, 30))) / TURN
    for number, expected in [(3, normal), (4, (1 + np.cos(turned)) / TURN), (5, cauchy)]:
        truth = hbsim.get_density(f"oliveira_{number}")
        assert truth.pdf(ANGLES) == pytest.approx(expected, rel=1e-5, abs=1e-12)
        assert truth.pdf(ANGLES - TURN) == pytest.approx(truth.pdf(ANGLES), abs=1e-12)


@pytest.mark.parametrize("number", range(1, 21))
def test_a_circular_model_has_mass_one_and_draws_that_follow_it(number):
    truth = hbsim.get_density(f"oliveira_{number}")
    draws = truth.sample(500, 0)
    assert truth.period == TURN and draws.min() >= 0 and draws.max() < TURN
    _check_on_line(truth)


def test_another_period_rescales_the_law(law):
    hours = law(kind="von_mises_fisher", mean=23, kappa=3, period=24)
    _check_on_line(hours)
    expected = stats.vonmises(3, 23 * TURN / 24).pdf(ANGLES) * TURN / 24
    assert hours.pdf(ANGLES * 24 / TURN) == pytest.approx(expected)


def test_a_law_on_the_sphere(law):
    truth = law(kind="von_mises_fisher", mean=[0, 3, 4], kappa=5)
    draws = truth.sample(20_000, 0)
    assert truth.pdf(draws) == pytest.approx(stats.vonmises_fisher([0, 0.6, 0.8], 5).pdf(draws))
    length = 1 / np.tanh(5) - 1 / 5
    assert draws.mean(axis=0) == pytest.approx([0, 0.6 * length, 0.8 * length], abs=0.01)


@pytest.mark.parametrize(
    ("family", "tau"),
    [
        *((name, tau) for name in ("gaussian", "student", "frank") for tau in (-0.6, 0.3)),
        *((name, tau) for name in ("clayton", "gumbel") for tau in (0.3, 0.85)),
    ],
)
def test_a_copula_has_its_tau_and_another_librarys_density(law, family, tau):
    keys = {"df": 4} if family == "student" else {}
    truth = law(kind="copula", family=family, tau=tau, **keys)
    draws = truth.sample(20_000, 0)
    assert stats.kendalltau(*draws.T).statistic == pytest.approx(tau, abs=0.012)
    kind = getattr(pv.BicopFamily, family)
    parameters = [[np.sin(np.pi * tau / 2)], [4]] if keys else pv.Bicop(kind).tau_to_parameters(tau)
    theirs = pv.Bicop(kind, parameters=np.array(parameters, float))
    assert truth.pdf(draws[:500]) == pytest.approx(theirs.pdf(draws[:500]), rel=1e-3)
    # Rosenblatt's transform of right draws is uniform.
    for shares in (draws[:, 0], theirs.hfunc1(draws)):
        assert stats.kstest(shares, "uniform").pvalue > 1e-3


def test_ranks_are_measured_against_the_copula_whatever_the_margins(law):
    joined = {"kind": "copula", "family": "clayton", "tau": 0.5, "of": [GAMMA, GAMMA]}
    observed = law(kind="observed", through="ranks", of=joined)
    assert np.sort(observed.sample(9, 0), axis=0).T.tolist() == [[k / 10 for k in range(1, 10)]] * 2
    assert observed.target.pdf([[0.5, 0.5]]) == pytest.approx(3 * 0.25**-3 * 7**-2.5)
    assert observed.target.sample(99, 0).max() < 1


def test_censoring_gives_the_smaller_time_and_which_it_was(law):
    times, ends = ({"kind": "scipy", "law": "expon", "scale": scale} for scale in (1, 3))
    observed = law(kind="observed", through="censoring", of=times, by=ends)
    sample, extras = observed.observe(20_000, np.random.default_rng(0))
    assert extras["event"].dtype == bool and extras["event"].mean() == pytest.approx(0.75, abs=0.01)
    assert sample.mean() == pytest.approx(0.75, abs=0.02)


def test_noise_on_the_circle_stays_on_it(law):
    sample = law(kind="observed", through="noise", sd=2, of="oliveira_7").sample(200, 0)
    assert sample.min() >= 0 and sample.max() < TURN


CENSORED = {"kind": "observed", "through": "censoring", "of": GAMMA, "by": GAMMA}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"kind": "mixture", "of": ["oliveira_2", GAMMA]}, "must have one domain"),
        ({"kind": "affine", "of": "oliveira_2", "scale": 2}, "takes no law on the circle"),
        ({"kind": "product", "of": ["oliveira_2", GAMMA]}, "or of two on the circle"),
        ({"kind": "wrapped", "of": "claw"}, "must have one dimension"),
        ({"kind": "wrapped", "of": GAMMA, "period": 0}, "a positive number"),
        ({"kind": "von_mises_fisher", "kappa": -1}, "from 0 to"),
        ({"kind": "von_mises_fisher", "kappa": 1, "mean": [1, 0]}, "three numbers"),
        ({"kind": "von_mises_fisher", "kappa": 1, "mean": "pi.real"}, "It accepts numbers"),
        ({"kind": "copula", "tau": 1}, "between −1 and 1"),
        ({"kind": "copula", "tau": 0.3, "correlation": 0.3}, "either tau or correlation"),
        ({"kind": "copula", "family": "clayton", "tau": -0.3}, "no negative dependence"),
        ({"kind": "copula", "family": "student", "tau": 0.3}, "df: the family student needs it"),
        ({"kind": "observed", "through": "ranks", "of": "wand_jones_2"}, "only of a copula"),
        (CENSORED | {"of": "oliveira_2"}, "needs a law on the line"),
        ({"kind": "observed", "through": "noise", "sd": 1, "of": CENSORED}, "would be lost"),
    ],
)
def test_a_definition_that_makes_no_sense_is_refused(law, keys, cause):
    with pytest.raises(hbsim.InputError, match=cause):
        law(**keys)
