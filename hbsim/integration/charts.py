"""The rule for a domain of two dimensions: adaptive rectangles on a chart of it.

The rectangles start no wider than the truth's features, as its draws show them. They are refined
first for the truth, once, and then for each estimate.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import cKDTree

from hbsim.base.arrays import Bools, Floats, grid_points, subsample
from hbsim.integration.nodes import (
    LARGEST_LOG,
    SAMPLE_POINTS,
    Elsewhere,
    Nodes,
    NodeValues,
    Quadrature,
    Truth,
    is_signed,
    logs_and_signs,
)
from hbsim.integration.rectangles import Rectangles, refine, strata

_DRAWS = 2**13
_MOST_NEARBY = 256
"""A rectangle is quartered while so many of the draws lie in it, or within its own size of it."""
_MOST_FOR_TRUTH, _MOST, _MOST_IN_DOUBT = 2200, 4400, 20_000
"""Rectangles. The second is that of the plane."""
_MOST_QUARTERINGS = 24

LogDensity = Callable[[Floats], tuple[Floats, Floats]]
"""From points to the logarithms of a function's sizes there, and its signs."""


class Chart:
    """Coordinates u in the plane. This one covers a box with the points' own coordinates."""

    def __init__(self, box: Floats, panels: int = 8) -> None:
        self.patches = [[np.linspace(low, high, panels + 1) for low, high in box]]
        """For each piece of the chart, the edges of its first rectangles along both axes."""

    def points(self, u: Floats) -> Floats:
        """Both have a row for each point."""
        return u

    def draw_in(self, points: Floats) -> Floats:
        return points

    def slopes(self, u: Floats) -> Floats:
        """The domain's area for each unit of the chart's."""
        return np.ones(u.shape[:-1])

    def evaluate(self, density: LogDensity, u: Floats) -> tuple[Floats, Floats, Bools]:
        """A density's logarithms and signs, and where those are in doubt."""
        return *density(self.points(u)), np.zeros(len(u), bool)


_prepared: WeakKeyDictionary[Truth, dict[str, Rectangles]] = WeakKeyDictionary()


def nodes_for(
    chart: Chart,
    truth: Truth,
    estimate: Any,
    sample: Floats | None,
    elsewhere: Elsewhere,
    has_squares: bool = True,
) -> Nodes:
    """Without `has_squares`, the integral of (f − g)² is infinite, and is not worked for."""
    of_estimate = partial(logs_and_signs, estimate)
    evaluate = partial(_densities, chart, truth, of_estimate)

    def targets(f: Floats, g: Floats, slopes: Floats) -> list[tuple[Floats, float]]:
        wanted = [((np.sqrt(f) - np.sqrt(np.maximum(g, 0))) ** 2, 1e-3), (abs(g), 2e-4)]
        return wanted + [((f - g) ** 2 / slopes, 1.5e-3)] * has_squares

    known = _for_truth(chart, truth)
    rectangles = refine(Rectangles.of(known.low, known.size, evaluate), evaluate, targets, _MOST)
    nodes = _nodes_on(rectangles, chart, truth, of_estimate)
    distance = nodes.integrate(nodes.at_nodes.squared_root_gap)
    mass = nodes.integrate(nodes.at_nodes.g)
    is_found = is_signed(estimate) or mass.value + elsewhere(mass) > 1 - 2e-3 - mass.error
    if is_found and mass.error < 0.01 and distance.error <= 0.01 * distance.value + 1e-7:
        return nodes

    # An estimate's spikes are usually at the sample's own points.
    if sample is not None:
        peaks = chart.draw_in(subsample(sample, SAMPLE_POINTS))
        rectangles = _down_to_spikes(rectangles, peaks[np.isfinite(peaks).all(axis=1)], evaluate)
    return _nodes_on(
        refine(rectangles, evaluate, targets, _MOST_IN_DOUBT), chart, truth, of_estimate
    )


def _for_truth(chart: Chart, truth: Truth) -> Rectangles:
    known = _prepared.setdefault(truth, {})
    if (key := repr(chart.patches)) not in known:
        draws = cKDTree(np.nan_to_num(chart.draw_in(truth.sample(_DRAWS, 0))).clip(-1e100, 1e100))
        low, size = _first_rectangles(chart)
        for _ in range(_MOST_QUARTERINGS):
            reach = 1.5 * size.min(axis=1)
            nearby = draws.query_ball_point(low + size / 2, reach, p=np.inf, return_length=True)
            if not (nearby > _MOST_NEARBY).any():
                break
            low, size = _quartered(low, size, nearby > _MOST_NEARBY)
        evaluate = partial(
            _densities, chart, truth, lambda x: (np.full(len(x), -np.inf), np.ones(len(x)))
        )
        rectangles = Rectangles.of(low, size, evaluate)
        known[key] = refine(rectangles, evaluate, lambda f, *_: [(f, 2e-4)], _MOST_FOR_TRUTH)
    return known[key]


def _first_rectangles(chart: Chart) -> tuple[Floats, Floats]:
    """Their lower corners and their sizes."""
    lows = [grid_points([edges[:-1] for edges in patch]) for patch in chart.patches]
    sizes = [grid_points([np.diff(edges) for edges in patch]) for patch in chart.patches]
    return np.concatenate(lows), np.concatenate(sizes)


def _quartered(low: Floats, size: Floats, chosen: Bools) -> tuple[Floats, Floats]:
    halves = size[chosen] / 2
    corners = [low[chosen] + halves * corner for corner in ([0, 0], [0, 1], [1, 0], [1, 1])]
    return np.concatenate([low[~chosen], *corners]), np.concatenate([size[~chosen], *[halves] * 4])


def _down_to_spikes(rectangles: Rectangles, peaks: Floats, evaluate: Any) -> Rectangles:
    """Quarter those that are near a point where the estimate is far above their lattice."""
    heights = np.abs(evaluate(peaks)[:, 1])
    tree = cKDTree(peaks)
    for _ in range(_MOST_QUARTERINGS):
        low, size, values = rectangles
        distances, nearest = tree.query(low + size / 2, p=np.inf)
        is_hidden = heights[nearest] > 4 * np.abs(values[..., 1]).max(axis=(1, 2))
        chosen = is_hidden & (distances <= 0.75 * size.max(axis=1))
        if not chosen.any() or len(low) + 3 * chosen.sum() > _MOST_IN_DOUBT:
            break
        new = Rectangles.of(*_quartered(low[chosen], size[chosen], chosen[chosen]), evaluate)
        kept = (column[~chosen] for column in rectangles)
        rectangles = Rectangles(*map(np.concatenate, zip(kept, new, strict=True)))
    return rectangles


def _values(
    chart: Chart, truth: Truth, estimate: LogDensity, u: Floats
) -> tuple[NodeValues, Bools]:
    def of_truth(points: Floats) -> tuple[Floats, Floats]:
        with np.errstate(divide="ignore"):
            return np.log(truth.pdf(points)), np.ones(len(points))

    log_f, _, is_f_in_doubt = chart.evaluate(of_truth, u.reshape(-1, 2))
    log_g, signs, is_g_in_doubt = chart.evaluate(estimate, u.reshape(-1, 2))
    columns = np.exp(np.minimum(log_f, LARGEST_LOG)), np.minimum(log_g, LARGEST_LOG), signs
    found = NodeValues(*(column.reshape(u.shape[:-1]) for column in columns))
    return found, (is_f_in_doubt | is_g_in_doubt).reshape(u.shape[:-1])


def _densities(chart: Chart, truth: Truth, estimate: LogDensity, u: Floats) -> Floats:
    """f and g as densities of u, and the slopes."""
    found, _ = _values(chart, truth, estimate, u)
    slopes = chart.slopes(u)
    return np.stack([found.f * slopes, found.g * slopes, slopes], axis=-1)


def _nodes_on(rectangles: Rectangles, chart: Chart, truth: Truth, estimate: LogDensity) -> Nodes:
    u, weights, integrate = strata(rectangles, chart.slopes)
    at_nodes, is_in_doubt = _values(chart, truth, estimate, u)

    def quadrature() -> Quadrature:
        return Quadrature.of_repeats(chart.points(u.reshape(-1, 2)), weights)

    def in_doubt(values: Floats) -> float:
        return integrate(np.where(is_in_doubt, np.abs(values), 0.0)).value

    nodes = Nodes("charts", at_nodes, integrate, quadrature)
    return replace(nodes, remainder=in_doubt) if is_in_doubt.any() else nodes
