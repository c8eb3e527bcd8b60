"""A law in any dimension, in which each column depends on the one before, in centre and width."""

from typing import Any

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError, check_integer
from hbsim.base.limits import MAX_DIMENSION
from hbsim.densities.base import Density, one_number, parts_in_words, read_box
from hbsim.text.numbers import parameter


class Chain(Density):
    """X₁ = Z₁, and Xⱼ = m(Xⱼ₋₁) + s(Xⱼ₋₁) Zⱼ, where the Zⱼ are independent with the law `of`.

    Here m(x) = slope · x + bend · sin 2x, and s(x) = exp(spread · tanh x).
    """

    def __init__(
        self, of: Density, dimension: Any, slope: Any = 0, bend: Any = 0, spread: Any = 0
    ) -> None:
        if of.dim != 1:
            raise InputError("of: the steps of a chain must have a law on the line.")
        self.step = of
        self.slope = one_number("slope", slope)
        self.bend = one_number("bend", bend)
        self.spread = one_number("spread", spread)
        if abs(self.slope) > 1 or abs(self.spread) > 3:
            raise InputError("slope accepts a number from −1 to 1, and spread one from −3 to 3.")
        dim = check_integer("dimension", dimension, 1, MAX_DIMENSION)
        self.support = read_box("support", None, dim)
        is_independent = not (self.slope or self.bend or self.spread)
        self.support[: dim if is_independent else 1] = of.support[0]

    def in_words(self) -> str:
        centre = "a X_{j-1}" + (r" + b \sin 2 X_{j-1}" if self.bend else "")
        width = r"\exp(c \tanh X_{j-1}) " if self.spread else ""
        values = [f"$a$ = {parameter(self.slope)}"]
        values += [f"$b$ = {parameter(self.bend)}"] if self.bend else []
        values += [f"$c$ = {parameter(self.spread)}"] if self.spread else []
        return (
            f"the law of a chain of {self.dim} columns, with $X_1 = Z_1$ and "
            f"$X_j = {centre} + {width}Z_j$, where {', '.join(values)}, and the $Z_j$ are "
            f"independent with {parts_in_words([self.step])}"
        )

    def from_scores(self, scores: Floats) -> Floats:
        return self._from_steps(self.step.from_scores(scores.reshape(-1, 1)))

    def _pdf(self, points: Floats) -> Floats:
        return np.exp(self._log_pdf(points))

    def _log_pdf(self, points: Floats) -> Floats:
        centres, log_widths = self._given(points[:, :-1])
        steps = np.c_[points[:, 0], (points[:, 1:] - centres) * np.exp(-log_widths)]
        logs = self.step.log_pdf(steps.reshape(-1, 1)).reshape(steps.shape)
        return logs.sum(axis=1) - log_widths.sum(axis=1)

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        return self._from_steps(self.step.sample(n * self.dim, rng))

    def _from_steps(self, steps: Floats) -> Floats:
        columns = steps.reshape(-1, self.dim).T.copy()
        for j in range(1, self.dim):
            centre, log_width = self._given(columns[j - 1])
            columns[j] = centre + np.exp(log_width) * columns[j]
        return columns.T.copy()

    def _given(self, before: Floats) -> tuple[Floats, Floats]:
        """The centre of the next column, and the logarithm of its width."""
        return self.slope * before + self.bend * np.sin(2 * before), self.spread * np.tanh(before)


KIND, NESTED = Chain, {"of": Density}
