"""No tolerance depends on the units of the data."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import hbsim
from hbsim.densities.custom import as_density
from hbsim.metrics.definitions import METRICS
from hbsim.metrics.measurement import Measurement

SCALES = [1e-9, 1, 1e15]
READS_ITS_WIDTH = """
    from pathlib import Path
    from scipy import stats

    def fit(X):
        width = float(Path("width").with_suffix(".txt").read_text())
        return stats.multivariate_normal(X.mean(axis=0), width**2 * X.var(axis=0)).pdf
"""


@pytest.mark.slow
def test_verify_and_the_recheck_see_a_change_in_a_tiny_error(cli, project):
    project("mine.py", READS_ITS_WIDTH)
    project("methods/mine.yaml", "_target_: mine.fit")
    project("densities/vast.yaml", "kind: affine\nof: wand_jones_1\nscale: 1.0e+6")
    project("width.txt", "1")
    cli(line := "run density=vast n=50 replicates=2 method=mine metric=ise")
    assert cli("verify --share 1").status == 0
    Path("width.txt").write_text("1.5")
    assert "2 differ" in cli("verify --share 1").err
    assert "method mine are outdated" in cli(line).err


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("name", ["h2", "ise", "l1", "sup", "ks", "wasserstein"])
def test_whether_a_value_is_resolved(name, scale):
    metric = METRICS[name]
    truth = as_density(stats.norm(0, scale))
    estimate = as_density(stats.norm(scale, scale))
    found = metric.measure(Measurement(truth, estimate))
    assert metric.is_resolved(found, truth)
    assert not metric.is_resolved(found._replace(error=found.value / 5), truth)
    assert metric.is_resolved(found._replace(value=0.0, error=found.value / 1e9), truth)


@pytest.mark.parametrize("scale", SCALES)
def test_an_ise_that_does_not_exist(scale):
    truth = as_density(stats.gamma(0.3, scale=scale))
    estimate = as_density(stats.expon(scale=scale))
    assert METRICS["ise"].measure(Measurement(truth, estimate)).value == np.inf


@pytest.mark.parametrize("scale", SCALES)
def test_parts_that_do_not_add_up(cli, scale):
    def spiky(X):
        return stats.norm(X[0, 0], scale / 1000).pdf

    def smooth(X):
        return stats.norm(X.mean(), X.std()).pdf

    hbsim.run(
        estimators={"smooth": smooth, "spiky": spiky},
        densities={"normal": stats.norm(0, scale)},
        **{"n": 30, "replicates": 3, "curves": True, "metric": "ise", "jobs": 1},
    )
    assert cli("decompose").table.adds_up.tolist() == [True, False]
