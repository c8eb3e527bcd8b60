"""A worker process: it takes a job, then tasks, and reports each phase so that it can be timed."""

import os
import pickle
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from hbsim.base.errors import StudyError
from hbsim.base.limits import TOLERANCE
from hbsim.compiling import jit
from hbsim.densities.checks import trial_values
from hbsim.estimators import progress
from hbsim.r.session import close_session
from hbsim.study.design.sources import Source
from hbsim.study.design.tasks import OPENED_FILES, Phase, Row, Task
from hbsim.study.execution.fitting import Clock, Fitting
from hbsim.study.execution.job import Job
from hbsim.study.execution.supervisor import thread_variables
from hbsim.study.execution.system_errors import (
    RESUME,
    changed_on_the_way,
    describe_error,
    raise_if_system_error,
    sampler_failed,
)
from hbsim.user_code.imports import is_installed
from hbsim.user_code.loading import flush_output, keep_parameters_of_laws, unpack
from hbsim.user_code.noting import noting
from hbsim.user_code.opened_files import watch_opened_files

_LONGEST_BUNCH = 0.1
"""In seconds. Rows that are held back would be lost if the run were stopped."""


class _ReportingClock(Clock):
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._depth = 0
        self.is_watched = False

    def begin(self, phase: str, cells: list[int], column: str | None = None) -> None:
        if self.is_watched:
            self._connection.send(("begin", Phase(phase, cells, column)))

    @contextmanager
    def paused(self, reason: str) -> Iterator[None]:
        self._depth += 1
        self._connection.send(("pause", reason))
        try:
            with super().paused(reason):
                yield
        finally:
            self._depth -= 1
            if not self._depth:
                self._connection.send(("resume",))


def serve(connection: Connection) -> None:
    """Until the other end closes, or a system error ends the run."""
    os.dup2(2, 1)  # Standard output is for results.
    for name in ("SIGINT", "SIGUSR1", "SIGUSR2"):  # The parent decides what these mean.
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    clock = _ReportingClock(connection)
    jit.paused_for = clock.paused
    progress.is_wanted = False
    with ExitStack() as stack:
        stack.callback(close_session)
        try:
            job = _set_up(connection.recv_bytes(), stack)
            backwards = connection.recv()
            while True:
                tasks, clock.is_watched = connection.recv()
                for message in _answers(job, tasks, clock, backwards):
                    flush_output()
                    connection.send(message)
        except (EOFError, ConnectionError):
            pass
        except MemoryError as error:
            connection.send(("died", describe_error(error)))
        except StudyError as error:
            connection.send(("system error", str(error)))


def _set_up(payload: bytes, stack: ExitStack) -> Job:
    try:
        job: Job = pickle.loads(payload)
        if job.environment is not None:
            os.environ.clear()
            os.environ.update(job.environment)
        os.environ.update(thread_variables(job.threads))
        is_remote = job.bundle.files is not None
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory())) if is_remote else None
        job.bundle.install(scratch)
        if job.bundle.noted.modules:
            watch_opened_files(job.bundle.project)
        modules = len(sys.modules)
        parts: list[Any] = [part for g in job.groups for part in (g.source, *g.methods.values())]
        keep_parameters_of_laws()
        for packed in (*job.metrics.values(), *(part.payload for part in parts)):
            if isinstance(packed, bytes):
                unpack(packed)
        if len(sys.modules) > modules:
            threadpool_limits(job.threads)  # So that sums do not depend on the count of cores.
    except (Exception, SystemExit) as error:
        raise StudyError(
            f"a worker cannot load the study's code: {describe_error(error)}. {RESUME}"
        ) from None
    for source in dict.fromkeys(group.source for group in job.groups):
        _check_copy(source)
    return job


def _check_copy(source: Source) -> None:
    """The worker's copy of a truth must draw and evaluate as the user's object does."""
    if not source.trial_values:
        return
    try:
        found = trial_values(unpack(source.payload).law)
        cause = "gives other draws or another pdf"
    except Exception as error:
        found = np.empty(0)
        cause = f"raises {describe_error(error)}"
    expected = np.array(source.trial_values)
    if found.shape != expected.shape or not np.allclose(found, expected, TOLERANCE, 0):
        raise StudyError(changed_on_the_way(f"the density {source.name}", cause))


def _answers(
    job: Job, tasks: list[Task], clock: Clock, backwards: bool
) -> Iterator[tuple[str, list[Row]]]:
    """One task's rows as they come. Several tasks get one answer, for those done in good time."""
    if len(tasks) == 1:
        yield from (("rows", rows) for rows in rows_of(job, tasks[0], clock, backwards))
        return
    deadline = clock.now() + _LONGEST_BUNCH
    found = []
    for task in tasks:
        found += [row for rows in rows_of(job, task, clock, backwards) for row in rows]
        if clock.now() > deadline:
            break
    yield "bunch", found


def rows_of(job: Job, task: Task, clock: Clock, backwards: bool) -> Iterator[list[Row]]:
    """Every second worker goes `backwards`, so that two compile different kernels at first."""
    try:
        with noting() as of_sample:
            fitting = Fitting(job, task, clock)
    except (Exception, SystemExit) as error:
        raise sampler_failed(job.groups[task.group].source.name, task.replicate, error) from None
    waiting = fitting.batches()[:: 1 if backwards else -1]
    while waiting:
        cells = waiting.pop()
        try:
            with noting() as of_fit:
                rows = fitting.rows(cells)
        except BaseException as error:
            raise_if_system_error(error)
            if isinstance(error, ModuleNotFoundError) and job.environment is None:
                raise StudyError(f"a worker lacks a module: {error}. {RESUME}") from None
            if len(cells) > 1:
                waiting += [[cell] for cell in cells]
                continue
            failed = task.only(cells).failed(describe_error(error))
            rows = [row | fitting.of_sample for row in failed]
        if (opened := of_sample.files | of_fit.files) and job.environment and not job.is_trial:
            files = [str(path) for path in opened if not is_installed(path)]
            rows = [row | {OPENED_FILES: files} for row in rows]
        if job.repeats:
            again = rows_of(replace(job, repeats=False), task.only(cells), clock, backwards)
            by_cell = {row["cell"]: row for found in again for row in found}
            rows = [row | {"again": by_cell[row["cell"]]} for row in rows]
        yield rows
