"""What a worker does with a task: whatever happens in a fit, it returns rows."""

import os
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from functools import cache, lru_cache

from threadpoolctl import ThreadpoolController

from hbsim.errors import DataWarning
from hbsim.study.fitting import fit_task
from hbsim.study.tasks import Row, Task
from hbsim.user_code.loading import unpack, without_bytecode

_LONGEST_ERROR = 500
# Global random streams and thread limits belong to the process, so its threads take turns.
_one_at_a_time = threading.Lock()


def run_task(task: Task, parent: int | None = None) -> list[Row]:
    """The task's rows. A worker that the process `parent` started ends when that does."""
    if parent is not None and parent != os.getpid():
        _end_with(parent)
    with _one_at_a_time:
        return _rows(task)


def _rows(task: Task) -> list[Row]:
    rows: list[Row] = []
    try:
        sample = task.draw()
    except (Exception, SystemExit) as error:
        return task.failed(f"sampling: {describe_error(error)}")
    # Only the fits that share their work are tried together. If one fails, each is tried alone.
    together = {cell: method for cell, method in task.methods.items() if method.shared}
    waiting = [part for part in task.split() if not part.methods.keys() & together.keys()]
    waiting += [replace(task, methods=together)] if together else []
    while waiting:
        part = waiting.pop()
        try:
            with steady_conditions(part):
                rows += fit_task(part, sample)
        except (Exception, SystemExit) as error:
            if len(part.methods) > 1:
                waiting += part.split()
            else:
                rows += part.failed(describe_error(error))
    return rows


@contextmanager
def steady_conditions(task: Task) -> Iterator[None]:
    """One thread in every numerical library, so that sums do not depend on the count of workers.

    What an estimator prints goes to standard error, because standard output is for results.
    """
    for method in task.methods.values():
        unpack(method.payload)  # This may load libraries with thread pools of their own.
    limit = _thread_pools(len(sys.modules)).limit(limits=1)
    with limit, without_bytecode(), redirect_stdout(sys.stderr), warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        yield


@lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> ThreadpoolController:
    return ThreadpoolController()


def describe_error(error: BaseException) -> str:
    text = " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_ERROR]
    return text.encode(errors="replace").decode()


@cache
def _end_with(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
