"""The kinds of truth that the suite `irregular` adds."""

import numpy as np
import pytest
from scipy import integrate, stats

import hbsim


def test_a_tilted_law_has_its_formula_and_its_distribution_function(project):
    project("densities/mine.yaml", "kind: tilted\nof: marron_wand_1\nwaves: [[0.7, 2, 3, 0.1]]")
    truth, x = hbsim.get_density("mine"), np.linspace(-8, 8, 20_001)
    u = stats.norm.cdf(x)
    shape = stats.norm.pdf(x) * np.exp(0.7 * np.sin(2 * np.pi * (2 * u + 3 * u**2 + 0.1)))
    areas = integrate.cumulative_trapezoid(shape, x, initial=0)
    assert truth.pdf(x) == pytest.approx(shape / areas[-1], rel=1e-6)
    assert truth.cdf(x) == pytest.approx(areas / areas[-1], abs=1e-6)


def test_a_rayleigh_radius_at_any_angle_is_the_normal_law(project):
    rng = np.random.default_rng(0)
    parts = "[{kind: scipy, law: rayleigh}, {kind: scipy, law: uniform}]"
    project("densities/mine.yaml", f"kind: polar\ntwist: 2\nof: {{kind: product, of: {parts}}}")
    X = rng.normal(size=(50, 2))
    assert hbsim.get_density("mine").pdf(X) == pytest.approx(stats.norm.pdf(X).prod(axis=1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kind: tilted\nof: claw\nwaves: [[1, 1, 0, 0]]", "one dimension"),
        ("kind: tilted\nof: marron_wand_1\nwaves: [1, 1]", "amplitude, cycles"),
        ("kind: tilted\nof: marron_wand_1\nwaves: [[9, 1, 0, 0]]", "add up to"),
        ("kind: polar\nof: marron_wand_1", "law of a radius"),
    ],
)
def test_bad_definitions_are_refused(project, text, message):
    project("densities/mine.yaml", text)
    with pytest.raises(hbsim.InputError, match=message):
        hbsim.get_density("mine")
