"""Which modules are the user's own, and which others of theirs those import."""

import ast
import hashlib
import importlib
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from importlib import util
from pathlib import Path


@dataclass
class Noted:
    """All of a user's own that went into some keys."""

    modules: dict[str, tuple[Path, bytes]] = field(default_factory=dict)
    files: set[Path] = field(default_factory=set)


_noting = [Noted()]


@contextmanager
def noting() -> Iterator[Noted]:
    _noting.append(Noted())
    try:
        yield _noting[-1]
    finally:
        _noting.pop()


def note_file(path: Path) -> Path:
    _noting[-1].files.add(path.absolute())
    return path


@cache
def _library_folders() -> list[Path]:
    paths = sysconfig.get_paths()
    folders = [paths["stdlib"], paths["purelib"], *site.getsitepackages(), site.USER_SITE]
    return [Path(__file__).resolve().parents[1], *(Path(f).resolve() for f in folders if f)]


@cache
def is_own(file: str | None) -> bool:
    if not isinstance(file, str) or not file.endswith(".py"):
        return False
    path = Path(file).resolve()
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not installed and not any(path.is_relative_to(f) for f in _library_folders())


def own_file(module: str) -> Path | None:
    """The source file of a user's module, found without importing it."""
    spec, search, name = None, None, ""
    for part in module.split("."):
        name = f"{name}.{part}".lstrip(".")
        if spec is not None and search is None:
            return None
        spec = importlib.machinery.PathFinder.find_spec(part, search)
        if spec is None and search is None and name not in sys.modules and name.isidentifier():
            spec = util.find_spec(name)  # Editable installs have finders of their own.
        if spec is not None and spec.origin is None and search is not None:
            # A nested folder without __init__.py would look for its parent among loaded modules.
            search = [str(Path(folder, part)) for folder in search]
            continue
        spec = spec or getattr(sys.modules.get(name), "__spec__", None)
        if spec is None:
            return None
        search = list(spec.submodule_search_locations or []) or None
    return Path(spec.origin) if spec and spec.origin and is_own(spec.origin) else None


def own_sources(dotted: str) -> dict[str, str]:
    """The hashes of the user's modules along a dotted name, and of all theirs that they import."""
    sources: dict[str, str] = {}
    waiting, seen = [dotted], {""}
    while waiting:
        name = waiting.pop()
        if name in seen:
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])
        if (file := own_file(name)) is None:
            continue
        text = file.read_bytes()
        sources[name] = hashlib.sha256(text.replace(b"\r\n", b"\n")).hexdigest()
        if name != "__main__":
            _noting[-1].modules[name] = file.absolute(), text
        waiting += _imports(
            text, file, name if file.stem == "__init__" else name.rpartition(".")[0]
        )
    return sources


def packages_imported_by(modules: Iterable[str]) -> set[str]:
    files = filter(None, map(own_file, modules))
    names = [name for file in files for name in _imports(file.read_bytes(), file, "")]
    return {name.partition(".")[0] for name in names}


@cache
def _imports(text: bytes, file: Path, package: str) -> list[str]:
    names = []
    for node in ast.walk(ast.parse(text, str(file))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            base = util.resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{base}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Call) and node.args and isinstance(node.args[0], ast.Constant):
            called = getattr(node.func, "attr", None) or getattr(node.func, "id", None)
            if called in ("import_module", "__import__"):
                names.append(str(node.args[0].value))
    return names
