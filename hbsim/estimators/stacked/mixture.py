"""A mixture of normal or Student laws, and the search for a good one of a given size."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hbsim.base.arrays import Axes, Floats, grid_points, grid_shape
from hbsim.compiling.simd import LANES
from hbsim.estimators import progress
from hbsim.estimators.maps import Map, forward
from hbsim.estimators.stacked import components, em, starts

_BLOCK_LENGTH = 256
"""A block and its work arrays then stay in the processor's first cache."""
_TRIAL_BLOCKS = 8
"""Starts are compared on so many blocks alone."""
_INSERTIONS = 12
"""Places that are tried for the new components at each step."""
_TOLERANCE = 0.05
"""In nats per component. A fit's own sampling error is worth one nat per component or more."""
_MOST_CHECKS = 20
"""EM that is still moving after so many has spare components, and gains nothing by going on."""


class Form(NamedTuple):
    """A kind of mixture. See `em` for `tie`, and `components` for `df`."""

    tie: int = em.FREE
    diagonal: bool = False
    df: int = 0

    def parameters(self, count: int, dim: int) -> int:
        entries = dim if self.diagonal else dim * (dim + 1) // 2
        further = {em.FREE: entries, em.PROPORTIONAL: 1, em.SHARED: 0}[self.tie]
        return dim + entries + (count - 1) * (1 + dim + further) + (1 if self.df else 0)

    def describe(self, count: int, dim: int) -> str:
        law = f"Student law ({self.df} degrees of freedom)" if self.df else "normal law"
        words = f"1 {law}" if count == 1 else f"{count} {law.replace('law', 'laws')}"
        if count > 1 and self.tie == em.SHARED:
            words += " of one shape and size" if dim > 1 else " of one width"
        elif count > 1 and self.tie == em.PROPORTIONAL:
            words += " of one shape"
        return f"{words} without correlations" if self.diagonal else words


def in_blocks(points: Floats) -> Floats:
    """Shape (blocks, d, length), padded with zeros to a whole number of pairs of vectors."""
    n, dim = points.shape
    count = max(-(-n // _BLOCK_LENGTH), 1)
    length = -(-n // (2 * LANES * count)) * 2 * LANES
    padded = np.zeros((count * length, dim))
    padded[:n] = points
    return np.ascontiguousarray(padded.reshape(count, length, dim).transpose(0, 2, 1))


@dataclass(frozen=True, eq=False)
class EllipticalMixture:
    shares: Floats
    means: Floats
    factors: Floats
    """The lower Cholesky factors of the scatter matrices."""
    df: int

    @classmethod
    def of(cls, shares: list[float], parts: list["EllipticalMixture"]) -> "EllipticalMixture":
        """One mixture with the components of all the parts, which have the same `df`."""
        scaled = np.concatenate([s * part.shares for s, part in zip(shares, parts, strict=True)])
        means = np.concatenate([part.means for part in parts])
        factors = np.concatenate([part.factors for part in parts])
        return cls(scaled / scaled.sum(), means, factors, parts[0].df)

    def densities(self, blocks: Floats) -> Floats:
        return components.densities(blocks, *self._arrays(), self.df)

    def pdf(self, points: Floats) -> Floats:
        return self.densities(in_blocks(points)).ravel()[: len(points)]

    def log_pdf(self, points: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.pdf(points))

    def pdf_on_grid(self, axes: Axes) -> Floats:
        return self.pdf(grid_points(axes)).reshape(grid_shape(axes))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        chosen = rng.choice(len(self.shares), count, p=self.shares)
        noise = rng.standard_normal((count, self.means.shape[1]))
        if self.df:
            noise *= np.sqrt(self.df / rng.chisquare(self.df, (count, 1)))
        points = self.means[chosen]
        for axis, column in enumerate(noise.T):
            points += self.factors[chosen, :, axis] * column[:, None]
        return points

    def marginal(self, columns: list[int]) -> "EllipticalMixture":
        # QR gives the factor without forming Σ, whose condition number is the square.
        upper = np.linalg.qr(self.factors[:, columns].transpose(0, 2, 1), mode="r")
        upper *= np.sign(np.diagonal(upper, axis1=1, axis2=2))[:, :, None]
        factors = upper.transpose(0, 2, 1).copy()
        return EllipticalMixture(self.shares, self.means[:, columns].copy(), factors, self.df)

    def transferred(self, maps: Sequence[Map]) -> "EllipticalMixture":
        """A start in other coordinates: each component follows the maps' secants across it."""
        widths = np.linalg.norm(self.factors, axis=2)
        low, high = forward(maps, self.means - widths), forward(maps, self.means + widths)
        slopes = np.maximum((high - low) / (2 * widths), 1e-3)
        return EllipticalMixture(
            self.shares, (low + high) / 2, self.factors * slopes[:, :, None], self.df
        )

    def _arrays(self) -> tuple[Floats, Floats, Floats]:
        """Writable, as a memory-mapped pickle's are not, so that each kernel is compiled once."""
        shares, means, factors = (
            each if each.flags.writeable else each.copy()
            for each in (self.shares, self.means, self.factors)
        )
        return shares, means, factors


class Fit(NamedTuple):
    mixture: EllipticalMixture
    log_likelihood: float


class MixtureFitter:
    """Rows in a random order, to which mixtures are fitted. `masses` count effective rows."""

    def __init__(self, points: Floats, masses: Floats) -> None:
        self.blocks, self.weights = in_blocks(points), in_blocks(masses[:, None])[:, 0].copy()
        self.size = float(masses.sum())
        self.price = np.log(max(self.size, 2)) / 2
        """What the BIC charges for a parameter, in nats."""
        self._few = self.blocks[:_TRIAL_BLOCKS], self.weights[:_TRIAL_BLOCKS]
        few = self._few[1].size
        self._points, self._masses = points[:few], masses[:few]
        self._mean = np.average(points, axis=0, weights=masses)
        self._spread = np.sqrt(np.average((points - self._mean) ** 2, 0, masses)) + 1e-12
        self._standard = (self._points - self._mean) / self._spread

    def refine(self, start: EllipticalMixture, form: Form, checks: int = _MOST_CHECKS) -> Fit:
        return _run_em((self.blocks, self.weights), start, form, checks)

    def best_by_bic(
        self,
        form: Form,
        most: int,
        patience: int,
        rng: np.random.Generator,
        to_beat: float = -np.inf,
    ) -> tuple[float, EllipticalMixture]:
        """Add components until `patience` in a row do not pay, or `to_beat` is out of reach.

        Also returns −BIC / 2.
        """
        dim, mixtures, values = len(self._mean), list[EllipticalMixture](), list[float]()
        for count in range(1, most + 1):
            parameters = form.parameters(count, dim)
            if values and (parameters > self.size / 2 or count > np.argmax(values) + 1 + patience):
                break
            fit = self.fit(form, count, mixtures[-1] if mixtures else None, rng)
            mixtures.append(fit.mixture)
            values.append(fit.log_likelihood - self.price * parameters)
            pace = max(np.diff(values[-3:]).max(initial=0), 0)
            if count >= 4 and max(values) + pace * min(most - count, 4) < to_beat:
                break
        return max(values), mixtures[np.argmax(values)]

    def fit(
        self, form: Form, count: int, smaller: EllipticalMixture | None, rng: np.random.Generator
    ) -> Fit:
        """EM from the better of two starts: scattered afresh, or `smaller` with new components."""
        if smaller is None:
            wide = np.diag(self._spread)[None] * np.sqrt(self.weights.size)
            return self.refine(EllipticalMixture(np.ones(1), self._mean[None], wide, form.df), form)
        both = self._scatter(count, form.df, rng), self._grow(smaller, count, rng)
        scattered, grown = (_run_em(self._few, start, form, 2) for start in both)
        # The margin keeps rounding error from choosing between two that are the same.
        better = grown if grown.log_likelihood > scattered.log_likelihood - 1e-3 else scattered
        return self.refine(better.mixture, form)

    def _scatter(self, count: int, df: int, rng: np.random.Generator) -> EllipticalMixture:
        """Round components, on rows that are drawn as k-means++ draws them."""
        chosen = starts.spread_out(self._standard, self._masses, rng.random(count))
        width = self._spread * 0.7 * count ** (-1 / len(self._spread))
        factors = np.tile(np.diag(width), (count, 1, 1))
        return EllipticalMixture(np.full(count, 1 / count), self._points[chosen], factors, df)

    def _grow(
        self, mixture: EllipticalMixture, count: int, rng: np.random.Generator
    ) -> EllipticalMixture:
        """Add the best of some shrunken copies of components, each moved to a row that it holds."""
        dim, missing = len(self._mean), count - len(mixture.shares)
        tries = max(_INSERTIONS // missing, 4)
        below = np.cumsum(self._masses)
        for _ in range(missing):
            means = self._points[np.searchsorted(below, below[-1] * rng.random(tries))]
            parents = starts.nearest_components(means, *mixture._arrays(), mixture.df)
            parts = 0.5 * 0.06 ** (np.arange(tries) / (tries - 1))
            shares = mixture.shares[parents] * parts
            factors = mixture.factors[parents] * (parts ** (1 / dim))[:, None, None]
            present = mixture.densities(self._few[0])
            values = starts.try_insertions(
                *self._few, present, shares, means, factors, mixture.df, 4
            )
            best = [np.argmax(values)]
            inserted = EllipticalMixture(np.ones(1), means[best], factors[best], mixture.df)
            mixture = EllipticalMixture.of(
                [1 - shares[best[0]], shares[best[0]]], [mixture, inserted]
            )
        return mixture


def _run_em(rows: tuple[Floats, Floats], start: EllipticalMixture, form: Form, checks: int) -> Fit:
    progress.step()
    shares, means, factors = start.shares.copy(), start.means.copy(), start.factors.copy()
    (blocks, weights), (tie, diagonal, df), tolerance = rows, form, _TOLERANCE * len(shares)
    value = em.iterate(
        blocks, weights, shares, means, factors, df, tie, diagonal, checks, tolerance
    )
    return Fit(EllipticalMixture(shares, means, factors, form.df), value)
