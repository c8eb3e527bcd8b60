"""Which modules are the user's own, and which others of theirs those import."""

import ast
import hashlib
import re
import site
import sys
import sysconfig
from collections.abc import Iterable
from functools import cache
from glob import escape
from importlib import machinery, util
from pathlib import Path
from types import ModuleType

from hbsim.user_code.noting import note_file, note_module


@cache
def _library_folders() -> list[Path]:
    paths = sysconfig.get_paths()
    folders = [paths["stdlib"], paths["purelib"], *site.getsitepackages(), site.USER_SITE]
    return [Path(__file__).resolve().parents[1], *(Path(f).resolve() for f in folders if f)]


@cache
def is_users_file(file: str | None) -> bool:
    return isinstance(file, str) and file.endswith(".py") and not is_installed(Path(file))


def is_installed(path: Path) -> bool:
    """Whether a file belongs to Python, to a package or to hbsim."""
    path = path.resolve()
    is_in_package = bool({"site-packages", "dist-packages"} & set(path.parts))
    return is_in_package or any(path.is_relative_to(folder) for folder in _library_folders())


def users_file(module: str) -> Path | None:
    """The source file of a user's module, found without importing it."""
    spec, search, name = None, None, ""
    for part in module.split("."):
        name = f"{name}.{part}".lstrip(".")
        if spec is not None and search is None:
            return None
        spec = machinery.PathFinder.find_spec(part, search)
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
    return Path(spec.origin) if spec and spec.origin and is_users_file(spec.origin) else None


def users_sources(dotted: str) -> dict[str, str]:
    """The hashes of the user's modules along a dotted name, and of all theirs that they import."""
    sources: dict[str, str] = {}
    waiting, seen = [dotted], {""}
    while waiting:
        name = waiting.pop()
        if name in seen:
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])
        if (file := users_file(name)) is None:
            continue
        text = file.read_bytes()
        sources[name] = text_hash(text)
        if name != "__main__":
            note_module(name, file, text)
        package = name if file.stem == "__init__" else name.rpartition(".")[0]
        waiting += _imports(text, file, package)
        for path in _python_files_named(text, file) if name != "__main__" else ():
            sources[f"{name}:{path.name}"] = text_hash(note_file(path).read_bytes())
    return sources


def sources_by_path(file: str | None) -> dict[str, str]:
    """The same for a user's module that its name does not lead to, and nothing for any other."""
    if not is_users_file(file) or not (path := Path(str(file))).is_file():
        return {}
    loaded = [name for name, module in list(sys.modules.items()) if _file_of(module) == file]
    if "__main__" in loaded or any(_is_found(name) for name in loaded):
        return {}
    text = path.read_bytes()
    imported = (users_sources(name) for name in _imports(text, path, ""))
    return {path.name: text_hash(text)} | {k: v for found in imported for k, v in found.items()}


def _file_of(module: object) -> object:
    return vars(module).get("__file__") if isinstance(module, ModuleType) else None


def _is_found(name: str) -> bool:
    """Whether an import would find the module, were it not loaded."""
    return machinery.PathFinder.find_spec(name.partition(".")[0]) is not None and bool(
        users_file(name)
    )


def text_hash(text: bytes) -> str:
    return hashlib.sha256(text.replace(b"\r\n", b"\n")).hexdigest()


def _python_files_named(text: bytes, file: Path) -> list[Path]:
    """Those that the source spells out, as it does to load one by its path."""
    names = re.findall(r"""["']([^"'\n]+\.py)["']""", text.decode(errors="replace"))
    found = []
    for name in names:
        # The path may be put together from parts, so the folders beside the module are tried too.
        places = [
            file.parent / name,
            Path(name),
            *sorted(file.parent.glob(f"*/{escape(Path(name).name)}")),
        ]
        found += [path for path in places if path.is_file() and not path.samefile(file)][:1]
    return found


def packages_imported_by(modules: Iterable[str]) -> set[str]:
    files = filter(
        None, (users_file(name) for name in modules if ":" not in name and not name.endswith(".py"))
    )
    names = [name for file in files for name in _imports(file.read_bytes(), file, "")]
    return {name.partition(".")[0] for name in names}


@cache
def _imports(text: bytes, file: Path, package: str) -> list[str]:
    return imported_in(ast.parse(text, str(file)), package)


def imported_in(tree: ast.AST, package: str) -> list[str]:
    """The dotted names that some code imports. `package` is the one that the code is in."""
    names = []
    for node in ast.walk(tree):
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
