"""The stream function and its vortices."""

import ngsolve as ng
import numpy as np
import pytest
from netgen import occ
from ngsolve import cos, pi, sin, x, y

import pnsolve as pn
from pnsolve.meshes.geometry.build import generate
from pnsolve.runs.state import Settings
from pnsolve.solvers.time.stepping import march


def interpolated(flow, psi, k=3):
    flow = flow.replace(initial=(psi.Diff(y), -psi.Diff(x)))
    return next(march(flow, Settings(k=k, t_end=1)))


def mismatch(result):
    slope = ng.grad(result.stream_function)
    return ng.Integrate(ng.Norm(ng.CF((slope[1], -slope[0])) - result.velocity), result.mesh)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_with_a_curved_hole_and_inflow(k):
    result = pn.solve_steady(pn.cases.cylinder(nu=0.01, h=0.25), k)
    psi, mesh = result.stream_function, result.mesh
    assert mismatch(result) < 1e-12
    continuous = ng.GridFunction(ng.H1(mesh, order=k + 1))
    continuous.Set(psi)
    assert ng.Integrate(ng.Norm(psi - continuous), mesh) < 1e-12
    assert psi(mesh(1.7, 0)) == pytest.approx(0, abs=1e-13)
    assert psi(mesh(1.3, 0.41)) == pytest.approx(0.2 * 0.41)


def test_round_a_source_it_jumps_by_the_flow_rate():
    outer, inner = (occ.WorkPlane().Circle(0, 0, radius).Face() for radius in (2, 1))
    outer.edges.name, inner.edges.name = "out", "in"
    boundaries = {"in": pn.Inflow(flow_rate=3), "out": pn.Outflow()}
    flow = pn.Flow(generate(outer - inner, 0.5, order=3), pn.Newtonian(1), boundaries)
    result = pn.solve_steady(flow, 3)
    angles = np.linspace(0.01, 0.01 + 2 * np.pi, 101)
    steps = np.diff(
        result.stream_function(result.mesh(1.5 * np.cos(angles), 1.5 * np.sin(angles)))[:, 0]
    )
    assert np.sort(steps) == pytest.approx([0.03 - 3, *[0.03] * 99], abs=1e-3)
    assert result.vortices() == []


def test_with_a_net_flow_through_periodic_boundaries():
    psi = 2 * y - 3 * x + 0.1 * sin(2 * pi * x)
    result = interpolated(pn.cases.shear_layer(h=0.2), psi)
    assert ng.Integrate(ng.Norm(result.stream_function - psi), result.mesh) < 1e-4
    assert result.vortices() == []


@pytest.mark.parametrize("shift", [(0, 0), *np.random.default_rng(0).random((3, 2)).tolist()])
def test_periodic_vortices_are_found_once_each(shift):
    """With no shift, they lie on the periodic sides and corners."""
    psi = cos(2 * pi * (x - shift[0])) * cos(2 * pi * (y - shift[1]))
    vortices = interpolated(pn.cases.shear_layer(h=0.15), psi).vortices()
    halves = np.array([2 * np.subtract(vortex.point, shift) for vortex in vortices])
    assert halves == pytest.approx(halves.round(), abs=2e-3)
    assert sorted(map(tuple, halves.round() % 2)) == [(0, 0), (0, 1), (1, 0), (1, 1)]
    signs = (-1) ** halves.round().sum(axis=1)
    assert [vortex.strength for vortex in vortices] == pytest.approx(signs, abs=0.03)


def test_a_long_narrow_vortex_is_one_vortex():
    psi = -x * x * (1 - x) * y * (1 - y)
    flow = pn.cases.channel(h=0.3, length=20)
    stretched = -((x / 20) ** 2) * (1 - x / 20) * y * (1 - y)
    for case, field, centre in ((pn.cases.cavity(h=0.3), psi, 2 / 3), (flow, stretched, 40 / 3)):
        (vortex,) = interpolated(case, field, k=4).vortices()
        assert vortex.point == pytest.approx((centre, 0.5), abs=1e-3)
        assert vortex.strength == pytest.approx(-1 / 27)
        assert vortex.stream_function == pytest.approx(-1 / 27)


def test_the_cavity_has_weak_corner_vortices_that_turn_the_other_way():
    main, right, left = pn.solve_steady(pn.cases.cavity(), 3).vortices()
    assert main.strength < -1e3 * right.strength < -1e3 * left.strength < 0
    assert right.point[0] > 0.9 and left.point[0] < 0.1 and max(left.point[1], right.point[1]) < 0.1


def test_a_channel_has_none():
    assert pn.solve_steady(pn.cases.channel(h=0.4), 2).vortices() == []


@pytest.mark.parametrize(("h", "depth"), [(0.3, 0.5), (0.45, 0.25), (0.45, 1.5)])
def test_on_a_coarse_mesh_no_vortex_claims_the_main_flow(h, depth):
    vortices = pn.solve_steady(pn.cases.hunchback(r=2, h=h, cavity_depth=depth)).vortices()
    assert vortices[0].point[1] < depth
    assert -0.01 < vortices[0].strength < 0
