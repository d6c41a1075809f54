"""The equation of one step, an unknown at which it is evaluated, and what a term of it provides."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import ngsolve as ng
import numpy as np

from pnsolve.model.carried import VELOCITY
from pnsolve.model.fluids import Fluid
from pnsolve.scheme.elements.forms import CF, Form, InCell, OnFace
from pnsolve.scheme.elements.spaces import Spaces
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.evaluation.field import FieldFlux, Fields, Sampler
from pnsolve.scheme.evaluation.links import Link
from pnsolve.scheme.evaluation.operands import Flux, Samples, dot
from pnsolve.scheme.evaluation.pressure_ends import PastOutflow
from pnsolve.scheme.evaluation.tangent import Part
from pnsolve.scheme.evaluation.user_faces import UserFaceFlux
from pnsolve.scheme.evaluation.user_flux import UserFlux


@dataclass(frozen=True)
class Equation:
    """The sum of the `terms` and of the fields' own terms equals the `load`.

    It is tested with every divergence-free velocity, and with every function of each other field.
    Every time scheme, and the steady problem, has this shape.
    """

    fields: Fields
    terms: tuple[type["Term"], ...]
    fluid: Fluid
    floor: float  # ε, the shear rate that regularises the law
    safeguard: float  # C_F
    wall: np.ndarray  # g at the Dirichlet points
    wall_fields: dict[str, ng.CoefficientFunction]  # g on each Dirichlet boundary
    load: np.ndarray
    mass: float = 0.0  # what the time scheme multiplies each field by
    inertia: float = 1.0  # scales the wind: 0 in creeping flow, and below 1 in a continuation
    wind: np.ndarray | None = None  # the velocity that convects, if it is not u
    upwinding: str = "reinforced"
    penalty: float = 1.0  # the factor on the penalty on jumps
    extra: UserFlux | None = None
    extra_on_faces: UserFaceFlux | None = None
    memory: PastOutflow = ()  # of the flow through the `Pressure` boundaries
    slip_lengths: Mapping[str, float] = field(default_factory=dict)
    t: float = 0.0
    speed: float = 1.0  # the flow's own scale

    @property
    def spaces(self) -> Spaces:
        return self.fields.spaces

    def boundary_values(self, name: str) -> Mapping[str, ng.CoefficientFunction]:
        """Return a field's value on each boundary that prescribes it."""
        if name != VELOCITY:
            return self.fields[name].boundary_values(self.t)
        kinds = self.spaces.kinds
        return {on: g for on, g in self.wall_fields.items() if kinds[on] == Face.DIRICHLET}


class Iterate:
    """An unknown x of an equation, with its velocity u and its wind z at all quadrature points.

    With `frozen`, tangents hold the viscosity and the wind fixed, as Picard's method does.
    """

    def __init__(self, equation: Equation, x: np.ndarray, frozen: bool = False) -> None:
        self.equation, self.x, self.frozen = equation, x, frozen
        self.tables = tables = equation.spaces.tables
        self.u = equation.fields.velocity(x)
        self.sampled = Samples(tables, self.u, equation.wall)
        wind = self.sampled if equation.wind is None else tables.sample(equation.wind)
        self.wind = wind.value
        self.normal_wind = dot(wind.trace, tables.faces.normal)  # z·n
        if equation.inertia != 1:
            self.wind = equation.inertia * self.wind
            self.normal_wind *= equation.inertia
        # δz = wind_response · δu
        self.wind_response = equation.inertia if equation.wind is None and not frozen else 0.0

    @cached_property
    def samplers(self) -> dict[str, Sampler]:
        """The operands of each field, by its name."""
        fields, t = self.equation.fields, self.equation.t
        others = {f.name: f.sampler(self.x[fields.part[f.name]], t) for f in fields.others}
        return {VELOCITY: self.sampled.at} | others

    @cached_property
    def wind_samples(self) -> np.ndarray:
        """[face, sample, cell]: z·n on a lattice that is fine enough to find its largest value."""
        return self.tables.faces.to_samples @ self.tables.faces.by_face(self.normal_wind)

    @cached_property
    def peak_wind(self) -> np.ndarray:
        """[face, cell]: ‖z·n‖∞"""
        return np.abs(self.wind_samples).max(axis=1)


class Functions(NamedTuple):
    """What a term that has no single integrand writes its `integrals` in."""

    u: ng.GridFunction  # the iterate, of the velocity's carrier
    w: Any  # the trial function of that space
    v: Any  # and its test function
    one: CF  # a trial function that is held at 1; see `affine`
    number: tuple[CF, CF] | None  # the trial and test function of the term's own number
    derive: bool  # whether a nonlinear term must have its derivative too


class Term:
    """One term at one iterate. A new one is a `DerivedTerm`, which is written only once.

    The paper's terms are tuned by hand, and so they are written three times. `cell_form` and
    `face_form` are NGSolve integrands, in which w is the trial function and v the test function,
    while the coefficients are frozen at the iterate u and its wind z. With w = u they give the term
    itself. `flux` is the same thing as arrays, and `tangent` is its derivative.
    tests/scheme/test_terms.py ties the three.
    """

    faces: ClassVar[tuple[Face, ...]] = ()  # the kinds of face that `face_form` is integrated over
    linear: ClassVar[bool] = True  # whether `cell_form` is linear in w
    local: ClassVar[bool] = True  # if not, its form is its `integrals`
    has_number: ClassVar[bool] = False  # whether those need an unknown number of their own
    name: ClassVar[str]  # in `pn.forms`, where the terms of another field take that field's name

    def __init__(self, at: Iterate) -> None:
        self.at = at

    @staticmethod
    def acts_in(equation: Equation) -> bool:
        return True

    def cell_form(self, u: InCell, z: CF, w: InCell, v: InCell) -> CF | None:
        return None

    def face_form(self, u: OnFace, z: OnFace, w: OnFace, v: OnFace) -> CF:
        """On a Dirichlet face it may take nothing of w but the jump, which carries the data."""
        raise NotImplementedError

    def integrals(self, of: Functions) -> list[Form]:
        """Return the bilinear forms of a term that is not `local`."""
        raise NotImplementedError

    def flux(self) -> Iterable[Flux]:
        """Yield what multiplies the velocity's test function, in the shape of its tuned tables."""
        return ()

    def tangent(self) -> Iterable[Part]:
        """Yield the derivative by the velocity of all that multiplies its test function."""
        return ()

    def field_fluxes(self) -> Iterable[FieldFlux]:
        """Yield what else multiplies the test function of any field."""
        return ()

    def links(self) -> Iterable[Link]:
        """Yield the derivatives that `tangent` leaves out, since they involve another field."""
        return ()

    def ripple(self) -> np.ndarray | float:
        """The part of the flux on the boundary that is noise: it exerts no force on any face."""
        return 0.0

    # The rest helps Newton's method, and changes no solution.

    def start_from(self, nearby: Self | None) -> None:
        """Take what a tangent can learn from a nearby state, or from there being none."""

    def follow(self, last: Self) -> None:
        """Take what a tangent can learn from the iterate one Newton step ago."""

    def squared_stress(self) -> float:
        """About ∫ |stress|², which an unbalanced force is compared with."""
        return 0.0

    def turning_rate(self) -> float:
        """The size, in 1/time, of the part of the tangent that derives from no energy."""
        return 0.0
