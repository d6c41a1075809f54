"""Which cell touches which, and what kind of face lies between."""

from collections.abc import Collection, Mapping
from enum import IntEnum

import ngsolve as ng
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import UNNAMED, masters, pieces, simplices
from pnsolve.model.boundaries import Axis, Outflow, Periodic, Pressure, Slip, Wall, Windkessel
from pnsolve.model.flow import Flow


class Face(IntEnum):
    INTERIOR = 0  # periodic faces too
    DIRICHLET = 1  # u·n is fixed, and the jump is u − g
    SLIP = 2  # u·n is fixed, and there is no jump. The axis is such a face, with no area
    OPEN = 3  # nothing is fixed, and there is no jump
    NORMAL_EXIT = 4  # nothing is fixed, and the jump is the tangential part of u, swirl aside
    PRESSURE = 5  # the same, for an end that lets fluid in freely


SEALED = (Face.DIRICHLET, Face.SLIP)
AT_RIGHT_ANGLES = (Face.NORMAL_EXIT, Face.PRESSURE)
OPEN_ENDS = (Face.OPEN, *AT_RIGHT_ANGLES)
WITH_JUMP = (Face.INTERIOR, Face.DIRICHLET, *AT_RIGHT_ANGLES)


def face_kinds(flow: Flow) -> dict[str, Face]:
    """The kind of face that each condition of the flow asks for."""
    kinds = {}
    for name, condition in flow.boundaries.items():
        if isinstance(condition, Outflow):
            free = condition.traction_free or flow.fluid.stress == "gradient"
            kinds[name] = Face.OPEN if free else Face.NORMAL_EXIT
        elif isinstance(condition, Pressure | Windkessel):
            kinds[name] = Face.PRESSURE
        elif isinstance(condition, Periodic):
            kinds[name] = Face.INTERIOR
        elif isinstance(condition, Axis) or (isinstance(condition, Slip) and condition.length != 0):
            kinds[name] = Face.SLIP
        else:
            kinds[name] = Face.DIRICHLET
    return kinds


def wall_names(flow: Flow) -> tuple[str, ...]:
    """The names whose condition holds on faces inside the domain too."""
    walls = (name for name, condition in flow.boundaries.items() if isinstance(condition, Wall))
    return tuple(name for name in walls if name not in UNNAMED)


class Topology:
    """Arrays over [face, cell], where face f lies opposite the cell's vertex f.

    Periodic copies of a vertex or a face carry one number. A face's number is also the number of
    its lowest-order H(div) unknown, the flux through it.

    A wall inside the domain is a boundary of both of its cells. They still share u·n, which its
    condition fixes.
    """

    def __init__(
        self, space: ng.FESpace, kinds: Mapping[str, Face], walls: Collection[str]
    ) -> None:
        mesh = space.mesh
        self.dim, self.size = mesh.dim, mesh.ne
        self.dofs = np.array([cell.dofs for cell in space.Elements()])
        # NGSolve lists the fluxes first; on a triangle, in another order than the vertices.
        self.face = self.dofs[:, [1, 0, 2] if mesh.dim == 2 else [0, 1, 2, 3]].T

        self.vertex = masters(mesh)[simplices(mesh)].T
        self.face_vertices = np.array(
            [np.delete(self.vertex, f, axis=0) for f in range(mesh.dim + 1)]
        )

        # The flat [face, cell] index of the face's other side; on the outer boundary, its own.
        self.behind = pair_up(self.face)
        own = np.arange(self.face.size).reshape(self.face.shape)
        self.outer = self.behind == own

        self.names = [name for name, kind in kinds.items() if kind != Face.INTERIOR]
        numbers = {name: number for number, name in enumerate(self.names)}
        by_face = np.full(space.ndof, -1)
        for element in space.Elements(ng.BND):
            if element.mat in numbers:
                by_face[element.dofs[0]] = numbers[element.mat]
        named = by_face[self.face]
        if (named[self.outer] < 0).any():
            raise InputError("the mesh has outer faces that belong to no boundary with a condition")
        bounding = self.outer | np.isin(named, [numbers[name] for name in walls])
        self.boundary = np.where(bounding, named, -1)  # an index into `names`
        self.kind = np.array([*(kinds[name] for name in self.names), Face.INTERIOR])[self.boundary]
        self.inner_wall = bounding & ~self.outer
        # The names that have inner faces, whether or not their condition holds there.
        self.inside = [self.names[i] for i in np.unique(named[~self.outer]) if i >= 0]

        # The same as `behind`, for the fluid, which cannot cross a wall.
        self.across = np.where(bounding, own, self.behind)
        self.neighbour = self.across % self.size
        if (pieces := _pieces(self.behind % self.size).max() + 1) > 1:
            raise InputError(
                f"the mesh falls into {pieces} pieces that share no face: "
                "join them (glue the shapes before meshing), or solve each on its own"
            )
        # Walls may divide the fluid into chambers. In one with no open end, the pressure has a
        # constant of its own.
        self.chamber = _pieces(self.neighbour)
        opened = self.chamber[np.isin(self.kind, OPEN_ENDS).any(axis=0)]
        self.closed_chambers = np.setdiff1d(self.chamber, opened)

    def connected(self, *kinds: Face) -> np.ndarray:
        """[face, cell]: number the connected pieces of each boundary of these kinds; else -1."""
        on = np.isin(self.kind, kinds)
        piece = np.full(on.shape, -1)
        if on.any():
            # Faces of one piece share a vertex and a name.
            corners = self.face_vertices.transpose(0, 2, 1)[on]
            nodes = corners * len(self.names) + self.boundary[on, None]
            faces = np.repeat(np.arange(len(corners)), self.dim)
            touches = sp.csr_array((np.ones(len(faces)), (faces, nodes.ravel())))
            piece[on] = connected_components(touches @ touches.T, directed=False)[1]
        return piece

    def first_cells(self) -> np.ndarray:
        """One cell of each closed chamber."""
        return np.unique(self.chamber, return_index=True)[1][self.closed_chambers]


def _pieces(neighbour: np.ndarray) -> np.ndarray:
    """The connected piece that each cell is in."""
    cells = np.broadcast_to(np.arange(neighbour.shape[1]), neighbour.shape)
    return pieces(neighbour.shape[1], cells.ravel(), neighbour.ravel())


def pair_up(labels: np.ndarray) -> np.ndarray:
    """For each entry, the flat index of the other entry with its label, or its own if alone."""
    flat = labels.ravel()
    order = np.argsort(flat, kind="stable")
    twins = np.flatnonzero(np.diff(flat[order]) == 0)
    other = np.arange(flat.size)
    other[order[twins]], other[order[twins + 1]] = order[twins + 1], order[twins]
    return other.reshape(labels.shape)
