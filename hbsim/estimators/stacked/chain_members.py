"""A chain of conditional densities as a member of the stack. Each residual has a small stack."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.estimators.composition import Model
from hbsim.estimators.stacked.chain import Chained, Links
from hbsim.estimators.stacked.folds import FOLDS, ShuffledRows
from hbsim.estimators.stacked.members import Member, combine
from hbsim.estimators.stacked.mixture import Form, MixtureFitter
from hbsim.estimators.stacked.source_members import OPTIMISM, PROMISE, refit_stack, stack_one_source
from hbsim.estimators.stacked.stacking_weights import log_mixture

_FEWEST_ROWS = 60
_STEPS_WITHOUT_FOLD = 2


@dataclass(frozen=True, eq=False)
class ChainMember:
    chain: Links
    stacks: list[dict[Member, float]]
    held_out: Floats
    sample: ShuffledRows

    @property
    def model(self) -> Model:
        return Chained(self.chain, list(map(combine, self.stacks)), list(range(len(self.stacks))))

    def refit(self, sample: ShuffledRows) -> Self:
        if sample is self.sample:
            return self
        chain = self.chain.improve(sample.points, sample.masses, 2)
        columns = map(sample.with_column, chain.residuals(sample.points)[0])
        stacks = list(map(refit_stack, self.stacks, columns))
        return replace(self, chain=chain, stacks=stacks, sample=sample)

    def describe(self, names: list[str]) -> str:
        pairs = [f"{names[link.column]} on {names[link.parent]}" for link in self.chain.links]
        return f"a chain of smooth regressions, of column {', '.join(pairs)}"


def chain_members(
    sample: ShuffledRows, to_beat: Floats, rng: np.random.Generator
) -> list[ChainMember]:
    """One, or none where it could not come near the held-out log densities `to_beat`."""
    points, masses = sample.points, sample.masses
    dim = points.shape[1]
    if dim == 1 or masses.sum() < _FEWEST_ROWS:
        return []
    chain = Links.find(points, masses)
    residuals, log_jacobian = chain.residuals(points)
    fitters = (MixtureFitter(column[:, None], masses) for column in residuals)
    laws = [fitter.best_by_bic(Form(), 4, 2, rng)[1] for fitter in fitters]

    def rough_logs(links: Links, rows: Floats) -> Floats:
        columns, logs = links.residuals(rows)
        values = [law.pdf(r[:, None]) + 1e-30 for law, r in zip(laws, columns, strict=True)]
        return logs + np.log(values).sum(axis=0)

    logs = rough_logs(chain, points)
    parameters = sum(link.regression.parameters for link in chain.links)
    promise = PROMISE * sum(len(law.shares) > 1 for law in laws)
    if masses @ (np.maximum(logs - to_beat, -5) + promise) < parameters + 4 * dim:
        return []
    # The residuals' stacks take the curves as known. This is what each row loses if they are not.
    held_out = log_jacobian - logs - OPTIMISM * dim / masses.sum()
    for held in (sample.fold == fold for fold in range(FOLDS)):
        without = chain.improve(points[~held], masses[~held], _STEPS_WITHOUT_FOLD)
        held_out[held] += rough_logs(without, points[held])
    stacks = []
    for column, rows in enumerate(map(sample.with_column, residuals)):
        # The errors of a regression's curves blur any fine feature of its residual.
        stack = stack_one_source(rows, rng, is_smooth=column != chain.root)
        held_out += log_mixture(stack)
        stacks.append(refit_stack(stack, rows))
    return [ChainMember(chain, stacks, held_out, sample)]
