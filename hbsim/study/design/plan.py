"""A study's cells: truths × sample sizes × methods, and what is measured in each."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hbsim import choices
from hbsim.errors import InputError, check_choice, check_integer, listed, suggestion
from hbsim.metrics.definitions import METRICS, Metric
from hbsim.metrics.registry import get_metric
from hbsim.project import reserved_names
from hbsim.study.design.config import Config, defaults
from hbsim.study.design.factors import Factors
from hbsim.study.design.methods import Method, MethodFamily
from hbsim.study.design.options import Options, read_options
from hbsim.study.design.sources import Source, Sources
from hbsim.study.progress import say
from hbsim.study.storage.schema import TAKEN
from hbsim.user_code.fingerprints import digest
from hbsim.user_code.loading import output_to_stderr, pack
from hbsim.user_code.shipping import Bundle
from hbsim.user_code.sources import noting


@dataclass(frozen=True)
class Given:
    """Python objects by name, beside the parts that the config and the project define."""

    estimators: Mapping[str, Any] = field(default_factory=dict)
    densities: Mapping[str, Any] = field(default_factory=dict)
    datasets: Mapping[str, Any] = field(default_factory=dict)
    metrics: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Group:
    """The cells that share their samples."""

    source: Source
    n: int
    replicates: int
    methods: dict[int, Method]
    """By the index of their cell."""
    columns: tuple[str, ...]
    """What must be stored of each fit."""


@dataclass(frozen=True)
class Design:
    config: Config
    seed: int
    convention: str
    groups: list[Group]
    cells: list[dict[str, Any]]
    """The stored columns of each cell, group after group."""
    metrics: list[Metric]
    packed_metrics: dict[str, bytes]
    """By their column."""
    options: Options
    bundle: Bundle
    left_out: list[str]

    @property
    def replicates_by_cell(self) -> dict[str, int]:
        return {self.cells[i]["cell"]: g.replicates for g in self.groups for i in g.methods}


def build_design(config: Config, given: Given | None = None) -> Design:
    given, options = given or Given(), read_options(config)
    seed = check_integer("seed", config["seed"], 0, 2**63 - 1)
    convention = check_choice("hellinger", config["hellinger"], choices.CONVENTIONS)
    project = Path(str(config["project"])).expanduser().resolve()
    for key in ("methods", "densities", "per_density"):
        entries = config[key]
        if not isinstance(entries, dict) or not all(isinstance(e, dict) for e in entries.values()):
            raise InputError(f"{key}: it accepts names, each with 'key: value' entries.")

    groups: list[Group] = []
    cells: list[dict[str, Any]] = []
    unserved: dict[Method, dict[str, None]] = defaultdict(dict)
    with noting() as noted, output_to_stderr():
        methods = _Methods(config, given.estimators, project)
        known = Sources(config, project, given.densities, given.datasets)
        factors, sources = Factors(config, methods.check, known.members), list(known)
        metrics = _metrics(config, {source.kind for source in sources}, project, given.metrics)
        for source in sources:
            settings = factors.on(source.name)
            replicates = 1 if source.kind == "whole" else settings["replicates"]
            columns = _columns(source, metrics, config["metric"], options)
            variants = list(dict.fromkeys(methods.variants(settings)))
            for n in [source.rows] if source.rows else settings["n"]:
                kept = {}
                for method in variants:
                    if factors.excludes(cell := _cell(source, n, method, seed, convention)):
                        continue
                    if source.dim > method.max_dimension:
                        unserved[method][source.name] = None
                        continue
                    check_integer(f"n (for {method.name})", n, 1, method.max_rows)
                    kept[len(cells)] = method
                    cells.append(cell)
                groups += [Group(source, n, replicates, kept, columns)] if kept else []
        packed = {m.column: pack(m, in_memory=m.name in given.metrics) for m in metrics}

    left_out = list(dict.fromkeys(map(_left_out, unserved.items())))
    if not cells:
        raise InputError(" ".join(left_out) or "exclude: it leaves nothing to run.")
    if (fits := sum(g.replicates * len(g.methods) for g in groups)) > choices.MAX_FITS:
        raise InputError(
            f"replicates: the study has {fits:,} fits; the limit is {choices.MAX_FITS:,}."
        )
    _check_baseline(config, methods)
    for pattern in factors.idle_patterns.values():
        say(f"exclude: {pattern} matches no cell of this run.")
    bundle = Bundle(noted, project)
    return Design(
        config, seed, convention, groups, cells, metrics, packed, options, bundle, left_out
    )


class _Methods:
    """The methods that a study can name, each loaded once."""

    def __init__(self, config: Config, estimators: Mapping[str, Any], project: Path) -> None:
        entries = config["methods"]
        for name, entry in entries.items():
            if "_target_" not in entry and name not in estimators:
                raise InputError(
                    f"methods.{name}: it needs a _target_, such as my_module.MyClass."
                    + suggestion(name, [other for other in entries if other != name])
                )
        for name in {*estimators} & {*entries}:
            if name in reserved_names("methods") or entries[name] != defaults()["methods"].get(
                name
            ):
                raise InputError(f"the name {name!r} is taken. Give yours another.")
        self._entries, self._project = entries | dict(estimators), project
        self._convention = config["hellinger"]
        self.loaded: dict[str, MethodFamily] = {}

    def check(self, name: Any, key: str = "method") -> str:
        if isinstance(name, str) and name.endswith((".R", ".r")):
            self._entries.setdefault(name, name)
        return check_choice(key, name, self._entries)

    def variants(self, settings: Config) -> Iterator[Method]:
        for name in settings["method"]:
            if name not in self.loaded:
                entry = self._entries[name]
                self.loaded[name] = MethodFamily(name, entry, self._project, self._convention)
            yield from self.loaded[name].variants(settings)


def _left_out(entry: tuple[Method, dict[str, None]]) -> str:
    method, names = entry
    where = ", ".join(names) if len(names) <= 4 else f"{len(names)} densities and data sets"
    return (
        f"{method.name} works in at most {method.max_dimension} dimension(s), and is left out on "
        f"{where}."
    )


def _check_baseline(config: Config, methods: _Methods) -> None:
    baseline = config["baseline"]
    if baseline not in (None, defaults()["baseline"]):
        name = baseline.get("method") if isinstance(baseline, dict) else baseline
        if methods.check(name, "baseline") not in methods.loaded:
            say(f"baseline: {name} is not among the methods of this run.")


def _metrics(
    config: Config, kinds: set[str], project: Path, given: Mapping[str, Any]
) -> list[Metric]:
    asked = config["metric"]
    usual = choices.USUAL_METRICS if kinds != {"dataset"} else ()
    names = list(usual) if asked is None else listed("metric", asked)
    names += ["log_loss"] if "dataset" in kinds and "log_loss" not in names else []
    metrics = [get_metric(name, project, given) for name in names]
    for metric in metrics:
        if metric.key and (metric.name in TAKEN or metric.name.removesuffix("_error") in METRICS):
            raise InputError(f"metric: {metric.name!r} is a column of hbsim's. Give yours another.")
        if metric.needs_truth and kinds == {"dataset"}:
            raise InputError(f"metric: {metric.name} needs a true density, which real data lack.")
    return metrics


def _columns(
    source: Source, metrics: list[Metric], asked: Any, options: Options
) -> tuple[str, ...]:
    if source.kind == "whole":
        metrics = []
    elif source.kind == "dataset":
        metrics = [metric for metric in metrics if not metric.needs_truth]
    else:
        names = choices.USUAL_METRICS if asked is None else listed("metric", asked)
        metrics = [metric for metric in metrics if metric.name in names]
    return (*(metric.column for metric in metrics), *[choices.WARM_SECONDS] * options.warm_up)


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
        "method_key": method.key(n, on_data=source.kind != "density"),
    }
    return {"cell": digest(columns), **columns}
