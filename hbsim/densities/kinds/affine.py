"""The law of scale · X + shift, where `scale` is a number, one per axis, or a matrix."""

from typing import Any

import numpy as np

from hbsim.arrays import Floats
from hbsim.densities.base import Density, numbers, read_box
from hbsim.errors import InputError


class Affine(Density):
    def __init__(self, of: Density, scale: Any = 1, shift: Any = 0) -> None:
        self.inner, dim = of, of.dim
        given, self.shift = numbers("scale", scale), numbers("shift", shift)
        if given.shape not in [(), (dim,), (dim, dim)]:
            raise InputError(
                f"scale: it accepts a number, {dim} of them, or a {dim} × {dim} matrix."
            )
        if self.shift.shape not in [(), (dim,)]:
            raise InputError(f"shift: it accepts a number, or {dim} of them.")
        self.matrix = given if given.ndim == 2 else given * np.eye(dim)
        if np.linalg.slogdet(self.matrix)[0] == 0 or (
            given.ndim == 2 and np.linalg.cond(given) > 1e14
        ):
            raise InputError("scale: it is singular, so the result has no density.")
        self.support = read_box("support", None, dim)
        if given.ndim < 2:
            self.support = np.sort((of.support.T * given + self.shift).T, axis=1)

    def _undo(self, points: Floats) -> Floats:
        return np.asarray(np.linalg.solve(self.matrix, (points - self.shift).T).T, float)

    def _pdf(self, points: Floats) -> Floats:
        return self.inner.pdf(self._undo(points)) / abs(np.linalg.det(self.matrix))

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        return self.inner.sample(n, rng) @ self.matrix.T + self.shift

    def cdf(self, x: Floats) -> Floats:
        below = self.inner.cdf(self._undo(x[:, None])[:, 0])
        return below if self.matrix[0, 0] > 0 else 1 - below


KIND, NESTED = Affine, {"of": Density}
