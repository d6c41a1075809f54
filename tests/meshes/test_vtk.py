"""VTK's XML files, as VTK's own writers make them."""

import itertools
import re
import sys
from pathlib import Path

import meshio
import numpy as np
import pytest

import pnsolve as pn
from pnsolve.app.choices import opening
from pnsolve.app.choices.sources import Source
from pnsolve.app.choices.uploads import Uploads
from pnsolve.meshes.formats.bundle import digest
from pnsolve.meshes.formats.polygons import polygons_in_triangles
from tests.meshes.blocks import bricks, quads_at, sizes, volumes
from tests.meshes.vtk_data import grid, surface, write

pytestmark = [
    pytest.mark.filterwarnings("error::pnsolve.errors.Notice", "ignore:split"),
    pytest.mark.usefixtures("in_scratch"),
]
POINTS, CUBES = bricks(4, 2, 2)
INLET = quads_at(POINTS, CUBES, 0, 0)
HEXAHEDRON, QUAD = 12, 9
NAMED = pytest.approx({"7": 4, "untagged": 36})


def duct(**arrays):
    tags = np.repeat([1, 7], [len(CUBES), len(INLET)])
    return grid(POINTS, [(HEXAHEDRON, CUBES), (QUAD, INLET)], tags=tags, **arrays)


def slab(start, end):
    """The cubes between two values of x, with points of their own."""
    cubes = CUBES[(POINTS[CUBES[:, 0], 0] >= start) & (POINTS[CUBES[:, 0], 0] < end)]
    used, own = np.unique(cubes, return_inverse=True)
    return grid(POINTS[used], [(HEXAHEDRON, own.reshape(-1, 8))], region=[1 + start] * len(cubes))


@pytest.mark.parametrize(
    ("mode", "compressor", "wide"),
    list(
        itertools.product(["Ascii", "Binary", "Appended", "Raw"], ["None", "ZLib", "LZMA"], [0, 1])
    ),
)
def test_every_encoding_loads_and_a_cut_file_is_refused(mode, compressor, wide):
    def options(writer):
        getattr(writer, f"SetDataModeTo{mode.replace('Raw', 'Appended')}")()
        getattr(writer, f"SetCompressorTypeTo{compressor}")()
        writer.SetEncodeAppendedData(mode != "Raw")
        writer.SetBlockSize(256)
        if wide:
            writer.SetHeaderTypeToUInt64()
            writer.SetByteOrderToBigEndian()

    data = write(duct(label=["a"] * 20, speed=np.ones((20, 3))), "a.vtu", options).read_bytes()
    assert sizes(pn.read_mesh("a.vtu")) == NAMED
    Path("a.vtu").write_bytes(data[:-100])
    with pytest.raises(pn.InputError, match="cut short"):
        pn.read_mesh("a.vtu")


def test_the_default_file_needs_no_extra(monkeypatch):
    write(duct(), "a.vtu")
    for name in ("vtk", "vtkmodules", "h5py"):
        monkeypatch.setitem(sys.modules, name, None)
    assert sizes(pn.read_mesh("a.vtu")) == NAMED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_default_file_may_be_saved_again_by_an_editor(encoding):
    file = write(duct(), "a.vtu")
    file.write_text(file.read_text(), encoding=encoding, newline="\r\n")
    assert sizes(pn.read_mesh(file)) == NAMED


def test_lz4_is_named():
    write(duct(), "a.vtu", lambda writer: writer.SetCompressorTypeToLZ4())
    with pytest.raises(pn.InputError, match="LZ4.*ZLib"):
        pn.read_mesh("a.vtu")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("cellID", np.arange(16)),
        ("cellID", np.arange(16) // 4),
        ("ElementIds", np.arange(16)[::-1]),
        ("order", 100 + np.arange(16)),
    ],
)
def test_the_cells_own_numbers_are_no_regions(name, values):
    write(grid(POINTS, [(HEXAHEDRON, CUBES)], **{name: values}), "a.vtu")
    assert volumes(pn.read_mesh("a.vtu")) == pytest.approx({"domain": 16})
    zones = 1 + np.arange(16) // 4
    write(grid(POINTS, [(HEXAHEDRON, CUBES)], **{name: values, "zone": zones}), "a.vtu")
    assert volumes(pn.read_mesh("a.vtu")) == pytest.approx(dict.fromkeys("1234", 4))


def test_voxels_load_and_vertices_are_passed_over():
    cells = [(2, [[0, 1, 2]]), (11, CUBES[:, [0, 1, 3, 2, 4, 5, 7, 6]])]
    assert sizes(pn.read_mesh(write(grid(POINTS, cells), "a.vtu"))) == pytest.approx(
        {"untagged": 40}
    )


def listing(*names):
    pieces = "".join(f'<Piece Source="{name}"/>' for name in names)
    text = f'<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>{pieces}</PUnstructuredGrid>'
    Path("a.pvtu").write_text(f"{text}</VTKFile>")
    return Path("a.pvtu")


def test_pieces_in_one_file_or_in_several_are_joined():
    Path("a").mkdir()
    slabs = (slab(0, 1), slab(9, 9), slab(1, 4))
    files = [write(s, f"a/{n}.vtu", lambda w: w.SetDataModeToBinary()) for n, s in enumerate(slabs)]
    pieces = [re.search("(?s)<Piece.*</Piece>", file.read_text())[0] for file in files]
    Path("a.vtu").write_text(files[0].read_text().replace(pieces[0], "".join(pieces)))
    for file in ("a.vtu", listing(*files)):
        mesh = pn.read_mesh(file)
        assert sizes(mesh) == pytest.approx({"untagged": 40})
        assert volumes(mesh) == pytest.approx({"1": 4, "2": 12})
    before = digest(Path("a.pvtu"), None)
    write(slab(1, 3), files[2])
    assert digest(Path("a.pvtu"), None) != before


@pytest.mark.parametrize("ghosts", [0, 1])
def test_what_vtk_parts_by_itself_is_whole_again(ghosts):
    parallel = pytest.importorskip("vtkmodules.vtkFiltersParallel")
    xml = pytest.importorskip("vtkmodules.vtkIOXML")
    parallel_xml = pytest.importorskip("vtkmodules.vtkIOParallelXML")
    parts = parallel.vtkExtractUnstructuredGridPiece()
    parts.SetInputData(duct())
    several = parallel_xml.vtkXMLPUnstructuredGridWriter()
    several.SetEndPiece(2)
    for name, writer in (("a.vtu", xml.vtkXMLUnstructuredGridWriter()), ("a.pvtu", several)):
        writer.SetInputConnection(parts.GetOutputPort())
        writer.SetFileName(name)
        writer.SetNumberOfPieces(3)
        writer.SetGhostLevel(ghosts)
        writer.Write()
        assert Path(name).read_text().count("<Piece") == 3
        mesh = pn.read_mesh(name)
        assert (sizes(mesh), volumes(mesh)) == (NAMED, pytest.approx({"1": 16}))


def test_a_slit_within_a_piece_stays_open_and_loose_cells_are_joined():
    square = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0.0)])
    # Two squares that share one corner of their common side, and two loose triangles above them.
    points = np.vstack([square, square + (1, 0, 0)])
    write(grid(points, [(QUAD, [[0, 1, 2, 3], [4, 5, 6, 2]])]), "0.vtu")
    loose = (square + (0, 1, 0))[[0, 1, 2, 0, 2, 3]]
    write(grid(loose, [(5, np.arange(6).reshape(2, 3))]), "1.vtu")
    assert sizes(pn.read_mesh(listing("0.vtu", "1.vtu"))) == pytest.approx({"untagged": 10})


@pytest.mark.parametrize(
    ("name", "message"), [("b.vtu", "'b.vtu': there is no such file"), ("../b.vtu", "outside")]
)
def test_a_piece_that_is_missing_or_elsewhere_is_named(name, message):
    with pytest.raises(pn.InputError, match=message):
        pn.read_mesh(listing(write(duct(), "0.vtu"), name))


def test_the_explorer_takes_pieces_for_no_meshes_of_their_own():
    uploads, pieces = Uploads(), [write(slab(0, 1), "0.vtu"), write(slab(1, 4), "1.vtu")]
    for file in (*pieces, listing(*pieces)):
        uploads.add(file.name, file.read_bytes())
    outcome, _ = uploads.opened(opening.of_source(Source("cavity", h=0.5)), {})
    assert outcome.state.source.design.document["mesh"]["file"] == "a.pvtu"


def test_surfaces_tag_a_grid_by_their_face_ids_or_their_files_names():
    write(grid(POINTS, [(HEXAHEDRON, CUBES)], cellID=np.arange(16)), "internal.vtu")
    write(surface(POINTS, INLET), "inlet.vtp")
    ids = {"ModelRegionID": [1] * 4, "ModelFaceID": [3, 3, 3, 5], "GlobalElementID": range(4)}
    write(surface(POINTS, quads_at(POINTS, CUBES, 0, 4), **ids), "end.vtp")
    mesh = pn.read_mesh("internal.vtu", tags=["inlet.vtp", "end.vtp"])
    assert sizes(mesh) == pytest.approx({"inlet": 4, "3": 3, "5": 1, "untagged": 32})


@pytest.mark.parametrize("turn", range(5))
def test_a_polygon_tags_its_faces_however_the_mesh_has_cut_it(turn):
    outline = np.roll([(0, 0), (2, 0), (2, 1), (1, 2), (0, 1)], turn, axis=0)
    points = [(x, y, z) for z in (0, 1) for x, y in outline]
    cells = [(HEXAHEDRON, [[0, 1, 2, 3, 5, 6, 7, 8]]), (13, [[0, 3, 4, 5, 8, 9]])]
    write(surface(points, [range(5)]), "inlet.vtp")
    mesh = pn.read_mesh(write(grid(points, cells), "a.vtu"), tags="inlet.vtp")
    assert sizes(mesh)["inlet"] == pytest.approx(3)


def test_polyhedra_are_refused_with_a_cure():
    meshio.write_points_cells(
        "a.vtu", POINTS, [("polyhedron4", [[[0, 1, 3], [0, 1, 9], [0, 3, 9], [1, 3, 9]]])]
    )
    with pytest.raises(pn.InputError, match="polyhedra.*-poly-decomp"):
        pn.read_mesh("a.vtu")


@pytest.mark.parametrize("seed", range(10))
def test_any_polygon_is_cut_into_triangles_that_fill_it(seed):
    chance, count = np.random.default_rng(seed), 4 + 3 * seed
    turns = 2 * np.pi * (np.arange(count) + chance.uniform(0, 0.9, (5, count))) / count
    corners = chance.uniform(0.2, 1, (5, count)) * np.exp(1j * turns)
    # A corner in the middle of a side must not be left in a flat triangle.
    corners = np.insert(corners, 1, corners[:, :2].mean(axis=1), axis=1)
    area = (corners.conj() * np.roll(corners, -1, axis=1)).imag.sum(axis=1) / 2
    frame = np.linalg.qr(chance.normal(size=(3, 3)))[0][:2]
    points = np.column_stack([corners.real.ravel(), corners.imag.ravel()]) @ frame
    triangles = polygons_in_triangles(points, np.arange(corners.size).reshape(5, -1))
    a, b, c = np.moveaxis(corners.ravel()[triangles], 2, 0)
    areas = ((b - a).conj() * (c - a)).imag / 2
    assert areas.min() > 1e-9
    assert areas.sum(axis=1) == pytest.approx(area)
