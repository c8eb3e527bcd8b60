"""The laws of a response that ship, each as a function of the covariates' rows.

The first three are those of Rothfuss, Ferreira, Walther and Ulrich (2019), arXiv 1903.00954, with
the defaults of their package. The others are hbsim's own.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from hbsim.base.arrays import Floats


class _TwoNormals(NamedTuple):
    """A mixture, with the second part's share. scipy has none whose parameters are vectors."""

    share: Any
    means: tuple[Floats, Floats]
    sds: tuple[float, float]

    def logpdf(self, y: Floats) -> Floats:
        first, second = (
            -0.5 * ((y - mean) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))
            for mean, sd in zip(self.means, self.sds, strict=True)
        )
        return np.logaddexp(first + np.log1p(-self.share), second + np.log(self.share))

    def rvs(self, size: int, random_state: np.random.Generator) -> Floats:
        is_second = random_state.random(size) < self.share
        noise = random_state.standard_normal(size)
        first = self.means[0] + self.sds[0] * noise
        return np.where(is_second, self.means[1] + self.sds[1] * noise, first)


def _econ(X: Floats) -> Any:
    x = X[:, 0]
    return stats.norm(x**2, 1 + x)


def _skew_normal(X: Floats) -> Any:
    x = X[:, 0]
    return stats.skewnorm(-4 * special.expit(-x), 0.1 * x, 0.05 + 0.1 * x**2)


def _jump(X: Floats) -> Any:
    """As their pdf has it. Their sampler adds the ordinary noise to a jump too."""
    mean = 0.01 + 0.9 * X[:, 0]
    return _TwoNormals(0.05, (mean, mean - 0.3), (0.05, 0.1))


def _linear(X: Floats) -> Any:
    return stats.norm(X[:, 0] - X[:, 1] / 2, 1)


def _curved(X: Floats) -> Any:
    return stats.gumbel_r(2 * np.sin(X[:, 0]) + X[:, 1] ** 2 / 2, np.exp(np.tanh(X[:, 2]) / 2) / 2)


def _bimodal(X: Floats) -> Any:
    return _TwoNormals(special.expit(X[:, 1]), (X[:, 0] - 1.5, X[:, 0] + 1.5), (0.5, 0.5))


class Response(NamedTuple):
    law: Callable[[Floats], Any]
    covariates: int
    """How many of the first ones it depends on."""
    in_words: str


RESPONSES = {
    "econ": Response(_econ, 1, "the law $N$($x^2$, $(1 + x)^2$)"),
    "skew_normal": Response(
        _skew_normal,
        1,
        "the skew-normal law with the location $0.1 x$, the scale $0.05 + 0.1 x^2$ and the shape "
        "$-4 / (1 + e^x)$",
    ),
    "jump": Response(
        _jump,
        1,
        "the law 0.95 $N$($m$, 0.05²) + 0.05 $N$($m - 0.3$, 0.1²), where $m = 0.01 + 0.9 x$",
    ),
    "linear": Response(_linear, 2, "the law $N$($x_1 - x_2 / 2$, 1)"),
    "curved": Response(
        _curved,
        3,
        r"Gumbel's law of maxima with the location $2 \sin x_1 + x_2^2 / 2$ and the scale "
        r"$\exp(\tanh(x_3) / 2) / 2$",
    ),
    "bimodal": Response(
        _bimodal,
        2,
        "the law $(1 - p)$ $N$($x_1 - 1.5$, 0.5²) + $p$ $N$($x_1 + 1.5$, 0.5²), where "
        "$p = 1 / (1 + e^{-x_2})$",
    ),
}
