"""Blood in a narrowed artery, in SI units."""

from functools import lru_cache
from itertools import pairwise

import ngsolve as ng
from netgen import occ

from pnsolve import checks
from pnsolve.cases._outlines import along, curve, flank, inflow_scales, positive
from pnsolve.cases.catalogue import case
from pnsolve.errors import InputError
from pnsolve.instruments.materials import BLOOD
from pnsolve.meshes.geometry.build import GEOMETRY_ORDER, generate
from pnsolve.model.boundaries import Condition, Inflow, NoSlip, Outflow
from pnsolve.model.fields import Scalar
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid
from pnsolve.model.laws import Carreau

NU, R = BLOOD["mu_0"] / BLOOD["density"], BLOOD["n"] + 1
WIDTH = 4e-3  # m
START, THROAT, END, OUTLET = 1.5, 2.5, 3.5, 10.0  # in widths
MOST_NARROWING = 0.9


@case(
    "Blood in a stenosis",
    h=(2.5e-4, 2e-3),
    nu=(1e-5, 1e-3),
    r=(1.1, 2.5),
    cutline=((0.016, 0.0), (0.016, WIDTH)),
)
def stenosis(
    nu: float = NU,
    r: float = R,
    h: float = 1e-3,
    *,
    mesh: ng.Mesh | None = None,
    fluid: Fluid | None = None,
    peak: Scalar = 0.2,
    narrowing: float = 0.5,
) -> Flow:
    """A plane vessel, 4 mm wide and 40 mm long, with a plaque on its lower wall at x = 10 mm.

    The fluid follows Carreau's law, and by default is blood. `nu` is its viscosity at rest in m²/s
    (at high shear it falls to 6.2% of that), and `r` is n + 1, so r = 2 is Newtonian. `h` is in
    metres. `peak` is the top speed of the developed inflow in m/s, or a function of t.
    `narrowing` is the share of the width that the plaque blocks.
    Boundaries: "inlet", "outlet", "bottom" (with the plaque) and "top". The fluid starts at rest.
    """
    fluid = fluid or blood(nu, r)
    boundaries: dict[str, Condition] = {
        "inlet": Inflow(peak=peak, profile="developed"),
        "outlet": Outflow(),
        "bottom": NoSlip(),
        "top": NoSlip(),
    }
    mesh = _mesh(*positive(h=h, narrowing=narrowing)) if mesh is None else mesh
    scales = inflow_scales(peak, 0.5, 1.0, WIDTH)
    return Flow(mesh, fluid, boundaries, name="stenosis", t_end=0.5, steps=25, scales=scales)


def blood(nu: float, r: float) -> Fluid:
    nu, r = checks.number("nu", nu, above=0), checks.number("r", r, above=1)
    return Carreau(nu, nu * BLOOD["mu_inf"] / BLOOD["mu_0"], BLOOD["relaxation_time"], r - 1)


def check_narrowing(narrowing: float) -> None:
    if narrowing > MOST_NARROWING:
        raise InputError(f"narrowing must be at most {MOST_NARROWING}, not {narrowing:g}")


@lru_cache(maxsize=8)
def _mesh(h: float, narrowing: float) -> ng.Mesh:
    check_narrowing(narrowing)
    corners = [(END, 0), (OUTLET, 0), (OUTLET, 1), (0, 1), (0, 0), (START, 0)]
    plaque = [flank(START, 0, THROAT, narrowing), flank(THROAT, narrowing, END, 0)]
    shape = occ.Face(occ.Wire([*plaque, *(curve(*ends) for ends in pairwise(corners))]))
    edges = shape.edges
    edges.name = "bottom"
    edges.Min(occ.X).name, edges.Max(occ.X).name, edges.Max(occ.Y).name = "inlet", "outlet", "top"
    edges[occ.X > START][occ.X < END].maxh = min(h / WIDTH, 0.5) / 2.5
    jet = along((THROAT * WIDTH, WIDTH), ((END + 1) * WIDTH, WIDTH), h * (1 - narrowing))
    return generate(shape, h, order=GEOMETRY_ORDER, sizes=jet, scale=WIDTH)
