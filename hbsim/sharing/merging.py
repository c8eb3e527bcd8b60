"""Adding other results folders to one. It only ever adds whole files, and reads its sources."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from hbsim.analysis.results import Results
from hbsim.base.errors import DataWarning, InputError
from hbsim.report.studies import named_studies
from hbsim.sharing.differences import Folder, differences_between
from hbsim.study.storage.files import Store
from hbsim.study.storage.reading import NoRowsError
from hbsim.study.storage.records import Forgetting, Run
from hbsim.study.storage.run_log import RunLog, StudyRuns
from hbsim.text.numbers import counted

_KEYS = ("cell", "replicate")


@dataclass(frozen=True)
class Merged:
    added: pd.DataFrame
    """For each source `folder`: the `runs`, the `fits` and the `files` of values that were new."""
    differences: list[str]
    states: list[str]
    """A sentence on each study of the sources: that it is whole, or what it lacks."""

    @property
    def additions(self) -> Iterator[str]:
        for line in self.added.itertuples():
            if line.fits:
                new = f"{counted(line.fits, 'fit')} and {counted(line.runs, 'run')}"
            else:
                new = "values of stored fits" if line.files else counted(line.runs, "run")
            is_new = line.fits or line.runs or line.files
            yield f"{line.folder}: added {new}." if is_new else f"{line.folder}: nothing is new."


@dataclass(frozen=True)
class _Source:
    folder: Folder
    files: list[Path]
    """The sound ones, with values before rows, so that no row is ever there without its values."""


def merge_folders(sources: Sequence[str | os.PathLike[str]], results: Path) -> Merged:
    """Every source is read before anything is written."""
    own = Store(results, has_lock=False)
    others = [_read(store) for store in _stores(sources, results)]
    before = _read(own).folder
    differences = differences_between([before, *(source.folder for source in others)])

    own.prepare()
    known = before.fits
    lines = []
    for source in others:
        # Records come first. A merge that is cut short then leaves a study that says what it lacks.
        runs = _copy_records(source.folder.log, own)
        files = sum(own.take_in(path) for path in source.files)
        new = source.folder.fits.difference(known)
        known = known.union(new)
        lines.append([source.folder.name, runs, len(new), files])

    log = own.read_log()
    names = {study.name for source in others for study in source.folder.log.studies}
    named = named_studies(results, log).items()
    states = [_state(results, replace(s, name=name)) for name, s in named if s.name in names]
    held = names | {study.name for study in before.log.studies}
    for name in sorted(held - {study.name for study in log.studies}):
        differences.append(
            f"The study {name} was forgotten in one of the folders, and so is no longer shown. Its "
            "rows stay, and a run of it reuses them."
        )
    return Merged(
        pd.DataFrame(lines, columns=["folder", "runs", "fits", "files"]), differences, states
    )


def _stores(sources: Sequence[str | os.PathLike[str]], results: Path) -> list[Store]:
    """Without repeats, and without the folder that is merged into."""
    found: dict[Path, Store] = {}
    for source in (Path(source).expanduser() for source in sources):
        if not (source / "store").is_dir():
            inner = source / "results"
            hint = f" Did you mean {inner}?" if (inner / "store").is_dir() else ""
            raise InputError(f"{source} is no results folder: it has no store/.{hint}")
        if results.resolve().is_relative_to((source / "store").resolve()):
            raise InputError(f"results: {results} lies in the store of {source}.")
        if source.resolve() != results.resolve():
            found.setdefault(source.resolve(), Store(source))
    if not found:
        raise InputError(
            f"there is nothing to merge into {results}. Name other results folders, or another "
            "folder to merge into, with --results."
        )
    return list(found.values())


def _read(store: Store) -> _Source:
    """In the reverse of the order in which a run writes, as it may still be running."""
    sound: dict[str, list[Path]] = {"rows": [], "values": []}
    fits = [pd.DataFrame({"cell": pd.Series(dtype=str), "replicate": np.empty(0, int)})]
    for kind, paths in sound.items():
        for path in store.files(kind):
            if (table := store.read(path, lambda field: field.name in _KEYS)) is not None:
                paths.append(path)
                fits += [table.to_pandas()] if kind == "rows" else []
    index = pd.MultiIndex.from_frame(pd.concat(fits)[list(_KEYS)]).unique()
    return _Source(Folder(store, store.read_log(), index), sound["values"] + sound["rows"])


def _copy_records(log: RunLog, own: Store) -> int:
    """The count of new runs. The newest go first, as they say which older ones they replace.

    An earlier release's record is written as it is read, with the runs that it replaced named.
    """
    held = {record.name: record for record in own.read_log().records}
    for record in reversed(log.records):
        if record.name not in held or _progress(record) > _progress(held[record.name]):
            own.write_record(record)
    return sum(run.name not in held for run in log.runs)


def _progress(record: Run | Forgetting) -> tuple[int, int]:
    if isinstance(record, Forgetting):
        return 0, 0
    return record.revision, sum(record.cells.values())


def _state(results: Path, study: StudyRuns) -> str:
    with suppress(NoRowsError), warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # The merge has said it more exactly.
        stored = Results.read(results, [study], columns=())
        total = sum(study.wanted(stored.cells).values())
        return stored.shortfall(study) or f"{study.name} is whole, with {counted(total, 'fit')}."
    return f"{study.name} is unfinished: none of its fits is stored."
