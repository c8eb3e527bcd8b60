"""Where YAML definitions live: in the folders that ship with hbsim, and in a user's project."""

from pathlib import Path
from typing import Any

import yaml

from hbsim.errors import InputError


def shipped_root() -> Path:
    """The folder with conf/, densities/ and experiments/: the package's, or else the checkout's."""
    packaged = Path(__file__).resolve().parent / "_data"
    return packaged if packaged.is_dir() else packaged.parent.parent


def definition_files(group: str, project: Path) -> dict[str, Path]:
    """The YAML files of `group` by name: the shipped ones, then the project's."""
    shipped = {path.stem: path for path in sorted((shipped_root() / group).glob("*.yaml"))}
    found = dict(shipped)
    for path in sorted((project / group).glob("*.y*ml")):
        if path.suffix != ".yaml":
            raise InputError(f"{path}: rename it to {path.stem}.yaml, the ending that hbsim reads.")
        if path.stem in shipped and path.read_bytes() != shipped[path.stem].read_bytes():
            raise InputError(
                f"{path} has the name of a file that ships with hbsim, so one would hide the other."
                " Give yours another name."
            )
        found.setdefault(path.stem, path)
    return found


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping in a YAML file."""
    try:
        content = yaml.safe_load(path.read_bytes())
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"{path} cannot be read as YAML: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold 'key: value' lines.")
    return content
