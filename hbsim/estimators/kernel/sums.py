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

from hbsim.arrays import Floats, Ints
from hbsim.jit import inlined, kernel

_BLOCK_SIZE = 32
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


@inlined
def _bound_blocks(kernels: Kernels, inverse: Floats, x: Floats, bounds: Floats) -> int:
    """Write a lower bound on q_j for each block. Returns the block with the lowest."""
    for b in range(len(bounds)):
        bounds[b] = 0.0
    for a in range(len(x)):
        position, scale = x[a], inverse[a]
        for b in range(len(bounds)):
            below, above = kernels.low[a, b] - position, position - kernels.high[a, b]
            gap = below if below > above else above
            bounds[b] += (gap * scale) ** 2 if gap > 0 else 0.0
    for b in range(len(bounds)):
        bounds[b] = bounds[b] * kernels.least_precision[b] / 2 + kernels.least_penalty[b]
    nearest, lowest = 0, np.inf
    for b in range(len(bounds)):
        if bounds[b] < lowest:
            nearest, lowest = b, bounds[b]
    return nearest


@inlined
def _exponents(
    kernels: Kernels,
    inverse: Floats,
    x: Floats,
    run: tuple[int, int],
    at: int,
    work: Floats,
    exponents: Floats,
) -> None:
    """For a run of kernels, write u_ja to work[a] and q_j to `exponents`, from index `at` on."""
    first, count, start, dim = np.uint64(run[0]), np.uint64(run[1] - run[0]), np.uint64(at), len(x)
    for a in range(dim):
        position, scale = x[a], inverse[a] ** 2
        for j in range(count):
            gap = kernels.columns[a, first + j] - position
            u = gap * gap * scale * kernels.precision[first + j]
            so_far = kernels.penalty[first + j] if a == 0 else exponents[start + j]
            work[a, start + j] = u
            exponents[start + j] = so_far + 0.5 * u


@kernel
def log_sums(
    kernels: Kernels, bandwidths: Floats, points: Floats, tolerance: float, moments: Floats
) -> Floats:
    """log Σ_j exp(−q_j) at each point.

    If `moments` has shape (d + 1, d), the points are the kernels' own centres and each leaves its
    own kernel out. With the terms as weights, Σ_i w_i mean(u_a) is then added to its last row,
    and Σ_i w_i cov(u_a, u_b) to the lower triangle of the others. Otherwise `moments` is empty.
    """
    dim, n = kernels.columns.shape
    edges, inverse, cutoff = kernels.edges, 1 / bandwidths, np.log(n / tolerance)
    out, bounds = np.empty(len(points)), np.empty(len(edges) - 1)
    work, terms, means, x = np.empty((dim, n)), np.empty(n), np.empty(dim), np.empty(dim)
    for i in range(len(points)):
        for a in range(dim):
            x[a] = points[i, a]
        own = i if len(moments) else -1
        block = _bound_blocks(kernels, inverse, x, bounds)
        _exponents(kernels, inverse, x, (edges[block], edges[block + 1]), 0, work, terms)
        least, lowest = np.inf, bounds[block]
        for j in range(edges[block], edges[block + 1]):
            if j != own:
                least = min(least, terms[j - edges[block]])

        count, block, limit = 0, 0, least + cutoff
        while block < len(bounds):
            first = block
            while block < len(bounds) and bounds[block] <= limit:
                block += 1
            if block > first:
                _exponents(kernels, inverse, x, (edges[first], edges[block]), count, work, terms)
                if edges[first] <= own < edges[block]:
                    terms[count + own - edges[first]] = np.inf
                count += edges[block] - edges[first]
            block += 1
        if least > lowest + 4:  # Otherwise it is near enough to the true minimum.
            for j in range(count):
                least = min(least, terms[j])

        total = 0.0
        for j in range(count):
            terms[j] = exp_of_negative(terms[j] - least)
            total += terms[j]
        out[i] = np.log(total) - least if least < np.inf else -np.inf

        for a in range(dim if own >= 0 else 0):
            first_moment = second_moment = 0.0
            for j in range(count):
                first_moment += terms[j] * work[a, j]
                second_moment += terms[j] * work[a, j] * work[a, j]
            means[a] = first_moment / total
            moments[dim, a] += kernels.weights[i] * means[a]
            moments[a, a] += kernels.weights[i] * (second_moment / total - means[a] ** 2)
            for b in range(a):
                mixed_moment = 0.0
                for j in range(count):
                    mixed_moment += terms[j] * work[a, j] * work[b, j]
                moments[a, b] += kernels.weights[i] * (mixed_moment / total - means[a] * means[b])
    return out


@kernel
def sums_on_grid(kernels: Kernels, bandwidths: Floats, coordinates: Floats, starts: Ints) -> Floats:
    """Σ_j exp(−q_j) on a tensor grid, flattened. Axis a is coordinates[starts[a]:starts[a + 1]].

    Each kernel is a product over the axes, and is stamped on the nodes within its reach.
    """
    dim, n = kernels.columns.shape
    lengths = starts[1:] - starts[:-1]
    out = np.zeros(np.prod(lengths))
    factors = np.empty((dim, lengths.max()))
    first, count, index = np.empty(dim, np.int64), np.empty(dim, np.int64), np.empty(dim, np.int64)
    for j in range(n):
        lines = 1
        for a in range(dim):
            axis, centre = coordinates[starts[a] : starts[a + 1]], kernels.columns[a, j]
            width = bandwidths[a] / np.sqrt(kernels.precision[j])
            first[a] = np.searchsorted(axis, centre - _GRID_REACH * width)
            count[a] = np.searchsorted(axis, centre + _GRID_REACH * width) - first[a]
            near, scale = axis[first[a] :], 0.5 / width**2
            for k in range(count[a]):
                factors[a, k] = exp_of_negative((near[k] - centre) ** 2 * scale)
            lines *= count[a] if a < dim - 1 else min(count[a], 1)
            index[a] = 0
        height = np.exp(-kernels.penalty[j])
        for _ in range(lines):
            node, factor = 0, height
            for a in range(dim - 1):
                node = (node + first[a] + index[a]) * lengths[a + 1]
                factor *= factors[a, index[a]]
            start = np.uint64(node + first[dim - 1])
            for k in range(np.uint64(count[dim - 1])):
                out[start + k] += factor * factors[dim - 1, k]
            for a in range(dim - 2, -1, -1):
                index[a] += 1
                if index[a] < count[a]:
                    break
                index[a] = 0
    return out
