"""A round die with a sudden contraction."""

import math
from functools import lru_cache
from itertools import chain

import ngsolve as ng

from pnsolve import checks
from pnsolve.cases._layers import case_mesh
from pnsolve.cases._outlines import along, polygon, positive
from pnsolve.cases.catalogue import case
from pnsolve.meshes.geometry.build import generate
from pnsolve.model.boundaries import Axis, Condition, Inflow, NoSlip, Outflow
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid
from pnsolve.model.laws import PowerLaw

BARREL, LAND = 2.0, 1.5  # their lengths; the barrel's radius is 1


@case("4:1 die", h=(0.06, 0.5), nu=(2e-3, 10.0), cutline=((-BARREL, 0.0), (LAND, 0.0)), steady=True)
def die(
    nu: float = 1.0,
    r: float = 1.5,
    h: float = 0.2,
    *,
    mesh: ng.Mesh | None = None,
    fluid: Fluid | None = None,
    speed: float = 1.0,
    ratio: float = 4.0,
    layers: int | None = None,
) -> Flow:
    """A barrel of radius 1 from x = −2 to 0, and a land that is `ratio` times narrower up to 1.5.

    `speed` is the mean speed in the land. The inflow is developed.
    `layers` is a number of rows of thin cells along the wall.
    Boundaries: "inlet", "outlet", "wall" and "axis". The fluid starts at rest.
    """
    fluid = fluid or PowerLaw(nu, r, stress="strain")
    h, speed = positive(h=h, speed=speed)
    radius = 1 / checks.number("ratio", ratio, above=1)
    boundaries: dict[str, Condition] = {
        "inlet": Inflow(flow_rate=math.pi * radius**2 * speed, profile="developed"),
        "outlet": Outflow(),
        "wall": NoSlip(),
        "axis": Axis(),
    }
    return Flow(
        case_mesh(mesh, lambda: _mesh(h, radius), layers, "wall"),
        fluid,
        boundaries,
        name="die",
        t_end=2 / speed,
        steps=10,
        scales=(speed, 2 * radius),
        axisymmetric=True,
    )


@lru_cache(maxsize=8)
def _mesh(h: float, radius: float) -> ng.Mesh:
    shape = polygon(
        ((-BARREL, 0), "axis"),
        ((LAND, 0), "outlet"),
        ((LAND, radius), "wall"),
        ((0, radius), "wall"),
        ((0, 1), "wall"),
        ((-BARREL, 1), "inlet"),
    )
    land = along((0, radius / 2), (LAND, radius / 2), 1.5 * h * radius)
    return generate(shape, h, sizes=chain([((0.0, radius), h * radius / 20)], land), grading=0.4)
