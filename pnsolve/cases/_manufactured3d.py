"""The paper's Test 1 in three dimensions: a smooth vortex in the unit cube."""

from functools import lru_cache

import ngsolve as ng
from netgen import occ
from ngsolve import cos, pi, sin, x, y, z

from pnsolve import checks
from pnsolve.cases.catalogue import case
from pnsolve.meshes.convert import as_mesh
from pnsolve.meshes.core.names import boundary_names
from pnsolve.meshes.geometry.build import generate
from pnsolve.model.boundaries import NoSlip
from pnsolve.model.exact import Growing
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid
from pnsolve.model.laws import PowerLaw


@case(
    "Manufactured vortex in 3D",
    h=(0.08, 0.5),
    cutline=((0.5, 0.0, 0.5), (0.5, 1.0, 0.5)),
    dim=3,
)
def manufactured3d(
    nu: float = 1.0,
    r: float = 1.5,
    h: float = 0.25,
    *,
    mesh: ng.Mesh | None = None,
    fluid: Fluid | None = None,
) -> Flow:
    """u = e^(t/10) curl(128 abc (bc, 0, 2ab)) and p = e^(t/10) sin πx cos πy cos πz, up to t = 1.

    Here a = x(1−x), b = y(1−y) and c = z(1−z), so u is zero on the walls of the unit cube.
    """
    fluid = fluid or PowerLaw(nu, r)
    mesh = _mesh(checks.number("h", h, above=0)) if mesh is None else as_mesh(mesh)
    a, b, c = (s * (1 - s) for s in (x, y, z))
    da, db, dc = (1 - 2 * s for s in (x, y, z))
    u = ng.CF((2 * a * a * b * db * c, a * b * b * c * (dc - 2 * da), -a * b * db * c * c)) * 256
    p = sin(pi * x) * cos(pi * y) * cos(pi * z)
    return Growing.of(u, p, 0.1).flow(
        mesh,
        fluid,
        dict.fromkeys(boundary_names(mesh), NoSlip()),
        name="manufactured3d",
        t_end=1.0,
        steps=5,
    )


@lru_cache(maxsize=4)
def _mesh(h: float) -> ng.Mesh:
    cube = occ.Box((0, 0, 0), (1, 1, 1))
    cube.faces.name = "wall"
    return generate(cube, h)
