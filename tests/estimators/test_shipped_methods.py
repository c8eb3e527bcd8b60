"""What holds for every method that ships."""

import numpy as np
import pytest
from scipy import stats

import hbsim
from hbsim.estimators.adapters.libraries import Vine
from hbsim.user_code.project import defaults

pytestmark = pytest.mark.filterwarnings("ignore::hbsim.DataWarning")

IN_SPACE = [name for name in defaults()["methods"] if name not in ("directional_kde", "probit_kde")]
"""The unit of an angle is its period, which has its own test below. Ranks have none."""


@pytest.mark.slow
@pytest.mark.parametrize("name", IN_SPACE)
def test_a_change_of_units_changes_no_error(project, program, library, name):
    if name == "flow":
        library("zuko")
    if name.startswith("r_"):
        program("Rscript")
    for dim, law in enumerate(["marron_wand_6", "wand_jones_5"], 1):
        project(f"densities/in_{dim}d.yaml", f"kind: affine\nof: {law}\nscale: 1")
    project("densities/given.yaml", "{kind: conditional, of: in_2d}")
    scales = {"scale": [2.0**-30, 1.0, 2.0**30]}
    truths = {"in_1d": scales, "in_2d": scales}
    if name in ("linear_normal", "conditional_kde"):
        truths = {"given": {"of": scales}}
    rows = hbsim.run(
        density=list(truths),
        densities=truths,
        method=name,
        methods={"wavelet": {"rescale": True}},  # The paper's setting is for the unit cube.
        metric="h2",
        n=150,
        replicates=2,
        jobs=1,
    )
    assert rows.error.dropna().tolist() == []
    errors = rows.pivot_table("h2", ["density", "replicate"], "density_params")
    assert (errors.max(axis=1) / errors.min(axis=1)).max() < 1.03, errors


def test_a_change_of_period_changes_no_error(project):
    project("densities/turn.yaml", "{kind: von_mises_fisher, mean: 0, kappa: 3, period: 1}")
    periods = {"turn": {"period": [2.0**-30, 1.0, 360.0, 2.0**30]}}
    rows = hbsim.run(
        density="turn", densities=periods, method="directional_kde", n=150, replicates=2, jobs=1
    )
    errors = rows.pivot(index="replicate", columns="density_params", values="h2")
    assert errors.shape == (2, 4) and np.allclose(errors, errors.iloc[:, :1], 0.01, 0)


def test_the_default_vine_is_the_librarys():
    import pyvinecopulib as pv

    X = stats.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]]).rvs(200, random_state=0)
    narrow, default = Vine().fit(X), Vine(families="all").fit(X)
    theirs = pv.Vinecop.from_data(default._shares(X))
    assert default.copula_.families == theirs.families != narrow.copula_.families
    assert default.copula_.loglik(default._shares(X)) == pytest.approx(
        theirs.loglik(default._shares(X))
    )


def blown_up(X):
    return lambda at: np.where(at[:, 0] == X[3, 0], np.inf, stats.norm.pdf(at[:, 0]))


@pytest.mark.parametrize("metric", ["h2", "log_loss", "one"])
def test_an_estimate_that_is_infinite_at_the_sample_has_failed(project, metric):
    rows = hbsim.run(
        estimators={"blown_up": blown_up},
        metrics={"one": lambda truth, estimate, sample: 1.0},
        metric=metric,
        density="marron_wand_1",
        replicates=1,
        jobs=1,
    )
    assert "infinite at 1 of the sample's points" in rows.error.item()
    assert rows[f"{metric}_status"].item() == "fit_failed"
