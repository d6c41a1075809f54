"""How far a period of a run is from the periodic flow, judged by how much it changed the state.

A mode that keeps the share μ of its size over a period, and changed by Δ in it, was Δ/(μ − 1) from
its periodic value at the start. So the modes that matter are those which decay slowly: the filling
of the Windkessels, the flow between the open ends, and the viscous spreading of a large eddy.
They are found from a small linear model, in which the velocity is a mix of a few of the flow's
own answers to a push.
"""

import dataclasses

import numpy as np

from pnsolve.model.boundaries import open_ends
from pnsolve.model.carried import VELOCITY
from pnsolve.runs.schemes import Scheme
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.evaluation.outlets import outward
from pnsolve.scheme.fields.stored_pressure import windkessels
from pnsolve.solvers.nonlinear.problem import Problem

# Each push gives this many velocities: the flow's answer to it, the answer to that, and so on.
_ANSWERS = 3
# A linear solve reduces its residual to this share. Its error only makes the model less apt.
_REDUCTION = 1e-3
# A push moves nothing if the pressure takes all but this share of it, as at an only outlet.
_BALANCED = 1e-8
# Answers count as dependent below this share of the largest eigenvalue of their Gram matrix.
_INDEPENDENT = 1e-10
# A mode that does not decay is taken to lose this share in a period, so that its gap is finite.
_SLOWEST = 1e-5


class Response:
    """The flow's linear answer to a slow push, about the velocity of one step."""

    def __init__(self, problem: Problem, at: Linearisation, period: float) -> None:
        self.problem, self._period = problem, period
        # That of one implicit step as long as the period, whose answers bring out the slow modes.
        equation = dataclasses.replace(at.equation, mass=1 / period, wind=None)
        self._at = Linearisation(equation, at.x)
        self._at.start_from(at)

    def answers(self, pushes: list[np.ndarray]) -> list[np.ndarray]:
        """Return velocities that span what these loads do to the flow over about a period."""
        spaces, fields, found = self.problem.spaces, self.problem.fields, []
        for push in pushes:
            unbalanced = spaces.split(push)[1] * spaces.free
            if np.abs(unbalanced).max() <= _BALANCED * np.abs(push).max():
                continue
            for _ in range(_ANSWERS):
                load = fields.join({VELOCITY: push})
                answer = fields.velocity(self.problem.linear.solve(self._at, load, _REDUCTION))
                if not (size := spaces.norm(answer)) > 0:
                    break
                found.append(answer / size)
                push = spaces.mass @ found[-1]
        return found

    def at_open_ends(self) -> list[np.ndarray]:
        """Return the answers to a pressure on each open end."""
        names = open_ends(self.problem.flow.boundaries)
        return self.answers([outward(self.problem.spaces, name).vector for name in names])

    def resistance(self, basis: np.ndarray) -> np.ndarray:
        """Return the matrix with which the flow resists changes along an orthonormal basis.

        The other fields are held meanwhile.
        """
        fields = self.problem.fields
        loads = [fields.velocity(self._at.apply(fields.join({VELOCITY: u}))) for u in basis]
        return basis @ np.reshape(loads, basis.shape).T - np.eye(len(basis)) / self._period


class SlowModes:
    """The modes of the Windkessels, coupled to a mix of `velocities`.

    They decay as the `scheme` makes them, over steps of these `lengths`.
    """

    def __init__(
        self, response: Response, velocities: list[np.ndarray], scheme: Scheme, lengths: np.ndarray
    ) -> None:
        spaces, self._fields = response.problem.spaces, response.problem.fields
        self._mass, outlets = spaces.mass, windkessels(self._fields)
        self._filling = filling = [outlet for outlet in outlets if outlet.capacitance]
        basis = np.reshape(velocities, (-1, len(spaces.free)))
        sizes, mixes = np.linalg.eigh(basis @ (spaces.mass @ basis.T))
        kept = sizes > _INDEPENDENT * sizes.max(initial=0)
        self._basis = basis = (mixes[:, kept] / np.sqrt(sizes[kept])).T @ basis

        # The unknowns are the sizes of the basis, and √C s. Each squares to twice an energy.
        self._roots = np.sqrt([outlet.capacitance for outlet in filling])
        flow = response.resistance(basis)
        rates = {o.name: basis @ outward(spaces, o.boundary).vector for o in outlets}
        for outlet in outlets:
            if not outlet.capacitance:  # it stores nothing, and is a plain resistance
                flow += outlet.distal * np.outer(rates[outlet.name], rates[outlet.name])
        coupling = np.reshape([rates[o.name] for o in filling], (len(filling), len(basis))).T
        coupling = coupling / self._roots
        draining = np.diag([1 / outlet.time_constant for outlet in filling])
        decays, self._modes = np.linalg.eig(np.block([[flow, coupling], [-coupling.T, draining]]))
        # What grows at one moment of a period need not grow over all of it.
        decays = np.maximum(np.abs(decays.real), _SLOWEST / lengths.sum()) + 1j * decays.imag
        self._left = np.cumprod(_kept_in_a_step(scheme, np.outer(lengths, decays)), axis=0)

    def gap(self, change: np.ndarray, back: int = 0) -> np.ndarray:
        """Return the periodic unknown less the run's, `back` steps before the period's end.

        `change` is that of the whole period. No more than half a period is gone back. A field that
        the model lacks has no gap.
        """
        changes = self._fields.split(change)
        mix = self._basis @ (self._mass @ changes[VELOCITY])
        stored = self._roots * [changes[outlet.name][0] for outlet in self._filling]
        sizes = np.linalg.solve(self._modes, [*mix, *stored])
        left = self._left[-1 - min(back, len(self._left) // 2)]
        gap = (self._modes @ (sizes * left / (1 - self._left[-1]))).real
        pressures = zip(self._filling, gap[len(mix) :] / self._roots, strict=True)
        gaps = {outlet.name: pressure for outlet, pressure in pressures}
        return self._fields.join({VELOCITY: gap[: len(mix)] @ self._basis} | gaps)


def _kept_in_a_step(scheme: Scheme, decay: np.ndarray) -> np.ndarray:
    """Return what a step multiplies a mode by, if it should multiply it by exp(−decay)."""
    if scheme.depth == 2:
        return (2 + np.sqrt(1 - 2 * decay)) / (3 + 2 * decay)
    return (1 - (1 - scheme.share) * decay) / (1 + scheme.share * decay)
