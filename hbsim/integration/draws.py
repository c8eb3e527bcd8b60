"""Nodes in many dimensions, where the only points that find any mass are draws from the truth.

A density there can be too small or too large for a float. So the nodes hold the ratio g / f, from
the difference of the logarithms, as the values of an estimate of a truth that is one everywhere.
"""

from functools import partial
from typing import Any

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.integration.nodes import Nodes, NodeValues, Quadrature, Truth, log_density
from hbsim.integration.scatter import average

_BATCH = 4096
_COUNTS = (8, 16, 32, 64)
_PRECISION = 0.02
_LARGEST_LOG = 25.0
"""Of a ratio. Its root still shows beside it in a sum, and no density is ever seen to reach it."""
_LEAST_LOG = -700.0
"""Below this a pdf underflows."""


def nodes_for(truth: Truth, estimate: Any, is_stand_in: bool) -> Nodes:
    """Batches are added until H² is known to 2%, or they run out. A stand-in gets only a few."""
    batches: list[Floats] = []
    for count in _COUNTS:
        batches += [
            _log_ratios(truth, estimate, i, is_stand_in) for i in range(len(batches), count)
        ]
        ones = np.ones((count, len(batches[0])))
        values = NodeValues(ones, np.array(batches))
        affinity = average(ones, np.sqrt(values.g))
        if is_stand_in or affinity.error <= _PRECISION * abs(1 - affinity.value) + 1e-7:
            break
    return Nodes("draws", values, partial(average, ones), _no_quadrature)


def _log_ratios(truth: Truth, estimate: Any, index: int, is_stand_in: bool) -> Floats:
    points = truth.sample(_BATCH // 8 if is_stand_in else _BATCH, np.random.default_rng([1, index]))
    log_f = truth.log_pdf(points)
    # A stand-in's draws can lie where no row does, and an estimate need not be defined there.
    log_g = log_density(estimate, points, np.full(len(points), is_stand_in))
    if np.mean((log_g == -np.inf) & (log_f < _LEAST_LOG)) > 0.001:
        raise InputError(
            "the estimate is zero where a density is too small for floating point. Give its "
            "logarithm, as the `score_samples` of a class."
        )
    return np.minimum(log_g - log_f, _LARGEST_LOG)


def _no_quadrature() -> Quadrature:
    raise InputError("in so many dimensions there are no nodes for a metric of your own.")
