"""The errors of an estimate: squared Hellinger distance, integrated squared error and L¹ error."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from hbsim.arrays import Axes, Floats, grid_points, grid_shape
from hbsim.choices import CONVENTIONS
from hbsim.densities.base import Density
from hbsim.densities.custom import CustomDensity
from hbsim.densities.quadrature import Rule, rules_for
from hbsim.errors import InputError, check_choice
from hbsim.jit import kernel

GRID = np.linspace(0, 1, 128)
"""The coordinates, along each axis, of the `grid` convention."""

_CHEAP_NODES = 2**18
_MAX_NODES = 2**26
_grids: WeakKeyDictionary[Density, Rule] = WeakKeyDictionary()


class Errors(NamedTuple):
    h2: float
    ise: float
    l1: float
    mass: float
    """The estimate's mass on the region of integration."""


class _Masses(NamedTuple):
    estimated: float
    on_support: float
    true: float


def squared_hellinger(truth: Any, estimate: Any, convention: str = "exact") -> float:
    """The squared Hellinger distance from a fitted estimator, or another density, to `truth`.

    `exact` is 1 − ∫ √(f f̂), by quadrature that is refined until two rules in a row agree to 0.2%.
    `grid` is the convention of the paper's tables: 128 points per axis of the unit cube, with both
    densities rescaled to mean one.
    """
    density = truth if isinstance(truth, Density) else CustomDensity(truth)
    return measure(density, estimate, convention, only_h2=True).h2


def check_convention(truth: Density, convention: str) -> None:
    check_choice("hellinger", convention, CONVENTIONS)
    if convention == "grid":
        if truth.dim > 3:
            raise InputError("hellinger: 'grid' accepts up to 3 dimensions. Use hellinger=exact.")
        if truth.support.min() < 0 or truth.support.max() > 1:
            probe = truth.sample(10_000, 0)
            if np.mean(np.any((probe < 0) | (probe > 1), axis=1)) > 1e-3:
                raise InputError(
                    f"hellinger: 'grid' sees the unit cube alone, and {truth.name or 'the density'}"
                    " has mass outside it. Use hellinger=exact."
                )


def measure(truth: Density, estimate: Any, convention: str, only_h2: bool = False) -> Errors:
    """All three errors. With `only_h2`, the quadrature does not wait for the others to settle."""
    if convention == "exact":
        return _exact(truth, estimate, only_h2)
    if truth not in _grids or convention != "grid":
        check_convention(truth, convention)
        _grids[truth] = Rule([GRID] * truth.dim, [np.full(len(GRID), 1 / len(GRID))] * truth.dim)
    ((axes, _, roots),) = _grids[truth].slabs(truth)
    errors = Errors(*_grid_errors(roots.ravel(), density_on_grid(estimate, axes).ravel()))
    if errors.mass == 0:
        raise InputError("the estimate is zero on the whole grid.")
    return errors


def density_on_grid(estimate: Any, axes: Axes) -> Floats:
    """An estimate's values on a tensor grid. NaN, infinite and negative values are refused."""
    if hasattr(estimate, "pdf_on_grid"):
        values = estimate.pdf_on_grid(axes)
    else:
        points = grid_points(axes)
        with np.errstate(all="ignore"):
            if hasattr(estimate, "score_samples"):
                values = np.exp(np.asarray(estimate.score_samples(points), dtype=float))
            else:
                values = np.asarray(estimate.pdf(points), dtype=float)
        if values.size != len(points):
            raise InputError(f"the estimate gave {values.size} values for {len(points)} points.")
    values = np.require(values, float, ["C", "W"]).reshape(grid_shape(axes))
    lowest, highest = values.min(), values.max()
    if np.isnan(lowest):
        raise InputError("the estimate is NaN at some points, as the log of a negative density is.")
    if lowest < 0 or highest == np.inf:
        raise InputError(f"the estimate is {'negative' if lowest < 0 else 'infinite'} somewhere.")
    return values


def _exact(truth: Density, estimate: Any, only_h2: bool) -> Errors:
    previous = change = np.full(3, np.inf)
    for rule in rules_for(truth, _MAX_NODES, getattr(estimate, "jumps_", None)):
        errors, masses = _integrate(rule, truth, estimate)
        if masses.on_support > 1.5 and change[0] < 0.1:
            break  # It is refused below, and finer rules would only waste time.
        earlier, change, previous = change, np.abs(errors - previous), errors
        allowed = _allowed_change(errors)
        if rule.size * 2**truth.dim <= _CHEAP_NODES:
            allowed[0] = min(allowed[0], 2e-5 if truth.dim > 1 else 1e-6)
        elif rule.size > 2 * _CHEAP_NODES and not hasattr(estimate, "pdf_on_grid"):
            allowed *= 5  # Point by point, a histogram's jumps are too slow to settle further.
        # Two coarse rules can agree by chance, so the step before must have been small as well.
        was_near = earlier[0] <= 2e-2 * abs(errors[0]) + 1e-4
        if was_near and np.all((change <= allowed)[: 1 if only_h2 else 3]):
            break
    else:
        allowed = 5 * _allowed_change(errors)
        if change[0] > allowed[0]:
            # Halved panels can stay in step with an estimate's own grid, and then settle late.
            errors, masses = _integrate(rule.out_of_step(), truth, estimate)
            change = np.abs(errors - previous)
        if change[0] > allowed[0]:
            raise InputError(
                f"the Hellinger integral did not settle: it still moved by {change[0]:.1g} "
                f"at {rule.size:,} nodes. The estimate is too rough for it."
            )
        errors[1:][change[1:] > allowed[1:]] = np.nan
    if abs(masses.true - 1) > 1e-2:
        raise InputError(f"the true density has mass {masses.true:.4g}, and must have mass one.")
    if masses.on_support > 1.05 or errors[0] < -1e-3:
        raise InputError(
            f"the estimate is no density: its mass is at least {masses.on_support:.4g}."
        )
    h2, ise, l1 = np.maximum(errors, 0).tolist()
    return Errors(h2, ise, l1, masses.estimated)


def _allowed_change(errors: Floats) -> Floats:
    return np.abs(errors) * [2e-3, 1e-2, 1e-2] + 1e-7


def _integrate(rule: Rule, truth: Density, estimate: Any) -> tuple[Floats, _Masses]:
    """H², the squared error and the L¹ error by one rule."""
    totals = np.zeros(6)
    for axes, weights, roots in rule.slabs(truth):
        values = density_on_grid(estimate, axes).reshape(-1, len(axes[-1]))
        leading = grid_points(weights[:-1]).prod(axis=1) if truth.dim > 1 else np.ones(1)
        totals += _exact_sums(roots.reshape(values.shape), values, leading, weights[-1])
    (affinity, ise, overlap), masses = totals[:3], _Masses(*totals[3:])
    # The rule's error at the kinks of f shows in ∫ f as well, and cancels in these ratios.
    return np.array(
        [1 - affinity / np.sqrt(masses.true), ise, 2 - 2 * overlap / masses.true]
    ), masses


@kernel
def _exact_sums(roots: Floats, values: Floats, by_row: Floats, by_column: Floats) -> Floats:
    """∫ √(f f̂), ∫ (f − f̂)², ∫ min(f, f̂), ∫ f̂, ∫ f̂ where f > 0, and ∫ f. `roots` is √f."""
    affinity = squared = overlap = mass = on_support = true_mass = 0.0
    for r in range(len(by_row)):
        for c in range(len(by_column)):
            weight, f, estimate = by_row[r] * by_column[c], roots[r, c] ** 2, values[r, c]
            affinity += weight * roots[r, c] * np.sqrt(estimate)
            squared += weight * (f - estimate) ** 2
            overlap += weight * (f if f < estimate else estimate)
            mass += weight * estimate
            on_support += weight * estimate if f > 0 else 0.0
            true_mass += weight * f
    return np.array([affinity, squared, overlap, mass, on_support, true_mass])


@kernel
def _grid_errors(roots: Floats, values: Floats) -> tuple[float, float, float, float]:
    """½ mean (√f − √f̂)², mean (f − f̂)² and mean |f − f̂|, with both rescaled to mean one."""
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
