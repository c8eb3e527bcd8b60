"""The unit of work: one sample, and the methods that are still to be run on it."""

from dataclasses import dataclass, replace
from typing import Any

from hbsim.arrays import Floats
from hbsim.densities.base import Density
from hbsim.study.design import Source
from hbsim.study.methods import Method
from hbsim.study.seeds import estimator_seed, sample_stream
from hbsim.user_code.loading import unpack

Row = dict[str, Any]
"""The values of one fit. `cell` is the index of its cell in the design."""


@dataclass(frozen=True)
class Task:
    source: Source
    n: int
    replicate: int
    seed: int
    convention: str
    methods: dict[int, Method]
    """By the index of their cell."""

    @property
    def truth(self) -> Density | None:
        return None if self.source.fixed_rows else unpack(self.source.payload)

    def draw(self) -> Floats:
        if self.truth is None:
            return unpack(self.source.payload)
        stream = sample_stream(self.seed, self.source.name, self.n, self.replicate)
        return self.truth.sample(self.n, stream)

    def seed_for(self, method: Method) -> int:
        return estimator_seed(self.seed, self.source.name, self.n, self.replicate, str(method))

    def split(self) -> list["Task"]:
        """One task per method."""
        return [replace(self, methods={cell: method}) for cell, method in self.methods.items()]

    def failed(self, reason: str) -> list[Row]:
        return [{"cell": c, "replicate": self.replicate, "error": reason} for c in self.methods]
