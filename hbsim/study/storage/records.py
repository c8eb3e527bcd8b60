"""What the files in runs/ hold: one record for each run, and for each study that is forgotten."""

import uuid
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, Self

from hbsim.base.errors import some_of
from hbsim.study.shards import Shard, read_shard
from hbsim.text.yaml_files import is_yaml

Json = dict[str, Any]
PARTS = ["density", "density_key", "method", "method_key"]


def new_name() -> str:
    """A name for a record. Names sort by time."""
    return f"{datetime.now(UTC):%Y%m%dT%H%M%S.%f}-{uuid.uuid4().hex[:6]}"


@dataclass(frozen=True)
class MetricRecord:
    """Where a metric's values are stored, and how they are read. `Metric` has the same fields."""

    column: str
    label: str = ""
    symbol: str = ""
    unit: str = ""
    better: str | dict[str, str] | None = "lower"
    has_ratios: bool = True
    needs_density: bool = False

    @classmethod
    def of(cls, metric: object) -> Self:
        return cls(**{each.name: getattr(metric, each.name) for each in fields(cls)})


@dataclass(frozen=True)
class Definition:
    """What a truth, a data set, a method or a metric was when a run used it."""

    text: str = ""
    """A phrase for a paper, in the Markdown of `report.description.markup`."""
    defaults: dict[str, str] = field(default_factory=dict)
    """The values of a method's settings, where a study gives none."""
    citations: list[str] = field(default_factory=list)
    """Keys of conf/references.yaml."""
    packages: dict[str, str] = field(default_factory=dict)
    """The versions of the Python packages behind it."""
    in_r: list[str] = field(default_factory=list)
    """R and its packages, each with its version."""
    files: dict[str, str] = field(default_factory=dict)
    """The hashes of the user's files behind it, by their place in the project."""
    is_object: bool = False
    """It was given from Python, and so no file defines it."""

    @property
    def code_and_data(self) -> dict[str, str]:
        """Those of the files that hold no settings."""
        return {name: content for name, content in self.files.items() if not is_yaml(Path(name))}


def part_name(kind: str, name: str, key: str) -> str:
    """What a record knows a definition by. The kinds are density, method and metric."""
    return f"{kind} {name} {key}"


@dataclass(frozen=True)
class Membership:
    """The study that a run belongs to, and what the run does to it."""

    name: str
    mode: Literal["resets", "adds", "inside"]
    """It defines the study anew, adds its cells to it, or asks only for cells that it has."""
    signature: str | None = None
    """A hash of the run's overrides of its experiment. None if it is no experiment's run."""
    replaces: list[str] = field(default_factory=list)
    """The runs that a reset takes out of the study. They are named, because runs that are copied in
    from another store later were never replaced, however old they are."""
    is_inferred: bool = False
    """An earlier release did not name those runs, so all older ones are taken to be meant."""


@dataclass(frozen=True)
class Run:
    """What a run was asked for, and the code and machine that answered."""

    name: str
    study: Membership
    config: Json
    cells: dict[str, int]
    """The count of replicates, by the key of each cell."""
    metrics: dict[str, MetricRecord]
    started: str | None = None
    command: str = ""
    project: str | None = None
    densities: dict[str, Json] = field(default_factory=dict)
    methods: dict[str, str] = field(default_factory=dict)
    """The key of each method, by its name."""
    shipped: list[str] = field(default_factory=list)
    """Those of the methods whose code is what ships under their name."""
    families: dict[str, str] = field(default_factory=dict)
    """By the key of a density or a method, the hash of its code, whatever its settings."""
    sources: list[Json] = field(default_factory=list)
    """What reports need to know of each density and data set."""
    parts: dict[str, list[str]] = field(default_factory=dict)
    """By the key of each cell, its PARTS, so that a cell without rows can be judged outdated."""
    ignored: dict[str, list[str]] = field(default_factory=dict)
    """By the key of a cell, the extras of its samples that its method does not take."""
    derived: dict[str, Json] = field(default_factory=dict)
    """The settings of the derived metrics that it asked for. `metrics` has their sources."""
    asked: list[str] = field(default_factory=list)
    """The metrics to show, derived or not. Without any, those are `metrics`."""
    definitions: dict[str, Definition] = field(default_factory=dict)
    """By `part_name`. A metric's key is its column."""
    files: dict[str, str] = field(default_factory=dict)
    """The hashes of the user's files that define the run and no single part: its experiments and
    suites."""
    left_out: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)
    software: list[str] = field(default_factory=list)
    commit: str | None = None
    project_commit: str | None = None
    machine: Json = field(default_factory=dict)
    outdated: dict[str, str] = field(default_factory=dict)
    """The key that takes the place of each one whose rows no longer came out the same."""
    confirmed: dict[str, list[str]] = field(default_factory=dict)
    """By the key of a user's part, the earlier runs whose rows did come out the same."""
    at_cap: list[str] = field(default_factory=list)
    """The cells that stopped at `max_replicates`, short of the precision."""
    without_mean: list[str] = field(default_factory=list)
    """The other cells that did not reach it, because a method has no finite mean there."""
    stopped_by: dict[str, list[str]] | None = None
    """The metrics that were held to a "relative" or an "absolute" precision. None until the
    stopping rule has ended."""
    seconds_per_fit: float | None = None
    """The run's time on the clock, over the fits that it computed. None until it has ended."""
    revision: int = 0
    """A run rewrites its record as it goes on. Of two copies, a merge keeps the later."""

    def revised(self, **changes: Any) -> Self:
        return replace(self, revision=self.revision + 1, **changes)

    @property
    def shard(self) -> Shard | None:
        return read_shard("shard", self.config.get("shard"))

    @property
    def replaces(self) -> list[str]:
        return self.study.replaces

    @property
    def keys(self) -> set[str]:
        """Those of its densities, methods and metrics, with and without their settings."""
        of_metrics = {metric.column.partition("@")[2] for metric in self.metrics.values()}
        return {*self.families, *self.families.values(), *of_metrics}

    @property
    def columns(self) -> set[str]:
        """Those that it asked for: of metrics, and of the curves and points of its sources."""
        of_sources = {key for source in self.sources for key in source if "@" in key}
        return of_sources | {metric.column for metric in self.metrics.values()}

    @property
    def of_cells_without_mean(self) -> str:
        return (
            "In these cells a method has no finite mean, so only the other methods' means are "
            f"precise: {some_of(self.without_mean, 6)}."
        )

    def to_json(self) -> Json:
        content = asdict(self)
        return {"run": content.pop("name"), **content}

    @classmethod
    def from_json(cls, content: Json) -> Self:
        known = {each.name: content[each.name] for each in fields(cls) if each.name in content}
        known["study"] = Membership(**content["study"])
        known["metrics"] = {name: MetricRecord(**m) for name, m in content["metrics"].items()}
        written = content.get("definitions", {})
        known["definitions"] = {part: Definition(**each) for part, each in written.items()}
        return cls(name=content["run"], **known)


@dataclass(frozen=True)
class Forgetting:
    """The record that `hbsim forget` leaves."""

    name: str
    study: str
    replaces: list[str]
    """The runs that the study had."""

    def to_json(self) -> Json:
        return {"run": self.name, "forget": self.study, "replaces": self.replaces}

    @classmethod
    def from_json(cls, content: Json) -> Self:
        return cls(content["run"], content["forget"], content["replaces"])
