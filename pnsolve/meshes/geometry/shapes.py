"""OCC shapes, made ready for Netgen: of a safe size, in the plane z = 0, with short curves."""

import math
from typing import Any

import netgen.occ
import numpy as np

from pnsolve.errors import InputError
from pnsolve.meshes.core import plane

# OpenCascade's tolerances are absolute, so a shape outside these sizes is meshed at size 1.
_SAFE_SIZES = (1e-3, 1e5)
_FLAT = 1e-6  # of a shape's size; OpenCascade widens its bounding boxes by a tenth of that
_BULGE = 1e-3  # of a moment of inertia, which OpenCascade integrates only roughly
_POINTS_AN_EDGE = 8  # to find a shape's plane: a circle has one vertex
_POINTS_A_CURVE = 2000  # to find its bends, of which a long spline has many
_LARGEST_TURN = math.pi / 6  # of a piece of a curve; one element follows that closely


def prepared(shape: Any, dim: int, scale: float) -> tuple[Any, float]:
    """Return the shape to mesh, and the factor that its mesh has still to be scaled by."""
    low, high = (np.array([p.x, p.y, p.z]) for p in shape.bounding_box)
    size = math.dist(low, high)
    if dim == 2 and max(abs(low[2]), abs(high[2])) > _FLAT * max(size, 1):
        shape = _laid_flat(shape)
    factor = scale if _SAFE_SIZES[0] <= size * scale <= _SAFE_SIZES[1] else 1 / size
    if factor != 1:
        shape = _with_sizes(shape.Scale(netgen.occ.Pnt(0, 0, 0), factor), shape, factor)
    return shape, scale / factor


def is_flat(shape: Any) -> bool:
    """Tell whether the faces of a shape lie in one plane."""
    if plane.axes_of(_samples(shape), _FLAT) is None:
        return False
    # A sphere's only edge is flat too. A flat face's largest moment is the sum of the others.
    for face in shape.faces:
        small, middle, large = np.linalg.eigvalsh(
            [[face.inertia[i, j] for j in range(3)] for i in range(3)]
        )
        if small + middle - large > _BULGE * large:
            return False
    return True


def _samples(shape: Any) -> np.ndarray:
    centres = [(face.center.x, face.center.y, face.center.z) for face in shape.faces]
    return np.concatenate([centres, *(along(edge, _POINTS_AN_EDGE) for edge in curves(shape))])


def _laid_flat(shape: Any) -> Any:
    """Return a flat shape turned and moved into the plane z = 0."""
    points = _samples(shape)
    axes = plane.axes_of(points, _FLAT)
    if axes is None:
        raise InputError("a shape with no solid must lie in a plane")
    plane.announce(axes, "give a solid")
    normal = np.cross(*axes)
    own = netgen.occ.Axes(tuple((points[0] @ normal) * normal), tuple(normal), tuple(axes[0]))
    usual = netgen.occ.Axes((0, 0, 0), netgen.occ.Z, netgen.occ.X)
    return _with_sizes(netgen.occ.gp_Trsf.Transformation(usual, own)(shape), shape, 1.0)


def _with_sizes(shape: Any, original: Any, factor: float) -> Any:
    """Give a moved or scaled shape the mesh sizes of the original, times `factor`."""
    for kind in ("vertices", "edges", "faces", "solids"):
        for old, new in zip(getattr(original, kind), getattr(shape, kind), strict=True):
            if old.maxh < 1e90:
                new.maxh = old.maxh * factor
    return shape


def with_short_curves(shape: Any) -> Any:
    """Return the shape with its curves cut into pieces that turn little. They keep their names.

    On a long spline Netgen misses tight bends when it chooses the element size, and projects
    points onto the wrong stretch when it curves an element. Smaller elements cure only the first.
    """
    cuts = []
    for edge in curves(shape):
        points = along(edge, _POINTS_A_CURVE)
        steps = np.diff(points, axis=0)
        steps /= np.linalg.norm(steps, axis=1, keepdims=True)
        turned = np.cumsum(np.linalg.norm(np.diff(steps, axis=0), axis=1))
        pieces = math.ceil(turned[-1] / _LARGEST_TURN)
        ends = np.searchsorted(turned, turned[-1] * np.arange(1, pieces) / max(pieces, 1))
        cuts += [netgen.occ.Vertex(netgen.occ.Pnt(*points[end + 1])) for end in np.unique(ends)]
    return netgen.occ.Glue([shape, *cuts]) if cuts else shape


def curves(shape: Any) -> list[Any]:
    """Return the edges but for those that are a point, such as a pole: Netgen crashes on them."""
    least = _FLAT * max(size_of(shape), 1)
    return [edge for edge in dict.fromkeys(shape.edges) if size_of(edge) > least]


def size_of(shape: Any) -> float:
    """Return the diagonal of a shape's bounding box."""
    return math.dist(*((p.x, p.y, p.z) for p in shape.bounding_box))


def along(edge: Any, count: int) -> np.ndarray:
    """Return `count` points from one end of an edge to the other."""
    start, end = edge.parameter_interval
    return np.array([(p.x, p.y, p.z) for p in map(edge.Value, np.linspace(start, end, count))])
