"""Mixtures of pyramids with a rectangular base and flat faces."""

from typing import Any

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.densities.base import Density, box_in_words, numbers, read_box, read_weights
from hbsim.text.numbers import parameter


class PyramidMixture(Density):
    def __init__(self, components: list[dict[str, Any]], support: Any = None) -> None:
        self.weights = read_weights(components, ["base", "apex"], [])
        apexes = [np.atleast_1d(numbers("apex", component["apex"])) for component in components]
        if len({apex.shape for apex in apexes}) > 1 or apexes[0].ndim > 1:
            raise InputError("apex: every component needs a list of the same length.")
        self.apexes = np.array(apexes)
        self.support = read_box("support", support, self.apexes.shape[1])
        bases = np.array([read_box("base", c["base"], self.dim) for c in components])
        self.lows, self.highs = bases[..., 0], bases[..., 1]
        if not np.all((self.lows < self.apexes) & (self.apexes < self.highs)):
            raise InputError("apex: it must lie strictly inside its base.")
        if not (self.contains(self.lows).all() and self.contains(self.highs).all()):
            raise InputError("base: it must be finite, and lie inside the support.")
        if support is None:
            self.support = np.column_stack([self.lows.min(axis=0), self.highs.max(axis=0)])

    def in_words(self) -> str:
        bases = np.stack([self.lows, self.highs], axis=-1)
        pyramids = [
            f"the weight {parameter(weight)}, the base {box_in_words(base)} and the apex above "
            f"{parameter(apex)}"
            for weight, base, apex in zip(self.weights, bases, self.apexes, strict=True)
        ]
        return f"the mixture of pyramids with flat faces that have {'; '.join(pyramids)}"

    def _pdf(self, points: Floats) -> Floats:
        total = np.zeros(len(points))
        for weight, low, apex, high in zip(
            self.weights, self.lows, self.apexes, self.highs, strict=True
        ):
            faces = np.minimum((points - low) / (apex - low), (high - points) / (high - apex))
            total += weight * (self.dim + 1) / np.prod(high - low) * faces.min(axis=1).clip(0)
        return total

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        # A uniform point of the solid lies on a cross-section: the base, shrunk towards the apex.
        chosen = rng.choice(len(self.weights), n, p=self.weights)
        on_base = rng.uniform(self.lows[chosen], self.highs[chosen])
        shrink = rng.random((n, 1)) ** (1 / (self.dim + 1))
        return self.apexes[chosen] + shrink * (on_base - self.apexes[chosen])

    def components(self) -> tuple[Floats, list[Density]]:
        bases = np.stack([self.lows, self.highs], axis=-1)
        pairs = zip(bases, self.apexes, strict=True)
        return self.weights, [PyramidMixture([{"base": b, "apex": a}]) for b, a in pairs]

    def panels(self) -> list[Floats]:
        # √f has an infinite slope along the edge of a base, so panels shrink towards it.
        towards_apex = np.array([0, 1 / 64, 1 / 8, 1 / 2, 1])[:, None, None]
        edges = [end + towards_apex * (self.apexes - end) for end in (self.lows, self.highs)]
        lines = [
            np.r_[e, np.linspace(e.min(), e.max(), 11)] for e in np.reshape(edges, (-1, self.dim)).T
        ]
        return [np.unique(np.round(along, 14)) for along in lines]


KIND = PyramidMixture
