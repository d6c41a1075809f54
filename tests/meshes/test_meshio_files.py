import base64
import gzip
import sys
import zlib
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest

import pnsolve as pn
from pnsolve import limits
from pnsolve.casefile.mesh import read_mesh_table
from pnsolve.casefile.tables import Table
from tests.meshes.blocks import bricks, quads_at, sizes, volumes

pytestmark = pytest.mark.filterwarnings("ignore:split")
FOREIGN = Path(__file__).parents[3] / "shared" / "meshes"
# A rectangle of 2 by 1. Its left side has the tag 1, and its bottom the tag 2.
POINTS = np.array([(0, 0, 0), (2, 0, 0), (2, 1, 0), (0, 1, 0), (1, 0.5, 0.0)])
TRIANGLES = np.array([(3, 0, 4), (2, 3, 4), (0, 1, 4), (1, 2, 4)])
LINES = np.array([(3, 0), (0, 1)])
TAGGED = pytest.approx({"1": 1, "2": 2, "untagged": 3})
SU2 = """% a square
NDIME = 2
NELEM= 1
9 0 1 2 3 0
NPOIN= 4
0 0 0
2 0 1
2 1 2
0 1 3
NMARK= 2
MARKER_TAG= entrée
MARKER_ELEMS= 1
3 3 0
MARKER_TAG= 1
MARKER_ELEMS= 2
3 0 1
3 2 3
"""
ABAQUS = """*Heading
*Part, name=P
*Node
11, 0, 0, 0
12, 1, 0, 0
13, 1, 2, 0
14, 0, 2, 0
** the top
*Node, nset=Lid
15, 0, 0, 3
16, 1, 0, 3
17, 1, 2, 3
18, 0, 2, 3
*Element, type=FC3D8, elset=Water
7, 11, 12, 13, 14,
15, 16, 17, 18
*Elset, elset=Lid
7
*Nset, nset=Water, generate
11, 18
*End Part
*Instance, name=P-1, part=P
*End Instance
*Elset, elset=_in_S6, internal, instance=P-1, generate
7, 7, 1
*Surface, type=ELEMENT, name="the inlet"
_IN_S6, S6
*Surface, name=side
P-1.7, S3
"""


@pytest.fixture(autouse=True)
def folder(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "apart" not in request.node.name:
        request.getfixturevalue("same_process")


def read(data, name="a", **options):
    Path(name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return pn.read_mesh(name, **options)


def rectangle(name, **options):
    tags = {"medit:ref": [np.array([5, 6, 6, 6]), np.array([1, 2])]}
    mesh = meshio.Mesh(POINTS, [("triangle", TRIANGLES), ("line", LINES)], cell_data=tags)
    mesh.write(name, **options)
    return Path(name).read_bytes()


def dolfin(body):
    return f'<?xml version="1.0"?>\n<dolfin>{body}</dolfin>'


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.xdmf", {}),
        ("a.xdmf", {"data_format": "XML"}),
        ("a.vtu", {}),
        ("a.vtu", {"binary": False}),
        ("a.vtu", {"compression": "lzma"}),
        ("a.mesh", {}),
        ("a.meshb", {}),
    ],
)
def test_tags_become_names_and_a_cut_file_is_refused(name, options):
    data = rectangle(name, **options)
    mesh = read(gzip.compress(data))
    assert (mesh.dim, sizes(mesh)) == (2, TAGGED)
    assert volumes(mesh) == pytest.approx({"5": 0.5, "6": 1.5})
    with pytest.raises(pn.InputError):
        read(data[: len(data) * 2 // 3])


def test_cells_with_points_of_their_own_are_joined():
    meshio.write_points_cells(
        "a.vtu", POINTS[TRIANGLES.ravel()], {"triangle": np.arange(12).reshape(4, 3)}
    )
    assert sizes(pn.read_mesh("a.vtu")) == pytest.approx({"untagged": 6})


def test_su2_markers_keep_their_names():
    assert sizes(read(SU2)) == pytest.approx({"entrée": 1, "1": 4, "untagged": 1})


def test_abaqus_surfaces_and_sets_keep_their_names():
    mesh = read(ABAQUS)
    assert sizes(mesh) == pytest.approx({"the inlet": 6, "side": 3, "Lid": 2, "untagged": 11})
    assert volumes(mesh) == pytest.approx({"Water": 6})


def test_med_groups_keep_their_names():
    points, cubes = bricks(2, 1, 1)
    cells = [("hexahedron", cubes), ("quad", quads_at(points, cubes, 1, 0))]
    mesh = meshio.Mesh(points, cells, cell_data={"cell_tags": [[-1, -2], [-3, -4]]})
    mesh.cell_tags = {-1: ["fluid"], -2: ["solid"], -3: ["floor"], -4: ["floor"]}
    mesh.write("a.med")
    assert sizes(pn.read_mesh("a.med")) == pytest.approx({"floor": 2, "untagged": 8})
    part = pn.read_mesh("a.med", regions="fluid")
    assert sizes(part) == pytest.approx({"floor": 1, "solid": 1, "untagged": 4})


# The rectangle's edges, sorted: 01 03 04 12 14 23 24 34; and as met: 34 04 03 24 23 14 01 12.
@pytest.mark.parametrize("values", [(2, 1, 0, 0, 0, 0, 0, 0), (0, 0, 1, 0, 0, 0, 2, 0)])
def test_dolfins_facet_file_is_picked_up_in_both_numberings(values):
    meshio.write_points_cells("a.xml", POINTS[:, :2], {"triangle": TRIANGLES})
    rows = "".join(f'<entity index="{i}" value="{value}"/>' for i, value in enumerate(values))
    tags = dolfin(f'<mesh_function type="uint" dim="1" size="8">{rows}</mesh_function>')
    Path("a_facet_region.xml").write_text(tags)
    assert sizes(pn.read_mesh("a.xml")) == TAGGED
    assert list(sizes(pn.read_mesh("a.xml", tags=[]))) == ["untagged"]


def test_a_case_file_states_tags_and_notices_their_change():
    meshio.write_points_cells("a.xml", POINTS[:, :2], {"triangle": TRIANGLES})
    table = Table({"file": "a.xml", "tags": "b.xml"})
    for tag in "34":
        row = f'<value cell_index="2" local_entity="2" value="{tag}"/>'
        Path("b.xml").write_text(
            dolfin(f'<mesh_value_collection dim="1">{row}</mesh_value_collection>')
        )
        assert sizes(read_mesh_table(table, Path("a.toml"), {})) == pytest.approx(
            {tag: 2, "untagged": 4}
        )


def test_a_facet_xdmf_is_matched_by_place_and_its_background_is_no_name():
    meshio.write_points_cells("a.xdmf", POINTS, {"triangle": TRIANGLES})
    lines = 4 - np.vstack([LINES, [(corner, 4) for corner in range(4)]])
    facets = meshio.Mesh(POINTS[::-1], {"line": lines}, cell_data={"f": [[1, 2, 9, 9, 9, 9]]})
    facets.write("a_facets.xdmf")
    assert sizes(pn.read_mesh("a.xdmf")) == TAGGED
    facets.points = facets.points + 1
    facets.write("other.xdmf")
    with pytest.raises(pn.InputError, match="other.xdmf: it belongs to another mesh"):
        pn.read_mesh("a.xdmf", tags="other.xdmf")


def dolfinx(heavy="a.h5"):
    def item(name):
        return f'<DataItem Dimensions="1" Format="HDF">{heavy}:/{name}</DataItem>'

    with h5py.File("a.h5", "w") as file:
        file.update(points=POINTS[:, :2], cells=TRIANGLES, lines=LINES, tags=[[1], [2]])
    return f"""<!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" []>
    <Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>
    <Grid><Topology TopologyType="Triangle">{item("cells")}</Topology>
      <Geometry GeometryType="XY">{item("points")}</Geometry></Grid>
    <Grid><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
      <Topology TopologyType="PolyLine">{item("lines")}</Topology>
      <Attribute Name="facet_tags" Center="Cell">{item("tags")}</Attribute></Grid>
    </Domain></Xdmf>"""


def test_dolfinx_grids_load_in_a_process_apart_and_in_silence(capfd):
    assert sizes(read(dolfinx())) == TAGGED
    Path("a.h5").write_bytes(Path("a.h5").read_bytes()[:900])
    with pytest.raises(pn.InputError, match="damaged"):
        pn.read_mesh("a")
    assert capfd.readouterr() == ("", "")


def test_heavy_data_stays_in_the_folder_and_within_the_limit(tmp_path):
    Path("in").mkdir()
    for name in ("../a.h5", tmp_path / "a.h5"):
        with pytest.raises(pn.InputError, match="outside its own folder"):
            read(dolfinx(name), "in/a.xdmf")
    text = dolfinx()
    with h5py.File("a.h5", "a") as file:
        del file["points"]
        file.create_dataset("points", (10**10, 2), "f8", chunks=(10, 2))
    with pytest.raises(pn.InputError, match="past the limit"):
        read(text)
    with h5py.File("a.h5", "a") as file:
        file["link"] = h5py.ExternalLink("b.h5", "/")
    with pytest.raises(pn.InputError, match="points to other files"):
        read(text)


def test_a_missing_extra_is_named(monkeypatch):
    text = dolfinx()
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(pn.InputError, match=r"pnsolve\[hdf5\]"):
        read(text)


@pytest.mark.parametrize(("limit", "size"), [(10**5, 10**6), (limits.MAX_UNPACKED_BYTES, 10**7)])
def test_a_compressed_vtu_stops_at_the_limit_or_at_what_it_announces(monkeypatch, limit, size):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", limit)
    block = zlib.compress(bytes(size))
    data = base64.b64encode(np.uint32([1, 24, 24, len(block)])) + base64.b64encode(block)
    with pytest.raises(pn.InputError, match="unpacked.*past the limit"):
        read(f"""<VTKFile type="UnstructuredGrid" compressor="vtkZLibDataCompressor">
        <UnstructuredGrid><Piece NumberOfPoints="1" NumberOfCells="1"><Points>
        <DataArray type="Float64" format="binary">{data.decode()}</DataArray>
        </Points></Piece></UnstructuredGrid></VTKFile>""")


ENTITY = '<!DOCTYPE a [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]>'
HUGE = '<mesh celltype="triangle" dim="2"><vertices size="99999999999"/></mesh>'
BAD = [
    (f"{ENTITY}<Xdmf>&b;</Xdmf>", "entities"),
    (f"{ENTITY}<dolfin>&b;</dolfin>", "entities"),
    (f'{ENTITY}<VTKFile type="UnstructuredGrid">&b;</VTKFile>', "entities"),
    (dolfin(HUGE), "announces"),
    ("MeshVersionFormatted 2\nDimension 2\nVertices\n99999999999\n0 0 0\nEnd", "announces"),
    (SU2.replace("NPOIN= 4", "NPOIN= 99999999999"), "announces"),
    (SU2.partition("MARKER_TAG= 1")[0], "NMARK"),
    (SU2.replace("9 0 1 2 3", "9 0 1 2 -1"), "node that the file does not have"),
    (ABAQUS.replace("7, 7, 1", "1, 99999999999"), "past the limit"),
    (ABAQUS + "*Include, input=b.inp", "'b.inp': there is no such file"),
    (ABAQUS.replace("FC3D8", "SPRING1"), "SPRING1"),
]


@pytest.mark.parametrize(("text", "message"), BAD, ids=range(len(BAD)))
def test_a_bad_file_gets_a_message(text, message):
    with pytest.raises(pn.InputError, match=message):
        read(text)


@pytest.mark.skipif(not FOREIGN.is_dir(), reason="third-party files are not here")
@pytest.mark.parametrize(
    ("name", "elements", "names"),
    [
        ("firedrake_cube_hex.msh", 6 * 768, "1,2,3,4,5,6"),
        ("petsc_hybrid_tetwedge.msh", 99 + 3 * 99, "untagged"),
        ("petsc_cylinder.med", 161, "G_2D_1,G_2D_137,G_2D_2,G_2D_4,untagged"),
        ("su2_primitiveVenturi.su2", 2 * 3364, "gas_inlet,air_axial_inlet,outlet,axis,wall"),
        ("turtle_TF_cfd.xml.gz", 2326, "untagged"),
        ("freefem_dodecaedre01.mesh", 867, "untagged"),
        ("vampy_artery.stl", None, "end 1,end 2,end 3,wall"),
    ],
)
def test_other_solvers_files_load(name, elements, names):
    mesh = pn.read_mesh(FOREIGN / name)
    assert set(sizes(mesh)) == set(names.split(","))
    assert elements in (None, mesh.ne)


def test_an_abaqus_file_that_stops_among_its_elements_gets_a_notice():
    nodes = "".join(f"{n}, {x}, {y}\n" for n, (x, y, _) in enumerate(POINTS.tolist(), start=1))
    with pytest.warns(pn.Notice, match="may be cut short"):
        assert read(f"*NODE\n{nodes}*ELEMENT, TYPE=CPE3\n1, 1, 2, 5\n").ne == 1
