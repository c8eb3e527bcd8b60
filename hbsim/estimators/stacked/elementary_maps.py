"""The increasing maps of which a transformation is made."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from hbsim.base.arrays import Floats


@dataclass(frozen=True)
class Ends:
    """log(x − low) − log(high − x), without the term of an end that is infinite."""

    low: float = -np.inf
    high: float = np.inf

    def forward(self, x: Floats) -> Floats:
        return self._log(x - self.low, self.low) - self._log(self.high - x, self.high)

    def backward(self, u: Floats) -> Floats:
        if np.isinf(self.high):
            return self.low + np.exp(np.minimum(u, 200))
        if np.isinf(self.low):
            return self.high - np.exp(np.minimum(-u, 200))
        return self.low + (self.high - self.low) * special.expit(u)

    def log_slope(self, x: Floats) -> Floats:
        width = self.high - self.low
        terms = self._log(x - self.low, self.low) + self._log(self.high - x, self.high)
        slope = (np.log(width) if np.isfinite(width) else 0) - terms
        return np.where((x > self.low) & (x < self.high), slope, -np.inf)

    @staticmethod
    def _log(gap: Floats, end: float) -> Floats:
        return np.log(np.maximum(gap, 1e-300)) if np.isfinite(end) else np.zeros(gap.shape)


@dataclass(frozen=True)
class SinhArcsinh:
    """sinh(power · asinh x − skew) / power, of Jones and Pewsey. A power of 0 is asinh x."""

    power: float = 0.0
    skew: float = 0.0

    def forward(self, x: Floats) -> Floats:
        if not self.power:
            return np.arcsinh(x)
        return np.sinh(np.clip(self._angle(x), -200, 200)) / self.power

    def backward(self, u: Floats) -> Floats:
        inner = (np.arcsinh(u * self.power) + self.skew) / self.power if self.power else u
        return np.sinh(np.clip(inner, -200, 200))

    def log_slope(self, x: Floats) -> Floats:
        return np.log(np.cosh(np.clip(self._angle(x), -200, 200))) - np.log1p(x * x) / 2

    def _angle(self, x: Floats) -> Floats:
        return self.power * np.arcsinh(x) - self.skew


@dataclass(frozen=True)
class BurrScores:
    """The normal score of x under the law with the upper tail (1 + shape · eˣ)^(−1 / shape).

    After `Ends` that law can be uniform, exponential, Weibull, Pareto or log-logistic, so a jump or
    a pole at an end becomes a normal tail. A `side` of −1 mirrors it.
    """

    shape: float
    side: int = 1

    def forward(self, x: Floats) -> Floats:
        return -self.side * special.ndtri_exp(self._log_tail(self._turned(x)))

    def backward(self, u: Floats) -> Floats:
        t = np.maximum(-self.shape * special.log_ndtr(-self.side * u), 1e-300)
        return self.side * (t + np.log(-np.expm1(-t) / self.shape))

    def log_slope(self, x: Floats) -> Floats:
        turned = self._turned(x)
        log_tail = self._log_tail(turned)
        score = special.ndtri_exp(log_tail)
        slope = turned + (1 + self.shape) * log_tail + (score**2 + np.log(2 * np.pi)) / 2
        return np.where(turned == self.side * x, slope, -np.inf)

    def _turned(self, x: Floats) -> Floats:
        """Beyond these limits the law has less than e⁻⁵⁰⁰ of its mass."""
        return np.clip(self.side * x, -600, 600 * max(self.shape, 1))

    def _log_tail(self, turned: Floats) -> Floats:
        return -np.logaddexp(0, turned + np.log(self.shape)) / self.shape


@dataclass(frozen=True, eq=False)
class MixtureScores:
    """The normal score of x under a mixture of normal laws."""

    shares: Floats
    means: Floats
    widths: Floats

    def forward(self, x: Floats) -> Floats:
        z = self._standard(x)
        # The lesser tail is the one that floating point holds in full.
        side = np.where(self.shares @ special.ndtr(z) < 0.5, 1, -1)
        return side * special.ndtri(np.maximum(self.shares @ special.ndtr(side * z), 1e-300))

    def backward(self, u: Floats) -> Floats:
        """Newton's method, within a step of a fine table."""
        nodes = np.unique(self.means + self.widths * np.linspace(-30, 30, 1201)[:, None])
        images = np.maximum.accumulate(self.forward(nodes))
        piece = np.clip(np.searchsorted(images, u), 1, len(nodes) - 1)
        x = np.interp(u, images, nodes)
        for _ in range(3):
            step = (self.forward(x) - u) * np.exp(-np.maximum(self.log_slope(x), -600))
            x = np.clip(x - step, nodes[piece - 1], nodes[piece])
        return x

    def log_slope(self, x: Floats) -> Floats:
        densities = (self.shares / self.widths) @ np.exp(-(self._standard(x) ** 2) / 2)
        logs = np.log(densities, out=np.full(x.shape, -np.inf), where=densities > 1e-200)
        return logs + self.forward(x) ** 2 / 2

    def _standard(self, x: Floats) -> Floats:
        return (x - self.means[:, None]) / self.widths[:, None]
