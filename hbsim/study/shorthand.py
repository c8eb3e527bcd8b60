"""Four keys of a study that are short for settings of the wavelet estimators.

`wavelet=db4` means `methods.NAME.wavelet=db4` for each method that takes it. Such settings have
columns of their own, and a method's other settings share the column `params`. Only this module
knows the difference.
"""

import inspect
import json
from collections.abc import Mapping
from typing import Any

import hbsim

TYPES = {"wavelet": "string", "criterion": "string", "delta_j": "int64", "rule": "string"}
KEYS = tuple(TYPES)
_MOST_TYPICAL = {"criterion": "normalised", "delta_j": 2, "rule": "jackknife"}
PRINTED = {
    "delta_j": "ΔJ",
    "rule=none": "linear",
    "rule=level_dependent": "level-dependent",
    "rule=level_increasing": "level-increasing",
}
"""The labels that they have unless a study gives others."""


def speaks_for_itself(key: str, value: object) -> bool:
    """Whether a setting is clear without its key, as "jackknife" is."""
    return key in KEYS and isinstance(value, str)


def keys_taken_by(make: Any) -> tuple[str, ...]:
    bases = {kind.__qualname__ for kind in make.__mro__} if inspect.isclass(make) else set()
    if "WaveletDensity" in bases and issubclass(make, hbsim.WaveletDensity):
        return KEYS
    if "ClassicalWaveletDensity" in bases and issubclass(make, hbsim.ClassicalWaveletDensity):
        return ("wavelet",)
    return ()


def as_columns(settings: Mapping[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    """A linear estimate has no `delta_j`, which therefore does not multiply its cells."""
    idle = ("delta_j",) if settings.get("rule") == "none" else ()
    others = {key: value for key, value in settings.items() if key not in keys}
    params = json.dumps(others, sort_keys=True, ensure_ascii=False) if others else None
    return {key: settings[key] for key in keys if key not in idle} | {"params": params}


def as_settings(line: Mapping[str, Any]) -> dict[str, Any]:
    """The reverse, for a line of any table. What is missing there may be None, NaN or NA."""
    settings = {key: line[key] for key in KEYS if isinstance(line.get(key), str)}
    if isinstance(levels := line.get("delta_j"), int | float) and levels > 0:
        settings["delta_j"] = int(levels)
    ordered = {key: settings[key] for key in KEYS if key in settings}
    return ordered | (json.loads(line["params"]) if isinstance(line.get("params"), str) else {})


def typical(settings: Mapping[Any, Mapping[str, Any]], most: int) -> list[Any]:
    """Of too many methods for a figure, those with the default value of one key after another."""
    kept = list(settings)
    for key, usual in _MOST_TYPICAL.items():
        narrowed = [name for name in kept if settings[name].get(key, usual) == usual]
        if len(kept) > most and any(key in settings[name] for name in narrowed):
            kept = narrowed
    return kept
