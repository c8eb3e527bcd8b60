"""Integrals along the response y, at many values of the covariates x at once.

The line is mapped onto (0, 1) by a Cauchy law. Each x has cells of its own there, with two Gauss
nodes in each. Round after round the cells are moved to where the mass was found, until the mass
stays the same. That closes in on narrow peaks, jumps and poles alike.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import logsumexp

from hbsim.base.arrays import Bools, Floats
from hbsim.integration import nodes

LogDensity = Callable[[Floats], Floats]
"""Of rows with x first and y last. It may lack any term in x alone."""

_POINTS_AT_ONCE = 8192
"""An estimate often holds a matrix with an entry for each point and each row of its sample."""
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
_MOST_ROUNDS = 10
_SHARES_OF_CELLS = 0.55, 0.25, 0.2
"""Those that follow the mass, those that follow jumps, and those that stay as they lay."""
_HIDDEN = 30.0
"""A value so many times those found around it belongs to a peak that the nodes have missed."""


class Response(NamedTuple):
    """Where the responses lie, over all x."""

    centre: float
    width: float
    low: float
    high: float

    @classmethod
    def of(cls, y: Floats) -> Self:
        first, centre, last = np.quantile(y, [0.1, 0.5, 0.9])
        return cls(centre, (last - first or np.ptp(y)) / 2, y.min(), y.max())

    def share(self, y: Floats) -> Floats:
        return np.arctan2(self.width, self.centre - y) / np.pi

    def value(self, shares: Floats) -> Floats:
        return self.centre - self.width / np.tan(np.pi * shares.clip(1e-15, 1 - 1e-15))

    def slope(self, y: Floats) -> Floats:
        """That of `value`, at the share of y."""
        return np.pi * self.width * (1 + ((y - self.centre) / self.width) ** 2)

    def is_remote(self, y: Floats) -> Bools:
        return np.abs(y - (self.low + self.high) / 2) > self.high - self.low


def conditional_logs(estimate: Any, response: Response) -> LogDensity:
    """Those of an estimate's positive part. Far from all responses, NaN means zero."""
    return lambda rows: nodes.log_density(estimate, rows, response.is_remote(rows[:, -1]))


def along(function: Callable[[Floats], Floats], x: Floats, y: Floats) -> Floats:
    """A function of rows, at each x with each of the responses in that row of y.

    It may return several rows of values, which then make up the first axis.
    """
    flat = y.ravel()
    parts = []
    for start in range(0, len(flat), _POINTS_AT_ONCE):
        chosen = np.arange(start, min(start + _POINTS_AT_ONCE, len(flat)))
        parts.append(function(np.c_[x[chosen // y.shape[1]], flat[chosen]]))
    values = np.concatenate(parts, axis=-1)
    return values.reshape(*values.shape[:-1], *y.shape)


def is_pointwise(log_density: LogDensity, rows: Floats) -> bool:
    """Whether a row's value is the same among other rows, as far as that can be told."""
    many = rows[:32]
    logs = log_density(many)
    is_random = not np.array_equal(logs, log_density(many), equal_nan=True)
    few = np.argsort(many[:, 0])[:5]
    return is_random or np.allclose(log_density(many[few]), logs[few], 1e-4, 1e-3)


def by_row(at: Floats, known: Floats, values: Floats) -> Floats:
    """Linear interpolation within each row. An argument with one axis stands for all rows."""
    count = max(len(each) for each in (at, known, values) if each.ndim == 2)
    rows = (np.broadcast_to(each, (count, each.shape[-1])) for each in (at, known, values))
    return np.array(list(map(np.interp, *rows)))


def running(parts: Floats) -> Floats:
    """The sums up to each edge, from zero on."""
    return np.c_[np.zeros(len(parts)), np.cumsum(parts, axis=1)]


@dataclass(eq=False)
class Sections:
    """A density along y. Each array has a row for each x."""

    response: Response
    edges: Floats
    """Of the cells, as shares."""
    y: Floats
    logs: Floats
    errors: Floats
    """The relative error of each mass."""

    @classmethod
    def on(cls, log_density: LogDensity, x: Floats, response: Response, edges: Floats) -> Self:
        shares = edges[:, :-1, None] + np.diff(edges)[:, :, None] * _GAUSS
        y = response.value(shares.reshape(len(x), -1))
        # A node can land on a pole, where any value will do.
        logs = np.nan_to_num(along(log_density, x, y), posinf=-np.inf, neginf=-np.inf)
        return cls(response, edges, y, logs, np.full(len(x), np.inf))

    @cached_property
    def widths(self) -> Floats:
        """The weight of each node."""
        return np.repeat(np.diff(self.edges) / 2, 2, axis=1) * self.response.slope(self.y)

    @cached_property
    def log_masses(self) -> Floats:
        with np.errstate(divide="ignore"):
            return logsumexp(self.logs + np.log(self.widths), axis=1)

    @cached_property
    def shares(self) -> Floats:
        """Of the mass, at each node. They are zero where there is no mass."""
        with np.errstate(invalid="ignore", divide="ignore"):
            logs = self.logs + np.log(self.widths) - self.log_masses[:, None]
        return np.nan_to_num(np.exp(logs))

    @property
    def cell_shares(self) -> Floats:
        return self.shares[:, ::2] + self.shares[:, 1::2]

    def cdf(self, y: Floats) -> Floats:
        """At a row of responses for each x."""
        return by_row(self.response.share(y), self.edges, running(self.cell_shares))

    def quantiles(self, levels: Floats) -> Floats:
        return self.response.value(by_row(levels, running(self.cell_shares), self.edges))

    def misses(self, y: Floats, logs: Floats) -> Bools:
        """Whether the log density at one further y for each x shows a peak that was not found."""
        cells = np.sum(self.edges[:, 1:-1] < self.response.share(y)[:, None], axis=1)
        highest = maximum_filter1d(self.logs, 5, axis=1)
        return logs > highest[np.arange(len(y)), 2 * cells] + np.log(_HIDDEN)

    def better_edges(self, count: int) -> Floats:
        """Cells go where the mass is, and where the density jumps.

        The neighbours of such a cell get as many, since a peak or a jump may lie between them.
        """
        lengths = np.diff(self.edges)
        heights = self.shares / np.repeat(np.maximum(lengths, 1e-300), 2, axis=1)
        steps = np.abs(np.diff(heights, prepend=heights[:, :1]))
        jumps = np.maximum(steps[:, ::2], steps[:, 1::2]) * lengths
        needs = (
            maximum_filter1d([np.sqrt(self.cell_shares), jumps, np.ones(jumps.shape)], 3) + 1e-300
        )
        wanted = np.tensordot(_SHARES_OF_CELLS, needs / needs.sum(axis=2, keepdims=True), 1)
        return by_row(np.linspace(0, 1, count + 1), running(wanted), self.edges)

    def take(self, rows: Bools) -> "Sections":
        return Sections(
            self.response, self.edges[rows], self.y[rows], self.logs[rows], self.errors[rows]
        )

    def with_rows(self, rows: Bools, other: "Sections") -> "Sections":
        """With another's in place of some of its own."""
        merged = self.take(np.ones(len(rows), bool))
        for name in ("edges", "y", "logs", "errors"):
            getattr(merged, name)[rows] = getattr(other, name)
        return merged


class Effort(NamedTuple):
    first_cells: int
    """Those of the first round, which must come near every peak."""
    cells: int
    tolerance: float


def integrate(log_density: LogDensity, x: Floats, response: Response, effort: Effort) -> Sections:
    rows_at_once = max(2**18 // effort.first_cells, 1)
    parts = [
        _settled(log_density, x[start : start + rows_at_once], response, effort)
        for start in range(0, len(x), rows_at_once)
    ]
    names = "edges", "y", "logs", "errors"
    return Sections(response, *(np.concatenate([getattr(p, n) for p in parts]) for n in names))


def _settled(log_density: LogDensity, x: Floats, response: Response, effort: Effort) -> Sections:
    def next_round(x: Floats, before: Sections) -> Sections:
        found = Sections.on(log_density, x, response, before.better_edges(effort.cells))
        is_same = found.log_masses == before.log_masses  # Both may be −∞.
        with np.errstate(invalid="ignore", over="ignore"):
            changes = np.abs(np.expm1(before.log_masses - found.log_masses))
        found.errors = np.where(is_same, 0.0, np.minimum(changes, 1e6))
        return found

    even = np.tile(np.linspace(0, 1, effort.first_cells + 1), (len(x), 1))
    found = next_round(x, Sections.on(log_density, x, response, even))
    for _ in range(_MOST_ROUNDS):
        if not (is_open := found.errors > effort.tolerance).any():
            break
        found = found.with_rows(is_open, next_round(x[is_open], found.take(is_open)))
    return found
