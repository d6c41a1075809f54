"""The runs of a sweep on a Dask cluster.

Each Dask thread hands its run to a worker process of ours. A crash then costs one row and not
the Dask worker, and no two solves share a process, whatever the cluster's number of threads.
"""

import itertools
import secrets
from collections.abc import Generator, Iterable
from contextlib import suppress
from typing import Any

from pnsolve.sweeps.rows import Row, unfinished
from pnsolve.sweeps.workers import Pool, Setup, Task

WINDOW = 5000  # runs that the scheduler knows of at a time
_pools: dict[str, Pool] = {}


def _run(sweep: str, setup: Setup, task: Task) -> Row:
    return _pools.setdefault(sweep, Pool(setup)).run(task)


def _close(sweep: str) -> None:
    if sweep in _pools:
        _pools.pop(sweep).close()


def run_on_cluster(
    setup: Setup, tasks: Iterable[Task], client: Any
) -> Generator[tuple[int, Row], None, None]:
    """Yield the number and the row of each task as it finishes."""
    from distributed import KilledWorker, as_completed

    sweep = secrets.token_hex(8)
    # A task, unlike scattered data, waits for the first worker and outlives the loss of one.
    shared = client.submit(Setup, **vars(setup), key=f"pnsolve-setup-{sweep}")
    numbers: dict[Any, int] = {}
    waiting = iter(tasks)
    finished = as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for task in itertools.islice(waiting, count):
            future = client.submit(_run, sweep, shared, task, key=f"pnsolve-{sweep}-{task[0]}")
            numbers[future] = task[0]
            finished.add(future)

    try:
        submit(WINDOW)
        for future in finished:
            try:
                row = future.result()
            except KilledWorker:
                row = unfinished("failed", "the Dask worker died each time that it was tried")
            except Exception as error:
                row = unfinished("failed", f"Dask could not run it: {error!r}")
            yield numbers.pop(future), row
            submit(1)
    finally:
        with suppress(Exception):  # the cluster may be gone, and its workers' processes with it
            client.cancel(list(numbers))
            client.run(_close, sweep, on_error="ignore")
