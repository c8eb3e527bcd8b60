"""Importance sampling in two dimensions and more, for a truth that has only a pdf and a sampler.

Nodes follow q = ¾ f + ¼ e, where the envelope e finds the mass that an estimate has off the truth.
They come in independent batches, whose spread gives the error. Each batch is one point from each
leaf of a k-d tree over a much larger pool of draws, which removes most of the noise in few
dimensions. Every estimate of one truth is measured on the same batches.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Protocol
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import cKDTree
from scipy.stats import qmc

from hbsim.base.arrays import Floats, subsample
from hbsim.base.limits import MASS_EXCESS, MASS_SLACK
from hbsim.integration.envelope import Envelope, StudentMixture
from hbsim.integration.nodes import (
    SAMPLE_POINTS,
    Nodes,
    NodeValues,
    Quadrature,
    Truth,
    Value,
    is_inside,
    is_remote,
    is_signed,
    log_density,
    logs_and_signs,
    mean_of_batches,
)

TRUE_SHARE = 0.75
_BATCH = 4096
_SPIKE = 100.0
"""An estimate this many times q at a sample point may have a spike that no node hits."""
_HIGHEST = 128
_POLE = 0.45
"""A little below the ½ at which the variance is infinite, to allow for noise."""
_MOST_SPIKES, _SPIKE_NODES = 32, 512


class Batch(NamedTuple):
    points: Floats
    f: Floats
    envelope: Floats

    @property
    def q(self) -> Floats:
        return TRUE_SHARE * self.f + (1 - TRUE_SHARE) * self.envelope


@dataclass
class Proposal:
    envelope: Envelope
    box: Floats
    has_pole: bool
    """Whether f is so unbounded that, at draws from itself, its variance may be infinite."""
    batches: list[Batch] = field(default_factory=list)

    def at(self, truth: Truth, points: Floats) -> Batch:
        # A draw can land on a pole, where any large f gives the same ratio f / q.
        return Batch(points, np.minimum(truth.pdf(points), 1e150), self.envelope.pdf(points))

    def batch(self, truth: Truth, index: int) -> Batch:
        while len(self.batches) <= index:
            rng, leaf = np.random.default_rng([1, len(self.batches)]), 32 if truth.dim <= 3 else 4
            true_count = int(TRUE_SHARE * _BATCH * leaf)
            others = self.envelope.sample(_BATCH * leaf - true_count, rng)
            pool = np.concatenate([truth.sample(true_count, rng), others])
            order = cKDTree(self.envelope.draw_in(pool), leaf, compact_nodes=False).indices
            chosen = order[np.arange(_BATCH) * leaf + rng.integers(leaf, size=_BATCH)]
            self.batches.append(self.at(truth, pool[chosen]))
        return self.batches[index]


_prepared: WeakKeyDictionary[Truth, Proposal] = WeakKeyDictionary()


def prepare(truth: Truth) -> Proposal:
    if truth not in _prepared:
        draws = truth.sample(2**13, 0)
        box = np.column_stack([draws.min(axis=0), draws.max(axis=0)])
        highest = np.sort(truth.pdf(draws))[-_HIGHEST:].clip(1e-300, 1e300)
        has_pole = np.log(highest / highest[0]).mean() > _POLE  # Hill's estimator.
        _prepared[truth] = Proposal(Envelope(draws), box, bool(has_pole))
    return _prepared[truth]


def average(q: Floats, values: Floats) -> Value:
    """The integral of a function, from its values at nodes that follow q: a row per batch."""
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        return mean_of_batches(np.where(q > 0, values / q, 0.0).mean(axis=1))


class Extra(Protocol):
    """A law that supplies further nodes where q has too few."""

    def sample(self, count: int, rng: np.random.Generator) -> Floats: ...
    def log_pdf(self, points: Floats) -> Floats: ...


class _Uniform(NamedTuple):
    box: Floats

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return qmc.scale(qmc.Sobol(len(self.box), seed=rng).random(count), *self.box.T)

    def log_pdf(self, points: Floats) -> Floats:
        return np.where(
            is_inside(points, self.box), -np.log(np.ptp(self.box, axis=1)).sum(), -np.inf
        )


def nodes_for(
    truth: Truth,
    estimate: Any,
    spikes: StudentMixture | None,
    quick: bool = False,
    region: Floats | None = None,
) -> Nodes:
    """Batches are added until H² is known to 1% in the plane and 2% above, or they run out.

    If `quick`, only the estimate's mass is wanted.
    """
    known, extras = prepare(truth), list[tuple[Extra, int]]()
    if spikes is not None:
        extras.append((spikes, _SPIKE_NODES))
    if region is not None:
        width = np.ptp(known.box, axis=1, keepdims=True)
        near = np.clip(region, known.box[:, :1] - width / 4, known.box[:, 1:] + width / 4)
        if np.all(near[:, 0] < near[:, 1]):
            extras.append((_Uniform(near), _BATCH // 4 if truth.dim == 2 else _BATCH))

    places: list[Floats] = []

    def measured(index: int) -> Floats:
        batch, rng = known.batch(truth, index), np.random.default_rng([2, index])
        points, f, q = batch.points, batch.f, batch.q
        if extras:
            more = known.at(
                truth, np.concatenate([law.sample(count, rng) for law, count in extras])
            )
            points, f, q = np.r_[points, more.points], np.r_[f, more.f], np.r_[q, more.q]
            q = (_BATCH * q + sum(c * np.exp(law.log_pdf(points)) for law, c in extras)) / len(q)
        places.append(points)
        counts = np.ones(len(q), bool) if region is None else is_inside(points, region)
        logs, signs = np.full(len(q), -np.inf), np.ones(len(q))
        if counts.any():
            remote = is_remote(points[counts], known.box)
            logs[counts], signs[counts] = logs_and_signs(estimate, points[counts], remote)
        return np.array([np.where(counts, f, 0.0), np.minimum(logs, 345.0), signs, q])

    batches: list[Floats] = []
    most_for_distance = 0 if quick else 12 if truth.dim <= 3 else 64
    for count in (8, 12, 32, 64) if truth.dim <= 3 else (8, 16, 32, 64):
        batches += map(measured, range(len(batches), count))
        *columns, q = np.stack(batches, axis=1)
        quadrature = partial(Quadrature.of_batches, places, q)
        nodes = Nodes("scatter", NodeValues(*columns), partial(average, q), quadrature)
        distance = nodes.integrate(nodes.at_nodes.squared_root_gap)
        is_sure = distance.error <= (0.01 if truth.dim == 2 else 0.02) * distance.value + 1e-7
        is_mass_open = region is None and not is_signed(estimate) and _is_mass_open(nodes)
        if (is_sure or count >= most_for_distance) and not is_mass_open:
            break
    return nodes


def _is_mass_open(nodes: Nodes) -> bool:
    """Whether more nodes could verify the mass, or confirm what looks like an excess."""
    mass, error = nodes.integrate(nodes.at_nodes.g)
    is_within_reach = MASS_SLACK < error < 8 * MASS_SLACK
    return mass - error <= 1 and (is_within_reach or 1 + MASS_EXCESS < mass < 2)


def spikes_of(truth: Truth, estimate: Any, sample: Floats) -> StudentMixture | None:
    """A kernel on each sample point where the estimate towers over q, as wide as it is."""
    known, points = prepare(truth), subsample(sample, SAMPLE_POINTS)
    peaks = log_density(estimate, points)
    with np.errstate(divide="ignore", invalid="ignore"):
        excess = peaks - np.log(_SPIKE * known.at(truth, points).q)
    chosen = np.argsort(-excess)[:_MOST_SPIKES]
    if not len(chosen := chosen[excess[chosen] > 0]):
        return None
    centres, dim = points[chosen], truth.dim
    # Bisect, on a log scale, for the distance along each axis at which the height has halved.
    powers = np.full((len(centres), dim), -20.0)
    for step in 24 / 2 ** np.arange(1, 8):
        widths = known.envelope.scale * 2**powers
        moved = (centres[:, None] + widths[:, :, None] * np.eye(dim)).reshape(-1, dim)
        nearby = log_density(estimate, moved, is_remote(moved, known.box)).reshape(-1, dim)
        powers += np.where(nearby > peaks[chosen, None] - np.log(2), step, -step)
    factors = (known.envelope.scale * 2**powers)[:, :, None] * np.eye(dim)
    return StudentMixture(np.full(len(centres), 1 / len(centres)), centres, factors)
