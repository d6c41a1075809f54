"""Cross sections of ducts, and the flows along them that are known exactly."""

from functools import cache

import ngsolve as ng
import numpy as np
from netgen import occ
from scipy.integrate import quad
from scipy.optimize import fsolve

import pnsolve as pn


@cache
def square(h: float = 0.25) -> ng.Mesh:
    """The unit square, whose boundary is "wall"."""
    face = occ.WorkPlane().Rectangle(1, 1).Face()
    face.edges.name = "wall"
    return pn.read_mesh(face, h=h)


@cache
def ellipse(h: float = 0.4) -> ng.Mesh:
    """Its half axes are 2 and 1, and its boundary is "wall"."""
    face = occ.WorkPlane().Ellipse(2, 1).Face()
    face.edges.name = "wall"
    return pn.read_mesh(face, h=h, order=5)


@cache
def annulus(outer: float, inner: float, offset: float, h: float, order: int = 4) -> ng.Mesh:
    """Between the "hole" round the origin and the "pipe" round (offset, 0)."""
    hole = occ.WorkPlane().Circle(0, 0, outer).Face()
    pipe = occ.WorkPlane().Circle(offset, 0, inner).Face()
    hole.edges.name, pipe.edges.name = "hole", "pipe"
    return pn.read_mesh(hole - pipe, h=h, order=order)


def friction(result: pn.Result, n: float) -> float:
    """Return Fanning's f·Re for a power law with K = 1, where Re = U^(2−n) D_hⁿ."""
    area, rim = (ng.Integrate(1, result.mesh, where, order=12) for where in (ng.VOL, ng.BND))
    stress, speed = result.duct.pressure_gradient * area / rim, result.duct.flow_rate / area
    return 2 * stress * (4 * area / rim / speed) ** n


def piercy(outer: float, inner: float, offset: float) -> float:
    """Return the flow rate of an eccentric annulus, for a unit gradient and a unit viscosity."""
    focus = (outer**2 - inner**2 + offset**2) / (2 * offset)
    pole = np.sqrt(focus**2 - outer**2)
    alpha, beta = np.arctanh(pole / focus), np.arctanh(pole / (focus - offset))
    n = np.arange(1, 200)
    series = np.sum(n * np.exp(-n * (beta + alpha)) / np.sinh(n * (beta - alpha)))
    loss = 4 * (offset * pole) ** 2 * (1 / (beta - alpha) + 2 * series)
    return float(np.pi / 8 * (outer**4 - inner**4 - loss))


def helical(n: float, inner: float, rate: float, gradient: float) -> tuple[float, float]:
    """Return the flow rate and the torque on the pipe, in a concentric annulus of outer radius 1.

    The fluid is a power law with K = 1. Its stresses are −B/r² round the axis and C/r − G r/2 along
    it, and B and C are those for which it sticks to both walls.
    """

    def shears(r: float, B: float, C: float) -> np.ndarray:
        stress = np.array([-B / r**2, C / r - gradient * r / 2])
        return stress * np.linalg.norm(stress) ** (1 / n - 1)

    def across(part: int, power: int, constants: np.ndarray) -> float:
        return quad(lambda r: shears(r, *constants)[part] * r**power, inner, 1, epsabs=1e-13)[0]

    guess = rate**n * inner**2, gradient * inner / 2
    found = fsolve(lambda c: [across(0, -1, c) + rate, across(1, 0, c)], guess, xtol=1e-12)
    return -np.pi * across(1, 2, found), -2 * np.pi * found[0]
