"""Where the data can lie: the arguments `bounds`, `scale` and `period`."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from hbsim.base.arrays import Bools, Floats
from hbsim.base.errors import InputError, check_choice
from hbsim.estimators.preparation.periods import Period, read_period

Bounds = Sequence[Any] | None
Scale = str | Sequence[str | None] | None

MAX_IMAGES = 3**7
"""A density is summed over a point's mirror images: two for a bound, and three for a pair."""


class Domain(NamedTuple):
    limits: Floats
    """Shape (d, 2). Those of a periodic column are the turn in which results are given."""
    is_log: Bools
    is_periodic: Bools

    @property
    def is_boundary(self) -> Bools:
        """The limits that a fit could cross. The logarithm alone keeps the mass above zero."""
        return np.isfinite(self.limits) & ~(self.is_log[:, None] & (self.limits == 0))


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
    points: Floats, bounds: Bounds, scale: Scale, period: Period, names: list[str]
) -> Domain:
    dim = points.shape[1]
    limits, is_log, periods = read_bounds(bounds), read_scale(scale), read_period(period)
    for key, given in (("bounds", limits), ("scale", is_log), ("period", periods)):
        if len(given) not in (1, dim):
            raise InputError(f"{key}: it has {len(given)} entries, and the data {dim} column(s).")
    limits, is_log = np.resize(limits, (dim, 2)), np.resize(is_log, dim)
    periods = np.resize(periods, dim)
    for axis, (column, (low, high), name) in enumerate(zip(points.T, limits, names, strict=True)):
        if periods[axis]:
            limits[axis] = _one_turn(column, periods[axis], low, high, is_log[axis], name)
        elif (outside := column[(column < low) | (column > high)]).size:
            raise InputError(
                f"bounds: column {name} has {len(outside):,} value(s) outside {low:g} to {high:g}, "
                f"such as {outside[0]:g}. Widen the bounds, or drop those rows."
            )
        elif is_log[axis] and column.min() <= 0:
            raise InputError(
                f"scale: column {name} has the value {column.min():g}, which has no logarithm. "
                "For a column with zeros, set a lower bound of 0 instead."
            )
    limits[is_log, 0] = np.maximum(limits[is_log, 0], 0)
    domain = Domain(limits, is_log, periods > 0)
    if np.prod(1 + np.count_nonzero(domain.is_boundary, axis=1)) > MAX_IMAGES:
        raise InputError(
            "bounds: there are too many. Up to ten columns can have one bound, or up to seven two "
            "bounds or a period."
        )
    return domain


def _one_turn(
    column: Floats, period: float, low: float, high: float, is_log: bool, name: str
) -> tuple[float, float]:
    if is_log:
        raise InputError(f"scale: column {name} has a period, and so cannot have the log scale.")
    if np.abs(column).max() > 1e10 * period:
        raise InputError(
            f"period: column {name} has values of more than 1e10 periods, whose place within a "
            "period is lost to rounding."
        )
    if np.isinf(low) and np.isinf(high):
        return 0.0, period
    if not np.isclose(high - low, period, rtol=1e-6, atol=0):
        raise InputError(
            f"bounds: column {name} has the period {period:g}, so its bounds must be that far "
            f"apart, such as {-period / 2:g} and {period / 2:g}, or be left out."
        )
    return low, low + period
