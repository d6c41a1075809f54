"""What Newton's method is told about a kind of flow. It changes its speed, and never its answer."""

import numpy as np

from pnsolve.model.flow import Flow
from pnsolve.model.fluids import has_plugs
from pnsolve.runs.state import Settings
from pnsolve.scheme.evaluation.assembled import Assembled
from pnsolve.scheme.evaluation.equation import Equation
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.terms.viscosity import ViscousStress
from pnsolve.solvers.nonlinear.rules import Stalling

_CONVECTIVE_REYNOLDS = 30  # of a cell; below it, a stall is the fluid's doing
_WHOLE_STEP = 1e-2  # of the velocity: along a shorter step, convection is about linear
_PLUG_MOVES = 0.1  # of ε·L, the speed of its creep: a longer step moves a yield surface
_MOST_PICARD_STEPS = 500


class Tactics:
    """Those for a smooth law. `comes_back` says that the flow may return to earlier states."""

    true_tangent = True  # whether the Jacobian is the residual's derivative
    accelerates = True  # whether Anderson's method may take over near the solution
    needs_exact_factors = False

    def __init__(self, comes_back: bool) -> None:
        self.comes_back = comes_back

    def linearise(self, equation: Equation, x: np.ndarray) -> Linearisation:
        return Linearisation(equation, x)

    def most_steps(self, asked: int) -> int:
        return asked

    def stalling(self, at: Linearisation) -> Stalling:
        """In 3D the first steps can be misleadingly short, and no exact matrix can be turned to."""
        plane = at.tables.dim == 2 and self.true_tangent
        return Stalling(plane and _cell_reynolds(at) > _CONVECTIVE_REYNOLDS, has_exact_steps=plane)

    def outdates_factors(self, at: Linearisation, error: float) -> bool:
        """Tell whether a step from an iterate with this relative error has made factors useless."""
        return False

    def takes_whole_step(self, at: Linearisation, length: float) -> bool:
        """Tell whether a step of this relative length needs no line search."""
        return False


class PlugTactics(Tactics):
    """Those for a yield stress in 2D. Factors must be exact, and new until the plugs are found."""

    accelerates, needs_exact_factors = False, True

    def outdates_factors(self, at: Linearisation, error: float) -> bool:
        step = error * at.equation.fields.velocity_norm(at.x)
        creep = at.equation.floor * at.equation.spaces.length
        return not at[ViscousStress].stress.is_linear and step > _PLUG_MOVES * creep

    def takes_whole_step(self, at: Linearisation, length: float) -> bool:
        """The dual stresses guard a fluid that only thins. A cut would end on a plug's kink."""
        return length < _WHOLE_STEP and bool(np.all(at[ViscousStress].stress.slope <= 0))


class PicardTactics(Tactics):
    """The paper's iteration, on the matrices that NGSolve assembles."""

    true_tangent = accelerates = False

    def linearise(self, equation: Equation, x: np.ndarray) -> Linearisation:
        return Assembled(equation, x)

    def most_steps(self, asked: int) -> int:
        return _MOST_PICARD_STEPS


def tactics_for(flow: Flow, settings: Settings) -> Tactics:
    plugs = has_plugs(flow.fluid)
    # Only a flow in time comes back to a state, and a plug's factors serve no other iterate.
    comes_back = settings.t_end is not None and not plugs
    if settings.method == "picard":
        return PicardTactics(comes_back)
    return PlugTactics(comes_back) if plugs and flow.mesh.dim == 2 else Tactics(comes_back)


def _cell_reynolds(at: Linearisation) -> float:
    """Return the largest Reynolds number of a cell."""
    transport = at.iterate.peak_wind * at.tables.faces.diameter
    return float((transport / at[ViscousStress].stress.viscosity.mean(axis=0)).max())
