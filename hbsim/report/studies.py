"""The studies in a results folder, each with its own rows."""

import json
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

import hbsim
from hbsim.analysis.decomposition import decomposition
from hbsim.analysis.labels import method_labels
from hbsim.analysis.summary import as_stored, summarise_stored
from hbsim.base.errors import DataWarning, InputError, check_choice, some_of
from hbsim.compatibility.columns import FITTED_WHOLE
from hbsim.metrics.names import USUAL_METRICS
from hbsim.study.storage.files import Store
from hbsim.study.storage.reading import measured_metrics, read_store
from hbsim.study.storage.records import Json, Membership, MetricRecord, Run
from hbsim.study.storage.run_log import RunLog, StudyRuns, sources_of


@dataclass(eq=False)
class Study:
    """Rows of one seed and one convention, under the study's latest definitions."""

    name: str
    title: str
    rows: pd.DataFrame
    index: StudyRuns
    log: RunLog
    metrics: dict[str, MetricRecord]
    results: Path

    @cached_property
    def summary(self) -> pd.DataFrame:
        """In the order that was asked for, with a `label` for the method and a `truth` to show."""
        cells = summarise_stored(as_stored(self.rows), "h2", dense=True)
        cells["label"] = method_labels(cells)
        asked = [*self.sources]
        order = (cells["density"] + " " + cells["density_key"]).map(asked.index)
        cells["truth"] = [self._truth(asked[index]) for index in order]
        # Two densities may have been given one label.
        is_shared = cells.groupby("truth")["density"].transform("nunique") > 1
        cells["truth"] = cells["truth"].mask(
            is_shared, cells["truth"] + " (" + cells["density"] + ")"
        )
        return cells.loc[order.sort_values(kind="stable").index]

    @cached_property
    def sources(self) -> dict[str, Json]:
        """By name and key, in the order that was asked for."""
        known, cells = (
            sources_of([*self.log.runs, *self.index.runs]),
            self.rows.drop_duplicates("cell"),
        )
        present = dict(
            zip(cells["density"] + " " + cells["density_key"], cells["density"], strict=True)
        )
        return {
            key: known.get(key) or {"name": present[key], "label": present[key], "dim": 0}
            for key in dict.fromkeys([*sources_of(self.index.runs), *present])
            if key in present
        }

    @cached_property
    def runs_behind(self) -> list[Run]:
        """Those that computed its rows, which may have been another study's."""
        names = set(self.rows["run"].unique())
        return [run for run in self.log.runs if run.name in names]

    @cached_property
    def made_by(self) -> str:
        """A sentence for each file, with the versions that wrote it and that computed its fits."""
        behind = {str(run.versions.get("hbsim")) for run in self.runs_behind}
        # A record is text from a file, and this goes into comments.
        versions = sorted(re.sub(r"[^\w.+]", "", version) for version in behind)
        fits = f", from fits by {' and '.join(versions)}" if behind - {hbsim.__version__} else ""
        return f"Made by hbsim {hbsim.__version__}{fits}."

    @cached_property
    def simulated(self) -> pd.DataFrame:
        """The summary without the fits to whole data sets, which have no error to measure."""
        is_whole = self.summary["density"].isin(FITTED_WHOLE) & self.summary["dataset"].isna()
        return self.summary[~is_whole]

    @cached_property
    def measured(self) -> list[str]:
        return measured_metrics(self.index.metrics, self.metrics, self.rows)

    @cached_property
    def decomposition(self) -> pd.DataFrame | None:
        with suppress(InputError):
            return decomposition(self.rows, self.sources)
        return None

    @cached_property
    def by_cell(self) -> dict[Any, pd.DataFrame]:
        """Each cell's successful fits, indexed by replicate."""
        good = self.rows[self.rows["error"].isna()].set_index("replicate")
        return dict(list(good.groupby("cell")))

    def values(self, cell: str, column: str = "h2") -> pd.Series:
        if cell not in self.by_cell:
            return pd.Series(dtype=float)
        return self.by_cell[cell][column].dropna().astype(float)

    def source(self, line: Any) -> Json:
        return self.sources[f"{line.density} {line.density_key}"]

    def label(self, density: str) -> str:
        return next(str(s["label"]) for s in self.sources.values() if s["name"] == density)

    def describe(self, cells: pd.DataFrame, failures: bool = True) -> str:
        """A sentence on what is behind some cells of the summary."""
        fewest, most = cells["replicates"].min(), cells["replicates"].max()
        count = f"{most}" if fewest == most else f"{fewest} to {most}"
        text = f"Replicates: {count}; seed {self.index.seed}"
        is_data = cells["dataset"].notna().all()
        text += "." if is_data else f"; Hellinger convention: {self.index.convention}."
        if failures and (count := cells["failures"].sum()):
            text += f" {count} failed fit(s) are left out."
        return text

    def _truth(self, key: str) -> str:
        settings = json.loads(self.sources[key].get("params") or "{}")
        return ", ".join(
            [str(self.sources[key]["label"]), *(f"{k} = {v}" for k, v in settings.items())]
        )


def load_studies(results: Path, names: Sequence[str] = ()) -> list[Study]:
    """The oldest first."""
    log = Store(results).read_log()
    named: dict[str, StudyRuns] = {}
    for index in reversed(log.studies):  # The latest seed and convention keep the plain name.
        is_first = index.name not in named
        named[index.name if is_first else f"{index.name}_seed{index.seed}_{index.convention}"] = (
            index
        )
    if not names or not named:
        named |= _unrecorded(results, log)
    for name in names:
        check_choice("study", name, named)
    chosen = {k: index for k, index in named.items() if not names or {k, index.name} & {*names}}
    studies = [s for name, index in chosen.items() if (s := load_study(results, name, index, log))]
    if not studies:
        raise InputError(f"results: {results} holds no study with rows of its latest definitions.")
    first_run = {run.name: i for i, run in enumerate(log.runs)}
    return sorted(studies, key=lambda study: first_run.get(study.index.runs[0].name, len(log.runs)))


def load_study(results: Path, name: str, index: StudyRuns, log: RunLog) -> Study | None:
    try:
        stored = read_store(results, index.cells, curves=True, metrics=index.metrics)
    except InputError:
        if not Store(results).files("rows"):
            raise
        return None
    rows, current = stored.flat(), index.current(stored.cells)
    rows.attrs = {}  # pandas would copy them at every step.
    if outdated := int((~rows["cell"].isin(current)).sum()):
        message = (
            f"{name}: {outdated:,} row(s) from before a density or method was edited are left out."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    if merged := log.perhaps_merged(index):
        message = (
            f"{name}: {len(merged)} earlier run(s) from another folder are left out, because a "
            "later one defined the study anew. If the folders were merged, run their commands "
            f"again under another name: {some_of([run.command for run in merged], 3)}"
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    rows = rows[rows["cell"].isin(current)].assign(current=True)
    title = str(index.config["title"] or index.name)
    if name != index.name:
        title += f" (seed {index.seed}, {index.convention})"
    elif index.config["title"] and name != str(index.config["name"]):
        title += f" ({name})"
    return Study(name, title, rows, index, log, stored.metrics, results) if len(rows) else None


def _unrecorded(results: Path, log: RunLog) -> dict[str, StudyRuns]:
    """Rows whose runs' records are lost."""
    cells = read_store(results, columns=()).cells
    lost = cells[~cells["cell"].isin({cell for run in log.runs for cell in run.cells})]
    found: dict[str, StudyRuns] = {}
    for (seed, convention), part in lost.groupby(["seed", "hellinger"]):
        config = {"name": "unrecorded", "title": "", "seed": seed, "hellinger": convention}
        metrics = {name: MetricRecord(name) for name in USUAL_METRICS}
        run = Run("", Membership("unrecorded", "adds"), config, {}, metrics)
        index = StudyRuns("unrecorded", seed, convention, [run], dict.fromkeys(part["cell"], 10**9))
        index.metrics = metrics
        found[f"unrecorded_seed{seed}_{convention}" if found else "unrecorded"] = index
    return found
