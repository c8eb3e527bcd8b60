"""The methods and metrics of the golden studies. An edit changes their keys."""

import numpy as np
from scipy import stats


def fixed(X, h=0.3):
    return lambda points: stats.norm.pdf(points, X.T, h * X.std()).mean(axis=1)


def flaky(X):
    if int(1000 * abs(X[0, 0])) % 4 == 0:
        raise RuntimeError("no convergence")
    return fixed(X, 0.4)


def jittered(X):
    return fixed(X, np.random.uniform(0.3, 0.6))


def told(X, pdf):
    return lambda points: 0.9 * pdf(points) + 0.1 * fixed(X)(points)


def flat(X, bounds):
    ((low, high),) = bounds
    low, high = max(low, -4), min(high, 4)
    return stats.uniform(low, high - low).pdf


def heights(truth, estimate, sample):
    points = np.array([[0.25], [0.5]])
    errors = estimate.pdf(points) - truth.pdf(points)
    return {"left": errors[0], "right": errors[1]}
