"""The studies in a store, worked out from the records of its runs."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from hbsim.choices import FACTORS, USUAL_METRICS
from hbsim.escaping import file_name

Record = dict[str, Any]
IDENTITY = ["density", "density_params", "method", *FACTORS, "params"]
"""What a user asks for, whatever the code behind it is."""


@dataclass
class Entry:
    """A study: the runs of one name, seed and convention, since the last that began it anew."""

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
        self.metrics |= metrics_of(run)
        if place_of(run)["mode"] != "inside" or not self.runs:
            self.runs.append(run)
            for cell, count in run["cells"].items():
                self.cells[cell] = max(count, self.cells.pop(cell, 0))

    def current(self, cells: pd.DataFrame) -> set[str]:
        """Those of its cells whose density and method are as it last defined them."""
        own = cells.set_index("cell", drop=False)
        own = own.loc[[cell for cell in self.cells if cell in own.index]]
        own = own[has_latest_code(own, self.runs)]
        keys = own["density_key"] + own["method_key"]
        latest = keys.groupby([own[name] for name in IDENTITY], dropna=False).transform("last")
        return set(own.index[keys == latest])


def place_of(run: Record) -> Record:
    """The study that a run is part of, and whether it "resets" it, "adds" to it or is "inside"."""
    usual = {"name": file_name(str(run["config"]["name"])), "mode": "adds", "signature": None}
    return run.get("study", usual)


def metrics_of(run: Record) -> dict[str, Record]:
    return run.get("metrics", {name: {"column": name} for name in USUAL_METRICS})


def sources_of(runs: Iterable[Record]) -> dict[str, Record]:
    """What is known of each density and data set, by its name and key."""
    known: dict[str, Record] = {}
    for run in runs:
        listed = run.get("sources") or [v | {"name": k} for k, v in run["densities"].items()]
        for source in listed:
            key = f"{source['name']} {source['key']}"
            known[key] = known.get(key, {}) | source
    return known


def entries(records: list[Record]) -> list[Entry]:
    """The studies that have not been forgotten, with the one that was run last at the end."""
    found: dict[tuple[str, int, str], Entry] = {}
    for record in records:
        place = {"name": record["forget"]} if "forget" in record else place_of(record)
        if place.get("mode", "resets") == "resets":
            found = {key: entry for key, entry in found.items() if key[0] != place["name"]}
        if "forget" not in record:
            key = place["name"], int(record["config"]["seed"]), record["config"]["hellinger"]
            found[key] = found.pop(key, Entry(*key))
            found[key].take_in(record)
    return list(found.values())


def has_latest_code(cells: pd.DataFrame, runs: list[Record]) -> pd.Series:
    """Whether each cell's density and method were unedited when these runs last used them."""
    families = {key: family for run in runs for key, family in run.get("families", {}).items()}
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
    studies, runs = entries(records), [record for record in records if "forget" not in record]
    held = cells["cell"].isin({cell for study in studies for cell in study.cells})
    current = cells["cell"].isin({cell for study in studies for cell in study.current(cells)})
    return current | (~held & has_latest_code(cells, runs))
