"""`pnsolve mesh`: list and draw the boundaries and regions of a mesh or geometry."""

import argparse
import functools
import json
import re
from pathlib import Path
from typing import Any

from pnsolve import checks
from pnsolve.cli import printing
from pnsolve.cli.run import number
from pnsolve.cli.starter import starter
from pnsolve.errors import InputError

_HOW_TO_NAME = (
    'Some faces have no name. Name them by place with --boundary "inlet = x < 1e-6", or split '
    "them at sharp edges with --split-angle 40."
)


def register(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "mesh",
        help="list and draw the boundaries and regions of a mesh",
        description="List the boundaries, inner faces and regions of a mesh or geometry, draw "
        "them, and print the start of a case file.",
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="a mesh, or a geometry such as STEP or STL")
    add("--h", type=number, help="mesh size, for a geometry")
    add("--scale", type=number, default=1.0, help="multiply the coordinates by this")
    add("--regions", nargs="+", action="extend", metavar="NAME", help="keep only these regions")
    add(
        "--boundary",
        action="append",
        default=[],
        metavar="NAME=PLACE",
        help='name the faces at a place, such as "inlet = x < 1e-6"; may be repeated',
    )
    add("--split-angle", type=number, metavar="DEGREES", help="split faces at sharper edges")
    add(
        "--layers",
        action="append",
        default=[],
        metavar="NAME=ROWS",
        help="give a wall rows of thin cells, such as wall=4; may be repeated",
    )
    add("--tags", nargs="*", metavar="FILE", help="files with the tags of facets or cells")
    add("--out", metavar="PICTURE", help=".png, .svg or .pdf (default: NAME-boundaries.png)")
    add("--json", action="store_true", help="print the list as one JSON object")
    parser.set_defaults(handler=_mesh)


def _mesh(args: argparse.Namespace) -> int:
    from pnsolve.meshes.core.survey import survey
    from pnsolve.plots.mesh import boundaries_figure
    from pnsolve.storage.files import write_figure

    name = Path(args.file).name
    stem = Path(re.sub(r"\.gz$", "", name, flags=re.IGNORECASE)).stem
    picture = Path(args.out or f"{stem}-boundaries.png").expanduser()
    checks.choice("picture format", picture.suffix.lower(), (".png", ".svg", ".pdf"))
    with printing.stdout_reserved():
        mesh, regions = _read(args)
        facts = survey(mesh) | {"picture": str(picture)}
        write_figure(boundaries_figure(mesh, name), picture)
    print(json.dumps(facts) if args.json else _text(args, regions, facts))
    return 0


def _read(args: argparse.Namespace) -> tuple[Any, list[str] | None]:
    """Return the mesh and the regions kept. A comma parts regions unless it is in a name."""
    from pnsolve.casefile.formulas import parse
    from pnsolve.casefile.mesh import Place
    from pnsolve.meshes.read import read_mesh

    places = {name: Place(parse(text, tuple("xyz"))) for name, text in _places(args).items()}
    options = {"boundaries": places, "split_angle": args.split_angle, "tags": args.tags}
    options["layers"] = _layers(args)
    read = functools.partial(read_mesh, args.file, args.h, scale=args.scale, **options)
    regions = args.regions
    try:
        return read(regions=regions), regions
    except InputError:
        if not any("," in name for name in regions or ()):
            raise
    regions = [part.strip() for name in regions for part in name.split(",") if part.strip()]
    return read(regions=regions), regions


def _places(args: argparse.Namespace) -> dict[str, str]:
    """Return the formula of each --boundary."""
    places = {}
    for text in args.boundary:
        if not (found := re.fullmatch(r"([^=]*[^=<>])=(.+)", text)):
            raise InputError(f'--boundary needs NAME=PLACE, as in "inlet = x < 1e-6", not {text!r}')
        places[found[1].strip()] = " ".join(found[2].split())
    return places


def _layers(args: argparse.Namespace) -> dict[str, int]:
    """Return the rows of each --layers."""
    layers = {}
    for text in args.layers:
        if not (found := re.fullmatch(r"(.+)=\s*([-+]?\d{1,9})\s*", text)):
            raise InputError(f"--layers needs NAME=ROWS, as in wall=4, not {text!r}")
        layers[found[1].strip()] = int(found[2])
    return layers


def _options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keys of [mesh] that give the same mesh."""
    options = {"h": args.h, "scale": None if args.scale == 1 else args.scale}
    options["split_angle"] = args.split_angle
    options["tags"] = args.tags and [Path(file).as_posix() for file in args.tags]
    for key, by_name in (("boundaries", _places(args)), ("layers", _layers(args))):
        for name, value in by_name.items():
            options[f"{key}.{json.dumps(name, ensure_ascii=False)}"] = value
    return options


def _text(args: argparse.Namespace, regions: list[str] | None, facts: dict[str, Any]) -> str:
    from pnsolve.meshes.core.naming import NAMELESS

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
    hints = [_HOW_TO_NAME] if any(part["name"] in NAMELESS for part in outer) else []
    return "\n\n".join(
        [
            f"{printing.shown(args.file)}: {facts['elements']:,} {cells}{curved}, "
            f"{inside} {facts['size']:.6g}",
            printing.columns(rows),
            printing.columns(region_rows),
            *hints,
            f"The picture is {facts['picture']}. A case file for this mesh starts:",
            starter(Path(args.file), _options(args), regions, facts),
        ]
    )


def _row(part: dict[str, Any], count: str) -> tuple[str, str, str, str, str]:
    low, high = printing.vector(part["low"]), printing.vector(part["high"])
    return part["name"], f"{part[count]:,}", f"{part['size']:.6g}", low, high
