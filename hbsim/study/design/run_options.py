"""The keys that say how to run a study."""

import re
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

import joblib

from hbsim.choices import BACKENDS, MAX_REPLICATES
from hbsim.errors import InputError, check_choice, check_flag, check_integer
from hbsim.study.design.config import Config


@dataclass(frozen=True)
class Options:
    results: Path
    jobs: int
    backend: str
    scheduler: str | None
    timeout: float | None
    precision: float | None
    max_replicates: int
    warm_up: bool
    dry_run: bool
    fail_fast: bool
    retry_failed: bool
    recheck: bool


def read_options(config: Config) -> Options:
    if not re.fullmatch(r"\w[\w-]*", str(config["name"])):
        raise InputError(f"name: got {config['name']!r}. It accepts letters, digits, _ and -.")
    if config["results"] in (None, "") or isinstance(config["results"], list | dict):
        raise InputError(f"results: got {config['results']!r}. It accepts the name of a folder.")
    backend = check_choice("backend", config["backend"], BACKENDS)
    if config["scheduler"] is not None and backend != "dask":
        raise InputError(
            "scheduler: it is the address of a Dask scheduler, and needs backend=dask."
        )
    timeout = _positive(config, "timeout", 1e5, "seconds, above 0 and up to 100,000")
    precision = _positive(config, "precision", 1e100, "a positive number, such as 0.05")
    all_cores = config["jobs"] in (None, -1)
    flags = ("warm_up", "dry_run", "fail_fast", "retry_failed", "recheck")
    return Options(
        results=Path(str(config["results"])).expanduser(),
        jobs=joblib.cpu_count() if all_cores else check_integer("jobs", config["jobs"], 1, 512),
        backend=backend,
        scheduler=config["scheduler"],
        timeout=timeout,
        precision=precision,
        max_replicates=check_integer("max_replicates", config["max_replicates"], 1, MAX_REPLICATES),
        **{flag: check_flag(flag, config[flag]) for flag in flags},
    )


def _positive(config: Config, key: str, most: float, accepts: str) -> float | None:
    value = config[key]
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if value is not None and not (is_number and 0 < value <= most):
        raise InputError(f"{key}: got {value!r}. It accepts {accepts}.")
    return value
