"""The scheme of Beirão da Veiga, Di Pietro and Haile as NGSolve forms, one term a function.

    (∂u/∂t, v) + a_h(u, v) + b_h(v, p) + c_h(u, u, v) + j_h(u; u, v) = (f, v),   b_h(u, q) = 0

    a_h(w, v) = ∫ σ(G_h w) : G_h v + Σ_F h_F^(1−r) ∫_F σ([w])·[v]

In each term w is the trial function, v the test function, and z the velocity at which the
coefficients are frozen; z = w gives the nonlinear term. Face terms take the jumps as arguments,
so that one function serves interior faces ([w] = w − w'), walls (w) and boundary data (g).
"""

from collections.abc import Callable

import ngsolve as ng
from ngsolve import CoefficientFunction as CF
from ngsolve import IfPos, InnerProduct
from ngsolve.comp import DifferentialSymbol as Measure
from ngsolve.comp import SumOfIntegrals as Form

Law = Callable[[CF], CF]  # γ̇² ↦ μ


def jump(v: CF) -> CF:
    """[v] on an interior face."""
    return v - v.Other()


def average(v: CF) -> CF:
    """{v} on an interior face."""
    return (v + v.Other()) / 2


def normal(v: CF) -> CF:
    """The unit normal of a face, with as many components as v."""
    return ng.specialcf.normal(v.dims[0])


def tangential(v: CF) -> CF:
    """v − (v·n) n"""
    return v - (v * normal(v)) * normal(v)


def grad(v: CF) -> CF:
    """∇_h v, with entries ∂vᵢ/∂xⱼ."""
    return ng.Grad(v)


def inward(z: CF) -> CF:
    """max(−z·n, 0)"""
    return IfPos(z * normal(z), 0, -z * normal(z))


def mass(w: CF, v: CF, dx: Measure) -> Form:
    """∫ w·v; with the force for w, the load."""
    return InnerProduct(w, v) * dx


def divergence(v: CF, q: CF, dx: Measure) -> Form:
    """b_h(v, q) = −∫ q ∇·v"""
    return -q * ng.div(v) * dx


def broken_gradient(w: CF, tau: CF, dx: Measure) -> Form:
    """∫ ∇_h w : τ, the first part of ∫ G_h w : τ."""
    return InnerProduct(grad(w), tau) * dx


def lifting(jump_w: CF, average_tau: CF, dF: Measure) -> Form:
    """−∫ R_h w : τ = −Σ_F ∫_F [w]·({τ} n), the second part of ∫ G_h w : τ."""
    return -jump_w * (average_tau * normal(jump_w)) * dF


def viscous(law: Law, stress: str, Gz: CF, Gw: CF, Gv: CF, dx: Measure) -> Form:
    """∫ σ(G_h w) : G_h v, with σ = μ(|G|) G, or σ = 2 μ(√(2 D:D)) D for D = sym G."""
    if stress == "gradient":
        return law(InnerProduct(Gz, Gz)) * InnerProduct(Gw, Gv) * dx
    Dz, Dw = ng.Sym(Gz), ng.Sym(Gw)
    return 2 * law(2 * InnerProduct(Dz, Dz)) * InnerProduct(Dw, Gv) * dx


def penalty(law: Law, h: CF, jump_z: CF, jump_w: CF, jump_v: CF, dF: Measure) -> Form:
    """Σ_F ∫_F σ([w]/h_F)·[v], which for the power law is Σ_F h_F^(1−r) ∫_F σ([w])·[v]."""
    return law(InnerProduct(jump_z, jump_z) / (h * h)) / h * (jump_w * jump_v) * dF


def convection(z: CF, w: CF, v: CF, dx: Measure, dF: Measure) -> Form:
    """c_h(z, w, v) = ∫ (z·∇_h) w · v − Σ_F ∫_F (z·n) [w]·{v}, over interior faces."""
    return (grad(w) * z) * v * dx - (z * normal(z)) * (jump(w) * average(v)) * dF


def upwinding(gamma: CF, w: CF, v: CF, dF: Measure) -> Form:
    """j_h(z; w, v) = Σ_F γ_F ∫_F [w]·[v], over interior faces, γ_F = max(‖z·n‖∞, C_F)."""
    return gamma * (jump(w) * jump(v)) * dF


def inflow(z: CF, jump_w: CF, v: CF, ds: Measure) -> Form:
    """∫ max(−z·n, 0) [w]·v on Dirichlet faces: what enters carries the boundary's velocity."""
    return inward(z) * (jump_w * v) * ds


def backflow(z: CF, w: CF, v: CF, ds: Measure) -> Form:
    """½ ∫ max(−z·n, 0) w·v on open faces: what enters there brings no kinetic energy."""
    return inward(z) / 2 * (w * v) * ds
