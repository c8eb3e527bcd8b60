"""Rows in time order, whose neighbours depend on each other: `order="series"`.

Leaving out one row at a time would take its neighbours in time for new data, and smooth far too
little. Only rows that are a *stride* apart count as independent.
"""

import numpy as np
from scipy import fft, stats

from hbsim.base.arrays import Floats, subsample
from hbsim.base.errors import InputError
from hbsim.estimators.kernel.mixture import KernelMixture, cross_validate
from hbsim.estimators.kernel.tree import place_kernels, spatial_order
from hbsim.estimators.preparation.weights import Weights, normalise, take_some

BLOCKS = 5
_FEWEST_THINNED_ROWS = 20
_MOST_THINNINGS = 16
"""Further ones would have rows that are all but those of these."""
_MOST_ROWS = 50_000
"""The stride is chosen on a piece of about this many rows, or of 200 autocorrelation times."""


def looks_like_a_series(rows: Floats) -> bool:
    """Whether, in some column, rows are nearer to the next row than to the fourth: a sign test.

    Rows that come in groups are not. Those of a sorted table are, but move one way in its key.
    """
    rows = rows[-3000:]
    rows = rows[1:][np.any(rows[1:] != rows[:-1], axis=1)]
    if len(rows) < 50:
        return False
    with np.errstate(all="ignore"):
        near, far = rows[1:-3] - rows[:-4], rows[4:] - rows[:-4]
        signs = np.sign(np.abs(far) - np.abs(near)).mean(axis=0)
    if signs.max() < 0.1 + 4 / np.sqrt(len(rows)):
        return False
    moves = np.sign(near)
    return bool(np.all(np.abs(moves.sum(axis=0)) <= 0.6 * np.abs(moves).sum(axis=0)))


def autocorrelation_time(points: Floats) -> float:
    """The longest of any column's ranks, or of their distance from the middle rank.

    Each is 1 + 2 Σ ρ_k, summed by Geyer's (1992) initial monotone sequence.
    """
    n, longest = len(points), 1.0
    for column in points.T:
        ranks = stats.rankdata(column) - (n + 1) / 2
        for values in (ranks, np.abs(ranks)):
            length = fft.next_fast_len(2 * n, real=True)
            sums = fft.irfft(np.abs(fft.rfft(values - values.mean(), length)) ** 2, length)
            pairs = np.minimum.accumulate(sums[: n - n % 2].reshape(-1, 2).sum(axis=1))
            longest = max(longest, 2 * np.maximum(pairs, 0).sum() / (sums[0] + 1e-300) - 1)
    return float(longest)


def thin(
    points: Floats, weights: Weights, stride: int, most: int = _MOST_THINNINGS
) -> list[tuple[Floats, Weights]]:
    """Every stride-th row with its weight, from evenly spread starts."""
    starts = np.arange(min(stride, most)) * stride // min(stride, most)
    return [
        (points[at::stride], None if weights is None else normalise(weights[at::stride]))
        for at in starts
    ]


def choose_stride(points: Floats, weights: Weights, time: float) -> int:
    """The autocorrelation time, or less while that predicts held-out blocks better.

    A chain that seldom moves between its modes can still forget quickly within each.
    """
    piece = slice(-max(_MOST_ROWS, int(200 * time)), None)
    points, weights = points[piece], None if weights is None else weights[piece]
    stride = max(min(round(time), len(points) // _FEWEST_THINNED_ROWS), 1)
    best = _held_out_score(points, weights, stride) if stride > 1 else 0.0
    while stride > 1 and (score := _held_out_score(points, weights, (stride + 1) // 2)) > best:
        stride, best = (stride + 1) // 2, score
    return stride


def _held_out_score(points: Floats, weights: Weights, stride: int) -> float:
    """Of a kernel estimate with the bandwidths of the thinned rows, on the middle of each block."""
    try:
        fits = [cross_validate(*part)[0] for part in thin(points, weights, stride, 8)]
    except InputError:  # Rows so close together repeat each other.
        return -np.inf
    bandwidths = np.exp(np.mean([np.log(fit.bandwidths) for fit in fits], axis=0))
    masses, total = np.ones(len(points)) if weights is None else weights, 0.0
    block, place = np.divmod(np.arange(len(points)) * BLOCKS / len(points), 1)
    for left_out in range(BLOCKS):
        rows, its = take_some(points[block != left_out], masses[block != left_out], 10_000)
        order = spatial_order(rows / bandwidths)
        kernels = place_kernels(rows[order], None, None if its is None else its[order])
        held = (block == left_out) & (np.abs(place - 0.5) < 0.4)
        logs = KernelMixture(kernels, bandwidths).log_pdf(subsample(points[held], 1000))
        # The floor keeps one excursion of the chain from deciding.
        floor = -np.log(np.ptp(points, axis=0)).sum() - np.log(100)
        total += subsample(masses[held], 1000) @ np.logaddexp(logs, floor)
    return total
