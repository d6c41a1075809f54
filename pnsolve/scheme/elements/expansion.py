"""From NGSolve's unknowns to the coefficients of polynomials, cell by cell, and back."""

import ngsolve as ng
import numpy as np
import scipy.sparse as sp

from pnsolve.meshes.core.arrays import simplices
from pnsolve.scheme.elements.reference import Polynomials

_ROUND_OFF = 1e-14  # of the largest coefficient


def reference_shapes(
    space: ng.FESpace, basis: Polynomials, vertices: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A few tables [component, function, local unknown], and which of them each cell has.

    NGSolve's shape functions depend on the order of a cell's `vertices` [corner, cell] and no more.
    In a periodic space, the copies of a vertex have one number.
    """
    d, rule = space.mesh.dim, basis.rule
    # That order, written as the digits of one number.
    pattern = (d + 1) ** np.arange(d + 1) @ np.argsort(vertices, axis=0)
    _, examples, classes = np.unique(pattern, return_index=True, return_inverse=True)
    tables = []
    for cell in examples:
        element = space.GetFE(ng.ElementId(ng.VOL, int(cell)))
        shapes = np.array([element.CalcShape(*p[:d]).NumPy().copy() for p in rule.points])
        table = np.einsum("aq,qnm->man", basis.fit(rule), np.atleast_3d(shapes))
        tables.append(np.where(np.abs(table) > _ROUND_OFF * np.abs(table).max(), table, 0))
    return np.array(tables), classes


def to_l2(mesh: ng.Mesh, k: int) -> np.ndarray:
    """[cell, unknown of NGSolve's L2 space of order k, coefficient]"""
    space, basis = ng.L2(mesh, order=k), Polynomials(mesh.dim, k)
    tables, classes = reference_shapes(space, basis, simplices(mesh).T)
    return np.linalg.inv(tables[:, 0])[classes]


def by_rows(values: np.ndarray, dofs: np.ndarray, unknowns: int) -> sp.csr_array:
    """The matrix with the rows `values` [..., cell, local unknown], in the cell's columns."""
    columns = np.broadcast_to(dofs.astype(np.int32), values.shape).ravel()
    rows = np.arange(0, values.size + 1, values.shape[-1], dtype=np.int32)
    matrix = sp.csr_array((values.ravel(), columns, rows), (len(rows) - 1, unknowns))
    matrix.eliminate_zeros()
    return matrix
