"""The members' weights, from their log densities at held-out rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import optimize, special

from hbsim.base.arrays import Floats
from hbsim.estimators.stacked.members import Member, MixtureMember

_LEAST_RATIO = 1e-9
"""No member counts as lower at a row than this times the highest there."""
_MOST_STEPS = 60

# In nats, and set on the design laws of benchmarks/shapes.py.
_MOST_NEEDED = 7.0
"""Choosing the weights gains a few nats by chance, even where the BIC's choice is the truth."""
_LEAK = 0.7
"""The BIC's choice starts each fold from its fit to all rows. This is its head start, for each
further component."""
_SOFTNESS = 2.0
_PRIOR_ROWS = 0.05, 0.25
"""Times √n, the rows that the other members, and the wavelets, are credited with beforehand. Among
dozens of mixtures some look good by chance, so held-out rows alone give wavelets too little. More
credit gains on the irregular design laws about what it loses on the others."""
_NEGLIGIBLE = 0.05
"""In rows' worth of mass."""


def weigh(
    members: Sequence[Member],
    wavelets: Sequence[Member],
    simple: Mapping[MixtureMember, float],
    masses: Floats,
) -> dict[Member, float]:
    """The weights that count. `simple` has the BIC's choices, with their probabilities."""
    stack, size = [*members, *wavelets], masses.sum()
    logs = np.array([each.held_out for each in stack])
    weights, share = best_weights(logs, masses), 0.0
    if simple:
        count = sum(odds * each.count for each, odds in simple.items())
        best = log_mixture(dict(zip(stack, weights, strict=True)))
        share = share_of_simple(best, log_mixture(simple), masses, count)
    if wavelets:
        within = best_weights(logs[: len(members)], masses)
        others = log_mixture(dict(zip(members, within, strict=True)))
        # A Dirichlet prior is the likelihood of rows that one member alone could have made.
        alone = np.where(np.eye(1 + len(wavelets)), 0, -np.inf)
        credit = np.r_[_PRIOR_ROWS[0], np.full(len(wavelets), _PRIOR_ROWS[1] / len(wavelets))]
        groups = np.c_[np.vstack([others, logs[len(members) :]]), alone]
        between = best_weights(groups, np.r_[masses, credit * np.sqrt(size)])
        weights = np.r_[between[0] * within, between[1:]]
    chosen = dict(zip(stack, (1 - share) * weights, strict=True))
    for each, odds in simple.items():
        chosen[each] = chosen.get(each, 0) + share * odds
    chosen = {each: weight for each, weight in chosen.items() if weight > _NEGLIGIBLE / size}
    return {each: float(weight / sum(chosen.values())) for each, weight in chosen.items()}


def log_mixture(weights: Mapping[Any, float]) -> Floats:
    """The held-out log density of members with these weights."""
    factors = np.array(list(weights.values()))[:, None]
    return special.logsumexp([each.held_out for each in weights], axis=0, b=factors)


def best_weights(logs: Floats, masses: Floats) -> Floats:
    """The a ≥ 0 of sum one that maximises Σ_i m_i log Σ_k a_k f_k(x_i). `logs` is (k, i).

    Each Newton step is a non-negative least squares problem, as in Wang (2007). EM would need
    thousands of steps, because the members are much alike.
    """
    densities = np.exp(logs - logs.max(axis=0)) + _LEAST_RATIO
    weights, shares = np.full(len(logs), 1 / len(logs)), masses / masses.sum()

    def value(trial: Floats) -> float:
        return float(masses @ np.log(trial @ densities))

    for _ in range(_MOST_STEPS):
        design = (densities / (weights @ densities) - 2) * np.sqrt(shares)
        # The last term asks for a sum of one, and the ridge shares weight among equal members.
        gram = design @ design.T + 1
        root = np.linalg.cholesky(gram + np.diag(1e-8 * np.diag(gram))).T
        target = np.linalg.solve(root.T, np.ones(len(logs)))
        aim = optimize.nnls(root, target, maxiter=50 * len(logs))[0]
        # A full step could starve a row that one member alone covers.
        trials = [
            weights + step * (aim / aim.sum() - weights) for step in 0.9 * 0.3 ** np.arange(4)
        ]
        before, weights = value(weights), max(weights, *trials, key=value)
        if value(weights) < before + 1e-4:
            break
    return weights


def share_of_simple(stack: Floats, simple: Floats, masses: Floats, count: float) -> float:
    """The share of the BIC's choice, which has `count` components: near one unless it is beaten.

    The gain is the stack's log likelihood ratio, with each row's term bounded as in Baraud,
    Birgé and Sart's ρ-estimators, so that it follows the Hellinger distance and not one stray row.
    """
    gain = 4 * masses @ np.tanh((stack - simple) / 4)
    needed = min(np.log(masses.sum()) + 1, _MOST_NEEDED) - _LEAK * (count - 1)
    return float(special.expit((needed - gain) / _SOFTNESS))
