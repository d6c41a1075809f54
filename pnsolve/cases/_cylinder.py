"""Schäfer and Turek's cylinder in a channel."""

from functools import lru_cache

import ngsolve as ng
from netgen import occ

from pnsolve.cases._outlines import along, inflow_scales, positive, rectangle
from pnsolve.cases.catalogue import case
from pnsolve.meshes.geometry.build import GEOMETRY_ORDER, generate
from pnsolve.model.boundaries import Condition, Inflow, NoSlip, Outflow
from pnsolve.model.fields import Scalar
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid
from pnsolve.model.laws import PowerLaw


@case("Cylinder in a channel", h=(0.03, 0.25), nu=(2e-5, 1.0), cutline=((0.4, 0.0), (0.4, 0.41)))
def cylinder(
    nu: float = 1e-3,
    r: float = 2.0,
    h: float = 0.1,
    *,
    mesh: ng.Mesh | None = None,
    fluid: Fluid | None = None,
    peak: Scalar = 0.3,
) -> Flow:
    """Parabolic inflow into [0, 2.2] × [0, 0.41], past a disc of diameter 0.1 at (0.2, 0.2).

    `peak` is the inflow's top speed, or a function of t. The benchmarks have ν = 1e-3 and r = 2,
    with a peak of 0.3 (2D-1, steady), 1.5 (2D-2) or 1.5 sin(πt/8) (2D-3).
    Boundaries: "inlet", "outlet", "wall" and "cylinder". The fluid starts at rest.
    """
    fluid = fluid or PowerLaw(nu, r, stress="strain")
    boundaries: dict[str, Condition] = {
        "inlet": Inflow(peak=peak),
        "outlet": Outflow(),
        "wall": NoSlip(),
        "cylinder": NoSlip(),
    }
    mesh = _mesh(*positive(h=h)) if mesh is None else mesh
    scales = inflow_scales(peak, 8.0, 2 / 3, 0.1)
    return Flow(mesh, fluid, boundaries, name="cylinder", t_end=8.0, steps=40, scales=scales)


@lru_cache(maxsize=8)
def _mesh(h: float) -> ng.Mesh:
    disc = occ.WorkPlane().Circle(0.2, 0.2, 0.05).Face()
    disc.edges.name, disc.edges.maxh = "cylinder", min(h / 12, 0.03)
    shape = rectangle(2.2, 0.41, "wall", "outlet", "wall", "inlet") - disc
    wake = along((0.25, 0.2), (0.6, 0.2), h / 2.5)
    return generate(shape, h, order=GEOMETRY_ORDER, sizes=wake, grading=0.35)
