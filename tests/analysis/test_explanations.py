"""Bias and variance, oracles, and published numbers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from simulated import rows_of

import hbsim
from hbsim.analysis.decomposition import bias_and_variance
from hbsim.analysis.intervals import ratio_of_means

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


def test_an_efficiencys_interval_covers():
    rng = np.random.default_rng(0)
    pairs = rng.gamma(3, size=(1000, 1, 100)) * rng.lognormal(0, 0.3, (1000, 2, 100)) * [[0.6], [1]]
    assert (
        0.93
        < np.mean([low < 0.6 < high for _, low, high in (ratio_of_means(*pair) for pair in pairs)])
        < 0.97
    )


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
    z = (ours["mean"] - 0.125) / np.hypot(ours.mean_se, 0.002)
    assert [line.published, line.ours, line.ratio, line.z] == pytest.approx(
        [0.125, ours["mean"], ours["mean"] / 0.125, z], 1e-5
    )


def test_a_published_table_that_is_unclear_is_not_guessed_at(cli, project, mine):
    project("theirs.csv", "density,n,method,median\nmarron_wand_1,25,shifted,0.1\n")
    cli(f"{LINE} replicates=2 methods.shifted.by=[1,2] published=theirs.csv")
    assert "it fits 2 settings" in cli("tables").err
    project("theirs.csv", "density,size,method,mean\nmarron_wand_1,25,shifted,0.1\n")
    outcome = cli("tables")
    assert (outcome.status, "needs a column 'n'" in outcome.err) == (2, True)
