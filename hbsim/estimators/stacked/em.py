"""The compiled EM algorithm, in the notation of `components`."""

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.compiling.jit import kernel
from hbsim.compiling.simd import LANES, load, spread, store, total
from hbsim.estimators.stacked.components import (
    cholesky,
    component_densities,
    inverses_and_peaks,
    invert,
)

FREE, PROPORTIONAL, SHARED = range(3)
"""What the components' matrices have in common: nothing, their shape, or everything."""

STEPS_PER_CHECK = 5
"""The likelihood needs a logarithm per row, which costs as much as two components do."""
LEAST_DENSITY = 1e-140


@kernel
def expect(
    blocks: Floats,
    weights: Floats,
    totals: Floats,
    shares: Floats,
    means: Floats,
    factors: Floats,
    df: int,
) -> tuple[Floats, Floats]:
    """Add the components' densities to `totals`, and move each μ_k to Σ r u x / Σ r u.

    Here r = w π_k f_k(x) / total, and u = (df + d) / (df + q), which is 1 for a normal law.
    Returns n_k = Σ r, and the lower triangles of S_k = Σ r u (x − μ_k)(x − μ_k)ᵀ.
    """
    count, (dim, length) = len(shares), blocks.shape[1:]
    inverses, peaks = inverses_and_peaks(shares, factors, df)
    terms, pulls = np.empty((count, length)), np.empty((count, length))
    scale = np.empty(length)
    sizes, pulled = np.zeros(count), np.zeros(count)
    firsts, scatters = np.zeros((count, dim)), np.zeros((count, dim, dim))
    zero, most = spread(load(scale, 0), 0), (df + dim) / max(df, 1)
    for j in range(len(blocks)):
        block = blocks[j]
        for k in range(count):
            component_densities(block, means[k], inverses[k], peaks[k], df, terms[k], pulls[k])
        for i in range(0, length, LANES):
            density = load(totals, j * length + i)
            for k in range(count):
                density += load(terms, k * length + i)
            store(totals, j * length + i, density)
            store(scale, i, load(weights, j * length + i) / (density + LEAST_DENSITY))
        for k in range(count):
            size = pull = zero
            for i in range(0, length, LANES):
                term = load(terms, k * length + i) * load(scale, i)
                size += term
                if df:
                    term *= load(pulls, k * length + i) * most
                pull += term
                store(terms, k * length + i, term)
            sizes[k] += total(size)
            pulled[k] += total(pull)
            for a in range(dim):
                for b in range(a + 1):
                    first = second = zero
                    one, other = means[k, a], means[k, b]
                    for i in range(0, length, LANES):
                        moved = load(terms, k * length + i) * (load(block, a * length + i) - one)
                        first += moved
                        second += moved * (load(block, b * length + i) - other)
                    scatters[k, a, b] += total(second)
                firsts[k, a] += total(first)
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
    FREE          Σ_k = (S_k + d λ_k A) / (m_k + d), as if d more rows had the common shape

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
    volume, mean_log = cholesky(common, shape), 0.0
    invert(shape, inverse)
    for k in range(count):
        of_scatter, of_common = 0.0, 1 / all_rows
        if tie == FREE:
            of_scatter = 1 / (rows[k] + dim)
            of_common = of_scatter * dim * volumes[k] / volume
        elif tie == PROPORTIONAL:
            of_common = 0.0
            for c in range(dim):
                for a in range(c + 1):
                    for b in range(c + 1):
                        entry = scatters[k, max(a, b), min(a, b)]
                        of_common += inverse[c, a] * inverse[c, b] * entry / (dim * rows[k])
        for a in range(dim):
            for b in range(a + 1):
                matrix[a, b] = of_scatter * scatters[k, a, b] + of_common * common[a, b]
        volumes[k] = cholesky(matrix, factors[k])
        mean_log += np.log(volumes[k]) * rows[k] / all_rows
    for k in range(count):
        ratio = np.exp(mean_log) / volumes[k]
        least = ratio / (2 * rows[k] ** (3 if dim == 1 else 2))
        stretch = np.sqrt(ratio ** (0.5 / (dim * rows[k] + 1)) + least)
        for a in range(dim):
            for b in range(a + 1):
                factors[k, a, b] *= stretch


@kernel
def log_likelihood(weights: Floats, totals: Floats) -> float:
    value = 0.0
    for j in range(len(totals)):
        for i in range(totals.shape[1]):
            value += weights[j, i] * np.log(totals[j, i] + LEAST_DENSITY)
    return value


@kernel
def iterate(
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
        sizes, scatters = expect(blocks, weights, totals, shares, means, factors, df)
        _maximise(sizes, scatters, factors, tie, diagonal)
        size = sizes.sum() + 1e-9 * len(sizes)
        for k in range(len(sizes)):
            shares[k] = (sizes[k] + 1e-9) / size
        if step % STEPS_PER_CHECK == 0:
            before, value = value, log_likelihood(weights, totals)
            if abs(value - before) < tolerance:
                break
    return value
