"""Monte Carlo errors must cover as they claim."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from simulated import comparisons_of, rows_of

import hbsim
from hbsim.analysis.best_rival import against_best, pooled
from hbsim.analysis.best_set import best_set
from hbsim.analysis.intervals import (
    Estimate,
    mean_interval,
    median_standard_error,
    share_interval,
    spread_of_sum,
)


@pytest.mark.parametrize("replicates", [20, 100])
def test_the_medians_standard_error_covers(replicates):
    draws = np.random.default_rng(0).lognormal(0, 0.4, (3000, replicates))
    covered = [abs(np.median(x) - 1) < 1.96 * median_standard_error(x) for x in draws]
    assert 0.92 < np.mean(covered) < 0.97


@pytest.mark.slow
def test_comparisons_and_slopes(cli):
    cli("run n=[100,200,400] replicates=6 rule=[universal,jackknife] hellinger=grid")
    rows = hbsim.load_results()
    line = cli("compare wavelet,rule=universal kde").table.set_index("n").loc[200]
    first, second = (
        rows.query(f"n == 200 and {q}").h2.to_numpy()
        for q in ("rule == 'universal'", "method == 'kde'")
    )
    assert line.difference == pytest.approx(np.mean(first - second))
    assert line.ratio == pytest.approx(np.median(first) / np.median(second))
    assert len(hbsim.compare(rows, "wavelet", "kde")) == 6
    assert "Did you mean 'kde'" in cli("compare wavelet kdee").err

    slopes = hbsim.convergence_slopes(rows.assign(h2=rows.n**-0.7 * (1 + rows.replicate / 10)))
    assert slopes.slope.tolist() == pytest.approx([-0.7] * 3)
    assert (cli("slopes").table.slope_se > 0).all()


def test_the_summarys_intervals_cover_the_mean():
    summary = hbsim.summarise(rows_of(np.random.default_rng(0).gamma(8, size=(1500, 1, 40))))
    assert 0.93 < np.mean(abs(summary["mean"] - 8) < 2.02 * summary.mean_se) < 0.965


def test_failures_and_infinite_values_are_counted_and_spoil_no_quartile():
    rows = rows_of([[[1, 2, 3, 4, np.inf, np.nan]]], warnings=["w", None, "w", None, None, None])
    line = hbsim.summarise(rows).iloc[0]
    assert line[["replicates", "failures", "warnings", "q1", "median", "q3"]].tolist() == [
        6,
        1,
        2,
        2,
        3,
        4,
    ]
    assert line["mean"] == np.inf


@pytest.mark.parametrize("statistic", ["mean", "median"])
@pytest.mark.slow
def test_the_set_of_best_methods_holds_the_true_best_at_its_level(statistic):
    rng = np.random.default_rng(0)
    # The hardest case is a tie. The last method is clearly worse.
    noise = rng.lognormal(0, 0.3, (600, 6, 20)) * np.array([1, 1, 1, 1, 1, 2])[:, None]
    rows = rows_of(noise * rng.lognormal(0, 0.4, (600, 1, 20)))
    sets = np.array([best_set(c, statistic) for c in comparisons_of(rows)])
    assert 0.945 < sets[:, :5].mean() < 0.995
    assert sets[:, 5].mean() < 0.05


def test_overlapping_splits_cover_only_with_the_correction():
    """The loss of a held-out row is the row itself, so its mean over all data sets is zero."""
    rng = np.random.default_rng(0)
    data = rng.normal(size=(600, 1, 1, 100)).repeat(25, axis=2)
    losses = rng.permuted(data, axis=3)[..., :20].mean(axis=3)
    for key, low, high in (("split-k", 0.92, 0.98), ("k", 0.4, 0.7)):
        summary = hbsim.summarise(rows_of(losses, key))
        assert low < np.mean(abs(summary["mean"]) < 2.06 * summary.mean_se) < high


def test_a_share_has_the_exact_interval():
    assert share_interval(np.zeros(100)) == pytest.approx((0, 0, 1 - 0.025**0.01))


def test_ranks_are_of_medians_and_a_method_that_fails_is_last():
    values = [[[1, 1, 90], [2, 2, 2], [3, 3, 3]], [[np.nan] * 3, [5, 5, 5], [5, 5, 5]]]
    table = hbsim.rank(rows_of(values)).set_index("method")
    assert table.mean_rank.to_dict() == {"m1": 1.75, "m0": 2, "m2": 2.25}
    assert (table.failures["m0"], table.ratio_to_best["m1"]) == (3, pytest.approx(2**0.5))


@pytest.mark.parametrize(("better", "best"), [("lower", "m0"), ("zero", "m1"), ("higher", "m2")])
def test_a_metric_says_which_way_is_better(better, best):
    rows = rows_of(np.random.default_rng(0).normal([[-3], [-0.5], [2]], 0.1, (1, 3, 20)))
    rows = rows.rename(columns={"h2": "bias"})
    rows.attrs["metrics"] = {"bias": {"better": better}}
    assert hbsim.rank(rows, "bias").method[0] == best
    assert hbsim.best_methods(rows, "bias").query("is_best").method.tolist() == [best]
    assert hbsim.compare(rows, "m0", "m1", "bias").ratio.isna().all()


def test_the_replicates_that_a_precision_needs_give_it():
    values = np.random.default_rng(0).gamma(4, size=(1, 1, 3000))
    needed = int(hbsim.replicates_needed(rows_of(values[..., :200]), 0.02).needed.item())
    assert needed == pytest.approx((1.96 * 0.5 / 0.02) ** 2, rel=0.2)
    assert (
        hbsim.replicates_needed(rows_of(values[..., :20], "split-k"), 0.02).needed.item() == np.inf
    )


def test_definitions_are_never_pooled():
    first, edited = rows_of([[[1, 2, 3], [2, 3, 4]]]), rows_of([[[7, 8, 9]]], method_key="b")
    rows = pd.concat([first, edited, rows_of([[[4, 4, 4], [1, 1, 1]]], key="other")])
    assert hbsim.summarise(rows)["median"].tolist() == [2, 3, 8, 4, 1]
    lines = hbsim.compare(rows, "m0", "m1")
    assert lines[["first", "difference", "pairs", "density_key"]].values.tolist() == [
        ["m0 #a", -1, 3, "k"],
        ["m0 #b", 5, 3, "k"],
        ["m0 #a", 3, 3, "other"],
    ]


def test_rows_of_different_samples_are_not_paired():
    rows = rows_of([[[1, 2, 3], [2, 3, 40]]], sample=[*"abc", *"abX"])
    with pytest.warns(hbsim.DataWarning, match="different samples"):
        line = hbsim.compare(rows, "m0", "m1").iloc[0]
    assert (line.pairs, line.difference, line.left_out) == (2, -1, 1)


def test_a_mean_has_students_interval_with_an_allowance_for_skew():
    values = np.random.default_rng(0).exponential(size=20)
    t, skew = stats.t.ppf(0.975, 19), stats.skew(values) / 20**0.5
    further = np.maximum(np.array([-skew, skew]) + 6**0.5 / 20, 0) * (2 * t**2 + 1) / 6
    ends = values.mean() + np.array([-1, 1]) * (t + further) * stats.sem(values)
    assert mean_interval(values)[1:] == pytest.approx(ends)
    spread = spread_of_sum([Estimate.of_mean(values)])
    assert [spread.p_value(end - values.mean()) for end in ends] == pytest.approx([0.05] * 2)


def test_equal_values_give_no_interval():
    line = hbsim.compare(rows_of([[[1] * 10, [3] * 10]]), "m0", "m1").iloc[0]
    assert line.difference == -2 and np.isnan([line.difference_low, line.difference_high]).all()
    needed = hbsim.replicates_needed(rows_of([[[1] * 10]]), 0.02).iloc[0]
    assert (needed.precision, needed.needed) == (pytest.approx(0.3, abs=0.001), 150)


def test_copies_of_a_cell_do_not_narrow_an_interval():
    values = np.random.default_rng(0).gamma(4, size=(1, 2, 10))
    copies = comparisons_of(pd.concat([rows_of(values, key=f"k{i}") for i in range(8)]))
    assert len(copies) == 8
    for statistic in ("mean", "median"):
        cells = [against_best(fits, 0, np.array([1]), statistic) for fits in copies]
        scale = copies[0].scale
        assert pooled(cells, scale)[0] == pytest.approx(pooled(cells[:1], scale)[0])


def test_failing_or_an_infinite_error_is_no_way_into_the_set_of_the_best():
    values = [[[1, 2, 3, 4], [4, 3, 2, 2], [np.inf] * 4, [9, np.nan, np.nan, np.nan]]]
    for failures in ("worst", "omit"):
        found = hbsim.best_methods(rows_of(np.tile(values, 2)), failures=failures)
        assert found.is_best.tolist() == [True, True, False, False]
    assert hbsim.best_methods(rows_of(np.full((1, 2, 5), np.inf))).is_best.all()


def test_failures_cannot_put_a_method_ahead_of_the_baseline():
    rows = rows_of([[[1, 2, 3, 4, 5], [1, 2, np.nan, np.nan, np.nan]]])
    for failures, gaps in (("worst", [1, np.inf]), ("omit", [1, 1]), ("common", [1, 1])):
        (fits,) = comparisons_of(rows, failures)
        assert fits.gaps("median", 0).tolist() == gaps


def test_a_method_whose_rows_lack_the_metric_is_named():
    rows = rows_of(np.ones((1, 2, 3)), kl=[1, 2, 3, np.nan, np.nan, np.nan])
    with pytest.warns(hbsim.DataWarning, match="m1: left out of 1 cell.* metric=kl"):
        assert hbsim.rank(rows, "kl").method.tolist() == ["m0"]
