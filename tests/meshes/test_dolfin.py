import itertools
from pathlib import Path

import meshio
import numpy as np
import pytest

import pnsolve as pn
from tests.meshes.blocks import bricks, quads_at, sizes, volumes

pytestmark = pytest.mark.filterwarnings("error::pnsolve.errors.Notice")
SIX_TETRAHEDRA = [(0, a, b, 6) for a, b in itertools.pairwise((1, 2, 3, 7, 4, 5, 1))]


@pytest.fixture(autouse=True)
def folder(same_process, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def box(dim):
    """Write a square or a cube of side 4 with its vertices in no order, and return it."""
    if dim == 2:
        points, cubes = bricks(4, 4, 1)
        cells = quads_at(points, cubes, 2, 0)[:, [(0, 1, 2), (0, 2, 3)]].reshape(-1, 3)
    else:
        points, cubes = bricks(4, 4, 4)
        cells = cubes[:, SIX_TETRAHEDRA].reshape(-1, 4)
    order = np.random.default_rng(0).permutation(np.unique(cells))
    number = np.zeros(len(points), dtype=int)
    number[order] = range(len(order))
    points, cells = points[order, :dim], number[cells]
    meshio.write_points_cells("a.xml", points, {"triangle" if dim == 2 else "tetra": cells})
    return points, cells


def local_facets(cell):
    return list(itertools.combinations(sorted(cell), len(cell) - 1))[::-1]


def as_met(cells):
    return list(dict.fromkeys(facet for cell in cells for facet in local_facets(cell)))


def by_vertices(cells):
    return sorted(as_met(cells))


def write_function(name, dim, values, kind="uint"):
    rows = "".join(f'<entity index="{i}" value="{value}"/>' for i, value in enumerate(values))
    opening = f'<mesh_function type="{kind}" dim="{dim}" size="{len(values)}">'
    Path(name).write_text(f"<dolfin>{opening}{rows}</mesh_function></dolfin>")


def tag_at(x):
    """Return a function that tags the facets in the plane x, and gives others no value."""
    return lambda corners: 7 if (corners[:, 0] == x).all() else 2**64 - 1


def assert_named(mesh, x):
    tagged = mesh.Boundaries("7").Elements()
    assert {mesh[vertex].point[0] for face in tagged for vertex in face.vertices} == {x}
    assert sizes(mesh)["7"] == pytest.approx(4 ** (mesh.dim - 1))


@pytest.mark.parametrize("x", [0, 2], ids=["outside", "inside"])
@pytest.mark.parametrize("numbering", [as_met, by_vertices])
@pytest.mark.parametrize("dim", [2, 3])
def test_a_mesh_function_names_the_right_facets(dim, numbering, x):
    points, cells = box(dim)
    values = [tag_at(x)(points[list(facet)]) for facet in numbering(cells)]
    write_function("a_facet_region.xml", dim - 1, values)
    assert_named(pn.read_mesh("a.xml"), x)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_collection_within_the_mesh_names_the_right_facets(dim):
    points, cells = box(dim)
    rows = "".join(
        f'<value cell_index="{i}" local_entity="{j}" value="{tag_at(0)(points[list(facet)])}"/>'
        for i, cell in enumerate(cells)
        for j, facet in enumerate(local_facets(cell))
    )
    tags = f'<mesh_value_collection type="uint" dim="{dim - 1}">{rows}</mesh_value_collection>'
    text = Path("a.xml").read_text().replace("</mesh>", f"<domains>{tags}</domains></mesh>")
    Path("a.xml").write_text(text)
    assert_named(pn.read_mesh("a.xml"), 0)


@pytest.mark.parametrize("dim", [2, 3])
def test_tags_of_another_mesh_get_a_notice_or_are_refused(dim):
    points, cells = box(dim)
    values = [tag_at(0)(points[list(f)] % 4) for f in as_met(cells[::-1])]
    write_function("a_facet_region.xml", dim - 1, values)
    with pytest.warns(pn.Notice, match="end loose"):
        pn.read_mesh("a.xml")
    write_function("a_facet_region.xml", dim - 1, values[1:])
    with pytest.raises(pn.InputError, match="belongs to another mesh"):
        pn.read_mesh("a.xml")


def test_tags_that_fit_both_numberings_get_a_notice():
    meshio.write_points_cells("a.xml", [(0.0, 0), (2, 0), (0, 1)], {"triangle": [(0, 1, 2)]})
    write_function("a_facet_region.xml", 1, [1, 2, 3])
    with pytest.warns(pn.Notice, match="both of DOLFIN's numberings"):
        assert sizes(pn.read_mesh("a.xml")) == pytest.approx({"1": 2, "2": 1, "3": 5**0.5})


@pytest.mark.parametrize("kind", ["uint", "double"])
def test_a_function_of_the_cells_names_the_regions(kind):
    points, cells = box(2)
    write_function("a_physical_region.xml", 2, 5 + (points[cells, 0].min(axis=1) > 0), kind)
    assert volumes(pn.read_mesh("a.xml")) == pytest.approx({"5": 4, "6": 12})


@pytest.mark.parametrize("name", ["f.vtu", "f.xdmf"])
def test_a_mesh_function_that_dolfin_wrote_as_reals_holds_tags(name):
    points, cells = box(2)
    lines = np.array(as_met(cells))
    values = 7.0 * (points[lines, 0] == 0).all(axis=1)
    meshio.write_points_cells(name, points, {"line": lines}, cell_data={"f": [values]})
    assert_named(pn.read_mesh("a.xml", tags=name), 0)
    meshio.write_points_cells(name, points, {"line": lines}, cell_data={"pressure": [values]})
    with pytest.warns(pn.Notice, match=f"{name}: it names no facet"):
        pn.read_mesh("a.xml", tags=name)
