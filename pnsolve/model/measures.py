"""What an NGSolve measure, such as dx("filter") or ds("wall"), covers on a mesh.

NGSolve does not tell, so the measure is made to integrate bubbles: one that only a cell sees, and
one that only a face does.
"""

import math
from enum import Enum, auto
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
from ngsolve import CoefficientFunction as CF

from pnsolve.errors import InputError
from pnsolve.meshes.core import arrays
from pnsolve.meshes.core.names import face_names

# Rules differ on a bubble by a small factor, and a place that does not see it gives round-off.
_SEEN = 0.01
_AREA_DEGREE = 2  # of functions whose rule finds the area of a curved face well within that share


class Over(Enum):
    CELLS = auto()  # dx
    SKELETON = auto()  # dx(skeleton=True)
    EVERY_SIDE = auto()  # dx(element_boundary=True)
    BOUNDARY = auto()  # ds(skeleton=True)
    SURFACE = auto()  # ds


class Cover(NamedTuple):
    """`where` is [cell], or [face, cell] with face f opposite the cell's vertex f.

    A face that counts once is listed from the side that the normal leaves.
    """

    over: Over
    where: np.ndarray


def cover_of(integral: Any, mesh: ng.Mesh) -> Cover:
    """Return what an integral's measure covers. One that covers nothing is refused."""
    measure = integral.symbol
    if "BND" in str(CF(1.0) * measure):
        return _on_boundary(measure, mesh)
    if (cells := _cells(measure, mesh)).any():
        return Cover(Over.CELLS, cells)
    if (sides := _sides(measure, mesh)).any():
        whole_cells = (sides.all(axis=0) == sides.any(axis=0)).all()
        return Cover(Over.EVERY_SIDE if whole_cells else Over.SKELETON, sides)
    regions = ", ".join(map(repr, dict.fromkeys(mesh.GetMaterials())))
    raise InputError(
        f"an integral of extra covers no cell and no face. The mesh's regions are {regions}, "
        "a boundary takes ds, and edges and corners cannot be used"
    )


def face_centres(mesh: ng.Mesh, sides: np.ndarray) -> np.ndarray:
    """Return where to evaluate a field in the middle of some sides [face, cell]."""
    middles = (1 - np.eye(mesh.dim + 1)) / mesh.dim
    points = arrays.mesh_points(mesh, middles, np.arange(mesh.ne)).reshape(mesh.ne, -1).T
    return on_face(points[sides], np.nonzero(sides)[0], mesh.dim)


def on_face(points: np.ndarray, face: np.ndarray, dim: int) -> np.ndarray:
    """Return mesh points that know their face, so that a function of a facet space has a value."""
    marked = points.copy()
    marked["facetnr"], marked["eb"] = np.array([1, 0, 2])[face] if dim == 2 else face, 1
    return marked


def indicator(mesh: ng.Mesh, where: np.ndarray) -> CF:
    """Return 1 on some cells [cell] or on some sides [face, cell], and 0 on the others."""
    flags = ng.GridFunction(ng.L2(mesh, order=0, dim=len(np.atleast_2d(where))))
    flags.vec.FV().NumPy()[:] = where.T.ravel()
    if where.ndim == 1:
        return flags
    # On a face, the coordinate of the opposite vertex is round-off.
    on_face = tuple(ng.IfPos(share - 1e-9, 0, 1) for share in _barycentric(mesh.dim))
    return flags * CF(on_face)


def _barycentric(dim: int) -> list[CF]:
    first = [ng.specialcf.xref(dim)[i] for i in range(dim)]
    return [*first, 1 - sum(first)]


def _seen(bubbles: list[CF], mesh: ng.Mesh, measure: Any, everywhere: Any) -> np.ndarray:
    """Return [bubble, cell]: whether a measure sees it."""
    both = ng.FESpace([ng.L2(mesh, order=0)] * len(bubbles), dgjumps=True)
    ones, tests = both.TnT()
    integrand = sum(b * w * v for b, w, v in zip(bubbles, ones, tests, strict=True))

    def integrals(over: Any) -> np.ndarray:
        form = ng.BilinearForm(both, check_unused=False)
        form += integrand * over
        matrix = form.Assemble().mat
        vector = matrix.CreateRowVector()
        vector[:] = 1
        return (matrix * vector).Evaluate().FV().NumPy().reshape(len(bubbles), -1).copy()

    return integrals(measure) > _SEEN * integrals(everywhere)


def _cells(measure: Any, mesh: ng.Mesh) -> np.ndarray:
    bubble = math.prod(_barycentric(mesh.dim))
    return _seen([bubble], mesh, measure, ng.dx)[0]


def _sides(measure: Any, mesh: ng.Mesh) -> np.ndarray:
    shares = _barycentric(mesh.dim)
    bubbles = [math.prod(shares[:f] + shares[f + 1 :]) for f in range(len(shares))]
    return _seen(bubbles, mesh, measure, ng.dx(element_boundary=True))


def _on_boundary(measure: Any, mesh: ng.Mesh) -> Cover:
    """Only a plain ds sees functions that live on the surface. It must give each face's area."""
    surface = ng.SurfaceL2(mesh, order=_AREA_DEGREE)
    areas = []
    for over in (measure, ng.ds):
        form = ng.BilinearForm(surface, check_unused=False)
        form += surface.TrialFunction() * surface.TestFunction() * over
        matrix = form.Assemble().mat
        areas.append([matrix[face.dofs[0], face.dofs[0]] for face in surface.Elements(ng.BND)])
    share = np.divide(areas[0], areas[1])
    if not share.any() and (sides := _sides(measure, mesh)).any():
        return Cover(Over.BOUNDARY, sides)
    if share.any() and np.allclose(share[share != 0], 1, atol=_SEEN):
        return Cover(Over.SURFACE, _under_surface(share != 0, mesh))
    raise InputError(
        "an integral of extra with ds covers no face. The mesh's boundaries are "
        f"{', '.join(map(repr, face_names(mesh)))}, and their edges and corners cannot be used"
    )


def _under_surface(seen: np.ndarray, mesh: ng.Mesh) -> np.ndarray:
    """Return the sides of some surface elements: of an inner one, that which its normal leaves."""
    d, cells = mesh.dim, arrays.simplices(mesh)
    own = np.array([[vertex.nr for vertex in face.vertices] for face in mesh.Elements(ng.BND)])
    normals = ng.specialcf.normal(d)(arrays.centres(mesh, ng.BND))[seen]
    faces = arrays.opposite_faces(cells).reshape(-1, d)
    element = arrays.positions(faces, own[seen])
    points = arrays.points_of(mesh)
    # The gradients of the barycentric coordinates point into the cell, across each face.
    slopes = np.linalg.inv(points[cells[:, :d]] - points[cells[:, d:]]).transpose(2, 0, 1)
    inward = np.concatenate([slopes, -slopes.sum(axis=0, keepdims=True)]).reshape(-1, d)
    leaves = (inward * normals[element]).sum(axis=1) < 0
    is_outer = np.bincount(element + 1)[element + 1] == 1
    return ((element >= 0) & (leaves | is_outer)).reshape(cells.T.shape)
