"""The studies in a results folder. A study is the cells that runs of one name asked for."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from hbsim.choices import DATASETS
from hbsim.errors import DataWarning, InputError, check_choice
from hbsim.escaping import file_name
from hbsim.study.results import read_store, variant_labels
from hbsim.study.schema import CURVE_COLUMNS, FIT_COLUMNS
from hbsim.study.summary import summarise

_PAPER_ORDER = ["thresholding", "resolution", "old_faithful", "beyond", "thresholding_full"]


@dataclass(eq=False)
class Study:
    """Rows of one seed and one convention, under the latest definitions."""

    name: str
    title: str
    rows: pd.DataFrame
    densities: dict[str, dict[str, Any]]
    """By name, in the order that was asked for: each one's `label` and `dim`."""
    runs: list[dict[str, Any]]
    """The runs that computed the rows."""

    @property
    def seed(self) -> int:
        return int(self.rows["seed"].iloc[0])

    @property
    def convention(self) -> str:
        return str(self.rows["hellinger"].iloc[0])

    @cached_property
    def summary(self) -> pd.DataFrame:
        cells = summarise(self.rows)
        cells["label"] = variant_labels(cells)
        rank = {name: index for index, name in enumerate(self.densities)}
        return cells.sort_values("density", key=lambda names: names.map(rank), kind="stable")

    @cached_property
    def simulated(self) -> pd.DataFrame:
        """The summary without the fits to real data, which have no error to measure."""
        return self.summary[~self.summary["density"].isin(DATASETS)]

    @cached_property
    def by_cell(self) -> dict[Any, pd.DataFrame]:
        """Each cell's successful fits, indexed by replicate."""
        good = self.rows[self.rows["error"].isna()].set_index("replicate")
        return dict(list(good.groupby("cell")))

    def values(self, cell: str, column: str = "h2") -> pd.Series:
        if cell not in self.by_cell:
            return pd.Series(dtype=float)
        return self.by_cell[cell][column].dropna().astype(float)

    def paired(self, first: str, second: str) -> tuple[Any, Any]:
        """Two cells' H² on the samples where both have one."""
        a, b = self.values(first).align(self.values(second), join="inner")
        return a.to_numpy(), b.to_numpy()

    def label(self, density: str) -> str:
        return str(self.densities[density]["label"])

    def describe(self, cells: pd.DataFrame) -> str:
        """A sentence on what is behind some cells of the summary."""
        fewest, most = cells["replicates"].min(), cells["replicates"].max()
        count = f"{most}" if fewest == most else f"{fewest} to {most}"
        text = f"Replicates: {count}; seed {self.seed}; Hellinger convention: {self.convention}."
        if failures := cells["failures"].sum():
            text += f" {failures} failed fit(s) are left out."
        return text


def load_studies(results: Path, names: Sequence[str] = ()) -> list[Study]:
    stored = read_store(results, [*FIT_COLUMNS, *CURVE_COLUMNS])
    rows, runs = stored.flat(), stored.runs
    if outdated := int((~rows["current"]).sum()):
        message = f"{outdated:,} row(s) from before a density or method was edited are left out."
        warnings.warn(message, DataWarning, stacklevel=2)
    rows = rows[rows["current"]]

    asked: dict[tuple[str, int, str], list[dict[str, Any]]] = {}
    for run in reversed(runs):
        config = run["config"]
        key = file_name(str(config["name"])), int(config["seed"]), config["hellinger"]
        asked.setdefault(key, []).insert(0, run)
    claimed = {cell for run in runs for cell in run["cells"]}
    unclaimed = rows[~rows["cell"].isin(claimed)]
    parts = [
        (key, rows[rows["cell"].isin({c for r in own for c in r["cells"]})], own)
        for key, own in asked.items()
    ]
    for (seed, convention), part in unclaimed.groupby(["seed", "hellinger"]):
        parts.append((("unrecorded", seed, convention), part, []))

    studies: dict[str, Study] = {}
    for (name, seed, convention), part, own in parts:
        if part.empty or (names and name not in names):
            continue
        title = str(own[-1]["config"]["title"] or name) if own else name
        if name in studies:  # The latest seed and convention keep the plain name.
            name, title = f"{name}_seed{seed}_{convention}", f"{title} (seed {seed}, {convention})"
        known = {key: value for run in own for key, value in run["densities"].items()}
        known |= {d: {"label": d, "dim": 0} for d in part["density"].unique() if d not in known}
        densities = {d: known[d] for d in known if d in set(part["density"].unique())}
        behind = set(part["run"].unique())
        studies[name] = Study(name, title, part, densities, [r for r in runs if r["run"] in behind])
    for name in names:
        check_choice("--study", name, {*studies} | {key[0] for key in asked})
    if not studies:
        raise InputError(
            f"results: {results} holds no rows of the latest definitions. Run the study."
        )
    rank = {name: index for index, name in enumerate(_PAPER_ORDER)}
    return sorted(studies.values(), key=lambda study: (rank.get(study.name, len(rank)), study.name))
