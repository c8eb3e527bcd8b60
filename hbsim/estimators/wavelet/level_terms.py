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
from hbsim.wavelets.basis import along_axis
from hbsim.wavelets.expansion import evaluate_in_cells


def fits_and_excesses(sample: WeightedSample, basis: Basis, sums: Floats) -> tuple[Floats, Floats]:
    """`basis` is one level without details, and `sums` has the two rows S and S̃."""
    scale, cells = float(basis.scales[0]), (basis.cell_of_point[0], basis.sites_of_cell)
    order = np.arange(len(sample.points))

    def series(table: Floats, coefficients: Floats) -> Floats:
        column = coefficients.reshape(-1, 1)
        return evaluate_in_cells(table, basis.stencil, scale, column, sample.points, *cells, order)

    fitted = dual = series(basis.reconstruction, sums[0])
    second = first = along_axis(basis.reconstruction, basis.stencil.factors, sample.points, scale)
    if basis.is_biorthogonal:
        dual = series(basis.decomposition, sums[1])
        first = along_axis(basis.decomposition, basis.stencil.factors, sample.points, scale)
    corners = np.floor(sample.points * scale).astype(np.int64)
    fits, excesses = fitted.copy(), np.zeros(len(fitted))
    _combine(sample, corners, first, second, fitted, dual, fits, excesses)
    return fits, excesses


@kernel
def _combine(
    sample: WeightedSample,
    corners: Ints,
    first: Floats,
    second: Floats,
    fitted: Floats,
    dual: Floats,
    fits: Floats,
    excesses: Floats,
) -> None:
    """Complete the two formulas above."""
    n, dim, width = first.shape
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
