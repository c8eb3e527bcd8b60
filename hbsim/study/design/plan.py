"""A study's cells: truths × sample sizes × methods, and what is measured in each."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from hbsim.base.errors import InputError, check_choice, check_integer, listed, suggestion
from hbsim.base.limits import MAX_FITS, MAX_LOW_DIMENSION, check_shape
from hbsim.base.protocol import EVENT
from hbsim.compatibility.columns import FIRST_METRICS
from hbsim.domains.conditional import CONDITIONAL
from hbsim.domains.space import SPACE
from hbsim.metrics.definitions import METRICS, Metric
from hbsim.metrics.derived import derived_in, steps_to
from hbsim.metrics.names import USUAL_METRICS
from hbsim.metrics.registry import get_metric
from hbsim.study.design.config import UNREADABLE, Config, experiment_as_written
from hbsim.study.design.curves import Curves, read_points
from hbsim.study.design.factors import Factors
from hbsim.study.design.keys import Options, check_keys, checked
from hbsim.study.design.methods import Method, MethodFamily
from hbsim.study.design.precedence import layers_of
from hbsim.study.design.sources import Source, Sources
from hbsim.study.design.spelling import entry_for
from hbsim.study.problems import Problem
from hbsim.study.progress import say
from hbsim.study.storage.schema import TAKEN, WARM_SECONDS
from hbsim.text.numbers import in_words
from hbsim.user_code.fingerprints import digest
from hbsim.user_code.loading import output_to_stderr, pack
from hbsim.user_code.noting import note_definition, noting, noting_part
from hbsim.user_code.project import (
    defaults,
    definition_files,
    published_file,
    reserved_names,
    shipped_root,
    users_definitions,
)
from hbsim.user_code.shipping import Bundle


@dataclass(frozen=True)
class Given:
    """Python objects by name, beside the parts that the config and the project define."""

    estimators: Mapping[str, Any] = field(default_factory=dict)
    densities: Mapping[str, Any] = field(default_factory=dict)
    datasets: Mapping[str, Any] = field(default_factory=dict)
    metrics: Mapping[str, Any] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [*self.estimators, *self.densities, *self.datasets, *self.metrics]


@dataclass(frozen=True)
class Group:
    """One truth at one sample size, with the methods that share its samples."""

    source: Source
    n: int
    replicates: int
    methods: dict[int, Method]
    """By the index of their cell."""
    metrics: tuple[str, ...]
    """By name, those that are measured here."""
    curves: Curves

    @property
    def problem(self) -> Problem:
        return self.source.problem


@dataclass(frozen=True)
class Design:
    config: Config
    seed: int
    convention: str
    groups: list[Group]
    metrics: dict[str, Metric]
    packed_metrics: dict[str, bytes]
    """Those that do not ship."""
    options: Options
    bundle: Bundle
    left_out: list[str]
    given: Given
    asked: list[str]
    """The metrics to show. `metrics` has the source of a derived one in its place."""
    derived: dict[str, dict[str, Any]]
    """The settings of those that are derived."""
    experiment: Callable[[], Config | None]
    """It gives the config of the run's experiment, without the run's overrides."""

    @cached_property
    def cells(self) -> list[dict[str, Any]]:
        """The stored columns of each cell, group after group."""
        return [
            _cell(group.source, group.n, method, self.seed, self.convention)
            for group in self.groups
            for method in group.methods.values()
        ]

    @property
    def replicates_by_cell(self) -> dict[str, int]:
        return {self.cells[i]["cell"]: g.replicates for g in self.groups for i in g.methods}

    @property
    def shipped_methods(self) -> list[str]:
        used = dict.fromkeys(cell["method"] for cell in self.cells)
        return [name for name in used if _ships(name, self.config, self.given)]

    def columns(self, group: Group) -> tuple[str, ...]:
        """What must be stored of each of its fits."""
        timing = [WARM_SECONDS] if self.options.warm_up else []
        return (
            *(self.metrics[name].column for name in group.metrics),
            *group.curves.columns,
            *timing,
        )

    def with_replicates(self, counts: Sequence[int]) -> "Design":
        pairs = zip(self.groups, counts, strict=True)
        return replace(self, groups=[replace(group, replicates=count) for group, count in pairs])

    def with_stored_metrics(self, names: Iterable[str]) -> "Design":
        """With these metrics too, wherever they can be loaded and measured."""
        metrics = dict(self.metrics)
        packed = dict(self.packed_metrics)
        with noting() as noted, output_to_stderr():
            for name in [name for name in names if name not in metrics]:
                with suppress(InputError):
                    metrics[name] = get_metric(name, self.bundle.project, {})
                    if metrics[name] is not METRICS.get(name):
                        packed[name] = pack(metrics[name], in_memory=False)
        groups = [replace(group, metrics=_serving(metrics, group.source)) for group in self.groups]
        bundle = self.bundle.with_noted(noted)
        return replace(self, groups=groups, metrics=metrics, packed_metrics=packed, bundle=bundle)

    def with_cells_of(self, other: "Design") -> "Design":
        """With those of another's cells that it lacks, and in them each metric that serves."""
        groups = list(self.groups)
        present = self.replicates_by_cell
        for group in other.groups:
            new = [m for i, m in group.methods.items() if other.cells[i]["cell"] not in present]
            first = sum(len(each.methods) for each in groups)
            if new:
                methods = dict(enumerate(new, first))
                metrics = _serving(self.metrics, group.source)
                groups.append(replace(group, methods=methods, metrics=metrics))
        return replace(self, groups=groups, bundle=self.bundle.with_noted(other.bundle.noted))

    def with_keys(self, successors: Mapping[str, str]) -> "Design":
        """With the keys that took the place of those whose rows were found to be outdated."""

        def latest(key: str) -> str:
            return latest(successors[key]) if key in successors else key

        groups = [
            replace(
                group,
                source=replace(group.source, key=latest(group.source.key)),
                methods={c: replace(m, family=latest(m.family)) for c, m in group.methods.items()},
            )
            for group in self.groups
        ]
        metrics = {name: replace(m, key=latest(m.key)) for name, m in self.metrics.items()}
        return replace(self, groups=groups, metrics=metrics)


def build_design(config: Config, given: Given | None = None) -> Design:
    # 1. The keys that need nothing loaded.
    given = given or Given()
    options = check_keys(config)
    seed = checked("seed", config["seed"])
    convention = config["hellinger"]
    project = Path(str(config["project"])).expanduser().resolve()
    if config["published"] is not None and not published_file(str(config["published"]), project):
        raise InputError(f"published: there is no file {config['published']} in {project}.")

    # 2. Load the truths, the metrics and the methods, and cross them.
    with noting() as noted, output_to_stderr():
        experiments = definition_files("experiments", project)
        if str(config.get("experiment")) in experiments:
            list(layers_of(str(config["experiment"]), experiments))  # Which notes their files.
        methods = _Methods(config, given.estimators, project)
        known = Sources(config, project, given.densities, given.datasets)
        factors = Factors(config, methods.check, known.members)
        sources = list(known)
        problems = [source.problem for source in sources]
        # Where all have metrics of their own, the usual ones are not added.
        is_all_own = all(problem.own_metrics for problem in problems)
        of_truths = [] if is_all_own and config["metric"] is None else _asked(config, problems)
        of_data = list(dict.fromkeys(name for each in problems for name in each.own_metrics))
        stored, derived = _sources_of(of_truths, project, given.metrics)
        metrics = _metrics([*stored, *of_data], is_all_own, project, given.metrics)
        methods.extras = {EVENT, *(name for source in sources for name in source.extras)}
        groups: list[Group] = []
        for source in sources:
            problem = source.problem
            names = dict.fromkeys([*stored, *problem.own_metrics])
            if problem.is_large and config["metric"] is None:
                names.pop("ise", None)
            measured = tuple(name for name in names if problem.serves(metrics[name], source.name))
            curves = Curves.of(source.truth, config) if source.truth else Curves()
            settings = factors.on(source.name)
            replicates = settings["replicates"] if problem.is_repeated else 1
            for n in problem.sizes(settings):
                _check_size(n, source)
                first = sum(len(group.methods) for group in groups)
                kept = dict(enumerate(methods.serving(source, n, settings, factors), first))
                if kept:
                    groups.append(Group(source, n, replicates, kept, measured, curves))
        packed = {
            name: pack(m, m.in_memory) for name, m in metrics.items() if m is not METRICS.get(name)
        }

    # 3. Check the whole, and say what has no effect.
    left_out = methods.left_out()
    if not groups:
        raise InputError(" ".join(left_out) or "exclude: it leaves nothing to run.")
    if (fits := sum(g.replicates * len(g.methods) for g in groups)) > MAX_FITS:
        raise InputError(f"replicates: the study has {fits:,} fits; the limit is {MAX_FITS:,}.")
    _check_compared(config, methods)
    _check_curves(config, groups)
    if of_data and config["n"] != defaults()["n"] and config["train_rows"] is None:
        say("n does not apply to a data set. To fit fewer of its rows, give train_rows.")
    if not of_data and config["train_rows"] is not None:
        say("train_rows has no effect: it is for data sets. The size of a drawn sample is n.")
    _tell_of_limits(groups, metrics)
    for pattern in factors.idle_patterns.values():
        say(f"exclude: {pattern} matches no cell of this run.")
    for name in _hiding(groups, metrics, config, given, project):
        say(f"{name} is yours here, in place of the one that ships under that name.")
    bundle = Bundle(noted, project)
    return Design(
        config=config,
        seed=seed,
        convention=convention,
        groups=groups,
        metrics=metrics,
        packed_metrics=packed,
        options=options,
        bundle=bundle,
        left_out=left_out,
        given=given,
        asked=list(dict.fromkeys([*of_truths, *of_data])),
        derived=derived,
        experiment=cache(partial(experiment_as_written, config)),
    )


class _Methods:
    """The methods that a study can name, each loaded once."""

    def __init__(self, config: Config, estimators: Mapping[str, Any], project: Path) -> None:
        entries = config["methods"]
        shipped = defaults()["methods"]
        for name, entry in entries.items():
            is_file = name in users_definitions("methods", project)
            if "_target_" not in entry and name not in estimators and not is_file:
                raise InputError(
                    f"methods.{name}: it needs a _target_, such as my_module.MyClass."
                    + suggestion(name, [other for other in entries if other != name])
                )
        for name in {*estimators} & {*entries}:
            if name in reserved_names("methods") or entries[name] != shipped.get(name):
                raise InputError(f"the name {name!r} is taken. Give yours another.")
        self._entries = entries | dict(estimators)
        self._project = project
        self._given = estimators
        self._convention = config["hellinger"]
        self._unserved: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
        self.loaded: dict[str, MethodFamily] = {}
        self.extras: set[str] = set()
        """The names that stand for further columns of a sample, somewhere in the study."""

    def check(self, name: Any, key: str = "method") -> str:
        if isinstance(name, str) and (entry := entry_for(name)):
            self._entries.setdefault(name, entry)
        elif found := re.fullmatch(r"(?:.*[/\\])?(.+)\.py(?::(\w+))?", str(name)):
            meant = f"{found[1]}.{found[2] or 'FUNCTION'}"
            raise InputError(f"{key}: name a function by its import path, as in {key}={meant}.")
        return check_choice(key, name, self._entries)

    def serving(self, source: Source, n: int, keys: Config, factors: Factors) -> list[Method]:
        """Those that are asked for on this source, are not excluded, and can serve it."""
        found: dict[Method, None] = {}
        for name in keys["method"]:
            with noting_part("method", name):
                variants = list(self._family(name).variants(keys, source.truth))
            for method in variants:
                if method is None:
                    self._unserved[name, "needs the true density"][source.name] = None
                elif factors.excludes(_cell(source, n, method, 0, "")):
                    continue
                elif reason := self._why_not(method, source):
                    self._unserved[name, reason][source.name] = None
                else:
                    _check_order(method, source)
                    check_integer(f"n (for {name})", n, 1, method.max_rows)
                    found[method] = None
        return list(found)

    def _why_not(self, method: Method, source: Source) -> str:
        problem = source.problem
        domain = problem.domain.name
        if problem.is_conditional and SPACE.name in method.domains:
            domain = SPACE.name  # It is fitted to the joint sample.
        if method.domains == (CONDITIONAL.name,) and not problem.is_conditional:
            return "is for conditional densities, which need a response"
        if method.domains and domain not in method.domains:
            return f"is only for the domain {' or '.join(method.domains)}"
        if method.is_signed and problem.is_large:
            return f"need not be a density, which above {MAX_LOW_DIMENSION} dimensions it must be"
        if source.dim > method.max_dimension:
            return f"works in at most {method.max_dimension} dimension(s)"
        needed = {name for name, is_needed in method.takes.items() if is_needed}
        if lacking := needed & self.extras - {*source.extras}:
            return f"needs the column {min(lacking)}"
        return ""

    def left_out(self) -> list[str]:
        notes = []
        for (method, reason), names in self._unserved.items():
            where = ", ".join(names) if len(names) <= 4 else f"{len(names)} densities and data sets"
            notes.append(f"{method} {reason}, and is left out on {where}.")
        return notes

    def _family(self, name: str) -> MethodFamily:
        if name not in self.loaded:
            entry = self._entries[name]
            if isinstance(entry, dict) and name not in self._given:
                if UNREADABLE in entry:
                    raise InputError(entry[UNREADABLE])
                if "_target_" not in entry:
                    raise InputError(f"methods.{name}: it needs a _target_, such as mine.MyClass.")
            if file := users_definitions("methods", self._project).get(name):
                note_definition(file)
            self.loaded[name] = MethodFamily(name, entry, self._project, self._convention)
        return self.loaded[name]


def _check_size(n: int, source: Source) -> None:
    if (rows := source.problem.rows) and n > rows:
        raise InputError(f"train_rows: got {n:,}, and {source.name} has {rows:,} training rows.")
    try:
        check_shape(n, source.dim)
    except InputError as error:
        raise InputError(f"n (for {source.name}): {error}") from None


def _tell_of_limits(groups: list[Group], metrics: dict[str, Metric]) -> None:
    if large := list(dict.fromkeys(g.source.name for g in groups if g.problem.is_large)):
        say(
            f"In more than {MAX_LOW_DIMENSION} dimensions, a mass can hardly be verified. So on "
            f"{in_words(large)} each estimate is taken to have the mass one, and is marked."
        )
    on_data = {name for group in groups if group.problem.own_metrics for name in group.metrics}
    for name in sorted(on_data):
        if metrics[name].is_users and not metrics[name].sees_held_out:
            say(
                f"On real data, {name} sees only the rows that were fitted, and so may reward a "
                "method for memorising them. Give it an argument held_out, for the other rows."
            )


def _check_order(method: Method, source: Source) -> None:
    order = getattr(method.prototype, "order", None) or method.settings.get("order")
    if not source.problem.keeps_order and order == "series":
        raise InputError(
            f"methods.{method.name}: order=series cannot be scored on the data set {source.name}, "
            "whose rows are split at random and lose their order. Thin the series until its rows "
            "are about independent, and leave `order` out."
        )


def _check_compared(config: Config, methods: _Methods) -> None:
    baseline = config["baseline"]
    proposed = config["proposed"]
    named = [("proposed", name) for name in listed("proposed", proposed)] if proposed else []
    if baseline not in (None, defaults()["baseline"]):
        named += [("baseline", baseline.get("method") if isinstance(baseline, dict) else baseline)]
    for key, name in named:
        if methods.check(name, key) not in methods.loaded:
            say(f"{key}: {name} is not among the methods of this run.")


def _check_curves(config: Config, groups: list[Group]) -> None:
    truths = [group.source.truth for group in groups if group.source.truth]
    dimensions = {truth.dim for truth in truths}
    for point in read_points(config["at"]):
        for truth in (truth for truth in truths if truth.dim == len(point)):
            if not truth.domain.holds(point[None]):
                where = truth.domain.in_words(truth.dim)
                raise InputError(
                    f"at: {point.tolist()} is no point of {truth.name}, which is {where}."
                )
        if len(point) not in dimensions:
            raise InputError(
                f"at: the point {point.tolist()} has {len(point)} coordinate(s), and no true "
                "density of the study has. In the plane, write a list of points: [[0,0],[1,1]]."
            )
    wants_curves = config["curves"] or {"bias_and_variance", "mean_estimates"} & {
        *map(str, np.ravel(config["figures"]))
    }
    if wants_curves and truths and not any(truth.domain.has_boxes for truth in truths):
        where = truths[0].domain.in_words(truths[0].dim)
        raise InputError(
            f"curves: they, and the figures of bias and variance, are not made for "
            f"{truths[0].name}, which is {where}."
        )
    without = {group.source.name: None for group in groups if not group.curves.nodes}
    if config["curves"] and without:
        say(
            f"curves: they need a true density in one or two dimensions, so {', '.join(without)} "
            "has none."
        )


def _ships(method: str, config: Config, given: Given) -> bool:
    shipped = defaults()["methods"]
    if method not in shipped or method in given.estimators:
        return False
    return bool(config["methods"][method]["_target_"] == shipped[method]["_target_"])


def _hiding(
    groups: list[Group], metrics: dict[str, Metric], config: Config, given: Given, project: Path
) -> list[str]:
    """The user's parts in this study that have the name of a shipped one."""
    used = {m.name for g in groups for m in g.methods.values()} & {*defaults()["methods"]}
    found = [f"The method {name}" for name in sorted(used) if not _ships(name, config, given)]
    found += [f"The metric {k}" for k, m in metrics.items() if k in METRICS and m is not METRICS[k]]
    users = {*users_definitions("densities", project), *given.densities}
    names = (
        users & {*definition_files("densities", shipped_root())} & {g.source.name for g in groups}
    )
    return found + [f"The density {name}" for name in sorted(names)]


def _sources_of(
    asked: list[Any], project: Path, given: Mapping[str, Any]
) -> tuple[list[Any], dict[str, dict[str, Any]]]:
    """The metrics to measure, and the settings of those that are derived from them."""
    known = derived_in(project, given)
    stored = []
    derived: dict[str, dict[str, Any]] = {}
    for name in asked:
        source, steps = steps_to(name, known)
        if taken := steps.keys() & {*TAKEN}:
            raise InputError(f"metric: {min(taken)!r} is a column of hbsim's. Give yours another.")
        stored.append(source.partition(".")[0] if steps else source)
        derived |= {step: known[step] for step in steps}
    return listed("metric", stored) if stored else [], derived


def _metrics(
    names: list[Any], has_only_data: bool, project: Path, given: Mapping[str, Any]
) -> dict[str, Metric]:
    metrics = {}
    for name in names:
        with noting_part("metric", str(name)):
            metrics[name] = metric = get_metric(name, project, given)
        is_taken = name in TAKEN or name.removesuffix("_error") in FIRST_METRICS
        if metric is not METRICS.get(name) and is_taken:
            raise InputError(f"metric: {name!r} is a column of hbsim's. Give yours another.")
        if metric.needs_truth and has_only_data:
            raise InputError(f"metric: {name} needs a true density, which real data lack.")
    return metrics


def _asked(config: Config, problems: list[Problem]) -> list[Any]:
    """Curves bring the ISE with them, against which their nodes are checked."""
    names = list(USUAL_METRICS)
    if {problem.is_large for problem in problems if problem.truth} == {True}:
        names.remove("ise")
    if config["metric"] is not None:
        names = list(listed("metric", config["metric"]))
    if config["curves"] is True and "ise" not in names:
        names.append("ise")
    return names


def _serving(metrics: dict[str, Metric], source: Source) -> tuple[str, ...]:
    return tuple(name for name, metric in metrics.items() if _serves(metric, source))


def _serves(metric: Metric, source: Source) -> bool:
    try:
        return source.problem.serves(metric, source.name)
    except InputError:
        return False


def _cell(source: Source, n: int, method: Method, seed: int, convention: str) -> dict[str, Any]:
    columns = {
        "density": source.name,
        "n": n,
        "method": method.name,
        **dict(method.columns),
        "seed": seed,
        "hellinger": convention,
        "density_key": source.key,
        "method_key": method.key(n, on_data=source.truth is None),
    }
    return {"cell": digest(columns), **columns}
