"""Rows of a study that was never run."""

import numpy as np
import pandas as pd

from hbsim.analysis.results import Results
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
