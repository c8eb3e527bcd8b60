"""Whether a user's estimators repeat themselves, and those given as objects do so in a worker.

No inspection can show that a copy is faithful, or that code is seeded. So one small fit is made
twice there and once here, and they are compared. Each worker checks its copies of the truths by
itself.
"""

import copy
import multiprocessing
import os
import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from hbsim.base.errors import DataWarning, InputError, StudyError
from hbsim.base.generators import states_kept
from hbsim.base.limits import SEARCH_TOLERANCE, TOLERANCE
from hbsim.study.design.blueprints import Copier
from hbsim.study.design.methods import Method
from hbsim.study.design.plan import Design
from hbsim.study.design.tasks import Row, Task
from hbsim.study.execution import supervisor
from hbsim.study.execution.fitting import IS_FOR_VECTORS, TRIAL_VALUES, Clock
from hbsim.study.execution.job import Job
from hbsim.study.execution.system_errors import changed_on_the_way
from hbsim.study.execution.worker import rows_of
from hbsim.study.progress import say
from hbsim.study.storage.schema import NOTES, STATUS, TIME_LIMIT
from hbsim.study.trials import LONGEST_FIT, NOT_REPRODUCIBLE, run_trials, trial_job
from hbsim.user_code.loading import output_to_stderr, pack, unpack

_ROWS = 200
"""At most, in the sample of the trial."""
_PATIENCE = 60.0
"""Seconds for the fit in this process, which may have to load libraries and kernels."""


def check_workers(design: Design, known: Collection[str]) -> None:
    """Raises StudyError, with the name of the part, if a worker's copy behaves otherwise.

    `known` are the keys of the methods that earlier runs have tried.
    """
    small = [g if g.problem.rows else replace(g, n=min(g.n, _ROWS)) for g in design.groups]
    design = replace(design, groups=small)
    if not (tasks := _trial_tasks(design, known)):
        return
    limit = min(LONGEST_FIT, design.options.timeout or LONGEST_FIT)
    job = trial_job(design, limit, repeats=True)
    # Another processor's last bits can steer an optimiser elsewhere.
    tolerance = TOLERANCE if design.options.scheduler is None else SEARCH_TOLERANCE
    for task, there in zip(tasks, run_trials(job, tasks, design), strict=True):
        method = design.groups[task.group].methods[there["cell"]]
        if there.get(IS_FOR_VECTORS):
            raise InputError(
                f"{method.name} seems to be written for a vector, but a sample is a matrix with "
                "one column, which np.sort and np.argsort do not put in order. Its estimates would "
                "be wrong. Start it with: x = x.ravel()"
            )
        if method.is_users and method.family not in known:
            _check_repeat(method, there, tolerance)
        if not method.in_memory and task.wanted[there["cell"]] == (TRIAL_VALUES,):
            continue
        if "given_up" in there or (here := _where_stable(job, task, there, tolerance)) is None:
            say(
                f"{method.name} was not tried against its copy in a worker: it is slow, or crashes."
            )
            continue
        if not (differing := _differing(here, there, tolerance)):
            continue
        # What depends on the process, such as an unseeded generator, differs between workers too.
        differing -= _differing(there, run_trials(job, [task], design)[0], tolerance)
        metrics = [name for name, m in design.metrics.items() if m.column in differing]
        if TRIAL_VALUES in differing:
            how = f"fails with {there['error']}" if "error" in there else "gives another estimate"
            raise StudyError(changed_on_the_way(f"the method {method.name}", how))
        if metrics:
            raise StudyError(changed_on_the_way(f"the metric {metrics[0]}", "gives another value"))


def _check_repeat(method: Method, row: Row, tolerance: float) -> None:
    if "given_up" in row:
        if not method.in_memory:
            say(f"{method.name} was not tried twice on one sample: it is slow, or crashes.")
    elif TRIAL_VALUES in _differing(row, row["again"], tolerance):
        warnings.warn(f"The method {method.name} {NOT_REPRODUCIBLE}", DataWarning, stacklevel=6)


def _trial_tasks(design: Design, known: Collection[str]) -> list[Task]:
    """One for each user's method that is new or in memory, and one if only metrics are."""
    tasks: list[Task] = []
    tried_methods: set[str] = set()
    tried_metrics: set[str] = set()
    in_order = sorted(enumerate(design.groups), key=lambda pair: (pair[1].source.dim, pair[1].n))
    for number, group in in_order:
        if not group.problem.is_repeated:
            continue
        metrics = [name for name in group.metrics if design.metrics[name].in_memory]
        columns = (TRIAL_VALUES, *(design.metrics[name].column for name in metrics))
        cells = []
        for cell, method in group.methods.items():
            is_due = method.is_users and (method.in_memory or method.family not in known)
            if is_due and method.name not in tried_methods:
                tried_methods.add(method.name)
                cells.append(cell)
        if not cells and not tried_metrics.issuperset(metrics):
            cells.append(next(iter(group.methods)))
        tried_metrics.update(metrics)
        tasks += [Task(number, 0, {cell: columns}) for cell in cells]
    return tasks


def _differing(first: Row, second: Row, tolerance: float) -> set[str]:
    """The columns of metrics, and that of the estimate's values."""
    if "error" in first or "error" in second:
        return set() if "error" in first and "error" in second else {TRIAL_VALUES}
    found = set()
    for column in {key for key in (*first, *second) if "@" in key}:
        if column.endswith((STATUS, TIME_LIMIT, NOTES)):
            continue
        a, b = (np.asarray(row.get(column, np.nan), float) for row in (first, second))
        if not np.allclose(a, b, tolerance, 1e-300, equal_nan=True):
            found.add(column.partition(".")[0])
    return found


def _where_stable(job: Job, task: Task, there: Row, tolerance: float) -> Row | None:
    """This process's row, with the worker's values in the columns that the worker cannot repeat."""
    unstable = _differing(there, there["again"], tolerance)
    if TRIAL_VALUES in unstable:
        return there
    here = _fit_here(job, task)
    return here and here | {k: v for k, v in there.items() if k.partition(".")[0] in unstable}


def _fit_here(job: Job, task: Task) -> Row | None:
    """In a fork where that is safe, so that the fit leaves no trace in the user's objects."""
    if not supervisor.CAN_FORK:
        with states_kept():
            return _fit_as_given(job, task)
    reading, writing = multiprocessing.Pipe(duplex=False)
    with reading, writing, output_to_stderr(), warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # Of threads: hence the time limit.
        if not (child := os.fork()):
            try:
                writing.send(_fit_as_given(job, task))
            finally:
                os._exit(0)
        writing.close()
        try:
            return reading.recv() if reading.poll(_PATIENCE) else None
        except EOFError:
            return None
        finally:
            os.kill(child, 9)
            os.waitpid(child, 0)


def _fit_as_given(job: Job, task: Task) -> Row:
    """In its own process, what was packed unpacks to the object itself."""
    group = job.groups[task.group]
    methods = {cell: _without_copying(group.methods[cell]) for cell in task.wanted}
    job = replace(job, groups=[replace(group, methods=methods)], repeats=False, environment={})
    with threadpool_limits(1), output_to_stderr():
        return next(rows_of(job, task._replace(group=0), Clock(), False))[0]


def _without_copying(method: Method) -> Method:
    blueprint = unpack(method.payload)
    if not isinstance(blueprint.make, Copier):
        return method
    uncopied = replace(blueprint, make=_AsGiven(blueprint.make.original))
    return replace(method, payload=pack(uncopied, in_memory=True))


@dataclass(frozen=True)
class _AsGiven(Copier):
    """A usual copy would lose whatever pickling loses."""

    def copy(self) -> Any:
        if supervisor.CAN_FORK:
            return self.original
        twin = copy.deepcopy(self.original)
        for name, value in getattr(self.original, "__dict__", {}).items():
            try:
                vars(twin)[name] = copy.deepcopy(value)
            except TypeError:  # A lock, or an open file.
                vars(twin)[name] = value
        return twin
