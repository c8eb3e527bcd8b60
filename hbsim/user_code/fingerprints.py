"""Hashes that change whenever the code behind a result does."""

import hashlib
import inspect
import json
import sys
from functools import cache
from importlib import metadata
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import joblib

from hbsim.user_code.sources import own_file, own_sources


def digest(*parts: object) -> str:
    """A short, stable hash of values that JSON can hold."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def fingerprint(target: Any, reached_by: str = "") -> str:
    """A hash of the code behind a class or function.

    It covers the user's module, every module of theirs that it imports, and the versions of the
    installed packages that the class and its bases come from.
    """
    parts: list[object] = []
    sources = own_sources(reached_by)
    for owner in getattr(target, "__mro__", [target]):
        module = getattr(owner, "__module__", None) or type(owner).__module__
        package = module.partition(".")[0]
        if module == "__main__" or own_file(module):
            sources |= own_sources(module)
            # Without a target the code in memory may be older than its file, or have no file.
            if module == "__main__" or not reached_by:
                parts.append(_live_code(owner, module, set()))
        elif package not in sys.stdlib_module_names:
            parts.append([package, _version(package)])
            if owner is target and (file := getattr(sys.modules.get(module), "__file__", None)):
                parts.append(hashlib.sha256(Path(file).read_bytes()).hexdigest())
    return digest(parts, {name: text for name, text in sources.items() if name != "__main__"})


def describe_state(instance: Any) -> str:
    """A hash of an object's attributes."""
    return digest(
        _live_code(getattr(instance, "__dict__", instance), type(instance).__module__, set())
    )


def _live_code(value: Any, home: str, seen: set[int]) -> object:
    """A description of a class or function as it is in memory, with the globals that it uses."""
    if isinstance(value, str | int | float | bool | None):
        return value
    if isinstance(value, list | tuple):
        return [_live_code(item, home, seen) for item in value]
    if isinstance(value, dict):
        return [[str(key), _live_code(item, home, seen)] for key, item in value.items()]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, ModuleType):
        return [value.__name__, own_sources(value.__name__)]
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_names, _live_code(value.co_consts, home, seen)]
    if isinstance(value, property | staticmethod | classmethod):
        return _live_code(getattr(value, "fget", None) or value.__func__, home, seen)  # type: ignore[union-attr]
    if not (inspect.isclass(value) or inspect.isfunction(value)):
        return _describe_data(value, home, seen)
    if id(value) in seen or not (value.__module__ == home or own_file(value.__module__)):
        return value.__qualname__
    seen.add(id(value))
    if inspect.isclass(value):
        members = {k: v for k, v in vars(value).items() if callable(v) or not _is_special(k)}
        return _live_code(members, home, seen)
    used = {n: value.__globals__[n] for n in _names(value.__code__) if n in value.__globals__}
    enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
    parts = [value.__code__, value.__defaults__, value.__kwdefaults__, used, enclosed]
    return _live_code(parts, home, seen)


def _describe_data(value: Any, home: str, seen: set[int]) -> object:
    if inspect.isfunction(wrapped := getattr(value, "__wrapped__", None)):
        return _live_code(wrapped, home, seen)
    try:
        return joblib.hash(value)
    except Exception:  # Open files, locks and the like hold nothing that defines a result.
        return type(value).__qualname__


def _is_special(name: str) -> bool:
    return name.startswith(("__", "_abc_"))


def _names(code: CodeType) -> list[str]:
    inner = [name for c in code.co_consts if isinstance(c, CodeType) for name in _names(c)]
    return sorted({*code.co_names, *inner})


@cache
def _version(package: str) -> str:
    if version := getattr(sys.modules.get(package), "__version__", None):
        return str(version)
    names = metadata.packages_distributions().get(package, [])
    return " ".join(metadata.version(name) for name in names)
