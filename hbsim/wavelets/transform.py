"""The orthogonal wavelet transform of an array that is zero outside its bounds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from hbsim.arrays import Floats, apply_along_axes
from hbsim.wavelets.family import Pair

_LONGEST_DENSE = 400


class Pyramid:
    """The transform for one shape, with the basis moved by `shift` nodes along each axis.

    A step is one matrix product per axis, which on arrays of this size is several times as fast as
    PyWavelets' filtering.
    """

    def __init__(self, shape: Sequence[int], pair: Pair, levels: int, shift: Sequence[int]) -> None:
        self.steps: list[list[Any]] = []
        for level in range(levels):
            parities = [(moved >> level) & 1 for moved in shift]
            matrices = [_step(length, pair, p) for length, p in zip(shape, parities, strict=True)]
            self.steps.append(matrices)
            shape = [matrix.shape[1] // 2 for matrix in matrices]

    def analyse(self, values: Floats) -> list[Floats]:
        """One block per level, finest first. Each has its level's fathers in its first corner."""
        blocks = []
        for matrices in self.steps:
            blocks.append(apply_along_axes(values, matrices))
            values = blocks[-1][fathers_of(blocks[-1])]
        return blocks

    def synthesise(self, blocks: list[Floats]) -> Floats:
        """The array with these details and the last block's fathers. Other fathers are replaced."""
        values = blocks[-1][fathers_of(blocks[-1])]
        for block, matrices in zip(blocks[::-1], self.steps[::-1], strict=True):
            block[fathers_of(block)] = values
            values = apply_along_axes(block, [matrix.T for matrix in matrices])
        return values


def fathers_of(block: Floats) -> tuple[slice, ...]:
    return tuple(slice(length // 2) for length in block.shape)


def _step(length: int, pair: Pair, parity: int) -> Any:
    """The matrix whose columns are the low-pass filter at every other node, then the high-pass."""
    first = parity - pair.width
    half = (length - first + 1) // 2
    rows = first + 2 * np.arange(half)[:, None] + np.arange(pair.width + 1)
    column, tap = np.nonzero((rows >= 0) & (rows < length))
    where = np.tile(rows[column, tap], 2), np.concatenate([column, column + half])
    taps = np.concatenate([pair.low_pass[tap], pair.high_pass[tap]])
    if length > _LONGEST_DENSE:
        return sparse.csc_array((taps, where), shape=(length, 2 * half))
    matrix = np.zeros((length, 2 * half))
    matrix[where] = taps
    return matrix
