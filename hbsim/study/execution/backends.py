"""Running tasks on this machine's cores, or on Dask."""

import warnings
from collections.abc import Generator, Iterator
from contextlib import closing

from joblib import Parallel, delayed

from hbsim.study.design.options import Options
from hbsim.study.design.tasks import Row, Task
from hbsim.study.execution.cluster import run_on_dask
from hbsim.study.execution.job import Job
from hbsim.study.execution.sandbox import Sandbox


def run_tasks(
    job: Job, tasks: Iterator[Task], options: Options
) -> Generator[list[Row], None, None]:
    """Each task's rows, as they finish."""
    if options.backend == "dask":
        yield from run_on_dask(job, tasks, options)
        return
    # The threads only wait, each for a worker process of its own.
    pool = Parallel(options.jobs, "threading", return_as="generator_unordered", batch_size=1)
    with warnings.catch_warnings(), closing(Sandbox(job)) as sandbox:
        warnings.filterwarnings("ignore", module="joblib")  # It warns of the tasks that it cancels.
        with closing(pool(delayed(sandbox.run)(task) for task in tasks)) as results:
            yield from results
