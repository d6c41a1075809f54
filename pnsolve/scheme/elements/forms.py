"""The notation of the paper in NGSolve, and the forms that define the spaces' linear operators.

    (∂u/∂t, v) + a_h(u, v) + b_h(v, p) + c_h(u, u, v) + j_h(u; u, v) = (f, v),   b_h(u, q) = 0

b_h and the lifted gradient G_h are here. All other terms are in `terms`.
"""

from typing import NamedTuple, TypeAlias

import ngsolve as ng
from ngsolve import CoefficientFunction as CF
from ngsolve import InnerProduct

Measure: TypeAlias = ng.comp.DifferentialSymbol
Form: TypeAlias = ng.comp.SumOfIntegrals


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
    normal: CF  # v·n


def tangential(v: CF, dim: int) -> CF:
    """v − (v·n) n, in the `dim` components of the mesh. Any other is zero."""
    n = ng.specialcf.normal(dim)
    along = v[:dim] - (v[:dim] * n) * n
    return CF((along, *[0] * (v.dim - dim)))


def positive_part(a: CF) -> CF:
    """max(a, 0)"""
    return ng.IfPos(a, a, 0)


def mass(w: CF, v: CF) -> CF:
    """The integrand of ∫ w·v; with the force for w, that of the load."""
    return InnerProduct(w, v)


def divergence(v: CF, q: CF) -> CF:
    """The integrand of b_h(v, q) = −∫ q ∇·v."""
    return -q * ng.div(v)


def broken_gradient(grad_w: CF, tau: CF) -> CF:
    """The integrand of ∫ ∇_h w : τ, the first part of ∫ G_h w : τ."""
    return InnerProduct(grad_w, tau)


def lifting(jump_w: CF, mean_tau: CF, n: CF) -> CF:
    """The integrand of −∫ R_h w : τ = −Σ_F ∫_F [w]·({τ} n), the second part of ∫ G_h w : τ."""
    return -jump_w * (mean_tau * n)
