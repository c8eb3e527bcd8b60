"""Sums of Gaussian product kernels, skipping the pairs that are too far apart to matter.

Kernel j has the bandwidths λ_j h_a and the weight w_j, so its value at x is proportional to
exp(−q_j), with q_j = ½ Σ_a u_ja + d log λ_j − log w_j and u_ja = (x_a − X_ja)² / (λ_j h_a)².
Centres are kept in blocks with bounding boxes. A block is skipped when all its terms are below
tolerance / n times the largest term, so the sum's relative error is below the tolerance. The
largest term is factored out, and so an isolated point never underflows.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from hbsim.arrays import Axes, Floats, Ints, grid_shape
from hbsim.jit import inlined, inner, kernel

_BLOCK_SIZE = 32
_LANES = 8
_GRID_REACH = 8.0
"""On a grid a kernel ends at this many bandwidths, where it is 1.3e-14 of its peak."""


class Kernels(NamedTuple):
    columns: Floats
    """Shape (d, n): the centres, block after block."""
    precision: Floats
    """1 / λ_j²"""
    penalty: Floats
    """d log λ_j − log w_j"""
    weights: Floats
    """w_j, of mean one"""
    shared: Floats
    """The share of each kernel that is owed to other rows, if rows were merged."""
    edges: Ints
    low: Floats
    high: Floats
    least_precision: Floats
    least_penalty: Floats


def spatial_order(points: Floats) -> Ints:
    """An order of the rows in which halves, quarters and so on are compact in space."""
    return cKDTree(points, leafsize=_BLOCK_SIZE // 2).indices.astype(np.int64)


def place_kernels(
    points: Floats, factors: Floats | None = None, weights: Floats | None = None
) -> Kernels:
    """Kernels at `points`, best given in `spatial_order`, with λ_j and w_j (default one)."""
    n, dim = points.shape
    factors = np.ones(n) if factors is None else factors
    weights = np.ones(n) if weights is None else np.ascontiguousarray(weights)
    edges = np.array([0, n], np.int64)
    while np.diff(edges).max() > _BLOCK_SIZE:
        edges = np.union1d(edges, (edges[:-1] + edges[1:]) // 2)
    columns, precision = np.array(points.T, order="C"), factors**-2
    penalty = dim * np.log(factors) - np.log(weights)
    return Kernels(
        columns=columns,
        precision=precision,
        penalty=penalty,
        weights=weights,
        shared=np.zeros(n),
        edges=edges,
        low=np.ascontiguousarray(np.minimum.reduceat(columns, edges[:-1], axis=1)),
        high=np.ascontiguousarray(np.maximum.reduceat(columns, edges[:-1], axis=1)),
        least_precision=np.minimum.reduceat(precision, edges[:-1]),
        least_penalty=np.minimum.reduceat(penalty, edges[:-1]),
    )


@inlined
def exp_of_negative(q: float) -> float:
    """exp(−q) for q ≥ −4: a Taylor polynomial at q / 256, squared eight times.

    Unlike the library's exp, it vectorises. The error is below 1e-11 · max(exp(−q), 1).
    """
    y = (q if q < 80.0 else 80.0) * (-1 / 256)
    value = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120)))))
    for _ in range(8):
        value *= value
    return value


def log_sums(
    kernels: Kernels, bandwidths: Floats, points: Floats, tolerance: float, own: Floats
) -> tuple[Floats, Floats]:
    """log Σ_j exp(−q_j) at each point, and moments of shape (d + 1, d).

    Unless `own` is empty, the points are the kernels' own centres, and own[i] is the penalty of
    kernel i at its centre: infinite to leave it out. With the terms as weights, the moments' last
    row is then Σ_i w_i mean(u_a), and the others' lower triangle is Σ_i w_i cov(u_a, u_b).
    """
    dim, n = kernels.columns.shape
    rows = np.zeros((dim + 2, n + _LANES))
    rows[:dim, :n], rows[dim, :n], rows[-1, :n] = (
        kernels.columns,
        kernels.precision,
        kernels.penalty,
    )
    out, moments = np.empty(len(points)), np.zeros((dim + 1, dim))
    blocks, cutoff = len(kernels.edges) - 1, np.log(n / tolerance)
    search = _Search(rows, bandwidths**-2.0, cutoff, np.empty(blocks), np.empty((blocks, 2), int))
    _add_up(kernels, search, points, own, out, moments, np.empty((dim + 2, n + _LANES)))
    return out, moments


class _Search(NamedTuple):
    rows: Floats
    """The columns, precision and penalty of the kernels, with room to read past their end."""
    scales: Floats
    """1 / h_a²"""
    cutoff: float
    bounds: Floats
    runs: Ints


@inner
def _find_runs(kernels: Kernels, search: _Search, x: Floats) -> tuple[int, float]:
    """Write the runs of kernels that matter at x. Returns their count, and about the least q_j.

    That is infinite where it may be too far from the true minimum to be factored out.
    """
    bounds, edges = search.bounds, kernels.edges
    for a in range(len(x)):
        position, scale = x[a], search.scales[a]
        for b in range(len(bounds)):
            below, above = kernels.low[a, b] - position, position - kernels.high[a, b]
            gap = below if below > above else above
            gap = gap if gap > 0 else 0.0
            bounds[b] = (bounds[b] if a else 0.0) + gap * gap * scale
    for b in range(len(bounds)):
        bounds[b] = bounds[b] * kernels.least_precision[b] / 2 + kernels.least_penalty[b]
    nearest, lowest = 0, np.inf
    for b in range(len(bounds)):
        if bounds[b] < lowest:
            nearest, lowest = b, bounds[b]
    least, rows, dim = np.inf, search.rows, len(x)
    for j in range(np.uint64(edges[nearest]), np.uint64(edges[nearest + 1])):
        distance = 0.0
        for a in range(dim):
            distance += (rows[a, j] - x[a]) * (rows[a, j] - x[a]) * search.scales[a]
        exponent = distance * rows[dim, j] / 2 + rows[dim + 1, j]
        least = exponent if exponent < least else least

    count, block, limit = 0, 0, max(least, lowest) + search.cutoff
    while block < len(bounds):
        first = block
        while block < len(bounds) and bounds[np.uint64(block)] <= limit:
            block += 1
        if block > first:
            search.runs[count, 0], search.runs[count, 1] = edges[first], edges[block]
            count += 1
        block += 1
    # Far away, rounding alone can part this exponent from the same one in the sum.
    return count, least if least <= min(lowest, 1e6) + 4 else np.inf


@kernel
def _add_up(
    kernels: Kernels,
    search: _Search,
    points: Floats,
    own: Floats,
    out: Floats,
    moments: Floats,
    work: Floats,
) -> None:
    """A pass for each sum is faster than one for all, whose steps would wait on each other."""
    rows, dim = search.rows, points.shape[1]
    precision, penalty, terms, means = rows[dim], rows[dim + 1], work[dim], work[dim + 1]
    for i in range(len(points)):
        if len(own):
            penalty[i] = own[i]
        runs, least = _find_runs(kernels, search, points[i])
        count = 0
        for run in range(runs):
            first, length = search.runs[run, 0], search.runs[run, 1] - search.runs[run, 0]
            # Whole vectors are faster than a remainder. The next run overwrites the excess.
            padded = (length + _LANES - 1) & -_LANES
            for a in range(dim):
                position, scale = points[i, a], search.scales[a]
                for k in range(padded):
                    m, at = np.uint64(first + k), np.uint64(count + k)
                    gap = rows[a, m] - position
                    work[a, at] = u = gap * gap * scale * precision[m]
                    terms[at] = (terms[at] if a else penalty[m]) + 0.5 * u
            count += length
        for j in range(count if least == np.inf else 0):
            least = min(least, terms[j])
        total = 0.0
        for j in range(count):
            terms[j] = exp_of_negative(terms[j] - least)
        for j in range(count):
            total += terms[j]
        out[i] = np.log(total) - least if least < np.inf else -np.inf

        for a in range(dim if len(own) else 0):
            penalty[i], first_moment, second_moment = kernels.penalty[i], 0.0, 0.0
            for j in range(count):
                first_moment += terms[j] * work[a, j]
                second_moment += terms[j] * work[a, j] * work[a, j]
            means[a] = first_moment / total
            moments[dim, a] += kernels.weights[i] * means[a]
            moments[a, a] += kernels.weights[i] * (second_moment / total - means[a] * means[a])
            for b in range(a):
                mixed_moment = 0.0
                for j in range(count):
                    mixed_moment += terms[j] * work[a, j] * work[b, j]
                moments[a, b] += kernels.weights[i] * (mixed_moment / total - means[a] * means[b])


def sums_on_grid(kernels: Kernels, bandwidths: Floats, axes: Axes) -> Floats:
    """Σ_j exp(−q_j) on a tensor grid.

    Each kernel is a product over the axes, and is stamped on the nodes within its reach.
    """
    widths = bandwidths[:, None] / np.sqrt(kernels.precision)
    first, last = (
        np.array([np.searchsorted(*pair) for pair in zip(axes, ends, strict=True)])
        for ends in (kernels.columns - _GRID_REACH * widths, kernels.columns + _GRID_REACH * widths)
    )
    shape = np.array(grid_shape(axes))
    nodes = np.zeros((len(axes), shape.max() + _LANES))
    for row, axis in zip(nodes, axes, strict=True):
        row[: len(axis)] = axis
    out, factors, index = np.zeros(shape.prod() + _LANES), np.zeros_like(nodes), 0 * shape
    _stamp(kernels, 0.5 / widths**2, nodes, shape, first, last - first, factors, index, out)
    return out[:-_LANES].reshape(shape)


@kernel
def _stamp(
    kernels: Kernels,
    scales: Floats,
    nodes: Floats,
    shape: Ints,
    first: Ints,
    counts: Ints,
    factors: Floats,
    index: Ints,
    out: Floats,
) -> None:
    dim, n = kernels.columns.shape
    for j in range(n):
        lines = 1
        for a in range(dim):
            centre, scale, count = kernels.columns[a, j], scales[a, j], counts[a, j]
            padded, start = (count + _LANES - 1) & -_LANES, first[a, j]
            for k in range(padded):
                gap = nodes[a, np.uint64(start + k)] - centre
                value = exp_of_negative(gap * gap * scale)
                factors[a, k] = value if k < count else 0.0
            lines *= count if a < dim - 1 else count > 0
            index[a] = 0
        height = np.exp(-kernels.penalty[j])
        for _ in range(lines):
            node, factor = 0, height
            for a in range(dim - 1):
                node = (node + first[a, j] + index[a]) * shape[a + 1]
                factor *= factors[a, index[a]]
            for k in range(padded):
                out[np.uint64(node + start + k)] += factor * factors[dim - 1, k]
            for a in range(dim - 2, -1, -1):
                index[a] += 1
                if index[a] < counts[a, j]:
                    break
                index[a] = 0
