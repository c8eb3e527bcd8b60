"""Driving workers: a fit that hangs or crashes costs its own row, and nothing else."""

import pickle
import signal
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from typing import NamedTuple

from hbsim.base.errors import StudyError
from hbsim.study.design.tasks import Phase, Row, Task, failed_metric
from hbsim.study.execution.job import Job
from hbsim.study.execution.supervisor import Worker, start_worker
from hbsim.study.execution.system_errors import RESUME
from hbsim.study.progress import say

_MEASURING_FACTOR, _LEAST_FOR_MEASURING = 10, 10.0
"""An estimate is evaluated at many points, so measuring gets more time than fitting."""
_COMPILING = "Compiling kernels. That happens once after installing."
_DIED = "A worker died. Its work is being redone."
_FROM_OUTSIDE = (-signal.SIGTERM, -1, None)
"""A worker that ended so was stopped by someone, and did not crash. −1 is SIGHUP."""


class _Stop(NamedTuple):
    """Why a worker did not finish its task."""

    phase: Phase
    reason: str
    time_limit: float | None = None
    """The `timeout` that it ran out of, if that is why."""
    is_from_outside: bool = False


def _with_a_culprit(stop: _Stop) -> _Stop:
    """A stop for which no method and no metric is to blame ends the run."""
    if not stop.phase.cells or stop.is_from_outside:
        raise StudyError(f"in {stop.phase.name}: {stop.reason}. {RESUME}")
    return stop


class _Gate:
    """Many tasks pass at once, or a suspect alone."""

    def __init__(self) -> None:
        self._entry = threading.Lock()
        self._inside = 0
        self._empty = threading.Condition()

    @contextmanager
    def together(self) -> Iterator[None]:
        with self._entry, self._empty:
            self._inside += 1
        try:
            yield
        finally:
            with self._empty:
                self._inside -= 1
                self._empty.notify_all()

    @contextmanager
    def alone(self) -> Iterator[None]:
        with self._entry:
            with self._empty:
                self._empty.wait_for(lambda: not self._inside)
            yield


class Sandbox:
    """The workers of one job on this machine: one for each thread that calls `run`."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self._payload = pickle.dumps(job)
        self._gate = _Gate()
        self._idle: list[Worker] = []
        self._all: list[Worker] = []
        self._numbers = count()
        self._said = set[str]()
        self._is_closed = False

    def run(self, task: Task) -> list[Row]:
        """A row for each of the task's cells. A system error raises StudyError."""
        rows: list[Row] = []
        failed_metrics: dict[int, Row] = defaultdict(dict)
        is_watched = self.job.timeout is not None  # Reports of each phase cost time.
        while task.wanted:
            with self._gate.together():
                stop = self._attempt([task], rows, is_watched)
            if stop is None:
                break
            if self.job.is_trial:
                return [row | {"given_up": True} for row in task.failed(stop.reason)]
            stops = [stop]
            if stop.time_limit is None:
                self._say_once(_DIED)
                stops = self._repeat_alone(task, stop, rows) if is_watched else []
                is_watched = True
            for phase, reason, time_limit, _ in map(_with_a_culprit, stops):
                if phase.column is None:
                    rows += task.only(phase.cells).failed(reason, time_limit)
                else:  # The fit is made again, for its other values.
                    (cell,) = phase.cells
                    failed_metrics[cell] |= failed_metric(phase.column, reason, time_limit)
                    task = task.without(cell, phase.column)
            task = task.only(sorted(task.wanted.keys() - {row["cell"] for row in rows}))
        return [row if "error" in row else row | failed_metrics[row["cell"]] for row in rows]

    def try_bunch(self, tasks: list[Task]) -> list[Row]:
        """The rows of as many of these tasks as prove quick, and none if their worker dies."""
        rows: list[Row] = []
        with self._gate.together():
            if self._attempt(tasks, rows, False):
                self._say_once(_DIED)
        return rows

    def close(self) -> None:
        self._is_closed = True
        for worker in self._idle:
            worker.connection.close()
        while self._all:
            self._all.pop().end()

    def _repeat_alone(self, task: Task, stop: _Stop, rows: list[Row]) -> list[_Stop]:
        """The crashes that recur with no other worker running, which could take the memory."""
        stops = []
        for cell in stop.phase.cells or list(task.wanted)[:1]:
            with self._gate.alone():
                if again := self._attempt([task.only([cell])], rows, True):
                    stops.append(again)
        return stops

    def _attempt(self, tasks: list[Task], rows: list[Row], is_watched: bool) -> _Stop | None:
        """Add to `rows` until the worker has finished with the tasks, or is gone."""
        worker = self._take()
        phase = Phase("starting or sampling", [])
        waiting = len(tasks[0].wanted)
        deadline = paused_at = None
        cause = ""
        with suppress(EOFError, OSError):
            worker.connection.send((tasks, is_watched))
            while waiting:
                due: float | None = deadline if paused_at is None else None
                if due and not worker.connection.poll(max(due - time.monotonic(), 0)):
                    self._end(worker)
                    return self._timed_out(phase)
                kind, *content = worker.connection.recv()
                if kind == "begin":
                    (phase,) = content
                    deadline = self._deadline(phase)
                elif kind == "rows":
                    rows += content[0]
                    waiting -= len(content[0])
                    phase = Phase("a worker", [])
                    deadline = None
                elif kind == "bunch":
                    rows += content[0]
                    break
                elif kind == "pause":
                    paused_at = paused_at or time.monotonic()
                    if content[0] == "compiling":
                        self._say_once(_COMPILING)
                elif kind == "resume":
                    deadline = deadline and deadline + time.monotonic() - (paused_at or 0)
                    paused_at = None
                elif kind == "died":
                    cause = content[0]
                else:
                    raise StudyError(content[0])
            self._idle.append(worker)
            return None
        status = self._end(worker)
        if status in _FROM_OUTSIDE:
            return _Stop(phase, "a worker was stopped from outside", is_from_outside=True)
        how = signal.Signals(-status).name if status and status < 0 else f"exit status {status}"
        reason = (
            cause
            or f"the worker process died ({how}), as it does on a crash or when memory runs out"
        )
        return _Stop(phase, reason)

    def _timed_out(self, phase: Phase) -> _Stop:
        doing = "while it was measured" if phase.name == "measure" else f"in {phase.name}"
        return _Stop(phase, f"timed out {doing} (timeout={self.job.timeout})", self.job.timeout)

    def _deadline(self, phase: Phase) -> float | None:
        if (limit := self.job.timeout) is None:
            return None
        longer = max(_MEASURING_FACTOR * limit, _LEAST_FOR_MEASURING)
        return time.monotonic() + (limit if phase.name == "fit" else longer)

    def _take(self) -> Worker:
        if self._is_closed:
            raise StudyError("the run has ended.")
        with suppress(IndexError):
            return self._idle.pop()
        try:
            self._all.append(worker := start_worker(self.job.threads))
        except OSError as error:
            raise StudyError(f"a worker cannot be started: {error}. {RESUME}") from None
        with suppress(OSError):
            worker.connection.send_bytes(self._payload)
            worker.connection.send(next(self._numbers) % 2 == 1)
        return worker

    def _end(self, worker: Worker) -> int | None:
        worker.connection.close()
        with suppress(ValueError):
            self._all.remove(worker)
        return worker.end()

    def _say_once(self, message: str) -> None:
        if message not in self._said and not self._is_closed:
            self._said.add(message)
            say(message)
