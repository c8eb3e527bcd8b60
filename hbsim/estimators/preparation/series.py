"""Rows in time order, whose neighbours depend on each other: `order="series"`.

Leaving out one row at a time would take its neighbours in time for new data, and smooth far too
little. Only rows that are a *stride* apart count as independent.
"""

from typing import Any

import numpy as np
from scipy import fft, stats

from hbsim.base.arrays import Floats, Ints, subsample
from hbsim.base.errors import InputError
from hbsim.estimators.kernel.mixture import KernelMixture, cross_validate
from hbsim.estimators.kernel.tree import place_kernels, spatial_order
from hbsim.estimators.preparation.weights import Weights, normalise, take_some

BLOCKS = 5
_FEWEST_THINNED_ROWS = 20
_MOST_THINNINGS = 16
"""Further ones would have rows that are all but those of these."""
_ROWS_FOR_CHAINS = 2**14
_FEWEST_STEPS = 10
"""Of each chain in those rows, for chains that are stored step by step to be found."""
_MOST_ROWS = 50_000
"""The stride is chosen on a piece of about this many rows, or of 200 autocorrelation times."""


def looks_like_a_series(rows: Floats) -> bool:
    """Whether rows follow each other in time, or do so chain by chain."""
    return _has_close_neighbours(rows) or _count_of_chains(rows) > 1


def chain_by_chain(rows: Floats) -> Ints:
    """The order that puts each chain's rows together, if several are stored step by step."""
    return _by_chain(len(rows), _count_of_chains(rows))


def has_three_axes(X: Any) -> bool:
    if isinstance(X, list | tuple):
        return len(X) > 0 and np.ndim(X[0]) == 2
    return getattr(X, "ndim", 2) == 3


def from_three_axes(draws: Any, weights: Any) -> tuple[Floats, Any]:
    """Draws by step and chain, or by chain and step, as rows chain by chain; and their weights."""
    if isinstance(draws, list | tuple) and len(set(map(len, draws))) > 1:
        return np.concatenate(draws), weights  # Only chains can differ in length.
    draws = np.asarray(draws, float)
    is_step_first = draws.shape[0] > draws.shape[1]
    if min(draws.shape[:2]) > 1:  # From one step to the next, a draw moves least.
        along = [np.abs(np.diff(draws, axis=axis)).mean(axis=(0, 1)) for axis in (0, 1)]
        is_step_first = np.sum(along[0] < along[1]) > np.sum(along[0] > along[1])
    if np.shape(weights) == draws.shape[:2]:
        weights = np.ravel(weights, "F" if is_step_first else "C")
    elif np.shape(weights) == (draws[..., 0].size,) and is_step_first:
        weights = np.reshape(weights, draws.shape[:2]).ravel("F")
    if is_step_first:
        draws = draws.swapaxes(0, 1)
    return draws.reshape(draws.shape[0] * draws.shape[1], draws.shape[2]), weights


def _by_chain(n: int, chains: int) -> Ints:
    return np.argsort(np.arange(n) % chains, kind="stable")


def _count_of_chains(rows: Floats) -> int:
    """The lag at which the autocorrelation has a spike, if rows that far apart form a series."""
    rows = rows[-_ROWS_FOR_CHAINS:]
    if (longest := len(rows) // _FEWEST_STEPS) < 3:
        return 1
    # Every fit asks this, so it takes only each value's side of a rough median.
    columns = np.ascontiguousarray(rows.T)
    some = columns[:, :: len(rows) // 256 | 1]
    middles = np.sort(some)[:, some.shape[1] // 2, None]
    sums = _autocovariances(np.sign(columns - middles).astype(np.float32), longest + 2)
    correlations = sums / (sums[:, :1] + 1e-30)
    beside = np.maximum(correlations[:, 1:-2], correlations[:, 3:])
    spikes = (correlations[:, 2:-1] - beside).max(axis=0)
    if spikes.max() < 0.15 + 5 / np.sqrt(len(rows)):
        return 1
    chains = 2 + int(np.argmax(spikes > 0.7 * spikes.max()))  # Its multiples have spikes too.
    return chains if _has_close_neighbours(rows[_by_chain(len(rows), chains)]) else 1


def _autocovariances(values: Floats, lags: int) -> Floats:
    """The sums of products at the first so many lags, along the last axis."""
    length = fft.next_fast_len(values.shape[-1] + lags, real=True)
    spectrum = fft.rfft(values - values.mean(axis=-1, keepdims=True), length)
    return fft.irfft(np.abs(spectrum) ** 2, length)[..., :lags]


def _has_close_neighbours(rows: Floats) -> bool:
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
            sums = _autocovariances(values, n)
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
