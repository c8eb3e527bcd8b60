"""Methods: an estimator with its settings, in a form that can be keyed and sent to a worker."""

import copy
import inspect
import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import hbsim
from hbsim.choices import FACTORS, MAX_DIMENSION, MAX_ROWS
from hbsim.errors import InputError
from hbsim.estimators.adapters.function import FunctionEstimator
from hbsim.estimators.adapters.r.estimator import REstimator
from hbsim.estimators.base import DensityEstimator
from hbsim.study.compatibility import key_additions
from hbsim.user_code.fingerprints import describe, digest, named_files
from hbsim.user_code.loading import load_target, output_to_stderr, pack, unpack


@dataclass(frozen=True)
class Blueprint:
    """A call to make later, whose arguments may be blueprints too."""

    make: Any
    arguments: dict[str, Any]

    def build(self, seed: int) -> Any:
        """A new object. If it has a `random_state` that the user left open, that is `seed`."""
        arguments = {name: _build(value, seed) for name, value in self.arguments.items()}
        if self.accepts_seed and arguments.get("random_state") is None:
            arguments["random_state"] = seed
        return self.make(**arguments)

    @cached_property
    def accepts_seed(self) -> bool:
        try:
            return "random_state" in inspect.signature(self.make).parameters
        except (TypeError, ValueError):
            return False


@dataclass(frozen=True)
class Method:
    name: str
    factors: tuple[tuple[str, Any], ...]
    params: str
    """The other settings, as JSON."""
    family: str = field(compare=False)
    """A fingerprint of the code: hbsim's version of the method, or the user's source."""
    files: list[str] = field(compare=False)
    prototype: Any = field(compare=False)
    """An unfitted estimator, if it is one of hbsim's."""
    payload: bytes = field(compare=False)
    max_rows: int = field(compare=False)
    max_dimension: int = field(compare=False)
    software: list[str] = field(compare=False)

    def key(self, n: int, on_data: bool) -> str:
        extras = [*self.files, *key_additions(self.prototype, n, on_data)]
        return digest(self.family, extras) if extras else self.family

    def build(self, seed: int) -> Any:
        return unpack(self.payload).build(seed)

    def __str__(self) -> str:
        factors = [f"{name}={value}" for name, value in self.factors]
        return " ".join([f"method={self.name}", *factors, self.params]).strip()


class MethodFamily:
    """One entry under `methods`, which stands for a Method per combination of its lists."""

    def __init__(self, name: str, entry: Any, project: Path, convention: str) -> None:
        self.name, self.project, self.convention = name, project, convention
        self.sources: list[str] = []
        self.make: Any
        self._methods: dict[str, Method] = {}
        if isinstance(entry, str | os.PathLike):
            entry = {"_target_": "hbsim.REstimator", "script": os.fspath(entry)}
        self.in_memory = not (isinstance(entry, Mapping) and "_target_" in entry)
        try:
            with output_to_stderr():
                self._adopt(entry) if self.in_memory else self._load(entry)
        except InputError as error:
            raise InputError(f"methods.{name}: {error}") from None
        is_wavelet = inspect.isclass(self.make) and issubclass(self.make, hbsim.WaveletDensity)
        self.factors = FACTORS if is_wavelet else ()

    def variants(self, settings: Mapping[str, list[Any]]) -> Iterator[Method]:
        """A factor that the entry sets itself keeps the entry's value."""
        choices = {name: [(value, value) for value in settings[name]] for name in self.factors}
        for name in sorted(self.shown):
            pairs = zip(_listed(self.arguments[name]), _listed(self.shown[name]), strict=True)
            choices[name] = list(pairs)
        if not all(choices.values()):
            raise InputError(f"methods.{self.name}: a list of settings to sweep is empty.")
        for chosen in product(*choices.values()):
            arguments, shown = (
                {name: pair[side] for name, pair in zip(choices, chosen, strict=True)}
                for side in (0, 1)
            )
            if (label := json.dumps(shown, sort_keys=True)) not in self._methods:
                self._methods[label] = self._method(self.arguments | arguments, shown)
            yield self._methods[label]

    def _load(self, entry: Mapping[str, Any]) -> None:
        resolved = self._resolve(entry)
        self.make, self.arguments = resolved.make, resolved.arguments
        self.shown = {key: value for key, value in entry.items() if key != "_target_"}

    def _adopt(self, given: Any) -> None:
        if _takes_a_sample(given, {}):
            given = FunctionEstimator(given)
        is_factory = inspect.isclass(given) or (callable(given) and not hasattr(given, "fit"))
        self.make, self.arguments, self.shown = given if is_factory else _Copier(given), {}, {}
        if inspect.isclass(given) and _is_shipped(given):
            self.sources.append(f"{given.__qualname__} {given.__qualname__}")
        else:
            self.sources.append(describe(given))

    def _method(self, arguments: dict[str, Any], shown: dict[str, Any]) -> Method:
        blueprint = Blueprint(self.make, arguments)
        try:
            with output_to_stderr():
                estimator = blueprint.build(0)
                _hook(estimator, "_check_settings")
                version = getattr(estimator, "version", None)
                limit = int(getattr(estimator, "max_dimension", None) or MAX_DIMENSION)
        except (Exception, SystemExit) as error:
            raise InputError(f"methods.{self.name}: it cannot be set up: {error}") from None
        for needed in ("fit", "score_samples"):
            if not callable(getattr(estimator, needed, None)):
                raise InputError(
                    f"methods.{self.name}: {type(estimator).__name__} has no {needed}()."
                )
        files = list(named_files(shown, self.project).values())
        factors = {name: shown.pop(name) for name in self.factors}
        idle = ("delta_j",) if factors.get("rule") == "none" else ()
        parts = [self.sources, version if isinstance(version, int | str) else None]
        if self.convention == "exact" and not _is_shipped(type(estimator)):
            parts.append(2)  # Format 1 could miss their spikes and excess mass.
        return Method(
            name=self.name,
            factors=tuple(pair for pair in factors.items() if pair[0] not in idle),
            params=json.dumps(shown, sort_keys=True, ensure_ascii=False) if shown else "",
            family=digest(*parts),
            files=files,
            prototype=estimator
            if type(estimator).__module__.startswith("hbsim.")
            and isinstance(estimator, DensityEstimator)
            else None,
            payload=pack(blueprint, self.in_memory),
            max_rows=estimator.max_rows if isinstance(estimator, DensityEstimator) else MAX_ROWS,
            max_dimension=limit,
            software=estimator.software() if isinstance(estimator, REstimator) else [],
        )

    def _resolve(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self._resolve(item) for item in value]
        if not isinstance(value, Mapping):
            return value
        arguments = {key: self._resolve(item) for key, item in value.items() if key != "_target_"}
        if "_target_" not in value:
            return arguments
        make, source = load_target(target := str(value["_target_"]), self.project)
        self.sources.append(f"{getattr(make, '__qualname__', target)} {source}")
        if make is FunctionEstimator and isinstance(arguments.get("fit"), str):
            arguments["fit"], source = load_target(arguments["fit"], self.project)
            self.sources.append(source)
        elif _takes_a_sample(make, arguments):
            return Blueprint(FunctionEstimator, {"fit": make, **arguments})
        for key in {*getattr(make, "file_arguments", ())} & {*arguments}:
            paths = [
                str(self.project / Path(path).expanduser()) for path in _listed(arguments[key])
            ]
            arguments[key] = paths if isinstance(arguments[key], list) else paths[0]
        return Blueprint(make, arguments)


@dataclass(frozen=True)
class _Copier:
    """Makes fresh copies of an estimator that was given ready-made."""

    original: Any

    def __call__(self, random_state: int) -> Any:
        estimator = copy.deepcopy(self.original)
        if getattr(estimator, "random_state", 0) is None:
            estimator.random_state = random_state
        return estimator


def _hook(estimator: Any, name: str) -> Any:
    return getattr(estimator, name)() if callable(getattr(estimator, name, None)) else None


def _is_shipped(kind: type) -> bool:
    return kind.__module__.startswith("hbsim.")


def _takes_a_sample(make: Any, arguments: Mapping[str, Any]) -> bool:
    """Whether this is a function of the data, and not one that makes an estimator."""
    if inspect.isclass(make) or not callable(make) or hasattr(make, "fit"):
        return False
    try:
        first = next(iter(inspect.signature(make).parameters.values()))
    except (StopIteration, TypeError, ValueError):
        return False
    is_required = first.default is first.empty and first.kind <= first.POSITIONAL_OR_KEYWORD
    return is_required and first.name not in (*arguments, "random_state")


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _build(value: Any, seed: int) -> Any:
    if isinstance(value, list):
        return [_build(item, seed) for item in value]
    if isinstance(value, dict):
        return {key: _build(item, seed) for key, item in value.items()}
    return value.build(seed) if isinstance(value, Blueprint) else value
