"""What a run writes as it goes: checkpoints, and its callback's files. No failure ends the run."""

import math
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from pnsolve.errors import InputError, Notice
from pnsolve.results.result import Result
from pnsolve.runs.notes import Note
from pnsolve.storage import failures
from pnsolve.storage.files import PathLike, WriteError

CHECKPOINT_SECONDS = 10.0
_CALLER = 4  # the stack level of the code that called `solve`


class Writes:
    """Only a path that will never do is refused, at the start, when nothing is lost by it."""

    def __init__(
        self, callback: Callable[[Result], object] | None, checkpoint: PathLike | None
    ) -> None:
        self._callback, self._checkpoint = callback, checkpoint
        self._started = self._refused = self._warned = False
        self._tried = -math.inf  # when a checkpoint was last attempted
        self._rescued: Path | None = None
        self._missed = 0  # steps at which the callback could not write
        self._first_miss = ""

    def step(self, result: Result) -> None:
        """Call back, and save if it is time to."""
        if self._callback is not None:
            try:
                self._callback(result)
            except WriteError as error:
                self._go_on(error)
                self._missed += 1
                self._first_miss = self._first_miss or f"t = {result.t:g} ({error})"
        if time.monotonic() - self._tried > CHECKPOINT_SECONDS:
            if failure := self._save(result):
                self._go_on(failure)
            self._tried = time.monotonic()
        self._started = True

    def finish(self, result: Result) -> tuple[Note, ...]:
        """Save for the last time. Give notice of what stays unwritten, and return those notes."""
        notes = []
        if self._missed:
            notes.append(
                f"The output of {self._missed:,} of the steps is incomplete, "
                f"first at {self._first_miss}."
            )
        if not self._refused and (failure := self._save(result)):
            notes.append(f"The checkpoint was not updated to t = {result.t:g} ({failure}).")
        for note in notes:
            failures.tell(note, stacklevel=_CALLER - 1)
        return tuple(map(Note, notes))

    def _go_on(self, error: InputError) -> None:
        if not self._started and isinstance(error, WriteError) and error.bad_place:
            self._refused = True
            raise error
        if not self._warned:  # at once, while there is time to make room
            self._warned = True
            warnings.warn(f"{error}. The run goes on, and will try again", Notice, _CALLER)

    def _save(self, result: Result) -> InputError | None:
        if self._checkpoint is None:
            return None
        try:
            result.save(self._checkpoint)
        except InputError as error:
            self._rescued = getattr(error, "kept", None) or self._rescued
            return error
        if self._rescued:  # the checkpoint itself is newer now
            with suppress(OSError):
                self._rescued.unlink()
            self._rescued = None
        return None
