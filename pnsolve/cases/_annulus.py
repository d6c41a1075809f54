"""The flow along the annulus between a borehole and a drill pipe that turns."""

import math
from functools import lru_cache

import ngsolve as ng
from netgen import occ

from pnsolve import checks
from pnsolve.cases._outlines import positive
from pnsolve.cases.catalogue import Featured, case
from pnsolve.errors import InputError
from pnsolve.meshes.read import read_mesh
from pnsolve.model.boundaries import Condition, NoSlip, Rotating
from pnsolve.model.duct import Duct
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid
from pnsolve.model.laws import PowerLaw

HOLE, PIPE = 0.108, 0.0635  # the radii in metres of an 8½ inch hole and a 5 inch pipe


@case(
    "Drilling annulus",
    h=(0.008, 0.04),
    nu=(1e-4, 0.1),
    r=(1.2, 2.5),
    cutline=((-HOLE, 0.0), (HOLE, 0.0)),
    steady=True,
    featured={
        "eccentricity": Featured(
            "Eccentricity", "The pipe's offset over the mean gap", 0, 0.9, 0.05
        ),
        "rpm": Featured("Rotation, rpm", "The pipe turns anticlockwise", 0, 200, 5, "pipe"),
        "flow_rate": Featured("Flow rate, m³/s", "Along the annulus", 0.001, 0.03),
    },
)
def annulus(
    nu: float = 2e-3,
    r: float = 1.6,
    h: float = 0.02,
    *,
    mesh: ng.Mesh | None = None,
    fluid: Fluid | None = None,
    eccentricity: float = 0.5,
    rpm: float = 60.0,
    flow_rate: float = 0.01,
    hole: float = HOLE,
    pipe: float = PIPE,
) -> Flow:
    """The cross section of a long annulus, in metres, with `flow_rate` m³/s along it.

    `hole` and `pipe` are the radii. The pipe turns anticlockwise at `rpm`, and is moved along x by
    `eccentricity` times the mean gap. Boundaries: "hole" and "pipe".
    """
    fluid = fluid or PowerLaw(nu, r, stress="strain")
    h, hole, pipe = positive(h=h, hole=hole, pipe=pipe)
    if pipe >= hole:
        raise InputError(f"the pipe's radius {pipe:g} must be below the hole's, {hole:g}")
    if checks.number("eccentricity", eccentricity, least=0) >= 1:
        raise InputError(
            f"eccentricity must be below 1, where the pipe touches, not {eccentricity:g}"
        )
    offset, rate = eccentricity * (hole - pipe), checks.number("rpm", rpm) * math.pi / 30
    boundaries: dict[str, Condition] = {"hole": NoSlip(), "pipe": Rotating(rate, (offset, 0.0))}
    return Flow(
        _mesh(h, hole, pipe, offset) if mesh is None else mesh,
        fluid,
        boundaries,
        name="annulus",
        t_end=2.0,
        steps=20,
        duct=Duct(flow_rate=flow_rate),
    )


@lru_cache(maxsize=8)
def _mesh(h: float, hole: float, pipe: float, offset: float) -> ng.Mesh:
    outer = occ.WorkPlane().Circle(0, 0, hole).Face()
    inner = occ.WorkPlane().Circle(offset, 0, pipe).Face()
    outer.edges.name, inner.edges.name = "hole", "pipe"
    return read_mesh(outer - inner, h=h)
