"""Running tasks on dask.distributed. A task carries all that it needs, and rows come back."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any

import hbsim
from hbsim.errors import InputError, StudyError, missing_extra
from hbsim.study.backends import CRASH, Results
from hbsim.study.progress import say
from hbsim.study.tasks import Task
from hbsim.study.worker import run_task

_TASKS_PER_THREAD = 4


def check_dask() -> None:
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise missing_extra("backend=dask", "dask") from None


def run_on_dask(tasks: Iterator[Task], jobs: int, scheduler: str | None, scratch: Path) -> Results:
    """Each task's rows, as they finish. Dask itself reruns the tasks of a worker that dies."""
    from distributed import KilledWorker, as_completed

    with ExitStack() as stack:
        client = _connect(stack, jobs, scheduler, scratch)
        running: dict[Any, Task] = {}
        finished = as_completed(loop=client.loop)

        def submit(task: Task) -> None:
            future = client.submit(run_task, task, pure=False)
            running[future] = task
            finished.add(future)

        def top_up(threads: int) -> None:
            for task in islice(tasks, max(_TASKS_PER_THREAD * max(threads, 1) - len(running), 0)):
                submit(task)

        threads = sum(client.nthreads().values())
        top_up(threads)
        for done, future in enumerate(finished):
            task = running.pop(future)
            try:
                yield future.result()
            except KilledWorker:
                if len(task.methods) == 1:
                    yield task.failed(CRASH)
                else:
                    for part in task.split():
                        submit(part)
            except Exception as error:
                raise StudyError(f"the Dask cluster failed: {error!r}") from None
            if done % 50 == 0:  # Workers come and go.
                threads = sum(client.nthreads().values())
            top_up(threads)


def _connect(stack: ExitStack, jobs: int, scheduler: str | None, scratch: Path) -> Any:
    import dask
    from distributed import Client, LocalCluster

    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix=".dask-", dir=scratch))
    stack.enter_context(dask.config.set({"temporary-directory": folder}))
    if scheduler is None:
        cluster = LocalCluster(
            n_workers=jobs,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
        return stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
    try:
        client = stack.enter_context(Client(scheduler, timeout=10, set_as_default=False))
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: no Dask scheduler answers at {scheduler}: {error}") from None
    if not client.nthreads():
        say("Waiting for a Dask worker to join.")
        client.wait_for_workers(1)
    # A worker with other code would store its numbers under this version's keys.
    try:
        versions = set(client.run(lambda: __import__("hbsim").__version__).values())
    except ImportError:
        versions = {"none"}
    if versions != {hbsim.__version__}:
        raise InputError(
            f"scheduler: every worker needs hbsim {hbsim.__version__}, and they have "
            f"{', '.join(sorted(versions))}."
        )
    return client
