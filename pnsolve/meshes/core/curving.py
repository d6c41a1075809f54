"""Curved elements without a geometry."""

from itertools import combinations

import netgen.meshing
import ngsolve
import numpy as np

from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import Bends, MeshArrays, Weights, positions
from pnsolve.meshes.core.scratch import ascii_folder


def curved_copy(straight: netgen.meshing.Mesh, order: int, weights: Weights) -> netgen.meshing.Mesh:
    """Return a curved copy of a mesh.

    Without a geometry, Netgen takes curved elements only from a section of its .vol format. (Its
    six-node triangles report order 1, and lose their curved boundary when they are saved.) The
    section holds nothing but numbers formatted by this function.
    """
    topology = ngsolve.Mesh(straight)
    orders, offsets, coefficients = [], [], []
    for nodes in (topology.edges, topology.faces):
        keys = [tuple(sorted(vertex.nr for vertex in node.vertices)) for node in nodes]
        own = [weights.get(key, np.empty((0, 3))) for key in keys]
        orders += [len(own), *(order if len(rows) else 1 for rows in own)]
        offsets += [len(own) + 1, 0, *np.cumsum([len(rows) for rows in own]).tolist()]
        coefficients += [offsets[-1], *np.concatenate(own).ravel().tolist()]
    words = ["curvedelements", *orders, *offsets, *coefficients, 0, order, "f", "t", "endmesh\n"]
    with ascii_folder() as folder:
        path = folder / "mesh.vol"
        try:
            straight.Save(str(path))
            body, end, _ = path.read_bytes().rpartition(b"endmesh")
            if not end:  # Netgen does not notice a failed write
                raise OSError("its disk is full")
            path.write_bytes(body + "\n".join(map(str, words)).encode())
        except OSError as error:
            raise InputError(
                f"a curved mesh needs a temporary file in {folder.parent}: "
                f"{error.strerror or error}. Make room, or name another folder in TMPDIR"
            ) from error
        mesh = netgen.meshing.Mesh()
        mesh.Load(str(path))
    mesh.Coordinates()[:] = straight.Coordinates()  # the file rounds them
    return mesh


def bends_in(arrays: MeshArrays) -> Bends:
    """Return the bends of `arrays`, or those that its midpoints amount to."""
    if arrays.bends is not None:
        return arrays.bends
    edges, bulges = _bulges(arrays)
    if not bulges.any():
        return Bends(1, {})
    # An edge may be listed several times, and the first counts.
    curved = (positions(edges, edges) == np.arange(len(edges))) & bulges.any(axis=1)
    # Netgen's quadratic shape function is -1/2 in the middle of its edge.
    rows = np.pad(-2 * bulges[curved], ((0, 0), (0, 3 - bulges.shape[1])))[:, None]
    return Bends(2, dict(zip(map(tuple, np.sort(edges[curved]).tolist()), rows, strict=True)))


def renumbered(bends: Bends, used: np.ndarray) -> Bends:
    """Return the bends of a mesh that has only the points `used`, in rising order."""
    number = {old: new for new, old in enumerate(used.tolist())}
    weights = {
        tuple(number[vertex] for vertex in key): rows
        for key, rows in bends.weights.items()
        if all(vertex in number for vertex in key)
    }
    return Bends(bends.order, weights)


def flattened(bends: Bends, cells: np.ndarray, share: float) -> Bends:
    """Return the bends with only `share` left of those on the edges and faces of `cells`."""
    own = {key for cell in np.sort(cells).tolist() for n in (2, 3) for key in combinations(cell, n)}
    less = {key: share * bends.weights[key] for key in own & bends.weights.keys()}
    return Bends(bends.order, bends.weights | less)


def bent(mesh: netgen.meshing.Mesh, bends: Bends) -> netgen.meshing.Mesh:
    """Return a bent copy of a straight mesh, or the mesh itself if there is nothing to bend."""
    if not bends.weights:
        return mesh
    result = curved_copy(mesh, bends.order, bends.weights)
    result.SetGeometry(None)  # Netgen hands a loaded mesh whichever geometry it saw last
    for index in range(1, result.GetNED() + 1):
        # NGSolve keeps a segment straight unless it lies on a numbered edge of a geometry.
        result.EdgeDescriptor(index).edgenr = index
    return result


def has_straight_faces(mesh: ngsolve.Mesh) -> bool:
    """Tell whether second-order triangles have first-order faces, as after reading a .vol file."""
    if mesh.dim == 3 or len(mesh.ngmesh.Points()) == mesh.nv:
        return False
    second_order = next(iter(mesh.ngmesh.Elements2D())).type.name == "TRIG6"
    return second_order and any(face.type.name == "SEGMENT" for face in mesh.ngmesh.Elements1D())


def _bulges(arrays: MeshArrays) -> tuple[np.ndarray, np.ndarray]:
    """Return edges and how far the middle of each lies from that of the straight edge."""
    if arrays.edges is None or arrays.midpoints is None:
        return np.empty((0, 2)), np.empty(0)
    edges, ends = arrays.edges, arrays.points[arrays.edges]
    bulges = arrays.midpoints - ends.mean(axis=1)
    length = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    bulges[np.linalg.norm(bulges, axis=1) < 1e-9 * length] = 0
    # The diagonals of a quadrilateral follow its sides, or a thin one would fold when split.
    quads = [group.vertices for group in arrays.cells if group.vertices.shape[1] == 4]
    if quads and arrays.points.shape[1] == 2:
        corners = np.concatenate(quads)
        sides = positions(corners[:, [[0, 1], [1, 2], [2, 3], [3, 0]]].reshape(-1, 2), edges)
        centre = np.where(sides[:, None] >= 0, bulges[sides], 0).reshape(-1, 4, 2).sum(axis=1) / 2
        edges = np.concatenate([corners[:, ::2], corners[:, 1::2], edges])
        bulges = np.concatenate([centre, centre, bulges])
    return edges, bulges
