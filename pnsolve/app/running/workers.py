"""The two background threads, which all explorers share.

Runs take turns on one thread, a step at a time, because Netgen's mesher and NGSolve's assembly
each work in memory that all threads share.
"""

import atexit
import logging
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")

exiting = threading.Event()


class Worker:
    """A thread that does jobs in order. An executor would hold up Python's exit for a solve."""

    def __init__(self, name: str) -> None:
        self._jobs: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self._thread.start()
        atexit.register(self._finish)

    def submit(self, job: Callable[[], object]) -> None:
        self._jobs.put(job)

    def call(self, job: Callable[[], T]) -> T:
        """Do a job on this thread, and return its result or raise its error."""
        future: Future[T] = Future()

        def run() -> None:
            try:
                future.set_result(job())
            except BaseException as error:
                future.set_exception(error)

        self.submit(run)
        return future.result()

    def catch_up(self, timeout: float) -> None:
        """Wait until the jobs submitted so far are done, or for `timeout` seconds."""
        done = threading.Event()
        self.submit(done.set)
        done.wait(timeout)

    def _work(self) -> None:
        while not exiting.is_set():
            try:
                self._jobs.get()()
            except BaseException:
                logging.getLogger(__name__).exception("the explorer failed")

    def _finish(self) -> None:
        """Let the thread end: cut off, it would make NGSolve or SuperLU spoil the exit."""
        exiting.set()
        self.submit(lambda: None)
        self._thread.join(timeout=10)


SOLVER = Worker("pnsolve-solver")
PAINTER = Worker("pnsolve-painter")
