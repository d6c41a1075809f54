"""The runs of a sweep on a Dask cluster.

Each Dask thread hands its run to a worker process of ours. A crash then costs one row and not
the Dask worker, and no two solves share a process, whatever the cluster's number of threads.
"""

import itertools
import secrets
import time
import warnings
from collections.abc import Generator, Iterable
from contextlib import suppress
from typing import Any

from pnsolve.errors import Notice
from pnsolve.sweeps.rows import Row, unfinished
from pnsolve.sweeps.workers import WAKE_SECONDS, Pool, Setup, Task

WINDOW = 5000  # runs that the scheduler knows of at a time
PATIENCE_SECONDS = 15.0  # without workers, before a notice; one that restarts is back sooner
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
    from distributed import as_completed

    sweep = secrets.token_hex(8)
    # A task, unlike scattered data, waits for the first worker and outlives the loss of one.
    shared = client.submit(Setup, **vars(setup), key=f"pnsolve-setup-{sweep}")
    numbers: dict[Any, int] = {}
    refused: list[tuple[int, Exception]] = []
    waiting = iter(tasks)
    finished = as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for task in itertools.islice(waiting, count):
            try:
                key = f"pnsolve-{sweep}-{task[0]}"
                future = client.submit(_run, sweep, shared, task, key=key)
            except Exception as error:  # the scheduler is gone
                refused.append((task[0], error))
            else:
                numbers[future] = task[0]
                finished.add(future)

    try:
        submit(WINDOW)
        while numbers or refused:
            if refused:
                number, cause = refused.pop()
                yield number, unfinished("failed", f"Dask could not run it: {cause!r}")
            else:
                _wait(finished, client)
                future = next(finished)
                yield numbers.pop(future), _row(future)
            submit(1)
    finally:
        with suppress(Exception):  # the cluster may be gone, and its workers' processes with it
            client.cancel(list(numbers))
            client.run(_close, sweep, on_error="ignore")


def _row(future: Any) -> Row:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return unfinished("failed", "the Dask worker died each time that it was tried")
    except Exception as error:
        return unfinished("failed", f"Dask could not run it: {error!r}")


def _wait(finished: Any, client: Any) -> None:
    """Wait until a run has finished, and say so if there is nobody to do it."""
    looked, empty_looks = time.monotonic(), 0
    while not finished.has_ready():
        time.sleep(WAKE_SECONDS)
        if time.monotonic() - looked > PATIENCE_SECONDS / 2:
            looked = time.monotonic()
            with suppress(Exception):  # if the scheduler is gone, the runs will fail and say so
                empty_looks = 0 if client.nthreads() else empty_looks + 1
            if empty_looks == 2:
                warnings.warn(
                    "the cluster has no workers, and the sweep is waiting for one. Start some, "
                    "or press Ctrl-C for the table so far",
                    Notice,
                    stacklevel=1,
                )
