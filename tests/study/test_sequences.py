"""Whatever a user has done to a study, it shows what a fresh folder would, or says why it cannot.

For a long search: pytest tests/study/test_sequences.py -m slow --sequences 200 --sequences-seed 1
"""

import contextlib
import errno
import io
import os
import re
import shutil
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)
from literal_study import FAR_OFF, METHODS, METRICS, TRUTHS, Keys, Project, statistics, value_of

import hbsim
from hbsim.cli.main import main
from hbsim.study.storage import files

FIT = ["density", "n", "method", "replicate"]
UNSEEN = {"reading", "height"}
"""The parts that read a file."""


def some_of(values):
    return st.sets(st.sampled_from(values), min_size=1).map(lambda found: tuple(sorted(found)))


CHANGES_OF_KEYS = st.fixed_dictionaries(
    {},
    optional={
        "density": some_of(TRUTHS),
        "n": some_of([20, 30]),
        "method": some_of(METHODS),
        "metric": some_of(METRICS),
        "replicates": st.integers(1, 5),
    },
)
EDITS = st.sampled_from(
    [
        *((part, value) for part in ("plain", "reading", "height") for value in (1.2, 1.5)),
        *(("part", region) for region in ((0, 1), (-1, 2), FAR_OFF)),
        *(("narrow", scale) for scale in (1.0, 0.8)),
    ]
)


def command(line):
    """Its exit status, and what it says."""
    said = io.StringIO()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(said):
        status = main(line.split())
    return status, said.getvalue()


@contextlib.contextmanager
def killed_after(count):
    """Nothing reaches the store after so many of its files."""
    written = []
    write = files.write_atomically

    def write_while_alive(path, content):
        if path.parent.name in ("rows", "values", "runs") and path.suffix != ".tmp":
            if len(written) >= count:
                raise OSError(errno.EIO, "killed")
            written.append(path)
        write(path, content)

    with mock.patch.object(files, "write_atomically", write_while_alive):
        yield


class Sequences(RuleBasedStateMachine):
    """The study `e` is an experiment, which each run defines anew, or else the runs of one name."""

    @initialize(is_experiment=st.booleans(), changes=CHANGES_OF_KEYS)
    def start(self, is_experiment, changes):
        os.chdir(tempfile.mkdtemp(dir=self.root))
        self.is_experiment = is_experiment
        self.project = Project()
        self.project.write()
        self.keys = self.ever_asked = replace(Keys(), **changes)
        self.asked = []
        self.merged = []
        self.as_last_run = {}
        self.unchecked = set()
        self.run({})

    # What users do.

    @rule(changes=CHANGES_OF_KEYS)
    def run(self, changes):
        status, said = self._run(changes)
        assert status in (0, 1) and "error:" not in said, said
        self._check(complete=self.keys)

    @rule(edit=EDITS, changes=st.none() | CHANGES_OF_KEYS)
    def edit(self, edit, changes):
        part, value = edit
        self.project.settings[part] = value
        self.project.write()
        if changes is not None:
            self.run(changes)

    @rule(changes=CHANGES_OF_KEYS, trouble=st.sampled_from(["hangs", "is stopped"]))
    def run_into_trouble(self, changes, trouble):
        Path("trouble.txt").write_text(trouble)
        self._run(changes, "timeout=0.5" if trouble == "hangs" else "")
        Path("trouble.txt").write_text("none")
        self._check()

    @rule(changes=CHANGES_OF_KEYS, files_written=st.integers(1, 2))
    def run_and_be_killed(self, changes, files_written):
        with killed_after(files_written):
            self._run(changes)
        self._check()

    @rule(
        kind=st.sampled_from(["rows", "values", "runs"]), age=st.integers(0, 3), cut=st.booleans()
    )
    def damage(self, kind, age, cut):
        paths = sorted(Path("results/store", kind).iterdir(), key=lambda p: -p.stat().st_mtime_ns)
        if not paths:
            return
        path = paths[age % len(paths)]
        if cut or kind == "runs":
            path.write_bytes(path.read_bytes()[:40])
        else:
            path.unlink()
        self._check()

    @precondition(lambda self: self.asked)
    @rule()
    def forget(self):
        command("forget e")
        self.asked = []
        self.merged = []
        self._check()

    @rule(changes=CHANGES_OF_KEYS, by_hand=st.booleans())
    def merge_another_store(self, changes, by_hand):
        other = self._run_elsewhere(changes)
        for kind in ("rows", "values", "runs") if by_hand else ():
            shutil.copytree(f"{other}/store/{kind}", f"results/store/{kind}", dirs_exist_ok=True)
        if not by_hand:
            assert command(f"merge {other}")[0] == 0
        self._note_merge(changes)
        self._check()

    @rule(changes=CHANGES_OF_KEYS, shards=st.permutations([1, 2]), killed=st.integers(1, 4))
    def merge_shards(self, changes, shards, killed):
        """The first merge is cut short, and the last finds nothing to add."""
        first, second = (self._run_elsewhere(changes, f"shard={number}/2") for number in shards)
        with killed_after(killed):
            command(f"merge {first}")
        self._note_merge(changes)
        self._check()
        assert command(f"merge {second} {first}")[0] == 0
        self._check()
        before = {path: path.read_bytes() for path in Path("results/store").glob("*/*.*")}
        command(f"merge {first} {second}")
        assert before == {path: path.read_bytes() for path in Path("results/store").glob("*/*.*")}

    @rule(changes=CHANGES_OF_KEYS, number=st.integers(1, 2))
    def run_a_shard(self, changes, number):
        status, said = self._run(changes, f"shard={number}/2")
        assert status in (0, 1) and "error:" not in said, said
        self._check()

    def teardown(self):
        """One more run of all that was ever asked for leaves no excuse."""
        if not hasattr(self, "keys") or self.has_failed:
            return
        self._run(vars(self.ever_asked))
        command(f"{self._line(self.keys)} results=fresh")
        for metric in self.keys.metric:
            expected = statistics(self.project.settings, self.keys, metric)
            for folder in ("results", "fresh"):
                status, said = command(f"tables --study e --metric {metric} --results {folder}")
                assert status == (2 if expected.empty else 0), said
                if not expected.empty:
                    sheets = map(pd.read_csv, Path(folder, "tables").glob("e*_statistics.csv"))
                    (found,) = (sheet for sheet in sheets if sheet.metric[0] == metric)
                    found = found.set_index(FIT[:3]).sort_index()[expected.columns]
                    pd.testing.assert_frame_equal(found, expected, rtol=5e-3, atol=1e-6)

    # How they do it.

    def _line(self, keys):
        if not self.is_experiment:
            return "run name=e jobs=1 " + " ".join(f"{k}={v}" for k, v in keys.written().items())
        Path("experiments").mkdir(exist_ok=True)
        Path("experiments/e.yaml").write_text(
            "".join(f"{key}: {value}\n" for key, value in keys.written().items())
        )
        return "run experiment=e jobs=1"

    def _run(self, changes, more=""):
        self.keys = replace(self.keys, **changes)
        status, said = command(f"{self._line(self.keys)} {more}")
        self._note_run(self.keys)
        self.asked = [*(self.merged if self.is_experiment else self.asked), self.keys]
        self.unchecked -= {*self.keys.method, *self.keys.metric}
        self.unchecked |= set(re.findall(r"(\w+) are reused without a recheck", said))
        return status, said

    def _run_elsewhere(self, changes, more=""):
        written = replace(self.keys, **changes).written()
        overrides = " ".join(f"{key}={written[key]}" for key in changes)
        other = tempfile.mkdtemp(dir=".")
        command(f"{self._line(self.keys)} {overrides} results={other} {more}")
        return other

    def _note_merge(self, changes):
        keys = replace(self.keys, **changes)
        # Only the next run can find that the two stores read different files.
        self.unchecked |= UNSEEN
        self._note_run(keys)
        self.asked.append(keys)
        if replace(keys, metric=self.keys.metric) != self.keys:
            self.merged.append(keys)

    def _note_run(self, keys):
        self.ever_asked |= keys
        for part in (*keys.density, *keys.method, *keys.metric):
            self.as_last_run[part] = self.project.settings[part]

    # What they must then see.

    has_failed = False

    def _check(self, complete=None):
        """Of the fits that were `complete`ly run just now, nothing may be absent."""
        self.has_failed = True
        rows, said = self._shown()
        if not re.search(r"runs.\S+ is damaged", said):  # Then there is no telling what was asked.
            wanted = {fit for keys in self.asked for fit in keys.fits()}
            assert rows.keys() <= wanted
            for fit, row in rows.items():
                self._check_values(fit, row)
            for keys in self.asked:
                self._check_gaps(keys, rows, "" if keys is complete else said)
        self.has_failed = False

    def _shown(self):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                study = hbsim.open_study("e")
                rows = study.rows
                assert not rows.duplicated(FIT).any()
                rows = rows.set_index(FIT).to_dict("index")
                said = [table.caption for table in map(study.table, study.tables()[:1])]
            except hbsim.InputError as error:
                rows = {}
                said = [str(error)]
        return rows, " ".join([*said, *(str(each.message) for each in caught)])

    def _check_values(self, fit, row):
        for metric in {metric for keys in self.asked for metric in keys.metric}:
            status = row.get(f"{metric}_status", "missing")
            if status == "missing" or (status == "timeout" and fit[2] == "picky"):
                continue
            if not self.unchecked & {fit[2], metric}:
                expected = value_of(self.as_last_run, *fit, metric)
                value = pytest.approx(expected[1], rel=5e-3, abs=1e-6, nan_ok=True)
                assert (status, row.get(metric, np.nan)) == (expected[0], value), (fit, metric)

    def _check_gaps(self, keys, rows, said):
        for fit in keys.fits():
            if fit not in rows:
                assert re.search("is unfinished|was edited are left out|no rows", said), (fit, said)
                continue
            for metric in keys.metric:
                status = rows[fit].get(f"{metric}_status", "missing")
                if status == "missing":
                    assert re.search(f"(have no|no fit has a value of) {metric}", said), (fit, said)
                if status == "timeout":
                    assert said


def run_sequences(root, count, steps, number):
    machine = seed(number)(type("Sequences", (Sequences,), {"root": root}))
    options = settings(
        max_examples=count,
        stateful_step_count=steps,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
        derandomize=False,
    )
    run_state_machine_as_test(machine, settings=options)


def test_a_sequence(project, tmp_path):
    run_sequences(tmp_path, count=1, steps=4, number=0)


@pytest.mark.slow
def test_more_and_longer_sequences(project, tmp_path, request):
    count, number = map(request.config.getoption, ["--sequences", "--sequences-seed"])
    run_sequences(tmp_path, count, steps=10, number=number)
