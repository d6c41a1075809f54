"""j_h, which damps the jumps across interior faces however small the viscosity is."""

from collections.abc import Iterator

import ngsolve as ng
import numpy as np

from pnsolve.scheme.elements.forms import CF, OnFace
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.evaluation.equation import Equation, Iterate, Term
from pnsolve.scheme.evaluation.form_spaces import FormSpaces
from pnsolve.scheme.evaluation.operands import JUMP, TRACE, Flux
from pnsolve.scheme.evaluation.tangent import Coupling, Dyad, FaceDyad, Scale


def reinforced_weights(at: Iterate) -> np.ndarray:
    """[face, cell]: γ_F = max(‖z·n‖∞, C_F). C_F fades with the wind."""
    return np.maximum(at.peak_wind, at.equation.inertia * at.equation.safeguard)


class ReinforcedUpwinding(Term):
    """j_h(z; w, v) = Σ_F γ_F ∫_F [w]·[v], the paper's."""

    name = "upwinding"
    faces = (Face.INTERIOR,)

    def __init__(self, at: Iterate) -> None:
        super().__init__(at)
        self._gamma = reinforced_weights(at)
        self._weight = at.tables.faces.interior * at.tables.faces.per_point(self._gamma)

    @staticmethod
    def acts_in(equation: Equation) -> bool:
        return equation.inertia > 0 and equation.upwinding == "reinforced"

    def face_form(self, u: OnFace, z: OnFace, w: OnFace, v: OnFace) -> CF:
        gamma = FormSpaces.of(self.at.equation.spaces).per_face(self._gamma)
        return gamma * (w.jump * v.jump)

    def flux(self) -> Iterator[Flux]:
        yield Flux(JUMP, self._weight * self.at.sampled.jump)

    def tangent(self) -> Iterator[Coupling | FaceDyad]:
        at, tables = self.at, self.at.tables
        yield Scale(JUMP, JUMP, self._weight)
        if at.wind_response:
            d_gamma = self._gamma_derivative() * tables.faces.by_face(tables.faces.normal)
            yield FaceDyad(tables.faces.by_face(at.sampled.jump), d_gamma)

    def _gamma_derivative(self) -> np.ndarray:
        """[face, point, cell]: ∂γ_F/∂(u·n). γ_F follows its largest sample, unless it is C_F."""
        at, tables = self.at, self.at.tables
        largest = np.abs(at.wind_samples).argmax(axis=1)
        sign = np.sign(np.take_along_axis(at.wind_samples, largest[:, None], axis=1))
        follows = (self._gamma == at.peak_wind) & (tables.topology.kind == Face.INTERIOR)
        interpolation = np.ascontiguousarray(tables.faces.to_samples[largest].transpose(0, 2, 1))
        return interpolation * (at.wind_response * sign * follows[:, None])


class StandardUpwinding(Term):
    """Σ_F ∫_F ½ |z·n| [w]·[v], which with c_h takes w from the side that the wind comes from."""

    name = "upwinding"
    faces = (Face.INTERIOR,)

    def __init__(self, at: Iterate) -> None:
        super().__init__(at)
        self._weight = at.tables.faces.interior * np.abs(at.normal_wind) / 2

    @staticmethod
    def acts_in(equation: Equation) -> bool:
        return equation.inertia > 0 and equation.upwinding == "standard"

    def face_form(self, u: OnFace, z: OnFace, w: OnFace, v: OnFace) -> CF:
        return ng.IfPos(z.normal, z.normal, -z.normal) / 2 * (w.jump * v.jump)

    def flux(self) -> Iterator[Flux]:
        yield Flux(JUMP, self._weight * self.at.sampled.jump)

    def tangent(self) -> Iterator[Coupling]:
        at, tables = self.at, self.at.tables
        yield Scale(JUMP, JUMP, self._weight)
        if at.wind_response:
            slope = at.wind_response / 2 * tables.faces.interior * np.sign(at.normal_wind)
            yield Dyad(JUMP, TRACE, slope * at.sampled.jump, tables.faces.normal)
