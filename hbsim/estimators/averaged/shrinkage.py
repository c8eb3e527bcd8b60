"""An estimate of √f that averages Wiener-shrunk wavelet series over many placements of the basis.

With a pilot g, the one-step estimate of the coefficient ∫ ψ √f is

    ½ ∫ ψ g + 1/(2n) Σ_i ψ(X_i) / g(X_i),

and its variance is about 1/(4n), whatever ψ is. It is multiplied by p² / (p² + 1/(4n)), where
p = ∫ ψ g. The average over shifted, rescaled and rotated bases is the next pilot. With
weights, the sum is a weighted mean, and n in the variance is the effective sample size.
"""

from dataclasses import dataclass, replace
from functools import cache, reduce

import numpy as np
from scipy import ndimage

from hbsim.base.arrays import Axes, Bools, Floats
from hbsim.compiling.jit import kernel
from hbsim.estimators import progress
from hbsim.estimators.averaged import multilinear
from hbsim.estimators.averaged.layout import GridLayout, first_metric, lay_out
from hbsim.estimators.averaged.tails import TailMap, find_edges
from hbsim.estimators.preparation.weights import Weights
from hbsim.wavelets.family import get_family
from hbsim.wavelets.transform import Pyramid, fathers_of

# Multiples of these are spread evenly over [0, 1), and each independently of the others.
_IRRATIONALS = np.sqrt([2, 3, 7, 11]) % 1


@dataclass(frozen=True)
class Recipe:
    """The ingredients. Users have nothing to tune: benchmarks vary these to show their worth."""

    wavelet: str = "sym6"
    passes: int = 4
    copies: int = 9
    """Placements of the basis in each pass; half as many in three dimensions."""
    rotate: bool = True
    trim: bool = True
    edges: bool = True
    map_tails: bool = True
    fisher_metric: bool = True


@dataclass(frozen=True, eq=False)
class GridDensity:
    """The density root(matrix @ tail_map(x) + offset)², times the Jacobian."""

    tail_maps: list[TailMap]
    matrix: Floats
    offset: Floats
    root: Floats
    edges: Floats

    def log_pdf(self, points: Floats) -> Floats:
        columns = list(zip(self.tail_maps, np.clip(points, -1e100, 1e100).T, strict=True))
        mapped = np.column_stack([tail_map.forward(column) for tail_map, column in columns])
        slopes = np.prod([tail_map.slope(column) for tail_map, column in columns], axis=0)
        root = multilinear.interpolate(self.root, mapped @ self.matrix.T + self.offset)
        with np.errstate(divide="ignore"):
            return np.log(root**2 * slopes * abs(np.linalg.det(self.matrix)))

    def pdf_on_grid(self, axes: Axes) -> Floats:
        mapped = [
            tail_map.forward(axis) for tail_map, axis in zip(self.tail_maps, axes, strict=True)
        ]
        slopes = [tail_map.slope(axis) for tail_map, axis in zip(self.tail_maps, axes, strict=True)]
        slopes[0] *= abs(np.linalg.det(self.matrix))
        root = multilinear.resample(self.root, mapped, self.matrix, self.offset)
        root *= root
        root *= reduce(np.multiply.outer, slopes[:-1], np.ones(()))[..., None]
        root *= slopes[-1]
        return root

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        nodes = multilinear.sample_square(self.root, count, rng)
        mapped = np.linalg.solve(self.matrix, (nodes - self.offset).T)
        return np.column_stack([w.backward(u) for w, u in zip(self.tail_maps, mapped, strict=True)])

    def marginal(self, columns: list[int]) -> "GridDensity":
        """Turn the grid until the kept columns span its first axes, and sum over the rest."""
        has_edge = [np.isfinite(ends).any() for ends in self.edges]
        # A column with an edge lies along an axis of the grid, and still does if it comes first.
        order = sorted(range(len(has_edge)), key=lambda a: (a not in columns, not has_edge[a]))
        inverse, kept = np.linalg.inv(self.matrix), len(columns)
        turn = np.linalg.qr(inverse[order].T)[0]
        root, start, spacing = multilinear.project_square(self.root, turn, kept)
        matrix = np.linalg.inv(inverse[columns] @ turn[:, :kept]) / spacing[:, None]
        offset = (self.offset @ turn[:, :kept] - start) / spacing
        root /= np.sqrt(multilinear.integrate_square(root))
        tail_maps = [self.tail_maps[a] for a in columns]
        return GridDensity(tail_maps, matrix, offset, root, self.edges[columns])


@dataclass(frozen=True, eq=False)
class GridPlan:
    """A sample on its grid, with all that leads there."""

    tail_maps: list[TailMap]
    edges: Floats
    layout: GridLayout

    def without(self, rows: Bools) -> "GridPlan":
        """The same grid, for the rest of the sample."""
        layout = self.layout
        rest = 1 - layout.masses[: len(rows)][rows].sum()
        masses = np.where(rows[layout.row_of], 0, layout.masses / rest)
        return replace(self, layout=replace(layout, masses=masses, rows=layout.rows * rest))

    def fit(self, recipe: Recipe) -> GridDensity:
        layout, root = self.layout, _pilot(self.layout)
        copies = recipe.copies if root.ndim < 3 else (recipe.copies + 1) // 2
        for done in range(recipe.passes):
            root = _refine(layout, root, recipe, range(done * copies, (done + 1) * copies))
        # Shrinkage leaves a faint haze where there are no data, so values near the noise are cut.
        root = (root * layout.window())[layout.inside]
        if recipe.trim:
            root = root * root / (root + 1 / np.sqrt(4 * layout.rows * root.size))
        offset = layout.offset - [inside.start for inside in layout.inside]
        root /= np.sqrt(multilinear.integrate_square(root))
        return GridDensity(self.tail_maps, layout.matrix, offset, root, self.edges)


def plan_grid(points: Floats, weights: Weights, recipe: Recipe, jumps: Floats) -> GridPlan | None:
    """None where no grid of a workable size resolves the data.

    `jumps` are the edges that are known, with ±∞ for the others.
    """
    dim = points.shape[1]
    if dim > multilinear.MAX_GRID_DIMENSION:
        return None
    edges = np.where(np.isfinite(jumps), jumps, find_edges(points)) if recipe.edges else jumps
    pairs = zip(points.T, edges, strict=True)
    tail_maps = [TailMap.for_column(*pair) if recipe.map_tails else TailMap() for pair in pairs]
    mapped = np.column_stack(
        [w.forward(column) for w, column in zip(tail_maps, points.T, strict=True)]
    )

    if dim > 1 and np.linalg.cond(np.corrcoef(mapped.T)) > 1e11:
        return None  # Whitening data this close to a line would lose all precision.
    metric = first_metric(mapped, weights)
    if recipe.fisher_metric and dim > 1:
        rough = lay_out(mapped, weights, metric, edges, coarsening=1.3)
        metric = _fisher_information(rough, _refine(rough, _pilot(rough), recipe, range(4)))
    layout = lay_out(mapped, weights, metric, edges)
    return GridPlan(tail_maps, edges, layout) if layout.resolves_data else None


def _pilot(layout: GridLayout) -> Floats:
    """The root of a binned kernel estimate."""
    counts = multilinear.bin_linearly(layout.points, layout.fading**2 * layout.masses, layout.shape)
    return np.sqrt(ndimage.gaussian_filter(counts, layout.bandwidths, mode="constant", truncate=6))


def _refine(layout: GridLayout, pilot: Floats, recipe: Recipe, copies: range) -> Floats:
    """One pass: the mean of the shrunk series, clipped at zero and of norm one."""
    # The floor is about √f of one point spread over all the data. It keeps each term finite.
    floor = 0.3 * layout.fading / np.sqrt(layout.rows * layout.extent**pilot.ndim)
    at_points = np.maximum(multilinear.interpolate(pilot, layout.points), floor + 1e-300)
    weights = layout.fading**2 * layout.masses / at_points
    total = np.zeros(layout.shape)
    for copy in copies:
        progress.step()
        total += _shrunk_series(layout, pilot, weights, recipe, copy)
    root = np.maximum(total, 0)
    return root / np.sqrt(multilinear.integrate_square(root[layout.inside]))


def _shrunk_series(
    layout: GridLayout, pilot: Floats, weights: Floats, recipe: Recipe, copy: int
) -> Floats:
    """The Wiener-shrunk one-step estimate in one placement of the basis, back on the grid."""
    dim, pair = pilot.ndim, get_family(recipe.wavelet).reconstruction
    uniform = (copy + 0.5) * _IRRATIONALS % 1
    zoom = 2 ** (uniform[0] - 0.5)
    matrix = zoom * (_rotation(dim, copy) if recipe.rotate else np.eye(dim))
    # The fathers, which are never shrunk, have about two steps across the data.
    levels = max(1, round(np.log2(zoom * layout.extent / 2)))

    moved, margin = layout.points @ matrix.T, 0.15 * zoom * layout.extent
    low, high = np.array([(column.min(), column.max()) for column in moved.T]).T
    shift, fraction = np.divmod(uniform[1 : dim + 1] * 2**levels, 1)
    offset = margin - low + fraction
    shape = tuple(int(length) + 2 for length in high + offset + margin)
    inverse, volume = np.linalg.inv(matrix), zoom ** (dim / 2)
    pyramid = Pyramid(shape, pair, levels, shift.astype(int).tolist())

    nodes = [np.arange(float(length)) for length in shape]
    expected = pyramid.analyse(
        multilinear.resample(pilot / volume, nodes, inverse, -inverse @ offset)
    )
    estimated = pyramid.analyse(multilinear.bin_linearly(moved + offset, weights * volume, shape))
    corner = fathers_of(expected[-1])
    fathers = estimated[-1][corner] + expected[-1][corner]
    for block, p in zip(estimated, expected, strict=True):
        _shrink(block.reshape(-1), p.reshape(-1), 1 / (4 * layout.rows))
    estimated[-1][corner] = fathers
    series = pyramid.synthesise(estimated)
    nodes = [np.arange(float(length)) for length in layout.shape]
    return multilinear.resample(series, nodes, matrix, offset) * (volume / 2)


@kernel
def _shrink(sums: Floats, pilot: Floats, variance: float) -> None:
    """(sums + p) · p² / (p² + variance), in place."""
    for c in range(len(sums)):
        sums[c] = (sums[c] + pilot[c]) * (pilot[c] ** 2 / (pilot[c] ** 2 + variance))


@cache
def _rotation(dim: int, copy: int) -> Floats:
    """Evenly spread angles in the plane, and a fixed, arbitrary sequence of turns in space."""
    if dim == 2:
        angle = np.pi / 2 * ((copy + 0.5) * (np.sqrt(5) - 1) / 2 % 1)
        return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return np.linalg.qr(np.random.default_rng(copy).standard_normal((dim, dim)))[0]


def _fisher_information(layout: GridLayout, root: Floats) -> Floats:
    """∫ ∇g ∇gᵀ: the metric in which the density's features are, on average, round."""
    slopes = np.array(np.gradient(root))[:, *layout.inside].reshape(root.ndim, -1)
    information = slopes @ slopes.T
    # A flat direction has no information, and would shrink to nothing without this floor.
    information += np.eye(root.ndim) * (2 / layout.extent) ** 2
    return layout.matrix.T @ information @ layout.matrix
