"""The commands that messages suggest. Each must run as it is printed."""

import os
import shlex
import subprocess
from pathlib import Path


def command(name: str, results: str | os.PathLike[str], *words: str) -> str:
    """One of hbsim's, on a results folder."""
    folder = [] if Path(results) == Path("results") else ["--results", os.fspath(results)]
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return join(["hbsim", name, *words, *folder])
