"""Users' own classes: importing them, fingerprinting their source, and sending them to workers."""

import ast
import hashlib
import importlib
import inspect
import json
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import metadata, util
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle
import joblib

from hbsim.errors import InputError


def digest(*parts: object) -> str:
    """A short, stable hash of values that JSON can hold."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def load_target(target: str, project: Path) -> tuple[Any, str]:
    """The object that a dotted `_target_` names, and a fingerprint of the code behind it.

    The user's modules are read afresh, so that after an edit the code that runs is the code that
    was fingerprinted, in a notebook too.
    """
    module_name, _, attribute = target.rpartition(".")
    if not module_name:
        raise InputError(f"_target_: got {target!r}. It accepts a name such as my_module.MyClass.")
    with _importing_from(project):
        try:
            for name in _own_sources(target):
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


def fingerprint(target: Any, reached_by: str = "") -> str:
    """A hash of the code behind a class or function.

    It covers the user's module, every module of theirs that it imports, and the versions of the
    installed packages that the class and its bases come from.
    """
    parts: list[object] = []
    sources = _own_sources(reached_by)
    for owner in getattr(target, "__mro__", [target]):
        module = getattr(owner, "__module__", None) or type(owner).__module__
        package = module.partition(".")[0]
        if module == "__main__" or _own_file(module):
            sources |= _own_sources(module)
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


def pack(value: object, project: Path) -> bytes:
    """Pickle `value` with the user's own code inside it, for workers that cannot import that."""
    with _importing_from(project):
        own = [
            module
            for name, module in list(sys.modules.items())
            if name != "__main__" and _is_own(vars(module).get("__file__") if module else None)
            if isinstance(module, ModuleType) and module.__name__ == name
        ]
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        try:
            return bytes(cloudpickle.dumps(value))
        except Exception as error:
            raise InputError(f"{value!r} cannot be sent to workers: {error}") from None
        finally:
            for module in own:
                cloudpickle.unregister_pickle_by_value(module)


@contextmanager
def _importing_from(project: Path) -> Iterator[None]:
    """Import from the project, without writing bytecode there or trusting any that is."""
    before = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    # The folder stays on the path, for imports inside the user's functions.
    if str(project) in sys.path:
        sys.path.remove(str(project))
    sys.path.insert(0, str(project))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.dont_write_bytecode = before


@cache
def _library_folders() -> list[Path]:
    paths = sysconfig.get_paths()
    folders = [paths["stdlib"], paths["purelib"], *site.getsitepackages(), site.USER_SITE]
    return [Path(__file__).resolve().parent, *(Path(f).resolve() for f in folders if f)]


@cache
def _is_own(file: str | None) -> bool:
    if not isinstance(file, str) or not file.endswith(".py"):
        return False
    path = Path(file).resolve()
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not installed and not any(path.is_relative_to(f) for f in _library_folders())


def _own_file(module: str) -> Path | None:
    """The source file of a user's module, found without importing it."""
    spec, search, name = None, None, ""
    for part in module.split("."):
        name = f"{name}.{part}".lstrip(".")
        if spec is not None and search is None:
            return None
        spec = importlib.machinery.PathFinder.find_spec(part, search)
        if spec is None and search is None and name not in sys.modules and name.isidentifier():
            spec = util.find_spec(name)  # Editable installs have finders of their own.
        spec = spec or getattr(sys.modules.get(name), "__spec__", None)
        if spec is None:
            return None
        search = list(spec.submodule_search_locations or []) or None
    return Path(spec.origin) if spec and spec.origin and _is_own(spec.origin) else None


def _own_sources(dotted: str) -> dict[str, str]:
    """The hashes of the user's modules along a dotted name, and of all theirs that they import."""
    sources: dict[str, str] = {}
    waiting, seen = [dotted], {""}
    while waiting:
        name = waiting.pop()
        if name in seen:
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])
        if (file := _own_file(name)) is None:
            continue
        text = file.read_bytes()
        sources[name] = hashlib.sha256(text.replace(b"\r\n", b"\n")).hexdigest()
        package = name if file.stem == "__init__" else name.rpartition(".")[0]
        for node in ast.walk(ast.parse(text, str(file))):
            if isinstance(node, ast.Import):
                waiting += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and (package or not node.level):
                base = util.resolve_name("." * node.level + (node.module or ""), package)
                waiting += [f"{base}.{alias.name}" for alias in node.names]
    return sources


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
        return [value.__name__, _own_sources(value.__name__)]
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_names, _live_code(value.co_consts, home, seen)]
    if isinstance(value, property | staticmethod | classmethod):
        return _live_code(getattr(value, "fget", None) or value.__func__, home, seen)  # type: ignore[union-attr]
    if not (inspect.isclass(value) or inspect.isfunction(value)):
        return _describe_data(value, home, seen)
    if id(value) in seen or not (value.__module__ == home or _own_file(value.__module__)):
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
