"""The paper's Test 2 between two side walls."""

from functools import lru_cache

import ngsolve as ng
from netgen import occ

from pnsolve import checks
from pnsolve.cases._outlines import inflow_scales
from pnsolve.cases.catalogue import case
from pnsolve.meshes.geometry.build import generate
from pnsolve.model.boundaries import Condition, Inflow, NoSlip, Outflow
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid
from pnsolve.model.laws import PowerLaw


@case(
    "Hunchback channel in 3D",
    h=(0.12, 0.6),
    cutline=((1.5, 0.0, 0.5), (1.5, 2.0, 0.5)),
    dim=3,
)
def hunchback3d(
    nu: float = 1e-2,
    r: float = 1.5,
    h: float = 0.4,
    *,
    mesh: ng.Mesh | None = None,
    fluid: Fluid | None = None,
    peak: float = 0.3,
    span: float = 1.0,
) -> Flow:
    """The flow of a Newtonian duct enters a fluid at rest in a duct with a cavity in its floor.

    The section is [0, 3] × [1, 2] over [1, 2] × [0, 1], from z = 0 to z = `span`.
    Boundaries: "inlet", "outlet" and "wall".
    """
    fluid = fluid or PowerLaw(nu, r)
    if mesh is None:
        mesh = _mesh(checks.number("h", h, above=0), checks.number("span", span, above=0))
    boundaries: dict[str, Condition] = {
        "inlet": Inflow(peak=peak),
        "outlet": Outflow(),
        "wall": NoSlip(),
    }
    scales = inflow_scales(peak, 10.0, 1.0, 1.0)
    return Flow(mesh, fluid, boundaries, name="hunchback3d", t_end=10.0, steps=10, scales=scales)


@lru_cache(maxsize=4)
def _mesh(h: float, span: float) -> ng.Mesh:
    outline = occ.WorkPlane().MoveTo(0, 1)
    for x, y in [(1, 1), (1, 0), (2, 0), (2, 1), (3, 1), (3, 2), (0, 2)]:
        outline.LineTo(x, y)
    shape = outline.Close().Face().Extrude(span)
    shape.faces.name = "wall"
    shape.faces.Min(occ.X).name, shape.faces.Max(occ.X).name = "inlet", "outlet"
    for x in (1, 2):
        shape.edges.Nearest((x, 1, span / 2)).maxh = h / 2
    return generate(shape, h, grading=0.6)
