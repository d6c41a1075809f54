"""About how far the time steps have taken a run from the flow that it follows."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from pnsolve.doubts.steps import SMEARED
from pnsolve.model.carried import VELOCITY
from pnsolve.runs.schemes import Scheme
from pnsolve.runs.state import State
from pnsolve.scheme.evaluation.field import Fields
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.solvers.nonlinear.problem import Problem
from pnsolve.solvers.time.polynomials import extrapolate

_GROWTH = 1.5  # of the rough estimate, before the close one is made again
_MIDPOINT_OVER_BDF2 = 0.25  # of their errors


def local_error(state: State, order: int, name: str = VELOCITY) -> np.ndarray | None:
    """Milne's estimate for a field's last step: its gap to the predictor is a multiple of it.

    The initial state may be too rough to predict from, so the first steps have none.
    """
    past = [(t, values[name]) for t, values in state.past if t > 0][: order + 1]
    if len(past) <= order:
        return None
    share = (state.t - past[0][0]) / (state.t - past[-1][0])
    return share * (state.fields[name] - extrapolate(past, state.t))


def error_of_others(fields: Fields, state: State, order: int) -> float:
    """Return a step's largest relative error in the other fields, which may not move the fluid."""
    errors, sizes = defaultdict[str, float](float), defaultdict[str, float](float)
    for field in (own for own in fields.others if not own.multiplier):
        if (local := local_error(state, order, field.name)) is not None:
            size = max(field.norm(values[field.name]) for _, values in state.history)
            errors[field.quantity] = max(errors[field.quantity], field.norm(local))
            sizes[field.quantity] = max(sizes[field.quantity], size)
    return max((errors[quantity] / size for quantity, size in sizes.items() if size), default=0.0)


class StepErrors:
    """Local errors add up until the flow changes its course, or until viscosity damps them."""

    def __init__(self, problem: Problem, scheme: Scheme, t_end: float) -> None:
        self._fields, self._linear = problem.fields, problem.linear
        self._scheme, self._t_end, self._norm = scheme, t_end, problem.fields[VELOCITY].norm
        self._largest = self._examined = 0.0

    def look_again(self) -> None:
        """Judge the coming steps even if they are no worse than the earlier ones."""
        self._examined = 0.0

    def after(self, state: State, at: Linearisation) -> Callable[[], float]:
        """Note a step. The answer gives its error, over the largest velocity so far."""
        self._largest = max(self._largest, self._norm(state.velocity))
        # A field may start empty, and an error beside its first filling means little.
        late = 2 * state.t > self._t_end
        others = error_of_others(self._fields, state, self._scheme.order) if late else 0.0
        return lambda: max(self._error(state, at), others)

    def _error(self, state: State, at: Linearisation) -> float:
        norm, local = self._norm, local_error(state, self._scheme.order)
        if local is None or not local.any() or not self._largest:
            return 0.0
        # How many steps the flow takes to change its course, from the differences of its velocity.
        order, before = self._scheme.order, state.past[0][1][VELOCITY]
        on_course = norm(state.velocity - before) / ((order + 1) * norm(local))
        steps = min(max(on_course ** (1 / order), 1), state.step)
        if self._scheme.share < 1:
            local = _MIDPOINT_OVER_BDF2 * local
        rough = norm(local) * steps / self._largest
        if rough <= max(SMEARED, _GROWTH * self._examined):
            return 0.0
        self._examined = rough
        # What is left of the local error after a step. A prescribed inflow leaves none.
        left = norm(self._linear.respond(at, at.equation.mass * (at.equation.spaces.mass @ local)))
        damping = max(1 - left / norm(local), 1 / steps)
        return left / damping / self._largest
