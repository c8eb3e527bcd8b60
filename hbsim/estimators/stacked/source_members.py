"""Independent sources as a member of the stack. Each source has a small stack of its own."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import linalg

from hbsim.base.arrays import Floats
from hbsim.estimators.composition import Model
from hbsim.estimators.stacked.coordinates import Coordinates, rank_column_models
from hbsim.estimators.stacked.folds import FOLDS, Folds, ShuffledRows
from hbsim.estimators.stacked.independent import MixedSources, Unmixing, unmix
from hbsim.estimators.stacked.members import Member, combine, cross_validate_one
from hbsim.estimators.stacked.mixture import Form
from hbsim.estimators.stacked.stacking_weights import log_mixture, weigh
from hbsim.estimators.stacked.wavelet_members import wavelet_members

_ROWS_PER_ENTRY = 3
"""Of the matrix. With fewer rows, any sources that are found are noise."""
PROMISE = 0.02
"""In nats per row and source: about the most that a source's stack gains on its normal mixture."""
OPTIMISM = 2.0
"""In nats per source: what choosing its model and weights on the held-out rows gains by chance."""


@dataclass(frozen=True, eq=False)
class SourcesMember:
    unmixing: Unmixing
    stacks: list[dict[Member, float]]
    held_out: Floats
    sample: ShuffledRows

    @property
    def model(self) -> Model:
        laws: list[Model] = list(map(combine, self.stacks))
        return MixedSources(self.unmixing.centre, linalg.inv(self.unmixing.matrix), laws)

    def refit(self, sample: ShuffledRows) -> Self:
        if sample is self.sample:
            return self
        unmixing = self.unmixing.improve(sample.points, sample.masses, 3)
        stacks = list(
            map(refit_stack, self.stacks, map(sample.with_column, unmixing.sources(sample.points)))
        )
        return replace(self, unmixing=unmixing, stacks=stacks, sample=sample)

    def describe(self, names: list[str]) -> str:
        return f"{len(names)} independent sources, along slanted directions"


def source_members(
    sample: ShuffledRows, to_beat: Floats, rng: np.random.Generator
) -> list[SourcesMember]:
    """One, or none where it could not come near the held-out log densities `to_beat`."""
    points, masses, dim = sample.points, sample.masses, sample.points.shape[1]
    if (
        dim == 1
        or masses.sum() < _ROWS_PER_ENTRY * dim**2
        or np.linalg.cond(np.cov(points.T)) > 1e13
    ):
        return []
    unmixing = unmix(points, masses, rng)
    logs = unmixing.log_pdf(points)
    is_normal = all(len(law.shares) == 1 for law in unmixing.laws)
    if is_normal or masses @ (np.maximum(logs - to_beat, -5) + PROMISE * dim) < dim**2:
        return []
    # The sources' stacks take the matrix as known. This is what each row loses if it is not.
    held_out = unmixing.log_det - logs
    for held in (sample.fold == fold for fold in range(FOLDS)):
        without = unmixing.improve(points[~held], masses[~held], 8, adapt=False)
        held_out[held] += without.log_pdf(points[held])
    held_out -= OPTIMISM * dim / masses.sum()
    stacks = []
    for rows in map(sample.with_column, unmixing.sources(points)):
        stack = stack_one_source(rows, rng)
        held_out += log_mixture(stack)
        stacks.append(refit_stack(stack, rows))
    return [SourcesMember(unmixing, stacks, held_out, sample)]


def stack_one_source(
    rows: ShuffledRows, rng: np.random.Generator, is_smooth: bool = False
) -> dict[Member, float]:
    """Of the two models with the best BIC, the best with no transformation, and wavelets.

    A source that `is_smooth` gets no wavelets, and few kinds of transformation.
    """
    ranked = rank_column_models(rows.points[:, 0], rows.masses, rows.bounds[0], rng, is_smooth)
    models = [each for place, each in enumerate(ranked) if place < 2 or each.kind is None]
    systems = [Folds(Coordinates([each]), rows) for each in models]
    mixtures = [
        cross_validate_one(folds, Form(), each.mixture)
        for folds, each in zip(systems, models, strict=True)
    ]
    wavelets = [] if is_smooth else wavelet_members(systems[:1])
    return weigh([*mixtures], wavelets, {mixtures[0]: 1.0}, rows.masses)


def refit_stack(stack: dict[Member, float], rows: ShuffledRows) -> dict[Member, float]:
    return {member.refit(rows): weight for member, weight in stack.items()}
