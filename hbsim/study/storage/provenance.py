"""The record of a run: what was asked for, and the code and machine that answered."""

import json
import platform
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import joblib

import hbsim
from hbsim.study.design.plan import Design
from hbsim.study.design.tasks import OPENED_FILES, Row
from hbsim.study.storage.definitions import definitions_in, own_files, with_files
from hbsim.study.storage.records import (
    PARTS,
    Json,
    Membership,
    MetricRecord,
    Run,
    new_name,
    part_name,
)
from hbsim.study.storage.run_log import RunLog, definitions_of
from hbsim.user_code.packages import NUMERICAL_PACKAGES

_OF_EVERY_RUN = ["numpy", "scipy", "pandas", "pyarrow", "joblib", "hydra-core"]


def run_record(
    design: Design, study: Membership, command: str, views: dict[str, Json], log: RunLog
) -> Run:
    """`views` has what reports need to know of each source, by its key."""
    checkout = Path(hbsim.__file__).parent.parent
    sources = list(dict.fromkeys(group.source for group in design.groups))
    methods = {
        design.cells[cell]["method_key"]: method
        for group in design.groups
        for cell, method in group.methods.items()
    }
    families = {source.key: source.family for source in sources}
    families |= {key: method.family for key, method in methods.items()}
    definitions = definitions_in(design, definitions_of(log.runs))
    return Run(
        name=new_name(),
        started=datetime.now(UTC).isoformat(timespec="seconds"),
        study=study,
        command=command,
        config=design.config,
        project=str(design.bundle.project),
        cells=design.replicates_by_cell,
        densities={s.name: {"key": s.key, "label": s.label, "dim": s.dim} for s in sources},
        methods={cell["method"]: cell["method_key"] for cell in design.cells},
        shipped=design.shipped_methods,
        families=families,
        metrics=metric_records(design),
        sources=[s.for_record() | views.get(s.key, {}) for s in sources],
        parts={cell["cell"]: [cell[name] for name in PARTS] for cell in design.cells},
        ignored={
            design.cells[cell]["cell"]: names
            for group in design.groups
            for cell, method in group.methods.items()
            if (names := [name for name in group.source.extras if name not in method.takes])
        },
        derived=design.derived,
        asked=design.asked,
        definitions=definitions,
        files=own_files(design),
        left_out=design.left_out,
        versions={
            "hbsim": hbsim.__version__,
            "python": platform.python_version(),
            **{name: metadata.version(name) for name in _OF_EVERY_RUN},
            **{k: v for each in definitions.values() for k, v in each.packages.items()},
        },
        software=list(design.bundle.noted.in_r),
        commit=_commit(checkout) if (checkout / ".git").exists() else _installed_commit(),
        project_commit=_commit(Path(str(design.config["project"]))),
        machine=describe_machine(),
    )


def with_opened_files(record: Run, design: Design, rows: list[Row]) -> Run:
    """With the files that these fits opened, which are taken off their rows.

    It is the same object if none is new.
    """
    for row in rows:
        if files := row.pop(OPENED_FILES, None):
            cell = design.cells[row["cell"]]
            part = part_name("method", cell["method"], cell["method_key"])
            definition = with_files(record.definitions[part], files, design.bundle.project)
            if definition is not record.definitions[part]:
                record = record.revised(definitions=record.definitions | {part: definition})
    return record


def metric_records(design: Design) -> dict[str, MetricRecord]:
    return {name: MetricRecord.of(metric) for name, metric in design.metrics.items()}


@cache
def numerical_versions() -> dict[str, str]:
    installed = {name: metadata.version(name) for name in NUMERICAL_PACKAGES.values()}
    return {"hbsim": hbsim.__version__} | installed


@cache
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
