"""Fields that follow from the velocity, as NGSolve expressions."""

from __future__ import annotations

import ngsolve as ng

from pnsolve import checks
from pnsolve.measurements.regime import element_reynolds
from pnsolve.model.extra import curl_of
from pnsolve.model.fluids import viscosity_field
from pnsolve.scheme.spaces import Spaces
from pnsolve.scheme.sparse import function
from pnsolve.solution.solution import Solution


def names(dim: int) -> list[str]:
    """The fields of a flow in 2D or 3D."""
    components = [f"u_{axis}" for axis in "xyz"[:dim]]
    derived = ["vorticity", "shear_rate", "viscosity", "regime"]
    return ["speed", "velocity", *components, "pressure", *derived]


def named_field(result: Solution, name: str) -> ng.CoefficientFunction:
    u, dim = result.velocity, result.mesh.dim
    checks.choice("field", name, names(dim))
    if name in ("velocity", "pressure"):
        return getattr(result, name)
    if name == "speed":
        return ng.Norm(u)
    if name.startswith("u_"):
        return u["xyz".index(name[-1])]
    if name == "regime":
        return function(result.spaces.derived(_constants), element_reynolds(result) > 1)

    # Compiled, so that the costly gradient is evaluated once.
    G = ng.Grad(u)
    if name == "vorticity":
        return curl_of(G).Compile()
    fluid = result.flow.fluid
    # For the strain D = (G + Gᵀ)/2 the rate is √(2 D:D), which is |G + Gᵀ|/√2.
    rate = ng.Norm(G) if fluid.stress == "gradient" else ng.Norm(G + G.trans) * 0.5**0.5
    if name == "shear_rate":
        return rate.Compile()
    return viscosity_field(fluid, ng.sqrt(rate * rate + result.rate_floor**2)).Compile()


def _constants(spaces: Spaces) -> ng.FESpace:
    return ng.L2(spaces.mesh, order=0)
