"""Salome's MED meshes. Each element is in a family, and each family in some named groups."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pnsolve.errors import InputError
from pnsolve.meshes.formats import hdf5
from pnsolve.meshes.formats.files import padded_name
from pnsolve.meshes.formats.parts import Contents, Part, part_of

# MED's names for the kinds of cell of each shape. Their midpoints come in VTK's order.
_KINDS = {
    "vertex": "PO1",
    "line": "SE2 SE3",
    "triangle": "TR3 TR6 TR7",
    "quad": "QU4 QU8 QU9",
    "tetra": "TE4 T10",
    "pyramid": "PY5 P13",
    "wedge": "PE6 P15 P18",
    "hexahedron": "HE8 H20 H27",
}
_SHAPES = {kind: shape for shape, kinds in _KINDS.items() for kind in kinds.split()}
_NAME_BYTES, _UNIT_BYTES = 80, 16


def read_med(file: Path) -> Contents:
    """Return the mesh, with a named part for each group."""
    with hdf5.opened(file) as heavy:
        if "ENS_MAA" not in heavy:
            raise InputError(
                "this is an HDF5 file, but no MED mesh. If an .xdmf file goes with it, read that. "
                "Convert CGNS with Gmsh: gmsh FILE -save -o mesh.msh"
            )
        if len(heavy["ENS_MAA"]) != 1:
            raise InputError("it holds several meshes; export only one from Salome")
        ((name, mesh),) = heavy["ENS_MAA"].items()
        if "NOE" not in mesh and len(mesh) != 1:
            raise InputError("its mesh changes in time; export only one step from Salome")
        step = mesh if "NOE" in mesh else next(iter(mesh.values()))
        blocks = list(_blocks(step["MAI"]))
        groups = _groups(step["FAS"] if "FAS" in step else heavy.get(f"FAS/{name}", {}))
        named = [
            Part(part.shape, part.nodes[np.isin(families, members)], group)
            for group, members in groups.items()
            for part, families in blocks
        ]
        unit = padded_name(np.bytes_(mesh.attrs.get("UNI", b""))[:_UNIT_BYTES])
        if unit == "m":  # which Salome writes whatever the mesh was drawn in
            unit = ""
        return Contents(_table(step["NOE/COO"]), [part for part, _ in blocks] + named, unit)


def _table(dataset: Any) -> np.ndarray:
    """Return a row for each node or element. MED stores one column after another."""
    return hdf5.values_of(dataset).reshape(-1, int(dataset.attrs["NBR"])).T


def _blocks(kinds: Any) -> Iterator[tuple[Part, np.ndarray]]:
    """Yield the elements of each kind, and their families."""
    for kind, block in kinds.items():
        if kind not in _SHAPES:
            raise InputError(
                f"it has cells of the kind {kind[:20]}, such as polygons or polyhedra, which "
                "pnsolve cannot read. Split them in Salome"
            )
        part = part_of(_SHAPES[kind], _table(block["NOD"]) - 1)
        yield part, hdf5.values_of(block["FAM"]) if "FAM" in block else np.zeros(len(part.nodes))


def _groups(families: Any) -> dict[str, list[int]]:
    """Return the numbers of the families of elements in each group."""
    groups: dict[str, list[int]] = {}
    for family in families.get("ELEME", {}).values():
        names = hdf5.values_of(family["GRO/NOM"]) if "GRO" in family else np.empty(0)
        for row in names.astype(np.uint8).reshape(-1, _NAME_BYTES):
            groups.setdefault(padded_name(row.tobytes()), []).append(int(family.attrs["NUM"]))
    return groups
