"""`pnsolve mesh`: list and draw the boundaries and regions of a mesh or geometry."""

import argparse
import json
import re
from pathlib import Path
from typing import Any

from pnsolve import checks
from pnsolve.cli import printing
from pnsolve.cli.run import number
from pnsolve.cli.starter import starter
from pnsolve.errors import InputError


def register(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "mesh",
        help="list and draw the boundaries and regions of a mesh",
        description="List the boundaries, inner faces and regions of a mesh or geometry, draw "
        "them, and print the start of a case file.",
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="a Gmsh, Netgen, FreeFEM or STEP file")
    add("--h", type=number, help="mesh size, for a geometry")
    add("--scale", type=number, default=1.0, help="multiply the coordinates by this")
    add("--regions", nargs="+", action="extend", metavar="NAME", help="keep only these regions")
    add("--out", metavar="PICTURE", help=".png, .svg or .pdf (default: NAME-boundaries.png)")
    add("--json", action="store_true", help="print the list as one JSON object")
    parser.set_defaults(handler=_mesh)


def _mesh(args: argparse.Namespace) -> int:
    from pnsolve.meshes.survey import survey
    from pnsolve.plots.mesh import boundaries_figure
    from pnsolve.storage.files import replacing

    name = Path(args.file).name
    stem = Path(re.sub(r"\.gz$", "", name, flags=re.IGNORECASE)).stem
    picture = Path(args.out or f"{stem}-boundaries.png").expanduser()
    suffix = checks.choice("picture format", picture.suffix.lower(), (".png", ".svg", ".pdf"))
    with printing.stdout_reserved():
        mesh, regions = _read(args)
        facts = survey(mesh) | {"picture": str(picture)}
        with replacing(picture) as temporary:
            boundaries_figure(mesh, name).savefig(temporary, format=suffix[1:], dpi=150)
    print(json.dumps(facts) if args.json else _text(args, regions, facts))
    return 0


def _read(args: argparse.Namespace) -> tuple[Any, list[str] | None]:
    """Return the mesh and the regions kept. A comma parts regions unless it is in a name."""
    from pnsolve.meshes.read import read_mesh

    regions = args.regions
    try:
        return read_mesh(args.file, args.h, scale=args.scale, regions=regions), regions
    except InputError:
        if not any("," in name for name in regions or ()):
            raise
    regions = [part.strip() for name in regions for part in name.split(",") if part.strip()]
    return read_mesh(args.file, args.h, scale=args.scale, regions=regions), regions


def _text(args: argparse.Namespace, regions: list[str] | None, facts: dict[str, Any]) -> str:
    cells, inside, measure = (
        ("triangles", "area", "length") if facts["dim"] == 2 else ("tetrahedra", "volume", "area")
    )
    curved = f", curved to order {facts['order']}" if facts["order"] > 1 else ""
    outer = [part for part in facts["boundaries"] if not part["inner"]]
    rows = [("boundary", "faces", measure, "from", "to", "")]
    rows += [(*_row(part, "faces"), "") for part in outer]
    for part in facts["inner_faces"]:
        shared = any(other["name"] == part["name"] for other in outer)
        remark = "its condition holds here too" if shared else "needs no condition"
        rows.append((*_row(part, "faces"), f"inner: {remark}"))
    region_rows = [("region", cells, inside, "from", "to")]
    region_rows += [_row(part, "elements") for part in facts["regions"]]
    options = {"h": args.h, "scale": None if args.scale == 1 else args.scale}
    return "\n\n".join(
        [
            f"{printing.shown(args.file)}: {facts['elements']:,} {cells}{curved}, "
            f"{inside} {facts['size']:.6g}",
            printing.columns(rows),
            printing.columns(region_rows),
            f"The picture is {facts['picture']}. A case file for this mesh starts:",
            starter(Path(args.file), options, regions, facts),
        ]
    )


def _row(part: dict[str, Any], count: str) -> tuple[str, str, str, str, str]:
    low, high = printing.vector(part["low"]), printing.vector(part["high"])
    return part["name"], f"{part[count]:,}", f"{part['size']:.6g}", low, high
