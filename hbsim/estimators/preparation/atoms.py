"""Values that hold a real share of a column, such as zero or a top code.

No smooth density can hold one. So a map stretches the atom's narrow interval until its rows lie as
densely as the others. The fit is made in the stretched column, and the way back puts the mass in
the interval again.
"""

from typing import NamedTuple

import numpy as np

from hbsim.base.arrays import Bools, Floats
from hbsim.estimators.maps import Map, Polyline
from hbsim.estimators.preparation.rounding import heap_widths, lattice_step
from hbsim.estimators.preparation.weights import quantiles

_LEAST_SHARE = 0.02
"""Smoothing a lesser spike moves the distribution function by less than 0.01."""
_LARGE_SHARE = 1 / 8
"""A value with so much keeps it, even among neighbours that have as much."""
_FEWEST_ROWS = 5


class Atoms(NamedTuple):
    """Those of one column."""

    values: Floats
    shares: Floats
    intervals: Floats
    """Shape (atoms, 2): where each one's mass lies."""
    is_spike: Bools
    """Whether it stands far above its neighbours, and so must be stretched."""


NO_ATOMS = Atoms(np.empty(0), np.empty(0), np.empty((0, 2)), np.empty(0, bool))


def find_atoms(column: Floats, counts: Floats, masses: Floats, limits: Floats) -> Atoms:
    """`counts` says how often each row was seen, and `masses` what it weighs in all."""
    values, index = np.unique(column, return_inverse=True)
    totals = np.bincount(index, counts).astype(float)
    shares = np.bincount(index, masses) / masses.sum()
    if totals.max() < _FEWEST_ROWS:
        return NO_ATOMS
    gaps = np.diff(values)
    step, usual = lattice_step(gaps), _usual_totals(totals)
    if (is_heap := heap_widths(values, totals) > 0).any():
        # Coarser rounding is judged by its like. On a narrow peak, the finer values tell more.
        by_finer = usual[is_heap] * np.median(totals[is_heap] / usual[is_heap])
        usual[is_heap] = np.maximum(_usual_totals(totals[is_heap]), by_finer)
    # Where values lie apart, their totals count copies, and a spike must stand out among all.
    copies = 1.0 if np.median(gaps) < 1.5 * step else np.quantile(totals, 0.75, method="lower")
    usual = np.maximum(usual, copies)
    is_spike = (totals > 3 * usual + 6 * np.sqrt(usual * copies)) & (shares >= _LEAST_SHARE)
    found = is_spike | ((shares >= _LARGE_SHARE) & (totals >= _FEWEST_ROWS * copies))

    nearest = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf])
    widths = np.minimum(nearest, step or np.median(gaps))[found]
    if limits[0] == 0:  # An interval must not reach zero from above, where a logarithm would fail.
        widths = np.where(values[found] > 0, np.minimum(widths, values[found]), widths)
    intervals = np.clip(values[found, None] + widths[:, None] * [-0.5, 0.5], *limits)
    return Atoms(values[found], shares[found], intervals, is_spike[found])


def _usual_totals(totals: Floats) -> Floats:
    """The second least among the two neighbours on either side, one of which may be a spike too."""
    padded = np.pad(totals, 2, mode="reflect")
    return np.sort([padded[:-4], padded[1:-3], padded[3:-1], padded[4:]], axis=0)[1]


def stretch_spikes(atoms: Atoms, column: Floats, masses: Floats, scale: Map) -> Polyline | None:
    """The map that stretches the spikes of a column. It acts on the values of `scale`."""
    rest = ~np.isin(column, atoms.values[atoms.is_spike])
    if not atoms.is_spike.any() or not rest.any():
        return None
    low, high = quantiles(scale.forward(column[rest]), masses[rest], [0.2, 0.8])
    # The second term keeps a few other rows from being dwarfed by the stretched spike.
    room = (high - low) / 0.6 / max(masses[rest].sum() / masses.sum(), 0.2)
    intervals = scale.forward(atoms.intervals[atoms.is_spike])
    added = np.maximum(room * atoms.shares[atoms.is_spike] - (intervals[:, 1] - intervals[:, 0]), 0)
    knots = intervals.ravel()
    images = knots + np.cumsum(np.c_[0 * added, added].ravel())
    apart = np.r_[True, np.diff(knots) > 1e-6 * np.diff(intervals).min()]  # Intervals can touch.
    return Polyline(knots[apart], images[apart])
