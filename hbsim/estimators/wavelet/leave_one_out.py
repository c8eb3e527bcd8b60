"""The sums S_c, and sums over i of their leave-one-out changes D_ic. Nothing is ever refitted.

A tilde marks the reconstruction functions. In an orthogonal family it can be ignored.
"""

from typing import NamedTuple

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.compiling.jit import kernel
from hbsim.compiling.simd import LANES, aligned, load, spread, store, totals
from hbsim.estimators.wavelet.neighbours import GROUPS, Terms
from hbsim.estimators.wavelet.tiles import Basis, Tile, new_tile, of_group, open_tile, two_factors


class Sums(NamedTuple):
    """One value for each function c."""

    primal: Floats
    """S_c"""
    dual: Floats
    """S̃_c"""
    deviations: Floats
    """sd_i(D_ic)"""
    excess: Floats
    """mean_i (S_c + D_ic)(S̃_c + D̃_ic) − S_c S̃_c"""


def weighted_sums(terms: Terms, basis: Basis) -> Sums:
    out = np.empty((len(Sums._fields), basis.size))
    _add_moments(terms, basis, new_tile(terms, basis), aligned(basis.size, LANES), out)
    return Sums(*out)


@kernel
def _add_moments(terms: Terms, basis: Basis, tile: Tile, moments: Floats, out: Floats) -> None:
    zero = spread(load(moments, 0), 0)
    for first in range(0, len(terms.start) - 1, GROUPS):
        for row in range(open_tile(terms, basis, first, tile)):
            c = tile.functions[row]
            rows = two_factors(terms, basis, first, tile, c)
            primal = dual = changes = dual_changes = squares = products = zero
            for k in range(GROUPS):
                psi, change = of_group(terms, tile, rows, first + k, 0)
                primal, changes, squares = primal + psi, changes + change, squares + change * change
                if basis.is_biorthogonal:
                    psi, dual_change = of_group(terms, tile, rows, first + k, 1)
                    dual, dual_changes = dual + psi, dual_changes + dual_change
                    products += change * dual_change
            if not basis.is_biorthogonal:
                dual, dual_changes, products = primal, changes, squares
            added = totals(primal, dual, changes, dual_changes, squares, products, zero, zero)
            store(moments, c * LANES, load(moments, c * LANES) + added)
    n = len(basis.points)
    for c in range(len(moments)):
        out[0, c], out[1, c], mean = -moments[c, 0], -moments[c, 1], moments[c, 2] / n
        variance = moments[c, 4] / n - mean * mean
        out[2, c] = np.sqrt(variance) if variance > 0 else 0.0
        out[3, c] = out[1, c] * mean + (out[0, c] * moments[c, 3] + moments[c, 5]) / n
