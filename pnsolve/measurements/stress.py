"""The size of the viscous stress in a yield-stress fluid, from which its plugs follow.

In a plug the viscosity is huge, and turns the slightest ripple of the velocity into a stress of any
direction. Only its means over cells are in balance. So in and near a plug, the scheme's own stress
is smoothed as a tensor, and measured last.
"""

import ngsolve as ng
import numpy as np

from pnsolve.model.boundaries import NoSlip
from pnsolve.runs.solution import Solution
from pnsolve.scheme.elements import lattice
from pnsolve.scheme.elements.matrices import plus_transposed
from pnsolve.scheme.elements.points import flat
from pnsolve.scheme.elements.smoothing import smoothed
from pnsolve.scheme.elements.sparse import function
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.evaluation.operands import Samples, dot

# These keep a channel's yield surface straight to a sixth of a cell, at any degree.
_STIFFNESS = 1.0
_TRUST = 30  # the weight of fluid that has clearly yielded, over that of a plug
_CLEARLY = 0.1  # of the yield stress, above it


def near_plugs(
    result: Solution, pointwise: ng.CoefficientFunction, yield_stress: float
) -> ng.CoefficientFunction:
    """The stress, which is `pointwise` wherever no plug is near."""
    spaces, fluid, mesh = result.spaces, result.flow.fluid, result.mesh
    G = _lifted_gradient(result)
    S, weight = (plus_transposed(G), 0.5) if fluid.stress == "strain" else (G, 1.0)
    tensor = weight**0.5 * fluid.viscosity(np.sqrt(weight * dot(S, S) + result.rate_floor**2)) * S
    tensor *= result.flow.unit_system.density
    size = np.sqrt(dot(tensor, tensor))
    trust = 1 + _TRUST * np.clip((size / yield_stress - 1) / _CLEARLY, 0, 1)

    def linear(at_vertices: np.ndarray) -> ng.CoefficientFunction:
        # The lattice of order 1 lists an element's last vertex first.
        return lattice.polynomial(at_vertices[:, ::-1].T, mesh, 1)

    smooth = ng.Norm(linear(smoothed(spaces, tensor, trust, _STIFFNESS)))
    # A stress that turns sharply is smoothed to less than it is anywhere nearby: a false plug.
    vertex, least = spaces.topology.vertex, np.full(mesh.nv, np.inf)
    np.minimum.at(least, vertex, size.min(axis=0)[None].repeat(len(vertex), axis=0))
    bound = linear(np.where(least > yield_stress, least, 0)[vertex][None])
    far = function(ng.L2(mesh, order=0), least[vertex].min(axis=0) > yield_stress)
    return ng.IfPos(far, pointwise, ng.IfPos(smooth - bound, smooth, bound)).Compile()


def _lifted_gradient(result: Solution) -> np.ndarray:
    tables, boundary, wall = result.spaces.tables, result.spaces.boundary, result.state.wall
    if wall is None:  # take a moving wall's velocity from the fluid beside it
        wall = flat(tables.sample(result.state.velocity).trace)[:, boundary.index]
        for name, on in boundary.named.items():
            wall[:, on] *= not isinstance(result.flow.boundaries[name], NoSlip)
    return Samples(tables, result.state.velocity, wall[:, boundary.kind == Face.DIRICHLET]).lifted
