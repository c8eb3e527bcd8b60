"""Values of φ and ψ: exact at dyadic points, from the refinement equation."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pywt

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError, check_choice

DEPTH = 12
"""Functions are tabulated at the multiples of 2^-DEPTH, and linear in between."""
STEPS = 2**DEPTH

_DISCRETE = pywt.wavelist(kind="discrete")
_UNBOUNDED = {f"{kind}{order}" for kind in ("bior", "rbio") for order in ("2.2", "3.1", "3.3")}
_NAMES = (
    "PyWavelets' discrete families: haar, db1-db38, sym2-sym20, coif1-coif17, dmey, bior*, rbio*"
)


@dataclass(frozen=True, eq=False)
class Pair:
    """A father φ and a mother ψ, both zero outside [0, width)."""

    low_pass: Floats
    high_pass: Floats

    @property
    def width(self) -> int:
        return len(self.low_pass) - 1

    @cached_property
    def table(self) -> Floats:
        """Shape (STEPS, 2, 2·width): [s, 0, t·width + o] is φ (t=0) or ψ (t=1) at o + s/STEPS.

        [s, 1] is the rise over that step, so that one point's values lie together in memory.
        """
        is_step = np.count_nonzero(self.low_pass) == 2
        father = _father_at_integers(self.low_pass, is_step)
        for depth in range(DEPTH):
            coarser, father = father, _refine(father, self.low_pass, depth)
        values = np.stack([father, _refine(coarser, self.high_pass, DEPTH - 1)])
        rises = np.zeros_like(values[:, 1:]) if is_step else np.diff(values)
        both = np.stack([values[:, :-1], rises]).reshape(2, 2 * self.width, STEPS)
        return np.ascontiguousarray(both.transpose(2, 0, 1))

    @cached_property
    def autocorrelation(self) -> Floats:
        """∫ φ(x) φ(x − k) dx for k = 0 … width − 1, exactly, of the interpolated φ."""
        start, rise = self.table[:, 0, : self.width], self.table[:, 1, : self.width]
        middle = start + rise / 2
        gram = (middle.T @ middle + rise.T @ rise / 12) / STEPS
        return np.array([np.trace(gram, offset) for offset in range(self.width)])


@dataclass(frozen=True, eq=False)
class Family:
    """Coefficients are taken with `decomposition`; the estimate is built from `reconstruction`."""

    name: str
    decomposition: Pair
    reconstruction: Pair

    def __reduce__(self) -> tuple[object, tuple[str]]:
        return get_family, (self.name,)  # The tables are large, and quick to rebuild.

    @property
    def width(self) -> int:
        return self.reconstruction.width

    @property
    def is_biorthogonal(self) -> bool:
        return self.decomposition is not self.reconstruction

    @cached_property
    def is_orthonormal(self) -> bool:
        """False for biorthogonal families, and for dmey, whose filter is only an approximation."""
        return not self.is_biorthogonal and bool(
            abs(np.sum(self.reconstruction.low_pass**2) - 1) < 1e-8
        )


def check_family(name: object) -> str:
    """Return `name` if it is a family whose functions have values at points."""
    name = check_choice("wavelet", name, _DISCRETE, _NAMES)
    if name in _UNBOUNDED:
        raise InputError(
            f"wavelet: {name} has an unbounded function, so it has no values at points. "
            "It accepts the other biorthogonal families, such as bior2.4 and bior3.5."
        )
    return name


@cache
def get_family(name: str) -> Family:
    """The family with this PyWavelets name."""
    filters = pywt.Wavelet(check_family(name))
    reconstruction = Pair(np.array(filters.rec_lo), np.array(filters.rec_hi))
    if filters.orthogonal:
        return Family(name, reconstruction, reconstruction)
    decomposition = Pair(np.array(filters.dec_lo[::-1]), np.array(filters.dec_hi[::-1]))
    return Family(name, decomposition, reconstruction)


def _father_at_integers(low_pass: Floats, is_step: bool) -> Floats:
    """Solve φ(i) = √2 Σ_k h_k φ(2i − k) with Σ φ(i) = 1."""
    first, last = np.flatnonzero(low_pass)[[0, -1]]
    values = np.zeros(len(low_pass))
    if is_step:
        values[first] = 1.0
        return values
    # Solving inside the support alone keeps the zeros outside it exact.
    inside = np.arange(first + 1, last)
    taps = 2 * inside[:, None] - inside
    valid = (taps >= 0) & (taps < len(low_pass))
    matrix = np.sqrt(2) * np.where(valid, low_pass[taps * valid], 0.0)
    eigenvalues, eigenvectors = np.linalg.eig(matrix)
    fixed_point = eigenvectors[:, np.argmin(np.abs(eigenvalues - 1))].real
    values[inside] = fixed_point / fixed_point.sum()
    return values


def _refine(father: Floats, taps: Floats, depth: int) -> Floats:
    """√2 Σ_k taps_k φ(2x − k) at the multiples of 2^-(depth+1), from φ at those of 2^-depth."""
    finer = np.zeros(2 * len(father) - 1)
    for k, tap in enumerate(taps):
        finer[k << depth : (k << depth) + len(father)] += np.sqrt(2) * tap * father
    return finer
