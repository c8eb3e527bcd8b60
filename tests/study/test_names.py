"""Names that Hydra's grammar cannot spell, or would read as numbers."""

import numpy as np
import pytest

import hbsim

LINE = "run density=marron_wand_1 n=30 replicates=1 metric=h2"
METHOD = "_target_: hbsim.estimators.adapters.libraries.Histogram\nbins: 4"


@pytest.mark.parametrize("name", ["núcleo", "null", "True", "inf", "方法"])
@pytest.mark.slow
def test_a_method_may_have_any_name_and_harms_no_other_run(cli, project, name):
    project(f"methods/{name}.yaml", METHOD)
    assert cli(f"{LINE} method=histogram").status == 0
    assert cli(f"{LINE} method={name}").status == 0
    assert cli(f"{LINE} method=[{name},histogram] methods.{name}.bins=[5,6]").status == 0
    assert cli(f"{LINE} method={name} methods.{name}.bins=7,8 -m").status == 0
    rows = hbsim.load_results()
    assert rows[rows.method == name].params.tolist() == [f'{{"bins": {k}}}' for k in range(4, 9)]


@pytest.mark.parametrize("name", ["données.csv", "data(1).csv", "a&b.csv", "x=1.csv"])
@pytest.mark.parametrize("form", ["{}", "[{},galaxies.csv]", "'{}'"])
def test_a_data_file_may_have_any_name(cli, project, name, form):
    for file in (name, "galaxies.csv"):
        np.savetxt(file, np.random.default_rng(0).normal(size=40), header="x", comments="")
    outcome = cli(f"run dataset={form.format(name)} method=histogram --dry-run")
    assert name in outcome.table.density.tolist()


@pytest.mark.parametrize("name", ["2024", "étude", "true", "1e3"])
def test_so_may_an_experiment(cli, project, name):
    project(f"experiments/{name}.yaml", "density: marron_wand_1\nmethod: histogram\nreplicates: 1")
    assert cli(f"run experiment={name}").status == 0
    assert len(hbsim.open_study(name).rows) == len(hbsim.run(name, jobs=1)) == 1


@pytest.mark.parametrize("name", ["2024", "bimodale_é"])
def test_and_a_density(cli, project, name):
    project(f"densities/{name}.yaml", "kind: scipy\nlaw: norm\nscale: 1")
    line = f"run density={name} method=histogram --dry-run densities.{name}.scale=[1,2]"
    assert cli(line).table.density.astype(str).tolist() == [name] * 2
