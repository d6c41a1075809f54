"""The transposed operators, and the dual solution against the change that a force really causes."""

import dataclasses

import ngsolve as ng
import numpy as np
import pytest
from ngsolve import x, y

import pnsolve as pn
from pnsolve.accuracy.dual import Sensitivity
from pnsolve.accuracy.goals import as_goal
from pnsolve.accuracy.tracing import trace
from pnsolve.errors import LinearSolveError
from pnsolve.runs.state import Settings
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.evaluation.pressure_ends import PressureEnds
from pnsolve.solvers.linear.preconditioner import factorise
from pnsolve.solvers.nonlinear import linear_solver
from pnsolve.solvers.nonlinear.problem import Problem
from pnsolve.solvers.steady import solved
from tests.scheme.settings import EVERY, setting
from tests.shapes import channel, ring, slab

pytestmark = pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")
THIN = pn.Carreau(0.2, 0.01, 1, 0.5)


@pytest.mark.parametrize(
    ("name", "k", "fluid"),
    [*EVERY, *((name, 2, THIN) for name in ("vessel", "tube", "ball", "rotor", "duct"))],
)
def test_transposes(name, k, fluid):
    equation, velocity = setting(name, k, fluid)
    # After a high outflow, the inflow that a `Pressure` allows depends on the whole end.
    memory = ((0.05, 0.0),) * PressureEnds.of(equation.spaces).count
    at = Linearisation(dataclasses.replace(equation, memory=memory), velocity())
    assert at.tangent.nonlocal_parts or name != "plate"
    v, w = velocity(0.0), velocity(0.0)
    assert w @ at.apply_transposed(v) == pytest.approx(v @ at.apply(w), rel=1e-11)
    factors = factorise(at, lambda: None, exact=False)
    r, s = at.apply(v), at.apply(w)
    assert s @ factors(r, transposed=True) == pytest.approx(r @ factors(s), rel=2e-3)


def duct(mesh, fluid=THIN, **more):
    ends = {"in": pn.Inflow(1), "out": pn.Outflow(), "wall": pn.NoSlip()}
    return pn.Flow(mesh, fluid, ends | more)


def driven(out=None):
    return pn.Flow(
        channel(), THIN, {"in": pn.Pressure(1), "out": out or pn.Pressure(), "wall": pn.NoSlip()}
    )


def couette():
    return pn.Flow(ring(h=0.3), THIN, {"bob": pn.Velocity((-y, x)), "cup": pn.NoSlip()})


@pytest.mark.parametrize(
    ("build", "goal"),
    [
        (lambda: duct(channel()), lambda r: r.force("wall")[0] ** 2 / r.energy),
        (lambda: duct(channel()), lambda r: r.force("wall") @ (1, 2) + r.torque("wall", (1, 1))),
        (lambda: duct(channel()), "pressure_drop:in,out"),
        (lambda: duct(channel(), pn.Bingham(0.2, 0.1, regularisation=0.1)), "pressure_drop:in,out"),
        (lambda: duct(channel()), "probe:1.03,0.31_u_x"),
        (lambda: duct(channel()), "dissipation"),
        (driven, "flow_rate:out"),
        (lambda: driven(pn.Windkessel(1.0, 3.0, 0.5)), "flow_rate:out"),
        (lambda: driven(pn.Windkessel(0.0, 3.0)), "probe:1.03,0.31_p"),
        (lambda: couette().replace(duct=pn.Duct(flow_rate=1)), "duct_pressure_gradient"),
        (lambda: couette().replace(duct=pn.Duct(pressure_gradient=1)), "duct_flow_rate"),
        (couette, "torque:bob"),
        (couette, "probe:0.7,0.1_p"),
        (lambda: duct(slab(), side=pn.Slip()), lambda r: r.torque("wall")[2] + r.force("wall")[0]),
    ],
)
def test_the_dual_gives_the_change_of_the_goal(build, goal):
    flow, goal, settings = build(), as_goal(goal), Settings(2, tol=1e-10)
    base = solved(Problem(flow, settings, None))
    push = 1e-4 * ng.CF((ng.sin(3 * y + x), x * y, y + 1)[: flow.coordinates.dim])
    problems = [Problem(flow.replace(force=s * push), settings, None) for s in (1, -1)]
    ahead, behind = (goal.values(solved(problem).result)[0] for problem in problems)

    calls = trace(goal, base.result, base.result).derivatives(np.ones(1))
    load = problems[0].data.load(0, base.problem.data.boundary(0))
    load = load - base.problem.data.load(0, base.problem.data.boundary(0))
    assert -Sensitivity(base, calls).dual() @ load == pytest.approx((ahead - behind) / 2, rel=2e-3)


def test_a_goal_with_more_than_measurements_in_it_is_not_traced():
    poor, rich = (pn.solve_steady(pn.cases.cavity(h=0.4), k) for k in (1, 2))
    assert trace(as_goal(lambda r: r.energy + r.probe((0.5, 0.5)).pressure), poor, rich)
    for goal in (lambda r: r.energy + r.vortices()[0].stream_function, lambda r: r.k, None):
        assert trace(as_goal(goal), poor, rich) is None


def test_a_linear_solve_reaches_its_accuracy_on_poor_factors_or_says_that_it_has_not(monkeypatch):
    _, problem, at = solved(Problem(duct(channel()), Settings(2), None))
    other = Linearisation(dataclasses.replace(at.equation, mass=1e6), at.x)
    problem.linear.forget()
    problem.linear.respond(other, at.equation.spaces.mass @ at.u)  # it keeps these useless factors
    wanted = problem.data.admissible(np.cos(np.arange(len(at.u))), 0.0)
    found = problem.linear.solve(at, at.apply_transposed(wanted), 1e-8, transposed=True)
    assert problem.spaces.norm(found - wanted) < 1e-6 * problem.spaces.norm(wanted)

    monkeypatch.setattr(linear_solver, "_ROUNDS", 1)
    problem.linear.forget()
    problem.linear.respond(other, at.equation.spaces.mass @ at.u)
    with pytest.raises(LinearSolveError, match="30 iterations left .* where 1e-08 was needed"):
        problem.linear.solve(at, at.apply(wanted), 1e-8)


def test_a_refinement_goes_on_without_a_dual_and_says_so(monkeypatch):
    def fail(self):
        raise LinearSolveError("a linear solve failed")

    monkeypatch.setattr(Sensitivity, "dual", fail)
    result = pn.refine(duct(channel(h=0.5)), "pressure_drop:in,out", 1e-3, k=2)
    assert len(result.refinements) > 1 and result.goal.error < 1e-3 * result.goal.value
    assert sum("not toward the goal: a linear solve failed" in n for n in result.notes) == 1
