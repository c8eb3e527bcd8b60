"""How a study is shown. These keys change no fit, so they are read from its files as they are now.

What was typed on a run's command line stays on top. Where the files are gone, the run's record
has their last values.
"""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, reduce
from pathlib import Path
from typing import Any

from hbsim.base.errors import DataWarning, InputError, check_choice
from hbsim.metrics.derived import derived_in
from hbsim.metrics.names import STATISTICS
from hbsim.study.design.layouts import Layout, read_names, read_tables
from hbsim.study.design.precedence import Layer, layers_of, merged, presenting
from hbsim.study.labels import Label, Labels, read_labels
from hbsim.study.storage.records import Run
from hbsim.text.yaml_files import is_yaml, read_yaml
from hbsim.user_code.project import definition_files, users_definitions


@dataclass(frozen=True)
class Presentation:
    written: Layer = field(default_factory=dict)
    """The keys, which are checked when they are used."""
    derived: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The settings of each derived metric."""

    @classmethod
    def of(cls, runs: Sequence[Run], results: Path) -> "Presentation":
        """That of one study. A later run has the last word on the keys that it gives."""
        # A sweep or a rerun leaves many runs that say the same.
        distinct = {_origin(run): run for run in runs}
        written: Layer = {}
        derived: dict[str, dict[str, Any]] = {}
        for run in runs:
            derived = {k: v for k, v in derived.items() if k not in run.metrics} | run.derived
        for run in sorted(distinct.values(), key=lambda run: run.name):
            project = next(projects_of(run, results), None)
            now = _as_written_now(run, project) if project else _as_recorded(run)
            written = merged(written, {k: v for k, v in now.items() if v is not None})
            derived |= derived_in(project, {}) if project else {}
        return cls(written, derived)

    @classmethod
    def shared_by(cls, studies: Iterable["Presentation"]) -> "Presentation":
        """That of several studies at once. It has a statistic only if they all name the same."""
        studies = list(studies)
        if len(studies) == 1:
            return studies[0]
        written = reduce(merged, [{}, *(study.written for study in studies)])
        named = {study.statistic for study in studies}
        statistic = named.pop() if len(named) == 1 else None
        derived = {name: each for study in studies for name, each in study.derived.items()}
        return cls({**written, "statistic": statistic}, derived)

    @cached_property
    def statistic(self) -> str | None:
        named = self.written.get("statistic")
        return None if named is None else check_choice("statistic", str(named).lower(), STATISTICS)

    @cached_property
    def labels(self) -> Labels:
        of_entries = {}
        for name, entry in self.written.get("methods", {}).items():
            with suppress(InputError):  # It is then a setting of the method.
                of_entries[name] = Label.of("label", entry["label"])
        given = read_labels("labels", self.written.get("labels", {}))
        return Labels(given, of_entries, self.written.get("truths", {}))

    @cached_property
    def tables(self) -> dict[str, Layout | None] | None:
        return read_tables("tables", self.written.get("tables"))

    @cached_property
    def figures(self) -> list[str] | None:
        return read_names("figures", self.written.get("figures"))


def projects_of(run: Run, results: Path) -> Iterator[Path]:
    """The folders that may be a run's project today, the likeliest first.

    A project is often copied or moved along with its results.
    """
    results = results.resolve()
    written = Path(str(run.config.get("results", "results"))).parts
    project = Path(str(run.config.get("project", ".")))
    folders = [Path(run.project or project), results.parent]
    if written and results.parts[-len(written) :] == written and len(written) < len(results.parts):
        folders.insert(0, results.parents[len(written) - 1] / project)
    experiment = run.config.get("experiment")
    for folder in folders:
        with suppress(InputError, OSError):
            has_it = experiment is None or str(experiment) in definition_files(
                "experiments", folder
            )
            if has_it and folder.is_dir():
                yield folder


def _as_recorded(run: Run) -> Layer:
    recorded = presenting(run.config)
    if run.config.get("experiment") and any(map(recorded.get, ("labels", "tables", "figures"))):
        warnings.warn(
            f"The file of the experiment {run.config['experiment']} is not found, so its labels "
            "and layouts are taken as they were at the last run.",
            DataWarning,
            stacklevel=2,
        )
    return recorded


def _as_written_now(run: Run, project: Path) -> Layer:
    files = users_definitions("methods", project)
    recorded = presenting(run.config)
    entries = {k: v for k, v in recorded.get("methods", {}).items() if k not in files}
    try:
        entries |= {name: read_yaml(files[name]) for name in run.methods if name in files}
        layers: list[Layer] = [{"methods": entries}]
        if (experiment := run.config.get("experiment")) is not None:
            layers += layers_of(str(experiment), definition_files("experiments", project))
    except InputError as error:
        message = f"{error} Its labels and layouts are taken as they were at the last run."
        warnings.warn(message, DataWarning, stacklevel=2)
        return recorded
    found = reduce(merged, map(presenting, [*layers, run.config.get("overridden", {})]))
    return {**found, "truths": _labels_of_truths(run, project)}


def _labels_of_truths(run: Run, project: Path) -> dict[str, str]:
    files = users_definitions("densities", project)
    found = {}
    for name in {name for name in run.densities.keys() & files.keys() if is_yaml(files[name])}:
        with suppress(InputError, KeyError):  # The run has recorded one.
            found[name] = str(read_yaml(files[name])["label"])
    return dict(sorted(found.items()))


def _origin(run: Run) -> str:
    """All that decides what a run says of how its study is shown."""
    keys = [run.config.get(key) for key in ("experiment", "overridden")]
    return repr([run.project, sorted([*run.methods, *run.densities]), keys, presenting(run.config)])
