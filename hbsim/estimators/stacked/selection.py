"""From the rows to the members that the estimate is made of."""

import numpy as np
from scipy import special

from hbsim.arrays import Floats
from hbsim.estimators.preparation.weights import Weights
from hbsim.estimators.stacked.coordinates import choose_systems
from hbsim.estimators.stacked.members import HEAVY, Folds, Member, choose_by_bic, cross_validate
from hbsim.estimators.stacked.stacking_weights import best_weights, share_of_simple

# Both in rows' worth of mass.
_NEGLIGIBLE = 0.05
_GUARD = 0.5
"""One Student law always has this much, so that no new row finds a density of zero."""


def candidates(points: Floats, weights: Weights) -> tuple[list[Member], list[Member], Floats]:
    """The cross-validated members, and the BIC's choices with their probabilities."""
    rng = np.random.default_rng(0)
    order = rng.permutation(len(points))
    # Masses add up to the effective size, so that a likelihood counts as much as the rows tell.
    masses = np.ones(len(order)) if weights is None else weights[order] / np.mean(weights**2)
    points = points[order]
    systems = [Folds(each, points, masses) for each in choose_systems(points, masses, rng)]
    simple, odds = choose_by_bic(systems, rng)
    return cross_validate(systems, simple, rng), simple, odds


def choose_members(points: Floats, weights: Weights) -> dict[Member, float]:
    """The members that count, with weights that add up to one."""
    members, simple, odds = candidates(points, weights)
    masses = members[0].folds.masses
    stacked = best_weights(np.array([each.held_out for each in members]), masses)
    count = float(odds @ [each.count for each in simple])
    share = share_of_simple(_mixed(members, stacked), _mixed(simple, odds), masses, count)
    pairs = zip(members + simple, np.r_[(1 - share) * stacked, share * odds], strict=True)
    chosen = {member: weight for member, weight in pairs if weight > _NEGLIGIBLE / masses.sum()}
    guard = next(each for each in members if each.form == HEAVY)
    chosen[guard] = chosen.get(guard, 0) + _GUARD / masses.sum()
    return {member: float(weight / sum(chosen.values())) for member, weight in chosen.items()}


def _mixed(members: list[Member], weights: Floats) -> Floats:
    return special.logsumexp([each.held_out for each in members], axis=0, b=weights[:, None])
