"""Noting the files and packages that a study's parts come from, as those are loaded."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Noted:
    modules: dict[str, tuple[Path, bytes]] = field(default_factory=dict)
    """The user's, by name."""
    files: set[Path] = field(default_factory=set)
    """Those that the code needs: scripts, and files that it is given or opens."""
    definitions: set[Path] = field(default_factory=set)
    """Those that hbsim itself reads: YAML files and data sets, whether they ship or not."""
    packages: set[str] = field(default_factory=set)
    """By the name that is imported."""
    in_r: dict[str, bool] = field(default_factory=dict)
    """R and the packages that scripts name, each with its version; and whether it is used."""
    parts: dict[tuple[str, str], "Noted"] = field(default_factory=lambda: defaultdict(Noted))
    """What belongs to each part, by its kind and name. The fields above include it."""

    def take_in(self, other: "Noted") -> None:
        self.modules |= other.modules
        self.files |= other.files
        self.definitions |= other.definitions
        self.packages |= other.packages
        self.in_r |= {line: used or self.in_r.get(line, False) for line, used in other.in_r.items()}


_noting = [Noted()]


@contextmanager
def noting() -> Iterator[Noted]:
    _noting.append(Noted())
    try:
        yield _noting[-1]
    finally:
        _noting.pop()


@contextmanager
def noting_part(kind: str, name: str) -> Iterator[None]:
    whole = _noting[-1]
    with noting() as noted:
        yield
    whole.take_in(noted)
    whole.parts[kind, name].take_in(noted)


def is_noting() -> bool:
    return len(_noting) > 1


def note_module(name: str, file: Path, text: bytes) -> None:
    _noting[-1].modules[name] = file.absolute(), text


def note_file(path: Path) -> Path:
    _noting[-1].files.add(path.absolute())
    return path


def note_definition(path: Path) -> Path:
    _noting[-1].definitions.add(path.absolute())
    return path


def note_packages(names: Iterable[str]) -> None:
    _noting[-1].packages.update(name.partition(".")[0] for name in names)


def note_r_software(lines: dict[str, bool]) -> None:
    _noting[-1].take_in(Noted(in_r=lines))
