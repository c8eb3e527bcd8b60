"""Values that are not written as the manual has them, and have only one meaning all the same."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from hbsim.base.errors import InputError
from hbsim.metrics.names import METRIC_NAMES
from hbsim.study.design.keys import KEYS, Written
from hbsim.user_code.project import dataset_files, definition_files

_OF_NAMES = (Written.NAME, Written.NAMES)
_OF_COUNTS = (Written.COUNT, Written.COUNTS)
_OF_NUMBERS = (*_OF_COUNTS, Written.NUMBER, Written.NUMBERS)
_THOUSANDS = r"[1-9]\d{0,2}(,\d{3})+"


def respell(config: dict[str, Any], project: Path, given: Collection[str]) -> None:
    """Correct `config` in place. The `given` names of Python objects stay as they are."""
    methods = list(config["methods"]) if isinstance(config["methods"], dict) else []
    names: dict[str, Collection[str]] = {
        "density": definition_files("densities", project),
        "dataset": dataset_files(project),
        "method": methods,
        "baseline": methods,
        "proposed": methods,
        "metric": [*METRIC_NAMES, *definition_files("metrics", project)],
    }
    for keys in _places_of_keys(config):
        for key in keys.keys() & KEYS.keys():
            if KEYS[key].written in _OF_NAMES:
                valid = names.get(key, KEYS[key].choices)
                keys[key] = _names(key, keys[key], valid, given, project)
            elif KEYS[key].written in _OF_NUMBERS:
                keys[key] = _numbers(key, keys[key])
    if methods:
        asked = (keys.get("method") for keys in _places_of_keys(config))
        for name in (n for each in asked for n in (each if isinstance(each, list) else [each])):
            if isinstance(name, str) and name not in given and (entry := entry_for(name)):
                _join_steps(config["methods"], name, entry)


def entry_for(name: str) -> dict[str, str] | None:
    """That of a method whose name says where its code is, as mine.f and mine.R do."""
    if name.endswith((".R", ".r")):
        return {"_target_": "hbsim.REstimator", "script": name}
    if re.fullmatch(r"\w[\w-]*(\.[\w-]+)+", name) and not name.endswith(".py"):
        return {"_target_": name}
    return None


def _join_steps(entries: dict[str, Any], name: str, entry: dict[str, str]) -> None:
    """methods.mine.f.h=2 gives a setting of the method mine.f, and none of a method mine."""
    first, *steps = name.split(".")
    settings = entries.get(first)
    if name not in entries and isinstance(settings, dict) and "_target_" not in settings:
        for step in steps:
            settings = settings.get(step) if isinstance(settings, dict) else None
        if isinstance(settings, dict):
            del entries[first][steps[0]]
            entries[name] = settings
            if not entries[first]:
                del entries[first]
    if isinstance(entries.get(name), dict) and "_target_" not in entries[name]:
        entries[name] = entry | entries[name]


def _places_of_keys(config: dict[str, Any]) -> list[dict[str, Any]]:
    """The config itself, its entries for single densities, and its patterns to leave out."""
    places = [config]
    if isinstance(config["per_density"], dict):
        places += config["per_density"].values()
    if isinstance(config["exclude"], list):
        places += config["exclude"]
    return [place for place in places if isinstance(place, dict)]


def _names(
    key: str, value: Any, valid: Collection[str], given: Collection[str], project: Path
) -> Any:
    if isinstance(value, list):
        return [_names(key, item, valid, given, project) for item in value]
    if not isinstance(value, str):
        return _read_as_typed(key, value, valid)
    if value in valid or value in given:
        return value
    if key in ("dataset", "method") and re.search(r"[./\\]", value) and "," not in value:
        return value  # The path of a file.
    if key == "dataset" and (project / value).exists():
        return value
    if KEYS[key].written is Written.NAMES and len(parts := _split(value)) > 1:
        return _names(key, parts, valid, given, project)
    if key == "wavelet":
        return value.lower()
    alike = [name for name in (*valid, *given) if str(name).casefold() == value.casefold()]
    if len(alike) == 1:
        return alike[0]
    return int(value) if value.isdecimal() else value


def _read_as_typed(key: str, value: Any, valid: Collection[str]) -> Any:
    """The name, such as 2024 or true, that YAML or Hydra has read as another kind of value."""
    if value is None and key != "method":  # Elsewhere null means none.
        return None
    text = "null" if value is None else str(value).casefold()
    return next((name for name in valid if str(name).casefold() == text), value)


def _numbers(key: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_numbers(key, item) for item in value]
    if not isinstance(value, str):
        return value
    written = KEYS[key].written
    if written in _OF_COUNTS and re.fullmatch(_THOUSANDS, value):
        if written is Written.COUNTS and not re.search(",0", value):
            as_list = value.replace(",", ", ")
            raise InputError(
                f"{key}: {value} may be [{as_list}] or {value.replace(',', '')}. Say which."
            )
        return int(value.replace(",", ""))
    parts = [value]
    if written is Written.COUNTS:
        parts = _split(value)
    elif written is Written.NUMBERS:
        parts = value.split(", ")  # A comma without a space after it may be a decimal mark.
    if len(parts) > 1:
        return _numbers(key, parts)
    if re.fullmatch(r"-?\d+", value):
        return int(value)
    if found := re.fullmatch(r"(-?\d*\.?\d+) ?(%?)", value):
        return float(found[1]) / 100 if found[2] else float(found[1])
    return value


def _split(text: str) -> list[str]:
    """At commas with a space after them if there are such, so that '1,000, 2,000' is two."""
    return [part.strip() for part in re.split(r", |;" if ", " in text else r"[,;]", text) if part]
