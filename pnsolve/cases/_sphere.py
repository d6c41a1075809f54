"""A sphere that falls along the axis of a tube."""

from functools import lru_cache

import ngsolve as ng
from netgen import occ

from pnsolve import checks
from pnsolve.cases._layers import case_mesh
from pnsolve.cases._outlines import along, polygon, positive
from pnsolve.cases.catalogue import case
from pnsolve.errors import InputError
from pnsolve.meshes.geometry.build import GEOMETRY_ORDER, generate
from pnsolve.model.boundaries import Axis, Condition, NoSlip, Outflow, Velocity
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid
from pnsolve.model.laws import PowerLaw

HALF_LENGTH, LARGEST_RADIUS = 6.0, 0.95


@case(
    "Sphere in a tube",
    h=(0.1, 0.7),
    nu=(5e-3, 10.0),
    cutline=((0.8, -1.0), (0.8, 1.0)),
    steady=True,
)
def sphere(
    nu: float = 0.02,
    r: float = 1.5,
    h: float = 0.3,
    *,
    mesh: ng.Mesh | None = None,
    fluid: Fluid | None = None,
    radius: float = 0.5,
    layers: int | None = None,
) -> Flow:
    """Seen from a sphere at the origin: a tube of radius 1, and the fluid in it, pass at speed 1.

    The tube runs from x = −6 to 6. The drag is `result.force("sphere")[0]`.
    `layers` is a number of rows of thin cells on the sphere.
    Boundaries: "inlet", "outlet", "tube", "sphere" and "axis". The fluid starts at rest.
    """
    fluid = fluid or PowerLaw(nu, r, stress="strain")
    if checks.number("radius", radius, above=0) > LARGEST_RADIUS:
        raise InputError(f"radius must be at most {LARGEST_RADIUS}, not {radius:g}")
    boundaries: dict[str, Condition] = {
        "inlet": Velocity((1.0, 0.0)),
        "outlet": Outflow(),
        "tube": Velocity((1.0, 0.0)),
        "sphere": NoSlip(),
        "axis": Axis(),
    }
    return Flow(
        case_mesh(mesh, lambda: _mesh(*positive(h=h, radius=radius)), layers, "sphere"),
        fluid,
        boundaries,
        name="sphere",
        t_end=10.0,
        steps=20,
        scales=(1.0, 2 * radius),
        axisymmetric=True,
    )


@lru_cache(maxsize=8)
def _mesh(h: float, radius: float) -> ng.Mesh:
    ball = occ.WorkPlane().Circle(0, 0, radius).Face()
    ball.edges.name, ball.edges.maxh = "sphere", h * min(radius, 1 - radius) / 4
    tube = polygon(
        ((-HALF_LENGTH, 0), "axis"),
        ((HALF_LENGTH, 0), "outlet"),
        ((HALF_LENGTH, 1), "tube"),
        ((-HALF_LENGTH, 1), "inlet"),
    )
    wake = along((0, radius), (5 * radius, radius), h * radius)
    return generate(tube - ball, h, order=GEOMETRY_ORDER, sizes=wake, grading=0.25)
