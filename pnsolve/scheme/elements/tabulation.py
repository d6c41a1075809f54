"""Values, gradients, jumps and the lifted gradient at all quadrature points at once.

Arrays end in [point, cell] and start with the components. Every face is met from both of its
cells, each with its own outward normal, so the jump is always "here minus there".

On a straight cell a velocity is a polynomial w, and one small matrix serves all cells. On a curved
cell it is P·w, where P is the Piola map relative to the cell's mean one; only those cells pay.
"""

import itertools
from typing import NamedTuple

import ngsolve as ng
import numpy as np
import scipy.sparse as sp

from pnsolve.errors import InputError
from pnsolve.meshes.core import arrays, simplex
from pnsolve.model.coordinates import Coordinates
from pnsolve.scheme.elements import reference
from pnsolve.scheme.elements.expansion import by_rows
from pnsolve.scheme.elements.matrices import square
from pnsolve.scheme.elements.reference import Rule
from pnsolve.scheme.elements.topology import AT_RIGHT_ANGLES, Face, Topology, pair_up


class Sampled(NamedTuple):
    value: np.ndarray  # [i, point, cell]
    gradient: np.ndarray  # [entry, point, cell] of ∂uᵢ/∂xⱼ; see `matrices`
    trace: np.ndarray  # [i, face point, cell]


class Shapes(NamedTuple):
    """The shape functions of each cell, as polynomials on the reference cell."""

    values: np.ndarray  # [cell, component, function, local unknown]
    dofs: np.ndarray  # [cell, local unknown]
    unknowns: int


def mesh_points(mesh: ng.Mesh, points: np.ndarray) -> np.ndarray:
    """[point, cell]: where to evaluate a CoefficientFunction, with no search for the cell."""
    rule = Rule(points, np.ones(len(points))).for_ngsolve()
    return mesh.MapToAllElements(rule, ng.VOL).reshape(mesh.ne, -1).T


def evaluate(field: ng.CoefficientFunction, points: np.ndarray) -> np.ndarray:
    """[component, *points.shape]"""
    if not points.size:
        return np.zeros((field.dim, *points.shape))
    return field(np.ascontiguousarray(points.T).ravel()).reshape(*points.T.shape, -1).T


def _jacobians(mesh: ng.Mesh, points: np.ndarray) -> np.ndarray:
    """[point, cell, i, m] = ∂xᵢ/∂x̂ₘ"""
    values = evaluate(ng.specialcf.JacobianMatrix(mesh.dim), points)
    return np.moveaxis(values, 0, -1).reshape(*points.shape, mesh.dim, mesh.dim)


def _of(array: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """array[..., cells], which would put the cells first in memory and slow all that follows."""
    return array.take(cells, axis=-1)


def _cells_last(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.moveaxis(array, (0, 1), (-2, -1)))


class Tabulation:
    """A velocity space of order k at the points of a cell rule and a symmetric face rule.

    `bdm` has the shapes of BDM_k, which carry the normal flux. They are the velocity's own, unless
    it has `fluxes` of another degree, and perhaps `scalars` for a further component.
    """

    def __init__(
        self,
        mesh: ng.Mesh,
        k: int,
        topology: Topology,
        coordinates: Coordinates,
        cell_rule: Rule,
        face_rule: Rule,
        bdm: Shapes,
        fluxes: Shapes | None = None,
        scalars: Shapes | None = None,
    ) -> None:
        self.dim = d = topology.dim
        self.components, self.entries = coordinates.components, len(coordinates.entries)
        self.topology, self.cell_rule, self.face_rule = topology, cell_rule, face_rule
        on_faces = reference.on_faces(face_rule.points)
        self.points = mesh_points(mesh, cell_rule.points)
        self.face_points = mesh_points(mesh, on_faces)
        # The basis of G_h, and that of the shapes.
        self.basis, shapes = reference.Polynomials(d, k), self._shape_basis(k)
        self.phi, self.phi_face = self.basis.values(cell_rule.points), self.basis.values(on_faces)
        self._values, self._traces = shapes.values(cell_rule.points), shapes.values(on_faces)
        self._fit = self.basis.fit(cell_rule)
        self._derivatives = self._fit @ shapes.derivatives(cell_rule.points)

        self._measure(mesh)
        self._connect()
        # From the unknowns to the coefficients [i, function, cell] of BDM_k, and of w.
        self.bdm_expansion = self._expansion(bdm)
        self.expansion = self._expansion(fluxes) if fluxes else self.bdm_expansion
        if scalars:
            self.expansion = sp.vstack([self.expansion, self._expansion(scalars)], format="csr")
        self._collection = sp.csr_array(self.expansion.T)

        face_basis = reference.Polynomials(d - 1, k)
        # Where ‖z·n‖∞ is sought. At k = 1 it lies at a vertex, and a triangle's samples are dear.
        divisions = 1 if k == 1 else 8 * k if d == 2 else 2 * k
        samples = simplex.lattice(d - 1, divisions)
        self.to_samples = face_basis.values(samples) @ face_basis.fit(face_rule)

    def _shape_basis(self, k: int) -> reference.Polynomials:
        return reference.Polynomials(self.dim, k)

    def per_point(self, per_face: np.ndarray) -> np.ndarray:
        """[face, cell] → [face point, cell]"""
        return np.repeat(per_face, len(self.face_rule.weights), axis=-2)

    def by_face(self, array: np.ndarray) -> np.ndarray:
        """[..., face point, cell] → [..., face, point, cell]"""
        return array.reshape(*array.shape[:-2], self.dim + 1, -1, array.shape[-1])

    def on(self, *kinds: Face) -> np.ndarray:
        """The points on these kinds of face, as indices into [face point, cell]."""
        if kinds not in self._of_kinds:
            self._of_kinds[kinds] = np.flatnonzero(np.isin(self.kind, kinds))
        return self._of_kinds[kinds]

    def scatter(self, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        """[..., some face points] → [..., face point, cell], with zeros at the others."""
        result = np.zeros((*values.shape[:-1], self.ds.size))
        result[..., points] = values
        return result.reshape(*values.shape[:-1], *self.ds.shape)

    def _measure(self, mesh: ng.Mesh) -> None:
        """Weights, normals and diameters, first as if every cell were straight."""
        d = self.dim
        position = arrays.coordinates(d)
        self.corners = evaluate(position, mesh_points(mesh, np.eye(d + 1)))  # [i, vertex, cell]
        self._mean = (self.corners[:, :d] - self.corners[:, d:]).transpose(2, 0, 1)
        self._det = np.linalg.det(self._mean)
        lengths = np.linalg.norm(self.corners[:, :, None] - self.corners[:, None], axis=0)
        self.cell_diameter = lengths.max(axis=(0, 1))
        if not (np.abs(self._det) > 1e-12 * self.cell_diameter**d).all():
            raise InputError("the mesh has a cell with no area or volume")
        others = [np.delete(np.arange(d + 1), f) for f in range(d + 1)]
        self.face_diameter = np.array([lengths[o][:, o].max(axis=(0, 1)) for o in others])
        self.h = self.per_point(self.face_diameter)
        self.on_axis = np.zeros(self.face_diameter.shape, dtype=bool)

        inverse = np.linalg.inv(self._mean)
        self._inverse = np.ascontiguousarray(inverse.transpose(1, 2, 0))
        outward = np.repeat(np.vstack([-np.eye(d), np.ones(d)]), len(self.face_rule.weights), 0)
        slopes = np.concatenate([inverse, -inverse.sum(axis=1, keepdims=True)], axis=1)
        self.heights = 1 / np.linalg.norm(slopes, axis=2).T  # [face, cell]
        self._volume = np.abs(self._det)
        self.dx = np.outer(self.cell_rule.weights, self._volume)
        # area·w is the flux density on the reference face, on curved cells too.
        self.area = np.einsum("pm,mje->jpe", outward, self._inverse) * self._volume
        area = self.area.copy()

        affine = np.einsum("qv,ive->iqe", self.cell_rule.points, self.corners)
        bend = np.abs(evaluate(position, self.points) - affine).max(axis=(0, 1))
        # Round-off, from the size of the cell and from its distance to the origin.
        noise = 1e-11 * self.cell_diameter + 1e-14 * np.abs(self.corners).max()
        self.curved = np.flatnonzero(bend > noise)
        if self.curved.size:
            area[..., self.curved] = self._bend(mesh, outward)
        stretch = np.linalg.norm(area, axis=0)
        self.normal = np.ascontiguousarray(area / stretch)
        # The faces' measure in the fluid, and in the mesh: only a body of revolution has two.
        self.ds = self.mesh_ds = stretch * np.tile(self.face_rule.weights, d + 1)[:, None]

    def _bend(self, mesh: ng.Mesh, outward: np.ndarray) -> np.ndarray:
        """Tabulate the Piola map of the curved cells, and return their area vectors."""
        cells = self.curved
        mean, mean_det = self._mean[cells], self._det[cells]
        undo = np.linalg.inv(mean) * mean_det[:, None, None]
        J, J_face = (_jacobians(mesh, p[:, cells]) for p in (self.points, self.face_points))
        det, face_det = np.linalg.det(J), np.linalg.det(J_face)
        if (det * mean_det <= 0).any() or (face_det * mean_det <= 0).any():
            raise InputError(
                "a curved cell of the mesh folds over itself: refine the mesh at curved walls"
            )
        inverse = np.linalg.inv(J)

        # The Jacobian is a polynomial, so a fit gives its derivative, and that of J / det J.
        shape = mesh.deformation.space.globalorder if mesh.deformation else 0
        geometry = reference.Polynomials(self.dim, max(mesh.GetCurveOrder(), shape, 2) - 1)
        samples = _jacobians(mesh, mesh_points(mesh, geometry.rule.points)[:, cells])
        differentiate = geometry.derivatives(self.cell_rule.points) @ geometry.fit(geometry.rule)
        dJ = np.einsum("nqs,seim,qenj->qejim", differentiate, samples, inverse, optimize=True)
        d_log_det = np.einsum("qemi,qejim->qej", inverse, dJ)
        d_piola = (dJ - d_log_det[..., None, None] * J[:, :, None]) @ undo[:, None]

        self._piola = _cells_last(J @ undo / det[..., None, None])
        self._piola_face = _cells_last(J_face @ undo / face_det[..., None, None])
        self._d_piola = _cells_last(d_piola / det[..., None, None, None])
        self._chain = _cells_last(mean @ inverse)
        self.dx[:, cells] = self.cell_rule.weights[:, None] * np.abs(det)
        mass = np.einsum("qa,qb,qe->eab", self.phi, self.phi, self.dx[:, cells])
        self._inverse_mass = np.ascontiguousarray(np.linalg.inv(mass).transpose(1, 2, 0))
        return np.einsum("pm,pemj,pe->jpe", outward, np.linalg.inv(J_face), np.abs(face_det))

    def _connect(self) -> None:
        """Match the points of each face with those of its other side."""
        topology, points = self.topology, self.face_rule.points
        # A point's label is its face, and its place in the rule with the vertices in rising order.
        order = np.argsort(topology.face_vertices, axis=1).transpose(0, 2, 1)
        label = np.empty((self.dim + 1, topology.size, len(points)), dtype=int)
        for turn in itertools.permutations(range(self.dim)):
            label[(order == turn).all(axis=2)] = reference.nearest(points[:, turn], points)
        label += topology.face[..., None] * len(points)
        self.behind = pair_up(label.transpose(0, 2, 1).reshape(self.ds.shape))  # through walls too

        self.kind = self.per_point(topology.kind)
        self.interior = (self.kind == Face.INTERIOR).astype(float)
        self.across = np.where(
            self.interior, self.behind, np.arange(self.ds.size).reshape(self.ds.shape)
        )
        self._of_kinds: dict[tuple[Face, ...], np.ndarray] = {}
        self.dirichlet, self.exits = self.on(Face.DIRICHLET), self.on(*AT_RIGHT_ANGLES)
        self._exit_normal = flat(self.normal)[: self.dim, self.exits]
        self.ds_once = self.ds * (1 - self.interior / 2)  # an interior face is met twice
        self._lifting_weight = self.normal[: self.dim] * self.ds_once

    def _expansion(self, shapes: Shapes) -> sp.csr_array:
        values = shapes.values.transpose(1, 2, 0, 3)
        if len(values) > 1:
            piola = self._mean / self._det[:, None, None]
            values = np.einsum("eim,eman->iaen", piola, shapes.values, optimize=True)
        return by_rows(values, shapes.dofs, shapes.unknowns)

    def sample(self, u: np.ndarray) -> Sampled:
        """Evaluate the velocity with the unknowns u."""
        w = (self.expansion @ u).reshape(self.components, -1, self.topology.size)
        return self.sample_local(w)

    def sample_local(self, w: np.ndarray) -> Sampled:
        """Evaluate the velocity with the coefficients w[i, function, cell]."""
        value, gradient, trace = self._evaluate(w)
        return Sampled(value, gradient.reshape(-1, *self.dx.shape), trace)

    def _evaluate(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Values, derivatives [i, j, point, cell] and traces. The Piola map leaves scalars be."""
        value, trace, d = self._values @ w, self._traces @ w, self.dim
        along_reference = self._derivatives @ w[:, None]
        gradient = self.phi @ np.einsum("imae,mje->ijae", along_reference, self._inverse)
        if (c := self.curved).size:
            plain = _of(value[:d], c)
            bent = np.einsum("lmqe,mjqe->ljqe", _of(gradient, c), self._chain)
            bent[:d] = np.einsum("ilqe,ljqe->ijqe", self._piola, bent[:d])
            bent[:d] += np.einsum("jilqe,lqe->ijqe", self._d_piola, plain)
            gradient[..., c] = bent
            value[:d, :, c] = np.einsum("ilqe,lqe->iqe", self._piola, plain)
            trace[:d, :, c] = np.einsum("ilqe,lqe->iqe", self._piola_face, _of(trace[:d], c))
        return value, gradient, trace

    def test(self, value: np.ndarray, stress: np.ndarray, trace: np.ndarray) -> np.ndarray:
        """The transpose of `sample`: Σ value·v + ∫ σ:∇v + Σ trace·v for each shape function v.

        `stress` has the coefficients of σ. The other two carry their quadrature weights. `value`
        may be overwritten, and so may `trace` if any cell is curved.
        """
        stress, c = square(stress), self.curved
        on_curved = (self.phi @ _of(stress, c)) * _of(self.dx, c)
        return self._collect(value, stress * self._volume, on_curved, trace)

    def _collect(
        self, value: np.ndarray, moments: np.ndarray, on_curved: np.ndarray, trace: np.ndarray
    ) -> np.ndarray:
        """The transpose of `_evaluate`, and of the expansion.

        What multiplies the derivatives comes as its moments, and on curved cells at the points.
        """
        d = self.dim
        if (c := self.curved).size:
            bent = np.einsum("ilqe,iqe->lqe", self._piola, _of(value[:d], c))
            value[:d, :, c] = bent + np.einsum("jilqe,ijqe->lqe", self._d_piola, on_curved[:d])
            on_curved[:d] = np.einsum("ilqe,ijqe->ljqe", self._piola, on_curved[:d])
            moments[..., c] = self.phi.T @ np.einsum("ljqe,mjqe->lmqe", on_curved, self._chain)
            trace[:d, :, c] = np.einsum("ilqe,iqe->lqe", self._piola_face, _of(trace[:d], c))
        along_reference = np.einsum("ijae,mje->imae", moments, self._inverse)
        w = (self._derivatives.transpose(0, 2, 1) @ along_reference).sum(axis=1)
        w += self._values.T @ value
        w += self._traces.T @ trace
        return self._collection @ w.ravel()

    def jump(self, trace: np.ndarray, there: np.ndarray | None = None) -> np.ndarray:
        """[u], for zero boundary data. The map is its own transpose."""
        here = flat(trace)
        result = trace - (here.take(self.across, axis=1, mode="clip") if there is None else there)
        flat(result)[:, self.dirichlet] = here[:, self.dirichlet]
        if self.exits.size:
            u, n = here[: self.dim, self.exits], self._exit_normal
            flat(result)[: self.dim, self.exits] = u - (u * n).sum(axis=0) * n
        return result

    def solve_mass(self, moments: np.ndarray) -> np.ndarray:
        """The coefficients [..., function, cell] of the polynomials with these moments."""
        result = moments / self._volume
        if (c := self.curved).size:
            result[..., c] = np.einsum("abe,...be->...ae", self._inverse_mass, _of(moments, c))
        return result

    def lifted(self, gradient: np.ndarray, jump: np.ndarray) -> np.ndarray:
        """The coefficients [entry, function, cell] of G_h u = ∇_h u − R_h [u]."""
        result = self.projected(gradient)
        moments = self.phi_face.T @ (jump[:, None] * self._lifting_weight)
        square(result)[:, : self.dim] -= self.solve_mass(moments)
        return result

    def face_liftings(self) -> np.ndarray:
        """[cell, face, j, function, point]: from [uᵢ] on a face to its share of −(R_h [u])ᵢⱼ."""
        weights = self.by_face(self._lifting_weight).transpose(1, 2, 0, 3)  # [face, point, j, cell]
        phi = self.phi_face.reshape(*weights.shape[:2], 1, -1, 1)
        liftings = self.solve_mass(-phi * weights[..., None, :])
        return np.ascontiguousarray(liftings.transpose(4, 0, 2, 3, 1))

    def projected(self, values: np.ndarray) -> np.ndarray:
        """The coefficients [..., function, cell] of the polynomials nearest to these values."""
        result = self._fit @ values
        if (c := self.curved).size:
            moments = self.phi.T @ (_of(values, c) * _of(self.dx, c))
            result[..., c] = np.einsum("abe,...be->...ae", self._inverse_mass, moments)
        return result

    def against_lifting(self, stress: np.ndarray) -> np.ndarray:
        """What multiplies the trace of v in ∫ σ : R_h [v], from the coefficients of σ."""
        on_faces = self.phi_face @ square(stress)[:, : self.dim]
        return self.jump(np.einsum("ijpe,jpe->ipe", on_faces, self._lifting_weight))


def flat(array: np.ndarray) -> np.ndarray:
    """A view of [i, point, cell] as [i, point × cell]."""
    return array.reshape(len(array), -1)
