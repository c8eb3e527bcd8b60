"""Importing a user's code, and sending it to workers."""

import copyreg
import ctypes
import importlib
import inspect
import io
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from functools import cached_property, lru_cache, reduce
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from hbsim.base.errors import InputError
from hbsim.user_code import variables
from hbsim.user_code.fingerprints import fingerprint
from hbsim.user_code.imports import is_users_file, users_file, users_sources
from hbsim.user_code.noting import note_packages
from hbsim.user_code.opened_files import watch_opened_files
from hbsim.user_code.packages import packages_behind

_unpacked: dict[bytes, Any] = {}


def load_target(target: str, project: Path) -> tuple[Any, str]:
    """The object that a dotted `_target_` names, and a fingerprint of the code behind it.

    The user's modules are read afresh, so that after an edit the code that runs is the code that
    was fingerprinted, in a notebook too.
    """
    module_name, _, attribute = target.rpartition(".")
    if not module_name:
        raise InputError(f"_target_: got {target!r}. It accepts a name such as my_module.MyClass.")
    if module_name.partition(".")[0] == "hbsim":  # Its classes have a version instead.
        with suppress(ImportError, AttributeError):
            return _find(module_name, attribute), attribute
    _put_first_on_path(project)
    watch_opened_files(project)
    with without_bytecode():
        try:
            found, changed = _load_afresh(target)
            if changed:  # A value such as the time differs between any two imports.
                found, again = _load_afresh(target)
                changed = {k: v for k, v in changed.items() if k in again and again[k] == v}
        except (Exception, SystemExit) as error:
            raise InputError(
                f"_target_: cannot load {target} (project folder {project}): "
                f"{type(error).__name__}: {error}"
            ) from None
        if changed:
            raise variables.refuse(next(iter(changed)))
        if found is None or not callable(found):
            raise InputError(f"_target_: {module_name} has no class or function {attribute!r}.")
        note_packages(packages_behind(target))
        return found, fingerprint(found, target)


def _load_afresh(target: str) -> tuple[Any, dict[str, Any]]:
    """The object, and those variables of its modules that the calling program has changed."""
    names = [name for name in users_sources(target) if name != "__main__"]
    for name in names:
        variables.displace(name)
    try:
        found = _locate(*target.rsplit(".", 1))
    finally:
        for name in names:
            variables.note_import(name)
    return found, {k: v for name in names for k, v in variables.changed_in(name).items()}


def _locate(module_name: str, attribute: str) -> Any:
    try:
        owner = importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        if error.name != module_name or "." not in module_name:
            raise
        owner = _locate(*module_name.rsplit(".", 1))  # A class method, say.
        if owner is None:
            raise
    return getattr(owner, attribute, None)


def _find(module: str, name: str) -> Any:
    return reduce(getattr, name.split("."), importlib.import_module(module))


_CACHED = type(lru_cache(print))


class _Pickler(cloudpickle.Pickler):
    """With `by_name`, a worker imports the user's classes and functions from their files."""

    by_name = False

    def reducer_override(self, value: Any) -> Any:
        if inspect.isclass(value) or inspect.isfunction(value) or type(value) is _CACHED:
            module, name = value.__module__, value.__qualname__
            has_file = module != "__main__" and "<" not in name and users_file(module or "")
            if self.by_name and has_file:
                return _find, (module, name)
            if type(value) is _CACHED and (has_file or module == "__main__" or "<" in name):
                return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, cached_property):  # It holds a lock.
            return cached_property, (value.func,), {"attrname": value.attrname}
        return super().reducer_override(value)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def keep_parameters_of_laws() -> None:
    """Copied or unpickled as usual, any `scipy.stats.Normal` turns into the standard normal."""
    if normal := getattr(importlib.import_module("scipy.stats"), "Normal", None):
        copyreg.pickle(normal, lambda law: (_blank, (type(law),), vars(law)))


def _blank(kind: type) -> Any:
    return object.__new__(kind)


def pack(value: object, in_memory: bool = False) -> bytes:
    """Pickle `value`. What a user handed over `in_memory` goes as it is there, if it can."""
    by_value = [
        module
        for name, module in list(sys.modules.items() if in_memory else ())
        if isinstance(module, ModuleType) and is_users_file(vars(module).get("__file__"))
        if module.__name__ == name != "__main__"
    ]
    keep_parameters_of_laws()
    pickler = _Pickler(file := io.BytesIO())
    pickler.by_name = not in_memory
    for module in by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        pickler.dump(value)
    except Exception as error:
        if not in_memory:
            raise InputError(f"{value!r} cannot be sent to workers: {error}") from None
        file.truncate(0)
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)
    payload = file.getvalue() or pack(value)
    _unpacked[payload] = value
    return payload


def unpack(payload: bytes) -> Any:
    """What `pack` was given. In its own process that is the object itself.

    A copy's code has lost its file names, which a traceback needs.
    """
    if payload not in _unpacked:
        _unpacked[payload] = pickle.loads(payload)
    return _unpacked[payload]


@contextmanager
def without_bytecode() -> Iterator[None]:
    """Import without leaving __pycache__ in a user's folder."""
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield
    finally:
        sys.dont_write_bytecode = before


@contextmanager
def output_to_stderr() -> Iterator[None]:
    """Standard output is for results. This catches what compiled code prints as well."""
    flush_output()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        flush_output()
        os.dup2(saved, 1)
        os.close(saved)


def flush_output() -> None:
    with suppress(OSError, ValueError, TypeError, AttributeError):
        for stream in (sys.stdout, sys.__stdout__, sys.stderr):
            stream.flush()  # type: ignore[union-attr]
        _c_library().fflush(None)


@lru_cache
def _c_library() -> Any:
    return ctypes.CDLL(None)


def _put_first_on_path(project: Path) -> None:
    """The folder stays there, for imports inside the user's functions."""
    if str(project) in sys.path:
        sys.path.remove(str(project))
    sys.path.insert(0, str(project))
    importlib.invalidate_caches()
