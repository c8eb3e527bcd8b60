"""Array types, and the few array helpers that every layer needs."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hbsim.base.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Axes = Sequence[Floats]
"""The coordinates of a tensor grid: one increasing array per axis."""
Seed = int | np.random.Generator | np.random.RandomState | None


def as_generator(seed: Seed) -> np.random.Generator:
    """A numpy Generator from a seed, a Generator, or scikit-learn's RandomState.

    None stands for numpy's global generator, as in scikit-learn. A study seeds that one.
    """
    if seed is None:
        return np.random.default_rng(np.random.randint(2**31 - 1, size=4))
    if isinstance(seed, np.random.RandomState):
        return np.random.default_rng(seed.randint(2**31, size=4))
    return np.random.default_rng(seed)


def with_response(X: ArrayLike, y: ArrayLike | None) -> Floats:
    """Covariates and responses as one matrix. One x, or one y, stands for all.

    Without y, X is taken to be such a matrix already.
    """
    x = np.asarray(X, dtype=float)
    if y is None:
        return x
    responses = np.asarray(y, dtype=float).reshape(-1, 1)
    if x.ndim < 2:
        x = x.reshape(-1, 1)
    if x.ndim > 2 or len({len(x), len(responses)} - {1}) > 1:
        raise InputError(f"X has shape {np.shape(X)}, and y has {len(responses):,} values.")
    count = len(responses) if len(x) == 1 else len(x)
    return np.hstack([np.broadcast_to(part, (count, part.shape[1])) for part in (x, responses)])


def subsample(rows: Floats, count: int) -> Floats:
    """At most `count` of the rows, in a shuffled order that is the same every time."""
    return rows.take(_first_shuffled(len(rows), count), axis=0)


@lru_cache(16)
def _first_shuffled(n: int, count: int) -> Ints:
    return np.random.default_rng(0).permutation(n)[:count].copy()


def grid_shape(axes: Axes) -> tuple[int, ...]:
    return tuple(len(axis) for axis in axes)


def grid_points(axes: Axes) -> Floats:
    """The nodes of a tensor grid as rows, with the last axis running fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def apply_along_axes(tensor: Floats, matrices: Sequence[Floats]) -> Floats:
    """Multiply axis a of `tensor` by `matrices[a]`, which has shape (old length, new length)."""
    for matrix in matrices:
        # Contracting the first axis and appending the result cycles the axes back into order.
        rest = tensor.shape[1:]
        tensor = (tensor.reshape(len(tensor), -1).T @ matrix).reshape(*rest, matrix.shape[1])
    return tensor


def with_wide_tails(logs: Floats, points: Floats, sample: Floats) -> Floats:
    """A log density at some points, after mixing in a wide Cauchy law at the weight of one row.

    One stray point then costs a finite amount, and no other loses more than 1 / n.
    """
    low, centre, high = np.quantile(sample, [0.1, 0.5, 0.9], axis=0)
    width = np.where(high > low, high - low, np.ptp(sample, axis=0)) / 2
    wide = -(np.log1p(((points - centre) / width) ** 2) + np.log(np.pi * width)).sum(axis=1)
    share = 1 / (len(sample) + 1)
    return np.logaddexp(logs + np.log1p(-share), wide + np.log(share))
