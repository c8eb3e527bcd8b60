"""A law on the line, wrapped round the circle."""

from typing import Any

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.densities.base import Density, parts_in_words, read_period
from hbsim.domains.circle import Circle, turn_in_words

_MOST_TURNS = 16
"""To each side of the median. For Cauchy's law, spreading the rest evenly is right to 1e-6."""
_NEGLIGIBLE = 1e-14


class Wrapped(Density):
    """f(x) = Σ p(x + k · period), over all whole numbers k."""

    def __init__(self, of: Density, period: Any = 2 * np.pi) -> None:
        if of.dim != 1:
            raise InputError("of: a wrapped law must have one dimension.")
        self.inner = of
        self.domain = circle = Circle(read_period(period))
        self.support = circle.box
        middle = np.floor(np.median(of.sample(99, 0)) / circle.turn)
        starts = circle.turn * (middle + np.arange(-_MOST_TURNS, _MOST_TURNS + 2))
        below = of.cdf(starts)
        with_mass = np.flatnonzero(np.diff(below) > _NEGLIGIBLE)
        # One more turn to each side keeps the density's far tail, which a divergence needs.
        self._shifts = starts[max(with_mass[0] - 1, 0) : min(with_mass[-1] + 2, len(starts) - 1)]
        self._has_far_tails = below[0] + 1 - below[-1] > 1e3 * _NEGLIGIBLE

    def in_words(self) -> str:
        inner = parts_in_words([self.inner])
        return f"the law of $Z$ modulo {turn_in_words(self.period)}, where $Z$ has {inner}"

    def _pdf(self, points: Floats) -> Floats:
        unwrapped = points + self._shifts
        values = self.inner.pdf(unwrapped.reshape(-1, 1)).reshape(unwrapped.shape).sum(axis=1)
        if self._has_far_tails:
            below = self.inner.cdf(unwrapped[:, 0] - self.period / 2)
            above = 1 - self.inner.cdf(unwrapped[:, -1] + self.period / 2)
            values += (below + above) / self.period
        return values

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        return self.domain.reduce(self.inner.sample(n, rng))


KIND, NESTED = Wrapped, {"of": Density}
