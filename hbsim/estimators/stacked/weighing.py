"""The members' weights, from their log densities at held-out rows."""

import numpy as np
from scipy import optimize, special

from hbsim.arrays import Floats

_LEAST_RATIO = 1e-9
"""No member counts as lower at a row than this times the highest there."""
_MOST_STEPS = 60


def best_weights(logs: Floats, masses: Floats) -> Floats:
    """The a ≥ 0 of sum one that maximises Σ_i m_i log Σ_k a_k f_k(x_i). `logs` is (k, i).

    Each Newton step is a non-negative least squares problem, as in Wang (2007). EM would need
    thousands of steps, because the members are much alike.
    """
    logs = np.maximum(logs, -1e30)
    heights = np.exp(logs - logs.max(axis=0)) + _LEAST_RATIO
    weights, shares = np.full(len(logs), 1 / len(logs)), masses / masses.sum()

    def value(trial: Floats) -> float:
        return float(masses @ np.log(trial @ heights))

    for _ in range(_MOST_STEPS):
        design = (heights / (weights @ heights) - 2) * np.sqrt(shares)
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


def trust(stack: Floats, champion: Floats, masses: Floats) -> float:
    """The share of the BIC's choice: near one unless the stack does clearly better."""
    gain = 4 * masses @ np.tanh((np.maximum(stack, -1e30) - np.maximum(champion, -1e30)) / 4)
    return float(special.expit((3 - gain) / 1.5))
