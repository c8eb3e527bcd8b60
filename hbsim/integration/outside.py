"""Nodes around a box, for the mass that an estimate spills over the ends of a domain."""

from functools import cache, partial
from typing import Any

import numpy as np
from scipy.stats import qmc

from hbsim.base.arrays import Floats
from hbsim.integration import line
from hbsim.integration.nodes import (
    LARGEST_LOG,
    Nodes,
    NodeValues,
    Quadrature,
    is_remote,
    logs_and_signs,
)
from hbsim.integration.scatter import average

MOST_MASS = 2.0
"""An estimate with more than this outside the box, whatever its sign, has not spilt it."""
_BATCHES, _BATCH = 8, 4096
_NEAR, _FAR = 2.0**-7, 2.0**6
"""In widths of the box. Nodes lie evenly up to the first distance, and then thin out."""


def nodes_for(box: Floats, estimate: Any) -> Nodes:
    if len(box) == 1:
        return _on_ray(box, -1, estimate).joined(_on_ray(box, 1, estimate))
    unit, unit_q = _around_unit_box(len(box))
    points = box[:, 0] + unit * np.ptp(box, axis=1)
    q = unit_q / np.prod(np.ptp(box, axis=1))
    logs = np.full(q.shape, -np.inf)
    signs = np.ones(q.shape)
    logs[q > 0], signs[q > 0] = logs_and_signs(
        estimate, points[q > 0], is_remote(points[q > 0], box)
    )

    quadrature = partial(Quadrature.of_batches, points, q)
    at_nodes = NodeValues(np.zeros(q.shape), np.minimum(logs, LARGEST_LOG), signs)
    return Nodes("outside", at_nodes, partial(average, q), quadrature)


def _on_ray(box: Floats, side: int, estimate: Any) -> Nodes:
    """Simpson panels, from one end of an interval outwards."""

    def evaluate(x: Floats) -> Floats:
        points = x.reshape(-1, 1)
        logs, signs = logs_and_signs(estimate, points, is_remote(points, box))
        return np.stack([np.zeros(x.size), logs.clip(max=LARGEST_LOG), signs], axis=-1).reshape(
            *x.shape, 3
        )

    distances = np.ptp(box) * np.r_[1e-12, np.geomspace(_NEAR, _FAR, 14)]
    edges = np.sort(box[0, max(side, 0)] + side * distances)
    x = np.linspace(edges[:-1], edges[1:], 5, axis=1)
    panels = line.Panels(x, evaluate(x))
    if panels.integrate(np.abs(panels.at_nodes.g)).value < MOST_MASS:  # Else it may be periodic.
        least = 1e-3 / np.ptp(edges)  # So that a negligible mass is not refined.
        panels = line.refine(panels, evaluate, lambda x, h: [(np.abs(h.g) + least, 3e-4)], 12)
    return Nodes("line", panels.at_nodes, panels.integrate, panels.quadrature)


@cache
def _around_unit_box(dim: int) -> tuple[Floats, Floats]:
    """Batches of Sobol points, and their density, which is given as zero inside the box.

    Along each axis a third lie below the box, a third beside it, and a third above.
    """
    shares = 3 * np.stack([qmc.Sobol(dim, seed=seed).random(_BATCH) for seed in range(_BATCHES)])
    side, share = np.divmod(shares, 1)
    reach = np.arcsinh(_FAR / _NEAR)
    distance = _NEAR * np.sinh(share * reach)
    points = np.select([side == 0, side == 1], [-distance, share], 1 + distance)
    q = np.where(side == 1, 1.0, 1 / (reach * np.hypot(distance, _NEAR))) / 3
    return points, np.where((side == 1).all(axis=-1), 0.0, q.prod(axis=-1))
