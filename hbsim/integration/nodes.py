"""What every rule of integration takes and gives."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from hbsim.arrays import Axes, Bools, Floats, Seed, grid_points, grid_shape
from hbsim.errors import InputError

SAMPLE_POINTS = 8192
"""How many of the sample's points are looked at for spikes."""


class Truth(Protocol):
    support: Floats

    @property
    def dim(self) -> int: ...
    def pdf(self, X: Floats) -> Floats: ...
    def pdf_on_grid(self, axes: Axes) -> Floats: ...
    def sample(self, n: int, rng: Seed = None) -> Floats: ...
    def panels(self) -> list[Floats] | None: ...


class Value(NamedTuple):
    value: float
    error: float
    """A bound on the numerical error, itself estimated from the nodes."""


@dataclass(frozen=True)
class Heights:
    """The truth f and the estimate g at the nodes. The logarithm keeps g's far tails."""

    f: Floats
    log_g: Floats

    @cached_property
    def g(self) -> Floats:
        return np.exp(self.log_g)


@dataclass(frozen=True)
class Nodes:
    heights: Heights
    integrate: Callable[[Floats], Value]
    """From a function's values at the nodes to its integral."""
    lost: float = 0.0
    """The truth's mass that lies nearer to a pole than floats can go."""
    square_integrable: bool = True
    note: str | None = None


def log_density(estimate: Any, points: Floats, remote: Bools | None = None) -> Floats:
    """An estimate's logarithm. At `remote` points, far from all data, NaN means zero."""
    with np.errstate(all="ignore"):
        if hasattr(estimate, "score_samples"):
            values = np.array(estimate.score_samples(points.copy()), dtype=float)
        else:
            values = np.log(np.asarray(estimate.pdf(points.copy()), dtype=float))
    if values.size != len(points):
        raise InputError(f"the estimate gave {values.size} values for {len(points)} points.")
    values = values.ravel()
    if remote is not None:
        values[remote & ~(values < np.inf)] = -np.inf
    if np.isnan(values).any():
        raise InputError("the estimate is NaN at some points, as the log of a negative density is.")
    return values


def density_on_grid(estimate: Any, axes: Axes) -> Floats:
    """An estimate's values on a tensor grid. NaN, infinite and negative values are refused."""
    if hasattr(estimate, "pdf_on_grid"):
        values = estimate.pdf_on_grid(axes)
    else:
        values = np.exp(log_density(estimate, grid_points(axes)))
    values = np.require(values, float, ["C", "W"]).reshape(grid_shape(axes))
    lowest, highest = values.min(), values.max()
    if np.isnan(lowest):
        raise InputError("the estimate is NaN at some points, as the log of a negative density is.")
    if lowest < 0 or highest == np.inf:
        raise InputError(f"the estimate is {'negative' if lowest < 0 else 'infinite'} somewhere.")
    return values


def is_remote(points: Floats, box: Floats) -> Bools:
    """Whether points lie outside a box by more than half its width."""
    return np.any(np.abs(points - box.mean(axis=1)) > np.ptp(box, axis=1), axis=1)
