"""The circle. Points are angles in [0, period), and integrals are over that one turn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.domains.bounded import InBox
from hbsim.domains.space import Domain
from hbsim.integration import line
from hbsim.integration.nodes import Nodes
from hbsim.text.numbers import parameter


class _OverOneTurn(InBox):
    @cached_property
    def line(self) -> line.Line:
        self.rules.add("line")
        return line.line_for(self.truth, self.estimate, self.sample, self._elsewhere)

    def _nodes_within(self, region: Floats | None) -> Nodes:
        return (self.line if region is None else self.line.within(region)).nodes


@dataclass(frozen=True)
class Circle(Domain):
    turn: float = 2 * np.pi

    name = "circle"
    integrator = _OverOneTurn
    is_part_of_space = False
    drawing = "polar"
    place = "on the circle"
    reduction = "wrapped into one turn"

    @property
    def period(self) -> float:
        return self.turn

    @property
    def box(self) -> Floats:
        return np.array([[0.0, self.turn]])

    def in_words(self, dim: int) -> str:
        return f"{self.place}, with angles from 0 to {turn_in_words(self.turn)}"

    def reduce(self, points: Floats) -> Floats:
        return wrapped(points, self.turn)

    def pictured_box(self) -> Floats:
        return self.box


def wrapped(angles: Floats, turn: float | Floats) -> Floats:
    """A tiny negative angle would be rounded up to a whole turn."""
    with np.errstate(invalid="ignore"):
        within = np.mod(angles, turn)
    return np.where(within == turn, 0.0, within)


def turn_in_words(turn: float) -> str:
    return "2π" if turn == 2 * np.pi else parameter(turn)
