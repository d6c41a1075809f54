"""Time schemes, step control, and what happens when a run cannot go on."""

import contextlib
import math
import signal
from concurrent.futures import ThreadPoolExecutor

import ngsolve as ng
import numpy as np
import pytest
from ngsolve import x, y
from ngsolve.meshes import MakeStructured2DMesh

import pnsolve as pn
from benchmarks import robustness
from pnsolve.model.coordinates import Coordinates
from pnsolve.model.exact import derived_force
from pnsolve.runs.state import Settings
from pnsolve.solvers.nonlinear import newton
from pnsolve.solvers.steady import steady

SIDES = ("left", "right", "top", "bottom")


def swinging():
    """A solution that k = 2 holds exactly in space, so that all its error is in time."""
    exact = pn.Exact(
        lambda t: ng.CF((math.cos(2 * t) * y * y + x, math.sin(3 * t) * x * x - y)),
        lambda t: math.exp(t) * (x - 0.5),
    )
    fluid, mesh = pn.Newtonian(0.05), MakeStructured2DMesh(quads=False, nx=3, ny=3)
    boundaries = dict.fromkeys(SIDES, pn.Velocity(exact.velocity))
    force = derived_force(exact, fluid, Coordinates(2))
    return pn.Flow(mesh, fluid, boundaries, force, exact.velocity, exact=exact, t_end=1)


def pressure_error(result):
    difference = result.pressure - result.flow.exact.pressure(result.t)
    return math.sqrt(ng.Integrate(difference**2, result.mesh))


@pytest.mark.parametrize(
    ("scheme", "order"),
    [("implicit-euler", 1), ("semi-implicit-euler", 1), ("midpoint", 2), ("bdf2", 2)],
)
def test_order_in_time(scheme, order):
    coarse, fine = (
        pn.solve(swinging(), steps=n, scheme=scheme, errors=True, tol=1e-10) for n in (20, 40)
    )
    assert math.log2(coarse.errors.l2 / fine.errors.l2) == pytest.approx(order, abs=0.2)
    assert math.log2(pressure_error(coarse) / pressure_error(fine)) > order - 0.2
    assert fine.errors.l2 < 0.2 / 40**order
    assert fine.divergence < 1e-12


@pytest.mark.parametrize("scheme", ["implicit-euler", "midpoint", "bdf2"])
def test_adaptive_steps_follow_the_tolerance(scheme):
    loose, tight = (
        pn.solve(swinging(), scheme=scheme, adaptive=tol, errors=True) for tol in (1e-2, 1e-4)
    )
    assert loose.t == tight.t == 1
    assert tight.step > 1.5 * loose.step
    assert tight.errors.l2 < min(loose.errors.l2 / 4, 2e-3)


def test_adaptive_steps_grow_as_the_flow_settles():
    flow = pn.cases.hunchback(nu=0.1, r=2, h=0.4)
    result = pn.solve(flow, 1, 100, adaptive=1e-3, scheme="bdf2")
    assert result.history.dt.max() > 100 * result.history.dt[1:].min()
    assert result.energy == pytest.approx(pn.solve_steady(flow, 1).energy, rel=1e-4)


def test_a_run_stops_at_the_steady_state():
    flow = pn.cases.hunchback(h=0.4)
    result = pn.solve(flow, 1, 1000, 500, until_steady=1e-6)
    assert result.status == "steady" and result.t < 200
    assert result.energy == pytest.approx(pn.solve_steady(flow, 1).energy, rel=1e-5)


def test_midpoint_does_not_ring_after_an_impulsive_start():
    result = pn.solve(pn.cases.hunchback(r=2, h=0.4), 1, 2, 20, scheme="midpoint")
    assert np.abs(np.diff(result.history.energy[5:], 2)).max() < 1e-3 * result.energy


def test_recorded_columns_and_callback():
    seen, flow = [], pn.cases.hunchback(h=0.5)
    record = {"drag": lambda r: r.force("wall"), "twice": lambda r: 2 * r.t}
    result = pn.solve(flow, 1, 1, 2, record=record, callback=seen.append)
    assert [len(r.history) for r in seen] == [1, 2, 3]
    assert list(result.history.twice) == [0, 1, 2]
    assert result.history.drag_x.iloc[-1] == result.force("wall")[0]


def test_ctrl_c_keeps_the_last_step():
    def impatient(result):
        if result.step == 2:
            raise KeyboardInterrupt

    with pytest.warns(pn.Notice, match="t = 1"):
        result = pn.solve(pn.cases.hunchback(h=0.5), 1, callback=impatient)
    assert (result.status, result.step) == ("interrupted", 2)


def test_a_swallowed_ctrl_c_still_stops_the_run():
    def swallow(result):
        if result.step == 2:
            with contextlib.suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(pn.Notice, match="interrupted"):
            assert pn.solve(pn.cases.hunchback(h=0.5), 1, callback=swallow).step == 2
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


def failing_when(monkeypatch, condition):
    real = newton.Newton.solve

    def solve(self, equation, *arguments, **options):
        if condition(equation):
            raise newton.Diverged("made to fail")
        return real(self, equation, *arguments, **options)

    monkeypatch.setattr(newton.Newton, "solve", solve)


def test_a_failed_step_raises_and_keeps_the_last_good_state(monkeypatch):
    seen = []
    failing_when(monkeypatch, lambda equation: len(seen) > 2)
    with pytest.raises(pn.SolveError, match="after t = 1 .*Try more steps") as caught:
        pn.solve(pn.cases.hunchback(h=0.5), 1, callback=seen.append)
    assert caught.value.result.t == 1
    assert caught.value.result.energy == seen[-1].energy > 0


def test_a_step_that_is_too_long_is_split_and_says_so(monkeypatch):
    failing_when(monkeypatch, lambda equation: equation.mass < 1 / 0.3)
    with pytest.warns(pn.Notice, match="split the step from t = 0 to 0.5"):
        result = pn.solve(swinging(), steps=2, errors=True)
    assert list(result.history.t) == [0, 0.5, 1]
    monkeypatch.undo()
    assert result.errors.l2 < pn.solve(swinging(), steps=2, errors=True).errors.l2


def test_a_steady_solve_tells_what_it_tries_and_its_falling_residual():
    told = []
    steady(pn.cases.cavity(nu=0.01, r=2, h=0.3), Settings(1, tol=1e-8), told.append)
    residuals = [float(text.split()[-1]) for text in told if "Newton's method, residual" in text]
    assert residuals[0] > 1e-3 and residuals[-1] < 1e-6


def test_no_steady_state_is_said():
    mesh = MakeStructured2DMesh(quads=False, nx=3, ny=3)
    frictionless = {"left": pn.Periodic("right"), "top": pn.Slip(), "bottom": pn.Slip()}
    with pytest.raises(pn.SolveError, match="no steady state"):
        pn.solve_steady(pn.Flow(mesh, pn.Newtonian(1), frictionless, force=(1, 0)), 1)


STIFF = [robustness.Run(case, 1.1, 10.0, 4, 0.0, 1) for case in ("cavity", "channel")]
STIFF += [
    robustness.Run("die", 1.5, 1.0, 2, 0.0, 0, reynolds=0.07, bingham=100, regularisation=1e-7),
    robustness.Run("cavity", 1.5, 1.0, 2, 0.0, 4, reynolds=10, bingham=1, stopping=True),
]


@pytest.mark.parametrize("run", STIFF + robustness.sample(16, seed=7), ids=str)
def test_any_slider_position_converges(run):
    outcome, line = robustness.attempt(run._replace(fineness=0.0))
    assert outcome in ("as asked", "split steps"), line


def test_solves_on_several_threads_agree():
    flows = [pn.cases.manufactured(h=h) for h in (0.21, 0.22, 0.23)] * 2
    with ThreadPoolExecutor(3) as pool:
        energies = list(pool.map(lambda flow: pn.solve(flow, 3, steps=2).energy, flows))
    assert energies == pytest.approx([pn.solve(flow, 3, steps=2).energy for flow in flows])
