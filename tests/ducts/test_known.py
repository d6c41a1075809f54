"""Ducts and periodic flows at a given rate, against exact and published answers."""

import ngsolve as ng
import numpy as np
import pytest
from netgen import occ
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh

import pnsolve as pn
from benchmarks.duct_flows import annulus, ellipse, friction, helical, piercy, square
from tests.shapes import tube

pytestmark = pytest.mark.filterwarnings(
    "error::pnsolve.errors.Notice", "ignore:the averages in time", "ignore:the shares of a duct"
)
WALL = {"wall": pn.NoSlip()}


def power_law(n):
    return pn.PowerLaw(1, n + 1, stress="strain")


def between(mesh, fluid, pipe=None, **drive):
    return pn.Flow(
        mesh, fluid, {"hole": pn.NoSlip(), "pipe": pipe or pn.NoSlip()}, duct=pn.Duct(**drive)
    )


@pytest.mark.parametrize(
    ("section", "n", "expected"),
    [
        (square, 1, 14.22708),
        (square, 0.8, 9.91456),
        (square, 0.5, 5.72140),
        (square, 0.4, 4.74144),
        (ellipse, 1, 16.8233),
        (ellipse, 0.5, 6.4280),
    ],
)
def test_friction_factors(section, n, expected):
    flow = pn.Flow(section(), power_law(n), WALL, duct=pn.Duct(flow_rate=1))
    result = pn.solve_steady(flow, 4)
    assert result.duct.flow_rate == pytest.approx(1, rel=1e-8)
    assert friction(result, n) == pytest.approx(expected, rel=1e-4)


def test_a_gradient_and_a_flow_rate_are_each_others_inverse():
    flow = pn.Flow(square(), pn.Carreau(1, 0.01, 10, 0.4), WALL, duct=pn.Duct(pressure_gradient=-3))
    pushed = pn.solve_steady(flow)
    pumped = pn.solve_steady(flow.replace(duct=pn.Duct(flow_rate=pushed.duct.flow_rate)))
    assert pushed.duct.flow_rate < 0 and pumped.duct.pressure_gradient == pytest.approx(-3)
    assert pumped.force("wall") == pytest.approx([0, 0, -3], abs=1e-6)
    assert pumped.dissipation == pytest.approx(-3 * pumped.duct.flow_rate, rel=2e-2)


@pytest.mark.parametrize("offset", [0.1, 0.25, 0.45])
def test_piercys_eccentric_annulus(offset):
    flow = between(annulus(1, 0.5, offset, 0.2), pn.Newtonian(1), pressure_gradient=1)
    assert pn.solve_steady(flow, 3).duct.flow_rate == pytest.approx(
        piercy(1, 0.5, offset), rel=1e-4
    )


@pytest.mark.parametrize("n", [1, 0.5])
def test_helical_flow(n):
    flow = between(annulus(1, 0.5, 0, 0.2), power_law(n), pn.Rotating(2), pressure_gradient=8)
    result, (rate, torque) = pn.solve_steady(flow, 4), helical(n, 0.5, 2, 8)
    assert result.duct.flow_rate == pytest.approx(rate, rel=1e-4)
    assert result.torque("pipe") == pytest.approx(torque, rel=1e-4)


@pytest.mark.parametrize("k", [1, 2])
def test_all_three_components_converge_with_the_order_of_the_elements(k):
    x, y = ng.x, ng.y
    velocity = ng.CF((ng.sin(x) * ng.cos(y), -ng.cos(x) * ng.sin(y), ng.exp(x - 2 * y)))
    exact, fluid = pn.Exact(velocity, x * y - 0.25), pn.Carreau(0.1, 0.01, 1, 0.5)
    meshes = (MakeStructured2DMesh(quads=False, nx=n, ny=n) for n in (4, 8))
    flows = [exact.flow(mesh, fluid, duct=pn.Duct(pressure_gradient=0)) for mesh in meshes]
    coarse, fine = (pn.solve_steady(flow, k, errors=True).errors.l2 for flow in flows)
    assert np.log2(coarse / fine) > k + 0.7
    with pytest.raises(pn.InputError, match="all that drives it"):
        exact.flow(flows[0].mesh, fluid, duct=pn.Duct(flow_rate=1))


def test_a_wall_that_slides_along_the_duct_and_one_that_slips():
    mesh = annulus(1, 0.5, 0, 0.2)
    sliding = between(mesh, pn.Newtonian(1), pn.Velocity((0, 0, 1)), pressure_gradient=0)
    assert pn.solve_steady(sliding, 3).force("pipe")[2] == pytest.approx(
        -2 * np.pi / np.log(2), rel=1e-4
    )
    # On a wall of radius 1, Navier's law adds the slip speed ℓ·G/2 to Poiseuille's profile.
    disc = pn.read_mesh(occ.WorkPlane().Circle(0, 0, 1).Face(), h=0.4, order=4)
    slipping = pn.Flow(
        disc, pn.Newtonian(1), {"default": pn.Slip(0.1)}, duct=pn.Duct(pressure_gradient=1)
    )
    assert pn.solve_steady(slipping).duct.flow_rate == pytest.approx(
        np.pi * (1 / 8 + 0.05), rel=1e-4
    )


def test_inertia_in_the_plane_changes_the_flow_along_as_it_does_in_3d():
    """A lid stirs the section, and carries slow fluid from the walls into the middle."""
    lid = pn.Velocity((16 * (ng.x * (1 - ng.x)) ** 2, 0, 0))
    walls = dict.fromkeys(("left", "right", "bottom"), pn.NoSlip()) | {"top": lid}
    section = MakeStructured2DMesh(quads=False, nx=8, ny=8)
    flow = pn.Flow(section, pn.Newtonian(0.02), walls, duct=pn.Duct(pressure_gradient=1))
    stirred, creeping = (pn.solve_steady(flow.replace(inertia=on), 3) for on in (True, False))

    # The speed along the duct solves u·∇w − ν Δw = G.
    space = ng.H1(section, order=5, dirichlet=".*")
    (w, v), along = space.TnT(), ng.GridFunction(space)
    wind = stirred.velocity[:2]
    form = ng.BilinearForm(
        (wind * ng.grad(w) * v + 0.02 * ng.grad(w) * ng.grad(v)) * ng.dx(bonus_intorder=3)
    )
    along.vec.data = (
        form.Assemble().mat.Inverse(space.FreeDofs()) * ng.LinearForm(v * ng.dx).Assemble().vec
    )
    assert stirred.duct.flow_rate == pytest.approx(ng.Integrate(along, section), rel=2e-4)
    assert stirred.duct.flow_rate < 0.995 * creeping.duct.flow_rate


@pytest.mark.parametrize(("scheme", "order"), [("implicit-euler", 1), ("bdf2", 2), ("midpoint", 2)])
def test_a_pulsing_flow_rate_needs_the_exact_gradient(scheme, order):
    """Between two plates, whose flow under the gradient cos t is known."""
    z = np.sqrt(1j / 0.1)
    profile = (1 - np.tanh(z / 2) / (z / 2)) / 1j
    start = (-1j * (1 - ng.cosh(z * (ng.y - 0.5)) / np.cosh(z / 2))).real
    walls = {"top": pn.NoSlip(), "bottom": pn.NoSlip(), "left": pn.Slip(), "right": pn.Slip()}
    mesh = MakeStructured2DMesh(quads=False, nx=1, ny=4)
    duct = pn.Duct(flow_rate=lambda t: (profile * np.exp(1j * t)).real)
    flow = pn.Flow(mesh, pn.Newtonian(0.1), walls, initial=(0, 0, start), duct=duct)
    errors = []
    for steps in (20, 40):
        history = pn.solve(flow, 4, 2, steps, scheme=scheme).history[steps // 2 :]
        assert list(history.duct_flow_rate) == pytest.approx(
            [duct.flow_rate(t) for t in history.t], abs=1e-6
        )
        errors.append(np.abs(history.duct_pressure_gradient - np.cos(history.t)).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.2)


def test_a_periodic_channel_pipe_and_slab_at_a_flow_rate():
    walls = {"top": pn.NoSlip(), "bottom": pn.NoSlip()}
    strip = MakeStructured2DMesh(quads=False, nx=3, ny=3, mapping=lambda x, y: (2 * x, y))
    backwards = pn.Flow(strip, pn.Newtonian(1), walls | {"right": pn.Periodic("left", flow_rate=2)})
    result = pn.solve_steady(backwards)
    assert result.duct.pressure_gradient == pytest.approx(24)
    assert result.probe((1, 0.5)).velocity[0] == pytest.approx(-3)
    assert result.pressure_drop("right", "left") == pytest.approx(48)
    assert result.pressure_drop((1.5, 0.2), (1, 0.7)) == pytest.approx(12)

    box = MakeStructured3DMesh(hexes=False, nx=3, ny=3, nz=1)
    pairs = {"back": pn.Periodic("front", flow_rate=2), "left": pn.Periodic("right")}
    slab = pn.solve_steady(pn.Flow(box, pn.Newtonian(1), walls | pairs))
    assert slab.duct.pressure_gradient == pytest.approx(24, rel=1e-6)

    ends = {"in": pn.Periodic("out", flow_rate=1), "axis": pn.Axis()}
    pipe = pn.solve_steady(pn.Flow(tube(), pn.Newtonian(1), ends | WALL, axisymmetric=True))
    radius = pipe.spaces.tables.cells.corners[1].max()
    assert pipe.duct.pressure_gradient == pytest.approx(8 / np.pi / radius**4, rel=1e-6)


def test_a_duct_with_no_friction_needs_no_gradient():
    flow = pn.Flow(square(), pn.Newtonian(1), {"wall": pn.Slip()}, duct=pn.Duct(flow_rate=2))
    result = pn.solve_steady(flow)
    assert result.probe((0.3, 0.3)).velocity[2] == pytest.approx(2)
    assert result.duct.pressure_gradient == pytest.approx(0, abs=1e-6)
    with pytest.raises(pn.SolveError, match="no wall holds it back"):
        pn.solve_steady(flow.replace(duct=pn.Duct(pressure_gradient=1)))


STARTS = 2 + np.sqrt(
    np.pi
)  # the gradient at which a unit yield stress gives way in the unit square


def bingham(gradient):
    return pn.Flow(square(0.1), pn.Bingham(1, 1), WALL, duct=pn.Duct(pressure_gradient=gradient))


@pytest.mark.parametrize("share", [0.3, 0.97])
def test_nothing_flows_below_the_gradient_that_starts_the_flow(share):
    with pytest.warns(pn.Notice, match="nothing flows"):
        result = pn.solve_steady(bingham(share * STARTS))
    assert (result.duct.still_share, result.duct.plug_share) == (1, 0)


def test_just_above_it_a_plug_moves():
    with pytest.warns(pn.Notice, match="the mesh does not resolve"):
        duct = pn.solve_steady(bingham(1.1 * STARTS)).duct
    assert duct.flow_rate > 2e-3 and 0.6 < duct.plug_share < 0.9


@pytest.mark.parametrize(("gradient", "in_the_gap"), [(500, 0), (800, 2)])
def test_mud_stands_still_in_a_narrow_gap_until_its_walls_yield(gradient, in_the_gap):
    """The gap is 22 mm wide, so its walls yield at about 2 · 8 Pa / 0.022 m = 720 Pa/m."""
    mud = pn.HerschelBulkley.from_datasheet(K=0.5, n=0.6, yield_stress=8, density=1300)
    flow = between(annulus(0.108, 0.0635, 0.02225, 0.012), mud, pressure_gradient=gradient)
    result = pn.solve_steady(flow.replace(units="SI"))
    zones = [result.field("zones")(result.mesh(x, 0)) for x in (0.097, -0.105, -0.075)]
    assert zones == [in_the_gap, 1, 2]
    assert (result.duct.still_share > 0.1) == (gradient == 500) and result.duct.plug_share > 0.08


def test_the_plug_of_a_round_pipe_has_its_share():
    disc = pn.read_mesh(occ.WorkPlane().Circle(0, 0, 1).Face(), h=0.12)
    flow = pn.Flow(
        disc, pn.Bingham(1, 1), {"default": pn.NoSlip()}, duct=pn.Duct(pressure_gradient=4)
    )
    duct = pn.solve_steady(flow).duct
    assert duct.flow_rate == pytest.approx(np.pi / 2 * (1 - 4 / 3 / 2 + 1 / 3 / 16), rel=2e-3)
    assert (duct.still_share, duct.plug_share) == (0, pytest.approx(0.25, abs=0.02))
