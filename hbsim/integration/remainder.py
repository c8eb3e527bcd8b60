"""What an integral may still gain beyond its most extreme nodes, as at a pole or in a heavy tail.

Write the integral as ∫ r dμ, where μ is finite. The spread between nodes is a fair error only if r
has a light tail under μ. So Hill's estimator is applied to the nodes with the largest r. If
μ(r > t) falls as t to the power −1/γ, the part beyond t is t μ(r > t) / (1 − γ), or infinite.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.integration.nodes import Nodes

_HEAVY = {16: 0.3, 64: 0.5}
"""The γ that a heavy tail shows on so many extreme nodes. Below ½ the spread between nodes is a
fair error. The fewer nodes are noisier, but tell a pole from a high peak."""
_COUNTS = (64, 512)
"""Of the extreme nodes from which the remainder is estimated."""
_MOST_OF_MEASURE = 0.1
"""Extreme nodes with more than this share of μ are no tail, but a sign that nodes are few."""
_BEYOND_FLOATS = 10
"""1 / (1 − γ), for a pole whose γ is up to 0.9."""
_STANDARD_ERRORS = 2.5
_NEGLIGIBLE = 1e-3
"""Of the integral. A tail that is nearly too heavy has a like share in each decade."""


class _Tail(NamedTuple):
    gamma: float
    seen: float
    """The part of the integral that the extreme nodes hold."""
    remainder: float


def remainder(nodes: Nodes, integrand: Floats, measure: Floats) -> float:
    """A bound on it. `measure` is the density of μ at the nodes."""
    integrate = nodes.integrate
    sizes = np.abs(integrand)
    with np.errstate(all="ignore"):
        ratios = np.where(measure > 0, sizes / measure, 0.0)
    total = integrate(measure).value

    @cache
    def tail(count: int) -> _Tail:
        place = max(ratios.size - count - 1, 0)
        threshold = np.partition(ratios.ravel(), place)[place]
        weights = np.where(ratios > threshold, measure, 0.0)
        share = integrate(weights).value
        if not (threshold > 0 and 0 < share < _MOST_OF_MEASURE * total):
            return _Tail(0.0, 0.0, 0.0)
        gamma = integrate(weights * np.log(np.maximum(ratios / threshold, 1))).value / share
        seen = integrate(weights * ratios).value
        highest = gamma * (1 + _STANDARD_ERRORS / np.sqrt(count))
        whole = threshold * share / (1 - highest) if highest < 1 else np.inf
        return _Tail(gamma, seen, whole - seen)

    # The mass that lies nearer to a pole than floats can go has a larger r than any node there.
    at_pole = _BEYOND_FLOATS * nodes.lost * ratios.flat[np.argmax(measure)] if nodes.lost else 0.0
    is_heavy = all(tail(count).gamma >= least for count, least in _HEAVY.items())
    if not is_heavy or tail(_COUNTS[0]).seen < _NEGLIGIBLE * integrate(sizes).value:
        return float(at_pole)
    return max(float(at_pole), *(tail(count).remainder for count in _COUNTS))
