"""STL and other surfaces, closed and filled with tetrahedra. Call these through `isolated.run`."""

import re
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import meshio
import netgen.meshing
import netgen.stl
import ngsolve
import numpy as np
from scipy.spatial import KDTree

from pnsolve import limits
from pnsolve.errors import InputError, Notice
from pnsolve.meshes.core.arrays import pieces, refuse_infinite, row_ids
from pnsolve.meshes.core.assemble import UNTAGGED, assemble
from pnsolve.meshes.core.extract import extract
from pnsolve.meshes.core.inner import one_way, touching
from pnsolve.meshes.formats import isolated
from pnsolve.meshes.formats.files import decode
from pnsolve.meshes.formats.kinds import is_binary_stl
from pnsolve.meshes.geometry.build import planned
from pnsolve.meshes.geometry.caps import areas, capped
from pnsolve.meshes.geometry.netgen_files import meshed

_ORDER = 2  # follows the surface far better than 1; higher orders would follow only its facets
_SAME_POINT = 2e-7  # of the largest coordinate: single precision
_SECONDS_A_TRIANGLE = 5e-3
_STRAYS = 0.02  # the share of a smooth patch that may have another name than the patch
# Errors in the volume: one that is worth a word, and one that means Netgen has failed.
_COARSE, _WRONG = 0.02, 0.25


class _Surface(netgen.stl.STLGeometry):
    """A closed surface whose meshes take the names of its triangles."""

    def __init__(self, points: np.ndarray, triangles: np.ndarray, names: np.ndarray) -> None:
        meshio.stl.write("closed.stl", meshio.Mesh(points, [("triangle", triangles)]))
        super().__init__("closed.stl")
        self.names = names
        self.measures = _volume(points, triangles), areas(points, triangles).sum()

    def GenerateMesh(self, parameters: Any) -> netgen.meshing.Mesh:
        mesh = super().GenerateMesh(parameters)
        votes: dict[int, Counter[str]] = {}
        for face in mesh.Elements2D():
            under = (self.names[number - 1] for number, _, _ in face.geominfo)
            votes.setdefault(face.index, Counter()).update(under)
        for index, counts in votes.items():
            name, count = counts.most_common(1)[0]
            if count < (1 - _STRAYS) * counts.total():
                raise InputError("Netgen's patches end at sharp edges only")
            mesh.FaceDescriptor(index).bcname = name
        return mesh


def read_stl(name: str, h: float | None, order: int | None, scale: float) -> ngsolve.Mesh:
    """Mesh the inside of an STL surface. If it has several solids, they name the boundaries."""
    points, triangles, names = _read(Path(name))
    if len(set(names)) == 1:
        names[:] = ""
    return inside_of(points, triangles, names, h, order, scale)


def inside_of(
    points: np.ndarray,
    triangles: np.ndarray,
    names: np.ndarray,
    h: float | None,
    order: int | None,
    scale: float,
) -> ngsolve.Mesh:
    """Mesh the inside of a surface. Its open ends are "end 1", "end 2", ..., the largest first.

    `names` has one for each triangle, which is empty if it has none.
    """
    if len(triangles) > limits.MAX_ELEMENTS:
        raise _too_many(len(triangles))
    points, triangles, names = _welded(points, triangles, names)
    isolated.allow(_SECONDS_A_TRIANGLE * len(triangles))
    points, triangles, origins = capped(points, triangles)
    names[names == ""] = "wall" if origins.min() < 0 else UNTAGGED
    names = np.array([names[i] if i >= 0 else f"end {-i}" for i in origins], dtype=object)
    # Netgen's tolerances are absolute.
    size = float(np.ptp(points, axis=0).max())
    points, scale = points / size, scale * size
    triangles = _outward(points, triangles)
    if not _volume(points, triangles) > _SAME_POINT:
        raise InputError("the surface encloses no volume")

    surface = _Surface(points, triangles, names)
    _, h, _ = planned(surface, h, scale)
    volume = surface.measures[0] * scale**3
    mesh = _remeshed(surface, h / scale, order or _ORDER)
    if mesh is None:
        mesh = _filled(points, triangles, names, h / scale)
        warnings.warn(
            "the surface could not be meshed anew with its names, so it keeps the file's "
            "triangles, and h holds only inside",
            Notice,
            2,
        )
    arrays = extract(mesh).scaled(scale)
    faces = sorted(arrays.faces, key=lambda group: group.name)
    mesh = assemble(replace(arrays, faces=faces), flatten_any_fold=True)
    if (error := abs(ngsolve.Integrate(1, mesh) / volume - 1)) > _COARSE:
        message = f"the mesh's volume is {error:.0%} off the surface's; choose a smaller h"
        warnings.warn(message, Notice, 2)
    return mesh


def _remeshed(surface: _Surface, h: float, order: int) -> ngsolve.Mesh | None:
    """Return a mesh with new faces, unless Netgen fails or loses a name."""
    try:
        # Curved afterwards: on a surface of triangles, refining at a fold does not cure it.
        mesh = meshed(surface, h, 1, 1.0)
    except InputError:
        return None
    error = abs(ngsolve.Integrate(1, mesh) / surface.measures[0] - 1)
    if error > _WRONG or set(mesh.GetBoundaries()) != set(surface.names):
        return None
    mesh.Curve(order)
    return mesh


def _read(file: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the points, the triangles, and the name of each triangle's solid."""
    data, names = file.read_bytes(), []
    if is_binary_stl(data):
        names = [""] * ((len(data) - 84) // 50)
    else:
        text = decode(data).strip()
        if not re.match(r"(?i)\s*end ?solid", text.rpartition("\n")[2]):
            raise InputError("the STL file is cut short: it does not end with 'endsolid'")
        _, *words = re.split(r"(?im)^[ \t]*solid\b(.*)", text)
        lines = ["solid"]
        for number, (name, body) in enumerate(zip(words[::2], words[1::2], strict=True), start=1):
            body = re.sub(r"(?m)^[ \t]*(end ?solid.*|color .*)", "", body.lower())
            names += [name.strip(' \t"') or str(number)] * body.count("endfacet")
            lines += [" ".join(line.split()) for line in body.split("\n") if line.strip()]
        file.write_text("\n".join(lines), encoding="utf-8")
    if len(names) > limits.MAX_ELEMENTS:
        raise _too_many(len(names))
    # meshio first tries four letters of a text file as a count of triangles, which overflows.
    with suppress(meshio.ReadError, ValueError, IndexError), np.errstate(over="ignore"):
        mesh = meshio.stl.read(file)
        if len(mesh.cells[0]) == len(names):
            return mesh.points.astype(float), mesh.cells[0].data, np.array(names, dtype=object)
    raise InputError("the STL file is damaged: a facet is not a normal and three vertices")


def _too_many(triangles: int) -> InputError:
    return InputError(f"it has {triangles:,} triangles, past the limit of {limits.MAX_ELEMENTS:,}")


def _welded(
    points: np.ndarray, triangles: np.ndarray, names: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Join points that differ by round-off, and drop collapsed and repeated triangles."""
    refuse_infinite(points)
    pairs = KDTree(points).query_pairs(_SAME_POINT * np.abs(points).max(), output_type="ndarray")
    labels = pieces(len(points), *pairs.T)
    points, triangles = points[np.unique(labels, return_index=True)[1]], labels[triangles]
    keep = np.sort(np.unique(row_ids(triangles)[0], return_index=True)[1])
    keep = keep[(triangles[keep] != np.roll(triangles[keep], 1, axis=1)).all(axis=1)]
    if len(keep) < 3:
        raise InputError("the surface encloses no volume")
    return points, triangles[keep].astype(np.int64), names[keep]


def _volume(points: np.ndarray, triangles: np.ndarray) -> float:
    return float(np.linalg.det(points[triangles] - points[triangles[0, 0]]).sum() / 6)


def _outward(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Turn the triangles away from the fluid. A shell inside another is a body in the flow."""
    triangles = one_way(triangles)
    labels = pieces(len(triangles), *touching(triangles) // 3)
    for label in np.unique(labels):
        own = labels == label
        # A closed shell is seen from inside under the solid angle ±4π, and from outside under 0.
        rays = points[triangles] - points[triangles[own][0]].mean(axis=0)
        rays /= np.linalg.norm(rays, axis=2, keepdims=True)
        spread = 1 + (rays * np.roll(rays, 1, axis=1)).sum(axis=(1, 2))
        angles = np.bincount(labels, 2 * np.arctan2(np.linalg.det(rays), spread) * ~own)
        is_body = (np.abs(angles) > 2 * np.pi).sum() % 2 == 1
        if (_volume(points, triangles[own]) > 0) == is_body:
            triangles[own] = triangles[own, ::-1]
    return triangles


def _filled(points: np.ndarray, triangles: np.ndarray, names: np.ndarray, h: float) -> ngsolve.Mesh:
    """Return a mesh whose outer faces are the triangles themselves."""
    mesh = netgen.meshing.Mesh(dim=3)
    mesh.AddPoints(np.ascontiguousarray(points))
    for number, name in enumerate(sorted(set(names)), start=1):
        index = mesh.Add(netgen.meshing.FaceDescriptor(surfnr=number, domin=1, domout=0, bc=number))
        mesh.SetBCName(number - 1, name)
        mesh.AddElements(2, index, np.ascontiguousarray(triangles[names == name], dtype=np.int32))
    with suppress(netgen.meshing.NgException, RuntimeError):
        mesh.GenerateVolumeMesh(maxh=h)
    filled = ngsolve.Mesh(mesh)
    if not filled.ne or abs(ngsolve.Integrate(1, filled) / _volume(points, triangles) - 1) > 1e-6:
        raise InputError("Netgen cannot fill the surface, which may cross itself; repair it")
    return filled
