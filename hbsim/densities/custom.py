"""A user's density class, wrapped and checked."""

from functools import cached_property
from typing import Any

import numpy as np

from hbsim.arrays import Floats, grid_points, grid_shape
from hbsim.choices import MAX_STUDY_DIMENSION
from hbsim.densities.base import Density, read_box
from hbsim.densities.quadrature import rules_for
from hbsim.errors import InputError, check_integer

_PROBE_SIZE = 20_000
_MASS_TOLERANCE = 1e-3


class CustomDensity(Density):
    """Any object with `dim`, `pdf(X)` and `sample(n, rng)`, and perhaps a `support` box."""

    def __init__(self, inner: Any) -> None:
        for needed in ("dim", "pdf", "sample"):
            if not hasattr(inner, needed):
                raise InputError(
                    f"{type(inner).__name__} has no '{needed}'. "
                    "A density needs dim, pdf(X) and sample(n, rng)."
                )
        self.inner = inner
        dim = check_integer("dim", inner.dim, 1, MAX_STUDY_DIMENSION)
        self.support = read_box("support", getattr(inner, "support", None), dim)

    def _pdf(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = np.asarray(self.inner.pdf(points), dtype=float)
        if values.size != len(points):
            raise InputError(f"pdf returned shape {values.shape} for {len(points)} points.")
        values = values.ravel()
        if (bad := np.flatnonzero(~np.isfinite(values) | (values < 0))).size:
            raise InputError(
                f"pdf returned {values[bad[0]]} at {points[bad[0]].tolist()}. "
                "If the density is zero there, say so with 'support'."
            )
        return values

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        points = np.array(self.inner.sample(n, rng), dtype=float)
        if points.shape != (n, self.dim) and (self.dim, points.shape) != (1, (n,)):
            raise InputError(f"sample returned shape {points.shape}, and not ({n}, {self.dim}).")
        points = points.reshape(n, self.dim)
        if not self.contains(points).all():
            raise InputError("sample returned points that are not finite, or outside 'support'.")
        return points

    @cached_property
    def _probe(self) -> Floats:
        return self.sample(_PROBE_SIZE, 0)

    def panels(self) -> list[Floats]:
        """Quantiles of a sample, finer in the tails, and then outwards while any mass is left."""
        tails = np.array([2e-3, 2e-2])
        shares = np.r_[0, tails, np.arange(1, 12) / 12, 1 - tails[::-1], 1]
        panels = []
        for axis, column in enumerate(self._probe.T):
            edges = np.quantile(column, shares)
            beyond = [self._tail(axis, side) for side in (0, 1)]
            panels.append(np.unique(np.concatenate([edges, *beyond])))
        return panels

    def _tail(self, axis: int, side: int) -> list[float]:
        outwards = 2 * side - 1
        extreme = self._probe[np.argsort(-outwards * self._probe[:, axis])[:256]]
        across = np.prod(np.delete(np.ptp(self._probe, axis=0), axis))

        def height(position: float) -> float:
            moved = extreme.copy()
            moved[:, axis] = position
            return float(self.pdf(moved).max() * across)

        edges, step = [extreme[0, axis]], abs(extreme[0, axis] - extreme[40, axis])
        for _ in range(24):
            inner, outer = edges[-1], edges[-1] + outwards * step
            if height(outer) == 0:  # The density ends in this panel: find where.
                for _ in range(40):
                    middle = (inner + outer) / 2
                    inner, outer = (middle, outer) if height(middle) > 0 else (inner, middle)
                return [*edges, inner]
            edges.append(outer)
            if height(outer) * step < 1e-13:
                break
            step *= 3
        return edges

    def check(self) -> None:
        """Refuse a mass other than one, and a sampler that ignores `rng` or contradicts the pdf."""
        if not np.array_equal(self.sample(50, 1), self.sample(50, 1)):
            raise InputError("sample gave two different samples for one seed. Draw with 'rng'.")
        previous = np.inf
        for rule in rules_for(self, max_nodes=2**23):
            heights = self.pdf(grid_points(rule.axes)).reshape(grid_shape(rule.axes))
            masses = heights * grid_points(rule.weights).prod(axis=1).reshape(heights.shape)
            mass = float(masses.sum())
            if abs(mass - previous) < _MASS_TOLERANCE / 10:
                break
            previous = mass
        if abs(mass - 1) > _MASS_TOLERANCE:
            raise InputError(f"its mass is {mass:.4g}, and a density must have mass one.")
        self._check_sampler(rule.axes, masses)

    def _check_sampler(self, axes: list[Floats], masses: Floats) -> None:
        """Compare a fresh sample with the pdf on boxes that the probe's quartiles mark out."""
        cuts = np.quantile(self._probe, [0.25, 0.5, 0.75], axis=0).T
        bins = [np.r_[-np.inf, cut, np.inf] for cut in cuts]
        expected = np.histogramdd(grid_points(axes), bins, weights=masses.ravel())[0]
        found = np.histogramdd(self.sample(_PROBE_SIZE, 2), bins)[0] / _PROBE_SIZE
        noise = np.sqrt((expected + 10 / _PROBE_SIZE) / _PROBE_SIZE)
        worst = np.unravel_index(np.argmax(np.abs(found - expected) / noise), found.shape)
        if abs(found[worst] - expected[worst]) > 6 * noise[worst] + _MASS_TOLERANCE:
            raise InputError(
                f"sample does not follow pdf: a region with probability {expected[worst]:.3f} "
                f"received {found[worst]:.3f} of {_PROBE_SIZE:,} draws."
            )
