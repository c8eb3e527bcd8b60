"""An estimate that is given as a grid and its values."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.integrate import trapezoid
from scipy.interpolate import RegularGridInterpolator

from hbsim.base.arrays import Floats, grid_shape
from hbsim.base.errors import DataWarning, InputError

_ORDER = "values[i, j] must be the density at (x[i], y[j])."
_MOST_AXES = 3


def on_grid(grid: Any, values: Any, sample: Floats) -> "InterpolatedDensity | StepDensity":
    """On the line they may also be a histogram's heights and its edges, as numpy gives them."""
    if sample.shape[1] == 1:
        with suppress(TypeError, ValueError):
            heights, edges = (np.array(each, float).squeeze() for each in (grid, values))
            heights = np.atleast_1d(heights)
            is_paired = heights.ndim == edges.ndim == 1 and len(edges) == len(heights) + 1
            if is_paired and np.isfinite(edges).all() and np.all(np.diff(edges) > 0):
                return StepDensity(edges, heights)
    return InterpolatedDensity(grid, values, sample)


class StepDensity:
    """A histogram on the line. Its last bin is closed on the right."""

    def __init__(self, edges: Floats, heights: Floats) -> None:
        self.edges = edges
        self.heights = heights
        self.mass = float(heights @ np.diff(edges))

    def __call__(self, points: Floats) -> Floats:
        x = points[:, 0]
        bins = np.searchsorted(self.edges, x, "right") - (x == self.edges[-1])
        return np.r_[0.0, self.heights, 0.0][bins]


class InterpolatedDensity:
    """Linear between the nodes, and zero outside them.

    `grid` is one axis, a list of axes, or a matrix with a row for each node, as KDEpy gives it.
    """

    def __init__(self, grid: Any, values: Any, sample: Floats) -> None:
        if (dim := sample.shape[1]) > _MOST_AXES:
            raise InputError(f"a grid can have up to {_MOST_AXES} axes, and the sample has {dim}.")
        try:
            self.axes, self.values = _read(grid, np.array(values, dtype=float), dim)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(
                f"the grid and its values must be arrays of numbers: {error}"
            ) from None
        self._check()
        self._interpolate = _interpolator(self.axes, self.values)
        self._check_order(sample)

    def __call__(self, points: Floats) -> Floats:
        if len(self.axes) == 1:
            return np.interp(points[:, 0], self.axes[0], self.values, 0, 0)
        return self._interpolate(points)

    @property
    def mass(self) -> float:
        total = self.values
        for axis in self.axes:
            total = trapezoid(total, axis, axis=0)
        return float(total)

    def _check(self) -> None:
        for number, axis in enumerate(self.axes, 1):
            if axis.ndim != 1 or len(axis) < 2 or not np.isfinite(axis).all():
                raise InputError(
                    f"axis {number} of the grid must be a vector of two numbers or more, with no "
                    "NaN and no infinity."
                )
            if np.any(np.diff(axis) <= 0):
                raise InputError(
                    f"axis {number} of the grid is not sorted: it must be increasing. The grid "
                    "comes first, and then its values."
                )
        if self.values.shape != (shape := grid_shape(self.axes)):
            hint = f" They seem transposed: {_ORDER}" if self.values.shape == shape[::-1] else ""
            if self.values.shape == (shape[0] - 1,):
                hint = " Give a histogram as numpy does: its heights, and then its edges."
            raise InputError(
                f"the values have shape {self.values.shape}, and the grid {shape}.{hint}"
            )
        if bad := np.count_nonzero(~np.isfinite(self.values)):
            raise InputError(f"{bad:,} of the values on the grid are NaN or infinite.")

    def _check_order(self, sample: Floats) -> None:
        """A square matrix has the right shape either way round, but suits its sample one way."""
        if self.values.ndim < 2 or self.values.shape[0] != self.values.shape[1]:
            return
        rows = sample[:1000]
        gains = _interpolator(self.axes, self.values.swapaxes(0, 1))(rows) - (given := self(rows))
        if gains.mean() > max(3 * gains.std() / np.sqrt(len(rows)), 0.02 * given.mean()):
            message = f"The values on the grid suit the sample better when transposed: {_ORDER}"
            warnings.warn(message, DataWarning, stacklevel=2)


def _interpolator(axes: list[Floats], values: Floats) -> Any:
    return RegularGridInterpolator(axes, values, bounds_error=False, fill_value=0.0)


def _read(grid: Any, values: Floats, dim: int) -> tuple[list[Floats], Floats]:
    if dim == 1:
        if (axis := np.squeeze(np.array(grid, dtype=float))).ndim > 1:
            raise InputError(f"the grid has shape {axis.shape}, and the sample has one column.")
        return [axis], np.squeeze(values)
    if np.ndim(grid[0]) == 0:
        raise InputError(f"the grid has one axis, and the sample has {dim} columns.")
    if len(grid) == dim:
        return [np.array(axis, dtype=float) for axis in grid], values
    if len(grid) < 2**dim or (nodes := np.array(grid, dtype=float)).shape[1:] != (dim,):
        raise InputError(f"the grid has {len(grid)} axes, and the sample has {dim} columns.")
    axes, places = zip(*(np.unique(column, return_inverse=True) for column in nodes.T), strict=True)
    is_full = len(nodes) == np.prod(grid_shape(axes)) == len(np.unique(nodes, axis=0))
    if not is_full or values.shape not in [(len(nodes),), (len(nodes), 1)]:
        raise InputError(
            f"a grid of shape {nodes.shape} must hold each node of a tensor grid once, with one "
            f"value for each. The values have shape {values.shape}."
        )
    arranged = np.empty(grid_shape(axes))
    arranged[places] = values.ravel()
    return list(axes), arranged
