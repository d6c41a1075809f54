"""The US Food and Drug Administration's benchmark nozzle, in SI units."""

import math
from functools import lru_cache
from itertools import pairwise

import ngsolve as ng
import numpy as np

from pnsolve.cases._outlines import positive
from pnsolve.cases.catalogue import case
from pnsolve.meshes.core.arrays import Group, MeshArrays, facets_of
from pnsolve.meshes.core.assemble import assemble
from pnsolve.meshes.geometry.build import refuse_too_many
from pnsolve.model.boundaries import Axis, Condition, Inflow, NoSlip, Outflow
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid
from pnsolve.model.laws import PowerLaw

DENSITY, VISCOSITY = 1056.0, 0.0035  # kg/m³ and Pa·s
FLOW_RATE = 5.20624e-6  # m³/s, which is Re = 500 in the throat
MM = 1e-3
# In mm: the two radii, and where the inlet, the cone, the throat and the outlet begin. The eddy
# behind the throat ends at about 210.
PIPE, THROAT = 6.0, 2.0
INLET_X, CONE_X, THROAT_X, OUTLET_X = -100.0, -62.685, -40.0, 260.0
_ROWS_AT_1_MM, _CELLS_AT_1_MM = 50, 95_000  # across the throat, and in all, for that h


@case(
    "FDA nozzle",
    h=(4e-3, 2e-2),
    nu=(3e-6, 1e-3),
    r=(2.0, 3.0),
    cutline=((INLET_X * MM, 0.0), (OUTLET_X * MM, 0.0)),
    steady=True,
)
def fda_nozzle(
    nu: float = VISCOSITY / DENSITY,
    r: float = 2.0,
    h: float = 1.2e-2,
    *,
    mesh: ng.Mesh | None = None,
    fluid: Fluid | None = None,
    flow_rate: float = FLOW_RATE,
) -> Flow:
    """A pipe of radius 6 mm narrows through a cone to 2 mm, and widens suddenly at x = 0.

    `h` is in metres and `flow_rate` in m³/s. The inflow is developed.
    Boundaries: "inlet", "outlet", "wall" and "axis". The fluid starts at rest.
    """
    fluid = fluid or PowerLaw(nu, r, stress="strain")
    h, flow_rate = positive(h=h, flow_rate=flow_rate)
    boundaries: dict[str, Condition] = {
        "inlet": Inflow(flow_rate=flow_rate, profile="developed"),
        "outlet": Outflow(),
        "wall": NoSlip(),
        "axis": Axis(),
    }
    return Flow(
        _mesh(h) if mesh is None else mesh,
        fluid,
        boundaries,
        name="FDA nozzle",
        t_end=1.0,
        steps=40,
        scales=(flow_rate / (math.pi * (THROAT * MM) ** 2), 2 * THROAT * MM),
        axisymmetric=True,
    )


@lru_cache(maxsize=4)
def _mesh(h: float) -> ng.Mesh:
    """Rows of triangles that follow the stream, up to `h` long and a few tenths of a mm high.

    Netgen's, which are as high as they are long, need several times as many for one accuracy.
    """
    size = h / MM
    refuse_too_many(_CELLS_AT_1_MM / size**2, f"h = {h:g}")
    rows = max(round(_ROWS_AT_1_MM / size), 2)
    stations = (INLET_X, CONE_X, THROAT_X, 0.0, OUTLET_X)
    x = np.concatenate([[INLET_X], *(_spaced(a, b, size)[1:] for a, b in pairwise(stations))])
    radius = np.interp(x, (CONE_X, THROAT_X), (PIPE, THROAT))
    # The rows are thinnest at the throat's wall, and where the jet that leaves it shears.
    inner, outer = np.linspace(0, 1, rows + 1), np.linspace(0, 1, rows * 3 // 4 + 1)[1:]
    jet = radius[:, None] * (1.3 * inner - 0.3 * inner**2)
    eddy = THROAT + (PIPE - THROAT) * (0.45 * outer + 0.55 * outer**2)
    y = np.hstack([jet, np.tile(eddy, (len(x), 1))])
    points = np.column_stack([np.repeat(x, y.shape[1]), y.ravel()])

    number = np.arange(y.size).reshape(y.shape)
    quads = np.dstack([number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]])
    quads = quads[(x[:-1, None] >= 0) | (np.arange(y.shape[1] - 1) < rows)]
    used, cells = np.unique(quads[:, [[0, 1, 2], [0, 2, 3]]], return_inverse=True)
    points, cells = points[used], cells.reshape(-1, 3)

    sides, counts = np.unique(np.sort(facets_of(cells)), axis=0, return_counts=True)
    sides = sides[counts == 1]
    x, y = points[sides].mean(axis=1).T
    names = np.select([x == INLET_X, x == OUTLET_X, y == 0], ["inlet", "outlet", "axis"], "wall")
    faces = [Group(str(name), sides[names == name]) for name in np.unique(names)]
    return assemble(MeshArrays(points * MM, [Group("fluid", cells)], faces))


def _spaced(start: float, end: float, size: float) -> np.ndarray:
    """Points that lie `size` apart, and closer toward the two ends of the throat."""
    x = np.linspace(start, end, 1001)
    distance = np.minimum(np.abs(x - THROAT_X), np.abs(x))
    steps = np.cumsum(1 / (size * np.minimum(0.04 + distance / 45, 1))) * (x[1] - x[0])
    return np.interp(np.linspace(steps[0], steps[-1], math.ceil(steps[-1]) + 1), steps, x)
