"""The store: damage, full disks, and formats."""

import errno
import fcntl
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import hbsim
from hbsim.study.storage import files as store

REFERENCE = Path(__file__).parents[1] / "reference"
SMALL = "run n=100 replicates=3 hellinger=grid"


def export(cli):
    return cli("export").table.drop(columns=["seconds", "run"])


@pytest.mark.parametrize(
    "damage", [lambda b: b[:99], lambda b: b"", lambda b: b[:200] + b"x" + b[201:]]
)
def test_a_damaged_file_is_named_and_redone(cli, damage):
    cli(SMALL)
    (path,) = Path("results/store/rows").iterdir()
    cli(f"{SMALL} replicates=4")
    before = export(cli)
    path.write_bytes(damage(path.read_bytes()))
    assert f"{path} is damaged" in cli("summary").err
    again = cli(f"{SMALL} replicates=4")
    assert (f"{path} is damaged" in again.err, "6 to compute" in again.err) == (True, True)
    pd.testing.assert_frame_equal(export(cli), before)


def test_a_full_disk_loses_nothing_stored(cli, monkeypatch):
    cli(SMALL)
    real = store.write_atomically

    def full(path, content):
        if path.suffix == ".parquet":
            raise OSError(errno.ENOSPC, "No space left on device")
        real(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(store, "write_atomically", full)
        outcome = cli(f"{SMALL} replicates=4")
    assert (outcome.status, "No space left" in outcome.err) == (1, True)
    assert "6 reused" in cli(f"{SMALL} replicates=4").err


@pytest.mark.parametrize("where", ["marker", "file"])
def test_a_newer_format_is_refused(cli, where):
    cli(SMALL)
    (path,) = Path("results/store/rows").iterdir()
    if where == "marker":
        Path("results/store/format.json").write_text('{"format": 4}')
    else:
        pq.write_table(pq.read_table(path).replace_schema_metadata({"hbsim_format": "4"}), path)
    for command in (SMALL, "summary", "tables"):
        outcome = cli(command)
        assert (outcome.status, "format 4, which is newer" in outcome.err) == (2, True)
    assert path.exists()


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_format_opens_whole_before_and_after_a_new_run(cli, version):
    shutil.copytree(REFERENCE / f"store_format_{version}", "results")
    expected = pd.read_csv("results/export.csv", float_precision="round_trip")
    pd.testing.assert_frame_equal(cli("export").table[expected.columns], expected, check_exact=True)
    assert hbsim.load_results(curves=True).level_curve.notna().any()
    assert cli("tables").status == 0

    again = cli("run density=marron_wand_4 n=200 replicates=3 method=[wavelet,kde] metric=[h2,l1]")
    assert "4 reused, 2 to compute" in again.err
    keys = ["cell", "replicate"]
    found = expected[keys].merge(cli("export").table, on=keys)[expected.columns]
    pd.testing.assert_frame_equal(found, expected, check_exact=True, check_dtype=False)


def test_a_method_that_keeps_its_version_keeps_its_results(cli):
    """If this fails, stored rows would be reused wrongly: raise the version of what changed."""
    methods = "method=[wavelet,kde,averaged,adaptive_kde]"
    cli(f"run density=[claw,marron_wand_4] n=200 replicates=2 {methods}")
    old = hbsim.load_results(REFERENCE / "store_format_1")
    both = hbsim.load_results().merge(old, on=["cell", "replicate"])
    assert len(both) == 16
    for metric in ("h2", "ise", "l1"):
        # Which far pairs the search for bandwidths skips is no part of a method's version.
        allowed = np.where(both.method_x == "wavelet", 1e-6, 1e-4)
        assert np.all(abs(both[f"{metric}_x"] / both[f"{metric}_y"] - 1) < allowed)


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS], ids=["NFS", "Lustre"])
def test_a_folder_without_locks_is_refused_before_any_work(cli, monkeypatch, number):
    def no_locks(*_):
        raise OSError(number, "No locks available")

    monkeypatch.setattr(fcntl, "flock", no_locks)
    outcome = cli(SMALL)
    assert (outcome.status, "cannot be locked" in outcome.err) == (2, True)
    assert "to compute" not in outcome.err


def test_rows_without_their_records_are_still_reported(cli):
    cli(SMALL)
    shutil.rmtree("results/store/runs")
    assert "unrecorded_means.md" in cli("tables").out


def test_a_run_records_its_provenance(cli):
    cli(f"{SMALL} seed=9")
    (record,) = (json.loads(path.read_text()) for path in Path("results/store/runs").iterdir())
    assert (record["config"]["seed"], record["versions"]["numpy"]) == (9, np.__version__)
    assert record["machine"]["cores"] >= 1
    assert set(hbsim.load_results().run) == {record["run"]}
