"""The stream function of a 2D flow: u = (∂ψ/∂y, −∂ψ/∂x).

In a body of revolution that is 2πy u, so there too a difference in ψ is a flow rate.

In each cell the velocity is exactly the curl of a polynomial. The cells' constants
are matched along a tree, so ψ is continuous wherever a continuous ψ exists. Round a hole that
emits or swallows fluid none does, and ψ jumps by the hole's flow rate across one cut.
"""

import ngsolve as ng
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import simplices
from pnsolve.runs.solution import Solution
from pnsolve.scheme.elements.spaces import PerSpaces, Spaces
from pnsolve.scheme.elements.sparse import LU, assemble, factorise, function


def stream_function(result: Solution) -> ng.GridFunction:
    """ψ, which is zero at the lowest vertex of the mesh (the leftmost, if there are several)."""
    spaces = result.spaces
    if spaces.dim != 2:
        raise InputError("only a 2D flow has a stream function and vortex centres")
    integrator = _Integrator.of(spaces)
    return function(integrator.space, integrator.solve(result.state.velocity))


class _Integrator(PerSpaces):
    def __init__(self, spaces: Spaces) -> None:
        # A cell's first three unknowns are the values at its vertices.
        self.space = ng.Discontinuous(ng.H1(spaces.mesh, order=spaces.element.degree + 1))
        self.cells = spaces.mesh.ne
        psi, phi = (ng.CF((ng.grad(f)[1], -ng.grad(f)[0])) for f in self.space.TnT())
        # ψ's constant is fixed in each cell by leaving out the cell's first unknown.
        self.free = np.arange(self.space.ndof) % (self.space.ndof // self.cells) > 0
        stiffness = assemble(psi * phi * spaces.dx, self.space)[self.free][:, self.free]
        self.local = factorise(stiffness)
        self.element = element = spaces.element
        u = element.value(element.carrier.TrialFunction())[:2]
        self.load = assemble(spaces.integral(u * phi), element.carrier, self.space)[self.free]
        self._grow_tree(spaces)

    def _grow_tree(self, spaces: Spaces) -> None:
        """Give each cell a parent across a face, and find a vertex that the two share."""
        topology, every = spaces.topology, np.arange(self.cells)
        neighbour = topology.behind % self.cells  # ψ is continuous across a wall too
        x, y = spaces.tables.cells.corners
        lowest = y <= y.min() + 1e-9 * np.ptp(y)
        # (cell, corner) of the leftmost of the lowest vertices.
        self.origin = np.unravel_index(np.where(lowest, x, np.inf).T.argmin(), x.T.shape)

        vertices, centres = simplices(spaces.mesh), spaces.tables.cells.corners.mean(axis=1).T
        # [face, cell]: the vertices in common with the neighbour, periodic copies not counted.
        shared = (vertices[neighbour][..., None] == vertices[:, None]).sum(axis=(2, 3))
        length = np.linalg.norm(centres[neighbour] - centres, axis=2)
        # A periodic face is the last resort: a net flow makes ψ differ between its two copies.
        length = length + (shared < 2) * length.sum()
        ends = (np.tile(every, 3).astype(np.int32), neighbour.ravel().astype(np.int32))
        graph = sp.csr_array((length.ravel(), ends), (self.cells, self.cells))
        parent = dijkstra(graph, indices=self.origin[0], return_predecessors=True)[1]
        has_parent = parent >= 0
        self.parent = np.where(has_parent, parent, every)
        # [cell, its corner, its parent's corner]; the first match gives the two corners.
        same = topology.vertex.T[:, :, None] == topology.vertex.T[self.parent][:, None]
        self.here, self.there = np.divmod(same.reshape(-1, 9).argmax(axis=1), 3)
        # A cell's constant is its parent's plus a step: one linear system for the whole tree.
        upward = sp.csc_array((has_parent * 1.0, (every, self.parent)), graph.shape)
        self.tree = LU(splu(sp.eye_array(self.cells, format="csc") - upward))

    def solve(self, velocity: np.ndarray) -> np.ndarray:
        psi = np.zeros(self.space.ndof)
        psi[self.free] = self.local.solve(self.load @ self.element.carried(velocity))
        at_vertices = psi.reshape(self.cells, -1)[:, :3]
        steps = at_vertices[self.parent, self.there] - at_vertices[np.arange(self.cells), self.here]
        at_vertices += self.tree.solve(steps)[:, None]
        at_vertices -= at_vertices[self.origin]
        return psi
