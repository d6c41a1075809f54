"""A closed cylinder with a turning lid."""

from functools import lru_cache

import ngsolve as ng

from pnsolve.cases._outlines import positive, rectangle
from pnsolve.cases.catalogue import case
from pnsolve.meshes.geometry.build import generate
from pnsolve.model.boundaries import Axis, Condition, NoSlip, Velocity
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid
from pnsolve.model.laws import PowerLaw


@case(
    "Vortex breakdown",
    h=(0.05, 0.25),
    nu=(4e-4, 1.0),
    r=(1.7, 3.0),
    cutline=((0.0, 0.0), (1.5, 0.0)),
)
def vortex_breakdown(
    nu: float = 1 / 1500,
    r: float = 2.0,
    h: float = 0.1,
    *,
    mesh: ng.Mesh | None = None,
    fluid: Fluid | None = None,
    height: float = 1.5,
) -> Flow:
    """A cylinder of radius 1 whose "lid" at x = `height` turns at rate 1, so that Re = 1/ν.

    The fluid returns to the lid in a vortex along the axis. From about Re = 1100, a bubble of
    reversed flow opens in it. The other boundaries are "wall" and "axis". The fluid starts at rest.
    """
    fluid = fluid or PowerLaw(nu, r, stress="strain")
    boundaries: dict[str, Condition] = {
        "lid": Velocity((0, 0, ng.y)),
        "wall": NoSlip(),
        "axis": Axis(),
    }
    return Flow(
        _mesh(*positive(h=h, height=height)) if mesh is None else mesh,
        fluid,
        boundaries,
        name="vortex breakdown",
        t_end=200.0,
        steps=40,
        scales=(1.0, 1.0),
        axisymmetric=True,
    )


@lru_cache(maxsize=8)
def _mesh(h: float, height: float) -> ng.Mesh:
    section = rectangle(height, 1, "axis", "lid", "wall", "wall")
    section.edges["lid"].maxh = h / 2
    section.edges["wall"].maxh = 0.7 * h
    return generate(section, h, sizes=[((height, 1.0), h / 10)], grading=0.5)
