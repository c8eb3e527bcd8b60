"""G_i and E_i when K is all the fathers of one level.

Sums over those fathers factor over the axes, so no function is visited more than once per point.
With c_e and X_e the terms of D_i, g = Σ S_c φ̃_c, g̃ = Σ S̃_c φ_c and P(x, y) = Σ φ_c(x) φ̃_c(y),

    G_i = g(X_i) + Σ_e c_e P(X_e, X_i)
    E_i = Σ_e c_e (g + g̃)(X_e) + Σ_e Σ_f c_e c_f P(X_e, X_f)

A tilde marks the reconstruction functions. In an orthogonal family it can be ignored.
"""

import numpy as np

from hbsim.arrays import Floats, Ints
from hbsim.estimators.wavelet.leave_one_out import Basis
from hbsim.estimators.wavelet.neighbours import WeightedSample
from hbsim.jit import kernel
from hbsim.wavelets.basis import tensor_factors
from hbsim.wavelets.expansion import evaluate_in_cells


def fits_and_excesses(sample: WeightedSample, basis: Basis, sums: Floats) -> tuple[Floats, Floats]:
    """`basis` is one level without details, and `sums` has the two rows S and S̃."""
    scale, cells = float(basis.scales[0]), (basis.cell_of_point[0], basis.sites_of_cell)
    order = np.arange(len(sample.points))

    def series(table: Floats, coefficients: Floats) -> Floats:
        column = coefficients.reshape(-1, 1)
        return evaluate_in_cells(table, basis.stencil, scale, column, sample.points, *cells, order)

    fitted = dual = series(basis.reconstruction, sums[0])
    second = first = _fathers_by_axis(basis.reconstruction, sample.points, scale)
    if basis.is_biorthogonal:
        dual = series(basis.decomposition, sums[1])
        first = _fathers_by_axis(basis.decomposition, sample.points, scale)
    corners = np.floor(sample.points * scale).astype(np.int64)
    return _combine(sample, corners, first, second, fitted, dual)


@kernel
def _fathers_by_axis(table: Floats, points: Floats, scale: float) -> Floats:
    """Shape (n, d, width): √scale · φ(scale · x_a − z) for z = ⌊scale · x_a⌋ − 0, 1, …"""
    width, coordinates = table.shape[2] // 2, points.reshape(-1, 1)
    values, head, line = np.empty((len(coordinates), width)), np.empty(1), np.empty(width)
    for i in range(len(coordinates)):
        tensor_factors(table, width, coordinates, i, scale, head, line)
        for o in range(width):
            values[i, o] = line[o]
    return values.reshape(points.shape[0], points.shape[1], width)


@kernel
def _combine(
    sample: WeightedSample,
    corners: Ints,
    first: Floats,
    second: Floats,
    fitted: Floats,
    dual: Floats,
) -> tuple[Floats, Floats]:
    """The two formulas above."""
    n, dim, width = first.shape
    fits, excesses = fitted.copy(), np.zeros(n)
    for i in range(n):
        for e in range(sample.start[i], sample.start[i + 1]):
            x = sample.source[e]
            excesses[i] += sample.change[e] * (fitted[x] + dual[x])
            for f in range(sample.start[i], sample.start[i + 1]):
                y, term = sample.source[f], sample.change[e]
                for a in range(dim):
                    lag, along = corners[y, a] - corners[x, a], 0.0
                    for o in range(max(0, -lag), min(width, width - lag)):
                        along += first[x, a, np.uint64(o)] * second[y, a, np.uint64(o + lag)]
                    term *= along
                excesses[i] += term * sample.change[f]
                if y == i:
                    fits[i] += term
    return fits, excesses
