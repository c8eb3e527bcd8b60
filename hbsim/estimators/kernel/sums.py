"""Sums of Gaussian product kernels, skipping the pairs that are too far apart to matter.

Kernel j has the bandwidths λ_j h_a and the weight w_j, so its value at x is proportional to
exp(−q_j), with q_j = ½ Σ_a u_ja + d log λ_j − log w_j and u_ja = (x_a − X_ja)² / (λ_j h_a)².
A box is skipped when all its terms are below tolerance / n times the largest term, so the sum's
relative error is below the tolerance. The largest term is factored out, and so an isolated point
never underflows. The lanes of a vector are neighbouring points x, and exponents are in base two.
"""

import math
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from hbsim.base.arrays import Floats, Ints
from hbsim.base.limits import SEARCH_TOLERANCE
from hbsim.compiling.jit import inner, kernel
from hbsim.compiling.simd import (
    BYTES,
    LANES,
    Vector,
    aligned,
    greater,
    least,
    lesser,
    load,
    power_of_half,
    spread,
    store,
)
from hbsim.estimators.kernel.tree import LEAF, Kernels, spatial_order

_BITS = 1 / np.log(2)
_TOLERANCE = 1e-10
_SPAN_OF_SINGLES = 1000
"""In bandwidths. On a wider sample, single precision would blur the distances between points."""
_DEEPEST = 64


def log_sums(kernels: Kernels, bandwidths: Floats, points: Floats, roughly: bool = False) -> Floats:
    """log Σ_j exp(−q_j) at each point. `roughly` is for points within the kernels' diagonal box."""
    out, order = np.empty(len(points)), spatial_order(points / bandwidths)
    at = np.array(points[order].T, order="C")
    out[order] = _sums(kernels, bandwidths, at, np.empty(0), roughly)[0]
    return out


def log_sums_at_centres(
    kernels: Kernels, bandwidths: Floats, diagonal: Floats
) -> tuple[Floats, Floats]:
    """Those sums, roughly, where diagonal[i] is the penalty of kernel i at its centre; and moments.

    With the terms as weights, the moments' last row is Σ_i w_i mean(u_a), and the others are
    Σ_i w_i cov(u_a, u_b).
    """
    return _sums(kernels, bandwidths, kernels.columns, diagonal, roughly=True)


class _Terms(NamedTuple):
    """The kernels and the points for one set of bandwidths, in the precision of the sum."""

    columns: Floats
    """The centres, and then a row each of precision and penalty."""
    boxes: Floats
    scales: Floats
    points: Floats
    """Shape (d, lanes): the group in hand."""
    sums: Floats
    """Its least exponents, its sums of the terms, and those of the terms times u_a and u_a u_b."""
    work: Floats
    bounds: Floats
    """With `nodes`, the stack of what remains to visit."""
    nodes: Ints
    diagonal: Floats
    largest: float


def _sums(
    kernels: Kernels, bandwidths: Floats, at: Floats, diagonal: Floats, roughly: bool
) -> tuple[Floats, Floats]:
    (dim, n), root = kernels.columns.shape, kernels.boxes[1]
    span = ((-root[dim : 2 * dim] - root[:dim]) / bandwidths).max() * kernels.precision.max() ** 0.5
    dtype: Any = np.float32 if roughly and span < _SPAN_OF_SINGLES else np.float64
    lanes, tolerance = BYTES // dtype().itemsize, SEARCH_TOLERANCE if roughly else _TOLERANCE
    moment_rows = dim + dim * dim if len(diagonal) else 0
    ends = list(accumulate([0, dim, 2 + moment_rows, (dim + 1) * LEAF, _DEEPEST]))
    vectors = aligned(ends[-1], lanes, dtype=dtype)
    points, sums, work, bounds = (vectors[start:end] for start, end in pairwise(ends))
    terms = _Terms(
        columns=np.empty((dim + 2, n), dtype),
        boxes=np.empty(kernels.boxes.shape, dtype),
        scales=np.empty(dim, dtype),
        points=points,
        sums=sums,
        work=work,
        bounds=bounds,
        nodes=np.empty(_DEEPEST, np.int64),
        diagonal=diagonal,
        largest=float(np.finfo(dtype).max),
    )
    out, moments = np.empty((2, at.shape[1])), np.zeros((dim + 1, dim))
    _add_up(kernels, bandwidths, at, math.log2(n / tolerance), terms, out, moments)
    with np.errstate(divide="ignore"):
        return np.log(out[1]) - out[0], moments


@kernel
def _add_up(
    kernels: Kernels,
    bandwidths: Floats,
    at: Floats,
    cutoff: float,
    terms: _Terms,
    out: Floats,
    moments: Floats,
) -> None:
    """Write the least q_j at each point, and the sum with that factored out."""
    bounds, nodes = terms.bounds, terms.nodes
    lanes, leaves = terms.sums.shape[1], len(terms.boxes) // 2
    _convert(kernels, bandwidths, terms)
    for first in range(0, at.shape[1], lanes):
        _open_group(kernels, bandwidths, at, first, terms)
        waiting, nodes[0] = 1, 1
        store(bounds, 0, -np.inf)
        while waiting:
            waiting -= 1
            node = nodes[np.uint64(waiting)]
            if not least(load(bounds, waiting * lanes) - load(terms.sums, 0)) <= cutoff:
                continue
            if node >= leaves:
                _add_leaf(terms, (node - leaves) * LEAF, first)
                continue
            left, right = _least_exponents(terms, 2 * node), _least_exponents(terms, 2 * node + 1)
            is_left_nearer = least(left) <= least(right)  # That one goes on top.
            at_left = waiting + (1 if is_left_nearer else 0)
            at_right = 2 * waiting + 1 - at_left
            nodes[np.uint64(at_left)], nodes[np.uint64(at_right)] = 2 * node, 2 * node + 1
            store(bounds, at_left * lanes, left)
            store(bounds, at_right * lanes, right)
            waiting += 2
        _close_group(terms.sums, kernels.weights, first, out, moments)


@inner
def _open_group(
    kernels: Kernels, bandwidths: Floats, at: Floats, first: int, terms: _Terms
) -> None:
    (dim, count), lanes = at.shape, terms.sums.shape[1]
    for a in range(dim):
        origin, unit = _frame(kernels, bandwidths, terms, a)
        for k in range(lanes):
            i = np.uint64(first + k if first + k < count else count - 1)
            terms.points[a, k] = (at[a, i] - origin) * unit
    for row in range(len(terms.sums)):
        store(terms.sums, row * lanes, 0.0 if row else terms.largest)


@inner
def _close_group(sums: Floats, weights: Floats, first: int, out: Floats, moments: Floats) -> None:
    dim, lanes = moments.shape[1], sums.shape[1]
    for k in range(lanes if first + lanes <= out.shape[1] else out.shape[1] - first):
        i = np.uint64(first + k)
        out[0, i], out[1, i] = sums[0, k] / _BITS, sums[1, k]
        for a in range(dim if len(sums) > 2 else 0):
            scale = 2 / _BITS / sums[1, k]
            mean = sums[2 + a, k] * scale
            moments[dim, a] += weights[i] * mean
            for b in range(a + 1):
                product = sums[2 + dim + a * dim + b, k] * (2 / _BITS)
                moments[a, b] += weights[i] * scale * (product - mean * sums[2 + b, k])
                moments[b, a] = moments[a, b]


@inner
def _frame(kernels: Kernels, bandwidths: Floats, terms: _Terms, a: int) -> tuple[float, float]:
    """The origin and unit of an axis. Singles need to be near zero, and doubles stay exact."""
    if terms.sums.shape[1] == LANES:
        return 0.0, 1.0
    return (kernels.boxes[1, a] - kernels.boxes[1, len(bandwidths) + a]) / 2, 1 / bandwidths[a]


@inner
def _convert(kernels: Kernels, bandwidths: Floats, terms: _Terms) -> None:
    (dim, n), boxes = kernels.columns.shape, kernels.boxes
    for a in range(dim):
        origin, unit = _frame(kernels, bandwidths, terms, a)
        terms.scales[a] = _BITS / 2 / (bandwidths[a] * unit) / (bandwidths[a] * unit)
        for j in range(n):
            terms.columns[a, j] = (kernels.columns[a, j] - origin) * unit
        for k in range(len(boxes)):
            terms.boxes[k, a] = (boxes[k, a] - origin) * unit
            terms.boxes[k, dim + a] = (boxes[k, dim + a] + origin) * unit
    for j in range(n):
        terms.columns[dim, j] = kernels.precision[j]
        terms.columns[dim + 1, j] = kernels.penalty[j] * _BITS
    for k in range(len(boxes)):
        terms.boxes[k, -2], terms.boxes[k, -1] = boxes[k, -2], boxes[k, -1] * _BITS


@inner
def _least_exponents(terms: _Terms, node: int) -> Vector:
    box, (dim, lanes) = terms.boxes[np.uint64(node)], terms.points.shape
    distance = spread(load(terms.points, 0), 0)
    for a in range(dim):
        x = load(terms.points, a * lanes)
        gap = greater(greater(box[a] - x, x + box[np.uint64(dim + a)]), 0)
        distance += gap * gap * terms.scales[a]
    return distance * box[np.uint64(2 * dim)] + box[np.uint64(2 * dim + 1)]


@inner
def _add_leaf(terms: _Terms, start: int, first: int) -> None:
    """A pass for each sum is as fast as one for all, which would run out of registers."""
    (dim, lanes), n, work, sums = terms.points.shape, terms.columns.shape[1], terms.work, terms.sums
    count, size, values = LEAF if start + LEAF <= n else n - start, LEAF * lanes, work[dim * LEAF :]
    precision, penalty = terms.columns[dim, start:], terms.columns[dim + 1, start:]
    for a in range(dim):
        x, centres, scale = load(terms.points, a * lanes), terms.columns[a, start:], terms.scales[a]
        for j in range(count):
            gap = x - centres[j]
            u = gap * gap * (scale * precision[j])
            store(work, a * size + j * lanes, u)
            store(values, j * lanes, u + (load(values, j * lanes) if a else spread(u, penalty[j])))
    if len(terms.diagonal) and start <= first < start + LEAF:
        for i in range(first, first + lanes if first + lanes <= n else n):
            values[i - start, i - first] = terms.diagonal[i] * _BITS

    lowest = load(sums, 0)
    for j in range(count):
        lowest = lesser(load(values, j * lanes), lowest)
    shrink, added = power_of_half(load(sums, 0) - lowest), spread(lowest, 0)
    for j in range(count):
        value = power_of_half(load(values, j * lanes) - lowest)
        store(values, j * lanes, value)
        added += value
    store(sums, 0, lowest)
    store(sums, lanes, load(sums, lanes) * shrink + added)

    for a in range(dim if len(terms.diagonal) else 0):
        for b in range(a + 1):
            added = squared = spread(lowest, 0)
            for j in range(count):
                value = load(values, j * lanes) * load(work, a * size + j * lanes)
                added += value
                squared += value * load(work, b * size + j * lanes)
            at = (2 + dim + a * dim + b) * lanes
            store(sums, at, load(sums, at) * shrink + squared)
        store(sums, (2 + a) * lanes, load(sums, (2 + a) * lanes) * shrink + added)
