"""Studies through the command line and from Python: seeding, reuse, failures and bad input."""

from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest
from sklearn.neighbors import KernelDensity

import hbsim
from hbsim.report.studies import load_studies

COLUMNS = [
    "density",
    "n",
    "replicate",
    "seed",
    "method",
    "wavelet",
    "criterion",
    "delta_j",
    "rule",
    "hellinger",
    "level",
    "coefficients",
    "h2",
    "error",
]
SMALL = "run n=100 replicates=3 hellinger=grid"
OWN = """
    import numpy as np
    from sklearn.neighbors import KernelDensity
    from helper import WIDTH

    class Mine:
        def __init__(self, fault="none", random_state=None):
            self.fault, self.random_state = fault, random_state

        def fit(self, X):
            print("fitting")
            if self.fault == "raises" and X[0, 0] < 0.6:
                raise RuntimeError("=too far left")
            noise = np.random.default_rng(self.random_state).random() + np.random.random()
            self.inner = KernelDensity(bandwidth=WIDTH * (1 + noise)).fit(X[:10].copy())
            X[:] = 0

        def score_samples(self, X):
            factor = {"negative": -1, "undefined": np.nan, "heavy": 3}
            values = np.exp(self.inner.score_samples(X))
            return np.log(values * factor.get(self.fault, 1))
"""


@pytest.fixture
def own(project):
    project("own.py", OWN)
    project("helper.py", "WIDTH = 0.05")
    project("methods/mine.yaml", "_target_: own.Mine")


def export(cli, results="results"):
    return cli("export --results", results).table[COLUMNS]


@pytest.mark.slow
def test_rows_do_not_depend_on_how_they_were_asked_for(cli, own):
    common = "replicates=2 hellinger=grid density=comb"
    cli(
        "run n=[90,150] wavelet=[db4,sym4] delta_j=[1,3] method=[wavelet,kde,mine] "
        f"{common} results=a"
    )
    cli(f"run n=150,90 -m delta_j=3,1 wavelet=sym4,db4 method=wavelet {common} results=b")
    cli(f"run -m method=mine,kde n=[150,90] {common} results=b")
    assert len(export(cli, "a")) == 24
    pd.testing.assert_frame_equal(export(cli, "a"), export(cli, "b"), check_exact=True)
    assert sorted(path.name for path in Path().iterdir()) == [
        "a",
        "b",
        "helper.py",
        "methods",
        "own.py",
    ]


def test_a_row_is_what_the_public_estimator_gives_on_the_replayed_sample(cli):
    cli("run n=200 replicates=2 method=[wavelet,kde]")
    replayed = cli("replay n=200 method=[wavelet,kde] replicate=1 --save-sample x.csv").table
    X = pd.read_csv("x.csv", float_precision="round_trip")
    rows = hbsim.load_results().query("replicate == 1").set_index("method")
    fits = {
        "wavelet": hbsim.WaveletDensity(rescale=False, ties="keep"),
        "kde": hbsim.CrossValidatedKDE(),
    }
    for method, fit in fits.items():
        assert replayed.set_index("method").h2[method] == rows.h2[method]
        error = hbsim.squared_hellinger(hbsim.get_density("claw"), fit.fit(X))
        assert rows.h2[method] == pytest.approx(error, rel=2e-3)
    assert rows.coefficients["wavelet"] == fits["wavelet"].n_coefficients_


def test_only_what_is_missing_is_computed(cli):
    assert "0 reused, 6 to compute" in cli(SMALL).err
    assert "6 reused, 0 to compute" in cli(SMALL).err
    plan = cli(f"{SMALL} replicates=5 --dry-run").table
    assert (plan.stored.tolist(), plan.to_compute.tolist()) == ([3, 3], [2, 2])
    assert "6 reused, 4 to compute" in cli(f"{SMALL} replicates=5").err
    assert (
        "6 reused, 12 to compute"
        in cli(f"{SMALL} n=[100,60] method=[wavelet,kde,adaptive_kde]").err
    )
    assert cli(f"{SMALL} replicates=2").table.replicates.tolist() == [2, 2]


def test_a_dry_run_writes_nothing(cli):
    assert cli("run experiment=thresholding dry_run=true").table.to_compute.sum() == 60_800
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("experiment", "fits"),
    [("thresholding_full", 176_000), ("resolution", 11_200), ("old_faithful", 8)],
)
def test_the_shipped_experiments_have_their_published_size(cli, experiment, fits):
    assert cli(f"run experiment={experiment} --dry-run").table.to_compute.sum() == fits


def test_keys_override_an_experiment(cli):
    plan = cli("run experiment=thresholding density=[claw,comb] wavelet=db2 n=50 --dry-run").table
    assert (len(plan), set(plan.wavelet.dropna()), set(plan.n)) == (38, {"db2"}, {50})


def test_seeds_and_conventions_are_never_pooled(cli):
    for extra in ("", "seed=2", "hellinger=exact"):
        cli(f"{SMALL} method=kde {extra}")
    summary = cli("summary").table
    assert summary.replicates.tolist() == [3, 3, 3]
    assert summary["median"].nunique() == 3


def test_edits_make_rows_stale_and_undoing_them_brings_the_rows_back(cli, own, project):
    density = "kind: gaussian_mixture\nsupport: [0, 1]\ncomponents: [{mean: 0.5, sd: %s}]\n"
    project("densities/bump.yaml", density % 0.1)
    line = f"{SMALL} density=bump method=[mine,kde]"
    cli(line)
    project("helper.py", "WIDTH = 0.07")
    assert "3 reused, 3 to compute" in cli(line).err
    summary = cli("summary").table.query("method == 'mine'")
    assert sorted(summary.current) == [False, True]
    assert summary["median"].nunique() == 2
    project("densities/bump.yaml", density % 0.2)
    assert "0 reused" in cli(line).err
    project("densities/bump.yaml", density % 0.1 + "label: A new label")
    assert "6 reused" in cli(line).err
    assert cli("summary").table.current.sum() == 2


def test_a_new_version_of_a_method_is_not_pooled(cli, monkeypatch):
    cli(SMALL)
    monkeypatch.setattr(hbsim.CrossValidatedKDE, "version", -1)
    assert "3 reused, 3 to compute" in cli(SMALL).err


def test_failures_are_rows(cli, own):
    faults = "[raises,undefined,negative,heavy]"
    line = f"run n=50 replicates=6 method=[mine,kde] methods.mine.fault={faults}"
    first = cli(line)
    failures = first.table.set_index("params").failures
    assert first.status == 1
    assert sorted(failures)[2:] == [6, 6, 6]
    assert 0 < failures['{"fault": "raises"}'] < 6
    assert "Failed: density=claw n=50 method=mine" in first.err
    errors = " ".join(export(cli).error.dropna())
    assert all(cause in errors for cause in ("RuntimeError", "NaN", "no density"))
    assert (cli(line).status, "0 to compute" in cli(line).err) == (1, True)

    replicate = export(cli).query("error == 'RuntimeError: =too far left'").replicate.iloc[0]
    replay = cli(f"replay n=50 method=mine methods.mine.fault=raises replicate={replicate}")
    assert (replay.status, 'own.py", line' in replay.err) == (1, True)


def test_fail_fast_and_retry(cli, project):
    project("methods/needy.yaml", "_target_: needy.Needy")
    project(
        "needy.py",
        """
        import hbsim
        class Needy(hbsim.CrossValidatedKDE):
            def fit(self, X):
                open("flag").close()
                return super().fit(X)
        """,
    )
    stopped = cli(f"{SMALL} method=needy fail_fast=true")
    assert (stopped.status, len(export(cli))) == (1, 1)
    assert cli(f"{SMALL} method=needy retry_failed=true").table.failures.tolist() == [3]
    project("flag", "")
    assert cli(f"{SMALL} method=needy").status == 1
    assert cli(f"{SMALL} method=needy retry_failed=true").status == 0
    assert export(cli).h2.notna().tolist() == [True] * 3
    query = Path(__file__).parents[2].joinpath("docs/results.md").read_text().split("```sql")[1]
    assert sorted(duckdb.sql(query.split("```")[0]).df().h2) == sorted(export(cli).h2)


def test_python_objects_as_parts(project):
    class Uniform:
        dim = 1

        def pdf(self, X):
            return 1.0 * (np.abs(X[:, 0] - 0.5) <= 0.5)

        def sample(self, n, rng):
            return rng.random((n, 1))

    def study(bandwidth):
        estimators = {"theirs": KernelDensity(bandwidth=bandwidth), "ours": hbsim.AdaptiveKDE}
        return hbsim.run(
            estimators=estimators,
            densities={"flat": Uniform()},
            n=np.array([40, 80]),
            replicates=2,
            jobs=1,
        )

    first, again, wider = study(0.1), study(0.1), study(0.5)
    pd.testing.assert_frame_equal(first, again)
    assert (len(first), len(hbsim.load_results())) == (8, 12)
    assert (wider.h2 > first.h2).tolist() == [False, False, True, True] * 2
    pd.testing.assert_series_equal(
        hbsim.summarise(first)["median"],
        first.groupby("cell", sort=False).h2.median().reset_index(drop=True),
        check_names=False,
    )


@pytest.mark.parametrize(
    ("argument", "words"),
    [
        ("density=clow", "density: unknown value 'clow'. Did you mean 'claw'?"),
        ("wavelet=sym44", "Did you mean 'sym4'?"),
        ("wavelet=bior2.2", "unbounded"),
        ("rule=soft", "rule: unknown value 'soft'. It accepts universal"),
        ("criterion=normalized", "Did you mean 'normalised'?"),
        ("method=[kde,kdf]", "method: unknown value 'kdf'"),
        ("experiment=threshold", "Did you mean 'thresholding'?"),
        ("replicate=3", "Did you mean 'replicates'?"),
        ("+typo=3", "typo: unknown key"),
        ("n=-1", "n: got -1. It accepts whole numbers from 5"),
        ("n=abc", "n: got 'abc'"),
        ("n=2.5", "n: got 2.5"),
        ("n=1e12", "10,000,000"),
        ("n=5000000", "1,000,000"),
        ("n=[]", "n: the list is empty"),
        ("n=[1", "n: cannot read"),
        ("n=250,500", "Add -m"),
        ("n=${nothing}", "nothing"),
        ("-m n=250,-1", "n: got -1"),
        ("-m hydra/launcher=nowhere", "nowhere"),
        ("-m density=glob(c*)", "a sweep accepts a list"),
        ("replicates=0", "replicates: got 0"),
        ("seed=true", "seed: got True"),
        ("delta_j=0", "delta_j: got 0"),
        ("jobs=0", "jobs: got 0"),
        ("backend=mpi", "It accepts loky, dask"),
        ("hellinger=grid density=marron_wand_1", "unit cube"),
        ("methods.kde.bandwith=2", "bandwith"),
        ("methods.kdf.ties=keep", "methods.kdf"),
        ("method=x methods.x._target_=no.Such", "No module named 'no'"),
        ("results=/dev/null/x", "results: cannot write"),
        ("metric=h3", "metric: unknown value 'h3'"),
        ("baseline=kdf", "baseline: unknown value 'kdf'"),
        ("timeout=0", "timeout: got 0"),
        ("warm_up=2", "warm_up: got 2"),
        ("exclude=[{metod:kde}]", "Did you mean 'method'?"),
        ("exclude=[{method:kdf}]", "exclude: method: unknown value 'kdf'"),
        ("exclude=[{density:clow}]", "Did you mean 'claw'?"),
        ("exclude=[{rule:jacknife}]", "Did you mean 'jackknife'?"),
        ("per_density.clow.n=50", "Did you mean 'claw'?"),
        ("per_density.comb.replicate=5", "Did you mean 'replicates'?"),
        ("per_density.comb.wavelet=db44", "per_density.comb: wavelet"),
        ("densities.clow.sd=1", "Did you mean 'claw'?"),
        ("densities.claw.sd=1", "unknown key 'sd'"),
        ("dataset=old_faithfull", "Did you mean 'old_faithful'?"),
        ("dataset=old_faithful metric=h2", "needs a true density"),
        ("claw", "is not KEY=VALUE"),
        ("--dryrun", "Did you mean '--dry-run'?"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, argument, words):
    outcome = cli(f"run {argument}")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert words in outcome.err
    assert not list(Path().iterdir())


def test_a_users_file_may_not_hide_a_shipped_one(cli, project):
    project("experiments/thresholding.yaml", "n: 50")
    outcome = cli("run experiment=thresholding")
    assert (outcome.status, "another name" in outcome.err) == (2, True)


def test_folders_named_like_keys_capture_nothing(cli, project):
    for key in ("results", "density", "n", "seed"):
        project(f"{key}/notes.yaml", "a: 1")
    project("experiments/broken.yaml", "n: [")
    project(
        "experiments/mine.yaml", "# @package _global_\ndefaults: [thresholding, _self_]\nn: 1e2"
    )
    plan = cli("run experiment=mine results=other density=comb seed=3 --dry-run").table
    assert (len(plan), set(plan.n), set(plan.density)) == (19, {100}, {"comb"})
    assert "cannot be read as YAML" in cli("run experiment=broken").err


def test_a_densitys_own_value_takes_effect_unless_a_later_layer_overrides_it(cli, project):
    project("experiments/e.yaml", "density: [claw, comb]\nn: 60\nper_density: {comb: {n: 90}}")

    def sizes(more):
        plan = cli(f"run experiment=e method=kde --dry-run {more}").table
        return dict(zip(plan.density, plan.n, strict=True))

    assert sizes("") == {"claw": 60, "comb": 90}
    assert sizes("n=70") == {"claw": 70, "comb": 70}
    assert sizes("n=70 per_density.claw.n=80") == {"claw": 80, "comb": 70}


def test_suites_stand_for_their_members(cli):
    line = "run density=[marron_wand,wand_jones,berlinet_devroye] method=kde --dry-run"
    plan = cli(f"{line} per_density.wand_jones.n=77 exclude=[{{density:marron_wand}}]").table
    assert plan.groupby("n").size().to_dict() == {77: 12, 500: 28}
    assert "matches no cell" in cli("run exclude=[{n:501}] --dry-run").err


@pytest.mark.parametrize("title", [r"${\hat f}_n$ and $\${x}$", "${n}$ rows"])
def test_a_title_is_text(cli, project, title):
    project("experiments/e.yaml", f"title: '{title}'\nn: 30\nreplicates: 1\nmethod: histogram")
    cli("run experiment=e density=marron_wand_1")
    cli("run experiment=e density=marron_wand_1 name=b", f"title={title}")
    hbsim.run("e", density="marron_wand_1", name="c", title=title, jobs=1)
    assert [study.title for study in load_studies(Path("results"))] == [title] * 3


def test_editors_litter_blocks_nothing(cli, project):
    for name in ("methods/._m.yaml", "methods/.#m.yaml", "densities/._d.yaml"):
        project(name, "\x00\x05")
    assert cli("run --dry-run").status == 0
