"""Real data, scored by held-out log loss."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.neighbors import KernelDensity

import hbsim
from hbsim.densities.datasets import Dataset

KEYS = {"replicates": 3, "jobs": 1}


def test_a_split_holds_out_a_fifth_and_loses_no_row():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 2)))
    fitted, held_out = Dataset.of("", table).split(np.random.default_rng(0))
    assert (len(fitted), len(held_out)) == (80, 20)
    assert sorted(np.r_[fitted, held_out][:, 0]) == sorted(table[0])


def test_rows_are_keyed_by_content_wherever_it_comes_from(cli):
    frame = pd.DataFrame({"x": np.random.default_rng(0).normal(size=200).round(6)})
    given = hbsim.run(datasets={"mine": frame}, method="scipy_kde", **KEYS)
    assert (set(given.n), given.h2.isna().all()) == ({160}, True)
    assert given.log_loss.mean() == pytest.approx(stats.norm.entropy(), abs=0.2)

    (folder := Path("datasets")).mkdir()
    frame[::-1].assign(name="a").to_csv(folder / "mine.csv", index=False)
    line = "run dataset=mine method=scipy_kde replicates=3"
    outcome = cli(line)
    assert "3 reused" in outcome.err
    assert outcome.table["mean"].item() == pytest.approx(given.log_loss.mean())
    frame[1:].to_csv(folder / "mine.csv", index=False)
    assert "0 reused" in cli(line).err
    assert "Give it as dataset=mine" in cli("run density=mine").err


@pytest.mark.parametrize("kind", ["rounded", "copied"])
def test_a_spiky_estimate_gains_nothing_from_ties(project, kind):
    x = np.random.default_rng(0).normal(size=300)
    data = (3 * x).round() if kind == "rounded" else np.tile(x[:150], 2)
    estimators = {"spiky": KernelDensity(bandwidth=1e-4), "smooth": KernelDensity(bandwidth=0.5)}
    rows = hbsim.run(estimators=estimators, datasets={"tied": data}, **KEYS)
    assert hbsim.compare(rows, "spiky", "smooth").difference.item() > 1


def test_a_stray_row_costs_a_finite_amount_and_excess_mass_gains_nothing(project):
    data = np.r_[np.random.default_rng(0).random(45), 1e6 + np.arange(5) * np.pi]
    law = stats.uniform(-1, 3)
    estimators = {"flat": lambda X: law.pdf, "heavy": lambda X: lambda at: 1.04 * law.pdf(at)}
    rows = hbsim.run(estimators=estimators, datasets={"strays": data}, **KEYS)
    losses = rows.pivot(index="replicate", columns="method", values="log_loss")
    assert np.isfinite(losses).all(axis=None) and losses.flat.max() > 2
    assert losses.heavy.tolist() == pytest.approx(losses.flat.tolist(), abs=1e-3)


def test_what_does_not_apply_to_a_data_set_is_said(cli):
    walk = np.random.default_rng(0).normal(size=300).cumsum()
    np.savetxt("walk.csv", walk, header="x", comments="")
    said = cli("run dataset=walk.csv method=histogram n=50 --dry-run").err
    assert "n does not apply to a data set" in said and "look like a series" in said
    assert "series" not in cli("run dataset=old_faithful method=histogram --dry-run").err
    with pytest.raises(hbsim.InputError, match="order=series cannot be scored"):
        hbsim.run(dataset="walk.csv", estimators={"chain": hbsim.AdaptiveKDE(order="series")})
