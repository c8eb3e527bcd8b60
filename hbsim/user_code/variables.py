"""Whether the calling program has set a variable of a module that a study loads by name.

Such a module is read afresh from its file, here and in each worker. A value that the program gave
it would be ignored without a word, although a function that is passed as an object obeys it.
"""

import dis
import inspect
import marshal
import sys
import weakref
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, cast

import numpy as np

from hbsim.base.errors import InputError

_PLAIN = (type(None), bool, int, float, complex, str, bytes, np.generic, range, Path)
_DEPTH = 3
_BYTECODE_HEADER = 16

States = dict[str, Any]

_as_imported: weakref.WeakKeyDictionary[ModuleType, States] = weakref.WeakKeyDictionary()
"""The variables that each import began with, for as long as the program can still reach it."""
_programs: dict[str, ModuleType] = {}
"""The program's own import of each module. It may hold only a name from it, such as a dict."""


def displace(name: str) -> None:
    """Take a module out of `sys.modules`, so that the next import reads its file."""
    module = sys.modules.pop(name, None)
    if isinstance(module, ModuleType) and module not in _as_imported:
        _programs[name] = module


def note_import(name: str) -> None:
    """Of a module that hbsim itself has just imported."""
    fresh = sys.modules.get(name)
    if not isinstance(fresh, ModuleType) or (code := _code_in_file(fresh)) is None:
        return
    _as_imported[fresh] = _settings_in(fresh, code, will_run=True)
    module = _programs.get(name)
    if module is None or module in _as_imported or not _is_same_file(module, fresh):
        return
    # The file may have been edited since the program imported it.
    its_code = _cached_code(module) or code
    twin = fresh if its_code == code else _run_again(module, its_code)
    _as_imported[module] = _settings_in(twin, its_code, will_run=False)


def changed_in(name: str) -> States:
    """By dotted name, the state in the new import of each variable that the program has changed."""
    fresh = sys.modules.get(name)
    if not isinstance(fresh, ModuleType):
        return {}
    found = {}
    for module, states in list(_as_imported.items()):
        if module is fresh or not _is_same_file(module, fresh):
            continue
        for key in sorted(states.keys() & vars(module).keys() & vars(fresh).keys()):
            in_file = _state(vars(fresh)[key])
            if _state(vars(module)[key]) not in (states[key], in_file):
                found[f"{name}.{key}"] = in_file
                _programs[name] = module
    return found


def _is_same_file(first: ModuleType, second: ModuleType) -> bool:
    return vars(first).get("__file__") == vars(second).get("__file__")


def _run_again(module: ModuleType, code: CodeType) -> ModuleType:
    """The module as it was after its import, as far as its old code still runs."""
    twin = ModuleType(module.__name__)
    vars(twin).update({k: v for k, v in vars(module).items() if k.startswith("__")})
    with suppress(Exception):
        exec(code, vars(twin))
    return twin


def refuse(variable: str) -> InputError:
    module = variable.rpartition(".")[0]
    # It goes back as the program's own, so that the program can reload it.
    sys.modules[module] = _programs[module]
    del _as_imported[_programs[module]]
    return InputError(
        f"{variable} has another value in this program than in its file, and a part that is given "
        "by name is loaded from its file. Give the value as a setting, or pass the function or "
        f"class itself, as in estimators={{...}}. If you edited {module}, reload it."
    )


def _settings_in(module: ModuleType, code: CodeType, will_run: bool) -> States:
    """Its variables, but for those that its own code may change, such as counters and caches.

    hbsim `will_run` the code of its own imports, so of those only the constants are safe.
    """
    assigned = _assigned_globals(code)
    found = {}
    for key, value in vars(module).items():
        if key.startswith("__") or isinstance(value, ModuleType):
            continue
        is_constant = isinstance(value, (*_PLAIN, tuple)) or inspect.isfunction(value)
        starts_empty = isinstance(value, (*_PLAIN, list, dict, set)) and not value
        if (is_constant and key not in assigned) or not (will_run or starts_empty):
            found[key] = _state(value)
    return found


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
