"""An estimate's mass by sequential Monte Carlo, for one that scattered nodes do not resolve.

Near a thin surface in many dimensions hardly a node finds any mass. Particles instead start from
the envelope e, and follow e¹⁻ᵝ gᵝ as β rises from 0 to 1. The product of their mean weights at each
step estimates ∫ g. Independent populations give the bounds, which are far wider than those of nodes
that do resolve g.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax, stdtrit

from hbsim.base.arrays import Floats
from hbsim.integration.envelope import Envelope
from hbsim.integration.nodes import COVERAGE, is_inside, is_remote, log_density

_POPULATIONS = 8
_PARTICLES = 128
_FIRST_DRAWS = (_PARTICLES, 2**11, 2**15)
_MOST_STEPS = 60
_MOST_ROUNDS, _MOVES_PER_ROUND = 5, 40
_KEPT_SHARE = 0.6
"""Each step raises β until the effective number of particles has fallen to this share."""
_ACCEPTANCE = 0.4
"""Near the best rate for a random walk along one axis."""


class Bounds(NamedTuple):
    low: float
    high: float


_UNKNOWN = Bounds(0.0, np.inf)


@dataclass
class _Particles:
    """Arrays have a row for each population, and a column for each particle."""

    estimate: Any
    envelope: Envelope
    box: Floats
    rng: np.random.Generator

    def start(self) -> Floats:
        """Draw from e where g is positive. Returns the share of e's draws that lie there.

        A pdf that is given without its logarithm underflows to zero almost everywhere.
        """
        for count in _FIRST_DRAWS:
            draws = self.rng.permutation(self.envelope.sample(_POPULATIONS * count, self.rng))
            self.points = draws.reshape(_POPULATIONS, count, -1)
            self.log_e, self.log_ratio = self._logs_at(self.points)
            is_positive = self.log_ratio > -np.inf
            if is_positive.sum(axis=1).min() >= _PARTICLES / 2:
                break
        if is_positive.any(axis=1).all():
            self.resample(np.where(is_positive, 0.0, -np.inf))
        return is_positive.mean(axis=1)

    def resample(self, log_weights: Floats) -> None:
        """Systematically, within each population."""
        marks = (np.arange(_PARTICLES) + self.rng.random((_POPULATIONS, 1))) / _PARTICLES
        totals = softmax(log_weights, axis=1).cumsum(axis=1)
        chosen = np.array(list(map(np.searchsorted, totals, marks)))
        chosen = chosen.clip(max=totals.shape[1] - 1)
        rows = np.arange(_POPULATIONS)[:, None]
        self.points = self.points[rows, chosen]
        self.log_e = self.log_e[rows, chosen]
        self.log_ratio = self.log_ratio[rows, chosen]

    def move(self, steps: Floats, beta: float) -> float:
        """One step of Metropolis's algorithm. Returns the share that was accepted."""
        proposed = self.points + steps
        log_e, log_ratio = self._logs_at(proposed)
        gain = log_e - self.log_e + beta * (log_ratio - self.log_ratio)
        accepted = gain > -self.rng.exponential(size=gain.shape)
        self.points[accepted] = proposed[accepted]
        self.log_e[accepted] = log_e[accepted]
        self.log_ratio[accepted] = log_ratio[accepted]
        return float(accepted.mean())

    def random_sizes(self) -> Floats:
        """Over a wide range, because g is narrower in some places than in others."""
        shape = _POPULATIONS, _PARTICLES, 1
        return self.rng.standard_normal(shape) * self.rng.lognormal(0, 0.7, shape)

    def differences(self) -> Floats:
        """Between particles of another population. They point along any ridge of g."""
        others = np.roll(self.points, 1, axis=0)
        return others[:, self.rng.permutation(_PARTICLES)] - others

    def _logs_at(self, points: Floats) -> tuple[Floats, Floats]:
        """log e and log (g / e)."""
        flat = points.reshape(-1, points.shape[-1])
        log_e = self.envelope.log_pdf(flat)
        log_g = log_density(self.estimate, flat, is_remote(flat, self.box))
        log_ratio = np.minimum(log_g, 700.0) - log_e
        return log_e.reshape(points.shape[:2]), log_ratio.reshape(points.shape[:2])


def mass_bounds(estimate: Any, envelope: Envelope, box: Floats) -> Bounds:
    """`box` holds the data. Far outside it, an estimate that is NaN counts as zero."""
    particles = _Particles(estimate, envelope, box, np.random.default_rng(4))
    if not (shares := particles.start()).all():
        return _UNKNOWN
    axes = np.diag(envelope.scale)
    lengths = np.full(len(axes) + 1, 0.3)  # Of the steps along each axis, and along differences.
    log_masses = np.log(shares)
    beta = 0.0
    for _ in range(_MOST_STEPS):
        rise = _next_rise(particles.log_ratio, 1 - beta)
        log_weights = rise * particles.log_ratio
        log_masses += logsumexp(log_weights, axis=1) - np.log(_PARTICLES)
        particles.resample(log_weights)
        if rise == 1 - beta:
            return _bounds_from(log_masses - np.log(_shares_that_stay(particles, lengths[-1])))
        beta += rise
        for index, direction in enumerate([*axes, particles.differences()]):
            accepted = particles.move(lengths[index] * particles.random_sizes() * direction, beta)
            lengths[index] *= np.exp(3 * (accepted - _ACCEPTANCE))
    return _UNKNOWN


def _shares_that_stay(particles: _Particles, length: float) -> Floats:
    """Of each population, the share that stays within the particles' range as they go on moving.

    The steps have found the mass within that range alone. An improper estimate, such as a
    conditional density, has a ridge along which the particles leave it.
    """
    everywhere = particles.points.reshape(-1, particles.points.shape[-1])
    box = np.column_stack([everywhere.min(axis=0), everywhere.max(axis=0)])
    shares = np.ones(_POPULATIONS)
    for _ in range(_MOST_ROUNDS):
        for _ in range(_MOVES_PER_ROUND):
            steps = length * particles.random_sizes() * particles.differences()
            accepted = particles.move(steps, beta=1)
            length *= np.exp(accepted - _ACCEPTANCE)
        before = shares.mean()
        shares = is_inside(particles.points, box).mean(axis=1)
        if shares.mean() > 0.97 * before:
            break
    return np.maximum(shares, 1 / _PARTICLES)


def _next_rise(log_ratios: Floats, room: float) -> float:
    """The largest of a geometric series of rises in β that keeps enough particles."""
    rise = room
    while rise > 1e-300:
        weights = softmax(rise * log_ratios.ravel())
        if 1 / (weights @ weights) >= _KEPT_SHARE * len(weights):
            break
        rise *= 0.8
    return rise


def _bounds_from(log_masses: Floats) -> Bounds:
    """The mean of the logarithms is biased downwards, so it serves the lower bound alone."""
    count = len(log_masses)
    margin = stdtrit(count - 1, (1 + COVERAGE) / 2) * log_masses.std(ddof=1) / np.sqrt(count)
    log_of_mean = logsumexp(log_masses) - np.log(count)
    with np.errstate(over="ignore"):
        return Bounds(
            float(np.exp(log_masses.mean() - margin)), float(np.exp(log_of_mean + margin))
        )
