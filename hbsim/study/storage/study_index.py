"""The studies in a store, worked out from the records of its runs."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from hbsim.compatibility.keys import range_of_sizes
from hbsim.study.storage.schema import METHOD_COLUMNS

Record = dict[str, Any]
IDENTITY = ["density", "density_params", *METHOD_COLUMNS, "params"]
"""What a user asks for, whatever the code behind it is."""


@dataclass
class StudyRuns:
    """A study: the runs of one name, seed and convention, since the last that began it anew.

    A run's record says whether it "resets" its study, "adds" to it, or lies "inside" it.
    """

    name: str
    seed: int
    convention: str
    runs: list[Record] = field(default_factory=list)
    cells: dict[str, int] = field(default_factory=dict)
    """Replicates by cell, with the cell that was last asked for at the end."""
    metrics: dict[str, Record] = field(default_factory=dict)

    @property
    def config(self) -> Record:
        return self.runs[-1]["config"]

    def holds(self, cells: dict[str, int]) -> bool:
        return all(self.cells.get(cell, 0) >= count for cell, count in cells.items())

    def take_in(self, run: Record) -> None:
        self.metrics |= run["metrics"]
        if run["study"]["mode"] != "inside" or not self.runs:
            self.runs.append(run)
            for cell, count in run["cells"].items():
                self.cells[cell] = max(count, self.cells.pop(cell, 0))

    def current(self, cells: pd.DataFrame) -> set[str]:
        """Those of its cells whose density and method are as it last defined them."""
        held = cells.set_index("cell", drop=False)
        held = held.loc[[cell for cell in self.cells if cell in held.index]]
        held = held[has_latest_code(held, self.runs)]
        keys = held["density_key"] + held["method_key"]
        alike = [*(held[name] for name in IDENTITY), range_of_sizes(held["n"])]
        latest = keys.groupby(alike, dropna=False).transform("last")
        return set(held.index[keys == latest])


def measured_metrics(
    asked: Iterable[str], columns: Collection[str], rows: pd.DataFrame
) -> list[str]:
    """The columns of the metrics that were asked for, in that order, if they have values."""
    named = [column for name in asked for column in columns if column.partition(".")[0] == name]
    return [column for column in named if column in rows and rows[column].notna().any()]


def sources_of(runs: Iterable[Record]) -> dict[str, Record]:
    """What is known of each density and data set, by its name and key."""
    known: dict[str, Record] = {}
    for run in runs:
        for source in run["sources"]:
            key = f"{source['name']} {source['key']}"
            known[key] = known.get(key, {}) | source
    return known


def studies_in(records: list[Record]) -> list[StudyRuns]:
    """The studies that have not been forgotten, with the one that was run last at the end."""
    found: dict[tuple[str, int, str], StudyRuns] = {}
    for record in records:
        place = {"name": record["forget"]} if "forget" in record else record["study"]
        if place.get("mode", "resets") == "resets":
            found = {key: study for key, study in found.items() if key[0] != place["name"]}
        if "forget" not in record:
            key = place["name"], int(record["config"]["seed"]), record["config"]["hellinger"]
            found[key] = found.pop(key, StudyRuns(*key))
            found[key].take_in(record)
    return list(found.values())


def has_latest_code(cells: pd.DataFrame, runs: list[Record]) -> pd.Series:
    """Whether each cell's density and method were unedited when these runs last used them."""
    families = {key: family for run in runs for key, family in run["families"].items()}
    densities = {name: d["key"] for run in runs for name, d in run["densities"].items()}
    methods = {name: key for run in runs for name, key in run["methods"].items()}

    def is_latest(part: str, latest: dict[str, str]) -> pd.Series:
        pairs = zip(cells[part], cells[f"{part}_key"], strict=True)
        keys = [(key, latest.get(name, key)) for name, key in pairs]
        return pd.Series(
            [families.get(a, a) == families.get(b, b) for a, b in keys], cells.index, bool
        )

    return is_latest("density", densities) & is_latest("method", methods)


def are_current(cells: pd.DataFrame, records: list[Record]) -> pd.Series:
    """A cell is current while any study holds it so. One in no study goes by the latest run."""
    studies, runs = studies_in(records), [record for record in records if "forget" not in record]
    held = cells["cell"].isin({cell for study in studies for cell in study.cells})
    current = cells["cell"].isin({cell for study in studies for cell in study.current(cells)})
    return current | (~held & has_latest_code(cells, runs))
