"""Sums of Gaussian product kernels, skipping the pairs that are too far apart to matter.

Kernel j has the bandwidths λ_j h_a and the weight w_j, so its value at x is proportional to
exp(−q_j), with q_j = ½ Σ_a u_ja + d log λ_j − log w_j and u_ja = (x_a − X_ja)² / (λ_j h_a)².
A box is skipped when all its terms are below tolerance / n times the largest term, so the sum's
relative error is below the tolerance. The largest term is factored out, and so an isolated point
never underflows. The lanes of a vector are neighbouring points x, and exponents are in base two.
"""

from typing import NamedTuple

import numpy as np

from hbsim.arrays import Axes, Floats, Ints, grid_shape
from hbsim.estimators.kernel.tree import LEAF, Kernels, spatial_order
from hbsim.jit import inner, kernel
from hbsim.simd import (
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

_BITS = 1 / np.log(2)
_VALUE_TOLERANCE, _SEARCH_TOLERANCE = 1e-10, 1e-3
_SPAN_OF_SINGLES = 1000
"""In bandwidths. On a wider sample, single precision would blur the distances between points."""
_GRID_REACH = 8.0
"""On a grid a kernel may end at this many bandwidths, where it is 1.3e-14 of its peak."""


def log_sums(kernels: Kernels, bandwidths: Floats, points: Floats) -> Floats:
    """log Σ_j exp(−q_j) at each point."""
    out, order = np.empty(len(points)), spatial_order(points / bandwidths)
    if len(points):
        sums = _sums(kernels, bandwidths, points[order].T, np.empty(0), _VALUE_TOLERANCE, float)
        out[order] = _logarithms(sums)
    return out


def log_sums_at_centres(
    kernels: Kernels, bandwidths: Floats, own: Floats
) -> tuple[Floats, Floats, Floats]:
    """Those sums, roughly, where own[i] is the penalty of kernel i at its centre.

    Also Σ_i w_i mean(u_a) and Σ_i w_i cov(u_a, u_b), with each point's terms as weights.
    """
    dim, root = len(bandwidths), kernels.boxes[1]
    low, high = root[:dim], -root[dim : 2 * dim]
    span = ((high - low) / bandwidths).max() * np.sqrt(kernels.precision.max())
    dtype = np.float32 if span < _SPAN_OF_SINGLES else float
    if dtype is np.float32:
        middle = (low + high) / 2
        boxes = kernels.boxes - np.concatenate([middle, -middle, [0, 0]])
        boxes[:, : 2 * dim] /= np.tile(bandwidths, 2)
        columns = (kernels.columns - middle[:, None]) / bandwidths[:, None]
        kernels, bandwidths = kernels._replace(columns=columns, boxes=boxes), np.ones(dim)
    sums = _sums(kernels, bandwidths, kernels.columns, own, _SEARCH_TOLERANCE, dtype)
    moments = sums[2:] / sums[1]
    means, lower = moments[:dim], np.zeros((dim, dim))
    lower[np.tri(dim, dtype=bool)] = moments[dim:] @ kernels.weights
    weighted = means * kernels.weights
    covariances = lower + np.tril(lower, -1).T - weighted @ means.T
    return _logarithms(sums), weighted.sum(axis=1) * 2 / _BITS, covariances * (2 / _BITS) ** 2


def _logarithms(sums: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(sums[1]) - sums[0] / _BITS


class _Terms(NamedTuple):
    """The kernels for one set of bandwidths, in the precision of the sum."""

    columns: Floats
    scales: Floats
    precision: Floats
    penalty: Floats
    own: Floats
    boxes: Floats
    cutoff: float


def _sums(
    kernels: Kernels, bandwidths: Floats, at: Floats, own: Floats, tolerance: float, dtype: type
) -> Floats:
    """Rows of the least exponent and of the sum. With `own`, also the sums of u_a and u_a u_b."""
    (dim, count), lanes = at.shape, BYTES // np.dtype(dtype).itemsize
    groups, rows = -(-count // lanes), 2 + (dim * (dim + 3) // 2 if len(own) else 0)
    points, out = aligned(dim, groups * lanes, dtype=dtype), aligned(groups, rows, lanes, dtype=dtype)
    points[:, :count], points[:, count:] = at, at[:, -1:]
    out[:, 0] = np.finfo(dtype).max
    boxes = kernels.boxes.astype(dtype)
    boxes[:, -1] *= _BITS
    arrays = kernels.columns, _BITS / 2 / bandwidths**2, kernels.precision, _BITS * kernels.penalty
    terms = _Terms(
        *(np.ascontiguousarray(each, dtype) for each in (*arrays, _BITS * own)),
        boxes,
        np.log2(len(kernels.penalty) / tolerance),
    )
    work, bounds = aligned(dim + 1, LEAF, lanes, dtype=dtype), aligned(64, lanes, dtype=dtype)
    _add_up(terms, points, out, work, bounds, np.empty(len(bounds), np.int64))
    return np.array(out.transpose(1, 0, 2), float, order="C").reshape(rows, -1)[:, :count]


@kernel
def _add_up(
    terms: _Terms, points: Floats, out: Floats, work: Floats, bounds: Floats, nodes: Ints
) -> None:
    """Each group of points goes down the tree, the nearer child first."""
    lanes, leaves = out.shape[2], len(terms.boxes) // 2
    for group in range(len(out)):
        sums, first, waiting, nodes[0] = out[group], group * lanes, 1, 1
        store(bounds, 0, -np.inf)
        while waiting:
            waiting -= 1
            node = nodes[waiting]
            if not least(load(bounds, waiting * lanes) - load(sums, 0)) <= terms.cutoff:
                continue
            if node >= leaves:
                _add_leaf(terms, (node - leaves) * LEAF, points, first, work, sums)
                continue
            left = _least_exponents(terms, 2 * node, points, first)
            right = _least_exponents(terms, 2 * node + 1, points, first)
            is_left_nearer = least(left) <= least(right)
            at_left, at_right = waiting + is_left_nearer, waiting + 1 - is_left_nearer
            nodes[at_left], nodes[at_right] = 2 * node, 2 * node + 1
            store(bounds, at_left * lanes, left)
            store(bounds, at_right * lanes, right)
            waiting += 2


@inner
def _least_exponents(terms: _Terms, node: int, points: Floats, first: int) -> Vector:
    box, dim = terms.boxes[np.uint64(node)], len(points)
    distance = spread(load(points, first), 0)
    for a in range(dim):
        x = load(points, a * points.shape[1] + first)
        gap = greater(greater(box[a] - x, x + box[np.uint64(dim + a)]), 0)
        distance += gap * gap * terms.scales[a]
    return distance * box[np.uint64(2 * dim)] + box[np.uint64(2 * dim + 1)]


@inner
def _add_leaf(
    terms: _Terms, start: int, points: Floats, first: int, work: Floats, sums: Floats
) -> None:
    dim, lanes, size = len(points), work.shape[2], LEAF * work.shape[2]
    count, values = min(LEAF, len(terms.penalty) - start), work[len(points)]
    precision, penalty = terms.precision[start:], terms.penalty[start:]
    for a in range(dim):
        x, centres = load(points, a * points.shape[1] + first), terms.columns[a, start:]
        scale = terms.scales[a]
        for j in range(count):
            gap = x - centres[j]
            u = gap * gap * (scale * precision[j])
            store(work, a * size + j * lanes, u)
            store(values, j * lanes, u + (load(values, j * lanes) if a else spread(u, penalty[j])))
    if start <= first < start + LEAF:
        for i in range(first, min(first + lanes, len(terms.own))):
            values[i - start, i - first] = terms.own[i]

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

    second_at = (2 + dim) * lanes
    for a in range(dim if len(terms.own) else 0):
        for b in range(a + 1):
            added = squared = spread(lowest, 0)
            for j in range(count):
                value = load(values, j * lanes) * load(work, a * size + j * lanes)
                added += value
                squared += value * load(work, b * size + j * lanes)
            store(sums, second_at, load(sums, second_at) * shrink + squared)
            second_at += lanes
        store(sums, (2 + a) * lanes, load(sums, (2 + a) * lanes) * shrink + added)


def sums_on_grid(kernels: Kernels, bandwidths: Floats, axes: Axes) -> Floats:
    """Σ_j exp(−q_j) on a tensor grid.

    A kernel is a product over the axes. Those of a leaf are stamped together, on the nodes within
    their reach.
    """
    widths, shape = bandwidths[:, None] / np.sqrt(kernels.precision), np.array(grid_shape(axes))
    leaves, reach = np.arange(0, len(kernels.penalty), LEAF), _GRID_REACH * widths
    first, last = (
        np.array([np.searchsorted(*pair) for pair in zip(axes, ends, strict=True)])
        for ends in (
            np.minimum.reduceat(kernels.columns - reach, leaves, axis=1),
            np.maximum.reduceat(kernels.columns + reach, leaves, axis=1),
        )
    )
    nodes = np.full((len(axes), (shape.max() // LANES + 2) * LANES), np.inf)
    for row, axis in zip(nodes, axes, strict=True):
        row[: len(axis)] = axis
    out, factors = np.zeros(shape.prod() + LANES), aligned(len(axes), LEAF, nodes.shape[1])
    stamps = kernels.columns, _BITS / 2 / widths**2, np.exp(-kernels.penalty), first, last - first
    _stamp(*stamps, nodes, shape, factors, np.empty(LEAF), out)
    return out[:-LANES].reshape(shape)


@kernel
def _stamp(
    centres: Floats,
    scales: Floats,
    peaks: Floats,
    first: Ints,
    counts: Ints,
    nodes: Floats,
    shape: Ints,
    factors: Floats,
    heights: Floats,
    out: Floats,
) -> None:
    last, stride = len(shape) - 1, nodes.shape[1]
    for leaf in range(first.shape[1]):
        start, lines = leaf * LEAF, 1
        count = min(LEAF, len(peaks) - start)
        for a in range(last + 1):
            lines *= counts[a, leaf] if a < last else 1
            for j in range(count):
                centre, scale = centres[a, start + j], scales[a, start + j]
                for k in range(0, counts[a, leaf], LANES):
                    gap = load(nodes, a * stride + first[a, leaf] + k) - centre
                    store(factors, (a * LEAF + j) * stride + k, power_of_half(gap * gap * scale))
        for line in range(lines):
            for j in range(LEAF):
                heights[j] = peaks[np.uint64(start + j)] if j < count else 0.0
            rest, node, step = line, first[last, leaf], shape[last]
            for a in range(last - 1, -1, -1):
                rest, index = divmod(rest, counts[a, leaf])
                node, step = node + (first[a, leaf] + index) * step, step * shape[a]
                for j in range(LEAF):
                    heights[j] *= factors[np.uint64(a), j, np.uint64(index)]
            for k in range(0, counts[last, leaf], LANES):
                at = last * LEAF * stride + k
                even, odd = load(out, node + k), spread(load(out, 0), 0)
                for j in range(LEAF // 2):
                    even += heights[2 * j] * load(factors, at + 2 * j * stride)
                    odd += heights[2 * j + 1] * load(factors, at + (2 * j + 1) * stride)
                store(out, node + k, even + odd)
