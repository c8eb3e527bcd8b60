"""Running tasks on this machine's cores through joblib, and outliving workers that die."""

import os
import signal
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import count
from multiprocessing import resource_tracker

from joblib import Parallel, delayed, parallel_config

from hbsim.study.progress import say
from hbsim.study.tasks import Row, Task
from hbsim.study.worker import run_task

Results = Generator[list[Row], None, None]
CRASH = "the worker process died in this fit, as it does on a crash or when memory runs out"


def run_locally(tasks: Iterator[Task], jobs: int) -> Results:
    """Each task's rows, as they finish."""
    if jobs == 1:
        yield from map(run_task, tasks)
        return
    # loky replaces a worker whose memory has grown, and warns of it. No work is lost by that.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs")
    while True:
        running: dict[int, Task] = {}
        try:
            yield from _run_in_pool(tasks, jobs, running)
            return
        except BrokenProcessPool:
            say("A worker died. Its work is being redone.")
        for task in list(running.values()):
            yield from _run_suspect(task, jobs, tries=2)


def _run_suspect(task: Task, jobs: int, tries: int) -> Results:
    """Run one task with nothing beside it, so that a death can be laid at one method's door."""
    try:
        yield from _run_in_pool(iter([task]), jobs, {})
    except BrokenProcessPool:
        if len(task.methods) > 1:
            for part in task.split():
                yield from _run_suspect(part, jobs, tries=1)
        elif tries > 1:
            yield from _run_suspect(task, jobs, tries - 1)
        else:
            yield task.failed(CRASH)


def _run_in_pool(tasks: Iterator[Task], jobs: int, running: dict[int, Task]) -> Results:
    def calls() -> Iterator[object]:
        for ticket, task in zip(count(), tasks, strict=False):
            running[ticket] = task
            yield delayed(_with_ticket)(ticket, task, os.getpid())

    # Naming the back end keeps joblib from turning to threads under Hydra's joblib launcher.
    with parallel_config(backend="loky", inner_max_num_threads=1):
        pool = Parallel(jobs, return_as="generator_unordered", max_nbytes=None, batch_size=1)
    with pool:
        with _children_ignore_ctrl_c():
            results = pool(calls())
        try:
            for ticket, rows in results:
                del running[ticket]
                yield rows
        finally:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # joblib warns of the tasks that it cancels.
                results.close()


def _with_ticket(ticket: int, task: Task, parent: int) -> tuple[int, list[Row]]:
    return ticket, run_task(task, parent)


@contextmanager
def _children_ignore_ctrl_c() -> Iterator[None]:
    """Workers inherit the blocked signal, so Ctrl-C reaches the parent alone, which stops them."""
    if os.name != "posix":
        yield
        return
    resource_tracker.ensure_running()  # Starting it later would lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
