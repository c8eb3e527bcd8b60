"""Running tasks on dask.distributed. Fits run in a sandbox, so none can take a Dask worker down."""

import logging
import pickle
import socket
import tempfile
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any

from hbsim.base.errors import InputError, StudyError, missing_extra
from hbsim.study.design.keys import Options
from hbsim.study.design.tasks import Row, Task
from hbsim.study.execution.job import Job
from hbsim.study.execution.sandbox import Sandbox
from hbsim.study.execution.system_errors import RESUME
from hbsim.study.progress import say
from hbsim.study.storage.provenance import describe_machine, numerical_versions

_TASKS_PER_THREAD = 4
_MOST_LOSSES = 3
_sandboxes: dict[str, Sandbox] = {}
_lock = threading.Lock()


def check_dask() -> None:
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise missing_extra("backend=dask", "dask") from None


@contextmanager
def dask_workers(job: Job, options: Options) -> Iterator[Any]:
    with ExitStack() as stack:
        client = _connect(stack, options)
        stack.callback(_release, client, job.identity)
        # As a task and not as scattered data, the job outlives the workers that hold it.
        payload = client.submit(bytes, pickle.dumps(job), key=f"job-{job.identity}")
        yield partial(_run_on_dask, client, job.identity, payload)


def _run_on_dask(
    client: Any, identity: str, payload: Any, tasks: Iterator[Task]
) -> Iterator[list[Row]]:
    """Each task's rows, as they finish. Dask itself reruns the tasks of a worker that dies."""
    from distributed import KilledWorker, as_completed

    running: dict[Any, Task] = {}
    finished = as_completed(loop=client.loop)
    losses = Counter[tuple[int, int]]()

    def submit(task: Task) -> None:
        arguments = identity, payload, pickle.dumps(task), numerical_versions()
        running[future := client.submit(_run_task, *arguments, pure=False)] = task
        finished.add(future)

    def top_up(threads: int) -> None:
        for task in islice(tasks, max(_TASKS_PER_THREAD * max(threads, 1) - len(running), 0)):
            submit(task)

    top_up(threads := sum(client.nthreads().values()))
    for done, future in enumerate(finished):
        task = running.pop(future)
        try:
            rows = future.result()
        except (StudyError, InputError):
            raise
        except Exception as error:
            losses[task[:2]] += 1
            if not isinstance(error, KilledWorker) or losses[task[:2]] > _MOST_LOSSES:
                raise StudyError(f"the Dask cluster failed: {error!r}. {RESUME}") from None
            submit(task)
            continue
        yield rows
        if done % 50 == 0:  # Workers come and go.
            threads = sum(client.nthreads().values())
        top_up(threads)


def _run_task(identity: str, job: bytes, task: bytes, versions: dict[str, str]) -> list[Row]:
    _check_versions(versions, numerical_versions())  # Here, because workers join at any time.
    with _lock:
        if identity not in _sandboxes:
            _sandboxes[identity] = Sandbox(pickle.loads(job))
    rows = _sandboxes[identity].run(pickle.loads(task))
    where = f"{socket.gethostname()}: {', '.join(map(str, describe_machine().values()))} cores"
    return [row | {"machine": where} for row in rows]


def _check_versions(wanted: dict[str, str], found: dict[str, str]) -> None:
    """A worker with other code would store its numbers under this machine's keys and record."""
    if other := [
        f"{k} {found.get(k, 'missing')}, not {v}" for k, v in wanted.items() if found.get(k) != v
    ]:
        raise InputError(
            f"scheduler: every worker needs the same packages, and one has {'; '.join(other)}."
        )


def _close(identity: str) -> None:
    if sandbox := _sandboxes.pop(identity, None):
        sandbox.close()


def _release(client: Any, identity: str) -> None:
    with suppress(Exception):  # The cluster may be gone.
        client.run(_close, identity, on_error="ignore")


def _connect(stack: ExitStack, options: Options) -> Any:
    import dask
    from distributed import Client, LocalCluster

    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="hbsim-dask-"))
    stack.enter_context(dask.config.set({"temporary-directory": folder}))
    if (scheduler := options.scheduler) is None:
        cluster = LocalCluster(
            n_workers=1,
            threads_per_worker=options.jobs,
            processes=False,
            host="127.0.0.1",
            protocol="tcp",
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
    try:
        found = client.run(numerical_versions)
    except ImportError:
        found = {"": {}}
    for versions in found.values():
        _check_versions(numerical_versions(), versions)
    return client
