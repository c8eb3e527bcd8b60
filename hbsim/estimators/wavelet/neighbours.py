"""The neighbour weights w_i and the constant ω_n, which turn a sum into ∫ ψ √f."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from hbsim.base.arrays import Floats, Ints
from hbsim.base.errors import InputError
from hbsim.compiling.simd import LANES

GROUPS = 4
"""Of points, in a tile."""
_AROUND = 32
"""Rows over which the scatter of the weights is measured: enough for its noise not to matter."""


class Terms(NamedTuple):
    """Leaving out X_i changes a sum Σ w_m ψ(X_m) by D_i = Σ_e change[e] · ψ(X_source[e]).

    The first term is X_i's own, −w_i. The others are w'_m − w_m, for the points X_m that have X_i
    among their k nearest neighbours. A *group* of points has one lane each in the vectors from
    start[group] to start[group + 1], where a change of zero fills the gaps. To keep those few, a
    tile's points are grouped by their number of terms.
    """

    start: Ints
    source: Ints
    change: Floats
    most_in_a_tile: int
    """Of vectors."""


class WeightedSample(NamedTuple):
    """A sample, reordered so that points near in the array are near in space."""

    points: Floats
    weights: Floats
    terms: Terms
    first_terms: Terms
    """The first terms alone, which are enough for the sums themselves."""


def _lay_out(weights: Floats, left_out: Ints, source: Ints, change: Floats) -> Terms:
    """From the other terms, in the order of `left_out`."""
    n, padded = len(weights), -(-len(weights) // (GROUPS * LANES)) * GROUPS * LANES
    counts = np.bincount(left_out, minlength=padded)
    by_count = np.argsort(counts.reshape(-1, GROUPS * LANES), kind="stable")
    point_in = (by_count + np.arange(0, padded, GROUPS * LANES)[:, None]).reshape(-1, LANES)
    start, slots = np.zeros(len(point_in) + 1, np.int64), np.empty(padded, np.int64)
    np.cumsum(1 + counts[point_in].max(axis=1), out=start[1:])
    slots[point_in] = LANES * start[:-1, None] + np.arange(LANES)
    layers = np.arange(1, len(left_out) + 1) - (np.cumsum(counts) - counts)[left_out]
    others, firsts = slots[left_out] + LANES * layers, np.minimum(point_in[:, 0], n - 1)
    sources, changes = firsts.repeat(LANES * np.diff(start)), np.zeros(LANES * start[-1])
    sources[slots[:n]], sources[others] = np.arange(n), source
    changes[slots[:n]], changes[others] = -weights, change
    return Terms(start, sources, changes, int(np.diff(start[::GROUPS]).max()))


def omega(n: int, k: int) -> float:
    """ω_n = √(n − 1) / n · Γ(k) / Γ(k + ½)."""
    return math.sqrt(n - 1) / n * math.exp(math.lgamma(k) - math.lgamma(k + 0.5))


def root_volume(radius: Floats, dim: int) -> Floats:
    """The square root of the volume of a ball."""
    return math.sqrt(math.pi ** (dim / 2) / math.gamma(dim / 2 + 1)) * radius ** (dim / 2)


def _root_masses(tree: cKDTree, masses: Floats) -> Floats:
    """√m_i, scaled so that its local mean is the root of the local mean of m.

    Where the masses scatter, the mean of their roots is less, and that region would lose mass.
    """
    roots, factors = np.sqrt(masses), np.empty(len(masses))
    for rows in np.array_split(np.arange(len(masses)), 1 + len(masses) // 100_000):
        around = tree.query(tree.data[rows], min(_AROUND, len(masses)))[1]
        factors[rows] = np.sqrt(masses[around].mean(axis=1)) / roots[around].mean(axis=1)
    return roots * factors


def weigh(points: Floats, k: int, masses: Floats | None = None) -> WeightedSample:
    """Weigh each point by the root of the volume of the ball out to its k-th neighbour.

    `masses` are the rows' own weights, of mean one. Their roots multiply those of the volumes.
    """
    n, dim = points.shape
    if n < k + 2:
        raise InputError(f"neighbours: {k} of them need at least {k + 2} rows, and there are {n}.")
    tree = cKDTree(points, balanced_tree=False)
    points = points.take(tree.indices, axis=0)
    distance, found = tree.query(points, k + 2)
    position = np.empty(n, np.int64)
    position[tree.indices] = np.arange(n)
    found = position[found]

    # A repeated point need not be the first that its own search finds.
    rows = np.arange(n)
    nearest, repeated = found[:, 1 : k + 1].copy(), np.flatnonzero(found[:, 0] != rows)
    others_first = np.argsort(found[repeated] == repeated[:, None], axis=1, kind="stable")
    nearest[repeated] = np.take_along_axis(found[repeated], others_first[:, :k], axis=1)
    weights, next_weights = root_volume(distance[:, k:], dim).T
    if masses is not None:
        factors = _root_masses(tree, masses)[tree.indices]
        weights, next_weights = weights * factors, next_weights * factors

    source, left_out = rows.repeat(k), nearest.ravel()
    change = (next_weights - weights)[source]
    order = np.sort(left_out * (n * k) + np.arange(n * k)) % (n * k)  # A stable argsort, but quick.
    order = order[change[order] != 0]  # Many copies of one row would make a point's list long.
    terms, first_terms = (
        _lay_out(weights, left_out[chosen], source[chosen], change[chosen])
        for chosen in (order, order[:0])
    )
    return WeightedSample(points, np.ascontiguousarray(weights), terms, first_terms)
