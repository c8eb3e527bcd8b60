"""Hashes that change whenever the code or the data behind a result do."""

import dis
import hashlib
import inspect
import json
import os
import pickle
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from importlib import metadata, util
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import joblib
import numpy as np

from hbsim.compatibility.keys import law_additions
from hbsim.user_code.imports import (
    is_users_file,
    packages_imported_by,
    sources_by_path,
    users_file,
    users_sources,
)
from hbsim.user_code.noting import note_file, note_packages
from hbsim.user_code.packages import NUMERICAL_PACKAGES, distributions_of, packages_of


def digest(*parts: object) -> str:
    """A short, stable hash of values that JSON can hold."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def fingerprint(target: Any, reached_by: str = "") -> str:
    """A hash of the files behind a class or function.

    It covers the user's module, every module of theirs that it imports, and the versions of the
    packages that the class and its bases come from, or that those modules import.
    """
    parts: list[object] = []
    sources = users_sources(reached_by)
    for owner in getattr(target, "__mro__", [target]):
        module = getattr(owner, "__module__", None) or type(owner).__module__
        package = module.partition(".")[0]
        if module == "__main__" or users_file(module):
            sources |= users_sources(module)
            parts += [describe(owner)] if module == "__main__" and reached_by else []
        elif package not in sys.stdlib_module_names:
            parts.append([package, _version(package)])
            if owner is target and (file := getattr(sys.modules.get(module), "__file__", None)):
                parts.append(file_hash(Path(file)))
    sources.pop("__main__", None)
    return digest(parts + _versions(packages_imported_by(sources)), sources)


def describe(value: Any) -> str:
    """A hash of an object as it is in memory, and of all that it leads to."""
    return digest(_Description().of(value, True))


def array_hash(values: Any) -> str:
    array = np.ascontiguousarray(values, dtype=values.dtype.newbyteorder("<"))
    return hashlib.sha256(repr(array.shape).encode() + array.tobytes()).hexdigest()[:16]


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def named_files(arguments: Any, project: Path) -> dict[Path, str]:
    """The hashes of the files that some of these arguments name."""
    found = {}
    for text in _texts(arguments):
        with suppress(OSError, ValueError, RuntimeError):
            for path in {Path(text).expanduser().absolute(), project / text}:
                if path.is_file():
                    found[note_file(path)] = file_hash(path)
    return dict(sorted(found.items(), key=lambda item: item[1]))


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str | os.PathLike):
        yield os.fspath(value)
    elif isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)


class _Description:
    """Text that names a file stands for its content in an argument, and not in code."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[int, Any]] = {}

    def of(self, value: Any, is_argument: bool) -> object:
        if isinstance(value, str | os.PathLike):
            files = named_files(value, Path.cwd()) if is_argument else {}
            return [os.fspath(value), *files.values()]
        if isinstance(value, int | float | complex | bytes | np.generic | None):
            return repr(value)
        if type(value) in (tuple, set, frozenset):
            items = [self.of(item, is_argument) for item in value]
            return items if isinstance(value, tuple) else sorted(items, key=repr)
        if id(value) in self._seen:
            return self._seen[id(value)][0]
        self._seen[id(value)] = len(self._seen), value
        if type(value) is list:
            return [self.of(item, is_argument) for item in value]
        if type(value) is dict:
            return [[self.of(k, False), self.of(item, is_argument)] for k, item in value.items()]
        if isinstance(value, ModuleType):
            return self._imports([value.__name__], vars(value).get("__file__"))
        if isinstance(value, CodeType):
            return [value.co_code.hex(), value.co_names, self.of(value.co_consts, False)]
        if inspect.isclass(value):
            return self._class(value)
        if inspect.isfunction(value):
            return self._function(value)
        if isinstance(value, property | cached_property):
            return self.of(getattr(value, "fget", None) or getattr(value, "func", None), False)
        if isinstance(value, staticmethod | classmethod):
            return self.of(value.__func__, False)
        if inspect.ismethod(value):
            return self.of((value.__func__, value.__self__), is_argument)
        wrapped = getattr(value, "__dict__", {}).get("__wrapped__")
        if wrapped and type(value).__name__ in ("_lru_cache_wrapper", "CPUDispatcher", "DUFunc"):
            return self.of(wrapped, False)  # A cache or a compiler adds nothing to its function.
        return [self.of(type(value), False), self._state(value, is_argument)]

    def _class(self, kind: type) -> object:
        if kind.__module__.startswith("hbsim."):
            note_packages(packages_of(kind))
            version = inspect.getattr_static(kind, "version", None)
            return [kind.__qualname__, version if isinstance(version, int) else None]
        # A class that a library's function made, as scipy's make_distribution does, has no name.
        if not _is_users_code(kind) and "<locals>" not in kind.__qualname__:
            note_packages([kind.__module__])
            return [kind.__qualname__, _version(kind.__module__.partition(".")[0])]
        members = {
            name: member
            for name, member in vars(kind).items()
            if inspect.isfunction(member) or not name.startswith(("__", "_abc_"))
        }
        return [kind.__qualname__, fingerprint(kind), self.of((members, kind.__bases__), False)]

    def _function(self, function: Any) -> object:
        enclosed = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):
                enclosed.append(cell.cell_contents)
        if not _is_users_code(function):
            package = (function.__module__ or "").partition(".")[0]
            note_packages([package])
            if function.__name__ == "<lambda>" and package != "hbsim":  # Its name tells nothing.
                enclosed.append(function.__code__)
            return [function.__qualname__, _version(package), self.of(enclosed, False)]
        names, scope = _names(function.__code__), function.__globals__
        used = {name: scope[name] for name in names if name in scope}
        parts = function.__code__, function.__defaults__, function.__kwdefaults__, used
        imported = self._imports(_imported_inside(function.__code__), scope.get("__file__"))
        found = [fingerprint(function), self.of(parts, False), self.of(enclosed, True), imported]
        return [*found, self.of(vars(function), True)] if vars(function) else found

    def _imports(self, names: list[str], file: str | None) -> object:
        """`file` is of a module that may have been loaded by its path."""
        sources = {key: value for name in names for key, value in users_sources(name).items()}
        sources |= sources_by_path(file)
        packages = {name.partition(".")[0] for name in names} | packages_imported_by(sources)
        note_packages(packages)
        return [names, sources, _versions(packages)]

    def _state(self, value: Any, is_argument: bool) -> object:
        home = type(value).__module__
        try:
            if value is np.random.mtrand._rand:
                return "numpy's own stream, which is seeded for each fit"
            if home.startswith("scipy.stats") and _can_draw(value):
                return self._law(value)
            if isinstance(value, np.ndarray):
                return (
                    self.of(value.tolist(), True) if value.dtype == object else joblib.hash(value)
                )
            if home.startswith("pandas"):
                return joblib.hash(value)
            reduced = value.__reduce_ex__(4)
            if isinstance(reduced, str):
                return reduced
            parts = [list(part) if isinstance(part, Iterator) else part for part in reduced[1:]]
            # Objects that hbsim's adapters stand for, such as R scripts, have a version.
            ours = getattr(value, "version", None) if home.startswith("hbsim.") else None
            return [self.of(parts, is_argument), ours]
        except (TypeError, AttributeError, NotImplementedError, pickle.PickleError, RuntimeError):
            return None  # Open files, locks and the like hold nothing that defines a result.

    def _law(self, law: Any) -> object:
        """scipy's laws hold caches and generators, so they are known by what they do."""
        rng = np.random.default_rng(0)
        if hasattr(law, "icdf"):  # Draws alone can be equal for two mixtures with other weights.
            draws = np.asarray(law.sample(64, rng=rng))
            return [joblib.hash(np.array([draws, law.pdf(draws), law.cdf(draws)]))]
        draws = law.rvs(size=64, random_state=rng)
        family = getattr(law, "dist", None)
        parameters = getattr(law, "args", ()), getattr(law, "kwds", {}), type(family)
        edition = law_additions({"law": getattr(family, "name", "")})
        return [joblib.hash(np.asarray(draws)), self.of(parameters, False), *edition]


def _can_draw(law: Any) -> bool:
    is_frozen = "frozen" in type(law).__name__ or getattr(law, "numargs", None) == 0
    return hasattr(law, "icdf") or (hasattr(law, "rvs") and is_frozen)


def _is_users_code(value: Any) -> bool:
    """Code of a script, of a notebook, or of the user's modules."""
    # `functools.wraps` gives a function another's `__module__`, and leaves its globals alone.
    for module in {value.__module__, getattr(value, "__globals__", {}).get("__name__", "builtins")}:
        if module == "__main__" or module not in sys.modules:
            return True
        # A module that was loaded by its path cannot always be found by its name.
        if users_file(module) or is_users_file(getattr(sys.modules[module], "__file__", None)):
            return True
    return False


def _names(code: CodeType) -> list[str]:
    inner = [name for c in code.co_consts if isinstance(c, CodeType) for name in _names(c)]
    return sorted({*code.co_names, *inner})


def _imported_inside(code: CodeType) -> list[str]:
    names, base = [], ""
    for step in dis.get_instructions(code):
        if step.opname == "IMPORT_NAME":
            names.append(base := step.argval)
        elif step.opname == "IMPORT_FROM":
            names.append(f"{base}.{step.argval}")
    inner = [
        name for c in code.co_consts if isinstance(c, CodeType) for name in _imported_inside(c)
    ]
    return [name for name in names + inner if name and not name.startswith(".")]


def _versions(packages: set[str]) -> list[object]:
    """The numerical packages are left out: a run records them, and says if they have changed."""
    others = packages - {*NUMERICAL_PACKAGES, "hbsim", *sys.stdlib_module_names}
    versions: list[object] = []
    for package in sorted(others):
        with suppress(ValueError, ImportError):
            if (spec := util.find_spec(package)) and spec.origin and not users_file(package):
                versions.append([package, _installed(package), file_hash(Path(spec.origin))])
    return versions


def _version(package: str) -> str:
    if package in sys.stdlib_module_names or package == "builtins":
        return ""
    loaded = getattr(sys.modules.get(package), "__version__", None)
    if package in (*NUMERICAL_PACKAGES, "hbsim"):
        return str(loaded)
    # Workers import a package afresh, so what is installed counts before what is loaded here.
    return _installed(package) or str(loaded or "")


def _installed(package: str) -> str:
    return " ".join(metadata.version(name) for name in distributions_of(package))
