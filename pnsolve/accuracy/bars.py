"""`error_bar`: how wrong a result that one already has may be."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import ngsolve
import numpy as np

from pnsolve import limits
from pnsolve.accuracy import shares
from pnsolve.accuracy.caveats import caveats
from pnsolve.accuracy.gaps import Gap, of_degrees, shares_in
from pnsolve.accuracy.goals import Goal, GoalLike, as_goal
from pnsolve.accuracy.steady import Comparisons, in_other_degree, like, other_degrees
from pnsolve.doubts.resolution import is_locked
from pnsolve.errors import InputError, SolveError
from pnsolve.meshes.finer.true_shape import true_shape
from pnsolve.model.flow import Flow
from pnsolve.results.result import Result
from pnsolve.runs.estimate import Estimate
from pnsolve.runs.notes import Note, announce
from pnsolve.runs.schemes import SCHEMES
from pnsolve.runs.times import halved
from pnsolve.scheme.elements.spaces import Spaces, per_spaces
from pnsolve.solvers.linear.memory import check_size
from pnsolve.solvers.progress import polling, progress_bar
from pnsolve.solvers.solve import add_records
from pnsolve.solvers.steady import solved
from pnsolve.solvers.time.stepping import march

Record = Mapping[str, Callable[[Result], Any]]

_TIGHTER, _TIGHTEST = 100, 1e-9  # for `tol` in time; a plug's round-off may be larger than less
_LOCKED = Note(
    "the error has no bound on this mesh: the fluid stands still on it at every degree, although "
    "the stress on the walls is above the yield stress. Use pn.refine"
)


def error_bar(
    result: Result,
    goal: GoalLike = None,
    *,
    record: Record | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate the error of a goal, by solving again with each cause of error made smaller.

    goal: a function of the result, or a measure such as "force:wall". By default, the velocity.
    record: that of `solve`, if the goal reads those columns of the history.

    The answer has `value`, the absolute `error`, and its `shares` by cause.
    """
    if not isinstance(result, Result):
        raise InputError(f"error_bar needs the result of a solve, not {result!r}")
    target = as_goal(goal)
    values = target.values(result)
    try:
        check_size(result.flow, max(other_degrees(result)[0], result.k))
    except InputError as error:
        raise InputError(f"an error bar needs a solve of the next degree: {error}") from None
    shape = "{desc}: estimating the error [{elapsed}]"
    with progress_bar(result.flow, progress, None, shape) as bar, polling(bar) as poll:
        try:
            gaps = compared(result, target, other_degrees(result), poll, record)
        except SolveError as error:
            raise SolveError(
                f"there is no error bar, since a more accurate solve failed: {error}", result
            ) from None
    found = shares_in(target, result, gaps)
    total = np.sum(list(found.values()), axis=0)
    relative = (total / np.maximum(target.lengths(values), 1e-300)).min()
    announce(caveats(target, result, relative) + (_LOCKED,) * bool(np.isinf(total).any()), 2)
    return target.estimate(values, found, result.flow.unit_system)


def compared(
    result: Result,
    goal: Goal,
    degrees: Sequence[int],
    poll: Callable[[], None],
    record: Record | None = None,
) -> list[Gap]:
    """Solve again with each cause of error made smaller. A run in time takes the first degree."""
    if result.settings.t_end is None:
        return _steady(result, goal, degrees, poll)
    return _in_time(result, goal, degrees[0], record or {}, poll)


def _on_true_shape(result: Result) -> Flow:
    """The mesh is kept, so that the bars of the next fluid on it find its operators."""
    return result.flow.replace(mesh=_true_shape(result.spaces))


@per_spaces
def _true_shape(spaces: Spaces) -> ngsolve.Mesh:
    return true_shape(spaces.mesh)


def _steady(
    result: Result, goal: Goal, degrees: Sequence[int], poll: Callable[[], None]
) -> list[Gap]:
    again = solved(like(result, result.flow, poll), result.state.fields)
    found = Comparisons(goal, result, again)
    found.try_sharper_law()
    found.free_factors()
    other, flow = found.result, _on_true_shape(result)
    for k in degrees:
        poll()
        other = in_other_degree(other, flow, k, poll).result
        found.add(of_degrees(found.result, other))
    if is_locked(other):  # so no degree has told how fast it would flow
        found.add(Gap("mesh", np.inf, found.result, other))
    return found.gaps


def _in_time(
    result: Result, goal: Goal, k: int, record: Record, poll: Callable[[], None]
) -> list[Gap]:
    if not result.step:
        raise InputError("this result is the initial state, and nothing has been solved yet")
    # The run may have stopped before its end.
    settings = result.settings
    steps = max(round(settings.steps * result.t / (settings.t_end or 1)), 1)
    tol = min(max(settings.tol / _TIGHTER, _TIGHTEST), settings.tol)
    since = result.state.shear_sums.since if result.state.shear_sums else None
    so_far: dict[str, Any] = {"t_end": result.t, "steps": steps}
    if settings.times:
        so_far = {"times": settings.times[: result.step]}
    settings = replace(settings, **so_far, tol=tol, until_steady=None, average_from=since)

    def run(flow: Flow, **changes: Any) -> Result:
        for last in march(flow, replace(settings, method="newton", **changes), poll=poll):
            add_records(last, record)
        return last

    again = run(result.flow)
    if missing := [name for name in result.rows[result.step] if name not in again.rows[-1]]:
        try:
            goal.values(again)
        except (KeyError, AttributeError):
            raise InputError(
                f"the goal reads the history, which had the columns {', '.join(map(repr, missing))}"
                ": give error_bar the `record` that solve had"
            ) from None
    gaps = [Gap("solver", shares.SOLVER, result, again)]

    order = SCHEMES[settings.scheme].order
    shorter: dict[str, Any] = {"steps": min(2 * steps, limits.MAX_STEPS)}
    if settings.times:
        shorter = {"times": halved(settings.times)}
    if settings.adaptive:
        shorter["adaptive"] = settings.adaptive / 2 ** (order + 1)
    gaps.append(Gap("time_step", shares.TIME_STEP[order], again, run(result.flow, **shorter)))
    gaps.append(of_degrees(again, run(_on_true_shape(result), k=k)))
    if sharper := shares.sharper(result.flow):
        gaps.append(Gap("regularisation", shares.REGULARISATION, again, run(sharper)))
    return gaps
