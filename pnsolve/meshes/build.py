"""The one door to Netgen's mesher, which refuses a mesh past the limit before it starts."""

import math
import threading
from collections.abc import Iterable, Sequence
from typing import Any

import netgen.geom2d
import netgen.meshing
import netgen.occ
import ngsolve
import numpy as np

from pnsolve import checks, limits
from pnsolve.errors import InputError
from pnsolve.meshes import plane
from pnsolve.meshes.arrays import points_of, simplices
from pnsolve.meshes.assemble import assemble
from pnsolve.meshes.extract import extract
from pnsolve.meshes.folds import distortion, folds

GEOMETRY_ORDER = 4  # of the curved elements on a user's geometry
# Elements that Netgen puts into a unit length, area and volume at size 1.
_DENSITY = {1: 1.0, 2: 2.3, 3: 5.0}
# OpenCascade's tolerances are absolute, so a shape outside these sizes is meshed at size 1.
_SAFE_SIZES = (1e-3, 1e5)
_FLAT = 1e-6  # of a shape's size; OpenCascade widens its bounding boxes by a tenth of that
_POINTS_AN_EDGE = 8  # to find a shape's plane: a circle has one vertex
_LEAST_JACOBIAN_RATIO = 0.1  # inside a cell; one that is squeezed more is worth another attempt
_ATTEMPTS = 6  # at meshing; a cusp is squeezed however small its elements are
_SHRINKAGE = 0.4  # of a bad cell's size, which splits it without flooding its surroundings
# Netgen has global state, and the explorer meshes on a thread of its own.
_netgen = threading.Lock()


def generate(
    geometry: Any,
    h: float | None,
    *,
    dim: int | None = None,
    order: int = 1,
    sizes: Iterable[tuple[Sequence[float], float]] = (),
    grading: float = 0.3,
    scale: float = 1.0,
) -> ngsolve.Mesh:
    """Mesh an OCC shape or a Netgen geometry with elements of size `h` at most.

    `h=None` gives about 1,000 triangles or 2,000 tetrahedra. `dim` is 3 for a shape with a solid
    and 2 otherwise, unless given. `order` is the degree of curved elements. `sizes` holds pairs
    (point, size there), and `grading` says how fast the size may grow away from them. `scale`
    multiplies the geometry's coordinates; `h` and `sizes` are in the scaled units.
    """
    if h is not None:
        h = checks.number("h", h, above=0)
    order = checks.whole("the order of curved elements", order, 1, limits.MAX_ORDER)
    grading = checks.number("grading", grading, above=0)
    scale = checks.number("scale", scale, above=0)
    if isinstance(geometry, netgen.geom2d.CSG2d):
        geometry = geometry.GenerateSplineGeometry()
    if isinstance(geometry, netgen.occ.OCCGeometry):
        geometry = geometry.shape

    try:
        dim, h, _ = planned(geometry, h, dim, scale)
        if isinstance(geometry, netgen.occ.TopoDS_Shape):
            refuse_too_many(_local_estimate(geometry, dim), "the shape's own maxh")
            geometry, scale = _occ_geometry(geometry, dim, scale)
        parameters = netgen.meshing.MeshingParameters(
            maxh=min(h / scale, 1e10), grading=min(grading, 1.0), parallel_meshing=False
        )
        for point, size in sizes:
            x, y, z = (*(value / scale for value in point), 0.0)[:3]
            parameters.RestrictH(x, y, z, checks.number("a local size", size, above=0) / scale)
        mesh, folded = _undistorted(geometry, parameters, order)
    except (netgen.meshing.NgException, RuntimeError) as error:
        raise InputError(f"Netgen could not mesh the geometry: {error}") from None
    if scale == 1 and not folded:
        return mesh
    return assemble(extract(mesh).scaled(scale), flatten_any_fold=True)


def _undistorted(geometry: Any, parameters: Any, order: int) -> tuple[ngsolve.Mesh, bool]:
    """Mesh and curve, with smaller elements wherever curving squeezes one flat or folds it.

    Return the best attempt, and whether even that has a fold.
    """
    best, best_merit = None, (False, -math.inf)
    for _ in range(_ATTEMPTS):
        with _netgen:
            mesh = ngsolve.Mesh(geometry.GenerateMesh(parameters))
        if mesh.ne == 0:
            raise InputError("Netgen could not mesh the geometry; check it, or try a smaller h")
        if order == 1:
            return mesh, False
        with _netgen:
            mesh.Curve(order)
        ratios, places = distortion(mesh)
        folded, fold_places = folds(mesh)
        merit = (len(folded) == 0, ratios.min())
        if best is None or merit > best_merit:
            best, best_merit = mesh, merit
        bad = np.flatnonzero(ratios < _LEAST_JACOBIAN_RATIO)
        bad, places = (bad, places[bad]) if len(bad) else (folded, fold_places)
        if not len(bad):
            break
        for point, corners in zip(places, points_of(mesh)[simplices(mesh)[bad]], strict=True):
            diameter = np.linalg.norm(corners[:, None] - corners, axis=2).max()
            parameters.RestrictH(*(*point, 0.0)[:3], _SHRINKAGE * diameter)
    return best, not best_merit[0]


def planned(
    geometry: Any, h: float | None, dim: int | None, scale: float
) -> tuple[int, float, float]:
    """Return the dimension, the mesh size and about how many elements that will give."""
    dim, measure, surface = _measure(geometry, dim)
    if not measure > 0:
        raise InputError(f"the geometry encloses no {'area' if dim == 2 else 'volume'}")
    if h is None:
        h = scale * (measure * _DENSITY[dim] / (1000 * (dim - 1))) ** (1 / dim)
    count = estimate(measure, dim, h / scale) + estimate(surface, dim - 1, h / scale)
    refuse_too_many(count, f"h = {h:g}")
    return dim, h, count


def estimate(measure: float, dim: int, h: float) -> float:
    """Return about how many elements of size `h` fill a length, area or volume."""
    count = _DENSITY[dim] * measure
    for _ in range(dim):
        count /= max(h, 1e-300)
    return count


def refuse_too_many(count: float, cause: str) -> None:
    """Refuse a mesh of about `count` elements if that is past the limit."""
    if count > limits.MAX_ELEMENTS:
        raise InputError(
            f"{cause} would give about {min(count, 1e300):.1e} elements, past the limit of "
            f"{limits.MAX_ELEMENTS:,}; choose a larger mesh size"
        )


def _measure(geometry: Any, dim: int | None) -> tuple[int, float, float]:
    """Return the dimension, the area or volume, and the length or area of the boundary."""
    if isinstance(geometry, netgen.occ.TopoDS_Shape):
        dim = dim or (3 if len(geometry.solids) else 2)
        parts = (geometry.edges, geometry.faces, geometry.solids)
        inside, boundary = (
            sum(abs(part.mass) for part in set(parts[d])) for d in (dim - 1, dim - 2)
        )
        return dim, inside, boundary
    is_outline = isinstance(geometry, netgen.geom2d.SplineGeometry)
    paths = list(zip(*geometry.PlotData()[2:], strict=True)) if is_outline else []
    if is_outline and all(len(x) for x, _ in paths):  # Netgen draws no arcs and no B-splines
        area = length = 0.0
        for index, (x, y) in enumerate(paths):
            spline, dx, dy = geometry.GetSpline(index), np.diff(x), np.diff(y)
            sign = (spline.leftdom > 0) - (spline.rightdom > 0)
            area += sign * float(dy @ (x[:-1] + dx / 2))
            length += float(np.hypot(dx, dy).sum())
        return 2, area, length
    if isinstance(geometry, netgen.meshing.NetgenGeometry):
        with _netgen:
            coarse = ngsolve.Mesh(geometry.GenerateMesh())
        return coarse.dim, ngsolve.Integrate(1, coarse), ngsolve.Integrate(1, coarse, ngsolve.BND)
    raise InputError(f"cannot mesh a {type(geometry).__name__}: give an OCC shape or a geometry")


def _local_estimate(shape: Any, dim: int) -> float:
    """Return the count of elements that the sizes set on a shape's own parts ask for."""
    parts = (shape.edges, shape.faces, shape.solids)
    return sum(
        estimate(abs(part.mass), d + 1, part.maxh) for d in range(dim) for part in set(parts[d])
    )


def _occ_geometry(shape: Any, dim: int, scale: float) -> tuple[Any, float]:
    """Return the geometry to mesh, and the factor that its mesh has still to be scaled by."""
    low, high = (np.array([p.x, p.y, p.z]) for p in shape.bounding_box)
    size = math.dist(low, high)
    if dim == 2 and max(abs(low[2]), abs(high[2])) > _FLAT * max(size, 1):
        shape = _laid_flat(shape)
    factor = scale if _SAFE_SIZES[0] <= size * scale <= _SAFE_SIZES[1] else 1 / size
    if factor != 1:
        shape = _with_sizes(shape.Scale(netgen.occ.Pnt(0, 0, 0), factor), shape, factor)
    return netgen.occ.OCCGeometry(shape, dim=dim), scale / factor


def _laid_flat(shape: Any) -> Any:
    """Return a flat shape turned and moved into the plane z = 0."""
    along = []
    for edge in shape.edges:
        start, end = edge.parameter_interval
        along += map(edge.Value, np.linspace(start, end, _POINTS_AN_EDGE))
    points = np.array([(p.x, p.y, p.z) for p in (*along, *(face.center for face in shape.faces))])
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
