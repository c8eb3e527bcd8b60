"""The values of x over which a conditional error is averaged, and the truth at each.

They come in independent batches, whose spread gives the error. Each batch is one point from each
stratum of a much larger pool of draws. Strata are smaller in the tails, where errors are larger.
Every estimate of one truth is measured on the same batches.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import cKDTree
from scipy.stats import rankdata

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.integration.nodes import Value, mean_of_batches
from hbsim.integration.sections import Effort, Response, Sections, integrate

_FIRST_CELLS = (128, 1024, 8192)
"""Each is tried if the truth's own draws show a peak that the one before has missed."""
_CELLS = 128
_TOLERANCE = 1e-4
_NOT_SETTLED = 0.01
"""A smaller error in the truth's mass does no harm, as each lattice normalises the truth anew."""
_FEW = 2
"""With so few covariates, strata remove nearly all the noise but that of the tails."""
_FARTHEST = 5.0
"""In standard deviations. Covariates are cut off there, so that their squares have light tails."""
_KNOTS = 256
_SHARES = 0.3, 0.45, 0.25
"""Of the nodes along y: those that follow f(y | x), a Cauchy law around it, and one over all y."""


class ConditionalTruth(Protocol):
    is_normalised: bool

    @property
    def dim(self) -> int: ...
    def log_kernel(self, points: Floats) -> Floats: ...
    def independent_draws(self, n: int, rng: np.random.Generator) -> Floats: ...


class Batch(NamedTuple):
    """Each array but the last two has a row for each x."""

    x: Floats
    weights: Floats
    knots: Floats
    levels: Floats
    """The distribution function that the nodes along y follow, at the knots, which are shares."""
    shifts: Floats
    entropy: Floats
    least_crps: Floats
    """That of the truth itself."""
    lost: Floats
    """The share of the truth's mass whose place is in doubt."""
    scores: Floats
    """The standardised covariates."""
    pool_means: Floats
    pool_products: Floats
    """The mean products of two scores, over the pool."""


@dataclass
class Covariates:
    response: Response
    centre: Floats
    scale: Floats
    first_cells: int = _FIRST_CELLS[0]
    batches: list[Batch] = field(default_factory=list)

    def sections(self, truth: ConditionalTruth, x: Floats) -> Sections:
        effort = Effort(self.first_cells, _CELLS, _TOLERANCE)
        return integrate(truth.log_kernel, x, self.response, effort)

    def batch(self, truth: ConditionalTruth, index: int) -> Batch:
        while len(self.batches) <= index:
            self.batches.append(self._new(truth, np.random.default_rng([1, len(self.batches)])))
        return self.batches[index]

    def _new(self, truth: ConditionalTruth, rng: np.random.Generator) -> Batch:
        has_few = truth.dim - 1 <= _FEW
        size = 64 if truth.dim == 2 else 128
        pool = truth.independent_draws(2**14 if has_few else 2**13, rng)
        scores = (pool[:, :-1] - self.centre) / self.scale
        chosen, weights = _stratified(scores, size, 0.5 if has_few else 0.25, rng)
        scores = scores.clip(-_FARTHEST, _FARTHEST)
        x = pool[chosen, :-1]
        sections = self.sections(truth, x)
        lost = sections.errors
        if truth.is_normalised:
            lost = np.abs(np.expm1(sections.log_masses))
        lost = np.where(lost > _NOT_SETTLED, lost, 0.0) + _is_missed(truth, sections, pool[chosen])
        shares = sections.shares
        with np.errstate(invalid="ignore"):
            logs = np.where(shares > 0, sections.logs - sections.log_masses[:, None], 0.0)
        below = np.cumsum(shares, axis=1) - shares / 2
        medians = sections.quantiles(np.array([0.5]))
        return Batch(
            x,
            weights,
            *_law_of_nodes(sections),
            shifts=rng.random(size),
            entropy=-np.sum(shares * logs, axis=1),
            least_crps=np.sum(shares * (sections.y - medians) * (2 * below - 1), axis=1),
            lost=lost.clip(0, 1),
            scores=scores[chosen],
            pool_means=scores.mean(axis=0),
            pool_products=scores.T @ scores / len(scores),
        )


_prepared: WeakKeyDictionary[ConditionalTruth, Covariates] = WeakKeyDictionary()


def prepare(truth: ConditionalTruth) -> Covariates:
    if truth not in _prepared:
        draws = truth.independent_draws(2**13, np.random.default_rng(0))
        low, centre, high = np.quantile(draws[:, :-1], [0.16, 0.5, 0.84], axis=0)
        known = Covariates(Response.of(draws[:, -1]), centre, (high - low) / 2)
        trial = draws[:256]
        for known.first_cells in _FIRST_CELLS:
            sections = known.sections(truth, trial[:, :-1])
            if not _is_missed(truth, sections, trial).any():
                break
        if np.isneginf(sections.log_masses).any():
            raise InputError(
                "given x, its pdf is zero at nearly every y. The law of y is too narrow beside "
                "the range of all responses, or the pdf does not fit the draws."
            )
        _prepared[truth] = known
    return _prepared[truth]


def _is_missed(truth: ConditionalTruth, sections: Sections, draws: Floats) -> np.ndarray:
    return sections.misses(draws[:, -1], truth.log_kernel(draws))


def _stratified(
    scores: Floats, count: int, power: float, rng: np.random.Generator
) -> tuple[np.ndarray, Floats]:
    """Some of the rows, and their weights. A row's chance is a power of the share beyond it."""
    order = cKDTree(np.arcsinh(scores), 16, compact_nodes=False).indices
    chances = (rankdata(-np.linalg.norm(scores, axis=1)) ** -power)[order]
    totals = np.cumsum(chances)
    places = np.searchsorted(totals, (np.arange(count) + rng.random(count)) * totals[-1] / count)
    weights = 1 / chances[places]
    return order[places], weights / weights.sum()


def _law_of_nodes(sections: Sections) -> tuple[Floats, Floats]:
    response = sections.response
    low, median, high = sections.quantiles(np.array([0.1, 0.5, 0.9])).T[:, :, None]
    width = np.maximum(high - low, 1e-12 * response.width) * 0.8
    levels = np.linspace(0, 1, _KNOTS + 1)
    around = response.share(median + width * np.tan(np.pi * (levels[1:-1] - 0.5)))
    shares = np.sort(np.c_[sections.edges, around], axis=1)
    y = response.value(shares)
    parts = sections.cdf(y), np.arctan2(width, median - y) / np.pi, shares
    mixed = np.tensordot(_SHARES, parts, 1)
    return shares, np.maximum.accumulate((mixed - mixed[:, :1]) / np.ptp(mixed, axis=1)[:, None], 1)


def average(batches: list[Batch], values: Floats, lean: Floats) -> Value:
    """The mean over x of values that have a row for each batch.

    With many covariates, strata do little. So what a quadratic in x can predict is averaged over
    the pools instead. `lean` says how far each estimate lies to one side of the truth. An error is
    often about its square, so the quadratic has a term for the direction in which that grows.
    """
    weights = np.array([batch.weights for batch in batches])
    with np.errstate(invalid="ignore"):
        means = np.sum(weights * values, axis=1)
    if not np.isfinite(means).all():
        return Value(float(means.sum()), 0.0)
    if batches[0].x.shape[1] == 1:
        return mean_of_batches(means)
    controlled = means.copy()
    for half in (0, 1):  # Each half's coefficients come from the other, so they add no bias.
        own, other = slice(half, None, 2), slice(1 - half, None, 2)
        scores = np.array([batch.scores for batch in batches[other]])
        direction = _slopes(scores, lean[other], weights[other])
        terms = np.array([_centred_terms(batch, direction) for batch in batches])
        slopes = _slopes(terms[other], values[other], weights[other])
        controlled[own] -= np.sum(weights[own] * (terms[own] @ slopes), axis=1)
    return min(mean_of_batches(means), mean_of_batches(controlled), key=lambda found: found.error)


def _centred_terms(batch: Batch, direction: Floats) -> Floats:
    """Each has the mean zero over the pool."""
    return np.c_[
        batch.scores - batch.pool_means,
        batch.scores**2 - np.diag(batch.pool_products),
        (batch.scores @ direction) ** 2 - direction @ batch.pool_products @ direction,
    ]


def _slopes(terms: Floats, values: Floats, weights: Floats) -> Floats:
    """By least squares, with an intercept."""
    roots = np.sqrt(weights).reshape(-1, 1)
    design = np.c_[terms.reshape(len(roots), -1), np.ones(len(roots))] * roots
    return np.linalg.lstsq(design, values.ravel() * roots[:, 0], rcond=None)[0][:-1]
