"""Two-dimensional densities outside the registry: skewed, heavy-tailed, curved, with edges.

DEVELOPMENT shapes were used to design the averaged estimator. HELD_OUT shapes were not.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from hbsim.arrays import Floats


@dataclass
class Joint:
    """Any of scipy's bivariate distributions."""

    law: Any
    dim = 2

    def pdf(self, X: Floats) -> Floats:
        return self.law.pdf(X)

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        return self.law.rvs(n, random_state=rng)


@dataclass
class Bent:
    """x ~ first, and y = curve(x) + spread(x) · second."""

    first: Any
    second: Any
    curve: Callable[[Floats], Floats] = np.zeros_like
    spread: Callable[[Floats], Floats] = np.ones_like
    dim = 2

    def pdf(self, X: Floats) -> Floats:
        x, y = X.T
        along = self.first.pdf(x)
        across = self.second.pdf((y - self.curve(x)) / self.spread(x)) / self.spread(x)
        return np.where(along > 0, along * across, 0.0)

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        x, noise = self.first.rvs(n, random_state=rng), self.second.rvs(n, random_state=rng)
        return np.column_stack([x, self.curve(x) + self.spread(x) * noise])


@dataclass
class Polar:
    radius: Any
    angle: Any
    dim = 2

    def pdf(self, X: Floats) -> Floats:
        radius = np.maximum(np.hypot(*X.T), 1e-12)
        return self.radius.pdf(radius) * self.angle.pdf(np.arctan2(X[:, 1], X[:, 0])) / radius

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        radius, angle = self.radius.rvs(n, random_state=rng), self.angle.rvs(n, random_state=rng)
        return radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


@dataclass
class Blend:
    parts: Sequence[Any]
    shares: Sequence[float]
    dim = 2

    def pdf(self, X: Floats) -> Floats:
        terms = [share * part.pdf(X) for part, share in zip(self.parts, self.shares, strict=True)]
        return np.sum(terms, axis=0)

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        drawn = np.array([part.sample(n, rng) for part in self.parts])
        return drawn[rng.choice(len(self.parts), n, p=self.shares), np.arange(n)]


_NORMAL, _AROUND = stats.norm(), stats.uniform(-np.pi, 2 * np.pi)

DEVELOPMENT = {
    "normal": Joint(stats.multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]])),
    "skewed": Bent(stats.gamma(3), stats.lognorm(0.6)),
    "student_3": Joint(stats.multivariate_t([0, 0], [[1, 0.5], [0.5, 1]], df=3)),
    "banana": Bent(_NORMAL, stats.norm(0, 0.4), lambda x: 0.6 * x**2),
    "ring": Polar(stats.gamma(60, scale=1 / 60), _AROUND),
    "wave": Bent(stats.beta(3, 3), stats.norm(0, 0.25), lambda x: np.sin(7 * x)),
    "exponential": Bent(stats.expon(), stats.beta(2, 4)),
    "disc": Polar(stats.powerlaw(2), _AROUND),
    "square": Bent(stats.uniform(), stats.uniform()),
    "dome": Bent(stats.beta(2, 2), stats.beta(3, 2)),
}

HELD_OUT = {
    "skew_normal": Bent(stats.skewnorm(6), stats.gumbel_r(), lambda x: 0.8 * x),
    "laplace": Bent(stats.laplace(), stats.logistic()),
    "funnel": Bent(_NORMAL, _NORMAL, spread=lambda x: np.exp(x / 2)),
    "crescent": Polar(stats.lognorm(0.15), stats.beta(4, 4, -2.5, 5)),
    "triangle": Bent(stats.powerlaw(2), stats.uniform(), spread=lambda x: np.abs(x) + 1e-300),
    "half_normal": Bent(stats.halfnorm(), stats.t(5), lambda x: x / 2),
    "ridge": Joint(stats.multivariate_t([0, 0], [[1, 0.95], [0.95, 1]], df=8)),
    "two_tails": Blend(
        [
            Joint(stats.multivariate_t([0, 0], [[1, -0.4], [-0.4, 0.6]], df=5)),
            Bent(stats.gamma(4, 2, 0.25), stats.logistic(2, 0.25)),
        ],
        [0.6, 0.4],
    ),
}
