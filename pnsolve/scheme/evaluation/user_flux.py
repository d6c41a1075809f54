"""A user's cell form as fluxes at quadrature points, and their derivatives.

The form is linear in v, so each component of a flux is the integrand at a unit test function. The
derivatives are central differences: they need nothing of NGSolve but values, and stay finite where
a symbolic derivative does not, as that of |u| u at rest.
"""

import ngsolve as ng
import numpy as np

from pnsolve.errors import InputError
from pnsolve.model.extra import UserForm
from pnsolve.scheme.elements.expansion import to_l2
from pnsolve.scheme.elements.points import evaluate
from pnsolve.scheme.elements.spaces import Spaces, per_spaces
from pnsolve.scheme.evaluation.operands import LIFTED, VALUE, Operand, Samples

# Of an operand's size in a cell. The error of a central difference is least near this step.
_STEP = 1e-5
# A cell at rest steps as if its operand were this share of the largest one.
_LEAST_SIZE = 1e-4


def difference_step(size: np.ndarray) -> np.ndarray:
    """Return the step of a central difference at each place, where an operand has this size."""
    return _STEP * np.maximum(size, _LEAST_SIZE * (size.max() or 1.0))


def check_finite_at_rest(fluxes: dict[Operand, np.ndarray]) -> None:
    if not all(np.isfinite(values).all() for values in fluxes.values()):
        raise InputError(
            "extra is not finite where the fluid is at rest. If it divides by |u|, by a jump or by "
            "a shear rate, add a small number, as in sqrt(u * u + 1e-12)"
        )


class UserFlux:
    """It keeps the state that it evaluates in GridFunctions, so it serves one solve at a time."""

    def __init__(self, form: UserForm, spaces: Spaces) -> None:
        self.form, self._tables, d = form, spaces.tables, spaces.coordinates.dim
        self._element = spaces.element
        takes_gradient = any(integral.takes_gradient for integral in form.in_cells)
        takes_test_gradient = any(integral.takes_test_gradient for integral in form.in_cells)
        self._tests = [VALUE, LIFTED] if takes_test_gradient else [VALUE]
        self._trials = [VALUE, LIFTED] if takes_gradient else [VALUE]
        self._velocity = ng.GridFunction(spaces.element.carrier)
        self._nudge = ng.GridFunction(ng.L2(spaces.mesh, order=0, dim=d))
        self._lifted = ng.GridFunction(ng.L2(spaces.mesh, order=spaces.k, dim=d * d))
        self._to_unknowns = _projection(spaces) if takes_gradient else None

        u, G = spaces.element.value(self._velocity) + self._nudge, self._lifted.Reshape((d, d))
        count = sum(test.size(spaces.tables) for test in self._tests)
        parts = []
        for unit in np.eye(d + d * d)[:count]:
            v, grad_v = ng.CF(tuple(unit[:d])), ng.CF(tuple(unit[d:]), dims=(d, d))
            parts.append(form.integrand(u, G, v, grad_v))
        self._fluxes = ng.CF(tuple(parts)).Compile()
        check_finite_at_rest(self.at_rest())

    def fluxes(self, u: np.ndarray, sampled: Samples) -> dict[Operand, np.ndarray]:
        """What multiplies each operand of v."""
        self._set(u, sampled)
        return self._by_test(self._evaluate())

    def at_rest(self) -> dict[Operand, np.ndarray]:
        rest = np.zeros(self._element.size)
        return self.fluxes(rest, Samples(self._tables, rest))

    def derivatives(
        self, u: np.ndarray, sampled: Samples
    ) -> dict[tuple[Operand, Operand], np.ndarray]:
        """For each (test, trial), the array [test component, trial component, point, cell]."""
        self._set(u, sampled)
        result: dict[tuple[Operand, Operand], np.ndarray] = {}
        for trial in self._trials:
            step = difference_step(np.abs(sampled[trial]).max(axis=(0, 1)))
            columns = [self._difference(trial, b, step) for b in range(len(sampled[trial]))]
            entries = np.nan_to_num(np.stack(columns, axis=1), posinf=0, neginf=0)
            result |= {(test, trial): part for test, part in self._by_test(entries).items()}
        return result

    def _difference(self, trial: Operand, component: int, step: np.ndarray) -> np.ndarray:
        field = self._nudge if trial is VALUE else self._lifted
        # Unknowns are [cell, function, component], and each cell's first function is 1.
        constant = field.vec.FV().NumPy().reshape(len(step), -1, field.dim)[:, 0, component]
        before = constant.copy()
        constant[:] = before + step
        ahead = self._evaluate()
        constant[:] = before - step
        behind = self._evaluate()
        constant[:] = before
        return (ahead - behind) / (2 * step)

    def _set(self, u: np.ndarray, sampled: Samples) -> None:
        self._velocity.vec.FV().NumPy()[:] = self._element.carried(u)
        if self._to_unknowns is not None:
            unknowns = np.einsum("eaq,iqe->eai", self._to_unknowns, sampled.lifted, optimize=True)
            self._lifted.vec.FV().NumPy()[:] = unknowns.ravel()

    def _evaluate(self) -> np.ndarray:
        return np.ascontiguousarray(evaluate(self._fluxes, self._tables.cells.points))

    def _by_test(self, array: np.ndarray) -> dict[Operand, np.ndarray]:
        return dict(zip(self._tests, np.split(array, [self._tables.components]), strict=False))


@per_spaces
def _projection(spaces: Spaces) -> np.ndarray:
    """[cell, function, point]: from a polynomial's values to its unknowns in NGSolve's L2."""
    return to_l2(spaces.mesh, spaces.k) @ spaces.tables.cells.basis.fit(spaces.tables.cells.rule)
