"""The wavelet estimator of Donoho, Johnstone, Kerkyacharian and Picard, which can be negative."""

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from hbsim.base.arrays import Floats, Ints
from hbsim.base.errors import InputError, check_choice, check_integer
from hbsim.compiling.jit import kernel
from hbsim.estimators.adapters.function import as_rows
from hbsim.wavelets.family import STEPS, Pair, get_family

THRESHOLDS = 2.0 ** np.arange(-2, 4.1, 0.25)
"""The constants K that are tried. Hardly any detail is below the first, or noise above the last."""
_MOST_TERMS = 2**21
"""In memory at once."""


class _Axis(NamedTuple):
    """Along one axis, the fathers and the mothers of one level that meet each point."""

    places: Ints
    """Shape (points, 2 · width). Fathers come first, and −1 stands for one that has no place."""
    values: Floats


class _Level(NamedTuple):
    number: int
    translations: list[Ints]
    """Along each axis, those that meet the sample."""
    coefficients: Floats
    """An axis has its fathers first and then its mothers, so the fathers fill the first corner."""


class ClassicalWaveletDensity(BaseEstimator):
    """The projection of the density on a wavelet basis, with its small details set to zero.

    The estimate has mass one, and can be negative. It keeps the fathers of a level j₀, and
    thresholds the details of each level j from j₀ to j₁ at K √(j / n). All of j₀, j₁ and K minimise
    the leave-one-out estimate of the integrated squared error. Levels count from an interval of
    twice the distance between the first and the last decile of each column.

    Parameters
    ----------
    wavelet : str
        An orthogonal family of PyWavelets.
    thresholding : {"soft", "hard"}
        Whether a detail that is kept is also shrunk by the threshold.
    level : int, optional
        j₀, if it is not to be chosen.
    threshold : float, optional
        K, if it is not to be chosen. `inf` gives the linear estimate.

    Attributes
    ----------
    level_ : int
        j₀.
    finest_level_ : int
        j₁, or j₀ − 1 if the estimate is linear.
    threshold_ : float
    n_coefficients_ : int

    References
    ----------
    D. L. Donoho, I. M. Johnstone, G. Kerkyacharian and D. Picard (1996), Density estimation by
    wavelet thresholding, Annals of Statistics 24, 508-539.

    Examples
    --------
    >>> import hbsim, numpy as np
    >>> fit = hbsim.ClassicalWaveletDensity().fit(np.random.default_rng(0).random(500))
    >>> bool(fit.pdf(np.linspace(-0.5, 0, 50)).min() < 0)
    True
    """

    version = 1
    _packages = ("numba", "pywt")
    bona_fide = False
    max_dimension = 3

    def __init__(
        self,
        *,
        wavelet: str = "sym4",
        thresholding: str = "soft",
        level: int | None = None,
        threshold: float | None = None,
    ) -> None:
        self.wavelet, self.thresholding = wavelet, thresholding
        self.level, self.threshold = level, threshold

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Estimate the density of the rows of X."""
        points, constants = self._prepare(X), self._constants()
        n, dim = points.shape

        # 1. For each level, the empirical coefficients and their share of the criterion. The paper
        # stops where a level has n / log n functions on the unit cube.
        finest = max(int(np.ceil(np.log2(n / np.log(n)) / dim)) + 1, self.level or 0)
        levels = [_empirical(self._pair, points, number) for number in range(finest + 1)]
        risks = [self._risks(level, points, constants) for level in levels]

        # 2. The basis is orthonormal, so the criterion is a sum over the levels.
        options = []
        for first in range(finest + 1) if self.level is None else [self.level]:
            details = np.cumsum([0 * constants, *(risk for _, risk in risks[first:])], axis=0)
            count, best = np.unravel_index(np.argmin(details), details.shape)
            options.append((risks[first][0] + details[count, best], first, count, constants[best]))
        _, self.level_, count, self.threshold_ = min(options)
        self.finest_level_ = int(self.level_ + count - 1)

        # 3. Threshold.
        self._levels = [
            self._kept(level, n) for level in levels[self.level_ :][: max(int(count), 1)]
        ]
        self.n_coefficients_ = sum(np.count_nonzero(level.coefficients) for level in self._levels)
        return self

    def pdf(self, X: ArrayLike) -> Floats:
        """The estimate at the rows of X."""
        points = (as_rows(X, self.n_features_in_) - self._origin) / self._unit
        if np.isnan(points).any():
            raise InputError("X contains NaN.")
        total = np.zeros(len(points))
        for level in (level for level in self._levels if level.coefficients.any()):
            pairs = zip(points.T, level.translations, strict=True)
            axes = [_along(self._pair, x, level.number, known) for x, known in pairs]
            # The kernel takes three axes, so fewer are padded in front with the constant one.
            one = _Axis(np.zeros((len(points), 1), np.int64), np.ones((len(points), 1)))
            padded = level.coefficients.reshape((1,) * (3 - len(axes)) + level.coefficients.shape)
            first, second, third = [one] * (3 - len(axes)) + axes
            _add_series(padded, *first, *second, *third, total)
        return total / self._unit.prod()

    def score_samples(self, X: ArrayLike) -> Floats:
        """The logarithm of the estimate at the rows of X, and −∞ where it is not positive."""
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(self.pdf(X), 0))

    def diagnostics(self) -> dict[str, Any]:
        return {"finest_level": self.finest_level_, "threshold": self.threshold_}

    def _prepare(self, X: ArrayLike) -> Floats:
        """The rows in the coordinates of the basis."""
        if not (family := get_family(self.wavelet)).is_orthonormal:
            raise InputError(f"wavelet: {self.wavelet} is not orthogonal. Take one such as sym4.")
        rows, self._pair = as_rows(X), family.reconstruction
        self.n_features_in_ = check_integer("X: its count of columns", rows.shape[1], 1, 3)
        if len(rows) < 3 or not np.isfinite(rows).all() or np.any(np.ptp(rows, axis=0) == 0):
            raise InputError("X needs three rows or more, finite values, and no constant column.")
        low, high = np.quantile(rows, [0.1, 0.9], axis=0)
        self._unit = np.where(high > low, 2 * (high - low), np.ptp(rows, axis=0))
        self._origin = (low + high - self._unit) / 2
        return (rows - self._origin) / self._unit

    def _constants(self) -> Floats:
        check_choice("thresholding", self.thresholding, ("soft", "hard"))
        if self.level is not None:
            check_integer("level", self.level, 0, 20 // self.n_features_in_)
        if self.threshold is not None and not float(self.threshold) >= 0:
            raise InputError(f"threshold: got {self.threshold!r}. It accepts a number from 0 on.")
        return (
            THRESHOLDS if self.threshold is None else np.array([min(float(self.threshold), 1e100)])
        )

    def _shrunk(self, details: Floats, threshold: float) -> Floats:
        kept = details - np.sign(details) * threshold if self.thresholding == "soft" else details
        return np.where(np.abs(details) > threshold, kept, 0.0)

    def _risks(self, level: _Level, points: Floats, constants: Floats) -> tuple[float, Floats]:
        """∫ f̂² − 2 mean f̂₋ᵢ(xᵢ), for the fathers, and for the details with each constant."""
        n, is_father = len(points), _fathers(level)
        thresholds, flat = constants * _unit_threshold(level.number, n), level.coefficients.ravel()
        of_fathers, sums = np.sum(flat[is_father] ** 2), np.zeros((2, len(constants) + 1))
        for places, values in _terms(self._pair, points, level.number, level.translations):
            left_out, fathers = (n * flat[places] - values) / (n - 1), is_father[places]
            of_fathers -= 2 / n * left_out[fathers] @ values[fathers]
            # Each term counts for all the thresholds below its coefficient.
            left_out, values = left_out[~fathers], values[~fathers]
            passed = np.searchsorted(thresholds, np.abs(left_out))
            for row, factor in enumerate((left_out, np.sign(left_out))):
                sums[row] += np.bincount(passed, factor * values, len(constants) + 1)
        plain, signs = np.cumsum(sums[:, ::-1], axis=1)[:, ::-1][:, 1:]
        at_points = plain - thresholds * signs if self.thresholding == "soft" else plain
        details = flat[~is_father & (np.abs(flat) > thresholds[0])]
        norms = np.array([np.sum(self._shrunk(details, t) ** 2) for t in thresholds])
        return float(of_fathers), norms - 2 / n * at_points

    def _kept(self, level: _Level, n: int) -> _Level:
        flat = level.coefficients.ravel()
        has_details = level.number <= self.finest_level_
        threshold = self.threshold_ * _unit_threshold(level.number, n)
        details = self._shrunk(flat, threshold) if has_details else 0.0
        kept = np.where(_fathers(level), flat if level.number == self.level_ else 0.0, details)
        return level._replace(coefficients=kept.reshape(level.coefficients.shape))


def _unit_threshold(level: int, n: int) -> float:
    return float(np.sqrt(max(level, 1) / n))


def _fathers(level: _Level) -> np.ndarray:
    halves = [np.arange(2 * len(along)) < len(along) for along in level.translations]
    return reduce(np.logical_and.outer, halves).ravel()


def _whole_and_fraction(x: Floats, level: int) -> tuple[Ints, Floats]:
    """The whole and the fractional part of 2^level · x."""
    whole = np.floor(position := (x * 2.0**level).clip(-1e15, 1e15))
    return whole.astype(np.int64), position - whole


def _along(pair: Pair, x: Floats, level: int, translations: Ints) -> _Axis:
    whole, fraction = _whole_and_fraction(x, level)
    step = np.minimum((fraction * STEPS).astype(int), STEPS - 1)
    values = pair.table[step, 0] + (fraction * STEPS - step)[:, None] * pair.table[step, 1]
    wanted = whole[:, None] - np.arange(pair.width)
    at = np.searchsorted(translations, wanted).clip(max=len(translations) - 1)
    is_known = np.tile(translations[at] == wanted, 2)
    return _Axis(
        np.where(is_known, np.c_[at, at + len(translations)], -1), values * 2 ** (level / 2)
    )


def _terms(
    pair: Pair, points: Floats, level: int, translations: list[Ints]
) -> Iterator[tuple[Ints, Floats]]:
    """For each point and each function that meets it: the function's place, and its value."""
    count = len(points) * (2 * pair.width) ** points.shape[1]
    for part in np.array_split(points, min(count // _MOST_TERMS + 1, len(points))):
        places, values = np.zeros((len(part), 1), np.int64), np.ones((len(part), 1))
        for x, known in zip(part.T, translations, strict=True):
            axis = _along(pair, x, level, known)
            places = (places[:, :, None] * 2 * len(known) + axis.places[:, None]).reshape(
                len(x), -1
            )
            values = (values[:, :, None] * axis.values[:, None]).reshape(len(x), -1)
        yield places.ravel(), values.ravel()


def _empirical(pair: Pair, points: Floats, level: int) -> _Level:
    """The mean of each function over the sample."""
    translations = [
        np.unique(np.unique(_whole_and_fraction(x, level)[0])[:, None] - np.arange(pair.width))
        for x in points.T
    ]
    shape = [2 * len(along) for along in translations]
    terms = _terms(pair, points, level, translations)
    sums = sum(np.bincount(places, values, np.prod(shape)) for places, values in terms)
    return _Level(level, translations, np.reshape(sums, shape) / len(points))


@kernel
def _add_series(
    coefficients: Floats,
    at_x: Ints,
    x: Floats,
    at_y: Ints,
    y: Floats,
    at_z: Ints,
    z: Floats,
    out: Floats,
) -> None:
    """out[i] += Σ coefficients[at_x[i, a], at_y[i, b], at_z[i, c]] · x[i, a] · y[i, b] · z[i, c]"""
    for i in range(len(out)):
        for a in range(x.shape[1]):
            for b in range(y.shape[1]):
                if at_x[i, a] < 0 or at_y[i, b] < 0:
                    continue
                line = 0.0
                for c in range(z.shape[1]):
                    if at_z[i, c] >= 0:
                        line += coefficients[at_x[i, a], at_y[i, b], at_z[i, c]] * z[i, c]
                out[i] += line * x[i, a] * y[i, b]
