"""Which cell touches which, and what kind of face lies between."""

from collections.abc import Mapping
from enum import IntEnum

import ngsolve as ng
import numpy as np

from pnsolve.errors import InputError
from pnsolve.meshes.arrays import simplices
from pnsolve.model.boundaries import Outflow, Periodic, Slip
from pnsolve.model.flow import Flow


class Face(IntEnum):
    INTERIOR = 0  # periodic faces too
    DIRICHLET = 1  # u·n is fixed, and the jump is u − g
    SLIP = 2  # u·n is fixed, and there is no jump
    OPEN = 3  # nothing is fixed, and there is no jump
    NORMAL_EXIT = 4  # nothing is fixed, and the jump is the tangential part of u


def face_kinds(flow: Flow) -> dict[str, Face]:
    """The kind of face that each condition of the flow asks for."""
    kinds = {}
    for name, condition in flow.boundaries.items():
        if isinstance(condition, Outflow):
            free = condition.traction_free or flow.fluid.stress == "gradient"
            kinds[name] = Face.OPEN if free else Face.NORMAL_EXIT
        elif isinstance(condition, Periodic):
            kinds[name] = Face.INTERIOR
        else:
            kinds[name] = Face.SLIP if isinstance(condition, Slip) else Face.DIRICHLET
    return kinds


class Topology:
    """Arrays over [face, cell], where face f lies opposite the cell's vertex f.

    Periodic copies of a vertex or a face carry one number. A face's number is also the number of
    its lowest-order H(div) unknown, the flux through it.
    """

    def __init__(self, space: ng.FESpace, kinds: Mapping[str, Face]) -> None:
        mesh = space.mesh
        self.dim, self.size = mesh.dim, mesh.ne
        self.dofs = np.array([cell.dofs for cell in space.Elements()])
        # NGSolve lists the fluxes first; on a triangle, in another order than the vertices.
        self.face = self.dofs[:, [1, 0, 2] if mesh.dim == 2 else [0, 1, 2, 3]].T

        self.vertex = _masters(mesh)[simplices(mesh)].T
        self.face_vertices = np.array(
            [np.delete(self.vertex, f, axis=0) for f in range(mesh.dim + 1)]
        )

        # The flat [face, cell] index of the face's other side; on the boundary, its own.
        self.across = pair_up(self.face)
        self.neighbour = self.across % self.size
        outer = self.across == np.arange(self.face.size).reshape(self.face.shape)

        self.names = [name for name, kind in kinds.items() if kind != Face.INTERIOR]
        numbers = {name: number for number, name in enumerate(self.names)}
        boundary = np.full(space.ndof, -1)
        for element in space.Elements(ng.BND):
            boundary[element.dofs[0]] = numbers.get(element.mat, -1)
        self.boundary = np.where(outer, boundary[self.face], -1)  # an index into `names`
        if (self.boundary[outer] < 0).any():
            raise InputError("the mesh has outer faces that belong to no boundary with a condition")
        self.kind = np.array([*(kinds[name] for name in self.names), Face.INTERIOR])[self.boundary]


def pair_up(labels: np.ndarray) -> np.ndarray:
    """For each entry, the flat index of the other entry with its label, or its own if alone."""
    flat = labels.ravel()
    order = np.argsort(flat, kind="stable")
    twins = np.flatnonzero(np.diff(flat[order]) == 0)
    other = np.arange(flat.size)
    other[order[twins]], other[order[twins + 1]] = order[twins + 1], order[twins]
    return other.reshape(labels.shape)


def _masters(mesh: ng.Mesh) -> np.ndarray:
    """The vertex that stands for each vertex and its periodic copies."""
    master = np.arange(mesh.nv)
    for (source, copy), _ in mesh.GetPeriodicNodePairs(ng.VERTEX):
        master[copy] = master[source]
    for _ in range(mesh.dim):
        master = master[master]
    return master
