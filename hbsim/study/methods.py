"""Methods: an estimator with its settings, in a form that can be keyed and sent to a worker."""

import copy
import inspect
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import hbsim
from hbsim.choices import ESTIMATORS, MAX_ROWS
from hbsim.errors import InputError
from hbsim.estimators.base import DensityEstimator
from hbsim.estimators.wavelet.estimator import WaveletDensity
from hbsim.estimators.wavelet.selection import Settings, check_settings
from hbsim.study.schema import WAVELET_FACTORS
from hbsim.user_code.fingerprints import describe_state, digest, fingerprint
from hbsim.user_code.loading import load_target, pack, unpack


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


class SharedFit(NamedTuple):
    """The paper's estimator on the sample as it is. Such fits of one sample share their work."""

    wavelet: str
    neighbours: int
    settings: Settings


@dataclass(frozen=True)
class Method:
    name: str
    key: str
    """A fingerprint of the code: hbsim's version of the method, or the user's source."""
    factors: tuple[tuple[str, Any], ...]
    params: str
    """The other settings, as JSON."""
    payload: bytes
    max_rows: int
    shared: SharedFit | None

    def build(self, seed: int) -> Any:
        return unpack(self.payload).build(seed)

    def __str__(self) -> str:
        factors = [f"{name}={value}" for name, value in self.factors]
        return " ".join([f"method={self.name}", *factors, self.params]).strip()


class MethodFamily:
    """One entry under `methods`, which stands for a Method per combination of its lists."""

    def __init__(self, name: str, entry: Any, project: Path) -> None:
        self.name, self.project = name, project
        self.sources: list[str] = []
        self.make: Any
        self._methods: dict[str, Method] = {}
        if isinstance(entry, Mapping) and "_target_" in entry:
            resolved = self._resolve(entry)
            self.make, self.arguments = resolved.make, resolved.arguments
            self.shown = {key: value for key, value in entry.items() if key != "_target_"}
        else:
            self.make, self.arguments, self.shown = entry, {}, {}
            self.sources.append(_source_of(entry if _is_factory(entry) else type(entry)))
            if not _is_factory(entry):
                self.make = _Copier(entry)
                self.sources.append(describe_state(entry))

    @property
    def takes_wavelet_factors(self) -> bool:
        return inspect.isclass(self.make) and issubclass(self.make, WaveletDensity)

    def variants(self, factors: dict[str, Any]) -> Iterator[Method]:
        """A factor that the entry sets itself keeps the entry's value."""
        names = sorted(self.arguments)
        choices = [
            list(zip(_listed(self.arguments[name]), _listed(self.shown[name]), strict=True))
            for name in names
        ]
        if not all(choices):
            raise InputError(f"methods.{self.name}: a list of settings to sweep is empty.")
        for chosen in product(*choices):
            arguments = factors | {name: pair[0] for name, pair in zip(names, chosen, strict=True)}
            shown = factors | {name: pair[1] for name, pair in zip(names, chosen, strict=True)}
            if (label := json.dumps(shown, sort_keys=True)) not in self._methods:
                self._methods[label] = self._method(arguments, shown)
            yield self._methods[label]

    def _method(self, arguments: dict[str, Any], shown: dict[str, Any]) -> Method:
        blueprint = Blueprint(self.make, arguments)
        try:
            estimator = blueprint.build(0)
            if is_ours := isinstance(estimator, DensityEstimator):
                estimator._check_settings()
        except Exception as error:
            raise InputError(f"methods.{self.name}: it cannot be set up: {error}") from None
        for needed in ("fit", "score_samples"):
            if not callable(getattr(estimator, needed, None)):
                raise InputError(
                    f"methods.{self.name}: {type(estimator).__name__} has no {needed}()."
                )
        factors = {k: shown.pop(k) for k in WAVELET_FACTORS if self.takes_wavelet_factors}
        if factors.get("rule") == "none":
            del factors["delta_j"]
        return Method(
            name=self.name,
            key=digest(self.sources, estimator.version if is_ours else None),
            factors=tuple(factors.items()),
            params=json.dumps(shown, sort_keys=True, ensure_ascii=False) if shown else "",
            payload=pack(blueprint),
            max_rows=estimator.max_rows if is_ours else MAX_ROWS,
            shared=_shared_fit(estimator),
        )

    def _resolve(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self._resolve(item) for item in value]
        if not isinstance(value, Mapping):
            return value
        arguments = {key: self._resolve(item) for key, item in value.items() if key != "_target_"}
        if "_target_" not in value:
            return arguments
        target = str(value["_target_"])
        if (name := target.removeprefix("hbsim.")) in ESTIMATORS.values():
            make, source = getattr(hbsim, name), name
        else:
            make, source = load_target(target, self.project)
        self.sources.append(f"{getattr(make, '__qualname__', target)} {source}")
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


def _shared_fit(fit: Any) -> SharedFit | None:
    if (
        type(fit) is not WaveletDensity
        or fit.rescale
        or fit.ties != "keep"
        or fit.wavelet == "auto"
    ):
        return None
    settings = check_settings(fit.criterion, fit.rule, fit.delta_j, fit.max_level)
    return SharedFit(fit.wavelet, int(fit.neighbours), settings)


def _is_factory(entry: Any) -> bool:
    return inspect.isclass(entry) or inspect.isfunction(entry)


def _source_of(make: Any) -> str:
    is_own = make.__module__.startswith("hbsim.")
    return f"{make.__qualname__} {make.__qualname__ if is_own else fingerprint(make)}"


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _build(value: Any, seed: int) -> Any:
    if isinstance(value, list):
        return [_build(item, seed) for item in value]
    if isinstance(value, dict):
        return {key: _build(item, seed) for key, item in value.items()}
    return value.build(seed) if isinstance(value, Blueprint) else value
