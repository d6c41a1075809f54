"""Exact solutions, and the force that makes one solve the equations."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import ngsolve as ng

from pnsolve.model.coordinates import Coordinates
from pnsolve.model.fields import Separable, field_at, varies
from pnsolve.model.fluids import Fluid, viscosity_field
from pnsolve.model.laws import PowerLaw


@dataclass(frozen=True)
class Exact:
    """A known solution. Each field is a CoefficientFunction, or a function of t that gives one."""

    velocity: Any
    pressure: Any = 0.0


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
) -> ng.CoefficientFunction | Callable[[float], ng.CoefficientFunction]:
    """Return f = ∂u/∂t − ∇·σ + (u·∇)u + ∇p, or without `inertia` the same less (u·∇)u.

    ∂u/∂t is a fourth-order central difference with a step of `time_scale`/5000.
    """

    def velocity(t: float) -> ng.CoefficientFunction:
        return coordinates.vector("the exact velocity", exact.velocity, t)

    def force(t: float) -> ng.CoefficientFunction:
        u, p = velocity(t), field_at("the exact pressure", exact.pressure, t, 1)
        du = Derivatives.of(u, coordinates)
        f = coordinates.gradient(p) - stress_divergence(du, fluid)
        if inertia:
            f = f + du.first * u
        if varies(exact.velocity):
            dt = time_scale / 5000
            near, far = (velocity(t + s) - velocity(t - s) for s in (dt, 2 * dt))
            f = f + (8 * near - far) / (12 * dt)
        return f[: coordinates.components].Compile()

    return force if varies(exact.velocity) or varies(exact.pressure) else force(0.0)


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
