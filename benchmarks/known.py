"""Flows with a number that is known exactly or has been published, for error_bars.py.

Exact values come from a formula or from SciPy's quadrature of one, and never from pnsolve. All the
meshes are coarse on purpose.
"""

import cmath
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
from netgen import occ
from ngsolve import x, y
from ngsolve.meshes import MakeStructured3DMesh
from scipy.integrate import quad
from scipy.optimize import brentq

import pnsolve as pn
from pnsolve.cases._outlines import polygon, rectangle


class Known(NamedTuple):
    flow: pn.Flow
    goal: Any
    value: float
    doubt: float = 0.0  # of a published value: half a unit in its last digit, or as stated
    accuracy: float = 1e-3  # that `refine` is asked for
    in_time: dict[str, Any] | None = None  # the arguments of `solve`


def _integral(function: Callable[[float], float], low: float, high: float) -> float:
    return float(quad(function, low, high, epsabs=0, epsrel=1e-11, limit=400)[0])


def _rate(fluid: pn.Fluid, stress: float) -> float:
    """The shear rate at a stress, in the law without regularisation."""

    def excess(log_rate: float) -> float:
        rate = np.exp(np.array([log_rate]))
        return float((rate * fluid.viscosity(rate))[0] - stress)

    return 0.0 if excess(-200) >= 0 else math.exp(brentq(excess, -200, 60, xtol=1e-14))


def slit_mesh(h: float) -> ng.Mesh:
    """[0, 1] × [−1, 1], periodic along x."""
    face = rectangle(1, 2, "bottom", "right", "top", "left").Move((0, -1, 0))
    face.edges["left"][0].Identify(face.edges["right"][0], "x")
    return pn.read_mesh(face, h=h)


def slit_flow(fluid: pn.Fluid, h: float, force: Any = (1, 0), wall: Any = None, **more: Any) -> Any:
    walls = dict.fromkeys(("bottom", "top"), wall or pn.NoSlip())
    return pn.Flow(slit_mesh(h), fluid, {"left": pn.Periodic("right"), **walls}, force, **more)


def slit(fluid: pn.Fluid, h: float = 0.3, accuracy: float = 1e-3) -> Known:
    """A unit force drives it, so the stress is |y|, and the flow rate 2 ∫ y γ̇(y) dy."""
    start = getattr(fluid, "yield_stress", 0.0)
    rate = 2 * _integral(lambda s: s * _rate(fluid, s), start, 1)
    return Known(slit_flow(fluid, h), "flow_rate:right", rate, accuracy=accuracy)


def suction(nu: float) -> Known:
    """Fluid crosses the slit at speed 1, which presses the profile into a layer of thickness ν."""
    flow = slit_flow(pn.Newtonian(nu), 0.3, wall=pn.Velocity((0, 1)))
    return Known(flow, "flow_rate:right", 2 / math.tanh(1 / nu) - 2 * nu)


def brinkman(layer: float) -> Known:
    flow = slit_flow(pn.Newtonian(layer**2), 0.3, extra=lambda u, v: u * v * ng.dx)
    return Known(flow, "flow_rate:right", 2 - 2 * layer * math.tanh(1 / layer))


def long_channel(n: float) -> Known:
    """A hundred widths long, on the mesh that `read_mesh` gives by default."""
    mesh = pn.read_mesh(rectangle(100, 1, "wall", "outlet", "wall", "inlet"))
    ends = {"inlet": pn.Inflow(flow_rate=1, profile="developed"), "outlet": pn.Outflow()}
    flow = pn.Flow(mesh, pn.PowerLaw(1, n + 1, stress="strain"), {**ends, "wall": pn.NoSlip()})
    return Known(flow, "pressure_drop:inlet,outlet", 200 * (4 + 2 / n) ** n, accuracy=5e-3)


def couette(fluid: pn.Fluid, accuracy: float = 1e-3) -> Known:
    """A bob of radius ½ turns at rate 1 in a cup of radius 1. The stress is M / (2π r²)."""
    cup, bob = (occ.WorkPlane().Circle(0, 0, radius).Face() for radius in (1, 0.5))
    cup.edges.name, bob.edges.name = "cup", "bob"
    walls = {"cup": pn.NoSlip(), "bob": pn.Velocity((-y, x))}

    def turning(torque: float) -> float:
        plug = math.sqrt(torque / (2 * math.pi * (getattr(fluid, "yield_stress", 0) or 1e-9)))
        rate = partial(_rate, fluid)
        return _integral(lambda r: rate(torque / (2 * math.pi * r * r)) / r, 0.5, min(plug, 1)) - 1

    least = math.pi / 2 * getattr(fluid, "yield_stress", 0) + 0.01
    torque = brentq(turning, least, 1e3, xtol=1e-12)
    flow = pn.Flow(pn.read_mesh(cup - bob, h=0.35), fluid, walls, inertia=False)
    return Known(flow, "torque:bob", -torque, accuracy=accuracy)


def l_shape(goal: str, accuracy: float = 1e-3) -> Known:
    """The creeping flow ψ = r^(1+λ) f(φ) round a corner of 270°, whose stress is infinite there."""
    angle = 1.5 * math.pi
    power = brentq(lambda s: math.sin(s * angle) - s, 0.5, 0.6, xtol=1e-15)
    a, b, c = 1 + power, 1 - power, math.cos(power * angle)

    def velocity(x: Any, y: Any, on: Any = math) -> tuple[Any, Any]:
        phi, size = angle / 2 + on.atan2(-x - y, y - x), (x * x + y * y) ** (power / 2)
        sa, ca, sb, cb = on.sin(a * phi), on.cos(a * phi), on.sin(b * phi), on.cos(b * phi)
        f, slope = c * (sa / a - sb / b) - ca + cb, c * (ca - cb) + a * sa - b * sb
        sin, cos = on.sin(phi), on.cos(phi)
        return size * (a * sin * f + cos * slope), size * (sin * slope - a * cos * f)

    def energy_along(phi: float) -> float:
        reach = 1 / max(abs(math.cos(phi)), abs(math.sin(phi)))
        speed = math.hypot(*velocity(math.cos(phi), math.sin(phi)))
        return speed**2 * reach ** (2 * a) / (4 * a)

    corners = [(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)]
    names = ["wall", "far", "far", "far", "far", "wall"]
    mesh = pn.read_mesh(polygon(*zip(corners, names, strict=True)), h=0.4)
    walls = {"wall": pn.NoSlip(), "far": pn.Velocity(velocity(x, y, ng))}
    flow = pn.Flow(mesh, pn.Newtonian(1), walls, inertia=False)
    if goal == "energy":
        value = sum(
            _integral(energy_along, i * math.pi / 4, (i + 1) * math.pi / 4) for i in range(6)
        )
        return Known(flow, goal, value, accuracy=accuracy)
    return Known(flow, "probe:-0.3,0.4_u_x", velocity(-0.3, 0.4)[0], accuracy=accuracy)


def kovasznay(goal: str) -> Known:
    """The wake of a grid at Re = 40."""
    decay = 20 - math.sqrt(400 + 4 * math.pi**2)
    wave, fading = 2 * math.pi * y, ng.exp(decay * x)
    u = (1 - fading * ng.cos(wave), decay / (2 * math.pi) * fading * ng.sin(wave))
    mesh = pn.read_mesh(rectangle(1.5, 2, *["side"] * 4).Move((-0.5, -0.5, 0)), h=0.3)
    flow = pn.Flow(mesh, pn.Newtonian(1 / 40), {"side": pn.Velocity(u)})
    if goal == "pressure":
        drop = (math.exp(1.4 * decay) - math.exp(-0.4 * decay)) / 2
        return Known(flow, lambda result: result.pressure_drop((-0.2, 0.3), (0.7, 0.6)), drop)
    fades = (math.exp(2 * decay) - math.exp(-decay)) / (2 * decay)
    return Known(flow, "energy", 1.5 + fades / 2 * (1 + (decay / (2 * math.pi)) ** 2), 0, 1e-4)


def cavity(nu: float, r: float, value: float, doubt: float, goal: str = "u_min") -> Known:
    """Botella and Peyret (1998) at r = 2, and Taylor–Hood elements of order 5 at r = 1.5."""

    def u_min(result: pn.Result) -> float:
        return float(result.cutline((0.5, 0), (0.5, 0.8), 1999)["u_x"].min())

    def psi_min(result: pn.Result) -> float:
        return result.vortices()[0].stream_function

    measure = {"u_min": u_min, "psi_min": psi_min}[goal]
    return Known(pn.cases.cavity(nu, r, 0.2), measure, value, doubt, 5e-3)


def cylinder(r: float, goal: str, value: float, doubt: float, accuracy: float) -> Known:
    """Schäfer and Turek's 2D-1: FeatFlow's values, and Taylor–Hood of order 5 at r = 1.5."""
    measure: Any = {
        "drag": lambda result: 500 * result.force("cylinder")[0],
        "lift": lambda result: 500 * result.force("cylinder")[1],
        "drop": lambda result: result.pressure_drop((0.15, 0.2), (0.25, 0.2)),
    }[goal]
    return Known(pn.cases.cylinder(r=r, h=0.2), measure, value, doubt, accuracy)


def duct() -> Known:
    """A unit force along a square duct, by the series for its flow rate."""
    mesh = MakeStructured3DMesh(hexes=False, nx=3, ny=2, nz=2)
    walls = dict.fromkeys(("left", "right", "bottom", "top"), pn.NoSlip())
    flow = pn.Flow(mesh, pn.Newtonian(1), {**walls, "back": pn.Periodic("front")}, (1, 0, 0))
    series = sum(math.tanh(n * math.pi / 2) / n**5 for n in range(1, 400, 2))
    return Known(flow, "flow_rate:front", (1 - 192 / math.pi**5 * series) / 12, accuracy=2e-2)


def pipe(n: float) -> Known:
    tube = occ.Cylinder((0, 0, 0), occ.X, 0.5, 0.6)
    tube.faces.name = "wall"
    tube.faces.Min(occ.X).name, tube.faces.Max(occ.X).name = "inlet", "outlet"
    ends = {"inlet": pn.Pressure(2.4), "outlet": pn.Pressure(0), "wall": pn.NoSlip()}
    flow = pn.Flow(pn.read_mesh(tube, h=0.6), pn.PowerLaw(1, n + 1, stress="strain"), ends)
    return Known(flow, "flow_rate:outlet", math.pi / 8 * n / (3 * n + 1), accuracy=2e-2)


def taylor_green(scheme: str, steps: int) -> Known:
    """Vortices in a box with slip walls, whose energy decays as exp(−4π²νt)."""
    mesh = pn.read_mesh(rectangle(1, 1, *["wall"] * 4), h=0.25)
    s, c = ng.sin, ng.cos
    u = (s(math.pi * x) * c(math.pi * y), -c(math.pi * x) * s(math.pi * y))
    flow = pn.Flow(mesh, pn.Newtonian(0.03), {"wall": pn.Slip()}, initial=u)
    run = {"t_end": 1, "steps": steps, "scheme": scheme}
    return Known(flow, "energy", math.exp(-4 * math.pi**2 * 0.03) / 4, in_time=run)


def start_up(**run: Any) -> Known:
    """The slit, from rest."""
    modes = (math.pi * (n + 0.5) for n in range(200))
    rate = 2 / 3 - sum(4 / m**4 * math.exp(-m * m * 0.3) for m in modes)
    flow = slit_flow(pn.Newtonian(1), 0.3)
    return Known(flow, "flow_rate:right", rate, in_time={"t_end": 0.3, **run})


def womersley(scheme: str, steps: int) -> Known:
    """The slit under the force cos t, with layers 0.14 thick, from the exact initial velocity."""
    wave = cmath.sqrt(1j / 0.01)
    initial = ((1 - ng.cosh(wave * y) / cmath.cosh(wave)) / 1j).real
    flow = slit_flow(pn.Newtonian(0.01), 0.3, lambda t: (math.cos(t), 0), initial=(initial, 0))
    shear = (0.01 * wave * cmath.tanh(wave) / 1j * cmath.exp(2j)).real
    run = {"t_end": 2, "steps": steps, "scheme": scheme}
    return Known(flow, "force:top_x", shear, in_time=run)


def manufactured(r: float, dim: int = 2) -> Known:
    flow = pn.cases.manufactured(1, r, 0.25) if dim == 2 else pn.cases.manufactured3d(1, r, 0.5)
    assert flow.exact is not None
    u = flow.exact.velocity(1.0)
    energy = ng.Integrate(u * u / 2, flow.mesh, order=24)
    return Known(flow, "energy", energy, in_time={"steps": 5 if dim == 2 else 2})


def _power_law(n: float) -> pn.Fluid:
    return pn.PowerLaw(1, n + 1, stress="strain")


PROBLEMS: dict[str, Callable[[], Known]] = {
    **{f"slit, n = {n}": partial(slit, _power_law(n)) for n in (0.1, 0.3, 0.6, 2, 3)},
    "slit, gradient law, n = 0.4": partial(slit, pn.PowerLaw(1, 1.4)),
    "slit, Carreau": partial(slit, pn.Carreau(1, 0.01, 3, 0.3)),
    "slit, Carreau–Yasuda": partial(slit, pn.CarreauYasuda(2, 0.05, 5, 0.2, 0.6), accuracy=1e-5),
    "slit, Cross": partial(slit, pn.Cross(5, 0.02, 10, 0.9)),
    "slit, own law": partial(slit, pn.CustomFluid(lambda rate: 0.1 + 0.6 * rate**-0.8)),
    "slit, Bingham, plug 50%": partial(slit, pn.Bingham(1, 0.5)),
    "slit, Bingham, plug 95%": partial(slit, pn.Bingham(1, 0.95), 0.125, 2e-2),
    "slit, Herschel–Bulkley": partial(slit, pn.HerschelBulkley(1, 1.5, 0.7), accuracy=1e-2),
    "suction layer, 1/30": partial(suction, 1 / 30),
    "Brinkman layer, 1/50": partial(brinkman, 0.02),
    "long channel, n = 0.3": partial(long_channel, 0.3),
    "Couette, n = 0.2": partial(couette, _power_law(0.2)),
    "Couette, n = 2.5": partial(couette, _power_law(2.5), 1e-4),
    "Couette, Bingham": partial(couette, pn.Bingham(1, 10)),
    "L-shape, energy": partial(l_shape, "energy"),
    "L-shape, probe": partial(l_shape, "probe"),
    "Kovasznay, energy": partial(kovasznay, "energy"),
    "Kovasznay, pressure": partial(kovasznay, "pressure"),
    "cavity, Re = 100": partial(cavity, 1e-2, 2, -0.2140424, 5e-8),
    "cavity, Re = 1000": partial(cavity, 1e-3, 2, -0.1189366, 5e-8, "psi_min"),
    "cavity, r = 1.5": partial(cavity, 1e-2, 1.5, -0.12357, 5e-6),
    "cylinder, drag": partial(cylinder, 2, "drag", 5.57953523, 5e-9, 1e-4),
    "cylinder, lift": partial(cylinder, 2, "lift", 0.01061895, 5e-9, 1e-2),
    "cylinder, Δp": partial(cylinder, 2, "drop", 0.11752017, 5e-9, 1e-3),
    "cylinder, r = 1.5, drag": partial(cylinder, 1.5, "drag", 3.02387, 5e-6, 1e-3),
    "cylinder, r = 1.5, lift": partial(cylinder, 1.5, "lift", -0.01447, 5e-6, 5e-3),
    "3D duct": duct,
    "3D pipe, n = 0.5": partial(pipe, 0.5),
    "Taylor–Green, Euler": partial(taylor_green, "implicit-euler", 10),
    "Taylor–Green, midpoint": partial(taylor_green, "midpoint", 5),
    "start-up, semi-implicit": partial(start_up, steps=6, scheme="semi-implicit-euler"),
    "start-up, adaptive": partial(start_up, scheme="bdf2", adaptive=1e-2),
    "Womersley, BDF2": partial(womersley, "bdf2", 10),
    "manufactured, r = 1.5": partial(manufactured, 1.5),
    "3D manufactured, r = 2.5": partial(manufactured, 2.5, 3),
}
