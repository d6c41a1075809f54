"""A flow's force, boundary data and initial velocity, in the terms of the discretisation."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import ngsolve as ng
import numpy as np

from pnsolve.errors import InputError
from pnsolve.model.boundaries import (
    Inflow,
    NoSlip,
    Slip,
    Velocity,
    pressure_of,
    slip_lengths,
    values_in,
)
from pnsolve.model.carried import VELOCITY
from pnsolve.model.extra import UserForm
from pnsolve.model.fields import Separable, holds_fields, number_at, scalar_at, varies
from pnsolve.model.flow import Flow
from pnsolve.model.snapshot import Snapshot
from pnsolve.scheme.boundaries.inlets import Inlet
from pnsolve.scheme.elements import forms, reference
from pnsolve.scheme.elements.points import evaluate
from pnsolve.scheme.elements.spaces import Spaces
from pnsolve.scheme.elements.sparse import assemble_vector
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.elements.transfer import have_same_cells
from pnsolve.scheme.evaluation.field import Values
from pnsolve.scheme.evaluation.operands import TRACE, VALUE, Flux, integrate
from pnsolve.scheme.evaluation.user_faces import UserFaceFlux
from pnsolve.scheme.evaluation.user_flux import UserFlux
from pnsolve.scheme.fields import fields_of

# The net flux that passes for quadrature error: of the flux in and out, and of a velocity that runs
# along the boundary.
_LEAK, _TANGENTIAL_LEAK = 1e-3, 1e-6
# By dimension, how far quadrature goes beyond the velocity's degree for data that may be anything.
_LOAD_DEGREE = {2: 11, 3: 7}


@dataclass(frozen=True)
class BoundaryData:
    fields: dict[str, ng.CoefficientFunction]  # g on each Dirichlet boundary
    wall: np.ndarray  # g at the Dirichlet points
    velocity: np.ndarray  # g at all boundary points, and zero where none is given
    fixed: np.ndarray  # the unknowns that hold g·n
    pressure: np.ndarray  # at all boundary points, and zero where the boundary is not open
    t: float
    loads: Values = field(default_factory=dict)  # of the other fields' equations
    imposed_speed: float = 0.0  # by those

    @property
    def speed(self) -> float:
        return float(np.linalg.norm(self.wall, axis=0).max(initial=self.imposed_speed))


class Data:
    """All is per unit density here. What does not change with time is computed once."""

    def __init__(self, flow: Flow, spaces: Spaces, span: float = 0.0) -> None:
        """`span` is how long the run lasts."""
        self.flow, self.spaces, self.density = flow, spaces, flow.unit_system.density
        self.fields, self.slip_lengths = fields_of(flow, spaces), slip_lengths(flow.boundaries)
        self._inlets = {
            name: Inlet(flow, spaces, name, condition, span)
            for name, condition in flow.boundaries.items()
            if isinstance(condition, Inflow)
        }
        self.boundary_varies = any(map(varies, values_in(flow.boundaries)))
        form = flow.extra and UserForm(
            flow.extra, flow.mesh, flow.coordinates.dim, 1 / self.density
        )
        self.extra = UserFlux(form, spaces) if form and form.in_cells else None
        self.extra_on_faces = UserFaceFlux(form, spaces) if form and form.on_faces else None
        self.drive = flow.drive
        self._last: BoundaryData | None = None
        # A field with no t in it may still hold a Parameter or a GridFunction that a callback sets.
        self._boundary_fields = any(map(holds_fields, values_in(flow.boundaries)))
        self._loads: list[tuple[Callable[[float], float], np.ndarray]] | None = None
        if isinstance(flow.force, Separable):
            self._loads = [(factor, self._integrate(f, 0.0)) for factor, f in flow.force.terms]
        self._fixed_force: tuple[np.ndarray, np.ndarray] | None = None  # its samples, and its load

    def boundary(self, t: float) -> BoundaryData:
        if self._last is None or self.boundary_varies or self._boundary_fields:
            self._last = self._boundary(t)
        loads = {other.name: other.load(t) for other in self.fields.others}
        speed = max(own.imposed_speed(t) for own in self.fields.values())
        return replace(self._last, t=t, loads=loads, imposed_speed=speed)

    def _boundary(self, t: float) -> BoundaryData:
        boundary, coordinates = self.spaces.boundary, self.spaces.coordinates
        fields, g, pressure = {}, np.zeros(boundary.normal.shape), np.zeros(boundary.ds.shape)
        for name, on in boundary.named.items():
            condition = self.flow.boundaries[name]
            if isinstance(condition, NoSlip | Slip):
                fields[name] = ng.CF((0.0,) * coordinates.dim)
            elif isinstance(condition, Velocity):
                fields[name] = coordinates.vector(f"the velocity on {name!r}", condition.value, t)
                g[:, on] = evaluate(fields[name], boundary.points[on])[: len(g)]
            elif isinstance(condition, Inflow):
                speed = self._inlets[name].speed(t)
                fields[name] = -speed * coordinates.normal
                g[:, on] = -evaluate(speed, boundary.points[on]) * boundary.normal[:, on]
            elif (given := pressure_of(condition)) is not None:
                p = scalar_at(f"the pressure on {name!r}", given, t)
                pressure[on] = p if isinstance(p, float) else evaluate(p, boundary.points[on])[0]
                if not np.isfinite(pressure[on]).all():
                    raise InputError(f"the pressure on {name!r} is not finite at t = {t:g}")
            if not np.isfinite(g[:, on]).all():
                raise InputError(f"the velocity on {name!r} is not finite at t = {t:g}")
        outward = (g * boundary.normal).sum(axis=0)
        if self.spaces.topology.closed_chambers.size:
            outward = self._balanced(outward, g, t)
        wall, fixed = g[:, boundary.kind == Face.DIRICHLET], boundary.moments(outward)
        return BoundaryData(fields, wall, g, fixed, pressure / self.density, t)

    def _balanced(self, outward: np.ndarray, g: np.ndarray, t: float) -> np.ndarray:
        """Remove the net flux that quadrature leaves in a closed chamber; refuse any more."""
        boundary, topology = self.spaces.boundary, self.spaces.topology
        count, closed = topology.chamber.max() + 1, topology.closed_chambers
        here, behind, crossing = boundary.chamber, boundary.chamber_behind, np.abs(outward)
        net, total, sliding = (
            np.bincount(here, speed * boundary.ds, count)[closed]
            for speed in (outward, crossing, np.linalg.norm(g, axis=0))
        )
        if (leaks := net[np.abs(net) > _LEAK * total + _TANGENTIAL_LEAK * sliding]).size:
            where = "the domain is closed" if count == 1 else "walls close off a part of the domain"
            raise InputError(
                f"the boundary velocities give a net {'outflow' if leaks[0] > 0 else 'inflow'} of "
                f"{abs(leaks[0]):.4g} at t = {t:g}, but {where} and the fluid is "
                "incompressible: balance them, or make one boundary an Outflow()"
            )
        # Each chamber takes a share off all its fluxes. An inner wall's is that of both its sides,
        # and the last entry stands for the outside.
        effect = np.zeros((count + 1, count + 1))
        np.add.at(effect, (here, here), crossing * boundary.ds)
        np.add.at(effect, (here, behind), -crossing * boundary.ds)
        shares = np.zeros(count + 1)
        shares[closed] = np.linalg.lstsq(effect[np.ix_(closed, closed)], net)[0]
        return outward - crossing * (shares[here] - shares[behind])

    def admissible(self, u: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        """A divergence-free velocity near u that has the given normal velocity."""
        u = u.copy()
        u[self.spaces.boundary.fixed] = fixed
        return self.spaces.solenoidal(u)

    def force_form(self, force: object, t: float, v: ng.CoefficientFunction) -> forms.Form:
        """(f, v), with a rule fine enough that a large gradient in f stays a gradient."""
        spaces, coordinates = self.spaces, self.spaces.coordinates
        integrand = forms.mass(coordinates.vector("the force", force, t), v)
        rule = reference.rule(spaces.dim, spaces.k + _LOAD_DEGREE[spaces.dim])
        return coordinates.weighted(integrand) * ng.dx(intrules=rule.for_ngsolve())

    def _integrate(self, force: object, t: float) -> np.ndarray:
        element = self.spaces.element
        form = self.force_form(force, t, element.value(element.carrier.TestFunction()))
        load = element.tested(assemble_vector(form, element.carrier))
        if not np.isfinite(load).all():
            raise InputError(f"the force is not finite everywhere at t = {t:g}")
        return load / self.density

    def _fixed_load(self, t: float) -> np.ndarray:
        """That of a force that is no function of t, integrated again only if its values change."""
        force, samples = self.flow.force, np.zeros(0)
        if holds_fields(force):
            vector = self.spaces.coordinates.vector("the force", force, t)
            samples = evaluate(vector, self.spaces.tables.cells.points[0])
        if self._fixed_force is None or not np.array_equal(samples, self._fixed_force[0]):
            self._fixed_force = samples, self._integrate(force, t)
        return self._fixed_force[1]

    def load(self, t: float, boundary: BoundaryData) -> np.ndarray:
        """(f, v) − ∫ p v·n over the open boundaries."""
        spaces, tables = self.spaces, self.spaces.tables
        load = np.zeros(len(spaces.free))
        if self._loads is not None:
            load = sum((factor(t) * vector for factor, vector in self._loads), load)
        elif varies(self.flow.force):
            load = self._integrate(self.flow.force, t)
        elif self.flow.force is not None:
            load = self._fixed_load(t)
        if self.drive and self.drive.pressure_gradient is not None:
            load = load + self.pressure_gradient(t) / self.density * self._along
        if boundary.pressure.any():
            push = Flux(TRACE, boundary.pressure * spaces.boundary.normal, spaces.boundary.index)
            load = load - integrate(tables, [push]).vector
        return load

    @cached_property
    def _along(self) -> np.ndarray:
        """∫ e·v, for the direction e of the drive."""
        assert self.drive is not None
        tables = self.spaces.tables
        direction = self.drive.direction[: tables.components, None, None]
        return integrate(tables, [Flux(VALUE, direction * np.ones(tables.cells.dx.shape))]).vector

    @property
    def flow_rate(self) -> np.ndarray:
        """The vector whose product with a velocity is its flow rate along the drive."""
        assert self.drive is not None
        return self._along / self.drive.length

    def pressure_gradient(self, t: float) -> float:
        """Return the one that a duct is given, in the flow's own units."""
        assert self.drive is not None
        return number_at("the pressure gradient", self.drive.given, t)

    def extra_push(self) -> np.ndarray:
        """The load that the flow's extra term puts on a fluid at rest."""
        parts = [part for part in (self.extra, self.extra_on_faces) if part]
        if not parts:
            return np.zeros(len(self.spaces.free))
        fluxes = (Flux(test, values) for part in parts for test, values in part.at_rest().items())
        return -integrate(self.spaces.tables, fluxes).vector

    def initial(self) -> Values:
        """Return each field at t = 0."""
        values, start = self.fields.initial(self.flow), self.flow.initial
        if isinstance(start, Snapshot) and not have_same_cells(start.mesh, self.spaces.mesh):
            # The velocity has sources on these cells.
            values[VELOCITY] = self.admissible(values[VELOCITY], self.boundary(0.0).fixed)
        return values
