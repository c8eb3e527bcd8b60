"""Rerunning one replicate in the foreground, without touching the store."""

import traceback
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from hbsim.base.errors import InputError
from hbsim.study.design.plan import Design
from hbsim.study.design.tasks import Task
from hbsim.study.execution.fitting import Clock, Fitting
from hbsim.study.execution.job import Job
from hbsim.study.execution.system_errors import describe_error
from hbsim.study.generators import states_kept
from hbsim.study.progress import say
from hbsim.study.storage.flat_rows import LEADING
from hbsim.study.storage.schema import with_whole_numbers
from hbsim.study.trials import under_public_names
from hbsim.user_code.loading import output_to_stderr, without_bytecode

_COLUMNS = [*LEADING, "ise", "l1", "seconds", "params", "warnings"]


class _TellingFitting(Fitting):
    def on_metric_error(self) -> None:
        say(traceback.format_exc())


def replay(design: Design, replicate: int, save_sample: Path | None = None) -> pd.DataFrame:
    """The rows of one replicate. A fit or a metric that fails prints its traceback."""
    if save_sample is not None and len(design.groups) > 1:
        raise InputError("--save-sample: it saves one sample, so give one density and one n.")
    rows = []
    job = Job.of(design)
    with states_kept(), threadpool_limits(1), without_bytecode(), output_to_stderr():
        for number, group in enumerate(design.groups):
            task = Task(number, replicate, dict.fromkeys(group.methods, design.columns(group)))
            fitting = _TellingFitting(job, task, Clock())
            if save_sample is not None:
                header = [f"x{axis + 1}" for axis in range(group.source.dim)]
                pd.DataFrame(fitting.sample, columns=header).to_csv(save_sample, index=False)
            for cell in group.methods:
                try:
                    (row,) = fitting.rows([cell])
                except (Exception, SystemExit) as error:
                    say(traceback.format_exc())
                    (row,) = task.only([cell]).failed(describe_error(error))
                rows.append(
                    under_public_names(row, design)
                    | design.cells[cell]
                    | {"density_params": group.source.params}
                )
    parts = {key: None for row in rows for key in row if "." in key and "@" not in key}
    more = [name for name in design.metrics if not any(key.startswith(f"{name}.") for key in parts)]
    more += [*parts, *(["density_params"] if any(row["density_params"] for row in rows) else [])]
    return with_whole_numbers(pd.DataFrame(rows).reindex(columns=[*dict.fromkeys(_COLUMNS + more)]))
