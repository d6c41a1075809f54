"""Exodus II meshes. Blocks name the regions, and side sets and node sets the boundaries.

They are NetCDF files. SciPy reads the classic kind, and the newer kind is HDF5.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import positions
from pnsolve.meshes.formats import hdf5
from pnsolve.meshes.formats.files import padded_name
from pnsolve.meshes.formats.parts import SHAPES, Contents, Part, part_of
from pnsolve.meshes.formats.sets import chosen, faces_among, sides_of, unnamed_outside

# Shapes by the first three letters of an element's type. A SHELL may also be a triangle.
_SHAPES = {shape[:3].upper(): shape for shape in SHAPES}
_SHAPES |= {"SPH": "vertex", "CIR": "vertex", "SHE": "quad"}
_SHAPES |= dict.fromkeys(("BAR", "BEA", "TRU", "EDG"), "line")
# Where the sides 1, 2, ... of a solid stand among those of `sides_of`.
_SIDES = {
    "tetra": (1, 2, 3, 0),
    "pyramid": (1, 2, 3, 4, 0),
    "wedge": (2, 3, 4, 0, 1),
    "hexahedron": (2, 3, 4, 5, 0, 1),
}
_SHELL_FACES = 2  # a shell's first sides, before its edges
# Exodus lists the midpoints of the upright edges before those of the top, and VTK after them.
_MIDPOINTS = {
    "wedge": [*range(9), 12, 13, 14, 9, 10, 11],
    "hexahedron": [*range(12), 16, 17, 18, 19, 12, 13, 14, 15],
}


class _Variables:
    """The variables of a NetCDF file of either kind."""

    def __init__(self, variables: Mapping[str, Any]) -> None:
        self._variables = variables

    def __contains__(self, name: str) -> bool:
        return name in self._variables

    def __getitem__(self, name: str) -> np.ndarray:
        variable = self._variables[name]
        return hdf5.values_of(variable) if hasattr(variable, "attrs") else variable.data

    def element_type(self, name: str) -> str:
        variable = self._variables[name]
        kind = variable.attrs["elem_type"] if hasattr(variable, "attrs") else variable.elem_type
        return padded_name(np.bytes_(kind)).upper()

    def sets(self, prefix: str, variable: str) -> Iterator[tuple[int, int, str]]:
        """Yield the place, the number and the name of each block or set that has members."""
        numbers = self[f"{prefix}_prop1"].tolist() if f"{prefix}_prop1" in self else []
        names = list(self[f"{prefix}_names"]) if f"{prefix}_names" in self else []
        count = sum(name.startswith(variable) for name in self._variables)
        for place in range(1, max(len(numbers), count) + 1):
            if f"{variable}{place}" in self:
                number = numbers[place - 1] if numbers else place
                name = padded_name(names[place - 1].tobytes()) if names else ""
                yield place, number, name or str(number)


def read_exodus(file: Path) -> Contents:
    """Return the mesh, named by its blocks, its side sets and its node sets."""
    from scipy.io import netcdf_file

    with file.open("rb") as stream:
        magic = stream.read(4)
        if magic == b"CDF\x05":
            raise InputError(
                "it is in NetCDF's format for huge files. Convert it: nccopy -k nc4 FILE mesh.exo"
            )
        if magic.startswith(b"CDF"):
            stream.seek(0)
            with netcdf_file(stream, mmap=False) as classic:
                return _contents(_Variables(classic.variables))
    with hdf5.opened(file) as heavy:
        return _contents(_Variables(heavy))


def _contents(file: _Variables) -> Contents:
    if "coord" in file:
        points = file["coord"].T
    else:
        points = np.column_stack([file[f"coord{x}"] for x in "xyz" if f"coord{x}" in file])
    blocks, shells = [], []
    for place, number, name in file.sets("eb", "connect"):
        kind = file.element_type(f"connect{place}")
        part = _block(kind, file[f"connect{place}"] - 1)
        blocks.append(replace(part, name=name, number=number))
        shells.append("SHELL" in kind)
    if not blocks:
        raise InputError("it has no blocks of elements")
    total = sum(len(block.nodes) for block in blocks)
    if "el_blk_cnt_global" in file and file["el_blk_cnt_global"].sum() > total:
        raise InputError("it is one piece of a mesh. Join the pieces with SEACAS's epu")

    named = list(_side_sets(file, blocks, shells, points.shape[1]))
    outer = unnamed_outside(blocks, blocks + named) if max(b.dim for b in blocks) > 1 else []
    taken = {part.name for part in named}
    for place, _, name in file.sets("ns", "node_ns"):
        # Some programs repeat each side set as a node set.
        if name not in taken and len(nodes := file[f"node_ns{place}"] - 1) < len(points):
            named += faces_among(outer, nodes, name)
    return Contents(points, blocks + named)


def _block(kind: str, nodes: np.ndarray) -> Part:
    shape = _SHAPES.get(kind[:3], kind)
    if kind.startswith("SHE") and nodes.shape[1] in (2, 3, 6):
        shape = "line" if nodes.shape[1] == 2 else "triangle"
    if shape in SHAPES:
        _, corners, edges = SHAPES[shape]
        if corners < nodes.shape[1] < corners + len(edges):  # the others are centres
            nodes = nodes[:, :corners]
    part = part_of(shape, nodes)
    if shape in _MIDPOINTS and nodes.shape[1] > SHAPES[shape][1]:
        return replace(part, nodes=part.nodes[:, _MIDPOINTS[shape]])
    return part


def _side_sets(
    file: _Variables, blocks: list[Part], shells: list[bool], axes: int
) -> Iterator[Part]:
    """Yield the faces of each side set, which lists elements and one side of each."""
    dim = max(block.dim for block in blocks)
    starts = np.cumsum([0, *(len(block.nodes) for block in blocks)])
    listed: list[list[tuple[int, Part]]] = [[] for _ in blocks]
    for place, _, name in file.sets("ss", "elem_ss"):
        elements, sides = file[f"elem_ss{place}"] - 1, file[f"side_ss{place}"]
        if elements.min() < 0 or elements.max() >= starts[-1]:
            raise InputError(f"the side set {name!r} has elements that the file does not have")
        for block, start, own in zip(blocks, starts, listed, strict=False):
            for side in np.unique(sides).tolist():
                own += [(side, p) for p in chosen([block], elements[sides == side] - start, name)]
    for block, is_shell, own in zip(blocks, shells, listed, strict=True):
        if block.dim < dim:
            yield from (part for _, part in own)
        elif is_shell or (block.shape == "triangle" and axes == 3 and _are_shells(own, blocks)):
            edges = [(side - _SHELL_FACES, part) for side, part in own if side > _SHELL_FACES]
            yield from (_side(part, side) for side, part in edges)
        else:
            yield from (_side(part, side) for side, part in own)


def _side(cells: Part, side: int) -> Part:
    sides = sides_of(cells)
    if not 1 <= side <= len(sides):
        raise InputError(f"the side set {cells.name!r} has a side that its elements do not have")
    return sides[_SIDES[cells.shape][side - 1] if cells.dim == 3 else side - 1]


def _are_shells(listed: list[tuple[int, Part]], blocks: list[Part]) -> bool:
    """Tell whether triangles in space have the edges 3 to 5, as shells do, or 1 to 3.

    Programs differ. If only side 3 occurs, the reading that gives more outer faces is taken.
    """
    if (sides := {side for side, _ in listed}) != {3}:
        return max(sides, default=0) > 3
    (outer,) = unnamed_outside(blocks, [])
    first, third = (
        sum((positions(_side(part, side).nodes, outer.nodes) >= 0).sum() for _, part in listed)
        for side in (1, 3)
    )
    return bool(first > third)
