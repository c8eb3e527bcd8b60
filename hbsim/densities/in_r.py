"""A true density that is written in R."""

from typing import Any

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.densities.custom import CustomDensity
from hbsim.r.parts import RPart


class RDensity(CustomDensity):
    """Its script defines `dimension`, `pdf(at)` and `draw(n)`, and perhaps `support`."""

    sampler_name = "draw"
    how_to_draw = "Draw with R's own generator, and do not call set.seed."

    def __init__(self, part: RPart) -> None:
        super().__init__(_Law(part))
        self.label = str(part.declared("label") or "")

    def _code_in_words(self) -> str:
        return str(self.inner.part.in_words("pdf"))


class _Law:
    def __init__(self, part: RPart) -> None:
        self.part = part
        self.dim: Any = part.declared("dimension")
        if not isinstance(self.dim, float) or self.dim < 1 or not self.dim.is_integer():
            raise InputError("it must say how many columns a sample has, as in: dimension <- 1")
        self.dim = int(self.dim)
        support = part.declared("support")
        self.support = None if support is None else np.asarray(support).tolist()

    def pdf(self, X: Floats) -> Floats:
        return self.part.call("pdf", X)

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        if not n:
            return np.empty((0, self.dim))
        return self.part.call("draw", n, seed=int(rng.integers(2**31 - 1)))
