"""The shape functions of tetrahedra as dense tables, for the hybrid form. Cells come first."""

import itertools
from typing import NamedTuple

import numpy as np

from pnsolve.scheme.elements import reference
from pnsolve.scheme.elements.spaces import PerSpaces, Spaces


class Shapes(NamedTuple):
    """Coefficients in orthonormal polynomials; on a curved cell, those of the projection."""

    value: np.ndarray  # [cell, i, polynomial, BDM unknown]
    gradient: np.ndarray  # [cell, i, j, polynomial, BDM unknown]
    along: np.ndarray  # [cell, face, tangent, face polynomial, BDM unknown]
    divergence: np.ndarray  # [cell, polynomial, BDM unknown], on the straightened cell


class CellShapes(PerSpaces):
    """Call with some cells for their `Shapes`. Normals and tangents are those of flat faces."""

    def __init__(self, spaces: Spaces) -> None:
        self._tables = tables = spaces.tables
        corners = tables.cells.corners.T
        edges = corners[:, :3] - corners[:, 3:]
        self.volume = np.abs(np.linalg.det(edges))  # as a multiple of the reference cell's
        self._inverse = inverse = np.linalg.inv(edges)  # [j, m] = ∂x̂ₘ/∂xⱼ
        # [face, j]: the outward normal over the height of the cell
        self.outward = np.concatenate([-inverse, inverse.sum(2, keepdims=True)], 2).swapaxes(1, 2)
        self.extent = float(np.linalg.norm(np.ptp(corners, axis=(0, 1))))

        # Both sides of a face build its tangents and polynomials on its vertices in rising order.
        order = np.argsort(spaces.topology.face_vertices, axis=1).transpose(2, 0, 1)
        turns = np.array(list(itertools.permutations(range(3))))
        self._turn = (order[:, :, None] == turns).all(axis=3).argmax(axis=2)
        vertex = order + (order >= np.arange(4)[:, None])
        points = corners[np.arange(len(corners))[:, None, None], vertex]
        self.tangents = _orthonormal(points[:, :, 1:] - points[:, :, :1])  # [face, tangent, i]

        rule, basis = tables.faces.rule, reference.Polynomials(2, spaces.k)
        self._psi = np.array([basis.values(rule.points[:, turn]) for turn in turns])
        lower = reference.Polynomials(2, spaces.k - 1)
        self._lower_psi = np.array([lower.values(rule.points[:, turn]) for turn in turns])
        phi = tables.faces.phi.reshape(4, len(rule.weights), -1)
        self._traces = np.einsum("spm,p,fpa->fsma", self._psi, rule.weights, phi)
        self._fit = tables.cells.basis.fit(tables.cells.rule)
        self._derivatives = self._fit @ tables.cells.basis.derivatives(tables.cells.rule.points)
        self._bent = self._project_curved() if tables.cells.curved.size else []

    def psi(self, cells: np.ndarray) -> np.ndarray:
        """[cell, face, point, face polynomial]"""
        return self._psi[self._turn[cells]]

    def lower_psi(self, cells: np.ndarray) -> np.ndarray:
        """The same for the degree of a gradient."""
        return self._lower_psi[self._turn[cells]]

    def traces(self, cells: np.ndarray) -> np.ndarray:
        """[cell, face, face polynomial, polynomial]"""
        return self._traces[np.arange(4), self._turn[cells]]

    def __call__(self, cells: np.ndarray) -> Shapes:
        w, count = self._expansion(cells), len(cells)
        n = w.shape[-1]
        to_slopes = np.einsum("ejm,mab->ejab", self._inverse[cells], self._derivatives)
        gradient = to_slopes[:, None] @ w[:, :, None]
        along = self.tangents[cells].reshape(count, 8, 3) @ w.reshape(count, 3, -1)
        along = self.traces(cells)[:, :, None] @ along.reshape(count, 4, 2, -1, n)
        shapes = Shapes(w, gradient, along, np.trace(gradient, axis1=1, axis2=2))

        curved = np.isin(cells, self._tables.cells.curved)
        rows = np.searchsorted(self._tables.cells.curved, cells[curved])
        plain = w[curved].reshape(-1, n, n)
        for table, bent in zip(shapes, self._bent, strict=False):
            table[curved] = (bent[rows] @ plain).reshape(len(rows), *table.shape[1:])
        return shapes

    def _expansion(self, cells: np.ndarray) -> np.ndarray:
        """These cells' blocks of `Tabulation.expansion`, whose rows are as many as the unknowns."""
        topology = self._tables.topology
        n = topology.dofs.shape[1]
        rows = self._tables.expansion[(cells[:, None] + np.arange(n) * topology.size).ravel()]
        row = np.repeat(np.arange(len(cells) * n), np.diff(rows.indptr))
        keys = (np.arange(len(cells))[:, None] * rows.shape[1] + topology.dofs[cells]).ravel()
        order = np.argsort(keys)
        slot = order[np.searchsorted(keys[order], row // n * rows.shape[1] + rows.indices)] % n
        result = np.zeros((len(cells) * n, n))
        result[row, slot] = rows.data
        return result.reshape(len(cells), 3, -1, n)

    def _project_curved(self) -> list[np.ndarray]:
        """Value, gradient and tangential trace on curved cells, as [cell, entry, coefficient].

        Taken as straight, such cells would strain a plug that moves as a whole.
        """
        tables, cells = self._tables, self._tables.cells.curved
        n, normal = 3 * tables.cells.basis.size, tables.faces.normal[..., cells]
        fit = self.psi(cells).swapaxes(2, 3) * tables.faces.rule.weights
        result = [np.empty((len(cells), rows, n)) for rows in (n, 3 * n, 8 * fit.shape[2])]
        for a, unit in enumerate(np.eye(n).reshape(n, 3, -1, 1)):
            value, gradient, trace = tables.sample_local(np.repeat(unit, len(self.volume), axis=2))
            gradient = tables.lifted(gradient, np.zeros_like(trace))[..., cells]
            trace = trace[..., cells]
            trace -= (trace * normal).sum(axis=0) * normal
            along = self.tangents[cells] @ tables.faces.by_face(trace).transpose(3, 1, 0, 2)
            result[0][..., a] = (self._fit @ value[..., cells]).reshape(n, -1).T
            result[1][..., a] = gradient.reshape(3 * n, -1).T
            result[2][..., a] = (along @ fit.swapaxes(2, 3)).reshape(len(cells), -1)
        return result


def _orthonormal(pairs: np.ndarray) -> np.ndarray:
    a, b = np.moveaxis(pairs, -2, 0)
    result = np.stack([a, np.cross(np.cross(a, b), a)], axis=-2)
    return result / np.linalg.norm(result, axis=-1, keepdims=True)
