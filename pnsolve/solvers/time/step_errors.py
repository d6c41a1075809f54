"""About how far the time steps have taken a run from the flow that it follows."""

import dataclasses
from collections.abc import Callable

import numpy as np

from pnsolve.doubts.steps import SMEARED
from pnsolve.runs.schemes import Scheme
from pnsolve.runs.state import State
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.solvers.nonlinear.newton import Newton
from pnsolve.solvers.time.polynomials import extrapolate

_GROWTH = 1.5  # of the rough estimate, before the close one is made again
_MIDPOINT_OVER_BDF2 = 0.25  # of their errors


def local_error(state: State, order: int) -> np.ndarray | None:
    """Milne's estimate for the last step: its gap to the predictor is a multiple of its error.

    The initial velocity may be too rough to predict from, so the first steps have none.
    """
    past = [pair for pair in state.past if pair[0] > 0][: order + 1]
    if len(past) <= order:
        return None
    share = (state.t - past[0][0]) / (state.t - past[-1][0])
    return share * (state.velocity - extrapolate(past, state.t))


def circuits_error(state: State, order: int) -> float:
    """A step's relative error in the Windkessels, which an inflow may hide from the velocity."""
    now, *before = stored = state.circuits
    if not stored.any():
        return 0.0
    past = tuple((t, own) for (t, _), own in zip(state.past, before, strict=True))
    local = local_error(dataclasses.replace(state, velocity=now, past=past), order)
    return 0.0 if local is None else float(np.abs(local).max() / np.abs(stored).max())


class StepErrors:
    """Local errors add up until the flow changes its course, or until viscosity damps them."""

    def __init__(self, newton: Newton, scheme: Scheme, t_end: float) -> None:
        self._newton, self._scheme, self._t_end = newton, scheme, t_end
        self._largest = self._examined = 0.0

    def look_again(self) -> None:
        """Judge the coming steps even if they are no worse than the earlier ones."""
        self._examined = 0.0

    def after(self, state: State, at: Linearisation) -> Callable[[], float]:
        """Note a step. The answer gives its error, over the largest velocity so far."""
        self._largest = max(self._largest, self._newton.norm(state.velocity))
        # A Windkessel starts empty, and an error beside its first filling means little.
        circuits = circuits_error(state, self._scheme.order) if 2 * state.t > self._t_end else 0.0
        return lambda: max(self._error(state, at), circuits)

    def _error(self, state: State, at: Linearisation) -> float:
        norm, local = self._newton.norm, local_error(state, self._scheme.order)
        if local is None or not local.any() or not self._largest:
            return 0.0
        # How many steps the flow takes to change its course, from the differences of its velocity.
        order = self._scheme.order
        on_course = norm(state.velocity - state.past[0][1]) / ((order + 1) * norm(local))
        steps = min(max(on_course ** (1 / order), 1), state.step)
        if self._scheme.share < 1:
            local = _MIDPOINT_OVER_BDF2 * local
        rough = norm(local) * steps / self._largest
        if rough <= max(SMEARED, _GROWTH * self._examined):
            return 0.0
        self._examined = rough
        # What is left of the local error after a step. A prescribed inflow leaves none.
        left = norm(self._newton.respond(at, at.equation.mass * (at.equation.spaces.mass @ local)))
        damping = max(1 - left / norm(local), 1 / steps)
        return left / damping / self._largest
