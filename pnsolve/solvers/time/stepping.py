"""The one stepping loop, which the app, scripts and sweeps all iterate."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import partial

from pnsolve.doubts import Watch
from pnsolve.errors import InputError, SolveError
from pnsolve.model.flow import Flow
from pnsolve.results.result import Result
from pnsolve.runs.notes import OF_A_MOMENT, without
from pnsolve.runs.periods import averaging_start
from pnsolve.runs.state import Settings
from pnsolve.scheme.boundaries.pulse import pulse_of
from pnsolve.solvers.nonlinear.history import record
from pnsolve.solvers.nonlinear.problem import Problem
from pnsolve.solvers.nonlinear.rules import Diverged
from pnsolve.solvers.nonlinear.second_opinion import second_opinion
from pnsolve.solvers.time.averages import summed
from pnsolve.solvers.time.period_change import distance, with_origin
from pnsolve.solvers.time.prediction import Guide
from pnsolve.solvers.time.resuming import continued
from pnsolve.solvers.time.step_errors import StepErrors
from pnsolve.solvers.time.stepper import Stepper


def march(
    flow: Flow,
    settings: Settings,
    start: Result | None = None,
    poll: Callable[[], None] | None = None,
    guide: Guide = (),
    thorough: bool = False,
) -> Iterator[Result]:
    """Yield the initial state, or `start`, and then the result of each step.

    `poll` is called at every iteration, and may raise to cancel the run. `guide` has the first
    steps of a similar run on the same spaces, from which this one starts its iterations.
    `thorough` adds the checks that take time: those of a pulse's periods, and a second solve where
    the mesh is in doubt.
    """
    if settings.t_end is None:
        raise InputError("give t_end, the time at which to stop, or times; or use solve_steady")
    problem = Problem(flow, settings, poll)
    stepper = Stepper(problem, settings.t_end, guide)
    beats, pulse = stepper.beats, None
    if thorough or beats:
        pulse = pulse_of(flow, problem.spaces, settings.t_end, settings.period)
    watch = Watch(problem.data, problem.linear.respond, pulse=pulse)
    average_from = averaging_start(flow, settings)
    step_errors = StepErrors(problem, stepper.scheme, beats.period if beats else settings.t_end)
    if start is None:
        state, row = record(problem, stepper.initial(), None, 0.0)
        result = Result(flow, settings, state, [row], "running")
    else:
        result = _resumed(start, stepper, pulse.period if pulse else None)
    yield result
    while result.status == "running":
        old, stop = result.state, (settings.t_end, False)
        if beats:
            old, average_from = beats.going_on_from(old), beats.start_of(old.t)
            stop = beats.next_stop(result) if settings.adaptive else stop
        try:
            state, stage = stepper.step(old, *stop)
        except Diverged as failure:
            raise _failed_step(result, failure) from None
        sums = summed(old, state, problem.spaces.boundary, average_from)
        state = dataclasses.replace(state, shear_sums=sums)
        if pulse and not beats:
            state = with_origin(old, state, settings.t_end, pulse.period)
        state, row = record(problem, state, stage, state.t - result.t)
        result.rows.append(row)
        notes = result.notes + stepper.take_notes()
        if beats and beats.begins_at(old.t):  # only the last period has to be resolved
            notes = without(notes, *OF_A_MOMENT)
            step_errors.look_again()
        result = Result(flow, settings, state, result.rows, stepper.status(state), notes)
        step_error = step_errors.after(state, stage.at)
        if beats and beats.begins_at(state.t):
            state = beats.after(result, stage.at)
            result = dataclasses.replace(result, state=state, status=stepper.status(state))
        how_far = partial(distance, problem, result, stage.at)
        solved_at = state.stage[0] if state.stage else state.t
        opinion = partial(second_opinion, problem, stage, solved_at) if thorough else None
        result = watch.review(result, stage.at, step_error, how_far, opinion)
        yield result


def _resumed(start: Result, stepper: Stepper, period: float | None) -> Result:
    """Return an earlier result as a part of this run, with a history of its own."""
    rows = [dict(row) for row in start.rows[: start.step + 1]]
    status = stepper.status(start.state)
    result = Result(stepper.problem.flow, stepper.settings, start.state, rows, status, start.notes)
    return Result.of(continued(result, period)) if status == "running" else result


def _failed_step(last: Result, failure: Diverged) -> SolveError:
    advice = "Newton's method" if last.settings.method == "picard" else "a finer mesh"
    return SolveError(
        f"the step after t = {last.t:g} did not converge ({failure}). Try more steps, "
        f"{advice}, a looser tol, or a larger regularisation of the fluid.",
        dataclasses.replace(last, status="interrupted"),
    )
