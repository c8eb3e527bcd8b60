"""The distribution function of a density on the line, by adaptive quadrature."""

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.estimators.composition import Model
from hbsim.estimators.maps import FARTHEST

_PANEL_ERROR = 2e-5
"""A panel is halved while its width times the density's change is more. The table is straight
within a panel, which then errs by an eighth of this."""


class CdfTable:
    """A table of ∫ f. Its first nodes are draws from f, and `landmarks` that draws could miss."""

    def __init__(self, model: Model, landmarks: Floats) -> None:
        def density(x: Floats) -> Floats:
            return np.exp(np.minimum(model.log_pdf(x[:, None]), 700))

        draws = np.sort(model.sample(1000, np.random.default_rng(0))[:, 0])
        reach = (draws[-1] - draws[0]) * 2.0 ** np.arange(-8, 60)
        nodes = np.r_[draws, landmarks, draws[0] - reach, draws[-1] + reach]
        nodes = np.unique(np.clip(nodes, -FARTHEST, FARTHEST))
        densities = density(nodes)
        panels = np.array([nodes[:-1], nodes[1:], densities[:-1], densities[1:]])
        finished = []
        while panels.size:
            low, high, left, right = panels
            middle = (low + high) / 2
            centre = density(middle)
            change = (np.abs(left - centre) + np.abs(right - centre)) * (high - low)
            split = (change > _PANEL_ERROR) & (low < middle) & (middle < high)
            simpson = (left + 4 * centre + right) * (high - low) / 6
            finished.append(np.array([high, simpson])[:, ~split])
            halves = [low, middle, left, centre], [middle, high, centre, right]
            panels = np.hstack([np.array(half)[:, split] for half in halves])
        ends, masses = np.hstack(finished)
        order = np.argsort(ends)
        self.nodes = np.r_[nodes[0], ends[order]]
        self.shares = np.r_[0, np.cumsum(masses[order])]
        self.shares /= self.shares[-1]

    def cdf(self, x: Floats) -> Floats:
        return np.interp(x, self.nodes, self.shares)

    def ppf(self, shares: Floats) -> Floats:
        return np.interp(shares, self.shares, self.nodes)
