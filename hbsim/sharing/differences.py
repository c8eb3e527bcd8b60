"""What results folders disagree on: the meaning of a name, or the numbers of a fit."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hbsim.base.errors import DataWarning, some_of
from hbsim.base.limits import SEARCH_TOLERANCE
from hbsim.study.design.keys import KEYS
from hbsim.study.design.tasks import name_of
from hbsim.study.status import Status
from hbsim.study.storage.files import Store
from hbsim.study.storage.joining import Snapshot
from hbsim.study.storage.records import Definition, Run, part_name
from hbsim.study.storage.run_log import RunLog
from hbsim.study.storage.schema import FIT, OF_PARTS, STATUS, is_about
from hbsim.text.numbers import counted, in_words

_OF_FITS = ("timeout",)
"""Keys that change no cell, but can change what becomes of a fit."""


@dataclass(frozen=True)
class Folder:
    store: Store
    log: RunLog
    fits: pd.MultiIndex
    """The cell and the replicate of each that has a row."""

    @property
    def name(self) -> str:
        return str(self.store.results)


class _Meaning(NamedTuple):
    """What a name stood for when a folder's studies last used it."""

    key: str
    definition: Definition
    run: Run
    folder: str


def differences_between(folders: Sequence[Folder]) -> list[str]:
    """Sentences that name each difference, and say what becomes of it."""
    return [*_in_parts(folders), *_in_studies(folders), *_in_numbers(folders)]


def _in_parts(folders: Sequence[Folder]) -> Iterator[str]:
    meanings = defaultdict(list)
    for folder in folders:
        for name, meaning in _meanings(folder).items():
            meanings[name].append(meaning)
    for name, found in meanings.items():
        *earlier, latest = sorted(found, key=lambda meaning: meaning.run.name)
        alike = defaultdict(list)
        for meaning in earlier:
            if difference := _difference(meaning, latest):
                alike[difference].append(meaning.folder)
        for difference, where in alike.items():
            places = f"in {in_words(where)} as in {latest.folder}"
            yield f"The {name} is not the same {places}: {difference}"


def _meanings(folder: Folder) -> dict[str, _Meaning]:
    """By the kind and the name of each part, with a truth's settings."""
    runs = (run for study in folder.log.studies for run in (*study.runs, *study.inside))
    found = {}
    for run in sorted(runs, key=lambda run: run.name):
        parts = [("density", s["name"], s["key"], s.get("params", "")) for s in run.sources]
        parts += [("method", name, key, "") for name, key in run.methods.items()]
        parts += [("metric", name, metric.column, "") for name, metric in run.metrics.items()]
        for kind, name, key, settings in parts:
            definition = run.definitions.get(part_name(kind, name, key), Definition())
            code = str(run.families.get(key, key) if kind == "method" else key)
            found[f"{kind} {name} {settings}".strip()] = _Meaning(
                code, definition, run, folder.name
            )
    return found


def _difference(earlier: _Meaning, later: _Meaning) -> str:
    """Its causes and what follows from it, or nothing."""
    old, new = earlier.definition, later.definition
    files = _differing(old.files, new.files)
    causes = [f"{file} differs" for file in files]
    if earlier.key != later.key:
        old_versions, new_versions = map(_versions, (earlier, later))
        causes += [
            f"{name} is {old_versions[name]} against {new_versions[name]}"
            for name in _differing(old_versions, new_versions)
        ]
        if old.text and new.text and old.text != new.text:
            causes.append(f"it is “{old.text[:200]}” against “{new.text[:200]}”")
        return (
            f"{'; '.join(causes) or 'its code or its data differ'}. The rows of both are kept. "
            f"Where one study holds both, its tables use the later, from {later.folder}, and say "
            "what they leave out. To choose, run the study again with the files that you mean."
        )
    if {*files} & old.code_and_data.keys():
        return (
            f"{'; '.join(causes)}. The rows of both are kept, and the tables warn where they stand "
            "in one cell. Run the study again with the file that you mean."
        )
    if files:
        return f"{'; '.join(causes)}. The rows of both are kept, each under its own settings."
    return ""


def _versions(meaning: _Meaning) -> dict[str, str]:
    in_r = dict(line.partition(" ")[::2] for line in meaning.definition.in_r)
    return {"hbsim": meaning.run.versions.get("hbsim", ""), **meaning.definition.packages, **in_r}


def _differing(first: dict[str, Any], second: dict[str, Any]) -> list[str]:
    return [key for key in first if key in second and first[key] != second[key]]


def _in_studies(folders: Sequence[Folder]) -> Iterator[str]:
    """A study that is no experiment's is meant to be added to, so its cells may differ."""
    keys = [name for name, key in KEYS.items() if key.changes_cells and name != "methods"]
    defined: dict[str, dict[str, tuple[dict[str, Any], str]]] = defaultdict(dict)
    for folder in folders:
        for study in folder.log.studies:
            run = study.defining_runs[-1]
            values = {key: run.config.get(key) for key in _OF_FITS}
            if run.study.mode == "resets":
                values |= {key: run.config[key] for key in keys if key in run.config}
                values |= {f"methods.{m}": run.config["methods"].get(m) for m in run.methods}
            defined[study.name].setdefault(repr(values), (values, folder.name))
    for name, found in defined.items():
        (first, here), *others = found.values()
        for second, there in others:
            pairs = [f"{k} is {first[k]} against {second[k]}" for k in _differing(first, second)]
            if pairs:
                yield (
                    f"The study {name} is not the same in {here} as in {there}: "
                    f"{some_of(pairs, 4)}. The fits of both are kept."
                )


def _in_numbers(folders: Sequence[Folder]) -> Iterator[str]:
    for first, second in combinations(folders, 2):
        shared = first.fits.intersection(second.fits)
        if shared.empty:
            continue
        runs = [*first.log.runs, *second.log.runs]
        columns = sorted({metric.column for run in runs for metric in run.metrics.values()})
        counts = (shared.to_frame(index=False).groupby("cell")["replicate"].max() + 1).to_dict()
        here, there = (_values(each, counts, columns).loc[shared] for each in (first, second))
        differs = _where_they_differ(here, there)
        if (count := differs.any(axis=1).sum()) == 0:
            continue
        fit = differs.any(axis=1).idxmax()
        column = differs.loc[fit].idxmax()
        cell = Snapshot(first.store, lambda *_: False).cells([fit[0]]).to_pylist()[0]
        names = [name_of(name) for name in differs.columns[differs.any()]]
        yield (
            f"{first.name} and {second.name} hold different numbers for {counted(count, 'fit')}, "
            f"in {in_words(list(dict.fromkeys(names)))}. For {cell['method']} on {cell['density']} "
            f"at n = {cell['n']}, replicate {fit[1]}, {name_of(column)} is {here.loc[fit, column]} "
            f"against {there.loc[fit, column]}. Both rows are kept. Tables use a success, or else "
            "the earlier, and warn. `hbsim verify` shows which of them today's code gives."
        )


def _values(folder: Folder, replicates: dict[str, int], columns: list[str]) -> pd.DataFrame:
    """By cell and replicate: each metric's numbers, the sample's digest, and the outcome."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # Of damage, which has been said.
        snapshot = Snapshot(folder.store, lambda name, _: any(is_about(name, c) for c in columns))
        fits = snapshot.fits(replicates, columns)
    cells = np.array(list(replicates), object)[fits["position"]]
    fits = fits.set_index(
        pd.MultiIndex.from_arrays([cells, fits["replicate"]], names=folder.fits.names)
    )
    numbers = [name for name in fits if name.partition(".")[0] in columns]
    numbers = [name for name in numbers if not name.endswith(OF_PARTS)]
    # Whether a fit runs out of time depends on the machine.
    outcome = fits[FIT + STATUS].map({Status.OK: "a success", Status.FIT_FAILED: "a failure"})
    others = {"the outcome": outcome, "the sample": fits.get("sample")}
    return fits[numbers].astype(float).assign(**others)


def _where_they_differ(here: pd.DataFrame, there: pd.DataFrame) -> pd.DataFrame:
    differs = {}
    for column in here.columns.intersection(there.columns):
        are_known = here[column].notna() & there[column].notna()
        if pd.api.types.is_float_dtype(here[column]) and pd.api.types.is_float_dtype(there[column]):
            differs[column] = are_known & ~np.isclose(
                here[column], there[column], SEARCH_TOLERANCE, 0
            )
        else:
            differs[column] = are_known & (here[column] != there[column])
    return pd.DataFrame(differs)
