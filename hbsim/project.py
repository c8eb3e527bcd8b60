"""Where definitions live: in the folders that ship with hbsim, and in a user's project."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from hbsim.errors import InputError


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """PyYAML alone would read 1e-1 as text."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+0123456789."
)


def shipped_root() -> Path:
    """The folder with conf/, densities/ and experiments/: the package's, or else the checkout's."""
    packaged = Path(__file__).resolve().parent / "_data"
    return packaged if packaged.is_dir() else packaged.parent.parent


@cache
def reserved_names(group: str) -> list[str]:
    """The shipped names that a user's own definition may not take over."""
    return read_yaml(shipped_root() / "conf" / "reserved.yaml").get(group, [])


def files_in(folder: Path, pattern: str = "*") -> list[Path]:
    """Without the files that editors and operating systems leave, such as ._a.yaml and ~$a.xlsx."""
    found = sorted(folder.glob(pattern))
    return [p for p in found if not re.match(r"[.#]|~\$|.*~$", p.name) and p.is_file()]


def definition_files(group: str, project: Path) -> dict[str, Path]:
    """The YAML files of `group` by name: the shipped ones, and the project's, which come first."""
    found = {path.stem: path for path in files_in(shipped_root() / group, "*.yaml")}
    for path in files_in(project / group, "*.y*ml"):
        if path.suffix != ".yaml":
            raise InputError(f"{path}: rename it to {path.stem}.yaml, the ending that hbsim reads.")
        if path.stem in found and path.read_bytes() == found[path.stem].read_bytes():
            continue
        if path.stem in reserved_names(group):
            raise InputError(
                f"{path} has the name of a file that ships with hbsim, so one would hide the other."
                " Give yours another name."
            )
        found[path.stem] = path
    return found


def dataset_files(project: Path) -> dict[str, Path]:
    """Data files by name. A YAML file that says how to read one comes before the file itself."""
    own = [p for p in files_in(project / "datasets") if p.suffix not in (".md", ".py", ".R")]
    found = {path.stem: path for path in files_in(Path(__file__).parent / "densities", "*.csv")}
    found |= {path.stem: path for path in files_in(shipped_root() / "datasets", "*.yaml")}
    for path in sorted(own, key=lambda path: path.suffix == ".yaml"):
        name = Path(path.name.removesuffix(".gz")).stem
        if (
            path.suffix != ".yaml"
            and found.get(name) in own
            and not path.with_name(f"{name}.yaml").exists()
        ):
            raise InputError(f"{path} and {found[name]} would both be the data set {name}.")
        found[name] = path
    return found


def suites(project: Path) -> dict[str, list[str]]:
    """The members of each suite: a file in densities/ with the key `suite`."""
    found = {}
    for name, path in definition_files("densities", project).items():
        if re.search(rb"(?m)^(\xef\xbb\xbf)?suite\s*:", path.read_bytes()):
            members = read_yaml(path)["suite"]
            if not isinstance(members, list) or not members:
                raise InputError(f"{path}: 'suite' accepts a list of densities' names.")
            found[name] = list(map(str, members))
    return found


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping in a YAML file."""
    try:
        content = yaml.load(path.read_bytes(), _Loader)
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"{path} cannot be read as YAML: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold 'key: value' lines.")
    return content
