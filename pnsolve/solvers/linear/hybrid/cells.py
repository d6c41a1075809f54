"""A tangent in hybrid form, one dense matrix a tetrahedron.

The lifting couples a cell to its neighbours' neighbours through the mean {u} on each face. Here a
tangential face velocity û takes the place of that mean, so [u] becomes 2(u − û) and cells meet
through their faces alone. With û = {u} the form is the Jacobian. The terms in [u]·[v] keep û
there; those in G_h let it give way, and a further penalty on u − û makes up for that.

Leaving convection out, or lowering the degree of û, saves memory but costs many times the
iterations in convective flows. The lower degree does so in yield-stress fluids too.

A cell's unknowns are its BDM unknowns, then û as [face, tangent, face polynomial].

A user's term may hold the jump of the gradient. If that is strong, a face gradient ĝ turns it into
2(∇u − ĝ) in the same way. Its unknowns [face, entry, face polynomial] then come last.
"""

from typing import NamedTuple

import numpy as np

from pnsolve.scheme.elements.topology import WITH_JUMP, Face
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.evaluation.operands import (
    GRADIENT,
    GRADIENT_JUMP,
    IN_CELLS,
    JUMP,
    LIFTED,
    ON_FACES,
    TRACE,
    TRACE_GRADIENT,
    VALUE,
    Operand,
    gram,
)
from pnsolve.scheme.evaluation.tangent import FaceDyad, Tangent
from pnsolve.scheme.terms import ExtraOnFaces
from pnsolve.solvers.linear.hybrid.shapes import CellShapes, Shapes

_STIFFENING = 0.04  # of that penalty; from zero to three times as much changes little
_AUGMENTATION = 1e3  # by which div-div outweighs every other term, for the longest wave too
# The same for a term without derivatives that acts in some cells only. Much more than this drowns
# the other terms of a cell that it half covers.
_LOCAL_AUGMENTATION = 0.1
# The same for a user's term on faces, which a divergence would otherwise let the fluid escape.
_FACE_AUGMENTATION = 1.0
_FAINT = 1e-4  # of the viscosity: it holds those entries of ĝ that the user's term does not
_CONTRAST = 1e6  # the most by which div-div follows a stronger cell: double precision's limit


class Strengths(NamedTuple):
    """The size of a tangent at [point, cell], by how many derivatives its terms hold.

    `on_faces` is [cell]: the viscosity that would resist as much as a user's term on its
    faces does. The scheme's own terms there are in proportion to those in the cells. `of_slopes`
    is the same for its part in the jump of the gradient.
    """

    none: np.ndarray
    one: np.ndarray
    two: np.ndarray
    on_faces: np.ndarray
    of_slopes: np.ndarray

    @classmethod
    def of(cls, at: Linearisation) -> "Strengths":
        size = at.tangent.strength
        one = size(VALUE, GRADIENT) + size(VALUE, LIFTED) + size(LIFTED, VALUE)
        on_faces = of_slopes = np.zeros(at.tables.topology.size)
        if ExtraOnFaces in at:
            own, h = Tangent(at.tables, at[ExtraOnFaces].tangent()).strength, at.tables.faces.h
            of_slopes = (own(GRADIENT_JUMP, GRADIENT_JUMP) / h).max(axis=0)
            on_faces = ((own(JUMP, JUMP) + own(TRACE, TRACE)) * h).max(axis=0)
        return cls(size(VALUE, VALUE), one, size(LIFTED, LIFTED), on_faces + of_slopes, of_slopes)


class CellMatrices:
    """Call with some cells for their matrices [cell, test unknown, trial unknown]."""

    def __init__(self, at: Linearisation, strengths: Strengths, slopes: int = 0) -> None:
        """`slopes` is the number of unknowns of ĝ on a face."""
        self._slopes = slopes
        self.tangent, self.tables, spaces = at.tangent, at.tables, at.equation.spaces
        self.shapes = shapes = CellShapes.of(spaces)
        dx, topology = self.tables.cells.dx, spaces.topology
        stiffness = (strengths.two * dx).sum(axis=0) / dx.sum(axis=0)
        self._stiffness = stiffness
        # A jump strains both of its cells, so the stiffer one sets its price.
        lifted = stiffness * np.linalg.norm(shapes.outward, axis=2).T
        lifted = (lifted + lifted.ravel()[topology.across]) / 2 * (topology.kind == Face.INTERIOR)
        self._stiffening = _STIFFENING * (spaces.k + 1) * (spaces.k + 3) * lifted
        self._has_jump = np.isin(topology.kind.T, WITH_JUMP)

        # A stiff cell's pressures reach the soft cells too.
        felt = np.minimum(stiffness.max(), _CONTRAST * np.maximum(stiffness, np.median(stiffness)))
        extent, everywhere = shapes.extent, strengths.none.min()
        longest_wave = (felt / spaces.length**2 + everywhere) * extent**2
        self._div_div = _AUGMENTATION * (longest_wave + strengths.one.max() * extent)
        local = strengths.none.mean(axis=0) - everywhere
        self._div_div += _LOCAL_AUGMENTATION * local * extent**2
        self._div_div += _FACE_AUGMENTATION * strengths.on_faces.max()

    def __call__(self, cells: np.ndarray) -> np.ndarray:
        u = self.shapes(cells)
        m, n = u.along.shape[-2:]
        beyond = 8 * m + 4 * self._slopes
        gap = np.empty((len(cells), 4, 2, m, n + beyond))  # u − û
        gap[..., :n], gap[..., n:] = u.along, -np.eye(8 * m, beyond).reshape(4, 2, m, -1)
        gap *= self._has_jump[cells][:, :, None, None, None]

        matrix = self._of_jumps(cells, u, gap)
        self._add_cells(matrix, cells, u, gap)
        matrix[:, :n, :n] += self._of_traces(cells, u)
        if self.tangent.face_gradient_pairs:
            self._add_face_gradients(matrix, cells, u, gap)
        weight = (self._div_div[cells] * self.shapes.volume[cells])[:, None, None]
        matrix[:, :n, :n] += gram(u.divergence, weight * u.divergence)
        return matrix

    def _maps(
        self, tests: Operand | tuple[Operand, ...], trial: Operand, cells: np.ndarray
    ) -> np.ndarray:
        """[cell, point, test component, trial component], times the quadrature weights."""
        maps = self.tangent.dense(tests, trial, cells)
        maps *= self.tangent.weights(trial)[:, cells]
        return _cells_first(maps)

    def _lifted(self, cells: np.ndarray, u: Shapes, gap: np.ndarray) -> np.ndarray:
        """G = ∇u − R(u − û)"""
        shapes, count = self.shapes, len(cells)
        dyads = np.einsum("efti,efj->eijft", shapes.tangents[cells], -shapes.outward[cells])
        lifts = shapes.traces(cells).swapaxes(2, 3)[:, :, None] @ gap
        G = dyads.reshape(count, 9, 8) @ lifts.reshape(count, 8, -1)
        G = G.reshape(*u.gradient.shape[:-1], -1)
        G[..., : u.gradient.shape[-1]] += u.gradient
        return G

    def _add_cells(self, matrix: np.ndarray, cells: np.ndarray, u: Shapes, gap: np.ndarray) -> None:
        """Add the integrals over the cells."""
        operands = {VALUE: u.value, GRADIENT: u.gradient, LIFTED: self._lifted(cells, u, gap)}
        for test, trial in self.tangent.pairs:
            if test in IN_CELLS:
                v, w = operands[test], operands[trial]
                form = _weighted_mass(self._maps(test, trial, cells), self.tables.cells.phi)
                block = gram(v, form @ w.reshape(len(cells), -1, w.shape[-1]))
                matrix[:, : v.shape[-1], : w.shape[-1]] += block

    def _of_jumps(self, cells: np.ndarray, u: Shapes, gap: np.ndarray) -> np.ndarray:
        """The terms in u − û, against v − v̂ and against v."""
        count, psi = len(cells), self.shapes.psi(cells)
        tangents = self.shapes.tangents[cells][:, :, None]
        sides = 1 + self.tables.faces.interior[:, cells].T.reshape(count, 4, -1, 1, 1)

        def along_faces(test: Operand) -> np.ndarray:
            maps = self._maps(test, JUMP, cells).reshape(count, 4, -1, 3, 3)
            return tangents @ maps @ tangents.swapaxes(3, 4)

        def times_gap(maps: np.ndarray) -> np.ndarray:
            return _weighted_mass(maps * sides, psi) @ gap.reshape(count, 4, -1, gap.shape[-1])

        ds = self.tables.faces.ds[:, cells].T.reshape(count, 4, -1)
        stiffening = (self._stiffening.T[cells, :, None] * ds)[..., None, None] * np.eye(2)
        matrix = gram(gap, times_gap(along_faces(JUMP) + stiffening))
        matrix[:, : u.along.shape[-1]] += gram(u.along, times_gap(along_faces(TRACE)))
        return matrix

    def _of_traces(self, cells: np.ndarray, u: Shapes) -> np.ndarray:
        """The terms between u and v on faces."""
        form = _weighted_mass(self._maps(ON_FACES, TRACE, cells), self.tables.faces.phi)
        for dyad in self.tangent.face_dyads:
            form += self._between_coefficients(dyad, cells)
        return gram(u.value, form @ u.value.reshape(form.shape))

    def _add_face_gradients(
        self, matrix: np.ndarray, cells: np.ndarray, u: Shapes, gap: np.ndarray
    ) -> None:
        """Add the terms in ∇u or ∇v on faces. Those in their jumps need ĝ."""
        phi, count = self.tables.faces.phi, len(cells)
        frames = self.shapes.tangents[cells], self.shapes.psi(cells)
        gaps = np.einsum("efti,efpm,eftmn->efpin", *frames, gap, optimize=True)
        operands = {  # [cell, point, component, unknown]
            TRACE: (phi @ u.value).swapaxes(1, 2),
            TRACE_GRADIENT: (phi @ u.gradient).reshape(count, 9, len(phi), -1).swapaxes(1, 2),
            JUMP: gaps.reshape(count, len(phi), 3, -1),
        }
        if self._slopes:
            slope_gap = self._slope_gap(cells, operands[TRACE_GRADIENT], gap.shape[-1])
            operands[GRADIENT_JUMP], faces = slope_gap, self.tables.faces
            faint = _FAINT * self._stiffness[cells] * faces.h[:, cells] * faces.ds[:, cells]
            matrix += gram(slope_gap, faint.T[..., None, None] * slope_gap)
        for test, trial in self.tangent.face_gradient_pairs:
            if test in operands and trial in operands:
                v, w = operands[test], (1 if trial is trial.one_sided else 2) * operands[trial]
                block = gram(v, self._maps(test, trial, cells) @ w)
                matrix[:, : v.shape[-1], : w.shape[-1]] += block

    def _slope_gap(self, cells: np.ndarray, gradient: np.ndarray, unknowns: int) -> np.ndarray:
        """Return ∇u − ĝ on the interior faces, as [cell, point, entry, unknown]."""
        psi, slopes = self.shapes.lower_psi(cells), 4 * self._slopes
        own = np.einsum("efpm,fg,ij->efpigjm", psi, np.eye(4), np.eye(9))
        gap = np.zeros((*gradient.shape[:-1], unknowns))
        gap[..., : gradient.shape[-1]] = gradient
        gap[..., -slopes:] = -own.reshape(*gradient.shape[:-1], slopes)
        return gap * self.tables.faces.interior[:, cells].T[..., None, None]

    def _between_coefficients(self, dyad: FaceDyad, cells: np.ndarray) -> np.ndarray:
        tables = self.tables
        phi = tables.faces.phi.reshape(4, -1, tables.cells.basis.size)

        def moments(part: np.ndarray) -> np.ndarray:
            """[component, face, point, cell] → [cell, face, component × polynomial]"""
            by_face = part.transpose(1, 3, 0, 2) @ phi[:, None]
            return by_face.swapaxes(0, 1).reshape(len(cells), 4, -1)

        left = dyad.left[..., cells] * tables.faces.by_face(tables.faces.ds[:, cells])
        return gram(moments(left), moments(dyad.right[..., cells]))


def _cells_first(array: np.ndarray) -> np.ndarray:
    """[..., point, cell] → [cell, point, ...]"""
    return np.ascontiguousarray(np.moveaxis(array, (-1, -2), (0, 1)))


def _weighted_mass(weights: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """Σ_point weights[..., point, i, j] φₐ φ_b as a matrix [..., (i, a), (j, b)]."""
    *batch, points, rows, columns = weights.shape
    n = phi.shape[-1]
    products = (phi[..., None] * phi[..., None, :]).reshape(*phi.shape[:-1], n * n)
    result = weights.reshape(*batch, points, -1).swapaxes(-1, -2) @ products
    result = result.reshape(*batch, rows, columns, n, n).swapaxes(-2, -3)
    return result.reshape(*batch, rows * n, columns * n)
