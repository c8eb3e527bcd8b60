"""A chain of conditional densities: each column but the first depends on one earlier column.

It does so in centre and width alone, so what is left of each column, its *residual*, is
independent of the others. Several columns may depend on the same one.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from typing import NamedTuple, Self

import numpy as np
from scipy.stats import differential_entropy, qmc

from hbsim.base.arrays import Axes, Floats, grid_points, grid_shape
from hbsim.estimators.cdf_table import CdfTable
from hbsim.estimators.composition import Model
from hbsim.estimators.stacked.regression import Regression

_ROWS_FOR_ORDERING = 1000
_NODES = 1024
"""Of the quasi-Monte Carlo rule by which a marginal integrates columns out."""


class Link(NamedTuple):
    column: int
    parent: int
    regression: Regression


@dataclass(frozen=True, eq=False)
class Links:
    root: int
    links: list[Link]
    """Each parent comes before the columns that depend on it."""

    @classmethod
    def find(cls, points: Floats, masses: Floats) -> Self:
        """The order with the least entropy, of those that grow greedily from each column."""
        rows, weights = points[:_ROWS_FOR_ORDERING], masses[:_ROWS_FOR_ORDERING]
        dim = points.shape[1]
        entropies = np.diag([_entropy(column) for column in rows.T])
        for parent, column in permutations(range(dim), 2):
            x, y = rows[:, parent], rows[:, column]
            regression = Regression.fit(x, y, weights, 2)
            residuals, log_slopes = regression.residuals(x, y)
            price = regression.parameters / weights.sum()
            entropies[parent, column] = _entropy(residuals) - log_slopes.mean() + price
        trees = [_grown_from(root, entropies - np.diag(entropies)) for root in range(dim)]
        pairs = min(
            trees, key=lambda pairs: sum(entropies[p] - entropies[p[1], p[1]] for p in pairs)
        )
        links = [
            Link(column, parent, Regression.fit(points[:, parent], points[:, column], masses, 5))
            for parent, column in pairs
        ]
        return cls(pairs[0][0], links)

    def improve(self, points: Floats, masses: Floats, steps: int) -> Self:
        def better(link: Link) -> Link:
            x, y = points[:, link.parent], points[:, link.column]
            return link._replace(regression=link.regression.improve(x, y, masses, steps))

        return replace(self, links=list(map(better, self.links)))

    def residuals(self, points: Floats) -> tuple[Floats, Floats]:
        """Those, of shape (d, n), and the logarithm of the map's Jacobian at each point."""
        residuals = points.T.copy()
        log_jacobian = np.zeros(len(points))
        for column, parent, regression in self.links:
            residuals[column], slopes = regression.residuals(points[:, parent], points[:, column])
            log_jacobian += slopes
        return residuals, log_jacobian


def _entropy(values: Floats) -> float:
    with np.errstate(divide="ignore"):
        return max(float(differential_entropy(values, method="vasicek")), -700.0)


def _grown_from(root: int, changes: Floats) -> list[tuple[int, int]]:
    """Pairs of a parent and a column. `changes` has what each pair does to the column's entropy."""
    reached = [root]
    pairs = []
    while rest := [column for column in range(len(changes)) if column not in reached]:
        pairs.append(min(((a, b) for a in reached for b in rest), key=changes.__getitem__))
        reached.append(pairs[-1][1])
    return pairs


@dataclass(frozen=True, eq=False)
class Chained:
    """The density of the `kept` columns, given a law for each column's residual."""

    chain: Links
    laws: list[Model]
    kept: list[int]

    def log_pdf(self, points: Floats) -> Floats:
        if len(self.kept) < len(self.laws):
            parts = np.split(points, range(256, len(points), 256))
            return np.concatenate(list(map(self._log_marginal, parts)))
        residuals, log_jacobian = self.chain.residuals(points)
        terms = [law.log_pdf(r[:, None]) for law, r in zip(self.laws, residuals, strict=True)]
        return np.sum(terms, axis=0) + log_jacobian

    def pdf_on_grid(self, axes: Axes) -> Floats:
        return np.exp(self.log_pdf(grid_points(axes))).reshape(grid_shape(axes))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        points = np.hstack([law.sample(count, rng) for law in self.laws])
        for column, parent, regression in self.chain.links:
            centre, log_width = regression.at(points[:, parent])
            points[:, column] = centre + np.exp(log_width) * points[:, column]
        return points[:, self.kept]

    def marginal(self, columns: list[int]) -> "Chained":
        return replace(self, kept=[self.kept[a] for a in columns])

    def _log_marginal(self, points: Floats) -> Floats:
        """The mean, over nodes for the other columns' residuals, of the kept ones' density."""
        given = dict(zip(self.kept, points.T[:, :, None], strict=True))
        nodes, tables = self._rule
        root = self.chain.root
        values = {root: given.get(root, nodes[root])}
        logs = np.zeros((len(points), _NODES))
        if root in given:
            logs += self.laws[root].log_pdf(given[root])[:, None]
        for column, parent, regression in self._needed_links:
            centre, log_width = regression.at(values[parent])
            if column in given:
                residuals = (given[column] - centre) * np.exp(-log_width)
                logs += np.interp(residuals, *tables[column], -np.inf, -np.inf) - log_width
            values[column] = given.get(column, centre + np.exp(log_width) * nodes[column])
        with np.errstate(divide="ignore"):
            return np.log(np.exp(logs).mean(axis=1))

    @cached_property
    def _needed_links(self) -> list[Link]:
        """Those that lead to a kept column."""
        needed = set(self.kept)
        for link in reversed(self.chain.links):
            needed |= {link.parent} if link.column in needed else set()
        return [link for link in self.chain.links if link.column in needed]

    @cached_property
    def _rule(self) -> tuple[Floats, list[tuple[Floats, Floats]]]:
        """Each residual at each node, and its tabled log density."""
        tables = [CdfTable(law, np.empty(0)) for law in self.laws]
        shares = qmc.Sobol(len(tables), scramble=False).random(_NODES).T + 0.5 / _NODES
        nodes = np.array([table.ppf(u) for table, u in zip(tables, shares, strict=True)])
        pairs = zip(self.laws, tables, strict=True)
        return nodes, [(t.nodes, law.log_pdf(t.nodes[:, None]).clip(-700, 700)) for law, t in pairs]
