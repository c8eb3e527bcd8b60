"""Running until the means are precise."""

import numpy as np
import pytest
from scipy import stats

import hbsim
from hbsim.analysis.intervals import mean_interval
from hbsim.study.precision import next_count, shortage

LINE = (
    "run density=[marron_wand_1,marron_wand_10] n=50 method=[scipy_kde,histogram] replicates=5 "
    "precision=0.2"
)
# The ISE of a KDE on 100 normal draws has a skewness of 1.5. These have 1.5, 1.5 and 2.
SKEWED = {"gamma": stats.gamma(1.8), "lognormal": stats.lognorm(0.45), "exponential": stats.expon()}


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


def test_what_more_replicates_cannot_help_does_not_hold_a_cell_up():
    for values in ([np.nan] * 5, [1, np.inf, 2], [3, 3, 3]):
        assert shortage(np.array(values, float), 0.05, True) == 0


@pytest.mark.parametrize(
    "precision", [0.3, *(pytest.param(p, marks=pytest.mark.slow) for p in (0.2, 0.1, 0.05))]
)
@pytest.mark.parametrize("law", SKEWED)
def test_the_final_intervals_cover_skewed_means(law, precision):
    covered, mean = [], SKEWED[law].mean()
    for errors in SKEWED[law].rvs((10_000, 1000), random_state=0):
        count = 10
        while (more := next_count(count, shortage(errors[:count], precision, True), 1000)) > count:
            count = more
        _, low, high = mean_interval(errors[:count])
        covered.append(low < mean < high)
    assert np.mean(covered) >= 0.93
