"""Noting the files that a user's Python code reads, however it builds their paths."""

import os
import sys
from pathlib import Path
from types import FrameType
from typing import Any

from hbsim.user_code.imports import is_installed, is_users_file
from hbsim.user_code.noting import is_noting, note_file

_HBSIM = str(Path(__file__).parents[1]) + os.sep
_projects: set[str] = set()
_written: set[str] = set()
"""What the code has written itself, such as a log or a cache, is none of its data."""


def watch_opened_files(project: Path) -> None:
    """From now on, while `noting`. Python tells of each file that it opens, and compiled code
    does not."""
    if not _projects:  # A hook cannot be removed, and each slows Python a little.
        sys.addaudithook(_on_event)
    _projects.add(os.path.join(project, ""))


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not is_noting() or not isinstance(arguments[0], str | os.PathLike):
        return
    file = os.path.abspath(arguments[0])
    if not isinstance(file, str) or not file.startswith(tuple(_projects)) or file.endswith(".pyc"):
        return
    if arguments[2] & (os.O_WRONLY | os.O_RDWR):
        _written.add(file)
    is_data = file not in _written and os.path.isfile(file) and not is_installed(Path(file))
    if is_data and _is_users_call(sys._getframe(1)):
        note_file(Path(file))


def _is_users_call(frame: FrameType | None) -> bool:
    """Whether, libraries aside, the innermost caller is the user's code and not hbsim's."""
    while frame is not None and not frame.f_code.co_filename.startswith(_HBSIM):
        if frame.f_globals.get("__name__") in ("linecache", "inspect"):  # For a traceback.
            return False
        if is_users_file(frame.f_code.co_filename):
            return True
        frame = frame.f_back
    return False
