"""Every truth that does not ship is checked, and scipy's are right or refused."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.stats._distr_params import distcont

import hbsim
from hbsim.densities.checks import check_density
from hbsim.user_code.project import definition_files, shipped_root, suites

# Each value of these densities is a numerical integral, and their checks take many minutes.
TOO_SLOW = ("levy_stable", "studentized_range")
LAWS = {name: shapes for name, shapes in distcont if name not in TOO_SLOW}
LAWS |= {"ksone": (20,), "kstwo": (4,)}  # Their values take a time that grows with this count.


def truth_of(project, text):
    project("densities/mine.yaml", text)
    return hbsim.get_density("mine")


def assert_sampler_follows_pdf(truth):
    """By scipy's quadrature, which shares nothing with hbsim's check."""
    draws = truth.sample(4000, 7)[:, 0]
    edges = np.quantile(draws, [0.05, 0.25, 0.5, 0.75, 0.95])
    masses = [integrate.quad(lambda x: truth.pdf([x])[0], *pair)[0] for pair in pairwise(edges)]
    assert masses == pytest.approx([0.2, 0.25, 0.25, 0.2], abs=0.03)
    assert np.diff(truth.cdf(edges)) == pytest.approx(masses, abs=1e-4)
    assert np.all(truth.pdf(draws) > 0)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", LAWS)
def test_every_continuous_law_is_right_with_a_shift_and_a_scale(project, name):
    shapes = (getattr(stats, name).shapes or "").replace(",", " ").split()
    settings = "".join(f"\n{key}: {value}" for key, value in zip(shapes, LAWS[name], strict=True))
    assert_sampler_follows_pdf(
        truth_of(project, f"kind: scipy\nlaw: {name}\nloc: 3\nscale: 2{settings}")
    )


@pytest.mark.parametrize(
    "text",
    [
        "vonmises_line\nkappa: 2\nloc: 3",
        "wrapcauchy\nc: 0.5\nloc: 3",
        "vonmises\nkappa: 2\nscale: 2",
        "vonmises\nkappa: 2\nloc: 2",
    ],
)
def test_circular_laws_can_be_moved(project, text):
    truth = truth_of(project, f"kind: scipy\nlaw: {text}")
    assert_sampler_follows_pdf(truth)
    assert truth.cdf(truth.support[0]) == pytest.approx([0, 1])


def test_a_copula_with_a_circular_margin_has_mass_one_and_a_tabulated_inverse(project):
    margin = "{kind: scipy, law: vonmises, kappa: 2, loc: 2}"
    truth = truth_of(project, f"kind: copula\ncorrelation: 0.5\nof: [{margin}, marron_wand_1]")
    angle, shares = truth.parts[0], np.array([1e-6, 0.3, 0.9])
    assert angle._inverse is not None
    assert angle.cdf(angle.ppf(shares)) == pytest.approx(shares, abs=1e-9)
    x, y = np.meshgrid(np.linspace(-np.pi, np.pi, 801)[:-1] + np.pi / 800, np.linspace(-7, 7, 281))
    assert truth.pdf(np.c_[x.ravel(), y.ravel()]).sum() * np.pi / 400 * 0.05 == pytest.approx(
        1, abs=2e-3
    )


def test_a_truth_of_any_kind_is_checked(project, monkeypatch):
    monkeypatch.setattr(type(stats.laplace), "_pdf", lambda self, x: np.exp(-abs(x)) / 4)
    for text in (
        "{kind: scipy, law: laplace}",
        "{kind: product, of: [marron_wand_1, {kind: scipy, law: laplace}]}",
    ):
        with pytest.raises(hbsim.InputError, match=r"mass is 0\.5"):
            truth_of(project, text)


@pytest.mark.slow
def test_the_shipped_truths_outside_the_suites_pass_the_check():
    grouped = suites(shipped_root())
    in_suites = {
        name for suite, members in grouped.items() if suite != "marron_wand" for name in members
    }
    for name in definition_files("densities", shipped_root()).keys() - grouped.keys() - in_suites:
        check_density(hbsim.get_density(name))


def test_computed_matrices_are_taken_despite_their_rounding():
    from hbsim.densities.kinds.copula import Copula
    from hbsim.densities.kinds.gaussian_mixture import GaussianMixture

    rng, margins = np.random.default_rng(0), [hbsim.get_density("marron_wand_1")] * 4
    for _ in range(50):
        matrix = np.corrcoef(rng.normal(size=(4, 9)))
        point = rng.normal(size=4)
        expected = stats.multivariate_normal(np.zeros(4), matrix).pdf(point)
        normal = GaussianMixture([{"mean": np.zeros(4), "covariance": matrix}])
        assert [Copula(margins, matrix).pdf(point)[0], normal.pdf(point)[0]] == pytest.approx(
            [expected] * 2
        )
    with pytest.raises(hbsim.InputError, match="correlation"):
        Copula(margins[:2], [[1, 0.5], [0.4, 1]])


@pytest.mark.parametrize(
    ("text", "support"),
    [
        (
            "{kind: mixture, of: [{kind: scipy, law: uniform}, {kind: scipy, law: expon, loc: 3}]}",
            [[0, np.inf]],
        ),
        ("{kind: transformed, by: exp, of: {kind: scipy, law: uniform}}", [[1, np.e]]),
        ("{kind: affine, scale: -2, of: {kind: scipy, law: expon}}", [[-np.inf, 0]]),
        ("{kind: pyramids, components: [{base: [[1, 3]], apex: [2]}]}", [[1, 3]]),
        (
            "{kind: affine, scale: [[1, 0], [-1, 1]], "
            "of: {kind: product, of: [{kind: scipy, law: uniform}, {kind: scipy, law: expon}]}}",
            [[0, 1], [-1, np.inf]],
        ),
    ],
)
def test_every_kind_knows_its_support(project, text, support):
    assert truth_of(project, text).support == pytest.approx(np.array(support))
