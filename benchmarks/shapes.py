"""Densities outside the registry: skewed, heavy-tailed, curved, clustered, with edges.

DEVELOPMENT shapes, all in the plane, were used to design the averaged estimator. HELD_OUT shapes
were not. For the stacked estimator, DESIGN_LAWS and TRIAL_LAWS are the same in 1 to 8 dimensions.
IRREGULAR_DESIGN has laws of the kinds in the suite `irregular`, which is kept for judging.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from hbsim.base.arrays import Floats
from hbsim.densities.kinds import polar, product, scipy, tilted


@dataclass
class Joint:
    """Any of scipy's continuous distributions."""

    law: Any

    @property
    def dim(self) -> int:
        return getattr(self.law, "dim", 1)

    def pdf(self, X: Floats) -> Floats:
        return np.ravel(self.law.pdf(X))

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        return self.law.rvs(n, random_state=rng).reshape(n, self.dim)


@dataclass
class Conditional:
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
class Steps:
    """Each column is curve(x) + spread(x) · noise, of the one before. Then they are reordered."""

    first: Any
    noise: Any
    curve: Callable[[Floats], Floats]
    spread: Callable[[Floats], Floats]
    order: Sequence[int]

    @property
    def dim(self) -> int:
        return len(self.order)

    def pdf(self, X: Floats) -> Floats:
        chain = X[:, np.argsort(self.order)]
        x, y = chain[:, :-1], chain[:, 1:]
        steps = self.noise.pdf((y - self.curve(x)) / self.spread(x)) / self.spread(x)
        return self.first.pdf(chain[:, 0]) * steps.prod(axis=1)

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        columns = [self.first.rvs(n, random_state=rng)]
        for noise in self.noise.rvs((self.dim - 1, n), random_state=rng):
            columns.append(self.curve(columns[-1]) + self.spread(columns[-1]) * noise)
        return np.column_stack(columns)[:, self.order]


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

    @property
    def dim(self) -> int:
        return self.parts[0].dim

    def pdf(self, X: Floats) -> Floats:
        terms = [share * part.pdf(X) for part, share in zip(self.parts, self.shares, strict=True)]
        return np.sum(terms, axis=0)

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        drawn = np.array([part.sample(n, rng) for part in self.parts])
        return drawn[rng.choice(len(self.parts), n, p=self.shares), np.arange(n)]


@dataclass
class Product:
    """Independent parts side by side, and then multiplied by `matrix` if there is one."""

    parts: Sequence[Any]
    matrix: Any = None

    @property
    def dim(self) -> int:
        return sum(part.dim for part in self.parts)

    def pdf(self, X: Floats) -> Floats:
        volume = 1.0
        if self.matrix is not None:
            X, volume = X @ np.linalg.inv(self.matrix), abs(np.linalg.det(self.matrix))
        blocks = np.split(X, np.cumsum([part.dim for part in self.parts])[:-1], axis=1)
        terms = [part.pdf(block) for part, block in zip(self.parts, blocks, strict=True)]
        return np.prod(terms, axis=0) / volume

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        X = np.hstack([part.sample(n, rng) for part in self.parts])
        return X if self.matrix is None else X @ self.matrix


@dataclass
class Copula:
    """Margins joined by a normal copula, with the correlation `link` to the power |i − j|."""

    margins: Sequence[Any]
    link: float

    @property
    def dim(self) -> int:
        return len(self.margins)

    def pdf(self, X: Floats) -> Floats:
        pairs = list(zip(self.margins, X.T, strict=True))
        z = stats.norm.ppf(np.clip([law.cdf(x) for law, x in pairs], 1e-15, 1 - 1e-15)).T
        joint = stats.multivariate_normal(cov=_band(self.dim, self.link)).logpdf(z)
        of_margins = np.sum([law.logpdf(x) for law, x in pairs], axis=0)
        return np.exp(joint - stats.norm.logpdf(z).sum(axis=1) + of_margins)

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        z = rng.standard_normal((n, self.dim)) @ np.linalg.cholesky(_band(self.dim, self.link)).T
        pairs = zip(self.margins, stats.norm.cdf(z).T, strict=True)
        return np.column_stack([law.ppf(u) for law, u in pairs])


def _band(dim: int, link: float) -> Floats:
    return link ** np.abs(np.subtract.outer(np.arange(dim), np.arange(dim)))


def _line(*parts: tuple[float, Any]) -> Blend:
    return Blend([Joint(law) for _, law in parts], [share for share, _ in parts])


def _each(*laws: Any) -> list[Joint]:
    return [Joint(law) for law in laws]


def _normals(*parts: tuple[float, Any, Any, float]) -> Blend:
    """Each part is a share, a mean, the standard deviations, and a link as in `Copula`."""
    laws = [
        stats.multivariate_normal(mean, _band(len(mean), link) * np.outer(sd, sd))
        for _, mean, sd, link in parts
    ]
    return Blend(_each(*laws), [part[0] for part in parts])


def _student(centre: Any, link: float, df: float) -> Joint:
    return Joint(stats.multivariate_t(centre, _band(len(centre), link), df=df))


def _factor(dim: int, noise: float) -> Floats:
    """Every column is the first, and all but the first have a little noise of their own."""
    return np.r_[np.ones((1, dim)), noise * np.eye(dim)[1:]]


_NORMAL, _AROUND = stats.norm(), stats.uniform(-np.pi, 2 * np.pi)

DEVELOPMENT = {
    "normal": Joint(stats.multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]])),
    "skewed": Conditional(stats.gamma(3), stats.lognorm(0.6)),
    "student_3": Joint(stats.multivariate_t([0, 0], [[1, 0.5], [0.5, 1]], df=3)),
    "banana": Conditional(_NORMAL, stats.norm(0, 0.4), lambda x: 0.6 * x**2),
    "ring": Polar(stats.gamma(60, scale=1 / 60), _AROUND),
    "wave": Conditional(stats.beta(3, 3), stats.norm(0, 0.25), lambda x: np.sin(7 * x)),
    "exponential": Conditional(stats.expon(), stats.beta(2, 4)),
    "disc": Polar(stats.powerlaw(2), _AROUND),
    "square": Conditional(stats.uniform(), stats.uniform()),
    "dome": Conditional(stats.beta(2, 2), stats.beta(3, 2)),
}

HELD_OUT = {
    "skew_normal": Conditional(stats.skewnorm(6), stats.gumbel_r(), lambda x: 0.8 * x),
    "laplace": Conditional(stats.laplace(), stats.logistic()),
    "funnel": Conditional(_NORMAL, _NORMAL, spread=lambda x: np.exp(x / 2)),
    "crescent": Polar(stats.lognorm(0.15), stats.beta(4, 4, -2.5, 5)),
    "triangle": Conditional(
        stats.powerlaw(2), stats.uniform(), spread=lambda x: np.abs(x) + 1e-300
    ),
    "half_normal": Conditional(stats.halfnorm(), stats.t(5), lambda x: x / 2),
    "ridge": Joint(stats.multivariate_t([0, 0], [[1, 0.95], [0.95, 1]], df=8)),
    "two_tails": Blend(
        [
            Joint(stats.multivariate_t([0, 0], [[1, -0.4], [-0.4, 0.6]], df=5)),
            Conditional(stats.gamma(4, 2, 0.25), stats.logistic(2, 0.25)),
        ],
        [0.6, 0.4],
    ),
}

_N = stats.norm

DESIGN_LAWS: dict[str, Any] = {
    "one_normal": Joint(_N(3, 2)),
    "two_normals": _line((0.35, _N(0, 1)), (0.65, _N(3.4, 1))),
    "three_scales": _line((0.55, _N(0, 2)), (0.3, _N(1, 0.3)), (0.15, _N(-2, 0.05))),
    "five_bumps": _line(*((0.2, _N(k**1.3, 0.2 + 0.06 * k)) for k in range(5))),
    "gamma_pole": Joint(stats.gamma(0.35)),
    "gamma_5": Joint(stats.gamma(5)),
    "lopsided_beta": Joint(stats.beta(0.7, 2.5)),
    "student_0.7": Joint(stats.t(0.7)),
    "student_7": Joint(stats.t(7)),
    "inner_pole": Joint(stats.dgamma(0.45)),
    "steps": _line(
        (0.5, stats.uniform(0, 3)), (0.3, stats.uniform(1, 0.7)), (0.2, stats.uniform(4))
    ),
    "tents": _line((0.4, stats.triang(0.2, 0, 2)), (0.6, stats.triang(0.7, 1.5, 3))),
    "wait_and_bump": _line((0.7, stats.expon()), (0.3, _N(4, 0.4))),
    "far_apart": _line((0.6, stats.gumbel_r()), (0.4, stats.logistic(300, 4))),
    **{name: DEVELOPMENT[name] for name in ("normal", "skewed", "student_3", "banana", "ring")},
    **{name: DEVELOPMENT[name] for name in ("wave", "exponential", "disc")},
    "two_round": _normals((0.5, [0, 0], [1, 1], 0), (0.5, [2.5, 2], [1, 1], 0)),
    "three_tilted": _normals(
        (0.5, [0, 0], [1, 1.5], 0.6), (0.3, [3, 0], [0.7, 1], -0.5), (0.2, [1, 3], [0.5, 0.3], 0)
    ),
    "two_pins": _normals(
        (0.7, [0, 0], [1, 1], 0),
        (0.2, [0.6, 0.3], [0.15, 0.15], 0),
        (0.1, [-1, 0], [0.08, 0.08], 0),
    ),
    "six_spots": _normals(
        *((k / 21, [k * np.cos(k), k * np.sin(k)], [0.04 * k**2, 0.2 * k], 0) for k in range(1, 7))
    ),
    "normal_6": _normals((1, [0] * 6, [1] * 6, 0.5)),
    "clusters_4": _normals(
        (0.4, [0, 0, 0, 0], [1] * 4, 0),
        (0.35, [3, 2, 0, 0], [0.6] * 4, 0),
        (0.25, [0, 3, 3, 1], [1.3] * 4, 0),
    ),
    "tilted_5": _normals((0.6, [0] * 5, [1] * 5, 0.7), (0.4, [2, 0, 2, 0, 1], [1] * 5, -0.4)),
    "student_5": _student([0] * 5, 0.4, 6),
    "copula_4": Copula([stats.gamma(2), stats.beta(2, 5), stats.t(4), stats.uniform()], 0.6),
    "collinear_5": Product(_each(stats.gamma(4), *[_NORMAL] * 4), _factor(5, 0.02)),
    "curved_3": Product([DEVELOPMENT["banana"], Joint(stats.logistic())]),
    "humps_6": Product([_line((0.5, _N()), (0.5, _N(4, 0.7)))] * 3 + _each(*[stats.gamma(3)] * 3)),
}

TRIAL_LAWS: dict[str, Any] = {
    "weibull": Joint(stats.weibull_min(1.6)),
    "skew_line": Joint(stats.skewnorm(5)),
    "fisher": Joint(stats.f(1, 4)),
    "johnson": Joint(stats.johnsonsu(0.6, 0.8)),
    "semicircle": Joint(stats.semicircular()),
    "three_normals": _line((0.45, _N(-2, 0.8)), (0.35, _N(1, 0.5)), (0.2, _N(4, 1.4))),
    "needle": _line((0.85, stats.gamma(3)), (0.15, stats.laplace(5, 0.04))),
    "two_hills": _line((0.55, stats.lognorm(0.45)), (0.45, stats.t(4, 4, 0.6))),
    **HELD_OUT,
    "three_clouds": _normals(
        (0.45, [0, 0], [1, 0.6], 0.4),
        (0.35, [2, 2.5], [0.6, 1], -0.3),
        (0.2, [4, 0], [0.4, 0.4], 0),
    ),
    "normal_8": _normals((1, [0] * 8, range(1, 9), -0.6)),
    "clouds_3": _normals(
        (0.5, [0, 0, 0], [1, 1, 1], 0.5),
        (0.3, [3, 0, 2], [0.5, 1, 0.7], -0.3),
        (0.2, [0, 4, 1], [0.8, 0.4, 1], 0),
    ),
    "two_students_4": Blend(
        [_student([0] * 4, 0.5, 3), _student([4, 0, 3, 0], -0.2, 7)], [0.6, 0.4]
    ),
    "incomes_6": Copula([stats.lognorm(0.8), stats.weibull_min(1.3), stats.gumbel_r()] * 2, 0.5),
    "shares_3": Copula([stats.beta(0.8, 2), stats.beta(3, 3), stats.beta(5, 1.5)], -0.5),
    "nearly_one_5": Product(_each(stats.logistic(), *[stats.t(8)] * 4), _factor(5, 0.01)),
    "funnel_and_arc_4": Product([HELD_OUT["funnel"], HELD_OUT["crescent"]]),
    "mixed_sources_7": Product(
        _each(stats.laplace(), stats.gamma(3), stats.beta(2, 2), *[_NORMAL] * 4), _band(7, 0.4)
    ),
}


def _tilt(seed: int, cycles: float, law: str, **parameters: float) -> Any:
    """Four random waves of up to so many cycles, the faster the fainter."""
    rng = np.random.default_rng(seed)
    speeds = np.sort(rng.uniform(0.5, cycles, 4))
    waves = np.c_[rng.uniform(0.3, 0.7, 4) * speeds**-0.4, speeds, np.zeros(4), rng.random(4)]
    return tilted.KIND(scipy.KIND(law, **parameters), waves)


def _rotated(seed: int, *parts: Any) -> Product:
    dim = sum(part.dim for part in parts)
    return Product(parts, np.linalg.qr(np.random.default_rng(seed).normal(size=(dim, dim)))[0])


def _square(x: float, y: float) -> Product:
    return Product(_each(stats.uniform(x), stats.uniform(y)))


_HUMPS = _line((0.4, stats.gamma(4, -3, 0.4)), (0.6, stats.t(6, 1.5, 0.6)))
_ARM: Any = [scipy.KIND("gamma", a=5, scale=0.3), scipy.KIND("beta", a=5, b=5)]

IRREGULAR_DESIGN: dict[str, Any] = {
    "tilted_normal": _tilt(1, 5, "norm"),
    "tilted_lognormal": _tilt(2, 7, "lognorm", s=0.6),
    "tilted_uniform": _tilt(3, 4, "uniform"),
    "tilted_laplace": _tilt(4, 3, "laplace"),
    "chirp": tilted.KIND(scipy.KIND("norm"), [[0.8, 0.5, 6, 0.2]]),
    "flat_chirp": tilted.KIND(scipy.KIND("uniform"), [[0.6, 2, 5, 0.6]]),
    "spectrum": _line(
        (0.75, stats.gamma(2, 0, 2)), (0.15, stats.t(3, 3, 0.1)), (0.1, stats.laplace(7, 0.06))
    ),
    "cliff": _line((0.6, stats.logistic()), (0.4, stats.halfnorm(-0.5, 1.5))),
    "ledges": _line((0.5, stats.beta(2, 3, 0, 5)), (0.3, stats.uniform(2)), (0.2, stats.expon(4))),
    "two_rings": Blend(
        [DEVELOPMENT["ring"], Polar(stats.gamma(99, 0, 0.022), _AROUND)], [0.4, 0.6]
    ),
    "arm": polar.KIND(product.KIND(_ARM), 0.5),
    "sector": Polar(stats.powerlaw(2), stats.uniform(-2, 4.5)),
    "chequers": Blend([_square(k // 3, k % 3) for k in range(0, 9, 2)], [0.2] * 5),
    "slanted": _rotated(1, *_each(stats.lognorm(0.5), stats.gumbel_r(0, 0.7))),
    "sources_2": _rotated(2, _HUMPS, Joint(stats.uniform(0, 3))),
    "tilts_2": _rotated(3, _tilt(5, 4, "logistic"), _tilt(6, 3, "gamma", a=4)),
    "simplex_2": scipy.KIND("dirichlet", alpha=[2, 1, 1.3]),
    "ripple": Conditional(_NORMAL, stats.gumbel_r(0, 0.4), lambda x: np.sin(2.5 * x)),
    "sources_3": _rotated(4, _HUMPS, *_each(stats.laplace(), stats.gamma(1.5))),
    "shell_3": _rotated(5, DEVELOPMENT["banana"], Joint(stats.beta(2, 2, 0, 4))),
    "simplex_3": scipy.KIND("dirichlet", alpha=[1, 2.5, 1.4, 1.2]),
    "slanted_4": _rotated(6, *_each(*(stats.gamma(a, 0, a**-0.5) for a in (1.5, 3, 5, 9)))),
    "simplex_5": scipy.KIND("dirichlet", alpha=[2, 3, 1.5, 2, 1, 2]),
    "pairs_5": Product([DEVELOPMENT["wave"], _tilt(7, 4, "norm"), DEVELOPMENT["skewed"]]),
    "sources_6": _rotated(
        7, _HUMPS, _tilt(8, 3, "norm"), *_each(stats.expon(), stats.t(5), stats.uniform(0, 4), _N())
    ),
}


CHAIN_TRIAL: dict[str, Any] = {
    "fan_2": Steps(
        stats.logistic(), stats.skewnorm(3), np.tanh, lambda x: np.hypot(0.3, x / 3), [1, 0]
    ),
    "swing_2": Steps(
        stats.uniform(-3, 6),
        stats.t(5),
        lambda x: np.cos(2 * x),
        lambda x: 0.25 + np.sin(x) / 8,
        [0, 1],
    ),
    "fold_3": Steps(
        _N(),
        stats.gamma(4, -4),
        lambda x: np.hypot(0.5, x) - 1,
        lambda x: np.exp(np.tanh(x)) / 5,
        [2, 0, 1],
    ),
    "calm_4": Steps(
        stats.t(8), _N(), lambda x: 0.7 * x, lambda x: np.sqrt(0.1 + 0.3 * x**2), [0, 1, 2, 3]
    ),
    "waves_6": Steps(
        _N(),
        stats.laplace(),
        lambda x: 1.5 * np.sin(1.5 * x),
        lambda x: 0.3 + 0.15 * np.cos(x),
        [3, 1, 5, 0, 2, 4],
    ),
    "drift_8": Steps(
        stats.gumbel_r(),
        stats.gumbel_r(),
        lambda x: 2 * np.tanh(x) - x / 2,
        lambda x: 0.3 + 0.4 / (1 + x**2),
        range(8),
    ),
}
"""Laws in which each column depends smoothly on the one before, in centre and width."""
