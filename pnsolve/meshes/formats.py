"""Which program's file this is. The content decides, and the suffix only words a refusal."""

import re
from enum import Enum
from pathlib import Path

from pnsolve.errors import InputError
from pnsolve.meshes.files import opening, read_opening


class Format(Enum):
    """The formats that pnsolve reads, each with a pattern for the opening of its files."""

    GMSH = r"^[ \t]*\$(MeshFormat|NOD)[ \t]*$"
    VOL = r"^[ \t]*mesh3d\b"
    IN2D = r"\A\s*splinecurves2d"
    CSG = r"\A\s*algebraic3d\b"
    STEP = r"ISO-10303-21"
    FREEFEM = r"\A\s*\d{1,9}[ \t]+\d{1,9}[ \t]+\d{1,9}\s*\n\s*[-+.\d]"


FINISHED_MESHES = (Format.GMSH, Format.VOL, Format.FREEFEM)
_SUFFIX = re.compile(r"\.(msh\d*|vol|gz|in2d|geo|step|stp)$", re.IGNORECASE)
_READABLE = "pnsolve reads Gmsh and FreeFEM meshes, Netgen's .vol, .in2d and .geo, and STEP files"
_CONVERT = "convert it to Gmsh's format, for example with Gmsh or meshio"
_MESH_IT = "Mesh it first: gmsh -2 or gmsh -3"
# Other programs' files: a pattern, what it is, and the cure.
_FOREIGN = (
    (r"\A\s*\((0|1|2|10)\s", "a Fluent mesh, and no Gmsh mesh", _CONVERT),
    (r"\A\s*MeshVersionFormatted", "a Medit mesh", _CONVERT),
    (r"^\s*NDIME\s*=", "an SU2 mesh", _CONVERT),
    (r"<dolfin", "a DOLFIN mesh", _CONVERT),
    (r"<VTKFile|^DATASET ", "a VTK file", _CONVERT),
    (r"\A.?HDF", "an HDF5 file, such as MED or CGNS", _CONVERT),
    (r"^\s*facet normal", "an STL surface", "fill it with tetrahedra in Gmsh"),
    (
        r"^\s*(SetFactory|(Point|Rectangle|Disk|Box|Cylinder|Sphere)\s*\(|(Include|Merge)\s*\")",
        "a Gmsh script",
        _MESH_IT,
    ),
)
_EXPECTED = {
    ".msh": "this is no Gmsh mesh: it has no $MeshFormat section",
    ".vol": "this is no Netgen mesh: it does not start with 'mesh3d'",
    ".in2d": "an .in2d file starts with the line 'splinecurves2dv2', and then the grading",
    ".step": "this is no STEP file: it does not start with 'ISO-10303-21'",
    ".stp": "this is no STEP file: it does not start with 'ISO-10303-21'",
    ".geo": f"it may be a Gmsh script. {_MESH_IT}",
}


def format_of(data: bytes, path: Path) -> Format:
    """Return the format of a file's contents, or say what else they are."""
    text = _without_comments(opening(data))
    if (found := _known(text)) is not None:
        return found
    for pattern, what, cure in _FOREIGN:
        if re.search(pattern, text, re.MULTILINE):
            raise InputError(f"cannot read it: this is {what}. {cure[0].upper()}{cure[1:]}")
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    raise InputError(f"cannot read it: {_EXPECTED.get(suffix, _READABLE)}")


def is_mesh_file(path: Path) -> bool:
    """Tell whether a file is a mesh or a geometry, by its suffix or its content."""
    if path.suffix.lower() == ".toml":
        return False
    if _SUFFIX.search(path.name):
        return True
    return _known(_without_comments(read_opening(path))) is not None


def _without_comments(text: str) -> str:
    return re.sub(r"#.*", "", text)


def _known(text: str) -> Format | None:
    return next((kind for kind in Format if re.search(kind.value, text, re.MULTILINE)), None)
