"""Nodes that depend on the truth alone, so that estimates can be averaged over the replicates."""

from typing import Any, NamedTuple

import numpy as np

from hbsim.base.arrays import Floats, grid_points
from hbsim.base.protocol import hook
from hbsim.integration import line
from hbsim.integration.nodes import Truth, density_on_grid, is_remote, values_of
from hbsim.integration.tensor import gauss_legendre

MOST_DIMENSIONS = 2
_PANELS, _ORDER = {1: 250, 2: 40}, {1: 4, 2: 3}
"""Along each axis. That makes about 1,000 nodes on the line, and 120 × 120 in the plane."""
_JUMPS = 16


class FixedNodes(NamedTuple):
    axes: list[Floats]
    weights: list[Floats]


def fixed_nodes(truth: Truth) -> FixedNodes:
    """Gauss-Legendre rules on panels that follow the truth's mass, its surroundings and tails."""
    draws, rules = truth.sample(2**14, 0), []
    for x, ends in zip(draws.T, truth.support, strict=True):
        edges = _edges(np.sort(x), _PANELS[truth.dim])
        rough = np.r_[ends[np.isfinite(ends)], _jumps(truth) if truth.dim == 1 else []]
        rules.append(gauss_legendre(np.union1d(edges, rough), _ORDER[truth.dim]))
    return FixedNodes([axis for axis, _ in rules], [weights for _, weights in rules])


def _edges(draws: Floats, panels: int) -> Floats:
    """The quantiles of a mixture: the truth, a uniform law around it, and one with long tails."""
    least, low, centre, high, most = np.quantile(draws, [0.001, 0.1, 0.5, 0.9, 0.999])
    spread = high - low
    window = max(least, low - 2 * spread) - spread / 3, min(most, high + 2 * spread) + spread / 3
    reach = np.arcsinh(max(draws[-1] - centre, centre - draws[0], 8 * spread) * 2 / spread)
    tails = centre + spread * np.sinh(np.linspace(-reach, reach, len(draws) // 2))
    pool = np.r_[draws, np.linspace(*window, len(draws)), tails]
    return np.quantile(pool, np.linspace(0, 1, panels + 1))


def _jumps(truth: Truth) -> Floats:
    """Where the adaptive panels are narrowest."""
    known = line.prepare(truth)
    widths, middles = known.panels.widths, known.panels.x[:, 2]
    spread = np.ptp(np.quantile(known.draws, [0.1, 0.9]))
    is_narrowest = (widths < np.r_[np.inf, widths[:-1]]) & (widths <= np.r_[widths[1:], np.inf])
    chosen = np.flatnonzero(is_narrowest & (widths < 1e-6 * spread))
    return middles[chosen[np.argsort(widths[chosen])[:_JUMPS]]]


def on_fixed_nodes(estimate: Any, axes: list[Floats], sample: Floats) -> Floats:
    """An estimate's values there, with the last axis running fastest."""
    if hook(estimate, "pdf_on_grid"):
        return density_on_grid(estimate, axes).ravel()
    points, box = grid_points(axes), np.column_stack([sample.min(axis=0), sample.max(axis=0)])
    return values_of(estimate, points, is_remote(points, box))
