import sys
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest

import pnsolve as pn
from tests.meshes.blocks import sizes, volumes

pytestmark = [
    pytest.mark.filterwarnings("error::pnsolve.errors.Notice", "ignore:split"),
    pytest.mark.usefixtures("in_scratch"),
]
# A square of 2 by 2 as one cell of nine nodes. Its top bulges by 0.3, which adds 0.4 to its area.
NINE = np.array([(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2.3), (0, 1), (1, 1.15)])


def item(values, shape=None, options=""):
    values = np.array(values.split())
    return f'<DataItem Dimensions="{shape or len(values)}" {options}>{" ".join(values)}</DataItem>'


def topology(kind, values, options=""):
    return f'<Topology TopologyType="{kind}" {options}>{item(values)}</Topology>'


def geometry(kind, *items):
    return f'<Geometry GeometryType="{kind}">{"".join(items)}</Geometry>'


def read(*grids):
    text = "".join(f"<Grid>{grid}</Grid>" for grid in grids)
    text = f'<Grid GridType="Collection" CollectionType="Spatial">{text}</Grid>'
    Path("a.xdmf").write_text(f'<Xdmf Version="2.0"><Domain>{text}</Domain></Xdmf>')
    return pn.read_mesh("a.xdmf")


TRIANGLES = topology("Triangle", "0 1 2 0 2 3")
RECTANGLE = geometry("XY", item("0 0 2 0 2 1 0 1", "4 2"))


@pytest.mark.parametrize(
    "grid",
    [
        topology("Triangle", "1 2 3 1 3 4", 'BaseOffset="1"') + RECTANGLE,
        topology("Mixed", "4 1 2 3 3 3 1 3 4", 'BaseOffset="1"') + RECTANGLE,
        topology("Polygon", "0 1 2 3", 'NodesPerElement="4"') + RECTANGLE,
        TRIANGLES + geometry("XY", item("0 0 2 0 2 1 0 1")),
        TRIANGLES + geometry("XYZ", item("0 0 0 2 0 0 2 1 0 0 1 0")),
        TRIANGLES + geometry("X_Y_Z", item("0 2 2 0"), item("0 0 1 1"), item("0 0 0 0")),
        TRIANGLES + geometry("XY", item("a.bin", "4 2", 'Format="Binary" Endian="Big" Seek="3"')),
    ],
    ids=range(7),
)
def test_each_layout_of_xdmf_loads_and_text_needs_no_extra(grid, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    Path("a.bin").write_bytes(b"abc" + np.array([0, 0, 2, 0, 2, 1, 0, 1], ">f4").tobytes())
    mesh = read(grid)
    assert sizes(mesh) | volumes(mesh) == pytest.approx({"untagged": 6, "domain": 2})


def test_the_pieces_of_a_collection_are_joined_and_tagged():
    above = geometry("XY", item("0 1 2 1 2 3 0 3"))
    tags = f'<Attribute Name="tags" Center="Cell">{item("4")}</Attribute>'
    mesh = read(
        TRIANGLES + RECTANGLE, TRIANGLES + above, topology("Polyline", "2 3") + above + tags
    )
    assert sizes(mesh) == pytest.approx({"4": 2, "untagged": 8})


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (topology("Triangle", "0 1 2 0 2") + RECTANGLE, "Topology does not hold"),
        (topology("Mixed", "4 0 1 2 4 0 2") + RECTANGLE, "Topology does not hold"),
        (topology("Mixed", "16 0 1 2") + RECTANGLE, "kind number 16"),
        (topology("Quadrilateral", "0 1 3 2", 'Order="0 1 3 2"') + RECTANGLE, "Order"),
        (TRIANGLES + RECTANGLE.replace("4 2", "5 2"), "Geometry does not hold"),
        (TRIANGLES + RECTANGLE.replace("2 1", "2,0 1"), "'2,0', which is no number"),
    ],
    ids=range(6),
)
def test_bad_xdmf_gets_a_message(grid, message):
    with pytest.raises(pn.InputError, match=message):
        read(grid)


@pytest.mark.parametrize("storage", ["XML", "HDF", "Binary"])
def test_meshios_mixed_second_order_xdmf_loads(storage):
    cells = [("vertex", [[0]]), ("line3", [[0, 1, 4]]), ("quad9", [range(9)])]
    mesh = meshio.Mesh(NINE, cells, cell_data={"gmsh:physical": [[9], [1], [2]]})
    mesh.write("a.xdmf", data_format=storage)
    mesh = pn.read_mesh("a.xdmf")
    assert (sizes(mesh)["1"], volumes(mesh)) == (pytest.approx(2), pytest.approx({"2": 4.4}))


def test_a_med_mesh_of_complete_second_order_loads():
    with h5py.File("a.med", "w") as file:
        tables = {"NOE/COO": NINE, "MAI/QU9/NOD": [range(1, 10)], "MAI/SE3/NOD": [[1, 2, 5]]}
        for name, rows in tables.items():
            file[f"ENS_MAA/a/step/{name}"] = np.ravel(rows, order="F")
            file[f"ENS_MAA/a/step/{name}"].attrs["NBR"] = len(rows)
        file["ENS_MAA/a/step/MAI/SE3/FAM"] = [-1]  # and the cells have no family
        file["FAS/a/ELEME/F/GRO/NOM"] = np.frombuffer("entrée".encode().ljust(80), np.int8)[None]
        file["FAS/a/ELEME/F"].attrs["NUM"] = -1
    mesh = pn.read_mesh("a.med")
    assert sizes(mesh)["entrée"] == pytest.approx(2)
    assert volumes(mesh) == pytest.approx({"domain": 4.4})
