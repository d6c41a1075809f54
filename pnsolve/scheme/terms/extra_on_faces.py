"""The integrals over faces and boundaries in the user's own term, `Flow(extra=...)`."""

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import ngsolve as ng
import numpy as np

from pnsolve.model.face_symbols import from_across
from pnsolve.model.measures import Over, indicator
from pnsolve.model.stand_ins import Side, Sides
from pnsolve.scheme.elements.forms import CF, Form
from pnsolve.scheme.evaluation.affine import Affine
from pnsolve.scheme.evaluation.equation import Equation, Functions, Iterate, Term
from pnsolve.scheme.evaluation.operands import (
    FACE_GRADIENTS,
    GRADIENT_JUMP,
    JUMP,
    TRACE,
    TRACE_GRADIENT,
    Flux,
    Operand,
    dot,
)
from pnsolve.scheme.evaluation.tangent import Coupling, Matrix
from pnsolve.scheme.evaluation.user_faces import Patch


class ExtraOnFaces(Term):
    """Σ_F ∫_F f·v + S : ∇_h v on each side, for whatever f and S the user's form implies.

    They may depend on w and ∇_h w on both sides. Picard's method takes their derivative too.
    """

    name, local = "extra", False

    def __init__(self, at: Iterate) -> None:
        super().__init__(at)
        assert at.equation.extra_on_faces is not None
        self._user = at.equation.extra_on_faces
        self._fluxes = self._user.fluxes(at.sampled)

    @staticmethod
    def acts_in(equation: Equation) -> bool:
        return equation.extra_on_faces is not None

    def integrals(self, of: Functions) -> list[Form]:
        spaces, forms = self.at.equation.spaces, []
        rule = spaces.tables.faces.rule.for_ngsolve()
        skeleton = ng.dx(skeleton=True, intrules=rule)
        for patch in self._user.patches:
            cells = ng.BitArray(patch.sides.any(axis=0).tolist())
            own_sides = ng.dx(element_boundary=True, intrules=rule, definedonelements=cells)
            forms.append(self._integrand(patch, of) * (skeleton if patch.joined else own_sides))
            # NGSolve's element_boundary would look for a neighbour on the boundary too, and fail.
            if patch.joined and patch.integral.over is Over.EVERY_SIDE:
                forms.append(from_across(self._integrand(patch, of, turned=True)) * skeleton)
        return forms

    def _integrand(self, patch: Patch, of: Functions, turned: bool = False) -> CF:
        """If `turned`, the trial and the test function have their two sides exchanged."""
        spaces, affine = self.at.equation.spaces, Affine(of.one, of.derive)
        element = spaces.element

        def sides(f: Any, turned: bool) -> list[Side]:
            others = (turned, not turned)[: 1 + patch.joined]
            return [Side(element.value(f, other), element.gradient(f, other)) for other in others]

        pairs = zip(sides(of.u, False), sides(of.w, turned), strict=True)
        u = Sides(*(Side(*map(affine.variable, known, trial)) for known, trial in pairs))
        integrand = self._user.form.face_integrand(patch.integral, u, Sides(*sides(of.v, turned)))
        weighted = spaces.coordinates.weighted(affine(integrand))
        return ng.IfPos(indicator(spaces.mesh, patch.sides), weighted, 0)

    def flux(self) -> Iterator[Flux]:
        for test, values in self._fluxes.items():
            yield Flux(test, values)

    @cached_property
    def _derivatives(self) -> dict[tuple[Operand, Operand], np.ndarray]:
        """The part of a flux that is opposite on the two sides is listed as one against a jump.

        That is the same integral, and the hybrid preconditioner must know it for one.
        """
        faces, found = self.at.tables.faces, self._user.derivatives(self.at.sampled)
        for test, trial in itertools.product((JUMP, GRADIENT_JUMP), (JUMP, *FACE_GRADIENTS)):
            if (entries := found.get((test.one_sided, trial))) is not None:
                across = entries.reshape(*entries.shape[:2], -1)[..., faces.across]
                sign = -1 if trial is TRACE_GRADIENT else 1  # a jump is opposite itself
                found[test, trial] = (entries + sign * across) / 2
                found[test.one_sided, trial] = entries - found[test, trial]
        return found

    def tangent(self) -> Iterator[Coupling]:
        for (test, trial), entries in self._derivatives.items():
            if entries.any():
                yield Matrix(test, trial, entries)

    def squared_stress(self) -> float:
        # A force per area is a stress, and is felt as far as the elements resolve.
        faces = self.at.tables.faces
        reach = faces.per_point(faces.heights) / self.at.equation.spaces.k**2
        lever = {TRACE: 1.0, TRACE_GRADIENT: reach}
        squares = (dot(f, f) / lever[test] ** 2 for test, f in self._fluxes.items())
        return float(np.vdot(sum(squares) * reach, faces.ds))

    def turning_rate(self) -> float:
        faces, reaction = self.at.tables.faces, self._derivatives[TRACE, TRACE]
        speed = np.abs(reaction - reaction.swapaxes(0, 1)).max(axis=(0, 1)) / 2
        if (transport := self._derivatives.get((TRACE, JUMP))) is not None:
            speed = speed + np.abs(transport).max(axis=(0, 1))
        return float((speed / faces.h).mean())
