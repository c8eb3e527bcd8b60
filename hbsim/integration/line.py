"""Adaptive Simpson panels on the line.

Panels start at the quantiles of the truth's draws, and are quartered wherever two rules disagree:
first for the truth, once, and then for each estimate. A panel's ends are nodes, so a jump inside it
always shows, and a spike shows as soon as one of the sample's points is made an end.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from hbsim.arrays import Bools, Floats, subsample
from hbsim.integration.nodes import (
    SAMPLE_POINTS,
    Heights,
    Nodes,
    Truth,
    Value,
    is_remote,
    log_density,
)

_SIMPSON = np.array([1, 4, 2, 4, 1]) / 12
_GAP = np.array([-1, 4, -6, 4, -1]) / 6
"""Twice the difference of Simpson's rule on five nodes and on three: enough to cover a jump."""
_DRAWS = 2**14
_MOST_PANELS = 2**16
_MISSING = 1e-3
"""With this much mass unaccounted for, all panels are split in search of it."""
_NEAR = 8
"""In ranges of the sample."""

Evaluate = Callable[[Floats], Floats]
"""From points to an array with a last axis of two: f, and log g."""


@dataclass(frozen=True)
class Panels:
    x: Floats
    """Shape (panels, 5), from left to right."""
    values: Floats

    @property
    def heights(self) -> Heights:
        return Heights(self.values[..., 0], self.values[..., 1])

    @property
    def widths(self) -> Floats:
        return self.x[:, 4] - self.x[:, 0]

    @property
    def can_split(self) -> Bools:
        return self.widths > np.maximum(32 * np.spacing(np.abs(self.x[:, 2])), 1e-305)

    def gaps(self, values: Floats) -> Floats:
        return np.abs(values * self.widths[:, None] @ _GAP)

    def parts(self, values: Floats) -> Floats:
        return values * self.widths[:, None] @ _SIMPSON

    def integrate(self, values: Floats) -> Value:
        with np.errstate(invalid="ignore", over="ignore"):
            return Value(float(self.parts(values).sum()), float(self.gaps(values).sum()))

    def cut(self, at: Floats, evaluate: Evaluate) -> "Panels":
        """The same panels with further ends."""
        edges = np.union1d(np.r_[self.x[:, 0], self.x[-1, 4]], at)
        x, old = _nodes_between(edges), np.searchsorted(self.x[:, 0], edges[:-1], "right") - 1
        values = self.values[old]
        if (new := (self.x[old, 0] != x[:, 0]) | (self.x[old, 4] != x[:, 4])).any():
            values[new] = evaluate(x[new])
        return Panels(x, values)


class Prepared(NamedTuple):
    panels: Panels
    draws: Floats
    """Sorted."""
    square_integrable: bool

    @property
    def is_cut_short(self) -> Bools:
        """The panels at a pole, which are as narrow as floats allow and still hold mass."""
        return ~self.panels.can_split & (self.panels.parts(self.panels.heights.f) > 1e-9)


_prepared: WeakKeyDictionary[Truth, Prepared] = WeakKeyDictionary()


def prepare(truth: Truth) -> Prepared:
    """Panels that resolve the truth."""
    if truth not in _prepared:

        def evaluate(x: Floats) -> Floats:
            return np.stack([_true_heights(truth, x), np.full(x.shape, -np.inf)], axis=-1)

        draws = np.sort(truth.sample(_DRAWS, 0).ravel())
        x = _nodes_between(_first_edges(draws, truth.support[0]))
        panels = _refine(Panels(x, evaluate(x)), evaluate, lambda h: [(h.f, 1e-7)], 700)
        spikes = _above_neighbours(panels, panels.heights.f, draws, _true_heights(truth, draws))
        panels = _refine(panels.cut(spikes, evaluate), evaluate, lambda h: [(h.f, 1e-7)], 700)
        if square_integrable := _is_square_integrable(truth, panels):
            panels = _refine(panels, evaluate, lambda h: [(h.f**2, 1e-5)], 700)
        _prepared[truth] = Prepared(panels, draws, square_integrable)
    return _prepared[truth]


def nodes_for(truth: Truth, estimate: Any, sample: Floats | None) -> Nodes:
    """Far from all data a formula can blow up by rounding alone, as a spline's tail does.

    So if an estimate has too much mass, and all that it needs near the data, the rest is left out.
    """
    nodes = _nodes_within(-np.inf, np.inf, truth, estimate, sample)
    mass, error = nodes.integrate(nodes.heights.g)
    if mass + error <= 1 + _MISSING:
        return nodes
    points = prepare(truth).draws if sample is None else sample
    low, high = points.min() - _NEAR * np.ptp(points), points.max() + _NEAR * np.ptp(points)
    near = _nodes_within(low, high, truth, estimate, sample)
    if 1 - _MISSING < near.integrate(near.heights.g).value < mass - _MISSING:
        note = "The estimate has mass one near the data, and more far away, which was left out."
        return replace(near, note=note)
    return nodes


def _nodes_within(
    low: float, high: float, truth: Truth, estimate: Any, sample: Floats | None
) -> Nodes:
    known = prepare(truth)
    box = known.draws[None, [0, -1]]

    def log_g(x: Floats) -> Floats:
        distinct, index = np.unique(x, return_inverse=True)
        values = log_density(estimate, distinct[:, None], is_remote(distinct[:, None], box))
        counts = (values < 700) & (distinct >= low) & (distinct <= high)
        return np.where(counts, values, -np.inf)[index].reshape(x.shape)

    def evaluate(x: Floats) -> Floats:
        return np.stack([_true_heights(truth, x), log_g(x)], axis=-1)

    def targets(h: Heights) -> list[tuple[Floats, float]]:
        wanted = [(h.g, 2e-5), ((np.sqrt(h.f) - np.sqrt(h.g)) ** 2, 2e-4), (abs(h.f - h.g), 5e-4)]
        return wanted + ([((h.f - h.g) ** 2, 5e-4)] if known.square_integrable else [])

    x = known.panels.x
    panels = Panels(x, np.stack([known.panels.heights.f, log_g(x)], axis=-1))
    if sample is not None:
        points = subsample(sample, SAMPLE_POINTS).ravel()
        spikes = _above_neighbours(panels, panels.heights.g, points, np.exp(log_g(points)))
        panels = panels.cut(spikes, evaluate)
    panels = _refine(panels, evaluate, targets, 80)
    while panels.integrate(panels.heights.g).value < 1 - _MISSING and len(panels.x) < 2**13:
        panels = _refine(panels.cut(panels.x[:, 1:4].ravel(), evaluate), evaluate, targets, 80)
    lost = max(1 - known.panels.integrate(known.panels.heights.f).value, 0)
    return Nodes(
        panels.heights, panels.integrate, lost * known.is_cut_short.any(), known.square_integrable
    )


def _true_heights(truth: Truth, x: Floats) -> Floats:
    """A pole itself holds no mass, and counts as zero."""
    values = truth.pdf(x.reshape(-1, 1)).reshape(x.shape)
    return np.where(values < 1e305, values, 0.0)


def _nodes_between(edges: Floats) -> Floats:
    return np.linspace(edges[:-1], edges[1:], 5, axis=1)


def _first_edges(draws: Floats, support: Floats) -> Floats:
    outermost = 2 ** np.arange(7) - 1
    inner = np.r_[draws[outermost], draws[::64], draws[-1 - outermost]]
    outwards = (draws[-1] - draws[0]) * 2.0 ** np.r_[-6:6, 6:24:2]
    low, high = draws[0] - outwards, draws[-1] + outwards
    usual = np.r_[support, 0.0]  # Where poles and jumps tend to be.
    usual = usual[(usual > low[-1]) & (usual < high[-1])]
    return np.unique(np.clip(np.r_[low, inner, usual, high], -1e300, 1e300))


def _refine(
    panels: Panels,
    evaluate: Evaluate,
    targets: Callable[[Heights], list[tuple[Floats, float]]],
    rounds: int,
) -> Panels:
    """Quarter the worst panels until each function's integral meets its relative tolerance."""
    for _ in range(rounds):
        with np.errstate(over="ignore", invalid="ignore"):
            shares = [
                panels.gaps(values) / (tolerance * (panels.parts(values).sum() + 1e-6 * scale))
                for values, tolerance in targets(panels.heights)
                for scale in [min(1.0, 1 / np.median(panels.widths))]
            ]
        blame = np.nan_to_num(np.max(shares, axis=0), nan=0.0, posinf=1e9) * panels.can_split
        order = np.argsort(blame)
        worst = order[np.cumsum(blame[order]) > 0.5]
        if blame.sum() <= 1 or len(panels.x) + 3 * len(worst) > _MOST_PANELS:
            break
        panels = panels.cut(panels.x[worst, 1:4].ravel(), evaluate)
    return panels


def _above_neighbours(panels: Panels, at_nodes: Floats, points: Floats, values: Floats) -> Floats:
    """The points at which a function is clearly higher than at the nodes on both sides."""
    x, at_nodes = panels.x.ravel(), at_nodes.ravel()
    right = np.clip(np.searchsorted(x, points), 1, len(x) - 1)
    is_higher = values > 1.1 * np.maximum(at_nodes[right - 1], at_nodes[right])
    return points[is_higher & (points > x[0]) & (points < x[-1])]


def _is_square_integrable(truth: Truth, panels: Panels) -> bool:
    """False if f grows towards its highest point as fast as the distance to the power −½."""
    panel, node = np.unravel_index(np.argmax(panels.heights.f), panels.x.shape)
    distances = 1e4 * panels.widths[panel] * np.array([[1, 100], [-1, -100]])
    near, far = _true_heights(truth, panels.x[panel, node] + distances).T
    is_tiny = panels.parts(panels.heights.f)[panel] < 1e-6 or not panels.can_split[panel]
    return not (is_tiny and np.any((far > 0) & (near >= 9.95 * far)))
