"""From a config to the cells of a study. Everything is checked here, before any work starts."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import joblib

from hbsim import choices
from hbsim.datasets import load_dataset
from hbsim.densities.base import Density
from hbsim.densities.distances import check_convention
from hbsim.densities.registry import checked_custom, get_density
from hbsim.errors import InputError, check_choice, check_flag, check_integer, suggestion
from hbsim.estimators.preparation.checks import FEWEST_DISTINCT_ROWS
from hbsim.project import definition_files
from hbsim.study.config import Config, defaults
from hbsim.study.methods import Method, MethodFamily
from hbsim.study.schema import WAVELET_FACTORS
from hbsim.user_code.fingerprints import describe_state, digest, fingerprint
from hbsim.user_code.loading import pack
from hbsim.wavelets.family import check_family

FACTORS = ("density", "n", "method", *WAVELET_FACTORS)
_PER_DENSITY = (*FACTORS[1:], "replicates")
MEASUREMENT_VERSION = 1
"""Raise it when a change to the seeding or to the errors alters a row: stored rows go stale."""


@dataclass(frozen=True)
class Source:
    """Where samples come from: a true density, or a data set, which is its own only sample."""

    name: str
    label: str
    key: str
    dim: int
    payload: bytes
    fixed_rows: int | None = None


@dataclass(frozen=True)
class Group:
    """The cells that share their samples: one per method."""

    source: Source
    n: int
    replicates: int
    methods: list[Method]
    first_cell: int


@dataclass(frozen=True)
class Options:
    results: Path
    jobs: int
    backend: str
    scheduler: str | None
    dry_run: bool
    fail_fast: bool
    retry_failed: bool


@dataclass(frozen=True)
class Design:
    config: Config
    seed: int
    convention: str
    groups: list[Group]
    cells: list[dict[str, Any]]
    """The stored columns of each cell, group after group."""
    options: Options

    @property
    def replicates_by_cell(self) -> dict[str, int]:
        counts = [group.replicates for group in self.groups for _ in group.methods]
        return {cell["cell"]: count for cell, count in zip(self.cells, counts, strict=True)}


def build_design(
    config: Config,
    estimators: Mapping[str, Any] | None = None,
    densities: Mapping[str, Any] | None = None,
) -> Design:
    """`estimators` and `densities` are Python objects by name, beside those of the config."""
    options = _read_options(config)
    seed = check_integer("seed", config["seed"], 0, 2**63 - 1)
    convention = check_choice("hellinger", config["hellinger"], choices.CONVENTIONS)
    parts = _Parts(config, estimators or {}, densities or {})

    groups: list[Group] = []
    cells: list[dict[str, Any]] = []
    for name in _values("density", config["density"]):
        source = parts.source(name, convention)
        settings = _settings_for(config, name, parts)
        replicates = 1 if source.fixed_rows else settings["replicates"]
        methods = list(dict.fromkeys(parts.methods(settings)))
        for n in [source.fixed_rows] if source.fixed_rows else settings["n"]:
            described = {m: _cell(source, n, m, seed, convention) for m in methods}
            kept = [m for m in methods if not _is_excluded(described[m], config["exclude"])]
            for method in kept:
                check_integer(f"n (for {method.name})", n, FEWEST_DISTINCT_ROWS, method.max_rows)
            groups += [Group(source, n, replicates, kept, len(cells))] if kept else []
            cells += [described[method] for method in kept]
    if not cells:
        raise InputError("exclude: it leaves nothing to run.")
    if (fits := sum(g.replicates * len(g.methods) for g in groups)) > choices.MAX_FITS:
        raise InputError(
            f"replicates: the study has {fits:,} fits; the limit is {choices.MAX_FITS:,}."
        )
    return Design(config, seed, convention, groups, cells, options)


class _Parts:
    """The densities and methods that a study can name, each loaded once."""

    def __init__(
        self, config: Config, estimators: Mapping[str, Any], densities: Mapping[str, Any]
    ) -> None:
        for key in ("methods", "per_density"):
            if not isinstance(config[key], dict) or not all(
                isinstance(entry, dict) for entry in config[key].values()
            ):
                raise InputError(f"{key}: it accepts names, each with 'key: value' entries.")
        for name, entry in config["methods"].items():
            if "_target_" not in entry:
                others = [other for other in config["methods"] if other != name]
                raise InputError(
                    f"methods.{name}: it needs a _target_, such as my_module.MyClass."
                    + suggestion(name, others)
                )
        self.project = Path(str(config["project"])).expanduser().resolve()
        self.entries, self.densities = config["methods"] | dict(estimators), densities
        self.density_names = [*definition_files("densities", self.project), *choices.DATASETS]
        if taken := {*densities} & {*self.density_names} | {*estimators} & {*config["methods"]}:
            raise InputError(f"the name {min(taken)!r} is taken. Give yours another.")
        self.density_names += densities
        for name in config["per_density"]:
            check_choice("per_density", name, self.density_names)
        self._families: dict[str, MethodFamily] = {}

    def source(self, name: Any, convention: str) -> Source:
        if check_choice("density", name, self.density_names) in choices.DATASETS:
            rows = load_dataset(name).to_numpy(float)
            label, payload = name.replace("_", " ").title(), pack(rows)
            return Source(name, label, digest(rows.tolist()), rows.shape[1], payload, len(rows))
        truth = self._given(name) if name in self.densities else get_density(name, self.project)
        check_integer(f"the dimension of {name}", truth.dim, 1, choices.MAX_STUDY_DIMENSION)
        check_convention(truth, convention)
        key = digest(truth.fingerprint, MEASUREMENT_VERSION)
        return Source(name, truth.label, key, truth.dim, pack(truth))

    def _given(self, name: str) -> Density:
        given = self.densities[name]
        key = digest(fingerprint(type(given)), describe_state(given))
        try:
            truth = checked_custom(lambda: given)
        except InputError as error:
            raise InputError(f"density {name}: {error}") from None
        truth.name, truth.label, truth.fingerprint = name, name, key
        return truth

    def methods(self, settings: Config) -> Iterator[Method]:
        for name in settings["method"]:
            if name not in self._families:
                self._families[name] = MethodFamily(name, self.entries[name], self.project)
            family = self._families[name]
            factors = WAVELET_FACTORS if family.takes_wavelet_factors else ()
            for values in product(*(settings[factor] for factor in factors)):
                chosen = dict(zip(factors, values, strict=True))
                if chosen.get("rule") == "none":
                    chosen["delta_j"] = 1  # It has no effect then, and must not multiply the cells.
                yield from family.variants(chosen)


def _settings_for(config: Config, density: str, parts: _Parts) -> Config:
    """The checked factors and replicates of one density."""
    own = config["per_density"].get(density, {})
    for key in own:
        check_choice(f"per_density.{density}", key, _PER_DENSITY)
    given = {
        key: own.get(key, defaults()[key]) if config[key] is None else config[key]
        for key in _PER_DENSITY
    }
    checks = {
        "n": lambda v: check_integer("n", v, FEWEST_DISTINCT_ROWS, choices.MAX_ROWS),
        "method": lambda v: check_choice("method", v, parts.entries),
        "wavelet": check_family,
        "criterion": lambda v: check_choice("criterion", v, choices.CRITERIA),
        "delta_j": lambda v: check_integer("delta_j", v, 1, choices.MAX_DELTA_J),
        "rule": lambda v: check_choice("rule", v, choices.RULES),
    }
    factors = {key: list(map(check, _values(key, given[key]))) for key, check in checks.items()}
    replicates = check_integer("replicates", given["replicates"], 1, choices.MAX_REPLICATES)
    return factors | {"replicates": replicates}


def _values(key: str, value: Any) -> list[Any]:
    """One value or a list, without repeats."""
    values = value if isinstance(value, list) else [value]
    if not values:
        raise InputError(f"{key}: the list is empty. It accepts one value or more.")
    return [item for index, item in enumerate(values) if item not in values[:index]]


def _cell(source: Source, n: int, method: Method, seed: int, convention: str) -> dict[str, Any]:
    columns = {
        "density": source.name,
        "n": n,
        "method": method.name,
        **dict(method.factors),
        "params": method.params or None,
        "seed": seed,
        "hellinger": convention,
        "density_key": source.key,
        "method_key": method.key,
    }
    return {"cell": digest(columns), **columns}


def _is_excluded(cell: dict[str, Any], patterns: Any) -> bool:
    if not isinstance(patterns, list) or not all(isinstance(p, dict) and p for p in patterns):
        raise InputError("exclude: it accepts a list such as [{wavelet: db3, delta_j: 1}].")
    for key in (key for pattern in patterns for key in pattern):
        check_choice("exclude", key, FACTORS)
    return any(all(cell.get(k) in _values(k, v) for k, v in p.items()) for p in patterns)


def _read_options(config: Config) -> Options:
    if not re.fullmatch(r"\w[\w-]*", str(config["name"])):
        raise InputError(f"name: got {config['name']!r}. It accepts letters, digits, _ and -.")
    if config["results"] in (None, "") or isinstance(config["results"], list | dict):
        raise InputError(f"results: got {config['results']!r}. It accepts the name of a folder.")
    backend = check_choice("backend", config["backend"], ("loky", "dask"))
    if config["scheduler"] is not None and backend != "dask":
        raise InputError(
            "scheduler: it is the address of a Dask scheduler, and needs backend=dask."
        )
    all_cores = config["jobs"] in (None, -1)
    return Options(
        results=Path(str(config["results"])).expanduser(),
        jobs=joblib.cpu_count() if all_cores else check_integer("jobs", config["jobs"], 1, 512),
        backend=backend,
        scheduler=config["scheduler"],
        dry_run=check_flag("dry_run", config["dry_run"]),
        fail_fast=check_flag("fail_fast", config["fail_fast"]),
        retry_failed=check_flag("retry_failed", config["retry_failed"]),
    )
