"""Bias and variance, oracles, and published numbers."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from simulated import rows_of

import hbsim
from hbsim.analysis.agreement import LARGEST_Z, agreement
from hbsim.analysis.decomposition import bias_and_variance
from hbsim.analysis.results import Results
from hbsim.readers.table import read_labelled
from hbsim.report.published import agreement_table, verdict
from hbsim.text.numbers import with_error

MINE = """
    import numpy as np
    from scipy import stats

    def shifted(X, by=0.0):
        return stats.multivariate_normal(X.mean(axis=0) + by).pdf

    def needle(X):
        return stats.norm(X.mean(), 1e-4).pdf
"""
LINE = "run density=marron_wand_1 n=25 method=shifted"


@pytest.fixture
def mine(project):
    project("mine.py", MINE)
    for name in ("shifted", "needle"):
        project(f"methods/{name}.yaml", f"_target_: mine.{name}")


def test_the_squared_bias_is_unbiased_and_the_errors_are_those_of_the_replicates():
    rng, weights, bias = np.random.default_rng(0), np.array([0.5, 1, 2]), np.array([0.5, 0, -0.5])
    found = pd.DataFrame(
        bias_and_variance(bias + rng.normal(size=(30, 3)), weights) for _ in range(3000)
    )
    assert found[["isb", "iv"]].mean().tolist() == pytest.approx([0.625, 3.5], rel=0.03)
    for name in ("isb", "iv"):
        assert np.sqrt(np.mean(found[f"{name}_se"] ** 2)) == pytest.approx(
            found[name].std(), rel=0.12
        )


@pytest.mark.parametrize(("density", "dim"), [("marron_wand_1", 1), ("round", 2)])
def test_a_normal_fit_has_its_exact_bias_and_variance(cli, project, mine, density, dim):
    project("densities/round.yaml", "kind: gaussian_mixture\ncomponents: [{mean: [0, 0], sd: 1}]")
    cli(
        (
            f"{LINE} density={density} replicates=60 methods.shifted.by=0.3 curves=true "
            f"at=[{[0] * dim}]"
        ).replace(", ", ",")
    )

    def overlap(shift, variance):
        return stats.norm.pdf(shift, 0, np.sqrt(variance)) ** dim

    # The mean estimate is the normal law with variance 1 + 1 / n.
    isb = overlap(0, 2.08) - 2 * overlap(0.3, 2.04) + overlap(0, 2)
    line = cli("decompose").table.iloc[0]
    assert (
        abs(line.isb - isb) < 3 * line.isb_se
        and abs(line.iv - overlap(0, 2) + overlap(0, 2.08)) < 3 * line.iv_se
    )
    assert line.isb + line.iv == pytest.approx(line.mise, rel=3e-3)
    point = cli("pointwise").table.iloc[0]
    assert abs(point.bias - overlap(0.3, 1.04) + overlap(0, 1)) < 3 * point.bias_se
    assert point.rmse**2 == pytest.approx(point.bias**2 + point.sd**2 * 59 / 60)
    study = hbsim.open_study()
    assert {"decomposition", "pointwise"} <= {*study.tables()}
    assert study.figure("mean_estimates").axes and study.figure("bias_and_variance").axes


def test_curves_are_added_and_extended_like_rows(cli, mine):
    cli(f"{LINE} replicates=3 metric=h2")
    assert "curves=true" in cli("decompose").err and "at=[" in cli("pointwise").err
    assert (
        "3 are stored, and lack a value"
        in cli(f"{LINE} replicates=5 metric=h2 curves=true at=[0]").err
    )
    assert "0 to compute" in cli(f"{LINE} replicates=5 curves=true at=[0] metric=h2").err
    cli(f"{LINE} replicates=5 at=[1] metric=h2")
    cli(f"{LINE} replicates=5 curves=true at=[0,1] results=fresh")
    for command in ("decompose", "pointwise"):
        assert cli(command).out == cli(f"{command} --results fresh").out
    assert not any("@" in column for column in cli("export").table)


def test_nodes_that_are_too_coarse_give_no_split(cli, mine):
    cli(f"{LINE} method=[shifted,needle] replicates=4 curves=true")
    outcome = cli("decompose")
    assert outcome.table.set_index("method").isb.isna().to_dict() == {
        "needle": True,
        "shifted": False,
    }
    assert "too coarse" in outcome.err and "needle" in outcome.err


def swept(values, widths=(0.1, 0.2, 0.4)):
    rows = rows_of([values])
    settings = {f"m{i}": f'{{"h": {h}}}' for i, h in enumerate(widths)}
    return rows.assign(
        params=rows.method.map(settings), method=rows.method.mask(rows.method.isin(settings), "k")
    )


def test_both_oracles_and_the_efficiencies():
    rows = swept([[1, 9, 9, 9], [4, 2, 4, 2], [9, 9, 1, 9], [6, 6, 6, 6]])
    line = hbsim.oracle(rows, "k").iloc[0]
    assert (line.best_setting, line.cell_oracle, line.sample_oracle, line.at_end) == (
        0.2,
        3,
        1.5,
        False,
    )
    assert hbsim.oracle(rows, "k", show="samples").best_setting.tolist() == [0.1, 0.2, 0.4, 0.2]
    other = hbsim.oracle(rows, "k", show="efficiency").iloc[0]
    assert (other.method, other.cell_efficiency, other.sample_efficiency) == ("m3", 0.5, 0.25)
    with pytest.warns(hbsim.DataWarning, match="end of the list"):
        assert hbsim.oracle(rows, "k", better="higher").best_setting.item() in (0.1, 0.4)
    with pytest.raises(hbsim.InputError, match="not swept"):
        hbsim.oracle(rows, "m3")


def test_a_setting_cannot_be_the_best_by_failing():
    rows = swept([[1, 1, np.nan, 1], [2, 2, 2, 2], [3, 3, 3, 3]])
    with pytest.warns(hbsim.DataWarning):
        line = hbsim.oracle(rows, "k").iloc[0]
    assert (line.best_setting, line.cell_oracle, line.sample_oracle, line.failures) == (
        0.2,
        2,
        1.25,
        1,
    )


def test_an_oracle_leaves_out_a_setting_that_always_fails():
    values = np.array([[[3.0] * 6, [2.0] * 6, [np.nan] * 6, [4, 5, 4, 5, 4, 6]]])
    rows = rows_of(values)
    rows["params"] = rows.method.map({f"m{i}": f'{{"h": {i}}}' for i in range(3)})
    rows["method"] = rows.method.replace(["m1", "m2"], "m0")
    with pytest.warns(hbsim.DataWarning) as said:
        line = hbsim.oracle(rows, "m0", failures="omit").iloc[0]
        (other,) = hbsim.oracle(rows, "m0", failures="omit", show="efficiency").itertuples()
    assert "fails on most samples of a cell: m0 h=2" in str(said[0].message)
    assert (line.best_setting, line.cell_oracle, line.replicates) == (1, 2, 6)
    assert other.cell_efficiency == pytest.approx(2 / values[0, 3].mean())
    assert other.cell_efficiency_low < other.cell_efficiency < other.cell_efficiency_high


def test_a_standard_error_of_zero_prints_as_zero():
    assert with_error(1.3e-28, 0.0) == ("1.30e−28", "(0)")


def agreement_with(text, values):
    """Of the methods m0, with the setting h, and m1."""
    rows = rows_of([values])
    rows["params"] = rows.method.map({"m0": '{"h": 1}'})
    cells = Results.of_rows(rows).summary()
    cells = cells.assign(density_params=None, truth="d0", plain_truth="d0", bare_truth="d0")
    cells = cells.assign(**dict.fromkeys(["name", "plain", "label", "bare_label"], cells.method))
    table = read_labelled(text.encode(), ["mean", "median", "se"], ["n", "replicates"])
    return agreement(table, cells, lambda cell, _: rows.h2[rows.cell == cell].to_numpy(), "h2")


def test_a_published_setting_that_the_method_lacks_matches_nothing():
    text = "density,n,method,h,mean\nd0,100,m0,1,2.0\nd0,100,m1,1,2.0\nd0,100,m1,,2.1\n"
    found = agreement_with(text, [[1, 2, 3]] * 2)
    assert found.lines.published.tolist() == [2.0, 2.1]
    assert found.unmatched == ["m1 on d0 at n = 100, h=1.0 (here it has no setting h)"]


def test_a_cell_that_is_typed_twice_is_pointed_out():
    once = "density,n,method,mean,median\nd0,100,m0,2.0,2.0\n"
    assert "repeat" not in verdict(agreement_with(once, [[1, 2, 3]]))
    twice = agreement_with(once + "d0,100,m0,2.1,\n", [[1, 2, 3]])
    assert "1 repeat of an earlier line's cell" in verdict(twice)


def test_one_test_serves_the_count_the_marks_and_the_figure():
    lines = [f"d0,100,m0,{value:.3f},{value:.3f},50" for value in np.linspace(0.5, 2, 40)]
    values = np.random.default_rng(0).lognormal(0, 0.6, (1, 30))
    found = agreement_with("\n".join(["density,n,method,mean,median,replicates", *lines]), values)
    is_outside = found.lines.z.abs() > LARGEST_Z
    assert 0 < is_outside.sum() < len(is_outside)
    assert f"beyond Monte Carlo error in {is_outside.sum()}," in verdict(found)
    rows = agreement_table(SimpleNamespace(name="study"), found).rows
    assert [row[-1].aside == "!" for row in rows] == is_outside.tolist()


@pytest.mark.parametrize(("written", "rounding"), [("0.000", 5e-4), ("0", 0), ("1.20e-3", 5e-6)])
def test_the_rounding_is_that_of_the_last_digit(written, rounding):
    found = agreement_with(f"density,n,method,mean\nd0,100,m0,{written}\n", [[1, 2, 3]])
    assert found.lines.published_rounding.item() == pytest.approx(rounding)


def test_equal_values_are_not_tested_against_a_published_one():
    found = agreement_with("density,n,method,mean\nd0,100,m0,0.012\n", [np.zeros(30)])
    assert found.lines[["z", "p"]].isna().all(axis=None)
    assert "1 could not be tested" in verdict(found)


@pytest.mark.parametrize("statistic", ["mean", "median"])
@pytest.mark.parametrize(("written", "is_beyond"), [("0.012", False), ("0.01200", True)])
def test_a_published_value_may_be_rounded(statistic, written, is_beyond):
    values = np.random.default_rng(0).normal(0.0124, 1e-5, (1, 30))
    found = agreement_with(
        f"density,n,method,{statistic}\nd0,100,m0,{written}\nd0,100,m0,0.0124001\n", values
    )
    assert found.is_beyond[0] == is_beyond == (found.lines.z[0] > LARGEST_Z)
    study = SimpleNamespace(name="study", results=Results.of_rows(rows_of([values])))
    table = agreement_table(study, found)
    assert table.rows[0][3].text == written
    assert table.title == f"The published {statistic} H² beside ours"


PLAIN = "density,n,method,by,mean,se\n"
PLAIN += "marron_wand_1,1000,shifted,1,0.125,0.002\nclaw,1000,shifted,1,0.5,0.1\n"
FORMS = {
    "plain": PLAIN.encode(),
    "european": PLAIN.replace(",", ";").replace(".", ",").replace("1000", "1.000").encode("utf-16"),
    "typed": ("Table 2\n\n" + PLAIN.upper().replace(",", " , "))
    .replace("\n", "\r\n")
    .encode("utf-8-sig"),
}


@pytest.mark.parametrize("form", FORMS)
def test_published_cells_stand_beside_ours_and_the_rest_are_named(cli, mine, form):
    Path("theirs.csv").write_bytes(FORMS[form])
    ours = cli(
        f"{LINE} n=1000 replicates=4 methods.shifted.by=[1,2] published=theirs.csv"
    ).table.iloc[0]
    assert "shifted on claw at n = 1000" in cli("tables").err.lower()
    (line,) = pd.read_csv("results/tables/study_agreement.csv").itertuples()
    assert [line.published, line.ours, line.ratio] == pytest.approx(
        [0.125, ours["mean"], ours["mean"] / 0.125], 1e-5
    )
    # Four replicates and the rounding leave less evidence than the plain ratio suggests.
    assert 0 < line.z / ((ours["mean"] - 0.125) / np.hypot(ours.mean_se, 0.002)) < 1
    assert line.p == pytest.approx(2 * stats.norm.sf(abs(line.z)), 1e-4)


def test_a_published_table_that_is_unclear_is_not_guessed_at(cli, project, mine):
    project("theirs.csv", "density,n,method,median\nmarron_wand_1,25,shifted,0.1\n")
    cli(f"{LINE} replicates=2 methods.shifted.by=[1,2] published=theirs.csv")
    assert "it fits 2 settings" in cli("tables").err
    project("theirs.csv", "density,size,method,mean\nmarron_wand_1,25,shifted,0.1\n")
    outcome = cli("tables")
    assert (outcome.status, "needs a column 'n'" in outcome.err) == (2, True)
