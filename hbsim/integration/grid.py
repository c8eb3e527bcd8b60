"""The `grid` convention: 128 points per axis of the unit cube, with both densities of mean one."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from hbsim.arrays import Floats, grid_points
from hbsim.errors import InputError
from hbsim.integration.nodes import Heights, Nodes, Truth, Value, density_on_grid, log_density
from hbsim.jit import kernel

_AXIS = np.linspace(0, 1, 128)
_roots: WeakKeyDictionary[Truth, Floats] = WeakKeyDictionary()


def check_grid(truth: Truth, name: str = "") -> Floats:
    """√f on the grid, if that can stand for the truth."""
    if truth not in _roots:
        if truth.dim > 3:
            raise InputError("hellinger: 'grid' accepts up to 3 dimensions. Use hellinger=exact.")
        if truth.support.min() < 0 or truth.support.max() > 1:
            probe = truth.sample(10_000, 0)
            if np.mean(np.any((probe < 0) | (probe > 1), axis=1)) > 1e-3:
                raise InputError(
                    f"hellinger: 'grid' sees the unit cube alone, and {name or 'the density'} has "
                    "mass outside it. Use hellinger=exact."
                )
        roots = np.sqrt(truth.pdf(grid_points([_AXIS] * truth.dim)))
        if not 0 < roots.max() < np.inf:
            raise InputError(
                f"hellinger: {name or 'the density'} is zero on the whole grid, or has a pole on "
                "it. Use hellinger=exact."
            )
        _roots[truth] = roots
    return _roots[truth]


def grid_errors(truth: Truth, estimate: Any) -> dict[str, Value]:
    """`h2`, `ise`, `l1` and `mass`. The grid defines them, so they have no numerical error."""
    sums = _sums(check_grid(truth), density_on_grid(estimate, [_AXIS] * truth.dim).ravel())
    if sums[3] == 0:
        raise InputError("the estimate is zero on the whole grid.")
    return {name: Value(v, 0.0) for name, v in zip(("h2", "ise", "l1", "mass"), sums, strict=True)}


def nodes_for(truth: Truth, estimate: Any) -> Nodes:
    f, log_g = check_grid(truth) ** 2, log_density(estimate, grid_points([_AXIS] * truth.dim))
    heights = Heights(f / f.mean(), log_g - np.log(np.exp(log_g).mean()))
    return Nodes(heights, lambda values: Value(float(values.mean()), 0.0))


@kernel
def _sums(roots: Floats, values: Floats) -> tuple[float, float, float, float]:
    """½ mean (√f − √g)², mean (f − g)² and mean |f − g|, with both of mean one; and mean g."""
    count, true_sum, estimate_sum = len(roots), 0.0, 0.0
    for i in range(count):
        true_sum += roots[i] ** 2
        estimate_sum += values[i]
    root_scale, scale = np.sqrt(count / true_sum), count / estimate_sum
    hellinger = squared = absolute = 0.0
    for i in range(count):
        root, estimate = roots[i] * root_scale, values[i] * scale
        hellinger += (root - np.sqrt(estimate)) ** 2
        squared += (root**2 - estimate) ** 2
        absolute += abs(root**2 - estimate)
    return hellinger / count / 2, squared / count, absolute / count, estimate_sum / count
