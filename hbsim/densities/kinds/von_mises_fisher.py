"""The laws with a density proportional to exp(κ μ·x), on the circle or on the sphere."""

from typing import Any

import numpy as np
from scipy import stats

from hbsim.base.arrays import Floats
from hbsim.base.directions import log_peak
from hbsim.base.errors import InputError
from hbsim.densities.base import Density, numbers, one_number, read_period
from hbsim.domains.circle import Circle
from hbsim.domains.sphere import Sphere
from hbsim.text.numbers import parameter

_LARGEST_KAPPA = 1e8


class VonMises(Density):
    def __init__(self, kappa: float, mean: float, period: float) -> None:
        self.kappa = kappa
        self.mean = mean
        self.domain = circle = Circle(period)
        self.support = circle.box
        self._in_radians = 2 * np.pi / period

    def in_words(self) -> str:
        if not self.kappa:
            return "the uniform law"
        angle = r"x - \mu" if self._in_radians == 1 else r"2\pi (x - \mu) / P"
        period = "" if self._in_radians == 1 else f", $P$ = {parameter(self.period)}"
        return (
            rf"von Mises's law, proportional to $\exp(\kappa \cos({angle}))$, with "
            rf"$\mu$ = {parameter(self.mean)}{period} and $\kappa$ = {parameter(self.kappa)}"
        )

    def _pdf(self, points: Floats) -> Floats:
        half_angles = self._in_radians * (points[:, 0] - self.mean) / 2
        logs = log_peak(self.kappa, 2) - 2 * self.kappa * np.sin(half_angles) ** 2
        return self._in_radians * np.exp(logs)

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        angles = rng.vonmises(0, self.kappa, (n, 1)) / self._in_radians
        return self.domain.reduce(self.mean + angles)


class Fisher(Density):
    domain = Sphere()

    def __init__(self, kappa: float, mean: Floats) -> None:
        self.kappa = kappa
        self.mean = mean
        self.support = np.tile([-1.0, 1.0], (3, 1))

    def in_words(self) -> str:
        if not self.kappa:
            return "the uniform law"
        return (
            r"the von Mises-Fisher law, proportional to $\exp(\kappa \, \mu \cdot x)$, with "
            rf"$\mu$ = {parameter(self.mean)} and $\kappa$ = {parameter(self.kappa)}"
        )

    def _pdf(self, points: Floats) -> Floats:
        squared_chords = np.sum((points - self.mean) ** 2, axis=1)
        return np.exp(log_peak(self.kappa, 3) - self.kappa * squared_chords / 2)

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        if not self.kappa or not n:
            return self.domain.reduce(rng.standard_normal((n, 3)))
        return self.domain.reduce(stats.vonmises_fisher(self.mean, self.kappa).rvs(n, rng))


def build(kappa: Any, mean: Any = 0, period: Any = None) -> Density:
    if not 0 <= (concentration := one_number("kappa", kappa)) <= _LARGEST_KAPPA:
        raise InputError(f"kappa: got {kappa!r}. It accepts a number from 0 to {_LARGEST_KAPPA:g}.")
    centre = numbers("mean", mean)
    if centre.size == 1:
        return VonMises(
            concentration, centre.item(), read_period(2 * np.pi if period is None else period)
        )
    if centre.shape != (3,) or not centre.any():
        raise InputError(
            f"mean: got {mean!r}. It accepts an angle for the circle, or for the sphere three "
            "numbers that are not all zero."
        )
    if period is not None:
        raise InputError("period: a law on the sphere has none.")
    return Fisher(concentration, centre / np.linalg.norm(centre))


KIND = build
