"""Many dimensions, test files, learning curves, held-out rows for metrics, and threads."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hbsim
from hbsim.study.design.config import compose, to_hydra
from hbsim.study.design.keys import check_keys

pytestmark = pytest.mark.filterwarnings("ignore::hbsim.DataWarning")

MINE = """
import os
import numpy as np
from scipy import stats

def normal(X):
    return stats.multivariate_normal(X.mean(0), np.cov(X.T))

def threads(X):
    import numba
    from threadpoolctl import threadpool_info

    def pdf(at):
        return stats.norm.pdf(at[:, 0])

    pools = {pool["num_threads"] for pool in threadpool_info()}
    pdf.diagnostics = {"pools": min(pools), "numba": numba.get_num_threads()}
    pdf.diagnostics["variable"] = int(os.environ["OMP_NUM_THREADS"])
    return pdf

def seen(truth, estimate, sample):
    return len(sample)

def unseen(truth, estimate, sample, held_out):
    return {"rows": len(held_out), "shared": np.isin(held_out[:, 0], sample[:, 0]).sum()}
"""


@pytest.fixture
def tables(project):
    project("mine.py", MINE)
    rows = np.random.default_rng(0).normal(size=(260, 12))
    np.save("train.npy", rows[:200])
    np.save("test.npy", rows[200:])
    project("datasets/fixed.yaml", "{file: train.npy, test: test.npy}")
    return rows[:200], rows[200:]


def test_the_error_against_the_dimension_is_one_sweep(tables, cli):
    sweep = "density=chain_1 densities.chain_1.dimension=[2,12] n=100 replicates=1"
    outcome = cli(f"run {sweep} method=[mine.normal,kde] figures=error_against_dimension")
    assert "kde works in at most 10 dimension(s)" in outcome.err
    assert "a mass can hardly be verified" in outcome.err
    rows = hbsim.load_results().query("method == 'mine.normal'")
    assert rows.ise.isna().tolist() == rows.density_params.str.contains("12").tolist()
    assert hbsim.open_study().table("means").to_markdown().count("§1") == 1
    assert "error_against_dimension.png" in cli("figures").out


def test_a_test_file_scores_a_fit_to_all_rows(tables):
    train, test = tables
    rows = hbsim.run(dataset="fixed", method="mine.normal", replicates=2, jobs=1)
    losses = -stats.multivariate_normal(train.mean(0), np.cov(train.T)).logpdf(test)
    assert rows.n.tolist() == [200, 200]
    assert rows.log_loss.tolist() == pytest.approx([losses.mean()] * 2, abs=0.01)
    assert rows.log_loss_test_se[0] == pytest.approx(stats.sem(losses), rel=0.02)
    study = hbsim.open_study()
    assert "a lead holds for those rows alone" in study.table("means").to_markdown()
    assert "overlap" not in study.describe() and "60 rows" in study.describe()


def test_a_loss_that_is_mostly_the_wide_laws_is_unresolved(tables):
    keys = {"methods.scipy_kde.bw_method": [0.05, 0.8], "replicates": 2, "jobs": 1}
    rows = hbsim.run(dataset="fixed", method="scipy_kde", **keys)
    assert rows.log_loss_status.tolist() == ["unresolved"] * 2 + ["ok"] * 2
    assert "At 100% of the held-out rows" in rows.warnings[0]
    assert rows.log_loss[2] == rows.log_loss[3]


def test_train_rows_give_a_learning_curve(tables, cli):
    assert cli("run dataset=fixed method=mine.normal train_rows=[30,200] replicates=3").status == 0
    losses = hbsim.load_results().groupby("n").log_loss
    assert losses.mean()[30] > losses.mean()[200] + 1 and losses.std()[30] > 0.1
    assert "error_against_n.png" in cli("figures").out
    assert hbsim.verify(share=1).empty


def test_a_metric_gets_the_held_out_rows_by_their_name(tables, project, cli):
    for name in ("seen", "unseen"):
        project(f"metrics/{name}.yaml", f"{{_target_: mine.{name}, needs_truth: false}}")
    outcome = cli("run dataset=train.npy method=mine.normal metric=[seen,unseen] replicates=1")
    assert "seen sees only the rows that were fitted" in outcome.err
    assert "unseen sees" not in outcome.err
    (row,) = hbsim.load_results().to_dict("records")
    assert (row["seen"], row["unseen.rows"], row["unseen.shared"]) == (160, 40, 0)


def test_a_metric_in_r_gets_them_too(project, program):
    program("Rscript")
    script = "measure <- function(at, weight, f, g, x, g_held_out) -mean(log(g_held_out))"
    project("metrics/loss.R", f"needs_truth <- FALSE\n{script}")
    rows = hbsim.run(
        dataset="old_faithful", method="scipy_kde", metric="loss", replicates=1, jobs=1
    )
    assert rows.loss.item() == pytest.approx(rows.log_loss.item(), abs=0.01)


def test_test_rows_among_the_training_rows_are_counted(tables, cli):
    np.save("test.npy", np.r_[tables[0][:7], tables[1]])
    outcome = cli("run dataset=fixed method=mine.normal --dry-run")
    assert "7 test rows are among the training rows" in outcome.err


@pytest.mark.parametrize(
    ("array", "keys", "message"),
    [
        (np.ones((5, 101)), "", "101 columns, and the limit is 100"),
        (np.ones((5, 4, 3)), "", "shape (5, 4, 3)"),
        (np.array([[{}]]), "", "one of objects"),
        (np.eye(9, 3), "", "test: there is no column 'column 4'"),
        (None, "train_rows=201", "has 200 training rows"),
        (None, "density=chain_1 metric=ise", "ise cannot be had in more than 10"),
        (None, "density=chain_1 n=10000000", "exceed the limit"),
        (None, "density=chain_1 densities.chain_1.dimension=1000000", "from 1 to 100"),
    ],
)
def test_bad_input_is_refused_with_its_cause(tables, cli, array, keys, message):
    if array is not None:
        np.save("test.npy" if "test" in message else "train.npy", array)
    outcome = cli(f"run dataset=fixed method=mine.normal {keys}")
    assert outcome.status == 2 and message in outcome.err


def test_a_test_files_columns_are_found_by_their_names(project):
    table = pd.DataFrame(np.random.default_rng(0).normal([0, 50], 1, (60, 2)), columns=["a", "b"])
    data = {"file": table[:40], "test": table[40:][["b", "a"]].assign(other=1.0)}
    rows = hbsim.run(datasets={"turned": data}, method="scipy_kde", replicates=1, jobs=1)
    assert rows.log_loss.item() < 4


@pytest.mark.parametrize("threads", [1, 2])
def test_a_method_gets_the_threads_that_are_asked_for(tables, threads):
    keys = {"density": "marron_wand_1", "method": "mine.threads", "n": 20, "replicates": 1}
    rows = hbsim.run(**keys, threads=threads, jobs=1)
    assert rows[["pools", "numba", "variable"]].iloc[0].tolist() == [threads] * 3


def test_the_count_of_workers_allows_for_threads(project, monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 8)
    lines = ["threads=1", "threads=3", "threads=16", "threads=4 jobs=5"]
    assert [check_keys(compose(to_hydra(x.split()))).jobs for x in lines] == [8, 2, 1, 5]
