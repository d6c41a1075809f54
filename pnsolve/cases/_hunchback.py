"""The paper's Test 2: a channel over a square cavity."""

from functools import lru_cache

import ngsolve as ng
from netgen import occ

from pnsolve import checks
from pnsolve.cases._outlines import inflow_scales, polygon, positive
from pnsolve.cases.catalogue import case
from pnsolve.errors import InputError
from pnsolve.meshes.core.names import boundary_names
from pnsolve.meshes.geometry.build import GEOMETRY_ORDER, generate
from pnsolve.model.boundaries import Condition, Inflow, NoSlip, Outflow
from pnsolve.model.fields import Scalar
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid
from pnsolve.model.laws import PowerLaw


@case("Hunchback channel", h=(0.04, 0.5), cutline=((1.5, 0.0), (1.5, 2.0)))
def hunchback(
    nu: float = 1e-2,
    r: float = 1.5,
    h: float = 0.2,
    *,
    mesh: ng.Mesh | None = None,
    fluid: Fluid | None = None,
    peak: Scalar = 0.3,
    length: float = 3.0,
    height: float = 1.0,
    cavity_start: float = 1.0,
    cavity_width: float = 1.0,
    cavity_depth: float = 1.0,
    obstacle: tuple[float, float, float] | None = None,
) -> Flow:
    """Parabolic inflow starts a fluid at rest in a channel with a cavity in its floor.

    The cavity's bottom is y = 0, so by default the channel is [0, 3] × [1, 2] over [1, 2] × [0, 1].
    `obstacle` is a disc (x, y, radius). Boundaries: "inlet", "outlet", "wall" and "obstacle".
    """
    fluid = fluid or PowerLaw(nu, r)
    if mesh is None:
        sizes = positive(h=h, length=length, height=height)
        cavity = positive(
            cavity_start=cavity_start, cavity_width=cavity_width, cavity_depth=cavity_depth
        )
        mesh = _mesh(*sizes, *cavity, None if obstacle is None else _disc(obstacle))
    boundaries: dict[str, Condition] = {
        "inlet": Inflow(peak=peak),
        "outlet": Outflow(),
        "wall": NoSlip(),
    }
    if isinstance(mesh, ng.Mesh) and "obstacle" in boundary_names(mesh):
        boundaries["obstacle"] = NoSlip()
    return Flow(
        mesh,
        fluid,
        boundaries,
        name="hunchback",
        t_end=10.0,
        steps=20,
        safeguard=1e-4,
        scales=inflow_scales(peak, 10.0, 1.0, height),
    )


def _disc(obstacle: tuple[float, float, float]) -> tuple[float, float, float]:
    try:
        x, y, radius = obstacle
    except (TypeError, ValueError):
        raise InputError(f"obstacle must be (x, y, radius), not {obstacle!r}") from None
    return (
        checks.number("the obstacle's x", x),
        checks.number("the obstacle's y", y),
        checks.number("the obstacle's radius", radius, above=0),
    )


@lru_cache(maxsize=8)
def _mesh(
    h: float,
    length: float,
    height: float,
    start: float,
    width: float,
    depth: float,
    obstacle: tuple[float, float, float] | None,
) -> ng.Mesh:
    end, top = start + width, depth + height
    if end >= length:
        raise InputError(f"the cavity ends at x = {end:g}, not before the outlet at {length:g}")
    floor = [(0, depth), (start, depth), (start, 0), (end, 0), (end, depth)]
    rest = [((length, depth), "outlet"), ((length, top), "wall"), ((0, top), "inlet")]
    shape = polygon(*((corner, "wall") for corner in floor), *rest)
    if obstacle is not None:
        x, y, radius = obstacle
        margin = occ.WorkPlane().Circle(x, y, 1.02 * radius).Face()
        if (margin - shape).faces:
            raise InputError(f"the obstacle {obstacle} must lie inside the fluid, clear of walls")
        disc = occ.WorkPlane().Circle(x, y, radius).Face()
        disc.edges.name, disc.edges.maxh = "obstacle", min(h, radius) / 2
        shape = shape - disc
    corners = [((x, depth), h / 8) for x in (start, end)]
    return generate(
        shape, h, order=1 if obstacle is None else GEOMETRY_ORDER, sizes=corners, grading=0.5
    )
