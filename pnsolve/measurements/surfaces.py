"""The quadrature points of named faces, outer or inner, and which side of them is which."""

from typing import NamedTuple

import ngsolve as ng
import numpy as np

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import groups_of, opposite_faces, pieces, row_ids, simplices
from pnsolve.meshes.core.names import face_names
from pnsolve.scheme.elements.spaces import Spaces, per_spaces

# A piece is closed if its normals add up to less than this share of its area.
_CLOSED = 1e-6
# A later axis counts as the one that a surface faces only if it is clearly so, not at 45°.
_TIE = 1e-6


class Surface(NamedTuple):
    points: np.ndarray  # indices into [face point, cell], in rising order
    # Of each point: 1 on the side of an inner face to which a positive flow rate goes, -1 on the
    # other, and 0 on the outer boundary.
    side: np.ndarray

    @property
    def crossed(self) -> np.ndarray:
        """The points whose cells a positive flow rate leaves. Outer faces hide inner ones."""
        return self.points[self.side == 0 if (self.side == 0).any() else self.side < 0]


def face_vertices(spaces: Spaces) -> np.ndarray:
    """[face, cell, vertex], in the mesh's own numbers, which tell periodic copies apart."""
    return opposite_faces(simplices(spaces.mesh))


def surface(spaces: Spaces, name: object) -> Surface:
    """The faces on which the name's condition holds; if it has none, all faces of that name."""
    return _surface(spaces, str(name))


@per_spaces
def _surface(spaces: Spaces, name: str) -> Surface:
    topology, vertices = spaces.topology, face_vertices(spaces).reshape(-1, spaces.dim)
    if name in topology.names:
        on = (topology.boundary == topology.names.index(name)).ravel()
        inner = on & topology.inner_wall.ravel()
    else:
        checks.choice("boundary", name, face_names(spaces.mesh))
        own = next(group.vertices for group in groups_of(spaces.mesh, ng.BND) if group.name == name)
        every, named = row_ids(vertices, own)
        on, twice = np.isin(every, named), np.bincount(every)[every] == 2
        if (on & ~twice).any():  # a periodic boundary
            on &= ~twice
        inner = on & twice
    side = np.zeros(len(on), dtype=int)
    if inner.any():
        side[inner] = _sides(spaces, np.flatnonzero(inner), vertices[inner], name)
    on, side = (
        spaces.tables.faces.per_point(a.reshape(topology.kind.shape)).ravel() for a in (on, side)
    )
    return Surface(np.flatnonzero(on), side[on])


def _sides(spaces: Spaces, faces: np.ndarray, vertices: np.ndarray, name: str) -> np.ndarray:
    """Tell the two sides of inner faces apart, however the mesh's file has turned each face.

    A positive flow rate leaves a closed piece, and crosses the others along the coordinate axis
    that they face most.
    """
    tables, d = spaces.tables, spaces.dim
    areas = (
        tables.faces.by_face(tables.faces.normal[:d] * tables.faces.mesh_ds)
        .sum(axis=2)
        .reshape(d, -1)
        .T[faces]
    )
    corners = spaces.mesh.ngmesh.Coordinates()[:, :d][vertices]
    sheet = _sheets(vertices, corners, areas)
    behind = sheet[np.searchsorted(faces, spaces.topology.behind.ravel()[faces])]
    if (behind == sheet).any():
        raise InputError(f"the surface {name!r} has only one side, as a Möbius strip has")

    net = np.array([np.bincount(sheet, part) for part in areas.T]).T
    closed = np.linalg.norm(net, axis=1) < _CLOSED * np.bincount(
        sheet, np.linalg.norm(areas, axis=1)
    )
    axis = (np.abs(net).sum(axis=0) * (1 - _TIE * np.arange(d))).argmax()
    own_axis = np.abs(net).argmax(axis=1)
    faces_axis = np.abs(net[:, axis]) > _CLOSED * np.abs(net).max(axis=1)
    forward = net[np.arange(len(net)), np.where(faces_axis, axis, own_axis)]
    volume = np.bincount(sheet, (areas * (corners.mean(axis=1) - corners[0, 0])).sum(axis=1))
    # A cell's normal leaves it, so the cells whose normals point forward are upstream.
    return -np.sign(np.where(closed, volume, forward)).astype(int)[sheet]


def _sheets(vertices: np.ndarray, corners: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Number the connected sheets of one-sided faces. Sheets end where the surface branches.

    Two neighbours face the same way if they run through their common ridge in opposite senses.
    """
    count, d = vertices.shape
    order = np.argsort(vertices, axis=1)
    rising = np.take_along_axis(vertices, order, axis=1)
    corners = np.take_along_axis(corners, order[..., None], axis=1)
    frames = np.concatenate([corners[:, 1:] - corners[:, :1], normals[:, None]], axis=1)
    sense = np.outer((-1) ** np.arange(d), np.sign(np.linalg.det(frames))).ravel()
    (ridge,) = row_ids(np.concatenate(opposite_faces(rising)))
    face, own = np.tile(np.arange(count), d), np.tile(row_ids(rising)[0], d)

    plain = np.flatnonzero(np.bincount(ridge)[ridge] == 4)  # two faces, with two sides each
    # Each ridge's four become: the first face one way, then the other; the second face likewise.
    four = face[plain[np.lexsort((sense[plain], own[plain], ridge[plain]))]].reshape(-1, 4)
    return pieces(count, four[:, :2].ravel(), four[:, :1:-1].ravel())
