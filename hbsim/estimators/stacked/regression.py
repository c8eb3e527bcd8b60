"""How one column depends on another: its centre and its log width, each a penalised spline."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import BSpline

from hbsim.base.arrays import Floats

_PENALTIES = 10.0 ** np.arange(-4, 3.1, 0.5)
"""On second differences, as shares of the sum of the weights over the count of splines."""
_PRICE = 1.5
"""In nats, for each effective parameter. The AIC's is one, and lets too many wiggles through."""
_FREEDOM = 6.0
"""Of the Student law whose likelihood is raised, so that far rows do not pull a curve."""
_WIDEST = 7.0
"""A log width stays within this of its median."""


class Splines(NamedTuple):
    """Cubic B-splines in asinh x, constant beyond the rows; and x itself, for a straight line."""

    centre: float
    scale: float
    knots: Floats

    @classmethod
    def on(cls, x: Floats, size: float) -> Self:
        least, low, centre, high, most = np.quantile(x, [0.002, 0.1, 0.5, 0.9, 0.998])
        scale = (high - low) or np.ptp(x)
        first, last = np.arcsinh((np.array([least, most]) - centre) / scale)
        intervals = int(np.clip(2 * size ** (1 / 3), 4, 32))
        step = (last - first or 1.0) / intervals
        return cls(centre, scale, first + step * np.arange(-3, intervals + 4))

    def curve(self, coefficients: Floats, x: Floats) -> Floats:
        z, within = self._places(x)
        return BSpline(self.knots, coefficients[:-1], 3)(within) + coefficients[-1] * z

    def design(self, x: Floats) -> Floats:
        z, within = self._places(x)
        return np.c_[BSpline.design_matrix(within, self.knots, 3).toarray(), z]

    def _places(self, x: Floats) -> tuple[Floats, Floats]:
        z = (x - self.centre) / self.scale
        return z, np.arcsinh(z).clip(self.knots[3], self.knots[-4])


@dataclass(frozen=True, eq=False)
class Regression:
    """y = centre(x) + width(x) · residual."""

    splines: Splines
    of_centre: Floats
    of_log_width: Floats
    parameters: float = 0.0
    """Their effective count."""

    @classmethod
    def fit(cls, x: Floats, y: Floats, masses: Floats, steps: int) -> Self:
        splines = Splines.on(x, masses.sum())
        ones = np.r_[np.ones(len(splines.knots) - 4), 0.0]
        low, centre, high = np.quantile(y, [0.1, 0.5, 0.9])
        start = cls(splines, centre * ones, np.log((high - low or np.ptp(y)) / 2.5) * ones)
        return start.improve(x, y, masses, steps)

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        """The centre, and the logarithm of the width."""
        return self.splines.curve(self.of_centre, x), self.splines.curve(self.of_log_width, x)

    def residuals(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Those, and the logarithm of their slope in y."""
        centre, log_width = self.at(x)
        return (y - centre) * np.exp(-log_width), -log_width

    def improve(self, x: Floats, y: Floats, masses: Floats, steps: int) -> Self:
        """Steps of Fisher's scoring. Each takes the penalty that its own least squares favour."""
        design = self.splines.design(x)
        differences = np.diff(np.eye(design.shape[1])[:-1], 2, axis=0)
        roughness = differences.T @ differences
        centre, log_width = self.at(x)
        for _ in range(steps):
            squares = ((y - centre) * np.exp(-log_width)) ** 2
            weights = masses * (_FREEDOM + 1) / (_FREEDOM + squares) * np.exp(-2 * log_width)
            of_centre, in_centre = _smooth(design, roughness, y, weights, masses.sum())
            centre = design @ of_centre
            squares = ((y - centre) * np.exp(-log_width)) ** 2
            weighted = (_FREEDOM + 1) * squares / (_FREEDOM + squares)
            # The whole width can be far off at first, which a step of scoring mends only slowly.
            level = np.average(weighted, weights=masses) + 1e-12
            information = 2 * _FREEDOM / (_FREEDOM + 3)
            working = log_width + np.log(level) / 2 + (weighted / level - 1) / information
            found, in_width = _smooth(
                design[:, :-1], roughness[:-1, :-1], working, masses, masses.sum()
            )
            middle = np.median(found)
            of_log_width = np.r_[found.clip(middle - _WIDEST, middle + _WIDEST), 0.0]
            log_width = design @ of_log_width
        return type(self)(self.splines, of_centre, of_log_width, in_centre + in_width)


def _smooth(
    design: Floats, roughness: Floats, y: Floats, weights: Floats, size: float
) -> tuple[Floats, float]:
    """The coefficients, and their effective count. The rows are worth `size` equal ones."""
    count = design.shape[1]
    gram = (design.T * weights) @ design
    right = (design.T * weights) @ y
    unit = weights.sum() / count
    matrices = gram + unit * (_PENALTIES[:, None, None] * roughness + 1e-10 * np.eye(count))
    solved = np.linalg.solve(matrices, np.c_[right, gram][None])
    coefficients = solved[:, :, 0]
    counts = np.trace(solved[:, :, 1:], axis1=1, axis2=2)
    misfits = weights @ (y[:, None] - design @ coefficients.T) ** 2
    best = np.argmin(size / 2 * np.log(misfits + 1e-300) + _PRICE * counts)
    return coefficients[best], float(counts[best])
