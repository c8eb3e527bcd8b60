"""Rounded values and repeated rows, which would make neighbour distances and bandwidths collapse.

Copies of a row are merged. Rounded values are spread uniformly over their rounding cell, with a
fixed seed and from sorted rows, so that the same data always give the same result.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from hbsim.arrays import Floats, Ints


@dataclass(frozen=True)
class Ties:
    """What was done about ties."""

    merged_rows: int
    rounding: Floats
    """Per column, the typical width over which values were spread, or 0."""


def spread_ties(ordered: Floats) -> tuple[Floats, Ties]:
    """Points without ties, from rows in lexicographic order."""
    n, dim = ordered.shape
    cleaned = np.column_stack([_merge_float_noise(column) for column in ordered.T])
    if all(len(np.unique(column)) == n for column in cleaned.T):
        return ordered, Ties(0, np.zeros(dim))
    rows, counts = np.unique(cleaned, axis=0, return_counts=True)
    counts //= np.gcd.reduce(counts)
    widths = np.column_stack([_cell_widths(column, counts) for column in rows.T])
    if counts.max() > 1 and _are_copies(rows, counts, widths):
        # A value that holds a real share of the rows keeps it, spread as far as its neighbours.
        heap = counts > max(10 * np.median(counts), 0.01 * counts.sum())
        counts = np.where(heap, counts // np.round(counts[~heap].mean()).astype(int), 1)
        widths = np.column_stack([_cell_widths(column, 0 * counts + 1) for column in rows.T])
        scale = np.ptp(rows, axis=0)
        reach = cKDTree(rows / scale).query(rows[heap] / scale, [min(9, len(rows))])[0]
        widths[heap] = np.maximum(widths[heap], 2 * reach * scale)

    points, widths = np.repeat(rows, counts, axis=0), np.repeat(widths, counts, axis=0)
    points += widths * np.random.default_rng(0).uniform(-0.5, 0.5, points.shape)
    rounding = [np.median(column[column > 0]) if column.any() else 0.0 for column in widths.T]
    return points, Ties(n - len(points), np.array(rounding))


def _merge_float_noise(column: Floats) -> Floats:
    """Make values equal that differ as 0.1 + 0.2 and 0.3 do."""
    values, index = np.unique(column, return_inverse=True)
    noise = min(8 * np.spacing(np.abs(values).max()), 1e-11 * np.ptp(values))
    is_new = np.r_[True, np.diff(values) > noise]
    return values[is_new][np.cumsum(is_new) - 1][index]


def _cell_widths(column: Floats, counts: Ints) -> Floats:
    """The width of each row's rounding cell in this column: zero if the column has no ties."""
    values, index = np.unique(column, return_inverse=True)
    totals = np.bincount(index, counts)
    if totals.max() == 1:
        return np.zeros(len(column))
    gaps = np.diff(values)
    if step := _lattice_step(gaps):
        widths = np.full(len(values), step)
    else:  # Logarithms of rounded values, and significant digits, have uneven cells.
        beside = np.r_[gaps[0], gaps, gaps[-1]]
        wider = np.maximum(beside[:-1], beside[1:])
        typical = np.minimum(wider, ndimage.median_filter(wider, 5, mode="mirror"))
        widths = np.where(totals > 1, typical, 0.0)
    return np.maximum(widths, _heap_widths(values, totals))[index]


def _lattice_step(gaps: Floats) -> float:
    """The step of which the gaps between distinct values are multiples, or 0."""
    # Seconds written as minutes to three decimals have gaps of 0.016 and 0.017, and stray ones.
    usual = np.sort(gaps)[len(gaps) // 4]
    near_usual = np.abs(gaps / usual - 1) < 0.1
    if near_usual.sum() >= max(len(gaps) / 3, 10) and np.mean(gaps < 0.9 * usual) < 0.2:
        return float(gaps[near_usual].mean())
    # The smallest gap's own error adds up over a long gap, so only the short ones are judged.
    short = gaps[gaps < 20 * gaps.min()] / gaps.min()
    is_lattice = np.all(np.abs(short - np.round(short)) < 0.05)
    return float(gaps.min()) if is_lattice and len(short) > min(5, len(gaps) / 2) else 0.0


def _heap_widths(values: Floats, totals: Floats | Ints) -> Floats:
    """Where some rows were rounded more coarsely than others, that step at its multiples."""
    usual = ndimage.median_filter(totals, 5, mode="mirror")
    heaps = totals > 2 * usual + 4 * np.sqrt(usual)
    if heaps.sum() >= 4 and totals[heaps].sum() > 0.05 * totals.sum():
        gaps = np.diff(values[heaps])
        step = np.sort(gaps)[len(gaps) // 4]
        place = (values - values[heaps][np.argmax(totals[heaps])]) / step
        on_step = np.abs(place - np.round(place)) < 1e-3
        # Spikes at irregular places are features, and not rounding.
        if on_step[heaps].mean() > 0.8:
            return step * on_step
    return np.zeros(len(values))


def _are_copies(rows: Floats, counts: Ints, widths: Floats) -> bool:
    """Whether rows repeat far more often than rounding alone can explain.

    Rounding puts about as many pairs of rows in one cell as in two neighbouring cells. Where most
    cells near the data are taken, copies cannot be told from rounding and do little harm.
    """
    dim = rows.shape[1]
    steps = np.median(widths[counts > 1], axis=0)
    if dim == 1 and not _heap_widths(rows[:, 0], counts).any():
        # On a line every copy is a tie and gets a width, so only an even step is evidence.
        gaps = np.diff(rows[:, 0])
        steps[0] = _lattice_step(gaps) or gaps.min()
    probe = np.linspace(0, len(rows) - 1, min(len(rows), 5000)).astype(int)
    cells = (rows - rows.min(axis=0)) / steps
    k = min(8, len(rows) - 1)
    distance, found = cKDTree(cells).query(cells[probe], k + 1, p=np.inf)
    volume = (2 * distance[:, -1] + 1) ** dim - 1
    if np.median(k / volume) > 0.5:
        return False
    expected = np.sum(counts[probe] * counts[found[:, 1:]].sum(axis=1) / volume)
    observed = np.sum(counts[probe] * (counts[probe] - 1.0))
    return bool(observed > 2 * expected + 4 * np.sqrt(expected))
