"""A law in the plane, from that of its radius and angle: rings, discs, sectors and spirals."""

from typing import Any

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.densities.base import Density, one_number, parts_in_words
from hbsim.text.numbers import parameter


class Polar(Density):
    """`of` is the law of (r, t). The point lies at the distance r, and t + twist · r turns."""

    def __init__(self, of: Density, twist: Any = 0) -> None:
        self.inner, self.twist = of, one_number("twist", twist)
        if of.dim != 2 or of.support[0, 0] < 0 or not np.ptp(of.support[1]) <= 1:
            raise InputError(
                "of: it accepts the law of a radius, which is not negative, and of an angle in "
                "turns, whose support is at most one turn long."
            )
        self.support = of.support[0, 1] * np.array([[-1.0, 1], [-1, 1]])

    def in_words(self) -> str:
        angle = r"2\pi T"
        twist = ""
        if self.twist:
            angle = r"2\pi (T + c R)"
            twist = f"$c$ = {parameter(self.twist)} and "
        return (
            f"the law of the point with the radius $R$ and the angle ${angle}$, where {twist}"
            f"$(R, T)$ has {parts_in_words([self.inner])}"
        )

    def _pdf(self, points: Floats) -> Floats:
        radius, first = np.hypot(*points.T), self.inner.support[1, 0]
        turns = np.arctan2(points[:, 1], points[:, 0]) / (2 * np.pi) - self.twist * radius
        angle = first + np.nan_to_num((turns - first) % 1)
        values = self.inner.pdf(np.column_stack([radius, angle]))
        return np.where(radius > 0, values / (2 * np.pi * radius), 0.0)

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        radius, turns = self.inner.sample(n, rng).T
        angle = 2 * np.pi * (turns + self.twist * radius)
        return radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


KIND, NESTED = Polar, {"of": Density}
