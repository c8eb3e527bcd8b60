"""A mixture of other densities."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.densities.base import Density, numbers, parts_in_words
from hbsim.domains.space import SPACE


class Mixture(Density):
    def __init__(self, of: list[Density], weights: Any = None) -> None:
        self.parts = of
        given = np.ones(len(of)) if weights is None else numbers("weights", weights)
        if given.shape != (len(of),) or np.any(given <= 0):
            raise InputError(f"weights: got {weights!r}. It accepts {len(of)} positive numbers.")
        if len({part.dim for part in of}) > 1:
            raise InputError("of: the parts of a mixture must have one dimension.")
        if any(part.is_conditional for part in of):
            raise InputError("of: conditional laws cannot be mixed. Mix the joint laws first.")
        domains = {part.domain for part in of}
        if len(domains) > 1 and not all(domain.is_part_of_space for domain in domains):
            places = dict.fromkeys(part.domain.in_words(part.dim) for part in of)
            raise InputError(f"of: its parts must have one domain, and are {'; '.join(places)}.")
        self.domain = of[0].domain if len(domains) == 1 else SPACE
        self.square_poles = [pole for part in of for pole in part.square_poles]
        self.weights, boxes = given / given.sum(), np.array([part.support for part in of])
        self.support = np.column_stack([boxes[..., 0].min(axis=0), boxes[..., 1].max(axis=0)])

    def in_words(self) -> str:
        if len(self.parts) == 1:
            return self.parts[0].in_words()
        return f"the mixture of {parts_in_words(self.parts, self.weights)}"

    def _pdf(self, points: Floats) -> Floats:
        return self.weights @ [part.pdf(points) for part in self.parts]

    def _log_pdf(self, points: Floats) -> Floats:
        terms = [part.log_pdf(points) for part in self.parts]
        return logsumexp(terms, axis=0, b=self.weights[:, None])

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        chosen, points = rng.choice(len(self.parts), n, p=self.weights), np.empty((n, self.dim))
        for index in np.unique(chosen):
            points[chosen == index] = self.parts[index].sample(np.sum(chosen == index), rng)
        return points

    def components(self) -> tuple[Floats, list[Density]]:
        return self.weights, self.parts

    def _cdf(self, x: Floats) -> Floats:
        return self.weights @ [part.cdf(x) for part in self.parts]


KIND, NESTED = Mixture, {"of": list}
TAKES_ANY_DOMAIN = True
