"""Users' own terms, creeping flow and the choice of upwinding, against closed forms."""

import math

import ngsolve as ng
import numpy as np
import pytest
from netgen import occ
from ngsolve import dx, x, y
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh
from scipy.integrate import solve_bvp

import pnsolve as pn

both_dimensions = pytest.mark.parametrize("dim", [2, 3])
both_methods = pytest.mark.parametrize("method", ["newton", "picard"])


def layer(dim, fluid, cells=8, walls=True, **options):
    """The layer 0 < y < 1, periodic along it, and across it too if it has no walls."""
    if dim == 2:
        mesh = MakeStructured2DMesh(quads=False, nx=3, ny=cells)
        ends, (low, high) = {"left": pn.Periodic("right")}, ("bottom", "top")
    else:
        mesh = MakeStructured3DMesh(hexes=False, nx=3, ny=cells, nz=3)
        ends = {"back": pn.Periodic("front"), "bottom": pn.Periodic("top")}
        low, high = "left", "right"
    ends |= {low: pn.NoSlip(), high: pn.NoSlip()} if walls else {low: pn.Periodic(high)}
    return pn.Flow(mesh, fluid, ends, **options)


def along_x(dim, size=1.0):
    return (size, 0, 0)[:dim]


def profile(result, heights):
    return np.array([result.probe((0.4, s, 0.4)[: result.mesh.dim]).velocity for s in heights])


HEIGHTS = np.array([0.1, 0.3, 0.55])


@both_dimensions
def test_brinkman_channel(dim):
    flow = layer(dim, pn.Newtonian(0.5), force=along_x(dim), extra=lambda u, v: 8 * u * v * dx)
    exact = (1 - np.cosh(4 * (HEIGHTS - 0.5)) / np.cosh(2)) / 8
    result = pn.solve_steady(flow, k=5 - dim)
    assert profile(result, HEIGHTS)[:, 0] == pytest.approx(exact, rel=2e-4 if dim == 2 else 3e-3)
    # The walls carry only what the drag leaves of the force.
    wall = result.force("bottom" if dim == 2 else "left")[0]
    assert wall == pytest.approx(math.tanh(2) / 4, rel=1e-3)


@pytest.mark.parametrize(("dim", "method"), [(2, "newton"), (2, "picard"), (3, "newton")])
def test_forchheimer_channel(dim, method):
    def ode(s, w):
        return w[1], (20 * np.abs(w[0]) * w[0] - 1) / 0.1

    s = np.linspace(0, 1, 50)
    exact = solve_bvp(ode, lambda a, b: (a[0], b[0]), s, np.zeros((2, 50)), tol=1e-8).sol(HEIGHTS)
    flow = layer(dim, pn.Newtonian(0.1), force=along_x(dim))
    flow = flow.replace(extra=lambda u, v: 20 * ng.Norm(u) * u * v * dx)
    found = profile(pn.solve_steady(flow, k=5 - dim, method=method), HEIGHTS)[:, 0]
    assert found == pytest.approx(exact[0], rel=5e-4 if dim == 2 else 1e-2)


@both_dimensions
def test_forchheimer_drag_from_rest_in_time(dim):
    """u' = 1 − 4u², so u = tanh(2t)/2."""
    flow = layer(dim, pn.PowerLaw(0.1, 1.5), cells=3, walls=False, force=along_x(dim))
    flow = flow.replace(extra=lambda u, v: 4 * ng.Norm(u) * u * v * dx)
    result = pn.solve(flow, k=1, t_end=0.5, steps=20, scheme="midpoint")
    assert profile(result, [0.5])[0, 0] == pytest.approx(math.tanh(1) / 2, rel=3e-4)


@both_dimensions
def test_coriolis_turns_a_current_in_time(dim):
    flow = layer(dim, pn.Newtonian(0.1), cells=3, walls=False, initial=along_x(dim))
    flow = flow.replace(extra=lambda u, v: 2 * (u[0] * v[1] - u[1] * v[0]) * dx)
    result = pn.solve(flow, k=1, t_end=0.5, steps=25, scheme="midpoint")
    assert profile(result, [0.5])[0, :2] == pytest.approx([math.cos(1), -math.sin(1)], abs=2e-4)
    assert result.energy == pytest.approx(0.5, rel=1e-7)


def test_coriolis_in_a_closed_plane_moves_only_the_pressure():
    flow = pn.cases.cavity(r=1.5, h=0.25)
    plain = pn.solve_steady(flow)
    turning = pn.solve_steady(
        flow.replace(extra=lambda u, v: 50 * (u[0] * v[1] - u[1] * v[0]) * dx)
    )
    assert turning.probe((0.4, 0.7)).velocity == pytest.approx(plain.probe((0.4, 0.7)).velocity)
    assert abs(turning.probe((0.4, 0.7)).pressure - plain.probe((0.4, 0.7)).pressure) > 0.1


def test_ekman_layers():
    """With w = u_x − i u_z, ν w'' = 2iΩ w − 1."""
    flow = layer(3, pn.Newtonian(0.1), force=(1, 0, 0))
    flow = flow.replace(extra=lambda u, v: 2 * ng.Cross(ng.CF((0, 1, 0)), u) * v * dx)
    rate = np.sqrt(20j)
    exact = (1 - np.cosh(rate * (HEIGHTS - 0.5)) / np.cosh(rate / 2)) / 2j
    u = profile(pn.solve_steady(flow, k=2), HEIGHTS)
    assert u[:, 0] - 1j * u[:, 2] == pytest.approx(exact, rel=5e-3)


@both_methods
def test_a_gradient_in_a_users_term_is_consistent(method):
    """The broken gradient alone would miss this profile at every mesh size."""

    def more_viscosity(u, v):
        return 0.9 * ng.InnerProduct(ng.Grad(u), ng.Grad(v)) * dx

    flow = layer(2, pn.Newtonian(0.1), cells=3, force=(1, 0), extra=more_viscosity)
    found = profile(pn.solve_steady(flow, method=method), HEIGHTS)[:, 0]
    assert found == pytest.approx(HEIGHTS * (1 - HEIGHTS) / 2, rel=1e-6)


def test_a_form_may_be_the_derivative_of_an_energy():
    flow = layer(2, pn.Newtonian(0.1), force=(1, 0))
    by_hand = flow.replace(extra=lambda u, v: 4 * u[0] ** 3 * v[0] * dx)
    derived = flow.replace(extra=lambda u, v: (u[0] * u[0] * u[0] * u[0] * dx).Diff(u, v))
    assert pn.solve_steady(derived).energy == pytest.approx(pn.solve_steady(by_hand).energy)


def test_a_term_that_drives_the_flow_acts_as_a_force():
    flow = layer(2, pn.PowerLaw(0.1, 1.5))
    pushed = pn.solve_steady(flow.replace(extra=lambda u, v: -v[0] * dx))
    assert pushed.energy == pytest.approx(pn.solve_steady(flow.replace(force=(1, 0))).energy)


def test_a_porous_region_takes_darcys_pressure_drop():
    left, right = (occ.WorkPlane().MoveTo(a, 0).Rectangle(1, 1).Face() for a in (0, 1))
    left.name, right.name = "open", "porous"
    for face in (left, right):
        face.edges.Min(occ.Y).name = face.edges.Max(occ.Y).name = "side"
    left.edges.Min(occ.X).name, right.edges.Max(occ.X).name = "in", "out"
    mesh = pn.read_mesh(occ.Glue([left, right]), h=0.4)
    ends = {"in": pn.Inflow(2.0), "out": pn.Outflow(), "side": pn.Slip()}
    flow = pn.Flow(mesh, pn.Newtonian(1), ends, extra=lambda u, v: 1e5 * u * v * dx("porous"))
    result = pn.solve_steady(flow)
    assert result.pressure_drop((0.2, 0.5), (1.75, 0.5)) == pytest.approx(1.5e5, rel=1e-6)


def test_a_strong_drag_in_part_of_a_3d_flow_makes_it_solid():
    slab = ng.IfPos(y - 0.5, 1e7, 0)
    flow = layer(3, pn.Newtonian(1), cells=4, force=(1, 0, 0), extra=lambda u, v: slab * u * v * dx)
    fluid, solid = profile(pn.solve_steady(flow), [0.25, 0.8])[:, 0]
    assert fluid == pytest.approx(1 / 32, rel=0.1) and abs(solid) < 1e-6


OTHER = ng.HDiv(MakeStructured2DMesh(quads=False, nx=1, ny=1)).TrialFunction()


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (8, "function of"),
        (lambda u: u * u * dx, "raised TypeError"),
        (lambda u, v: None, "must return a form"),
        (lambda u, v: u * v, "multiply it by"),
        (lambda u, v: u[0] * v * dx, "2 components"),
        (lambda u, v: u * u * dx, "linear in v"),
        (lambda u, v: ng.Norm(v) * u[0] * dx, "linear in v"),
        (lambda u, v: (u * v + 1) * dx, "linear in v"),
        (lambda u, v: 1j * u * v * dx, "real"),
        (lambda u, v: u.Other() * v * dx, "one cell only"),
        (lambda u, v: u * v * dx("sponge"), "covers no cell"),
        (lambda u, v: u.Operator("hesse") * v * dx, "not 'hesse'"),
        (lambda u, v: u.Diff(x) * v * dx, "Grad"),
        (lambda u, v: OTHER * v * dx, "that it is given"),
        (lambda u, v: ng.CF((1, 2, 3)) * v * dx, "vectors of 2 components"),
        (lambda u, v: u * v / ng.Norm(u) * dx, "not finite where the fluid is at rest"),
    ],
)
def test_a_form_that_cannot_be_used_is_refused(extra, message):
    with pytest.raises(pn.InputError, match=message):
        pn.solve_steady(layer(2, pn.Newtonian(1), cells=2, force=(1, 0), extra=extra))


@pytest.mark.parametrize(
    "options", [{"inertia": "false"}, {"inertia": 0.5}, {"inertia": None}, {"upwinding": "up"}]
)
def test_a_bad_variant_is_refused(options):
    with pytest.raises(pn.InputError, match=next(iter(options))):
        layer(2, pn.Newtonian(1), **options)


def stagnation(dim, **options):
    """u = (x, −y) has no viscous force, so its pressure is all inertia."""
    mesh = MakeStructured2DMesh(quads=False, nx=2, ny=2)
    if dim == 3:
        mesh = MakeStructured3DMesh(hexes=False, nx=1, ny=1, nz=1)
    walls = dict.fromkeys(mesh.GetBoundaries(), pn.Velocity((x, -y, 0)[:dim]))
    return pn.Flow(mesh, pn.Newtonian(0.1), walls, **options)


@both_dimensions
@both_methods
def test_creeping_flow_has_no_bernoulli_pressure(dim, method):
    a, b = (0.2, 0.1, 0.5)[:dim], (0.8, 0.9, 0.5)[:dim]
    for inertia, drop in ((True, 0.7), (False, 0.0)):
        result = pn.solve_steady(stagnation(dim, inertia=inertia), k=3, method=method)
        assert result.pressure_drop(a, b) == pytest.approx(drop, abs=1e-5)
        assert (result.reynolds > 0) == inertia


def test_creeping_flow_is_reversible_in_time_too():
    flow = pn.cases.cavity(nu=1e-3, r=1.5, h=0.25).replace(inertia=False)
    back = flow.replace(boundaries={"wall": pn.NoSlip(), "lid": pn.Velocity((-1, 0))})
    one, other = (pn.solve(f, t_end=2, steps=3).probe((0.3, 0.8)).velocity for f in (flow, back))
    assert one == pytest.approx(-other, rel=1e-5)


@pytest.mark.parametrize("fluid", [pn.Newtonian(1), pn.Bingham(1, 1), pn.PowerLaw(1, 3)], ids=str)
def test_creeping_flow_may_be_rigid_and_free_of_stress(fluid):
    flow = stagnation(2, inertia=False)
    flow = flow.replace(fluid=fluid, boundaries=dict.fromkeys(flow.boundaries, pn.Velocity((1, 2))))
    assert pn.solve_steady(flow).probe((0.3, 0.4)).velocity == pytest.approx([1, 2], rel=1e-5)


def test_creeping_flow_finds_its_speed_however_thin_the_fluid():
    flow = layer(2, pn.Newtonian(1e-12), cells=2, force=(1, 0), inertia=False)
    assert profile(pn.solve_steady(flow), [0.5])[0, 0] == pytest.approx(1e12 / 8)


@both_dimensions
def test_upwinding_takes_energy_in_its_order(dim):
    """With the midpoint rule and next to no viscosity, nothing else takes any."""
    swirl = (ng.sin(2 * math.pi * y), 0.5 * ng.sin(2 * math.pi * x), 0)[:dim]
    flow = layer(dim, pn.Newtonian(1e-10), cells=3, walls=False, initial=swirl)
    lost = {}
    for upwinding in ("none", "standard", "reinforced"):
        run = pn.solve(flow.replace(upwinding=upwinding), 1, 0.1, 4, scheme="midpoint", tol=1e-10)
        lost[upwinding] = 1 - run.energy / run.history.energy[0]
    assert abs(lost["none"]) < 1e-6 and 1e-3 < lost["standard"] < lost["reinforced"]


@pytest.mark.parametrize("upwinding", ["standard", "none"])
def test_each_upwinding_finds_the_published_cavity(upwinding):
    result = pn.solve_steady(pn.cases.cavity(0.01, 2, h=0.12).replace(upwinding=upwinding), k=3)
    u_min = result.cutline((0.5, 0), (0.5, 1), 400).u_x.min()
    assert u_min == pytest.approx(-0.2140424, rel=2e-3)  # Botella and Peyret 1998


def test_variants_are_stored_and_tell_checkpoints_apart(tmp_path):
    def drag(size):
        return lambda u, v: size * ng.Norm(u) * u * v * dx

    flow = layer(2, pn.Newtonian(0.1), 2, force=(1, 0), extra=drag(3), upwinding="standard")
    file = tmp_path / "run.pnsolve"
    pn.solve(flow, 1, 0.2, 2, checkpoint=file)
    loaded = pn.load(file)
    assert (loaded.flow.upwinding, loaded.flow.inertia) == ("standard", True)
    with pytest.raises(pn.InputError, match="extra term was a function"):
        pn.solve_steady(loaded.flow)
    for change in ({"extra": drag(4)}, {"extra": None}, {"inertia": False}, {"upwinding": "none"}):
        with pytest.raises(pn.InputError, match=f"the {next(iter(change))}.* differs"):
            pn.solve(flow.replace(**change), 1, 0.4, 4, checkpoint=file)
    resumed = pn.solve(flow.replace(extra=drag(3)), 1, 0.4, 4, checkpoint=file)
    assert resumed.energy == pytest.approx(pn.solve(flow, 1, 0.4, 4).energy)


def test_case_files_and_sweeps_take_the_variants(tmp_path):
    file = tmp_path / "slow.toml"
    file.write_text('case = "cavity"\n[flow]\ninertia = false\nupwinding = "None"\n')
    flow = pn.read_case(file, h=0.5).flow
    assert (flow.inertia, flow.upwinding) == (False, "none")

    flow = flow.replace(inertia=True, extra=lambda u, v: u * v * dx)
    table = pn.sweep(flow, upwinding=["none", "standard"], k=1, steady=True, workers=1)
    expected = [pn.solve_steady(flow.replace(upwinding=name), 1).energy for name in table.upwinding]
    assert list(table.energy) == pytest.approx(expected) and expected[0] != expected[1]
