"""Running a study from Python."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hbsim.study.config import check_key, compose, quoted, to_hydra
from hbsim.study.design import build_design
from hbsim.study.results import read_store
from hbsim.study.runner import plan, run_design
from hbsim.study.schema import FIT_COLUMNS


def run(
    experiment: str | None = None,
    *,
    estimators: Mapping[str, Any] | None = None,
    densities: Mapping[str, Any] | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Run what is missing of a study, and return its rows as `load_results` does.

    Parameters
    ----------
    experiment : str, optional
        The name of a file in experiments/.
    estimators : mapping, optional
        Your own estimators by name: classes, or instances that are copied for each fit.
    densities : mapping, optional
        Your own densities by name: objects with `dim`, `pdf(X)` and `sample(n, rng)`.
    **keys
        The keys of `hbsim run`, such as `n=[250, 500]`. Without an experiment, `method` and
        `density` default to the names above. With `dry_run=True` the plan is returned.
    """
    for key, given in (("method", estimators), ("density", densities)):
        if given and experiment is None:
            keys.setdefault(key, list(given))
    for key in keys:
        check_key(key)
    values = _plain(keys)
    arguments = [f"project={values['project']}"] if "project" in values else []
    arguments += [] if experiment is None else [f"experiment={quoted(experiment)}"]
    design = build_design(compose(to_hydra(arguments), values), estimators, densities)
    if design.options.dry_run:
        return plan(design)
    run_design(design)
    return read_store(design.options.results, list(FIT_COLUMNS), design.replicates_by_cell).flat()


def _plain(value: Any) -> Any:
    """The value in the types that a config can hold."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
