"""Where a study's samples come from: true densities, perhaps swept, and data sets."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from hbsim.base.errors import InputError, check_choice, listed
from hbsim.compatibility.columns import FITTED_WHOLE
from hbsim.compatibility.keys import truth_edition
from hbsim.densities.base import Density
from hbsim.densities.checks import trial_values
from hbsim.densities.custom import CustomDensity
from hbsim.densities.data_files import Table, given_dataset, read_dataset
from hbsim.densities.datasets import Dataset
from hbsim.densities.registry import get_density, given_density, setting_in_file
from hbsim.densities.splits import FIXED_TEST, SPLIT
from hbsim.domains.space import SPACE
from hbsim.estimators.preparation.series import looks_like_a_series
from hbsim.integration.grid import check_grid
from hbsim.metrics.measurement import check_convention
from hbsim.study.design.config import Config
from hbsim.study.problems import Problem, Simulation, Splits, WholeData
from hbsim.study.progress import say
from hbsim.text.escaping import code, markdown
from hbsim.text.numbers import counted, in_words
from hbsim.text.yaml_files import is_yaml
from hbsim.user_code.fingerprints import array_hash, digest
from hbsim.user_code.loading import pack, unpack
from hbsim.user_code.noting import note_definition, noting_part
from hbsim.user_code.project import (
    dataset_files,
    definition_files,
    reserved_names,
    shipped_root,
    suites,
    users_definitions,
)

_SPLITTING_VERSION = 1
_LIKE_A_SERIES = (
    "The rows look like a series. Random splits then leave a near twin of each held-out row in the "
    "fit, which favours methods that smooth too little. Thin the series first."
)
_LEAKED = "{} among the training rows too, which favours methods that smooth too little."
_MOST_NAMED = 10
"""Columns, in a description."""


@dataclass(frozen=True)
class Source:
    """A problem with its name and key, in a form that can be sent to a worker."""

    name: str
    label: str
    key: str
    family: str
    """The same for all the settings of one definition."""
    dim: int
    payload: bytes
    in_words: str
    params: str = ""
    extras: tuple[str, ...] = ()
    """The names of the further columns that come with a sample."""
    trial_values: tuple[float, ...] = ()
    """Of a truth that does not ship, as it was given. A worker's copy must repeat them."""
    has_users_code: bool = False
    suite: str = ""
    """The one that it was asked for with."""

    @property
    def problem(self) -> Problem:
        return unpack(self.payload)

    @property
    def truth(self) -> Density | None:
        return self.problem.truth

    def for_record(self) -> dict[str, Any]:
        domain = self.problem.domain
        found = {
            key: getattr(self, key) for key in ("name", "key", "label", "dim", "params", "suite")
        }
        found["kind"] = self.problem.kind
        found |= {"extras": list(self.extras)} if self.extras else {}
        found |= {"training_rows": self.problem.rows} if self.problem.own_metrics else {}
        found |= {"conditional": True} if self.problem.is_conditional else {}
        found |= {"place": domain.place} if domain.place else {}
        return found if domain == SPACE else found | {"domain": domain.in_words(self.dim)}


class Sources:
    """`densities` and `datasets` are Python objects by name, beside those of the project."""

    def __init__(
        self,
        config: Config,
        project: Path,
        densities: Mapping[str, Any],
        datasets: Mapping[str, Any],
    ) -> None:
        self._config = config
        self._project = project
        self._densities = densities
        self._datasets = datasets
        self._files = definition_files("densities", project)
        self._users = users_definitions("densities", project)
        in_yaml = [name for name, path in self._users.items() if is_yaml(path)]
        if taken := {*densities} & {*reserved_names("densities"), *in_yaml, *FITTED_WHOLE}:
            raise InputError(f"the name {min(taken)!r} is taken. Give yours another.")
        self._suites = {k: v for k, v in suites(project).items() if k not in densities}
        self._names = [*self._files, *FITTED_WHOLE, *densities]
        for name in config["densities"]:
            has_file = name in self._files and name not in densities
            if self.members("densities", name) != [name] or not has_file:
                raise InputError(f"densities.{name}: only a density in a file has settings.")

    def members(self, key: str, name: Any, within: tuple[str, ...] = ()) -> list[str]:
        """The names that a suite stands for, or the name itself."""
        data = [*self._datasets, *dataset_files(self._project), *self._asked("dataset")]
        if name in data and name not in self._names and (key == "density" or within):
            raise InputError(f"density: {name} is a data set. Give it as dataset={name}.")
        check_choice(key, name, [*self._names, *data], "a name from `hbsim list`")
        if name in within:
            raise InputError(f"{key}: the suite {name} contains itself.")
        if name not in self._suites:
            return [name]
        note_definition(self._files[name])
        return [
            m for inner in self._suites[name] for m in self.members(key, inner, (*within, name))
        ]

    def __iter__(self) -> Iterator[Source]:
        asked: dict[str, str] = {}
        for name in self._asked("density"):
            for member in self.members("density", name):
                asked[member] = asked.get(member) or (name if name in self._suites else "")
        data = list(map(str, self._asked("dataset")))
        if not asked and not data:
            raise InputError("density: it is null, and there is no dataset, so nothing to run on.")
        if both := {*asked} & {*data}:
            raise InputError(f"{min(both)} is given both as a density and as a dataset.")
        for name in self._config["densities"].keys() - {*asked}:
            say(f"densities.{name} has no effect: that density is not in the study.")
        for name, suite in asked.items():
            with noting_part("density", name):
                sources = [self._whole(name)] if name in FITTED_WHOLE else list(self._truths(name))
            yield from (replace(source, suite=suite) for source in sources)
        for name in data:
            with noting_part("density", name):
                source = self._dataset(name)
            yield source

    def _asked(self, key: str) -> list[Any]:
        return [] if self._config[key] is None else listed(key, self._config[key])

    def _truths(self, name: str) -> Iterator[Source]:
        if name in self._densities:
            yield self._truth(given_density(name, self._densities[name]), {})
            return
        written = partial(setting_in_file, name, project=self._project)
        settings = {
            key: _to_sweep(f"densities.{name}.{key}", value, written(key))
            for key, value in _leaves(self._config["densities"].get(name, {}), written)
        }
        for values in product(*settings.values()):
            chosen = dict(zip(settings, values, strict=True))
            yield self._truth(get_density(name, self._project, **chosen), chosen)

    def _truth(self, truth: Density, settings: Config) -> Source:
        convention = self._config["hellinger"]
        check_convention(convention, truth.target)
        if convention == "grid":
            check_grid(truth.target, truth.name)
        edition = truth_edition(isinstance(truth, CustomDensity), convention)
        is_users = truth.name in self._densities or truth.name in self._users or bool(settings)
        problem = Simulation(truth)
        return Source(
            truth.name,
            truth.label,
            key=digest(truth.fingerprint, edition),
            family=truth.family,
            dim=truth.dim,
            payload=pack(problem, in_memory=truth.name in self._densities),
            params=json.dumps(settings, sort_keys=True, ensure_ascii=False) if settings else "",
            trial_values=tuple(trial_values(truth).tolist()) if is_users else (),
            extras=problem.names_of_extras(),
            has_users_code=truth.has_users_code,
            in_words=truth.in_words(),
        )

    def _whole(self, name: str) -> Source:
        table = read_dataset(name, shipped_root())
        rows = table.rows.to_numpy(float)
        key = digest(rows.tolist())
        payload = pack(WholeData(rows))
        return Source(name, table.label, key, key, rows.shape[1], payload, _table_in_words(table))

    def _dataset(self, name: str) -> Source:
        if name in self._datasets:
            table = given_dataset(name, self._datasets[name])
        else:
            table = read_dataset(name, self._project)
        data = Dataset.of(name, table.rows, table.test, table.has_response)
        notes = list(table.notes)
        if data.test_rows and (leaked := data.leaked_rows()):
            notes.append(_LEAKED.format(counted(leaked, "test row is", "test rows are")))
        if not data.test_rows and looks_like_a_series(table.rows.to_numpy(float)):
            notes.append(_LIKE_A_SERIES)
        for note in notes:
            say(f"{name}: {note}")
        further = [data.test_rows, data.has_response] if data.test_rows or data.has_response else []
        key = FIXED_TEST if data.test_rows else SPLIT
        key += digest(array_hash(data.rows), _SPLITTING_VERSION, *further)
        facts = [text for note in notes for text in re.split(r"(?<=\.) ", note) if "--" not in text]
        words = " ".join([_table_in_words(table), *map(markdown, facts)])
        return Source(name, table.label, key, key, data.rows.shape[1], pack(Splits(data)), words)


def _table_in_words(table: Table) -> str:
    names = [code(str(name)) for name in table.rows.columns]
    columns = in_words(names) if len(names) <= _MOST_NAMED else f"{len(names)} columns"
    sentences = [f"{len(table.rows):,} rows of {columns}{_from(table.origin)}."]
    if table.has_response:
        sentences.append(f"The response was {names[-1]}, and the others were its covariates.")
    if table.test is not None:
        sentences.append(f"The test set had {len(table.test):,} rows{_from(table.test_origin)}.")
    return " ".join(sentences)


def _from(origin: str) -> str:
    return f", from {origin}" if origin else ""


def _leaves(
    settings: Config, written: Callable[[str], Any], prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    """Each setting's key with dots, and its value. `written` gives what the files have there."""
    for step, value in settings.items():
        key = f"{prefix}{step}"
        was = written(key)
        # A whole definition takes the place of an ingredient's name.
        is_of_ingredient = isinstance(was, str) and isinstance(value, dict) and not _defines(value)
        if is_of_ingredient or (isinstance(value, dict) and isinstance(was, dict | list)):
            yield from _leaves(value, written, f"{key}.")
        else:
            yield key, value


def _defines(keys: Config) -> bool:
    return "kind" in keys or "_target_" in keys


def _to_sweep(key: str, value: Any, written: Any) -> list[Any]:
    """Where the file has a list, such as a mean, it takes a list of lists to sweep."""
    return listed(key, value) if _depth(value) > _depth(written) else [value]


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list) else 0
