"""The Jacobian in hybrid form, one dense matrix a tetrahedron.

The lifting couples a cell to its neighbours' neighbours through the mean {u} on each face. Here a
tangential face velocity û takes the place of that mean, so [u] becomes 2(u − û) and cells meet
through their faces alone. With û = {u} the form is the Jacobian. Convection keeps û there;
viscosity lets it give way, and a further penalty on u − û makes up for that.

A cell's unknowns are its BDM unknowns, then û as [face, tangent, polynomial]. A curved cell is
treated as straight, which changes no divergence.
"""

import itertools

import numpy as np

from pnsolve.scheme import reference
from pnsolve.scheme.equation import Linearisation, Stress
from pnsolve.scheme.spaces import Spaces
from pnsolve.scheme.tabulation import flat
from pnsolve.scheme.topology import Face

# Iteration counts change little between a third of this and three times it.
_STIFFENING = 0.04
_AUGMENTATION = 1e3


class CellGeometry:
    """What the cell matrices need of the mesh. Arrays start with the cell."""

    def __init__(self, spaces: Spaces) -> None:
        tables, topology = spaces.tables, spaces.topology
        corners = tables.corners.T
        edges = corners[:, :3] - corners[:, 3:]
        self.volume = np.abs(np.linalg.det(edges))  # as a multiple of the reference cell's
        self.inverse = np.linalg.inv(edges)  # [j, m] = ∂x̂ₘ/∂xⱼ
        slopes = np.concatenate([self.inverse, -self.inverse.sum(axis=2, keepdims=True)], axis=2)
        self.area = -slopes.swapaxes(1, 2) * self.volume[:, None, None]  # [face, j], outward
        self.extent = float(np.linalg.norm(np.ptp(corners, axis=(0, 1))))

        # Both sides of a face build û on its vertices in the order of their numbers.
        order = np.argsort(topology.face_vertices, axis=1).transpose(2, 0, 1)
        turns = np.array(list(itertools.permutations(range(3))))
        self.turn = (order[:, :, None] == turns).all(axis=3).argmax(axis=2)
        vertex = order + (order >= np.arange(4)[:, None])
        points = corners[np.arange(len(corners))[:, None, None], vertex]
        self.tangents = _orthonormal(points[:, :, 1:] - points[:, :, :1])  # [face, tangent, i]

        rule, basis = tables.face_rule, reference.Polynomials(2, spaces.k)
        self.psi = np.array([basis.values(rule.points[:, turn]) for turn in turns])
        phi = tables.phi_face.reshape(4, len(rule.weights), -1)
        self.traces = np.einsum("spm,p,fpa->fsma", self.psi, rule.weights, phi)
        self.derivatives = tables.basis.fit(tables.cell_rule) @ tables.basis.derivatives(
            tables.cell_rule.points
        )
        self.has_jump = ~np.isin(topology.kind.T, (Face.SLIP, Face.OPEN))


def _orthonormal(pairs: np.ndarray) -> np.ndarray:
    a, b = np.moveaxis(pairs, -2, 0)
    b = np.cross(np.cross(a, b), a)
    result = np.stack([a, b], axis=-2)
    return result / np.linalg.norm(result, axis=-1, keepdims=True)


def _gram(test: np.ndarray, trial: np.ndarray) -> np.ndarray:
    """Σ over all axes between the cell and the unknown."""
    test, trial = (table.reshape(len(table), -1, table.shape[-1]) for table in (test, trial))
    return test.swapaxes(1, 2) @ trial


def _of(array: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """[..., point, cell] → [cell, point, ...]"""
    return np.moveaxis(array[..., cells], (-1, -2), (0, 1))


def _tangent(stress: Stress, cells: np.ndarray) -> np.ndarray:
    """∂σₐ/∂S_b as [cell, point, a, b]."""
    result = _of(stress.direction, cells)[..., None] * _of(stress.S, cells)[:, :, None]
    return result + _of(stress.viscosity, cells)[..., None, None] * np.eye(len(stress.S))


class CellMatrices:
    """Call with some cells for their matrices [cell, test unknown, trial unknown]."""

    def __init__(self, at: Linearisation) -> None:
        self.at, self.tables, spaces = at, at.tables, at.equation.spaces
        self.geometry = geometry = spaces.derived(CellGeometry)
        tables, topology = self.tables, spaces.topology
        viscosity = (at.bulk.viscosity * tables.dx).sum(axis=0) / tables.dx.sum(axis=0)
        # A jump strains both of its cells, so the stiffer one sets its price.
        lifted = viscosity * np.linalg.norm(geometry.area, axis=2).T / geometry.volume
        lifted = (lifted + lifted.ravel()[topology.across]) / 2
        inner = topology.kind == Face.INTERIOR
        inner = topology.kind == Face.INTERIOR
        self._stiffening = _STIFFENING * (spaces.k + 1) * (spaces.k + 3) * lifted * inner

        # The augmented Lagrangian must outweigh every other term, for the longest wave too.
        extent, speed = geometry.extent, np.abs(at.wind).max()
        viscous = np.maximum(viscosity, np.median(viscosity)) * (extent / spaces.length) ** 2
        self._bulk = _AUGMENTATION * (viscous + speed * extent + at.equation.mass * extent**2)
        self._backflow = np.zeros(tables.ds.shape)
        flat(self._backflow[None])[:, tables.open] = at.backflow

    def __call__(self, cells: np.ndarray) -> np.ndarray:
        geometry, count = self.geometry, len(cells)
        w = self._expansion(cells)  # [cell, i, function, BDM unknown]
        n, m = w.shape[-1], geometry.psi.shape[-1]
        turn, tangents = geometry.turn[cells], geometry.tangents[cells]
        traces = geometry.traces[np.arange(4), turn]  # [cell, face, polynomial, function]

        along = (tangents.reshape(count, 8, 3) @ w.reshape(count, 3, -1)).reshape(
            count, 4, 2, -1, n
        )
        gap = np.empty((count, 4, 2, m, n + 8 * m))  # u − û
        gap[..., :n] = traces[:, :, None] @ along
        gap[..., n:] = -np.eye(8 * m).reshape(4, 2, m, -1)
        gap *= geometry.has_jump[cells][:, :, None, None, None]

        to_slopes = np.einsum("ejm,mab->ejab", geometry.inverse[cells], geometry.derivatives)
        gradient = to_slopes[:, None] @ w[:, :, None]  # [cell, i, j, function, BDM unknown]
        matrix = self._viscous(cells, gradient, traces, gap)
        matrix += self._on_faces(cells, along, gap)
        matrix[:, :n, :n] += self._within(cells, w, gradient)
        return matrix

    def _expansion(self, cells: np.ndarray) -> np.ndarray:
        topology = self.tables.topology
        n = topology.dofs.shape[1]
        rows = self.tables.expansion[(cells[:, None] + np.arange(n) * topology.size).ravel()]
        row = np.repeat(np.arange(len(cells) * n), np.diff(rows.indptr))
        keys = (np.arange(len(cells))[:, None] * rows.shape[1] + topology.dofs[cells]).ravel()
        order = np.argsort(keys)
        slot = order[np.searchsorted(keys[order], row // n * rows.shape[1] + rows.indices)] % n
        result = np.zeros((len(cells) * n, n))
        result[row, slot] = rows.data
        return result.reshape(len(cells), 3, -1, n)

    def _viscous(
        self, cells: np.ndarray, gradient: np.ndarray, traces: np.ndarray, gap: np.ndarray
    ) -> np.ndarray:
        """Gᵀ D G, with G = ∇u − R(u − û)."""
        geometry, tables, count = self.geometry, self.tables, len(cells)
        outward = geometry.area[cells] / geometry.volume[cells, None, None]
        dyads = np.einsum("efti,efj->eijft", geometry.tangents[cells], -outward)
        lifts = traces.swapaxes(2, 3)[:, :, None] @ gap
        G = dyads.reshape(count, 9, 8) @ lifts.reshape(count, 8, -1)
        G = G.reshape(*gradient.shape[:-1], -1)
        G[..., : gradient.shape[-1]] += gradient

        D = _tangent(self.at.bulk, cells) * _of(tables.dx, cells)[..., None, None]
        if self.at.symmetric:
            D = D + D[..., np.arange(9).reshape(3, 3).T.ravel()]
        return _gram(G, _weighted_mass(D, tables.phi) @ G.reshape(count, -1, G.shape[-1]))

    def _on_faces(self, cells: np.ndarray, along: np.ndarray, gap: np.ndarray) -> np.ndarray:
        """The terms in u − û: the penalty and the upwinding against v − v̂, the rest against v."""
        at, tables, count = self.at, self.tables, len(cells)

        def by_face(array: np.ndarray) -> np.ndarray:
            return array.reshape(count, 4, -1, *array.shape[2:])

        inner = by_face(_of(tables.interior, cells))
        ds = by_face(_of(tables.ds, cells)) * (1 + inner)
        tangents = self.geometry.tangents[cells][:, :, None]
        psi = self.geometry.psi[self.geometry.turn[cells]]  # [cell, face, point, polynomial]
        gamma = at.equation.inertia * inner * at.gamma.T[cells, :, None]

        D = tangents @ by_face(_tangent(at.penalty, cells)) @ tangents.swapaxes(3, 4)
        D /= tables.face_diameter.T[cells, :, None, None, None]
        D += (gamma + self._stiffening.T[cells, :, None])[..., None, None] * np.eye(2)
        flat_gap = gap.reshape(count, 4, -1, gap.shape[-1])
        matrix = _gram(gap, _weighted_mass(D * ds[..., None, None], psi) @ flat_gap)

        carried = (by_face(_of(at.upwind, cells)) - gamma) * ds
        phi = tables.phi_face.reshape(4, ds.shape[-1], -1).swapaxes(1, 2)
        matrix[:, : along.shape[-1]] += _gram(
            along, (phi @ (carried[..., None] * psi))[:, :, None] @ gap
        )
        return matrix

    def _within(self, cells: np.ndarray, w: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The terms in u and v alone: mass, convection, its derivative, and div-div."""
        at, tables, equation, count = self.at, self.tables, self.at.equation, len(cells)
        n, dx, ds = w.shape[-1], _of(tables.dx, cells), _of(tables.ds, cells)
        reaction = equation.mass * np.eye(3)
        on_faces = _of(self._backflow, cells)[..., None, None] * np.eye(3)
        if at.wind_moves:
            reaction = reaction + equation.inertia * _of(at.sampled.gradient, cells)
            on_faces += _of(at.drift, cells)[..., None] * _of(tables.normal, cells)[:, :, None]
        form = _weighted_mass(reaction * dx[..., None, None], tables.phi)
        form += _weighted_mass(on_faces * ds[..., None, None], tables.phi_face)
        if at.wind_moves:
            form += self._moving_gamma(cells)
        wind = _weighted_mass((_of(at.wind, cells) * dx[..., None])[:, :, None], tables.phi)
        tested = (wind[:, None] @ gradient.reshape(count, 3, -1, n)).reshape(count, n, n)
        tested += form @ w.reshape(count, n, n)

        divergence = np.trace(gradient, axis1=1, axis2=2)
        weight = (self._bulk * self.geometry.volume)[cells, None, None]
        return _gram(w, tested) + _gram(divergence, weight * divergence)

    def _moving_gamma(self, cells: np.ndarray) -> np.ndarray:
        """δγ_F ∫ [u]·v, as a matrix between coefficients."""
        at, tables = self.at, self.tables
        phi = tables.phi_face.reshape(4, -1, tables.basis.size)
        jump = at.jump[..., cells] * tables.ds[:, cells]
        slope = tables.by_face(tables.normal[..., cells]) * at.d_gamma[..., cells]
        test, trial = (
            (part.transpose(1, 3, 0, 2) @ phi[:, None]).swapaxes(0, 1).reshape(len(cells), 4, -1)
            for part in (tables.by_face(jump), slope)
        )
        return _gram(test, trial)


def _weighted_mass(weights: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """Σ_point weights[..., point, i, j] φₐ φ_b as a matrix [..., (i, a), (j, b)]."""
    *batch, points, rows, columns = weights.shape
    n = phi.shape[-1]
    products = (phi[..., None] * phi[..., None, :]).reshape(*phi.shape[:-1], n * n)
    result = weights.reshape(*batch, points, -1).swapaxes(-1, -2) @ products
    result = result.reshape(*batch, rows, columns, n, n).swapaxes(-2, -3)
    return result.reshape(*batch, rows * n, columns * n)
