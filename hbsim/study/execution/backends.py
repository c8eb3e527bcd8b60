"""Running tasks on this machine's cores, or on Dask."""

import math
import time
import warnings
from collections.abc import Generator, Iterator
from contextlib import closing

from joblib import Parallel, delayed

from hbsim.study.design.options import Options
from hbsim.study.design.tasks import Row, Task
from hbsim.study.execution.cluster import run_on_dask
from hbsim.study.execution.job import Job
from hbsim.study.execution.sandbox import Sandbox

_BUNCH_SECONDS = 0.02


def run_tasks(
    job: Job, tasks: Iterator[Task], options: Options
) -> Generator[list[Row], None, None]:
    """The tasks' rows, as they finish."""
    if options.backend == "dask":
        yield from run_on_dask(job, tasks, options)
        return
    # The threads only wait, each for a worker process of its own.
    pool = Parallel(options.jobs, "threading", return_as="generator_unordered", batch_size=1)
    with warnings.catch_warnings(), closing(Sandbox(job)) as sandbox:
        warnings.filterwarnings("ignore", module="joblib")  # It warns of the tasks that it cancels.
        pace = _Pace(sandbox)
        with closing(pool(map(delayed(pace.run), pace.bunches(tasks)))) as results:
            yield from results


class _Pace:
    """Sends quick tasks in bunches, since a trip to a worker and back costs half a millisecond."""

    def __init__(self, sandbox: Sandbox) -> None:
        self._sandbox, self._seconds = sandbox, dict[int, float]()

    def bunches(self, tasks: Iterator[Task]) -> Iterator[list[Task]]:
        bunch, expected = [], 0.0
        for task in tasks:
            bunch.append(task)
            expected += self._seconds.get(task.group, math.inf)
            if expected > _BUNCH_SECONDS:
                yield bunch
                bunch, expected = [], 0.0
        if bunch:
            yield bunch

    def run(self, bunch: list[Task]) -> list[Row]:
        started = time.monotonic()
        rows = self._sandbox.run(*bunch)
        each = (time.monotonic() - started) / len(bunch)
        self._seconds.update((task.group, each) for task in bunch)
        return rows
