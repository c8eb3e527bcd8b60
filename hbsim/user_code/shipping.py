"""A user's source files and data, sent to each worker once and imported there as usual.

Workers import the very text that was hashed, so an edit during a run cannot reach them.
"""

import ast
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib import abc, machinery, util
from pathlib import Path
from typing import Any

from hbsim.user_code.noting import Noted

_LARGEST_FOLDER = 2**26
"""Bytes. A folder that the user's code names is sent too, unless it is larger."""
_mirror: Path | None = None


def local_path(path: str | os.PathLike[str]) -> Path:
    """Where this process finds a file that the study named."""
    if _mirror is not None and (copy := _mirrored(_mirror, Path(path))).exists():
        return copy
    return Path(path)


def _mirrored(root: Path, path: Path) -> Path:
    return root / path.relative_to(path.anchor) if path.is_absolute() else path


@dataclass(frozen=True)
class Bundle:
    noted: Noted
    project: Path
    folder: Path = field(default_factory=Path.cwd)
    search_path: list[str] = field(default_factory=lambda: list(sys.path))
    files: dict[Path, bytes] | None = None
    """For workers that share no disk with the project."""

    def with_noted(self, more: Noted) -> "Bundle":
        noted = Noted(parts=self.noted.parts)
        noted.take_in(more)
        noted.take_in(self.noted)
        return replace(self, noted=noted)

    def with_files(self, leaving_out: Path) -> "Bundle":
        """With the files that arguments name, and those that the source spells out."""
        paths = set(self.noted.files)
        for file, text in self.noted.modules.values():
            bases = {self.folder, self.project, file.parent}
            for node in ast.walk(ast.parse(text)):
                if isinstance(node, ast.Constant) and isinstance(node.value, str):
                    paths.update(p for base in bases for p in _files_at(base, node.value))
        kept = (path for path in paths if not path.is_relative_to(leaving_out.absolute()))
        return replace(self, files={path: path.read_bytes() for path in kept})

    def install(self, scratch: Path | None) -> None:
        """In a fresh worker. `scratch` is an empty folder, if `files` are to be laid out."""
        global _mirror
        sys.dont_write_bytecode = True
        modules = self.noted.modules
        if self.files is None or scratch is None:
            os.chdir(self.folder)
            sys.path[:] = self.search_path
        else:
            _mirror = scratch
            for path, content in (self.files | dict(modules.values())).items():
                (copy := _mirrored(scratch, path)).parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(content)
            _mirrored(scratch, self.folder).mkdir(parents=True, exist_ok=True)
            os.chdir(_mirrored(scratch, self.folder))
        sys.meta_path.insert(0, _Finder({k: (local_path(p), t) for k, (p, t) in modules.items()}))


def _files_at(base: Path, name: str) -> list[Path]:
    with suppress(OSError, ValueError):
        path = Path(os.path.normpath(base / name))
        if path == base or not path.is_relative_to(base):
            return []
        files = [path] if path.is_file() else [p for p in path.rglob("*") if p.is_file()]
        return (
            files
            if path.is_file() or sum(p.stat().st_size for p in files) < _LARGEST_FOLDER
            else []
        )
    return []


class _Finder(abc.MetaPathFinder):
    def __init__(self, modules: dict[str, tuple[Path, bytes]]) -> None:
        self._modules = modules

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> Any:
        if name in self._modules:
            file, text = self._modules[name]
            return util.spec_from_file_location(name, file, loader=_Loader(name, str(file), text))
        if any(module.startswith(f"{name}.") for module in self._modules):  # It has no __init__.py.
            found = machinery.PathFinder.find_spec(name, path)
            return found or machinery.ModuleSpec(name, None, is_package=True)
        return None


class _Loader(machinery.SourceFileLoader):
    def __init__(self, name: str, path: str, text: bytes) -> None:
        super().__init__(name, path)
        self._text = text

    def get_code(self, fullname: str) -> Any:
        return compile(self._text, self.path, "exec", dont_inherit=True)
