"""Whether the calling program has set a variable of a module that a study loads by name.

Such a module is read afresh from its file, here and in each worker. A value that the program gave
it would be ignored without a word, although a function that is passed as an object obeys it.
"""

import ast
import inspect
import marshal
import sys
import weakref
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from hbsim.base.errors import InputError

_PLAIN = (type(None), bool, int, float, complex, str, bytes, np.generic, range, Path)
_DEPTH = 3
_BYTECODE_HEADER = 16

_displaced: weakref.WeakSet[ModuleType] = weakref.WeakSet()
"""Earlier imports of users' modules, for as long as the program can still reach them."""
_kept: dict[str, ModuleType] = {}
"""The program's own import of each. It may hold only a name from it, such as a dictionary."""
_source_when_loaded: weakref.WeakKeyDictionary[ModuleType, bytes] = weakref.WeakKeyDictionary()
_ours: weakref.WeakSet[ModuleType] = weakref.WeakSet()
"""Those that hbsim imported, and whose code it may have run."""


def displace(name: str) -> None:
    """Take a module out of `sys.modules`, so that the next import reads its file."""
    if isinstance(module := sys.modules.get(name), ModuleType):
        if module not in _source_when_loaded:
            _source_when_loaded[module] = b"" if _was_edited(module) else _source_of(module)
        _displaced.add(module)
        if module not in _ours:
            _kept[name] = module
    sys.modules.pop(name, None)


def note_import(name: str) -> None:
    """Of a module that hbsim itself has just imported."""
    if isinstance(module := sys.modules.get(name), ModuleType):
        _source_when_loaded[module] = _source_of(module)
        _ours.add(module)


def changed_in(name: str) -> dict[str, Any]:
    """By dotted name, the state in a new import of each variable that differs in an earlier one."""
    fresh = sys.modules.get(name)
    if not isinstance(fresh, ModuleType) or not (source := _source_of(fresh)):
        return {}
    found = {}
    for module in list(_displaced):
        is_same_file = vars(module).get("__file__") == fresh.__file__
        if module is not fresh and is_same_file and _source_when_loaded[module] == source:
            for key in _settings_in(fresh, source, has_run=module in _ours):
                state = _state(vars(fresh)[key])
                if key in vars(module) and _state(vars(module)[key]) != state:
                    found[f"{name}.{key}"] = state
    return found


def refuse(variable: str) -> InputError:
    module = variable.rpartition(".")[0]
    if module in _kept:  # So that the program can reload it.
        sys.modules[module] = _kept[module]
    return InputError(
        f"{variable} has another value in this program than in its file, and a part that is given "
        "by name is loaded from its file. Give the value as a setting, or pass the function or "
        f"class itself, as in estimators={{...}}. If you edited {module}, reload it."
    )


def _settings_in(module: ModuleType, source: bytes, has_run: bool) -> Iterator[str]:
    """Its variables, but for those that its own code may change, such as counters and caches."""
    nodes = ast.walk(ast.parse(source))
    assigned = {name for node in nodes if isinstance(node, ast.Global) for name in node.names}
    for key, value in vars(module).items():
        if key.startswith("__") or isinstance(value, ModuleType):
            continue
        is_constant = isinstance(value, (*_PLAIN, tuple)) or inspect.isfunction(value)
        starts_empty = isinstance(value, (*_PLAIN, list, dict, set)) and not value
        if (is_constant and key not in assigned) or not (has_run or starts_empty):
            yield key


def _state(value: Any, depth: int = _DEPTH) -> Any:
    """Something that is equal for the same value in two imports of one file."""
    if isinstance(value, _PLAIN):
        return repr(value)
    if isinstance(value, np.ndarray):
        return value.shape, None if value.dtype.hasobject else value.tobytes()
    if inspect.isroutine(value):
        return getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    if not depth or isinstance(value, ModuleType):
        return None
    if isinstance(value, list | tuple):
        return [_state(item, depth - 1) for item in value]
    members = value if isinstance(value, dict) else getattr(value, "__dict__", {})
    public = {key: item for key, item in members.items() if isinstance(key, _PLAIN)}
    return {key: _state(item, depth - 1) for key, item in public.items() if str(key)[:1] != "_"}


def _source_of(module: ModuleType) -> bytes:
    return _content(vars(module).get("__file__"))


def _content(file: object) -> bytes:
    with suppress(OSError):
        return Path(str(file)).read_bytes()
    return b""


def _was_edited(module: ModuleType) -> bool:
    """Whether the bytecode that its import left is of another text than the file now has."""
    with suppress(ValueError, EOFError, SyntaxError):
        then = marshal.loads(_content(vars(module).get("__cached__"))[_BYTECODE_HEADER:])
        now = compile(_source_of(module), then.co_filename, "exec", dont_inherit=True)
        return bool(then != now)
    return False
