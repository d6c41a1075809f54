"""The flow between two cylinders, of which the inner one turns."""

import math
from functools import lru_cache

import ngsolve as ng
from netgen import occ

from pnsolve import checks
from pnsolve.cases._outlines import polygon, positive
from pnsolve.cases.catalogue import case
from pnsolve.errors import InputError
from pnsolve.meshes.core.periodic import identify
from pnsolve.meshes.geometry.build import generate
from pnsolve.model.boundaries import Condition, NoSlip, Periodic, Velocity
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid
from pnsolve.model.laws import PowerLaw

WAVELENGTH = 2 * math.pi / 3.16  # of the first vortices at a radius ratio of ½, over the gap


@case(
    "Taylor–Couette flow",
    h=(0.08, 0.4),
    nu=(3e-3, 1.0),
    r=(1.3, 3.0),
    cutline=((0.0, 1.5), (2 * WAVELENGTH, 1.5)),
)
def taylor_couette(
    nu: float = 0.01,
    r: float = 2.0,
    h: float = 0.25,
    *,
    mesh: ng.Mesh | None = None,
    fluid: Fluid | None = None,
    ratio: float = 0.5,
    length: float = 2 * WAVELENGTH,
    perturbation: float = 0.05,
) -> Flow:
    """A gap of width 1, whose inner wall moves round the axis at speed 1, so that Re = 1/ν.

    `ratio` is the inner radius over the outer one. The flow repeats after `length`. It starts as a
    Newtonian fluid's circular flow, with vortices whose radial speed is about `perturbation`.
    Boundaries: "inner", "outer", and "left", which is periodic with "right".
    """
    fluid = fluid or PowerLaw(nu, r, stress="strain")
    h, ratio, length = positive(h=h, ratio=ratio, length=length)
    if ratio >= 1:
        raise InputError(f"ratio is the inner radius over the outer, so below 1, not {ratio:g}")
    inner = ratio / (1 - ratio)
    boundaries: dict[str, Condition] = {
        "inner": Velocity((0, 0, ng.y / inner)),
        "outer": NoSlip(),
        "left": Periodic("right"),
    }
    return Flow(
        _mesh(h, inner, length) if mesh is None else mesh,
        fluid,
        boundaries,
        initial=_start(inner, length, checks.number("perturbation", perturbation)),
        name="Taylor–Couette",
        t_end=40.0,
        steps=40,
        scales=(1.0, 1.0),
        axisymmetric=True,
    )


def _start(inner: float, length: float, perturbation: float) -> ng.CoefficientFunction:
    outer, y = inner + 1, ng.y
    swirl = inner * (outer**2 / y - y) / (outer**2 - inner**2)
    number = 2 * math.pi * max(round(length / WAVELENGTH), 1) / length
    psi = (inner + 0.5) / number * ng.sin(number * ng.x) * ng.sin(math.pi * (y - inner)) ** 2
    return ng.CF((perturbation * psi.Diff(y) / y, -perturbation * psi.Diff(ng.x) / y, swirl))


@lru_cache(maxsize=8)
def _mesh(h: float, inner: float, length: float) -> ng.Mesh:
    gap = polygon(
        ((0, inner), "inner"),
        ((length, inner), "right"),
        ((length, inner + 1), "outer"),
        ((0, inner + 1), "left"),
    )
    gap.edges["left"].Identify(
        gap.edges["right"], "left", trafo=occ.gp_Trsf.Translation((length, 0, 0))
    )
    return identify(generate(gap, h), [("left", "right")])
