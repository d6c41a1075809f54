"""Exodus meshes, written with the NetCDF library and checked against VTK's reader of them."""

import sys
from pathlib import Path

import ngsolve as ng
import numpy as np
import pytest

import pnsolve as pn
from pnsolve.meshes.core.survey import survey
from tests.meshes.blocks import CUBE, bricks, sizes, volumes

netCDF4 = pytest.importorskip("netCDF4")
pytestmark = [
    pytest.mark.filterwarnings("error::pnsolve.errors.Notice", "ignore:split"),
    pytest.mark.usefixtures("in_scratch"),
]
SQUARE = [(0, 0), (2, 0), (2, 1), (0, 1)]
# One cell of each type, with its count of sides.
CELLS = {
    "TRI3": ([(0, 0), (3, 0), (0, 4)], 3),
    "QUAD4": (SQUARE, 4),
    "TETRA": ([(0, 0, 0), (1, 0, 0), (0, 2, 0), (0, 0, 3)], 4),
    "PYRAMID5": ([(*xy, 0) for xy in SQUARE] + [(0.5, 0.2, 1)], 5),
    "WEDGE": ([(x, y, z) for z in (0, 3) for x, y in ((0, 0), (1, 0), (0, 2))], 5),
    "HEX8": (np.multiply(CUBE, (1, 2, 3)), 6),
}


def write(points, blocks, side_sets=(), node_sets=(), kind="NETCDF3_64BIT_OFFSET"):
    """A block is (number, name, type, nodes), and a set (number, name, its lists)."""
    points = np.asarray(points, dtype=float)
    with netCDF4.Dataset("a.e", "w", format=kind) as file:
        file.setncatts({"title": "a", "floating_point_word_size": 8, "file_size": 1})
        file.setncatts(dict.fromkeys(("version", "api_version"), np.float32(5.1)))
        file.createDimension("time_step", None)
        file.createDimension("num_dim", points.shape[1])
        file.createDimension("num_elem", sum(len(block[3]) for block in blocks))
        file.createVariable("time_whole", "f8", ["time_step"])

        def put(name, values, *axes):
            values = np.asarray(values)
            for axis, size in zip(axes, values.shape, strict=True):
                if axis not in file.dimensions:
                    file.createDimension(axis, size)
            dtype = "i4" if values.dtype.kind == "i" else values.dtype
            file.createVariable(name, dtype, axes)[:] = values
            return file[name]

        for axis, values in zip("xyz", points.T, strict=False):
            put(f"coord{axis}", values, "num_nodes")
        groups = {"eb": ("el_blk", blocks), "ss": ("side_sets", side_sets)}
        for key, (axis, items) in (groups | {"ns": ("node_sets", node_sets)}).items():
            if items:
                put(f"{key}_prop1", [item[0] for item in items], f"num_{axis}").setncattr(
                    "name", "ID"
                )
                put(f"{key}_status", [1] * len(items), f"num_{axis}")
                names = np.array([item[1].encode() for item in items], "S33").view("S1")
                put(f"{key}_names", names.reshape(-1, 33), f"num_{axis}", "len_name")
        for n, (_, _, element, nodes) in enumerate(blocks, start=1):
            axes = f"num_el_in_blk{n}", f"num_nod_per_el{n}"
            put(f"connect{n}", np.add(nodes, 1), *axes).elem_type = element
        for n, (_, _, elements, sides) in enumerate(side_sets, start=1):
            put(f"elem_ss{n}", np.add(elements, 1), f"num_side_ss{n}")
            put(f"side_ss{n}", sides, f"num_side_ss{n}")
        for n, (_, _, nodes) in enumerate(node_sets, start=1):
            put(f"node_ns{n}", np.add(nodes, 1), f"num_nod_ns{n}")
    return Path("a.e")


def side_sets_by_vtk(file):
    reader = pytest.importorskip("vtkmodules.vtkIOExodus").vtkExodusIIReader()
    reader.SetFileName(str(file))
    reader.UpdateInformation()
    for index in range(reader.GetNumberOfSideSetArrays()):
        reader.SetObjectStatus(reader.SIDE_SET, index, 1)
    reader.Update()
    blocks = reader.GetOutput().GetBlock(4)
    return [blocks.GetBlock(n) for n in range(blocks.GetNumberOfBlocks())]


def duct(**options):
    points, cubes = bricks(3, 1, 1)
    blocks = [(10, "fluid", "HEX8", cubes[:2]), (20, "", "hex", cubes[2:])]
    side_sets = [(1, "entrée", [0], [4]), (5, "", [2], [2]), (6, "floor", [0, 1, 2], [5, 5, 5])]
    lid, floor = (np.flatnonzero(points[:, 2] == z) for z in (1, 0))
    return write(points, blocks, side_sets, [(1, "lid", lid), (2, "floor", floor)], **options)


@pytest.mark.parametrize(
    "kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF4_CLASSIC", "NETCDF4"]
)
def test_blocks_and_sets_give_names_and_a_cut_file_is_refused(kind):
    mesh = pn.read_mesh(file := duct(kind=kind))
    assert sizes(mesh) == pytest.approx({"entrée": 1, "5": 1, "floor": 3, "lid": 3, "untagged": 6})
    assert volumes(mesh) == pytest.approx({"fluid": 2, "20": 1})
    assert volumes(pn.read_mesh(file, regions=10)) == pytest.approx({"fluid": 2})
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 9 // 10])
    with pytest.raises(pn.InputError, match="cut short"):
        pn.read_mesh(file)


def test_only_the_newer_kind_needs_an_extra(monkeypatch):
    for name in ("netCDF4", "h5py"):
        monkeypatch.setitem(sys.modules, name, None)
    assert pn.read_mesh(duct()).ne == 18
    with pytest.raises(pn.InputError, match=r"pnsolve\[hdf5\]"):
        pn.read_mesh(duct(kind="NETCDF4"))
    with pytest.raises(pn.InputError, match="nccopy"):
        pn.read_mesh(duct(kind="NETCDF3_64BIT_DATA"))


@pytest.mark.parametrize("element", CELLS)
def test_each_side_is_the_one_that_vtk_finds(element):
    points, count = CELLS[element]
    side_sets = [(side, "", [0], [side]) for side in range(1, count + 1)]
    file = write(points, [(1, "", element, [range(len(points))])], side_sets)
    found = {part["name"]: part for part in survey(pn.read_mesh(file))["boundaries"]}
    assert len(found) == count
    for side, expected in enumerate(side_sets_by_vtk(file), start=1):
        box = np.column_stack([found[str(side)]["low"], found[str(side)]["high"]]).ravel()
        assert box == pytest.approx(expected.GetCell(0).GetBounds()[: len(box)])


@pytest.mark.parametrize(
    ("element", "edges"),
    [
        ("TETRA10", "01 12 20 03 13 23"),
        ("WEDGE15", "01 12 20 03 14 25 34 45 53"),
        ("HEX20", "01 12 23 30 04 15 26 37 45 56 67 74"),
    ],
)
def test_second_order_cells_keep_their_shape(element, edges):
    corners = np.array(next(CELLS[key][0] for key in CELLS if key[:3] == element[:3]), dtype=float)
    middles = [corners[[int(a), int(b)]].mean(axis=0) for a, b in edges.split()]
    points = np.vstack([corners, middles])
    blocks = [(1, "", element, [range(len(points))])]
    straight = ng.Integrate(1, pn.read_mesh(write(points, blocks), order=1))
    points[:, 0] += 0.05 * points[:, 2] ** 2  # a shear, which keeps the volume
    mesh = pn.read_mesh(write(points, blocks))
    assert mesh.GetCurveOrder() == 2
    assert ng.Integrate(1, mesh) == pytest.approx(straight)


@pytest.mark.parametrize(
    ("element", "sides", "length"),
    [("TRI3", [1, 2], 3), ("TRI3", [3, 4], 3), ("TRI3", [3], 2), ("TRISHELL3", [4], 1)],
)
def test_the_edges_of_triangles_in_space_are_found_in_either_numbering(element, sides, length):
    blocks = [(1, "", element, [[0, 1, 2], [0, 2, 3]])]
    file = write([(*xy, 0) for xy in SQUARE], blocks, [(1, "wall", [0] * len(sides), sides)])
    assert sizes(pn.read_mesh(file)) == pytest.approx({"wall": length, "untagged": 6 - length})


@pytest.mark.parametrize(("elements", "sides"), [([1], [1]), ([0], [5]), ([0], [0])])
def test_a_side_that_does_not_exist_is_refused(elements, sides):
    file = write(SQUARE, [(1, "", "QUAD", [range(4)])], [(1, "wall", elements, sides)])
    with pytest.raises(pn.InputError, match="side set 'wall' has"):
        pn.read_mesh(file)


def test_one_piece_of_a_parted_mesh_is_refused():
    with netCDF4.Dataset(duct(), "a") as file:
        file.createVariable("el_blk_cnt_global", "i4", ["num_el_blk"])[:] = [4, 2]
    with pytest.raises(pn.InputError, match="one piece.*epu"):
        pn.read_mesh("a.e")
