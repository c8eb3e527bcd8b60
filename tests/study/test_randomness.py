"""Replicates differ, a seed repeats them, and a part is what its user takes it to be."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import hbsim

LINE = "run n=30 replicates=3 metric=h2"
KEYS = {"density": "marron_wand_1", "n": 30, "replicates": 2, "metric": "h2", "jobs": 1}


class Normal:
    dim = 2

    def __init__(self, draw):
        self.sample = draw

    def pdf(self, X):
        return stats.norm.pdf(X).prod(axis=1)


def fixed(n):
    return np.random.default_rng(0).normal(size=(n, 2))


@pytest.mark.parametrize(
    "draw",
    [
        lambda n, rng: fixed(n),
        lambda n, rng: rng.permutation(fixed(n)),
        lambda n, rng: np.c_[rng.normal(size=n), fixed(n)[:, 0]],
        lambda n, rng: np.where(rng.random((n, 1)) < 0.7, fixed(n), rng.normal(size=(n, 2))),
    ],
    ids=["wholly", "shuffled", "one column", "most rows"],
)
def test_a_sampler_that_ignores_its_generator_is_refused(project, draw):
    with pytest.raises(hbsim.InputError, match="same values for two seeds"):
        hbsim.run(densities={"stuck": Normal(draw)}, method="histogram", jobs=1)


def test_so_is_a_way_of_observing_but_not_coarse_rounding(cli, project):
    project("mine.py", "def stuck(truth, n, rng):\n    return truth.sample(n, 0)")
    observed = "kind: observed\nof: marron_wand_1\nthrough: "
    project("densities/stuck.yaml", f"{observed}mine.stuck")
    outcome = cli(f"{LINE} density=stuck method=histogram")
    assert (outcome.status, "through: it gave the same values" in outcome.err) == (2, True)
    for step in (2, 0.3, 0.05, 0.01):
        project("densities/coarse.yaml", f"{observed}rounding\nstep: {step}")
        assert hbsim.get_density("coarse").sample(5, 0).shape == (5, 1)


UNSEEDED = """
    import numpy as np
    from scipy import stats

    def shaky(X):
        return stats.norm(np.random.default_rng().normal(0, 0.1)).pdf

    def plain(truth, n, rng):
        return truth.sample(n, rng)
"""


def test_an_unseeded_method_is_named_on_its_first_run_and_the_density_never(cli, project):
    project("mine.py", UNSEEDED)
    project("methods/shaky.yaml", "_target_: mine.shaky")
    project("densities/own.yaml", "kind: observed\nof: marron_wand_1\nthrough: mine.plain")
    first, second = (cli(f"{LINE} density=own method=shaky").err for _ in range(2))
    assert "The method shaky is not reproducible" in first
    assert "method shaky are reused unchecked" in second and second.count("not reproducible") == 1


# It stands in for the library, which is far too large for the tests to install.
TORCH = """
    import numpy as np
    generator = np.random.default_rng()

    def manual_seed(seed):
        set_rng_state(np.random.default_rng(seed).bit_generator.state)

    def get_rng_state():
        return generator.bit_generator.state

    def set_rng_state(state):
        generator.bit_generator.state = state

    def rand():
        return generator.random()
"""
WITH_TORCH = """
    from scipy import stats

    def method(X):
        import torch
        return stats.norm(torch.rand()).pdf

    def metric(truth, estimate, sample):
        import torch
        return torch.rand()
"""


@pytest.mark.parametrize(("method", "metric"), [("neural", "h2"), ("histogram", "noisy")])
def test_torch_is_seeded_even_where_a_part_is_the_first_to_import_it(cli, project, method, metric):
    project("torch.py", TORCH)
    project("mine.py", WITH_TORCH)
    project("methods/neural.yaml", "_target_: mine.method")
    project("metrics/noisy.yaml", "_target_: mine.metric")
    for keys in ("results=one", "results=two jobs=2"):
        said = cli(f"{LINE} density=marron_wand_1 method={method} metric={metric} {keys}").err
        assert "not reproducible" not in said
    one, two = (hbsim.load_results(folder)[metric] for folder in ("one", "two"))
    assert one.tolist() == two.tolist() and one.nunique() == 3


SETTABLE = """
    import time
    from scipy import stats

    WIDTH = 1.0
    OPTIONS = {"shift": 0.0}
    STARTED = time.time_ns()
    CACHE = {}
    CALLS = 0

    class Settings:
        factor = 1

    def fit(X):
        global CALLS
        CALLS += 1
        CACHE[len(X)] = stats.norm(OPTIONS["shift"], WIDTH * Settings.factor)
        return CACHE[len(X)].pdf
"""


@pytest.fixture
def settable(project, monkeypatch):
    project("settable.py", SETTABLE)
    project("methods/by_name.yaml", "_target_: settable.fit")
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    yield importlib.import_module("settable")
    sys.modules.pop("settable", None)


@pytest.mark.parametrize("after_a_run", [False, True])
@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("WIDTH", lambda module: setattr(module, "WIDTH", 2.0)),
        ("OPTIONS", lambda module: module.OPTIONS.update(shift=1.0)),
        ("Settings", lambda module: setattr(module.Settings, "factor", 2)),
    ],
)
@pytest.mark.slow
def test_a_variable_that_the_program_has_set_is_not_ignored(settable, name, change, after_a_run):
    if after_a_run:
        hbsim.run(method="by_name", **KEYS)
    change(settable)
    with pytest.raises(hbsim.InputError, match=f"settable.{name} has another value"):
        hbsim.run(method="by_name", **KEYS)
    assert hbsim.run(estimators={"given": settable.fit}, **KEYS).h2.min() > 0.05
    importlib.reload(settable)
    assert hbsim.run(method="by_name", **KEYS).h2.max() < 1e-6


def test_neither_an_edit_nor_a_cache_is_taken_for_that(settable, project):
    settable.fit(np.ones((5, 1)))
    assert hbsim.run(method="by_name", **KEYS).h2.max() < 1e-6
    project("settable.py", SETTABLE.replace("WIDTH = 1.0", "WIDTH = 2.0"))
    assert hbsim.run(method="by_name", **KEYS).h2.min() > 0.05


def test_nor_is_an_edit_before_the_first_run(settable, project):
    project("settable.py", SETTABLE.replace("WIDTH = 1.0", "WIDTH = 2.0"))
    assert hbsim.run(method="by_name", **KEYS).h2.min() > 0.05
    settable.WIDTH = 3.0
    with pytest.raises(hbsim.InputError, match=r"settable\.WIDTH has another value"):
        hbsim.run(method="by_name", **KEYS)


def test_nor_is_a_file_that_a_module_reads_as_it_loads(project):
    project("width.txt", "1")
    project("constants.py", "WIDTH = float(open('width.txt').read())")
    body = "def fit(X):\n    return stats.norm(0, constants.WIDTH).pdf"
    project("reading.py", f"import constants\nfrom scipy import stats\n{body}")
    project("methods/by_name.yaml", "_target_: reading.fit")
    assert hbsim.run(method="by_name", **KEYS).h2.max() < 1e-6
    project("width.txt", "2")
    with pytest.warns(hbsim.DataWarning, match="outdated"):
        assert hbsim.run(method="by_name", **KEYS).h2.min() > 0.05
