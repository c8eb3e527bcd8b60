"""Values that are not written as the manual has them, and have only one meaning all the same."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from hbsim import choices, shorthand
from hbsim.errors import InputError
from hbsim.project import dataset_files, definition_files

_COUNTS = ("replicates", "max_replicates", "seed", "jobs")
_ONE_NAME = ("baseline", "hellinger", "backend")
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
        "metric": [*choices.METRIC_NAMES, *definition_files("metrics", project)],
        "hellinger": choices.CONVENTIONS,
        "backend": choices.BACKENDS,
        **shorthand.CHOICES,
    }
    per_density = config["per_density"] if isinstance(config["per_density"], dict) else {}
    patterns = config["exclude"] if isinstance(config["exclude"], list) else []
    for keys in (config, *per_density.values(), *patterns):
        for key, value in keys.items() if isinstance(keys, dict) else ():
            if key in names or key in shorthand.KEYS:
                keys[key] = _names(key, value, names.get(key, ()), given, project)
            elif key in ("n", "at", "precision", *_COUNTS):
                keys[key] = _numbers(key, value)


def _names(
    key: str, value: Any, valid: Collection[str], given: Collection[str], project: Path
) -> Any:
    if isinstance(value, list):
        return [_names(key, item, valid, given, project) for item in value]
    if not isinstance(value, str) or value in valid or value in given:
        return value
    if key in ("dataset", "method") and re.search(r"[./\\]", value) and "," not in value:
        return value  # The path of a file.
    if key == "dataset" and (project / value).exists():
        return value
    if key not in _ONE_NAME and len(parts := _split(value)) > 1:
        return _names(key, parts, valid, given, project)
    if key == "wavelet":
        return value.lower()
    alike = [name for name in (*valid, *given) if str(name).casefold() == value.casefold()]
    return alike[0] if len(alike) == 1 else int(value) if value.isdecimal() else value


def _numbers(key: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_numbers(key, item) for item in value]
    if not isinstance(value, str):
        return value
    if key in ("n", *_COUNTS) and re.fullmatch(_THOUSANDS, value):
        if key == "n" and not re.search(",0", value):
            as_list = value.replace(",", ", ")
            raise InputError(
                f"n: {value} may be [{as_list}] or {value.replace(',', '')}. Say which."
            )
        return int(value.replace(",", ""))
    # Where decimals are usual, only a comma with a space after it is surely no decimal mark.
    parts = _split(value) if key == "n" else value.split(", ") if key == "at" else [value]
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
