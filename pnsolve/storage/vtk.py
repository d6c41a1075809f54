"""VTK's XML files of simplices: .vtu for any, and .vtp for lines and triangles.

meshio writes no .vtp file, and no units.
"""

from __future__ import annotations

import base64
import zlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np

from pnsolve.model.coordinates import Coordinates
from pnsolve.storage.files import replacing

_CELL_TYPES = {2: 3, 3: 5, 4: 10}  # VTK's number for a simplex with so many corners
_NUMBER_TYPES = {"f": ("Float64", "<f8"), "i": ("Int64", "<i8"), "u": ("UInt8", "u1")}
_ON_AXIS = 1e-12  # of the largest radius


@dataclass(frozen=True)
class Grid:
    """Simplices with named arrays. Points and vectors have three components, in a plane too."""

    points: np.ndarray
    cells: np.ndarray
    point_data: dict[str, np.ndarray]
    cell_data: dict[str, np.ndarray] = field(default_factory=dict)
    field_data: dict[str, np.ndarray] = field(default_factory=dict)  # of the grid as a whole

    def revolved(self, coordinates: Coordinates, count: int) -> Grid:
        """Return the body that this grid sweeps out round the x axis, in `count` sectors.

        A line sweeps out two triangles in each, and a triangle three tetrahedra. It could be one
        wedge, but VTK 9.7 takes a wedge to be inside out if older versions do not.
        """

        def turned(values: np.ndarray) -> np.ndarray:
            if values.ndim == 1:
                return np.tile(values, count)
            return coordinates.copies(values.T, count).reshape(3, -1).T

        size, radius = len(self.points), self.points[:, 1]
        sector, parent = _swept(self.cells, size, radius > _ON_AXIS * radius.max())
        return replace(
            self,
            points=turned(self.points),
            cells=np.concatenate(sector + size * np.arange(count)[:, None, None]) % (size * count),
            point_data={name: turned(values) for name, values in self.point_data.items()},
            cell_data={name: turned(values[parent]) for name, values in self.cell_data.items()},
        )


def _swept(cells: np.ndarray, size: int, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the simplices between cells and their copies `size` points on, and the cell of each.

    Each simplex moves one more corner across to the copy, if that corner `moves` at all. The
    corners take turns in the order of their numbers, so that neighbours' simplices fit together.
    """
    order, corners = np.argsort(cells, axis=1), cells.shape[1]
    rising, sense = np.sort(cells, axis=1), np.linalg.det(np.eye(corners)[order])
    simplices, parents = [], []
    for corner in range(corners):
        swept = np.hstack([rising[:, : corner + 1], rising[:, corner:] + size])
        inverted = sense * (-1) ** (corners - 1 - corner) < 0
        swept[inverted, :2] = swept[inverted, 1::-1]
        parents.append(np.flatnonzero(moves[rising[:, corner]]))
        simplices.append(swept[parents[-1]])
    return np.concatenate(simplices), np.concatenate(parents)


def write_grid(grid: Grid, path: Path, units: dict[str, str]) -> None:
    """Write a .vtp file if the path ends so, and else a .vtu file. ParaView shows the `units`."""
    count, corners = grid.cells.shape
    kind, cells, counted = "UnstructuredGrid", "Cells", "NumberOfCells"
    connections = {"connectivity": grid.cells.ravel(), "offsets": corners * np.arange(1, count + 1)}
    if path.suffix.lower() == ".vtp":
        kind, cells = "PolyData", "Lines" if corners == 2 else "Polys"
        counted = f"NumberOf{cells}"
    else:
        connections["types"] = np.full(count, _CELL_TYPES[corners], np.uint8)

    encoding = {"byte_order": "LittleEndian", "compressor": "vtkZLibDataCompressor"}
    root = Element("VTKFile", encoding, type=kind, version="1.0", header_type="UInt64")
    whole = SubElement(root, kind)
    _add_arrays(whole, "FieldData", grid.field_data, units)
    piece = SubElement(whole, "Piece", {counted: str(count)}, NumberOfPoints=str(len(grid.points)))
    _add_arrays(piece, "Points", {"Points": grid.points}, units)
    _add_arrays(piece, cells, connections, units)
    _add_arrays(piece, "PointData", grid.point_data, units)
    _add_arrays(piece, "CellData", grid.cell_data, units)
    with replacing(path) as temporary:
        ElementTree(root).write(temporary, "us-ascii", xml_declaration=True)


def _add_arrays(
    parent: Element, section: str, arrays: dict[str, np.ndarray], units: dict[str, str]
) -> None:
    if not arrays:
        return
    holder = SubElement(parent, section)
    for name, values in arrays.items():
        number_type, dtype = _NUMBER_TYPES[values.dtype.kind]
        printable = "".join(letter if letter.isprintable() else " " for letter in name)
        array = SubElement(holder, "DataArray", type=number_type, Name=printable, format="binary")
        array.set("NumberOfTuples", str(len(values)))
        if values.ndim > 1:
            array.set("NumberOfComponents", str(values.shape[1]))
        array.text = _encoded(values.astype(dtype).tobytes())
        if name in units:
            key = {"name": "UNITS_LABEL", "location": "vtkDataArray"}
            SubElement(array, "InformationKey", key).text = units[name]


def _encoded(data: bytes) -> str:
    """Return the data as one compressed block, after a header that gives its two sizes."""
    block = zlib.compress(data)
    header = np.array([1, len(data), len(data), len(block)], "<u8").tobytes()
    return (base64.b64encode(header) + base64.b64encode(block)).decode()
