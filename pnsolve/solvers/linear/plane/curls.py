"""A basis of the divergence-free velocities of a 2D mesh, for any topology."""

import ngsolve as ng
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.sparse.linalg import splu

from pnsolve.meshes.core.arrays import pieces
from pnsolve.scheme.elements.spaces import Spaces
from pnsolve.scheme.elements.sparse import shared_heap, to_scipy
from pnsolve.scheme.elements.topology import SEALED, Face


def divergence_free_basis(spaces: Spaces) -> sp.csr_array:
    """The matrix [velocity unknown, basis field] of the fields with u·n = 0 where it is fixed.

    Most are u = curl ψ, with ψ continuous and of degree k + 1. Along each connected piece of wall
    ψ is one unknown constant. A flow round a periodic direction, or out of an open hole, is no
    curl; `_circuits` adds those. Any swirl is divergence-free.
    """
    mesh, topology = spaces.mesh, spaces.topology
    scalars = spaces.joined(ng.H1(mesh, order=spaces.k + 1))
    d_psi = ng.grad(scalars.TrialFunction())
    rotated = ng.CF((d_psi[1], -d_psi[0]))
    with shared_heap:
        curl = to_scipy(ng.ConvertOperator(scalars, spaces.element.fluxes, trial_cf=rotated))
    curl.resize(spaces.element.size, scalars.ndof)
    curl.data[np.abs(curl.data) < 1e-9] = 0  # entries have no unit
    curl.eliminate_zeros()

    sealed = np.isin(topology.kind, SEALED)
    ends = topology.face_vertices.transpose(1, 0, 2)
    piece = pieces(mesh.nv, *ends[:, sealed])
    vertices = np.unique(topology.vertex)
    used, column = np.unique(piece[vertices], return_inverse=True)
    tie = sp.csc_array((np.ones(len(vertices)), (vertices, column)), (scalars.ndof, len(used)))
    tie = tie[:, np.arange(len(used)) != np.bincount(column).argmax()]  # ψ = 0 on the longest

    bubbles = np.bincount(curl.indices, minlength=scalars.ndof) > 0
    bubbles[: mesh.nv] = False
    bubbles[curl[spaces.boundary.fixed].indices] = False
    swirl = sp.eye_array(spaces.element.size, format="csc")[:, spaces.element.fluxes.ndof :]
    basis = sp.hstack([curl @ tie, curl[:, bubbles], _circuits(spaces, piece[ends], sealed), swirl])
    basis = sp.csr_array(sp.diags_array(spaces.free.astype(float)) @ basis)
    basis.data[np.abs(basis.data) < 1e-9] = 0
    basis.eliminate_zeros()
    return basis


def _spanning_tree(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The indices of some of the edges a–b that form a spanning forest."""
    low, high = np.minimum(a, b), np.maximum(a, b)
    size = int(high.max(initial=0)) + 1
    _, edges = np.unique(low.astype(np.int64) * size + high, return_index=True)
    edges = edges[low[edges] != high[edges]]
    ends = (low[edges].astype(np.int32), high[edges].astype(np.int32))
    tree = minimum_spanning_tree(sp.csr_array((edges + 1.0, ends), (size, size)))
    return tree.data.astype(int) - 1


def _circuits(spaces: Spaces, ends: np.ndarray, sealed: np.ndarray) -> sp.csr_array:
    """The lowest-order fields that are divergence-free but no curl, by tree and cotree.

    The curls account for a spanning tree of the vertices, and the divergence for a spanning tree
    of the cells and the outside. A face in neither carries a unit flux, which returns through the
    cells' tree.
    """
    topology, cells = spaces.topology, spaces.mesh.ne
    faces, side = np.unique(topology.face[~sealed], return_index=True)
    here = np.broadcast_to(np.arange(cells), sealed.shape)[~sealed][side]
    there = np.where(topology.kind == Face.INTERIOR, topology.neighbour, cells)[~sealed][side]
    rest = np.delete(np.arange(len(faces)), _spanning_tree(*ends[:, ~sealed][:, side]))
    cotree = _spanning_tree(here[rest], there[rest])
    tree, extra = faces[rest[cotree]], faces[np.delete(rest, cotree)]

    fields = np.zeros((len(spaces.free), len(extra)))
    if len(extra):
        # In a closed chamber, one cell's balance follows from those of the others.
        balanced = np.delete(np.arange(cells), topology.first_cells())
        means = spaces.divergence[balanced * (spaces.pressure.ndof // cells)]
        fields[extra, np.arange(len(extra))] = 1
        fields[tree] = -splu(means[:, tree].tocsc()).solve(means[:, extra].toarray())
    return sp.csr_array(fields)
