"""Flows that no wall holds, and data that change without being functions of t."""

import math

import ngsolve as ng
import pytest
from ngsolve import x, y
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh

import pnsolve as pn
from tests.shapes import channel, ring

TORUS = {"top": pn.Periodic("bottom"), "left": pn.Periodic("right")}
WAVE = ng.sin(2 * math.pi * y)


def square():
    return MakeStructured2DMesh(quads=False, nx=3, ny=6)


@pytest.mark.parametrize("inertia", [True, False])
@pytest.mark.parametrize("drift", [0, 0.3])
def test_kolmogorov_flow_keeps_the_momentum_that_it_starts_with(inertia, drift):
    flow = pn.Flow(square(), pn.Newtonian(0.1), TORUS, (WAVE, 0), (drift, 0), inertia=inertia)
    u = pn.solve_steady(flow, k=4).probe((0.4, 0.2)).velocity
    assert u == pytest.approx([drift + math.sin(0.4 * math.pi) / (0.4 * math.pi**2), 0], abs=1e-4)


def test_a_thinning_fluid_in_a_periodic_cube_does_not_drift():
    mesh = MakeStructured3DMesh(hexes=False, nx=3, ny=3, nz=3)
    flow = pn.Flow(
        mesh, pn.PowerLaw(0.1, 1.5), TORUS | {"back": pn.Periodic("front")}, (WAVE, 0, 0)
    )
    result = pn.solve_steady(flow, k=1)
    assert ng.Integrate(result.velocity, mesh) == pytest.approx([0, 0, 0], abs=1e-7)
    assert result.energy > 0.01


@pytest.mark.parametrize("inertia", [True, False])
def test_a_push_that_nothing_resists_has_no_steady_state(inertia):
    slip = dict.fromkeys(["top", "bottom"], pn.Slip()) | {"left": pn.Periodic("right")}
    ends = {"wall": pn.Slip(), "in": pn.Pressure(1e5 + 1), "out": pn.Pressure(1e5)}
    for mesh, boundaries, force in (
        (square(), TORUS, (WAVE + 0.01, 0)),
        (square(), slip, (1, 0)),
        (channel(), ends, None),
        (ring(), {"bob": pn.Slip(), "cup": pn.Slip()}, (-y, x)),
    ):
        with pytest.raises(pn.SolveError, match="no steady state: .* no wall holds it"):
            pn.solve_steady(pn.Flow(mesh, pn.Newtonian(0.1), boundaries, force, inertia=inertia))


def test_a_drag_holds_what_no_wall_does():
    flow = pn.Flow(
        square(), pn.Newtonian(1), TORUS, (1, 0), extra=lambda u, v: 0.01 * u * v * ng.dx
    )
    assert pn.solve_steady(flow).probe((0.5, 0.4)).velocity == pytest.approx([100, 0], abs=1e-4)


@pytest.mark.parametrize("where", ["force", "velocity", "pressure"])
def test_a_parameter_that_a_callback_sets_is_heeded(where):
    def flow(size):
        def given(of):
            return (lambda t: of(t)) if size is None else of(size)

        inlet = {
            "velocity": pn.Velocity(given(lambda s: (s * y * (1 - y), 0))),
            "pressure": pn.Pressure(given(lambda s: s)),
        }.get(where, pn.Pressure())
        force = given(lambda s: (s, 0)) if where == "force" else None
        ends = {"in": inlet, "out": pn.Pressure(), "wall": pn.NoSlip()}
        return pn.Flow(channel(), pn.Newtonian(1), ends, force)

    clock = ng.Parameter(0)
    stepped = pn.solve(flow(clock), 2, 3, 3, callback=lambda result: clock.Set(result.t + 1))
    assert stepped.energy == pytest.approx(pn.solve(flow(None), 2, 3, 3).energy) != 0
