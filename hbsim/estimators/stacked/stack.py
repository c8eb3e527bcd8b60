"""From the rows to the members that the estimate is made of."""

import numpy as np
from scipy import special

from hbsim.arrays import Floats
from hbsim.estimators.preparation.weights import Weights
from hbsim.estimators.stacked.members import HEAVY, Frame, Member, champions, climb_ladder
from hbsim.estimators.stacked.systems import choose_systems
from hbsim.estimators.stacked.weighing import best_weights, trust


def candidates(points: Floats, weights: Weights) -> tuple[list[Member], list[Member], Floats]:
    """The cross-validated members, and the BIC's choices with their probabilities."""
    rng = np.random.default_rng(0)
    order = rng.permutation(len(points))
    # Masses add up to the effective size, so that a likelihood counts as much as the rows tell.
    masses = np.ones(len(order)) if weights is None else weights[order] / np.mean(weights**2)
    points = points[order]
    frames = [Frame(each, points, masses) for each in choose_systems(points, masses, rng)]
    members = [
        member
        for frame in frames
        for form in frame.forms()
        for member in climb_ladder(frame, form, rng)
    ]
    return members, *champions(frames, rng)


def choose_members(points: Floats, weights: Weights) -> dict[Member, float]:
    members, simple, odds = candidates(points, weights)
    masses = members[0].frame.masses
    stacked = best_weights(np.array([each.held_out for each in members]), masses)
    share = trust(_mixed(members, stacked), _mixed(simple, odds), masses)
    pairs = zip(members + simple, np.r_[(1 - share) * stacked, share * odds], strict=True)
    chosen = {member: weight for member, weight in pairs if weight > 0.05 / masses.sum()}
    guard = next(each for each in members if each.form == HEAVY)
    chosen[guard] = chosen.get(guard, 0) + 1 / masses.sum()
    return {member: float(weight / sum(chosen.values())) for member, weight in chosen.items()}


def _mixed(members: list[Member], weights: Floats) -> Floats:
    return special.logsumexp([each.held_out for each in members], axis=0, b=weights[:, None])
