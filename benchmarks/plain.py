"""The paper's algorithm written the plain way: Picard, with one saddle-point UMFPACK a sweep.

It shares no numerics with pnsolve, and so serves as both the baseline for speed and a second
implementation for the tests. It takes the 2D gradient power law on straight triangles, with the
same quadrature and regularisation as pnsolve so that the two can agree to solver tolerance.
"""

from collections.abc import Callable

import ngsolve as ng
import numpy as np
import scipy.sparse as sp
from ngsolve import IfPos, InnerProduct, ds, dx

SAFEGUARD = 1e-4


def _matrix(form: ng.comp.SumOfIntegrals, space: ng.FESpace) -> sp.csr_array:
    bilinear = ng.BilinearForm(space, check_unused=False)
    bilinear += form
    values, columns, rows = (np.array(part) for part in bilinear.Assemble().mat.CSR())
    matrix = sp.csr_array((values, columns, rows.astype(np.int32)), (space.ndof, space.ndof))
    matrix.eliminate_zeros()
    return matrix


def _vector(form: ng.comp.SumOfIntegrals, space: ng.FESpace) -> np.ndarray:
    linear = ng.LinearForm(space)
    linear += form
    return linear.Assemble().vec.FV().NumPy().copy()


def _array(field: ng.GridFunction) -> np.ndarray:
    return field.vec.FV().NumPy()


def _umfpack(matrix: sp.sparray, right: np.ndarray) -> np.ndarray:
    coo, n = matrix.tocoo(), len(right)
    stored = ng.la.SparseMatrixd.CreateFromCOO(
        coo.row.tolist(), coo.col.tolist(), coo.data.tolist(), n, n
    )
    b, x = stored.CreateColVector(), stored.CreateColVector()
    b.FV().NumPy()[:] = right
    x.data = stored.Inverse(inverse="umfpack") * b
    return x.FV().NumPy().copy()


class _Faces:
    """h_F and γ_F, one number a face."""

    def __init__(self, mesh: ng.Mesh, k: int) -> None:
        space = ng.FacetFESpace(mesh, order=0)
        self.h, self.gamma = ng.GridFunction(space), ng.GridFunction(space)
        self.edges = np.array([[edge.nr for edge in cell.edges] for cell in mesh.Elements()])
        corners = np.array([[mesh[v].point for v in cell.vertices] for cell in mesh.Elements()])
        ends = [(2, 0), (1, 2), (0, 1)]  # of NGSolve's local edges
        tangents = np.stack([corners[:, b] - corners[:, a] for a, b in ends], axis=1)
        lengths = np.linalg.norm(tangents, axis=2)
        _array(self.h)[self.edges] = lengths
        self.normals = tangents[..., ::-1] * (1, -1) / lengths[..., None]
        vertices, along = np.array([(1, 0), (0, 1), (0, 0)]), np.linspace(0, 1, 8 * k + 1)
        points = [tuple(vertices[a] * (1 - s) + vertices[b] * s) for a, b in ends for s in along]
        self.points = mesh.MapToAllElements(ng.IntegrationRule(points, [1] * len(points)), ng.VOL)

    def update(self, z: ng.GridFunction) -> None:
        values = z(self.points).reshape(*self.edges.shape, -1, 2)
        flux = np.abs(np.einsum("efsi,efi->efs", values, self.normals)).max(axis=2)
        _array(self.gamma)[self.edges] = np.maximum(flux, SAFEGUARD)


def solve_plain(
    mesh: ng.Mesh,
    k: int,
    nu: float,
    r: float,
    t_end: float,
    steps: int,
    *,
    floor: float,
    force: Callable[[float], ng.CoefficientFunction] | None = None,
    initial: ng.CoefficientFunction | None = None,
    inflow: ng.CoefficientFunction | None = None,
    tol: float = 1e-7,
) -> tuple[ng.GridFunction, int]:
    """Return the final velocity and the number of sweeps.

    With `inflow`, the boundaries are "inlet", "wall" and "outlet"; without, all are no-slip.
    `floor` is the shear rate that regularises the law.
    """
    walls = ".*" if inflow is None else "inlet|wall"
    V = ng.HDiv(mesh, order=k, dirichlet=walls, dgjumps=True)
    Q, S = ng.L2(mesh, order=k - 1), ng.L2(mesh, order=k) ** 4
    cell = {ng.TRIG: ng.IntegrationRule(ng.TRIG, max(2 * k + 2, 3 * k - 1))}
    face = {ng.SEGM: ng.IntegrationRule(ng.SEGM, max(2 * k + 2, 3 * k))}
    dT, dF, n = dx(intrules=cell), dx(skeleton=True, intrules=face), ng.specialcf.normal(2)
    faces = _Faces(mesh, k)

    def on(names: str) -> ng.comp.DifferentialSymbol:
        return ds(skeleton=True, definedon=mesh.Boundaries(names), intrules=face)

    def jump(v: ng.CoefficientFunction) -> ng.CoefficientFunction:
        return v - v.Other()

    def mu(A: ng.CoefficientFunction) -> ng.CoefficientFunction:
        return nu * (InnerProduct(A, A) + floor**2) ** (r / 2 - 1)

    X = ng.FESpace([V, S], dgjumps=True)
    (u, _), (_, entries) = X.TnT()
    tau, mean = entries.Reshape((2, 2)), ((entries + entries.Other()) / 2).Reshape((2, 2))
    lifted = InnerProduct(ng.Grad(u), tau) * dT - jump(u) * (mean * n) * dF
    lifted -= u * (tau * n) * on(walls)
    sigma, s = S.TnT()
    inverse_mass = sp.diags_array(1 / _matrix(InnerProduct(sigma, s) * dT, S).diagonal())
    G = inverse_mass @ _matrix(lifted, X)[V.ndof :, : V.ndof]
    Y = V * Q
    B = _matrix(-Y.TestFunction()[1] * ng.div(Y.TrialFunction()[0]) * dT, Y)[V.ndof :, : V.ndof]
    u, v = V.TnT()
    M = _matrix(u * v * dT, V)

    z, Gz = ng.GridFunction(V), ng.GridFunction(S)
    if initial is not None:
        interpolant = ng.GridFunction(ng.HDiv(mesh, order=k, RT=True))
        interpolant.Set(initial, dual=True, bonus_intorder=8)
        z.Set(interpolant, dual=True)
    data, Gg = np.zeros(V.ndof + Q.ndof), np.zeros(S.ndof)
    free = np.r_[list(V.FreeDofs()), np.ones(Q.ndof, dtype=bool)]
    free[V.ndof] = inflow is not None  # in a closed domain, fix the pressure's constant
    entering = IfPos(z * n, 0, -z * n)
    weight = mu(jump(z) / faces.h) / faces.h + faces.gamma
    form = (ng.Grad(u) * z) * v * dT + weight * jump(u) * jump(v) * dF
    form -= (z * n) * jump(u) * (v + v.Other()) / 2 * dF
    form += mu(z / faces.h) / faces.h * u * v * on(".*" if inflow is None else "wall")
    if inflow is not None:
        boundary = ng.GridFunction(V)
        boundary.Set(inflow, definedon=mesh.Boundaries("inlet"), bonus_intorder=4)
        data[: V.ndof] = _array(boundary)
        Gg = inverse_mass @ _vector(inflow * (s.Reshape((2, 2)) * n) * on("inlet"), S)
        inlet_weight = mu((z - inflow) / faces.h) / faces.h + entering
        form += inlet_weight * u * v * on("inlet") + entering / 2 * u * v * on("outlet")

    dt, sweeps = t_end / steps, 0
    for step in range(1, steps + 1):
        load = M @ _array(z) / dt
        if force is not None:
            load += _vector(force(step * dt) * v * dx(intrules=_load_rule(k)), V)
        for _ in range(500):
            faces.update(z)
            _array(Gz)[:] = G @ _array(z) + Gg
            # At rest the law says nothing, so the very first sweep has the viscosity ν.
            D = _matrix((mu(Gz) if _array(z).any() else nu) * InnerProduct(sigma, s) * dT, S)
            A = M / dt + G.T @ D @ G + _matrix(form, V)
            right = load - G.T @ (D @ Gg)
            if inflow is not None:
                right += _vector(inlet_weight * inflow * v * on("inlet"), V)
            K = sp.block_array([[A, B.T], [B, None]], format="csr")
            x = data.copy()
            x[free] = _umfpack(K[free][:, free], (np.r_[right, np.zeros(Q.ndof)] - K @ data)[free])
            change = x[: V.ndof] - _array(z)
            _array(z)[:] = x[: V.ndof]
            sweeps += 1
            if change @ M @ change < tol**2 * (_array(z) @ M @ _array(z)):
                break
        else:
            raise RuntimeError(f"Picard did not converge in step {step}")
    return z, sweeps


def _load_rule(k: int) -> dict[ng.ET, ng.IntegrationRule]:
    return {ng.TRIG: ng.IntegrationRule(ng.TRIG, k + 11)}
