"""A proposed method against the best of the rest, without the luck of that choice."""

import os
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from simulated import comparisons_of, rows_of

import hbsim
from hbsim.analysis.best_rival import against_best, pooled
from hbsim.text.numbers import with_interval

pytestmark = pytest.mark.filterwarnings("ignore::hbsim.base.errors.DataWarning")


def cells_of(values, failures="worst", better=None):
    """The first method is the proposed one."""
    comparisons = comparisons_of(rows_of(values), failures, better)
    rivals = np.arange(1, np.shape(values)[1])
    return [against_best(f, 0, rivals, "mean") for f in comparisons], comparisons[0].scale


def errors(means, cells, replicates=10):
    """Skewed, and correlated through their sample."""
    rng = np.random.default_rng(0)
    shared = rng.gamma(10, 0.1, (cells, 1, replicates))
    return np.array(means)[:, None] * shared * rng.gamma(6, 1 / 6, (cells, len(means), replicates))


def test_it_is_the_mean_over_all_splits_of_the_held_out_score():
    values = errors([1, 1, 1.1, 1.2], 6, 8)
    for found, (own, *theirs) in zip(cells_of(values)[0], values, strict=True):
        theirs, scores = np.array(theirs), []
        for half in map(list, combinations(range(8), 4)):
            chosen = theirs[:, half].mean(axis=1).argmin()
            scores.append(np.delete(theirs[chosen], half).mean())
        assert np.exp(found.split.value) == pytest.approx(own.mean() / np.mean(scores), rel=0.02)
        assert np.exp(found.hindsight.value) == pytest.approx(own.mean() / theirs.mean(1).min())


def test_among_equals_the_best_rival_is_only_the_luckiest():
    interval, hindsight = pooled(*cells_of(errors([1] * 9, 150)))
    assert hindsight > 1.15
    assert interval.estimate == pytest.approx(1, abs=0.04) and interval.low < 1 < interval.high


@pytest.mark.slow
@pytest.mark.parametrize("rivals", [[1], [1] * 8, [1, 1.15, 1.15, 1.15, 1.3], [1, 3, 3]])
@pytest.mark.parametrize("together", [1, 8])
def test_the_interval_covers_the_ratio_to_the_truly_best(rivals, together):
    cells, scale = cells_of(errors([0.7, *rivals], 1600))
    found = [pooled(cells[i : i + together], scale)[0] for i in range(0, 1600, together)]
    covered = np.mean([low <= 0.7 <= high for _, low, high in found])
    assert covered >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(found))


def test_failures_follow_the_convention():
    values = errors([1, 0.1, 2], 1, 30)
    values[0, 1, :5] = np.nan
    (worst,), scale = cells_of(values)
    (omitted,), _ = cells_of(values, "omit")
    assert (worst.rival, omitted.rival) == (2, 1)
    assert (worst.is_beaten_by_excluded, omitted.is_beaten_by_excluded) == (True, False)
    paired = values[0, 0, 5:].mean() / values[0, 1, 5:].mean()
    assert (pooled([omitted], scale)[1], omitted.pairs) == (pytest.approx(paired), 25)
    assert cells_of(values[:, :2])[0] == [None]
    assert pooled(*cells_of(values[:, [1, 0]]))[0] == (np.inf,) * 3
    values[0, 1, :29] = np.nan
    assert cells_of(values, "omit")[0][0].rival == 2


def test_where_higher_is_better_and_where_ratios_mean_nothing():
    values = errors([1, 0.5, 4], 5, 40)
    assert pooled(*cells_of(values, better="higher"))[0].estimate == pytest.approx(0.25, rel=0.1)
    assert pooled(*cells_of(values - 9))[0].estimate == pytest.approx(0.5, rel=0.15)


def test_a_study_gets_tables_by_suite_and_dimension(project, cli):
    project("densities/mixed.yaml", "suite: [marron_wand_1, marron_wand_10, wand_jones_1]")
    line = "run density=[mixed,marron_wand_2] n=80 method=[histogram,scipy_kde,kde] metric=h2"
    told = cli(f"{line} replicates=6 jobs=1 proposed=histogram --format table")
    assert "Over 4 cells, its mean H² divided by the best rival's" in " ".join(told.out.split())
    assert cli("tables").status == 0
    groups = pd.read_csv("results/tables/study_best_rival.csv").set_index("cases")
    sizes = {"mixed": 3, "mixed, 1-D": 2, "mixed, 2-D": 1, "other densities": 1, "all": 4}
    assert groups.cells.to_dict() == sizes
    means = hbsim.load_results().pivot_table("h2", "density", "method")
    ratios = means.pop("histogram") / means.min(axis=1)
    assert groups.hindsight["all"] == pytest.approx(np.exp(np.log(ratios).mean()), rel=1e-5)
    for ending in ("md", "tex"):
        text = Path(f"results/tables/study_best_rival_cells.{ending}").read_text()
        assert f"Made by hbsim {hbsim.__version__}." in text
    study = hbsim.open_study()
    assert "scipy_kde" not in set(study.table("best_rival_cells", proposed="scipy_kde").frame.rival)
    assert "The rivals are scipy_kde and kde." in study.figure("best_rival_histogram").caption
    for command in ("tables --proposed histgram", f"{line} proposed=histgram"):
        outcome = cli(command)
        assert (outcome.status, "Did you mean 'histogram'" in outcome.err) == (2, True)


def shy(X):
    if X.mean() > 0:
        raise ValueError("no fit")
    return stats.norm(X.mean(), X.std()).pdf


def test_what_failures_do_to_the_comparison_is_said_and_drawn(project):
    keys = {"density": "marron_wand_1", "n": [40, 50], "replicates": 12, "jobs": 1}
    hbsim.run(estimators={"shy": shy}, method=["shy", "histogram", "scipy_kde"], **keys)
    study = hbsim.open_study()
    caption = study.table("best_rival", proposed="scipy_kde").caption
    assert "In 2 cells, the rival that is best on its successes is ruled out" in caption
    assert study.table("best_rival", proposed="shy").frame.behind.item() == 2
    (ax,) = study.figure("best_rival_shy", proposed="shy").axes
    arrowheads = [list(line.get_xdata()) for line in ax.lines if line.get_marker() == ">"]
    assert arrowheads == [[2, 2], [2]]
    for proposed, cause in [
        (["histogram", "scipy_kde"], "a mean"),
        (list(study.rows.method), "no rival"),
    ]:
        with pytest.warns(hbsim.DataWarning, match=cause):
            assert "best_rival" not in study.tables(proposed=proposed)


def test_files_from_before_the_last_run_are_named(cli):
    line = "run density=marron_wand_1 n=50 method=[histogram,scipy_kde] jobs=1 replicates="
    assert cli(f"{line}3").status == cli("tables --proposed [histogram]").status == 0
    assert "out of date" not in cli("tables").err
    for path in Path("results/tables").iterdir():
        os.utime(path, (0, path.stat().st_mtime - 60))
    cli(f"{line}4")
    said = cli("tables").err
    assert "study_best_rival.tex" in said and "study_means" not in said


@pytest.mark.parametrize(
    ("numbers", "shown"),
    [
        ((1.71, 0.026, 112), ("1.7", "(0.026, 110)")),
        ((1.11, 1.002, 1.25), ("1.110", "(1.002, 1.250)")),
        ((1.05, 0.998, 1.1), ("1.050", "(0.998, 1.100)")),
        ((5.2, 0.52, 18.3), ("5.2", "(0.5, 18.3)")),
    ],
)
def test_rounding_does_not_change_what_an_interval_says(numbers, shown):
    assert with_interval(*numbers, parity=1) == shown
