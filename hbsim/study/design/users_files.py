"""The user's files behind a study's parts: their places in the project, and their hashes."""

import os
from pathlib import Path
from typing import Any

from hbsim.base.errors import InputError
from hbsim.study.design.keys import KEYS
from hbsim.text.yaml_files import is_yaml, read_yaml
from hbsim.user_code.fingerprints import digest, file_hash
from hbsim.user_code.imports import is_installed, text_hash
from hbsim.user_code.noting import Noted
from hbsim.user_code.project import is_shipped

KEYS_OF_NUMBERS = [
    *(name for name, key in KEYS.items() if key.changes_cells),
    *("metric", "curves", "at", "timeout", "warm_up"),
]
"""Those that decide what a run stores."""
_OF_LOOKS = ("label", "unit", "better", "ratios")
"""The keys of a part's file that change no number."""


def places_of(noted: Noted, project: Path) -> dict[str, Path]:
    """Each file by its place. A module's is where its name leads from the project's folder."""
    modules = {}
    for name, (file, _) in noted.modules.items():
        ending = "/__init__.py" if file.stem == "__init__" else ".py"
        modules[name.replace(".", "/") + ending] = file
    others = (noted.files | noted.definitions) - {*modules.values()}
    users = [path for path in sorted(others) if not is_shipped(path) and not is_installed(path)]
    return modules | {place_of(path, project): path for path in users}


def place_of(path: Path, project: Path) -> str:
    """Relative to the project, or absolute if the file lies outside it."""
    for candidate in (Path(os.path.abspath(path)), path.resolve()):
        if candidate.is_relative_to(project):
            return candidate.relative_to(project).as_posix()
    return os.path.abspath(path)


def hashes_of(places: dict[str, Path]) -> dict[str, str]:
    return {place: content_hash(place, path) for place, path in places.items() if path.is_file()}


def content_hash(place: str, path: Path) -> str:
    """It ignores line endings in code, and what only says how a study is shown or run."""
    if path.suffix in (".py", ".R", ".r"):
        return text_hash(path.read_bytes())[:16]
    group = place.partition("/")[0]
    if not is_yaml(path) or group not in ("experiments", "methods", "densities", "metrics"):
        return file_hash(path)[:16]
    try:
        written = read_yaml(path)
    except InputError:
        return file_hash(path)[:16]
    if group == "experiments":
        written = {key: written[key] for key in ("defaults", *KEYS_OF_NUMBERS) if key in written}
    return digest(repr(_without_looks(written)))


def _without_looks(value: Any) -> Any:
    if isinstance(value, list):
        return [_without_looks(item) for item in value]
    if not isinstance(value, dict):
        return value
    kept = {str(key): _without_looks(item) for key, item in value.items() if key not in _OF_LOOKS}
    return sorted((key, item) for key, item in kept.items() if item != [])
