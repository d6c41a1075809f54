"""The maps of the curved cells, relative to the straight cells with the same corners."""

import ngsolve as ng
import numpy as np

from pnsolve.errors import InputError
from pnsolve.scheme.elements import reference
from pnsolve.scheme.elements.points import jacobians, mesh_points


class Bends:
    """Each array ends in [point, curved cell].

    A polynomial's gradient, taken as if its cell were straight, is multiplied by `chain`. A
    velocity is `piola` times a polynomial. `straight` has the Jacobians of the straight cells.
    """

    def __init__(
        self,
        mesh: ng.Mesh,
        curved: np.ndarray,
        straight: np.ndarray,
        in_cells: np.ndarray,
        on_faces: np.ndarray,
    ) -> None:
        """`in_cells` and `on_faces` are the barycentric coordinates of the quadrature points."""
        straight_det = np.linalg.det(straight)
        undo = np.linalg.inv(straight) * straight_det[:, None, None]
        J, J_face = (jacobians(mesh, mesh_points(mesh, p)[:, curved]) for p in (in_cells, on_faces))
        det, face_det = np.linalg.det(J), np.linalg.det(J_face)
        if (det * straight_det <= 0).any() or (face_det * straight_det <= 0).any():
            raise InputError(
                "a curved cell of the mesh folds over itself: refine the mesh at curved walls"
            )
        inverse = np.linalg.inv(J)

        # The Jacobian is a polynomial, so a fit gives its derivative, and that of J / det J.
        shape = mesh.deformation.space.globalorder if mesh.deformation else 0
        geometry = reference.Polynomials(mesh.dim, max(mesh.GetCurveOrder(), shape, 2) - 1)
        samples = jacobians(mesh, mesh_points(mesh, geometry.rule.points)[:, curved])
        differentiate = geometry.derivatives(in_cells) @ geometry.fit(geometry.rule)
        dJ = np.einsum("nqs,seim,qenj->qejim", differentiate, samples, inverse, optimize=True)
        d_log_det = np.einsum("qemi,qejim->qej", inverse, dJ)
        d_piola = (dJ - d_log_det[..., None, None] * J[:, :, None]) @ undo[:, None]

        self.piola = _cells_last(J @ undo / det[..., None, None])
        self.piola_on_faces = _cells_last(J_face @ undo / face_det[..., None, None])
        self.d_piola = _cells_last(d_piola / det[..., None, None, None])
        self.chain = _cells_last(straight @ inverse)
        self.det = np.abs(det)
        # It turns a normal of the reference cell into one whose length is the face's stretch.
        self.cofactors = _cells_last(np.linalg.inv(J_face) * np.abs(face_det)[..., None, None])

    def gradient(self, plain: np.ndarray, straight: np.ndarray) -> np.ndarray:
        """Return a velocity's, from its polynomial and that one's gradient on the straight cell.

        Any further rows of that gradient belong to scalars.
        """
        d = len(plain)
        bent = np.einsum("lmqe,mjqe->ljqe", straight, self.chain)
        bent[:d] = np.einsum("ilqe,ljqe->ijqe", self.piola, bent[:d])
        bent[:d] += np.einsum("jilqe,lqe->ijqe", self.d_piola, plain)
        return bent


def _cells_last(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.moveaxis(array, (0, 1), (-2, -1)))
