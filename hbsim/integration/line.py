"""Adaptive Simpson panels on the line.

Panels start at the quantiles of the truth's draws, and are quartered wherever two rules disagree:
first for the truth, once, and then for each estimate. A panel's ends are nodes, so a jump inside it
always shows, and a spike shows as soon as one of the sample's points is made an end.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from hbsim.base.arrays import Bools, Floats, subsample
from hbsim.base.errors import InputError
from hbsim.base.limits import ROUNDING
from hbsim.integration.nodes import (
    SAMPLE_POINTS,
    Elsewhere,
    Nodes,
    NodeValues,
    Quadrature,
    Truth,
    Value,
    is_remote,
    is_signed,
    logs_and_signs,
    nowhere,
)

_SIMPSON = np.array([1, 4, 2, 4, 1]) / 12
_GAP = np.array([-1, 4, -6, 4, -1]) / 6
"""Twice the difference of Simpson's rule on five nodes and on three: enough to cover a jump."""
_DRAWS = 2**14
_MOST_PANELS = 2**16
_PANELS_OF_A_TURN = 16
_MISSING = 1e-3
"""With this much mass unaccounted for, all panels are split in search of it."""
_FLOOR = 1e-6
"""An integral below this share of its natural size is not refined any further."""
_NEAR = 8
"""In ranges of the sample."""

Evaluate = Callable[[Floats], Floats]
"""From points to an array with a last axis of three: f, log |g|, and the sign of g."""
Targets = Callable[[Floats, NodeValues], list[tuple[Floats, float]]]
"""From the nodes and the values there to functions, each with its integral's relative tolerance."""


@dataclass(frozen=True)
class Panels:
    x: Floats
    """Shape (panels, 5), from left to right."""
    values: Floats

    @cached_property
    def at_nodes(self) -> NodeValues:
        return NodeValues(self.values[..., 0], self.values[..., 1], self.values[..., 2])

    @cached_property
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

    def quadrature(self) -> Quadrature:
        widths = self.widths[:, None]
        return Quadrature.of_rows(self.x, widths * _SIMPSON, widths * _GAP / 2)

    def cut(self, at: Floats, evaluate: Evaluate) -> "Panels":
        """The same panels with further ends."""
        edges = np.union1d(np.r_[self.x[:, 0], self.x[-1, 4]], at)
        x, old = _nodes_between(edges), np.searchsorted(self.x[:, 0], edges[:-1], "right") - 1
        values = self.values[old]
        if (new := (self.x[old, 0] != x[:, 0]) | (self.x[old, 4] != x[:, 4])).any():
            values[new] = evaluate(x[new])
        return Panels(x, values)


class TruePanels(NamedTuple):
    panels: Panels
    draws: Floats
    """Sorted."""
    square_integrable: bool

    @property
    def is_cut_short(self) -> Bools:
        """The panels at a pole, which are as narrow as floats allow and still hold mass."""
        return ~self.panels.can_split & (self.panels.parts(self.panels.at_nodes.f) > 1e-9)


_prepared: WeakKeyDictionary[Truth, TruePanels] = WeakKeyDictionary()


def prepare(truth: Truth) -> TruePanels:
    """Panels that resolve the truth."""
    if truth not in _prepared:

        def evaluate(x: Floats) -> Floats:
            nothing = np.full(x.shape, -np.inf), np.ones(x.shape)
            return np.stack([_true_values(truth, x), *nothing], axis=-1)

        draws = np.sort(truth.sample(_DRAWS, 0).ravel())
        edges = _first_edges(draws, truth.support[0])
        if truth.period:  # The turn's ends take the place of the tails.
            evenly = np.linspace(0, truth.period, _PANELS_OF_A_TURN + 1)
            edges = np.union1d(edges[(edges > 0) & (edges < truth.period)], evenly)
        x = _nodes_between(edges)
        panels = refine(Panels(x, evaluate(x)), evaluate, lambda x, h: [(h.f, 1e-7)], 700)
        spikes = _above_neighbours(panels, panels.at_nodes.f, draws, _true_values(truth, draws))
        panels = refine(panels.cut(spikes, evaluate), evaluate, lambda x, h: [(h.f, 1e-7)], 700)
        if square_integrable := _is_square_integrable(truth, panels):
            panels = refine(panels, evaluate, lambda x, h: [(h.f**2, 1e-5)], 700)
        _prepared[truth] = TruePanels(panels, draws, square_integrable)
    return _prepared[truth]


@dataclass(frozen=True)
class Line:
    """Panels that resolve a truth and an estimate, and the means to refine them further."""

    truth: Truth
    panels: Panels
    evaluate: Evaluate
    square_integrable: bool
    lost: float = 0.0
    note: str | None = None

    @property
    def nodes(self) -> Nodes:
        return Nodes(
            "line",
            self._without_isolated_zeros(),
            self.panels.integrate,
            self.panels.quadrature,
            self.lost,
            self.square_integrable,
            self.note,
        )

    @property
    def mass(self) -> Value:
        return self.panels.integrate(self.panels.at_nodes.g)

    def refined(self, targets: Targets | None = None) -> "Line":
        return replace(self, panels=refine(self.panels, self.evaluate, targets or self._usual, 80))

    def cut(self, at: Floats) -> "Line":
        return replace(self, panels=self.panels.cut(at, self.evaluate)) if len(at) else self

    def cut_at_ends(self, region: Floats) -> tuple["Line", Bools]:
        """With panels that end where the region does; and which of them lie in it."""
        low, high = np.clip(region[0], self.panels.x[0, 0], self.panels.x[-1, 4])
        line = self.cut(np.linspace(low, high, 17))
        return line, (line.panels.x[:, 0] >= low) & (line.panels.x[:, 4] <= high)

    def within(self, region: Floats) -> "Line":
        line, inside = self.cut_at_ends(region)
        if not inside.any():
            raise InputError(f"the region {region[0].tolist()} lies far from the truth's mass.")
        panels = Panels(line.panels.x[inside], line.panels.values[inside])
        is_tame = self.square_integrable or _is_square_integrable(self.truth, panels)
        lost = 0.0 if panels.can_split.all() else self.lost
        return replace(line, panels=panels, square_integrable=is_tame, lost=lost).refined()

    def _without_isolated_zeros(self) -> NodeValues:
        """A zero or a pole of g at one point must not make the integral of f log g infinite."""
        values = self.panels.at_nodes
        is_zero = (values.log_g == -np.inf) & (values.f > 0)
        panel, node = np.nonzero(is_zero & (is_zero.sum(axis=1, keepdims=True) == 1))
        is_isolated = is_zero & ~self.panels.can_split[:, None]
        if len(panel):
            inwards = np.where(node < 4, 1e-3, -1e-3) * self.panels.widths[panel]
            beside = self.evaluate(self.panels.x[panel, node] + inwards)
            is_isolated[panel, node] |= (beside[:, 1] > -np.inf) | (beside[:, 0] == 0)
        with np.errstate(divide="ignore"):
            log_g = np.where(is_isolated, np.log(ROUNDING * values.f), values.log_g)
        return NodeValues(values.f, log_g, values.sign)

    def _usual(self, x: Floats, h: NodeValues) -> list[tuple[Floats, float]]:
        wanted = [(abs(h.g), 2e-5), (h.squared_root_gap, 2e-4), (abs(h.f - h.g), 5e-4)]
        return wanted + ([((h.f - h.g) ** 2, 5e-4)] if self.square_integrable else [])


def line_for(
    truth: Truth, estimate: Any, sample: Floats | None, elsewhere: Elsewhere = nowhere
) -> Line:
    """Far from all data a formula can blow up by rounding alone, as a spline's tail does.

    So if a density has too much mass, and all that it needs near the data, the rest is left out.
    """
    whole = _line_between(-np.inf, np.inf, truth, estimate, sample, elsewhere)
    mass, error = whole.mass
    if mass + error <= 1 + _MISSING or is_signed(estimate) or truth.period:
        return whole
    points = prepare(truth).draws if sample is None else sample
    low, high = points.min() - _NEAR * np.ptp(points), points.max() + _NEAR * np.ptp(points)
    near = _line_between(low, high, truth, estimate, sample, elsewhere)
    if 1 - _MISSING < near.mass.value < mass - _MISSING:
        note = "The estimate has mass one near the data, and more far away, which was left out."
        return replace(near, note=note)
    return whole


def _line_between(
    low: float,
    high: float,
    truth: Truth,
    estimate: Any,
    sample: Floats | None,
    elsewhere: Elsewhere,
) -> Line:
    known = prepare(truth)
    box = known.draws[None, [0, -1]]

    def of_estimate(x: Floats) -> tuple[Floats, Floats]:
        distinct, index = np.unique(x, return_inverse=True)
        logs, signs = logs_and_signs(estimate, distinct[:, None], is_remote(distinct[:, None], box))
        counts = (logs < 700) & (distinct >= low) & (distinct <= high)
        index = index.reshape(x.shape)
        return np.where(counts, logs, -np.inf)[index], signs[index]

    def evaluate(x: Floats) -> Floats:
        return np.stack([_true_values(truth, x), *of_estimate(x)], axis=-1)

    # 1. Start from the truth's panels.
    x, f = known.panels.x, known.panels.at_nodes.f
    lost = max(1 - known.panels.integrate(f).value, 0) if known.is_cut_short.any() else 0.0
    panels = Panels(x, np.stack([f, *of_estimate(x)], axis=-1))
    line = Line(truth, panels, evaluate, known.square_integrable, lost)

    # 2. End a panel at each point of the sample where the estimate has a spike.
    if sample is not None:
        points = subsample(sample, SAMPLE_POINTS).ravel()
        at_points = np.exp(of_estimate(points)[0])
        line = line.cut(_above_neighbours(panels, abs(panels.at_nodes.g), points, at_points))

    # 3. Refine, and split all panels while some of a density's mass has not been found.
    line = line.refined()
    least = 0.0 if is_signed(estimate) else 1 - _MISSING - elsewhere(line.mass)
    while least > 0 and line.mass.value < least and len(line.panels.x) < 2**13:
        line = line.cut(line.panels.x[:, 1:4].ravel()).refined()
    return line


def _true_values(truth: Truth, x: Floats) -> Floats:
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


def refine(
    panels: Panels,
    evaluate: Evaluate,
    targets: Targets,
    rounds: int,
) -> Panels:
    """Quarter the worst panels until each function's integral meets its relative tolerance."""
    for _ in range(rounds):
        with np.errstate(all="ignore"):
            # The size of each integral for an estimate of zero has the same units as it has.
            of_nothing = targets(panels.x, panels.at_nodes.scaled(1, 0))
            floors = [_FLOOR * panels.parts(values).sum() for values, _ in of_nothing]
            shares = [
                panels.gaps(values) / (tolerance * (panels.parts(values).sum() + floor))
                for (values, tolerance), floor in zip(
                    targets(panels.x, panels.at_nodes), floors, strict=True
                )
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
    panel, node = np.unravel_index(np.argmax(panels.at_nodes.f), panels.x.shape)
    distances = 1e4 * panels.widths[panel] * np.array([[1, 100], [-1, -100]])
    near, far = _true_values(truth, panels.x[panel, node] + distances).T
    is_tiny = panels.parts(panels.at_nodes.f)[panel] < 1e-6 or not panels.can_split[panel]
    return not (is_tiny and np.any((far > 0) & (near >= 9.95 * far)))
