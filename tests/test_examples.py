"""The published studies under examples/, on a few replicates."""

from pathlib import Path

import pandas as pd
import pytest

EXAMPLES = Path(__file__).parent.parent / "examples"
pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("folder", "keys", "cells"),
    [
        ("capretto_2020", "experiment=rebuilt replicates=40 n=200", 24),
        ("marron_wand_1992", "experiment=kernels replicates=40 density=marron_wand_6", 60),
    ],
)
def test_a_published_study_is_rebuilt(cli, folder, keys, cells):
    assert cli(f"run project={EXAMPLES / folder} {keys}").status == 0
    (path,) = [name for name in cli("tables").out.split() if name.endswith("_agreement.csv")]
    lines = pd.read_csv(path)
    assert len(lines) == cells
    exact = lines[~lines.density.str.match("gamma|beta|logn|skwd")]
    assert ((exact.z.abs() < 3) | ((exact.ratio - 1).abs() < 0.05)).mean() >= 0.9


@pytest.mark.parametrize(
    ("folder", "keys", "rows"),
    [
        ("oliveira_2012", "experiment=selectors density=[oliveira_1,oliveira_20]", 2),
        ("nagler_2018", "experiment=copulas", 5),
        ("rothfuss_2019", "experiment=conditional density=[rothfuss_2,sparse_1]", 2),
    ],
)
def test_a_published_design_runs_from_yaml_alone(cli, folder, keys, rows):
    assert not list((EXAMPLES / folder).rglob("*.py"))
    assert cli(f"run project={EXAMPLES / folder} {keys} n=100 replicates=2").status == 0
    (path,) = [name for name in cli("tables").out.split() if name.endswith("_main.csv")]
    lines = pd.read_csv(path)
    assert len(lines) == rows * lines["method"].nunique() and lines["mean"].between(0, 1).all()
    drawn = cli("figures")
    assert drawn.status == 0 and "typical_fits.pdf" in drawn.out
