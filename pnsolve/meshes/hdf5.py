"""The formats that meshio reads with h5py, which is an optional extra: MED and XDMF."""

import re
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from pnsolve import limits
from pnsolve.errors import InputError
from pnsolve.meshes.files import decode
from pnsolve.meshes.markup import parsed
from pnsolve.meshes.parts import SHAPES, Contents, Part, part_of, tagged


def read_xdmf(file: Path) -> Contents:
    """Return the contents of a file that `xdmf.single_grids` has written."""
    _h5py()
    for item in parsed(file.read_text(encoding="utf-8")).iterfind(".//DataItem[@Format='HDF']"):
        name, _, inside = (item.text or "").partition(":")
        with _h5py().File(name, "r") as heavy:
            _refuse_other_files(heavy)
            _refuse_too_large([heavy[inside]])
    mesh = meshio.xdmf.read(file)
    for block in mesh.cells:  # a file may list all its cells in one row
        count = re.sub(r"\D", "", block.type)  # as in "triangle6"
        block.data = block.data.reshape(-1, int(count or SHAPES[block.type][1]))
    return tagged(mesh)


def read_med(file: Path) -> Contents:
    """Return a Salome mesh. An element is in the groups of its family."""
    with _h5py().File(file, "r+") as heavy:
        if "ENS_MAA" not in heavy:
            raise InputError(
                "this is an HDF5 file, but no MED mesh. If an .xdmf file goes with it, read that. "
                "Convert CGNS with Gmsh: gmsh FILE -save -o mesh.msh"
            )
        _refuse_other_files(heavy)
        heavy.pop("CHA", None)  # the fields, from our copy
        _refuse_too_large([heavy[name] for name in _links(heavy)])
        if len(heavy["ENS_MAA"]) != 1:
            raise InputError("it holds several meshes; export only one from Salome")
        for name in _links(heavy):
            if name.split("/")[-2:-1] in (["ELEME"], ["NOEUD"]):
                _mend_family(heavy, name)
    mesh = meshio.med.read(file)
    parts = [part_of(block) for block in mesh.cells]
    groups: dict[str, list[int]] = {}
    for family, names in mesh.cell_tags.items():
        for name in names:
            groups.setdefault(name, []).append(family)
    named = [
        Part(part.shape, part.nodes[np.isin(tags, families)], decode(name.encode("latin-1")))
        for name, families in groups.items()
        for part, tags in zip(parts, mesh.cell_data["cell_tags"], strict=True)
    ]
    return Contents(mesh.points, parts + named)


def _mend_family(heavy: Any, name: str) -> None:
    """meshio trips over a family that is in no group, and over names that are not ASCII."""
    if "GRO" in heavy[name]:
        heavy[name]["GRO/NOM"] = np.asarray(heavy[name].pop("GRO/NOM")[()]).astype(np.uint8)
    else:
        del heavy[name]


def _h5py() -> Any:
    try:
        import h5py
    except ImportError:
        raise InputError(
            "MED and XDMF files need h5py, which is in the extra hdf5: "
            'pip install "pnsolve[hdf5]", or uv sync --extra hdf5'
        ) from None
    return h5py


def _links(heavy: Any) -> list[str]:
    names: list[bytes] = []
    heavy.id.links.visit(names.append)
    return [name.decode(errors="surrogateescape") for name in names]


def _refuse_other_files(heavy: Any) -> None:
    """Refuse the three ways in which an HDF5 file can have another file read."""
    h5py, names = _h5py(), _links(heavy)
    if any(isinstance(heavy.get(name, getlink=True), h5py.ExternalLink) for name in names) or any(
        isinstance(item := heavy.get(name), h5py.Dataset) and (item.is_virtual or item.external)
        for name in names
    ):
        raise InputError("its HDF5 data points to other files; save it as one file")


def _refuse_too_large(items: list[Any]) -> None:
    if sum(getattr(item, "nbytes", 0) for item in items) > limits.MAX_UNPACKED_BYTES:
        raise InputError(
            f"unpacked, its HDF5 data is past the limit of {limits.MAX_UNPACKED_BYTES:,} bytes"
        )
