"""Studies that step outside proper densities on all of space, as users write them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import hbsim

MINE = """
    import numpy as np
    from scipy import stats

    def fourth_order(X, h=0.5):
        def pdf(points):
            u = (points - X.T) / h
            return ((3 - u**2) * np.exp(-(u**2) / 2)).mean(axis=1) / (2 * h * np.sqrt(2 * np.pi))
        return pdf

    def declared(X, h=0.5):
        return fourth_order(X, h)
    declared.bona_fide = False

    def flat(X, bounds):
        (low, high), = bounds
        return stats.uniform(low, high - low).pdf

    def cheat(X, pdf):
        return pdf

    class Normal:
        def fit(self, X):
            self.centre = X.mean()
        def score_samples(self, X):
            return stats.norm.logpdf(X[:, 0], self.centre)
        def diagnostics(self):
            return {"modes": 7}

    def several(truth, estimate, sample):
        assert isinstance(estimate, Normal)
        return {"below": estimate.cdf([estimate.centre + 1])[0], "top":
        estimate.pdf([[estimate.centre]])}

    def five(truth, estimate, sample):
        return 5
"""
LINE = "run density=marron_wand_1 n=40 replicates=2"


@pytest.fixture(autouse=True)
def mine(project):
    project("mine.py", MINE)
    for name in ("fourth_order", "declared", "Normal"):
        project(f"methods/{name.lower()}.yaml", f"_target_: mine.{name}")
    project("methods/flat.yaml", "_target_: mine.flat\nbounds: truth.support")
    project("methods/cheat.yaml", "_target_: mine.cheat\npdf: truth.pdf")


def test_only_a_declared_method_may_be_negative_and_the_table_says_what_was_measured(cli, project):
    project("methods/in_yaml.yaml", "_target_: mine.fourth_order\nbona_fide: false")
    assert "bona_fide = False" in cli(f"{LINE} method=[fourth_order,declared,in_yaml]").err
    rows = hbsim.load_results().set_index("method")
    assert rows.error["fourth_order"].notna().all()
    assert rows.ise["declared"].tolist() == rows.ise["in_yaml"].tolist()
    assert rows.mass["declared"].tolist() == pytest.approx([1, 1], abs=1e-4)
    assert (rows.negative_mass["declared"] > 1e-4).all()
    study = hbsim.open_study()
    assert "Of declared and in_yaml, the positive part" in study.table("means").caption
    assert "positive part" not in study.table("means", metric="ise").caption


def exact_mise(truth, n, h):
    """Marron and Wand (1992), by the characteristic functions."""
    t = np.linspace(0, 400, 400_001)
    means, variances = truth.means[:, 0], truth.covariances[:, 0, 0]
    power = (
        abs(np.exp(1j * np.outer(t, means) - np.outer(t**2, variances) / 2) @ truth.weights) ** 2
    )
    kernel = (1 + (h * t) ** 2 / 2) * np.exp(-((h * t) ** 2) / 2)
    parts = power * (1 - kernel) ** 2, (1 - power) * kernel**2 / n
    return [integrate.trapezoid(part, t) / np.pi for part in parts]


@pytest.mark.parametrize("numbers", [[6], pytest.param(range(1, 16), marks=pytest.mark.slow)])
def test_the_fourth_order_kernel_has_its_exact_bias_and_variance(cli, numbers):
    names = ",".join(f"marron_wand_{number}" for number in numbers)
    cli(f"run density=[{names}] n=100 replicates=150 method=declared metric=ise curves=true at=[0]")
    scores = []
    for line in cli("decompose").table.itertuples():
        isb, iv = exact_mise(hbsim.get_density(line.density), 100, 0.5)
        scores += [
            (line.mise - isb - iv) / line.mise_se,
            (line.isb - isb) / line.isb_se,
            (line.iv - iv) / line.iv_se,
        ]
    assert len(scores) == 3 * len(numbers) and np.max(np.abs(scores)) < 3.5


def test_a_method_can_be_told_the_support_and_an_oracle_never_wins(cli, project):
    project("densities/box.yaml", "kind: scipy\nlaw: beta\na: 1.5\nb: 1\nloc: 2")
    outcome = cli(
        "run density=box dataset=old_faithful n=40 replicates=8 method=[flat,cheat,histogram]"
    )
    assert "flat needs the true density, and is left out on old_faithful" in outcome.err
    rows = hbsim.load_results().query("density == 'box'")
    assert rows.query("method == 'flat'").h2.tolist() == pytest.approx(
        [1 - 0.8 * 1.5**0.5] * 8, 1e-3
    )
    assert rows.query("method == 'cheat'").h2.max() < 1e-9
    ranks = hbsim.rank(rows).set_index("method")
    assert ranks.mean_rank.dropna().to_dict() == {"flat": 1, "histogram": 2}
    assert (ranks.ratio_to_best["flat"], ranks.among_best["cheat"]) == (1, 0)
    table = hbsim.open_study().table("means")
    assert table.names[2:] == ["flat (told support)", "cheat (oracle)", "histogram"]
    assert [entry.bold for entry in table.rows[0][2:]] == [True, False, False]
    for command in ("summary --format markdown", "compare cheat flat"):
        shown = cli(command).out.replace("\\", "")
        assert "flat (told support)" in shown and "cheat (oracle)" in shown


def test_a_swept_method_keeps_its_mark_in_the_figures(project):
    told = {"_target_": "hbsim.AdaptiveKDE", "bounds": "truth.support", "ties": ["keep", "spread"]}
    hbsim.run(methods={"told": told}, method="told", density="marron_wand_1", n=50, jobs=1)
    (legend,) = hbsim.open_study().figure("error_against_ties").legends
    assert [text.get_text() for text in legend.texts] == ["told (told support)"]


def test_objects_can_be_told_too(project):
    def by_default(X, pdf="truth.pdf"):
        return pdf

    given = {"default": by_default, "set": hbsim.FunctionEstimator(by_default, pdf="truth.pdf")}
    given["bounded"] = hbsim.CrossValidatedKDE(bounds="truth.support")
    outside = {"outside": lambda truth, estimate, sample: estimate.pdf([[-0.01]])}
    rows = hbsim.run(
        estimators=given,
        densities={"e": stats.expon()},
        metrics=outside,
        n=50,
        replicates=1,
        jobs=1,
    )
    assert (rows.outside == 0).all() and (rows.query("method != 'bounded'").h2 < 1e-9).all()
    assert hbsim.best_methods(rows).told.tolist() == ["support", "pdf", "pdf"]


def test_a_metric_gets_pdf_and_cdf_and_can_return_several_numbers(cli, project):
    project("metrics/several.yaml", "_target_: mine.several\nbetter: {top: higher}")
    cli(f"{LINE} method=normal")
    assert cli(f"{LINE} method=normal metric=several").status == 0
    rows = cli("export").table
    assert rows["several.below"].tolist() == pytest.approx([stats.norm.cdf(1)] * 2, abs=1e-5)
    assert rows["several.top"].tolist() == pytest.approx([stats.norm.pdf(0)] * 2)
    assert "several" not in rows and set(rows["several.top_better"]) == {"higher"}
    assert "0 to compute" in cli(f"{LINE} method=normal metric=several").err
    assert "Name one: several.below" in cli("summary --metric several").err
    assert "nothing says which way" in cli("rank --metric several.below").err
    assert "study_several.top_means.tex" in cli("tables").out
    assert cli("verify --share 1").status == 0


def test_regions_by_the_truths_name_and_refusals_before_any_work(cli, project):
    project("metrics/left.yaml", "of: l1\nregion: {marron_wand_1: [[null, 0]], claw: [[0, 1]]}")
    project("metrics/right.yaml", "of: l1\nregion: [[0, .inf]]")
    for keys, words in (
        ("density=claw metric=sup", "on the line alone"),
        ("density=comb metric=left", "no box for comb"),
        ("density=claw metric=left", "1 pair(s) of ends"),
        ("density=claw at=[0,1]", "list of points"),
        ("published=absent.csv", "no file absent.csv"),
    ):
        outcome = cli(f"run {keys}")
        assert (outcome.status, words in outcome.err, Path("results").exists()) == (2, True, False)
    cli(f"{LINE} method=histogram metric=[l1,left,right]")
    rows = hbsim.load_results()
    assert (rows.left + rows.right).tolist() == pytest.approx(rows.l1.tolist(), 1e-3)
    assert (rows.left_error > 0).all()


def test_a_users_part_keeps_a_name_that_now_ships(cli, project):
    project("metrics/ks.yaml", "_target_: mine.five\nbetter: higher")
    project("methods/vine.yaml", "_target_: mine.Normal")
    said = cli(f"{LINE} method=vine metric=ks").err
    assert "The method vine is yours" in said and "The metric ks is yours" in said
    rows = hbsim.load_results()
    assert (rows.ks.tolist(), rows.modes.tolist(), set(rows.ks_better)) == (
        [5, 5],
        [7, 7],
        {"higher"},
    )


def test_a_published_line_may_name_its_method_and_its_truth_by_their_labels(cli, project):
    project("methods/own.yaml", "_target_: mine.Normal\nlabel: My own")
    project(
        "experiments/labelled.yaml",
        "density: marron_wand_1\nn: 30\nreplicates: 2\nmethod: [own, scipy_kde]\n"
        "methods: {scipy_kde: {bw_method: [0.2, 0.4]}}\npublished: known.csv\n"
        "labels: {scipy_kde: Kernel, marron_wand_1: Bell}",
    )
    project("known.csv", "density,n,method,bw_method,mean\nBell,30,My own,,1\nbell,30,Kernel,0.4,2")
    cli("run experiment=labelled")
    assert "Of the 2 published cells, we rebuilt 2." in cli("tables").err
    lines = pd.read_csv("results/tables/labelled_agreement.csv")
    assert lines.method.tolist() == ["own", "scipy_kde"]
    assert "0.4" in lines.params[1]
    project("known.csv", "density,n,method,mean\nBell,30,Kernel,2")
    with Path("experiments/labelled.yaml").open("a") as file:
        file.write("\ntables: [agreement]")
    assert "it fits 2 settings" in cli("tables").err


def test_a_key_that_holds_names_can_be_typed_whole(cli):
    line = "run density=[marron_wand_1,marron_wand_2] n=30 replicates=1 method=scipy_kde"
    whole = "per_density={marron_wand_2:{n:70}} labels={scipy_kde:Kernel}"
    assert cli(f"{line} {whole} methods={{scipy_kde:{{bw_method:0.5}}}}").status == 0
    rows = hbsim.load_results().set_index("density")
    assert rows.n.to_dict() == {"marron_wand_1": 30, "marron_wand_2": 70}
    assert rows.params.str.contains("0.5").all()
    assert "Kernel" in cli("summary --format table").out


def test_slips_in_a_methods_settings_and_in_a_published_table_are_named(cli, project):
    project("slip.py", "from scipy import stats\ndef fit(X, h=1, f=0): return stats.norm(0, h).pdf")
    project("known.csv", "density,n,method,bw,mean\nmarron_wand_1,30,a,0.9,0.01")
    line = "run density=marron_wand_1 n=30 replicates=2 method=a methods.a._target_=slip.fit"
    refused = cli(f"{line} methods.a.hh=2")
    assert refused.status == 2 and "hh" in refused.err
    assert "Did you mean truth.pdf?" in cli(f"{line} methods.a.f=truth.pfd --dry-run").err
    cli(f"{line} methods.a.h=2 published=known.csv")
    assert "a setting called bw" in cli("tables").err
