"""Calling a metric that is written in R, as a function of nodes and their weights.

hbsim cannot see into the function. So its numerical error is found by calling it with other
weights: those of rougher rules on the same nodes, and those without the most extreme nodes.
"""

import numpy as np

from hbsim.base.arrays import Bools, Floats
from hbsim.integration.nodes import Quadrature, Value, values_of
from hbsim.metrics.base import BaseMeasurement
from hbsim.metrics.mass import NOTICEABLE
from hbsim.metrics.users import HELD_OUT, check_names
from hbsim.r.parts import RPart

_ROUGHER_RULES = 6
_STEP = 0.3
"""Of the way to a rougher rule. Then no weight is negative."""
_STANDARD_ERRORS = 4.0
"""As for the metrics that ship. The spread of the rougher rules' values is about one."""
_EXTREME = 1e-4
"""The share of the mass, at the highest and at the lowest densities, that is left out. An integral
that diverges at a pole or in a tail has much of its sum there."""


def call_r(part: RPart, measurement: BaseMeasurement, name: str) -> Value | dict[str, Value]:
    nodes = measurement.nodes
    quadrature = nodes.quadrature()
    f = nodes.at_nodes.f.ravel()
    g = nodes.at_nodes.g.ravel() / measurement.divisor(as_density=False)
    weights = _weights(quadrature, f + np.abs(g))
    points = quadrature.points

    # Where both vanish, far out, a weight times a power of the point could overflow.
    counts = ((f > 0) | (g != 0)) & (weights[:, 0] > 0)
    true_values = f[counts] if measurement.truth else np.empty(0)
    seed = np.random.randint(2**31 - 1)
    arguments = points[counts], weights[counts], true_values, g[counts], measurement.sample
    found = part.measure(seed, *arguments, **_of_held_out(part, measurement))

    # Mass that the nodes did not find may hide in a spike, and add any amount.
    is_in_doubt = max(abs(measurement.missing), nodes.lost) > NOTICEABLE
    is_in_doubt |= measurement.mass is not None and not measurement.mass.is_verified
    values = {key: _with_error(numbers, is_in_doubt) for key, numbers in found.items()}
    if "" in values:
        return values[""]
    check_names(values)
    return values


def _of_held_out(part: RPart, measurement: BaseMeasurement) -> dict[str, Floats]:
    """The rows that the fit has not seen, and the estimate there, as far as the metric asks."""
    asked = [name for name in (HELD_OUT, f"g_{HELD_OUT}") if part.takes("measure", name)]
    if not asked:
        return {}
    assert measurement.held_out is not None
    rows = measurement.held_out()
    found = {HELD_OUT: rows}
    if asked != [HELD_OUT]:
        values = values_of(measurement.estimate, rows)
        found[f"g_{HELD_OUT}"] = values / measurement.divisor(as_density=False)
    return {name: found[name] for name in asked}


def _weights(quadrature: Quadrature, heights: Floats) -> Floats:
    """In columns: the rule's own, those without the extreme nodes, and those of rougher rules."""
    own = quadrature.weights
    signs = np.random.default_rng(0).choice(
        [-1.0, 1.0], (_ROUGHER_RULES, quadrature.groups[-1] + 1)
    )
    rougher = own + _STEP * signs[:, quadrature.groups] * quadrature.contrast
    return np.column_stack([own, np.where(_is_extreme(heights, own), 0.0, own), *rougher])


def _is_extreme(heights: Floats, weights: Floats) -> Bools:
    order = np.argsort(heights)
    masses = (heights * weights)[order]
    below = np.cumsum(masses) / masses.sum()
    above = np.cumsum(masses[::-1])[::-1] / masses.sum()
    is_extreme = np.empty(len(order), bool)
    is_extreme[order] = (below < _EXTREME) | (above < _EXTREME)
    return is_extreme


def _with_error(numbers: Floats, is_in_doubt: bool) -> Value:
    value, trimmed, *rougher = numbers
    if not np.isfinite(value):
        return Value(value, 0.0)
    spread = np.sqrt(np.mean((np.array(rougher) - value) ** 2)) / _STEP
    error = _STANDARD_ERRORS * spread + abs(trimmed - value)
    return Value(value, error if np.isfinite(error) and not is_in_doubt else np.inf)
