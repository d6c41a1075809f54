"""The shape in a CAD file, as one. IGES stores a solid as loose faces, which are sewn here."""

import math
from collections import Counter
from itertools import combinations
from typing import Any

import netgen.occ
import numpy as np
from scipy.spatial import KDTree

from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import place
from pnsolve.meshes.geometry import shapes

_GAP = 1e-5  # of a shape's size, that sewing closes: IGES files often hold six digits
_SEAM_POINTS = 7  # at which two edges are compared
_SAME_AREA = 1e-2  # of a face and its pieces: OpenCascade integrates a spline only roughly


def shape_in(name: str) -> Any:
    """Return the solids or flat faces of STEP, IGES or BREP. Unnamed boundaries are numbered."""
    shape = netgen.occ.OCCGeometry(name).shape
    if shape.faces and not shape.solids:
        shape = _enclosed(shape)
    pieces = shape.solids or shape.faces
    if not pieces:
        raise InputError("the file holds no solid and no face")
    if len(pieces) > 1:
        shape = netgen.occ.Glue(list(pieces))
    boundaries = shape.faces if shape.solids else shape.edges
    for number, boundary in enumerate(dict.fromkeys(boundaries), start=1):
        boundary.name = _name(boundary, number)
    return shape


def _name(boundary: Any, number: int) -> str:
    return str(number) if (boundary.name or "").strip() in ("", "NONE") else boundary.name


def _enclosed(shape: Any) -> Any:
    """Return the solids that the faces enclose, less their cavities. Flat faces stay."""
    if shapes.is_flat(shape):
        return shape
    size = shapes.size_of(shape)
    sewn = netgen.occ.Sew(_not_doubled(list(shape.faces), _GAP * size), _GAP * size)
    if loose := _open_edges(sewn):
        pieces = []
        for number, face in enumerate(sewn.faces, start=1):
            name = _name(face, number)
            for piece in _cut_at_seams(face, loose, size):
                piece.name = name
                pieces.append(piece)
        sewn = netgen.occ.Sew(pieces, _GAP * size)
    if loose := _open_edges(sewn):
        where = place(shapes.along(next(iter(loose)), 3)[1].round(9))
        raise InputError(
            f"its faces enclose no solid and do not lie in a plane: they leave a gap at {where}. "
            "Export a solid, best as STEP"
        )
    # A face that closes on itself, such as a sphere, is in no shell.
    joined = {face for shell in sewn.shells for face in shell.faces}
    shells = [*sewn.shells, *(face for face in sewn.faces if face not in joined)]
    solids = [netgen.occ.Solid(shell) for shell in shells]
    return _with_cavities([solid.Reversed() if solid.mass < 0 else solid for solid in solids])


def _with_cavities(solids: list[Any]) -> Any:
    """Return the solids as one shape. One that lies inside another is a cavity there."""
    bodies: list[Any] = []
    for solid in sorted(solids, key=lambda solid: -solid.mass):
        for index, body in enumerate(bodies):
            shared = sum(part.mass for part in (body * solid).solids)
            if math.isclose(shared, solid.mass, rel_tol=_GAP):
                bodies[index] = body - solid
                break
        else:
            bodies.append(solid)
    return bodies[0] if len(bodies) == 1 else netgen.occ.Glue(bodies)


def _not_doubled(faces: list[Any], gap: float) -> list[Any]:
    """Leave out the faces where two solids meet. Each brings its own, and sewing mixes them up."""
    marks = [
        [*_xyz(face.center), *(x for corner in face.bounding_box for x in _xyz(corner))]
        + [math.sqrt(abs(face.mass))]
        for face in faces
    ]
    doubled = set(KDTree(marks).query_pairs(gap, output_type="ndarray").ravel().tolist())
    return [face for index, face in enumerate(faces) if index not in doubled] or faces


def _open_edges(shape: Any) -> dict[Any, None]:
    uses = Counter(edge for face in shape.faces for edge in face.edges)
    return dict.fromkeys(edge for edge in shapes.curves(shape) if uses[edge] == 1)


def _cut_at_seams(face: Any, loose: dict[Any, None], size: float) -> list[Any]:
    """Return a face in pieces, of which none meets itself in an edge that is still open.

    OpenCascade fails to sew a sphere or a torus to itself, but does sew its halves.
    """
    edges = [shapes.along(edge, _SEAM_POINTS) for edge in face.edges if edge in loose]
    pieces = [face]
    for one, other in combinations(edges, 2):
        if KDTree(one).query(other)[0].max() < _GAP * size:
            pieces = _halved(pieces, one, np.array(_xyz(face.center)), size)
    return pieces


def _halved(faces: list[Any], seam: np.ndarray, centre: np.ndarray, size: float) -> list[Any]:
    """Cut faces by the plane of a seam, or else by the one that crosses that at the seam's ends."""
    _, spread, axes = np.linalg.svd(seam - seam[0])
    if spread[1] < _GAP * size:  # it is straight
        axes = np.linalg.svd(np.vstack([seam, centre]) - seam[0])[2]
    normals, area = [axes[2]], sum(face.mass for face in faces)
    if np.linalg.norm(chord := seam[-1] - seam[0]) > _GAP * size:
        normals.append(np.cross(axes[2], chord))
    for normal in normals:
        sides = _sides_of(seam[0], normal, size)
        pieces = [piece for face in faces for side in sides for piece in (face * side).faces]
        if math.isclose(sum(piece.mass for piece in pieces), area, rel_tol=_SAME_AREA):
            return pieces
    return faces


def _sides_of(point: np.ndarray, normal: np.ndarray, size: float) -> list[Any]:
    """Return a large box on each side of a plane."""
    normal, along, _ = np.linalg.svd(normal[None])[2]
    corner = point - 2 * size * (along + np.cross(normal, along))
    plane = netgen.occ.WorkPlane(netgen.occ.Axes(tuple(corner), tuple(normal), tuple(along)))
    square = plane.Rectangle(4 * size, 4 * size).Face()
    return [square.Extrude(2 * size), square.Extrude(-2 * size)]


def _xyz(point: Any) -> tuple[float, float, float]:
    return point.x, point.y, point.z
