"""The two ways in which pnsolve refuses, and its warning."""

from typing import Any


class InputError(ValueError):
    """Input that cannot be used. The message names the cause.

    If data turn bad in the middle of a run, `result` is the last converged state.
    """

    result: Any = None


class SolveError(RuntimeError):
    """A solve that did not converge.

    `result` is the last converged state, or None if there was none.
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result
        if result is not None:
            self.add_note("The last good state is this error's `result`.")


class OutOfTime(SolveError):
    """A solve that `max_seconds` ended before it had an answer. More time may give one."""


class LinearSolveError(SolveError):
    """A solve with the Jacobian of a solution, as for an error bar, that fell short."""


class TimeIsUp(Exception):
    """The end of `max_seconds`. It is no RuntimeError, because the solvers catch those."""


class Notice(UserWarning):
    """pnsolve did something other than what was asked, or doubts an answer."""
