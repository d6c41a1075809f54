"""Parts of the mesh that look solid and are solved as fluid."""

import re
from collections.abc import Iterator

import ngsolve as ng
import numpy as np

from pnsolve.doubts.evidence import Evidence
from pnsolve.measurements.surfaces import surface
from pnsolve.meshes.core.arrays import place
from pnsolve.meshes.core.names import inner_names
from pnsolve.runs.notes import Note, doubt
from pnsolve.scheme.elements.spaces import Spaces, per_spaces

_SOLID_REGIONS = {"solid", "solids", "structure"}
_SOLID_FACES = {"wall", "walls", "plate", "baffle", "obstacle", "noslip"}
_PICK = "Pick the fluid's regions with read_mesh(regions=...), or `regions` in a case file's [mesh]"


def walled_off(evidence: Evidence) -> Iterator[Note]:
    spaces = evidence.data.spaces
    topology = spaces.topology
    if not topology.chamber.any():
        return
    # With no open end, the largest chamber is taken for the one that is meant.
    closed = topology.closed_chambers
    if spaces.closed:
        closed = np.delete(
            closed, np.bincount(topology.chamber, spaces.tables.cells.dx.sum(axis=0)).argmax()
        )
    cells = np.isin(topology.chamber, closed)
    if not cells.any():
        return
    regions = _regions(spaces)
    own = [str(name) for name in np.setdiff1d(regions[cells], regions[~cells])]
    what = f"the part around {place(spaces.tables.cells.corners[..., cells.argmax()].mean(axis=1))}"
    if own:
        what = f"the region{'s' * (len(own) > 1)} {', '.join(map(repr, own))}"
    yield doubt(
        f"walls close off {what}",
        f"it is solved as a fluid of its own, which adds to energies and "
        f"to the force on those walls. {_PICK}",
    )


def solid_by_name(evidence: Evidence) -> Iterator[Note]:
    spaces, flow = evidence.data.spaces, evidence.result.flow
    if evidence.data.extra is not None:  # a term in the cells, which may be what makes it solid
        return
    names = list(dict.fromkeys(flow.mesh.GetMaterials()))
    solid = [name for name in names if _words(name) & _SOLID_REGIONS]
    if 0 < len(solid) < len(names):
        regions, neighbour = _regions(spaces), spaces.topology.neighbour
        for name in solid:
            if not np.isin(regions[neighbour[:, regions == name]], solid).all():
                yield doubt(
                    f"the fluid runs through the region {name!r}",
                    f"no wall keeps it out. {_PICK}",
                )


def _has_own_term(evidence: Evidence, name: str) -> bool:
    """Tell whether `extra` has a ds on inner faces of this name, as a porous membrane does."""
    spaces, user = evidence.data.spaces, evidence.data.extra_on_faces
    if user is None or name in evidence.result.flow.boundaries:
        return False
    points = surface(spaces, name).points
    sides = (patch.sides for patch in user.patches if not patch.joined)
    return any(spaces.tables.faces.per_point(own).ravel()[points].any() for own in sides)


def open_inner_faces(evidence: Evidence) -> Iterator[Note]:
    spaces, flow = evidence.data.spaces, evidence.result.flow
    for name in _inner_names(spaces):
        if _has_own_term(evidence, name):
            continue
        if name not in flow.boundaries and _words(name) & _SOLID_FACES:
            yield doubt(
                f"the fluid runs through the inner faces {name!r}",
                "they have no condition. If they are a wall, give them NoSlip()",
            )
        elif name in spaces.topology.names and not _holds_inside(spaces, name):
            yield doubt(
                f"the condition on {name!r} holds on its outer faces only",
                "the fluid runs freely "
                "through those inside the domain. Give them a name of their own",
            )


def _holds_inside(spaces: Spaces, name: str) -> bool:
    topology = spaces.topology
    return bool((topology.boundary[topology.inner_wall] == topology.names.index(name)).any())


@per_spaces
def _inner_names(spaces: Spaces) -> list[str]:
    outer_faces = spaces.topology.outer.sum()
    if spaces.mesh.GetNE(ng.BND) == outer_faces:  # most meshes, and told at no cost
        return []
    return inner_names(spaces.mesh)


def _regions(spaces: Spaces) -> np.ndarray:
    """The name of each cell's region."""
    return np.array([cell.mat for cell in spaces.mesh.Elements()])


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", name.lower()))
