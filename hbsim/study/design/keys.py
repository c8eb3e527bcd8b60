"""The keys of a study: what each accepts, how it may be written, and whether it changes cells.

conf/config.yaml has their defaults, and the line that `hbsim run --help` prints for each.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from enum import Enum, auto
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import joblib

from hbsim.base.errors import InputError, check_choice, check_flag, check_integer
from hbsim.base.limits import FEWEST_DISTINCT_ROWS, MAX_DELTA_J, MAX_REPLICATES, MAX_ROWS
from hbsim.estimators.names import CRITERIA, RULES
from hbsim.metrics.names import CONVENTIONS, STATISTICS
from hbsim.study.design.layouts import read_names, read_tables
from hbsim.study.labels import read_labels
from hbsim.study.shards import Shard, read_shard

Check = Callable[[str, Any], Any]
"""It takes a key's name and a value, and returns the value as it is used, or raises InputError."""


class Written(Enum):
    """What a key's value is, which decides how text that a user typed for it is read."""

    TEXT = auto()
    NAME = auto()
    NAMES = auto()
    COUNT = auto()
    COUNTS = auto()
    NUMBER = auto()
    NUMBERS = auto()
    OTHER = auto()


def _as_given(key: str, value: Any) -> Any:
    return value


@dataclass(frozen=True)
class Key:
    written: Written = Written.OTHER
    check: Check = _as_given
    """Of a list, each item is checked. The names of parts are checked where those are loaded."""
    choices: tuple[str, ...] = ()
    """The names that it accepts, if they are the same in every project."""
    changes_cells: bool = False
    """An experiment that is run with another value of such a key is another study."""
    is_factor: bool = False
    """Its values are crossed with the other factors', and can be set or left out per density."""


def _whole(low: int, high: int) -> Check:
    return partial(check_integer, low=low, high=high)


def _positive_or_null(most: float, accepts: str) -> Check:
    def check(key: str, value: Any) -> float | None:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if value is not None and not (is_number and 0 < value <= most):
            raise InputError(f"{key}: got {value!r}. It accepts {accepts}.")
        return value

    return check


def _study_name(key: str, value: Any) -> str:
    if not re.fullmatch(r"\w[\w-]*", str(value)):
        raise InputError(f"{key}: got {value!r}. It accepts letters, digits, _ and -.")
    return str(value)


def _folder(key: str, value: Any) -> Path:
    if value in (None, "") or isinstance(value, list | dict):
        raise InputError(f"{key}: got {value!r}. It accepts the name of a folder.")
    return Path(str(value)).expanduser()


def _workers(key: str, value: Any) -> int | None:
    if value in (None, -1):
        return None
    return check_integer(key, value, 1, 512)


def _count_of_rows(key: str, value: Any) -> int | None:
    return None if value is None else check_integer(key, value, FEWEST_DISTINCT_ROWS, MAX_ROWS)


def _wavelet(key: str, value: Any) -> str:
    from hbsim.wavelets.family import check_family  # It loads PyWavelets.

    return check_family(value)


def _statistic(key: str, value: Any) -> str | None:
    return None if value is None else check_choice(key, str(value).lower(), STATISTICS)


def _entries(key: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict) or not all(isinstance(e, dict) for e in value.values()):
        raise InputError(f"{key}: it accepts names, each with 'key: value' entries.")
    return value


def _patterns(key: str, value: Any) -> list[dict[str, Any]]:
    if not isinstance(value, list) or not all(isinstance(p, dict) and p for p in value):
        raise InputError(f"{key}: it accepts a list such as [{{method: kde, n: 6000}}].")
    return value


_of_cells = partial(Key, changes_cells=True)
_factor = partial(Key, changes_cells=True, is_factor=True)

# Stored runs hold a hash of the keys that change cells, in this order. Add such a key last.
KEYS = {
    "density": _of_cells(Written.NAMES),
    "dataset": _of_cells(Written.NAMES),
    "n": _factor(Written.COUNTS, _whole(FEWEST_DISTINCT_ROWS, MAX_ROWS)),
    "method": _factor(Written.NAMES),
    "wavelet": _factor(Written.NAMES, _wavelet),
    "criterion": _factor(Written.NAMES, choices=CRITERIA),
    "delta_j": _factor(Written.NAMES, _whole(1, MAX_DELTA_J)),
    "rule": _factor(Written.NAMES, choices=RULES),
    "replicates": _of_cells(Written.COUNT, _whole(1, MAX_REPLICATES)),
    "seed": _of_cells(Written.COUNT, _whole(0, 2**63 - 1)),
    "hellinger": _of_cells(Written.NAME, choices=CONVENTIONS),
    "per_density": _of_cells(check=_entries),
    "exclude": _of_cells(check=_patterns),
    "methods": _of_cells(check=_entries),
    "densities": _of_cells(check=_entries),
    "precision": _of_cells(
        Written.NUMBER, _positive_or_null(1e100, "a positive number, such as 0.05")
    ),
    "max_replicates": _of_cells(Written.COUNT, _whole(1, MAX_REPLICATES)),
    "train_rows": _factor(Written.COUNTS, _count_of_rows),
    "name": Key(check=_study_name),
    "title": Key(Written.TEXT),
    "metric": Key(Written.NAMES),
    "baseline": Key(Written.NAME),
    "proposed": Key(Written.NAMES),
    "statistic": Key(check=_statistic),
    "labels": Key(check=read_labels),
    "tables": Key(check=read_tables),
    "figures": Key(check=read_names),
    "curves": Key(check=check_flag),
    "at": Key(Written.NUMBERS),
    "published": Key(Written.TEXT),
    "timeout": Key(check=_positive_or_null(1e5, "seconds, above 0 and up to 100,000")),
    "warm_up": Key(check=check_flag),
    "results": Key(Written.TEXT, _folder),
    "project": Key(Written.TEXT),
    "shard": Key(Written.TEXT, read_shard),
    "jobs": Key(Written.COUNT, _workers),
    "threads": Key(Written.COUNT, _whole(1, 512)),
    "backend": Key(Written.NAME, choices=("loky", "dask")),
    "scheduler": Key(Written.TEXT),
    "dry_run": Key(check=check_flag),
    "fail_fast": Key(check=check_flag),
    "retry_failed": Key(check=check_flag),
    "recheck": Key(check=check_flag),
}


def checked(key: str, value: Any) -> Any:
    """One value of a key, as it is used."""
    declared = KEYS[key]
    if declared.choices:
        return check_choice(key, value, declared.choices)
    return declared.check(key, value)


@dataclass(frozen=True)
class Options:
    """The checked values of the keys that say how to run a study."""

    results: Path
    shard: Shard | None
    jobs: int
    threads: int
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


def check_keys(config: Mapping[str, Any]) -> Options:
    """Check each key that has one value for the whole study, and return those of the run."""
    values = {
        name: checked(name, config[name])
        for name, key in KEYS.items()
        if not key.is_factor and name != "replicates"
    }
    if values["jobs"] is None:
        values["jobs"] = max(joblib.cpu_count() // values["threads"], 1)
    if values["scheduler"] is not None and values["backend"] != "dask":
        raise InputError(
            "scheduler: it is the address of a Dask scheduler, and needs backend=dask."
        )
    if values["shard"] is not None and values["precision"] is not None:
        raise InputError(
            "shard: it cannot go with precision, because the stopping rule looks at all of a "
            "cell's replicates. Give each shard precision=null and a count of replicates. After "
            "the merge, a run with precision reuses their fits, and adds what it still needs."
        )
    return Options(**{field.name: values[field.name] for field in fields(Options)})
