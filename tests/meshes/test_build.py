import math

import netgen.csg
import netgen.geom2d
import netgen.meshing
import ngsolve as ng
import numpy as np
import pytest
from netgen import occ
from ngsolve.meshes import Make1DMesh, MakeStructured2DMesh, MakeStructured3DMesh

from pnsolve.errors import InputError, Notice
from pnsolve.meshes.convert import as_mesh
from pnsolve.meshes.core.arrays import Group, MeshArrays, points_of, simplices
from pnsolve.meshes.core.assemble import assemble
from pnsolve.meshes.core.names import boundary_names, region
from pnsolve.meshes.geometry.build import generate, planned

SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])


def disc():
    return occ.Circle((0, 0), 1).Face()


@pytest.mark.parametrize(
    ("geometry", "h"),
    [(disc(), 0.08), (netgen.geom2d.unit_square, 0.04), (occ.unit_cube.shape, 0.15)],
)
def test_the_estimate_is_within_a_factor_of_two(geometry, h):
    assert 0.5 < planned(geometry, h, 1)[2] / generate(geometry, h).ne < 2


@pytest.mark.parametrize("geometry", [disc(), netgen.geom2d.unit_square, occ.unit_cube])
@pytest.mark.parametrize("h", [1e-6, 1e-300, 0, -1, math.nan, "0.1"])
def test_an_impossible_size_is_refused_before_netgen_starts(geometry, h, monkeypatch):
    monkeypatch.delattr(netgen.meshing, "MeshingParameters")
    with pytest.raises(InputError, match=r"^h "):
        generate(geometry, h)


def test_a_size_set_on_the_shape_counts_too():
    shape = disc()
    shape.edges.maxh = 1e-9
    with pytest.raises(InputError, match="own maxh"):
        generate(shape, 0.5)


def test_meshing_is_deterministic_silent_and_graded(capfd):
    first, second = (generate(disc(), 0.4, sizes=[((0.1, 0), 0.01)]) for _ in range(2))
    assert np.array_equal(points_of(first), points_of(second))
    assert np.linalg.norm(points_of(first) - (0.1, 0), axis=1).min() < 0.02
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("scale", [1e-6, 1e-2, 1e6])
def test_a_shape_meshes_alike_at_any_scale(scale):
    mesh = generate(disc(), 0.2 * scale, order=2, scale=scale)
    assert mesh.ne == pytest.approx(generate(disc(), 0.2).ne, rel=0.1)
    assert ng.Integrate(1, mesh) / scale**2 == pytest.approx(math.pi, rel=5e-5)
    assert ng.Integrate(1, mesh, ng.BND) / scale == pytest.approx(2 * math.pi, rel=5e-5)


@pytest.mark.parametrize(
    "shape",
    [
        occ.Rectangle(2, 1).Face() - occ.Circle((1, 0.5), 0.49).Face(),
        occ.Box((0, 0, 0), (1, 1, 1)) - occ.Sphere((0.5, 0.5, 0.5), 0.45),
    ],
)
def test_curved_elements_in_a_narrow_gap_do_not_fold(shape):
    mesh = generate(shape, 1, order=4)
    rule = ng.IntegrationRule(ng.TRIG if mesh.dim == 2 else ng.TET, 9)
    jacobian = ng.Det(ng.specialcf.JacobianMatrix(mesh.dim))(mesh.MapToAllElements(rule, ng.VOL))
    assert jacobian.min() > 0


def test_a_mesh_that_netgen_gave_up_on_is_never_returned():
    wedge = occ.WorkPlane().MoveTo(1, 1e-6).LineTo(1.3, 0.4).LineTo(0.7, 0.4).Close().Face()
    shape = occ.Rectangle(4, 1).Face() - wedge
    refused = 0
    for h in (0.4, 0.25, 0.1):
        try:
            assert ng.Integrate(1, generate(shape, h)) == pytest.approx(shape.mass)
        except InputError as error:
            refused += "left a hole" in str(error)
    assert refused


def test_a_fit_mesh_passes_as_the_same_object():
    for mesh in (MakeStructured2DMesh(False, 2, 2), MakeStructured3DMesh(False, 2)):
        assert as_mesh(mesh) is mesh
        assert as_mesh(mesh.ngmesh).ne == mesh.ne


@pytest.mark.parametrize(
    ("source", "size"),
    [
        (disc(), math.pi),
        (occ.unit_square, 1),
        (netgen.geom2d.unit_square, 1),
        (netgen.csg.unit_cube, 1),
        (occ.Sphere((0, 0, 0), 1), 4 * math.pi / 3),
    ],
)
def test_shapes_and_geometries_are_meshed_with_curved_elements(source, size):
    assert ng.Integrate(1, as_mesh(source, h=0.5), order=8) == pytest.approx(size, rel=1e-4)


def test_quadrilaterals_are_split_with_a_notice():
    with pytest.warns(Notice, match="6 quadrilaterals"):
        mesh = as_mesh(MakeStructured2DMesh(True, 2, 3))
    assert (mesh.ne, boundary_names(mesh)) == (12, ["bottom", "right", "top", "left"])


def test_a_dart_is_split_along_the_diagonal_inside_it():
    dart = np.array([[0.0, -1], [5, 0], [0, 1], [4, 0]])
    for turn in range(4):
        with pytest.warns(Notice):
            mesh = assemble(MeshArrays(dart, [Group("a", np.roll([[0, 1, 2, 3]], turn))], []))
        assert ng.Integrate(1, mesh) == pytest.approx(1)


def test_outer_faces_with_no_element_get_a_name():
    bare = netgen.meshing.Mesh(dim=2)
    bare.AddPoints(np.pad(SQUARE, ((0, 0), (0, 1))))
    bare.AddElements(2, bare.AddRegion("a", dim=2), np.array([[0, 1, 2], [0, 2, 3]], "i4"))
    bare.AddElements(1, bare.AddRegion("floor", dim=1), np.array([[0, 1]], "i4"))
    mesh = as_mesh(bare)
    assert boundary_names(mesh) == ["floor", "untagged"]
    assert ng.Integrate(1, mesh, definedon=region(mesh, "untagged")) == pytest.approx(3)


@pytest.mark.parametrize("seed", range(6))
def test_any_numbering_and_orientation_gives_outward_normals(seed):
    random = np.random.default_rng(seed)
    source = MakeStructured3DMesh(False, 2) if seed % 2 else MakeStructured2DMesh(False, 3, 3)
    points = np.vstack([points_of(source), np.full((3, source.dim), 9.0)])
    shuffle = random.permutation(len(points))
    cells = random.permuted(np.argsort(shuffle)[simplices(source)], axis=1)
    mesh = assemble(MeshArrays(points[shuffle], [Group("a", cells), Group("b", cells[:2])], []))
    outflow = ng.CF((ng.x, ng.y, ng.z)[: mesh.dim]) * ng.specialcf.normal(mesh.dim)
    assert (mesh.nv, mesh.ne) == (source.nv, source.ne)
    assert ng.Integrate(outflow, mesh, ng.BND) == pytest.approx(mesh.dim)
    assert (
        ng.Integrate(ng.Det(ng.specialcf.JacobianMatrix(mesh.dim)), mesh, element_wise=True)
        .NumPy()
        .min()
        > 0
    )


@pytest.mark.parametrize(
    ("cells", "midpoint", "message"),
    [
        ([[0, 1, 1]], None, "flat"),
        ([[0, 1, 2], [0, 1, 3]], None, "overlap"),
        ([[0, 1, 2]], [0.5, 0.9], "folds over"),
    ],
)
def test_impossible_elements_are_refused_with_their_place(cells, midpoint, message):
    curve = (np.array([[0, 1]]), np.array([midpoint])) if midpoint else ()
    with pytest.raises(InputError, match=message + r".* at \("):
        assemble(MeshArrays(SQUARE, [Group("a", np.array(cells))], [], *curve))


@pytest.mark.parametrize(
    ("source", "message"),
    [(Make1DMesh(2), "2D or 3D"), (3, "not int")],
)
def test_what_is_no_usable_mesh_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        as_mesh(source)


def test_names_are_literal_and_interfaces_are_no_boundaries():
    left, right = occ.Rectangle(1, 1).Face(), occ.MoveTo(1, 0).Rectangle(1, 1).Face()
    left.edges.Min(occ.X).name = "in.*(1"
    right.edges.Max(occ.X).name = "inlet"
    mesh = generate(occ.Glue([left, right]), 0.5)
    lengths = {
        name: ng.Integrate(1, mesh, definedon=region(mesh, name)) for name in boundary_names(mesh)
    }
    # The interface is called "default" too.
    assert lengths == pytest.approx({"in.*(1": 1, "inlet": 1, "default": 4})
    assert not any(region(mesh).Mask())
    with pytest.raises(InputError, match="Did you mean 'inlet'"):
        region(mesh, "inle.")
