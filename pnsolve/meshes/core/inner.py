"""Faces with a cell on both sides, and which way they face."""

import ngsolve
import numpy as np

from pnsolve.meshes.core.arrays import facets_of, pieces, row_ids, simplices
from pnsolve.meshes.core.names import inner_names


def face_table(mesh: ngsolve.Mesh) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each boundary element's vertices, its name, and whether it is an inner face."""
    known = mesh.GetBoundaries()
    rows = [[face.index, *(v.nr for v in face.vertices)] for face in mesh.Elements(ngsolve.BND)]
    table = np.array(rows)
    facets, faces = row_ids(facets_of(simplices(mesh)), table[:, 1:])
    inner = np.bincount(facets, minlength=faces.max() + 1)[faces] == 2
    return table[:, 1:], np.array(known, dtype=object)[table[:, 0]], inner


def faces_one_way(mesh: ngsolve.Mesh) -> bool:
    """Tell whether neighbours agree on their front side in every name that is inner only."""
    faces, names, inner = face_table(mesh)
    surfaces = [faces[names == n] for n in inner_names(mesh) if inner[names == n].all()]
    return all(np.array_equal(one_way(surface), surface) for surface in surfaces)


def touching(faces: np.ndarray) -> np.ndarray:
    """Return two rows of the ends or edges at which just two faces meet, counted face by face."""
    (ids,) = row_ids(faces.reshape(-1, 1) if faces.shape[1] == 2 else facets_of(faces))
    by_joint = np.argsort(ids, kind="stable")
    return by_joint[np.bincount(ids)[ids[by_joint]] == 2].reshape(-1, 2).T


def one_way(faces: np.ndarray) -> np.ndarray:
    """Return the faces, each connected piece facing as most of it does, or else as its first."""
    count, width = faces.shape
    # Neighbours that face the same way run through their common end or edge in opposite senses.
    sense = np.tile([True, False], count) if width == 2 else np.less(*facets_of(faces).T)
    first, second = touching(faces)
    # Node f of the graph is face f as given, and node count + f is the same face turned over.
    clash = sense[first] == sense[second]
    one, other = first // width, second // width + count * clash
    links = np.append(one, one + count), np.append(other, (other + count) % (2 * count))
    labels = pieces(2 * count, *links)
    given, turned = labels[:count], labels[count:]
    votes = np.bincount(given, minlength=labels.max() + 1)
    # Components are numbered as they are met, so the lower one holds the piece's first face.
    turn = (votes[turned] > votes[given]) | ((votes[turned] == votes[given]) & (turned < given))
    return np.where(turn[:, None], faces[:, ::-1], faces)
