"""Metrics as parts of a study."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hbsim

LINE = "run density=marron_wand_1 n=40 replicates=3 method=[scipy_kde,histogram]"
SCORES = "def centre(truth, estimate, sample, by=1):\n    return %s"


def test_a_later_metric_fills_in_the_stored_rows(cli, project):
    project("metrics/centre.yaml", "_target_: scores.centre\nby: 2")
    project("scores.py", SCORES % "-by * abs(sample.mean())")
    cli(LINE)
    before = hbsim.load_results()
    assert "6 are stored, and lack a value" in cli(f"{LINE} metric=[kl,centre]").err
    after = hbsim.load_results()
    kept = before.columns.drop("warnings")
    pd.testing.assert_frame_equal(after[kept], before[kept])
    cli(f"{LINE} metric=[kl,centre] results=fresh")
    names = ["kl", "centre"]
    pd.testing.assert_frame_equal(after[names], hbsim.load_results("fresh")[names])
    assert (after.centre < 0).all()
    assert "0 to compute" in cli(f"{LINE} metric=[h2,centre]").err

    project("scores.py", SCORES % "5")
    cli(f"{LINE} metric=centre replicates=2")
    assert hbsim.load_results().centre.fillna(0).tolist() == [5, 5, 0] * 2
    assert cli("summary --metric centre").table.missing.tolist() == [1, 1]


def test_a_metric_that_fails_is_no_failure_of_the_method(project):
    def broken(truth, estimate, sample):
        return [1, 2]

    keys = {"density": "marron_wand_1", "method": "histogram", "n": 30, "replicates": 1, "jobs": 1}
    row = hbsim.run(metrics={"broken": broken}, **keys).iloc[0]
    assert (pd.isna(row.error), row.h2 > 0, np.isnan(row.broken)) == (True, True, True)
    assert "metric broken failed" in row.warnings
    for name, metric in (("seconds", broken), ("h2", broken), ("short", lambda truth: 0)):
        with pytest.raises(hbsim.InputError, match=name):
            hbsim.run(metrics={name: metric}, **keys)


def test_log_loss_on_a_density_is_entropy_plus_divergence(project):
    rows = hbsim.run(
        estimators={"wide": lambda X: stats.norm(0, 2).pdf},
        densities={"normal": stats.norm()},
        metric=["log_loss", "kl"],
        n=1000,
        replicates=2,
        jobs=1,
    )
    assert rows.kl.tolist() == pytest.approx([np.log(2) - 3 / 8] * 2, rel=1e-4)
    assert (rows.log_loss - rows.kl).tolist() == pytest.approx([stats.norm.entropy()] * 2, abs=0.01)


def test_a_numerical_error_that_is_not_small_is_warned_of(project):
    law = stats.multivariate_normal([0.3, 0, 0, 0])
    with pytest.warns(hbsim.DataWarning, match="numerical error"):
        rows = hbsim.run(
            estimators={"fixed": lambda X: law.pdf},
            densities={"round": stats.multivariate_normal(np.zeros(4))},
            n=20,
            replicates=2,
            jobs=1,
        )
    assert (abs(rows.h2 - (1 - np.exp(-0.09 / 8))) < rows.h2_error).all()


def test_on_a_truth_the_log_loss_is_plain_and_an_underflow_is_pointed_out(project):
    code = "from scipy.stats import norm\ndef law(X, sd):\n    return norm(0, sd).pdf"
    project("fixed.py", code)
    project("methods/narrow.yaml", "_target_: fixed.law\nsd: 0.3")
    project("methods/needle.yaml", "_target_: fixed.law\nsd: 0.01")
    keys = {"method": ["narrow", "needle"], "metric": ["log_loss", "kl"], "replicates": 1}
    rows = hbsim.run(density="marron_wand_1", n=50, **keys).set_index("method")
    exact = np.log(0.3 * np.sqrt(2 * np.pi)) + 0.5 / 0.3**2
    assert rows.log_loss.tolist() == pytest.approx([exact, np.inf], rel=0.05)
    assert rows.kl["needle"] == np.inf and "underflows" in rows.warnings["needle"]
