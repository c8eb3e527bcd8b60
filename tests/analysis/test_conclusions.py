"""No conclusion names the wrong winner: cases, and properties of whole simulated studies."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from simulated import comparisons_of, rows_of

import hbsim
from hbsim.analysis.best_rival import against_best, pooled
from hbsim.report.sentences import who_wins
from hbsim.report.studies import load_studies
from hbsim.report.views import views_of

pytestmark = pytest.mark.filterwarnings("ignore::hbsim.base.errors.DataWarning")
KEYS = {"density": "marron_wand_1", "n": 100, "jobs": 1}


def normal(X):
    return stats.norm(X.mean(), X.std()).pdf


def quitter(X):
    if abs(X.mean()) > 0.08:
        raise ValueError(f"the mean is {X.mean()}")
    return normal(X)


def test_a_method_cannot_win_by_giving_up(cli, capsys):
    rows = hbsim.run(
        estimators={"normal": normal, "quitter": quitter}, replicates=200, baseline="normal", **KEYS
    )
    assert rows.error.notna().sum() == 94
    said = capsys.readouterr().err
    assert said.count("the mean is") == 1 and "94 fits of quitter" in said
    ranks = hbsim.rank(rows)
    assert (
        ranks.method.tolist() == ["normal", "quitter"]
        and ranks.ratio_to_best[0] == 1 < ranks.ratio_to_best[1]
    )
    assert hbsim.best_methods(rows).is_best.tolist() == [True, False]
    line = hbsim.compare(rows, "normal", "quitter").iloc[0]
    assert (line.first_wins, line.left_out, line.ratio_high < 1) == (0.47, 94, True)
    assert cli("rank --failures common").table.mean_rank.tolist() == [1.5, 1.5]
    assert cli("rank --failures omit").table.ratio_to_best.tolist() == pytest.approx(
        [1, 1.88], abs=0.01
    )

    study = hbsim.open_study()
    means = study.table("means")
    (_, _, honest, giving_up), successes = means.rows[0], rows.query("method == 'quitter'").h2
    assert (honest.bold, giving_up.bold, giving_up.aside[-3:]) == (True, False, "†94")
    assert means.to_frame()["mean"][1] == pytest.approx(successes.mean())
    assert (
        "a failed fit loses" in means.caption
        and "on its own successes" in study.table("ranks", failures="omit").caption
    )
    assert "normal leads" in repr(study) and "quitter failed on 94 of 200" in repr(study)
    assert study.table("ratios").to_frame().ratio.item() > 1


def test_a_metric_that_fails_on_some_fits_loses_there(project):
    def picky(truth, estimate, sample):
        height = estimate.pdf([[0.0]])[0]
        if height < 0.3 and sample[0, 0] < 1:
            raise ValueError("too low")
        return height

    wide = {"normal": normal, "wide": lambda X: stats.norm(0, 2).pdf}
    rows = hbsim.run(estimators=wide, metrics={"picky": picky}, replicates=20, **KEYS)
    assert hbsim.rank(rows, "picky").method.tolist() == ["normal", "wide"]
    assert hbsim.rank(rows, "picky", failures="omit").method.tolist() == ["wide", "normal"]


def test_the_direction_survives_every_round_trip(cli, tmp_path):
    def height(truth, estimate, sample):
        return estimate.pdf([[0.0]])[0]

    height.better, height.ratios = "higher", False
    wide = {"normal": normal, "wide": lambda X: stats.norm(0, 2).pdf}
    rows = hbsim.run(estimators=wide, metrics={"height": height}, replicates=6, **KEYS)
    other = hbsim.run(method="histogram", replicates=2, results="other", **KEYS)
    rows.to_parquet(tmp_path / "rows.parquet")
    expected = hbsim.rank(rows, "height")
    assert expected.method[0] == "normal" and "difference_to_best" in expected
    for copy in (
        pd.read_csv(io.StringIO(rows.to_csv())),
        cli("export").table,
        pd.read_parquet(tmp_path / "rows.parquet"),
        pd.concat([rows, other]),
        rows.merge(pd.DataFrame({"n": [100], "note": ["a"]})),
        rows[rows.n == 100],
    ):
        pd.testing.assert_frame_equal(hbsim.rank(copy, "height"), expected)
    unknown = cli("export").table.drop(columns="height_better")
    for statistic in (
        hbsim.rank,
        hbsim.best_methods,
        lambda rows, m: hbsim.compare(rows, "normal", "wide", m),
    ):
        with pytest.raises(hbsim.InputError, match="better="):
            statistic(unknown, "height")
    assert hbsim.rank(unknown, "height", better="higher").method[0] == "normal"


def test_too_few_replicates_mark_nothing_and_say_how_many_it_takes():
    values = np.random.default_rng(0).lognormal(0, 1, (1, 12, 40)) * np.r_[1, [1200] * 11][:, None]
    for statistic in ("mean", "median"):
        with pytest.warns(hbsim.DataWarning, match="at least 8"):
            assert not hbsim.best_methods(
                rows_of(values[..., :7]), statistic=statistic
            ).is_best.any()
        for count in (8, 13, 40):
            found = hbsim.best_methods(rows_of(values[..., :count]), statistic=statistic)
            assert found.query("is_best").method.tolist() == ["m0"]


@pytest.mark.slow
def test_the_set_of_the_best_holds_its_level_on_few_replicates():
    ties = np.random.default_rng(0).lognormal(0, 0.6, (400, 2, 5))
    assert 0.95 < hbsim.best_methods(rows_of(ties)).is_best.mean() < 0.99


def test_mean_ranks_are_over_shared_cells_and_the_rest_stand_apart():
    rows = rows_of(np.array([[1, 2, 3], [9, 1, 2], [9, 1, 2]])[..., None].repeat(8, axis=2))
    rows = rows.query("density == 'd0' or method != 'm0'")
    with pytest.warns(hbsim.DataWarning, match="2 cell.* lack m0"):
        assert hbsim.rank(rows)[["mean_rank", "cells"]].values.tolist() == [[1, 1], [2, 1], [3, 1]]
    rest = hbsim.rank(rows, apart=True).query("without == 'm0'")
    assert rest[["method", "mean_rank", "cells"]].values.tolist() == [["m1", 1, 2], ["m2", 2, 2]]


def test_every_statistic_drops_outdated_rows():
    values = np.random.default_rng(0).gamma(4, size=(1, 2, 8))
    rows = pd.concat(
        [
            rows_of(values / n, n=n).assign(cell=lambda r: r.cell + r.n.astype(str))
            for n in (50, 100)
        ]
    )
    stale = rows.assign(h2=-rows.h2, method_key="b", cell=rows.cell + "b", current=False)
    statistics = [hbsim.rank, hbsim.best_methods, hbsim.replicates_needed, hbsim.convergence_slopes]
    for statistic in (*statistics, lambda rows: hbsim.compare(rows, "m0", "m1")):
        pd.testing.assert_frame_equal(statistic(pd.concat([stale, rows])), statistic(rows))


@st.composite
def studies(draw):
    """Errors with ties between methods, some failures, and now and then an infinite one."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    shape = draw(st.integers(1, 3)), draw(st.integers(2, 4)), draw(st.sampled_from([2, 7, 8, 15]))
    values = rng.lognormal(0, 0.5, shape) * rng.lognormal(0, 0.5, (*shape[:2], 1))
    values[:, 1] = values[:, 0] if draw(st.booleans()) else values[:, 1]
    values[rng.random(shape) < draw(st.sampled_from([0, 0.02]))] = np.inf
    values[rng.random(shape) < draw(st.sampled_from([0, 0.1, 0.45]))] = np.nan
    values[0, :, 0] = 1
    return values, rng


def conclusions(rows, **reading):
    """For each method, figures that are lower where it does better."""
    ranks = hbsim.rank(rows, **reading).set_index("method").sort_index()
    found = {"rank": ranks.mean_rank, "firsts": -ranks.firsts, "among": -ranks.among_best}
    found |= {"typical": ranks.iloc[:, 4], "worst": ranks.iloc[:, 5]}
    for density, line in hbsim.best_methods(rows, **reading).set_index("method").groupby("density"):
        found |= {f"best {density}": -line.is_best.astype(int), f"rank {density}": line["rank"]}
    return pd.DataFrame(found)


@given(studies(), st.sampled_from(["lower", "higher"]))
@pytest.mark.slow
def test_a_failure_never_improves_a_conclusion(study, better):
    values, rng = study
    density, replicate = rng.integers(len(values)), rng.integers(1, values.shape[2])
    worse = values.copy()
    worse[density, 0, replicate] = np.nan
    before, after = (conclusions(rows_of(v), better=better).loc["m0"] for v in (values, worse))
    # A cell in which every method has failed says nothing of anyone.
    assert not (after < before - 1e-12).any()
    before, after = (
        hbsim.compare(rows_of(v), "m0", "m1", better=better).set_index("density")
        for v in (values, worse)
    )
    sign, shared = (1 if better == "lower" else -1), after.index
    assert not (after.first_wins > before.first_wins[shared]).any()
    assert not (sign * after.ratio < sign * before.ratio[shared] - 1e-12).any()


@given(studies(), st.sampled_from(["worst", "common", "omit"]))
@pytest.mark.slow
def test_conclusions_do_not_depend_on_how_rows_are_presented(study, failures):
    (values, rng), same = study, pd.testing.assert_frame_equal
    rows = rows_of(values)
    expected = conclusions(rows, failures=failures)
    same(conclusions(rows.sample(frac=1, random_state=rng), failures=failures), expected)
    split = pd.concat([rows[rows.replicate > 0], rows[rows.replicate < 2]])
    same(conclusions(split, failures=failures), expected)
    same(conclusions(rows.assign(h2=rows.h2 * 2.0**-70), failures=failures), expected)
    names = {f"m{i}": f"m{values.shape[1] - 1 - i}" for i in range(values.shape[1])}
    renamed = conclusions(rows.assign(method=rows.method.map(names)), failures=failures)
    same(renamed.rename(index=names).sort_index(), expected)
    negated = conclusions(rows.assign(h2=-rows.h2), failures=failures, better="higher")
    same(negated.drop(columns=["typical", "worst"]), expected.drop(columns=["typical", "worst"]))


def test_a_metric_that_another_study_adds_does_not_change_the_default(cli):
    line = "run n=50 method=[scipy_kde,histogram] density=[marron_wand_1,marron_wand_4]"
    cli(f"{line} name=paper metric=ise replicates=6")
    before = cli("rank --study paper").out
    cli(f"{line} name=trial density=marron_wand_1 replicates=2")
    assert cli("rank --study paper").out == before
    with pytest.warns(hbsim.DataWarning) as caught:
        hbsim.rank(hbsim.load_results())
    assert any("20 fit(s) have ise and no h2" in str(warning.message) for warning in caught)


def test_a_lead_by_rank_is_qualified_where_another_method_errs_less(project):
    def error(truth, estimate, sample):
        is_wide = estimate.pdf(np.zeros((1, 1)))[0] < 0.3
        return 1.1 if is_wide else 10.0 if len(sample) == 30 else 1.0

    methods = {"narrow": lambda X: stats.norm().pdf, "wide": lambda X: stats.norm(0, 2).pdf}
    keys = KEYS | {"n": [10, 20, 30], "replicates": 6, "metric": "set"}
    hbsim.run(estimators=methods, metrics={"set": error}, **keys)
    (study,) = load_studies(Path("results"), ())
    (sentence,) = who_wins(views_of(study)[0])
    assert sentence.startswith("narrow leads") and "on average wide is nearer" in sentence


def test_a_method_is_one_method_at_every_sample_size(project):
    keys = KEYS | {"n": [20, 100, 10_001], "replicates": 1, "metric": "ise"}
    ranks = hbsim.rank(hbsim.run(method=["averaged", "histogram"], **keys))
    assert ranks.set_index("method").cells.to_dict() == {"averaged": 3, "histogram": 3}


@pytest.mark.parametrize("statistic", ["mean", "median"])
@pytest.mark.parametrize(
    ("doubted", "error", "is_clear"),
    [
        *(("m0", 0.5, True), ("m0", 1.5, False), ("m0", np.inf, False)),
        # An unknown error does not save the method that is behind.
        *(("m1", 0.5, True), ("m1", 1.5, False), ("m1", np.inf, True)),
    ],
)
def test_a_lead_within_the_error_of_unresolved_values_is_no_lead(
    statistic, doubted, error, is_clear
):
    rows = rows_of(np.random.default_rng(0).normal([[[1], [2]]], 0.01, (1, 2, 20)))
    rows["h2_error"] = np.where(rows.method == doubted, error, 0.0)
    rows["h2_status"] = np.where(rows.method == doubted, "unresolved", "ok")
    assert hbsim.best_methods(rows, statistic=statistic).is_best.tolist() == [True, not is_clear]
    line = hbsim.compare(rows, "m0", "m1", statistic=statistic).iloc[0]
    assert (line.difference_high < 0, line.ratio_high < 1) == (is_clear, is_clear)
    (fits,) = comparisons_of(rows)
    cell = against_best(fits, 0, np.array([1]), statistic)
    assert (pooled([cell], fits.scale)[0].high < 1) == is_clear


def test_unresolved_values_count_and_are_marked(project):
    def half(X):
        return lambda x: normal(X)(x) / 2

    rows = hbsim.run(
        estimators={"half": half, "normal": normal}, metric="ise", replicates=3, **KEYS
    )
    assert rows.ise_status.tolist() == ["unresolved"] * 3 + ["ok"] * 3
    means = hbsim.open_study().table("means")
    assert [entry.aside.endswith("‡3") for entry in means.rows[0][2:]] == [True, False]
    assert "‡ gives the count of values whose numerical error" in means.caption


def test_a_cell_in_which_every_fit_failed_is_not_dropped_in_silence():
    values = np.random.default_rng(0).gamma(4, size=(2, 2, 8))
    values[1] = np.nan
    with pytest.warns(hbsim.DataWarning, match="have no h2 for any method.* d1 at n = 100"):
        assert hbsim.rank(rows_of(values)).cells.tolist() == [1, 1]


@pytest.mark.parametrize("statistic", ["mean", "median"])
def test_a_difference_of_rounding_alone_is_no_lead(statistic):
    errors = np.random.default_rng(0).lognormal(size=30)
    rows = rows_of([[errors, errors * (1 + 1e-14), errors * (1 + 1e-9)]])
    cells = hbsim.best_methods(rows, statistic=statistic)
    assert cells["rank"].tolist() == [1.5, 1.5, 3]
    assert cells.is_best.tolist() == [True, True, False]
