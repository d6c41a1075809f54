"""The equation of one step, and its tuned evaluation.

`Linearisation` computes what `forms` states, term for term, from the tables of `tabulation`.
tests/scheme/test_equation.py ties the two together at round-off.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import ngsolve as ng
import numpy as np

from pnsolve.model.fluids import Fluid
from pnsolve.scheme.spaces import Spaces
from pnsolve.scheme.tabulation import Sampled, flat


@dataclass(frozen=True)
class Equation:
    """mass·(u, v) + a_h(u, v) + inertia·(c_h(z, u, v) + j_h(z; u, v)) = load(v)

    for all divergence-free v. Every time scheme, and the steady problem, has this shape.
    """

    spaces: Spaces
    fluid: Fluid
    floor: float  # ε, the shear rate that regularises the law
    safeguard: float  # C_F
    wall: np.ndarray  # g at the Dirichlet points
    wall_fields: dict[str, ng.CoefficientFunction]  # g on each Dirichlet boundary
    load: np.ndarray
    mass: float = 0.0
    inertia: float = 1.0
    wind: np.ndarray | None = None  # z, if it is not u


class Stress:
    """σ = μ(γ̇) S at a set of points, with γ̇² = weight·|S|² + ε², and its derivative.

    The derivative is δσ = μ δS + σ* m δγ̇/γ̇, with m = d ln μ / d ln γ̇. Newton's method has
    σ* = σ, and overshoots wildly where a thinning fluid is nearly at rest. There σ* is instead the
    stress that the last iteration predicted, cut to the length μγ̇: primal-dual Newton.
    """

    def __init__(self, fluid: Fluid, S: np.ndarray, weight: float, floor: float) -> None:
        self.fluid, self.S, self.weight = fluid, S, weight
        self._square = weight * _dot(S, S) + floor**2
        self.rate = np.sqrt(self._square)
        self.viscosity = np.broadcast_to(fluid.viscosity(self.rate), self.rate.shape)
        self.value = self.viscosity * S
        self.predicted: np.ndarray | None = None
        self.frozen = False

    @cached_property
    def slope(self) -> Any:
        return 0.0 if self.frozen else self.fluid.slope(self.rate)

    @cached_property
    def direction(self) -> np.ndarray:
        """The d in δσ = μ δS + d (S:δS)."""
        dual = self.value
        if self.predicted is not None and np.any(self.slope < 0):
            length = np.sqrt(self.weight * _dot(self.predicted, self.predicted))
            limit = self.viscosity * self.rate
            cut = self.predicted * (limit / np.maximum(length, limit))
            dual = cut if np.all(self.slope <= 0) else np.where(self.slope < 0, cut, dual)
        return dual * (self.slope * self.weight / self._square)

    def derivative(self, dS: np.ndarray) -> np.ndarray:
        result = self.direction * _dot(self.S, dS)
        result += self.viscosity * dS
        return result

    def follow(self, last: "Stress") -> None:
        """Take σ* from the linearisation at the last iterate."""
        self.predicted = last.value + last.derivative(self.S - last.S)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ipe,ipe->pe", a, b)


class Linearisation:
    """An equation at the velocity u: its `residual`, and the action of its Jacobian.

    With `frozen`, the derivative holds the viscosity and the wind fixed, as Picard's method does.
    """

    def __init__(self, equation: Equation, u: np.ndarray, frozen: bool = False) -> None:
        self.equation, self.u = equation, u
        self.tables = tables = equation.spaces.tables
        self.sampled = sampled = tables.sample(u)
        self.jump = tables.jump(sampled.trace)
        flat(self.jump)[:, tables.dirichlet] -= equation.wall

        fluid, self.symmetric = equation.fluid, equation.fluid.stress == "strain"
        shear = self._shear(sampled, self.jump)
        self.bulk = Stress(fluid, shear, 0.5 if self.symmetric else 1.0, equation.floor)
        self.penalty = Stress(fluid, self.jump / tables.h, 1.0, equation.floor)
        self.bulk.frozen = self.penalty.frozen = frozen

        self.wind_moves = equation.wind is None and not frozen and equation.inertia > 0
        wind = sampled if equation.wind is None else tables.sample(equation.wind)
        self.wind = equation.inertia * wind.value
        self.flux = _dot(wind.trace, tables.normal)
        self._samples = tables.to_samples @ tables.by_face(self.flux)
        self.peak_flux = np.abs(self._samples).max(axis=1)
        self.gamma = np.maximum(self.peak_flux, equation.safeguard)
        # What multiplies [u]·v on every face, and u·v at the open points.
        self.upwind = tables.interior * (tables.per_point(self.gamma) - self.flux / 2)
        self.upwind.ravel()[tables.dirichlet] = self._inward(tables.dirichlet)
        self.upwind *= equation.inertia
        self.backflow = equation.inertia * self._inward(tables.open) / 2

        cell, face = self._transport(sampled, self.jump)
        face += self.penalty.value
        self.residual, self.face_terms = self._test(cell, self.bulk.value, face)
        self.residual -= equation.load

    def _inward(self, points: np.ndarray) -> np.ndarray:
        return np.maximum(-self.flux.ravel()[points], 0)

    def _shear(self, sampled: Sampled, jump: np.ndarray) -> np.ndarray:
        """S = G_h u, or G_h u + (G_h u)ᵀ, as [entry, point, cell]."""
        G = self.tables.lifted(sampled.gradient, jump)
        if self.symmetric:
            G = G + G.swapaxes(0, 1)
        return self.tables.phi @ G.reshape(-1, *G.shape[2:])

    def _transport(self, w: Sampled, jump: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The terms that are linear in w for a given wind: those in cells, and those on faces."""
        cell = np.einsum("ijqe,jqe->iqe", w.gradient, self.wind)
        cell += self.equation.mass * w.value
        face = self.upwind * jump
        flat(face)[:, self.tables.open] = self.backflow * flat(w.trace)[:, self.tables.open]
        return cell, face

    def _test(
        self, cell: np.ndarray, stress: np.ndarray, face: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """∫ cell·v + stress : G_h v + ∫ face·v, and all that multiplies v at the boundary."""
        tables = self.tables
        gradient, trace = tables.against_lifted(stress.reshape(tables.dim, *cell.shape))
        trace += face * tables.ds
        on_boundary = flat(trace)[:, self.equation.spaces.boundary.index]
        return tables.test(cell * tables.dx, gradient, trace), on_boundary

    @cached_property
    def drift(self) -> np.ndarray:
        """The derivative of the face terms with respect to z·n, at a fixed γ_F."""
        tables, flux = self.tables, self.flux.ravel()
        result = self.jump * (tables.interior / -2)
        for points, carried, share in (
            (tables.dirichlet, self.jump, 1),
            (tables.open, self.sampled.trace, 0.5),
        ):
            flat(result)[:, points] = -share * (flux[points] < 0) * flat(carried)[:, points]
        return self.equation.inertia * result

    @cached_property
    def d_gamma(self) -> np.ndarray:
        """[face, point, cell]: the derivative of inertia·γ_F with respect to z·n at each point."""
        at = np.abs(self._samples).argmax(axis=1)
        sign = np.sign(np.take_along_axis(self._samples, at[:, None], axis=1))
        active = (self.peak_flux > self.equation.safeguard) & (self.tables.topology.kind == 0)
        weights = self.tables.to_samples[at].transpose(0, 2, 1)
        return np.ascontiguousarray(weights * (self.equation.inertia * sign * active[:, None]))

    def apply(self, du: np.ndarray) -> np.ndarray:
        """The Jacobian times du."""
        tables = self.tables
        w = tables.sample(du)
        jump = tables.jump(w.trace)
        cell, face = self._transport(w, jump)
        face += self.penalty.derivative(jump / tables.h)
        if self.wind_moves:
            moved = np.einsum("ijqe,jqe->iqe", self.sampled.gradient, w.value)
            cell += self.equation.inertia * moved
            flux = _dot(w.trace, tables.normal)
            face += self.drift * flux
            gamma = np.einsum("fqe,fqe->fe", self.d_gamma, tables.by_face(flux))
            face += self.jump * tables.per_point(gamma)
        return self._test(cell, self.bulk.derivative(self._shear(w, jump)), face)[0]

    def remember(self, last: "Linearisation") -> None:
        """Take the stresses of a nearby state as σ*."""
        self.bulk.predicted, self.penalty.predicted = last.bulk.value, last.penalty.value

    def follow(self, last: "Linearisation") -> None:
        """Continue the primal-dual iteration from the last iterate."""
        if np.any(last.bulk.slope < 0):
            self.bulk.follow(last.bulk)
            self.penalty.follow(last.penalty)

    @property
    def dissipation(self) -> float:
        """∫ σ(G_h u) : G_h u"""
        bulk = self.bulk
        return float(bulk.weight * np.vdot(_dot(bulk.value, bulk.S), self.tables.dx))
