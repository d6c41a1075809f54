import math

import ngsolve as ng
import numpy as np
import pytest
from netgen import occ

import pnsolve as pn
from pnsolve.meshes.core.arrays import Group, MeshArrays
from pnsolve.meshes.core.assemble import assemble
from pnsolve.meshes.core.names import boundary_names
from pnsolve.scheme.elements import reference

pytestmark = pytest.mark.filterwarnings("error::pnsolve.errors.Notice")


def bifurcation():
    sides = [
        [(-24, -3), (-12, -3), (0, -3.2), (10, -6.5), (20, -10.5), (32, -15.2)],
        [(33.5, -11.5), (21.5, -6.7), (12, -2.6), (9.3, -1.2), (8.8, -0.5), (9.5, 0.1)]
        + [(13, 1.3), (22, 6.5), (35, 12)],
        [(33.3, 16.1), (20, 11.3), (10, 8.3), (0, 3.6), (-12, 3), (-24, 3)],
    ]
    sides = [[occ.Pnt(x, y, 0) for x, y in side] for side in sides]
    curves = []
    for side, following in zip(sides, sides[1:] + sides[:1], strict=True):
        curves += [occ.SplineInterpolation(side), occ.Segment(side[-1], following[0])]
    face = occ.Face(occ.Wire(curves))
    face.edges.name = "wall"
    for name, near in {
        "trunk": (-24, 0),
        "upper": (34.15, 14.05),
        "lower": (32.75, -13.35),
    }.items():
        face.edges.Nearest((*near, 0)).name = name
    return face


def least_jacobian(mesh):
    """Over each cell's mean, at the points in cells and on faces that the solver uses."""
    least = math.inf
    for k in (1, 2, 3, 8) if mesh.dim == 2 else (1, 2):
        on_faces = reference.symmetric_rule(mesh.dim - 1, max(2 * k + 2, 3 * k)).points
        inside = reference.rule(mesh.dim, max(2 * k + 2, 3 * k - 1)).points
        points = np.concatenate([inside, reference.on_faces(on_faces)])
        rule = reference.Rule(points, np.ones(len(points))).for_ngsolve()
        values = ng.Det(ng.specialcf.JacobianMatrix(mesh.dim))(mesh.MapToAllElements(rule, ng.VOL))
        values = values.reshape(mesh.ne, -1)
        least = min(least, (values / values.mean(axis=1, keepdims=True)).min())
    return least


def test_a_smooth_bifurcation_meshes_and_solves():
    mesh = pn.read_mesh(bifurcation(), h=1.1e-3, scale=1e-3)
    ends = {"trunk": pn.Inflow(1e-3), "upper": pn.Outflow(), "lower": pn.Outflow()}
    result = pn.solve_steady(pn.Flow(mesh, pn.Newtonian(1), ends | {"wall": pn.NoSlip()}))
    assert result.flow_rate("upper") + result.flow_rate("lower") == pytest.approx(4e-6)


@pytest.mark.parametrize(("h", "scale", "order"), [(1.1, 1e-7, 4), (3, 1e5, 4), (1.1, 1, 6)])
def test_an_outline_keeps_its_order_and_does_not_fold_at_any_scale(h, scale, order):
    face = bifurcation()
    mesh = pn.read_mesh(face, h * scale, order, scale=scale)
    assert mesh.GetCurveOrder() == order
    assert least_jacobian(mesh) > 0
    assert ng.Integrate(1, mesh, order=12) / scale**2 == pytest.approx(face.mass, rel=1e-6)


def test_a_solid_with_spline_walls_does_not_fold():
    face = bifurcation()
    mesh = pn.read_mesh(face.Extrude(3), h=4)
    assert least_jacobian(mesh) > 0
    assert ng.Integrate(1, mesh, order=9) == pytest.approx(3 * face.mass, rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_a_long_spline_with_tight_bends_is_followed(seed):
    random = np.random.default_rng(seed)
    count = random.integers(7, 20)
    places = random.uniform(0.55, 1.45, count) * np.exp(2j * np.pi * np.arange(count) / count)
    spline = occ.SplineInterpolation([occ.Pnt(z.real, z.imag, 0) for z in places], periodic=True)
    face = occ.Face(occ.Wire([spline]))
    face.edges.name = "rim"
    mesh = pn.read_mesh(face, h=0.4)
    assert least_jacobian(mesh) > 0
    assert boundary_names(mesh) == ["rim"]
    assert ng.Integrate(1, mesh, order=8) == pytest.approx(face.mass, rel=1e-3)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_fold_at_the_rim_of_a_files_element_is_flattened_with_a_notice(dim):
    points, cell = np.vstack([np.zeros(dim), np.eye(dim)]), Group("a", np.arange(dim + 1)[None])
    midpoint = np.array([[0.5, 0.26, 0][:dim]])  # past 0.25, the side overtakes its neighbour
    with pytest.warns(pn.Notice, match=r"1 curved element.* fold over.* at \(.*flattened"):
        mesh = assemble(MeshArrays(points, [cell], [], np.array([[0, 1]]), midpoint))
    assert least_jacobian(mesh) > 0
    assert ng.Integrate(1, mesh) < 0.85 / math.factorial(dim)
