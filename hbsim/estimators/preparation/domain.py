"""Where the data can lie: the arguments `bounds` and `scale`."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from hbsim.arrays import Bools, Floats
from hbsim.errors import InputError, check_choice
from hbsim.estimators.preparation.weights import Weights, quantiles

Bounds = Sequence[Any] | None
Scale = str | Sequence[str | None] | None

MAX_IMAGES = 3**7
"""A density is summed over a point's mirror images: two for a bound, and three for a pair."""
_FADING = 1.7
"""The first tenth of the rows takes this many times the room of the second where a density rises
from zero as x^0.5 does. Behind a jump the two take the same."""


def read_bounds(bounds: Any) -> Floats:
    """Shape (pairs, 2), with ±∞ for None."""
    form = "It accepts a pair (low, high) for each column, with None where there is no bound."

    def is_end(value: object) -> bool:
        return value is None or (isinstance(value, Real) and not isinstance(value, bool))

    try:
        pairs = [None] if bounds is None else list(bounds)
        if len(pairs) == 2 and all(map(is_end, pairs)):
            pairs = [pairs]
        ends = [(None, None) if pair is None else tuple(pair) for pair in pairs]
    except TypeError:
        ends = []
    if not ends or not all(len(pair) == 2 and all(map(is_end, pair)) for pair in ends):
        raise InputError(f"bounds: got {bounds!r}. {form}")
    limits = np.array(
        [(-np.inf if a is None else a, np.inf if b is None else b) for a, b in ends], dtype=float
    )
    if not np.all(limits[:, 0] < limits[:, 1]):
        raise InputError(f"bounds: got {bounds!r}. Each lower bound must be below its upper bound.")
    return limits


def read_scale(scale: Any) -> Bools:
    """For each entry, whether it asks for the logarithm."""
    entries = list(scale) if np.iterable(scale) and not isinstance(scale, str) else [scale]
    names = ["linear" if entry is None else entry for entry in entries]
    return np.array([check_choice("scale", name, ("linear", "log")) == "log" for name in names])


def check_domain(
    points: Floats, bounds: Bounds, scale: Scale, names: list[str]
) -> tuple[Floats, Bools]:
    """Each column's limits, of shape (d, 2), and whether it is fitted on the log scale."""
    dim, limits, is_log = points.shape[1], read_bounds(bounds), read_scale(scale)
    for key, given in (("bounds", limits), ("scale", is_log)):
        if len(given) not in (1, dim):
            raise InputError(f"{key}: it has {len(given)} entries, and the data {dim} column(s).")
    limits, is_log = np.resize(limits, (dim, 2)), np.resize(is_log, dim)
    for column, (low, high), logged, name in zip(points.T, limits, is_log, names, strict=True):
        if (outside := column[(column < low) | (column > high)]).size:
            raise InputError(
                f"bounds: column {name} has {len(outside):,} value(s) outside {low:g} to {high:g}, "
                f"such as {outside[0]:g}. Widen the bounds, or drop those rows."
            )
        if logged and column.min() <= 0:
            raise InputError(
                f"scale: column {name} has the value {column.min():g}, which has no logarithm. "
                "For a column with zeros, set a lower bound of 0 instead."
            )
    limits[is_log, 0] = np.maximum(limits[is_log, 0], 0)
    if np.prod(1 + np.count_nonzero(need_reflection(limits, is_log), axis=1)) > MAX_IMAGES:
        raise InputError(
            "bounds: there are too many. Up to ten columns can have one bound, or up to seven two."
        )
    return limits, is_log


def need_reflection(limits: Floats, is_log: Bools) -> Bools:
    """The limits that need a reflection. The logarithm alone keeps the mass above zero."""
    return np.isfinite(limits) & ~(is_log[:, None] & (limits == 0))


def reflect_some(points: Floats, weights: Weights, boundaries: Floats) -> Floats:
    """Reflect some rows in a boundary: half of those next to it, and fewer further in.

    The moved sample has a density with no jump, which any estimator can fit, and which folds back
    to the data's. No row is added, so cross-validation stays honest.
    """
    moved, rng = points.copy(), np.random.default_rng(1)
    for axis, side in np.argwhere(np.isfinite(boundaries)):
        distance = np.abs(points[:, axis] - boundaries[axis, side])
        first, second, median = quantiles(distance, weights, [0.1, 0.2, 0.5])
        if first < _FADING * (second - first):
            chance = (1 - np.sin(np.pi / 2 * np.minimum(distance / median, 1))) / 2
            chosen = rng.random(len(points)) < chance
            moved[chosen, axis] = 2 * boundaries[axis, side] - points[chosen, axis]
    return moved
