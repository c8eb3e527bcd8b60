"""A law on the line, times a smooth and wavy factor."""

from typing import Any

import numpy as np
from scipy import integrate

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.densities.base import Density, numbers, parts_in_words
from hbsim.text.numbers import in_words, parameter

_NODES = np.linspace(0, 1, 2**16 + 1)
_MOST_CYCLES, _MOST_AMPLITUDE = 100, 8


class Tilted(Density):
    """f(x) g(F(x)), where g(u) ∝ exp Σ a sin(2π (b u + c u² + d)), with one term for each wave.

    `waves` has a row [a, b, c, d] for each: amplitude, cycles, chirp and phase.
    """

    def __init__(self, of: Density, waves: Any) -> None:
        self.inner, self.support, self.waves = of, of.support, numbers("waves", waves)
        if of.dim != 1:
            raise InputError("of: a tilted law must have one dimension.")
        of.cdf(np.zeros(1))
        if self.waves.ndim != 2 or self.waves.shape[1] != 4:
            raise InputError("waves: it accepts a list of [amplitude, cycles, chirp, phase].")
        sizes = np.abs(self.waves)
        if sizes[:, 0].sum() > _MOST_AMPLITUDE or sizes[:, 1:3].max() > _MOST_CYCLES:
            raise InputError(
                f"waves: the amplitudes may add up to {_MOST_AMPLITUDE}, and cycles and chirps may "
                f"be up to {_MOST_CYCLES}."
            )
        self._ceiling = np.exp(sizes[:, 0].sum())
        self._areas = integrate.cumulative_simpson(self._factor(_NODES), x=_NODES, initial=0)

    def in_words(self) -> str:
        waves = in_words([parameter(wave) for wave in self.waves])
        return (
            r"the density proportional to $p(x) \exp \sum \, a \sin 2\pi (b u + c u^2 + d)$, where "
            f"$u = P(x)$, the sum is over $(a, b, c, d)$ = {waves}, and $p$ and $P$ are the "
            f"density and the distribution function of {parts_in_words([self.inner])}"
        )

    def _factor(self, u: Floats) -> Floats:
        terms = [a * np.sin(2 * np.pi * (b * u + c * u**2 + d)) for a, b, c, d in self.waves]
        return np.exp(np.sum(terms, axis=0))

    def _pdf(self, points: Floats) -> Floats:
        return self.inner.pdf(points) * self._factor(self.inner.cdf(points[:, 0])) / self._areas[-1]

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        points = np.empty((0, 1))
        while len(points) < n:
            drawn = self.inner.sample(2 * n + 100, rng)
            chances = self._factor(self.inner.cdf(drawn[:, 0])) / self._ceiling
            points = np.r_[points, drawn[rng.random(len(drawn)) < chances]]
        return points[:n]

    def _cdf(self, x: Floats) -> Floats:
        return np.interp(self.inner.cdf(x), _NODES, self._areas / self._areas[-1])


KIND, NESTED = Tilted, {"of": Density}
