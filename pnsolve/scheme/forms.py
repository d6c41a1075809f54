"""The notation of the paper in NGSolve, and the forms that define the spaces' linear operators.

    (∂u/∂t, v) + a_h(u, v) + b_h(v, p) + c_h(u, u, v) + j_h(u; u, v) = (f, v),   b_h(u, q) = 0

b_h and the lifted gradient G_h are here. All other terms are in `terms`.
"""

from typing import NamedTuple

import ngsolve as ng
from ngsolve import CoefficientFunction as CF
from ngsolve import InnerProduct
from ngsolve.comp import DifferentialSymbol as Measure
from ngsolve.comp import SumOfIntegrals as Form


class InCell(NamedTuple):
    """A velocity as a cell's integrand sees it."""

    value: CF
    gradient: CF  # ∇_h, with entries ∂vᵢ/∂xⱼ
    lifted: CF  # G_h


class OnFace(NamedTuple):
    """A velocity as a face's integrand sees it. `topology.Face` says what a boundary's jump is."""

    value: CF  # on the side that the normal leaves
    jump: CF
    mean: CF

    @property
    def normal(self) -> CF:
        """v·n"""
        return self.value * normal(self.value)


def average(v: CF) -> CF:
    """{v} on an interior face."""
    return (v + v.Other()) / 2


def normal(v: CF) -> CF:
    """The unit normal of a face, with as many components as v."""
    return ng.specialcf.normal(v.dims[0])


def tangential(v: CF) -> CF:
    """v − (v·n) n"""
    return v - (v * normal(v)) * normal(v)


def positive_part(a: CF) -> CF:
    """max(a, 0)"""
    return ng.IfPos(a, a, 0)


def mass(w: CF, v: CF, dx: Measure) -> Form:
    """∫ w·v; with the force for w, the load."""
    return InnerProduct(w, v) * dx


def divergence(v: CF, q: CF, dx: Measure) -> Form:
    """b_h(v, q) = −∫ q ∇·v"""
    return -q * ng.div(v) * dx


def broken_gradient(w: CF, tau: CF, dx: Measure) -> Form:
    """∫ ∇_h w : τ, the first part of ∫ G_h w : τ."""
    return InnerProduct(ng.Grad(w), tau) * dx


def lifting(jump_w: CF, mean_tau: CF) -> CF:
    """The integrand of −∫ R_h w : τ = −Σ_F ∫_F [w]·({τ} n), the second part of ∫ G_h w : τ."""
    return -jump_w * (mean_tau * normal(jump_w))
