"""What an R script consists of and declares, whatever part of a study it is."""

import os
import re
from contextlib import suppress
from functools import lru_cache
from glob import escape
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hbsim.base.errors import InputError
from hbsim.r.session import RError, Session
from hbsim.user_code.fingerprints import file_hash
from hbsim.user_code.noting import note_file, note_r_software
from hbsim.user_code.shipping import local_path


class Function(NamedTuple):
    defaults: dict[str, str]
    """By each of its arguments, the default as R writes it, or "" if there is none."""
    formula: str
    """Its body, if that is one expression."""
    constants: list[str]
    """The script's numbers that the formula names, each as "name = value"."""


class Script(NamedTuple):
    versions: list[str]
    """Those of R, and of the packages that the script names."""
    are_used: list[bool]
    """Whether its code for hbsim can reach each."""
    functions: dict[str, Function]
    values: dict[str, Any]
    """Those of the declarations that it has. One of length one is a Python number, flag or text."""


_DECLARATIONS = ["max_dimension", "bona_fide", "dimension", "support"]
_DECLARATIONS += ["label", "unit", "better", "ratios", "needs_truth"]


def files_of(script: str | os.PathLike[str]) -> list[Path]:
    """The script, and the scripts that it names, however indirectly."""
    files = [local_path(Path(script).expanduser()).absolute()]
    if not files[0].is_file():
        raise InputError(f"there is no R script {script}.")
    for file in files:
        note_file(file)
        for name in re.findall(r"""["']([^"'\n]+\.[rR])["']""", file.read_text(errors="replace")):
            found = [p for p in (files[0].parent / name, Path(name).absolute()) if p.is_file()]
            files += [path for path in found[:1] if path not in files]
    return files


def note_data_of(files: list[Path]) -> None:
    """Note the files that the scripts spell out, perhaps as the last step of a `file.path`."""
    for file in files:
        text = re.sub(r"(?m)^\s*#.*", "", file.read_text(errors="replace"))
        for name in re.findall(r"""["']([^"'\n]+\.\w+)["']""", text):
            with suppress(OSError, ValueError, NotImplementedError):
                places = [Path(name), files[0].parent / name]
                if Path(name).name == name:
                    places += sorted(Path().glob(f"*/{escape(name)}"))
                for path in [path for path in places if path.is_file()][:1]:
                    note_file(path)


def inspected(running: Session, files: list[Path], functions: tuple[str, ...]) -> Script:
    """Load the script's packages, or say how to install what is missing."""
    script = _inspected(running, tuple((str(path), file_hash(path)) for path in files), functions)
    note_r_software(dict(zip(script.versions, script.are_used, strict=True)))
    return script


@lru_cache(maxsize=256)
def _inspected(
    running: Session, files: tuple[tuple[str, str], ...], functions: tuple[str, ...]
) -> Script:
    paths = [path for path, _ in files]
    try:
        absent, versions, are_used = running.call("packages", paths, list(functions))
        if absent:
            raise _lacking(absent)
        reply = iter(running.call("inspect", paths[0], list(functions), _DECLARATIONS))
    except RError as error:
        cause = " ".join(str(error).split()) + (f", in {error.call}" if error.call else "")
        raise InputError(f"R cannot load {paths[0]}: {cause}") from None
    found = {}
    for name in functions:
        arguments, defaults, (formula,), constants = islice(reply, 4)
        found[name] = Function(dict(zip(arguments, defaults, strict=True)), formula, constants)
    return Script(versions, are_used.tolist(), found, named_values(list(reply)))


def named_values(reply: list[Any]) -> dict[str, Any]:
    """From the names of a list, and then its elements."""
    names, *vectors = reply
    values = [np.ravel(each)[0].item() if np.size(each) == 1 else each for each in vectors]
    return dict(zip(names, values, strict=True))


def _lacking(packages: list[str]) -> InputError:
    names = ", ".join(f'"{name}"' for name in packages)
    debian = " ".join(f"r-cran-{name.lower()}" for name in packages)
    return InputError(
        f"it needs R's {', '.join(packages)}. Run: Rscript -e 'install.packages(c({names}), "
        f'repos="https://cloud.r-project.org")\', or on Debian: sudo apt-get install {debian}'
    )
