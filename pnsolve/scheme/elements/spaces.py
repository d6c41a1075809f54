"""Everything that depends on only the mesh, its coordinates, k and the kinds of boundary."""

import gc
import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable, Collection, Hashable, Mapping
from functools import cached_property, wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import ngsolve as ng
import numpy as np
import scipy.sparse as sp

from pnsolve.model.coordinates import Coordinates, Cylindrical, Extruded
from pnsolve.model.flow import Flow
from pnsolve.scheme.elements import forms, reference
from pnsolve.scheme.elements.boundary import Boundary
from pnsolve.scheme.elements.element import Element
from pnsolve.scheme.elements.extruded import ExtrudedElement
from pnsolve.scheme.elements.giving_way import give_way
from pnsolve.scheme.elements.revolved_element import RevolvedElement
from pnsolve.scheme.elements.sparse import assemble, assemble_vector, factorise
from pnsolve.scheme.elements.tabulation import Tabulation
from pnsolve.scheme.elements.topology import OPEN_ENDS, Face, Topology, face_kinds, wall_names

T = TypeVar("T")
P = ParamSpec("P")
_ELEMENTS: dict[type, type[Element]] = {
    Coordinates: Element,
    Cylindrical: RevolvedElement,
    Extruded: ExtrudedElement,
}


class Spaces:
    """Velocities of degree k and discontinuous P_(k−1) pressures, with their linear operators."""

    def __init__(
        self,
        mesh: ng.Mesh,
        k: int,
        kinds: Mapping[str, Face],
        walls: Collection[str],
        coordinates: Coordinates,
    ) -> None:
        self.mesh, self.k, self.kinds, self.dim = mesh, k, dict(kinds), mesh.dim
        self.coordinates, self.periodic = coordinates, Face.INTERIOR in kinds.values()
        fluxes, self.pressure = self.joined(ng.HDiv(mesh, order=k)), ng.L2(mesh, order=k - 1)
        self.topology = Topology(fluxes, kinds, walls)
        self.element = element = _ELEMENTS[type(coordinates)](
            fluxes, k, self.topology, coordinates, self.joined
        )
        # Exact for c_h on straight cells, with degrees to spare for the viscous terms.
        self.tables = self._tabulate(max(2 * k + 2, 3 * k - 1), max(2 * k + 2, 3 * k))
        self.dx = ng.dx(intrules=self.tables.cells.rule.for_ngsolve())

        mass = self.integral(forms.mass(*map(element.value, element.carrier.TnT())))
        self.mass = element.between(assemble(mass, element.carrier))
        self.mass_diagonal = self.mass.diagonal()
        # The fluxes hold the measure already.
        b = forms.divergence(fluxes.TrialFunction(), self.pressure.TestFunction())
        self.divergence = assemble(b * self.dx, fluxes, self.pressure)
        self.divergence.resize(self.pressure.ndof, element.size)
        self.divergence.data[np.abs(self.divergence.data) < 1e-13] = 0  # entries have no unit
        self.divergence.eliminate_zeros()
        self._gradient = sp.csr_array(self.divergence.T)

        self.boundary = Boundary(self.tables)
        self.free = self.mass_diagonal > 0
        self.free[self.boundary.fixed] = False
        self.closed = not self.tables.faces.on(*OPEN_ENDS).size
        self.volume = float(self.tables.cells.dx.sum())
        area, d = self.boundary.ds.sum(), 2 if coordinates.per_length else 3
        # The side of a square or cube, and twice the width of a long channel.
        self.length = float(2 * d * self.volume / area if area else self.volume ** (1 / d))
        self._built: dict[Any, Any] = {}  # by the functions that are `per_spaces`

    def joined(self, space: ng.FESpace) -> ng.FESpace:
        """The space, made periodic if the flow is."""
        return ng.Periodic(space) if self.periodic else space

    def integral(self, integrand: ng.CoefficientFunction) -> forms.Form:
        """Over the fluid, by the tables' rule."""
        return self.coordinates.weighted(integrand) * self.dx

    def field(self, u: np.ndarray) -> ng.CoefficientFunction:
        """The velocity with these unknowns."""
        return self.element.field(u, self.tables)

    def _tabulate(self, cell_degree: int, face_degree: int) -> Tabulation:
        cell_rule = reference.rule(self.dim, cell_degree)
        face_rule = reference.symmetric_rule(self.dim - 1, face_degree)
        return self.element.tabulate(cell_rule, face_rule)

    @cached_property
    def fine_tables(self) -> Tabulation:
        """Tables with enough points to measure an error."""
        degree = 2 * self.k + (8 if self.dim == 2 else 4)
        return self._tabulate(degree, degree + (4 if self.dim == 2 else 0))

    def shear_scale(self, speed: float) -> float:
        """U/L. A flow at rest has no speed of its own, and any will do for it."""
        return (speed or 1.0) / self.length

    def norm(self, u: np.ndarray) -> float:
        """The root mean square of a velocity."""
        return float(np.sqrt(max(u @ (self.mass @ u), 0) / self.volume))

    @cached_property
    def _projector(self) -> tuple[np.ndarray, Any]:
        """Weights W and the factors of B W Bᵀ, a graph Laplacian with small blocks beside it."""
        weights = np.divide(1, self.mass_diagonal, np.zeros(len(self.free)), where=self.free)
        laplacian = self.divergence @ sp.diags_array(weights) @ self.divergence.T
        # A closed chamber's pressure is known up to a constant, which is a cell's first unknown.
        pinned = self.topology.first_cells() * (self.pressure.ndof // self.mesh.ne)
        pins = np.zeros(self.pressure.ndof)
        pins[pinned] = laplacian.diagonal()[pinned]
        pins[pinned[pins[pinned] == 0]] = 1
        return weights, factorise(laplacian + sp.diags_array(pins))

    def solenoidal(self, u: np.ndarray) -> np.ndarray:
        """A divergence-free velocity near u, with the same fixed unknowns."""
        weights, factors = self._projector
        return u - weights * (self._gradient @ factors.solve(self.divergence @ u))

    def split(self, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pressure p that best balances a momentum residual r, and the rest, r + Bᵀp."""
        weights, factors = self._projector
        p = -factors.solve(self.divergence @ (weights * residual))
        if (closed := self.topology.closed_chambers).size:
            by_cell, chamber = p.reshape(self.mesh.ne, -1), self.topology.chamber
            integrals = self._pressure_integrals.reshape(by_cell.shape)
            total = np.bincount(chamber, (integrals * by_cell).sum(axis=1))
            means = np.zeros(len(total))
            means[closed] = (total / np.bincount(chamber, integrals[:, 0]))[closed]
            by_cell[:, 0] -= means[chamber]
        return p, residual + self._gradient @ p

    def behind_pressure(self, weights: np.ndarray) -> np.ndarray:
        """The velocity w for which w·r is weights·p, if p is the pressure that `split` gives r."""
        by_cell, chamber = weights.reshape(self.mesh.ne, -1).copy(), self.topology.chamber
        integrals = self._pressure_integrals.reshape(by_cell.shape)
        means = np.bincount(chamber, by_cell[:, 0]) / np.bincount(chamber, integrals[:, 0])
        closed = np.isin(chamber, self.topology.closed_chambers)
        by_cell -= integrals * (closed * means[chamber])[:, None]
        scaling, factors = self._projector
        return -scaling * (self._gradient @ factors.solve(by_cell.ravel()))

    @cached_property
    def _pressure_integrals(self) -> np.ndarray:
        return assemble_vector(self.integral(self.pressure.TestFunction()), self.pressure)


def per_spaces(build: Callable[Concatenate[Spaces, P], T]) -> Callable[Concatenate[Spaces, P], T]:
    """Decorate a function so that it runs once for the same spaces and other arguments.

    What it returns lives as long as the spaces do.
    """

    @wraps(build)
    def built_once(spaces: Spaces, /, *arguments: P.args, **keywords: P.kwargs) -> T:
        key = (build, arguments, *keywords.items())
        if key not in spaces._built:
            give_way()
            spaces._built[key] = build(spaces, *arguments, **keywords)
        return spaces._built[key]

    return built_once


class PerSpaces:
    """The base of tables that follow from the spaces alone, and are their first argument."""

    @classmethod
    def of(cls, spaces: Spaces, *arguments: Hashable) -> Self:
        """Return the one instance for these spaces and arguments."""
        return _instance(spaces, cls, *arguments)


@per_spaces
def _instance(spaces: Spaces, kind: Callable[..., Any], *arguments: Hashable) -> Any:
    return kind(spaces, *arguments)


# Enough for a slider that moves to and fro, and small beside a laptop's memory.
_KEPT, _KEPT_UNKNOWNS = 4, 400_000
_cache: OrderedDict[tuple[Any, ...], Spaces] = OrderedDict()
_lock = threading.Lock()


def spaces_for(flow: Flow, k: int) -> Spaces:
    """The spaces of a flow. The last few are kept, so that a change of fluid reuses them."""
    mesh, kinds, walls = flow.mesh, face_kinds(flow), wall_names(flow)
    shape = hashlib.sha1(mesh.ngmesh.Coordinates().tobytes())
    if mesh.deformation:
        shape.update(mesh.deformation.vec.FV().NumPy())
    names = tuple(mesh.GetBoundaries())
    cells = id(mesh), mesh.ne, mesh.GetCurveOrder(), shape.digest(), names
    key = (*cells, k, flow.coordinates, walls, *kinds.items())
    with _lock:
        spaces = _cache.pop(key, None) or Spaces(mesh, k, kinds, walls, flow.coordinates)
        while len(_cache) >= _KEPT or sum(len(s.free) for s in _cache.values()) > _KEPT_UNKNOWNS:
            _cache.popitem(last=False)
        _cache[key] = spaces
    return spaces


def forget_spaces(mesh: ng.Mesh) -> None:
    """Free the kept spaces on a mesh that will not be solved on again, with all built from them."""
    with _lock:
        for key in [key for key, spaces in _cache.items() if spaces.mesh is mesh]:
            del _cache[key]
    gc.collect()  # they form cycles, which Python is slow to notice
