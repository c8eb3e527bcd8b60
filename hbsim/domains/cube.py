"""The unit cube, as the domain of copula densities, which often have poles in its corners.

In two dimensions the chart is that of the normal scores, where those poles are plain tails. Much of
a square's integral can lie nearer to a corner than floats can go. So beyond a score of six, which
is 1e-9 from the edge, a density's logarithm is carried on along each ray, as a parabola. That is
exact for Gaussian copulas. Where the last values lie on no parabola, what is beyond is in doubt.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from hbsim.base.arrays import Bools, Floats, grid_points
from hbsim.domains.bounded import InBox
from hbsim.domains.space import Domain
from hbsim.integration import charts, scatter
from hbsim.integration.nodes import Nodes, is_inside, logs_and_signs

_REACH = 6.0
_EDGES = np.array([0, 1, 2, 3, 4, 5, _REACH, 8, 11, 15, 20])
"""Of the first rectangles, on each side. At the last, a square and its weight are still floats."""
_OFF_PARABOLA = 0.02
"""The third difference of the logarithms at the scores 3 to 6 that is still none."""
_CAUTION = 10.0
"""What is in doubt may be so many times larger. A square that just diverges has a twentieth of its
sum there, and so is not resolved."""
_NEAR_CORNERS = np.array([1e-6, 1e-9, 1e-12])
_PICTURED = 3.2
"""The largest score in a picture."""


class _NormalScores(charts.Chart):
    def __init__(self, region: Floats) -> None:
        edges = np.union1d(-_EDGES, _EDGES)
        ends = np.clip(ndtri(region), edges[0], edges[-1])
        self.patches = [[np.unique(np.clip(edges, low, high)) for low, high in ends]]

    def points(self, u: Floats) -> Floats:
        return ndtr(u)

    def draw_in(self, points: Floats) -> Floats:
        return ndtri(points)

    def slopes(self, u: Floats) -> Floats:
        return _normal_pdf(u)

    def evaluate(self, density: charts.LogDensity, u: Floats) -> tuple[Floats, Floats, Bools]:
        scores = np.abs(u).max(axis=1)
        is_far = scores > _REACH
        on_edge = u * (_REACH / np.maximum(scores, _REACH))[:, None]
        inwards = [on_edge[is_far] * (1 - step / _REACH) for step in (3, 2, 1)]
        logs, signs = density(ndtr(np.concatenate([on_edge, *inwards])))
        logs, before = logs[: len(u)], logs[len(u) :].reshape(3, -1)

        with np.errstate(invalid="ignore"):
            last = np.vstack([before, logs[is_far]])
            slope, bend, rest = (np.diff(last, order, axis=0)[-1] for order in (1, 2, 3))
            is_parabola = np.abs(rest) < _OFF_PARABOLA
        steps = scores[is_far] - _REACH
        logs[is_far] += np.where(is_parabola, steps * (slope + bend * (steps + 1) / 2), 0.0)
        is_in_doubt = scores > _EDGES[-2]  # This stands for all that lies further out.
        is_in_doubt[is_far] |= ~is_parabola
        return logs, signs[: len(u)], is_in_doubt


class _OverCube(InBox):
    def remainder(self, nodes: Nodes, integrand: Floats, measure: Floats) -> float:
        if self.truth.dim > 2:
            return super().remainder(nodes, integrand, measure)
        return _CAUTION * nodes.remainder(integrand) if nodes.remainder else 0.0

    @property
    def has_second_opinion(self) -> bool:
        return self.truth.dim > 2

    def _nodes_within(self, region: Floats | None) -> Nodes:
        has_squares = self._has_squares(self.truth.support if region is None else region)
        if self.truth.dim == 2:
            chart = _NormalScores(self.truth.support if region is None else region)
            nodes = self._on_chart(chart, region, has_squares)
        else:
            nodes = scatter.nodes_for(self.truth, self._confined, self._spikes, region=region)
        return replace(nodes, square_integrable=has_squares)

    def _has_squares(self, region: Floats) -> bool:
        """Whether f² and g² both have a finite integral there."""
        laws = self.truth, self.estimate
        poles = [pole for each in laws for pole in getattr(each, "square_poles", ())]
        if poles and is_inside(np.array(poles), region).any():
            return False
        corners = grid_points([np.array([0.0, 1.0])] * self.truth.dim)
        corners = corners[is_inside(corners, region)]
        if self.truth.dim > 2 or not len(corners):
            return True
        return not any(map(partial(_square_diverges, corners), laws))


def _square_diverges(corners: Floats, density: Any) -> bool:
    """∫ c² diverges in a corner unless (ε c)² dies away, at the distance ε along the diagonal.

    With tail dependence it levels off, from either side. For a Gaussian copula it may first rise,
    as log ε does: by less than 0.3 in the last step, and by 0.1 more in the one before.
    """
    points = np.abs(corners[:, None] - _NEAR_CORNERS[:, None]).reshape(-1, 2)
    logs = logs_and_signs(density, points, np.ones(len(points), bool))[0].reshape(len(corners), -1)
    with np.errstate(invalid="ignore"):
        first, last = np.diff(2 * (logs + np.log(_NEAR_CORNERS)), axis=1).T
        from_below = (last > -0.01) & (first - last < 0.08)
        from_above = (first > -2) & (last < 0) & (last > 0.7 * first)
        return bool(np.any((last > 0.3) | from_below | from_above))


def _normal_pdf(scores: Floats) -> Floats:
    """Of independent ones, along the last axis."""
    return np.prod(np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi), axis=-1)


@dataclass(frozen=True)
class Cube(Domain):
    dim: int = 2

    name = "copula"
    integrator = _OverCube
    drawing = "contours"

    def in_words(self, dim: int) -> str:
        return "on the unit square" if dim == 2 else f"on the unit cube in {dim} dimensions"

    def pictured_box(self) -> Floats:
        return np.tile([-_PICTURED, _PICTURED], (2, 1))

    def pictured(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """With standard normal margins. Any further coordinates are held at their medians."""
        others = np.full((len(coordinates), self.dim - 2), 0.5)
        return np.column_stack([ndtr(coordinates), others]), _normal_pdf(coordinates)
