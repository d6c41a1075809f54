"""Which program's file this is. The content decides, and the suffix only words a refusal."""

import re
from enum import Enum
from pathlib import Path

from pnsolve.errors import InputError
from pnsolve.meshes.formats.files import opening, read_opening


class Format(Enum):
    """The formats that pnsolve reads, each with a pattern for the opening of its files."""

    GMSH = r"^[ \t]*\$(MeshFormat|NOD)[ \t]*$"
    VOL = r"^[ \t]*mesh3d\b"
    IN2D = r"\A\s*splinecurves2d"
    CSG = r"\A\s*algebraic3d\b"
    STEP = r"ISO-10303-21"
    FREEFEM = r"\A\s*\d{1,9}[ \t]+\d{1,9}[ \t]+\d{1,9}\s*\n\s*[-+.\d]"
    XDMF = r"<Xdmf\b"
    VTU = r"<VTKFile[^<>]*\bUnstructuredGrid"
    PVTU = r"<VTKFile[^<>]*\bPUnstructuredGrid"
    VTP = r"<VTKFile[^<>]*\bPolyData"
    DOLFIN = r"<dolfin\b"
    MEDIT = r"\A\s*MeshVersionFormatted"
    SU2 = r"^[ \t]*NDIME[ \t]*="
    ABAQUS = r"(?i)^[ \t]*\*(node|heading|include)[ \t]*(,|$)"
    IGES = r"\A.{36,72}S[ 0]{6}1[ \t]*$"
    BREP = r"^CASCADE Topology V"
    STL = r"(?i)^[ \t]*facet[ \t]+normal\b"
    # These are told by their bytes.
    EXODUS = rb"(?s)(CDF[\x01\x02\x05]|\x89HDF\r\n).*?num_el_blk"
    MED = rb"\x89HDF\r\n"
    BINARY_MEDIT = rb"\x01\0\0\0[\x01-\x04]\0\0\0\x03\0\0\0|\0\0\0\x01\0\0\0[\x01-\x04]\0\0\0\x03"

    @property
    def called(self) -> str:
        """The format's name in a message."""
        return self.name.removeprefix("BINARY_")


# The meshes that `bundle` gathers with their other files, and that take tags.
BUNDLED = (
    Format.XDMF,
    Format.VTU,
    Format.PVTU,
    Format.EXODUS,
    Format.DOLFIN,
    Format.MEDIT,
    Format.BINARY_MEDIT,
    Format.MED,
    Format.SU2,
    Format.ABAQUS,
)
FINISHED_MESHES = (Format.GMSH, Format.VOL, Format.FREEFEM, *BUNDLED)
_USUAL = (
    "msh vol in2d geo step stp iges igs brep stl vtp xdmf xmf vtu pvtu xml mesh meshb med su2 inp "
    "exo ex2"
)
SUFFIXES = tuple(f".{name}{packed}" for name in _USUAL.split() for packed in ("", ".gz"))
_READABLE = (
    "pnsolve reads Gmsh, FreeFEM, Netgen, XDMF, VTU, DOLFIN XML, Medit, MED, SU2, Exodus and "
    "Abaqus meshes, and STEP, IGES, BREP, STL, VTP, .in2d and Netgen's .geo"
)
_MESHIO = "convert it: meshio convert FILE mesh.vtu"
_GMSH = "convert it: gmsh FILE -save -o mesh.msh"
_PARAVIEW = "save it from ParaView as .vtu, after the filters Merge Blocks and Tetrahedralize"
_AS_STL = "save it as STL, for example with: meshio convert FILE surface.stl"
_AS_VTP = "save it from ParaView as one .vtp file"
_AS_STEP = "export it as STEP from the program that made it"
_FOAM = (
    "convert the case with foamToVTK -poly-decomp. Then read internal.vtu, and give the .vtp files "
    "of its boundaries as its tags"
)
_MESH_IT = "Mesh it first: gmsh -2 or gmsh -3"
# Other programs' files: a pattern, what it is, and the cure.
_FOREIGN = (
    (r"\A\s*\((0|1|2|10)\s", "a Fluent mesh, and no Gmsh mesh", _PARAVIEW),
    (r"^DATASET POLYDATA|<VTKFile[^<>]*PPolyData", "a VTK surface", _AS_VTP),
    (r"^DATASET ", "a legacy VTK file", _MESHIO),
    (r"<VTKFile", "a VTK file, but no single unstructured grid", _PARAVIEW),
    (r"^FoamFile\b", "an OpenFOAM file", _FOAM),
    (r"\ACDF", "a NetCDF file, but no whole Exodus mesh", _PARAVIEW),
    (r"\A.{0,4}ADF Database", "a CGNS file", _GMSH),
    (r"\A\s*-1[ \t]*\n[ \t]*\d+[ \t]*$", "an I-deas universal file", _GMSH),
    (r"^(BEGIN BULK|GRID[ ,*])", "a Nastran file", _GMSH),
    (r"CONTROL INFO", "a Gambit neutral file", _GMSH),
    (r"\AMFEM ", "an MFEM mesh", "save it with MFEM's PrintVTU"),
    (r"\A(ply|OFF)\b|^v( +[-+.\deE]+){3}", "a PLY, OFF or OBJ surface", _AS_STL),
    (r"\A\*\*ABCDEFGHIJ", "a Parasolid file", _AS_STEP),
    (
        r"^\s*(SetFactory|(Point|Rectangle|Disk|Box|Cylinder|Sphere)\s*\(|(Include|Merge)\s*\")",
        "a Gmsh script, which pnsolve never runs",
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
    ".stl": "this is no STL file, or one that is cut short or has no triangles",
    ".mphtxt": "this is a COMSOL mesh. Export it as Nastran, and convert that with Gmsh",
    **dict.fromkeys((".sldprt", ".ipt", ".f3d", ".fcstd", ".sat"), f"it is a CAD file; {_AS_STEP}"),
}


def format_of(data: bytes, path: Path) -> Format:
    """Return the format of a file's contents, or say what else they are."""
    if is_binary_stl(data):
        return Format.STL
    for kind in Format:
        if isinstance(kind.value, bytes) and re.match(kind.value, data):
            return kind
    if (found := _known(opening(data))) is not None:
        return found
    text = _without_comments(opening(data))
    for pattern, what, cure in _FOREIGN:
        if re.search(pattern, text, re.MULTILINE):
            raise InputError(f"cannot read it: this is {what}. {cure[0].upper()}{cure[1:]}")
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    raise InputError(f"cannot read it: {_EXPECTED.get(suffix, _READABLE)}")


def is_binary_stl(data: bytes) -> bool:
    """Tell whether the length fits the count of triangles. The header may say anything."""
    return len(data) > 84 and len(data) == 84 + 50 * int.from_bytes(data[80:84], "little")


def is_mesh_file(path: Path) -> bool:
    """Tell whether a file is a mesh or a geometry, by its suffix or its content."""
    if path.suffix.lower() == ".toml":
        return False
    if re.sub(r"(?<=\.msh)\d+$", "", path.suffix.lower()) in (*SUFFIXES, ".gz"):
        return True
    return _known(read_opening(path)) is not None


def _without_comments(text: str) -> str:
    return re.sub(r"#.*", "", text)


def _known(text: str) -> Format | None:
    bare = _without_comments(text)
    for kind in Format:
        # IGES has fixed columns, and # is no comment there.
        own = text if kind is Format.IGES else bare
        if isinstance(kind.value, str) and re.search(kind.value, own, re.MULTILINE):
            return kind
    return None
