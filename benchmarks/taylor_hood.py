"""A peer: steady strain-law flow by Taylor–Hood elements and Newton's method, in plain NGSolve.

It has what a practised user would give it: static condensation, a Jacobian written out by hand,
compiled coefficients, a Stokes start, Picard sweeps until Newton is safe, a line search, a reused
symbolic factorisation, and forces from the residual.
"""

import ngsolve as ng
import numpy as np
from ngsolve import Grad, InnerProduct, Sym, div, dx


def solve_taylor_hood(
    mesh: ng.Mesh,
    order: int,
    nu: float,
    r: float,
    walls: str,
    moving: tuple[str, ng.CoefficientFunction],
    closed: bool,
    tol: float = 1e-6,
) -> tuple[ng.GridFunction, ng.BaseVector]:
    """Return the solution (velocity, pressure) and its residual."""
    V = ng.VectorH1(mesh, order=order, dirichlet=f"{walls}|{moving[0]}")
    Q = ng.H1(mesh, order=order - 1)
    for dof in range(Q.ndof):  # only the velocity's bubbles can be condensed safely
        Q.SetCouplingType(dof, ng.COUPLING_TYPE.WIREBASKET_DOF)
    X = V * Q
    (u, p), (v, q) = X.TnT()
    state = ng.GridFunction(X)
    z, pressure = state.components
    z.Set(moving[1], definedon=mesh.Boundaries(moving[0]), dual=True)
    z.vec.FV().NumPy()[np.array(list(V.GetDofs(mesh.Boundaries(walls))))] = 0
    free = X.FreeDofs(coupling=True)
    if closed:
        free.Clear(V.ndof)

    exponent, inertia, newton = ng.Parameter(0), ng.Parameter(0), ng.Parameter(0)
    gradient = Grad(z)
    D = Sym(gradient)
    square = 2 * InnerProduct(D, D) + 1e-8
    mu = (2 * nu * square**exponent).Compile()
    Du, Dv = Sym(Grad(u)), Sym(Grad(v))
    tangent = Du + newton * 4 * exponent / square * InnerProduct(D, Du) * D
    form = mu * InnerProduct(tangent, Dv) + inertia * (Grad(u) * z + newton * gradient * u) * v
    jacobian = ng.BilinearForm((form - p * div(v) - q * div(u)).Compile() * dx, condense=True)
    form = 2 * nu * (2 * InnerProduct(Du, Du) + 1e-8) ** exponent * InnerProduct(Du, Dv)
    form += inertia * (Grad(u) * u) * v - p * div(v) - q * div(u)
    equation = ng.BilinearForm(form.Compile() * dx, nonassemble=True)

    residual, right, step = (state.vec.CreateVector() for _ in range(3))
    unknown, inverse = np.array(list(X.FreeDofs())), None

    def size() -> float:
        equation.Apply(state.vec, residual)
        return float(np.linalg.norm(residual.FV().NumPy()[unknown]))

    for _ in range(200):
        before = size()
        jacobian.Assemble()
        if inverse is None:
            inverse = jacobian.mat.Inverse(free, inverse="umfpack")
        else:
            inverse.Update()
        right.data = residual + jacobian.harmonic_extension_trans * residual
        step.data = inverse * right
        step.data += jacobian.harmonic_extension * step
        step.data += jacobian.inner_solve * right
        state.vec.data -= step
        change = np.linalg.norm(step.FV().NumPy()[: V.ndof]) / ng.Norm(z.vec)
        if change < tol:
            size()
            return state, residual
        share = 1.0
        while newton.Get() and share > 0.2 and size() > before:
            share /= 2
            state.vec.data += share * step
        exponent.Set(r / 2 - 1)
        inertia.Set(1)
        newton.Set(max(newton.Get(), change < 0.05))
    raise RuntimeError("Taylor–Hood did not converge")


def force_on(state: ng.GridFunction, residual: ng.BaseVector, boundary: str) -> float:
    """The x component of the fluid's force on a boundary."""
    test = ng.GridFunction(state.space)
    test.components[0].Set((1, 0), definedon=state.space.mesh.Boundaries(boundary))
    return -InnerProduct(residual, test.vec)
