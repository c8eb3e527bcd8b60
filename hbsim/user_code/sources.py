"""Which modules are the user's own, and which others of theirs those import."""

import ast
import hashlib
import importlib
import site
import sys
import sysconfig
from functools import cache
from importlib import util
from pathlib import Path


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
        package = name if file.stem == "__init__" else name.rpartition(".")[0]
        for node in ast.walk(ast.parse(text, str(file))):
            if isinstance(node, ast.Import):
                waiting += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and (package or not node.level):
                base = util.resolve_name("." * node.level + (node.module or ""), package)
                waiting += [f"{base}.{alias.name}" for alias in node.names]
    return sources
