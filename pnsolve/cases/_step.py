"""Gartling's backward-facing step."""

from functools import lru_cache

import ngsolve as ng

from pnsolve.cases._outlines import polygon, positive
from pnsolve.cases.catalogue import case
from pnsolve.meshes.geometry.build import generate
from pnsolve.model.boundaries import Condition, Inflow, NoSlip, Outflow
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid
from pnsolve.model.laws import PowerLaw


@case("Backward-facing step", h=(0.08, 0.5), nu=(5e-4, 1.0), k=3, cutline=((3.0, -0.5), (3.0, 0.5)))
def step(
    nu: float = 1 / 800,
    r: float = 2.0,
    h: float = 0.25,
    *,
    mesh: ng.Mesh | None = None,
    fluid: Fluid | None = None,
    length: float = 15.0,
) -> Flow:
    """The channel [0, length] × [−½, ½], fed through the upper half of its left end.

    The inflow is 24 y (½ − y), with mean 1, so that Re = 1/ν. Boundaries: "inlet", "outlet",
    "step" (the face below the inlet), "bottom" and "top". The fluid starts at rest.
    """
    fluid = fluid or PowerLaw(nu, r, stress="strain")
    boundaries: dict[str, Condition] = {"inlet": Inflow(peak=1.5), "outlet": Outflow()}
    boundaries |= dict.fromkeys(("step", "bottom", "top"), NoSlip())
    mesh = _mesh(*positive(h=h, length=length)) if mesh is None else mesh
    return Flow(mesh, fluid, boundaries, name="step", t_end=40.0, steps=40, scales=(1.0, 1.0))


@lru_cache(maxsize=8)
def _mesh(h: float, length: float) -> ng.Mesh:
    shape = polygon(
        ((0, -0.5), "bottom"),
        ((length, -0.5), "outlet"),
        ((length, 0.5), "top"),
        ((0, 0.5), "inlet"),
        ((0, 0), "step"),
    )
    shape.edges["inlet"].maxh = h / 3
    return generate(shape, h, sizes=[((0.0, 0.0), h / 8)], grading=0.2)
