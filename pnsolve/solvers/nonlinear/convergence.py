"""When an iteration has converged: its correction is small, and the forces balance too.

Where a fluid is stiff, a small correction says nothing of the forces.
"""

import numpy as np

from pnsolve.scheme.elements.spaces import Spaces, per_spaces
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.terms.viscosity import ViscousStress

_SLACK = 1e3  # times tol. Forces hold two derivatives of the velocity, and converge that much later
_ROUND_OFF = 1e-7  # the best balance that a plug's viscosity leaves within reach


class Convergence:
    """The test of one solve. With `settles_forces`, the pressure and forces must meet `tol` too."""

    def __init__(self, tol: float, settles_forces: bool) -> None:
        self.tol, self._settling = tol, Settling(tol) if settles_forces else None
        self.met = False  # by all but the settling of the forces
        self.forces_lag = False  # whether the correction is small, and they are out of balance
        self.best: Linearisation | None = None  # the last iterate that has `met` it

    def passes(
        self,
        at: Linearisation,
        last: Linearisation | None,
        correction: np.ndarray,
        error: float,
        in_all_cells: bool,
    ) -> bool:
        """Judge an iterate whose correction has the relative size `error`.

        `in_all_cells` asks that it is small in the smallest cells too.
        """
        small = error <= self.tol
        if small and in_all_cells and not self.met:
            small = small_in_all_cells(at.equation.fields.velocity(correction), at, self.tol)
        self.met = small and (self.met or balanced(at, self.tol))
        self.forces_lag = small and not self.met
        if self.met:
            self.best = at
        return self.met and (self._settling is None or self._settling.done(at, last, error))


def balanced(at: Linearisation, tol: float) -> bool:
    """Whether the force that no pressure balances is small beside the stresses in the flow."""
    equation, spaces = at.equation, at.equation.spaces
    weights = _stress_weights(spaces)
    unbalanced = at.balance[1] ** 2 @ weights
    inertial = equation.mass * (spaces.mass @ at.u)
    stresses = sum(term.squared_stress() for term in at.terms)
    scale = stresses + (equation.fields.velocity(equation.load) ** 2 + inertial**2) @ weights
    return bool(unbalanced <= max(_SLACK * tol, _ROUND_OFF) ** 2 * scale)


@per_spaces
def cell_weights(spaces: Spaces) -> np.ndarray:
    """Of a squared norm in which every cell counts alike.

    Small cells lie along the walls and set the forces, and L² hardly sees them.
    """
    volumes = np.ones(len(spaces.free))
    volumes[spaces.element.dofs] = spaces.tables.cells.dx.sum(axis=0)[:, None]
    return spaces.mass_diagonal / volumes


def small_in_all_cells(correction: np.ndarray, at: Linearisation, tol: float) -> bool:
    """Whether it is small in that norm too.

    Where kept factors have gone stale, an error can grow from one time step to the next until a
    test notices it. A flow at rest has nothing to compare with.
    """
    equation = at.equation
    if equation.fields.velocity_norm(at.x) <= equation.floor * equation.spaces.length:
        return True
    weights = cell_weights(at.equation.spaces)
    return bool(correction**2 @ weights <= tol**2 * (at.u**2 @ weights))


class Settling:
    """Whether the pressure and the forces on walls have stopped changing, to about `tol`.

    They hold derivatives of the velocity, so on a fine mesh they lag it a hundredfold and more.
    """

    CHANGE = 10  # times tol. The last iterate's error is a fraction of the step that led to it
    FAR_BELOW = 1e-4  # times tol: a velocity this good needs no second iterate to compare with
    PATIENCE = 3  # iterates that change no less than an earlier one did; round-off has taken over

    def __init__(self, tol: float) -> None:
        self._tol, self._least, self._stalled = tol, np.inf, 0

    def done(self, at: Linearisation, last: Linearisation | None, error: float) -> bool:
        if error <= self.FAR_BELOW * self._tol:
            return True
        if last is None:
            return False
        change = _change_in_forces(at, last)
        self._stalled = 0 if change < self._least else self._stalled + 1
        self._least = min(change, self._least)
        return change <= self.CHANGE * self._tol or self._stalled >= self.PATIENCE


def _change_in_forces(at: Linearisation, last: Linearisation) -> float:
    """The larger change, of the pressure or of the stress on walls, over the typical stress."""
    spaces = at.equation.spaces
    shares = spaces.tables.cells.dx.sum(axis=0) / spaces.volume

    def mean_square(pressure: np.ndarray) -> float:
        return float(shares @ (pressure.reshape(len(shares), -1) ** 2).sum(axis=1))

    pressure = at.balance[0]
    stress = np.sqrt(mean_square(pressure) + at[ViscousStress].squared_stress() / spaces.volume)
    on_walls = np.abs(at.face_terms - last.face_terms).sum() / (spaces.boundary.ds.sum() or 1.0)
    return float(max(np.sqrt(mean_square(pressure - last.balance[0])), on_walls) / stress)


@per_spaces
def _stress_weights(spaces: Spaces) -> np.ndarray:
    """Weights with which Σ weight·R² is about the squared L² norm of the stress behind R."""
    h = np.zeros(len(spaces.free))
    h[spaces.element.dofs] = spaces.tables.cells.diameter[:, None] / spaces.k**2
    return np.divide(h**2, spaces.mass_diagonal, np.zeros(len(h)), where=spaces.free)
