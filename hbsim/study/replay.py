"""Rerunning one replicate in the foreground, without touching the store."""

import traceback
from pathlib import Path

import pandas as pd

from hbsim.errors import InputError
from hbsim.study.design import Design
from hbsim.study.fitting import fit_task
from hbsim.study.progress import say
from hbsim.study.schema import WAVELET_FACTORS
from hbsim.study.tasks import Task
from hbsim.study.worker import describe_error, steady_conditions

_COLUMNS = ["density", "n", "replicate", "seed", "method", *WAVELET_FACTORS, "hellinger"]
_COLUMNS += ["level", "coefficients", "h2", "error", "ise", "l1", "seconds", "params"]


def replay(design: Design, replicate: int, save_sample: Path | None = None) -> pd.DataFrame:
    """The rows of one replicate. A fit that fails prints its traceback."""
    if save_sample is not None and len(design.groups) > 1:
        raise InputError("--save-sample: it saves one sample, so give one density and one n.")
    rows = []
    for group in design.groups:
        methods = dict(enumerate(group.methods, group.first_cell))
        whole = Task(group.source, group.n, replicate, design.seed, design.convention, methods)
        sample = whole.draw()
        if save_sample is not None:
            names = [f"x{axis + 1}" for axis in range(sample.shape[1])]
            pd.DataFrame(sample, columns=names).to_csv(save_sample, index=False)
        for task in whole.split():
            try:
                with steady_conditions(task):
                    rows += fit_task(task, sample)
            except (Exception, SystemExit) as error:
                say(traceback.format_exc())
                rows += task.failed(describe_error(error))
    table = pd.DataFrame([row | design.cells[row["cell"]] for row in rows]).reindex(
        columns=_COLUMNS
    )
    return table.astype(dict.fromkeys(["delta_j", "level", "coefficients"], "Int64"))
