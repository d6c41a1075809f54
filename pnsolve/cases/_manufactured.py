"""The paper's Test 1: a smooth vortex in the unit square, with the force that sustains it."""

import math
from functools import lru_cache

import ngsolve as ng
from ngsolve import cos, pi, sin, x, y

from pnsolve.cases._outlines import positive, rectangle
from pnsolve.cases.catalogue import case
from pnsolve.meshes.build import generate
from pnsolve.meshes.convert import as_mesh
from pnsolve.meshes.names import boundary_names
from pnsolve.model.boundaries import NoSlip
from pnsolve.model.exact import Exact, separable_force
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid, PowerLaw


@case("Manufactured vortex", h=(0.025, 0.35), cutline=((0.5, 0.0), (0.5, 1.0)))
def manufactured(
    nu: float = 1.0,
    r: float = 1.5,
    h: float = 0.1,
    *,
    mesh: ng.Mesh | None = None,
    fluid: Fluid | None = None,
) -> Flow:
    """u = e^(t/10) curl(8 y²(1−y)² sin²πx) and p = e^(t/10) sin πx cos πy, up to t = 1."""
    fluid = fluid or PowerLaw(nu, r)
    mesh = _mesh(*positive(h=h)) if mesh is None else as_mesh(mesh)
    u = ng.CF(
        (
            16 * y * (1 - y) * (1 - 2 * y) * sin(pi * x) * sin(pi * x),
            -8 * pi * y * y * (1 - y) * (1 - y) * sin(2 * pi * x),
        )
    )
    p = sin(pi * x) * cos(pi * y)
    return Flow(
        mesh,
        fluid,
        dict.fromkeys(boundary_names(mesh), NoSlip()),
        force=separable_force(u, p, 0.1, fluid),
        initial=u,
        exact=Exact(lambda t: math.exp(t / 10) * u, lambda t: math.exp(t / 10) * p),
        name="manufactured",
        t_end=1.0,
        steps=10,
        safeguard=1e-4,
    )


@lru_cache(maxsize=8)
def _mesh(h: float) -> ng.Mesh:
    return generate(rectangle(1, 1, "wall", "wall", "wall", "wall"), h)
