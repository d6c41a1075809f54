"""`pnsolve mesh`: list and draw the boundaries of a mesh or geometry."""

import argparse
import json
import re
from pathlib import Path
from typing import Any

from pnsolve import checks
from pnsolve.cli import printing
from pnsolve.cli.run import number


def register(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "mesh",
        help="list and draw the boundaries of a mesh",
        description="List the boundaries of a mesh or geometry, draw them, and print the start "
        "of a case file.",
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="a .msh, .vol, .vol.gz, .in2d or .step file")
    add("--h", type=number, help="mesh size, for a geometry")
    add("--scale", type=number, default=1.0, help="multiply the coordinates by this")
    add("--out", metavar="PICTURE", help=".png, .svg or .pdf (default: NAME-boundaries.png)")
    add("--json", action="store_true", help="print the list as one JSON object")
    parser.set_defaults(handler=_mesh)


def _mesh(args: argparse.Namespace) -> int:
    from pnsolve.meshes.read import read_mesh
    from pnsolve.meshes.survey import survey
    from pnsolve.plots.mesh import boundaries_figure
    from pnsolve.storage.files import replacing

    name = Path(args.file).name
    stem = Path(re.sub(r"\.gz$", "", name, flags=re.IGNORECASE)).stem
    picture = Path(args.out or f"{stem}-boundaries.png").expanduser()
    suffix = checks.choice("picture format", picture.suffix.lower(), (".png", ".svg", ".pdf"))
    with printing.stdout_reserved():
        mesh = read_mesh(args.file, args.h, scale=args.scale)
        facts = survey(mesh) | {"picture": str(picture)}
        with replacing(picture) as temporary:
            boundaries_figure(mesh, name).savefig(temporary, format=suffix[1:], dpi=150)
    print(json.dumps(facts) if args.json else _text(args, facts))
    return 0


def _text(args: argparse.Namespace, facts: dict[str, Any]) -> str:
    cells, inside, measure = (
        ("triangles", "area", "length") if facts["dim"] == 2 else ("tetrahedra", "volume", "area")
    )
    curved = f", curved to order {facts['order']}" if facts["order"] > 1 else ""
    rows = [("boundary", "faces", measure, "from", "to", "")]
    for part in facts["boundaries"]:
        sizes = (f"{part['faces']:,}", f"{part['size']:.6g}")
        corners = map(printing.vector, (part["low"], part["high"]))
        remark = "inner: needs no condition" if part["inner"] else ""
        rows.append((part["name"], *sizes, *corners, remark))  # type: ignore[arg-type]
    options = {"h": args.h, "scale": None if args.scale == 1 else args.scale}
    return "\n".join(
        [
            f"{printing.shown(args.file)}: {facts['elements']:,} {cells}{curved}, "
            f"{inside} {facts['size']:.6g}\n",
            printing.columns(rows),
            f"\nThe picture is {facts['picture']}. A case file for this mesh starts:\n",
            "[mesh]",
            f"file = {_quoted(Path(args.file).as_posix())}",
            *(f"{key} = {value!r}" for key, value in options.items() if value is not None),
            "\n[fluid]\nnu = 0.01\nr = 1.5\n\n[boundaries]",
            *(f'{_quoted(b["name"])} = "no-slip"' for b in facts["boundaries"] if not b["inner"]),
        ]
    )


def _quoted(text: str) -> str:
    """Return `text` as a TOML string."""
    escaped = (c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in text)
    return f'"{"".join(escaped)}"'
