"""Which facet a number in DOLFIN's files stands for.

DOLFIN sorts the vertices of each cell, and its local facet i lies opposite vertex i. Early versions
number a mesh's facets as they meet them, cell by cell; late ones sort them by their vertices. A
file does not say which wrote it, but the wrong order scatters its tags through the mesh.
"""

import warnings

import numpy as np

from pnsolve.errors import InputError, Notice
from pnsolve.meshes.core.arrays import opposite_faces, row_ids

_MOST_LOOSE = 0.2  # the share of tagged facets that may end in the midst of the cells
_ENDS = 2  # of a line inside a plane mesh, which are loose by right


class Facets:
    """The facets of a mesh of triangles or tetrahedra, sorted by their vertices."""

    def __init__(self, cells: np.ndarray) -> None:
        local = _opposite(np.sort(cells))
        rows = local.reshape(-1, local.shape[2])
        (ids,) = row_ids(rows)
        _, first, sides = np.unique(ids, return_index=True, return_counts=True)
        self.vertices = rows[first]
        self.of_cells = ids.reshape(cells.shape)
        self._as_met = np.argsort(first)
        self._inner = sides > 1
        # A facet's rims are its ends in 2D, and its edges in 3D.
        rims = _opposite(self.vertices)
        self._rims = row_ids(rims.reshape(-1, rims.shape[2]))[0].reshape(self.vertices.shape)

    def sorted_tags(self, values: np.ndarray) -> np.ndarray:
        """Return the values of a mesh function in the order of `vertices`, whichever it had."""
        from_early = np.empty_like(values)
        from_early[self._as_met] = values
        late, early = self._misfit(values), self._misfit(from_early)
        if late == early and not np.array_equal(values, from_early):
            warnings.warn(
                "the facet tags fit both of DOLFIN's numberings, and were read in the later one; "
                "check where the boundaries lie, or save the tags as XDMF",
                Notice,
                2,
            )
        return from_early if early < late else values

    def local(self, cells: np.ndarray, sides: np.ndarray) -> np.ndarray:
        """Return the facets that a mesh value collection gives by cell and local entity."""
        if ((sides < 0) | (sides > self.vertices.shape[1])).any():
            raise InputError("it tags facets that the cells do not have")
        return self.of_cells[cells, sides]

    def notice_scatter(self, tags: np.ndarray) -> None:
        """Give a notice unless the tags, one for each of `vertices`, form lines or surfaces."""
        loose, _ = self._misfit(tags)
        if loose > max(_ENDS, _MOST_LOOSE * self._marked(tags).sum()):
            warnings.warn(
                f"{loose:,} tagged facets end loose inside the mesh, so the tags probably belong "
                "to another mesh or another order of its cells, and name the wrong faces; "
                "convert the mesh and its tags again, or save both as XDMF",
                Notice,
                2,
            )

    def _marked(self, tags: np.ndarray) -> np.ndarray:
        """Tell which facets have another tag than most inner ones."""
        values, counts = np.unique(tags[self._inner], return_counts=True)
        return tags != (values[counts.argmax()] if len(values) else 0)

    def _misfit(self, tags: np.ndarray) -> tuple[int, int]:
        """Count the marked inner facets with a rim that meets nothing, and then all of them."""
        marked = self._marked(tags)
        meeting = np.bincount(self._rims[marked | ~self._inner].ravel())
        inside = self._rims[marked & self._inner]
        return int((meeting[inside] == 1).any(axis=1).sum()), len(inside)


def _opposite(simplices: np.ndarray) -> np.ndarray:
    """Return, for each vertex of each simplex, the other vertices."""
    return opposite_faces(simplices).swapaxes(0, 1)
