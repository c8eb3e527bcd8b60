"""The compiled EM algorithm for mixtures of normal or Student laws.

Component k has the share π_k, the mean μ_k, and the scatter matrix Σ_k = L_k L_kᵀ. `df` is the
degrees of freedom, and 0 stands for normal laws. Rows come in blocks of shape (d, length), so that
every inner loop runs along a block and vectorises. Padding has weight zero.
"""

from math import lgamma

import numpy as np

from hbsim.arrays import Floats, Ints
from hbsim.jit import inlined, kernel

OWN, PROPORTIONAL, SHARED = range(3)
"""What the components' matrices have in common: nothing, their shape, or everything."""

STEPS_PER_CHECK = 5
"""The likelihood needs a logarithm per row, which costs as much as two components do."""
LEAST_HEIGHT = 1e-140
_LEAST_VARIANCE = 1e-24
"""Columns have a spread of about one, so only exact ties come down to this."""


@inlined
def _bell(q: float) -> float:
    """exp(−q / 2) in a form that vectorises: a Taylor polynomial, squared ten times.

    Up to q = 60 the relative error is below 1e-9. From q = 600 on, the value is zero.
    """
    y = (q if q < 600.0 else 600.0) * (-1 / 2048)
    value = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120)))))
    for _ in range(10):
        value *= value
    return value if q < 600.0 else 0.0


@kernel
def _cholesky(matrix: Floats, factor: Floats) -> float:
    """Write L from the lower triangle, raising any pivot that vanishes. Returns det(Σ)^(1/d)."""
    dim, log_det = len(matrix), 0.0
    for a in range(dim):
        for b in range(a + 1):
            rest = matrix[a, b]
            for c in range(b):
                rest -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] = rest / factor[b, b]
            else:
                rest = max(rest, 1e-14 * matrix[a, a] + _LEAST_VARIANCE)
                factor[a, a] = np.sqrt(rest)
                log_det += np.log(rest)
    return np.exp(log_det / dim)


@kernel
def _invert(factor: Floats, inverse: Floats) -> float:
    """Write the lower triangle of L⁻¹, and return its determinant."""
    det = 1.0
    for a in range(len(factor)):
        inverse[a, a] = 1 / factor[a, a]
        det *= inverse[a, a]
        for b in range(a):
            total = 0.0
            for c in range(b, a):
                total += factor[a, c] * inverse[c, b]
            inverse[a, b] = -total * inverse[a, a]
    return det


@kernel
def _prepare(shares: Floats, factors: Floats, df: int) -> tuple[Floats, Floats]:
    """Each L_k⁻¹, and π_k times the component's height at its mean."""
    dim = factors.shape[1]
    constant = (2 * np.pi) ** (-dim / 2)
    if df:
        constant = np.exp(lgamma((df + dim) / 2) - lgamma(df / 2)) * (df * np.pi) ** (-dim / 2)
    inverses, peaks = np.empty(factors.shape), np.empty(len(shares))
    for k in range(len(shares)):
        peaks[k] = shares[k] * constant * _invert(factors[k], inverses[k])
    return inverses, peaks


@inlined
def _component(
    block: Floats, mean: Floats, inverse: Floats, peak: float, df: int, out: Floats, work: Floats
) -> None:
    """Write π f(x) in `out`. For a Student law, leave 1 / (1 + q / df) in `work`."""
    dim, length = block.shape
    for i in range(length):
        out[i] = 0.0
    for a in range(dim):
        for b in range(a):
            entry, centre = inverse[a, b], mean[b]
            for i in range(length):
                work[i] = (work[i] if b else 0.0) + entry * (block[b, i] - centre)
        entry, centre = inverse[a, a], mean[a]
        for i in range(length):
            out[i] += ((work[i] if a else 0.0) + entry * (block[a, i] - centre)) ** 2
    if df == 0:
        for i in range(length):
            out[i] = peak * _bell(out[i])
        return
    for i in range(length):
        work[i] = df / (df + out[i])
        out[i] = peak * np.sqrt(work[i]) if (df + dim) % 2 else peak
    for _ in range((df + dim) // 2):
        for i in range(length):
            out[i] *= work[i]


@kernel
def heights(blocks: Floats, shares: Floats, means: Floats, factors: Floats, df: int) -> Floats:
    """Σ_k π_k f_k(x) for each row of each block."""
    inverses, peaks = _prepare(shares, factors, df)
    length = blocks.shape[2]
    totals, term, work = np.zeros((len(blocks), length)), np.empty(length), np.empty(length)
    for j in range(len(blocks)):
        for k in range(len(shares)):
            _component(blocks[j], means[k], inverses[k], peaks[k], df, term, work)
            for i in range(length):
                totals[j, i] += term[i]
    return totals


@kernel
def _expect(
    blocks: Floats,
    weights: Floats,
    totals: Floats,
    shares: Floats,
    means: Floats,
    factors: Floats,
    df: int,
) -> tuple[Floats, Floats]:
    """Add the components' heights to `totals`, and move each μ_k to Σ r u x / Σ r u.

    Here r = w π_k f_k(x) / total, and u = (df + d) / (df + q), which is 1 for a normal law.
    Returns n_k = Σ r, and the lower triangles of S_k = Σ r u (x − μ_k)(x − μ_k)ᵀ.
    """
    count, (dim, length) = len(shares), blocks.shape[1:]
    inverses, peaks = _prepare(shares, factors, df)
    terms, pulls = np.empty((count, length)), np.empty((count, length))
    scale, moved = np.empty(length), np.empty(length)
    sizes, pulled = np.zeros(count), np.zeros(count)
    firsts, scatters = np.zeros((count, dim)), np.zeros((count, dim, dim))
    for j in range(len(blocks)):
        block = blocks[j]
        for k in range(count):
            _component(block, means[k], inverses[k], peaks[k], df, terms[k], pulls[k])
            for i in range(length):
                totals[j, i] += terms[k, i]
        for i in range(length):
            scale[i] = weights[j, i] / (totals[j, i] + LEAST_HEIGHT)
        for k in range(count):
            size = 0.0
            for i in range(length):
                terms[k, i] *= scale[i]
                size += terms[k, i]
            sizes[k] += size
            if df:
                size, most = 0.0, (df + dim) / df
                for i in range(length):
                    terms[k, i] *= pulls[k, i] * most
                    size += terms[k, i]
            pulled[k] += size
            for a in range(dim):
                first, second, centre = 0.0, 0.0, means[k, a]
                for i in range(length):
                    moved[i] = terms[k, i] * (block[a, i] - centre)
                    first += moved[i]
                    second += moved[i] * (block[a, i] - centre)
                firsts[k, a] += first
                scatters[k, a, a] += second
                for b in range(a):
                    second, centre = 0.0, means[k, b]
                    for i in range(length):
                        second += moved[i] * (block[b, i] - centre)
                    scatters[k, a, b] += second
    for k in range(count):
        for a in range(dim):
            step = firsts[k, a] / (pulled[k] + 1e-300)
            means[k, a] += step
            for b in range(a + 1):
                scatters[k, a, b] -= step * firsts[k, b]
    return sizes, scatters


@kernel
def _maximise(sizes: Floats, scatters: Floats, factors: Floats, tie: int, diagonal: bool) -> None:
    """Write the new L_k. With m_k = max(n_k − 1, 1) and λ_k = det(Σ_k)^(1/d) of the old ones:

    SHARED        Σ_k = Σ_j S_j / Σ_j m_j
    PROPORTIONAL  Σ_k = A tr(A⁻¹ S_k) / (d m_k), with A ∝ Σ_j S_j / λ_j and det A = 1
    OWN           Σ_k = (S_k + d λ_k A) / (m_k + d), as if d more rows had the common shape

    Then, with λ the geometric mean of the new λ_k, each Σ_k is multiplied by

        (λ / λ_k)^(1 / (2 d m_k + 2)) + λ / (2 λ_k m_k^p),    p = 3 if d = 1, and else 2.

    That keeps a component from collapsing on a few rows, and lets one with many be very narrow.
    """
    count, dim = factors.shape[:2]
    matrix, common, inverse = np.zeros((dim, dim)), np.zeros((dim, dim)), np.zeros((dim, dim))
    shape, volumes, rows, all_rows = np.zeros((dim, dim)), np.ones(count), np.empty(count), 0.0
    for k in range(count):
        rows[k] = max(sizes[k] - 1, 1.0)
        all_rows += rows[k]
        for a in range(dim):
            if tie != SHARED:
                volumes[k] *= factors[k, a, a] ** (2 / dim)
            for b in range(a if diagonal else 0):
                scatters[k, a, b] = 0.0
        for a in range(dim):
            for b in range(a + 1):
                common[a, b] += scatters[k, a, b] / volumes[k]
    volume, mean_log = _cholesky(common, shape), 0.0
    _invert(shape, inverse)
    for k in range(count):
        own, of_common = 0.0, 1 / all_rows
        if tie == OWN:
            own = 1 / (rows[k] + dim)
            of_common = own * dim * volumes[k] / volume
        elif tie == PROPORTIONAL:
            of_common = 0.0
            for c in range(dim):
                for a in range(c + 1):
                    for b in range(c + 1):
                        entry = scatters[k, max(a, b), min(a, b)]
                        of_common += inverse[c, a] * inverse[c, b] * entry / (dim * rows[k])
        for a in range(dim):
            for b in range(a + 1):
                matrix[a, b] = own * scatters[k, a, b] + of_common * common[a, b]
        volumes[k] = _cholesky(matrix, factors[k])
        mean_log += np.log(volumes[k]) * rows[k] / all_rows
    for k in range(count):
        ratio = np.exp(mean_log) / volumes[k]
        least = ratio / (2 * rows[k] ** (3 if dim == 1 else 2))
        stretch = np.sqrt(ratio ** (0.5 / (dim * rows[k] + 1)) + least)
        for a in range(dim):
            for b in range(a + 1):
                factors[k, a, b] *= stretch


@kernel
def _log_likelihood(weights: Floats, totals: Floats) -> float:
    value = 0.0
    for j in range(len(totals)):
        for i in range(totals.shape[1]):
            value += weights[j, i] * np.log(totals[j, i] + LEAST_HEIGHT)
    return value


@kernel
def climb(
    blocks: Floats,
    weights: Floats,
    shares: Floats,
    means: Floats,
    factors: Floats,
    df: int,
    tie: int,
    diagonal: bool,
    checks: int,
    tolerance: float,
) -> float:
    """Take EM steps in place, until the log likelihood changes by less than `tolerance` between
    checks. Returns it as it was before the last step."""
    value = -np.inf
    for step in range(1, checks * STEPS_PER_CHECK + 1):
        totals = np.zeros(weights.shape)
        sizes, scatters = _expect(blocks, weights, totals, shares, means, factors, df)
        _maximise(sizes, scatters, factors, tie, diagonal)
        size = sizes.sum() + 1e-9 * len(sizes)
        for k in range(len(sizes)):
            shares[k] = (sizes[k] + 1e-9) / size
        if step % STEPS_PER_CHECK == 0:
            before, value = value, _log_likelihood(weights, totals)
            if abs(value - before) < tolerance:
                break
    return value


@kernel
def try_newcomers(
    blocks: Floats,
    weights: Floats,
    present: Floats,
    shares: Floats,
    means: Floats,
    factors: Floats,
    df: int,
    steps: int,
) -> Floats:
    """Fit each component alone, in place, beside a fixed density with the heights `present`.

    Returns the log likelihood of each such pair, before the last step.
    """
    dim, size = means.shape[1], weights.sum()
    values, totals = np.empty(len(shares)), np.empty(weights.shape)
    for k in range(len(shares)):
        share, mean, factor = shares[k : k + 1], means[k : k + 1], factors[k : k + 1]
        for _ in range(steps):
            rest = 1 - share[0]
            for j in range(len(totals)):
                for i in range(totals.shape[1]):
                    totals[j, i] = rest * present[j, i]
            sizes, scatters = _expect(blocks, weights, totals, share, mean, factor, df)
            share[0] = min(max(sizes[0] / size, 1e-9), 0.9)
            # The last matrix counts as d + 2 rows, so that a few rows cannot make it singular.
            for a in range(dim):
                for b in range(a + 1):
                    for c in range(b + 1):
                        scatters[0, a, b] += (dim + 2) * factor[0, a, c] * factor[0, b, c]
                    scatters[0, a, b] /= sizes[0] + dim + 2
            _cholesky(scatters[0], factor[0])
        values[k] = _log_likelihood(weights, totals)
    return values


@kernel
def owners(points: Floats, shares: Floats, means: Floats, factors: Floats, df: int) -> Ints:
    """For each of a few rows, the k with the least q_k / 2 − log(π_k / det L_k)."""
    inverses, peaks = _prepare(shares, factors, df)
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
