"""The grid on which the averaged estimator works, and a sample laid out on it."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.spatial.distance import cdist

from hbsim.base.arrays import Bools, Floats, Ints
from hbsim.estimators.kernel.mixture import cross_validate
from hbsim.estimators.preparation.weights import Weights, effective_size, take_some

# Nodes along the data's extent, by dimension: the fewest and the most.
_NODES = {1: (512, 16384), 2: (64, 320), 3: (20, 34)}
_MARGIN = 0.15
_MIRRORED = 0.4
"""How much of the data's extent is reflected in an edge."""
_PILOT_ROWS = 2000
"""Pair sums are taken on this many rows alone, which keeps the time linear in n."""


@dataclass(frozen=True, eq=False)
class GridLayout:
    """A point u lies at matrix @ u + offset, in units of the grid's spacing."""

    matrix: Floats
    offset: Floats
    shape: tuple[int, ...]
    inside: tuple[slice, ...]
    """The nodes up to the edges."""
    extent: float
    """The geometric mean of the data's ranges."""
    rows: float
    """The effective sample size."""
    points: Floats
    """The sample, followed by its reflections in the edges."""
    masses: Floats
    """The share of the sample that each point stands for."""
    row_of: Ints
    """The row that each point is, or is the image of."""
    fading: Floats
    """A factor on √f at each point: one in the sample, and falling to zero behind an edge."""
    bandwidths: Floats
    """Those of a cross-validated kernel estimate."""
    resolves_data: bool

    def window(self) -> Floats:
        """One over the data, and falling to zero at the border of the grid."""
        ramps = []
        for length, inside in zip(self.shape, self.inside, strict=True):
            node, width = np.arange(length), max(0.05 * (inside.stop - inside.start), 1)
            ramps.append(np.clip(np.minimum(node, length - 1 - node) / width, 0, 1))
        return reduce(np.multiply.outer, ramps)


def first_metric(points: Floats, weights: Weights) -> Floats:
    """The inverse covariance or the inverse variances, whichever suits a kernel estimate better."""
    covariance = np.atleast_2d(np.cov(points.T))
    part, its_weights = take_some(points, weights, _PILOT_ROWS)
    candidates: list[np.ndarray] = [np.diag(1 / np.diag(covariance)), np.linalg.inv(covariance)]

    def likelihood(metric: Floats) -> float:
        frame = np.linalg.cholesky(metric)
        return cross_validate(part @ frame, its_weights)[1] + float(np.log(np.diag(frame)).sum())

    return max(candidates, key=likelihood) if len(covariance) > 1 else candidates[0]


def lay_out(
    points: Floats, weights: Weights, metric: Floats, edges: Floats, coarsening: float = 1.0
) -> GridLayout:
    """A grid in which `metric` is Euclidean, as nearly as it can be with the edges on its nodes."""
    n, dim = points.shape
    frame = _frame(metric, np.isfinite(edges[:, 0]) | np.isfinite(edges[:, 1]))
    framed, boundaries = points @ frame.T, edges * np.diag(frame)[:, None]
    low = np.where(np.isfinite(boundaries[:, 0]), boundaries[:, 0], framed.min(axis=0))
    span = np.where(np.isfinite(boundaries[:, 1]), boundaries[:, 1], framed.max(axis=0)) - low
    extent = float(np.exp(np.log(span).mean()))

    bandwidths, detail = _scales(framed, weights)
    fewest, most = _NODES[dim]
    spacing = np.clip(min(bandwidths.min() / 2, detail / 1.7), extent / most, extent / fewest)
    steps = np.maximum(np.ceil(span / (spacing * coarsening)), 4)
    margins = np.ceil(
        steps[:, None] * np.where(np.isfinite(boundaries), _MIRRORED, _MARGIN)
    ).astype(int)
    first, last = margins[:, 0], margins[:, 0] + steps.astype(int)
    shape = last + margins[:, 1] + 1
    ends = np.column_stack([np.zeros_like(shape), shape - 1])
    np.copyto(ends, np.column_stack([first, last]), where=np.isfinite(boundaries))

    scale = steps / span
    placed, fading = (framed - low) * scale + first, np.ones(n)
    row_of = np.arange(n)
    masses = (np.ones(n) if weights is None else weights) / n
    for axis, side in np.argwhere(np.isfinite(boundaries)):
        near, images, fade = _reflect(placed, axis, ends[axis, side], _MIRRORED * steps[axis])
        placed, masses = np.r_[placed, images], np.r_[masses, masses[near]]
        fading, row_of = np.r_[fading, fading[near] * fade], np.r_[row_of, row_of[near]]
    return GridLayout(
        matrix=frame * scale[:, None],
        offset=first - low * scale,
        shape=tuple(shape.tolist()),
        inside=tuple(slice(start, stop + 1) for start, stop in ends.tolist()),
        extent=float(np.exp(np.log(steps).mean())),
        rows=effective_size(weights, n),
        points=placed,
        masses=masses,
        row_of=row_of,
        fading=fading,
        bandwidths=bandwidths * scale,
        resolves_data=bool(spacing < 1.5 * min(np.exp(np.log(bandwidths).mean()), detail)),
    )


def _frame(metric: Floats, has_edge: Bools) -> Floats:
    """A matrix A with AᵀA = metric, except that an axis with an edge is only rescaled."""
    order = np.argsort(has_edge, kind="stable")
    frame = np.empty_like(metric)
    frame[np.ix_(order, order)] = np.linalg.cholesky(metric[np.ix_(order, order)]).T
    return np.where(has_edge[:, None], np.diag(np.diag(frame)), frame)


def _scales(points: Floats, weights: Weights) -> tuple[Floats, float]:
    """Cross-validated bandwidths, and the radius that holds 5% of the rows at their densest."""
    n, dim = points.shape
    part, its_weights = take_some(points, weights, _PILOT_ROWS)
    bandwidths = cross_validate(part, its_weights)[0].bandwidths * (len(part) / n) ** (
        1 / (dim + 4)
    )
    neighbours = min(max(len(part) // 20, 8), len(part) - 1)
    squares = cdist(part[:400], part, "sqeuclidean")  # For so many neighbours a tree is slower.
    squares.partition(neighbours, axis=1)
    radii = np.sqrt(squares[:, neighbours])
    return bandwidths, float(np.quantile(radii, 0.05)) * (250 / n) ** (1 / (dim + 4))


def _reflect(
    points: Floats, axis: int, boundary: float, depth: float
) -> tuple[Bools, Floats, Floats]:
    """Which points are near the boundary, their images, and the factor by which those fade."""
    distance = np.abs(points[:, axis] - boundary) / depth
    near = distance < 1
    images = points[near]
    images[:, axis] = 2 * boundary - images[:, axis]
    fade = np.cos(np.pi / 2 * np.clip((distance[near] - 0.25) / 0.75, 0, 1)) ** 2
    return near, images, fade
