"""Vectors in kernels against NumPy."""

import numba
import numpy as np
import pytest

from hbsim.compiling import simd
from hbsim.compiling.jit import _OPTIONS
from hbsim.compiling.simd import greater, lesser, load, store


@numba.njit(**_OPTIONS)
def halve(powers, lanes, out):
    for at in range(0, len(powers), lanes):
        store(out, at, simd.power_of_half(load(powers, at)))


@numba.njit(**_OPTIONS)
def combine(rows, out):
    a, b = load(rows, 0), load(rows, rows.shape[1])
    store(out[0], 0, (2 - a) * b / simd.root(abs(a) + 1))
    store(out[1], 0, lesser(a, b) - greater(a, 0) + simd.spread(a, 3))
    return simd.least(a), simd.greatest(a), simd.total(a)


@pytest.mark.parametrize("dtype, bound", [(np.float64, 3e-12), (np.float32, 3e-7)])
def test_powers_of_half_keep_their_bound(dtype, bound):
    powers = np.r_[np.linspace(0, 99.99, 2**16 - 4), 100, 1e30, np.inf, np.nan].astype(dtype)
    out = np.empty_like(powers)
    halve(powers, simd.BYTES // powers.itemsize, out)
    assert np.abs(out[:-4] * 2 ** powers[:-4].astype(float) - 1).max() < bound
    assert out[0] == 1 and not out[-4:].any()


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_arithmetic_is_that_of_each_lane(dtype):
    a, b = rows = simd.aligned(2, simd.BYTES // dtype().itemsize, dtype=dtype)
    assert rows.ctypes.data % simd.BYTES == 0
    rows[:], out = np.random.default_rng(0).normal(size=rows.shape), np.empty_like(rows)
    assert combine(rows, out) == pytest.approx((a.min(), a.max(), a.sum()))
    assert out[0] == pytest.approx((2 - a) * b / np.sqrt(abs(a) + 1))
    assert out[1] == pytest.approx(np.minimum(a, b) - np.maximum(a, 0) + 3)


def test_eight_totals_come_in_their_order():
    @numba.njit
    def add_up(x, out):
        a, b, c, d = load(x, 0), load(x, 8), load(x, 16), load(x, 24)
        store(out, 0, simd.totals(a, b, c, d, load(x, 32), load(x, 40), load(x, 48), load(x, 56)))

    rows, out = np.random.default_rng(0).normal(size=(8, 8)), np.empty(8)
    add_up(rows, out)
    assert out == pytest.approx(rows.sum(axis=1))
