"""A study's configuration, composed by Hydra from conf/, an experiment file and overrides."""

import copy
import os
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, ValueType
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from hbsim.base.errors import InputError, check_choice, suggestion
from hbsim.study.design.grammar import decoded, encoded, quoted, with_quotes
from hbsim.study.design.keys import KEYS, Written
from hbsim.study.design.precedence import layers_of, nested, presenting, settle, values_at
from hbsim.study.design.spelling import respell
from hbsim.study.progress import say
from hbsim.text.yaml_files import read_yaml
from hbsim.user_code.project import (
    defaults,
    definition_files,
    files_in,
    reserved_names,
    shipped_root,
    users_definitions,
)

Config = dict[str, Any]

CONFIG_FOLDER = shipped_root() / "conf"
UNREADABLE = "_unreadable_"
_stored: dict[str, tuple[Path, bytes]] = {}
"""The experiments that Hydra has been given, which is slow, each with its file as it was then."""


def check_key(key: str) -> None:
    if key not in (valid := ["experiment", *defaults()]):
        raise InputError(
            f"{key}: unknown key.{suggestion(key, valid)} The keys are {', '.join(valid)}."
        )


def to_hydra(arguments: Sequence[str]) -> list[str]:
    """Hydra's overrides for a user's KEY=VALUE arguments, with their project's files known."""
    project = Path.cwd()
    overrides = []
    for argument in arguments:
        key, equals, value = argument.partition("=")
        name = key.lstrip("+")
        if not equals or not name:
            raise InputError(
                f"{argument!r} is not KEY=VALUE. Write a list without spaces: n=[250,500]."
            )
        if name.startswith(("hydra.", "hydra/")):
            overrides.append(argument)
            continue
        check_key(name.partition(".")[0])
        if _is_text(name, value):
            if len(value) > 1 and value[0] == value[-1] in "'\"":
                value = value[1:-1]
            if name == "project":
                project = Path(value).expanduser().resolve()
            value = quoted(value)
        else:
            value = with_quotes(value, of_experiments=name == "experiment")
        may_add_keys = "." in name or value.startswith("{")
        overrides.append(f"{'++' if may_add_keys else ''}{encoded(name)}={value}")
    if not project.is_dir():
        raise InputError(f"project: {project} is not a folder.")

    for index, override in enumerate(parse(overrides)):
        if override.key_or_group == "experiment":
            _check_experiments(override, project)
            overrides[index] = overrides[index].replace("experiment", "experiments@_global_", 1)
    # With the project on Hydra's search path, each of its folders would be a config group, and a
    # folder named results/ would capture the key `results`. So files are handed over one by one.
    for name, path in definition_files("experiments", project).items():
        if _stored.get(name) != (state := (path, path.read_bytes())):
            ConfigStore.instance().store(name, _node(path), "experiments")
            _stored[name] = state
    # One node holds them all, because Hydra's grammar cannot spell every method's name.
    ConfigStore.instance().store("users", OmegaConf.create(_users_methods(project)), "methods")
    return ["+methods@methods=users", *overrides]


def _is_text(key: str, value: str) -> bool:
    """Whether a typed value must be kept from Hydra's grammar, as a title or a path must."""
    if re.fullmatch(r"labels\..+|tables\..+\.caption(\.\w+)?|methods\..+\.label\.\w+", key):
        return not value.startswith("{")
    if value == "null" or key not in KEYS:
        return False
    is_data_file = key == "dataset" and re.search(r"^[^\[].*[ /\\]", value) is not None
    return is_data_file or KEYS[key].written is Written.TEXT


def _users_methods(project: Path) -> dict[str, DictConfig]:
    files = {path.stem: path for path in files_in(project / "methods", "*.R")}
    nodes = {}
    for name, path in (files | users_definitions("methods", project)).items():
        if name in reserved_names("methods"):
            raise InputError(f"{path}: the name {name!r} is taken. Give yours another.")
        if not name.replace("-", "_").isidentifier():
            say(f"{path} is passed over: a method's name must be of letters, digits and _.")
        elif path.suffix == ".R":
            script = {"_target_": "hbsim.REstimator", "script": f"methods/{path.name}"}
            nodes[name] = OmegaConf.create(script)
        else:
            nodes[name] = _node(path)
    return nodes


def _node(path: Path) -> DictConfig:
    """A file that cannot be read holds its cause, which is raised only if the file is used."""
    try:
        return OmegaConf.create(_with_texts_kept(read_yaml(path)))
    except InputError as error:
        cause = str(error)
    except (ValueError, OmegaConfBaseException) as error:
        cause = f"{path} cannot be read: {str(error).splitlines()[0]}"
    return OmegaConf.create({UNREADABLE: cause.replace("${", "$ {")})


def _with_texts_kept(keys: Config) -> Config:
    """Keep OmegaConf from reading the LaTeX in titles, labels and captions as references."""
    kept = dict(keys)
    for key in keys.keys() & {"title", "label", "labels", "tables"}:
        kept[key] = _as_text(keys[key])
    if isinstance(entries := keys.get("methods"), dict):
        kept["methods"] = {
            name: entry | {"label": _as_text(entry["label"])}
            if isinstance(entry, dict) and "label" in entry
            else entry
            for name, entry in entries.items()
        }
    return kept


def _as_text(value: Any) -> Any:
    """A key's name alone, as in ${n}, is still a reference."""
    if isinstance(value, dict):
        return {key: _as_text(inner) for key, inner in value.items()}
    if not isinstance(value, str):
        return value
    keys = "|".join(defaults())
    return re.sub(rf"(\\*)\$\{{(?!(?:{keys})\}}(?![$_^]))", r"\1\1\\${", value)


def parse(overrides: Sequence[str]) -> list[Override]:
    parsed = []
    for override in overrides:
        try:
            parsed.append(OverridesParser.create().parse_overrides([override])[0])
        except HydraException:
            raise InputError(
                f"{override.partition('=')[0]}: cannot read {override!r}. It accepts a value, or a "
                "list without spaces, such as [250,500]."
            ) from None
        if parsed[-1].value_type in (ValueType.GLOB_CHOICE_SWEEP, ValueType.INTERVAL_SWEEP):
            raise InputError(f"{override}: a sweep accepts a list such as 250,500, or a range().")
    return parsed


def _check_experiments(override: Override, project: Path) -> None:
    files = definition_files("experiments", project)
    names = override.sweep_string_iterator() if override.is_sweep_override() else [override.value()]
    for name in names:
        read_yaml(files[check_choice("experiment", name, files)])


def compose(
    overrides: Sequence[str], values: Config | None = None, given: Collection[str] = ()
) -> Config:
    """The config for Hydra's `overrides`, with Python `values` on top, and names of objects."""
    for override in parse(overrides):
        if override.is_sweep_override():
            key, _, value = str(override.input_line).lstrip("+").partition("=")
            raise InputError(f"{key}: {value} is a sweep. Add -m, or give a list: {key}=[{value}].")
    values = _with_texts_kept(values or {})
    with _config_errors(), _separate_hydra():
        composed = hydra.compose("config", list(overrides))
        OmegaConf.set_struct(composed, False)
        merged = cast(DictConfig, OmegaConf.merge(composed, values))
        return resolve(merged, overrides, values, given)


def resolve(
    composed: DictConfig,
    overrides: Sequence[str],
    values: Config | None = None,
    given: Collection[str] = (),
) -> Config:
    """A plain dictionary. An experiment that gives itself no name is named after its file."""
    with _config_errors():
        config = cast(Config, OmegaConf.to_container(composed, resolve=True, throw_on_missing=True))
    config = decoded(config)
    if UNREADABLE in config:
        raise InputError(config[UNREADABLE])
    for key in config:
        check_key(str(key))
    typed = {override.key_or_group: override.value() for override in parse(overrides)}
    config["experiment"] = experiment = typed.get("experiments")
    project = Path(str(config["project"])).expanduser()
    files = definition_files("experiments", project)
    layers = list(layers_of(str(experiment), files)) if str(experiment) in files else []
    given_last = {**decoded(nested(typed)), **(values or {})}
    settle(config, [*layers, given_last])
    config["overridden"] = values_at(presenting(given_last), config)
    respell(config, project, given)
    if experiment is not None and config["name"] == defaults()["name"]:
        config["name"] = experiment
    return config


def experiment_as_written(config: Config) -> Config | None:
    """The config of a run's experiment, without the run's overrides."""
    if config.get("experiment") is None:
        return None
    arguments = [f"project={config['project']}", f"experiment={quoted(config['experiment'])}"]
    try:
        return compose(to_hydra(arguments))
    except InputError:  # It leaves a key for each run to give.
        return None


@contextmanager
def _separate_hydra() -> Iterator[None]:
    """Hydra is a singleton, and the caller may be a Hydra application too."""
    instance = GlobalHydra.instance()
    theirs = instance.hydra
    instance.clear()
    try:
        with hydra.initialize_config_dir(str(CONFIG_FOLDER), version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = theirs


@contextmanager
def _config_errors() -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        message = str(error).partition("Config search path")[0]
        cause = f" ({error.__cause__})" if error.__cause__ else ""
        raise InputError(f"the configuration: {' '.join((message + cause).split())}") from None


def config_for_trials(stored: Config, project: str | os.PathLike[str]) -> Config:
    """A stored run's config, for making some of its fits again on this machine."""
    config = copy.deepcopy(defaults() | stored)
    for keys in config["per_density"].values():
        keys.pop("method", None)  # The caller names the methods.
    here = {"project": str(project), "backend": "loky", "scheduler": None, "jobs": None}
    unwanted: Config = {"baseline": None, "proposed": None, "exclude": [], "at": []}
    return config | here | unwanted | {"warm_up": False, "curves": False, "shard": None}
