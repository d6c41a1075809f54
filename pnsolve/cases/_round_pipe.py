"""Developed flow in a round pipe, as a body of revolution."""

from functools import lru_cache

import ngsolve as ng

from pnsolve.cases._layers import case_mesh
from pnsolve.cases._outlines import positive, rectangle
from pnsolve.cases._pipe import developed
from pnsolve.cases.catalogue import case
from pnsolve.meshes.geometry.build import generate
from pnsolve.model.boundaries import Axis, Condition, Inflow, NoSlip, Outflow
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid
from pnsolve.model.laws import PowerLaw


@case(
    "Pipe, axisymmetric",
    h=(0.03, 0.25),
    cutline=((1.0, -0.5), (1.0, 0.5)),
    nu=(1e-3, 10.0),
    steady=True,
)
def round_pipe(
    nu: float = 0.1,
    r: float = 1.5,
    h: float = 0.08,
    *,
    mesh: ng.Mesh | None = None,
    fluid: Fluid | None = None,
    peak: float = 1.0,
    radius: float = 0.5,
    length: float = 2.0,
    layers: int | None = None,
) -> Flow:
    """The flow of `pipe`, on its half plane.

    `layers` is a number of rows of thin cells along the wall.
    Boundaries: "inlet" (x = 0), "outlet", "wall" and "axis".
    """
    fluid = fluid or PowerLaw(nu, r, stress="strain")
    h, peak, radius, length = positive(h=h, peak=peak, radius=radius, length=length)
    boundaries: dict[str, Condition] = {
        "inlet": Inflow(peak=peak, profile="developed"),
        "outlet": Outflow(),
        "wall": NoSlip(),
        "axis": Axis(),
    }
    return Flow(
        case_mesh(mesh, lambda: _mesh(h, radius, length), layers, "wall"),
        fluid,
        boundaries,
        exact=developed(fluid, peak, radius, length),
        name="round pipe",
        t_end=length / peak,
        steps=10,
        scales=(peak, 2 * radius),
        axisymmetric=True,
    )


@lru_cache(maxsize=8)
def _mesh(h: float, radius: float, length: float) -> ng.Mesh:
    return generate(rectangle(length, radius, "axis", "outlet", "wall", "inlet"), h)
