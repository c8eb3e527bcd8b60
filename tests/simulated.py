"""Rows of a study that was never run."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hbsim.analysis.results import Results
from hbsim.report.studies import Study
from hbsim.study.storage.records import Membership, Run
from hbsim.study.storage.run_log import StudyRuns
from hbsim.study.storage.schema import CELL_COLUMNS


def rows_of(values, key="k", **columns):
    """From an array with a density, a method and a replicate on its axes. NaN is a failure."""
    density, method, replicate = np.indices(np.shape(values)).reshape(3, -1)
    rows = pd.DataFrame({"h2": np.ravel(values), "replicate": replicate, "density_key": key})
    rows["density"], rows["method"] = [f"d{i}" for i in density], [f"m{i}" for i in method]
    rows["error"] = np.where(rows.h2.isna(), "failed", None)
    rows = rows.assign(n=100, seed=1, hellinger="exact", method_key="a", current=True)
    rows = rows.assign(**columns)
    rows["cell"] = rows.density + rows.method + rows.method_key + rows.density_key
    return rows.assign(**{name: None for name in CELL_COLUMNS if name not in rows})


def comparisons_of(rows, failures="worst", better=None):
    results = Results.of_rows(rows)
    return results.paired(results.scale("h2", better), failures)


def study_of(rows, proposed=None):
    """As a results folder would give it."""
    stored = Results.of_rows(rows.assign(run="", seconds=1.0, coefficients=np.nan))
    results = replace(stored, asked=["h2"]).with_labels()
    config = {"name": "study", "title": "", "proposed": proposed, "baseline": "m1"}
    run = Run("", Membership("study", "adds"), config, {}, results.metrics)
    return Study("study", "", results, StudyRuns("study", 1, "exact", [run]), Path("results"))
