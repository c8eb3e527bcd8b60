"""Importing a user's code, and sending it to workers."""

import importlib
import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from hbsim.errors import InputError
from hbsim.user_code.fingerprints import fingerprint
from hbsim.user_code.sources import is_own, own_sources

_unpacked: dict[bytes, Any] = {}


def load_target(target: str, project: Path) -> tuple[Any, str]:
    """The object that a dotted `_target_` names, and a fingerprint of the code behind it.

    The user's modules are read afresh, so that after an edit the code that runs is the code that
    was fingerprinted, in a notebook too.
    """
    module_name, _, attribute = target.rpartition(".")
    if not module_name:
        raise InputError(f"_target_: got {target!r}. It accepts a name such as my_module.MyClass.")
    _put_first_on_path(project)
    with without_bytecode():
        try:
            for name in own_sources(target):
                if name != "__main__":
                    sys.modules.pop(name, None)
            found = _locate(module_name, attribute)
        except Exception as error:
            raise InputError(
                f"_target_: cannot load {target} (project folder {project}): "
                f"{type(error).__name__}: {error}"
            ) from None
        if found is None or not callable(found):
            raise InputError(f"_target_: {module_name} has no class or function {attribute!r}.")
        return found, fingerprint(found, target)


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


def pack(value: object) -> bytes:
    """Pickle `value` with the user's own code inside it, for workers that cannot import that."""
    own = [
        module
        for name, module in list(sys.modules.items())
        if isinstance(module, ModuleType) and is_own(vars(module).get("__file__"))
        if module.__name__ == name != "__main__"
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        payload = bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise InputError(f"{value!r} cannot be sent to workers: {error}") from None
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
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


def _put_first_on_path(project: Path) -> None:
    """The folder stays there, for imports inside the user's functions."""
    if str(project) in sys.path:
        sys.path.remove(str(project))
    sys.path.insert(0, str(project))
    importlib.invalidate_caches()
