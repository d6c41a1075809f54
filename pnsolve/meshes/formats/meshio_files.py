"""A bundle of files as one mesh. Call `read_bundle` through `isolated.run`.

meshio reads SU2 and Medit. It trusts a file's counts and skips what it does not know, so those
readers check them first, and hand it a tidied copy. It also turns SU2's markers into numbers, so
their names are noted on the way.
"""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import meshio
import numpy as np

from pnsolve import limits
from pnsolve.errors import InputError, Notice
from pnsolve.meshes.core.arrays import MeshArrays, refuse_past_limit
from pnsolve.meshes.formats import isolated
from pnsolve.meshes.formats.abaqus import read_abaqus
from pnsolve.meshes.formats.bundle import Source
from pnsolve.meshes.formats.dolfin import read_dolfin, read_dolfin_tags
from pnsolve.meshes.formats.exodus import read_exodus
from pnsolve.meshes.formats.files import decode
from pnsolve.meshes.formats.kinds import Format
from pnsolve.meshes.formats.med import read_med
from pnsolve.meshes.formats.parts import Contents, arrays_of, checked, joined, miscounted, parts_of
from pnsolve.meshes.formats.tags import tagged
from pnsolve.meshes.formats.vtk_files import read_pvtu, read_surface_tags, read_vtk
from pnsolve.meshes.formats.xdmf_grids import read_xdmf

# The corners of Medit's elements.
_MEDIT = {"Edges": 2, "Triangles": 3, "Quadrilaterals": 4, "Tetrahedra": 4}
_MEDIT |= {"Pyramids": 5, "Prisms": 6, "Hexahedra": 8, "Hexaedra": 8}
_SECONDS_A_CELL = 1e-4  # a packed file holds more cells than its size suggests


def read_bundle(_: str, sources: list[Source]) -> MeshArrays:
    """Return the mesh in the first source, with the tags in the others."""
    mesh = None
    idle = {source.label for source in sources if source.label}
    for source in sources:
        before = len(mesh.parts) if mesh else 0
        try:
            with _blaming_the_file(source.kind):
                mesh = _with_source(mesh, source, sources[0])
        except InputError as error:
            raise InputError(f"{source.label}{error}") from None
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


def _with_source(mesh: Contents | None, source: Source, first: Source) -> Contents:
    """Return the mesh in the first source, or that mesh with the tags of a later one."""
    file = Path(source.name)
    if mesh is None:
        return contents_of(file, source.kind)
    if source.kind is Format.DOLFIN:
        if first.kind is not Format.DOLFIN:
            raise InputError("tags in DOLFIN XML need their mesh in DOLFIN XML")
        return joined(mesh, checked(read_dolfin_tags(file, mesh, Path(first.name))))
    if source.kind is Format.VTP:
        return joined(mesh, checked(read_surface_tags(file, source.stem)))
    return joined(mesh, contents_of(file, source.kind))


def contents_of(file: Path, kind: Format) -> Contents:
    """Return what one file holds."""
    with _blaming_the_file(kind):
        return checked(_READERS[kind](file))


@contextmanager
def _blaming_the_file(kind: Format) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # meshio, h5py and SciPy raise many kinds
        detail = " ".join(f"{type(error).__name__} {error}".split())[:200]
        raise InputError(
            f"it is damaged, cut short, or a kind of {kind.called} file that pnsolve cannot read "
            f"({detail})"
        ) from None


def _from_meshio(mesh: meshio.Mesh, names: dict[int, str]) -> Contents:
    contents = Contents(mesh.points, parts_of(mesh))
    values = {key: np.concatenate(blocks) for key, blocks in mesh.cell_data.items() if blocks}
    return tagged(contents, values, dict.fromkeys(range(4), names))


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
                raise miscounted(key)
            lines += [f"{key}={len(rows)}", *rows] if rows else []
    keys = words[::3]
    announced = int(words[3 * keys.index("NMARK") + 1]) if "NMARK" in keys else None
    if not announced == len(names) == keys.count("MARKER_ELEMS"):
        raise miscounted("NMARK")
    file.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return _from_meshio(meshio.su2.read(file), names)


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
                raise miscounted(key)
            lines += [key, count, " ".join(numbers)] if numbers else []
        elif re.fullmatch(r"\w+[PQ][2-4]", key):
            raise InputError(f"meshio cannot read Medit's {key}. Save it in Gmsh's format")
    if "End" not in words[::2]:
        warnings.warn("the file has no End, so it may be cut short", Notice, 2)
    file.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return _from_meshio(meshio.medit.read(file), {})


def _read_binary_medit(file: Path) -> Contents:
    binary = file.replace(file.with_suffix(".meshb"))  # meshio goes by the suffix
    return _from_meshio(meshio.medit.read(binary), {})


_READERS: dict[Format, Callable[[Path], Contents]] = {
    Format.XDMF: read_xdmf,
    Format.VTU: read_vtk,
    Format.PVTU: read_pvtu,
    Format.VTP: read_vtk,
    Format.EXODUS: read_exodus,
    Format.DOLFIN: read_dolfin,
    Format.MEDIT: _read_medit,
    Format.BINARY_MEDIT: _read_binary_medit,
    Format.MED: read_med,
    Format.SU2: _read_su2,
    Format.ABAQUS: read_abaqus,
}
