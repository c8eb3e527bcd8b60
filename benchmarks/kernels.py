"""Each hot kernel's rate, as a share of a plain vectorised loop's on data in the cache."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import hbsim
from benchmarks.measuring import Check, seconds
from hbsim.base.arrays import Floats
from hbsim.compiling.jit import kernel
from hbsim.compiling.simd import BYTES, load, power_of_half, store
from hbsim.estimators.kernel.mixture import KernelMixture
from hbsim.estimators.kernel.tree import place_kernels, spatial_order
from hbsim.estimators.wavelet.leave_one_out import weighted_sums
from hbsim.estimators.wavelet.neighbours import weigh
from hbsim.estimators.wavelet.threshold_path import follow_rankings
from hbsim.estimators.wavelet.tiles import stack_levels
from hbsim.wavelets.basis import cover
from hbsim.wavelets.family import get_family
from hbsim.wavelets.transform import Pyramid

_LENGTH, _ROUNDS = 1024, 20_000


@kernel
def _exponentials(x: Floats, y: Floats) -> None:
    """In single precision, as the search for bandwidths takes them."""
    singles, sums = x.astype(np.float32), y.astype(np.float32)
    for turn in range(_ROUNDS):
        for i in range(0, len(x), BYTES // 4):
            store(sums, i, load(sums, i) + power_of_half(load(singles, i) + turn * 1e-6))
    y[:] = sums


@kernel
def _multiply_and_add(x: Floats, y: Floats) -> None:
    for turn in range(_ROUNDS):
        for i in range(len(x)):
            y[i] += turn * x[i]


@kernel
def _divide_by_roots(x: Floats, y: Floats) -> None:
    for turn in range(_ROUNDS):
        for i in range(len(x)):
            y[i] += x[i] / np.sqrt(x[i] + turn)


Case = tuple[str, Callable[[], object], float, Callable[[Floats, Floats], None]]


def _cases() -> Iterator[Case]:
    """Each with its count of terms, and the plain loop that does the least a term needs."""
    X = hbsim.get_density("claw").sample(6000, 0)
    wide = KernelMixture(place_kernels(X[spatial_order(X)]), np.ones(2))
    yield "kernel pairs, with moments", wide.leave_one_out, len(X) ** 2, _exponentials
    axes = [np.linspace(0, 1, 128)] * 2
    yield "kernels on a grid", partial(wide.pdf_on_grid, axes), len(X) * 128**2, _multiply_and_add

    family = get_family("sym4")
    for points, levels in ((X, (3, 4)), (np.random.default_rng(0).random((2000, 3)), (0, 1))):
        sample, covers = weigh(points, 1), []
        covers += [cover(sample.points, level, family.width) for level in levels]
        basis = stack_levels(sample.points, family, covers, details=True)
        add_up, dim = partial(weighted_sums, sample.terms, basis), points.shape[1]
        terms, sums = len(points) * len(levels) * (2 * family.width) ** dim, add_up()
        yield f"sums and jackknife, d = {dim}", add_up, terms, _multiply_and_add
        order = np.argsort(-np.abs(sums.primal))
        walk = partial(follow_rankings, sample.terms, basis, sums, [(order[:100], order[100:])])
        yield f"a threshold path, d = {dim}", walk, terms, _divide_by_roots

    pair, values = get_family("sym6").reconstruction, np.ones((200, 200))
    analyse = partial(Pyramid(values.shape, pair, 1, [0, 0]).analyse, values)
    yield "wavelet transform", analyse, 2 * values.size * len(pair.low_pass), _multiply_and_add


def against_plain_loops() -> Iterator[Check]:
    for name, call, terms, loop in _cases():
        plain = seconds(partial(loop, np.ones(_LENGTH), np.zeros(_LENGTH))) / _LENGTH / _ROUNDS
        rate = terms / seconds(call)
        yield Check(f"{name}: 10⁶ terms a second", rate / 1e6)
        yield Check(f"the same, over `{loop.__name__.strip('_')}`", rate * plain)
