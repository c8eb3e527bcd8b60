"""The keys `tables` and `figures`: which outputs a study asks for, and its own tables' layouts."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from hbsim.base.errors import InputError, check_choice, check_integer, listed
from hbsim.metrics.names import STATISTICS
from hbsim.study.cells import Selector, selector
from hbsim.study.labels import Label

ERRORS = ("brackets", "below", "quartiles", "none")


@dataclass(frozen=True)
class Layout:
    """What is None or empty is left to the study, or to the numbers."""

    metric: tuple[str, ...] = ()
    rows: tuple[str, ...] | None = None
    columns: tuple[str, ...] | None = None
    statistic: str | None = None
    scale: float | None = None
    digits: int | None = None
    errors: str = "brackets"
    relative_to: Selector | None = None
    caption: Label | None = None


def read_tables(key: str, written: Any) -> dict[str, Layout | None] | None:
    """By name. None stands for a table that ships, and in place of them all, for every table."""
    if not isinstance(written, Mapping):
        names = read_names(key, written)
        return None if names is None else dict.fromkeys(names)
    return {
        _name(key, name): None if keys is None else _layout(f"{key}.{name}", keys)
        for name, keys in written.items()
    }


def read_names(key: str, written: Any) -> list[str] | None:
    if written is None or written == []:
        return written
    return [_name(key, name) for name in listed(key, written)]


def _name(key: str, name: Any) -> str:
    if not re.fullmatch(r"\w[\w.-]*", str(name)):
        raise InputError(f"{key}: got {name!r}. It accepts names of letters, digits, _ and -.")
    return str(name)


def _layout(key: str, written: Any) -> Layout:
    if not isinstance(written, Mapping):
        raise InputError(f"{key}: got {written!r}. It accepts keys such as rows and columns.")
    for name in written:
        check_choice(key, name, [each.name for each in fields(Layout)])
    given = {name: value for name, value in written.items() if value is not None}
    layout = Layout(**{name: _value(f"{key}.{name}", name, v) for name, v in given.items()})
    if twice := {*(layout.rows or ())} & {*(layout.columns or ())}:
        raise InputError(f"{key}: {min(twice)} is both in rows and in columns. Keep one.")
    if layout.errors == "quartiles" and layout.relative_to:
        raise InputError(f"{key}.errors: a ratio to another method has no quartiles.")
    return layout


def _value(key: str, name: str, value: Any) -> Any:
    match name:
        case "metric" | "rows" | "columns":
            return tuple(read_names(key, value) or ())
        case "statistic":
            return check_choice(key, value, STATISTICS)
        case "errors":
            return check_choice(key, value, ERRORS)
        case "digits":
            return check_integer(key, value, 0, 12)
        case "caption":
            return Label.of(key, value)
        case "relative_to":
            return dict(value) if isinstance(value, Mapping) else selector(str(value))
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < 1e300:
        raise InputError(f"{key}: got {value!r}. It accepts a positive number, such as 1000.")
    return float(value)
