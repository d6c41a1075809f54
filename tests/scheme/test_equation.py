"""The tuned evaluation against the NGSolve forms, and the identities of the scheme."""

import dataclasses
from functools import cache

import ngsolve as ng
import numpy as np
import pytest
from netgen import occ
from ngsolve.meshes import MakeStructured2DMesh

import pnsolve as pn
from pnsolve.scheme import forms
from pnsolve.scheme.assembled import Assembled, LiftedGradient
from pnsolve.scheme.data import Data
from pnsolve.scheme.equation import Equation, Linearisation
from pnsolve.scheme.size import unknowns
from pnsolve.scheme.spaces import spaces_for
from pnsolve.scheme.sparse import assemble, function
from pnsolve.scheme.tabulation import evaluate
from pnsolve.solvers.linear.plane.factors import Patches


@cache
def domain(name):
    """A mesh, and conditions on it of every kind."""
    if name == "periodic":
        mesh = MakeStructured2DMesh(quads=False, nx=4, ny=3)
        return mesh, {"left": pn.Periodic("right"), "top": pn.Slip(), "bottom": pn.NoSlip()}
    if name == "torus":
        mesh = MakeStructured2DMesh(quads=False, nx=4, ny=3)
        return mesh, {"left": pn.Periodic("right"), "top": pn.Periodic("bottom")}
    if name.endswith("3d"):
        shape = occ.Box((0, 0, 0), (1, 1, 1))
        if name == "curved 3d":
            shape = occ.Cylinder((0, 0, 0), occ.X, r=0.6, h=1)
        sides, dim, h = shape.faces, 3, 0.9
    else:
        shape = occ.WorkPlane().Rectangle(2, 1).Face()
        if name != "straight":
            shape -= occ.WorkPlane().Circle(0.9, 0.5, 0.2).Face()
        sides, dim, h = shape.edges, 2, 0.4
    sides.name = "wall"
    sides.Min(occ.X).name, sides.Max(occ.X).name = "in", "out"
    lid = pn.Velocity((1 + ng.y, ng.sin(ng.y), ng.z)[:dim])
    boundaries = {"in": lid, "out": pn.Outflow(0.3), "wall": pn.NoSlip()}
    if name == "open hole":
        sides.Nearest((0.9, 0.5, 0)).name = "drain"
        boundaries |= {"drain": pn.Outflow(), "in": pn.Inflow(1.0)}
    mesh = ng.Mesh(occ.OCCGeometry(shape, dim=dim).GenerateMesh(maxh=h, curvaturesafety=1.2))
    if name not in ("straight", "3d"):
        mesh.Curve(3)
    return mesh, boundaries


def setting(name, k, fluid):
    """An equation, and a seeded divergence-free velocity with jumps everywhere."""
    mesh, boundaries = domain(name)
    flow = pn.Flow(mesh, fluid, boundaries)
    spaces, rng = spaces_for(flow, k), np.random.default_rng(k)
    data = Data(flow, spaces)
    boundary = data.boundary(0.0)

    def velocity(fixed=boundary.fixed):
        scale = np.sqrt(spaces.volume / len(spaces.free) / np.maximum(spaces.mass_diagonal, 1e-9))
        return data.admissible(rng.normal(size=len(scale)) * scale * spaces.free, fixed)

    load = data.load(0.0, boundary)
    equation = Equation(spaces, fluid, 1e-3, 0.3, boundary.wall, boundary.fields, load, mass=2.0)
    return equation, velocity


def close(a, b, tolerance):
    assert np.abs(a - b).max() <= tolerance * np.abs(b).max()


THIN, THICK = pn.PowerLaw(0.3, 1.5), pn.PowerLaw(0.05, 3, stress="strain")
BLOOD = pn.Carreau(0.5, 0.03, 3.3, 0.36)
PLANE = [
    ("straight", 1, THIN),
    ("straight", 2, THICK),
    ("straight", 4, THIN),
    ("curved", 2, THIN),
    ("curved", 3, BLOOD),
    ("open hole", 2, pn.Bingham(0.1, 0.4)),
    ("periodic", 2, THIN),
    ("torus", 3, THICK),
]
EVERY = [*PLANE, ("3d", 1, THIN), ("3d", 2, THICK), ("curved 3d", 2, BLOOD)]


@pytest.mark.parametrize(("name", "k", "fluid"), EVERY)
def test_tables_hold_ngsolves_own_functions(name, k, fluid):
    equation, velocity = setting(name, k, fluid)
    spaces, u = equation.spaces, velocity()
    tables, field = spaces.tables, function(spaces.velocity, u)
    sampled = tables.sample(u)
    close(sampled.value, evaluate(field, tables.points), 1e-11)
    close(sampled.trace, evaluate(field, tables.face_points), 1e-11)
    gradient = evaluate(forms.grad(field), tables.points)
    close(sampled.gradient.reshape(gradient.shape), gradient, 1e-9)
    assert np.abs(np.trace(sampled.gradient)).max() < 1e-10 * np.abs(gradient).max()
    assert unknowns(spaces.mesh, k) == spaces.velocity.ndof + spaces.pressure.ndof


@pytest.mark.parametrize(("name", "k", "fluid"), EVERY)
def test_tuned_evaluation_equals_the_forms(name, k, fluid):
    equation, velocity = setting(name, k, fluid)
    u, du = velocity(), velocity()
    for variant in (equation, dataclasses.replace(equation, wind=velocity(), inertia=0.6)):
        tuned, assembled = Linearisation(variant, u, frozen=True), Assembled(variant, u)
        # NGSolve differentiates H(div) functions numerically, to about 1e-11.
        close(tuned.residual, assembled.residual, 1e-9)
        close(tuned.apply(du), assembled.apply(du), 1e-9)


@pytest.mark.parametrize(("name", "k", "fluid"), EVERY)
def test_jacobian_agrees_with_finite_differences(name, k, fluid):
    equation, velocity = setting(name, k, fluid)
    u, du, step = velocity(), velocity(0.0), 1e-7
    ahead, behind = (Linearisation(equation, u + s * du).residual for s in (step, -step))
    close(Linearisation(equation, u).apply(du), (ahead - behind) / (2 * step), 1e-6)


@pytest.mark.parametrize(("name", "k", "fluid"), PLANE)
def test_assembled_jacobian_equals_its_action(name, k, fluid):
    equation, velocity = setting(name, k, fluid)
    at, patches = Linearisation(equation, velocity()), equation.spaces.derived(Patches)
    x = np.random.default_rng(0).normal(size=patches.size)
    close(patches.matrix(at, exact=True) @ x, at.apply(patches.basis @ x) @ patches.basis, 1e-11)


@pytest.mark.parametrize(("name", "k", "fluid"), PLANE)
def test_compact_matrix_is_exact_but_for_the_lifting(name, k, fluid):
    equation, velocity = setting(name, k, pn.Newtonian(1e-15, stress=fluid.stress))
    at, patches = Linearisation(equation, velocity()), equation.spaces.derived(Patches)
    x = np.random.default_rng(0).normal(size=patches.size)
    close(patches.matrix(at, exact=False) @ x, at.apply(patches.basis @ x) @ patches.basis, 1e-11)


@pytest.mark.parametrize(("name", "k", "fluid"), PLANE)
def test_compact_matrix_is_spectrally_close_to_the_viscous_jacobian(name, k, fluid):
    equation, velocity = setting(name, k, fluid)
    at = Linearisation(dataclasses.replace(equation, inertia=0, mass=1e-3), velocity())
    patches = equation.spaces.derived(Patches)
    fields = patches.basis.toarray().T
    jacobian = fields @ np.array([at.apply(field) for field in fields]).T
    spectrum = np.linalg.eigvals(
        np.linalg.solve(patches.matrix(at, exact=False).toarray(), jacobian)
    ).real
    assert 0.2 < spectrum.min() <= spectrum.max() < 3


@pytest.mark.parametrize(("name", "k", "fluid"), PLANE)
def test_basis_spans_the_divergence_free_velocities(name, k, fluid):
    spaces = setting(name, min(k, 2), fluid)[0].spaces
    basis, divergence = spaces.derived(Patches).basis.toarray(), spaces.divergence.toarray()
    assert np.abs(divergence @ basis).max() < 1e-11
    assert not basis[~spaces.free].any()
    nullity = spaces.free.sum() - np.linalg.matrix_rank(divergence[:, spaces.free])
    assert np.linalg.matrix_rank(basis) == basis.shape[1] == nullity


@pytest.mark.parametrize("k", [1, 2, 3])
def test_convection_does_no_work(k):
    flow = pn.cases.manufactured(h=0.3)
    spaces, rng = spaces_for(flow, k), np.random.default_rng(k)
    lifted = spaces.derived(LiftedGradient)
    z, v = (rng.normal(size=len(spaces.free)) * spaces.free for _ in range(2))
    wind = function(lifted.velocity, spaces.solenoidal(z))
    form = forms.convection(wind, *lifted.velocity.TnT(), spaces.dx, lifted.dF)
    matrix = assemble(form, lifted.velocity)
    assert abs(v @ matrix @ v) < 1e-10 * (abs(v) @ abs(matrix) @ abs(v))


@pytest.mark.parametrize("k", [1, 2, 3])
def test_gamma_is_the_largest_normal_velocity_or_the_safeguard(k):
    equation, velocity = setting("straight", k, THIN)
    spaces, u = equation.spaces, velocity()
    gamma, field = Linearisation(equation, u).gamma, function(spaces.velocity, u)
    s = np.linspace(0, 1, 401)[:, None]
    for cell in range(0, spaces.mesh.ne, 5):
        for face in range(3):
            a, b = np.delete(np.eye(3), face, axis=0)
            tangent = spaces.tables.corners[..., cell] @ (b - a)
            normal = np.array([tangent[1], -tangent[0]]) / np.linalg.norm(tangent)
            transformation = spaces.mesh.GetTrafo(ng.ElementId(cell))
            flux = [field(transformation(*p[:2])) @ normal for p in a + s * (b - a)]
            assert gamma[face, cell] == pytest.approx(max(*np.abs(flux), 0.3), rel=1e-2)
