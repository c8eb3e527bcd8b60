"""Whether the calling program has set a variable of a module that a study loads by name.

Such a module is read afresh from its file, here and in each worker. A value that the program gave
it would be ignored without a word, although a function that is passed as an object obeys it.
"""

import dis
import inspect
import marshal
import sys
import weakref
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, cast

import numpy as np

from hbsim.base.errors import InputError

_PLAIN = (type(None), bool, int, float, complex, str, bytes, np.generic, range, Path)
_DEPTH = 3
_BYTECODE_HEADER = 16

_displaced: weakref.WeakSet[ModuleType] = weakref.WeakSet()
"""Earlier imports of users' modules, for as long as the program can still reach them."""
_kept: dict[str, ModuleType] = {}
"""The program's own import of each. It may hold only a name from it, such as a dictionary."""
_code: weakref.WeakKeyDictionary[ModuleType, CodeType | None] = weakref.WeakKeyDictionary()
"""That which made each import. Its file may have been edited since."""
_ours: weakref.WeakSet[ModuleType] = weakref.WeakSet()
"""Those that hbsim imported, and whose code it may have run."""


def displace(name: str) -> None:
    """Take a module out of `sys.modules`, so that the next import reads its file."""
    if isinstance(module := sys.modules.get(name), ModuleType):
        if module not in _ours:  # The program may have reloaded it.
            _code[module] = _cached_code(module) or _code.get(module) or _code_in_file(module)
        _displaced.add(module)
        if module not in _ours:
            _kept[name] = module
    sys.modules.pop(name, None)


def note_import(name: str) -> None:
    """Of a module that hbsim itself has just imported."""
    if isinstance(module := sys.modules.get(name), ModuleType):
        _code[module] = _code_in_file(module)
        _ours.add(module)


def changed_in(name: str) -> dict[str, Any]:
    """By dotted name, the state in a new import of each variable that differs in an earlier one."""
    fresh = sys.modules.get(name)
    if not isinstance(fresh, ModuleType):
        return {}
    found: dict[str, Any] = {}
    for module in list(_displaced):
        if module is fresh or vars(module).get("__file__") != fresh.__file__:
            continue
        if (code := _code[module]) is None:
            continue
        keys = _differing(module, fresh, code)
        if keys and code != _code[fresh]:  # What the edit explains was not set by the program.
            keys &= _differing(module, _run_again(module, code), code)
        found |= {f"{name}.{key}": _state(vars(fresh)[key]) for key in sorted(keys)}
    return found


def _differing(module: ModuleType, new: ModuleType, code: CodeType) -> set[str]:
    keys = {*_settings_in(new, code, has_run=module in _ours)} & {*vars(module)}
    return {key for key in keys if _state(vars(module)[key]) != _state(vars(new)[key])}


def _run_again(module: ModuleType, code: CodeType) -> ModuleType:
    """The module as it was after its import, as far as its old code still runs."""
    twin = ModuleType(module.__name__)
    vars(twin).update({k: v for k, v in vars(module).items() if k.startswith("__")})
    with suppress(Exception):
        exec(code, vars(twin))
    return twin


def refuse(variable: str) -> InputError:
    module = variable.rpartition(".")[0]
    if module in _kept:  # So that the program can reload it.
        sys.modules[module] = _kept[module]
    return InputError(
        f"{variable} has another value in this program than in its file, and a part that is given "
        "by name is loaded from its file. Give the value as a setting, or pass the function or "
        f"class itself, as in estimators={{...}}. If you edited {module}, reload it."
    )


def _settings_in(module: ModuleType, code: CodeType, has_run: bool) -> Iterator[str]:
    """Its variables, but for those that its own code may change, such as counters and caches."""
    assigned = _assigned_globals(code)
    for key, value in vars(module).items():
        if key.startswith("__") or isinstance(value, ModuleType):
            continue
        is_constant = isinstance(value, (*_PLAIN, tuple)) or inspect.isfunction(value)
        starts_empty = isinstance(value, (*_PLAIN, list, dict, set)) and not value
        if (is_constant and key not in assigned) or not (has_run or starts_empty):
            yield key


def _assigned_globals(code: CodeType) -> set[str]:
    names = {step.argval for step in dis.get_instructions(code) if step.opname == "STORE_GLOBAL"}
    inner = [each for each in code.co_consts if isinstance(each, CodeType)]
    return names.union(*map(_assigned_globals, inner))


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


def _code_in_file(module: ModuleType) -> CodeType | None:
    file = str(vars(module).get("__file__"))
    with suppress(OSError, SyntaxError, ValueError):
        return compile(Path(file).read_bytes(), file, "exec", dont_inherit=True)
    return None


def _cached_code(module: ModuleType) -> CodeType | None:
    """The bytecode that its import left, if that left any."""
    with suppress(OSError, ValueError, EOFError):
        content = Path(str(vars(module).get("__cached__"))).read_bytes()
        return cast(CodeType, marshal.loads(content[_BYTECODE_HEADER:]))
    return None
