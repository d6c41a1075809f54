"""`refine`: solve, estimate the error, cut the cells that cause it, and again."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, replace

import numpy as np

from pnsolve import checks, limits
from pnsolve.accuracy import stopping
from pnsolve.accuracy.caveats import caveats
from pnsolve.accuracy.gaps import Gap
from pnsolve.accuracy.goals import GoalLike, as_goal
from pnsolve.accuracy.indicators import indicators, plain_indicators
from pnsolve.accuracy.judging import NEGLIGIBLE, Judge
from pnsolve.accuracy.marking import Corners, cuts
from pnsolve.accuracy.steady import Comparisons, like
from pnsolve.accuracy.stopping import Bar, Budget, Stop
from pnsolve.accuracy.tracing import Call, Traced, trace
from pnsolve.accuracy.wall_rows import WallRows
from pnsolve.errors import InputError, LinearSolveError, SolveError
from pnsolve.measurements.fields import creeps
from pnsolve.meshes.finer.bisection import Finer, bisected
from pnsolve.meshes.finer.true_shape import true_shape
from pnsolve.model.flow import Flow, check_flow
from pnsolve.results.named import columns
from pnsolve.results.result import Result
from pnsolve.runs.estimate import CAUSES
from pnsolve.runs.notes import Note, announce, doubt
from pnsolve.runs.state import Settings
from pnsolve.scheme.elements.size import unknowns
from pnsolve.scheme.elements.spaces import forget_spaces
from pnsolve.solvers.linear.memory import check_size
from pnsolve.solvers.nonlinear.problem import Problem
from pnsolve.solvers.progress import polling, progress_bar
from pnsolve.solvers.steady import Solved, reviewed, solved

DEGREE = {2: 3, 3: 2}  # by dimension, the one that reaches most goals soonest
DEFAULT_ACCURACY, _FINEST = 1e-3, 1e-9
# `tol` over the accuracy, since a goal may be a small difference of large forces; and its range.
_TOL_SHARE, _TOL_RANGE = 1e-4, (1e-10, 1e-6)
_TIGHTER = 1e-2  # for `tol`, once the solver has a share in the error
_REGULARISATION_SHARE = 0.3  # of the error allowed, that the regularisation may take
_LEAST_REGULARISATION = 1e-12
_NO_DUAL = "a mesh was refined for the whole flow and not toward the goal"


def refine(
    flow: Flow,
    goal: GoalLike = None,
    accuracy: float = DEFAULT_ACCURACY,
    k: int | None = None,
    *,
    max_unknowns: int | None = None,
    max_seconds: float | None = None,
    errors: bool = False,
    callback: Callable[[Result], object] | None = None,
    progress: bool | None = None,
) -> Result:
    """Adapt the mesh of a steady flow, until the goal's relative error is below `accuracy`.

    goal: a function of the result, or a measure such as "force:wall". By default, the velocity.
    k: the degree of the velocity, by default 3 in 2D and 2 in 3D.
    max_unknowns, max_seconds: a budget. The first mesh is solved whatever they say.
    errors: also measure the errors against `flow.exact`.
    callback: called with the result on each mesh.

    The result has `goal.value`, the absolute `goal.error`, and the table `refinements`. If a
    budget, the memory or Ctrl-C stops the work, it is that of the last mesh, with a notice.
    """
    budget = Budget(max_unknowns, max_seconds)
    if k is None:
        k = DEGREE[flow.mesh.dim] if isinstance(flow, Flow) else 1
    shape = "{desc}: refining{postfix} [{elapsed}]"
    with progress_bar(flow, progress, None, shape) as bar:
        work = Refinement(flow, goal, accuracy, Settings(k, errors=errors), budget)
        try:
            with polling(bar) as poll:
                for result in work.meshes(poll):
                    bar.set_postfix_str(f"{result.goal} on {result.mesh.ne:,} cells", False)
                    if callback:
                        callback(result)
        except KeyboardInterrupt:
            if work.best is None:
                raise
            work.stop("it was interrupted", status="interrupted")
        except Exception as error:  # of the user's goal, callback or data
            with suppress(AttributeError):
                error.result = work.best  # type: ignore[attr-defined]
            raise
    assert work.best is not None
    announce(work.best.notes, stacklevel=2)
    return work.best


class Refinement:
    """One run of the loop. `best` is the result on the last mesh whose error is known.

    `gaps` has the comparisons behind that error, while the loop rests at that mesh.
    """

    def __init__(
        self,
        flow: Flow,
        goal: GoalLike,
        accuracy: float,
        settings: Settings,
        budget: Budget,
    ) -> None:
        check_flow(flow)
        self.accuracy = _checked_accuracy(accuracy)
        checks.whole("k", settings.k, 1, limits.MAX_ORDER - 1)  # the error needs one degree more
        tol = float(np.clip(_TOL_SHARE * self.accuracy, *_TOL_RANGE))
        self._settings = Settings(settings.k, tol=tol, errors=settings.errors)
        self._goal, self._budget = as_goal(goal), budget
        self._flow = flow.replace(mesh=true_shape(flow.mesh))
        self._wall_rows = WallRows(self._flow)
        self._corners = Corners()
        self._bars: list[Bar] = []
        self._rows: list[dict[str, float]] = []
        self._doubts: tuple[Note, ...] = ()
        self.best: Result | None = None
        self.gaps: list[Gap] = []

    def meshes(self, poll: Callable[[], None]) -> Iterator[Result]:
        """Yield the result on each mesh. `best` then has the last, with its final notes."""

        def poll_within_budget() -> None:
            poll()
            if self._rows:
                self._budget.check_time()

        def solve_from(start: Result, flow: Flow, finer: Finer | None) -> Solved:
            problem = like(start, flow, poll_within_budget, **asdict(self._settings))
            return solved(
                problem, problem.fields.transferred(start.state.fields, start.fields, finer)
            )

        judge = Judge(self._goal, self.accuracy, poll_within_budget)
        solution = self._first(poll_within_budget)
        try:
            self._check_size(solution.result.flow)
            while True:
                result = reviewed(solution, judge_mesh=False)  # the error bar says more
                found, rich = judge.assess(solution)
                self.gaps = found.gaps
                yield self._note(result, found)
                self.gaps = []
                if judge.is_accurate(found):
                    return
                flow, start, finer = self._next(found, rich)
                if start is found.sharper:
                    judge.adopt_sharper_law(found)
                del found, rich, solution  # and their factors
                if flow.mesh is not start.mesh:
                    forget_spaces(start.mesh)
                self._check_size(flow)
                solution = solve_from(start, flow, finer)
        except Stop as reason:
            self.stop(str(reason))
        except MemoryError:
            self.stop("the memory ran out")
        except LinearSolveError as error:
            self.stop(str(error))
        except SolveError as error:
            self.stop(f"a more accurate solve {str(error).partition('. ')[0]}")

    def _first(self, poll: Callable[[], None]) -> Solved:
        """Solve on the flow's own mesh, which is the best until a mesh has an error bar."""
        try:
            solution = solved(Problem(self._flow, self._settings, poll))
        except SolveError:
            if (mesh := self._wall_rows.next_mesh()) is None:
                raise
            solution = solved(Problem(self._flow.replace(mesh=mesh), self._settings, poll))
        flow = solution.result.flow
        if creeps(solution.result):  # with an ε that has shrunk to nothing
            solution = solved(like(solution.result, flow, poll, **asdict(self._settings)))
        values = self._goal.values(solution.result)
        self._doubts = caveats(self._goal, solution.result, self.accuracy)
        unknown = dict.fromkeys(CAUSES, 0 * values) | {"mesh": np.full(len(values), np.inf)}
        estimate = self._goal.estimate(values, unknown, flow.unit_system)
        self.best = replace(reviewed(solution), goal=estimate)
        return solution

    def stop(self, reason: str, status: str = "steady") -> None:
        assert self.best is not None
        reached = "with no error bar"
        if self._bars:
            size, error = self._bars[-1]
            worst = (error / np.maximum(size, 1e-300)).max()
            reached = f"at an accuracy of {worst:.1e}" if worst < 1 else "with no digit certain"
        note = (
            f"refinement stopped {reached}, short of {self.accuracy:g}, since {reason}. "
            f"It found {self._goal.name} = {self.best.goal} on {self.best.mesh.ne:,} cells"
        )
        self.best = replace(self.best, status=status, notes=(*self.best.notes, Note(note)))

    def _check_size(self, flow: Flow) -> None:
        if self._rows:
            count, last = unknowns(flow, self._settings.k), self._rows[-1]
            self._budget.check_unknowns(count)
            before = self._rows[-2]["seconds"] if len(self._rows) > 1 else 0.0
            self._budget.check_time((last["seconds"] - before) * count / last["unknowns"])
        try:
            check_size(flow, self._settings.k + 1)
        except InputError as error:
            raise Stop(f"for the next error bar, {str(error).partition(': ')[0]}") from None

    def _note(self, result: Result, found: Comparisons) -> Result:
        """Make this result the best."""
        goal = self._goal
        estimate = goal.estimate(found.values, found.shares, result.flow.unit_system)
        self._bars.append(Bar(goal.lengths(found.values), goal.lengths(found.error)))
        self._rows.append(
            {
                "elements": result.mesh.ne,
                "unknowns": unknowns(result.flow, result.k),
                **columns("value", estimate.value),
                **columns("error", estimate.error),
                "regularisation": result.flow.fluid.regularisation,
                "seconds": self._budget.elapsed,
            }
        )
        notes = result.notes + self._doubts
        self.best = replace(result, notes=notes, goal=estimate, meshes=tuple(self._rows))
        return self.best

    def _wanted(self, traced: Traced | None) -> np.ndarray:
        """Which values are not accurate yet, and can become so."""
        size, error = self._bars[-1]
        wanted = error > self.accuracy * size
        zero = stopping.zero(self._bars, self.accuracy, traced.scales if traced else 0.0)
        if zero[wanted].all():
            raise Stop("the goal looks like zero, which has no relative accuracy")
        return wanted & ~zero

    def _next(self, found: Comparisons, rich: Solved) -> tuple[Flow, Result, Finer | None]:
        """The next flow, the result to start it from, and how its cells were cut, if they were."""
        goal, start, (size, error) = self._goal, found.result, self._bars[-1]
        traced = trace(goal, start, rich.result)
        wanted, tables = self._wanted(traced), start.spaces.tables
        smallest = tables.cells.diameter.min() / np.abs(tables.cells.corners).max()
        stopping.check_progress(self._bars, wanted, smallest)

        mesh, law, solver = (
            goal.lengths(found.shares[cause]) for cause in ("mesh", "regularisation", "solver")
        )
        allowed = self.accuracy * size
        if (solver > NEGLIGIBLE * error)[wanted].any() and self._settings.tol > _TOL_RANGE[0]:
            tol = max(self._settings.tol * _TIGHTER, _TOL_RANGE[0])
            self._settings = replace(self._settings, tol=tol)
        elif (solver > mesh + law)[wanted].all() and (error < size)[wanted].all():
            raise Stop("the solver's round-off is most of the error")
        # A sharper law is harder to solve, so it waits until the mesh can tell the difference.
        too_blunt = wanted & (law > _REGULARISATION_SHARE * allowed) & (2 * law > mesh)
        if too_blunt.any() and found.sharper is not None:
            if start.flow.fluid.regularisation <= _LEAST_REGULARISATION:
                raise Stop("the fluid's regularisation cannot get smaller")
            start = found.sharper
            resolved = (mesh < (1 - _REGULARISATION_SHARE) * allowed)[wanted].all()
            if resolved and not creeps(start):  # a plug may be the mesh's doing
                return start.flow, start, None

        rows = self._wall_rows
        if rows.are_due(start, error[wanted], size[wanted]) and (aligned := rows.next_mesh()):
            return start.flow.replace(mesh=aligned), start, None
        change = goal.values(rich.result) - goal.values(found.result)
        weights = wanted * np.where(change < 0, -1, 1) / np.maximum(size, np.abs(change) + 1e-300)
        cells = self._indicators(traced.derivatives(weights) if traced else [], found.result, rich)
        bold = stopping.is_slow(self._bars, wanted)
        excess = (error / np.maximum(allowed, 1e-300))[wanted].max()
        toward = self._corners.cuts(cells, start, excess)
        finer = bisected(start.mesh, cuts(cells, start.mesh.dim, bold), toward)
        return start.flow.replace(mesh=finer.mesh), start, finer

    def _indicators(self, derivatives: list[Call], poor: Result, rich: Solved) -> np.ndarray:
        try:
            return indicators(self._goal, derivatives, poor, rich)
        except LinearSolveError as error:
            if all(note.subject != _NO_DUAL for note in self._doubts):
                self._doubts += (doubt(_NO_DUAL, f"{error}. The error bar still holds"),)
            return plain_indicators(poor, rich)


def check_arguments(
    goal: GoalLike = None,
    accuracy: float = DEFAULT_ACCURACY,
    max_unknowns: int | None = None,
    max_seconds: float | None = None,
) -> None:
    """Refuse what `refine` would, as far as that needs no flow."""
    as_goal(goal)
    _checked_accuracy(accuracy)
    Budget(max_unknowns, max_seconds)


def _checked_accuracy(accuracy: object) -> float:
    accuracy = checks.number("accuracy", accuracy, least=_FINEST)
    if accuracy >= 1:
        raise InputError(f"accuracy is relative, so it must be below 1, not {accuracy:g}")
    return accuracy
