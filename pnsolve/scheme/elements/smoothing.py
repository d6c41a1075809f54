"""A smooth field near noisy values: continuous and linear in each cell, with few kinks.

It minimises ∫ w |s − values|² + α Σ_F h³ ∫_F [∂s/∂n]², so a field that is linear in space comes
back exactly. Walls inside the domain keep their two sides apart.
"""

import numpy as np
import scipy.sparse as sp

from pnsolve.meshes.core.arrays import pieces
from pnsolve.scheme.elements.spaces import Spaces, per_spaces
from pnsolve.scheme.elements.sparse import factorise
from pnsolve.scheme.elements.topology import Face


def smoothed(spaces: Spaces, values: np.ndarray, weights: np.ndarray, alpha: float) -> np.ndarray:
    """From values [component, point, cell] to [component, vertex, cell]."""
    tables, (spread, kinks) = spaces.tables, _operators(spaces)
    hats, dx = tables.cells.rule.points, weights * tables.cells.dx
    blocks = np.einsum("qa,qb,qe->eab", hats, hats, dx)
    cells = np.arange(len(blocks) + 1)
    mass = spread.T @ sp.bsr_array((blocks, cells[:-1], cells)) @ spread
    moments = (hats.T @ (values * dx)).T.reshape(-1, len(values))
    nodal = factorise(mass + alpha * kinks).solve(spread.T @ moments)
    return (spread @ nodal).reshape(len(blocks), -1, len(values)).T


@per_spaces
def _operators(spaces: Spaces) -> tuple[sp.csr_array, sp.csr_array]:
    """The matrix from nodes to the corners [cell, vertex], and that of the kinks between nodes."""
    tables, topology, d = spaces.tables, spaces.topology, spaces.dim
    face, cell = np.nonzero(topology.kind == Face.INTERIOR)
    other, count = topology.neighbour[face, cell], topology.vertex.size
    corners = np.arange(count).reshape(-1, d + 1)

    # Corners are one node if they are at the same vertex, with a face but no wall between them.
    same = topology.vertex.T[cell][:, :, None] == topology.vertex.T[other][:, None, :]
    pair, here, there = np.nonzero(same)
    node = pieces(count, corners[cell[pair], here], corners[other[pair], there])
    spread = sp.csr_array((np.ones(count), (np.arange(count), node)))

    # As if the cells were straight. A vertex's hat falls toward the opposite face.
    slopes = np.linalg.inv(
        (tables.cells.corners[:, :d] - tables.cells.corners[:, d:]).transpose(2, 0, 1)
    )
    slopes = np.concatenate([slopes, -slopes.sum(axis=1, keepdims=True)], axis=1)
    steepness = np.linalg.norm(slopes, axis=2)
    normal = slopes[cell, face] / steepness[cell, face, None]
    height = 1 / np.maximum(steepness[cell, face], steepness.T.ravel()[topology.across[face, cell]])
    area = tables.faces.by_face(tables.faces.ds).sum(axis=1)[face, cell]
    rises = np.einsum("nvi,ni->nv", np.hstack([slopes[cell], -slopes[other]]), normal)
    rises *= np.sqrt(height**3 * area / 2)[:, None]  # each face is met twice
    rows = np.repeat(np.arange(len(cell)), 2 * (d + 1))
    columns = np.hstack([corners[cell], corners[other]]).ravel()
    jumps = sp.csr_array((rises.ravel(), (rows, columns)), (len(cell), count)) @ spread
    return spread, sp.csr_array(jumps.T @ jumps)
