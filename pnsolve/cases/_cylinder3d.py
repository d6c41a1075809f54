"""Schäfer and Turek's benchmark 3D-1Z: a round cylinder across a square duct."""

from functools import lru_cache

import ngsolve as ng
import numpy as np
from netgen import occ
from ngsolve import y, z

from pnsolve import checks
from pnsolve.cases._prisms import stacked
from pnsolve.cases.catalogue import case
from pnsolve.meshes.core.arrays import Group, MeshArrays, facets_of, points_of, simplices
from pnsolve.meshes.core.assemble import assemble
from pnsolve.meshes.geometry.build import generate
from pnsolve.model.boundaries import Condition, NoSlip, Outflow, Velocity
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid
from pnsolve.model.laws import PowerLaw

_SIDE = 0.41
# Of the rough mesh: about the least that shows the wake, and the fast core of the duct.
_ROUGH_H, _ROUGH_CORNERS, _ROUGH_LAYERS = 0.2, 8, 1


@case(
    "Cylinder in a duct",
    h=(0.06, 0.3),
    cutline=((0.7, 0.0, _SIDE / 2), (0.7, _SIDE, _SIDE / 2)),
    nu=(3e-4, 1.0),
    dim=3,
    steady=True,
)
def cylinder3d(
    nu: float = 1e-3,
    r: float = 2.0,
    h: float = 0.15,
    *,
    mesh: ng.Mesh | None = None,
    fluid: Fluid | None = None,
    peak: float = 0.45,
) -> Flow:
    """A duct of 2.5 × 0.41 × 0.41, and a cylinder of diameter 0.1 along z through (0.5, 0.2).

    The inflow is a product of two parabolas with the mean Ū = 4/9 peak, and the drag coefficient
    is 2 F / (Ū² · 0.1 · 0.41). Boundaries: "inlet", "outlet", "wall" and "cylinder".
    """
    fluid = fluid or PowerLaw(nu, r, stress="strain")
    if mesh is None:
        mesh = _mesh(checks.number("h", h, above=0))
    speed = 16 * checks.number("peak", peak) * y * (_SIDE - y) * z * (_SIDE - z) / _SIDE**4
    boundaries: dict[str, Condition] = {
        "inlet": Velocity(ng.CF((speed, 0, 0))),
        "outlet": Outflow(),
        "wall": NoSlip(),
        "cylinder": NoSlip(),
    }
    scales = (4 / 9 * abs(peak), 0.1)
    return Flow(mesh, fluid, boundaries, name="cylinder3d", t_end=5.0, steps=10, scales=scales)


@lru_cache(maxsize=4)
def _mesh(h: float) -> ng.Mesh:
    duct = occ.Box((0, 0, 0), (2.5, _SIDE, _SIDE))
    duct.faces.name = "wall"
    duct.faces.Min(occ.X).name, duct.faces.Max(occ.X).name = "inlet", "outlet"
    cylinder = occ.Cylinder((0.5, 0.2, -1), occ.Z, r=0.05, h=2)
    cylinder.faces.name, cylinder.faces.maxh = "cylinder", h / 4
    return generate(duct - cylinder, h, order=3, grading=0.6)


@lru_cache(maxsize=1)
def rough_mesh() -> ng.Mesh:
    """Layers of prisms round a polygon, since Netgen fills the duct finely whatever h is."""
    turns = np.exp(2j * np.pi * np.arange(_ROUGH_CORNERS) / _ROUGH_CORNERS)
    first, *corners = 0.5 + 0.2j + 0.05 * turns
    polygon = occ.WorkPlane().MoveTo(first.real, first.imag)
    for corner in corners:
        polygon.LineTo(corner.real, corner.imag)
    face = occ.WorkPlane().Rectangle(2.5, _SIDE).Face() - polygon.Close().Face()
    section = generate(face, _ROUGH_H, grading=0.9)
    n, levels = section.nv, np.linspace(0, _SIDE, _ROUGH_LAYERS + 1)
    plane = np.tile(points_of(section)[:, :2], (len(levels), 1))
    points = np.column_stack([plane, np.repeat(levels, n)])
    cells = stacked(simplices(section), n, _ROUGH_LAYERS)

    facets, counts = np.unique(np.sort(facets_of(cells)), axis=0, return_counts=True)
    outer = facets[counts == 1]
    at_x, at_y, at_z = points[outer].mean(axis=1).T
    inlet, outlet = np.isclose(at_x, 0), np.isclose(at_x, 2.5)
    wall = np.isclose(np.minimum(at_y, at_z), 0) | np.isclose(np.maximum(at_y, at_z), _SIDE)
    parts = {"inlet": inlet, "outlet": outlet, "wall": wall, "cylinder": ~(inlet | outlet | wall)}
    faces = [Group(name, outer[part]) for name, part in parts.items()]
    return assemble(MeshArrays(points, [Group("fluid", cells)], faces))
