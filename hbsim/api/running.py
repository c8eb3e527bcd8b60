"""Running and checking a study from Python."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hbsim.analysis.results import Results
from hbsim.analysis.summary import warn_of_numerical_error
from hbsim.base.errors import InputError
from hbsim.base.limits import TOLERANCE
from hbsim.metrics.names import USUAL_METRICS
from hbsim.study.design.config import check_key, compose, to_hydra
from hbsim.study.design.grammar import quoted
from hbsim.study.design.plan import Given, build_design
from hbsim.study.runner import plan, run_design
from hbsim.study.storage.flat_rows import flat
from hbsim.study.storage.reading import Folder
from hbsim.study.verification import recompute

Parts = Mapping[str, Any] | None


def run(
    experiment: str | None = None,
    *,
    estimators: Parts = None,
    densities: Parts = None,
    datasets: Parts = None,
    metrics: Parts = None,
    **keys: Any,
) -> pd.DataFrame:
    """Run what is missing of a study.

    Parameters
    ----------
    experiment : str, optional
        The name of a file in experiments/.
    estimators : mapping, optional
        Your own by name: classes, instances that are copied for each fit, functions as
        `FunctionEstimator` takes them, or paths of R scripts.
    densities : mapping, optional
        Your own by name: continuous laws of scipy's, or objects with `dim`, `pdf(X)` and
        `sample(n, rng)`. A dict gives settings of the density of that name.
    datasets : mapping, optional
        Real data by name: DataFrames, arrays or paths.
    metrics : mapping, optional
        Your own by name: functions of `(truth, estimate, sample)`, or dicts such as
        `{"of": "ise", "region": [[0, 1]]}`.
    **keys
        The keys of `hbsim run`, such as `n=[250, 500]`. Without an experiment, `method`,
        `density`, `dataset` and `metric` default to the names above.

    Returns
    -------
    DataFrame
        The study's rows, as `load_results` gives them. With `dry_run=True`, the plan.

    Examples
    --------
    >>> import hbsim
    >>> from scipy import stats
    >>> rows = hbsim.run(densities={"skewed": stats.gamma(3)}, method="kde", n=100, replicates=4)
    >>> bool(rows["h2"].max() < 0.1)
    True
    """
    for key in [key for key in keys if "." in key]:  # As on the command line: densities.t.df.
        *path, last = key.split(".")
        branch = keys
        for step in path:
            branch[step] = dict(branch.get(step, {}))  # A copy: the caller's stays as it is.
            branch = branch[step]
        branch[last] = keys.pop(key)
    given = _given(estimators, densities, datasets, metrics)
    if settings := {k: v for k, v in (densities or {}).items() if isinstance(v, Mapping)}:
        keys["densities"] = settings | keys.get("densities", {})
    named = {"method": estimators, "density": densities, "dataset": datasets}
    for key, names in named.items():
        if names and experiment is None:
            keys.setdefault(key, list(names))
    if metrics and experiment is None:
        has_truths = "dataset" not in keys or keys.get("density")
        keys.setdefault("metric", [*(USUAL_METRICS if has_truths else ["log_loss"]), *metrics])
    for key in keys:
        check_key(key)
    values = _plain(keys)
    arguments = [f"project={values['project']}"] if "project" in values else []
    arguments += [] if experiment is None else [f"experiment={quoted(experiment)}"]
    design = build_design(compose(to_hydra(arguments), values, given.names), given)
    if design.options.dry_run:
        return plan(design)
    shown = [] if experiment is None else [repr(experiment)]
    shown += [f"{key}={value!r}" for key, value in values.items()]
    design, record = run_design(design, f"hbsim.run({', '.join(shown)})")
    results = Results.read(design.options.results, design.replicates_by_cell, record.metrics)
    warn_of_numerical_error(results.summary())
    return flat(results)


def verify(
    results: Folder = "results",
    share: float = 0.05,
    *,
    tolerance: float = TOLERANCE,
    seed: int | None = None,
    project: Folder | None = None,
    estimators: Parts = None,
    densities: Parts = None,
    datasets: Parts = None,
    metrics: Parts = None,
) -> pd.DataFrame:
    """Recompute a random share of the stored rows, as `hbsim verify` does.

    Parameters
    ----------
    results : path
    share : float
    tolerance : float
        The relative difference that still counts as the same.
    seed : int, optional
        For the choice of rows.
    project : path, optional
        The folder with the study's own parts, if it has moved.
    estimators, densities, datasets, metrics : mapping, optional
        The Python objects that `run` was given.

    Returns
    -------
    DataFrame
        A line for each value that differs.

    Examples
    --------
    >>> import hbsim
    >>> _ = hbsim.run(n=50, method="kde", replicates=3, results="trial")
    >>> hbsim.verify("trial", share=1).empty
    True
    """
    given = _given(estimators, densities, datasets, metrics)
    return recompute(results, share, tolerance, seed, project, given)


def _given(estimators: Parts, densities: Parts, datasets: Parts, metrics: Parts) -> Given:
    parts = {
        "estimators": estimators,
        "densities": densities,
        "datasets": datasets,
        "metrics": metrics,
    }
    for key, named in parts.items():
        if named is not None and not (
            isinstance(named, Mapping) and all(isinstance(k, str) for k in named)
        ):
            raise InputError(f"{key}: it accepts a dict with names as its keys.")
    parts["densities"] = {k: v for k, v in (densities or {}).items() if not isinstance(v, Mapping)}
    return Given(**{key: named or {} for key, named in parts.items()})


def _plain(value: Any) -> Any:
    """The value in the types that a config can hold."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
