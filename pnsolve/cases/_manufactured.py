"""The paper's Test 1: a smooth vortex in the unit square, with the force that sustains it."""

from functools import lru_cache

import ngsolve as ng
from ngsolve import cos, pi, sin, x, y

from pnsolve.cases._outlines import positive, rectangle
from pnsolve.cases.catalogue import case
from pnsolve.meshes.convert import as_mesh
from pnsolve.meshes.core.names import boundary_names
from pnsolve.meshes.geometry.build import generate
from pnsolve.model.boundaries import NoSlip
from pnsolve.model.exact import Derivatives, Growing
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid
from pnsolve.model.laws import PowerLaw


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
    u, du = _vortex()
    p = sin(pi * x) * cos(pi * y)
    return Growing.of(u, p, 0.1, du).flow(
        mesh,
        fluid,
        dict.fromkeys(boundary_names(mesh), NoSlip()),
        name="manufactured",
        t_end=1.0,
        steps=10,
        safeguard=1e-4,
    )


def _vortex() -> tuple[ng.CoefficientFunction, Derivatives]:
    """curl(X(x) Y(y)) and its derivatives, from lists of the derivatives of X and of Y."""
    s, c, b, db = sin(2 * pi * x), cos(2 * pi * x), y * (1 - y), 1 - 2 * y
    X = [(1 - c) / 2, pi * s, 2 * pi**2 * c, -4 * pi**3 * s]
    Y = [8 * b * b, 16 * b * db, 16 - 96 * b, -96 * db]

    def u(i: int, j: int) -> ng.CoefficientFunction:
        return ng.CF((X[i] * Y[j + 1], -X[i + 1] * Y[j]))

    def gradient(i: int, j: int) -> ng.CoefficientFunction:
        return ng.CF((u(i + 1, j), u(i, j + 1)), dims=(2, 2)).trans

    return u(0, 0), Derivatives(gradient(0, 0), [gradient(1, 0), gradient(0, 1)])


@lru_cache(maxsize=8)
def _mesh(h: float) -> ng.Mesh:
    return generate(rectangle(1, 1, "wall", "wall", "wall", "wall"), h)
