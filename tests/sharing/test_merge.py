"""Shards that are merged give what one run gives, whatever the order, and hide no difference."""

import errno
import shutil
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest

import hbsim
from hbsim.study.storage import files

CODE = """
from scipy import stats

def normal(X, width=1.0):
    if X[0, 0] > 1.2:
        raise ValueError("no convergence")
    return stats.norm(X.mean(), width * X.std())

def reading(X):
    return stats.norm(0, float(open("wid" + "th.txt").read()))
"""
EXPERIMENT = """
density: [marron_wand_1, marron_wand_2]
n: 30
method: [mine, histogram]
proposed: mine
metric: ise
replicates: 7
"""
REFERENCE = Path(__file__).parents[1] / "reference"


@pytest.fixture(autouse=True)
def study(project, quiet):
    project("mine.py", CODE)
    project("width.txt", "1")
    project("methods/mine.yaml", "_target_: mine.normal")
    project("experiments/e.yaml", EXPERIMENT)


def contents(folder, pattern="**/*"):
    paths = (path for path in Path(folder).glob(pattern) if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def outputs(cli, folder):
    assert cli(f"tables --results {folder}").err == ""
    return contents(f"{folder}/tables"), cli(f"describe --results {folder}").out


def run_shards(cli, count, more=""):
    for number in range(1, count + 1):
        cli(f"run experiment=e shard={number}/{count} results=s{number} {more}")
    return [f"s{number}" for number in range(1, count + 1)]


def test_merged_shards_give_the_tables_of_one_run_in_any_order(cli):
    cli("run experiment=e results=whole")
    shards = run_shards(cli, 3)
    replicates = [set(hbsim.load_results(shard)["replicate"]) for shard in shards]
    assert replicates == [{0, 3, 6}, {1, 4}, {2, 5}]
    sources = [contents(shard) for shard in shards]
    stores = []
    for number, order in enumerate([shards, shards[::-1]]):
        for shard in (*order, order[0]):
            assert cli(f"merge {shard} --results m{number}").status == 0
        stores.append(contents(f"m{number}"))
    assert all(store == stores[0] for store in stores)
    assert [contents(shard) for shard in shards] == sources
    assert hbsim.load_results("whole")["error"].notna().any()
    assert outputs(cli, "m0") == outputs(cli, "whole")
    assert "28 reused, 0 to compute" in cli("run experiment=e results=m1").err


def test_it_says_what_it_added_and_which_shards_are_missing(cli):
    run_shards(cli, 4)
    assert cli("merge s2 s4").out.splitlines() == [
        "s2: added 8 fits and 1 run.",
        "s4: added 4 fits and 1 run.",
        "e is unfinished: 16 of its 28 fits are not stored. Shards still missing: 1/4; 3/4.",
    ]
    assert "Shards still missing: 1/4; 3/4" in cli("tables").err
    assert "is unfinished" in cli("archive e.zip").err and not Path("e.zip").exists()
    said = cli("merge s1 s2 s3 results").out
    assert "s2: nothing is new." in said and said.endswith("e is whole, with 28 fits.\n")


def test_a_shard_needs_no_lock_and_may_be_empty(cli):
    with mock.patch("hbsim.study.storage.files.FileLock", side_effect=OSError("no locks")):
        assert "cannot be locked" in cli("run experiment=e").err
        for number in (1, 2, 3):
            outcome = cli(f"run experiment=e replicates=2 shard={number}/3 results=s{number}")
            assert outcome.status in (0, 1) and "error" not in outcome.err
        assert "e is whole, with 8 fits" in cli("merge s1 s2 s3").out
    assert hbsim.run("e", replicates=2, shard="3/3", results="s3").empty
    assert cli("run experiment=e shard=2/3 --dry-run results=new").table.to_compute.sum() == 8


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        *((f"run shard={text}", "i from 1 to k") for text in ("0/4", "5/4", "2", "1/0", "0.5")),
        ("run shard=1/2 precision=0.1", "cannot go with precision"),
        ("merge nowhere", "nowhere is no results folder"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(cli, line, cause):
    outcome = cli(line)
    assert outcome.status == 2 and cause in outcome.err and not Path("results").exists()


def test_two_definitions_of_a_name_are_named_and_kept(cli, project):
    cli("run experiment=e shard=1/2 results=s1")
    project("mine.py", CODE.replace("width * X", "1.1 * X"))
    cli("run experiment=e shard=2/2 results=s2")
    said = cli("merge s2 s1").err
    assert "The method mine is not the same in s1 as in s2: mine.py differs" in said
    assert hbsim.load_results().query("method == 'mine'")["method_key"].nunique() == 2
    said = cli("tables").err
    assert "8 row(s) from before" in said and "is unfinished" in said


def test_other_settings_and_other_keys_of_an_experiment_are_named(cli, project):
    cli("run experiment=e results=s1")
    project("methods/mine.yaml", "_target_: mine.normal\nwidth: 2")
    cli("run experiment=e n=40 results=s2")
    said = cli("merge s1 s2").err
    assert "methods/mine.yaml differs" in said and "n is 30 against 40" in said
    assert len(hbsim.open_study().rows) == 56


def test_a_file_that_no_key_sees_is_named_by_the_merge_and_by_the_tables(cli, project):
    project("methods/mine.yaml", "_target_: mine.reading")
    cli("run experiment=e shard=1/2 results=s1")
    project("width.txt", "2")
    cli("run experiment=e shard=2/2 results=s2")
    assert "width.txt differs" in cli("merge s1 s2").err
    assert "different contents of width.txt" in cli("tables").err
    cli("run experiment=e")
    assert "different contents" not in cli("tables").err


def test_two_numbers_for_one_fit_are_named_and_kept(cli, project):
    project("methods/mine.yaml", "_target_: mine.reading")
    cli("run experiment=e results=s1")
    project("width.txt", "2")
    cli("run experiment=e shard=2/2 results=s2")
    said = cli("merge s1 s2").err
    assert "s1 and s2 hold different numbers for 6 fits, in ise. For mine on" in said
    assert len(pd.read_parquet("results/store/rows")) == 28 + 12


def test_a_merge_that_is_killed_at_any_point_loses_nothing(cli):
    run_shards(cli, 2)
    cli("merge s1 s2 --results whole")
    write = files.write_atomically
    for count in range(len(contents("s2/store", "*/*"))):
        shutil.copytree("s1", own := f"cut{count}")
        written = []

        def write_while_alive(path, content, written=written, count=count):
            if path.suffix != ".tmp" and len(written) == count:
                raise OSError(errno.EIO, "killed")
            written += [path] if path.suffix != ".tmp" else []
            write(path, content)

        with mock.patch.object(files, "write_atomically", write_while_alive):
            assert cli(f"merge s2 --results {own}").status == 2
        assert contents("s1").items() <= contents(own).items()
        assert "is unfinished" in cli(f"summary --results {own}").err
        cli(f"merge s2 --results {own}")
        assert contents(own) == contents("whole")


def test_a_damaged_file_is_passed_over_and_one_here_is_mended(cli):
    run_shards(cli, 2)
    cli("merge s1")
    next(Path("results/store/rows").iterdir()).write_bytes(b"cut")
    next(Path("s2/store/rows").iterdir()).write_bytes(b"cut")
    outcome = cli("merge s1 s2")
    assert outcome.err.count("is damaged") == 2 and "Shards still missing: 2/2" in outcome.out


@pytest.mark.parametrize("number", [1, 2])
def test_an_earlier_releases_folder_is_merged_whole(cli, number):
    (source,) = (path.parent for path in (REFERENCE / f"store_format_{number}").glob("**/store"))
    before = contents(source)
    assert cli(f"merge {source}").status == 0 and contents(source) == before
    pd.testing.assert_frame_equal(hbsim.load_results(), hbsim.load_results(source))
    assert "was not recorded" in cli("describe").out
