"""One error of one estimate, outside any study."""

import inspect
import warnings
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.stats import gaussian_kde

from hbsim.base.errors import DataWarning, InputError, check_choice
from hbsim.densities.base import Density
from hbsim.densities.custom import as_density
from hbsim.densities.kinds.scipy import is_scipy_law
from hbsim.densities.registry import get_density
from hbsim.estimators.adapters.function import FunctionEstimator
from hbsim.metrics.choice import on_truth
from hbsim.metrics.definitions import METRICS, Metric
from hbsim.metrics.derived import derived_in, steps_to
from hbsim.metrics.measurement import check_convention
from hbsim.metrics.names import CONVENTIONS
from hbsim.metrics.registry import get_metric, over_region


def measure(truth: Any, estimate: Any, metric: str = "ise", region: Any = None) -> float:
    """One error of an estimate, as a study would measure it.

    Parameters
    ----------
    truth : density or str
        A name from `hbsim list`, a law of scipy's, or an object with `dim`, `pdf` and `sample`.
    estimate : fitted estimator, density or function
        It has `score_samples(X)` or `pdf(X)`, or is anything else that the function of a
        `FunctionEstimator` may return. For a conditional truth a function is `pdf(X, y)`,
        or takes X and returns a law of scipy's.
    metric : str
        One that ships, or one in metrics/ that has the key `of`. A metric that needs a sample, as
        the log loss does, is refused.
    region : array, optional
        A (low, high) for each axis, over which the error is taken.

    Returns
    -------
    float
        A `DataWarning` says if its numerical error is large, or if the estimate lacks mass.

    Examples
    --------
    >>> import hbsim
    >>> from scipy import stats
    >>> round(hbsim.measure(stats.norm(), stats.norm(0.4)), 4)
    0.0221
    >>> round(hbsim.measure("marron_wand_1", stats.norm(0.4), "l1", region=[0, 1]), 4)
    0.046
    """
    density = (get_density(truth) if isinstance(truth, str) else as_density(truth)).target
    project = Path.cwd()
    source, steps = steps_to(metric, derived_in(project, {}))
    definition = get_metric(source, project, {})
    if definition.is_users or (source == "log_loss" and not density.is_conditional):
        raise InputError(f"metric: {metric} needs a sample, so only a study can measure it.")
    if region is not None:
        definition = over_region(source, {"of": source, "region": region}, project)
    definition.region_on(density)
    value = _measured(definition, density, estimate, "exact")
    for step in steps.values():
        value = float(step.values(value))
    return value


def squared_hellinger(truth: Any, estimate: Any, convention: str = "exact") -> float:
    """The squared Hellinger distance 1 − ∫ √(f f̂) from an estimate to a true density.

    Parameters
    ----------
    truth : density
        From `get_density`, a law of scipy's, or an object with `dim`, `pdf` and `sample`.
    estimate : fitted estimator or density
        It has `score_samples(X)` or `pdf(X)`. Mass above one is normalised, with a warning.
        If it says `bona_fide = False`, its positive part is taken, rescaled to mass one.
    convention : {"exact", "grid"}
        "grid" takes 128 points per axis of the unit cube, and rescales both to mean one.

    Returns
    -------
    float

    Examples
    --------
    >>> import hbsim
    >>> from scipy import stats
    >>> round(hbsim.squared_hellinger(stats.norm(), stats.norm(0.4)), 4)
    0.0198
    """
    check_choice("hellinger", convention, CONVENTIONS)
    return _measured(METRICS["h2"], as_density(truth).target, estimate, convention)


def _measured(metric: Metric, truth: Density, estimate: Any, convention: str) -> float:
    check_convention(convention, truth)
    measurement = on_truth(truth, _as_estimate(estimate, truth), convention=convention)
    value = metric.measure(measurement).value
    for note in measurement.notes:
        warnings.warn(note, DataWarning, stacklevel=3)
    return float(value)


def _as_estimate(given: Any, truth: Density) -> Any:
    dim = truth.dim
    is_kde = isinstance(given, gaussian_kde)
    if truth.is_large or truth.is_conditional:
        if isinstance(given, Density) or (is_scipy_law(given) and not is_kde):
            return _in_logarithms(as_density(given), dim)
        if truth.is_conditional and inspect.isroutine(given):
            return _of_x_and_y(given, dim)
    if is_scipy_law(given) and not is_kde and not truth.domain.is_part_of_space:
        return FunctionEstimator(lambda _: given).fit(np.zeros((1, dim)))  # It stays periodic.
    if is_scipy_law(given) and not is_kde:
        law = as_density(given)
        if law.dim != dim:
            raise InputError(f"estimate: it has {law.dim} dimension(s), and the truth has {dim}.")
        return law
    if not is_kde and (hasattr(given, "score_samples") or hasattr(given, "pdf")):
        return given
    if not (callable(given) or hasattr(given, "evaluate") or isinstance(given, tuple | list)):
        raise InputError(
            f"estimate: got {type(given).__name__}. It accepts a fitted estimator, a law, a "
            "function of points, or a grid and its values."
        )
    adapter = FunctionEstimator(lambda _: given)
    adapter.bona_fide = getattr(given, "bona_fide", True)
    return adapter.fit(np.zeros((1, dim)))


def _in_logarithms(law: Density, dim: int) -> Any:
    if law.dim != dim:
        raise InputError(f"estimate: it has {law.dim} dimension(s), and the truth has {dim}.")
    return SimpleNamespace(score_samples=getattr(law, "log_kernel", law.log_pdf))


def _of_x_and_y(pdf: Any, dim: int) -> FunctionEstimator:
    adapter = FunctionEstimator(lambda X, y: pdf)
    adapter.bona_fide = getattr(pdf, "bona_fide", True)
    return adapter.fit(np.zeros((8, dim - 1)), np.zeros(8))
