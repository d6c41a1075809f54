"""Developed flow between two plates, which is known exactly for every fluid."""

from functools import lru_cache

import ngsolve as ng
import numpy as np

from pnsolve.cases._layers import case_mesh
from pnsolve.cases._outlines import positive, rectangle
from pnsolve.cases.catalogue import case
from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import points_of
from pnsolve.meshes.geometry.build import generate
from pnsolve.model.boundaries import Condition, Inflow, NoSlip, Outflow
from pnsolve.model.exact import Exact
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid, check_law
from pnsolve.model.laws import Newtonian, PowerLaw


@case("Straight channel", h=(0.04, 0.5), steady=True, cutline=((1.5, 0.0), (1.5, 1.0)))
def channel(
    nu: float = 0.1,
    r: float = 1.5,
    h: float = 0.15,
    *,
    mesh: ng.Mesh | None = None,
    fluid: Fluid | None = None,
    peak: float = 1.0,
    length: float = 3.0,
    height: float = 1.0,
    layers: int | None = None,
) -> Flow:
    """The channel [0, length] × [0, height], with the fluid's developed profile at the inlet.

    That profile, with a pressure that falls linearly to zero, is `exact` and the initial velocity.
    For the power law it is peak · (1 − |s|^(r/(r−1))), where s runs from −1 to 1 across the
    channel. Boundaries: "inlet", "outlet" and "wall". A given mesh sets the dimensions.
    `layers` is a number of rows of thin cells along the walls.
    """
    fluid = fluid or PowerLaw(nu, r, stress="strain")
    (peak,) = positive(peak=peak)
    boundaries: dict[str, Condition] = {
        "inlet": Inflow(peak=peak, profile="developed"),
        "outlet": Outflow(),
        "wall": NoSlip(),
    }
    mesh = case_mesh(
        mesh, lambda: _mesh(*positive(h=h, length=length, height=height)), layers, "wall"
    )
    flow = Flow(mesh, fluid, boundaries, name="channel", t_end=5.0, steps=10)

    x, y = points_of(flow.mesh).T[:2]
    half = float(np.ptp(y)) / 2
    s = (ng.y - float(y.min()) - half) / half
    profile, wall_rate = _developed(fluid, ng.sqrt(s * s + 1e-60), peak / half)
    gradient = wall_rate * fluid.viscosity(np.array([wall_rate])).item() / half
    exact = Exact(ng.CF((peak * profile, 0)), gradient * (float(x.max()) - ng.x))
    return flow.replace(initial=exact.velocity, exact=exact, scales=(peak, 2 * half))


def _developed(
    fluid: Fluid, s: ng.CoefficientFunction, mean_rate: float
) -> tuple[ng.CoefficientFunction, float]:
    """The profile with peak 1 at a distance s from the axis, and the shear rate at the wall.

    The stress grows linearly with s, and the law turns it into a shear rate to integrate.
    """
    from scipy.integrate import cumulative_trapezoid  # these two are slow to import
    from scipy.optimize import brentq

    if isinstance(fluid, PowerLaw | Newtonian):
        r = getattr(fluid, "r", 2.0)
        return 1 - s ** (r / (r - 1)), mean_rate * r / (r - 1)
    check_law(fluid, mean_rate)
    shares = np.union1d(np.geomspace(1e-9, 1, 2000), np.linspace(0, 1, 4001)[1:])

    def lag(wall_rate: float) -> tuple[np.ndarray, np.ndarray]:
        """Distances from the axis, and how much slower than on the axis the fluid is there."""
        rates = wall_rate * shares
        stress = rates * fluid.viscosity(rates)
        distance = stress / stress[-1]
        return distance, cumulative_trapezoid(rates / mean_rate, distance, initial=0)

    high = mean_rate
    while not lag(high)[1][-1] > 1:
        high *= 2
        if high > 1e12 * mean_rate:
            raise InputError("this fluid has no developed profile: its stress stops growing")
    wall_rate = brentq(lambda rate: lag(rate)[1][-1] - 1, high / 2, high, xtol=1e-14 * high)
    distance, slower = lag(wall_rate)
    knots = np.linspace(0, 1, 4001)
    values = [*(1 - np.interp(knots, distance, slower)), 0.0]
    return ng.BSpline(2, [0.0, *knots, 2.0, 2.0], values)(s), wall_rate


@lru_cache(maxsize=8)
def _mesh(h: float, length: float, height: float) -> ng.Mesh:
    size = max(length, height)  # drawn at size 1, for a channel of micrometres or kilometres
    shape = rectangle(length / size, height / size, "wall", "outlet", "wall", "inlet")
    shape.edges["wall"].maxh = 0.6 * h / size
    return generate(shape, h, scale=size)
