"""Running and checking a study from Python."""

import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hbsim.analysis.results import Results
from hbsim.analysis.summary import warn_of_numerical_error
from hbsim.base.errors import DataWarning, InputError
from hbsim.base.limits import TOLERANCE
from hbsim.metrics.names import USUAL_METRICS
from hbsim.study.design.config import Config, check_key, compose, to_hydra
from hbsim.study.design.grammar import quoted
from hbsim.study.design.plan import Given, build_design
from hbsim.study.progress import say
from hbsim.study.runner import plan, run_design
from hbsim.study.storage.files import Store
from hbsim.study.storage.flat_rows import LEADING
from hbsim.study.storage.reading import Folder, NoRowsError
from hbsim.study.trying import keys_of_trial, larger, located
from hbsim.study.verification import recompute
from hbsim.user_code.project import defaults, users_definitions

if TYPE_CHECKING:
    from hbsim.api.opening import OpenStudy

Parts = Mapping[str, Any] | None
_PARTS = ("estimators", "densities", "datasets", "metrics")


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
        `sample(n, rng)`, or paths of R scripts. A dict gives settings of the density of that name.
    datasets : mapping, optional
        Real data by name: DataFrames, arrays or paths.
    metrics : mapping, optional
        Your own by name: functions of `(truth, estimate, sample)`, paths of R scripts, or dicts
        such as `{"of": "ise", "region": [[0, 1]]}` and `{"of": "h2", "times": 2, "power": 0.5}`.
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
    given = _given(estimators, densities, datasets, metrics)
    config, values = _composed(experiment, keys, given, densities or {})
    design = build_design(config, given)
    if design.options.dry_run:
        return plan(design)
    shown = [] if experiment is None else [repr(experiment)]
    shown += [f"{key}={value!r}" for key, value in values.items()]
    design, record = run_design(design, f"hbsim.run({', '.join(shown)})")
    folder = design.options.results
    try:
        results = Results.read(folder, [Store(folder).read_log().study_of(record)])
    except NoRowsError:  # A study can have fewer replicates than shards.
        return pd.DataFrame(columns=LEADING)
    warn_of_numerical_error(results.summary())
    return results.as_rows()


def try_method(f: Any, **keys: Any) -> "OpenStudy":
    """A first comparison of an estimator with the field, as `hbsim try` makes it.

    It prints a table and a verdict, and writes one figure.

    Parameters
    ----------
    f : function, class, estimator or path
        Anything that `run` takes under `estimators`, or a text such as "mine.py:f".
    **keys
        Any of `run`'s, in place of the truths, rivals, sizes and replicates that are chosen.

    Returns
    -------
    OpenStudy
        As `open_study` gives it.

    Examples
    --------
    >>> import hbsim
    >>> from scipy import stats
    >>> def normal(x):
    ...     return stats.norm(x.mean(), x.std())
    >>> keys = {"density": "marron_wand_1", "method": "histogram"}
    >>> study = hbsim.try_method(normal, **keys)  # doctest: +ELLIPSIS
    Mean squared Hellinger distance...
    >>> study.table("means").to_frame().query("is_best")["method"].tolist()
    ['normal']
    """
    from hbsim.api.opening import OpenStudy
    from hbsim.report.outcome import outcomes_of, study_of
    from hbsim.report.terminal import show
    from hbsim.report.trial import write_figure

    parts = {kind: keys.pop(kind, None) for kind in _PARTS}
    experiment = keys.pop("experiment", None)
    given = _given(**parts)
    rivals = list(given.estimators)
    if isinstance(f, str | os.PathLike):
        name, project = located(os.fspath(f), _plain(keys.get("project")))
        keys |= {} if project is None else {"project": project}
    else:
        name = _name_of(f, keys.get("project", "."))
        given = replace(given, estimators={name: f, **given.estimators})

    config, values = _composed(
        experiment, keys, replace(given, estimators={}), parts["densities"] or {}
    )
    chosen = keys_of_trial(name, config, values, given)
    chosen["method"] += rivals
    config, values = _composed(experiment, keys | chosen, given, parts["densities"] or {})
    design = build_design(config, given)
    if design.options.dry_run:
        raise InputError("dry_run: try_method returns a study, so it must run. `run` gives a plan.")
    shown = ", ".join(f"{key}={value!r}" for key, value in values.items())
    _, record = run_design(design, f"hbsim.run({shown})")

    folder = design.options.results
    study = study_of(folder, Store(folder).read_log(), [record])
    assert study is not None  # Its fits have just been stored.
    for outcome in outcomes_of(study):
        show(outcome.table, outcome.verdict)
    if figure := write_figure(study):
        print(f"\nThe figure is {figure}.")
    more = ", ".join(f"{key}={value!r}" for key, value in larger(config).items())
    print(f"\nTo make the study larger, and reuse every fit, add these to the call: {more}")
    return OpenStudy(study)


def _name_of(method: Any, project: Folder) -> str:
    """That of its function or class, unless another method has it."""
    inner = method.func if isinstance(method, partial) else getattr(method, "function", method)
    name = re.sub(r"\W+", "", getattr(inner, "__name__", type(inner).__name__))
    taken = {*defaults()["methods"], *users_definitions("methods", Path(project))}
    return f"my_{name}" if name in taken or name == "lambda" else name


def _composed(
    experiment: str | None, keys: Mapping[str, Any], given: Given, densities: Mapping[str, Any]
) -> tuple[Config, Config]:
    """The config, and those of its values that the call gave or implied."""
    keys = dict(keys)
    for key in [key for key in keys if "." in key]:  # As on the command line: densities.t.df.
        *path, last = key.split(".")
        branch = keys
        for step in path:
            branch[step] = dict(branch.get(step, {}))  # A copy: the caller's stays as it is.
            branch = branch[step]
        branch[last] = keys.pop(key)
    if settings := {k: v for k, v in densities.items() if isinstance(v, Mapping)}:
        keys["densities"] = settings | keys.get("densities", {})
    named = {"method": given.estimators, "density": densities, "dataset": given.datasets}
    for key, names in named.items():
        if names and experiment is None:
            keys.setdefault(key, list(names))
    if given.metrics and experiment is None:
        has_truths = "dataset" not in keys or keys.get("density")
        keys.setdefault(
            "metric", [*(USUAL_METRICS if has_truths else ["log_loss"]), *given.metrics]
        )
    for key in keys:
        check_key(key)
    values = _plain(keys)
    arguments = [f"project={values['project']}"] if "project" in values else []
    arguments += [] if experiment is None else [f"experiment={quoted(experiment)}"]
    return compose(to_hydra(arguments), values, given.names), values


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


def merge(*folders: Folder, results: Folder = "results") -> pd.DataFrame:
    """Add other results folders to one, as `hbsim merge` does.

    Parameters
    ----------
    *folders : path
        They are only read.
    results : path
        The folder to add them to. It need not exist.

    Returns
    -------
    DataFrame
        For each `folder`, the `runs`, `fits` and `files` that were new. A `DataWarning` names each
        difference between the folders.

    Examples
    --------
    >>> import hbsim
    >>> for i in (1, 2):
    ...     _ = hbsim.run(n=50, method="kde", replicates=5, shard=f"{i}/2", results=f"part_{i}")
    >>> hbsim.merge("part_1", "part_2")["fits"].tolist()
    [3, 2]
    """
    from hbsim.sharing.merging import merge_folders

    merged = merge_folders(folders, Path(results).expanduser())
    for sentence in merged.differences:
        warnings.warn(sentence, DataWarning, stacklevel=2)
    for sentence in merged.states:
        say(sentence)
    return merged.added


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
