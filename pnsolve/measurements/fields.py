"""The fields of a result by name, as NGSolve expressions."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import ngsolve as ng
import numpy as np

from pnsolve import checks
from pnsolve.measurements import zones
from pnsolve.measurements.regime import element_reynolds
from pnsolve.measurements.stress import near_plugs
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import plug_stress, viscosity_field
from pnsolve.model.stand_ins import curl_of
from pnsolve.runs.solution import Solution
from pnsolve.scheme.elements.spaces import Spaces, per_spaces
from pnsolve.scheme.elements.sparse import function

_CARRIED = "only the fields in its `scalars` are carried by a flow"
# What to tell a user who asks for one of these as a field.
ELSEWHERE = {
    name: advice
    for names, advice in [
        ("temperature T heat", f"Heat is not modelled: {_CARRIED}"),
        ("residence_time age concentration dye", f"It is not computed: {_CARRIED}"),
        ("wall_shear_stress wall_shear wss", "It lives on walls: see result.wall_shear_stress"),
        ("tawss osi", "It is an average in time on walls: see result.mean_wall_shear"),
        ("stream_function streamlines psi", "A 2D flow has result.stream_function"),
        ("force drag lift", "It is a vector for each boundary: see result.force"),
        ("density rho", "The density is constant: see result.flow.fluid"),
        ("strain_rate", "It is called 'shear_rate'"),
        ("u_z", "A plane flow has no third component"),
    ]
    for name in names.split()
} | {
    name: f"It is no field: see result.{name}"
    for name in ("energy", "dissipation", "divergence", "reynolds", "torque", "flow_rate")
}

# A picture asks for the stress several times, and in a plug it takes a linear solve.
_stresses: WeakKeyDictionary[Solution, ng.CoefficientFunction] = WeakKeyDictionary()

# A plug creeps at about ε L. Less than this multiple of that, and this share of the speed that ε
# came from, is no flow.
_CREEP, _FASTEST_CREEP = 10, 0.01


def names(flow: Flow) -> list[str]:
    """The fields that a result of this flow has."""
    components = [f"u_{axis}" for axis in "xyz"[: flow.coordinates.dim]]
    derived = ["vorticity", "shear_rate", "viscosity", "stress", "yielded", "zones", "regime"]
    return ["speed", "velocity", *components, "pressure", *derived, *flow.scalars]


def named_field(result: Solution, name: str) -> ng.CoefficientFunction:
    u, coordinates = result.velocity, result.flow.coordinates
    checks.choice("field", name, names(result.flow), ELSEWHERE)
    if name in result.flow.scalars:
        return result.fields[name].function(result.state.fields[name])
    if name in ("velocity", "pressure"):
        return getattr(result, name)
    if name == "speed":
        return ng.Norm(u)
    if name.startswith("u_"):
        return u["xyz".index(name[-1])]
    if name == "regime":
        return function(_constants(result.spaces), element_reynolds(result) > 1)

    if name == "stress":
        if result not in _stresses:
            _stresses[result] = _stress(result)
        return _stresses[result]
    if name == "yielded":
        return ng.IfPos(yielding(result) - 0.5, 1.0, 0.0)
    if name == "zones":
        if yield_stress(result) and not creeps(result):
            return zones.of_plugs(result, named_field(result, "yielded"))
        return ng.CF(float(zones.STILL if yield_stress(result) else zones.SHEARED))

    # Compiled, so that the costly gradient is evaluated once.
    G = ng.Grad(u)
    if name == "vorticity":
        return curl_of(G[: coordinates.components, : coordinates.components]).Compile()
    fluid = result.flow.fluid
    # For the strain D = (G + Gᵀ)/2 the rate is √(2 D:D), which is |G + Gᵀ|/√2.
    rate = ng.Norm(G) if fluid.stress == "gradient" else ng.Norm(G + G.trans) * 0.5**0.5
    if name == "shear_rate":
        return rate.Compile()
    viscosity = viscosity_field(fluid, ng.sqrt(rate * rate + result.rate_floor**2))
    return (result.flow.unit_system.density * viscosity).Compile()


def yield_stress(result: Solution) -> float:
    """That of the fluid, in the flow's units, or 0."""
    return result.flow.unit_system.density * plug_stress(result.flow.fluid, result.rate_floor)


def creeps(result: Solution) -> bool:
    """Whether a yield-stress fluid moves only because its law is regularised."""
    if not yield_stress(result):
        return False
    speed = np.sqrt(2 * result.energy / result.flow.unit_system.density / result.spaces.volume)
    slow = min(_CREEP * result.flow.fluid.regularisation, _FASTEST_CREEP)
    return bool(speed < slow * result.state.scale)


def yielding(result: Solution) -> ng.CoefficientFunction:
    """A continuous stand-in for "yielded", to draw: it is ½ on the yield surface."""
    limit = yield_stress(result)
    return named_field(result, "stress") / (2 * limit) if limit else ng.CF(1.0)


def in_tables(result: Solution) -> list[str]:
    """The fields that a table or a file holds beside the velocity and the pressure."""
    of_stress = ["stress", "yielded"] if yield_stress(result) else ["stress"]
    of_stress += ["zones"] * bool(yield_stress(result) and result.flow.drive)
    return ["vorticity", "shear_rate", "viscosity", *of_stress, *result.flow.scalars]


def _stress(result: Solution) -> ng.CoefficientFunction:
    pointwise = named_field(result, "viscosity") * named_field(result, "shear_rate")
    limit = yield_stress(result)
    return near_plugs(result, pointwise, limit) if limit else pointwise


@per_spaces
def _constants(spaces: Spaces) -> ng.FESpace:
    return ng.L2(spaces.mesh, order=0)
