"""Sums of Gaussian product kernels on a tensor grid."""

import numpy as np

from hbsim.base.arrays import Axes, Floats, Ints, grid_shape
from hbsim.compiling.jit import kernel
from hbsim.compiling.simd import LANES, aligned, load, power_of_half, spread, store
from hbsim.estimators.kernel.tree import LEAF, Kernels

_GRID_REACH = 8.0
"""A kernel may end at this many bandwidths, where it is 1.3e-14 of its peak."""


def sums_on_grid(kernels: Kernels, bandwidths: Floats, axes: Axes) -> Floats:
    """Σ_j exp(−q_j) at each node, with q_j as in `sums`.

    A kernel is a product over the axes. Those of a leaf are added together, on the nodes within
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
    widest = ((last - first).max() // LANES + 1) * LANES
    nodes = np.full((len(axes), shape.max() + LANES), np.inf)
    for row, axis in zip(nodes, axes, strict=True):
        row[: len(axis)] = axis
    out, factors = np.zeros(shape.prod() + LANES), aligned(len(axes), LEAF, widest)
    leaf_terms = (
        kernels.columns,
        0.5 / np.log(2) / widths**2,
        np.exp(-kernels.penalty),
        first,
        last - first,
    )
    _add_leaves(*leaf_terms, nodes, shape, factors, np.empty(LEAF), out)
    return out[:-LANES].reshape(shape)


@kernel
def _add_leaves(
    centres: Floats,
    scales: Floats,
    peaks: Floats,
    first: Ints,
    counts: Ints,
    nodes: Floats,
    shape: Ints,
    factors: Floats,
    products: Floats,
    out: Floats,
) -> None:
    last, stride = len(shape) - 1, factors.shape[2]
    for leaf in range(first.shape[1]):
        start, lines = leaf * LEAF, 1
        count = min(LEAF, len(peaks) - start)
        for a in range(last + 1):
            lines *= counts[a, leaf] if a < last else 1
            for j in range(count):
                centre, scale = centres[a, start + j], scales[a, start + j]
                for k in range(0, counts[a, leaf], LANES):
                    gap = load(nodes, a * nodes.shape[1] + first[a, leaf] + k) - centre
                    store(factors, (a * LEAF + j) * stride + k, power_of_half(gap * gap * scale))
        for line in range(lines):
            for j in range(LEAF):
                products[j] = peaks[np.uint64(start + j)] if j < count else 0.0
            rest, node, step = line, first[last, leaf], shape[last]
            for a in range(last - 1, -1, -1):
                rest, index = divmod(rest, counts[a, leaf])
                node, step = node + (first[a, leaf] + index) * step, step * shape[a]
                for j in range(LEAF):
                    products[j] *= factors[np.uint64(a), j, np.uint64(index)]
            for k in range(0, counts[last, leaf], LANES):
                at = last * LEAF * stride + k
                even, odd = load(out, node + k), spread(load(out, 0), 0)
                for j in range(LEAF // 2):
                    even += products[2 * j] * load(factors, at + 2 * j * stride)
                    odd += products[2 * j + 1] * load(factors, at + (2 * j + 1) * stride)
                store(out, node + k, even + odd)
