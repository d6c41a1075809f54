"""Each boundary condition, and each fluid, against flows that are known in closed form."""

import math

import ngsolve as ng
import numpy as np
import pytest
from netgen import occ
from ngsolve import x, y
from ngsolve.meshes import MakeStructured2DMesh
from scipy.integrate import quad
from scipy.optimize import brentq

import pnsolve as pn


def duct(nx=4, ny=8, length=2.0, scale=1.0, angle=0.0):
    """[0, length] × [−½, ½], scaled and turned."""
    c, s = scale * math.cos(angle), scale * math.sin(angle)

    def place(a, b):
        return c * a * length - s * (b - 0.5), s * a * length + c * (b - 0.5)

    return MakeStructured2DMesh(quads=False, nx=nx, ny=ny, mapping=place)


def at(result, *point):
    return np.array(result.velocity(result.mesh(*point)))


def developed(fluid, gradient, position):
    """The speed in a channel of width 1, by quadrature of the inverted law."""

    def rate(s):
        return math.exp(
            brentq(lambda g: fluid.viscosity(math.exp(g)) * math.exp(g) - gradient * s, -60, 30)
        )

    plug = getattr(fluid, "yield_stress", 0) / gradient
    return quad(rate, max(abs(position), plug + 1e-9), 0.5)[0]


WALLS = {"top": pn.NoSlip(), "bottom": pn.NoSlip()}
FLUIDS = [
    pn.Newtonian(0.2),
    pn.PowerLaw(0.2, 1.5),
    pn.PowerLaw.from_datasheet(K=200, n=1.6, density=1000),
    pn.Carreau(1.0, 0.05, 3.3, 0.36),
    pn.CarreauYasuda(1.0, 0.05, 2.0, 0.4, 0.7),
    pn.Cross(1.0, 0.05, 2.0, 0.8),
    pn.Bingham(0.1, 0.125),
    pn.HerschelBulkley(0.1, 1.7, 0.125),
    pn.CustomFluid(lambda rate: 0.1 + 0.1 * np.exp(-rate / 5)),
    pn.CustomFluid(lambda rate: 0.1 + 0.1 * math.tanh(rate)),
]


@pytest.mark.parametrize("fluid", FLUIDS, ids=lambda fluid: type(fluid).__name__)
def test_each_fluid_finds_its_channel_profile(fluid):
    flow = pn.Flow(duct(3, 16), fluid, WALLS | {"left": pn.Periodic("right")}, force=(1, 0))
    result = pn.solve_steady(flow, k=3, tol=1e-10)
    peak = developed(fluid, 1, 0)
    for position in (0.01, 0.2, 0.41):
        expected = [developed(fluid, 1, position), 0]
        assert at(result, 0.9, position) == pytest.approx(expected, abs=2e-3 * peak)
    assert result.force("top") + result.force("bottom") == pytest.approx([2, 0], abs=1e-6)


@pytest.mark.parametrize("fluid", FLUIDS, ids=lambda fluid: type(fluid).__name__)
def test_developed_inflow_passes_the_outlet_undisturbed(fluid):
    peak, angle = developed(fluid, 1, 0), 2.2
    ends = {"left": pn.Inflow(peak, profile="developed"), "right": pn.Outflow(pressure=3)}
    result = pn.solve_steady(pn.Flow(duct(4, 16, angle=angle), fluid, WALLS | ends), k=3)
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    for along in (0.01, 1.99):
        for across in (0.01, 0.3, -0.45):
            expected = turn @ [developed(fluid, 1, across), 0]
            assert at(result, *turn @ [along, across]) == pytest.approx(expected, abs=4e-3 * peak)
    assert result.pressure(result.mesh(*turn @ [1.1, 0.3])) == pytest.approx(3.9, abs=0.02)


def test_half_channel_with_a_plane_of_symmetry_is_exact():
    ends = {"left": pn.Inflow(flow_rate=2.0), "right": pn.Outflow()}
    flow = pn.Flow(duct(), pn.Newtonian(0.1), ends | {"top": pn.NoSlip(), "bottom": pn.Slip()})
    result = pn.solve_steady(flow, k=2, tol=1e-11)
    assert at(result, 1.9, 0.1) == pytest.approx([3 * (1 - 0.6**2), 0], abs=1e-9)
    assert result.force("top") == pytest.approx([1.2, 1.2], abs=1e-8)
    assert result.force("bottom") == pytest.approx([0, -1.2], abs=1e-8)
    assert result.force("left") == pytest.approx([-1.2, -0.3], abs=1e-8)


def test_a_pressure_difference_drives_the_flow():
    ends = {"left": pn.Outflow(pressure=lambda t: 1e-3), "right": pn.Outflow()}
    result = pn.solve_steady(pn.Flow(duct(), pn.Newtonian(1.0), WALLS | ends))
    assert at(result, 1, 0.01)[0] == pytest.approx(5e-4 / 2 * (0.25 - 1e-4), rel=1e-4)
    assert result.force("left")[0] == pytest.approx(-1e-3, rel=1e-4)


def test_a_traction_free_far_field_lets_a_stream_pass():
    sides = dict.fromkeys(("top", "bottom", "right"), pn.Outflow(traction_free=True))
    flow = pn.Flow(duct(), pn.Newtonian(0.1), sides | {"left": pn.Velocity((1, 0))})
    assert at(pn.solve_steady(flow), 1.9, 0.45) == pytest.approx([1, 0], abs=1e-6)


@pytest.mark.parametrize("stress", ["gradient", "strain"])
def test_a_vortex_leaves_through_the_outlet_with_no_gain_of_energy(stress):
    psi = ng.exp(-40 * ((x - 1.8) ** 2 + y**2))
    vortex = ng.CF((psi.Diff(y), -psi.Diff(x)))
    ends = {"left": pn.NoSlip(), "right": pn.Outflow()}
    flow = pn.Flow(duct(12), pn.Newtonian(1e-6, stress=stress), WALLS | ends, initial=vortex)
    result = pn.solve(flow, 2, 0.5, 20)
    assert (np.diff(result.history.energy) < 0).all()
    assert min(at(result, 1.999, s)[0] for s in np.linspace(-0.45, 0.45, 10)) < -0.01


def test_several_inlets_and_outlets_round_a_hole():
    shape = occ.WorkPlane().RectangleC(2, 2).Face() - occ.WorkPlane().Circle(0.4).Face()
    shape.edges.name = "hole"
    shape.edges.Min(occ.X).name, shape.edges.Max(occ.X).name = "a (west)", "a.*"
    shape.edges.Min(occ.Y).name, shape.edges.Max(occ.Y).name = "south", "north"
    mesh = ng.Mesh(occ.OCCGeometry(shape, dim=2).GenerateMesh(maxh=0.35)).Curve(3)
    boundaries = {
        "a (west)": pn.Inflow(flow_rate=1.0),
        "a.*": pn.Inflow(flow_rate=0.5),
        "hole": pn.Inflow(flow_rate=0.25),
        "south": pn.Outflow(),
        "north": pn.Outflow(),
    }
    result = pn.solve_steady(pn.Flow(mesh, pn.PowerLaw(0.1, 1.6, stress="strain"), boundaries))
    assert result.flow_rate("hole") == pytest.approx(-0.25, rel=1e-6)
    assert result.flow_rate("south") + result.flow_rate("north") == pytest.approx(1.75, rel=1e-6)
    assert result.flow_rate("south") == pytest.approx(0.875, rel=0.01)
    assert result.divergence < 1e-12


@pytest.mark.parametrize("k", [1, 2, 3])
def test_curved_cells_keep_the_order(k):
    """Power-law Couette flow between circles: the angular velocity is A + B ρ^(−2/(r−1))."""
    r, rho = 2.5, ng.sqrt(x * x + y * y)
    exact = (rho ** (-2 / (r - 1)) - 1) * ng.CF((-y, x))
    ring = occ.WorkPlane().Circle(1).Face() - occ.WorkPlane().Circle(0.5).Face()
    ring.edges.name = "wall"
    errors, cells = [], []
    for h in (0.1, 0.05) if k == 1 else (0.2, 0.1):
        mesh = ng.Mesh(occ.OCCGeometry(ring, dim=2).GenerateMesh(maxh=h)).Curve(k + 1)
        flow = pn.Flow(mesh, pn.PowerLaw(1, r, stress="strain"), {"wall": pn.Velocity(exact)})
        result = pn.solve_steady(flow, k, tol=1e-9)
        errors.append(math.sqrt(ng.Integrate((result.velocity - exact) ** 2, mesh, order=12)))
        cells.append(mesh.ne)
        assert result.divergence < 1e-11
    assert 2 * math.log(errors[0] / errors[1]) / math.log(cells[1] / cells[0]) > k + 0.7
    assert errors[1] < 10.0 ** (-1 - k)


@pytest.mark.parametrize("driven_by", ["inflow", "force"])
@pytest.mark.parametrize("law", ["power", "bingham"])
def test_results_do_not_depend_on_units(law, driven_by):
    def run(metre, second):
        speed, nu = metre / second, metre**2 / second
        fluid = pn.PowerLaw(0.02 * nu * second**-0.7, 1.3, stress="strain")
        if law == "bingham":
            fluid = pn.Bingham(0.02 * nu, 0.05 * speed**2)
        ends, force = {"left": pn.Inflow(speed), "right": pn.Outflow()}, None
        if driven_by == "force":
            ends, force = {"left": pn.Periodic("right")}, (speed / second * (1 + y / metre), 0)
        flow = pn.Flow(duct(scale=metre), fluid, WALLS | ends, force)
        result = pn.solve(flow, 2, second, 3, tol=1e-10)
        return [*at(result, 0.7 * metre, 0.3 * metre) / speed, *result.force("top") / speed / nu]

    reference = run(1.0, 1.0)
    assert run(1e-6, 1.0) == pytest.approx(reference, abs=1e-6)
    assert run(1e6, 1e-3) == pytest.approx(reference, abs=1e-6)


def test_a_fluid_below_its_yield_stress_stays_put():
    flow = pn.Flow(duct(), pn.Bingham(0.1, 1.0), WALLS | {"left": pn.Periodic("right")}, (1, 0))
    assert abs(at(pn.solve_steady(flow), 1, 0.01)[0]) < 1e-4


@pytest.mark.parametrize("r", [1.2, 4])
def test_boundary_data_at_round_off_do_not_set_the_scale(r):
    flow = pn.cases.manufactured(r=r, h=0.3).replace(initial=None)
    rounded = flow.replace(boundaries={"wall": pn.Velocity(flow.exact.velocity)})
    assert pn.solve_steady(rounded).energy == pytest.approx(pn.solve_steady(flow).energy, rel=1e-6)
