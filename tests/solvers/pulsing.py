"""Small flows with a pulse, and the exact answers that they have."""

import numpy as np
from netgen import occ
from scipy.special import jve

import pnsolve as pn
from tests.shapes import channel

BLOOD = pn.Newtonian.from_datasheet(mu=4e-3, density=1060)
PHASES = np.arange(200) / 200


def sine(t):
    return 1 + 0.5 * np.sin(2 * np.pi * t)


def beat(t):
    """A sharp heartbeat, with some backflow after it."""
    return 0.2 + 4 * np.exp(-(((t - 0.3) / 0.08) ** 2)) - np.exp(-(((t - 0.46) / 0.08) ** 2))


def wave(function=sine, scale=1.0):
    return pn.Waveform((PHASES, function(PHASES)), period=1, scale=scale)


def duct(inlet, outlet=None, nu=1.0, h=0.5, **options):
    ends = {"in": inlet, "out": outlet or pn.Pressure(), "wall": pn.NoSlip()}
    return pn.Flow(channel(1.0, h), pn.Newtonian(nu), ends, **options)


def charging(rate=None, **options):
    """Its Windkessel takes four periods to fill."""
    return duct(pn.Inflow(flow_rate=rate or wave()), pn.Windkessel(1, 10, 0.4), **options)


def tee(left, right, h=2e-3):
    shape = occ.WorkPlane().Rectangle(10, 2).Face()
    shape = (shape + occ.WorkPlane().MoveTo(4, 2).Rectangle(2, 2).Face()).UnifySameDomain()
    for edge in shape.edges:
        x, y = edge.center.x, edge.center.y
        edge.name = "left" if x < 0.01 else "right" if x > 9.99 else "in" if y > 3.99 else "wall"
    ends = {"in": pn.Inflow(flow_rate=wave(scale=1e-4)), "left": left, "right": right}
    mesh = pn.read_mesh(shape, h=h, scale=1e-3)
    return pn.Flow(mesh, BLOOD, ends | {"wall": pn.NoSlip()}, units="SI")


def pipe(radius, inlet):
    face = occ.WorkPlane().Rectangle(1.5 * radius, radius).Face()
    face.edges.Min(occ.Y).name, face.edges.Max(occ.Y).name = "axis", "wall"
    face.edges.Min(occ.X).name, face.edges.Max(occ.X).name = "in", "out"
    ends = {"axis": pn.Axis(), "wall": pn.NoSlip(), "in": inlet, "out": pn.Pressure()}
    return pn.Flow(pn.read_mesh(face, h=radius / 2), BLOOD, ends, axisymmetric=True, units="SI")


def womersley(radius, rate):
    """TAWSS and OSI of `BLOOD` in a pipe with this flow rate, whose period is 1."""
    harmonics = np.fft.rfft([rate(t) for t in np.arange(2048) / 2048])
    a = 1j**1.5 * radius * np.sqrt(2 * np.pi * np.arange(1, len(harmonics)) * 1060 / 4e-3)
    gain = np.r_[4, -a * jve(1, a) / (jve(0, a) - 2 * jve(1, a) / a)] * 4e-3 / (np.pi * radius**3)
    shear = np.fft.irfft(harmonics * gain)
    return abs(shear).mean(), (1 - abs(shear.mean()) / abs(shear).mean()) / 2


def mean_shear(result):
    table = result.mean_wall_shear("wall")
    return tuple(np.average(table[name], weights=table.weight) for name in ("tawss", "osi"))


def outlet_pressure(result):
    return result.force("out")[0]
