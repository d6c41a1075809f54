"""The places over which a term is integrated: the cells, the interior faces, or one boundary."""

from dataclasses import dataclass

import numpy as np

from pnsolve.scheme.elements.spaces import Spaces, per_spaces
from pnsolve.scheme.elements.topology import Face


@dataclass(frozen=True, eq=False)
class Place:
    """Some quadrature points. Arrays over them are [component, point]."""

    kind: Face | None  # None in the cells
    boundary: str | None
    index: np.ndarray | slice  # into the tables' [point, cell] or [face point, cell]
    weights: np.ndarray


@per_spaces
def in_cells(spaces: Spaces) -> Place:
    return Place(None, None, slice(None), spaces.tables.cells.dx.ravel())


@per_spaces
def on_faces(spaces: Spaces, boundary: str | None) -> Place:
    """Return a boundary, or with no name the interior faces, each from both of its sides."""
    faces = spaces.tables.faces
    if boundary is None:
        kind, index = Face.INTERIOR, faces.on(Face.INTERIOR)
    else:
        kind, index = spaces.kinds[boundary], spaces.boundary.index[spaces.boundary.named[boundary]]
    return Place(kind, boundary, index, faces.ds.ravel()[index])


@per_spaces
def boundaries(spaces: Spaces) -> list[str]:
    """Return the boundaries that have an area. An axis has none, and periodic ones are interior."""
    faces = spaces.tables.faces
    off_axis = ~faces.per_point(faces.on_axis).ravel()[spaces.boundary.index]
    return [name for name, on in spaces.boundary.named.items() if off_axis[on].any()]
