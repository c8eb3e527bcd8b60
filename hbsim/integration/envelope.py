"""Mixtures of Student laws that cover where an estimate may have mass, and the truth may not."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.special import gammaln, logsumexp

from hbsim.base.arrays import Floats

_FREEDOM = 4.0
_CLUSTERS = 16


@dataclass(frozen=True)
class StudentMixture:
    weights: Floats
    centres: Floats
    factors: Floats
    """Cholesky factors of the scale matrices."""

    def log_pdf(self, points: Floats) -> Floats:
        dim, terms = points.shape[1], np.empty((len(self.weights), len(points)))
        for k, (centre, factor) in enumerate(zip(self.centres, self.factors, strict=True)):
            white = (points - centre) @ np.linalg.inv(factor).T
            radii = np.einsum("ia,ia->i", white, white)
            height = np.log(self.weights[k]) - np.log(np.diag(factor)).sum()
            terms[k] = height - (_FREEDOM + dim) / 2 * np.log1p(radii / _FREEDOM)
        constant = gammaln((_FREEDOM + dim) / 2) - gammaln(_FREEDOM / 2)
        return logsumexp(terms, axis=0) + constant - dim / 2 * np.log(_FREEDOM * np.pi)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """The draws come component after component, and not in random order."""
        noise = rng.standard_normal((count, self.centres.shape[1]))
        noise /= np.sqrt(rng.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
        parts = np.split(noise, np.cumsum(rng.multinomial(count, self.weights))[:-1])
        return np.concatenate(
            [c + part @ f.T for part, c, f in zip(parts, self.centres, self.factors, strict=True)]
        )


class Envelope:
    """A density with heavy tails around some points: close by, further out, and over them all.

    It is a Student mixture in coordinates that draw in each column's tails.
    """

    def __init__(self, points: Floats) -> None:
        low, self.centre, high = np.quantile(points, [0.1, 0.5, 0.9], axis=0)
        self.scale = 1.5 * np.where(high > low, high - low, np.ptp(points, axis=0))
        drawn_in = self.draw_in(points)
        spread = np.diag(drawn_in.var(axis=0))
        distinct = len(np.unique(drawn_in, axis=0))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # An empty cluster does no harm.
            count = max(1, min(_CLUSTERS, distinct // 20))
            labels = kmeans2(drawn_in, count, minit="++", seed=0)[1]
        parts = [(0.25, drawn_in.mean(axis=0), 1.5 * spread)]
        for members in (drawn_in[labels == label] for label in np.unique(labels)):
            share, centre = len(members) / len(points), members.mean(axis=0)
            within = (members - centre).T @ (members - centre) / len(members)
            within += spread * (1e-8 if len(members) > 2 * len(centre) else 0.01)
            parts += [
                (0.45 * share, centre, 1.3 * within),
                (0.3 * share, centre, 1.5 * within + 0.03 * spread),
            ]
        weights, centres, matrices = map(np.array, zip(*parts, strict=True))
        self.mixture = StudentMixture(weights, centres, np.linalg.cholesky(matrices))

    def draw_in(self, points: Floats) -> Floats:
        return np.arcsinh((points - self.centre) / self.scale)

    def log_pdf(self, points: Floats) -> Floats:
        slopes = np.log(np.hypot(self.scale, points - self.centre)).sum(axis=1)
        return self.mixture.log_pdf(self.draw_in(points)) - slopes

    def pdf(self, points: Floats) -> Floats:
        return np.exp(self.log_pdf(points))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        # The bound keeps squares finite. No density that can be sampled has mass so far out.
        return self.centre + self.scale * np.sinh(self.mixture.sample(count, rng).clip(-60, 60))
