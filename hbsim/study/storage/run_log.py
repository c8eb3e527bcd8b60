"""The log of a store's runs: which study holds which cells, and which cells are current."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from hbsim.base.arrays import Ints
from hbsim.base.errors import some_of
from hbsim.compatibility.keys import range_of_sizes
from hbsim.study.cells import IDENTITY
from hbsim.study.shards import WHOLE, Shard
from hbsim.study.storage.records import PARTS, Definition, Forgetting, Json, MetricRecord, Run


@dataclass
class StudyRuns:
    """A study: the runs of one name, seed and convention, that no later run has replaced."""

    name: str
    seed: int
    convention: str
    runs: list[Run] = field(default_factory=list)
    cells: dict[str, int] = field(default_factory=dict)
    """Replicates by cell, with the cell that was last asked for at the end."""
    metrics: dict[str, MetricRecord] = field(default_factory=dict)
    asked: list[str] = field(default_factory=list)
    """The metrics to show, derived or not."""
    inside: list[Run] = field(default_factory=list)
    """Further runs, which asked only for cells that it had. They may have added metrics."""

    @property
    def config(self) -> Json:
        return self.runs[-1].config

    @property
    def defining_runs(self) -> list[Run]:
        """Its first run, and after a merge the one that defined it in each other store."""
        return [self.runs[0], *(run for run in self.runs[1:] if run.study.mode == "resets")]

    def holds(self, cells: dict[str, int]) -> bool:
        return all(self.cells.get(cell, 0) >= count for cell, count in cells.items())

    def take_in(self, run: Run) -> None:
        self.metrics |= run.metrics
        self.asked = list(dict.fromkeys([*self.asked, *(run.asked or run.metrics)]))
        if run.study.mode != "inside" or not self.runs:
            self.runs.append(run)
            for cell, count in run.cells.items():
                self.cells[cell] = max(count, self.cells.pop(cell, 0))
        else:
            self.inside.append(run)

    def current(self, cells: pd.DataFrame) -> set[str]:
        """Those of its cells whose density and method are as it last defined them."""
        held = cells.set_index("cell", drop=False)
        held = held.loc[[cell for cell in self.cells if cell in held.index]]
        held = held[_has_latest_code(held, self.runs)]
        keys = held["density_key"] + held["method_key"]
        alike = [*(held[name] for name in IDENTITY), range_of_sizes(held["n"])]
        latest = keys.groupby(alike, dropna=False).transform("last")
        return set(held.index[keys == latest])

    def wanted(self, cells: pd.DataFrame) -> dict[str, int]:
        """Replicates by cell, without the outdated ones. `cells` are those that have rows."""
        known = {cell: parts for run in self.runs for cell, parts in run.parts.items()}
        without_rows = self.cells.keys() - set(cells["cell"])
        described = [cell for cell in without_rows if cell in known]
        parts = pd.DataFrame([known[cell] for cell in described], described, PARTS)
        kept = self.current(cells) | set(parts.index[_has_latest_code(parts, self.runs)])
        # Earlier releases did not describe their cells, but those of the last run are up to date.
        kept |= without_rows & self.runs[-1].cells.keys()
        return {cell: count for cell, count in self.cells.items() if cell in kept}

    def how_to_finish(self, wanted: Mapping[str, int], stored: Ints) -> str:
        """`wanted` has the replicates of each cell, and `stored` the replicate of each such fit."""
        shard = next((run.shard for run in reversed(self.runs) if run.shard), WHOLE)
        if shard == WHOLE:
            return "Run it again to compute them."
        asked = np.concatenate([np.arange(count) for count in wanted.values()])
        due, done = (np.bincount(each % shard.of, minlength=shard.of) for each in (asked, stored))
        lacking = []
        for index in np.flatnonzero(done < due).tolist():
            lacking.append(str(Shard(index + 1, shard.of)))
            if done[index]:
                lacking[-1] += f" ({due[index] - done[index]:,} of its {due[index]:,} fits)"
        return f"Shards still missing: {some_of(lacking, 20)}."


@dataclass(frozen=True)
class RunLog:
    records: list[Run | Forgetting] = field(default_factory=list)
    """The oldest first."""

    @cached_property
    def runs(self) -> list[Run]:
        return [record for record in self.records if isinstance(record, Run)]

    @cached_property
    def studies(self) -> list[StudyRuns]:
        """Those that have not been forgotten, with the one that was run last at the end."""
        replaced = {name for record in self.records for name in record.replaces}
        found: dict[tuple[str, int, str], StudyRuns] = {}
        for run in self.runs:
            if run.name not in replaced:
                key = run.study.name, int(run.config["seed"]), run.config["hellinger"]
                found[key] = found.pop(key, StudyRuns(*key))
                found[key].take_in(run)
        return list(found.values())

    def study_of(self, *runs: Run) -> StudyRuns:
        """The cells and metrics of some runs alone, in the study that the last belongs to."""
        key = runs[-1].study.name, int(runs[-1].config["seed"]), runs[-1].config["hellinger"]
        own = {run.name for run in runs}
        held = [
            run for s in self.studies if (s.name, s.seed, s.convention) == key for run in s.runs
        ]
        return StudyRuns(
            *key,
            runs=[*(run for run in held if run.name not in own), *runs],
            cells=most_replicates(run.cells for run in runs),
            metrics={name: metric for run in runs for name, metric in run.metrics.items()},
            asked=list(dict.fromkeys(name for run in runs for name in run.asked or run.metrics)),
        )

    def runs_of(self, study: str) -> list[Run]:
        """All that were ever made under a study's name."""
        return [run for run in self.runs if run.study.name == study]

    def replicates_with(self, column: str) -> dict[str, int]:
        """By cell, the most replicates of which a run asked for a measured column."""
        return most_replicates(run.cells for run in self.runs if column in run.columns)

    def perhaps_merged(self, study: StudyRuns) -> list[Run]:
        """Runs from another folder, with other cells, that are only assumed to be replaced."""
        first = study.runs[0]
        if not first.study.is_inferred:
            return []
        return [
            run
            for run in self.runs
            if run.name in first.replaces
            and (run.project, run.config["results"]) != (first.project, first.config["results"])
            and not study.holds(run.cells)
        ]

    def files_in_doubt(self, runs: Iterable[Run], parts: Collection[str]) -> list[str]:
        """Those of some parts that had several contents when these runs used them.

        A run whose rows came out the same for a later one is beyond doubt.
        """
        confirmed = {
            name for run in self.runs for names in run.confirmed.values() for name in names
        }
        hashes = defaultdict(set)
        for run in (run for run in runs if run.name not in confirmed):
            for part in run.definitions.keys() & parts:
                for file, content in run.definitions[part].code_and_data.items():
                    hashes[part, file].add(content)
        return sorted({file for (_, file), seen in hashes.items() if len(seen) > 1})

    @cached_property
    def metrics(self) -> dict[str, MetricRecord]:
        """Each metric as it was last defined."""
        return {name: metric for run in self.runs for name, metric in run.metrics.items()}

    @cached_property
    def successors(self) -> dict[str, str]:
        """The key that took the place of each one whose rows were found to be outdated."""
        return {old: new for run in self.runs for old, new in run.outdated.items()}

    @cached_property
    def releases(self) -> dict[str, str | None]:
        """The version of hbsim, by the name of each run."""
        return {run.name: run.versions.get("hbsim") for run in self.runs}

    def are_current(self, cells: pd.DataFrame) -> pd.Series:
        """A cell is current while any study holds it so. One in no study goes by the latest run."""
        held = {cell for study in self.studies for cell in study.cells}
        current = {cell for study in self.studies for cell in study.current(cells)}
        is_loose = ~cells["cell"].isin(held)
        return cells["cell"].isin(current) | (is_loose & _has_latest_code(cells, self.runs))


def most_replicates(counts: Iterable[Mapping[str, int]]) -> dict[str, int]:
    """For each cell, the most replicates that any of several studies or runs has of it."""
    most: dict[str, int] = {}
    for of_one in counts:
        most |= {cell: max(count, most.get(cell, 0)) for cell, count in of_one.items()}
    return most


def sources_of(runs: Iterable[Run]) -> dict[str, Json]:
    """What is known of each density and data set, by its name and key."""
    known: dict[str, Json] = {}
    for run in runs:
        for source in run.sources:
            key = f"{source['name']} {source['key']}"
            known[key] = known.get(key, {}) | source
    return known


def definitions_of(runs: Iterable[Run]) -> dict[str, Definition]:
    """Each part as the last of these runs recorded it."""
    return {part: each for run in runs for part, each in run.definitions.items()}


def _has_latest_code(cells: pd.DataFrame, runs: list[Run]) -> pd.Series:
    """Whether each cell's density and method were unedited when these runs last used them."""
    families = {key: family for run in runs for key, family in run.families.items()}
    densities = {name: d["key"] for run in runs for name, d in run.densities.items()}
    methods = {name: key for run in runs for name, key in run.methods.items()}

    def family(key: str) -> str:
        return families.get(key, key)

    def is_latest(part: str, latest: dict[str, str]) -> pd.Series:
        pairs = zip(cells[part], cells[f"{part}_key"], strict=True)
        found = [family(key) == family(latest.get(name, key)) for name, key in pairs]
        return pd.Series(found, cells.index, bool)

    return is_latest("density", densities) & is_latest("method", methods)
