"""Names for outputs, of which no two share a file."""

import warnings
from collections.abc import Iterable
from itertools import chain, count
from pathlib import Path

from hbsim.base.errors import DataWarning
from hbsim.text.escaping import file_name


class FileNames:
    """Those of one folder. The study `a_l1` and the metric `l1` of the study `a` want the same."""

    def __init__(self, taken: Iterable[str] = (), ignores_case: bool = False) -> None:
        self._ignores_case = ignores_case
        self._taken = set(map(self._as_compared, taken))

    def claim(self, wanted: str, *endings: str) -> str:
        """The name for an output with these endings: NAME, or else NAME-2, NAME-3 and so on."""
        wanted = file_name(wanted)
        for name in chain([wanted], (f"{wanted}-{number}" for number in count(2))):
            files = {self._as_compared(name + ending) for ending in endings or [""]}
            if files.isdisjoint(self._taken):
                break
        self._taken |= files
        if name != wanted:
            message = f"The name {wanted} belongs to another output, so this one is called {name}."
            warnings.warn(message, DataWarning, stacklevel=2)
        return name

    def _as_compared(self, name: str) -> str:
        return name.casefold() if self._ignores_case else name


def ignores_case(results: Path) -> bool:
    """Whether a results folder is on a file system such as those of Windows and macOS."""
    return (results / "STORE").exists()
