"""Single fits: against the peers, and as n grows."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np
from KDEpy import FFTKDE
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import gaussian_kde
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KernelDensity
from threadpoolctl import threadpool_limits

import hbsim
from benchmarks.measuring import CHECKOUT, OUTPUT, RELEASE, Check, run_hbsim, run_python, seconds
from hbsim.base.arrays import Floats
from hbsim.estimators.kernel import binning
from hbsim.estimators.names import ESTIMATORS
from hbsim.report.figures import style
from hbsim.report.figures.saving import as_files

TRUTH = hbsim.get_density("claw")
SAMPLE = TRUTH.sample(6000, 0)
STATSMODELS = "statsmodels cv_ml"


def statsmodels_fit() -> tuple[float, Any]:
    """The yardstick: the time of one cv_ml fit at n = 6000."""
    fit = hbsim.CrossValidatedKDE(solver="statsmodels").fit(SAMPLE[:20])
    return seconds(lambda: fit.fit(SAMPLE), repeats=1), fit


def _scipy(X: Floats) -> Any:
    fit = gaussian_kde(X.T)
    return SimpleNamespace(pdf=lambda points: fit(points.T))


def _scikit_learn(X: Floats) -> Any:
    grid = {"bandwidth": np.geomspace(0.005, 0.05, 10)}
    return GridSearchCV(KernelDensity(), grid, cv=5).fit(X).best_estimator_


def _kdepy(X: Floats) -> Any:
    # Its diagonal rules are for one dimension, so it gets Scott's.
    bandwidth = float(X.std(axis=0).mean() * len(X) ** (-1 / 6))
    nodes, values = FFTKDE(bw=bandwidth).fit(X).evaluate(256)
    axes, densities = [np.unique(column) for column in nodes.T], values.reshape(256, 256).clip(0)
    return SimpleNamespace(
        pdf=RegularGridInterpolator(axes, densities, bounds_error=False, fill_value=0)
    )


def against_peers() -> Iterator[Check]:
    makers: dict[str, Callable[[Floats], Any]] = {
        name: getattr(hbsim, name)().fit for name in ESTIMATORS.values()
    }
    makers |= {"scipy gaussian_kde": _scipy, "KDEpy FFTKDE": _kdepy}
    with threadpool_limits(1):
        fits = {name: make(SAMPLE) for name, make in makers.items()}
        times = {name: seconds(partial(make, SAMPLE)) for name, make in makers.items()}
        name = "scikit-learn, 5-fold CV"
        times[name] = seconds(lambda: fits.update({name: _scikit_learn(SAMPLE)}), repeats=1)
        times[STATSMODELS], fits[STATSMODELS] = statsmodels_fit()
        points = np.random.default_rng(0).random((100_000, 2))
        ours = seconds(lambda: fits["WaveletDensity"].pdf(points))
        theirs = seconds(lambda: fits["scipy gaussian_kde"].pdf(points), repeats=1)
    errors = {name: hbsim.squared_hellinger(TRUTH, fit, "grid") for name, fit in fits.items()}

    speed = {name: times[STATSMODELS] / value for name, value in times.items()}
    print(
        "\n| estimator | seconds | times as fast as statsmodels | H² |\n| --- | ---: | "
        "---: | ---: |"
    )
    for name in fits:
        print(f"| {name} | {times[name]:.3g} | {speed[name]:,.0f} | {errors[name]:.4f} |")
    _plot(times, errors, OUTPUT / "error_against_time.png")

    for name, target in {
        "WaveletDensity": 2000,
        "CrossValidatedKDE": 1000,
        "AveragedWaveletDensity": 200,
    }.items():
        yield Check(f"{name}: times as fast as statsmodels", speed[name], at_least=target)
    study = run_hbsim("run", "experiment=thresholding", "jobs=2")
    yield Check("the thresholding study: seconds", study.seconds)
    yield Check("time over one fit of statsmodels'", study.seconds / times[STATSMODELS], at_most=1)
    yield Check("MB, all processes", study.mb)
    gap = np.abs(fits["CrossValidatedKDE"].bandwidth_ / fits[STATSMODELS].bandwidth_ - 1).max()
    yield Check("KDE bandwidths: difference from statsmodels', %", 100 * gap, at_most=1)
    yield Check(
        "wavelet pdf at 100,000 points: times as fast as gaussian_kde", theirs / ours, at_least=100
    )


def _plot(times: dict[str, float], errors: dict[str, float], path: Path) -> None:
    with style.house_style():
        figure, (ax,) = style.panels(1, height=0.6)
        for name, error in errors.items():
            look = style.line_style(int(name not in ESTIMATORS.values()))
            ax.plot(times[name], error, **look, markersize=5)
            below = name in (STATSMODELS, "AdaptiveKDE", "AveragedWaveletDensity", "KDEpy FFTKDE")
            offset = (0, -11 if below else 6)
            ax.annotate(
                name, (times[name], error), offset, textcoords="offset points", ha="center", size=7
            )
        ax.set(
            xscale="log",
            yscale="log",
            xlabel="seconds for one fit at $n$ = 6000",
            ylabel="squared Hellinger distance",
        )
        ax.margins(0.18, 0.12)
        style.log_axis(ax, "y")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(as_files(style.Picture(path.stem, "", lambda: figure), ["png"])["png"])


_FOUR_DIMENSIONS = """
import hbsim, numpy, timeit
X = numpy.random.default_rng(0).normal(size=(2000, 4))
print(min(timeit.repeat(lambda: hbsim.WaveletDensity().fit(X), number=1, repeat=3)))
"""


def _fit_seconds(name: str, X: Floats) -> float:
    estimator = getattr(hbsim, name)().fit(X[:11_000])
    return seconds(lambda: estimator.fit(X), repeats=3 if len(X) <= 10_000 else 1)


def _fit_megabytes(name: str, X: Floats) -> float:
    """The peak of what the fit allocates, in numpy and numba alike."""
    tracemalloc.start()
    getattr(hbsim, name)().fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


@threadpool_limits.wrap(1)
def _scaling() -> list[Check]:
    X, checks = TRUTH.sample(10**6, 0), []
    for name in ESTIMATORS.values():
        small, large = (_fit_seconds(name, X[: 10**power]) for power in (4, 5))
        checks.append(Check(f"{name}, n = 10⁵: seconds", large))
        checks.append(Check("the same, over n = 10⁴", large / small, at_most=15))
    for name in ("WaveletDensity", "AveragedWaveletDensity"):
        checks.append(Check(f"{name}, n = 10⁶: seconds", _fit_seconds(name, X), at_most=60))
        checks.append(Check("the same: MB", _fit_megabytes(name, X), at_most=4000))
    for make in (hbsim.CrossValidatedKDE, hbsim.AdaptiveKDE):
        merged = make().fit(X[:100_000]).bandwidth_
        with patch.object(binning, "EXACT_ROWS", len(X)):
            gap = np.abs(merged / make().fit(X[:100_000]).bandwidth_ - 1).max()
        checks.append(Check(f"{make.__name__}, n = 10⁵: % off the exact", 100 * gap, at_most=1))
    search = seconds(lambda: [GaussianMixture(k, n_init=3).fit(X[:2000]) for k in range(1, 10)], 3)
    ratio = _fit_seconds("StackedDensity", X[:2000]) / search
    return [*checks, Check("StackedDensity, n = 2000, over a BIC search", ratio, at_most=4)]


def scaling() -> Iterator[Check]:
    yield from _scaling()
    old, new = (
        float(run_python("-c", _FOUR_DIMENSIONS, version=version).output.split()[-1])
        for version in (RELEASE, CHECKOUT)
    )
    yield Check("WaveletDensity, n = 2000 in four dimensions: seconds", new)
    yield Check("time over the release's", new / old, at_most=1 / 3)
