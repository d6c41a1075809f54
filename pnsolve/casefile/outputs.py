"""The [outputs] table: what to measure and write, checked against the mesh before the solve."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import ngsolve as ng
import numpy as np

from pnsolve import checks, limits
from pnsolve.casefile.paths import beside
from pnsolve.casefile.tables import Table
from pnsolve.errors import InputError
from pnsolve.measurements.locate import locate
from pnsolve.meshes.core.arrays import place
from pnsolve.meshes.core.names import face_names
from pnsolve.model.boundaries import Axis, Periodic
from pnsolve.model.flow import Flow
from pnsolve.scheme.elements.spaces import spaces_for
from pnsolve.solvers.linear.memory import check_size
from pnsolve.storage.export import sectors

Point = tuple[float, ...]
Place = str | Point  # a boundary or a point
_FILES = ("cutlines", "vtu", "series", "result")
_MOST_POINTS = 100_000


@dataclass(frozen=True)
class Cutline:
    """A straight line that is sampled at `points` points."""

    start: Point
    end: Point
    points: int = 200


@dataclass(frozen=True)
class Outputs:
    """What a run reports, and which files it writes if it has a folder."""

    probes: tuple[Point, ...] = ()
    forces: tuple[str, ...] = ()
    flow_rates: tuple[str, ...] = ()
    errors: bool = False
    cutlines: dict[str, Cutline] = field(default_factory=dict)
    vtu: bool = True
    series: int = 0  # every so many steps
    result: bool = True
    folder: Path | None = None
    torques: tuple[str, ...] = ()  # about the origin
    revolve: bool | int = False  # the VTU and VTP files of a body of revolution
    wall_shear: tuple[str, ...] = ()
    pressure_drops: tuple[tuple[Place, Place], ...] = ()  # upstream first
    readings: bool = False  # those that the explorer shows


def check_points(outputs: Outputs, flow: Flow, k: int) -> None:
    """Refuse a probe or a cutline that a result of degree `k` could not measure."""
    ends = [end for pair in outputs.pressure_drops for end in pair if not isinstance(end, str)]
    if not (outputs.probes or outputs.cutlines or ends):
        return
    check_size(flow, k)
    spaces = spaces_for(flow, k)  # the solver will reuse them
    for point in outputs.probes:
        if len(point) != flow.mesh.dim:
            raise InputError(f"the probe {place(point)} needs {flow.mesh.dim} coordinates")
        if not locate(spaces, np.array([point])).touching.any():
            raise InputError(f"the probe {place(point)} is outside the domain")
    for end in ends:
        if not locate(spaces, np.array([end])).touching.any():
            raise InputError(f"outputs.pressure_drops: {place(end)} is outside the domain")
    for name, line in outputs.cutlines.items():
        if not locate(spaces, np.linspace(line.start, line.end, line.points)).touching.any():
            raise InputError(f"the cutline {name!r} is outside the domain")


def read_outputs(table: Table, flow: Flow, path: Path) -> Outputs:
    """Return the outputs that the case file `path` asks for."""
    table.allow(
        [
            "probes",
            "forces",
            "torques",
            "flow_rates",
            "pressure_drops",
            "wall_shear",
            "readings",
            "errors",
            *_FILES,
            "folder",
            "revolve",
        ]
    )
    mesh, probes = flow.mesh, table.items("probes")
    lines = table.table("cutlines")
    if len({name.casefold() for name in lines.values}) < len(lines.values):
        raise InputError("outputs.cutlines: two names differ only in case, and would share a file")
    every = checks.whole("outputs.series", +_flag_or_number(table, "series"), 0, limits.MAX_STEPS)
    revolve = _flag_or_number(table, "revolve")
    with table.blame():
        sectors(flow, revolve)

    folder = None
    if "folder" in table:
        folder = beside(path, table.text("folder"))
    elif lines.values or every or table.flag("vtu") or table.flag("result"):
        folder = Path(f"{path.stem}-results")
    return Outputs(
        probes=tuple(probes.point(index, mesh.dim) for index in probes.values),
        forces=_walls(table.items("forces"), flow),
        torques=_walls(table.items("torques"), flow),
        wall_shear=sheared_walls(table.items("wall_shear"), flow),
        flow_rates=_boundaries(table.items("flow_rates"), mesh),
        pressure_drops=_pairs(table.items("pressure_drops"), mesh),
        readings=table.flag("readings"),
        errors=table.flag("errors"),
        cutlines={name: _cutline(name, lines.table(name), mesh) for name in lines.values},
        vtu=table.flag("vtu", True),
        series=every,
        result=table.flag("result", True),
        folder=folder,
        revolve=revolve,
    )


def _flag_or_number(table: Table, key: str) -> Any:
    is_flag = str(table.values.get(key, False)).lower() in ("true", "false")
    return table.flag(key) if is_flag else table.number(key)


def _boundaries(items: Table, mesh: ng.Mesh) -> tuple[str, ...]:
    names = [items.text(index) for index in items.values]
    known = face_names(mesh) if names else []
    with items.blame():
        return tuple(checks.choice("boundary", name, known) for name in dict.fromkeys(names))


def _pairs(items: Table, mesh: ng.Mesh) -> tuple[tuple[Place, Place], ...]:
    def end(pair: Table, index: str) -> Place:
        if isinstance(pair.raw(index), list):
            return pair.point(index, mesh.dim)
        name = pair.text(index)
        with pair.blame():
            return checks.choice("boundary", name, face_names(mesh))

    if not all(isinstance(pair, list) and len(pair) == 2 for pair in items.values.values()):
        raise InputError(
            f'{items.place} must be a list of pairs of boundaries or points: [["inlet", "outlet"]]'
        )
    return tuple((end(pair, "1"), end(pair, "2")) for pair in map(items.items, items.values))


def _walls(items: Table, flow: Flow) -> tuple[str, ...]:
    names = _boundaries(items, flow.mesh)
    for name in names:
        if isinstance(flow.boundaries.get(name), Periodic | None):
            raise InputError(f"{items.place}: {name!r} is no wall for the fluid to act on")
    return names


def sheared_walls(items: Table, flow: Flow) -> tuple[str, ...]:
    """Return the boundaries in a list, each of which has to have a wall shear."""
    names = _walls(items, flow)
    for name in names:
        if isinstance(flow.boundaries[name], Axis):
            raise InputError(f"{items.place}: {name!r} is the axis, which has no wall shear")
    return names


def _cutline(name: str, table: Table, mesh: ng.Mesh) -> Cutline:
    table.allow(["start", "end", "points"])
    start, end = table.point("start", mesh.dim), table.point("end", mesh.dim)
    count = table.number("points") if "points" in table else Cutline.points
    with table.blame():
        if not re.fullmatch(r"[\w .=+-]{1,60}", name):
            raise InputError("the name becomes a file name: use letters, digits, spaces and _.=+-")
        line = Cutline(start, end, checks.whole("points", count, 2, _MOST_POINTS))
        if start == end:
            raise InputError("start and end are the same point")
    return line
