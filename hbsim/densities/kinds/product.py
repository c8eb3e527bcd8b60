"""Independent densities, side by side. Two on the circle make one on the torus."""

from collections.abc import Iterator

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.densities.base import Density, parts_in_words
from hbsim.domains.circle import Circle
from hbsim.domains.torus import Torus


class Product(Density):
    def __init__(self, of: list[Density]) -> None:
        self.parts, self.support = of, np.concatenate([part.support for part in of])
        if len(of) == 2 and all(isinstance(part.domain, Circle) for part in of):
            self.domain = Torus(tuple(part.period for part in of))
        elif not all(part.domain.is_part_of_space for part in of):
            raise InputError("of: a product is of laws in ordinary space, or of two on the circle.")

    def in_words(self) -> str:
        return f"the product of the independent laws {parts_in_words(self.parts)}"

    def _pdf(self, points: Floats) -> Floats:
        return np.prod([part.pdf(x) for part, x in self._with_blocks(points)], axis=0)

    def _log_pdf(self, points: Floats) -> Floats:
        return np.sum([part.log_pdf(x) for part, x in self._with_blocks(points)], axis=0)

    def _with_blocks(self, points: Floats) -> Iterator[tuple[Density, Floats]]:
        blocks = np.split(points, np.cumsum([part.dim for part in self.parts])[:-1], axis=1)
        return zip(self.parts, blocks, strict=True)

    def from_scores(self, scores: Floats) -> Floats:
        return np.column_stack([part.from_scores(z) for part, z in self._with_blocks(scores)])

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        return np.column_stack([part.sample(n, rng) for part in self.parts])


KIND, NESTED = Product, {"of": list}
TAKES_ANY_DOMAIN = True
