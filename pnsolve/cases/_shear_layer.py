"""Two shear layers that roll up into vortices, in a doubly periodic square."""

from functools import lru_cache
from itertools import chain

import ngsolve as ng
from netgen import occ

from pnsolve import checks
from pnsolve.cases._outlines import along, positive, rectangle
from pnsolve.cases.catalogue import case
from pnsolve.meshes.core.periodic import identify
from pnsolve.meshes.geometry.build import generate
from pnsolve.model.boundaries import Periodic
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid
from pnsolve.model.laws import PowerLaw

PAIRS = (("left", "right"), ("bottom", "top"))


@case("Periodic shear layers", h=(0.025, 0.25), nu=(1e-7, 0.1), cutline=((0.5, 0.0), (0.5, 1.0)))
def shear_layer(
    nu: float = 1e-4,
    r: float = 2.0,
    h: float = 0.08,
    *,
    mesh: ng.Mesh | None = None,
    fluid: Fluid | None = None,
    thickness: float = 1 / 30,
    perturbation: float = 0.05,
) -> Flow:
    """A band of the unit square moves right at speed 1 and the rest moves left, so Re = 1/ν.

    At t = 0, u = tanh((¼ − |y − ½|) / thickness) and v = perturbation · sin 2πx.
    "left" is periodic with "right", and "bottom" with "top".
    """
    fluid = fluid or PowerLaw(nu, r, stress="strain")
    depth = (0.25 - ng.Norm(ng.y - 0.5)) / checks.number("thickness", thickness, above=0)
    decay = ng.exp(-2 * ng.Norm(depth))  # tanh in a form that cannot overflow
    u = ng.IfPos(depth, 1, -1) * (1 - decay) / (1 + decay)
    v = checks.number("perturbation", perturbation) * ng.sin(2 * ng.pi * ng.x)
    mesh = _mesh(*positive(h=h)) if mesh is None else mesh
    boundaries = {name: Periodic(partner) for name, partner in PAIRS}
    return Flow(
        mesh,
        fluid,
        boundaries,
        initial=(u, v),
        name="shear_layer",
        t_end=1.5,
        steps=60,
        scales=(1.0, 1.0),
    )


@lru_cache(maxsize=8)
def _mesh(h: float) -> ng.Mesh:
    square = rectangle(1, 1, "bottom", "right", "top", "left")
    for (name, partner), shift in zip(PAIRS, ((1, 0, 0), (0, 1, 0)), strict=True):
        move = occ.gp_Trsf.Translation(shift)
        square.edges[name].Identify(square.edges[partner], name, trafo=move)
    layers = chain.from_iterable(along((0, y), (1, y), h / 2) for y in (0.25, 0.75))
    return identify(generate(square, h, sizes=layers), PAIRS)
