"""The keys that say how to run a study."""

import re
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

import joblib

from hbsim.errors import InputError, check_choice, check_flag, check_integer
from hbsim.study.design.config import Config


@dataclass(frozen=True)
class Options:
    results: Path
    jobs: int
    backend: str
    scheduler: str | None
    timeout: float | None
    warm_up: bool
    dry_run: bool
    fail_fast: bool
    retry_failed: bool


def read_options(config: Config) -> Options:
    if not re.fullmatch(r"\w[\w-]*", str(config["name"])):
        raise InputError(f"name: got {config['name']!r}. It accepts letters, digits, _ and -.")
    if config["results"] in (None, "") or isinstance(config["results"], list | dict):
        raise InputError(f"results: got {config['results']!r}. It accepts the name of a folder.")
    backend = check_choice("backend", config["backend"], ("loky", "dask"))
    if config["scheduler"] is not None and backend != "dask":
        raise InputError(
            "scheduler: it is the address of a Dask scheduler, and needs backend=dask."
        )
    timeout = config["timeout"]
    is_number = isinstance(timeout, Real) and not isinstance(timeout, bool)
    if timeout is not None and not (is_number and 0 < timeout <= 1e5):
        raise InputError(
            f"timeout: got {timeout!r}. It accepts seconds, above 0 and up to 100,000."
        )
    all_cores = config["jobs"] in (None, -1)
    flags = ("warm_up", "dry_run", "fail_fast", "retry_failed")
    return Options(
        results=Path(str(config["results"])).expanduser(),
        jobs=joblib.cpu_count() if all_cores else check_integer("jobs", config["jobs"], 1, 512),
        backend=backend,
        scheduler=config["scheduler"],
        timeout=timeout,
        **{flag: check_flag(flag, config[flag]) for flag in flags},
    )
