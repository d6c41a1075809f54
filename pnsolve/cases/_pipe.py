"""Developed flow in a round pipe."""

from functools import lru_cache

import ngsolve as ng
from netgen import occ

from pnsolve import checks
from pnsolve.cases.catalogue import case
from pnsolve.meshes.build import generate
from pnsolve.model.boundaries import Condition, Inflow, NoSlip, Outflow
from pnsolve.model.exact import Exact
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid, Newtonian, PowerLaw


@case(
    "Round pipe",
    h=(0.1, 0.5),
    cutline=((1.0, -0.499, 0.0), (1.0, 0.499, 0.0)),
    nu=(1e-3, 10.0),
    dim=3,
    steady=True,
)
def pipe(
    nu: float = 0.1,
    r: float = 1.5,
    h: float = 0.25,
    *,
    mesh: ng.Mesh | None = None,
    fluid: Fluid | None = None,
    peak: float = 1.0,
    radius: float = 0.5,
    length: float = 2.0,
) -> Flow:
    """The fluid's developed profile enters a pipe along the x axis, and should stay as it is.

    For a power law the exact steady flow is u = peak (1 − (ρ/radius)^(r/(r−1))), with ρ the
    distance from the axis. Boundaries: "inlet" (x = 0), "outlet" and "wall".
    """
    fluid = fluid or PowerLaw(nu, r)
    sizes = {"h": h, "peak": peak, "radius": radius, "length": length}
    h, peak, radius, length = (checks.number(name, size, above=0) for name, size in sizes.items())
    boundaries: dict[str, Condition] = {
        "inlet": Inflow(peak=peak, profile="developed"),
        "outlet": Outflow(),
        "wall": NoSlip(),
    }
    return Flow(
        _mesh(h, radius, length) if mesh is None else mesh,
        fluid,
        boundaries,
        exact=_exact(fluid, peak, radius, length),
        name="pipe",
        t_end=length / peak,
        steps=10,
    )


def _exact(fluid: Fluid, peak: float, radius: float, length: float) -> Exact | None:
    if not isinstance(fluid, PowerLaw | Newtonian):
        return None
    r = fluid.r if isinstance(fluid, PowerLaw) else 2.0
    power = r / (r - 1)
    speed = peak * (1 - ((ng.y * ng.y + ng.z * ng.z) / radius**2 + 1e-30) ** (power / 2))
    wall_stress = fluid.nu * (power * peak / radius) ** (r - 1)
    return Exact(ng.CF((speed, 0, 0)), 2 * wall_stress / radius * (length - ng.x))


@lru_cache(maxsize=4)
def _mesh(h: float, radius: float, length: float) -> ng.Mesh:
    shape = occ.Cylinder((0, 0, 0), occ.X, r=1, h=length / radius)
    shape.faces.name = "wall"
    shape.faces.Min(occ.X).name, shape.faces.Max(occ.X).name = "inlet", "outlet"
    return generate(shape, h, order=3, scale=radius)
