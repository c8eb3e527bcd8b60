"""Maps that transform a column towards a normal law, so that few components fit it.

Each is fitted by the maximum product of spacings, which unlike the likelihood stays bounded when
an end or a pole comes close to a row. The spacings are pooled into about a hundred bins, so the
cost does not grow with the rows.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from hbsim.base.arrays import Floats
from hbsim.estimators.maps import Chain, Map, Rescaling
from hbsim.estimators.stacked.elementary_maps import BurrScores, Ends, SinhArcsinh

_BINS = 100
_RIDGE = 0.05
"""A faint pull of each parameter to zero, which settles those that the data leave open."""
_LARGEST = 25.0
"""Of a parameter. Most are logarithms."""
_FARTHEST_BOUND = 10.0
"""In ranges of the column. The logarithm of the distance to one further off is all but straight."""


class Spacings:
    """Edges at some of a column's values, closest together at its ends, and the rows between."""

    def __init__(self, column: Floats, masses: Floats, bounds: Floats) -> None:
        values, index = np.unique(column, return_inverse=True)
        totals = np.bincount(index, masses)
        # Each row gives half its mass to the spacing on either side, and each end gets a half more.
        below = np.cumsum(totals) - totals / 2 + 0.5
        self.size = totals.sum() + 1
        near_end = np.geomspace(1, max(len(values) / _BINS, 1), 8).astype(int) - 1
        even = np.searchsorted(below, np.linspace(below[0], below[-1], _BINS)[1:-1])
        chosen = np.unique(np.r_[near_end, even, len(values) - 1 - near_end])
        self.edges, self.below = values[chosen], below[chosen] / self.size
        self.counts = np.diff(np.r_[0, below[chosen], self.size])
        self.centre, self.width = self._middle(self.edges)
        # A row on a bound would have no image, so the end lies a trace beyond.
        self.low, self.high = bounds + 4 * np.spacing(np.abs(values[[0, -1]]).max()) * np.array(
            [-1, 1]
        )

    def ends(self, low: float | None, high: float | None) -> list[Map]:
        """Each end lies beyond the last row by eᵖ times the spacing of the rows there."""
        inner, places = min(3, len(self.edges) - 1), [-np.inf, np.inf]
        for side, (p, (last, within)) in enumerate(
            [(low, self.edges[[0, inner]]), (high, self.edges[[-1, -1 - inner]])]
        ):
            if p is not None:
                # The least gap keeps the end apart from that row in floating point.
                gap = abs(last - within) / inner * np.exp(p) + 4 * np.spacing(abs(last))
                places[side] = last + (gap if side else -gap)
        return [Ends(*places)]

    def tails(self, shift: float, log_width: float, power: float, skew: float) -> list[Map]:
        inner = Rescaling(self.centre + self.width * shift, self.width * np.exp(log_width))
        return [inner, SinhArcsinh(power, skew)]

    def standardise(self, steps: list[Map], shift: float, log_width: float) -> list[Map]:
        """Add an affine map, relative to the one that makes the quartiles about ±0.7."""
        centre, width = self._middle(self._through(steps))
        return [*steps, Rescaling(centre + width * shift, width * np.exp(log_width))]

    def deviances(self, steps: list[Map]) -> Floats:
        """Signed roots of each bin's deviance, if the steps made the column standard normal."""
        z = self._through(steps)
        below, above = np.zeros((2, len(z) + 2))
        below[1:-1], above[1:-1] = special.ndtr(z), special.ndtr(-z)
        below[-1] = above[0] = 1
        shares = np.where(below[1:] < 0.5, below[1:] - below[:-1], above[:-1] - above[1:])
        ratio = np.maximum(shares * self.size / self.counts, 1e-200)
        deviance = 2 * self.counts * np.maximum(ratio - 1 - np.log(ratio), 0)
        return np.copysign(np.sqrt(deviance), ratio - 1)

    def _middle(self, images: Floats) -> tuple[float, float]:
        low, centre, high = np.interp([0.25, 0.5, 0.75], self.below, images)
        return centre, max((high - low) / 1.35, 1e-30)

    def _through(self, steps: list[Map]) -> Floats:
        return Chain(tuple(steps)).forward(self.edges)


class Kind(NamedTuple):
    """A family of transformations. Its first two parameters are a centre and a width."""

    name: str
    size: int
    first_steps: Callable[[Spacings, Floats], list[Map]]
    side: int = 0
    """That of the `BurrScores` that follow, with the third parameter, or 0 for none."""

    def steps(self, spacings: Spacings, p: Floats) -> list[Map]:
        steps = spacings.standardise(self.first_steps(spacings, p), p[0], p[1])
        return (
            [*steps, BurrScores(np.exp(min(max(p[2], -8), 8)), self.side)] if self.side else steps
        )


def _power(p: float) -> float:
    return float(np.exp(np.clip(p - 0.5, -5, 1.5)))


KINDS = (
    Kind("a skew to the right", 3, lambda spacings, p: spacings.ends(p[2], None)),
    Kind("a skew to the left", 3, lambda spacings, p: spacings.ends(None, p[2])),
    Kind("a lower end", 4, lambda spacings, p: spacings.ends(p[3], None), 1),
    Kind("an upper end", 4, lambda spacings, p: spacings.ends(None, p[3]), -1),
    Kind("two ends", 5, lambda spacings, p: spacings.ends(p[3], p[4]), 1),
    Kind("long tails", 4, lambda spacings, p: spacings.tails(p[2], p[3], 0, 0)),
    Kind("uneven long tails", 5, lambda spacings, p: spacings.tails(p[3], p[4], 0, 0), 1),
    Kind("a peak and tails", 6, lambda spacings, p: spacings.tails(p[4], p[5], _power(p[2]), p[3])),
)
SMOOTH_KINDS = KINDS[0], KINDS[1], KINDS[5]
"""Skews and long tails, which are the quickest to fit."""


def kinds_for_bounds(spacings: Spacings) -> list[Kind]:
    """Those whose ends are a column's known bounds, and so cost no parameter."""
    low, high, kinds = spacings.low, spacings.high, []
    reach = _FARTHEST_BOUND * np.ptp(spacings.edges)
    has_low, has_high = low > spacings.edges[0] - reach, high < spacings.edges[-1] + reach
    if has_low:
        kinds += _with_ends("its lower bound", Ends(low=low), [0, 1])
    if has_high:
        kinds += _with_ends("its upper bound", Ends(high=high), [0, -1])
    if has_low and has_high:
        kinds += _with_ends("its bounds", Ends(low, high), [0, 1, -1])
    return kinds


def _with_ends(name: str, ends: Ends, sides: list[int]) -> list[Kind]:
    return [Kind(name, 3 if side else 2, lambda spacings, p: [ends], side) for side in sides]


def fit_transformation(
    kind: Kind, spacings: Spacings, start: Floats | None = None
) -> tuple[Chain, Floats]:
    """The map, and its parameters."""

    # MINPACK's differences are in proportion to each value, so the values are kept away from zero.
    def parameters(raised: Floats) -> Floats:
        return np.clip(raised - 100, -_LARGEST, _LARGEST)

    def residuals(raised: Floats) -> Floats:
        steps = kind.steps(spacings, parameters(raised))
        found = np.concatenate([spacings.deviances(steps), _RIDGE * (raised - 100)])
        return np.where(np.isfinite(found), found, 1e6)

    first = 100 + (np.zeros(kind.size) if start is None else start)
    settings = {"ftol": 1e-4, "epsfcn": 1e-12, "maxfev": 300, "factor": 0.005, "full_output": True}
    with np.errstate(all="ignore"):
        found = parameters(
            optimize.leastsq(residuals, first, diag=np.ones(kind.size), **settings)[0]
        )
    return Chain(tuple(kind.steps(spacings, found))), found
