"""Exact solutions, and the flow and the force that make one solve the equations."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import ngsolve as ng
import numpy as np

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.meshes.convert import as_mesh
from pnsolve.meshes.core.arrays import mesh_points
from pnsolve.meshes.core.names import boundary_names
from pnsolve.model.attributes import documented
from pnsolve.model.boundaries import Axis, Condition, Periodic, Velocity
from pnsolve.model.coordinates import Coordinates
from pnsolve.model.extra_force import ExtraForce
from pnsolve.model.fields import Separable, field_at, varies
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid, viscosity_field
from pnsolve.model.known import Known
from pnsolve.model.laws import PowerLaw
from pnsolve.model.revolution import is_on_axis

Force: TypeAlias = ng.CoefficientFunction | Callable[[float], ng.CoefficientFunction]

# The arguments of `Flow` that `Exact.flow` passes on.
FLOW_KEYWORDS = tuple(
    field.name
    for field in dataclasses.fields(Flow)
    if field.name not in ("mesh", "fluid", "force", "exact", "scalars")
)
REFUSED_KEYWORDS = {
    "force": "The force follows from the exact solution",
    "exact": "The flow's exact solution is this one",
    "scalars": "They may push back on the flow: add a passive one with flow.replace",
}
# The step of the difference in time, over the time scale. Its error is then near round-off.
_DIFFERENCE = 1 / 5000
# The times at which a solution is checked, over t_end. A sine may vanish at both ends.
_CHECKED_TIMES = (0.0, 0.37, 1.0)
_SOLENOIDAL = 1e-8  # the largest divergence, over the gradient, that passes for round-off


@documented(
    velocity="The velocity: a vector field, or a function of t that gives one.",
    pressure="The pressure in the flow's units: a field, or a function of t that gives one.",
)
@dataclass(frozen=True)
class Exact(Known):
    """A known solution. Each field is a CoefficientFunction, or a function of t that gives one."""

    def flow(
        self,
        mesh: Any,
        fluid: Fluid,
        boundaries: Mapping[str, Condition] | None = None,
        **keywords: Any,
    ) -> Flow:
        """Return the flow that has this solution, with its force, boundary and initial values.

        boundaries: conditions that the solution meets, in place of its velocity on those named.
        **keywords: other arguments of `Flow`, such as `inertia`, `units`, `penalty` and `extra`.
            `t_end` is 1 by default if the solution depends on time.

        The force balances the integrals of an `extra` over cells. One over faces must vanish on
        the solution, or it is refused. `flow.replace` keeps the force, so call this anew for
        another fluid.
        """
        for name in keywords:
            checks.choice("keyword of Exact.flow", name, FLOW_KEYWORDS, REFUSED_KEYWORDS)
        given = {name: value for name, value in keywords.items() if value is not None}
        initial = self.velocity(0.0) if varies(self.velocity) else self.velocity
        defaults: dict[str, Any] = {"initial": initial, "name": "exact solution"}
        if varies(self.velocity) or varies(self.pressure):
            defaults["t_end"] = 1.0
            if "initial" in given:
                raise InputError("an exact solution in time starts from itself: leave out initial")
        mesh = as_mesh(mesh)
        revolved = checks.flag("axisymmetric", given.get("axisymmetric", False))
        conditions = self._conditions(mesh, {} if boundaries is None else boundaries, revolved)
        # The exact velocity decides whether there is swirl, even if nothing else shows any.
        unforced = Flow(mesh, fluid, conditions, self.velocity, exact=self, **(defaults | given))
        return unforced.replace(force=self._force(unforced))

    def _conditions(self, mesh: ng.Mesh, boundaries: object, revolved: bool) -> dict[str, Any]:
        """Return the given conditions, and the exact velocity or an axis on the others."""
        if not isinstance(boundaries, Mapping):
            raise InputError("boundaries must be a dict from boundary names to conditions")
        given = {str(name): condition for name, condition in boundaries.items()}
        partners = [str(c.partner) for c in given.values() if isinstance(c, Periodic)]
        others = {
            name: Axis() if revolved and is_on_axis(mesh, name) else Velocity(self.velocity)
            for name in boundary_names(mesh)
            if name not in partners
        }
        return others | given

    def _force(self, flow: Flow) -> Force:
        """Return the force with which this solves `flow`, or raise if there is none."""
        span, coordinates = flow.t_end or 1.0, flow.coordinates
        if flow.drive and flow.drive.pressure_gradient != 0:
            raise InputError(
                "the force of an exact solution is all that drives it: give a duct "
                "Duct(pressure_gradient=0), and a Periodic boundary no flow_rate"
            )
        extra = None if flow.extra is None else ExtraForce(flow)
        for share in _CHECKED_TIMES if varies(self.velocity) else (0.0,):
            velocity = coordinates.vector("the exact velocity", self.velocity, share * span)
            _check_solenoidal(flow, velocity)
            if extra:
                extra.check(velocity)
        density = flow.unit_system.density
        return derived_force(self, flow.fluid, coordinates, span, flow.inertia, density, extra)


def _check_solenoidal(flow: Flow, velocity: ng.CoefficientFunction) -> None:
    corners = flow.mesh.dim + 1
    inside = (np.eye(corners) + 1 / corners) / 2  # halfway from the centre to each corner
    points = mesh_points(flow.mesh, inside, np.arange(flow.mesh.ne)).ravel()
    slopes = flow.coordinates.gradient(velocity).Compile()(points)
    diagonal = slopes[:, :: flow.coordinates.dim + 1]  # of the flattened gradient
    divergence = np.nanmax(np.abs(diagonal.sum(axis=1)))
    if divergence > _SOLENOIDAL * np.nanmax(np.abs(slopes)):
        raise InputError(
            f"the exact velocity is not divergence-free: its divergence reaches {divergence:.3g}"
        )


class Derivatives(NamedTuple):
    """∇u, and its derivative along each axis."""

    first: ng.CoefficientFunction
    second: list[ng.CoefficientFunction]

    @classmethod
    def of(cls, u: ng.CoefficientFunction, coordinates: Coordinates) -> "Derivatives":
        first = coordinates.gradient(u)
        return cls(first, coordinates.derivatives(first))


def stress_divergence(du: Derivatives, fluid: Fluid) -> ng.CoefficientFunction:
    """∇·σ = μ ∇·S + (dμ/dγ̇) S ∇γ̇, where σ = μ(γ̇) S.

    Only u is differentiated symbolically: the derivative of σ itself is a huge expression.
    """
    (S, dS), weight = du, 1.0
    if fluid.stress == "strain":
        S, dS, weight = S + S.trans, [d + d.trans for d in dS], 0.5
    rate = ng.sqrt(weight * ng.InnerProduct(S, S) + 1e-60)
    d_rate = ng.CF(tuple(weight * ng.InnerProduct(S, d) / rate for d in dS))
    div_S = ng.CF(tuple(sum(d[i, j] for j, d in enumerate(dS)) for i in range(len(dS))))
    mu = viscosity_field(fluid, rate)
    return mu * div_S + mu.Diff(rate) * (S * d_rate)


def derived_force(
    exact: Exact,
    fluid: Fluid,
    coordinates: Coordinates,
    time_scale: float = 1.0,
    inertia: bool = True,
    density: float = 1.0,
    extra: ExtraForce | None = None,
) -> Force:
    """Return f = ρ (∂u/∂t − ∇·σ + (u·∇)u) + ∇p + extra, or without `inertia` that less ρ (u·∇)u."""

    def velocity(t: float) -> ng.CoefficientFunction:
        return coordinates.vector("the exact velocity", exact.velocity, t)

    def force(t: float) -> ng.CoefficientFunction:
        u, p = velocity(t), field_at("the exact pressure", exact.pressure, t, 1)
        du = Derivatives.of(u, coordinates)
        per_density = -stress_divergence(du, fluid)
        if inertia:
            per_density = per_density + du.first * u
        if varies(exact.velocity):
            per_density = per_density + _rate_of_change(velocity, t, time_scale)
        f = density * per_density + coordinates.gradient(p)
        if extra:
            f = f + extra.of(u)
        return f[: coordinates.components].Compile()

    return force if varies(exact.velocity) or varies(exact.pressure) else force(0.0)


def _rate_of_change(
    field: Callable[[float], ng.CoefficientFunction], t: float, time_scale: float
) -> ng.CoefficientFunction:
    """Return a difference of fourth order, which asks for no time before 0.

    Its step shrinks with t, since a solution may be singular at 0, or a run be very short.
    """
    if t <= 0:
        dt = _DIFFERENCE * time_scale
        first, *later = (w * field(t + n * dt) for n, w in enumerate((-25, 48, -36, 16, -3)))
        return sum(later, first) / (12 * dt)
    dt = _DIFFERENCE * min(time_scale, t)
    near, far = (field(t + s) - field(t - s) for s in (dt, 2 * dt))
    return (8 * near - far) / (12 * dt)


@dataclass(frozen=True)
class Growing(Exact):
    """The solution e^(growth·t) (u, p), whose force is cheaper than that of any other."""

    growth: float = 0.0
    derivatives: Derivatives | None = None  # of u, if they are written by hand

    @classmethod
    def of(
        cls,
        u: ng.CoefficientFunction,
        p: ng.CoefficientFunction,
        growth: float,
        derivatives: Derivatives | None = None,
    ) -> "Growing":
        """Return the solution that starts as (u, p), where u is known to be divergence-free."""
        return cls(_Grown(u, growth), _Grown(p, growth), growth, derivatives)

    def _force(self, flow: Flow) -> Force:
        plain = flow.inertia and not (flow.extra or flow.units or flow.axisymmetric or flow.drive)
        if not (plain and isinstance(self.velocity, _Grown) and isinstance(self.pressure, _Grown)):
            return super()._force(flow)
        u, p = self.velocity.start, self.pressure.start
        return separable_force(u, p, self.growth, flow.fluid, self.derivatives)


@dataclass(frozen=True, eq=False)
class _Grown:
    start: ng.CoefficientFunction
    growth: float

    def __call__(self, t: float) -> ng.CoefficientFunction:
        return math.exp(self.growth * t) * self.start


def separable_force(
    u: ng.CoefficientFunction,
    p: ng.CoefficientFunction,
    growth: float,
    fluid: Fluid,
    du: Derivatives | None = None,
) -> Callable[[float], ng.CoefficientFunction]:
    """Return the force for the solution e^(growth·t) (u, p).

    With a power law each term keeps its shape, so the load is integrated once for all steps.
    Derivatives `du` written by hand can share terms, and are then cheaper to evaluate.
    """
    coordinates = Coordinates(u.dim)
    first, second = du = du or Derivatives.of(u, coordinates)
    linear, convective = growth * u + coordinates.gradient(p), first * u

    def force(t: float) -> ng.CoefficientFunction:
        a = math.exp(growth * t)
        viscous = stress_divergence(Derivatives(a * first, [a * d for d in second]), fluid)
        return (a * linear + a * a * convective - viscous).Compile()

    def power(exponent: float) -> Callable[[float], float]:
        return lambda t: math.exp(exponent * growth * t)

    if not isinstance(fluid, PowerLaw):
        return force
    terms = ((1, linear), (2, convective), (fluid.r - 1, -stress_divergence(du, fluid)))
    return Separable(tuple((power(exponent), shape.Compile()) for exponent, shape in terms))
