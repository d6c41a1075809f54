"""Equations on meshes of every kind, for the tests of the scheme."""

from functools import cache

import ngsolve as ng
import numpy as np
from netgen import occ
from ngsolve.meshes import MakeStructured2DMesh

import pnsolve as pn
from benchmarks.round_flows import shell
from pnsolve.scheme.boundaries.data import Data
from pnsolve.scheme.elements.spaces import spaces_for
from pnsolve.scheme.evaluation.equation import Equation
from pnsolve.scheme.terms import TERMS
from tests.shapes import channel, halves, ring, tube


@cache
def domain(name):
    """A mesh, and conditions on it of every kind."""
    if name == "periodic":
        mesh = MakeStructured2DMesh(quads=False, nx=4, ny=3)
        return mesh, {"left": pn.Periodic("right"), "top": pn.Slip(), "bottom": pn.NoSlip()}
    if name == "torus":
        mesh = MakeStructured2DMesh(quads=False, nx=4, ny=3)
        return mesh, {"left": pn.Periodic("right"), "top": pn.Periodic("bottom")}
    if name == "vessel":
        ends = {"in": pn.Windkessel(2.0), "out": pn.Windkessel(1.0, 3.0, 0.5)}
        return channel(1.0, 0.4), ends | {"wall": pn.Slip(0.2)}
    if name == "tube":
        ends = {"in": pn.Velocity((1 + ng.y**2, ng.y)), "out": pn.Outflow(0.3)}
        return tube(h=0.5), ends | {"wall": pn.NoSlip(), "axis": pn.Axis()}
    if name == "ball":
        ball = pn.Velocity((ng.x, ng.y, ng.y))
        return shell(0.5), {"ball": ball, "shell": pn.Pressure(), "axis": pn.Axis()}
    if name == "rotor":
        walls = {"rod": pn.Velocity((1, 1, ng.y)), "wall": pn.Outflow()}
        return tube(0.5), walls | {"in": pn.Periodic("out")}
    if name == "duct":
        return ring(3, 0.5), {"bob": pn.Velocity((-ng.y, ng.x, ng.x)), "cup": pn.Slip(0.3)}
    if name.endswith("3d"):
        shape = occ.Box((0, 0, 0), (1, 1, 1))
        if name == "curved 3d":
            shape = occ.Cylinder((0, 0, 0), occ.X, r=0.6, h=1)
        sides, dim, h = shape.faces, 3, 0.9
    else:
        shape = occ.WorkPlane().Rectangle(2, 1).Face()
        if name != "straight":
            shape -= occ.WorkPlane().Circle(0.9, 0.5, 0.2).Face()
        sides, dim, h = shape.edges, 2, 0.4
    sides.name = "wall"
    sides.Min(occ.X).name, sides.Max(occ.X).name = "in", "out"
    lid = pn.Velocity((1 + ng.y, ng.sin(ng.y), ng.z)[:dim])
    boundaries = {"in": lid, "out": pn.Outflow(0.3), "wall": pn.NoSlip()}
    if name.startswith("plate"):
        ends = {"in": pn.Pressure(), "out": pn.Pressure(ng.y), "wall": pn.NoSlip()}
        ends |= {"plate": pn.Velocity((1e-3 * ng.y, 0, 0)[:dim])}
        return halves(dim, 1, "plate", h=0.3 * dim), ends | (
            {"side": pn.Slip()} if dim == 3 else {}
        )
    if name == "open hole":
        sides.Nearest((0.9, 0.5, 0)).name = "drain"
        boundaries |= {"drain": pn.Outflow(), "in": pn.Inflow(1.0)}
    mesh = ng.Mesh(occ.OCCGeometry(shape, dim=dim).GenerateMesh(maxh=h, curvaturesafety=1.2))
    if name not in ("straight", "3d"):
        mesh.Curve(3)
    return mesh, boundaries


def setting(name, k, fluid, extra=None, scalars=None):
    """An equation, and a seeded unknown that has jumps everywhere and no divergence."""
    mesh, boundaries = domain(name)
    flow = pn.Flow(
        mesh,
        fluid,
        boundaries,
        extra=extra,
        scalars=scalars or {},
        axisymmetric=name in ("tube", "ball", "rotor"),
        duct=pn.Duct(flow_rate=1) if name == "duct" else None,
    )
    spaces, rng = spaces_for(flow, k), np.random.default_rng(k)
    data = Data(flow, spaces)
    boundary = data.boundary(0.0)

    def velocity(fixed=boundary.fixed):
        scale = np.sqrt(spaces.volume / len(spaces.free) / np.maximum(spaces.mass_diagonal, 1e-9))
        u = data.admissible(rng.normal(size=len(scale)) * scale * spaces.free, fixed)
        others = {field.name: rng.normal(size=field.size) for field in data.fields.others}
        return data.fields.join({"velocity": u} | others)

    load = data.load(0.0, boundary)
    equation = Equation(
        data.fields,
        TERMS,
        fluid,
        1e-3,
        0.3,
        boundary.wall,
        boundary.fields,
        data.fields.join({"velocity": load}),
        mass=2.0,
        extra=data.extra,
        extra_on_faces=data.extra_on_faces,
        slip_lengths=data.slip_lengths,
    )
    return equation, velocity


def close(a, b, tolerance):
    assert np.abs(a - b).max() <= tolerance * np.abs(b).max()


THIN, THICK = pn.PowerLaw(0.3, 1.5), pn.PowerLaw(0.05, 3, stress="strain")
BLOOD = pn.Carreau(0.5, 0.03, 3.3, 0.36)
PLANE = [
    ("straight", 1, THIN),
    ("straight", 2, THICK),
    ("straight", 4, THIN),
    ("curved", 2, THIN),
    ("curved", 3, BLOOD),
    ("open hole", 2, pn.Bingham(0.1, 0.4)),
    ("periodic", 2, THIN),
    ("torus", 3, THICK),
    ("plate", 2, THIN),
]
EVERY = [*PLANE, ("3d", 1, THIN), ("3d", 2, THICK), ("curved 3d", 2, BLOOD), ("plate 3d", 1, THICK)]
