"""Running tasks on this machine's cores, or on Dask."""

import math
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from functools import partial
from itertools import accumulate

from joblib import Parallel, delayed

from hbsim.study.design.keys import Options
from hbsim.study.design.tasks import Row, Task
from hbsim.study.execution.cluster import dask_workers
from hbsim.study.execution.job import Job
from hbsim.study.execution.sandbox import Sandbox

_BUNCH_SECONDS = 0.02


RunTasks = Callable[[Iterator[Task]], Generator[list[Row], None, None]]
"""From tasks to their rows, as they finish."""


@contextmanager
def workers_for(job: Job, options: Options) -> Iterator[RunTasks]:
    """Workers that stay for as many rounds of tasks as are run."""
    if options.backend == "dask":
        with dask_workers(job, options) as run:
            yield run
        return
    with closing(Sandbox(job)) as sandbox:
        yield partial(_run_here, _Pace(sandbox), options.jobs)


def run_tasks(
    job: Job, tasks: Iterator[Task], options: Options
) -> Generator[list[Row], None, None]:
    """One round."""
    with workers_for(job, options) as run:
        yield from run(tasks)


def _run_here(pace: "_Pace", jobs: int, tasks: Iterator[Task]) -> Generator[list[Row], None, None]:
    # The threads only wait, each for one worker process.
    pool = Parallel(jobs, "threading", return_as="generator_unordered", batch_size=1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="joblib")  # It warns of the tasks that it cancels.
        for bunches in (pace.bunches(tasks), pace.left_over()):
            with closing(pool(map(delayed(pace.run), bunches))) as results:
                yield from results


class _Pace:
    """Sends quick tasks in bunches, since a trip to a worker and back costs half a millisecond."""

    def __init__(self, sandbox: Sandbox) -> None:
        self._sandbox = sandbox
        self._seconds = dict[int, float]()
        self._left = deque[Task]()

    def bunches(self, tasks: Iterator[Task]) -> Iterator[list[Task]]:
        bunch = []
        expected = 0.0
        for task in tasks:
            yield from self.left_over()
            bunch.append(task)
            expected += self._seconds.get(task.group, math.inf)
            if expected > _BUNCH_SECONDS or self._sandbox.job.timeout is not None:
                yield bunch
                bunch = []
                expected = 0.0
        if bunch:
            yield bunch

    def left_over(self) -> Iterator[list[Task]]:
        """What a bunch did not get to goes alone."""
        while self._left:
            yield [self._left.popleft()]

    def run(self, bunch: list[Task]) -> list[Row]:
        started = time.monotonic()
        sandbox = self._sandbox
        rows = sandbox.run(bunch[0]) if len(bunch) == 1 else sandbox.try_bunch(bunch)
        done = sum(total <= len(rows) for total in accumulate(len(t.wanted) for t in bunch))
        for task in bunch[:done]:
            self._seconds[task.group] = (time.monotonic() - started) / done
        self._left += bunch[done:]
        return rows
