"""The 3D preconditioner and its parts, and the refusal of what will not fit."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from ngsolve.meshes import MakeStructured3DMesh
from scipy.sparse.linalg import spsolve

import pnsolve as pn
from pnsolve.runs.state import Settings
from pnsolve.scheme.elements import spaces as spaces_module
from pnsolve.scheme.elements.spaces import spaces_for
from pnsolve.scheme.evaluation.equation import Equation
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.terms import TERMS
from pnsolve.solvers.linear import memory
from pnsolve.solvers.linear.hybrid.dissection import Dissection
from pnsolve.solvers.linear.hybrid.factors import HybridFactors
from pnsolve.solvers.linear.hybrid.frontal import Frontal, spread
from pnsolve.solvers.linear.krylov import gmres
from pnsolve.solvers.nonlinear.problem import Problem


def cube(n):
    return MakeStructured3DMesh(hexes=False, nx=n, ny=n, nz=n)


@pytest.mark.parametrize("cells", [1, 2, 13, 50, 333])
def test_frontal_solves_any_sum_of_cell_matrices(cells):
    """Faces are paired at random, so parts fall to pieces and a cell may meet itself."""
    rng, width = np.random.default_rng(cells), 2
    labels = np.arange(4 * cells)
    labels[: 3 * cells] //= 2
    dissection = Dissection(rng.permutation(labels).reshape(4, cells))
    local = rng.normal(size=(cells, 8, 8)) + 8 * np.eye(8)
    index = spread(dissection.face, width)
    rows, columns = np.broadcast_arrays(index[:, :, None], index[:, None])
    matrix = sp.csc_array((local.ravel(), (rows.ravel(), columns.ravel())))
    b = rng.normal(size=matrix.shape[0])
    factors = Frontal(dissection, width, (local[leaf] for leaf in dissection.leaves))
    assert factors.solve(b) == pytest.approx(spsolve(matrix, b), abs=1e-5)


def linearised(flow, k, mass):
    """At the exact velocity, or near enough."""
    flow = flow.replace(initial=flow.initial or flow.exact.velocity)
    problem = Problem(flow, Settings(k), None)
    data, boundary = problem.data, problem.data.boundary(0.0)
    u = data.admissible(data.initial()["velocity"], boundary.fixed)
    parts = (flow.fluid, 1e-4, 1e-4, boundary.wall, boundary.fields, 0 * u, mass)
    return Linearisation(Equation(problem.fields, TERMS, *parts), u)


def iterations(at):
    """Those of GMRES to recover a random divergence-free velocity to 1e-4."""
    spaces, factors = at.equation.spaces, HybridFactors(at)
    noise = np.random.default_rng(0).normal(size=len(at.u)) / np.sqrt(spaces.mass_diagonal)
    u = spaces.solenoidal(noise * spaces.free)

    def operator(v):
        return factors(at.apply(v))

    found, count, _ = gmres(operator, operator(u), spaces.mass_diagonal, 1e-4, 40)
    assert spaces.norm(found - u) < 1e-3 * spaces.norm(u)
    return count


@pytest.mark.parametrize(("nu", "mass", "most"), [(1, 0, 8), (1e-5, 2, 3)])
def test_iterations_do_not_grow_with_the_mesh_or_the_degree(nu, mass, most):
    for n, k in ((3, 1), (6, 1), (3, 2), (2, 3)):
        flow = pn.cases.manufactured3d(nu, 1.5, mesh=cube(n))
        assert iterations(linearised(flow, k, mass)) <= most + k - 1


def test_curved_cells_do_not_strain_a_moving_plug():
    assert iterations(linearised(pn.cases.pipe(1, 1.2, h=0.25), 2, 0)) <= 25


def test_factors_ignore_gradients_and_give_no_divergence():
    at = linearised(pn.cases.pipe(h=0.25), 2, 1)
    spaces, factors, rng = at.equation.spaces, HybridFactors(at), np.random.default_rng(1)
    u = factors(rng.normal(size=len(at.u)))
    assert np.abs(spaces.divergence @ u).max() < 1e-12 * np.abs(u).max()
    assert not u[~spaces.free].any()
    gradient = rng.normal(size=spaces.pressure.ndof) @ spaces.divergence
    assert np.abs(factors(gradient)).max() < 1e-12 * np.abs(u).max()


def test_a_factorisation_can_be_cancelled():
    def cancel():
        raise KeyboardInterrupt

    at = linearised(pn.cases.manufactured3d(mesh=cube(5)), 2, 1)
    with pytest.raises(KeyboardInterrupt):
        HybridFactors(at, cancel)


def test_two_threads_factorise_at_once():
    at = linearised(pn.cases.manufactured3d(mesh=cube(4)), 1, 1)
    alone = HybridFactors(at)(at.residual)
    with ThreadPoolExecutor(2) as pool:
        for found in pool.map(lambda _: HybridFactors(at)(at.residual), range(4)):
            assert found == pytest.approx(alone, abs=1e-6 * np.abs(alone).max())


def test_what_will_not_fit_is_refused_before_anything_is_built(monkeypatch):
    monkeypatch.setattr(memory, "memory_available", lambda: 2e9)
    monkeypatch.setattr(spaces_module, "Spaces", None)
    for n, k in ((10, 2), (20, 3)):  # counted on the mesh, and far past the fit
        with pytest.raises(
            ValueError, match=r"about \d+\.\d GB .* 2\.0 GB .* larger mesh .* lower k"
        ):
            pn.solve(pn.cases.manufactured3d(mesh=cube(n)), k)
    memory.check_size(pn.cases.manufactured3d(mesh=cube(10)), 1)
    with pytest.raises(ValueError, match='method="newton"'):
        pn.solve(pn.cases.manufactured3d(mesh=cube(12)), 1, method="picard")


def test_a_slender_domain_is_not_refused_for_what_a_cube_would_need(monkeypatch):
    rod = MakeStructured3DMesh(hexes=False, nx=250, ny=2, nz=2)
    monkeypatch.setattr(memory, "memory_available", lambda: 0.8 * memory.memory_needed(3, 6000, 1))
    memory.check_size(pn.cases.manufactured3d(mesh=rod), 1)
    with pytest.raises(ValueError, match="GB"):
        memory.check_size(pn.cases.manufactured3d(mesh=cube(10)), 1)


def test_the_dissection_counts_what_the_factors_hold():
    faces = spaces_for(pn.cases.manufactured3d(mesh=cube(4)), 1).topology.face
    dissection = Dissection(faces)
    identities = (np.tile(np.eye(4), (len(leaf), 1, 1)) for leaf in dissection.leaves)
    held = sum(a.size + b.size for *_, a, b in Frontal(dissection, 1, identities)._steps)
    assert held == dissection.entries
    assert sorted(np.concatenate(dissection.leaves)) == list(range(384))
