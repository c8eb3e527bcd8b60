"""The record of a run: what was asked for, and the code and machine that answered."""

import json
import platform
import subprocess
import uuid
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import joblib

import hbsim
from hbsim.study.design import Design

_PACKAGES = ["numpy", "scipy", "numba", "PyWavelets", "scikit-learn", "statsmodels", "pandas"]
_PACKAGES += ["pyarrow", "joblib", "hydra-core"]


def run_record(design: Design) -> dict[str, Any]:
    started, checkout = datetime.now(UTC), Path(hbsim.__file__).parent.parent
    sources = {group.source.name: group.source for group in design.groups}
    return {
        "run": f"{started:%Y%m%dT%H%M%S.%f}-{uuid.uuid4().hex[:6]}",
        "started": started.isoformat(timespec="seconds"),
        "config": design.config,
        "cells": design.replicates_by_cell,
        "densities": {
            name: {"key": source.key, "label": source.label, "dim": source.dim}
            for name, source in sources.items()
        },
        "methods": {m.name: m.key for group in design.groups for m in group.methods},
        "versions": {
            "hbsim": hbsim.__version__,
            "python": platform.python_version(),
            **{name: metadata.version(name) for name in _PACKAGES},
        },
        "commit": _commit(checkout) if (checkout / ".git").exists() else _installed_commit(),
        "project_commit": _commit(Path(str(design.config["project"]))),
        "machine": describe_machine(),
    }


def describe_machine() -> dict[str, Any]:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if "model name" in line).partition(":")[2].strip()
    system = f"{platform.system()} {platform.machine()}"
    return {"system": system, "processor": processor, "cores": joblib.cpu_count()}


def _commit(folder: Path) -> str | None:
    """The commit that is checked out, marked if tracked files other than results have changed."""

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", "-C", str(folder), *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    try:
        changed = git("status", "--porcelain", "--untracked-files=no", "--", ".", ":!results")
        return git("rev-parse", "HEAD") + ("-modified" if changed else "")
    except (OSError, subprocess.CalledProcessError):
        return None


def _installed_commit() -> str | None:
    """pip notes the commit when it installs from a git URL."""
    with suppress(metadata.PackageNotFoundError):
        origin = json.loads(metadata.distribution("hbsim").read_text("direct_url.json") or "{}")
        return origin.get("vcs_info", {}).get("commit_id")
    return None
