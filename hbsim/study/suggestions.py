"""The commands that messages suggest. Each must run as it is printed."""

import ast
import os
import re
import shlex
import subprocess
from pathlib import Path
from typing import Any

LOCAL_KEYS = ("results", "project", "shard", "jobs", "backend", "scheduler")
"""They change no number, and are no business of a paper's reader."""
_LOCAL_FLAGS = ("--results", "--config-dir", "--format")


def command(name: str, results: str | os.PathLike[str], *words: str) -> str:
    """One of hbsim's, on a results folder."""
    folder = [] if Path(results) == Path("results") else ["--results", os.fspath(results)]
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return join(["hbsim", name, *words, *folder])


def without_local_keys(line: str) -> str:
    """A recorded command or call, without what says only where and how it ran."""
    try:
        if line.startswith("hbsim.run("):
            call: Any = ast.parse(line, mode="eval").body
            call.keywords = [each for each in call.keywords if each.arg not in LOCAL_KEYS]
            return ast.unparse(call)
        words = shlex.split(line)
    except (SyntaxError, ValueError):
        return ""
    kept = []
    for before, word in zip(["", *words], words, strict=False):
        key = re.split("[=./]", word.lstrip("+"))[0]
        if key not in (*LOCAL_KEYS, *_LOCAL_FLAGS, "hydra") and before not in _LOCAL_FLAGS:
            kept.append(word)
    return shlex.join(kept)
