"""Meshing a geometry with Netgen. A mesh past the limit is refused before it is begun."""

import math
import threading
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import netgen.geom2d
import netgen.meshing
import netgen.occ
import ngsolve
import numpy as np

from pnsolve import checks, limits
from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import (
    bare_facets,
    groups_of,
    is_simplicial,
    place,
    points_of,
    simplices,
)
from pnsolve.meshes.core.assemble import assemble
from pnsolve.meshes.core.extract import extract
from pnsolve.meshes.core.folds import distortion, folds
from pnsolve.meshes.geometry import shapes

GEOMETRY_ORDER = 4  # of the curved elements on a user's geometry
# Elements that Netgen puts into a unit length, area and volume at size 1.
_DENSITY = {1: 1.0, 2: 2.3, 3: 5.0}
_LEAST_JACOBIAN_RATIO = 0.1  # inside a cell; one that is squeezed more is worth another attempt
_ATTEMPTS = 6  # at meshing; a cusp is squeezed however small its elements are
# The size asked for at a bad cell, as a share of its own. The gentle one adds few elements, but
# Netgen may ignore it; the firm one is for a mesh that still folds.
_GENTLE, _FIRM = 0.4, 0.2
_NETGEN_ERRORS = (netgen.meshing.NgException, RuntimeError)
# Netgen has global state, and the explorer meshes on a thread of its own.
_netgen = threading.Lock()


def generate(
    geometry: Any,
    h: float | None,
    *,
    order: int = 1,
    sizes: Iterable[tuple[Sequence[float], float]] = (),
    grading: float = 0.3,
    scale: float = 1.0,
) -> ngsolve.Mesh:
    """Mesh an OCC shape or a Netgen geometry with elements of size `h` at most.

    `h=None` gives about 1,000 triangles or 2,000 tetrahedra. `order` is the degree of curved
    elements. `sizes` holds pairs (point, size there), and `grading` says how fast the size may grow
    away from them. `scale` multiplies the geometry's coordinates; `h` and `sizes` are in the scaled
    units.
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
        dim, h, _ = planned(geometry, h, scale)
        shape = None
        if isinstance(geometry, netgen.occ.TopoDS_Shape):
            refuse_too_many(_local_estimate(geometry, dim), "the shape's own maxh")
            shape, scale = shapes.prepared(geometry, dim, scale)
            geometry = netgen.occ.OCCGeometry(shape, dim=dim)
        local = [(point, checks.number("a local size", size, above=0)) for point, size in sizes]
        parameters = _parameters(h, grading, local, scale)
        mesh, folded = _undistorted(geometry, parameters, order, _GENTLE)
    except _NETGEN_ERRORS as error:
        raise InputError(f"Netgen could not mesh the geometry: {error}") from None
    if folded:
        with suppress(InputError, *_NETGEN_ERRORS):  # then the first mesh is flattened
            if shape is not None:
                geometry = netgen.occ.OCCGeometry(shapes.with_short_curves(shape), dim=dim)
            parameters = _parameters(h, grading, local, scale)
            mesh, folded = _undistorted(geometry, parameters, order, _FIRM)
    if scale == 1 and not folded:
        return mesh
    return assemble(extract(mesh).scaled(scale), flatten_any_fold=True)


def _parameters(
    h: float, grading: float, sizes: list[tuple[Sequence[float], float]], scale: float
) -> Any:
    parameters = netgen.meshing.MeshingParameters(
        maxh=min(h / scale, 1e10), grading=min(grading, 1.0), parallel_meshing=False
    )
    for point, size in sizes:
        x, y, z = (*(value / scale for value in point), 0.0)[:3]
        parameters.RestrictH(x, y, z, size / scale)
    return parameters


def _undistorted(
    geometry: Any, parameters: Any, order: int, shrinkage: float
) -> tuple[ngsolve.Mesh, bool]:
    """Mesh and curve, with smaller elements wherever curving squeezes one flat or folds it.

    Return the best attempt, and whether even that has a fold.
    """
    best, best_merit = None, (False, -math.inf)
    for _ in range(_ATTEMPTS):
        with _netgen:
            mesh = ngsolve.Mesh(geometry.GenerateMesh(parameters))
        if mesh.ne == 0:
            raise InputError("Netgen could not mesh the geometry; check it, or try a smaller h")
        if (hole := _hole(mesh)) is not None:
            if best is not None:
                break
            raise InputError(
                f"Netgen left a hole in the mesh at {place(hole)}. Parts of the geometry may all "
                "but touch: join them, widen the gap, or try another h"
            )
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
            parameters.RestrictH(*(*point, 0.0)[:3], shrinkage * diameter)
    return best, not best_merit[0]


def _hole(mesh: ngsolve.Mesh) -> np.ndarray | None:
    """Where the cells end without a boundary. Netgen only prints that it gave up on a part."""
    if not is_simplicial(mesh):
        return None
    bare = bare_facets(simplices(mesh), (group.vertices for group in groups_of(mesh, ngsolve.BND)))
    return points_of(mesh)[bare[0]].mean(axis=0) if len(bare) else None


def planned(geometry: Any, h: float | None, scale: float) -> tuple[int, float, float]:
    """Return the dimension, the mesh size and about how many elements that will give."""
    dim, measure, surface = _measure(geometry)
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


def _measure(geometry: Any) -> tuple[int, float, float]:
    """Return the dimension, the area or volume, and the length or area of the boundary."""
    if isinstance(geometry, netgen.occ.TopoDS_Shape):
        dim = 3 if len(geometry.solids) else 2
        parts = (geometry.edges, geometry.faces, geometry.solids)
        inside, boundary = (
            sum(abs(part.mass) for part in set(parts[d])) for d in (dim - 1, dim - 2)
        )
        return dim, inside, boundary
    if hasattr(geometry, "measures"):  # a closed surface that knows its volume and its area
        volume, area = geometry.measures
        return 3, volume, area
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
