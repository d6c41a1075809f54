"""What is measured on a boundary: force, flow rate, mean pressure and wall shear stress."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import ngsolve as ng
import numpy as np
from numpy.polynomial import legendre

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.measurements.probes import probe
from pnsolve.meshes.arrays import coordinates, groups_of, row_ids, simplices
from pnsolve.meshes.names import boundary_names
from pnsolve.scheme.spaces import Spaces
from pnsolve.scheme.tabulation import evaluate, flat
from pnsolve.solution.solution import Solution

if TYPE_CHECKING:
    import pandas as pd


def _face_vertices(spaces: Spaces) -> np.ndarray:
    """[face, cell, vertex], in the mesh's own numbers, which tell periodic copies apart."""
    cells = simplices(spaces.mesh)
    return np.array([np.delete(cells, f, axis=1) for f in range(spaces.dim + 1)])


def _points(spaces: Spaces, name: str) -> np.ndarray:
    """A boundary's quadrature points, as indices into [face point, cell]. It may be periodic."""
    if name in spaces.boundary.named:
        return spaces.boundary.index[spaces.boundary.named[name]]
    checks.choice("boundary", name, boundary_names(spaces.mesh))
    own = next(group.vertices for group in groups_of(spaces.mesh, ng.BND) if group.name == name)
    every, named = row_ids(_face_vertices(spaces).reshape(-1, spaces.dim), own)
    on = np.isin(every, named).reshape(spaces.dim + 1, -1)
    return np.flatnonzero(spaces.tables.per_point(on))


def _sample(result: Solution, field: ng.CoefficientFunction, name: object) -> tuple[Any, Any, Any]:
    """The field, the outward normal and the weight at each quadrature point of a boundary."""
    tables, index = result.spaces.tables, result.spaces.derived(_points, str(name))
    values = evaluate(field, tables.face_points[np.unravel_index(index, tables.ds.shape)])
    return values, flat(tables.normal)[:, index], tables.ds.ravel()[index]


def flow_rate(result: Solution, boundary: object) -> float:
    u, normal, ds = _sample(result, result.velocity, boundary)
    return float((u * normal).sum(axis=0) @ ds)


def mean_pressure(result: Solution, place: Any) -> float:
    """The pressure at a point, or its mean over a boundary."""
    if not isinstance(place, str | int | np.integer):
        return probe(result, place).pressure
    p, _, ds = _sample(result, result.pressure, place)
    return float(p[0] @ ds / ds.sum())


def _loaded(spaces: Spaces, boundary: object) -> np.ndarray:
    """Which of the points that hold a traction lie on a boundary."""
    name, named = str(boundary), spaces.boundary.named
    if name not in named:
        checks.choice("boundary", name, boundary_names(spaces.mesh))
        raise InputError(f"{name!r} is periodic, so there is no wall for the fluid to act on")
    return named[name]


def force(result: Solution, boundary: object) -> np.ndarray:
    on = _loaded(result.spaces, boundary)
    return result.state.traction[:, on] @ result.spaces.boundary.ds[on]


def wall_shear_stress(result: Solution, boundary: object) -> pd.DataFrame:
    import pandas as pd

    spaces, on = result.spaces, _loaded(result.spaces, boundary)
    traction, normal = result.state.traction[:, on], spaces.boundary.normal[:, on]
    shear = traction - (traction * normal).sum(axis=0) * normal
    place = evaluate(coordinates(spaces.dim), spaces.boundary.points[on])
    table = pd.DataFrame(
        {
            **dict(zip("xyz", place, strict=False)),
            **{f"tau_{axis}": part for axis, part in zip("xyz", shear, strict=False)},
            "magnitude": np.linalg.norm(shear, axis=0),
            "weight": spaces.boundary.ds[on],
        }
    )
    if spaces.dim == 3:
        return table
    piece, s = spaces.derived(_arc_length, str(boundary))
    table.insert(0, "s", s)
    table.insert(0, "piece", piece)
    return table.sort_values(["piece", "s"], ignore_index=True)


def _arc_length(spaces: Spaces, name: str) -> tuple[np.ndarray, np.ndarray]:
    """For each point of a 2D boundary, the connected piece it is on and the distance along it.

    A piece starts at its leftmost end (the lower, of two), and a loop at its leftmost vertex.
    """
    rule = spaces.tables.face_rule
    row, cell = np.divmod(spaces.derived(_points, name), spaces.mesh.ne)
    face, point = np.divmod(row, len(rule.weights))
    ends = _face_vertices(spaces)[face, cell]
    links: dict[int, set[int]] = {}
    for a, b in ends.tolist():
        links.setdefault(a, set()).add(b)
        links.setdefault(b, set()).add(a)
    xy = spaces.mesh.ngmesh.Coordinates()
    # Rounded, so that round-off does not decide which of two vertices is further left.
    rounded = np.round(xy / np.ptp(xy), 9).tolist()

    # For each face in the direction walked: its rank in the walk, and its piece. Ends sort before
    # vertices with two links, so only a loop starts at one of those. The higher way goes first.
    walked: dict[tuple[int, int], tuple[int, int]] = {}
    piece = 0
    for at in sorted(links, key=lambda v: (len(links[v]) == 2, rounded[v])):
        if not links[at]:
            continue
        while links[at]:
            ahead = max(links[at], key=lambda v: rounded[v][::-1])
            links[at].remove(ahead)
            links[ahead].remove(at)
            walked[at, ahead], at = (len(walked), piece), ahead
        piece += 1
    forward = np.array([(a, b) in walked for a, b in ends.tolist()])
    rank, pieces = np.array([walked.get((a, b)) or walked[b, a] for a, b in ends.tolist()]).T
    ds = np.zeros((len(walked), len(rule.weights)))
    ds[rank, point] = spaces.boundary.ds[spaces.boundary.named[name]]
    # A curved face is not evenly parametrised, so integrate the polynomial through its stretch.
    nodes = 2 * rule.points[:, 1] - 1
    stretch = legendre.legfit(nodes, (ds / rule.weights).T / 2, len(nodes) - 1)
    within = legendre.legval(nodes, legendre.legint(stretch, lbnd=-1))[rank, point]
    lengths = ds.sum(axis=1)
    before = (np.cumsum(lengths) - lengths)[rank]
    starts = np.full(piece, np.inf)
    np.minimum.at(starts, pieces, before)
    return pieces, before - starts[pieces] + np.where(forward, within, lengths[rank] - within)
