"""Drawing a mesh back from its walls, to make room for the rows."""

import numpy as np
from scipy.sparse import bsr_array, coo_array, csr_array, diags_array, eye_array, kron
from scipy.sparse.linalg import cg

from pnsolve.meshes.layers.walls import Walls

# The normals around a vertex count as one direction if their spread, squared, is below this. Walls
# that meet at more than 20° thus have a corner, which moves along its mitre.
_ONE_DIRECTION = 0.03
_LEAST_COSINE = 0.25  # between a vertex's path and each wall around it; else the rows taper there
_LONGEST_MITRE = 1.5  # in thicknesses of the rows; a right angle needs √2
# How firmly a vertex keeps to its normal, against the pull of its neighbours. A corner's mitre
# then leans the columns beside it over some five cells, so that they do not cross.
_UPRIGHT = 0.1
_MOST_LEAN = 1.0  # how far a column's top may slide along the wall, in thicknesses of the rows
_TOLERANCE = 1e-6  # of the smooth displacement; the constraints hold exactly at any tolerance


class Retreat:
    """The displacement of all vertices that a thickness of the rows calls for.

    Walls move along their normals, other boundaries slide, and the rest follows as a harmonic
    function. Small cells are the stiffer, so that large ones take up the strain.
    """

    def __init__(self, walls: Walls, freedom: np.ndarray, bare: np.ndarray) -> None:
        """`freedom` is that of `guides_of`. The vertices that are `bare` get no rows."""
        count, dim = walls.points.shape
        everywhere = np.arange(count)
        free = np.eye(dim) - _span(walls.sum_of_twins(everywhere, np.eye(dim) - freedom))[0]
        self._freedom = freedom

        vertices, normals = walls.faces.vertices, walls.normals
        spread = walls.sum_of_twins(vertices, normals[..., None] * normals[..., None, :])
        across, inverse = _span(free @ spread @ free)
        paths = np.einsum("vij,vj->vi", inverse, walls.sum_of_twins(vertices, normals))
        lengths = np.maximum(np.linalg.norm(paths, axis=1), 1e-300)
        cosines = (paths[vertices] * normals).sum(axis=2) / lengths[vertices]
        rows = np.where(bare, 0, -walls.least_of_twins(-walls.rows))
        rows[vertices[cosines < _LEAST_COSINE]] = 0
        rows[walls.open_ends()] = 0
        self.rows = walls.least_of_twins(rows)  # that each vertex can have
        self._paths = paths * np.minimum(1, _LONGEST_MITRE / lengths)[:, None]
        free = np.where(((walls.rows > 0) & (self.rows == 0))[:, None, None], 0, free - across)

        # The unknowns are a vector for each set of twins, of which only the free part counts.
        size = (count * dim, (walls.twins.max() + 1) * dim)
        self._spread = bsr_array((free, walls.twins, np.arange(count + 1)), shape=size).tocsr()
        laplacian = _laplacian(walls)
        springs = diags_array(_UPRIGHT * laplacian.diagonal() * (walls.rows > 0))
        self._laplacian = laplacian
        self._matrix = self._spread.T @ kron(laplacian + springs, eye_array(dim)) @ self._spread
        self._scaling = diags_array(
            np.repeat(1 / np.bincount(walls.twins, laplacian.diagonal()), dim)
        )
        self._last = np.zeros(size[1])

    def displacement(self, thickness: np.ndarray) -> np.ndarray:
        """Return how far each vertex moves."""
        given = thickness[:, None] * self._paths
        load = -self._spread.T @ (self._laplacian @ given).ravel()
        # A load that is all round-off, as between two flat walls, needs no solving.
        floor = _TOLERANCE * np.linalg.norm(self._laplacian.diagonal()[:, None] * given)
        self._last, _ = cg(self._matrix, load, self._last, rtol=0, atol=floor, M=self._scaling)
        slides = (self._spread @ self._last).reshape(given.shape)
        feet = self.rows > 0
        lengths = np.maximum(np.linalg.norm(slides[feet], axis=1), 1e-300)
        slides[feet] *= np.minimum(1, _MOST_LEAN * thickness[feet] / lengths)[:, None]
        return np.einsum("vij,vj->vi", self._freedom, given + slides)


def _span(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the projection on to each symmetric matrix's main axes, and its inverse there."""
    values, vectors = np.linalg.eigh(matrices)
    main = values > np.maximum(_ONE_DIRECTION * values[:, -1:], 1e-9)
    projection, inverse = (
        (vectors * weights[:, None]) @ vectors.transpose(0, 2, 1)
        for weights in (main, main / np.where(main, values, 1))
    )
    return projection, inverse


def _laplacian(walls: Walls) -> csr_array:
    """Return the stiffness matrix of linear elements, with each cell's divided by its volume."""
    entries = walls.gradients @ walls.gradients.transpose(0, 2, 1)
    rows, columns = np.broadcast_arrays(walls.cells[:, :, None], walls.cells[:, None, :])
    return coo_array((entries.ravel(), (rows.ravel(), columns.ravel()))).tocsr()
