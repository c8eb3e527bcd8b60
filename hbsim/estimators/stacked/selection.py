"""From the rows to the members that the estimate is made of."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from hbsim.estimators import progress
from hbsim.estimators.preparation.pipeline import PreparedSample
from hbsim.estimators.stacked.chain_members import chain_members
from hbsim.estimators.stacked.coordinates import choose_systems
from hbsim.estimators.stacked.folds import LEAST_LOG, Folds, ShuffledRows
from hbsim.estimators.stacked.members import (
    HEAVY,
    Member,
    MixtureMember,
    choose_by_bic,
    cross_validate,
)
from hbsim.estimators.stacked.source_members import source_members
from hbsim.estimators.stacked.stacking_weights import weigh
from hbsim.estimators.stacked.wavelet_members import MOST_COLUMNS, WaveletMember, wavelet_members

_GUARD = 0.5
"""One Student law always has so many rows' worth of mass, so that no new row has density zero."""
_ROWS_FOR_CHOOSING = 12_000
"""Of a sample that is more than a third larger."""
_ROWS_PER_STRIDE = 8
"""Of a series. Those in between tell next to nothing more."""


class Candidates(NamedTuple):
    members: list[Member]
    wavelets: list[WaveletMember]
    simple: dict[MixtureMember, float]
    """The BIC's choices, with the probabilities that it gives them."""


def shuffle(data: PreparedSample, rng: np.random.Generator) -> ShuffledRows:
    skip = max(data.stride // _ROWS_PER_STRIDE, 1)
    points, stride = data.points[::skip], round(data.stride / skip)
    order = rng.permutation(len(points))
    weights = np.ones(len(points)) if data.weights is None else data.weights[::skip]
    masses = weights[order] * (weights.mean() / np.mean(weights**2) / stride)
    bounds = np.where(data.domain.is_periodic[:, None], [-np.inf, np.inf], data.boundaries)
    return ShuffledRows(points[order], masses, bounds, order if data.is_series else None, stride)


def find_candidates(sample: ShuffledRows, rng: np.random.Generator) -> Candidates:
    """The steps are numbered as in the manual."""
    progress.step("1/6, transformations")
    systems = [
        Folds(each, sample)
        for each in choose_systems(sample.points, sample.masses, sample.bounds, rng)
    ]
    progress.step("2/6, mixtures")
    simple = choose_by_bic(systems, rng)
    members: list[Member] = [*cross_validate(systems, list(simple), rng)]
    progress.step("3/6, wavelets")
    wavelets = wavelet_members(systems[:3]) if sample.points.shape[1] <= MOST_COLUMNS else []
    progress.step("4/6, sources and chains")
    floor = members[0].held_out - np.log(len(sample.points))
    logs = [np.maximum(each.held_out, floor) for each in members + wavelets]
    for further_members in (chain_members, source_members):
        found = further_members(sample, max(logs, key=sample.masses.dot), rng)
        logs += [np.maximum(each.held_out, floor) for each in found]
        members += found
    return Candidates(members, wavelets, simple)


def choose_members(data: PreparedSample) -> dict[Member, float]:
    """The members that count, fitted to all rows, with weights that add up to one."""
    rng = np.random.default_rng(0)
    whole = sample = shuffle(data, rng)
    if is_large := len(whole.points) > _ROWS_FOR_CHOOSING * 4 / 3:
        training, held = whole.take(whole.fold > 0), whole.take(whole.fold == 0)
        sample = training.take(slice(_ROWS_FOR_CHOOSING))
    found = find_candidates(sample, rng)
    guard = next(m for m in found.members if isinstance(m, MixtureMember) and m.form == HEAVY)
    progress.step("5/6, weights")
    chosen = weigh(*found, sample.masses)
    if is_large:
        chosen = weigh(*_judge_again(found, sample, training, held), held.masses)
    progress.step("6/6, all rows")
    chosen[guard] = chosen.get(guard, 0) + _GUARD / whole.masses.sum()
    total = sum(chosen.values())
    return {member.refit(whole): weight / total for member, weight in chosen.items()}


def _judge_again(
    found: Candidates, sample: ShuffledRows, training: ShuffledRows, held: ShuffledRows
) -> Candidates:
    """Those that did well on a part of a large sample, fitted to four folds and tried on one."""

    def judged(member: Any) -> Any:
        refitted = member.refit(training)
        return replace(
            refitted, held_out=np.maximum(refitted.model.log_pdf(held.points), LEAST_LOG)
        )

    weights = weigh(found.members, [], {}, sample.masses)
    members = [judged(member) for member, weight in weights.items() if weight > 0.01]
    # The BIC goes on to the further rows, on which each parameter costs more.
    simple, rest = list(map(judged, found.simple)), training.take(slice(len(sample.points), None))
    price = np.log(training.masses.sum() / sample.masses.sum()) / 2
    evidence = np.log(list(found.simple.values())) + [
        rest.masses @ np.maximum(each.model.log_pdf(rest.points), -700) - price * each.parameters
        for each in simple
    ]
    odds = dict(zip(simple, special.softmax(evidence), strict=True))
    # So few are left that none gains much by chance, and wavelets need no credit beforehand.
    return Candidates([*members, *simple, *map(judged, found.wavelets)], [], odds)
