"""What must hold on any mesh, for seeded random geometries, conditions and laws.

PNSOLVE_SEEDS=200 tries more of them.
"""

import dataclasses
import os

import ngsolve as ng
import numpy as np
import pytest
from netgen import occ
from scipy.spatial.transform import Rotation

import pnsolve as pn
from pnsolve.meshes.core.arrays import Group, MeshArrays, coordinates
from pnsolve.meshes.core.assemble import assemble
from pnsolve.meshes.core.extract import extract

pytestmark = pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")
every_seed = pytest.mark.parametrize("seed", range(int(os.environ.get("PNSOLVE_SEEDS", 12))))


def geometry(rng, dim):
    """A crooked duct with something in it: a hole, a plate or an inner surface."""
    sizes = rng.uniform(0.7, 1.2, 3)
    heights = rng.uniform(-0.15, 0.15, 3)
    halves = []
    for i in (0, 1):
        outline = occ.WorkPlane().MoveTo(i, heights[i]).LineTo(i + 1, heights[i + 1])
        outline.LineTo(i + 1, heights[i + 1] + sizes[i + 1]).LineTo(i, heights[i] + sizes[i])
        halves.append(outline.Close().Face())
    if dim == 2 and rng.random() < 0.5:
        halves[0] -= occ.WorkPlane().Circle(0.5, 0.35, 0.12).Face()
    shape = occ.Glue(halves if dim == 2 else [half.Extrude(0.5 * occ.Z) for half in halves])
    for side in shape.edges if dim == 2 else shape.faces:
        x = side.center.x
        side.name = "low" if side.center.y < 0.2 else "wall"
        for name, place in (("in", 0), ("gate", 1), ("out", 2)):
            if abs(x - place) < 1e-9:
                side.name = name
    arrays = extract(pn.read_mesh(shape, h=0.3 if dim == 2 else 0.6), order=2)
    # Half of the gate becomes a plate.
    gate = next(group for group in arrays.faces if group.name == "gate")
    height = arrays.points[gate.vertices, 1].mean(axis=1)
    lower = height < np.median(height)
    parts = [Group("plate", gate.vertices[lower]), Group("gate", gate.vertices[~lower])]
    return dataclasses.replace(arrays, faces=[g for g in arrays.faces if g is not gate] + parts)


@dataclasses.dataclass
class Frame:
    """x' = metre · turn · x + shift, t' = second · t, and other numbers for nodes and cells."""

    turn: np.ndarray
    metre: float = 1.0
    second: float = 1.0
    shift: float = 0.0
    shuffle: np.random.Generator | None = None

    def place(self, x):
        return self.metre * (np.asarray(x) @ self.turn.T + self.shift)

    def mesh(self, arrays):
        rng, count = self.shuffle, len(arrays.points)
        number = rng.permutation(count) if rng else np.arange(count)

        def renumbered(groups):
            if rng is None:
                return groups
            rows = (rng.permuted(rng.permutation(number[g.vertices]), axis=1) for g in groups)
            return [Group(g.name, own) for g, own in zip(groups, rows, strict=True)][::-1]

        points = self.place(arrays.points)[np.argsort(number)]
        curves = (
            () if arrays.edges is None else (number[arrays.edges], self.place(arrays.midpoints))
        )
        return assemble(
            MeshArrays(points, renumbered(arrays.cells), renumbered(arrays.faces), *curves)
        )


def problem(seed, frame=None):
    """The same flow for the same seed, as seen in any frame; and the options to solve it with."""
    rng = np.random.default_rng(seed)
    dim = 3 if seed % 4 == 3 else 2
    frame = frame or Frame(np.eye(dim))
    mesh = frame.mesh(geometry(rng, dim))
    second, speed = frame.second, frame.metre / frame.second
    nu, r = 10 ** rng.uniform(-1.5, 0) * frame.metre * speed, rng.uniform(1.4, 2.8)
    stress = rng.choice(["strain", "gradient"]).item()
    fluid = [
        pn.Newtonian(nu, stress=stress),
        pn.PowerLaw(nu * second ** (r - 2), r, stress=stress),
        pn.Carreau(nu, nu / 10, 2 * second, 0.4, stress=stress),
        pn.Bingham(nu, 0.5 * nu / second, stress=stress),
    ][rng.integers(4)]

    def vector(*parts):
        return tuple(frame.turn @ np.array(parts[:dim]))

    height = ng.CF(vector(0, 1, 0)) * (coordinates(dim) / frame.metre - ng.CF((frame.shift,) * dim))
    gravity = rng.choice([0.0, 2.0]).item()
    head = -gravity * speed**2 * height
    inlets = [
        pn.Inflow(speed),
        pn.Inflow(flow_rate=0.4 * speed * frame.metre ** (dim - 1)),
        pn.Velocity(tuple(speed * a for a in vector(0.5, 0.2, 0.1))),
        pn.Pressure(head + 20 * nu / second),
    ]
    outlets = [pn.Outflow(head), pn.Outflow(head, traction_free=True), pn.Pressure(head)]
    walls = [pn.NoSlip(), pn.Slip()]
    boundaries = {
        "in": inlets[rng.integers(4)],
        "out": outlets[rng.integers(3)],
        "wall": pn.NoSlip(),
    }
    boundaries |= {"low": walls[rng.integers(2)], "plate": walls[rng.integers(2)]}
    flow = pn.Flow(
        mesh,
        fluid,
        boundaries,
        force=tuple(speed / second * a for a in vector(0.3, -gravity, 0)),
        inertia=rng.random() < 0.8,
        upwinding=rng.choice(["reinforced", "standard"]).item(),
    )
    options = {"k": 1 if dim == 3 else int(rng.integers(1, 4)), "tol": 1e-10}
    if rng.random() < 0.5:
        options |= {"t_end": 0.4 * second, "steps": 2}
    return flow, options


def run(flow, options):
    """The result, and the velocity's rate of change in its last step."""
    if "t_end" not in options:
        return pn.solve_steady(flow, **options), ng.CF((0,) * flow.mesh.dim)
    seen = []
    result = pn.solve(flow, callback=seen.append, **options)
    return result, (result.velocity - seen[-2].velocity) / (result.t - seen[-2].t)


def on_ends(result, integrand):
    """∫ over the inlet and the outlet, of the values in the cells."""
    ends = ng.ds(skeleton=True, definedon=result.mesh.Boundaries("in|out"), bonus_intorder=12)
    test = ng.L2(result.mesh, order=0).TestFunction()
    return sum(ng.LinearForm(integrand * test * ends).Assemble().vec)


@every_seed
def test_mass_and_momentum_balance(seed):
    flow, options = problem(seed)
    (result, acceleration), dim = run(flow, options), flow.mesh.dim
    through = result.flow_rate("out")
    assert -result.flow_rate("in") == pytest.approx(through, rel=1e-10)
    assert abs(result.flow_rate("gate")) == pytest.approx(abs(through), rel=1e-10)
    assert result.flow_rate("plate") == pytest.approx(0, abs=1e-12)
    assert result.divergence < 1e-10

    u, n = result.velocity, ng.specialcf.normal(dim)
    forces = np.array([result.force(name) for name in flow.boundaries])
    net = np.array(ng.Integrate(ng.CF(flow.force) - acceleration, flow.mesh, order=12))
    carried = flow.inertia * np.array([on_ends(result, (u * n) * u[i]) for i in range(dim)])
    # A constant lies in the space on straight cells only.
    tolerance = 1e-3 if len(result.spaces.tables.cells.curved) else 1e-6
    assert forces.sum(axis=0) == pytest.approx(net - carried, abs=tolerance * np.abs(forces).max())


@every_seed
def test_energy_is_lost_and_never_made(seed):
    """What the ends and the force put in is at least what viscosity takes and the flow keeps."""
    flow, options = problem(seed)
    high = 20 * float(flow.fluid.viscosity(np.ones(1))[0])
    ends = {"in": pn.Pressure(high), "out": pn.Pressure(0)}
    flow = flow.replace(boundaries=flow.boundaries | ends, force=None)
    result, acceleration = run(flow, options | {"k": options["k"] + 1})
    u, n = result.velocity, ng.specialcf.normal(flow.mesh.dim)
    supplied = high * result.flow_rate("out") - flow.inertia * on_ends(
        result, (u * n) * (u * u) / 2
    )
    used = result.dissipation + ng.Integrate(acceleration * u, flow.mesh, order=12)
    # The rest is what the scheme dissipates in the jumps.
    assert 0.7 * supplied < used < supplied * (1 + 1e-4)


def seen_from(frame, seed):
    """Some of the answer, taken back to the plain frame."""
    result, _ = run(*problem(seed, frame))
    dim, speed = len(frame.turn), frame.metre / frame.second
    probe = result.probe(frame.place([1.43, 0.41, 0.22][:dim]))
    force = speed**2 * frame.metre ** (dim - 1)
    torque = result.torque("plate", frame.place(np.zeros(dim))) * np.linalg.det(frame.turn)
    return [
        *probe.velocity @ frame.turn / speed,
        probe.pressure / speed**2,
        *result.force("wall") @ frame.turn / force,
        *np.atleast_1d(torque @ frame.turn if dim == 3 else torque) / force / frame.metre,
        result.flow_rate("out") / speed / frame.metre ** (dim - 1),
        len(result.notes),
    ]


@every_seed
def test_the_answer_is_the_same_in_any_frame(seed):
    rng, dim = np.random.default_rng(seed), 3 if seed % 4 == 3 else 2
    angles = rng.uniform(-3, 3, 3) * ([1, 0, 0] if dim == 2 else 1)
    turn = Rotation.from_euler("zyx", angles).as_matrix()[:dim, :dim]
    mirror = np.diag([-1, 1, 1][:dim])
    plain = np.array(seen_from(Frame(np.eye(dim)), seed))
    exact = {
        "turned": Frame(turn, shift=50.0),
        "in other units": Frame(np.eye(dim), 10 ** rng.uniform(-6, 4), 10 ** rng.uniform(-4, 4)),
    }
    for name, frame in exact.items():
        assert seen_from(frame, seed) == pytest.approx(plain, abs=1e-6 * np.abs(plain).max()), name
    # Another order of a cell's vertices moves its quadrature points, which a nonlinear law feels.
    linear = isinstance(problem(seed)[0].fluid, pn.Newtonian)
    noise = (1e-6 if linear else 5e-3) * np.abs(plain).max()
    moved = {"mirrored": Frame(mirror), "renumbered": Frame(np.eye(dim), shuffle=rng)}
    for name, frame in moved.items():
        assert seen_from(frame, seed) == pytest.approx(plain, abs=noise), name
