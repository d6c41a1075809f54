"""Everything that depends on the mesh, k and the kinds of boundary, and on nothing else."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeVar

import ngsolve as ng
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pnsolve.errors import InputError
from pnsolve.model.flow import Flow
from pnsolve.scheme import forms, reference
from pnsolve.scheme.sparse import assemble, assemble_vector, factorise, interpolate
from pnsolve.scheme.tabulation import Tabulation, flat
from pnsolve.scheme.topology import Face, Topology, face_kinds

T = TypeVar("T")


class Spaces:
    """BDM_k velocities and discontinuous P_(k−1) pressures, with their linear operators."""

    def __init__(self, mesh: ng.Mesh, k: int, kinds: Mapping[str, Face]) -> None:
        self.mesh, self.k, self.kinds, self.dim = mesh, k, dict(kinds), mesh.dim
        self.periodic = Face.INTERIOR in kinds.values()
        self.velocity = self.joined(ng.HDiv(mesh, order=k))
        self.pressure = ng.L2(mesh, order=k - 1)
        self.topology = Topology(self.velocity, kinds)
        # Exact for c_h on straight cells, with degrees to spare for the viscous terms.
        self.tables = self._tabulate(max(2 * k + 2, 3 * k - 1), max(2 * k + 2, 3 * k))
        self.dx = ng.dx(intrules=self.tables.cell_rule.for_ngsolve())

        w, v = self.velocity.TnT()
        q = self.pressure.TestFunction()
        self.mass = assemble(forms.mass(w, v, self.dx), self.velocity)
        self.mass_diagonal = self.mass.diagonal()
        self.divergence = assemble(forms.divergence(w, q, self.dx), self.velocity, self.pressure)
        self.divergence.data[np.abs(self.divergence.data) < 1e-13] = 0  # entries have no unit
        self.divergence.eliminate_zeros()
        self._gradient = sp.csr_array(self.divergence.T)

        self.boundary = Boundary(self.tables)
        self.free = self.mass_diagonal > 0
        self.free[self.boundary.fixed] = False
        self.closed = not self.tables.open.size
        self.volume = float(self.tables.dx.sum())
        walls = self.boundary.ds.sum()
        # The side of a square or cube, and twice the width of a long channel.
        self.length = float(
            2 * self.dim * self.volume / walls if walls else self.volume ** (1 / self.dim)
        )
        self._derived: dict[Any, Any] = {}
        self._check_connected()

    def joined(self, space: ng.FESpace) -> ng.FESpace:
        """The space, made periodic if the flow is."""
        return ng.Periodic(space) if self.periodic else space

    def derived(self, build: Callable[..., T], *arguments: str) -> T:
        """Return build(self, *arguments), built once and kept as long as these spaces are."""
        if (build, arguments) not in self._derived:
            self._derived[build, arguments] = build(self, *arguments)
        return self._derived[build, arguments]

    def _tabulate(self, cell_degree: int, face_degree: int) -> Tabulation:
        cell_rule = reference.rule(self.dim, cell_degree)
        face_rule = reference.symmetric_rule(self.dim - 1, face_degree)
        return Tabulation(self.velocity, self.k, self.topology, cell_rule, face_rule)

    @cached_property
    def fine_tables(self) -> Tabulation:
        """Tables with enough points to measure an error."""
        degree = 2 * self.k + (8 if self.dim == 2 else 4)
        return self._tabulate(degree, degree + (4 if self.dim == 2 else 0))

    def _check_connected(self) -> None:
        neighbour = self.topology.neighbour
        cells = np.broadcast_to(np.arange(self.mesh.ne), neighbour.shape)
        graph = sp.coo_array((np.ones(cells.size), (cells.ravel(), neighbour.ravel())))
        pieces = connected_components(graph, directed=False, return_labels=False)
        if pieces > 1:
            raise InputError(
                f"the mesh falls into {pieces} pieces that share no face: "
                "join them (glue the shapes before meshing), or solve each on its own"
            )

    def shear_scale(self, speed: float) -> float:
        """U/L. A flow at rest has no speed of its own, and any will do for it."""
        return (speed or 1.0) / self.length

    def norm(self, u: np.ndarray) -> float:
        """The root mean square of a velocity."""
        return float(np.sqrt(max(u @ (self.mass @ u), 0) / self.volume))

    @cached_property
    def _projector(self) -> tuple[np.ndarray, np.ndarray, Any]:
        """Weights W and the factors of B W Bᵀ, a graph Laplacian with small blocks beside it."""
        weights = np.divide(1, self.mass_diagonal, np.zeros(len(self.free)), where=self.free)
        laplacian = self.divergence @ sp.diags_array(weights) @ self.divergence.T
        constant = interpolate(self.pressure, 1).vec.FV().NumPy().round(12)
        if self.closed:  # the pressure is known up to a constant
            pin = sp.coo_array(([laplacian.diagonal()[0] or 1.0], ([0], [0])), laplacian.shape)
            laplacian = laplacian + pin
        return weights, constant, factorise(laplacian)

    def solenoidal(self, u: np.ndarray) -> np.ndarray:
        """A divergence-free velocity near u, with the same fixed unknowns."""
        weights, _, factors = self._projector
        return u - weights * (self._gradient @ factors.solve(self.divergence @ u))

    def split(self, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pressure p that best balances a momentum residual r, and the rest, r + Bᵀp."""
        weights, constant, factors = self._projector
        p = -factors.solve(self.divergence @ (weights * residual))
        if self.closed:
            p -= constant * (self._pressure_integrals @ p) / (self._pressure_integrals @ constant)
        return p, residual + self._gradient @ p

    @cached_property
    def _pressure_integrals(self) -> np.ndarray:
        return assemble_vector(self.pressure.TestFunction() * self.dx, self.pressure)


class Boundary:
    """The quadrature points of the outer boundary, and the unknowns that hold u·n there."""

    def __init__(self, tables: Tabulation) -> None:
        self.index = np.flatnonzero(tables.kind != Face.INTERIOR)  # into [face point, cell]
        self.kind = tables.kind.ravel()[self.index]
        self.points = tables.face_points[np.unravel_index(self.index, tables.kind.shape)]
        self.normal = flat(tables.normal)[:, self.index]
        self.ds = tables.ds.ravel()[self.index]
        owner = tables.per_point(tables.topology.boundary).ravel()[self.index]
        self.named = {name: owner == i for i, name in enumerate(tables.topology.names)}

        # The flux density at each point, first of the coefficients [i, function, cell].
        point, cell = np.divmod(self.index, tables.topology.size)
        values = flat(tables.area)[:, None, self.index] * tables.phi_face[point].T
        columns = np.arange(tables.dim * tables.basis.size)[:, None] * tables.topology.size + cell
        rows = np.broadcast_to(np.arange(len(cell)), columns.shape)
        shape = (len(cell), tables.expansion.shape[0])
        local = sp.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), shape)
        density = local @ tables.expansion  # [point, unknown], of the flux on the reference face
        density.data[np.abs(density.data) < 1e-9] = 0  # entries have no unit
        density.eliminate_zeros()

        self._weights = np.tile(tables.face_rule.weights, tables.dim + 1)[point]
        self.sealed = self.kind <= Face.SLIP
        self.fixed = np.unique(density[self.sealed].indices)
        self._density = density[:, self.fixed]
        gram = self._density.T @ sp.diags_array(self._weights) @ self._density
        self._gram = factorise(gram).solve if self.fixed.size else np.asarray

    def moments(self, normal_velocity: np.ndarray) -> np.ndarray:
        """The fixed unknowns of the velocity whose u·n is the projection of these values."""
        return self._gram((normal_velocity * self.ds) @ self._density)

    def reaction(self, residual: np.ndarray) -> np.ndarray:
        """The normal stress at each point that balances a residual in the fixed unknowns."""
        return self._density @ self._gram(residual[self.fixed])


# Enough for a slider that moves to and fro, and small beside a laptop's memory.
_KEPT, _KEPT_UNKNOWNS = 4, 400_000
_cache: OrderedDict[tuple[Any, ...], Spaces] = OrderedDict()
_lock = threading.Lock()


def spaces_for(flow: Flow, k: int) -> Spaces:
    """The spaces of a flow. The last few are kept, so that a change of fluid reuses them."""
    mesh, kinds = flow.mesh, face_kinds(flow)
    shape = hashlib.sha1(mesh.ngmesh.Coordinates().tobytes())
    if mesh.deformation:
        shape.update(mesh.deformation.vec.FV().NumPy())
    names = tuple(mesh.GetBoundaries())
    key = (id(mesh), mesh.ne, mesh.GetCurveOrder(), shape.digest(), names, k, *kinds.items())
    with _lock:
        spaces = _cache.pop(key, None) or Spaces(mesh, k, kinds)
        while len(_cache) >= _KEPT or sum(len(s.free) for s in _cache.values()) > _KEPT_UNKNOWNS:
            _cache.popitem(last=False)
        _cache[key] = spaces
    return spaces
