"""Running until the means are precise."""

import numpy as np
import pytest
from scipy import stats

import hbsim
from hbsim.study.precision import shortage

LINE = (
    "run density=[marron_wand_1,marron_wand_10] n=50 method=[scipy_kde,histogram] replicates=5 "
    "precision=0.2"
)


def counts(outcome):
    return outcome.table.groupby("density").replicates.unique().map(list).to_dict()


@pytest.mark.slow
def test_cells_stop_when_precise_and_end_the_same_however_they_were_run(cli):
    first = cli(LINE)
    expected = counts(first)
    assert 5 < expected["marron_wand_10"][0] < expected["marron_wand_1"][0] < 1000
    assert all(len(found) == 1 for found in expected.values())
    assert (1.96 * first.table.mean_se <= 0.2 * first.table["mean"]).all()
    assert "2 of 2 cells reached" in first.err and "1 of 2 cells done" in first.err
    assert len(hbsim.load_results()) == first.table.replicates.sum()
    assert "Computed" not in cli(LINE).err
    assert cli(f"{LINE} --dry-run").table.stored.sum() == first.table.replicates.sum()
    assert "replicates" in hbsim.open_study().table("means").names

    cli(f"{LINE} results=more name=other precision=null replicates=150")
    cli(f"{LINE} results=fewer precision=null replicates=7")
    for keys in (
        "results=more",
        "results=fewer jobs=2",
        "results=swept -m density=marron_wand_1,marron_wand_10",
    ):
        assert counts(cli(f"{LINE} {keys}")) == expected
    assert len(hbsim.open_study("study", "more").rows) == first.table.replicates.sum()


def test_cells_that_stop_at_the_cap_are_named(cli):
    outcome = cli(f"{LINE} precision=0.01 max_replicates=12 density=marron_wand_1")
    assert counts(outcome) == {"marron_wand_1": [12]}
    assert "stopped at max_replicates=12: marron_wand_1 at n = 50" in outcome.err
    assert "stopped at max_replicates" in repr(hbsim.open_study())


def test_without_ratios_precision_is_in_the_metrics_unit(project):
    def far(truth, estimate, sample):
        return 1000 + sample[0, 0]

    far.ratios = False
    keys = {"density": "marron_wand_1", "method": "histogram", "n": 20, "metric": "far", "jobs": 1}
    assert 0.12 < 1.96 * hbsim.run(metrics={"far": far}, precision=0.25, **keys).far.sem() < 0.25


def test_a_coverage_does_not_stop_while_its_values_are_all_equal(project):
    def covers(truth, estimate, sample):
        return float(sample[0, 0] < stats.norm.ppf(0.91))

    keys = {"density": "marron_wand_1", "method": "histogram", "metric": "covers", "jobs": 1}
    rows = hbsim.run(metrics={"covers": covers}, n=[20, 21, 22], precision=0.05, **keys)
    by_cell = rows.groupby("n").covers
    assert by_cell.head(10).groupby(rows.n).min().max() == 1, "no cell began with ten ones"
    assert by_cell.mean().tolist() == pytest.approx([0.91] * 3, abs=0.07)
    assert shortage(np.ones(149), 0.02, True) > 1 > shortage(np.ones(150), 0.02, True)


def test_an_infinite_mean_does_not_reach_the_precision_nor_hold_a_cell_up(cli):
    outcome = cli(f"{LINE} density=marron_wand_1 method=histogram metric=kl")
    assert counts(outcome) == {"marron_wand_1": [5]} and "0 of 1 cells reached" in outcome.err
    assert "a method has no finite mean" in outcome.err
    assert "a method has no finite mean" in repr(hbsim.open_study())
