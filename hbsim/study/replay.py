"""Rerunning one replicate in the foreground, without touching the store."""

import sys
import traceback
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from threadpoolctl import threadpool_limits

from hbsim.base.errors import InputError
from hbsim.base.generators import states_kept
from hbsim.r.session import RError
from hbsim.study.design.plan import Design, build_design
from hbsim.study.design.tasks import Task
from hbsim.study.execution.fitting import Clock, Fitting
from hbsim.study.execution.job import Job
from hbsim.study.execution.system_errors import describe_error, sampler_failed
from hbsim.study.progress import say
from hbsim.study.runner import cell_table
from hbsim.study.status import has_failed
from hbsim.study.storage.flat_rows import LEADING, flat
from hbsim.study.storage.reading import read_store
from hbsim.study.storage.schema import STATUS, with_whole_numbers
from hbsim.study.trials import under_public_names
from hbsim.study.verification import config_of, identity_of, keys_for
from hbsim.user_code.loading import output_to_stderr, without_bytecode

_COLUMNS = [*LEADING, "ise", "l1", "seconds", "params", "warnings"]


class _TellingFitting(Fitting):
    def on_metric_error(self) -> None:
        _show_calls()


def _show_calls() -> None:
    """Those that led to the error that is being handled: R's, if it is R's."""
    error = sys.exception()
    while error is not None and not isinstance(error, RError):
        error = error.__cause__ or error.__context__
    if error is None or not error.calls:
        say(traceback.format_exc())
        return
    say("\n".join(["R's calls, the innermost last:", *(f"  {call}" for call in error.calls)]))
    say(f"Error in R: {error}\n")


class Failure(NamedTuple):
    design: Design
    replicate: int
    cell: int


def last_failure(results: Path, project: str | None) -> Failure:
    """The first fit that failed, or on which a metric did, of the last run that has one."""
    stored = read_store(results)
    rows = flat(stored)
    rows.attrs = {}
    is_failure = stored.method_has_failed()
    for name in stored.metrics:
        is_failure = is_failure | has_failed(stored.fits[name + STATUS].to_numpy())
    failed = rows[is_failure & rows["current"]]
    for run in reversed(stored.log.runs):
        of_run = failed[failed["replicate"] < failed["cell"].map(run.cells).astype(float)]
        if of_run.empty:
            continue
        row = of_run.iloc[0]
        config = config_of(run, project)
        is_data = pd.notna(row.get("dataset"))
        keys = keys_for(config, row["density"], is_data) | {"method": row["method"]}
        if is_data:
            keys["metric"] = [name for name in run.metrics if pd.notna(row.get(name))] or None
        design = build_design(config | keys)
        cells = list(map(identity_of, cell_table(design).to_dict("records")))
        if identity_of(row) not in cells:
            raise InputError(f"{row['method']} no longer has the settings with which it failed.")
        where = " ".join(f"{key}={row[key]}" for key in ("density", "n", "method", "replicate"))
        say(f"This is the fit {where}.")
        return Failure(design, int(row["replicate"]), cells.index(identity_of(row)))
    raise InputError(
        f"replicate: it is missing, and no fit in {results} has failed. Say which one, counting "
        "from 0: replicate=3."
    )


def replay(
    design: Design, replicate: int, save_sample: Path | None = None, only: int | None = None
) -> pd.DataFrame:
    """The rows of one replicate, of every cell or of `only` one.

    A fit or a metric that fails prints its traceback.
    """
    if save_sample is not None and len(design.groups) > 1 and only is None:
        raise InputError("--save-sample: it saves one sample, so give one density and one n.")
    rows = []
    job = Job.of(design)
    with states_kept(), threadpool_limits(job.threads), without_bytecode(), output_to_stderr():
        for number, group in enumerate(design.groups):
            if not (cells := [cell for cell in group.methods if only in (None, cell)]):
                continue
            task = Task(number, replicate, dict.fromkeys(cells, design.columns(group)))
            try:
                fitting = _TellingFitting(job, task, Clock())
            except (Exception, SystemExit) as error:
                _show_calls()
                raise sampler_failed(group.source.name, replicate, error) from None
            if save_sample is not None:
                header = [f"x{axis + 1}" for axis in range(group.source.dim)]
                header[-1] = "y" if group.problem.is_conditional else header[-1]
                extras = {name: values.tolist() for name, values in fitting.draw.extras.items()}
                table = pd.DataFrame(fitting.sample, columns=header).assign(**extras)
                table.to_csv(save_sample, index=False)
            for cell in cells:
                try:
                    (row,) = fitting.rows([cell])
                except (Exception, SystemExit) as error:
                    _show_calls()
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
