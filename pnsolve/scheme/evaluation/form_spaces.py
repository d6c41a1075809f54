"""What NGSolve needs to integrate the terms' forms: spaces, faces, and G_h as a matrix."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
import scipy.sparse as sp

from pnsolve.meshes.core.names import region
from pnsolve.scheme.elements import forms
from pnsolve.scheme.elements.element import Element
from pnsolve.scheme.elements.forms import CF, OnFace
from pnsolve.scheme.elements.spaces import PerSpaces, Spaces
from pnsolve.scheme.elements.sparse import assemble, function
from pnsolve.scheme.elements.topology import AT_RIGHT_ANGLES, WITH_JUMP, Face


class FaceGroup(NamedTuple):
    """The interior faces, or those of one boundary."""

    element: Element
    name: str | None
    kind: Face
    measure: forms.Measure
    mask: CF | None = None  # 1 on these faces, if the measure covers others too

    def integral(self, integrand: CF) -> forms.Form:
        weighted = self.element.coordinates.weighted(integrand)
        return (weighted if self.mask is None else ng.IfPos(self.mask, weighted, 0)) * self.measure

    def mean(self, tau: CF) -> CF:
        return (tau + tau.Other()) / 2 if self.kind == Face.INTERIOR else tau

    def view(self, f: Any) -> OnFace:
        """A function of the element's carrier on these faces, for zero boundary data."""
        coordinates, v = self.element.coordinates, self.element.value(f)
        jump, mean = v if self.kind == Face.DIRICHLET else 0 * v, v
        if self.kind == Face.INTERIOR:
            there = self.element.value(f, other=True)
            jump, mean = v - there, (v + there) / 2
        elif self.kind in AT_RIGHT_ANGLES:
            jump = forms.tangential(v, coordinates.mesh_dim)
        return OnFace(v, jump, mean, v * coordinates.normal)


class FormSpaces(PerSpaces):
    def __init__(self, spaces: Spaces) -> None:
        mesh, self._spaces = spaces.mesh, spaces
        self.velocity = spaces.element.coupled_carrier()
        self.tensors = ng.L2(mesh, order=spaces.k) ** spaces.tables.entries
        self.tensor = spaces.coordinates.matrix  # MatrixValued would print on standard output
        # A velocity and its lifted gradient, for the integrals over cells.
        self.pairs = ng.FESpace([spaces.element.carrier, self.tensors])
        self._facets = spaces.joined(ng.FacetFESpace(mesh, order=0))
        self.h = self.per_face(spaces.tables.faces.diameter)

    def groups(self, *kinds: Face) -> Iterator[FaceGroup]:
        """The faces of these kinds."""
        spaces, topology = self._spaces, self._spaces.topology
        rule, group = spaces.tables.faces.rule.for_ngsolve(), partial(FaceGroup, spaces.element)
        if Face.INTERIOR in kinds:
            mask = self.per_face(~topology.inner_wall) if topology.inner_wall.any() else None
            yield group(None, Face.INTERIOR, ng.dx(skeleton=True, intrules=rule), mask)
        for number, name in enumerate(topology.names):
            if (kind := spaces.kinds[name]) not in kinds:
                continue
            if name in topology.inside:  # ds would see one side of inner faces
                every_side = ng.dx(element_boundary=True, intrules=rule)
                yield group(name, kind, every_side, self.per_face(topology.boundary == number))
            else:
                on = region(spaces.mesh, name)
                yield group(name, kind, ng.ds(skeleton=True, definedon=on, intrules=rule))

    def per_face(self, values: np.ndarray) -> ng.GridFunction:
        """One number a face, from an array [face, cell]."""
        unknowns = np.zeros(self._facets.ndof)
        unknowns[self._spaces.topology.face] = values
        return function(self._facets, unknowns)

    @cached_property
    def lifted_gradient(self) -> sp.csr_array:
        """G_h, from the carrier to `tensors`, for zero boundary data."""
        both = ng.FESpace([self.velocity, self.tensors], dgjumps=True)
        (w, _), (_, entries) = both.TnT()
        spaces, normal = self._spaces, self._spaces.coordinates.normal
        form = spaces.integral(
            forms.broken_gradient(spaces.element.gradient(w), self.tensor(entries))
        )
        for faces in self.groups(*WITH_JUMP):
            tau = self.tensor(faces.mean(entries))
            form += faces.integral(forms.lifting(faces.view(w).jump, tau, normal))
        n = self.velocity.ndof
        return self.inverse_mass @ assemble(form, both)[n:, :n]

    @cached_property
    def inverse_mass(self) -> sp.csr_array:
        """Of `tensors`."""
        spaces = self._spaces
        scalars, size = ng.L2(spaces.mesh, order=spaces.k), spaces.tables.cells.basis.size
        w, v = scalars.TnT()
        mass = assemble(spaces.integral(forms.mass(w, v)), scalars).tobsr((size, size))
        mass.data = np.linalg.inv(mass.data)
        return sp.block_diag([mass] * spaces.tables.entries, format="csr")
