"""The paper's estimator, slowly: dense matrices, and a real refit without each point."""

import math
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from hbsim.wavelets.family import STEPS


def line_function(pair, kind, x):
    """φ (kind 0) or ψ (kind 1) at x."""
    values = pair.table[:, 0, kind * pair.width : (kind + 1) * pair.width].T.ravel()
    if np.count_nonzero(pair.low_pass) == 2:
        index = np.floor(x * STEPS).astype(int)
        return np.where((index >= 0) & (index < len(values)), values[index % len(values)], 0)
    return np.interp(x, np.arange(len(values) + 1) / STEPS, np.r_[values, 0], 0, 0)


def basis_matrix(pair, functions, X):
    """One column per function, which is (level, kinds, site)."""
    columns = [
        np.prod(
            [
                2 ** (level / 2) * line_function(pair, kind, 2.0**level * X[:, a] - z)
                for a, (kind, z) in enumerate(zip(kinds, site, strict=True))
            ],
            axis=0,
        )
        for level, kinds, site in functions
    ]
    return np.column_stack(columns)


def functions_at(X, level, width, details):
    cubes = np.floor(X * 2.0**level).astype(int)
    sites = product(*(range(c.min() - width + 1, c.max() + 1) for c in cubes.T))
    kinds = list(product((0, 1), repeat=X.shape[1]))
    return [(level, k, z) for z in sites for k in (kinds[1:] if details else kinds[:1])]


def weights(X, k):
    dim = X.shape[1]
    radius = np.sort(cdist(X, X), axis=1)[:, k]
    return np.sqrt(math.pi ** (dim / 2) / math.gamma(dim / 2 + 1) * radius**dim)


def omega(n, k):
    return math.sqrt(n - 1) / n * math.gamma(k) / math.gamma(k + 0.5)


class Refits:
    """Every function's coefficient on the whole sample, and on each sample without a point."""

    def __init__(self, X, family, functions, k):
        self.n, self.k, self.w = len(X), k, weights(X, k)
        pairs = family.decomposition, family.reconstruction
        matrices = [basis_matrix(pair, functions, X) for pair in pairs]
        self.values = matrices[1]
        self.full = [omega(self.n, k) * self.w @ matrix for matrix in matrices]
        without = np.array([np.insert(weights(np.delete(X, i, 0), k), i, 0) for i in range(self.n)])
        self.left_out = [omega(self.n - 1, k) * without @ matrix for matrix in matrices]

    def criterion(self, name, kept, step):
        fits = np.abs(np.sum((self.left_out[0] * self.values)[:, kept], axis=1))
        norms = np.sum((self.left_out[0] * self.left_out[1])[:, kept], axis=1)
        if name == "normalised":
            if norms.min() <= 0:
                return -np.inf
            return omega(self.n, self.k) * np.sum(self.w * fits / np.sqrt(norms))
        energy = np.sum((self.full[0] * self.full[1])[kept]) if step == 1 else norms.mean()
        return omega(self.n, self.k) * np.sum(self.w * fits) - energy / 2
