"""What hbsim adds to a fit: the framework, measuring, and the way to R and back."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.neighbors import KernelDensity
from threadpoolctl import threadpool_limits

import hbsim
from benchmarks.measuring import Check, run_python, seconds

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


def all_three() -> Iterator[Check]:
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
