"""Single fits: against the peers, and as n grows."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from KDEpy import FFTKDE
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import gaussian_kde
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KernelDensity
from threadpoolctl import threadpool_limits

import hbsim
from benchmarks.measuring import OUTPUT, Check, seconds
from hbsim.arrays import Floats
from hbsim.choices import ESTIMATORS
from hbsim.report import style

TRUTH = hbsim.get_density("claw")
SAMPLE = TRUTH.sample(6000, 0)
STATSMODELS = "statsmodels cv_ml"


@cache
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
    # Its own rules are for one dimension, so it gets Scott's.
    bandwidth = float(X.std(axis=0).mean() * len(X) ** (-1 / 6))
    nodes, values = FFTKDE(bw=bandwidth).fit(X).evaluate(256)
    axes, heights = [np.unique(column) for column in nodes.T], values.reshape(256, 256).clip(0)
    return SimpleNamespace(
        pdf=RegularGridInterpolator(axes, heights, bounds_error=False, fill_value=0)
    )


def against_peers() -> Iterator[Check]:
    makers: dict[str, Callable[[Floats], Any]] = {
        name: getattr(hbsim, name)().fit for name in ESTIMATORS.values()
    }
    makers |= {"scipy gaussian_kde": _scipy, "KDEpy FFTKDE": _kdepy}
    with threadpool_limits(1):
        fits = {name: make(SAMPLE) for name, make in makers.items()}
        times = {name: seconds(partial(make, SAMPLE), 9) for name, make in makers.items()}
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
    gap = np.abs(fits["CrossValidatedKDE"].bandwidth_ / fits[STATSMODELS].bandwidth_ - 1).max()
    yield Check("KDE bandwidths: difference from statsmodels', %", 100 * gap, at_most=1)
    yield Check(
        "wavelet pdf at 100,000 points: times as fast as gaussian_kde", theirs / ours, at_least=100
    )


def _plot(times: dict[str, float], errors: dict[str, float], path: Path) -> None:
    with style.house_style():
        figure, (ax,) = style.panels(1, height=0.6)
        for name, error in errors.items():
            look = style.line_style(name not in ESTIMATORS.values())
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
        style.plain_log_axis(ax.yaxis)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(style.Picture(path.stem, "", figure).as_png())


def _traced_fit(name: str, n: int, dim: int = 2) -> tuple[float, float]:
    """Seconds, and the peak in MB of what the fit allocates, in numpy and numba alike."""
    X = TRUTH.sample(n, 0) if dim == 2 else np.random.default_rng(0).normal(size=(n, dim))
    estimator = getattr(hbsim, name)().fit(SAMPLE[:100])
    elapsed = seconds(lambda: estimator.fit(X), repeats=3 if n <= 100_000 and dim == 2 else 1)
    tracemalloc.start()
    estimator.fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return elapsed, peak / 1e6


def scaling() -> Iterator[Check]:
    for name in ("WaveletDensity", "AveragedWaveletDensity"):
        times, peaks = np.array([_traced_fit(name, 10**power) for power in (4, 5, 6)]).T
        for step, label in enumerate(["10⁴ to 10⁵", "10⁵ to 10⁶"]):
            yield Check(
                f"{name}, n from {label}: time ratio", times[step + 1] / times[step], at_most=15
            )
            yield Check(
                f"{name}, n from {label}: memory ratio", peaks[step + 1] / peaks[step], at_most=12
            )
        yield Check(f"{name}, n = 10⁶: seconds", times[-1], at_most=60)
        yield Check(f"{name}, n = 10⁶: MB", peaks[-1], at_most=4000)
    elapsed, peak = _traced_fit("WaveletDensity", 2000, dim=4)
    yield Check("WaveletDensity, n = 2000 in four dimensions: seconds", elapsed)
    yield Check("WaveletDensity, n = 2000 in four dimensions: MB", peak)
    large = TRUTH.sample(100_000, 0)
    yield Check(
        "CrossValidatedKDE, n = 10⁵: seconds",
        seconds(lambda: hbsim.CrossValidatedKDE().fit(large), 1),
    )
