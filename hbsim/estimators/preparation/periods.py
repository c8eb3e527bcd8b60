"""Columns that are angles or times of day: the argument `period`.

The circle is cut where the data are sparsest, and the fit is made on that line. What the fit puts
beyond one end is wrapped round to the other, so the density is smooth across the cut.
"""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.estimators.maps import Turn
from hbsim.estimators.preparation.weights import Weights, quantiles

Period = float | Sequence[float | None] | None


def read_period(period: Any) -> Floats:
    """For each entry its period, or zero for None."""
    entries = list(period) if np.iterable(period) and not isinstance(period, str) else [period]
    for entry in entries or [period]:
        is_number = isinstance(entry, Real) and not isinstance(entry, bool)
        if entry is not None and not (is_number and 0 < entry < np.inf):
            raise InputError(
                f"period: got {period!r}. It accepts a positive number, such as 360 or 24, or one "
                "for each column, with None where a column is not periodic."
            )
    return np.array([0 if entry is None else entry for entry in entries], dtype=float)


def cut_circle(column: Floats, start: float, period: float) -> Turn:
    """Cut in the widest gap of the longest stretch that holds a twentieth of the values."""
    values = np.unique(Turn(start, start, period).forward(column))
    around, count = np.r_[values, values + period], max(len(values) // 20, 1)
    # Rounding error must not choose among equal gaps.
    stretches = np.round((around[count : count + len(values)] - values) / period, 9)
    first = int(np.argmax(stretches))
    first += int(np.argmax(np.round(np.diff(around[first : first + count + 1]) / period, 9)))
    return Turn(start, float(around[first : first + 2].mean()), period)


def shift_some(column: Floats, weights: Weights, ends: Floats, rng: np.random.Generator) -> Floats:
    """Move rows by a period, to just beyond the other end: half at the cut, and fewer further in.

    The moved sample has a density that fades smoothly at both ends, and that wraps to the data's.
    """
    low, high = ends
    distance = np.minimum(column - low, high - column)
    reach = min(quantiles(distance, weights, [0.4])[0], (high - low) / 4)
    chance = (1 - np.sin(np.pi / 2 * np.minimum(distance / reach, 1))) / 2
    moved = column + np.where(column - low < high - column, high - low, low - high)
    return np.where(rng.random(len(column)) < chance, moved, column)
