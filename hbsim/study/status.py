"""The status of a value: whether it is there, how far it can be trusted, or why it is not there."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

Statuses = NDArray[np.int8]


class Status(IntEnum):
    """Where the store has several for one value, the last in this list holds."""

    MISSING = 0
    """The fit has a row, but the value was never computed, or is lost."""
    TIMEOUT = 1
    """The method ran out of time."""
    FIT_FAILED = 2
    """The method raised an error, crashed, or gave no density."""
    METRIC_FAILED = 3
    """The method gave an estimate, and the metric failed on it."""
    OK = 4
    UNRESOLVED = 5
    """There is a value, but its numerical error is large or unknown."""

    @property
    def text(self) -> str:
        """As it is stored and exported."""
        return self.name.lower()


STATUS_TEXTS = [status.text for status in Status]


def has_value(statuses: Statuses) -> NDArray[np.bool_]:
    return statuses >= Status.OK


def has_failed(statuses: Statuses) -> NDArray[np.bool_]:
    """Whether the method failed, or the metric did."""
    return (statuses != Status.MISSING) & ~has_value(statuses)


def is_methods_failure(statuses: Statuses) -> NDArray[np.bool_]:
    return has_failed(statuses) & (statuses != Status.METRIC_FAILED)
