"""The torus: pairs of angles, each with a period of its own."""

from dataclasses import dataclass

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.domains.bounded import InBox
from hbsim.domains.circle import turn_in_words, wrapped
from hbsim.domains.space import Domain


@dataclass(frozen=True)
class Torus(Domain):
    turns: tuple[float, ...]

    name = "torus"
    integrator = InBox
    is_part_of_space = False
    place = "on the torus"
    reduction = "wrapped into one turn of each angle"

    @property
    def period(self) -> list[float]:
        return list(self.turns)

    def in_words(self, dim: int) -> str:
        return f"{self.place}, with the periods {' and '.join(map(turn_in_words, self.turns))}"

    def reduce(self, points: Floats) -> Floats:
        return wrapped(points, np.array(self.turns))

    def pictured_box(self) -> Floats:
        return np.array([[0.0, turn] for turn in self.turns])
