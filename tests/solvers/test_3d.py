"""Flows on tetrahedra, against exact solutions and a published benchmark."""

import math
from functools import cache

import ngsolve as ng
import numpy as np
import pytest
from netgen import occ
from ngsolve import x, y, z
from ngsolve.meshes import MakeStructured3DMesh
from scipy.integrate import quad
from scipy.optimize import brentq
from threadpoolctl import threadpool_info, threadpool_limits

import pnsolve as pn
from benchmarks import three_d
from pnsolve.meshes.geometry.build import generate
from pnsolve.model.coordinates import Coordinates


@cache
def cube(nx, ny=None, nz=None, scale=1.0):
    """Boundaries: "back" and "front" in x, "left" and "right" in y, "bottom" and "top" in z."""
    return MakeStructured3DMesh(
        hexes=False,
        nx=nx,
        ny=ny or nx,
        nz=nz or nx,
        mapping=lambda *point: tuple(scale * s for s in point),
    )


def walls(condition, *names):
    return dict.fromkeys(names, condition)


@pytest.mark.parametrize("r", [1.5, 2, 2.5])
@pytest.mark.parametrize("nu", [1, 1e-5])
@pytest.mark.parametrize(("k", "sizes"), [(1, (3, 4)), (2, (2, 3))])
def test_the_papers_rates(k, sizes, nu, r):
    """Where the paper's rate is the best approximation's own, it is approached from below."""
    paper = min(r, 2) * k if nu == 1 else 2 * k + 1
    assert three_d.rate(three_d.wave, nu, r, k, sizes) >= 0.95 * paper


def test_the_manufactured_vortex_converges():
    assert three_d.rate(pn.cases.manufactured3d, 1, 1.5, 1, (4, 6)) >= 1.5


def test_the_manufactured_velocity_has_no_divergence_and_rests_on_the_walls():
    u = pn.cases.manufactured3d(mesh=cube(2)).initial
    assert ng.Integrate(ng.Trace(Coordinates(3).gradient(u)) ** 2, cube(2)) < 1e-24
    assert ng.Integrate(u * u, cube(2), ng.BND) < 1e-24


@pytest.mark.parametrize("curved", [False, True])
def test_a_large_gradient_in_the_force_moves_nothing(curved):
    mesh = pn.cases.pipe(h=0.25).mesh if curved else cube(3)
    closed = walls(pn.NoSlip(), *mesh.GetBoundaries())
    swirl, potential = ng.CF((0, -z, y * x)), 1e6 * (x * x + y * z)
    plain, pushed = (
        pn.solve(pn.Flow(mesh, pn.PowerLaw(1e-3, 1.5), closed, force), 1, 0.5, 1, tol=1e-9)
        for force in (swirl, swirl + Coordinates(3).gradient(potential))
    )
    change = plain.velocity - pushed.velocity
    assert ng.Integrate(change * change, mesh) ** 0.5 < 1e-7 * plain.energy**0.5
    assert pushed.divergence < 1e-9 * plain.energy**0.5


@cache
def short_pipe(r):
    return pn.solve_steady(pn.cases.pipe(r=r, length=1), 2, tol=1e-6)


@pytest.mark.parametrize("r", [1.5, 2.5])
def test_pipe_profile(r):
    result, power = short_pipe(r), r / (r - 1)
    line = result.cutline((0.5, -0.3, -0.399), (0.5, 0.3, 0.399), 41)
    exact = 1 - (2 * np.hypot(line.y, line.z)) ** power
    assert line.u_x.to_numpy() == pytest.approx(exact.to_numpy(), abs=0.01)
    assert result.divergence < 1e-9


def test_a_pipe_past_the_limit_is_refused_before_it_is_meshed():
    with pytest.raises(ValueError, match="past the limit"):
        pn.cases.pipe(h=1e-6)


def test_measurements_in_the_pipe():
    result, stress = short_pipe(1.5), 0.1 * 6**0.5
    flow_rate = math.pi / 4 * 3 / 5
    assert result.flow_rate("outlet") == pytest.approx(flow_rate, rel=0.005)
    assert result.flow_rate("inlet") == pytest.approx(-result.flow_rate("outlet"), rel=1e-10)
    assert result.pressure_drop("inlet", "outlet") == pytest.approx(4 * stress, rel=0.02)
    assert result.force("wall") == pytest.approx([math.pi * stress, 0, 0], abs=0.01)
    assert result.dissipation == pytest.approx(4 * stress * flow_rate, rel=0.02)
    point = result.mesh(0.5, 0.3, 0)
    assert result.field("vorticity")(point) == pytest.approx([0, 0, 24 * 0.3**2], abs=0.15)


def test_a_curved_result_survives_saving(tmp_path):
    result = short_pipe(1.5)
    result.save(tmp_path / "pipe")
    loaded, point = pn.load(tmp_path / "pipe"), (0.4, 0.35, 0.34)
    assert loaded.probe(point).velocity == pytest.approx(result.probe(point).velocity, abs=1e-9)
    assert loaded.force("wall") == pytest.approx(result.force("wall"), abs=1e-9)


@pytest.mark.long
def test_drag_of_3d_1z():
    """Braack and Richter 2006, on a mesh coarser than the default."""
    result = pn.solve_steady(pn.cases.cylinder3d(h=0.25), 2, tol=1e-4)
    assert result.force("cylinder")[0] * 2 / (0.2**2 * 0.041) == pytest.approx(6.18533, rel=0.02)


def test_hunchback_from_rest():
    result = pn.solve(pn.cases.hunchback3d(r=1.2), 1, steps=2)
    # The mean speed in a square duct is 0.4770 of the peak, by its Fourier series.
    assert result.flow_rate("outlet") == pytest.approx(0.3 * 0.4770, rel=0.02)
    assert result.divergence < 1e-9 * 0.3


def test_inflow_through_a_tilted_triangle():
    """In an equilateral duct the profile is the product of the distances from the sides."""
    section = occ.WorkPlane().Line(1).Rotate(120).Line(1).Close().Face()
    shape = section.Extrude(0.6)
    shape.faces.name = "wall"
    shape.faces.Min(occ.Z).name, shape.faces.Max(occ.Z).name = "in", "out"
    mesh = generate(shape.Rotate(occ.Axis((0, 0, 0), occ.X), 90 / 3), 0.5)
    ends = {"in": pn.Inflow(flow_rate=2), "out": pn.Outflow(), "wall": pn.NoSlip()}
    result = pn.solve_steady(pn.Flow(mesh, pn.Newtonian(1), ends), 3)
    c, s, centre = math.cos(math.pi / 6), 0.5, 3**0.5 / 6
    peak = 20 / 9 * 2 / (3**0.5 / 4)
    found = result.probe((0.5, c * centre - s * 0.3, s * centre + c * 0.3)).velocity
    assert found == pytest.approx([0, -s * peak, c * peak], abs=1e-5)


def test_inflow_through_a_ring():
    shape = occ.Cylinder((0, 0, 0), occ.X, 1, 0.5) - occ.Cylinder((-1, 0, 0), occ.X, 0.4, 3)
    shape.faces.name = "wall"
    shape.faces.Min(occ.X).name, shape.faces.Max(occ.X).name = "in", "out"
    ends = {"in": pn.Inflow(peak=1), "out": pn.Outflow(), "wall": pn.NoSlip()}
    result = pn.solve_steady(pn.Flow(generate(shape, 0.6, order=3), pn.Newtonian(1), ends), 1)
    rho = np.linspace(0.4, 1, 2001)
    speed = 1 - rho**2 + (0.4**2 - 1) * np.log(rho) / np.log(0.4)
    expected = np.trapezoid(2 * np.pi * rho * speed, rho) / speed.max()
    assert result.flow_rate("out") == pytest.approx(expected, rel=0.02)


FLUIDS = [
    pn.PowerLaw(0.5, 1.2, stress="strain"),
    pn.PowerLaw(0.5, 4),
    pn.Carreau(1, 0.05, 3, 0.4),
    pn.Cross(1, 0.1, 2, 0.7),
    pn.Bingham(0.3, 0.5),
    pn.HerschelBulkley(0.3, 1.6, 0.5),
    pn.CustomFluid(lambda rate: 0.3 + 1 / (1 + rate)),
]


@pytest.mark.parametrize("fluid", FLUIDS, ids=lambda fluid: type(fluid).__name__)
def test_each_fluid_in_a_periodic_film_with_slip(fluid):
    """A unit force gives the shear stress 1 − z, and so the speed by quadrature."""

    def shear_rate(height):
        def excess(rate):
            return rate * fluid.viscosity(np.hypot(rate, 1e-9)) - (1 - height)

        return brentq(excess, 0, 1e3)

    sides = {"back": pn.Periodic("front"), "bottom": pn.NoSlip()}
    sides |= walls(pn.Slip(), "left", "right", "top")
    result = pn.solve_steady(pn.Flow(cube(3, 1, 6), fluid, sides, (1, 0, 0)), 2)
    expected = quad(shear_rate, 0, 0.8)[0]
    found = result.probe((0.4, 0.3, 0.8)).velocity
    assert found == pytest.approx([expected, 0, 0], abs=0.02 * expected)
    assert result.force("bottom")[0] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("scheme", "order"),
    [("implicit-euler", 1), ("semi-implicit-euler", 1), ("midpoint", 2), ("bdf2", 2)],
)
def test_order_of_each_time_scheme(scheme, order):
    """The velocity lies in the space, so all of the error is the time scheme's."""

    def velocity(t):
        return math.exp(t) * ng.CF((y * y, z, x))

    fluid, exact = pn.Newtonian(0.05), pn.Exact(velocity)
    boundaries = walls(pn.Velocity(velocity), *cube(2).GetBoundaries())
    force = pn.model.exact.derived_force(exact, fluid, Coordinates(3))
    flow = pn.Flow(cube(2), fluid, boundaries, force, initial=velocity(0), exact=exact)
    errors = []
    for steps in (8, 16):
        miss = pn.solve(flow, 2, 1, steps, scheme=scheme).velocity - velocity(1)
        errors.append(ng.Integrate(miss * miss, flow.mesh) ** 0.5)
    assert math.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.25)


def duct(metre=1.0, second=1.0):
    ends = {"back": pn.Inflow(metre / second), "front": pn.Outflow()}
    fluid = pn.PowerLaw(0.05 * metre**2 / second**1.5, 1.5, stress="strain")
    sides = walls(pn.NoSlip(), "left", "right", "bottom", "top")
    return pn.Flow(cube(3, scale=metre), fluid, ends | sides)


def test_units_change_nothing():
    def run(metre, second):
        result = pn.solve(duct(metre, second), 1, second, 2, tol=1e-10)
        return np.array(result.probe(np.array([0.7, 0.3, 0.4]) * metre).velocity) * second / metre

    reference = run(1.0, 1.0)
    assert run(1e-6, 1e3) == pytest.approx(reference, abs=1e-7)
    assert run(1e6, 1e-3) == pytest.approx(reference, abs=1e-7)


def test_picard_newton_and_adaptive_steps_find_the_same_steady_state():
    newton = pn.solve_steady(duct(), 1).energy
    assert pn.solve_steady(duct(), 1, method="picard", tol=1e-6).energy == pytest.approx(
        newton, rel=1e-4
    )
    marched = pn.solve(duct(), 1, 1e3, 1000, adaptive=1e-2, until_steady=1e-4)
    assert (marched.status, marched.energy) == ("steady", pytest.approx(newton, rel=1e-3))


def test_a_sweep_gives_what_single_solves_give():
    table = pn.sweep("manufactured3d", r=[1.5, 2.5], h=0.5, k=1, steps=1, workers=1, progress=False)
    single = [pn.solve(pn.cases.manufactured3d(r=r, h=0.5), 1, steps=1).energy for r in table.r]
    assert list(table.energy) == pytest.approx(single, rel=1e-6)


def test_a_solve_leaves_the_number_of_threads_as_it_was():
    with threadpool_limits(2, user_api="blas"):
        before = [pool["num_threads"] for pool in threadpool_info()]
        pn.solve(pn.cases.manufactured3d(h=0.5), 1, steps=1)
        assert [pool["num_threads"] for pool in threadpool_info()] == before
