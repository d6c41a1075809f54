"""Blood in a round artery that narrows from all sides, in SI units."""

from functools import lru_cache
from itertools import pairwise

import ngsolve as ng
from netgen import occ

from pnsolve.cases._layers import case_mesh
from pnsolve.cases._outlines import along, curve, flank, inflow_scales, positive
from pnsolve.cases._stenosis import END, NU, OUTLET, START, THROAT, WIDTH, R, blood, check_narrowing
from pnsolve.cases.catalogue import case
from pnsolve.meshes.geometry.build import GEOMETRY_ORDER, generate
from pnsolve.model.boundaries import Axis, Condition, Inflow, NoSlip, Outflow
from pnsolve.model.fields import Scalar
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid


@case(
    "Blood in a round stenosis",
    h=(2e-4, 1.2e-3),
    nu=(2e-5, 1e-3),
    r=(1.1, 2.5),
    cutline=((0.016, -WIDTH / 2), (0.016, WIDTH / 2)),
)
def round_stenosis(
    nu: float = NU,
    r: float = R,
    h: float = 6e-4,
    *,
    mesh: ng.Mesh | None = None,
    fluid: Fluid | None = None,
    peak: Scalar = 0.2,
    narrowing: float = 0.5,
    layers: int | None = None,
) -> Flow:
    """A vessel 4 mm across and 40 mm long, whose diameter is less by `narrowing` at x = 10 mm.

    The fluid and the arguments are those of `stenosis`.
    Boundaries: "inlet", "outlet", "wall" and "axis". The fluid starts at rest.
    """
    boundaries: dict[str, Condition] = {
        "inlet": Inflow(peak=peak, profile="developed"),
        "outlet": Outflow(),
        "wall": NoSlip(),
        "axis": Axis(),
    }
    return Flow(
        case_mesh(mesh, lambda: _mesh(*positive(h=h, narrowing=narrowing)), layers, "wall"),
        fluid or blood(nu, r),
        boundaries,
        name="round stenosis",
        t_end=0.5,
        steps=25,
        scales=inflow_scales(peak, 0.5, 1.0, WIDTH),
        axisymmetric=True,
    )


@lru_cache(maxsize=8)
def _mesh(h: float, narrowing: float) -> ng.Mesh:
    check_narrowing(narrowing)
    throat = (1 - narrowing) / 2  # lengths are in diameters
    corners = [(START, 0.5), (0, 0.5), (0, 0), (OUTLET, 0), (OUTLET, 0.5), (END, 0.5)]
    plaque = [flank(END, 0.5, THROAT, throat), flank(THROAT, throat, START, 0.5)]
    shape = occ.Face(occ.Wire([*(curve(*ends) for ends in pairwise(corners)), *plaque]))
    edges = shape.edges
    edges.name = "wall"
    edges.Min(occ.X).name, edges.Max(occ.X).name, edges.Min(occ.Y).name = "inlet", "outlet", "axis"
    start, end = ((x * WIDTH, throat * WIDTH) for x in (THROAT - 0.5, END + 1))
    jet = along(start, end, 0.8 * h * (1 - narrowing))
    return generate(shape, h, order=GEOMETRY_ORDER, sizes=jet, scale=WIDTH)
