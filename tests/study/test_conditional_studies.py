"""Conditional studies, as a user writes them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hbsim

pytestmark = pytest.mark.filterwarnings("ignore::hbsim.DataWarning")

MINE = """
import numpy as np
from scipy import stats

def law(X, sd=1.0):
    return stats.norm(X[:, 0], sd)

def careless(X):
    return stats.norm(X)

def walk(X):
    return stats.norm(X[:, 0])

def of_vectors(x, y):
    slope = np.sum((x - x.mean()) * y) / np.sum((x - x.mean()) ** 2)
    level = y.mean() - slope * x.mean()
    sd = np.std(y - level - slope * x, ddof=2)
    return lambda x, y: stats.norm.pdf(y, level + slope * x, sd)

def as_a_law(X, y):
    slope, level = np.polyfit(X[:, 0], y, 1)
    sd = np.std(y - level - slope * X[:, 0], ddof=2)
    return lambda X: stats.norm(level + slope * X[:, 0], sd)

def centred(X):
    return stats.norm(X[:, 0] - X[:, 0].mean())

def centring(X, y):
    return centred

def counting(X, y):
    def pdf(X, y):
        with open("evaluations", "a") as file:
            print(len(y), file=file)
        return stats.uniform.pdf(y, X[:, 0] - 2, 4)
    return pdf

class Fixed:
    conditional = True

    def __init__(self, sd=1.0):
        self.sd = sd

    def fit(self, X, y):
        assert X.ndim == 2 and y.ndim == 1
        self.shift_ = y[0] / 100

    def pdf(self, X, y):
        return stats.norm.pdf(y, X[:, 0] + self.shift_, self.sd)

class Unmarked(Fixed):
    conditional = False
"""
IN_R = """
estimate <- function(x, y) {
  fit <- lm(y ~ x)
  function(x, y) dnorm(y, cbind(1, x) %*% coef(fit), sigma(fit))
}
"""
QUICK = {"n": 50, "replicates": 1, "jobs": 1}


@pytest.fixture
def mine(project):
    project("mine.py", MINE)
    project("densities/line.yaml", "{kind: conditional, x: marron_wand_1, y: mine.law}")


def test_one_model_gives_one_error_however_it_is_written(mine, project, program):
    program("Rscript")
    project("methods/in_r.R", IN_R)
    methods = ["linear_normal", "mine.of_vectors", "mine.as_a_law", "in_r"]
    rows = hbsim.run(density="line", method=methods, **QUICK)
    assert rows.h2.tolist() == pytest.approx([rows.h2[0]] * 4, rel=1e-6)


def test_an_estimate_that_depends_on_the_other_rows_has_failed(mine):
    rows = hbsim.run(density="line", method="mine.centring", **QUICK)
    assert "depends on the other rows" in rows.error.item()


def test_measuring_a_rough_fit_stays_within_its_evaluations(mine):
    metrics = ["h2", "ise", "l1", "kl", "log_loss", "crps", "coverage"]
    rows = hbsim.run(density="line", method="mine.counting", metric=metrics, recheck=False, **QUICK)
    assert 2**15 < np.loadtxt("evaluations").sum() <= 2**17
    assert rows.coverage.item() == pytest.approx(2 * stats.norm.cdf(1.8) - 1, abs=0.005)
    assert rows.kl.item() == np.inf


def test_the_coverage_nearest_to_its_level_is_the_best(mine):
    keys = {"methods.mine.Fixed.sd": [0.7, 1.05, 2], "metric": "coverage"}
    rows = hbsim.run(density="line", method="mine.Fixed", **keys, **QUICK | {"replicates": 6})
    assert hbsim.open_study().table("means").frame.is_best.tolist() == [False, True, False]
    rows.to_csv("rows.csv", index=False)
    for read in (rows, pd.read_csv("rows.csv")):
        assert "1.05" in hbsim.rank(read, "coverage").iloc[0].to_string()


def test_a_conditional_method_is_left_out_of_joint_problems(mine, cli):
    outcome = cli(
        "run density=[line,wand_jones_1] method=[linear_normal,histogram] n=30 replicates=1"
    )
    assert "linear_normal is for conditional densities" in outcome.err
    assert len(hbsim.load_results()) == 3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("densities.line.y=mine.careless", "write X[:, 0]"),
        ("densities.line.y=mine.centred", "depends on the other rows"),
        ("densities.line.y=ecno", "Did you mean 'econ'"),
        ("densities.line.width=2", "unknown key 'width'"),
        ("densities.line.of=claw", "needs 'of', a joint law; or 'y'"),
        ("method=mine.Unmarked", "conditional = True"),
        ("metric=ks", "makes no sense for line"),
        ("density=claw metric=crps", "needs a truth of the kind conditional"),
        ("density=null dataset=old_faithful metric=coverage", "a data set with a response"),
    ],
)
def test_bad_input_is_refused_with_its_cause(mine, cli, keys, message):
    outcome = cli(f"run {'' if 'density=' in keys else 'density=line'} {keys}")
    assert outcome.status == 2 and message in outcome.err


@pytest.mark.slow
def test_a_series_that_does_not_settle_is_refused(mine, law):
    with pytest.raises(hbsim.InputError, match="does not settle"):
        law(kind="conditional", series_from=0, y="mine.walk")


def test_a_response_can_be_any_column_and_leaves_covariates_as_they_are(project):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"y": rng.normal(size=400), "group": rng.integers(2, size=400)})
    table["y"] += 10 * table["group"]
    table.to_csv("table.csv", index=False)
    project("datasets/groups.yaml", "{file: table.csv, response: y}")
    keys = {"method": "linear_normal", "replicates": 2, "jobs": 1}
    rows = hbsim.run(dataset="groups", **keys)
    assert rows.log_loss.mean() == pytest.approx(stats.norm.entropy(), abs=0.15)
    given = hbsim.run(datasets={"groups": {"file": table, "response": "y"}}, results="b", **keys)
    assert given.log_loss.tolist() == pytest.approx(rows.log_loss.tolist())
    assert "The response was `y`" in hbsim.open_study().describe()


@pytest.mark.slow
def test_try_takes_a_conditional_function(mine, cli):
    outcome = cli("try mine.py:of_vectors replicates=2 n=60 jobs=1")
    assert outcome.status == 0 and "works with 1 covariate." in outcome.err
    rows = hbsim.load_results()
    assert {*rows.density} == {"rothfuss_1", "rothfuss_2", "rothfuss_3"}
    assert {"conditional_kde", "linear_normal"} < {*rows.method} and rows.warnings.isna().all()
    assert "typical_fits.png" in cli("figures").out


def test_the_picture_of_a_fit_is_its_conditional_density():
    from hbsim.metrics.choice import on_truth
    from hbsim.study.slices import Slices
    from hbsim.study.storage.pictures import decode

    truth = hbsim.get_density("rothfuss_1")
    window = Slices.on_conditional(truth)
    assert window.rest == pytest.approx(stats.halfnorm.ppf([0.1, 0.35, 0.65, 0.9]), rel=0.05)
    joint = hbsim.FunctionEstimator(lambda X: stats.multivariate_normal([0, 1])).fit(np.eye(2))
    shown = decode(window.of_fit(on_truth(truth, joint).estimate, truth.domain))
    y = np.concatenate([np.linspace(*ends, 128) for ends in window.box])
    assert shown == pytest.approx(stats.norm.pdf(y, 1), abs=1e-3)
