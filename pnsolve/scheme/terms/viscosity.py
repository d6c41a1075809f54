"""a_h(w, v) = ∫ σ(G_h w) : G_h v + η Σ_F h_F^(1−r) ∫_F σ([w])·[v]"""

from collections.abc import Iterator
from typing import Self

import ngsolve as ng
import numpy as np
from ngsolve import InnerProduct

from pnsolve.model.fluids import viscosity_field
from pnsolve.scheme.elements.forms import CF, InCell, OnFace
from pnsolve.scheme.elements.matrices import plus_transposed
from pnsolve.scheme.elements.points import flat
from pnsolve.scheme.elements.topology import WITH_JUMP
from pnsolve.scheme.evaluation.equation import Iterate, Term
from pnsolve.scheme.evaluation.form_spaces import FormSpaces
from pnsolve.scheme.evaluation.operands import JUMP, LIFTED, Flux, dot
from pnsolve.scheme.evaluation.tangent import Coupling, Dyad, Scale, Symmetrise
from pnsolve.scheme.terms.stress import Stress

_RIGID = 1e-2  # of the stress at the shear rate U/L: the least that forces are compared with


class Viscous(Term):
    """A term that applies the fluid's law."""

    stress: Stress

    def viscosity(self, rate_squared: CF) -> CF:
        equation = self.at.equation
        return viscosity_field(equation.fluid, ng.sqrt(rate_squared + equation.floor**2))

    def start_from(self, nearby: Self | None) -> None:
        self.stress.start_from(nearby.stress if nearby else None)

    def follow(self, last: Self) -> None:
        self.stress.follow(last.stress)


class ViscousStress(Viscous):
    """∫ σ(G_h w) : G_h v, with σ = μ(|G|) G, or σ = 2 μ(√(2 D:D)) D for D = sym G."""

    name = "viscosity"

    def __init__(self, at: Iterate) -> None:
        super().__init__(at)
        self.strain, G = at.equation.fluid.stress == "strain", at.sampled.lifted
        self.stress = Stress(at, plus_transposed(G), 0.5) if self.strain else Stress(at, G, 1.0)

    def cell_form(self, u: InCell, z: CF, w: InCell, v: InCell) -> CF:
        if self.strain:
            D = ng.Sym(u.lifted)
            mu = self.viscosity(2 * InnerProduct(D, D))
            return 2 * mu * InnerProduct(ng.Sym(w.lifted), v.lifted)
        return self.viscosity(InnerProduct(u.lifted, u.lifted)) * InnerProduct(w.lifted, v.lifted)

    def flux(self) -> Iterator[Flux]:
        yield Flux(LIFTED, self.stress.value)

    def tangent(self) -> Iterator[Coupling]:
        stress = self.stress
        yield (Symmetrise if self.strain else Scale)(LIFTED, LIFTED, stress.viscosity)
        if not stress.is_linear:
            # With the strain law, S:δS = 2 S:δG.
            yield Dyad(LIFTED, LIFTED, stress.direction / stress.weight, stress.S)

    def squared_stress(self) -> float:
        spaces, fluid = self.at.equation.spaces, self.at.equation.fluid
        # A fluid that moves as a rigid body has no stress, and still has round-off.
        speed = np.abs(self.at.sampled.value).max()
        rate = np.array([speed / spaces.length + self.at.equation.floor])
        least = _RIGID * float((fluid.viscosity(rate) * rate)[0])
        return float(
            np.vdot(dot(self.stress.value, self.stress.value) + least**2, spaces.tables.cells.dx)
        )

    def dissipation(self) -> float:
        """∫ σ(G_h u) : G_h u"""
        return float(
            np.vdot(dot(self.stress.value, self.at.sampled.lifted), self.at.tables.cells.dx)
        )


class JumpPenalty(Viscous):
    """η Σ_F ∫_F σ([w]/h_F)·[v], which for the power law is η Σ_F h_F^(1−r) ∫_F σ([w])·[v].

    η is the flow's `penalty`, and 1 in the paper.
    """

    name = "penalty"
    faces = WITH_JUMP

    def __init__(self, at: Iterate) -> None:
        super().__init__(at)
        self.stress = Stress(at, at.sampled.jump / at.tables.faces.h, 1.0)
        self._factor = factor = at.equation.penalty
        self._flux = self.stress.value if factor == 1 else factor * self.stress.value

    def face_form(self, u: OnFace, z: OnFace, w: OnFace, v: OnFace) -> CF:
        h = FormSpaces.of(self.at.equation.spaces).h
        viscosity = self.viscosity(InnerProduct(u.jump, u.jump) / (h * h))
        return self._factor * viscosity / h * (w.jump * v.jump)

    def flux(self) -> Iterator[Flux]:
        yield Flux(JUMP, self._flux)

    def ripple(self) -> np.ndarray:
        """A thin cell barely slips, so the penalty meets the fluid's viscosity at rest there.

        That turns a slip of 1e-5 of the speed into a good share of a yield stress, which swings
        about zero along each face, while the cell's own stress is smooth.
        """
        boundary = self.at.equation.spaces.boundary
        return boundary.about_thin_means(flat(self._flux)[:, boundary.index])

    def tangent(self) -> Iterator[Coupling]:
        stress, h = self.stress, self.at.tables.faces.h / self._factor
        yield Scale(JUMP, JUMP, stress.viscosity / h)
        if not stress.is_linear:
            yield Dyad(JUMP, JUMP, stress.direction / h, stress.S)
