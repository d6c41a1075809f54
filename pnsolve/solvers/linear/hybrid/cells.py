"""The Jacobian in hybrid form, one dense matrix a tetrahedron.

The lifting couples a cell to its neighbours' neighbours through the mean {u} on each face. Here a
tangential face velocity û takes the place of that mean, so [u] becomes 2(u − û) and cells meet
through their faces alone. With û = {u} the form is the Jacobian. Convection keeps û there;
viscosity lets it give way, and a further penalty on u − û makes up for that.

A cell's unknowns are its BDM unknowns, then û as [face, tangent, face polynomial].
"""

import numpy as np

from pnsolve.scheme.equation import Linearisation, Stress
from pnsolve.scheme.topology import Face
from pnsolve.solvers.linear.hybrid.shapes import CellShapes, Shapes

_STIFFENING = 0.04  # of that penalty; from zero to three times as much changes little
_AUGMENTATION = 1e3  # by which div-div outweighs every other term, for the longest wave too


class CellMatrices:
    """Call with some cells for their matrices [cell, test unknown, trial unknown]."""

    def __init__(self, at: Linearisation) -> None:
        self.at, self.tables, spaces = at, at.tables, at.equation.spaces
        self.shapes = shapes = spaces.derived(CellShapes)
        tables, topology = self.tables, spaces.topology
        viscosity = (at.bulk.viscosity * tables.dx).sum(axis=0) / tables.dx.sum(axis=0)
        # A jump strains both of its cells, so the stiffer one sets its price.
        lifted = viscosity * np.linalg.norm(shapes.outward, axis=2).T
        lifted = (lifted + lifted.ravel()[topology.across]) / 2 * (topology.kind == Face.INTERIOR)
        self._stiffening = _STIFFENING * (spaces.k + 1) * (spaces.k + 3) * lifted
        self._has_jump = ~np.isin(topology.kind.T, (Face.SLIP, Face.OPEN))

        extent, speed = shapes.extent, np.abs(at.wind).max()
        # A plug's pressures reach the soft cells too, but double precision limits the contrast.
        viscous = np.minimum(viscosity.max(), 1e6 * np.maximum(viscosity, np.median(viscosity)))
        viscous *= (extent / spaces.length) ** 2
        self._div_div = _AUGMENTATION * (viscous + speed * extent + at.equation.mass * extent**2)
        self._backflow = np.zeros(tables.ds.shape)
        self._backflow.flat[tables.open] = at.backflow

    def __call__(self, cells: np.ndarray) -> np.ndarray:
        u = self.shapes(cells)
        m, n = u.along.shape[-2:]
        gap = np.empty((len(cells), 4, 2, m, n + 8 * m))  # u − û
        gap[..., :n], gap[..., n:] = u.along, -np.eye(8 * m).reshape(4, 2, m, -1)
        gap *= self._has_jump[cells][:, :, None, None, None]

        matrix = self._viscous(cells, u, gap)
        matrix += self._on_faces(cells, u, gap)
        matrix[:, :n, :n] += self._within(cells, u)
        return matrix

    def _viscous(self, cells: np.ndarray, u: Shapes, gap: np.ndarray) -> np.ndarray:
        """Gᵀ D G, with G = ∇u − R(u − û)."""
        shapes, tables, count = self.shapes, self.tables, len(cells)
        dyads = np.einsum("efti,efj->eijft", shapes.tangents[cells], -shapes.outward[cells])
        lifts = shapes.traces(cells).swapaxes(2, 3)[:, :, None] @ gap
        G = dyads.reshape(count, 9, 8) @ lifts.reshape(count, 8, -1)
        G = G.reshape(*u.gradient.shape[:-1], -1)
        G[..., : u.gradient.shape[-1]] += u.gradient

        D = _tangent(self.at.bulk, cells) * _of(tables.dx, cells)[..., None, None]
        if self.at.symmetric:
            D = D + D[..., np.arange(9).reshape(3, 3).T.ravel()]
        return _gram(G, _weighted_mass(D, tables.phi) @ G.reshape(count, -1, G.shape[-1]))

    def _on_faces(self, cells: np.ndarray, u: Shapes, gap: np.ndarray) -> np.ndarray:
        """The terms in u − û: the penalty and the upwinding against v − v̂, the flux against v."""
        at, tables, count = self.at, self.tables, len(cells)

        def by_face(array: np.ndarray) -> np.ndarray:
            return array.reshape(count, 4, -1, *array.shape[2:])

        inner = by_face(_of(tables.interior, cells))
        ds = (by_face(_of(tables.ds, cells)) * (1 + inner))[..., None, None]
        tangents, psi = self.shapes.tangents[cells][:, :, None], self.shapes.psi(cells)
        gamma = at.equation.inertia * inner * at.gamma.T[cells, :, None]

        D = tangents @ by_face(_tangent(at.penalty, cells)) @ tangents.swapaxes(3, 4)
        D /= tables.face_diameter.T[cells, :, None, None, None]
        D += (gamma + self._stiffening.T[cells, :, None])[..., None, None] * np.eye(2)
        matrix = _gram(gap, _weighted_mass(D * ds, psi) @ gap.reshape(count, 4, -1, gap.shape[-1]))

        flux = (by_face(_of(at.upwind, cells)) - gamma)[..., None, None]
        carried = _weighted_mass(flux * ds, psi)[:, :, None] @ gap
        matrix[:, : u.along.shape[-1]] += _gram(u.along, carried)
        return matrix

    def _within(self, cells: np.ndarray, u: Shapes) -> np.ndarray:
        """The terms in u and v alone: mass, convection, its derivative, and div-div."""
        at, tables, equation, count = self.at, self.tables, self.at.equation, len(cells)
        n, dx, ds = u.value.shape[-1], _of(tables.dx, cells), _of(tables.ds, cells)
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
        tested = (wind[:, None] @ u.gradient.reshape(count, 3, -1, n)).reshape(count, n, n)
        tested += form @ u.value.reshape(count, n, n)

        weight = (self._div_div[cells] * self.shapes.volume[cells])[:, None, None]
        return _gram(u.value, tested) + _gram(u.divergence, weight * u.divergence)

    def _moving_gamma(self, cells: np.ndarray) -> np.ndarray:
        """δγ_F ∫ [u]·v, as a matrix between coefficients."""
        at, tables = self.at, self.tables
        phi = tables.phi_face.reshape(4, -1, tables.basis.size)
        jump = tables.by_face(at.jump[..., cells] * tables.ds[:, cells])
        slope = tables.by_face(tables.normal[..., cells]) * at.d_gamma[..., cells]
        test, trial = (
            (part.transpose(1, 3, 0, 2) @ phi[:, None]).swapaxes(0, 1).reshape(len(cells), 4, -1)
            for part in (jump, slope)
        )
        return _gram(test, trial)


def _of(array: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """[..., point, cell] → [cell, point, ...]"""
    return np.moveaxis(array[..., cells], (-1, -2), (0, 1))


def _tangent(stress: Stress, cells: np.ndarray) -> np.ndarray:
    """∂σₐ/∂S_b as [cell, point, a, b]."""
    result = _of(stress.direction, cells)[..., None] * _of(stress.S, cells)[:, :, None]
    return result + _of(stress.viscosity, cells)[..., None, None] * np.eye(len(stress.S))


def _gram(test: np.ndarray, trial: np.ndarray) -> np.ndarray:
    """Σ over all axes between the cell and the unknown."""
    test, trial = (table.reshape(len(table), -1, table.shape[-1]) for table in (test, trial))
    return test.swapaxes(1, 2) @ trial


def _weighted_mass(weights: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """Σ_point weights[..., point, i, j] φₐ φ_b as a matrix [..., (i, a), (j, b)]."""
    *batch, points, rows, columns = weights.shape
    n = phi.shape[-1]
    products = (phi[..., None] * phi[..., None, :]).reshape(*phi.shape[:-1], n * n)
    result = weights.reshape(*batch, points, -1).swapaxes(-1, -2) @ products
    result = result.reshape(*batch, rows, columns, n, n).swapaxes(-2, -3)
    return result.reshape(*batch, rows * n, columns * n)
