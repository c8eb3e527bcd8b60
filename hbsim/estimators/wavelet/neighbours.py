"""The neighbour weights w_i and the constant ω_n, which turn a sum into ∫ ψ √f."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from hbsim.arrays import Floats, Ints
from hbsim.errors import InputError

_AROUND = 32
"""Rows over which the scatter of the weights is measured: enough for its noise not to matter."""


class WeightedSample(NamedTuple):
    """A sample, reordered so that points near in the array are near in space.

    Leaving out X_i changes a sum Σ w_m ψ(X_m) by D_i = Σ_e change[e] · ψ(X_source[e]), for e from
    start[i] to start[i + 1]. The first term is X_i's own, −w_i. The others are w'_m − w_m, for the
    points X_m that have X_i among their k nearest neighbours.
    """

    points: Floats
    weights: Floats
    start: Ints
    source: Ints
    change: Floats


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
    points = np.ascontiguousarray(points[tree.indices])
    distance, found = tree.query(points, k + 2)
    position = np.empty(n, np.int64)
    position[tree.indices] = np.arange(n)
    found = position[found]

    # A repeated point need not be the first that its own search finds.
    own = np.arange(n)
    others_first = np.argsort(found == own[:, None], axis=1, kind="stable")
    nearest = np.take_along_axis(found, others_first[:, :k], axis=1)
    weights, next_weights = root_volume(distance[:, k:], dim).T
    if masses is not None:
        factors = _root_masses(tree, masses)[tree.indices]
        weights, next_weights = weights * factors, next_weights * factors

    left_out = np.r_[own, nearest.ravel()]
    order = np.argsort(left_out, kind="stable")
    return WeightedSample(
        points=points,
        weights=np.ascontiguousarray(weights),
        start=np.r_[0, np.cumsum(np.bincount(left_out, minlength=n))],
        source=np.r_[own, np.repeat(own, k)][order],
        change=np.r_[-weights, np.repeat(next_weights - weights, k)][order],
    )
