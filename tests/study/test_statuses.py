"""Every value says what became of it, and one that is absent never names the wrong winner."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from simulated import rows_of

import hbsim
from hbsim.user_code.fingerprints import file_hash

MINE = """
    import os, time
    from scipy import stats

    def close(X):
        return stats.norm(X.mean(), X.std()).pdf

    def wide(X):
        return stats.norm(X.mean(), 3 * X.std()).pdf

    def slow(X):
        time.sleep(0.3)
        return close(X)

    def picky(X):
        if X[0, 0] > 0.5:
            raise ValueError("no convergence")
        return close(X)

    def crashing(truth, estimate, sample):
        os._exit(3)
"""
LINE = "run density=marron_wand_1 n=40 replicates=6"


@pytest.fixture(autouse=True)
def methods(project):
    project("mine.py", MINE)
    for name in ("close", "wide", "slow", "picky"):
        project(f"methods/{name}.yaml", f"_target_: mine.{name}")


def statuses(metric):
    return hbsim.load_results().groupby("method")[f"{metric}_status"].agg(set).to_dict()


def test_a_metric_that_fails_leaves_the_others_their_values(cli, project):
    project("metrics/part.yaml", "of: ise\nregion: [[1.0e+9, 2.0e+9]]")
    assert "The metric part failed on 6 of 6" in cli(f"{LINE} method=close metric=[h2,part]").err
    assert (statuses("h2"), statuses("part")) == ({"close": {"ok"}}, {"close": {"metric_failed"}})
    project("metrics/part.yaml", "of: ise\nregion: [[0, 1]]")
    assert cli(f"{LINE} method=[close,wide] metric=[h2,part]").status == 0
    for metric in ("h2", "part"):
        assert cli(f"rank --metric {metric}").table.method.tolist() == ["close", "wide"]


def test_so_does_a_metric_that_crashes(cli, project):
    project("metrics/crashing.yaml", "_target_: mine.crashing")
    cli(f"{LINE} replicates=1 method=close metric=[crashing,h2]")
    assert statuses("h2") == {"close": {"ok"}}
    assert statuses("crashing") == {"close": {"metric_failed"}}


def test_a_value_that_ran_out_of_time_is_tried_again_with_more(cli):
    line = f"{LINE} replicates=2 method=[slow,wide] recheck=false"
    cli(f"{line} metric=h2")
    assert cli(f"{line} metric=[h2,kl] timeout=0.1").status == 1
    assert (statuses("h2")["slow"], statuses("kl")["slow"]) == ({"ok"}, {"timeout"})
    assert "0 to compute" in cli(f"{line} metric=kl timeout=0.1").err
    assert "2 to compute" in cli(f"{line} metric=[kl,h2] timeout=60").err
    assert cli("rank --metric kl").table.method.tolist() == ["slow", "wide"]


def test_values_that_are_lost_are_missing_and_did_not_fail(cli):
    line = f"{LINE} metric=kl method=[close,wide]"
    cli(f"{line} replicates=9 method=wide")
    cli(line)
    before = set(Path("results/store/values").iterdir())
    cli(f"{line} replicates=9")
    for path in set(Path("results/store/values").iterdir()) - before:
        path.write_bytes(path.read_bytes()[:50])
    assert statuses("kl") == {"close": {"ok", "missing"}, "wide": {"ok"}}
    assert "3 fit(s) of close have no kl" in cli("rank").err
    assert "is damaged" in cli("tables").err
    means = Path("results/tables/study_means.md").read_text()
    assert "failed" not in means and "3 fit(s) of close have no kl" in means
    assert "Based on 6 to 9 replicates" in means
    lines = pd.read_csv("results/tables/study_statistics.csv")
    assert lines[["is_best", "failures", "missing"]].values.tolist() == [
        [True, 0, 3],
        [False, 0, 0],
    ]
    assert "3 to compute" in cli(f"{line} replicates=9").err
    assert statuses("kl") == {"close": {"ok"}, "wide": {"ok"}}


def test_a_study_that_lacks_fits_says_so(cli):
    cli(f"{LINE} method=[close,wide] replicates=2")
    before = set(Path("results/store/rows").iterdir())
    cli(f"{LINE} method=[close,wide]")
    for path in set(Path("results/store/rows").iterdir()) - before:
        path.unlink()
    for command in ("tables", "rank", "summary --study study"):
        assert "study is unfinished: 8 of its 12 fits" in cli(command).err


def test_each_spreadsheet_names_its_convention_for_failures(cli):
    cli(f"{LINE} method=[picky,wide]")
    cli("tables")
    plain, full = (pd.read_csv(f"results/tables/study{end}.csv") for end in ("", "_statistics"))
    assert plain["median"][0] < full["median"][0]
    assert (set(plain.failures_convention), set(full.failures_convention)) == ({"omit"}, {"worst"})
    cli("tables --failures omit")
    full = pd.read_csv("results/tables/study_statistics.csv")
    assert (full["median"][0], full.failures_convention[0]) == (plain["median"][0], "omit")


THIN = """
    import numpy as np
    from scipy import stats

    def thin(X, times=1):
        def pdf(at):
            given = stats.norm.pdf(at[:, 3:], np.sin(3 * at[:, :3]), 0.01)
            return times * (stats.norm.pdf(at[:, :3]) * given).prod(axis=1)
        return pdf
"""


@pytest.mark.slow
def test_tables_say_where_a_mass_could_not_be_verified(cli, project):
    project("thin.py", THIN)
    project("methods/thin.yaml", "_target_: thin.thin\ntimes: [1, 500]")
    free, noise = np.random.default_rng(0).normal(size=(2, 300, 3))
    table = pd.DataFrame(np.c_[free, np.sin(3 * free) + 0.01 * noise], columns=list("abcdef"))
    table.to_csv("table.csv", index=False)
    ran = cli("run dataset=table.csv method=[thin,scipy_kde] replicates=2")
    assert "its mass is at least" in ran.err and "could not be verified" in ran.err
    study = hbsim.open_study()
    means = study.table("means")
    assert "§2" in means.to_markdown() and "§ gives the count of estimates whose" in means.caption
    assert "The mass of 2 estimates could not be verified" in study.table("ranks").caption
    assert "1.00‡§" in study.table("ranks").to_markdown()
    assert "could not be verified" in " ".join(cli("rank --format table").out.split())


@pytest.mark.parametrize(("release", "status"), [("0.4.0", "unresolved"), ("0.5.0", "ok")])
def test_a_mass_that_an_earlier_release_took_to_be_one_is_in_doubt(cli, release, status):
    cli(f"{LINE} method=[close,wide] metric=h2")
    for path in Path("results/store/runs").iterdir():
        path.write_text(path.read_text().replace(f'"{hbsim.__version__}"', f'"{release}"'))
    for path in list(Path("results/store/rows").iterdir()):
        rows = pq.read_table(path)
        is_wide = pc.equal(rows["method"], "wide")
        for name, value in (("mass", 967.0), ("h2", 0.0)):
            edited = pc.if_else(is_wide, value, rows[name])
            rows = rows.set_column(rows.column_names.index(name), name, edited)
        pq.write_table(rows, path)
        path.rename(path.with_stem(file_hash(path)[:24]))
    assert statuses("h2") == {"close": {"ok"}, "wide": {status}}
    best = cli("rank --cells").table.set_index("method").is_best
    assert best["close"] == (status == "unresolved")


def test_a_method_that_lacks_values_is_ranked_on_the_samples_that_it_shares():
    # The first samples are hard. On each of them m0 is ahead, and it has no others.
    hard, easy = np.arange(10.0, 16), np.ones(24)
    values = np.array([[np.r_[hard, easy], np.r_[1.1 * hard, easy], np.r_[3 * hard, 3 * easy]]])
    rows = rows_of(values, kl=values.ravel())
    rows.loc[(rows.method == "m0") & (rows.replicate >= 6), "kl"] = np.nan
    with pytest.warns(hbsim.DataWarning, match="have no kl"):
        ranks = hbsim.rank(rows, "kl").set_index("method")
        best = hbsim.best_methods(rows, "kl")
    assert ranks.mean_rank.to_dict() == {"m0": 1, "m1": 2, "m2": 3}
    assert ranks.ratio_to_best.tolist() == pytest.approx([1, 1.1, 3])
    assert best[["is_best", "missing"]].values.tolist() == [[True, 24], [False, 0], [False, 0]]
    needed = [hbsim.replicates_needed(x, 0.01, "kl").iloc[0] for x in (rows, rows[:6])]
    assert (needed[0].replicates, needed[0].needed) == (6, needed[1].needed)
    with pytest.warns(hbsim.DataWarning, match="too few values of m0"):
        hbsim.rank(rows[(rows.method != "m0") | (rows.replicate < 3)])


def test_outdated_rows_are_named_until_they_are_computed_again(cli, project):
    cli(f"{LINE} method=[close,wide] n=[30,40]")
    project("mine.py", MINE + "    EDITED = True\n")
    cli(f"{LINE} method=[close,wide]")
    for command in ("rank", "compare close wide"):
        assert "not been computed again: close on marron_wand_1 at n = 30" in cli(command).err
    cli(f"{LINE} method=[close,wide] n=30")
    assert "left out" not in cli("rank").err


def test_a_metric_that_always_fails_is_named_and_can_be_replayed(cli, project):
    project("never.py", "def never(truth, estimate, sample):\n    return 1 / 0")
    project("metrics/never.yaml", "_target_: never.never")
    cli(f"{LINE} method=[close,wide] metric=[h2,never]")
    assert "no fit has a value of never. The fits failed, or" in cli("rank --metric never").err
    assert "close and wide have no samples" in cli("compare close wide --metric never").err
    replayed = cli("replay density=marron_wand_1 n=40 method=close metric=never replicate=0")
    assert 'never.py", line 2' in replayed.err


FRAGILE = """
import numpy as np
from scipy import stats

class Law:
    dim = 1

    def pdf(self, X):
        if np.any(np.abs(X - 7.123) < 1e-4):
            raise ArithmeticError("no convergence")
        return stats.norm.pdf(X[:, 0])

    def sample(self, n, rng):
        return rng.normal(size=(n, 1))

def near(truth, estimate, sample):
    return float(truth.pdf([[7.123]])[0])
"""


def test_a_truth_that_raises_an_error_is_blamed_on_no_method(cli, project):
    project("fragile.py", FRAGILE)
    project("densities/fragile.yaml", "_target_: fragile.Law")
    project("metrics/near.yaml", "_target_: fragile.near")
    outcome = cli("run density=fragile method=scipy_kde metric=near n=30 replicates=2")
    assert outcome.status == 1 and "Traceback" not in outcome.err
    assert "the pdf of fragile failed: ArithmeticError: no convergence. No fit is" in outcome.err
    assert not list(Path("results").glob("store/rows/*"))
