"""Tensor Gauss-Legendre rules, for a truth that knows its features and an estimate fast on grids.

Such a pair is integrated far sooner, and more exactly, than at scattered points.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from hbsim.base.arrays import Axes, Floats, grid_points, grid_shape, subsample
from hbsim.base.protocol import hook
from hbsim.compiling.jit import kernel
from hbsim.integration.nodes import GridSums, Truth, Value, density_on_grid, log_density

_CHEAP_NODES = 2**18
_MAX_NODES = 2**26
_MASS_SLACK = 2e-3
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
    _roots: dict[int, Floats] = field(default_factory=dict)

    @classmethod
    def on_panels(cls, panels: Axes, per_panel: int) -> "Rule":
        parts = math.ceil(per_panel / _ORDER)
        along = [gauss_legendre(_split(edges, parts), per_panel // parts) for edges in panels]
        return cls([axis for axis, _ in along], [weights for _, weights in along])

    @property
    def size(self) -> int:
        return math.prod(grid_shape(self.axes))

    def slabs(self, truth: Truth) -> Iterator[tuple[list[Floats], list[Floats], Floats]]:
        """The rule in pieces of bounded memory: their axes, their weights, and √f on them."""
        thickness = max(1, _SLAB_NODES * len(self.axes[0]) // self.size)
        for start in range(0, len(self.axes[0]), thickness):
            part = slice(start, start + thickness)
            axes = [self.axes[0][part], *self.axes[1:]]
            roots = self._roots.get(start)
            if roots is None:
                roots = np.sqrt(truth.pdf_on_grid(axes))
                if self.size <= _REMEMBERED_NODES:
                    self._roots[start] = roots
            yield axes, [self.weights[0][part], *self.weights[1:]], roots


_known: WeakKeyDictionary[Truth, tuple[list[Floats], dict[int, Rule]]] = WeakKeyDictionary()


def settled_sums(truth: Truth, estimate: Any, sample: Floats | None) -> GridSums | None:
    """None if the rules do not apply, or are in doubt."""
    if not hook(estimate, "pdf_on_grid"):
        return None
    previous = change = np.full(3, np.inf)
    for rule in _rules_for(truth, hook(estimate, "jumps_")):
        errors, mass, peak = _integrate(rule, truth, estimate)
        earlier, change, previous = change, np.abs(errors - previous), errors
        units = np.array([1, peak, 1])  # The squared error has that of a density.
        allowed = np.abs(errors) * [2e-3, 1e-2, 1e-2] + 1e-7 * units
        if rule.size * 2**truth.dim <= _CHEAP_NODES:
            allowed[0] = min(allowed[0], 2e-5 if truth.dim > 1 else 1e-6)
        # Two coarse rules can agree by chance, so the step before must have been small as well.
        if earlier[0] <= 2e-2 * abs(errors[0]) + 1e-4 and np.all(change <= allowed):
            break
        if change[0] < 0.01 and abs(mass - 1) > 0.1:
            return None
    else:
        if not change[0] <= 1e-2 * abs(previous[0]) < np.inf:
            return None
    has_spike = sample is not None and (
        log_density(estimate, subsample(sample, 1024)).max() > np.log(2 * peak)
    )
    # Rounding in the mass moves H² by half as much, which must be small beside H² itself.
    if has_spike or mass < 1 - _MASS_SLACK or mass > 1 + min(_MASS_SLACK, 1e-7 + errors[0] / 100):
        return None
    bounds = 2 * change + np.minimum(earlier / 4, 5e-3 * np.abs(errors))
    bounds[0] += max(mass - 1, 0) / 2
    has_settled = change <= 5e-2 * np.abs(errors) + 5e-7 * units
    first, second, third = (
        Value(max(float(value), 0.0), float(bound)) if is_kept else None
        for value, bound, is_kept in zip(errors, bounds, has_settled, strict=True)
    )
    return GridSums(first, second, third, mass)


def _integrate(rule: Rule, truth: Truth, estimate: Any) -> tuple[Floats, float, float]:
    """H², the squared error and the L¹ error by one rule; the estimate's mass and highest value."""
    totals, peak = np.zeros(5), 0.0
    for axes, weights, roots in rule.slabs(truth):
        values = density_on_grid(estimate, axes).reshape(-1, len(axes[-1]))
        leading = grid_points(weights[:-1]).prod(axis=1) if truth.dim > 1 else np.ones(1)
        totals += _sums(roots.reshape(values.shape), values, leading, weights[-1])
        peak = max(peak, values.max())
    affinity, ise, overlap, mass, true_mass = totals
    # The rule's error at the kinks of f shows in ∫ f as well, and cancels in these ratios.
    errors = np.array([1 - affinity / np.sqrt(true_mass), ise, 2 - 2 * overlap / true_mass])
    return errors, float(mass), peak


@kernel
def _sums(roots: Floats, values: Floats, by_row: Floats, by_column: Floats) -> Floats:
    """∫ √(f g), ∫ (f − g)², ∫ min(f, g), ∫ g and ∫ f. `roots` is √f."""
    affinity = squared = overlap = mass = true_mass = 0.0
    for r in range(len(by_row)):
        for c in range(len(by_column)):
            weight, f, g = by_row[r] * by_column[c], roots[r, c] ** 2, values[r, c]
            affinity += weight * roots[r, c] * np.sqrt(g)
            squared += weight * (f - g) ** 2
            overlap += weight * (f if f < g else g)
            mass += weight * g
            true_mass += weight * f
    return np.array([affinity, squared, overlap, mass, true_mass])


def _rules_for(truth: Truth, jumps: Axes | None) -> Iterator[Rule]:
    """Rules that are each twice as fine as the last. `jumps` are further panel edges, per axis."""
    if truth not in _known:
        per_axis = truth.panels() if truth.dim <= 3 else None
        _known[truth] = [_with_margins(edges) for edges in per_axis or ()], {}
    panels, rules = _known[truth]
    if not panels:
        return
    if jumps is not None and any(len(along) for along in jumps):
        panels, rules = [np.union1d(*both) for both in zip(panels, jumps, strict=True)], {}
    # Nodes multiply fast with the dimension, so there the first rules are of lower order.
    per_panel = _ORDER if truth.dim == 1 else 2
    while math.prod(per_panel * (len(edges) - 1) for edges in panels) <= _MAX_NODES:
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
