"""Sets of elements, of their sides and of nodes, by which finite-element programs name things."""

import numpy as np

from pnsolve.meshes.core.arrays import row_ids
from pnsolve.meshes.core.solids import FACES
from pnsolve.meshes.formats.parts import FACE_SHAPES, SHAPES, Part


def chosen(blocks: list[Part], members: np.ndarray, name: str) -> list[Part]:
    """Return the elements at these places among those of all blocks."""
    parts, start = [], 0
    for block in blocks:
        own = np.isin(start + np.arange(len(block.nodes)), members)
        parts += [Part(block.shape, block.nodes[own], name)] if own.any() else []
        start += len(block.nodes)
    return parts


def sides_of(part: Part) -> list[Part]:
    """Return the faces of cells, in Abaqus's order S1, S2, ..."""
    _, corners, edges = SHAPES[part.shape]
    sides = FACES[corners] if part.dim == 3 else edges
    return [Part(FACE_SHAPES[len(side)], part.nodes[:, side], part.name) for side in sides]


def unnamed_outside(blocks: list[Part], named: list[Part]) -> list[Part]:
    """Return the outer faces that are in no named part, by shape."""
    dim = max(block.dim for block in blocks)
    sides = [side for block in blocks if block.dim == dim for side in sides_of(block)]
    result = []
    for shape in dict.fromkeys(side.shape for side in sides):
        faces = np.concatenate([side.nodes for side in sides if side.shape == shape])
        ids, *taken = row_ids(faces, *(part.corners for part in named if part.shape == shape))
        result.append(Part(shape, faces[np.bincount(np.concatenate([ids, *taken]))[ids] == 1]))
    return result


def faces_among(faces: list[Part], nodes: np.ndarray, name: str) -> list[Part]:
    """Return the faces whose corners are all in a set of nodes, under its name."""
    parts = (Part(f.shape, f.nodes[np.isin(f.nodes, nodes).all(axis=1)], name) for f in faces)
    return [part for part in parts if len(part.nodes)]
