"""Whether an integral exists at all, which no finite set of nodes can show.

∫ h diverges where rᵈ h does not die away: at the distance r → ∞ from the data, or r → 0 from a
pole. That is tried at two distances, which are a factor of 256 apart.
"""

from typing import Any, NamedTuple

import numpy as np

from hbsim.base.arrays import Bools, Floats, subsample
from hbsim.integration.nodes import is_inside, logs_and_signs

FAR, _NEAR = 2.0 ** np.array([14, 22]), 2.0 ** np.array([-20, -28])
"""In ranges of the data; and in interquartile ranges, as a heavy tail's range dwarfs any kernel."""
_SLOWEST_DECAY = 0.9
"""Over that factor. On the line it is the decay of a tail like 1 / x to the power 1.02."""
_NEGLIGIBLE = 1e-7
_DIRECTIONS, _POLES = 8, 4


def does_not_decay(sizes: Floats) -> Bools:
    """`sizes` are rᵈ h, without a unit, at the two distances along the last axis."""
    return (sizes[..., 1] > _NEGLIGIBLE) & (sizes[..., 1] >= _SLOWEST_DECAY * sizes[..., 0])


def remainder(sizes: Floats) -> float:
    """The integrals beyond the second distance, if each tail goes on as the same power."""
    with np.errstate(all="ignore"):
        rates = np.log(sizes[..., 0] / sizes[..., 1]) / np.log(FAR[1] / FAR[0])
        return float(np.sum(np.where(rates > 0, sizes[..., 1] / rates, 0.0)))


class Extremes(NamedTuple):
    """An estimate along rays: far out, and towards the points of the sample where it is highest."""

    points: Floats
    """Shape (rays, 2, dim)."""
    log_volumes: Floats
    """Of rᵈ. This and the values are in the units of the distances."""
    log_values: Floats
    signs: Floats
    is_tail: Bools

    @classmethod
    def of(cls, estimate: Any, sample: Floats, freedom: int | None = None) -> "Extremes":
        """`freedom` is the d of rᵈ, if the points lie on a surface."""
        dim, span, chosen = sample.shape[1], np.ptp(sample, axis=0), subsample(sample, 256)
        # A ridge along an axis has no volume, so the directions are in general position.
        half = np.random.default_rng(0).normal(size=(1 if dim == 1 else _DIRECTIONS // 2, dim))
        directions = np.r_[half, -half] / np.linalg.norm(np.r_[half, -half], axis=1, keepdims=True)
        peaks = chosen[np.argsort(-logs_and_signs(estimate, chosen)[0])[:_POLES]]
        tails = np.median(sample, axis=0) + span * directions[:, None] * FAR[:, None]
        quartiles = np.diff(np.quantile(sample, [0.25, 0.75], axis=0), axis=0)[0]
        spread = np.where(quartiles > 0, quartiles, span)
        points = np.r_[tails, peaks[:, None] + spread * directions[0] * _NEAR[:, None]]
        is_tail = np.arange(len(points)) < len(tails)
        logs, signs = logs_and_signs(estimate, points.reshape(-1, dim), is_tail.repeat(2))
        distances = np.where(is_tail[:, None], FAR, _NEAR)
        values = logs.reshape(-1, 2) + np.log(np.where(is_tail[:, None], span, spread)).sum(
            axis=1, keepdims=True
        )
        return cls(points, (freedom or dim) * np.log(distances), values, signs[1::2], is_tail)

    def sizes(self, power: int) -> Floats:
        return np.exp(np.minimum(self.log_volumes + power * self.log_values, 700))

    def diverging(self, power: int, region: Floats | None = None) -> Bools:
        """The rays along which ∫ |g| to this power is infinite."""
        found = does_not_decay(self.sizes(power))
        return found if region is None else found & is_inside(self.points[:, 1], region)
