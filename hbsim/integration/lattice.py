"""Nodes along y at each x of some batches, on which an estimate meets a conditional truth.

At each x they are evenly spaced quantiles of a law that covers the truth, shifted at random. That
is very exact for smooth densities, and unbiased for rough ones, so what error is left averages out
over x. Where every second node gives another mass than the rest, the nodes are doubled.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from hbsim.base.arrays import Bools, Floats, Ints
from hbsim.integration.covariates import Batch, ConditionalTruth, prepare
from hbsim.integration.nodes import NodeValues
from hbsim.integration.sections import along

Evaluate = Callable[[Floats], Floats]
"""From rows to two rows of values: log |g|, and the sign of g."""

_MOST_NODES = 2048
TOLERANCE = 0.02
"""Of the mass, between half of the nodes and all. On a smooth density, all are far more exact."""
_STEEPEST = 5.0
_MOST_ON_A_NODE = 0.25
"""Of the mass. Both halves can find the same mass by chance, if few nodes find any."""


@dataclass(frozen=True, eq=False)
class Lattice:
    """Those x that have one count of nodes. Each array has a row for each of them."""

    places: Ints
    """Of the x, counted through the batches."""
    y: Floats
    widths: Floats
    """The weight of each node."""
    log_f: Floats
    log_g: Floats
    """Of |g|. Like log f, it may lack a term in x."""
    sign: Floats

    @cached_property
    def f(self) -> Floats:
        """With the mass one on these nodes."""
        return np.exp(self._normalised(self.log_f))

    @cached_property
    def log_positive(self) -> Floats:
        return np.where(self.sign < 0, -np.inf, self.log_g)

    @cached_property
    def as_density(self) -> NodeValues:
        """The estimate's positive part with the mass one, or zero if there is none."""
        return NodeValues(self.f, self._normalised(self.log_positive))

    def log_mass(self, logs: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return logsumexp(logs + np.log(self.widths), axis=1)

    def integral(self, values: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.sum(np.where(self.widths > 0, values * self.widths, 0.0), axis=1)

    def below(self, values: Floats) -> Floats:
        """The integral up to each node."""
        masses = values * self.widths
        return np.cumsum(masses, axis=1) - masses / 2

    @cached_property
    def roughness(self) -> Floats:
        """How far the mass of |g| moves without every second node, as a share of it."""
        shares = np.exp(self._normalised(self.log_g)) * self.widths
        gaps = np.abs(shares[:, ::2].sum(axis=1) - shares[:, 1::2].sum(axis=1))
        highest = shares.max(axis=1)
        return np.where(highest > _MOST_ON_A_NODE, np.maximum(gaps, highest), gaps)

    @property
    def hidden(self) -> Floats:
        """The share of the mass that may lie in peaks which are narrower than the nodes' spacing.

        The logarithms show such a peak from afar, as a node that towers over both its neighbours.
        """
        logs = self._normalised(self.log_g).clip(-1e4)
        drops = np.minimum(logs[:, 1:-1] - logs[:, :-2], logs[:, 1:-1] - logs[:, 2:])
        # The steeper its flanks, the higher a peak can rise between the nodes.
        heights = np.exp(np.minimum(logs[:, 1:-1] + 2 * np.minimum(drops, _STEEPEST), 300))
        return np.where(drops > 2, heights * self.widths[:, 1:-1], 0.0).max(axis=1).clip(max=1)

    @cached_property
    def halved(self) -> "Lattice":
        """A rougher rule, from every second node."""
        y, widths, *values = (array[:, ::2] for array in self._by_node)
        return Lattice(self.places, y, 2 * widths, *values)

    def take(self, rows: Bools) -> "Lattice":
        return Lattice(self.places[rows], *(array[rows] for array in self._by_node))

    def with_nodes_of(self, other: "Lattice") -> "Lattice":
        """With as many nodes again, each of which lies after one of its own."""
        pairs = zip(self._by_node, other._by_node, strict=True)
        arrays = [np.stack(pair, axis=2).reshape(len(self.y), -1) for pair in pairs]
        order = np.argsort(arrays[0], axis=1, kind="stable")  # The last may have wrapped round.
        y, widths, *values = (np.take_along_axis(array, order, axis=1) for array in arrays)
        return Lattice(self.places, y, widths / 2, *values)

    @property
    def _by_node(self) -> list[Floats]:
        return [getattr(self, each.name) for each in fields(self)[1:]]

    def _normalised(self, logs: Floats) -> Floats:
        log_masses = self.log_mass(logs)
        return logs - np.where(log_masses > -np.inf, log_masses, 0.0)[:, None]


def fewest_nodes(truth: ConditionalTruth) -> int:
    """Along y. One covariate needs few x, which leaves more."""
    return 64 if truth.dim == 2 else 32


def lattices_of(
    truth: ConditionalTruth, evaluate: Evaluate, index: int, most_nodes: int, has_mass_one: bool
) -> list[Lattice]:
    """Those of one batch. If `most_nodes` do not suffice, the x that matter most get them."""
    batch = prepare(truth).batch(truth, index)
    size = len(batch.x)

    def at(rows: Ints, count: int, shift: float) -> Lattice:
        y, widths = _nodes(truth, batch, rows, (np.arange(count) + shift) / count)
        x = batch.x[rows]
        log_f = np.nan_to_num(along(truth.log_kernel, x, y), posinf=-np.inf, neginf=-np.inf)
        return Lattice(index * size + rows, y, widths, log_f, *along(evaluate, x, y))

    done = []
    current = at(np.arange(size), fewest_nodes(truth), 0.0)
    left = most_nodes - current.y.size
    while True:
        count = current.y.shape[1]
        rows = current.places % size
        doubts = np.maximum(current.roughness, current.hidden)
        if has_mass_one:
            doubts = np.maximum(
                doubts, np.abs(np.expm1(current.log_mass(current.log_g).clip(max=1)))
            )
        is_rough = (doubts > TOLERANCE) & (count < _MOST_NODES)
        order = np.argsort(-(is_rough * doubts * batch.weights[rows]), kind="stable")
        is_rough[order[max(left // count, 0) :]] = False
        if not is_rough.all():
            done.append(current.take(~is_rough))
        if not is_rough.any():
            return done
        left -= count * np.count_nonzero(is_rough)
        current = current.take(is_rough).with_nodes_of(at(rows[is_rough], count, 0.5))


def _nodes(
    truth: ConditionalTruth, batch: Batch, rows: Ints, levels: Floats
) -> tuple[Floats, Floats]:
    """The responses at some levels of the law that nodes follow, and their weights."""
    knots = batch.knots[rows]
    known = batch.levels[rows]
    at = (levels + batch.shifts[rows, None] / fewest_nodes(truth)) % 1
    before = np.array([np.searchsorted(*pair, "right") - 1 for pair in zip(known, at, strict=True)])

    def there(values: Floats) -> Floats:
        return np.take_along_axis(values, before, axis=1)

    slopes = there(np.diff(knots)) / there(np.diff(known))
    response = prepare(truth).response
    y = response.value(there(knots) + (at - there(known)) * slopes)
    return y, slopes / len(levels) * response.slope(y)
