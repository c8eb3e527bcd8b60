"""The runs that make a study anew, and the check that today's files still give its cells."""

import io
from contextlib import chdir, redirect_stderr
from dataclasses import dataclass
from pathlib import Path

import yaml

from hbsim.base.errors import InputError, some_of
from hbsim.report.studies import Study
from hbsim.study.design.config import Config
from hbsim.study.design.plan import Design, build_design
from hbsim.study.design.users_files import KEYS_OF_NUMBERS
from hbsim.study.storage.records import Run, part_name
from hbsim.study.suggestions import LOCAL_KEYS
from hbsim.user_code.project import defaults

RUN_AGAIN = "Run the study again, or undo the change."
_ALWAYS_WRITTEN = ("density", "dataset", "n", "method", "replicates", "seed")
_OF_OUTPUTS = ("title", "baseline", "proposed", "published")
_OF_PRESENTATION = ("statistic", "labels", "tables", "figures")


@dataclass(frozen=True)
class Recipe:
    design: Design
    """From today's files."""
    overrides: list[str]
    """Those of `hbsim run`."""
    files: dict[str, str]
    """An experiment that was written for it, unless the user's own gives the run as it was."""


def recipes_of(study: Study, project: Path) -> list[Recipe]:
    runs = distinct_runs(study)
    objects = [part for part, each in study.definitions.items() if each and each.is_object]
    if objects:
        names = dict.fromkeys(f"the {part.rpartition(' ')[0]}" for part in objects)
        raise InputError(
            f"these were given as Python objects, which no file defines: {some_of([*names], 4)}. "
            "Put them in a module, name them in the project's YAML files, and run the study again."
        )
    with chdir(project), redirect_stderr(io.StringIO()):  # The run has said all of that.
        designs = [_design(run, project, study) for run in runs]
        written = designs[0].experiment()
    if len(designs) == 1 and written and _is_as_written(designs[0], written, study.index.name):
        return [Recipe(designs[0], [f"experiment={written['experiment']}"], {})]
    recipes = []
    for number, design in enumerate(designs, 1):
        name = f"{study.index.name}_as_run" + (f"_{number}" if len(designs) > 1 else "")
        overrides = [f"experiment={name}", f"name={study.index.name}"]
        recipes.append(
            Recipe(design, overrides, {f"experiments/{name}.yaml": _as_yaml(design, study)})
        )
    return recipes


def distinct_runs(study: Study) -> list[Run]:
    """Those with current cells, but for any whose fits and values a later one asks for too."""
    current = set(study.results.cells["cell"])
    kept: list[Run] = []
    for run in reversed([*study.index.inside, *study.index.runs]):
        cells = {cell: count for cell, count in run.cells.items() if cell in current}
        is_covered = any(
            run.columns <= other.columns
            and all(other.cells.get(cell, 0) >= count for cell, count in cells.items())
            for other in kept
        )
        if cells and not is_covered:
            kept.append(run)
    return sorted(kept, key=lambda run: run.name)


def with_used_methods(config: Config) -> Config:
    """A config has an entry for each method of the project, and for each that ships."""
    used = named_methods(config)
    return config | {"methods": {k: v for k, v in config["methods"].items() if k in used}}


def _design(run: Run, project: Path, study: Study) -> Design:
    local = {key: defaults()[key] for key in LOCAL_KEYS} | {"project": str(project)}
    config = defaults() | run.config | local
    try:
        design = build_design(config | {"methods": defaults()["methods"] | config["methods"]})
    except InputError as error:
        raise InputError(f"the study can no longer be set up as it was run: {error}") from None
    design = design.with_keys(study.results.log.successors)

    parts = [
        (kind, c[kind], c[f"{kind}_key"]) for c in design.cells for kind in ("density", "method")
    ]
    parts += [("metric", name, metric.column) for name, metric in design.metrics.items()]
    changed = [
        f"the {kind} {name}"
        for kind, name, key in parts
        if part_name(kind, name, key) not in study.definitions
    ]
    if changed:
        raise InputError(
            "the code, the data or the packages behind these have changed since the rows were "
            f"made: {some_of(list(dict.fromkeys(changed)), 6)}. {RUN_AGAIN}"
        )
    if design.replicates_by_cell.keys() != run.cells.keys():
        raise InputError(f"the study's cells have changed since the rows were made. {RUN_AGAIN}")
    return design


def _is_as_written(design: Design, written: Config, name: str) -> bool:
    then, now = (with_used_methods(defaults() | each) for each in (design.config, written))
    is_anywhere = all(now[key] == defaults()[key] for key in ("shard", "backend", "scheduler"))
    is_same = all(then[key] == now[key] for key in (*KEYS_OF_NUMBERS, *_OF_OUTPUTS))
    return is_same and is_anywhere and now["name"] == name and not then.get("overridden")


def _as_yaml(design: Design, study: Study) -> str:
    config = design.config | {key: study.presentation.written.get(key) for key in _OF_PRESENTATION}
    keys = {key: config[key] for key in _ALWAYS_WRITTEN}
    for key in (*_OF_OUTPUTS, *KEYS_OF_NUMBERS, *_OF_PRESENTATION):
        if config[key] not in (None, defaults()[key]) and key != "methods":
            keys[key] = config[key]
    labels = study.presentation.written.get("methods", {})
    entries = with_used_methods(config)["methods"]
    entries = {name: entry | labels.get(name, {}) for name, entry in entries.items()}
    if own := {k: v for k, v in entries.items() if v != defaults()["methods"].get(k)}:
        keys["methods"] = own
    text = yaml.safe_dump(keys, sort_keys=False, allow_unicode=True, default_flow_style=None)
    return f"# The study's keys, with the overrides of its command.\n{text}"


def named_methods(config: Config) -> list[str]:
    """Those that a run needs an entry for, even if they were left out of every cell."""
    places = [config, *config.get("per_density", {}).values(), *config.get("exclude", [])]
    values = [place.get(key) for place in places for key in ("method", "proposed", "baseline")]
    names = [name for value in values for name in (value if isinstance(value, list) else [value])]
    return [name["method"] if isinstance(name, dict) else name for name in names if name]
