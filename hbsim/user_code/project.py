"""Where definitions live: in the folders that ship with hbsim, and in a user's project."""

import glob
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from hbsim.base.errors import InputError
from hbsim.compatibility.columns import FIRST_METRICS
from hbsim.text.yaml_files import is_yaml, read_yaml
from hbsim.user_code.noting import note_definition

SHIPPED_GROUPS = ("conf", "datasets", "densities", "experiments")
_MUST_DEFINE = {"densities": "pdf", "metrics": "measure"}
"""The function by which an R script in that folder is known to be a definition."""


def shipped_root() -> Path:
    """The folder with conf/, densities/ and experiments/: the package's, or else the checkout's."""
    packaged = Path(__file__).resolve().parents[1] / "_data"
    return packaged if packaged.is_dir() else packaged.parent.parent


@cache
def defaults() -> dict[str, Any]:
    """The keys of conf/config.yaml."""
    root = read_yaml(shipped_root() / "conf" / "config.yaml")
    return {key: value for key, value in root.items() if key not in ("defaults", "hydra")}


@cache
def reserved_names(group: str) -> list[str]:
    """The shipped names that a user's own definition may not take over."""
    return read_yaml(shipped_root() / "conf" / "reserved.yaml").get(group, [])


def files_in(folder: Path, pattern: str = "*") -> list[Path]:
    """Without the files that editors and operating systems leave, such as ._a.yaml and ~$a.xlsx."""
    found = sorted(folder.glob(pattern), key=str)
    return [p for p in found if not re.match(r"[.#]|~\$|.*~$", p.name) and p.is_file()]


def users_definitions(group: str, project: Path) -> dict[str, Path]:
    """The project's files of `group` by name. Of a.yaml, a.yml and a.R, the first counts."""
    found = {path.stem: path for path in _r_definitions(group, project)}
    files = [path for path in files_in(project / group) if is_yaml(path)]
    for path in sorted(files, key=lambda path: path.suffix == ".yaml"):
        shipped = shipped_root() / group / f"{path.stem}.yaml"
        if not (shipped.exists() and path.read_bytes() == shipped.read_bytes()):
            found[path.stem] = path
    return found


def _r_definitions(group: str, project: Path) -> list[Path]:
    """A script of helpers may lie there too, and must not hide what ships under its name."""
    if group not in _MUST_DEFINE:
        return []
    shipped = {*FIRST_METRICS, *_shipped_files(group)}
    assignment = re.compile(rf"(?m)^\s*{_MUST_DEFINE[group]}\s*(<-|=)")
    return [
        path
        for path in files_in(project / group, "*.[rR]")
        if path.stem not in shipped or assignment.search(path.read_text("utf-8", "replace"))
    ]


def read_definition(path: Path) -> dict[str, Any]:
    """The keys of a file that a study uses. An R script stands for those that name it."""
    if is_yaml(note_definition(path)):
        return read_yaml(path)
    return {"kind": "r", "script": f"{path.parent.name}/{path.name}"}


def is_shipped(path: Path) -> bool:
    """Whether a file is one of hbsim's own truths, data sets or experiments."""
    is_in_group = path.parent.name in SHIPPED_GROUPS and path.parent.parent == shipped_root()
    return is_in_group and path.suffix in (".yaml", ".csv")


def definition_files(group: str, project: Path) -> dict[str, Path]:
    """The files of `group` by name: the shipped ones, and the project's, which come first."""
    users = users_definitions(group, project)
    if taken := {*users} & {*reserved_names(group)}:
        raise InputError(
            f"{users[min(taken)]} has the name of a file that ships with hbsim, so one would hide "
            "the other. Give yours another name."
        )
    return _shipped_files(group) | users


def _shipped_files(group: str) -> dict[str, Path]:
    folder = shipped_root() / group
    return _yaml_files(folder, folder.stat().st_mtime_ns) if folder.is_dir() else {}


@cache
def _yaml_files(folder: Path, changed: int) -> dict[str, Path]:
    """A study asks for these dozens of times. In a clone, a user may add to them."""
    return {path.stem: path for path in files_in(folder, "*.yaml")}


def dataset_files(project: Path) -> dict[str, Path]:
    """Data files by name. A YAML file that says how to read one comes before the file itself."""
    described = users_definitions("datasets", project)
    found: dict[str, Path] = {}
    for path in files_in(project / "datasets"):
        name = Path(path.name.removesuffix(".gz")).stem
        is_described = any(is_yaml(other) for other in path.parent.glob(f"{glob.escape(name)}.*"))
        if is_described or path.suffix in (".md", ".py", ".R"):
            continue
        if name in found:
            raise InputError(f"{path} and {found[name]} would both be the data set {name}.")
        found[name] = path
    return definition_files("datasets", shipped_root()) | found | described


def suites(project: Path) -> dict[str, list[str]]:
    """The members of each suite: a file in densities/ with the key `suite`."""
    found = {}
    for name, path in definition_files("densities", project).items():
        if is_yaml(path) and b"suite" in path.read_bytes().replace(b"\0", b""):
            with suppress(InputError):  # Whatever is wrong with a file is said when it is used.
                members = read_yaml(path).get("suite")
                if isinstance(members, str):
                    members = members.replace(",", " ").split()
                if isinstance(members, list) and members:
                    found[name] = list(map(str, members))
    return found


def published_file(name: str, project: Path) -> Path | None:
    """A table of published results: in the project, beside its experiments, or one that ships."""
    folders = project, project / "experiments", shipped_root() / "experiments"
    paths = (folder / Path(name).expanduser() for folder in folders)
    return next((path for path in paths if path.is_file()), None)
