"""Keeping the paths and the name of an author's machine out of an archive."""

import os
import platform
import re
from collections.abc import Mapping
from pathlib import Path

from hbsim.base.errors import InputError, some_of
from hbsim.report.studies import Study

_STEP = r"[^\s\\/'\"`<>|:;,()\[\]{}]+"
_PATH = re.compile(rf"(?<![\w./:)\]$}}])(?:~|[A-Za-z]:)?(?:[\\/]+{_STEP}){{2,}}")
_OF_ANY_MACHINE = ("/usr/", "/bin/", "/dev/", "/proc/", "/etc/", "/sys/")
_SHORTEST_NAME = 5
"""A machine's name that is shorter is likely to be some other word too."""


def without_paths(text: str) -> str:
    """With each absolute path cut to its last step."""
    return _PATH.sub(lambda found: "…/" + re.split(r"[\\/]", found[0])[-1], text)


def check_for_paths(files: Mapping[str, bytes], study: Study, project: Path) -> None:
    """A user's own text cannot be rewritten, as the rows' keys depend on it. So it is refused."""
    projects = {project, Path.home(), *(Path(run.project or "") for run in study.runs_behind)}
    private = [str(path) for path in projects if path.is_absolute() and path != path.parent]
    if len(machine := platform.node()) >= _SHORTEST_NAME and machine != "localhost":
        private.append(machine)
    pattern = re.compile(rf"(?<![\w./-])(?:{'|'.join(map(re.escape, private))})(?![\w-])")
    found = []
    for name, content in files.items():
        if name.endswith(".parquet"):  # Their texts have been cleaned, or are in the records too.
            continue
        text = content.decode(errors="replace")
        paths = [path for path in _PATH.findall(text) if _is_local(path)] or pattern.findall(text)
        found += [f"{name} has {path}" for path in paths[:1]]
    if found:
        raise InputError(
            f"an archive must hold no path or name of this machine, but {some_of(found, 4)}. Use "
            "paths relative to the project, and run the study again. If the study does not depend "
            "on them and they may be seen, give --keep-paths."
        )


def _is_local(path: str) -> bool:
    is_absolute = os.path.isabs(whole := os.path.expanduser(path))
    return is_absolute and not path.startswith(_OF_ANY_MACHINE) and os.path.exists(whole)
