"""Developed flow in a round pipe."""

from functools import lru_cache

import ngsolve as ng
import numpy as np
from scipy.spatial import Delaunay

from pnsolve.cases._outlines import positive
from pnsolve.cases._prisms import stacked
from pnsolve.cases.catalogue import case
from pnsolve.meshes.core.arrays import Group, MeshArrays, edges_of, facets_of
from pnsolve.meshes.core.assemble import assemble
from pnsolve.meshes.geometry.build import refuse_too_many
from pnsolve.model.boundaries import Condition, Inflow, NoSlip, Outflow
from pnsolve.model.exact import Exact
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid
from pnsolve.model.laws import Newtonian, PowerLaw


@case(
    "Round pipe",
    h=(0.06, 0.25),
    cutline=((1.0, -0.499, 0.0), (1.0, 0.499, 0.0)),
    nu=(1e-3, 10.0),
    dim=3,
    steady=True,
)
def pipe(
    nu: float = 0.1,
    r: float = 1.5,
    h: float = 0.125,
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
    h, peak, radius, length = positive(h=h, peak=peak, radius=radius, length=length)
    boundaries: dict[str, Condition] = {
        "inlet": Inflow(peak=peak, profile="developed"),
        "outlet": Outflow(),
        "wall": NoSlip(),
    }
    return Flow(
        _mesh(h, radius, length) if mesh is None else mesh,
        fluid,
        boundaries,
        exact=developed(fluid, peak, radius, length),
        name="pipe",
        t_end=length / peak,
        steps=10,
        scales=(peak, 2 * radius),
    )


def developed(fluid: Fluid, peak: float, radius: float, length: float) -> Exact | None:
    """The exact flow, if the fluid has one. It holds in the half plane z = 0 too."""
    if not isinstance(fluid, PowerLaw | Newtonian):
        return None
    r = fluid.r if isinstance(fluid, PowerLaw) else 2.0
    power = r / (r - 1)
    speed = peak * (1 - ((ng.y * ng.y + ng.z * ng.z) / radius**2 + 1e-30) ** (power / 2))
    wall_stress = fluid.nu * (power * peak / radius) ** (r - 1)
    return Exact(ng.CF((speed, 0, 0)), 2 * wall_stress / radius * (length - ng.x))


@lru_cache(maxsize=4)
def _mesh(h: float, radius: float, length: float) -> ng.Mesh:
    """Rings of triangles of size h, drawn out along the flow into prisms four times as long.

    Netgen's tetrahedra, which lie across the flow, need several times as many for one accuracy.
    """
    across, along = max(radius / h, 2), max(length / h / 4, 1)
    refuse_too_many(18 * across * across * along, f"h = {h:g}")
    rings, layers = round(across), round(along)
    turns = (j * np.exp(1j * np.pi * np.arange(6 * j) / (3 * j)) for j in range(1, rings + 1))
    disc = np.concatenate([[0], *turns]) / rings
    section = np.column_stack([disc.real, disc.imag])
    triangles, n = np.sort(Delaunay(section).simplices), len(section)
    x = np.linspace(0, length, layers + 1)
    points = np.column_stack([np.repeat(x, n), np.tile(radius * section, (len(x), 1))])

    cells = stacked(triangles, n, layers)
    facets = facets_of(cells)
    wall = facets[(facets % n >= n - 6 * rings).all(axis=1)]
    edges = np.unique(np.sort(edges_of(wall)), axis=0)
    midpoints = points[edges].mean(axis=1)
    midpoints[:, 1:] *= radius / np.linalg.norm(midpoints[:, 1:], axis=1, keepdims=True)
    faces = [
        Group("inlet", triangles),
        Group("outlet", triangles + n * layers),
        Group("wall", wall),
    ]
    return assemble(MeshArrays(points, [Group("fluid", cells)], faces, edges, midpoints))
