"""The two ends of each column: a hard edge is found, and any other tail is drawn in."""

from dataclasses import dataclass

import numpy as np

from hbsim.base.arrays import Floats

_TAIL_SHARE = 0.01
_EDGE_EVIDENCE = 2.5
_FEWEST_ROWS_FOR_EDGES = 60


def find_edges(points: Floats) -> Floats:
    """Shape (d, 2): where the density jumps to zero along each axis, and ±∞ where it fades."""
    columns = np.sort(points, axis=0).T
    return np.array([[_lower_edge(column), -_lower_edge(-column[::-1])] for column in columns])


def _lower_edge(ordered: Floats) -> float:
    n = len(ordered)
    count = int(min(n / 5, 4 * np.sqrt(n)))
    if n < _FEWEST_ROWS_FOR_EDGES or ordered[count // 4] == ordered[0]:
        return -np.inf
    # A small cluster at the end looks like an edge from afar, so closer looks must agree.
    looks = [(count, _EDGE_EVIDENCE), (count // 2, _EDGE_EVIDENCE / 2), (count // 4, 0)]
    if all(_edge_evidence(np.diff(ordered[: k + 1])) > needed for k, needed in looks):
        return float(ordered[0] - (ordered[5] - ordered[0]) / 10)  # Half a spacing further out.
    return -np.inf


def _edge_evidence(spacings: Floats) -> float:
    """The log likelihood ratio of an edge to a fading tail, from the outermost spacings.

    Spacing i is exponential, with a rate in proportion to the density there. That grows as i + a
    behind an edge that hides a points, and as a power of i in a tail that fades.
    """
    rank = np.arange(1.0, len(spacings) + 1)

    def best(rates: Floats) -> float:
        fits = np.log(rates).sum(axis=1) - len(rank) * np.log((rates * spacings).mean(axis=1))
        return float(fits.max())

    hidden, powers = np.array([3, 6, 12, 25, 50, 100, 1e4]), np.array([0.5, 0.65, 0.8, 1, 1.2])
    return best(rank + hidden[:, None]) - best(rank ** powers[:, None])


@dataclass(frozen=True)
class TailMap:
    """A smooth, increasing map of one axis: the identity from `low` to `high`, asinh beyond.

    The Hellinger distance is the same on either side of it, and a heavy tail becomes a light one.
    """

    low: float = -np.inf
    high: float = np.inf
    low_scale: float = 1.0
    high_scale: float = 1.0

    @classmethod
    def for_column(cls, column: Floats, edges: Floats) -> "TailMap":
        shares = np.array([_TAIL_SHARE, 5 * _TAIL_SHARE])
        low, inner_low, inner_high, high = np.quantile(column, [*shares, *1 - shares[::-1]])
        least = 0.15 * (high - low or np.ptp(column))
        return cls(
            low=low if np.isinf(edges[0]) else -np.inf,
            high=high if np.isinf(edges[1]) else np.inf,
            low_scale=max(inner_low - low, least),
            high_scale=max(high - inner_high, least),
        )

    def forward(self, x: Floats) -> Floats:
        below, above = self._beyond(x)
        beyond = self.high_scale * np.arcsinh(above) - self.low_scale * np.arcsinh(below)
        return np.clip(x, self.low, self.high) + beyond

    def slope(self, x: Floats) -> Floats:
        return 1 / np.hypot(1, np.add(*self._beyond(x)))

    def backward(self, u: Floats) -> Floats:
        below, above = self._beyond(u)
        beyond = self.high_scale * np.sinh(above) - self.low_scale * np.sinh(below)
        return np.clip(u, self.low, self.high) + beyond

    def _beyond(self, x: Floats) -> tuple[Floats, Floats]:
        below, above = np.maximum(self.low - x, 0), np.maximum(x - self.high, 0)
        return below / self.low_scale, above / self.high_scale
