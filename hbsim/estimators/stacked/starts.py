"""Compiled searches for good first components, in the notation of `components`."""

import numpy as np

from hbsim.base.arrays import Floats, Ints
from hbsim.compiling.jit import kernel
from hbsim.estimators.stacked.components import cholesky, inverses_and_peaks
from hbsim.estimators.stacked.em import expect, log_likelihood


@kernel
def try_insertions(
    blocks: Floats,
    weights: Floats,
    present: Floats,
    shares: Floats,
    means: Floats,
    factors: Floats,
    df: int,
    steps: int,
) -> Floats:
    """Fit each component alone, in place, beside a fixed density with the densities `present`.

    Returns the log likelihood of each such pair, before the last step.
    """
    dim, size = means.shape[1], weights.sum()
    values, totals = np.empty(len(shares)), np.empty(weights.shape)
    for k in range(len(shares)):
        share, mean, factor = shares[k : k + 1], means[k : k + 1], factors[k : k + 1]
        for _ in range(steps):
            rest = 1 - share[0]
            for j in range(len(totals)):
                for i in range(present.shape[1]):
                    totals[j, i] = rest * present[j, i]
            sizes, scatters = expect(blocks, weights, totals, share, mean, factor, df)
            share[0] = min(max(sizes[0] / size, 1e-9), 0.9)
            # The last matrix counts as d + 2 rows, so that a few rows cannot make it singular.
            for a in range(dim):
                for b in range(a + 1):
                    for c in range(b + 1):
                        scatters[0, a, b] += (dim + 2) * factor[0, a, c] * factor[0, b, c]
                    scatters[0, a, b] /= sizes[0] + dim + 2
            cholesky(scatters[0], factor[0])
        values[k] = log_likelihood(weights, totals)
    return values


@kernel
def nearest_components(
    points: Floats, shares: Floats, means: Floats, factors: Floats, df: int
) -> Ints:
    """For each of a few rows, the k with the least q_k / 2 − log(π_k / det L_k)."""
    inverses, peaks = inverses_and_peaks(shares, factors, df)
    found = np.zeros(len(points), np.int64)
    for i in range(len(points)):
        least = np.inf
        for k in range(len(shares)):
            cost = -np.log(peaks[k])
            for a in range(points.shape[1]):
                along = 0.0
                for b in range(a + 1):
                    along += inverses[k, a, b] * (points[i, b] - means[k, b])
                cost += along**2 / 2
            if cost < least:
                least, found[i] = cost, k
    return found


@kernel
def spread_out(points: Floats, weights: Floats, uniforms: Floats) -> Ints:
    """Draw rows in turn, with chances in proportion to weight times squared distance from those
    already drawn."""
    n, dim = points.shape
    chosen, nearest = np.zeros(len(uniforms), np.int64), np.full(n, 1e30)
    for k in range(len(uniforms)):
        left = 0.0
        for i in range(n):
            left += weights[i] * nearest[i] * uniforms[k]
        for i in range(n):
            chosen[k] = i
            left -= weights[i] * nearest[i]
            if left < 0:
                break
        for i in range(n):
            distance = 0.0
            for a in range(dim):
                distance += (points[i, a] - points[chosen[k], a]) ** 2
            nearest[i] = min(nearest[i], distance)
    return chosen
