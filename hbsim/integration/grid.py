"""The `grid` convention: 128 points per axis of the unit cube, with both densities of mean one."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from hbsim.base.arrays import Floats, grid_points
from hbsim.base.errors import InputError
from hbsim.compiling.jit import kernel
from hbsim.integration.nodes import (
    GridSums,
    Nodes,
    NodeValues,
    Quadrature,
    Truth,
    Value,
    density_on_grid,
    is_signed,
    logs_and_signs,
)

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


def grid_sums(truth: Truth, estimate: Any) -> GridSums:
    """The grid defines them, so they have no numerical error."""
    values = density_on_grid(estimate, [_AXIS] * truth.dim).ravel()
    *gaps, mass = _sums(check_grid(truth), values)
    if mass == 0:
        raise InputError("the estimate is zero on the whole grid.")
    return GridSums(Value(gaps[0], 0.0), Value(gaps[1], 0.0), Value(gaps[2], 0.0), mass)


def nodes_for(truth: Truth, estimate: Any) -> Nodes:
    """An estimate that need not be a density is left as it is."""
    f, points = check_grid(truth) ** 2, grid_points([_AXIS] * truth.dim)
    found = NodeValues(f, *logs_and_signs(estimate, points))
    scaled = found.scaled(1 / f.mean(), 1.0 if is_signed(estimate) else 1 / found.g.mean())
    quadrature = Quadrature.of_rows(points, np.full(len(f), 1 / len(f)), np.zeros(len(f)))
    return Nodes("grid", scaled, lambda g: Value(float(g.mean()), 0.0), lambda: quadrature)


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
