"""Integrals over faces in `extra`: against plain NGSolve, built-in terms and exact solutions."""

import dataclasses

import ngsolve as ng
import numpy as np
import pytest
from ngsolve import Grad, InnerProduct, Norm, ds, dx
from ngsolve.meshes import MakeStructured2DMesh

import pnsolve as pn
from pnsolve.scheme.elements.sparse import function
from pnsolve.scheme.evaluation.form_spaces import FormSpaces
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.terms import ExtraOnFaces
from tests.scheme.settings import close, domain, setting
from tests.shapes import channel, halves, slab, tube

pytestmark = pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")

N, H = ng.specialcf.normal(2), ng.specialcf.mesh_size
WATER, SKELETON = pn.Newtonian(0.5), dx(skeleton=True)
ENDS = {"in": pn.Pressure(1), "out": pn.Pressure(0), "wall": pn.NoSlip()}


def jump(u):
    return u - u.Other()


def residual(name, k, extra):
    """That of the term alone at a rough velocity, which is returned too."""
    equation, velocity = setting(name, k, WATER, extra)
    u = velocity()
    at = Linearisation(dataclasses.replace(equation, terms=(ExtraOnFaces,), load=0 * u), u)
    return at.residual, function(equation.spaces.element.coupled_carrier(), u), equation.spaces


@pytest.mark.parametrize(("name", "k"), [("curved", 2), ("periodic", 1), ("curved 3d", 1)])
def test_the_forms_are_what_ngsolve_makes_of_them(name, k):
    mesh = domain(name)[0]
    n, known = ng.specialcf.normal(mesh.dim), ng.GridFunction(ng.L2(mesh, order=0))
    known.vec.FV().NumPy()[:] = 2 + np.sin(np.arange(mesh.ne))
    along = ng.specialcf.tangential(2) if mesh.dim == 2 else ng.Cross(n, ng.CF((ng.y, 1, 0)))

    def extra(u, v, **rule):
        slope = Grad(u) - Grad(u.Other())
        between = 0.3 * H * InnerProduct(slope, Grad(v.Other())) + (u * along) * (v[:2] * n[:2])
        between += known.Other() / (H + 2 * H.Other()) * Norm(u) * jump(u) * jump(v)
        wall = Norm(u) * (Grad(u) * n) * v / H - (Grad(v) * n) * u
        form = between * dx(skeleton=True, **rule)
        form += wall * ds("wall|bottom", skeleton=True, **rule)
        return form + known * H * (u * n) * (u * v) * dx(element_boundary=True, **rule)

    mine, u, spaces = residual(name, k, extra)
    plain = ng.BilinearForm(u.space, nonassemble=True)
    plain += extra(*u.space.TnT(), intrules=spaces.tables.faces.rule.for_ngsolve())
    expected = u.vec.CreateVector()
    plain.Apply(u.vec, expected)
    close(mine, expected.FV().NumPy(), 1e-8)


@pytest.mark.parametrize("name", ["curved", "3d"])
def test_a_plain_ds_has_the_normal_and_the_size_of_the_surface(name):
    n = ng.specialcf.normal(domain(name)[0].dim)

    def extra(u, v):
        return H * (1 + ng.y) * (u.Trace() * n) * (v.Trace() * n) * ds("out", bonus_intorder=3)

    mine, u, _ = residual(name, 1, extra)
    matrix = ng.BilinearForm(extra(*u.space.TnT())).Assemble().mat
    close(mine, (matrix * u.vec).Evaluate().FV().NumPy(), 1e-10)


def walled(kind):
    """A flow whose "wall" slips freely."""
    ends = ENDS | {"wall": pn.Slip()}
    if kind == "3D":
        return pn.Flow(slab(), WATER, ends | {"side": pn.Slip()})
    if kind == "revolved":
        return pn.Flow(tube(h=0.5), WATER, ends | {"axis": pn.Axis()}, axisymmetric=True)
    if kind == "inner wall":
        return pn.Flow(halves(2, 1, "plate"), WATER, ends | {"plate": pn.Slip()})
    fluid = pn.Newtonian(0.5, density=900) if kind == "SI" else WATER
    return pn.Flow(channel(1.0, 0.4), fluid, ends, units="SI" if kind == "SI" else None)


@pytest.mark.parametrize("kind", ["plane", "SI", "3D", "revolved", "inner wall"])
def test_friction_is_a_slip_length(kind):
    flow, wall = walled(kind), "plate" if kind == "inner wall" else "wall"
    mu = float(flow.fluid.viscosity(np.ones(1))[0]) * flow.unit_system.density
    mine = pn.solve_steady(flow.replace(extra=lambda u, v: mu / 0.2 * u * v * ds(wall)), 1)
    navier = pn.solve_steady(flow.replace(boundaries=flow.boundaries | {wall: pn.Slip(0.2)}), 1)
    assert mine.flow_rate("out") == pytest.approx(navier.flow_rate("out"), rel=1e-6)
    close(mine.force(wall), navier.force(wall), 1e-5)
    assert mine.notes == navier.notes


@pytest.mark.parametrize(("dim", "factor"), [(2, 5), (2, 1e4), (3, 1e3)])
def test_a_second_penalty_is_a_larger_one_and_costs_as_few_iterations(dim, factor):
    mesh = channel(1.0, 0.4) if dim == 2 else slab()
    sides = dict.fromkeys(mesh.GetBoundaries(), pn.NoSlip())
    flow = pn.Flow(mesh, WATER, sides, (ng.y, ng.sin(ng.x), 0)[:dim], inertia=False)
    larger = pn.solve_steady(flow.replace(penalty=1 + factor), 2 if dim == 2 else 1)
    weight = factor * 0.5 / FormSpaces.of(larger.spaces).h

    def extra(u, v):
        return weight * jump(u) * jump(v) * SKELETON + weight * u * v * ds(skeleton=True)

    mine = pn.solve_steady(flow.replace(extra=extra), larger.k)
    close(mine.state.velocity, larger.state.velocity, 1e-5)
    close(mine.force("wall"), larger.force("wall"), 1e-5)
    work = [r.history[["iterations", "krylov_iterations"]].sum().sum() for r in (mine, larger)]
    assert work[0] <= work[1] + 5


def test_a_large_penalty_on_the_gradients_jump_costs_few_iterations_in_3d():
    def extra(u, v):
        return 50 * H * InnerProduct(jump(Grad(u)), jump(Grad(v))) * SKELETON

    flow = pn.Flow(slab(), WATER, ENDS | {"side": pn.NoSlip()}, extra=extra, inertia=False)
    result = pn.solve_steady(flow, 2)
    assert result.history[["iterations", "krylov_iterations"]].sum().sum() < 60
    total = sum(result.force(name) for name in flow.boundaries)
    assert np.abs(total).max() < 1e-5


@pytest.mark.parametrize("method", ["newton", "picard"])
def test_upwinding_by_hand_is_the_standard_one(method):
    def upwinding(u, v):
        return ng.IfPos(u * N, u * N, -u * N) / 2 * jump(u) * jump(v) * SKELETON

    ends = ENDS | {"in": pn.Velocity((1, ng.sin(3 * ng.y)))}
    flow = pn.Flow(channel(1.0, 0.4), pn.Newtonian(0.02), ends, upwinding="standard")
    by_hand = flow.replace(upwinding="none", extra=upwinding)
    mine = pn.solve(by_hand, 1, 0.2, 2, method=method)
    close(mine.state.velocity, pn.solve(flow, 1, 0.2, 2).state.velocity, 1e-5)


def test_a_traction_on_an_outlet_drives_the_flow_and_is_its_force():
    ends = {"in": pn.Outflow(), "out": pn.Outflow(), "wall": pn.NoSlip()}
    flow = pn.Flow(channel(1.0, 0.4), pn.Newtonian(0.5, stress="gradient"), ends, inertia=False)
    result = pn.solve_steady(flow.replace(extra=lambda u, v: -3 * N * v * ds("out")))
    assert result.flow_rate("out") == pytest.approx(3 / (12 * 0.5))
    assert result.force("out") == pytest.approx([-3, 0], abs=1e-6)


def test_a_membrane_takes_the_pressure_that_its_law_says():
    def membrane(u, v):
        return (2 + 4 * Norm(u)) * (u * N) * (v * N) * ds("baffle")

    flow = pn.Flow(halves(2, 0, "baffle"), WATER, ENDS | {"wall": pn.Slip()}, extra=membrane)
    result = pn.solve_steady(flow, 1)
    assert result.flow_rate("out") == pytest.approx((5**0.5 - 1) / 4)  # (2 + 4q) q = 1
    assert not any("baffle" in note for note in result.notes)


@pytest.mark.parametrize("kind", ["plane", "3D", "revolved"])
def test_nitsches_terms_and_a_penalty_on_the_gradient_keep_poiseuilles_flow(kind):
    n = ng.specialcf.normal(2 if kind == "plane" else 3)

    def extra(u, v):
        nitsche = 0.5 * (40 / H * u * v - Grad(u) * n * v - Grad(v) * n * u)
        slopes = 0.01 * H * InnerProduct(jump(Grad(u)), jump(Grad(v)))
        return nitsche * ds("wall", skeleton=True) + slopes * SKELETON

    flow = walled(kind).replace(extra=extra, fluid=pn.Newtonian(0.5, stress="gradient"))
    result = pn.solve_steady(flow.replace(inertia=False), 2)
    rate, area = (np.pi / (8 * 0.5 * 2), np.pi) if kind == "revolved" else (1 / (12 * 0.5), 1)
    assert result.flow_rate("out") == pytest.approx(rate, rel=1e-6)
    assert result.force("wall")[0] == pytest.approx(area, rel=1e-5)


def test_friction_holds_a_free_fluid_and_a_penalty_on_jumps_does_not():
    mesh = MakeStructured2DMesh(quads=False, nx=3, ny=3)
    sides = {"left": pn.Periodic("right"), "top": pn.Slip(), "bottom": pn.Slip()}
    flow = pn.Flow(mesh, WATER, sides, (1, 0))
    held = pn.solve_steady(flow.replace(extra=lambda u, v: 0.01 * u * v * ds("top|bottom")))
    assert held.flow_rate("right") == pytest.approx(1 / (2 * 0.01) + 1 / (12 * 0.5))
    with pytest.raises(pn.SolveError, match="no wall holds it back"):
        pn.solve_steady(flow.replace(extra=lambda u, v: jump(u) * jump(v) * SKELETON))


def test_the_error_bar_and_refinement():
    def extra(u, v):
        return (2.5 * u * v + 0.01 * H * (Grad(u) * N + 5 * u) * (Grad(v) * N)) * ds("wall")

    result = pn.refine(walled("plane").replace(extra=extra), "flow_rate:out", 0.01, k=1)
    exact, bar = 1 / (2 * 2.5) + 1 / (12 * 0.5), pn.error_bar(result, "flow_rate:out")
    assert result.mesh.ne > channel(1.0, 0.4).ne
    assert abs(bar.value - exact) <= bar.error <= 0.02 * exact


def test_an_exact_solution_takes_the_integrals_that_vanish_for_it():
    exact = pn.Exact(ng.CF((ng.y**2, ng.x**2)), ng.x)
    mesh = channel(1.0, 0.4)
    flow = exact.flow(mesh, WATER, extra=lambda u, v: jump(u) * jump(v) * SKELETON)
    assert pn.solve_steady(flow, 2, errors=True).errors.l2 < 1e-7
    with pytest.raises(pn.InputError, match="does not vanish"):
        exact.flow(mesh, WATER, extra=lambda u, v: u * v * ds)


def test_a_checkpoint_knows_its_terms(tmp_path):
    def run(extra, steps):
        flow = walled("plane").replace(extra=extra)
        return pn.solve(flow, 1, 0.1 * steps, steps, checkpoint=tmp_path / "run.pnsolve")

    def term(weight, name):
        return lambda u, v: weight * u * v * ds(name, skeleton=True)

    run(term(2 * H, "wall"), 1)
    for other in (term(3 * H, "wall"), term(2, "wall"), term(2 * H, "out")):
        with pytest.raises(pn.InputError, match="the extra term differs"):
            run(other, 2)
    assert run(term(2 * H, "wall"), 2).step == 2


def on_the_surface():
    return ng.GridFunction(ng.SurfaceL2(channel(1.0, 0.4), order=0))


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (lambda u, v: u * v * ds("wal"), "covers no face.*'wall'"),
        (lambda u, v: u * v * ds("wal", skeleton=True), "covers no face.*'wall'"),
        (lambda u, v: u * v * dx("wall", skeleton=True), "a boundary takes ds"),
        (lambda u, v: u * v * ds(element_boundary=True), "edges and corners"),
        (lambda u, v: u * v * dx(element_vb=ng.BBND), "edges and corners"),
        (lambda u, v: u.Other() * v * ds(skeleton=True), "see one cell only"),
        (lambda u, v: H.Other() * u * v * ds, "see one cell only"),
        (lambda u, v: (u * N).Other() * v[0] * SKELETON, "Other.. can be applied"),
        (lambda u, v: u * u.Other() * SKELETON, "linear in v"),
        (lambda u, v: v * v.Other() * SKELETON, "linear in v"),
        (lambda u, v: ng.specialcf.Weingarten(2) * u * v * ds, "not this curvature"),
        (lambda u, v: ng.specialcf.normal(3)[0] * u * v * ds, "not this normal"),
        (lambda u, v: channel(1.0, 0.4).BoundaryCF({"wall": 1}) * u * v * ds, "its own ds"),
        (lambda u, v: on_the_surface() * u * v * ds, "on the surface only"),
        (lambda u, v: ng.specialcf.num_els_on_facet() * u * v * ds, "not this count of cells"),
        (lambda u, v: (jump(u) * jump(u) * SKELETON).Diff(u, v), "write the derivative out"),
        (lambda u, v: ((u * u + Norm(ng.Grad(u))) * dx).Diff(u, v), "cannot follow Grad"),
        (lambda u, v: jump(u) * v / Norm(jump(u)) * SKELETON, "not finite where"),
    ],
)
def test_what_cannot_work_is_refused(extra, message):
    with pytest.raises(pn.InputError, match=message):
        pn.solve_steady(pn.Flow(channel(1.0, 0.4), WATER, ENDS, extra=extra), 1)


def test_the_axis_is_no_boundary_to_integrate_over():
    with pytest.raises(pn.InputError, match="the axis has no area"):
        pn.solve_steady(walled("revolved").replace(extra=lambda u, v: u * v * ds("axis")), 1)
