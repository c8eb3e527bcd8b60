"""What hbsim adds to a fit: the framework, measuring, and the way to R and back."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.neighbors import KernelDensity
from threadpoolctl import threadpool_limits

import hbsim
from benchmarks.measuring import Check, run_hbsim, run_python, seconds
from hbsim.base.arrays import Floats, grid_points, grid_shape
from hbsim.base.directions import log_peak
from hbsim.densities.base import Density
from hbsim.densities.kinds.mixture import Mixture
from hbsim.densities.kinds.von_mises_fisher import Fisher
from hbsim.metrics.definitions import METRICS, Metric
from hbsim.metrics.measurement import Measurement

_STUDY = """
import time, hbsim

class Busy:
    def __init__(self, copy=0): ...
    def fit(self, X):
        end = time.perf_counter() + 1e-3
        while time.perf_counter() < end: ...
    def score_samples(self, X): ...

hbsim.run(
    estimators={{f"busy_{{k}}": Busy(k) for k in range({methods})}},
    metrics={{"nothing": lambda truth, estimate, sample: 0.0}},
    metric="nothing", density="marron_wand_1", n=50, replicates={fits} // {methods}, jobs=1,
)
"""


def all_of_them() -> Iterator[Check]:
    with threadpool_limits(1):
        yield from measuring()
    yield from through_r()
    fits = 100_000
    for methods in (4, 1):
        elapsed = run_python("-c", _STUDY.format(methods=methods, fits=fits)).seconds
        what = f"{fits:,} fits of 1 ms, {methods} on each sample: ms added to each"
        yield Check(what, 1000 * elapsed / fits - 1, at_most=1)


def measuring() -> Iterator[Check]:
    for name, bandwidth in (("claw", 0.02), ("gaussian_mix_3d", 0.05)):
        truth = hbsim.get_density(name)
        fit = KernelDensity(bandwidth=bandwidth).fit(truth.sample(500, 0))
        points = truth.sample(2**16, 1)
        cost = seconds(partial(hbsim.squared_hellinger, truth, fit), 3)
        ratio = cost / seconds(partial(fit.score_samples, points), 1)
        yield Check(f"H² of KernelDensity on {name}, over 2¹⁶ evaluations", ratio, at_most=1)


def through_r() -> Iterator[Check]:
    """A script that does no work, so that all the time is overhead."""
    if not shutil.which("Rscript"):
        print("R is not installed, so its overhead is not measured.")
        return
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "flat.R")
        script.write_text("estimate <- function(x) function(at) at[, 1] * 0 + 1")
        X, points = np.split(np.random.default_rng(0).random((2000 + 2**16, 2)), [2000])
        hbsim.REstimator(script).start()
        started = time.perf_counter()
        for _ in range(50):
            hbsim.REstimator(script).fit(X).pdf(points)
        cost = 1000 * (time.perf_counter() - started) / 50
    yield Check("R, a fit of 2,000 rows and 2¹⁶ evaluations: ms", cost, at_most=20)


class _Kernel:
    """The Gaussian kernel of order two, or of order four. Both cost the same at a point."""

    def __init__(self, X: np.ndarray, order: int) -> None:
        self.X, self.bona_fide = X, order == 2

    def pdf(self, points: np.ndarray) -> np.ndarray:
        squares = cdist(points, self.X, "sqeuclidean") / 0.3**2
        dim = self.X.shape[1]
        constant, slope = (1.0, 0.0) if self.bona_fide else (1 + dim / 2, 0.5)
        factor = constant - slope * squares
        return (factor * np.exp(-squares / 2)).mean(axis=1) / (2 * np.pi * 0.3**2) ** (dim / 2)


def of_new_kinds() -> Iterator[Check]:
    """Each way of measuring, beside the ISE of a proper density; and what curves add to a study."""
    with threadpool_limits(1):
        for name in ("marron_wand_6", "wand_jones_5"):
            yield from _beside_an_ise(hbsim.get_density(name))
    for density in ("marron_wand_6", "claw"):
        study = "run", f"density={density}", "method=kde", "replicates=1000", "jobs=1"
        run_hbsim(*study, "replicates=1", "curves=true")
        plain, with_curves = (
            run_hbsim(*study, f"curves={flag}").seconds for flag in ("false", "true")
        )
        yield Check(
            f"the KDE on {density}: time with curves over that without",
            with_curves / plain,
            at_most=1.2,
        )


def _beside_an_ise(truth: Density) -> Iterator[Check]:
    X = truth.sample(500, 0)
    proper, ise, axes = _Kernel(X, 2), METRICS["ise"], [np.linspace(-5, 5, 128)] * truth.dim
    grid = axes, proper.pdf(grid_points(axes)).reshape(grid_shape(axes))
    cases: dict[str, tuple[Metric, object]] = {
        "ISE of a fourth-order kernel": (ise, _Kernel(X, 4)),
        "ISE of a grid": (ise, hbsim.FunctionEstimator(lambda X: grid).fit(X)),
        "ISE over a region": (replace(ise, regions={"": np.array([[0, 0.5]] * truth.dim)}), proper),
        **{
            name: (m, proper) for name, m in METRICS.items() if m.is_for_the_line and truth.dim == 1
        },
    }

    def cost(metric: Metric, estimate: object) -> float:
        return seconds(lambda: metric.measure(Measurement(truth, estimate, X)), 9 // truth.dim)

    base = cost(ise, proper)
    for name, case in cases.items():
        yield Check(
            f"{truth.dim}-D, {name}: time over a proper density's ISE",
            cost(*case) / base,
            at_most=2,
        )


class _Directions:
    """A plain kernel sum, whose value at a point costs the same on every domain."""

    def __init__(self, truth: Density) -> None:
        self._is_angle = truth.period is not None
        self._centres = self._vectors(truth.sample(500, 0))
        columns = self._centres.shape[1]
        is_round = not truth.domain.is_part_of_space
        log_top = log_peak(25, columns) if is_round else columns / 2 * np.log(25 / (2 * np.pi))
        self._top = np.exp(log_top)
        self.evaluations = 0

    def pdf(self, X: Floats) -> Floats:
        self.evaluations += len(X)
        squares = cdist(self._vectors(X), self._centres, "sqeuclidean")
        return self._top * np.exp(np.maximum(-12.5 * squares, -700)).mean(axis=1)

    def _vectors(self, X: Floats) -> Floats:
        return np.column_stack([np.cos(X), np.sin(X)]) if self._is_angle else X


def on_other_domains() -> Iterator[Check]:
    """The usual three metrics of a kernel estimate, on truths with two modes."""
    modes = [Fisher(6, mean) for mean in np.eye(3)[:2]]
    pairs = [
        (hbsim.get_density("oliveira_8"), hbsim.get_density("marron_wand_6"), 1),
        (Mixture(list(modes)), hbsim.get_density("wand_jones_5"), 2),
    ]
    for curved, flat, most in pairs:
        own, peer = _cost_of_measuring(curved), _cost_of_measuring(flat)
        where = f"{curved.domain.name}, over that {flat.domain.in_words(flat.dim)}"
        yield Check(f"measuring on the {where}: time", own[0] / peer[0], at_most=most)
        yield Check(f"measuring on the {where}: evaluations", own[1] / peer[1], at_most=most)


def _cost_of_measuring(truth: Density) -> tuple[float, int]:
    estimate = _Directions(truth)
    sample = truth.sample(500, 0)

    def measure() -> None:
        estimate.evaluations = 0
        measurement = Measurement(truth, estimate, sample)
        for name in ("h2", "ise", "l1"):
            METRICS[name].measure(measurement)

    return seconds(measure, 21 // truth.dim), estimate.evaluations
