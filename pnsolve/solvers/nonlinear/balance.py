"""Whether the forces balance. Where a fluid is stiff, a small correction says nothing of that."""

import numpy as np

from pnsolve.scheme.linearisation import Linearisation
from pnsolve.scheme.spaces import Spaces

_SLACK = 1e3  # times tol. Forces hold two derivatives of the velocity, and converge that much later
_ROUND_OFF = 1e-7  # the best balance that a plug's viscosity leaves within reach


def balanced(at: Linearisation, tol: float) -> bool:
    """Whether the force that no pressure balances is small beside the stresses in the flow."""
    equation, spaces = at.equation, at.equation.spaces
    weights = spaces.derived(_stress_weights)
    unbalanced = at.balance[1] ** 2 @ weights
    inertial = equation.mass * (spaces.mass @ at.u)
    stresses = sum(term.squared_stress() for term in at.terms)
    scale = stresses + (equation.load**2 + inertial**2) @ weights
    return bool(unbalanced <= max(_SLACK * tol, _ROUND_OFF) ** 2 * scale)


def _stress_weights(spaces: Spaces) -> np.ndarray:
    """Weights with which Σ weight·R² is about the squared L² norm of the stress behind R."""
    h = np.zeros(len(spaces.free))
    h[spaces.topology.dofs] = spaces.tables.cell_diameter[:, None] / spaces.k**2
    return np.divide(h**2, spaces.mass_diagonal, np.zeros(len(h)), where=spaces.free)
