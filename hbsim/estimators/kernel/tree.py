"""Gaussian product kernels in a binary tree of boxes, so that sums can skip the far ones."""

from typing import NamedTuple

import numpy as np

from hbsim.base.arrays import Floats, Ints
from hbsim.compiling.jit import inner, kernel

LEAF = 16
"""Consecutive kernels in one leaf."""


class Kernels(NamedTuple):
    columns: Floats
    """Shape (d, n): the centres."""
    precision: Floats
    """1 / λ_j²"""
    penalty: Floats
    """d log λ_j − log w_j"""
    weights: Floats
    """w_j, of mean one"""
    shared: Floats
    """The share of each kernel that is owed to other rows, if rows were merged."""
    boxes: Floats
    """Per node, the least of each coordinate, of its negative, of precision and of penalty.

    Node k has the children 2k and 2k + 1, and the second half are leaves. Empty ones are infinite.
    """


def place_kernels(
    points: Floats, factors: Floats | None = None, weights: Floats | None = None
) -> Kernels:
    """Kernels at `points`, best given in `spatial_order`, with λ_j and w_j (default one)."""
    n, dim = points.shape
    factors = np.ones(n) if factors is None else factors
    weights = np.ones(n) if weights is None else np.ascontiguousarray(weights)
    columns, precision = np.array(points.T, order="C"), factors**-2
    penalty = dim * np.log(factors) - np.log(weights)
    facts = np.vstack([columns, -columns, precision, penalty])
    leaves = np.minimum.reduceat(facts, np.arange(0, n, LEAF), axis=1).T
    first = 1 << (len(leaves) - 1).bit_length()
    boxes = np.full((2 * first, len(facts)), np.inf)
    boxes[first : first + len(leaves)] = leaves
    while first > 1:
        children, first = boxes[first : 2 * first], first // 2
        np.minimum(children[::2], children[1::2], out=boxes[first : 2 * first])
    return Kernels(columns, precision, penalty, weights, np.zeros(n), boxes)


def spatial_order(points: Floats) -> Ints:
    """An order of the rows in which every node of the tree is compact in space."""
    order = np.arange(len(points), dtype=np.int64)
    _split_nodes(np.array(points.T, float, order="C"), order, np.empty(len(points)))
    return order


@kernel
def _split_nodes(columns: Floats, order: Ints, keys: Floats) -> None:
    half = LEAF
    while 2 * half < len(order):
        half *= 2
    while half >= LEAF:
        for first in range(0, len(order) - half, 2 * half):
            rows, widest, longest = order[first : first + 2 * half], 0, -1.0
            for a in range(len(columns)):
                low, high = np.inf, -np.inf
                for row in rows:
                    x = columns[a, np.uint64(row)]
                    low, high = x if x < low else low, x if x > high else high
                if high - low > longest:
                    widest, longest = a, high - low
            for k in range(len(rows)):
                keys[k] = columns[widest, np.uint64(rows[k])]
            _bring_forward(keys, rows, half)
        half //= 2


@inner
def _bring_forward(keys: Floats, rows: Ints, count: int) -> None:
    """Put the rows with the `count` least keys first: quickselect, with no branch to mispredict."""
    low, high, state = 0, len(rows), 1
    while low < count < high:
        state = (state * 48271) % 2147483647
        pivot, start = keys[low + state % (high - low)], low
        for takes_equal in (False, True):  # The second pass is for a pivot that is the least key.
            for k in range(np.uint64(low), np.uint64(high)):
                key, row, to = keys[k], rows[k], np.uint64(start)
                keys[k], rows[k] = keys[to], rows[to]
                keys[to], rows[to] = key, row
                start += 1 if (key < pivot) | (takes_equal & (not key > pivot)) else 0
            if start > low:
                break
        low, high = (start, high) if start <= count else (high if takes_equal else low, start)
