"""The members' weights, from their log densities at held-out rows."""

import numpy as np
from scipy import optimize, special

from hbsim.arrays import Floats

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
