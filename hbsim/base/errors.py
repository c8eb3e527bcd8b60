"""The errors and warnings that users see, and the checks that word them alike."""

import difflib
import re
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

DECLARE_IT = "If the method is meant to give such estimates, declare bona_fide = False."
FOR_THE_LINE = (
    "If the method is for one dimension, choose such truths, as with density=marron_wand, or put "
    "max_dimension: 1 in its file."
)
FAULTY_TRUTH = "faulty_truth"
"""An attribute of an error that a true density raised, with that density's name."""


class InputError(ValueError):
    """Bad input. The command line prints the message alone and exits with status 2."""


class StudyError(RuntimeError):
    """A study could not go on. The command line prints the message and exits with status 1."""


class DataWarning(UserWarning):
    """Data or stored results were treated in a way that their owner should know of."""


def listed(key: str, value: object) -> list[Any]:
    """One value or a list, without repeats."""
    values = value if isinstance(value, list) else [value]
    if not values:
        raise InputError(f"{key}: the list is empty. It accepts one value or more.")
    return [item for index, item in enumerate(values) if item not in values[:index]]


def some_of(items: Sequence[str], most: int) -> str:
    """The first few, and the count of the rest."""
    rest = [f"and {len(items) - most:,} more"] if len(items) > most else []
    return "; ".join([*items[:most], *rest])


def suggestion(name: object, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to a typo, or nothing."""
    by_folded = {choice.casefold(): choice for choice in valid}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    return f" Did you mean '{by_folded[nearest[0]]}'?" if nearest else ""


def check_choice(key: str, value: object, valid: Iterable[str], accepts: str = "") -> str:
    """Return `value` if it is one of `valid`. `accepts` words a list too long to print."""
    choices = list(valid)
    if isinstance(value, str) and value in choices:
        return value
    raise InputError(
        f"{key}: unknown value {value!r}.{suggestion(value, choices)} "
        + (
            f"It accepts {accepts or ', '.join(choices)}."
            if choices
            else "There is none to choose."
        )
    )


def check_integer(key: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int if it is a whole number from `low` to `high`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        whole = isinstance(value, Integral) or float(value).is_integer()
        if whole and not value < low and value <= high:
            return int(value)  # type: ignore[call-overload]
    raise InputError(f"{key}: got {value!r}. It accepts whole numbers from {low:,} to {high:,}.")


def check_flag(key: str, value: object) -> bool:
    """Return `value` if it is true or false."""
    if value in (True, False):
        return bool(value)
    raise InputError(f"{key}: got {value!r}. It accepts true or false.")


def missing_extra(feature: str, extra: str) -> InputError:
    """The error for a feature whose optional dependencies are not installed."""
    return InputError(
        f"{feature} needs the '{extra}' extra. In a clone of hbsim, run: pip install \".[{extra}]\""
    )


def printable(text: str) -> str:
    """A terminal would obey control characters, so they are spelt out."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)
