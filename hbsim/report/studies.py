"""The studies in a results folder, each with its own results."""

import re
import warnings
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

import hbsim
from hbsim.analysis.decomposition import decomposition
from hbsim.analysis.results import Results
from hbsim.analysis.summary import summary_of
from hbsim.base.errors import DataWarning, InputError, check_choice, some_of
from hbsim.base.limits import MAX_REPLICATES
from hbsim.metrics.names import USUAL_METRICS
from hbsim.report.file_names import FileNames, ignores_case
from hbsim.study.cells import (
    has_fixed_test,
    is_fitted_whole,
    names_of,
    overlaps,
    parsed,
    source_keys,
)
from hbsim.study.labels import PLAIN, Labels
from hbsim.study.presentation import Presentation
from hbsim.study.status import Status, has_failed
from hbsim.study.storage.files import Store
from hbsim.study.storage.joining import Snapshot
from hbsim.study.storage.reading import NoRowsError
from hbsim.study.storage.records import Definition, Json, Membership, MetricRecord, Run, part_name
from hbsim.study.storage.run_log import RunLog, StudyRuns, definitions_of, sources_of
from hbsim.study.storage.schema import TEST_ERROR
from hbsim.text.numbers import counted, significant


@dataclass(eq=False)
class Study:
    """Results of one seed and one convention, under the study's latest definitions."""

    name: str
    title: str
    results: Results
    index: StudyRuns
    folder: Path
    shortfall: str = ""
    """A sentence on the fits that it lacks, if it is unfinished."""
    computed: dict[Any, Any] = field(default_factory=dict)
    """What its views have in common, so that each comparison is made once."""

    @property
    def presentation(self) -> Presentation:
        return self.results.presentation

    @property
    def labels(self) -> Labels:
        return self.results.labels

    @cached_property
    def summary(self) -> pd.DataFrame:
        """By H², in the order that was asked for.

        People read the method's `label` and the `truth`. `plain` and `plain_truth` are the same
        without the study's labels, and `name` is `plain` without its mark.
        """
        cells = summary_of(self.results.cells, self.results.column("h2"))
        cells["name"] = names_of(cells)
        cells["plain"] = PLAIN.of_methods(cells)
        cells["label"] = self.labels.of_methods(cells)
        cells["plain_truth"] = self.truths(cells, PLAIN)
        cells["truth"] = self.truths(cells, self.labels)
        keys = source_keys(cells)
        order = keys.map(list(self.sources).index)
        return cells.loc[order.sort_values(kind="stable").index]

    @cached_property
    def simulated(self) -> pd.DataFrame:
        """The summary without the fits to whole data sets, which have no error to measure."""
        return self.summary[~is_fitted_whole(self.summary)]

    @cached_property
    def sources(self) -> dict[str, Json]:
        """Its densities and data sets by name and key, in the order that was asked for."""
        cells = self.results.cells
        present = dict(zip(source_keys(cells), cells["density"], strict=True))
        known = sources_of([*self.results.log.runs, *self.index.runs])
        return {
            key: known.get(key) or {"name": present[key], "label": present[key], "dim": 0}
            for key in dict.fromkeys([*sources_of(self.index.runs), *present])
            if key in present
        }

    @cached_property
    def runs_behind(self) -> list[Run]:
        """Those that computed its rows, which may have been another study's."""
        names = set(self.results.fits["run"].unique())
        return [run for run in self.results.log.runs if run.name in names]

    @cached_property
    def definitions(self) -> dict[str, Definition | None]:
        """Those of its parts, by `part_name`. None where an earlier release recorded none."""
        cells = self.results.cells
        parts = [
            part_name(kind, *pair)
            for kind in ("density", "method")
            for pair in zip(cells[kind], cells[f"{kind}_key"], strict=True)
        ]
        parts += [part_name("metric", name, m.column) for name, m in self.index.metrics.items()]
        known = definitions_of([*self.results.log.runs, *self.index.runs])
        return {part: known.get(part) for part in parts}

    @cached_property
    def made_by(self) -> str:
        """A sentence for each file, with the versions that wrote it and that computed its fits."""
        behind = {str(run.versions.get("hbsim")) for run in self.runs_behind}
        if behind <= {hbsim.__version__}:
            return f"Made by hbsim {hbsim.__version__}."
        # A record is text from a file, and this goes into comments.
        versions = sorted(re.sub(r"[^\w.+]", "", version) for version in behind)
        return f"Made by hbsim {hbsim.__version__}, from fits by {' and '.join(versions)}."

    @cached_property
    def decomposition(self) -> pd.DataFrame | None:
        with suppress(InputError):
            return decomposition(self.results)
        return None

    def values(self, cell: str, column: str = "h2") -> pd.Series:
        """Those that one cell has in a column, indexed by replicate."""
        return self.results.successes(cell)[column].dropna().astype(float)

    def source(self, line: Any) -> Json:
        return self.sources[f"{line.density} {line.density_key}"]

    def label(self, density: str) -> str:
        own = next(str(s["label"]) for s in self.sources.values() if s["name"] == density)
        return self.labels.of_truth(density, {}, own)

    def truths(
        self, cells: pd.DataFrame, labels: Labels, without: Collection[str] = ()
    ) -> pd.Series:
        """Each cell's truth, with its swept settings but for some."""
        found = {}
        names = {}
        for key, source in self.sources.items():
            settings = {k: v for k, v in parsed(source.get("params")).items() if k not in without}
            found[key] = labels.of_truth(source["name"], settings, str(source["label"]))
            names[key] = str(source["name"])
        keys = source_keys(cells)
        truths = labels.kept_apart(keys.map(found), keys.map(names))
        if without:
            return truths
        settings = cells["density_params"].astype(object).fillna("").astype(str)
        return labels.kept_apart(truths, settings)

    @cached_property
    def latex_forms(self) -> dict[str, str]:
        """By their text, the LaTeX of its labels. It is empty if none has a form of its own."""
        labels = self.labels
        given = [*labels.of_entries.values(), *labels.given.values()]
        if not any(label.latex for label in given):
            return {}
        cells = self.summary
        forms = {label.text: label.latex for label in given if label.latex}
        forms |= dict(zip(cells["truth"], self.truths(cells, labels.in_latex()), strict=True))
        for across_densities in (False, True):
            both = (
                each.of_methods(cells, across_densities) for each in (labels, labels.in_latex())
            )
            forms |= dict(zip(*both, strict=True))
        return forms

    def describe(self, cells: pd.DataFrame, used: Any, column: str, failures: int = 0) -> str:
        """Sentences on a column of some cells, which `used` so many replicates, failures aside."""
        ends = dict.fromkeys([used.min(), used.max()])
        noun = "random split" if overlaps(cells).all() else "replicate"
        plural = "" if used.max() == 1 else "s"
        text = f"Based on {' to '.join(f'{end:,}' for end in ends)} {noun}{plural}"
        text += f" (seed {self.index.seed})."
        if has_fixed_test(cells).any():
            text += f" {self.of_fixed_tests(column)}"
        record = self.results.metrics.get(column)
        if self.index.convention == "grid" and record and record.column != "log_loss":
            text += " Integrals are sums over a grid of 128 points per axis."
        if failures:
            return f"{text} {counted(failures, 'failed fit is', 'failed fits are')} left out."
        return text

    def of_fixed_tests(self, column: str) -> str:
        """Sentences on what the replicates of a data set with a test file cannot show."""
        text = (
            "With a test file, every replicate is scored on the same rows. So errors and tests "
            "cover only the randomness of the fits, and a lead holds for those rows alone."
        )
        fits = self.results.fits
        if column == "log_loss" and TEST_ERROR in fits and fits[TEST_ERROR].notna().any():
            typical = significant(fits[TEST_ERROR].median())
            text += f" Other test rows would move a log loss by about {typical} (standard error)."
        return text

    def describe_column(self, cells: pd.DataFrame, column: str = "h2") -> str:
        """The same for some cells of the summary, as far as they have values in a column."""
        found = self.results.column(column)
        used = found.count(found.statuses != Status.MISSING)[cells.index]
        failures = found.count(has_failed(found.statuses))[cells.index]
        return self.describe(cells, used, column, failures.sum())


def load_studies(folder: Path, names: Sequence[str] = ()) -> list[Study]:
    """All studies, or those of some names, with the oldest first."""
    log = Store(folder).read_log()
    named = named_studies(folder, log)
    if not names or not named:
        named |= _unrecorded(folder, log)
    for name in names:
        check_choice("study", name, named)
    if names:
        named = {name: index for name, index in named.items() if {name, index.name} & {*names}}
    found = [load_study(folder, name, index) for name, index in named.items()]
    studies = [study for study in found if study is not None]
    if not studies:
        raise InputError(f"results: {folder} holds no study with rows of its latest definitions.")
    ages = {run.name: age for age, run in enumerate(log.runs)}
    return sorted(studies, key=lambda study: ages.get(study.index.runs[0].name, len(ages)))


def named_studies(folder: Path, log: RunLog) -> dict[str, StudyRuns]:
    """By the name of its outputs. Of several seeds or conventions, the last keeps the plain one."""
    latest = {index.name: index for index in log.studies}
    names = FileNames(ignores_case=ignores_case(folder))
    named = {}
    for index in sorted(latest.values(), key=lambda index: index.runs[0].name):
        named[names.claim(index.name)] = index
    for index in log.studies:
        if index is not latest[index.name]:
            named[names.claim(with_seed(index))] = index
    return named


def with_seed(index: StudyRuns) -> str:
    return f"{index.name}_seed{index.seed}_{index.convention}"


def load_study(folder: Path, name: str, index: StudyRuns) -> Study | None:
    """None if it has no current rows. A warning tells of whatever is left out."""
    try:
        stored = Results.of_studies(folder, [index], curves=True)
    except NoRowsError:
        if not Store(folder).files("rows"):
            raise
        _warn(f"{name} is unfinished: none of its fits is stored. Run it again to compute them.")
        return None
    results = stored.where(stored.cells["current"]).with_labels()
    if outdated := len(stored.fits) - len(results.fits):
        _warn(
            f"{name}: {outdated:,} row(s) from before a density or method was edited are left out."
        )
    if merged := results.log.perhaps_merged(index):
        _warn(
            f"{name}: {len(merged)} earlier run(s) from another folder are left out, because a "
            "later one defined the study anew. If the folders were merged, run their commands "
            f"again under another name: {some_of([run.command for run in merged], 3)}"
        )
    if results.fits.empty:
        return None
    study = Study(name, _title(name, index), results, index, folder, stored.shortfall(index))
    if files := results.log.files_in_doubt(study.runs_behind, study.definitions):
        _warn(
            f"{name}: its fits were made with different contents of {some_of(files, 3)}, and stand "
            "in the same cells. Run the study again with the content that you mean."
        )
    return study


def _title(name: str, index: StudyRuns) -> str:
    title = str(index.config["title"] or index.name)
    if name != index.name:
        return f"{title} (seed {index.seed}, {index.convention})"
    if index.config["title"] and name != str(index.config["name"]):
        return f"{title} ({name})"
    return title


def _unrecorded(folder: Path, log: RunLog) -> dict[str, StudyRuns]:
    """Studies of the rows whose runs' records are lost."""
    recorded = {cell for run in log.runs for cell in run.cells}
    stored = Snapshot(Store(folder), lambda *_: False).cells()["cell"].to_pylist()
    if stored and recorded.issuperset(stored):
        return {}
    cells = Results.read(folder, columns=()).cells
    metrics = {name: MetricRecord(name) for name in USUAL_METRICS}
    found: dict[str, StudyRuns] = {}
    for (seed, convention), part in cells[~cells["cell"].isin(recorded)].groupby(
        ["seed", "hellinger"]
    ):
        config = {"name": "unrecorded", "title": "", "seed": seed, "hellinger": convention}
        run = Run("", Membership("unrecorded", "adds"), config, {}, metrics)
        replicates = dict.fromkeys(part["cell"], MAX_REPLICATES)
        name = f"unrecorded_seed{seed}_{convention}" if found else "unrecorded"
        index = StudyRuns("unrecorded", seed, convention, [run], replicates, metrics, [*metrics])
        found[name] = index
    return found


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)
