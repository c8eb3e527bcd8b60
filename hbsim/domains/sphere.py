"""The sphere. Points are unit vectors, and a density is per unit of the surface.

Its chart is the six faces of a cube, seen from the centre. So there is no pole, and no face's
rectangles are more than five times as large as another's.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.domains.space import Domain, Integrator
from hbsim.integration import charts, divergence
from hbsim.integration.nodes import Nodes, is_signed, logs_and_signs, nowhere

_BETWEEN_FACES = 8
"""Along the chart's first axis. A face is two wide, so no rectangle is near another face's."""


class _CubeFaces(charts.Chart):
    def __init__(self) -> None:
        edges = np.linspace(-1, 1, 7)
        self.patches = [[edges + _BETWEEN_FACES * face, edges] for face in range(6)]

    def points(self, u: Floats) -> Floats:
        face, across = self._on_faces(u)
        unturned = np.column_stack([np.where(face < 3, 1.0, -1.0), across])
        columns = (np.arange(3) - face[:, None]) % 3
        return _unit(np.take_along_axis(unturned, columns, axis=1))

    def draw_in(self, points: Floats) -> Floats:
        axis = np.abs(points).argmax(axis=1)
        unturned = np.take_along_axis(points, (np.arange(3) + axis[:, None]) % 3, axis=1)
        u = unturned[:, 1:] / np.abs(unturned[:, :1])
        u[:, 0] += _BETWEEN_FACES * np.where(unturned[:, 0] > 0, axis, axis + 3)
        return u

    def slopes(self, u: Floats) -> Floats:
        return (1 + np.sum(self._on_faces(u)[1] ** 2, axis=-1)) ** -1.5

    def _on_faces(self, u: Floats) -> tuple[Any, Floats]:
        """Each point's face, and its coordinates there."""
        face = np.rint(u[..., 0] / _BETWEEN_FACES).astype(int)
        return face, np.stack([u[..., 0] - _BETWEEN_FACES * face, u[..., 1]], axis=-1)


class _NearSurface:
    """An estimate at the nearest point of the surface, and zero far from that."""

    def __init__(self, estimate: Any) -> None:
        self._estimate = estimate
        self.bona_fide = not is_signed(estimate)

    def pdf(self, X: Floats) -> Floats:
        logs, signs = logs_and_signs(self._estimate, _unit(X))
        return np.where(np.linalg.norm(X, axis=1) < 2, signs * np.exp(logs), 0.0)


class _OverSurface(Integrator):
    @cached_property
    def sums(self) -> None:
        return None

    def nodes_for(self, power: int, region: Floats | None) -> Nodes:
        return self.nodes

    @property
    def has_second_opinion(self) -> bool:
        return False

    @cached_property
    def extremes(self) -> divergence.Extremes:
        return divergence.Extremes.of(_NearSurface(self.estimate), self._typical_points, freedom=2)

    def _place_nodes(self) -> Nodes:
        return charts.nodes_for(_CubeFaces(), self.truth, self.estimate, self.sample, nowhere)


@dataclass(frozen=True)
class Sphere(Domain):
    name = "sphere"
    integrator = _OverSurface
    is_part_of_space = False
    has_boxes = False
    drawing = "map"
    place = "on the sphere"
    reduction = "projected onto the sphere"

    def in_words(self, dim: int) -> str:
        return self.place

    def reduce(self, points: Floats) -> Floats:
        return _unit(points)

    def pictured_box(self) -> Floats:
        return np.sqrt(2) * np.array([[-2.0, 2.0], [-1.0, 1.0]])

    def pictured(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """Hammer's equal-area map. The ellipse is carried on, so that it can be cut out cleanly."""
        x, y = coordinates.T
        shrink = np.maximum(np.hypot(x / 2, y) / np.sqrt(2), 1)
        x, y = x / shrink, y / shrink
        z = np.sqrt(1 - (x / 4) ** 2 - (y / 2) ** 2)
        longitude = 2 * np.arctan2(z * x, 2 * (2 * z**2 - 1))
        height = np.clip(z * y, -1, 1)
        radius = np.sqrt(1 - height**2)
        points = np.column_stack([radius * np.cos(longitude), radius * np.sin(longitude), height])
        return points, np.ones(len(points))


def _unit(points: Floats) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):
        return points / np.linalg.norm(points, axis=1, keepdims=True)
