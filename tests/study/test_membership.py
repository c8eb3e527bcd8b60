"""A study's outputs are its own."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest


@pytest.fixture(autouse=True)
def experiment(project, cli):
    keys = "density: marron_wand_1\nn: [30, 60]\nreplicates: 2\nmethod: [histogram, mine]"
    project("experiments/main.yaml", keys)
    project("methods/mine.yaml", "_target_: sklearn.neighbors.KernelDensity")
    cli("run experiment=main")


def tables(cli):
    return {Path(name).name: Path(name).read_text() for name in cli("tables").out.split()}


@pytest.mark.parametrize(
    "more",
    [
        "n=30 method=scipy_kde",
        "replicates=3",
        "n=30",
        "seed=2",
        "methods.mine.bandwidth=0.3",
        "metric=kl",
        "-m n=40,50",
    ],
)
@pytest.mark.slow
def test_an_exploratory_run_leaves_the_experiments_tables_alone(cli, more):
    before = tables(cli)
    assert cli(f"run experiment=main {more}").status == 0
    after = tables(cli)
    assert before.items() <= after.items()
    assert ("main_variant_1.csv" in after) == (more not in ("n=30", "metric=kl"))
    assert "main_variant_2.csv" not in after


def test_an_edited_experiment_defines_its_study_anew(cli, project):
    assert "main_ranks.md" in tables(cli)
    project("experiments/main.yaml", "density: marron_wand_1\nn: 30\nreplicates: 1\nmethod: mine")
    assert "1 reused" in cli("run experiment=main").err
    tables(cli)
    assert pd.read_csv("results/tables/main.csv").replicates.tolist() == [1]
    assert not Path("results/tables/main_ranks.md").exists()


def test_two_studies_may_define_one_name_differently(cli):
    before = tables(cli)
    other = "methods.mine._target_=hbsim.estimators.adapters.libraries.ScipyKDE"
    cli(f"run name=other density=marron_wand_1 n=30 replicates=2 method=mine {other}")
    assert before.items() < tables(cli).items()
    assert cli("export").table.current.all()
    assert len(cli("rank").table) == 3
    assert cli("rank --study main").table.method.sort_values().tolist() == ["histogram", "mine"]


def test_a_forgotten_study_leaves_the_outputs_and_keeps_its_rows(cli):
    cli("run experiment=main n=45")
    before = tables(cli)
    Path("results/tables/main_variant_1_notes.md").touch()
    assert "Did you mean 'main'" in cli("forget mian").err
    assert cli("forget main_variant_1").status == 0
    kept = {name for name in before if "variant" not in name}
    assert set(tables(cli)) == kept
    assert {path.name for path in Path("results/tables").iterdir()} == kept | {
        "main_variant_1_notes.md"
    }
    assert len(cli("export").table) == 12
    assert "0 to compute" in cli("run experiment=main n=45").err


def merge(source, target="results"):
    for kind in ("rows", "values", "runs"):
        shutil.copytree(f"{source}/store/{kind}", f"{target}/store/{kind}", dirs_exist_ok=True)


def densities(cli):
    tables(cli)
    return set(pd.read_csv("results/tables/main.csv").density)


def test_a_merge_hides_nothing_and_nor_does_the_next_run(cli):
    cli("run experiment=main density=marron_wand_2 results=other")
    merge("other")
    assert densities(cli) == {"marron_wand_1", "marron_wand_2"}
    cli("run experiment=main")
    assert densities(cli) == {"marron_wand_1", "marron_wand_2"}


def test_a_study_is_forgotten_only_in_the_store_where_it_was(cli):
    cli("run experiment=main density=marron_wand_2 results=other")
    cli("forget main --results other")
    merge("other")
    assert densities(cli) == {"marron_wand_1"}


def test_a_merge_of_an_earlier_releases_stores_says_what_it_leaves_out(cli):
    cli("run experiment=main density=marron_wand_2 results=other")
    merge("other")
    for path in Path("results/store/runs").iterdir():
        record = json.loads(path.read_text())
        record["study"] = {key: record["study"][key] for key in ("name", "mode", "signature")}
        path.write_text(json.dumps(record))
    assert densities(cli) == {"marron_wand_2"}
    assert "1 earlier run(s) from another folder are left out" in cli("tables").err


def test_a_merge_keeps_the_metrics_of_both_rows_of_a_fit(cli):
    line = "run name=both density=marron_wand_2 n=30 replicates=2 method=histogram"
    cli(f"{line} metric=l1")
    expected = cli(f"{line} metric=h2 results=other").table["mean"].item()
    merge("other")
    assert cli("summary --study both --metric h2").table["mean"].item() == expected
