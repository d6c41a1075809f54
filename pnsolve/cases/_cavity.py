"""The lid-driven cavity."""

from functools import lru_cache

import ngsolve as ng

from pnsolve.cases._outlines import positive, rectangle
from pnsolve.cases.catalogue import case
from pnsolve.meshes.geometry.build import generate
from pnsolve.model.boundaries import Condition, NoSlip, Velocity
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid
from pnsolve.model.laws import PowerLaw


@case("Lid-driven cavity", h=(0.03, 0.4), nu=(1e-4, 10.0), cutline=((0.5, 0.0), (0.5, 1.0)))
def cavity(
    nu: float = 1e-2,
    r: float = 2.0,
    h: float = 0.1,
    *,
    mesh: ng.Mesh | None = None,
    fluid: Fluid | None = None,
) -> Flow:
    """The unit square, whose "lid" slides to the right at speed 1, so that Re = 1/ν.

    The other three sides are "wall". The fluid starts at rest.
    """
    fluid = fluid or PowerLaw(nu, r, stress="strain")
    boundaries: dict[str, Condition] = {"lid": Velocity((1.0, 0.0)), "wall": NoSlip()}
    mesh = _mesh(*positive(h=h)) if mesh is None else mesh
    return Flow(mesh, fluid, boundaries, name="cavity", t_end=10.0, steps=20, scales=(1.0, 1.0))


@lru_cache(maxsize=8)
def _mesh(h: float) -> ng.Mesh:
    square = rectangle(1, 1, "wall", "wall", "lid", "wall")
    square.edges["lid"].maxh = h / 2
    corners = [((x, 1.0), h / 100) for x in (0.0, 1.0)]
    return generate(square, h, sizes=corners, grading=0.5)
