"""Rounded values and repeated rows, which would make neighbour distances and bandwidths collapse.

Copies of a row become one row with their weight, so cross-validation leaves them out together.
Rounded values are spread uniformly over their rounding interval, with a fixed seed and from sorted
rows, so that the same data always give the same result. No row's mass is dropped.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from hbsim.base.arrays import Floats, Ints
from hbsim.estimators.preparation.atoms import Atoms
from hbsim.estimators.preparation.rounding import (
    heap_widths,
    interval_widths,
    lattice_step,
    merge_float_noise,
)
from hbsim.estimators.preparation.weights import Weights

_MOST_UNPACKED = 20_000
"""A table of frequencies is unpacked to about this many rows at most. Weights carry the rest."""


class DistinctRows(NamedTuple):
    """The distinct rows."""

    rows: Floats
    counts: Floats
    """How often each was seen, over the greatest common divisor."""
    masses: Floats
    of_row: Ints
    """The number of each given row among them."""


def count_distinct(ordered: Floats, weights: Weights) -> DistinctRows | None:
    """None if there is nothing to do: no column has a tie, and all rows weigh the same."""
    cleaned = np.column_stack([merge_float_noise(column) for column in ordered.T])
    if weights is None and all(len(np.unique(column)) == len(ordered) for column in cleaned.T):
        return None
    rows, index, counts = np.unique(cleaned, axis=0, return_inverse=True, return_counts=True)
    masses = np.bincount(index.ravel(), weights).astype(float)
    if counts.max() == 1 and masses.max() < 2**53 and np.all(masses == np.round(masses)):
        counts = masses.astype(np.int64)  # Whole weights on distinct rows may be frequencies.
    # Even steps that are all equally frequent, as the years of a panel are, are no copies.
    gaps = [np.diff(np.unique(column)) for column in rows.T]
    is_grid = all(np.ptp(each) < 0.01 * each.min() for each in gaps)
    return DistinctRows(
        rows, counts / (1 if is_grid else np.gcd.reduce(counts)), masses, index.ravel()
    )


def spread_ties(
    found: DistinctRows, atoms: list[Atoms], limits: Floats
) -> tuple[Floats, Floats, Floats, Ints]:
    """Points without ties; their masses; each column's typical rounding interval, or 0; and the
    given row that each point comes from."""
    (rows, counts, masses, of_row), given = found, len(found.of_row)
    spikes = [each.values[each.is_spike] for each in atoms]
    in_spike = np.column_stack(list(map(np.isin, rows.T, spikes)))
    widths = np.column_stack([interval_widths(column, counts) for column in rows.T])
    plain = ~in_spike.any(axis=1)
    if _are_copies(rows[plain], counts[plain], widths[plain]):
        widths = np.column_stack([interval_widths(column, np.ones(len(rows))) for column in rows.T])
        # Many rows share a spike by nature, so those stay apart if they have room on every axis.
        apart = ~plain & np.all(in_spike | (widths > 0), axis=1)
        counts = np.where(apart, counts / counts[plain].mean(), 1)
    shrinking = min(1, max(given, _MOST_UNPACKED) / counts.sum())
    repeats = np.maximum(np.round(counts * shrinking), 1).astype(np.int64)
    intervals = np.where(in_spike, 0, widths)
    rounding = [np.median(c[c > 0]) if c.any() else 0.0 for c in np.repeat(intervals, repeats, 0).T]

    centres = rows.copy()
    for axis, each in enumerate(atoms):
        if limits[axis, 0] == 0:  # As for atoms, an interval must not reach zero from above.
            np.minimum(widths[:, axis], rows[:, axis], out=widths[:, axis], where=rows[:, axis] > 0)
        for value, interval in zip(spikes[axis], each.intervals[each.is_spike], strict=True):
            at = rows[:, axis] == value
            centres[at, axis], widths[at, axis] = interval.mean(), np.ptp(interval)
    points, widths = np.repeat(centres, repeats, axis=0), np.repeat(widths, repeats, axis=0)
    points += widths * np.random.default_rng(0).uniform(-0.5, 0.5, points.shape)
    low, high = limits.T
    points = np.clip(2 * np.clip(points, low, high) - points, low, high)
    return (
        points,
        np.repeat(masses / repeats, repeats),
        np.array(rounding),
        _sources(of_row, repeats),
    )


def _sources(of_row: Ints, repeats: Ints) -> Ints:
    """Share the points of each distinct row evenly among the given rows that are equal to it."""
    seen, distinct = np.bincount(of_row), np.repeat(np.arange(len(repeats)), repeats)
    rank = np.arange(len(distinct)) - (np.cumsum(repeats) - repeats)[distinct]
    chosen = (np.cumsum(seen) - seen)[distinct] + rank * seen[distinct] // repeats[distinct]
    return np.argsort(of_row, kind="stable")[chosen]


def _are_copies(rows: Floats, counts: Floats, widths: Floats) -> bool:
    """Whether rows repeat far more often than rounding alone can explain.

    Rounding puts about as many pairs of rows in one box as in two neighbouring boxes. Where most
    boxes near the data are taken, copies cannot be told from rounding and do little harm.
    """
    dim = rows.shape[1]
    if len(rows) < 3 or counts.max() == 1:
        return False
    steps = np.median(widths[counts > 1], axis=0)
    if dim == 1 and not heap_widths(rows[:, 0], counts).any():
        # On a line every copy is a tie and gets a width, so only an even step is evidence.
        gaps = np.diff(rows[:, 0])
        steps[0] = lattice_step(gaps) or gaps.min()
    probe = np.linspace(0, len(rows) - 1, min(len(rows), 5000)).astype(int)
    boxes = (rows - rows.min(axis=0)) / steps
    k = min(8, len(rows) - 1)
    distance, found = cKDTree(boxes).query(boxes[probe], k + 1, p=np.inf)
    volume = (2 * distance[:, -1] + 1) ** dim - 1
    if np.median(k / volume) > 0.5:
        return False
    expected = np.sum(counts[probe] * counts[found[:, 1:]].sum(axis=1) / volume)
    observed = np.sum(counts[probe] * (counts[probe] - 1.0))
    return bool(observed > 2 * expected + 4 * np.sqrt(expected))
