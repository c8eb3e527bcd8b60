"""Captions, counts and file names come from what was used, whatever else the store holds."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hbsim
from hbsim.report.file_names import FileNames

pytestmark = pytest.mark.filterwarnings("ignore::hbsim.base.errors.DataWarning")
LINE = "run density=marron_wand_1 n=40 method=[histogram,scipy_kde]"
KEYS = {"density": "marron_wand_1", "n": 40, "jobs": 1}


def normal(X):
    return stats.norm(X.mean(), X.std()).pdf


def picky(X):
    if X[0, 0] > 1.5:
        raise ValueError("no convergence")
    return normal(X)


def test_a_caption_counts_the_replicates_that_have_its_values(project):
    few = hbsim.run(
        estimators={"picky": picky}, replicates=4, curves=True, at=0, metric="kl", **KEYS
    )
    rows = hbsim.run(estimators={"picky": picky}, replicates=30, metric="h2", **KEYS)
    assert 0 < few.error.count() < rows.error.count()
    study = hbsim.open_study()
    for name in ("decomposition", "pointwise"):
        caption = study.table(name).caption
        assert "Based on 4 replicates" in caption and f" {few.error.count()} failed fit" in caption
    assert "Based on 4 replicates" in study.figure("bias_and_variance").caption
    assert "Based on 30 replicates" in study.table("means", metric="h2").caption
    caption = study.table("means", metric="kl").caption
    assert "Based on 4 replicates" in caption and " 1 fit failed" in caption
    # The failures in the later replicates must not be set beside the few that have the metric.
    medians = [hbsim.best_methods(each, "kl")["median"].item() for each in (few, rows)]
    assert medians[0] == medians[1] < np.inf
    assert hbsim.summarise(rows, "kl").failures.item() == rows.error.count()


def written(cli, kind, flags=""):
    paths = cli(f"{kind} {flags}").out.split()
    assert len(paths) == len(set(paths))
    return {Path(path).name: Path(path).read_bytes() for path in paths}


def test_two_studies_never_write_one_file(cli):
    cli(f"{LINE} replicates=2 name=a metric=[h2,l1]")
    first = written(cli, "tables")
    cli(f"{LINE} replicates=3 name=a_l1 metric=h2")
    assert "so this one is called a_l1_means-2" in cli("tables --study a_l1").err
    second = written(cli, "tables", "--study a_l1")
    assert first.keys().isdisjoint(second) and b"{tab:a_l1_means-2}" in second["a_l1_means-2.tex"]
    assert written(cli, "tables") == first | second
    cli("forget a_l1")
    assert {path.name: path.read_bytes() for path in Path("results/tables").iterdir()} == first


def test_a_study_with_the_name_that_another_seed_gets(cli):
    for keys in ("name=a seed=5", "name=a seed=6", "name=a_seed5_exact seed=7"):
        cli(f"{LINE} replicates=1 {keys}")
    sheets = [name for name in written(cli, "tables") if name.endswith("_statistics.csv")]
    assert sorted(pd.read_csv(f"results/tables/{name}").seed[0] for name in sheets) == [5, 6, 7]


def test_names_that_differ_in_case_alone_where_files_do_not():
    for ignores_case, expected in ((True, "a_L1-2"), (False, "a_L1")):
        assert FileNames(["a_l1.tex"], ignores_case).claim("a_L1", ".md", ".tex") == expected


def test_a_truth_and_a_method_with_one_swept_setting(cli, project):
    project("densities/own.yaml", "kind: scipy\nlaw: norm\nscale: 1")
    project(
        "mine.py", "from scipy import stats\ndef fit(X, scale): return stats.norm(0, scale).pdf"
    )
    project("methods/mine.yaml", "_target_: mine.fit\nscale: [1.5, 3]")
    cli("run density=own densities.own.scale=[1,2] method=mine n=20 replicates=1")
    study = hbsim.open_study()
    assert "the density's scale" in study.figure("error_against_scale").caption
    assert "the method's scale" in study.figure("error_against_scale_of_method").caption


@pytest.mark.parametrize(
    ("keys", "rule"),
    [
        ("density=marron_wand_1 n=40", "squared Hellinger distance was at most 0.3 of that mean,"),
        ("dataset=old_faithful", "held-out log loss was at most 0.3 nats,"),
    ],
)
def test_the_description_states_the_stopping_rule_that_was_used(cli, keys, rule):
    cli(f"run {keys} method=scipy_kde replicates=3 precision=0.3")
    paragraph = cli("describe").out
    assert re.search("Each cell was .* interval of each mean (.*) or up to", paragraph)[1] == rule
    assert ("variation between splits alone" in paragraph) == ("dataset" in keys)


def spread(truth, estimate, sample):
    return abs(estimate.sample(200).std() - 1)


def test_a_method_to_which_a_metric_does_not_apply_is_not_ranked_by_it(project):
    methods = ["normal", "histogram", "scipy_kde"]
    parts = {"estimators": {"normal": normal}, "metrics": {"spread": spread}}
    rows = hbsim.run(method=methods, metric="spread", replicates=6, **parts, **KEYS)
    with pytest.warns(hbsim.DataWarning, match="spread failed on all their fits: normal"):
        ranks = hbsim.rank(rows)
    assert sorted(ranks.method) == methods[1:] and np.isfinite(ranks.worst_ratio).all()
    assert "Not ranked, because spread" in hbsim.open_study().table("means").caption
    again = hbsim.run(method=methods, metric="spread", replicates=6, results="b", **parts, **KEYS)
    assert again.spread.equals(rows.spread)


def test_a_third_method_with_zeros_changes_no_contrast_of_two_others(project):
    def exact_at_times(X):
        return stats.norm().pdf if X[0, 0] > -0.5 else normal(X)

    def gap(truth, estimate, sample):
        return abs(estimate.pdf([[0.0]]) - truth.pdf([[0.0]]))

    def contrasts(rows):
        to_baseline = hbsim.open_study().table("ratios", baseline="scipy_kde").to_frame()
        return [
            hbsim.compare(rows, "histogram", "scipy_kde"),
            hbsim.replicates_needed(rows).query("method != 'third'").reset_index(drop=True),
            to_baseline.query("method != 'third'"),
        ]

    keys = KEYS | {"metrics": {"gap": gap}, "metric": "gap", "replicates": 8}
    two = contrasts(hbsim.run(method=["histogram", "scipy_kde"], **keys))
    keys["estimators"] = {"third": exact_at_times}
    rows = hbsim.run(method=["histogram", "scipy_kde", "third"], **keys)
    assert (rows.gap == 0).sum() > 2 and two[0].ratio.item() > 0
    for before, after in zip(two, contrasts(rows), strict=True):
        pd.testing.assert_frame_equal(before, after)
