"""Independent component analysis by maximum likelihood, and the density that it gives.

The rows are x = A s, where the *sources* s_j are independent. W is the inverse of A.
"""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, special
from scipy.stats import qmc
from sklearn.decomposition import FastICA

from hbsim.base.arrays import Axes, Floats, grid_points, grid_shape
from hbsim.estimators.cdf_table import CdfTable
from hbsim.estimators.composition import Model
from hbsim.estimators.stacked.mixture import EllipticalMixture, Form, MixtureFitter

_MOST_COMPONENTS = 6
_TOLERANCE = 0.1
"""In nats: a step that gains less is the last."""
_NODES = 2048
"""Of the quasi-Monte Carlo rule by which a marginal integrates sources out."""


@dataclass(frozen=True, eq=False)
class Unmixing:
    """W, for rows less their `centre`, with a normal mixture for each source."""

    centre: Floats
    matrix: Floats
    laws: list[EllipticalMixture]

    def sources(self, points: Floats) -> Floats:
        """Shape (d, n)."""
        return self.matrix @ (points - self.centre).T

    @property
    def log_det(self) -> float:
        return float(np.linalg.slogdet(self.matrix)[1])

    def log_pdf(self, points: Floats) -> Floats:
        pairs = zip(self.laws, self.sources(points), strict=True)
        return self.log_det + np.log([law.pdf(s[:, None]) + 1e-30 for law, s in pairs]).sum(axis=0)

    def improve(self, points: Floats, masses: Floats, steps: int, adapt: bool = True) -> "Unmixing":
        """Newton steps on W, each after some EM steps on the sources' laws if they `adapt`."""
        best, value = self, -np.inf
        for _ in range(steps):
            laws, before = best.laws, value
            if adapt:
                fitters = [MixtureFitter(s[:, None], masses) for s in best.sources(points)]
                laws = [
                    f.refine(law, Form(), 1).mixture for f, law in zip(fitters, laws, strict=True)
                ]
            best = Unmixing(self.centre, best.matrix, laws)
            value, move = float(masses @ best.log_pdf(points)), best._direction(points, masses)
            for length in (1, 0.4, 0.1):
                trial = Unmixing(self.centre, best.matrix - length * move @ best.matrix, laws)
                if (reached := float(masses @ trial.log_pdf(points))) > value:
                    best, value = trial, reached
                    break
            if value < before + _TOLERANCE:
                break
        return best

    def _direction(self, points: Floats, masses: Floats) -> Floats:
        """The relative gradient E ψ(s) sᵀ − I over its Hessian, which for independent sources has
        the blocks [[E ψ_i² E s_j², 1], [1, E ψ_j² E s_i²]] (Pham and Garat, 1997)."""
        sources, shares = self.sources(points), masses / masses.sum()
        scores = np.array(list(map(_score, self.laws, sources)))
        gradient = (scores * shares) @ sources.T - np.eye(len(sources))
        curvature = np.outer(scores**2 @ shares, sources**2 @ shares)
        # Two normal sources have a singular block, since no turn changes their likelihood.
        least = (curvature + curvature.T - np.hypot(curvature - curvature.T, 2)) / 2
        curvature += np.maximum(0.05 - least, 0)
        move = (curvature.T * gradient - gradient.T) / (curvature * curvature.T - 1)
        np.fill_diagonal(move, 0)  # The laws take care of each source's scale.
        return move / max(1, 3 * np.abs(move).max())


def _score(law: EllipticalMixture, source: Floats) -> Floats:
    """ψ = −f′ / f."""
    widths = law.factors[:, 0]
    z = (source - law.means) / widths
    owed = special.softmax(np.log(law.shares[:, None] / widths) - z**2 / 2, axis=0)
    return np.sum(owed * z / widths, axis=0)


def _skewness(s: Floats) -> tuple[Floats, Floats]:
    """The derivatives of a contrast for FastICA that seeks skew, and not tails."""
    root = np.hypot(1, s)
    return root, np.mean(s / root, axis=-1)


def unmix(points: Floats, masses: Floats, rng: np.random.Generator) -> Unmixing:
    """From the better of two runs of FastICA."""
    centre = np.average(points, axis=0, weights=masses)
    _, lengths, directions = np.linalg.svd(points - centre, full_matrices=False)
    whitening = directions.T / lengths @ directions * np.sqrt(len(points))
    white, starts = (points - centre) @ whitening.T, []

    def with_laws(matrix: Floats, most: int) -> Unmixing:
        fitters = [MixtureFitter(s[:, None], masses) for s in matrix @ (points - centre).T]
        return Unmixing(centre, matrix, [f.best_by_bic(Form(), most, 2, rng)[1] for f in fitters])

    contrasts: list[Any] = ["logcosh", _skewness]
    for contrast in contrasts:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A start need not have converged.
            search = FastICA(whiten=False, fun=contrast, max_iter=25, random_state=0).fit(white)
        starts.append(with_laws(search.components_ @ whitening, 3).improve(points, masses, 6))
    best = max(starts, key=lambda start: masses @ start.log_pdf(points))
    return with_laws(best.matrix, _MOST_COMPONENTS).improve(points, masses, 25)


@dataclass(frozen=True, eq=False)
class MixedSources:
    """The density of centre + mixing @ s. A marginal has fewer rows in `mixing` than sources."""

    centre: Floats
    mixing: Floats
    laws: list[Model]

    def log_pdf(self, points: Floats) -> Floats:
        if len(self.mixing) < len(self.laws):
            return self._log_marginal(points)
        sources = np.linalg.solve(self.mixing, (points - self.centre).T)
        terms = [law.log_pdf(s[:, None]) for law, s in zip(self.laws, sources, strict=True)]
        return np.sum(terms, axis=0) - np.linalg.slogdet(self.mixing)[1]

    def pdf_on_grid(self, axes: Axes) -> Floats:
        return np.exp(self.log_pdf(grid_points(axes))).reshape(grid_shape(axes))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return (
            self.centre + np.hstack([law.sample(count, rng) for law in self.laws]) @ self.mixing.T
        )

    def marginal(self, columns: list[int]) -> "MixedSources":
        return MixedSources(self.centre[columns], self.mixing[columns], self.laws)

    def _log_marginal(self, points: Floats) -> Floats:
        """The mean, over nodes for the other sources, of the density of the most telling ones."""
        inverse, shifts, tables = self._rule
        sources, means = inverse @ (points - self.centre).T, np.empty(len(points))
        for first in range(0, len(points), 256):
            terms = zip(sources[:, first : first + 256, None], shifts, tables, strict=True)
            logs = sum(np.interp(s - shift, *table, -np.inf, -np.inf) for s, shift, table in terms)
            means[first : first + 256] = np.exp(logs).mean(axis=1)
        with np.errstate(divide="ignore"):
            return np.log(means) + np.linalg.slogdet(inverse)[1]

    @cached_property
    def _rule(self) -> tuple[Floats, Floats, list[tuple[Floats, Floats]]]:
        """The map to those sources, their shifts at each node, and their tabled log densities."""
        # Pivots keep the sources that weigh most, which makes the integrand as smooth as can be.
        rows = np.linalg.qr(self.mixing.T)[0].T
        kept, others = np.split(linalg.qr(rows, pivoting=True)[2], [len(rows)])
        tables = [CdfTable(law, np.empty(0)) for law in self.laws]
        shares = qmc.Sobol(len(others), scramble=False).random(_NODES).T + 0.5 / _NODES
        nodes = np.array([tables[j].ppf(u) for j, u in zip(others, shares, strict=True)])
        inverse = linalg.inv(self.mixing[:, kept])
        shifts = inverse @ self.mixing[:, others] @ nodes
        logs = [
            (tables[j].nodes, self.laws[j].log_pdf(tables[j].nodes[:, None]).clip(-700, 700))
            for j in kept
        ]
        return inverse, shifts[:, np.argsort(shifts[0])], logs  # Look-ups in order are quicker.
