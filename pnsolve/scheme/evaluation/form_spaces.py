"""What NGSolve needs to integrate the terms' forms on faces."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np

from pnsolve.meshes.core.names import region
from pnsolve.scheme.elements import forms
from pnsolve.scheme.elements.element import Element
from pnsolve.scheme.elements.forms import CF, OnFace
from pnsolve.scheme.elements.spaces import PerSpaces, Spaces
from pnsolve.scheme.elements.sparse import function
from pnsolve.scheme.elements.topology import AT_RIGHT_ANGLES, Face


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
        v, jump = self.element.value(f), velocity_jump(self.element, f, self.kind)
        mean = v - jump / 2 if self.kind == Face.INTERIOR else v
        return OnFace(v, jump, mean, v * self.element.coordinates.normal)


def velocity_jump(element: Element, f: Any, kind: Face) -> CF:
    """Return the jump of a function of the element's carrier, for zero boundary data."""
    v = element.value(f)
    if kind == Face.INTERIOR:
        return v - element.value(f, other=True)
    if kind in AT_RIGHT_ANGLES:
        return forms.tangential(v, element.coordinates.mesh_dim)
    return v if kind == Face.DIRICHLET else 0 * v


class FormSpaces(PerSpaces):
    def __init__(self, spaces: Spaces) -> None:
        mesh, self._spaces = spaces.mesh, spaces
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
