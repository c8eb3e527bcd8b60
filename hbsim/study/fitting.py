"""Fitting a task's methods to its sample, and measuring them. Estimators get the sample alone."""

import random
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from time import perf_counter
from typing import Any

import numpy as np

from hbsim.arrays import Floats
from hbsim.densities.base import Density
from hbsim.densities.distances import density_on_grid, measure
from hbsim.estimators.wavelet.estimator import WaveletDensity
from hbsim.estimators.wavelet.neighbours import WeightedSample, weigh
from hbsim.estimators.wavelet.selection import Fitter, Settings, WaveletFit
from hbsim.study.tasks import Row, Task
from hbsim.wavelets.family import get_family

_SURFACE_NODES = 256
_SURFACE_MARGIN = 0.2
_REPORTED = {"level": "level_", "coefficients": "n_coefficients_"}


def fit_task(task: Task, sample: Floats) -> list[Row]:
    """One row per method. The first error is raised."""
    values: dict[int, Row] = {}
    sharing: dict[tuple[str, int], dict[int, Settings]] = defaultdict(dict)
    for cell, method in task.methods.items():
        if method.shared is None or task.truth is None:
            seed = task.seed_for(method)
            with _global_streams(seed):
                values[cell] = _fit_alone(task, method.build(seed), sample)
        else:
            sharing[method.shared.wavelet, method.shared.neighbours][cell] = method.shared.settings

    weighted: dict[int, WeightedSample] = {}
    for (wavelet, k), requests in sharing.items():
        assert task.truth is not None
        started = perf_counter()
        if k not in weighted:  # Sorted as WaveletDensity sorts, so that both give the same bits.
            weighted[k] = weigh(sample[np.lexsort(sample.T[::-1])], k)
        selector = Fitter(weighted[k], get_family(wavelet), k)
        fits = selector.fit(list(requests.values()))
        seconds = (perf_counter() - started) / len(fits)
        oracle = _Oracle(selector, task.truth, task.convention)
        # Two settings often keep the very same coefficients.
        distinct = {fit.root: fit for fit in fits}
        errors = {root: measure(task.truth, fit, task.convention) for root, fit in distinct.items()}
        for (cell, settings), fit in zip(requests.items(), fits, strict=True):
            values[cell] = errors[fit.root]._asdict() | _describe(fit) | {"seconds": seconds}
            if settings.rule == "none" and settings.max_level is not None:
                values[cell] |= oracle.curves(settings.criterion, fit)
    return [{"cell": cell, "replicate": task.replicate} | values[cell] for cell in task.methods]


def _describe(fit: WaveletFit) -> Row:
    return {
        "level": fit.level,
        "coefficients": fit.coefficients,
        "bhattacharyya": fit.bhattacharyya,
        "level_curve": fit.level_curve.tolist(),
    }


class _Oracle:
    """The true error of the linear estimate at every level."""

    def __init__(self, selector: Fitter, truth: Density, convention: str) -> None:
        self.selector, self.truth, self.convention = selector, truth, convention
        self._errors: dict[int, tuple[float, float]] = {}

    def curves(self, criterion: str, fit: WaveletFit) -> Row:
        for level in range(len(self._errors), len(fit.level_curve)):
            linear = self.selector.linear_fit(level, fit.level_curve)
            h2, _, _, mass = measure(self.truth, linear, self.convention, only_h2=True)
            # ½ ∫ (|g̊| − √f)², where g̊ = norm · ĝ and ∫ |ĝ| √f = 1 − H². `grid` sees its cube alone.
            norm = linear.norm * (np.sqrt(mass) if self.convention == "grid" else 1)
            self._errors[level] = h2, (norm**2 + 1) / 2 - norm * (1 - h2)
        normalised, unnormalised = np.array([*self._errors.values()])[: len(fit.level_curve)].T
        return {
            "error_curve": normalised.tolist(),
            "unnormalised_error_curve": unnormalised.tolist(),
            "oracle_level": int(
                np.argmin(normalised if criterion == "normalised" else unnormalised)
            ),
        }


def _fit_alone(task: Task, estimator: Any, sample: Floats) -> Row:
    started = perf_counter()
    estimator.fit(sample.copy())  # A copy, because the next method must see the same sample.
    row: Row = {"seconds": perf_counter() - started}
    for column, attribute in _REPORTED.items():
        if isinstance(value := getattr(estimator, attribute, None), Integral):
            row[column] = int(value)
    if isinstance(value := getattr(estimator, "bhattacharyya_", None), Real):
        row["bhattacharyya"] = float(value)
    if isinstance(estimator, WaveletDensity):
        row["level_curve"] = estimator.level_curve_.tolist()
    if task.truth is not None:
        return row | measure(task.truth, estimator, task.convention)._asdict()

    # Real data have no truth to measure against, so the estimate itself is stored.
    if isinstance(estimator, WaveletDensity):
        row["threshold_curve"] = estimator.threshold_curve_.tolist()
    margin = _SURFACE_MARGIN * np.ptp(sample, axis=0)
    bounds = np.column_stack([sample.min(axis=0) - margin, sample.max(axis=0) + margin])
    surface = density_on_grid(estimator, [np.linspace(a, b, _SURFACE_NODES) for a, b in bounds])
    return row | {"surface": surface.ravel().tolist(), "surface_bounds": bounds.ravel().tolist()}


@contextmanager
def _global_streams(seed: int) -> Iterator[None]:
    """Seed the global generators, for estimators that draw from those."""
    numpy_state, python_state = np.random.get_state(), random.getstate()
    np.random.seed(seed)
    random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)
