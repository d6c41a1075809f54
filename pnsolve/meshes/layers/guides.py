"""How vertices may slide so that the boundaries without rows keep their shape."""

from dataclasses import dataclass

import numpy as np

from pnsolve.meshes.core.arrays import edges_of, opposite_faces, pieces, positions, row_ids
from pnsolve.meshes.layers.pieces import Pieces
from pnsolve.meshes.layers.walls import Walls

# Two pieces join smoothly if their tangents differ by less than this angle, in radians. Files round
# their coordinates, and curved pieces only approximate their surface, so both have slight kinks.
_KINK_IF_FLAT, _KINK_IF_CURVED = 1e-3, 0.05


@dataclass(frozen=True)
class Guide:
    """A curved part of the boundary, and the vertices that slide along it."""

    pieces: Pieces
    vertices: np.ndarray


def guides_of(walls: Walls) -> tuple[np.ndarray, list[Guide]]:
    """Return the projection on to the directions that each vertex may take, and the curved guides.

    A vertex slides within a smooth part of one boundary, or along a smooth seam between such parts.
    Corners stay. So do curved parts on which no rows end, which thus keep their shape exactly.
    """
    count, dim = walls.points.shape
    freedom = np.tile(np.eye(dim), (count, 1, 1))
    guides: list[Guide] = []
    parts, tags = walls.others, walls.tags
    held = np.zeros(count, dtype=bool)
    while len(parts):
        along, flat = parts.along(), parts.are_flat()
        labels, seams, owners = _smooth_parts(walls, parts, tags, along, flat)
        label = np.full(count, -1)
        label[parts.vertices] = labels[:, None]
        freedom[parts.vertices] = along
        freedom[parts.vertices[label[parts.vertices] != labels[:, None]]] = 0
        freedom[seams] = 0
        label[seams] = -1
        for curved in np.unique(labels[~flat]):
            part = parts[labels == curved]
            if walls.rows[part.vertices].any():
                guides.append(Guide(part, np.flatnonzero(label == curved)))
            else:
                held[part.vertices] = True
        if seams.shape[1] == 1:
            break
        parts = Pieces.of(walls.mesh, walls.tables, seams, parts.cells[owners])
        tags = np.zeros(len(parts))
    freedom[held] = 0
    return freedom, guides


def _smooth_parts(
    walls: Walls, parts: Pieces, tags: np.ndarray, along: np.ndarray, flat: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the smooth part of each piece, the seams around the parts, and a piece at each seam.

    Where a part ends on a wall there is no seam, since the rows carry it on.
    """
    width = parts.vertices.shape[1]
    joints = opposite_faces(parts.vertices).reshape(-1, width - 1)
    owners = np.tile(np.arange(len(parts)), width)
    on_walls = walls.faces.vertices.reshape(-1, 1) if width == 2 else edges_of(walls.faces.vertices)
    off_walls = positions(joints, on_walls) < 0
    joints, owners = joints[off_walls], owners[off_walls]
    if not len(joints):
        return np.arange(len(parts)), joints, owners

    (ids,) = row_ids(joints)
    by_id = np.argsort(ids, kind="stable")
    first, second = by_id[np.bincount(ids)[ids[by_id]] == 2].reshape(-1, 2).T
    one, other, vertex = owners[first], owners[second], joints[first, :1]
    tangents = [along[own, (parts.vertices[own] == vertex).argmax(axis=1)] for own in (one, other)]
    kink = np.linalg.norm(tangents[0] - tangents[1], axis=(1, 2)) / np.sqrt(2)
    smooth = (tags[one] == tags[other]) & (flat[one] == flat[other])
    smooth &= kink < np.where(flat[one], _KINK_IF_FLAT, _KINK_IF_CURVED)
    _, each = np.unique(ids, return_index=True)
    seams = each[~np.isin(ids[each], ids[first[smooth]])]
    return pieces(len(parts), one[smooth], other[smooth]), joints[seams], owners[seams]
