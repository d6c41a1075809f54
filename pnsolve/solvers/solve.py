"""`solve` and `solve_steady`: the stepping loop with a progress bar, records and checkpoints."""

import dataclasses
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from os import PathLike
from typing import Any

import numpy as np

from pnsolve.errors import InputError, Notice, OutOfTime, TimeIsUp
from pnsolve.model.flow import Flow, check_flow
from pnsolve.results.result import Result
from pnsolve.runs.notes import Kind, announce, doubt, of_kind, without
from pnsolve.runs.periods import in_whole_periods
from pnsolve.runs.state import Settings
from pnsolve.runs.times import check_no_other_steps, checked_times
from pnsolve.solvers.nonlinear.history import COLUMNS
from pnsolve.solvers.progress import Deadline, polling, progress_bar
from pnsolve.solvers.steady import steady, what_to_change
from pnsolve.solvers.time.stepping import march
from pnsolve.solvers.writes import Writes


def solve(
    flow: Flow,
    k: int = 2,
    t_end: float | None = None,
    steps: int | None = None,
    *,
    times: Iterable[float] | None = None,
    scheme: str = "implicit-euler",
    adaptive: float | None = None,
    until_steady: float | None = None,
    until_periodic: float | None = None,
    period: float | None = None,
    method: str = "newton",
    tol: float = 1e-7,
    errors: bool = False,
    average_from: float | None = None,
    record: Mapping[str, Callable[[Result], Any]] | None = None,
    callback: Callable[[Result], object] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    max_seconds: float | None = None,
    progress: bool | None = None,
) -> Result:
    """Follow a flow from t = 0 to `t_end`, with velocities of degree `k`.

    t_end, steps: by default the flow's own, and 20 steps if it has none.
    times: the times at which the steps end, such as [0, 0.1, 0.15], in place of `t_end` and
        `steps`. The leading 0 may be left out.
    scheme: "implicit-euler", "semi-implicit-euler", "midpoint" or "bdf2".
    adaptive: a bound on each step's relative error. The solver then chooses the steps.
    until_steady: stop once the relative change still to come looks smaller than this.
    until_periodic: stop once a whole period is this close to the periodic flow, with status
        "periodic". `t_end` is then a limit, by default 30 periods. Without it, `steps` counts
        those of one period, by default 100.
    period: that of the data, if no `Waveform` states it.
    method: "newton", or the paper's "picard".
    tol: the relative accuracy of each nonlinear solve.
    errors: also measure the errors against `flow.exact`.
    average_from: when the averages of `mean_wall_shear` begin. By default they cover the last
        period, if one is stated, or else the whole run.
    record: columns to add to the history, each a function of the result at that step.
    callback: called with the result at the start and after each step.
    checkpoint: a file to save to every few seconds, and to resume from if it exists.
    max_seconds: stop after about this long.
    progress: show a bar. By default, a terminal or notebook gets one once a run lasts a second,
        and a log gets a line now and then.

    Ctrl-C and `max_seconds` return the last completed step, with status "interrupted". A checkpoint
    or a `TimeSeries` that cannot be written does not end the run: it gives a notice.
    """
    check_flow(flow)
    others = {"t_end": t_end, "steps": steps, "adaptive": adaptive}
    check_no_other_steps({"times": times, "until_periodic": until_periodic, **others})
    ends = None if times is None else checked_times(times)
    if until_periodic is None:  # the flow's own end and steps know nothing of periods
        t_end, steps = (
            flow.t_end if t_end is None else t_end,
            flow.steps if steps is None else steps,
        )
    options = (scheme, adaptive, until_steady, method, tol, errors, average_from)
    count = Settings.steps if steps is None else steps
    settings = Settings(k, t_end, count, *options, until_periodic, period, max_seconds, ends)
    if until_periodic is not None:
        settings = in_whole_periods(flow, settings, steps)
    deadline = Deadline(settings.max_seconds)
    for name, measure in (record or {}).items():
        if not callable(measure):
            raise InputError(f"record[{name!r}] must be a function of the result")
        if name in COLUMNS:
            raise InputError(
                f"the history has a column {name!r} already: record under another name"
            )
    result = None
    if checkpoint is not None:
        from pnsolve.storage.results import resume

        stored = resume(checkpoint, flow, settings)
        result = Result.of(stored) if stored else None
    # What is doubtful in a resumed run still is, but its split steps are old news.
    told = set(of_kind(result.notes if result else (), Kind.SPLIT_STEP))
    writes = Writes(callback, checkpoint)
    shape = "{l_bar}{bar}| t = {n:.4g} of {total:.4g} [{elapsed}<{remaining}]"
    if until_periodic is not None:
        shape = "{desc}: t = {n:.4g}{postfix} [{elapsed}]"
    try:
        with (
            progress_bar(flow, progress, settings.t_end, shape) as bar,
            polling(bar, deadline) as poll,
        ):
            for current in march(flow, settings, result, poll, thorough=True):
                add_records(current, record or {})
                result = current
                writes.step(result)
                if result.state.beats:
                    bar.set_postfix_str(_nearness(result), refresh=False)
                bar.update(result.t - bar.n)
                if result.status == "running":
                    deadline.check()
    except TimeIsUp:
        if result is None:
            raise OutOfTime(f"max_seconds = {max_seconds:g} ran out during the set-up") from None
        result = _stopped_early(result, checkpoint)
    except KeyboardInterrupt:
        if result is None:
            raise
        result = dataclasses.replace(result, status="interrupted")
        warnings.warn(f"interrupted: this is the state at t = {result.t:g}", Notice, stacklevel=2)
    except Exception as error:  # data that turn bad during the run, or the user's own function
        if getattr(error, "result", None) is None:
            with suppress(AttributeError):
                error.result = result  # type: ignore[attr-defined]
        raise
    finally:
        if result is not None and (unwritten := writes.finish(result)):
            result = dataclasses.replace(result, notes=unwritten + result.notes)
            told.update(unwritten)
    assert result is not None
    announce([note for note in result.notes if note not in told], stacklevel=2)
    return result


def solve_steady(
    flow: Flow,
    k: int = 2,
    *,
    method: str = "newton",
    tol: float = 1e-8,
    errors: bool = False,
    max_seconds: float | None = None,
    progress: bool | None = None,
) -> Result:
    """Find a steady state, by continuation if need be. The arguments are those of `solve`.

    The state need not be stable. Raises `SolveError` if none is found, or none in `max_seconds`.
    """
    settings = Settings(k, method=method, tol=tol, errors=errors, max_seconds=max_seconds)
    deadline = Deadline(settings.max_seconds)
    shape = "{desc}: seeking the steady state{postfix} [{elapsed}]"
    with progress_bar(flow, progress, None, shape) as bar:

        def tell(state: str) -> None:
            bar.set_postfix_str(state, refresh=False)
            bar.update()
            deadline.check(state)

        try:
            result = steady(flow, settings, tell, thorough=True)
        except TimeIsUp as reached:
            raise OutOfTime(
                f"found no steady state within max_seconds = {max_seconds:g} (it had come to "
                f"{reached}). Allow more time, or start from a result on a coarser mesh or of an "
                "easier flow, with flow.replace(initial=result). " + what_to_change(flow, settings)
            ) from None
    announce(result.notes, stacklevel=2)
    return result


def _nearness(result: Result) -> str:
    beats = result.state.beats
    return f"period {len(beats)} was about {beats[-1].distance:.0e} from periodic"


def _stopped_early(result: Result, checkpoint: object) -> Result:
    """Return the last completed step of a run that is out of time, with a note that says so."""
    settings, sums = result.settings, result.state.shear_sums
    short_of = "it was periodic" if settings.until_periodic else f"t_end = {settings.t_end:g}"
    averages = f"Its averages cover t = {sums.since:g} to {result.t:g}. " if sums else ""
    cure = "Run it again, to go on from its checkpoint"
    if checkpoint is None:
        cure = "Allow more time, or save this result and give that file as the checkpoint"
    detail = (
        f"max_seconds = {settings.max_seconds:g} ran out at t = {result.t:g}, "
        f"before {short_of}. {averages}{cure}"
    )
    note = doubt("stopped early", detail, Kind.OUT_OF_TIME)
    notes = (*without(result.notes, Kind.OUT_OF_TIME), note)
    return dataclasses.replace(result, status="interrupted", notes=notes)


def add_records(result: Result, record: Mapping[str, Callable[[Result], Any]]) -> None:
    """Add their columns to the history's row for this step."""
    for name, measure in record.items():
        result.rows[result.step].update(_columns(name, measure(result)))


def _columns(name: str, value: Any) -> dict[str, float]:
    """A number as one column, and a vector as name_x, name_y and name_z."""
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "biuf" or numbers.ndim > 1 or numbers.size > 3:
        raise InputError(f"record[{name!r}] must give a number or a vector, not {value!r}")
    if numbers.ndim == 0:
        return {name: float(numbers)}
    return {f"{name}_{axis}": float(x) for axis, x in zip("xyz", numbers, strict=False)}
