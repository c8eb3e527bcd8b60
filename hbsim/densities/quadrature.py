"""Tensor Gauss-Legendre rules that follow a density's features, each twice as fine as the last."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from weakref import WeakKeyDictionary

import numpy as np

from hbsim.arrays import Axes, Floats, grid_points, grid_shape
from hbsim.densities.base import Density

_ORDER = 4
_SLAB_NODES = 128**3
_REMEMBERED_NODES = _SLAB_NODES
# Panels outside the density's own, as fractions of its extent, catch the estimate's spill.
_MARGINS = np.array([1 / 16, 1 / 2])

_legendre = cache(np.polynomial.legendre.leggauss)


def gauss_legendre(edges: Floats, order: int) -> tuple[Floats, Floats]:
    """The nodes and weights of the composite rule on the intervals between `edges`."""
    nodes, weights = _legendre(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


@dataclass(eq=False)
class Rule:
    axes: list[Floats]
    weights: list[Floats]
    panels: Axes = ()
    _roots: dict[int, Floats] = field(default_factory=dict)

    @classmethod
    def on_panels(cls, panels: Axes, per_panel: int) -> "Rule":
        parts = math.ceil(per_panel / _ORDER)
        along = [gauss_legendre(_split(edges, parts), per_panel // parts) for edges in panels]
        return cls([axis for axis, _ in along], [weights for _, weights in along], panels)

    def out_of_step(self) -> "Rule":
        """A slightly finer rule, whose parts of a panel are not a power of two."""
        per_panel = len(self.axes[0]) // (len(self.panels[0]) - 1)
        return Rule.on_panels(self.panels, per_panel + max(per_panel // 4, 1))

    @property
    def size(self) -> int:
        return math.prod(grid_shape(self.axes))

    def slabs(self, truth: Density) -> Iterator[tuple[list[Floats], list[Floats], Floats]]:
        """The rule in pieces of bounded memory: their axes, their weights, and √f on them."""
        thickness = max(1, _SLAB_NODES * len(self.axes[0]) // self.size)
        for start in range(0, len(self.axes[0]), thickness):
            part = slice(start, start + thickness)
            axes = [self.axes[0][part], *self.axes[1:]]
            roots = self._roots.get(start)
            if roots is None:
                roots = np.sqrt(truth.pdf(grid_points(axes))).reshape(grid_shape(axes))
                if self.size <= _REMEMBERED_NODES:
                    self._roots[start] = roots
            yield axes, [self.weights[0][part], *self.weights[1:]], roots


_known: WeakKeyDictionary[Density, tuple[list[Floats], dict[int, Rule]]] = WeakKeyDictionary()


def rules_for(truth: Density, max_nodes: int, jumps: Axes | None = None) -> Iterator[Rule]:
    """Ever finer rules for `truth`: three at least. `jumps` are further panel edges, per axis."""
    if truth not in _known:
        _known[truth] = [_with_margins(edges) for edges in truth.panels()], {}
    panels, rules = _known[truth]
    if jumps is not None and any(len(along) for along in jumps):
        panels, rules = [np.union1d(*both) for both in zip(panels, jumps, strict=True)], {}
    # Nodes multiply fast with the dimension, so there the first rules are of lower order.
    per_panel = {1: _ORDER, 2: 2, 3: 2}.get(truth.dim, 1)
    for attempt in range(64):
        nodes = math.prod(per_panel * (len(edges) - 1) for edges in panels)
        if attempt >= 3 and nodes > max_nodes:
            return
        if per_panel not in rules:
            rules[per_panel] = Rule.on_panels(panels, per_panel)
        yield rules[per_panel]
        per_panel *= 2


def _with_margins(edges: Floats) -> Floats:
    extent = edges[-1] - edges[0]
    return np.r_[edges[0] - extent * _MARGINS[::-1], edges, edges[-1] + extent * _MARGINS]


def _split(edges: Floats, parts: int) -> Floats:
    inner = edges[:-1, None] + np.diff(edges)[:, None] * np.arange(parts) / parts
    return np.r_[inner.ravel(), edges[-1]]
