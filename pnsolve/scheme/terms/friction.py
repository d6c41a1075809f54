"""Navier's law, on the walls that have a slip length."""

from collections.abc import Iterator

import numpy as np
from ngsolve import InnerProduct

from pnsolve.scheme.elements.forms import CF, OnFace
from pnsolve.scheme.elements.points import flat
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.evaluation.equation import Equation, Iterate
from pnsolve.scheme.evaluation.form_spaces import FormSpaces
from pnsolve.scheme.evaluation.operands import TRACE, Flux
from pnsolve.scheme.evaluation.tangent import Coupling, Dyad, Scale
from pnsolve.scheme.terms.stress import Stress
from pnsolve.scheme.terms.viscosity import Viscous


class WallFriction(Viscous):
    """∫ σ(w/ℓ)·v: the fluid slips at ℓ times its shear rate at the wall, whatever its law."""

    name = "friction"
    faces = (Face.SLIP,)

    def __init__(self, at: Iterate) -> None:
        super().__init__(at)
        topology, lengths = at.tables.topology, at.equation.slip_lengths
        by_name = [1 / lengths.get(name, np.inf) for name in topology.names]
        self._of_faces = np.array([*by_name, 0.0])[topology.boundary]  # 1/ℓ
        every = at.tables.faces.per_point(self._of_faces).ravel()
        self._points = np.flatnonzero(every)
        self._inverse = every[self._points, None]
        rate = flat(at.sampled.trace)[:, self._points, None] * self._inverse
        self.stress = Stress(at, rate, 1.0)

    @staticmethod
    def acts_in(equation: Equation) -> bool:
        return bool(equation.slip_lengths)

    def face_form(self, u: OnFace, z: OnFace, w: OnFace, v: OnFace) -> CF:
        inverse = FormSpaces.of(self.at.equation.spaces).per_face(self._of_faces)
        viscosity = self.viscosity(InnerProduct(u.value, u.value) * inverse * inverse)
        return viscosity * inverse * (w.value * v.value)

    def flux(self) -> Iterator[Flux]:
        yield Flux(TRACE, self.stress.value[..., 0], self._points)

    def tangent(self) -> Iterator[Coupling]:
        def everywhere(values: np.ndarray) -> np.ndarray:
            return self.at.tables.faces.scatter(self._points, values[..., 0])

        stress = self.stress
        yield Scale(TRACE, TRACE, everywhere(stress.viscosity * self._inverse))
        if not stress.is_linear:
            left, right = everywhere(stress.direction * self._inverse), everywhere(stress.S)
            yield Dyad(TRACE, TRACE, left, right)
