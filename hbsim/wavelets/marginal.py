"""Marginals of g², for a wavelet series g.

Written in the fathers of one level, g(x, y) = Σ C_st φ_s(x) φ_t(y). So ∫ g² dy = v Γ vᵀ exactly,
where v_t = Σ_s C_st φ_s(x), and Γ holds the inner products of the φ_t.
"""

from functools import reduce

import numpy as np
from scipy import sparse

from hbsim.base.arrays import Axes, Floats, Ints, grid_points, grid_shape
from hbsim.wavelets.basis import get_stencil, locate_cubes
from hbsim.wavelets.expansion import Expansion
from hbsim.wavelets.family import STEPS
from hbsim.wavelets.sampling import sample_square
from hbsim.wavelets.sites import distinct_rows, find_sites, hash_rows

_VALUES_AT_ONCE = 2**22

Terms = tuple[Ints, Floats]
"""Sites, and a coefficient for each."""


class SquareMarginal:
    """The density of some columns of g², where g has norm one."""

    def __init__(self, root: Expansion, columns: list[int]) -> None:
        self.root, self.columns = root, columns
        dropped = [a for a in range(root.lattices[0].sites.shape[1]) if a not in columns]
        spared = dropped if root.family.is_orthonormal else []
        self.level, (sites, values) = _in_fathers(root, spared)
        smeared = sites, values
        if not root.family.is_orthonormal:
            half = root.family.reconstruction.autocorrelation
            for axis in dropped:
                smeared = _filter(smeared, axis, np.r_[half[:0:-1], half], 1, 1 - len(half))
        both = np.concatenate([sites, smeared[0]])
        self.sites, s = distinct_rows(np.ascontiguousarray(both[:, columns]))
        t, m = distinct_rows(np.ascontiguousarray(both[:, dropped]))[1], len(sites)
        shape = len(self.sites), t.max() + 1
        self.left = sparse.csr_array((values, (s[:m], t[:m])), shape)
        self.right = sparse.csr_array((smeared[1], (s[m:], t[m:])), shape)
        if len(columns) == 1:  # With so few φ_s it pays to sum over t once and for all.
            self.left, self.right = self.left @ self.right.T, sparse.eye_array(shape[0]).tocsr()
        self.buckets = hash_rows(self.sites, len(self.sites))

    def log_pdf(self, points: Floats) -> Floats:
        per_point = max(self.left.shape[1], self.root.family.width ** len(self.columns))
        values = []
        for part in np.array_split(points, 1 + len(points) * per_point // _VALUES_AT_ONCE):
            fathers = self._fathers(np.clip(part, -1e100, 1e100))
            values.append((fathers @ self.left).multiply(fathers @ self.right).sum(axis=1))
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(np.concatenate(values), 0))

    def pdf_on_grid(self, axes: Axes) -> Floats:
        return np.exp(self.log_pdf(grid_points(axes))).reshape(grid_shape(axes))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        if len(self.columns) > 1:
            return sample_square(self.root, count, rng)[:, self.columns]
        # On a line, by rejection under (Σ_s ‖C_s‖ max |φ_s|)² in each cube, which is far faster.
        family, scale = self.root.family, 2.0**self.level
        table = family.reconstruction.table[:, :, : family.width]
        peaks = np.maximum(np.abs(table[:, 0]), np.abs(table.sum(axis=1))).max(axis=0)
        norms = np.sqrt(np.abs(self.left.diagonal()))
        cubes, tops = _filter((self.sites, norms), 0, peaks, 1)
        bounds, points = scale * tops**2, np.empty((0, 1))
        while len(points) < count:
            batch = min(int(1.2 * np.sum(tops**2) * (count - len(points))) + 16, 200_000)
            chosen = rng.choice(len(cubes), batch, p=bounds / bounds.sum())
            drawn = (cubes[chosen] + rng.random((batch, 1))) / scale
            keep = rng.random(batch) * bounds[chosen] < np.exp(self.log_pdf(drawn))
            points = np.r_[points, drawn[keep]]
        return points[:count]

    def marginal(self, columns: list[int]) -> "SquareMarginal":
        return SquareMarginal(self.root, [self.columns[a] for a in columns])

    def _fathers(self, points: Floats) -> sparse.csr_array:
        """φ_s(x), with a row per point."""
        family, scale = self.root.family, 2.0**self.level
        offsets = get_stencil(family.width, points.shape[1], False).offsets
        cubes, cube_of = locate_cubes(np.ascontiguousarray(points), self.level)
        found = find_sites(cubes, offsets, self.sites, self.buckets)[cube_of]
        fine = points * scale % 1 * STEPS
        step = np.minimum(fine.astype(int), STEPS - 1)
        table = family.reconstruction.table[step, :, : family.width]
        lines = np.sqrt(scale) * (table[:, :, 0] + (fine - step)[..., None] * table[:, :, 1])
        values = reduce(np.multiply, (lines[:, a, along] for a, along in enumerate(offsets.T)))
        rows, met = np.nonzero(found >= 0)
        shape = len(points), len(self.sites)
        return sparse.csr_array((values[rows, met], (rows, found[rows, met])), shape)


def _in_fathers(root: Expansion, spared: list[int]) -> tuple[int, Terms]:
    """The series in the fathers of its finest level, by the two-scale relation on each axis.

    The last step makes the most terms by far. Along the `spared` axes, where any orthonormal basis
    will do, it only interleaves the fathers and the details.
    """
    pair, first = root.family.reconstruction, root.lattices[0]
    dim = first.sites.shape[1]
    if first.kinds == 1:
        return first.level, (first.sites, root.coefficients[0][:, 0])
    fathers: Terms = np.empty((0, dim), np.int64), np.empty(0)
    for lattice, coefficients in root.terms():
        blocks = [(lattice.sites[a != 0], a[a != 0]) for a in coefficients.T]
        blocks[0] = _add(blocks[0], fathers)
        for axis in reversed(range(dim)):
            taps = pair.low_pass, pair.high_pass
            if axis in spared and lattice is root.lattices[-1]:
                taps = np.array([1.0, 0]), np.array([0, 1.0])
            blocks = [
                _add(_filter(low, axis, taps[0], 2), _filter(high, axis, taps[1], 2))
                for low, high in zip(blocks[::2], blocks[1::2], strict=True)
            ]
        (fathers,) = blocks
    return root.lattices[-1].level + 1, fathers


def _filter(terms: Terms, axis: int, taps: Floats, stride: int, shift: int = 0) -> Terms:
    """Send the term at z along `axis` to stride · z + shift + k, times taps[k], for every k."""
    sites, values = terms
    if not len(values):
        return terms
    lines, line_of = distinct_rows(np.where(np.arange(sites.shape[1]) == axis, 0, sites))
    places, place_of = np.unique(sites[:, axis], return_inverse=True)
    reached = stride * places[:, None] + shift + np.arange(len(taps))
    targets, target_of = np.unique(reached.ravel(), return_inverse=True)
    sources = np.repeat(np.arange(len(places)), len(taps))
    step = sparse.csr_array((np.tile(taps, len(places)), (sources, target_of)))
    result = (sparse.csr_array((values, (line_of, place_of))) @ step).tocoo()
    moved = lines[result.row]
    moved[:, axis] = targets[result.col]
    return moved, result.data


def _add(*series: Terms) -> Terms:
    sites, index = distinct_rows(np.concatenate([sites for sites, _ in series]))
    values = np.concatenate([values for _, values in series])
    return sites, np.bincount(index, values, len(sites)).astype(float)
