"""`pn.forms`: the scheme as NGSolve spaces and forms, for a solver of the user's own."""

from typing import Any

import ngsolve as ng
import numpy as np

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.model.carried import VELOCITY
from pnsolve.model.flow import Flow, check_flow
from pnsolve.runs.state import Settings
from pnsolve.scheme.elements.forms import CF, Form
from pnsolve.scheme.evaluation.pressure_ends import PressureEnds
from pnsolve.scheme.mixed.space import MixedSpace
from pnsolve.scheme.mixed.terms import MixedTerms
from pnsolve.scheme.terms import TERMS
from pnsolve.solvers.nonlinear.problem import Problem, Step

# Those of the parts and of the terms, which a scalar's would be mixed up with.
_OWN_NAMES = {term.name for term in TERMS} | {"lifted_gradient", "one", "lifting", "force"}
_OWN_NAMES |= {"incompressibility", "boundary_pressure"}


class Forms:
    """The scheme of one flow as a mixed method, in the flow's units. See docs/extending.md.

    `space` holds the velocity, the pressure, the lifted gradient and all else that is unknown.
    `free` marks the unknowns to solve for. The methods take and give functions of `space`.
    """

    def __init__(self, flow: Flow, k: int) -> None:
        check_flow(flow)
        if flow.axisymmetric:
            raise InputError(
                "pn.forms cannot give the forms of a body of revolution, since NGSolve has no "
                "space for its element. Add your term with Flow(extra=...), or mesh the body in 3D"
            )
        if taken := _OWN_NAMES & flow.scalars.keys():
            raise InputError(f"pn.forms has its own {min(taken)!r}: give that scalar another name")
        self._problem = problem = Problem(flow, Settings(k), None)
        self._mixed = MixedSpace(problem.fields, problem.data.density)
        self.space: ng.FESpace = self._mixed.space
        self.free: ng.BitArray = self._mixed.free()

    def initial(self) -> ng.GridFunction:
        """Return a new function that holds the flow's initial state."""
        return self._mixed.function(self._problem.fields.join(self._problem.data.initial()))

    def impose(self, state: ng.GridFunction, t: float = 0.0) -> None:
        """Set the unknowns of `state` that are not `free` to their values at the time t."""
        self._check("state", state)
        self._mixed.impose(state, self._problem.data.boundary(checks.number("t", t)).fixed)

    def split(self, function: Any) -> dict[str, CF]:
        """Return the parts of a grid function, or of the space's trial or test function, by name.

        They are "velocity", "pressure", "lifted_gradient", "one", and each of the flow's scalars.
        """
        if isinstance(function, ng.GridFunction):
            self._check("function", function)
        elif not isinstance(function, list | tuple) or len(function) != len(self.space.components):
            raise InputError(
                "split takes a GridFunction of forms.space, or that space's TrialFunction() or "
                f"TestFunction(), not {function!r:.80}"
            )
        parts = self._mixed.parts(function)
        scalars = {name: parts.field(name) for name in self._problem.flow.scalars}
        return scalars | {
            VELOCITY: parts.field(VELOCITY),
            "pressure": parts.pressure,
            "lifted_gradient": parts.lifted(VELOCITY),
            "one": parts.one,
        }

    def terms(
        self,
        state: ng.GridFunction,
        t: float = 0.0,
        *,
        previous: ng.GridFunction | None = None,
        dt: float | None = None,
        speed: float | None = None,
    ) -> dict[str, Form]:
        """Return the terms of the equation at the time t by name, as bilinear forms.

        Their coefficients are frozen at `state`, and the matrix of their sum times `state` is the
        residual. The equation is the steady one, or a step of implicit Euler of the length `dt`
        from `previous`. `speed` is the scale U, which sets the regularisation and C_F.
        """
        self._check("state", state)
        problem, t = self._problem, checks.number("t", t)
        step, known = self._step(previous, dt)
        boundary, x = problem.data.boundary(t), self._mixed.unknown(state)
        if speed is None:
            start = problem.fields.join(problem.data.initial()) if known is None else known
            so_far = 0.0 if known is None else problem.peak_speed(problem.fields.velocity(known))
            speed = problem.first_speed(
                boundary, problem.data.load(t, boundary), step, start, so_far
            )
        else:
            speed = checks.number("speed", speed, above=0)
        equation = problem.equation(boundary, 0 * x, step, speed or 1.0)
        return MixedTerms(self._mixed, problem.data, equation, x, known).by_name()

    def _step(
        self, previous: ng.GridFunction | None, dt: float | None
    ) -> tuple[Step, np.ndarray | None]:
        """Return what the time scheme adds, and the solver's unknown at the start of the step."""
        if previous is None and dt is None:
            return Step(), None
        if previous is None or dt is None:
            raise InputError("a time step needs both previous and dt, and a steady flow neither")
        self._check("previous", previous)
        problem, known = self._problem, self._mixed.unknown(previous)
        ends = PressureEnds.of(problem.spaces)
        memory = ends.remembering(problem.fields.velocity(known), ())
        return Step(1 / checks.number("dt", dt, above=0), memory=memory), known

    def _check(self, name: str, function: object) -> None:
        if not isinstance(function, ng.GridFunction) or not function.space == self.space:
            raise InputError(f"{name} must be a GridFunction of forms.space, as forms.initial() is")
        if not np.isfinite(function.vec.FV().NumPy()).all():
            raise InputError(f"{name} is not finite: the iteration that gave it has diverged")


def forms(flow: Flow, k: int = 2) -> Forms:
    """Return the NGSolve space of a flow at the degree k, and each term of the scheme as a form.

    docs/extending.md solves a time step with them in plain NGSolve.
    """
    return Forms(flow, k)
