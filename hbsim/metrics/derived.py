"""A metric that is a function of another's stored values, and so needs no fit of its own."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError, check_choice, check_flag
from hbsim.compatibility.columns import FIRST_METRICS
from hbsim.metrics.names import read_better, target_of
from hbsim.text.yaml_files import is_yaml, read_yaml
from hbsim.user_code.project import users_definitions

_OPPOSITE = {"lower": "higher", "higher": "lower", "zero": "zero"}


@dataclass(frozen=True)
class Derived:
    """(times × value) ^ power, where the value is that of the metric `of`."""

    of: str
    times: float = 1.0
    power: float = 1.0
    label: str = ""
    unit: str = ""
    better: str | None = None
    ratios: bool | None = None

    @classmethod
    def read(cls, name: str, settings: Mapping[str, Any]) -> "Derived":
        where = f"metric {name}"
        if name in FIRST_METRICS:
            raise InputError(f"metric: the name {name!r} is taken. Give yours another.")
        if "region" in settings:
            raise InputError(
                f"{where}: it cannot have a region as well as times or power. Define the metric "
                "over the region in a file of its own, and derive this one from that."
            )
        for key, value in settings.items():
            check_choice(where, key, [each.name for each in fields(cls)])
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if key in ("times", "power") and not (is_number and 0 < abs(value) < math.inf):
                raise InputError(f"{where}: {key}: got {value!r}. It accepts a number but zero.")
        if "better" in settings:
            read_better(f"{where}: better", settings["better"])
        if "ratios" in settings:
            check_flag(f"{where}: ratios", settings["ratios"])
        texts = {key: str(settings[key]) for key in ("of", "label", "unit") if key in settings}
        return cls(**{**settings, **texts})

    def values(self, values: Any) -> Floats:
        """NaN where the power is not defined."""
        with np.errstate(all="ignore"):
            return np.power(self.times * np.asarray(values, float), float(self.power))

    def errors(self, values: Floats, errors: Floats) -> Floats:
        """How far each value can move, if that of `of` moves by its numerical error."""
        ends = [values - errors, values + errors]
        if self.power % 1 or self.power < 0:  # The power ends at zero.
            ends = [np.where(end * values < 0, 0.0, end) for end in ends]
        with np.errstate(invalid="ignore"):
            moves = np.fmax(*(np.abs(self.values(end) - self.values(values)) for end in ends))
        return np.select([errors == np.inf, errors == 0], [np.inf, 0.0], moves)

    def direction(self, better: str | None, is_positive: bool) -> str | None:
        """Which way is better, given that of `of`. None if the function leaves it open."""
        if self.better is not None:
            return read_better("better", self.better)
        if better is None:
            return None
        if target := target_of(better):
            return repr(self.times * target) if self.power == 1 else None
        if better == "zero" and self.power > 0:
            return "lower" if self.power % 2 == 0 else "zero"
        if self.power == 1:
            return better if self.times > 0 else _OPPOSITE[better]
        if is_positive and self.times > 0 and better != "zero":
            return better if self.power > 0 else _OPPOSITE[better]
        return None

    def has_ratios(self, of_source: bool) -> bool:
        if self.ratios is not None:
            return self.ratios
        return self.power % 2 == 0 or (of_source and self.times > 0)


def is_derived(settings: Any) -> bool:
    if not isinstance(settings, Mapping) or "_target_" in settings:
        return False
    return "of" in settings and ("times" in settings or "power" in settings)


def derived_in(project: Path, given: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The settings of those in a project's metrics/, and of those that are given from Python."""
    found = {}
    for name, path in users_definitions("metrics", project).items():
        with suppress(InputError):  # Whatever is wrong with a file is said when it is used.
            found[name] = read_yaml(path) if is_yaml(path) else {}
    return {name: dict(each) for name, each in {**found, **given}.items() if is_derived(each)}


def steps_to(name: str, derived: Mapping[str, Mapping[str, Any]]) -> tuple[str, dict[str, Derived]]:
    """The measured metric behind a name, and the derived ones that lead from it to that name."""
    steps: dict[str, Derived] = {}
    while isinstance(name, str) and name in derived:
        if name in steps:
            raise InputError(f"metric {name}: it is defined through itself.")
        steps[name] = Derived.read(name, derived[name])
        name = steps[name].of
    return name, dict(reversed(steps.items()))
