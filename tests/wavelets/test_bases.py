import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from literal import basis_matrix, line_function

from hbsim.base.arrays import grid_points
from hbsim.base.errors import InputError
from hbsim.wavelets.expansion import Expansion, Lattice
from hbsim.wavelets.family import STEPS, get_family
from hbsim.wavelets.sites import number_sites
from hbsim.wavelets.transform import Pyramid, fathers_of

UNBOUNDED = [kind + order for kind in ("bior", "rbio") for order in ("2.2", "3.1", "3.3")]
FAMILIES = sorted(set(pywt.wavelist(kind="discrete")) - {*UNBOUNDED, "dmey"})


@pytest.mark.parametrize("name", FAMILIES)
def test_translates_of_the_father_sum_to_one_and_are_dual(name):
    family = get_family.__wrapped__(name)  # The tables of all families are too large to keep.
    first, second = (p.table[:, 0] for p in (family.decomposition, family.reconstruction))
    width = family.width
    assert np.allclose(second[:, :width].sum(axis=1), 1, atol=1e-8)
    gram = first.T @ second / STEPS
    assert np.trace(gram[:width, :width]) == pytest.approx(1, abs=2e-3)
    assert np.trace(gram[width:, width:]) == pytest.approx(1, abs=2e-3)
    assert np.trace(gram[:width, width:]) == pytest.approx(0, abs=2e-3)


def test_db2_has_its_closed_form_values():
    values = line_function(get_family("db2").reconstruction, 0, np.array([0.5, 1, 1.5, 2]))
    root = np.sqrt(3)
    assert values == pytest.approx([(2 + root) / 4, (1 + root) / 2, 0, (1 - root) / 2], abs=1e-14)


def test_haar_is_a_step():
    lattice = Lattice(get_family("haar"), 0, np.zeros((1, 1), np.int64), True)
    mother = Expansion(lattice.family, [lattice], [np.array([[0.0, 1.0]])])
    x = np.array([[-1e-9], [0], [0.5 - 1e-9], [0.5], [1 - 1e-9], [1]])
    assert mother.at(x) == pytest.approx([0, 1, 1, -1, -1, 0])


@pytest.mark.parametrize("name", UNBOUNDED)
def test_unbounded_families_are_refused(name):
    with pytest.raises(InputError, match="unbounded"):
        get_family(name)


@given(st.integers(0, 1000), st.integers(1, 4), st.sampled_from([3, 100, 2**55]))
def test_sites_are_numbered_once_each(seed, dim, spread):
    rng = np.random.default_rng(seed)
    cubes, offsets = rng.integers(-spread, spread, (900, dim)), rng.integers(0, 4, (7, dim))
    sites, numbers = number_sites(cubes, offsets)
    assert np.array_equal(sites[numbers], cubes[:, None] - offsets)
    assert len(np.unique(sites, axis=0)) == len(sites)


def random_series(name, dim):
    rng, family = np.random.default_rng(0), get_family(name)
    sites = [np.unique(rng.integers(-4, 2, (6, dim)), axis=0) for _ in range(2)]
    lattices = [Lattice(family, level, z, True) for level, z in zip((-1, 1), sites, strict=True)]
    return Expansion(family, lattices, [rng.normal(size=(len(z), 2**dim)) for z in sites])


@pytest.mark.parametrize(("name", "dim"), [("db3", 1), ("bior2.4", 2), ("haar", 2), ("db2", 3)])
def test_a_series_is_the_sum_of_its_terms(name, dim):
    series = random_series(name, dim)
    axes = [np.linspace(-3.01, 4.3, 9 + a) for a in range(dim)]
    functions = [
        (lattice.level, kinds, site)
        for lattice in series.lattices
        for site in lattice.sites
        for kinds in np.ndindex((2,) * dim)
    ]
    matrix = basis_matrix(series.family.reconstruction, functions, grid_points(axes))
    expected = matrix @ np.concatenate(series.coefficients).ravel()
    assert series.at(grid_points(axes)) == pytest.approx(expected, abs=1e-12)
    assert series.on_grid(axes).ravel() == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("name", ["bior1.3", "rbio1.3", "bior2.4", "rbio2.4", "rbio3.5", "dmey"])
def test_the_gram_norm_is_the_integral(name):
    series = random_series(name, 1)
    x = (np.arange(-10 * 2**13, 130 * 2**13) + 0.5) / 2**13
    integral = np.sum(series.at(x[:, None]) ** 2) / 2**13
    assert series.squared_norm() == pytest.approx(integral, rel=5e-4)


@pytest.mark.parametrize("shape", [(450,), (37, 20), (9, 12, 7)])
def test_the_pyramid_is_the_transform_of_pywavelets_and_inverts(shape):
    values = np.random.default_rng(0).normal(size=shape)
    pair = get_family("sym6").reconstruction
    block = Pyramid(shape, pair, 1, [1] * len(shape)).analyse(values)[0]
    expected = pywt.dwtn(values, "sym6", mode="zero")["a" * len(shape)]
    assert block[fathers_of(block)] == pytest.approx(expected, abs=1e-10)
    pyramid = Pyramid(shape, pair, 3, [5, 2, 3][: len(shape)])
    assert pyramid.synthesise(pyramid.analyse(values)) == pytest.approx(values, abs=1e-9)
