"""The law of scale · X + shift, where `scale` is a number, one per axis, or a matrix."""

from typing import Any

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.densities.base import Density, numbers, parts_in_words
from hbsim.text.numbers import parameter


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
        # The smallest box around the image of the inner one. A zero entry ignores an open end.
        with np.errstate(invalid="ignore"):
            ends = np.where(self.matrix[..., None] == 0, 0.0, self.matrix[..., None] * of.support)
        self.support = (np.sort(ends, axis=2).sum(axis=1).T + self.shift).T

    def in_words(self) -> str:
        inner = parts_in_words([self.inner])
        shift = parameter(self.shift.squeeze())
        if self.dim == 1:
            scale = parameter(self.matrix[0, 0])
            return f"the law of $a Z + b$, where $a$ = {scale}, $b$ = {shift}, and $Z$ has {inner}"
        return (
            f"the law of $A Z + b$, where $A$ has the rows {parameter(self.matrix)}, "
            f"$b$ = {shift}, and $Z$ has {inner}"
        )

    def components(self) -> tuple[Floats, list[Density]] | None:
        if (found := self.inner.components()) is None:
            return None
        return found[0], [Affine(part, self.matrix, self.shift) for part in found[1]]

    def _undo(self, points: Floats) -> Floats:
        return np.asarray(np.linalg.solve(self.matrix, (points - self.shift).T).T, float)

    def _pdf(self, points: Floats) -> Floats:
        return self.inner.pdf(self._undo(points)) / abs(np.linalg.det(self.matrix))

    def _log_pdf(self, points: Floats) -> Floats:
        return self.inner.log_pdf(self._undo(points)) - np.linalg.slogdet(self.matrix)[1]

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        return self.inner.sample(n, rng) @ self.matrix.T + self.shift

    def from_scores(self, scores: Floats) -> Floats:
        return self.inner.from_scores(scores) @ self.matrix.T + self.shift

    def _cdf(self, x: Floats) -> Floats:
        below = self.inner.cdf(self._undo(x[:, None])[:, 0])
        return below if self.matrix[0, 0] > 0 else 1 - below


KIND, NESTED = Affine, {"of": Density}
