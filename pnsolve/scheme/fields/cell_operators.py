"""The operands of a discontinuous polynomial of degree k, as sparse matrices.

Its unknowns are the coefficients [function, cell] of the tables' basis.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from pnsolve.scheme.elements.spaces import PerSpaces, Spaces
from pnsolve.scheme.evaluation.operands import GRADIENT, JUMP, LIFTED, TRACE, VALUE, Operand
from pnsolve.scheme.evaluation.places import Place, on_faces


class CellOperators(PerSpaces):
    """Those of a field with so many `components`, whose value is `prescribed` on some boundaries.

    Rows are [component, direction, point, cell], where only a gradient has directions.
    """

    def __init__(self, spaces: Spaces, components: int, prescribed: frozenset[str]) -> None:
        self._spaces, self._components, self._prescribed = spaces, components, prescribed
        self._cells, self._faces = spaces.tables.cells, spaces.tables.faces
        self._value, self._trace = map(self._in_each_cell, (self._cells.phi, self._faces.phi))
        self._built: dict[tuple[Operand, Place], sp.csr_array] = {}

    def __call__(self, operand: Operand, place: Place) -> sp.csr_array:
        if (operand, place) not in self._built:
            one = self._of_one_component(operand)
            self._built[operand, place] = self._for_each(
                one if place.kind is None else one[place.index]
            )
        return self._built[operand, place]

    @cached_property
    def mass(self) -> sp.csr_array:
        return self._for_each(self._moments @ self._value)

    def lifted_jumps(self, jumps: np.ndarray) -> np.ndarray:
        """Return R_h of jumps [component, face point × cell], in the rows of a gradient."""
        return (self._lifting @ jumps.T).T.ravel()

    def _of_one_component(self, operand: Operand) -> sp.csr_array:
        if operand is GRADIENT:
            return sp.vstack(self._derivatives(), format="csr")
        if operand is LIFTED:
            projection = self._value @ self._inverse_mass
            slopes = [projection @ (self._moments @ d) for d in self._derivatives()]
            return sp.vstack(slopes, format="csr") - self._lifting @ self._jump()
        return (
            self._jump() if operand is JUMP else {VALUE: self._value, TRACE: self._trace}[operand]
        )

    def _in_each_cell(self, table: np.ndarray) -> sp.csr_array:
        return sp.kron(table, sp.eye_array(self._spaces.mesh.ne), format="csr")

    def _for_each(self, matrix: sp.csr_array) -> sp.csr_array:
        return sp.block_diag([matrix] * self._components, format="csr")

    @property
    def _moments(self) -> sp.csr_array:
        return sp.csr_array(self._value.T @ sp.diags_array(self._cells.dx.ravel()))

    @cached_property
    def _inverse_mass(self) -> sp.csr_array:
        size, count = self._cells.basis.size, self._spaces.mesh.ne
        blocks = self._cells.solve_mass(np.repeat(np.eye(size)[..., None], count, axis=2))
        return sp.block_array([[sp.diags_array(b) for b in row] for row in blocks], format="csr")

    def _derivatives(self) -> list[sp.csr_array]:
        """One for each direction of the mesh."""
        cells = self._cells
        inverse = np.repeat(cells.inverse[:, :, None], len(cells.phi), axis=2)
        if cells.bends:
            straight = cells.inverse[..., cells.curved]
            inverse[..., cells.curved] = np.einsum("mle,ljqe->mjqe", straight, cells.bends.chain)
        along = [self._in_each_cell(table) for table in cells.basis.derivatives(cells.rule.points)]
        return [
            sum(
                sp.diags_array(share.ravel()) @ own
                for share, own in zip(column, along, strict=True)
            )
            for column in inverse.swapaxes(0, 1)
        ]

    def _jump(self) -> sp.csr_array:
        """Where the value is prescribed, nothing lies across. Elsewhere on the boundary, itself."""
        across = np.ones(self._faces.ds.size)
        for name in self._prescribed:
            across[on_faces(self._spaces, name).index] = 0
        there = sp.diags_array(across) @ self._trace[self._faces.across.ravel()]
        return sp.csr_array(self._trace - there)

    @cached_property
    def _lifting(self) -> sp.csr_array:
        """R_h, from the jumps at the faces' points to a gradient at the cells'."""
        weights = self._faces.normal[: self._spaces.dim] * self._faces.ds_once
        spread = self._value @ (self._inverse_mass @ self._trace.T)
        return sp.vstack([spread @ sp.diags_array(w.ravel()) for w in weights], format="csr")
