"""A peer: 2D-2 by Taylor–Hood elements and the implicit-explicit BDF2 scheme, in plain NGSolve.

The Stokes matrix is condensed and factorised once, by Cholesky's method. A step applies the
compiled convection form once, substitutes back once, and takes the force from the residual.
"""

import time

import ngsolve as ng
import numpy as np
from ngsolve import Grad, InnerProduct, div, dx

from benchmarks.street import measured, started, street

SECONDS = 3.0  # of flow; with so short a step, its second half has periods enough to time
_COMPRESSIBILITY = 1e-10  # so that the saddle point needs no pivoting
_BLOWN_UP = 1e3  # a force that only an unstable step gives


def shed_imex(start: str, h: float, order: int, dt: float) -> dict[str, float]:
    """What `street.shed` finds, or nothing if the step is too long to be stable."""
    flow = street(2, h)
    mesh, nu = flow.mesh, flow.fluid.nu
    V = ng.VectorH1(mesh, order=order, dirichlet="wall|cylinder|inlet")
    Q = ng.H1(mesh, order=order - 1)
    for dof in range(Q.ndof):  # only the velocity's bubbles can be condensed safely
        Q.SetCouplingType(dof, ng.COUPLING_TYPE.WIREBASKET_DOF)
    X = V * Q
    (u, p), (v, q) = X.TnT()
    stokes = 1.5 / dt * u * v + nu * InnerProduct(Grad(u), Grad(v)) - p * div(v) - q * div(u)
    stokes = (stokes - _COMPRESSIBILITY * p * q) * dx
    whole = ng.BilinearForm(stokes).Assemble().mat
    condensed = ng.BilinearForm(stokes, condense=True, symmetric=True).Assemble()
    identity = ng.IdentityMatrix(X.ndof)
    inverse = condensed.mat.Inverse(X.FreeDofs(coupling=True), inverse="sparsecholesky")
    inverse = (identity + condensed.harmonic_extension) @ inverse
    inverse = inverse @ (identity + condensed.harmonic_extension_trans) + condensed.inner_solve
    mass = ng.BilinearForm(u * v / dt * dx, check_unused=False).Assemble().mat
    mass = mass.DeleteZeroElements(0)
    convection = ng.BilinearForm(((Grad(u) * u) * v).Compile() * dx, nonassemble=True)

    state, data, lifting = (ng.GridFunction(X) for _ in range(3))
    inflow = ng.CF((6 * ng.y * (0.41 - ng.y) / 0.41**2, 0))
    data.components[0].Set(inflow, definedon=mesh.Boundaries("inlet"))
    lifting.components[0].Set((0, 1), definedon=mesh.Boundaries("cylinder"))
    state.components[0].Set(started(start))
    offset = (data.vec - inverse * (whole * data.vec)).Evaluate()
    reaction = (whole * lifting.vec).Evaluate()
    before, mixed, right = (state.vec.CreateVector() for _ in range(3))
    before.data = state.vec

    forces, clock = [], []
    for _ in range(round(SECONDS / dt)):
        mixed.data = 2 * state.vec - before
        convection.Apply(mixed, right)
        mixed.data = 2 * state.vec - 0.5 * before
        right *= -1
        right.data += mass * mixed
        before.data = state.vec
        state.vec.data = inverse * right + offset
        forces.append(InnerProduct(right, lifting.vec) - InnerProduct(reaction, state.vec))
        clock.append(time.process_time())
        if not abs(forces[-1]) < _BLOWN_UP:
            return {}
    return measured(dt * np.arange(len(forces)), forces, clock)
