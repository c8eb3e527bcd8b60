"""Methods: an estimator with its settings, in a form that can be keyed and sent to a worker."""

import inspect
import json
import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import product
from pathlib import Path
from typing import Any

from scipy.stats import gaussian_kde

from hbsim.base.errors import DataWarning, InputError, check_choice, check_flag
from hbsim.base.limits import MAX_DIMENSION, MAX_ROWS
from hbsim.base.protocol import DOMAINS, OF_TRUTH, TRUE_PDF, TRUE_SUPPORT, hook, is_conditional
from hbsim.compatibility.keys import code_additions, key_additions
from hbsim.densities.base import Density
from hbsim.domains.conditional import CONDITIONAL
from hbsim.estimators.adapters.conditional import takes_a_response
from hbsim.estimators.adapters.function import FunctionEstimator
from hbsim.estimators.adapters.r.estimator import REstimator
from hbsim.estimators.base import DensityEstimator
from hbsim.study import shorthand
from hbsim.study.design.blueprints import Blueprint, Copier, asked_of_truth, parameters_of
from hbsim.study.labels import Label
from hbsim.user_code.fingerprints import describe, digest, named_files
from hbsim.user_code.loading import load_target, output_to_stderr, pack, unpack
from hbsim.user_code.noting import note_packages
from hbsim.user_code.packages import packages_of
from hbsim.user_code.wording import code_in_words, defaults_of, script_in_words


@dataclass(frozen=True)
class Method:
    name: str
    columns: tuple[tuple[str, Any], ...]
    """Its settings, as the store holds them."""
    family: str = field(compare=False)
    """A fingerprint of the code: hbsim's version of the method, or the user's source."""
    files: list[str] = field(compare=False)
    payload: bytes = field(compare=False)
    prototype: DensityEstimator | None = field(compare=False)
    """An unfitted estimator, if it is one of hbsim's."""
    max_dimension: int = field(compare=False)
    domains: tuple[str, ...] = field(compare=False)
    """The only ones that it serves, if it names any."""
    is_conditional: bool = field(compare=False)
    """Whether it takes covariates and responses apart, where a problem has such."""
    is_signed: bool = field(compare=False)
    takes: dict[str, bool] = field(compare=False)
    """The arguments of its fit that no setting fills, and whether each needs a value."""
    in_words: str = field(compare=False)
    defaults: dict[str, str] = field(compare=False)
    """The settings that its code has unless it is given others."""
    is_users: bool = field(compare=False)
    """Whether code or objects that do not ship are behind it."""
    in_memory: bool = field(compare=False)

    @property
    def settings(self) -> dict[str, Any]:
        return shorthand.as_settings(dict(self.columns))

    @property
    def max_rows(self) -> int:
        return MAX_ROWS if self.prototype is None else self.prototype.max_rows

    def key(self, n: int, on_data: bool) -> str:
        extras = [*self.files, *key_additions(self.prototype, n, on_data)]
        return digest(self.family, extras) if extras else self.family

    def build(self, seed: int, truth: Density | None) -> Any:
        return unpack(self.payload).build(seed, truth)

    def __str__(self) -> str:
        """Seeds are derived from this text, so it must stay as it is."""
        words = [value if key == "params" else f"{key}={value}" for key, value in self.columns]
        return " ".join([f"method={self.name}", *filter(None, words)])


class MethodFamily:
    """One entry under `methods`, which stands for a Method per combination of its lists."""

    def __init__(self, name: str, entry: Any, project: Path, convention: str) -> None:
        self.name = name
        self.project = project
        self.convention = convention
        self._code: list[str] = []
        self._is_users = False
        self._methods: dict[str, Method] = {}
        if isinstance(entry, str | os.PathLike):
            entry = {"_target_": "hbsim.REstimator", "script": os.fspath(entry)}
        self._in_memory = not (isinstance(entry, Mapping) and "_target_" in entry)
        try:
            with output_to_stderr():
                read = self._adopt if self._in_memory else self._load
                self._blueprint, self._written = read(entry)
        except InputError as error:
            raise InputError(f"methods.{name}: {error}") from None
        self._shorthand = shorthand.keys_taken_by(self._blueprint.make)

    def variants(
        self, keys: Mapping[str, list[Any]], truth: Density | None
    ) -> Iterator[Method | None]:
        """`keys` are the study's. A setting of the entry itself comes before them.

        None stands for settings that ask for the truth, where there is none.
        """
        # Each value is a pair: what the estimator gets, and how the user wrote it.
        choices = {name: [(value, value) for value in keys[name]] for name in self._shorthand}
        for name in sorted(self._written):
            given = self._blueprint.arguments[name]
            written = self._written[name]
            choices[name] = list(zip(_listed(given), _listed(written), strict=True))
        if not all(choices.values()):
            raise InputError(f"methods.{self.name}: a list of settings to sweep is empty.")
        for pairs in product(*choices.values()):
            chosen = dict(zip(choices, pairs, strict=True))
            settings = {name: written for name, (_, written) in chosen.items()}
            label = json.dumps(settings, sort_keys=True)
            if truth is None and any(f'"{name}"' in label for name in (TRUE_SUPPORT, TRUE_PDF)):
                yield None
                continue
            if label not in self._methods:
                arguments = {name: given for name, (given, _) in chosen.items()}
                self._methods[label] = self._method(arguments, settings, truth)
            yield self._methods[label]

    def _load(self, entry: Mapping[str, Any]) -> tuple[Blueprint, dict[str, Any]]:
        """The call that an entry stands for, and its settings as they are written."""
        entry = dict(entry)
        if "label" in entry and not self._takes_a_label(entry):
            Label.of("label", entry.pop("label"))  # It is a name to print, and no setting.
        declared = entry.pop("bona_fide", None)
        blueprint = self._resolve(entry)
        if declared is not None and "bona_fide" in parameters_of(blueprint.make):
            blueprint.arguments["bona_fide"] = entry["bona_fide"] = declared
        elif declared is not None:
            blueprint = replace(blueprint, bona_fide=check_flag("bona_fide", declared))
            self._code.append(f"bona_fide={declared}")
        is_function = blueprint.make is FunctionEstimator
        told = asked_of_truth(blueprint.arguments.get("fit") if is_function else blueprint.make)
        del entry["_target_"]
        return replace(blueprint, arguments=told | blueprint.arguments), told | entry

    def _takes_a_label(self, entry: Mapping[str, Any]) -> bool:
        """Whether the code behind an entry has an argument `label`, or accepts any argument."""
        make, _ = load_target(str(entry["_target_"]), self.project)
        if make is REstimator and "script" in entry:
            script = self.project / Path(_listed(entry["script"])[0]).expanduser()
            return bool({"label", "..."} & {*REstimator(script).arguments})
        if make is FunctionEstimator and isinstance(entry.get("fit"), str):
            make, _ = load_target(entry["fit"], self.project)
        taken = parameters_of(make)
        return "label" in taken or any(each.kind is each.VAR_KEYWORD for each in taken.values())

    def _adopt(self, given: Any) -> tuple[Blueprint, dict[str, Any]]:
        """The same for a Python object."""
        if _takes_a_sample(given, {}):
            given = FunctionEstimator(given)
        if isinstance(given, FunctionEstimator) and (defaults := asked_of_truth(given.function)):
            given = given.with_defaults(defaults)
        is_factory = inspect.isclass(given) or (callable(given) and not hasattr(given, "fit"))
        kind = given if inspect.isclass(given) else type(given)
        self._is_users = not _ships(kind) or kind in (FunctionEstimator, REstimator)
        if inspect.isclass(given) and _ships(given):
            self._code.append(f"{given.__qualname__} {given.__qualname__}")
        else:
            self._code.append(describe(given))
        told = asked_of_truth(given)
        return Blueprint(given if is_factory else Copier(given), told), told

    def _method(
        self, arguments: dict[str, Any], settings: dict[str, Any], truth: Density | None
    ) -> Method:
        blueprint = replace(self._blueprint, arguments=self._blueprint.arguments | arguments)
        try:
            with output_to_stderr():
                estimator = blueprint.build(0, truth)
                if isinstance(estimator, DensityEstimator):
                    estimator._check_settings()
                version = hook(estimator, "version")
                limit = int(hook(estimator, "max_dimension") or MAX_DIMENSION)
                is_bona_fide = hook(estimator, "bona_fide")
        except (Exception, SystemExit) as error:
            raise InputError(f"methods.{self.name}: it cannot be set up: {error}") from None
        self._check_contract(estimator, is_bona_fide)
        note_packages(packages_of(estimator))
        ships = _ships(type(estimator))
        family = digest(
            self._code,
            version if isinstance(version, int | str) else None,
            *code_additions(ships, self.convention),
        )
        is_hbsims = ships and isinstance(estimator, DensityEstimator)
        return Method(
            name=self.name,
            columns=tuple(shorthand.as_columns(settings, self._shorthand).items()),
            family=family,
            files=list(named_files(settings, self.project).values()),
            payload=pack(blueprint, self._in_memory),
            prototype=estimator if is_hbsims else None,
            max_dimension=limit,
            domains=_domains(estimator),
            is_conditional=is_conditional(estimator),
            is_signed=not is_bona_fide,
            takes=_open_arguments(estimator),
            in_words=_in_words(estimator),
            defaults=_defaults(estimator, blueprint),
            is_users=self._is_users,
            in_memory=self._in_memory,
        )

    def _check_contract(self, estimator: Any, is_bona_fide: object) -> None:
        where = f"methods.{self.name}"
        kind = type(estimator).__name__
        if not hook(estimator, "fit"):
            raise InputError(f"{where}: {kind} has no fit().")
        used = estimator.fit, hook(estimator, "score_samples") or hook(estimator, "pdf")
        if any(map(takes_a_response, used)) and not is_conditional(estimator):
            raise InputError(
                f"{where}: {kind} needs y. If it estimates the law of y given X, give the "
                "class the attribute conditional = True."
            )
        if not check_flag(f"{where}: bona_fide", is_bona_fide) and not hook(estimator, "pdf"):
            raise InputError(f"{where}: {kind} says bona_fide = False, and so needs pdf().")
        if not hook(estimator, "score_samples") and not hook(estimator, "pdf"):
            raise InputError(f"{where}: {kind} has no score_samples(), and no pdf().")

    def _resolve(self, value: Any) -> Any:
        """The same tree, with a blueprint for each mapping that has a `_target_`."""
        if isinstance(value, list):
            return [self._resolve(item) for item in value]
        if not isinstance(value, Mapping):
            self._check_spelling(value)
            return value
        arguments = {key: self._resolve(item) for key, item in value.items() if key != "_target_"}
        if "_target_" not in value:
            return arguments
        make, code = load_target(target := str(value["_target_"]), self.project)
        self._code.append(f"{getattr(make, '__qualname__', target)} {code}")
        note_packages(packages_of(make))
        self._is_users |= not _ships(make) or make in (FunctionEstimator, REstimator)
        if make is FunctionEstimator and isinstance(arguments.get("fit"), str):
            arguments["fit"], code = load_target(arguments["fit"], self.project)
            self._code.append(code)
        elif _takes_a_sample(make, arguments):
            self._check_settings(make, arguments)
            return Blueprint(FunctionEstimator, {"fit": make, **arguments})
        for key in {*hook(make, "file_arguments")} & {*arguments}:
            paths = [str(self.project / Path(p).expanduser()) for p in _listed(arguments[key])]
            arguments[key] = paths if isinstance(arguments[key], list) else paths[0]
        return Blueprint(make, arguments)

    def _check_spelling(self, value: Any) -> None:
        if isinstance(value, str) and value not in OF_TRUTH:
            for meant in get_close_matches(value, OF_TRUTH, 1, 0.85):
                message = f"methods.{self.name}: {value} is passed as text. Did you mean {meant}?"
                warnings.warn(message, DataWarning, stacklevel=2)

    def _check_settings(self, function: Any, arguments: Mapping[str, Any]) -> None:
        if not inspect.isfunction(function):
            return
        # A decorator may take settings that the function inside it does not.
        taken = list(inspect.signature(function, follow_wrapped=False).parameters.values())
        if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in taken):
            names = [*(parameter.name for parameter in taken[1:]), "max_dimension"]
            for key in arguments:
                check_choice(f"methods.{self.name}: a setting", key, names)


def _domains(estimator: Any) -> tuple[str, ...]:
    """A user's attribute of that name may be meant for something else."""
    if hook(estimator, "conditional") is True:
        return (CONDITIONAL.name,)
    named = hook(estimator, "domains")
    is_declared = isinstance(named, tuple | list) and all(isinstance(x, str) for x in named)
    return tuple(named) if is_declared and {*named} <= {*DOMAINS} else ()


def _open_arguments(estimator: Any) -> dict[str, bool]:
    if isinstance(estimator, REstimator):
        found = {name: not default for name, default in estimator.arguments.items()}
    else:
        function = estimator.function if isinstance(estimator, FunctionEstimator) else estimator.fit
        found = {name: each.default is each.empty for name, each in parameters_of(function).items()}
    filled = estimator.settings if isinstance(estimator, REstimator | FunctionEstimator) else ()
    return {name: found[name] for name in list(found)[1:] if name not in filled}


def _in_words(estimator: Any) -> str:
    if isinstance(estimator, REstimator):
        return script_in_words(Path(estimator.script))
    return code_in_words(
        estimator.function if isinstance(estimator, FunctionEstimator) else estimator
    )


def _defaults(estimator: Any, blueprint: Blueprint) -> dict[str, str]:
    """Those of an object that was given ready-made are its own values."""
    if isinstance(estimator, REstimator):
        found = {name: default for name, default in estimator.arguments.items() if default}
    elif isinstance(estimator, FunctionEstimator):
        found = defaults_of(estimator.function)
    else:
        found = defaults_of(type(estimator))
    values = {name: getattr(estimator, name, None) for name in parameters_of(type(estimator))}
    if isinstance(estimator, REstimator | FunctionEstimator):
        values = estimator.settings
    given = {k: str(v) for k, v in values.items() if isinstance(v, bool | int | float | str)}
    left_open = (found | given).items()
    return {k: v for k, v in left_open if k not in ("random_state", *blueprint.arguments)}


def _ships(target: Any) -> bool:
    return str(getattr(target, "__module__", "")).startswith("hbsim.")


def _takes_a_sample(make: Any, arguments: Mapping[str, Any]) -> bool:
    """Whether this is a function of the data, and not one that makes an estimator."""
    if make is gaussian_kde:  # A class, whose constructor fits.
        return True
    if inspect.isclass(make) or not callable(make) or hasattr(make, "fit"):
        return False
    if (first := next(iter(parameters_of(make).values()), None)) is None:
        return False
    is_required = first.default is first.empty and first.kind <= first.POSITIONAL_OR_KEYWORD
    return is_required and first.name not in (*arguments, "random_state")


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
