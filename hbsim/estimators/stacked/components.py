"""The compiled density of a mixture of normal or Student laws.

Component k has the share π_k, the mean μ_k, and the scatter matrix Σ_k = L_k L_kᵀ. `df` is the
degrees of freedom, and 0 stands for normal laws. Rows come in blocks of shape (d, length), so that
every inner loop runs along a block, one or two vectors at a time. Padding has weight zero.
"""

from math import lgamma

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.compiling.jit import inlined, inner, kernel
from hbsim.compiling.simd import LANES, Vector, greater, lesser, load, root, spread, store

_LEAST_VARIANCE = 1e-24
"""Columns have a spread of about one, so only exact ties come down to this."""
_LAST_DENSITY = 6e-131
"""Just above exp(−600 / 2)."""


@inner
def _gaussians(q: Vector, r: Vector) -> tuple[Vector, Vector]:
    """exp(−q / 2) and exp(−r / 2), as Taylor polynomials squared ten times.

    Each squaring waits for the last, so a second vector keeps the processor busy meanwhile.
    Up to q = 60 the relative error is below 1e-9. From q = 600 on, the value is zero: far later
    than `power_of_half`'s, so that a stray row still pulls at its nearest component.
    """
    y, z = lesser(q, 600.0) * (-1 / 2048), lesser(r, 600.0) * (-1 / 2048)
    u = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120)))))
    v = 1 + z * (1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120)))))
    for _ in range(5):
        u, v = u * u, v * v
        u, v = u * u, v * v
    return greater(u - _LAST_DENSITY, 0.0), greater(v - _LAST_DENSITY, 0.0)


@kernel
def cholesky(matrix: Floats, factor: Floats) -> float:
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
                rest = max(rest, 1e-14 * abs(matrix[a, a]) + _LEAST_VARIANCE)
                factor[a, a] = np.sqrt(rest)
                log_det += np.log(rest)
    return np.exp(log_det / dim)


@kernel
def invert(factor: Floats, inverse: Floats) -> float:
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
def inverses_and_peaks(shares: Floats, factors: Floats, df: int) -> tuple[Floats, Floats]:
    """Each L_k⁻¹, and π_k times the component's density at its mean."""
    dim = factors.shape[1]
    constant = (2 * np.pi) ** (-dim / 2)
    if df:
        constant = np.exp(lgamma((df + dim) / 2) - lgamma(df / 2)) * (df * np.pi) ** (-dim / 2)
    inverses, peaks = np.empty(factors.shape), np.empty(len(shares))
    for k in range(len(shares)):
        peaks[k] = shares[k] * constant * invert(factors[k], inverses[k])
    return inverses, peaks


@inlined
def component_densities(
    block: Floats, mean: Floats, inverse: Floats, peak: float, df: int, out: Floats, work: Floats
) -> None:
    """Write π f(x) in `out`. For a Student law, leave 1 / (1 + q / df) in `work`."""
    dim, length = block.shape
    for i in range(0, length, 2 * LANES):
        q = r = zero = spread(load(out, 0), 0)
        for a in range(dim):
            u = v = zero
            for b in range(a + 1):
                entry, centre = inverse[a, b], mean[b]
                u += entry * (load(block, b * length + i) - centre)
                v += entry * (load(block, b * length + i + LANES) - centre)
            q += u * u
            r += v * v
        store(out, i, q)
        store(out, i + LANES, r)
    if df == 0:
        for i in range(0, length, 2 * LANES):
            u, v = _gaussians(load(out, i), load(out, i + LANES))
            store(out, i, peak * u)
            store(out, i + LANES, peak * v)
        return
    for i in range(0, length, LANES):
        u = df / (df + load(out, i))
        v = peak * root(u) if (df + dim) % 2 else spread(u, peak)
        for _ in range((df + dim) // 2):
            v *= u
        store(work, i, u)
        store(out, i, v)


@kernel
def densities(blocks: Floats, shares: Floats, means: Floats, factors: Floats, df: int) -> Floats:
    """Σ_k π_k f_k(x) for each row of each block."""
    inverses, peaks = inverses_and_peaks(shares, factors, df)
    length = blocks.shape[2]
    totals, term, work = np.zeros((len(blocks), length)), np.empty(length), np.empty(length)
    for j in range(len(blocks)):
        for k in range(len(shares)):
            component_densities(blocks[j], means[k], inverses[k], peaks[k], df, term, work)
            for i in range(0, length, LANES):
                store(totals, j * length + i, load(totals, j * length + i) + load(term, i))
    return totals
