"""The formats that meshio reads. Call `read_bundle` through `isolated.run`.

meshio trusts a file's counts and skips what it does not know, so each reader here checks those
first, and hands it a tidied copy. It also turns SU2's markers into numbers, so their names are
noted on the way.
"""

import re
import warnings
from collections.abc import Callable
from pathlib import Path

import meshio
import numpy as np

from pnsolve import limits
from pnsolve.errors import InputError, Notice
from pnsolve.meshes import isolated
from pnsolve.meshes.abaqus import read_abaqus
from pnsolve.meshes.arrays import MeshArrays, refuse_past_limit
from pnsolve.meshes.bundle import Source
from pnsolve.meshes.dolfin import read_dolfin, read_dolfin_tags
from pnsolve.meshes.files import decode
from pnsolve.meshes.formats import Format
from pnsolve.meshes.hdf5 import read_med, read_xdmf
from pnsolve.meshes.markup import parsed, xml_text
from pnsolve.meshes.meshio_patches import add_missing_cells, unpacking_at_most
from pnsolve.meshes.parts import Contents, arrays_of, checked, joined, tagged

# The corners of Medit's elements.
_MEDIT = {"Edges": 2, "Triangles": 3, "Quadrilaterals": 4, "Tetrahedra": 4}
_MEDIT |= {"Pyramids": 5, "Prisms": 6, "Hexahedra": 8, "Hexaedra": 8}
_SECONDS_A_CELL = 1e-4  # a packed file holds more cells than its size suggests
_MOST_ENTRIES = 2  # in a file for each element allowed, since faces count too
_MOST_NODES = 27  # of a cell
_SPARE_BYTES = 2**22  # that a VTU may unpack beyond what its counts announce


def read_bundle(_: str, sources: list[Source]) -> MeshArrays:
    """Return the mesh in the first source, with the tags in the others."""
    add_missing_cells()
    mesh = None
    idle = {source.label for source in sources if source.label}
    for source in sources:
        before = len(mesh.parts) if mesh else 0
        try:
            if mesh is None:
                mesh = checked(_READERS[source.kind](Path(source.name)))
            elif source.kind is not Format.DOLFIN:
                mesh = joined(mesh, checked(_READERS[source.kind](Path(source.name))))
            elif sources[0].kind is Format.DOLFIN:
                tags = read_dolfin_tags(Path(source.name), mesh, Path(sources[0].name))
                mesh = joined(mesh, checked(tags))
            else:
                raise InputError("tags in DOLFIN XML need their mesh in DOLFIN XML")
        except InputError as error:
            raise InputError(f"{source.label}{error}") from None
        except Exception as error:  # meshio and h5py raise many kinds
            detail = " ".join(f"{type(error).__name__} {error}".split())[:200]
            raise InputError(
                f"{source.label}it is damaged, cut short, or a kind of {source.kind.called} file "
                f"that meshio cannot read ({detail})"
            ) from None
        if len(mesh.parts) > before:
            idle.discard(source.label)
    for label in sorted(idle):
        cure = 'Store them as integers other than 0, or call their cell data "tags"'
        warnings.warn(f"{label}it names no facet and no cell. {cure}", Notice, 2)
    assert mesh is not None
    dim = max((part.dim for part in mesh.parts), default=0)
    count = max((len(part.nodes) for part in mesh.parts if part.dim == dim), default=0)
    refuse_past_limit(count)
    total = sum(len(part.nodes) for part in mesh.parts)
    isolated.allow(_SECONDS_A_CELL * min(total, limits.MAX_ELEMENTS))
    return arrays_of(mesh)


def _miscounted(section: str) -> InputError:
    return InputError(f"it is damaged or cut short: {section} does not hold what it announces")


def _read_su2(file: Path) -> Contents:
    text = re.sub(r"%.*", "", decode(file.read_bytes()))
    _, *words = re.split(r"^[ \t]*(\w+)[ \t]*=(.*)", text, flags=re.MULTILINE)
    lines: list[str] = []
    names: dict[int, str] = {}
    for key, value, body in zip(words[::3], words[1::3], words[2::3], strict=True):
        rows = [row for row in body.split("\n") if row.strip()]
        if key == "NZONE" and int(value) > 1:
            raise InputError("it has several zones; save the fluid's zone as a file of its own")
        if key == "MARKER_TAG":  # meshio keeps numbers only
            names[len(names) + 1] = value.strip()
            lines.append(f"{key}={len(names)}")
        elif key == "NDIME":
            lines.append(f"{key}={value}")
        elif key in ("NELEM", "NPOIN", "MARKER_ELEMS"):
            if int(value.split()[0]) != len(rows):
                raise _miscounted(key)
            lines += [f"{key}={len(rows)}", *rows] if rows else []
    keys = words[::3]
    announced = int(words[3 * keys.index("NMARK") + 1]) if "NMARK" in keys else None
    if not announced == len(names) == keys.count("MARKER_ELEMS"):
        raise _miscounted("NMARK")
    file.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return tagged(meshio.su2.read(file), names)


def _read_medit(file: Path) -> Contents:
    text = re.sub(r'#.*|".*"', "", decode(file.read_bytes()))
    _, *words = re.split(r"(?<!\S)([A-Z][A-Za-z]{2}\w*)", text)
    lines, dim = ["MeshVersionFormatted 2"], 0  # version 1 would be read in single precision
    for key, body in zip(words[::2], words[1::2], strict=True):
        if key == "Dimension":
            dim = int(body)
            lines.append(f"{key} {dim}")
        elif key == "Vertices" or key in _MEDIT:
            count, *numbers = body.split()
            if len(numbers) != int(count) * (_MEDIT.get(key, dim) + 1):
                raise _miscounted(key)
            lines += [key, count, " ".join(numbers)] if numbers else []
        elif re.fullmatch(r"\w+[PQ][2-4]", key):
            raise InputError(f"meshio cannot read Medit's {key}. Save it in Gmsh's format")
    if "End" not in words[::2]:
        warnings.warn("the file has no End, so it may be cut short", Notice, 2)
    file.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return tagged(meshio.medit.read(file))


def _read_binary_medit(file: Path) -> Contents:
    return tagged(meshio.medit.read(file.replace(file.with_suffix(".meshb"))))  # by its suffix


def _read_vtu(file: Path) -> Contents:
    head, mark, appended = file.read_bytes().partition(b"<AppendedData")  # which may be raw bytes
    text = xml_text(head)
    root = parsed(text + ("</VTKFile>" if mark else ""))
    pieces = root.findall("UnstructuredGrid/Piece")
    if len(pieces) > 1:
        raise InputError("it has several pieces. Join them with ParaView's filter Clean to Grid")
    if "LZ4" in root.get("compressor", ""):
        raise InputError("it is compressed with LZ4. Save it with ZLib")
    # Later versions differ only in cells that are refused, and meshio trips over padded offsets.
    text = re.sub(r'(<VTKFile[^>]*\sversion=")[^"]*', r"\g<1>1.0", text, count=1)
    text = re.sub(r'offset="\s*(\d+)\s*"', r'offset="\1"', text)
    file.write_bytes(text.encode() + mark + appended)
    points, cells = (int(pieces[0].attrib[f"NumberOf{what}"]) for what in ("Points", "Cells"))
    if cells > _MOST_ENTRIES * limits.MAX_ELEMENTS:
        refuse_past_limit(cells)
    columns = sum(int(array.get("NumberOfComponents") or 1) for array in root.iter("DataArray"))
    announced = _SPARE_BYTES + 8 * columns * (points + _MOST_NODES * cells)
    bound = min(announced, limits.MAX_UNPACKED_BYTES)
    with unpacking_at_most(bound):
        mesh = meshio.vtu.read(file)
    if sum(map(len, mesh.cells)) != cells:
        raise InputError(
            "it has cells of a kind that meshio cannot read. Apply ParaView's filter Tetrahedralize"
        )
    for block in mesh.cells:
        if block.type == "pixel":
            block.type, block.data = "quad", np.asarray(block.data)[:, [0, 1, 3, 2]]
    return tagged(mesh)


_READERS: dict[Format, Callable[[Path], Contents]] = {
    Format.XDMF: read_xdmf,
    Format.VTU: _read_vtu,
    Format.DOLFIN: read_dolfin,
    Format.MEDIT: _read_medit,
    Format.BINARY_MEDIT: _read_binary_medit,
    Format.MED: read_med,
    Format.SU2: _read_su2,
    Format.ABAQUS: read_abaqus,
}
