"""Exact draws from the density g² / ‖g‖² of a wavelet series, by rejection.

Split g into blocks g_b, one per level and orientation. Let e ≥ |f| be a step function for each f in
(φ, ψ), and Λ_b = sup Σ_z e_bz. Cauchy-Schwarz, used twice, gives for any shares p_b of sum one

    g² ≤ Σ_b g_b² / p_b ≤ Σ_b (Λ_b / p_b) Σ_z a_bz² e_bz.

The bound is a mixture of products of step functions, which is easy to draw from.
"""

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.wavelets.expansion import Expansion
from hbsim.wavelets.family import STEPS

_LARGEST_BATCH = 200_000


class _Bound:
    """The bound on g² above."""

    def __init__(self, root: Expansion) -> None:
        self.root = root
        table, width = root.family.reconstruction.table, root.family.width
        self.table = np.zeros_like(table)
        self.table[:, 0] = np.maximum(np.abs(table[:, 0]), np.abs(table[:, 0] + table[:, 1]))
        steps = self.table[:, 0].reshape(STEPS, 2, width)
        self.cumulative = steps.transpose(1, 2, 0).reshape(2, -1).cumsum(axis=1) / STEPS
        self.dim = root.lattices[0].sites.shape[1]
        self.kinds = np.indices((2,) * self.dim).reshape(self.dim, -1).T
        peak = steps.sum(axis=2).max(axis=0)[self.kinds].prod(axis=1)
        area = self.cumulative[:, -1][self.kinds].prod(axis=1)

        # Shares in proportion to the roots of the blocks' masses give the bound its least mass.
        squares = [a**2 * peak[: a.shape[1]] for a in root.coefficients]
        roots = [np.sqrt(a.sum(axis=0) * area[: a.shape[1]]) for a in squares]
        total = sum(block.sum() for block in roots)
        self.bounds = [
            a * total / np.where(block > 0, block, np.inf)
            for a, block in zip(squares, roots, strict=True)
        ]
        self.masses = [a * area[: a.shape[1]] for a in self.bounds]
        self.mass = float(total**2)

    def at(self, points: Floats) -> Floats:
        parts = [
            2.0 ** (lattice.level * self.dim / 2) * lattice.evaluate(bounds, points, self.table)
            for lattice, bounds in zip(self.root.lattices, self.bounds, strict=True)
        ]
        return np.sum(parts, axis=0)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        shares = np.array([masses.sum() for masses in self.masses])
        chosen = rng.choice(len(shares), count, p=shares / shares.sum())
        points = np.empty((count, self.dim))
        for index in np.unique(chosen):
            lattice, masses = self.root.lattices[index], self.masses[index]
            rows = np.flatnonzero(chosen == index)
            functions = rng.choice(masses.size, len(rows), p=masses.ravel() / masses.sum())
            site, orientation = np.divmod(functions, masses.shape[1])
            uniform = rng.random((len(rows), self.dim))
            father, mother = (np.searchsorted(c, uniform * c[-1]) for c in self.cumulative)
            step = np.where(self.kinds[orientation], mother, father) + rng.random(uniform.shape)
            points[rows] = (lattice.sites[site] + step / STEPS) / 2.0**lattice.level
        return points


def sample_square(root: Expansion, count: int, rng: np.random.Generator) -> Floats:
    """Draw `count` points from root², where `root` has norm one."""
    bound = _Bound(root)
    accepted, missing = [np.empty((0, bound.dim))], count
    while missing > 0:
        points = bound.draw(min(int(1.2 * bound.mass * missing) + 16, _LARGEST_BATCH), rng)
        keep = rng.random(len(points)) * bound.at(points) < root.at(points) ** 2
        accepted.append(points[keep])
        missing -= int(keep.sum())
    return np.concatenate(accepted)[:count]
