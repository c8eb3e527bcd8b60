"""The orthogonal wavelet transform of an array that is zero outside its bounds."""

from collections.abc import Callable, Sequence

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.compiling.jit import kernel
from hbsim.wavelets.family import Pair

Filter = Callable[[Floats, Floats, Floats, int, Floats], None]


class Pyramid:
    """The transform for one shape, with the basis moved by `shift` nodes along each axis."""

    def __init__(self, shape: Sequence[int], pair: Pair, levels: int, shift: Sequence[int]) -> None:
        self.pair = pair
        self.steps: list[list[tuple[int, int, int]]] = []
        """Per level and axis: the first node of the first filter, and the nodes and filters."""
        for level in range(levels):
            firsts = [((moved >> level) & 1) - pair.width for moved in shift]
            halves = [(size - first + 1) // 2 for size, first in zip(shape, firsts, strict=True)]
            self.steps.append(list(zip(firsts, shape, halves, strict=True)))
            shape = halves

    def analyse(self, values: Floats) -> list[Floats]:
        """One block per level, finest first. Each has its level's fathers in its first corner."""
        blocks = []
        for step in self.steps:
            for first, _, half in step:
                values = self._along_first_axis(_analyse, values, first, 2 * half)
            blocks.append(values)
            values = values[fathers_of(values)]
        return blocks

    def synthesise(self, blocks: list[Floats]) -> Floats:
        """The array with these details and the last block's fathers. Other fathers are replaced."""
        values = blocks[-1][fathers_of(blocks[-1])]
        for block, step in zip(blocks[::-1], self.steps[::-1], strict=True):
            block[fathers_of(block)] = values
            values = block
            for first, length, _ in step:
                values = self._along_first_axis(_synthesise, values, first, length)
        return values

    def _along_first_axis(self, apply: Filter, values: Floats, first: int, length: int) -> Floats:
        """The result has that axis last, so that a turn through all axes restores their order."""
        rows = np.ascontiguousarray(values).reshape(len(values), -1)
        out = np.zeros((length, rows.shape[1]))
        apply(rows, self.pair.low_pass, self.pair.high_pass, first, out)
        return np.ascontiguousarray(out.T).reshape(*values.shape[1:], length)


def fathers_of(block: Floats) -> tuple[slice, ...]:
    return tuple(slice(length // 2) for length in block.shape)


@kernel
def _analyse(values: Floats, low: Floats, high: Floats, first: int, out: Floats) -> None:
    half = len(out) // 2
    for c in range(half):
        start = first + 2 * c
        for tap in range(max(0, -start), min(len(low), len(values) - start)):
            node, a, b = np.uint64(start + tap), low[np.uint64(tap)], high[np.uint64(tap)]
            for k in range(values.shape[1]):
                value = values[node, k]
                out[c, k] += a * value
                out[np.uint64(half + c), k] += b * value


@kernel
def _synthesise(block: Floats, low: Floats, high: Floats, first: int, out: Floats) -> None:
    half = len(block) // 2
    for c in range(half):
        start = first + 2 * c
        for tap in range(max(0, -start), min(len(low), len(out) - start)):
            node, a, b = np.uint64(start + tap), low[np.uint64(tap)], high[np.uint64(tap)]
            for k in range(block.shape[1]):
                out[node, k] += a * block[c, k] + b * block[np.uint64(half + c), k]
