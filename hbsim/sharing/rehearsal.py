"""Doing what an archive's README asks of a referee, in new processes, before it is written."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from hbsim.base.errors import InputError, StudyError
from hbsim.study.design.config import compose, to_hydra
from hbsim.study.design.plan import build_design
from hbsim.study.runner import as_far_as_stored
from hbsim.study.verification import spot_check

_ADVICE = (
    "The study may need a file that compiled code opens, or whose path R builds: add it with "
    "--include. Otherwise its code has changed, or is not reproducible."
)


class Times(NamedTuple):
    """In seconds."""

    outputs: float
    """For the tables and the figures."""
    start: float
    """For loading the study and making a few fits."""


def rehearse(folder: Path, runs: list[list[str]]) -> Times:
    """`runs` has the overrides of each run that the README gives."""
    start = _timed(folder, __name__, json.dumps(runs))
    return Times(_timed(folder, "hbsim", "tables") + _timed(folder, "hbsim", "figures"), start)


def _timed(folder: Path, module: str, argument: str) -> float:
    started = time.monotonic()
    done = subprocess.run(
        [sys.executable, "-P", "-m", module, argument],
        cwd=folder,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1", "PYTHONIOENCODING": "utf-8"},
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if done.returncode:
        last = done.stderr.strip().rpartition("\n")[2].removeprefix("hbsim: error: ")
        cause = last.replace(f"{folder}{os.sep}", "")
        raise InputError(f"the archive does not work in a folder of its own: {cause}")
    return time.monotonic() - started


def _check_here(runs: list[list[str]]) -> None:
    """Each run must find all its fits stored, and some of those must come out the same."""
    for overrides in runs:
        design = build_design(compose(to_hydra([*overrides, "results=results"])))
        if missing := as_far_as_stored(design)[1].missing.sum():
            raise InputError(f"{missing:,} fit(s) lack a row or a value. Run the study again.")
    if difference := spot_check("results"):
        raise InputError(difference)


if __name__ == "__main__":
    try:
        _check_here(json.loads(sys.argv[1]))
    except (InputError, StudyError) as error:
        sys.exit(f"{' '.join(str(error).split())} {_ADVICE}")
