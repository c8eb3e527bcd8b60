"""Mixtures of normal densities, cut to a box as a whole and rescaled to mass one."""

import re
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtr

from hbsim.base.arrays import Axes, Floats, grid_points, grid_shape
from hbsim.base.errors import InputError
from hbsim.compiling.jit import kernel
from hbsim.compiling.simd import LANES, load, power_of_half, store
from hbsim.densities.base import Density, box_in_words, numbers, read_box, read_weights, symmetrised
from hbsim.densities.kinds.affine import Affine
from hbsim.integration.tensor import gauss_legendre
from hbsim.text.numbers import parameter

_REACH = 9.0
"""Beyond this many standard deviations even the root of a normal density is below 2e-9."""
_ROWS_AT_ONCE = 1024
"""Each row that is drawn gets a copy of its component's matrix."""


class GaussianMixture(Density):
    def __init__(self, components: list[dict[str, Any]], support: Any = None) -> None:
        optional = ["covariance", "sd", "divide_by", "rotation"]
        self.weights = read_weights(components, ["mean"], optional)
        means = [np.atleast_1d(numbers("mean", component["mean"])) for component in components]
        if len({mean.shape for mean in means}) > 1 or means[0].ndim > 1 or not means[0].size:
            raise InputError("mean: every component needs a list of the same length.")
        self.means = np.array(means)
        self.support = read_box("support", support, self.means.shape[1])
        self.covariances = np.array([_read_covariance(c, self.dim) for c in components])
        self._factors = np.linalg.cholesky(self.covariances)
        inside = [
            _box_probability(mean, covariance, self.support)
            for mean, covariance in zip(self.means, self.covariances, strict=True)
        ]
        self._inside, self._mass = np.array(inside), float(self.weights @ inside)
        if self._mass < 1e-3:
            raise InputError(f"support: it holds only {self._mass:.1g} of the mixture's mass.")

    def in_words(self) -> str:
        terms = []
        for weight, mean, covariance in zip(
            self.weights, self.means, self.covariances, strict=True
        ):
            spread = parameter(covariance)
            if self.dim == 1:
                sd = parameter(np.sqrt(covariance[0, 0]))
                spread = f"{sd}²" if re.fullmatch(r"[\d.]+", sd) else f"({sd})²"
            share = f"{parameter(weight)} " if len(self.weights) > 1 else ""
            terms.append(f"{share}$N$({parameter(mean.squeeze())}, {spread})")
        text = f"the normal {'mixture' if len(terms) > 1 else 'law'} {' + '.join(terms)}"
        if np.isfinite(self.support).any():
            text += f", cut to {box_in_words(self.support)} and rescaled to mass one"
        return text

    def _pdf(self, points: Floats) -> Floats:
        total = np.zeros(len(points))
        for weight, mean, factor in zip(self.weights, self.means, self._factors, strict=True):
            total += weight * _normal_pdf(points - mean, factor)
        return total / self._mass

    def _log_pdf(self, points: Floats) -> Floats:
        pairs = zip(self.means, self._factors, strict=True)
        terms = [_normal_log_pdf(points - mean, factor) for mean, factor in pairs]
        return logsumexp(terms, axis=0, b=self.weights[:, None]) - np.log(self._mass)

    def pdf_on_grid(self, axes: Axes) -> Floats:
        """Given the other coordinates, each component is a normal density along the last axis."""
        lines = [np.clip(np.ravel(axis).astype(float), -1e100, 1e100) for axis in axes]
        if len(lines) != self.dim or any(np.isnan(line).any() for line in lines):
            return super().pdf_on_grid(axes)  # It names the fault.
        leading = grid_points(lines[:-1]) if self.dim > 1 else np.empty((1, 0))
        # Outside the support a line has no height, and a node is infinitely far away.
        (*lows, low), (*highs, high) = self.support.T
        is_within = np.all((leading >= lows) & (leading <= highs), axis=1)
        last = np.where((lines[-1] < low) | (lines[-1] > high), np.inf, lines[-1])
        last = np.r_[last, np.full(LANES, np.inf)]
        out = np.zeros(len(leading) * len(lines[-1]) + LANES)
        for weight, mean, factor in zip(self.weights, self.means, self._factors, strict=True):
            centred, spread = leading - mean[:-1], factor[-1, -1]
            densities = weight / self._mass * _normal_pdf(centred, factor[:-1, :-1])
            centres = mean[-1] + centred @ np.linalg.solve(factor[:-1, :-1].T, factor[-1, :-1])
            peaks = np.where(is_within, densities / (np.sqrt(2 * np.pi) * spread), 0.0)
            _add_normals(last, centres, peaks, np.sqrt(0.5 / np.log(2)) / spread, out)
        return out[:-LANES].reshape(grid_shape(axes))

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        points = np.empty((0, self.dim))
        while len(points) < n:
            count = min(int((n - len(points)) / self._mass * 1.02) + 16, 1_000_000)
            chosen = rng.choice(len(self.weights), count, p=self.weights)
            noise = rng.standard_normal((count, self.dim))
            drawn = self.means[chosen]
            for start in range(0, count, _ROWS_AT_ONCE):
                rows = slice(start, start + _ROWS_AT_ONCE)
                drawn[rows] += np.einsum("iab,ib->ia", self._factors[chosen[rows]], noise[rows])
            points = np.concatenate([points, drawn[self.contains(drawn)]])
        return points[:n]

    def components(self) -> tuple[Floats, list[Density]]:
        kept = np.flatnonzero(self._inside >= 1e-3)  # Less cannot be drawn from by rejection.
        parts = [{"mean": self.means[k], "covariance": self.covariances[k]} for k in kept]
        shares = (self.weights * self._inside)[kept]
        return shares / shares.sum(), [GaussianMixture([part], self.support) for part in parts]

    def from_scores(self, scores: Floats) -> Floats:
        if len(self.weights) > 1 or np.isfinite(self.support).any():
            return super().from_scores(scores)
        return self.means[0] + scores @ self._factors[0].T

    def _cdf(self, x: Floats) -> Floats:
        def below(end: Floats) -> Floats:
            return ndtr((end[:, None] - self.means[:, 0]) / self._factors[:, 0, 0]) @ self.weights

        return (below(np.clip(x, *self.support[0])) - below(self.support[:, 0])) / self._mass

    def panels(self) -> list[Floats]:
        spreads = np.sqrt(np.diagonal(self.covariances, axis1=1, axis2=2))
        # Along a line, a ridge is as narrow as its conditional standard deviation.
        finest = np.diagonal(np.linalg.inv(self.covariances), axis1=1, axis2=2) ** -0.5
        return [
            _halve_until_resolved(ends, self.means[:, a], spreads[:, a], finest[:, a])
            for a, ends in enumerate(self.support)
        ]


def normal_like(rows: Floats) -> Density:
    """The normal law with their mean and nearly their covariance, which is kept regular."""
    correlation = np.corrcoef(rows.T) + 1e-6 * np.eye(rows.shape[1])
    standard = GaussianMixture([{"mean": np.zeros(rows.shape[1]), "covariance": correlation}])
    return Affine(standard, rows.std(axis=0), rows.mean(axis=0))


def _halve_until_resolved(ends: Floats, means: Floats, spreads: Floats, finest: Floats) -> Floats:
    low = ends[0] if np.isfinite(ends[0]) else np.min(means - _REACH * spreads)
    high = ends[1] if np.isfinite(ends[1]) else np.max(means + _REACH * spreads)
    edges = np.linspace(low, high, 5)
    while True:
        middles = []
        for left, right in pairwise(edges):
            # Far from a component little of its mass is left, and wider panels will do.
            away = np.maximum(np.maximum(left - means, means - right), 0) / spreads
            if np.any((away < 7) & (right - left > finest * (2.5 + away**2 / 5))):
                middles.append((left + right) / 2)
        if not middles:
            return edges
        edges = np.union1d(edges, middles)


def _read_covariance(component: dict[str, Any], dim: int) -> Floats:
    if ("covariance" in component) == ("sd" in component):
        raise InputError("each component needs either 'covariance' or 'sd'.")
    key = "sd" if "sd" in component else "covariance"
    given = numbers(key, component[key])
    if given.shape in [(), (dim,)] and np.all(given > 0):
        matrix = np.eye(dim) * (given**2 if key == "sd" else given)
    elif key == "covariance" and given.shape == (dim, dim) and symmetrised(given) is not None:
        matrix = (given + given.T) / 2
    else:
        raise InputError(
            f"{key}: got {component[key]!r}. It accepts a positive number, or {dim} of them; "
            f"covariance also accepts a symmetric {dim} × {dim} matrix."
        )
    divisor = numbers("divide_by", component.get("divide_by", 1))
    if divisor.ndim or divisor <= 0:
        raise InputError(f"divide_by: got {divisor}. It accepts one positive number.")
    if "rotation" in component:
        angle = np.radians(numbers("rotation", component["rotation"]))
        if dim != 2 or angle.ndim:
            raise InputError("rotation: it accepts one angle in degrees, in two dimensions only.")
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        matrix = turn @ matrix @ turn.T
    if np.linalg.eigvalsh(matrix)[0] <= 0:
        raise InputError(f"covariance: {component[key]!r} is not positive definite.")
    return matrix / divisor


def _normal_pdf(centred: Floats, factor: np.ndarray) -> Floats:
    whitened = np.linalg.inv(factor) @ centred.T
    scale = np.prod(np.diag(factor)) * (2 * np.pi) ** (len(factor) / 2)
    return np.exp(-0.5 * np.einsum("ai,ai->i", whitened, whitened)) / scale


def _normal_log_pdf(centred: Floats, factor: np.ndarray) -> Floats:
    whitened = np.linalg.inv(factor) @ centred.T
    log_scale = np.log(np.diag(factor)).sum() + len(factor) / 2 * np.log(2 * np.pi)
    return -0.5 * np.einsum("ai,ai->i", whitened, whitened) - log_scale


@kernel
def _add_normals(nodes: Floats, centres: Floats, peaks: Floats, scale: float, out: Floats) -> None:
    """Each ends at 11.8 standard deviations. `nodes` and `out` have a vector's room to spare."""
    count = len(nodes) - LANES
    for line in range(len(centres)):
        for k in range(0, count if peaks[line] else 0, LANES):
            gap, at = (load(nodes, k) - centres[line]) * scale, line * count + k
            store(out, at, load(out, at) + peaks[line] * power_of_half(gap * gap))


def _box_probability(mean: Floats, covariance: Floats, box: Floats) -> float:
    """The normal mass in a box: the last axis in closed form, the others by quadrature."""
    if np.isinf(box).all():
        return 1.0
    limits, spread = box - mean[:, None], np.sqrt(np.diag(covariance))
    if len(mean) == 1:
        return float(np.diff(ndtr(limits[0] / spread))[0])
    ranges = np.clip(limits, -_REACH * spread[:, None], _REACH * spread[:, None])[:-1]
    slope = np.linalg.solve(covariance[:-1, :-1], covariance[:-1, -1])
    residual = np.sqrt(covariance[-1, -1] - slope @ covariance[:-1, -1])
    previous, panels = np.inf, 2
    while (16 * panels) ** len(ranges) <= 2**24:
        rules = [gauss_legendre(np.linspace(low, high, panels + 1), 16) for low, high in ranges]
        nodes, weights = (grid_points(part) for part in zip(*rules, strict=True))
        below, above = (ndtr((end - nodes @ slope) / residual) for end in limits[-1])
        densities = _normal_pdf(nodes, np.linalg.cholesky(covariance[:-1, :-1])) * (above - below)
        mass = float(np.sum(weights.prod(axis=1) * densities))
        if abs(mass - previous) < 1e-10:
            return mass
        previous, panels = mass, 2 * panels
    raise InputError("support: the mass inside it cannot be found to 1e-10. Leave 'support' out.")


KIND = GaussianMixture
