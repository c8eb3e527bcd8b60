"""How a column was rounded: the interval that each of its values stands for."""

import numpy as np
from scipy import ndimage

from hbsim.base.arrays import Floats


def merge_float_noise(column: Floats) -> Floats:
    """Make values equal that differ as 0.1 + 0.2 and 0.3 do."""
    values, index = np.unique(column, return_inverse=True)
    noise = min(8 * np.spacing(np.abs(values).max()), 1e-11 * np.ptp(values))
    is_new = np.r_[True, np.diff(values) > noise]
    return values[is_new][np.cumsum(is_new) - 1][index]


def interval_widths(column: Floats, counts: Floats) -> Floats:
    """The width of each row's rounding interval in this column: zero if the column has no ties."""
    values, index = np.unique(column, return_inverse=True)
    totals = np.bincount(index, counts).astype(float)
    if totals.max() == 1:
        return np.zeros(len(column))
    gaps = np.diff(values)
    if step := lattice_step(gaps):
        widths = np.full(len(values), step)
    else:  # Logarithms of rounded values, and significant digits, have uneven intervals.
        beside = np.r_[gaps[0], gaps, gaps[-1]]
        wider = np.maximum(beside[:-1], beside[1:])
        typical = np.minimum(wider, ndimage.median_filter(wider, 5, mode="mirror"))
        widths = np.where(totals > 1, typical, 0.0)
    return np.maximum(widths, heap_widths(values, totals))[index]


def lattice_step(gaps: Floats) -> float:
    """The step of which the gaps between distinct values are multiples, or 0."""
    # Seconds written as minutes to three decimals have gaps of 0.016 and 0.017, and stray ones.
    usual = np.sort(gaps)[len(gaps) // 4]
    near_usual = np.abs(gaps / usual - 1) < 0.1
    if np.count_nonzero(near_usual) >= max(len(gaps) / 3, 10) and np.mean(gaps < 0.9 * usual) < 0.2:
        return float(gaps[near_usual].mean())
    # The smallest gap's own error adds up over a long gap, so only the short ones are judged.
    short = gaps[gaps < 20 * gaps.min()] / gaps.min()
    is_lattice = np.all(np.abs(short - np.round(short)) < 0.05)
    return float(gaps.min()) if is_lattice and len(short) > min(5, len(gaps) / 2) else 0.0


def heap_widths(values: Floats, totals: Floats) -> Floats:
    """Where some rows were rounded more coarsely than others, that step at its multiples."""
    usual = ndimage.median_filter(totals, 5, mode="mirror")
    heaps = totals > 2 * usual + 4 * np.sqrt(usual)
    if np.count_nonzero(heaps) >= 4 and totals[heaps].sum() > 0.05 * totals.sum():
        gaps = np.diff(values[heaps])
        step = np.sort(gaps)[len(gaps) // 4]
        place = (values - values[heaps][np.argmax(totals[heaps])]) / step
        on_step = np.abs(place - np.round(place)) < 1e-3
        # Spikes at irregular places are features, and not rounding.
        if on_step[heaps].mean() > 0.8:
            # A value that was not rounded can lie next to a heap by chance, and is none itself.
            multiple = np.unique(np.round(place), return_inverse=True)[1]
            most = ndimage.maximum(
                np.where(on_step, totals, 0), multiple, np.arange(multiple[-1] + 1)
            )
            return np.where(on_step & (totals == most[multiple]), step, 0.0)
    return np.zeros(len(values))
